"""The guard against leaks, which looks at every fold before any fit, and finds one recording under two names."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.stats import beta, rankdata

from eegaffect.arrays import IntArray
from eegaffect.assessment.findings import Finding, Remedy
from eegaffect.assessment.split import Fold, Split
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Samples
from eegaffect.evaluation.leaks.likeness import find_between, find_copied, groups_of, hidden_leak
from eegaffect.evaluation.splitters import Protocol
from eegaffect.features.extraction.signature import find_copies
from eegaffect.judging.design import is_parted, read_split
from eegaffect.judging.targets import Target, target_of
from eegaffect.judging.time_series import is_timed
from eegaffect.shell import command, some

# Onsets and durations are rounded to samples, so neighbours may seem to touch.
_TOUCHING_SECONDS = 0.02

_FAULTS = {"copy": "are copies of the same recording", "block": "overlap in one recording"}
_FAULTS["between"] = "lie on one line, as the rows that SMOTE makes up between real ones do"
# Of the most that a column's ranks can go with the label.
_TELLTALE, _BY_LUCK, _MOST_ROWS = 0.97, 1e-3, 5000

NEIGHBOURS = Finding(
    "block", "design", True, "leaks.neighbours", {}, (Remedy("in_stretches", "validation=within_subject"),)
)

Pair = tuple[int, int, str]
"""Two records that share signal, and how: a key of `_FAULTS`. Of those `between`, the second was made up."""


def guard(samples: Samples, folds: Sequence[Fold], protocol: Protocol, *, joined_by: str | None = None) -> Split:
    """Raise if a fold has the same block, signal or held-out subject on both sides, or nothing to learn.

    A protocol that says that it leaks gets a serious finding instead, as do pieces of a recording that no name joins.
    An audit judges whatever the user did, and so gets one for copies too. It gives `joined_by`: how it told which rows
    are one trial, or "" if they were named.
    """
    split, audited = read_split(protocol.name, folds, samples.epochs), joined_by is not None
    where = "your split" if audited else f"validation={protocol.name}"
    _require_sound(samples, split, protocol, where)
    pairs = _shared_signal(samples)
    parted = next(_parted(samples, pairs, folds), None) if audited or not protocol.leaky else None
    if parted is None:
        findings = list(counted_twice(samples.trials["name"], pairs))
    else:
        fold, (first, second, kind) = parted
        facts = {"pair": _pair(samples.trials["name"], first, second, kind), "n_more": len(pairs) - 1}
        facts["where"] = "a fold" if audited else f"{where}, fold {fold.name}"
        twins = some(f"{later} repeats {earlier}" for later, earlier in _repeated_people(samples, pairs).items())
        findings = [
            Finding(_kind(kind), "signal", True, "leaks.parted", facts, (Remedy("keep_one", facts={"twins": twins}),))
        ]
        if not audited and kind != "block":
            raise EEGAffectError(f"copy: {findings[0].message()} Run again with {_keeping_one(samples, pairs)}.")
        if not audited:
            raise EEGAffectError(f"block: {replace(findings[0], remedies=()).message()} Remove one of them.")
    if protocol.leaky and split.gap is None:
        sentence, named = "leaks.your_split" if audited else "leaks.windows", {"how": joined_by, "name": split.name}
        leak: Finding | None = Finding(
            "block", "design", True, sentence, named, (Remedy("whole_trials", "validation=trial_kfold"),)
        )
    elif split.gap is not None:
        leak = None if "block" in split.new else NEIGHBOURS
    else:
        _require_whole_blocks(samples, folds, where)
        leak = hidden_leak(samples, folds)
    return replace(split, findings=(*findings, *filter(None, [leak])))


def _require_sound(samples: Samples, split: Split, protocol: Protocol, where: str) -> None:
    target, labels = target_of(samples.trials), pd.factorize(samples.epochs["label"])[0]
    held_out = {name: pd.factorize(samples.epochs[name])[0] for name in protocol.generalises_over}
    for fold in split.folds:
        for name in (name for name, values in held_out.items() if is_parted(fold, values)):
            raise EEGAffectError(
                f"{where}, fold {fold.name} has a {name} in both training and test. Mend the splitter."
            )
        if target.lacks_classes(labels[fold.train]):
            raise EEGAffectError(
                f"few_trials: {where}, fold {fold.name} would train on a single class. Add trials of the other "
                "classes, or choose other labels or another protocol."
            )
    if target.lacks_classes(np.concatenate([labels[fold.test] for fold in split.folds])):
        raise EEGAffectError(
            f"few_trials: {where} would test on a single class. Choose other labels or another protocol."
        )


def _require_whole_blocks(samples: Samples, folds: Sequence[Fold], where: str) -> None:
    names, blocks = samples.trials["name"], pd.factorize(samples.epochs["block"])[0]
    for fold in folds:
        learnt, at = np.r_[fold.train, fold.calibration], f"{where}, fold {fold.name}"
        if np.isin(samples.records[fold.test], samples.records[learnt]).any():
            raise EEGAffectError(f"block: {at} has a trial in both training and test. Mend the splitter.")
        for block in blocks[fold.test][np.isin(blocks[fold.test], blocks[learnt])][:1]:
            one, other = (names[samples.records[rows[blocks[rows] == block][0]]] for rows in (learnt, fold.test))
            raise EEGAffectError(
                f"block: {one} and {other} are in one block, and {at} would train on one and test "
                "on the other. Keep each block within one subject and session, or choose another protocol."
            )


def _parted(samples: Samples, pairs: Sequence[Pair], folds: Sequence[Fold]) -> Iterator[tuple[Fold, Pair]]:
    for fold in folds if pairs else ():
        train, test = set(samples.records[np.r_[fold.train, fold.calibration]]), set(samples.records[fold.test])
        for first, second, kind in pairs:
            if (first in train and second in test) or (second in train and first in test):
                yield fold, (first, second, kind)


def _kind(fault: str) -> str:
    return "block" if fault == "block" else "copy"


def _pair(names: pd.Series, first: int, second: int, kind: str) -> str:
    return f"{names[first]} and {names[second]} {_FAULTS[kind]}"


def later_copies(samples: Samples) -> IntArray:
    """The records that repeat an earlier one, or were made up between two."""
    first = groups_of([pair[:2] for pair in _shared_signal(samples) if pair[2] == "copy"], len(samples.trials))
    first[[pair[1] for pair in _shared_signal(samples) if pair[2] == "between"]] = -1
    return np.flatnonzero(first != np.arange(len(first)))


def _repeated_people(samples: Samples, pairs: Sequence[Pair]) -> dict[str, str]:
    """Each subject who mostly repeats an earlier one, with that one. Empty if other copies would remain."""
    subject = samples.trials["subject"].to_numpy()
    copies = pd.DataFrame([(subject[one], subject[other], other) for one, other, kind in pairs if kind == "copy"])
    if copies.empty or (copies[0] == copies[1]).any():
        return {}
    shares = copies.groupby(1)[2].nunique() / samples.labelled_trials["subject"].value_counts()
    return dict(zip(copies[1], copies[0], strict=True)) if (shares.dropna() > 1 / 2).all() else {}


def _keeping_one(samples: Samples, pairs: Sequence[Pair]) -> str:
    twins, trials = _repeated_people(samples, pairs), samples.labelled_trials
    kept = [name for name in trials["subject"].unique() if name not in twins]
    by_name = twins and not trials["dataset"].any() and all(re.fullmatch(r"[A-Za-z0-9_-]+", name) for name in kept)
    # In quotes, 01 stays 01.
    listed = ",".join(f"'{name}'" if name[0] == "0" else name for name in kept)
    return command(f"dataset.subjects=[{listed}]" if by_name else "drop_copies=true")


def counted_twice(names: pd.Series, pairs: Sequence[Pair]) -> Iterator[Finding]:
    """A finding for each kind among `pairs`."""
    for kind in _FAULTS:
        own = [pair for pair in pairs if pair[2] == kind]
        if own:
            facts = {"pair": _pair(names, *own[0]), "n_more": len(own) - 1}
            yield Finding(_kind(kind), "design" if kind == "block" else "signal", False, "leaks.counted_twice", facts)


def overlaps(trials: pd.DataFrame) -> Iterator[tuple[int, int]]:
    """Pairs of records, the lower first, that share a stretch of one file."""
    for _, own in trials.dropna(subset="start").groupby("file", sort=False):
        stretches = sorted(zip(own["start"], own["record"], own["duration"], strict=True))
        for place, (start, first, duration) in enumerate(stretches):
            for later_start, second, _ in stretches[place + 1 :]:
                if later_start >= start + duration - _TOUCHING_SECONDS:
                    break
                yield min(first, second), max(first, second)


def scored_baselines(trials: pd.DataFrame) -> Iterator[Finding]:
    """For a recipe that uses baselines: whether the signal of one is also scored."""
    if "baseline_signature" in trials:
        resting = {each.tobytes(): each for each in trials["baseline_signature"] if len(each)}
        copies = find_copies([*trials["signature"], *resting.values()])
        if scored := {first for first, second in copies if first < len(trials) <= second}:
            yield baseline_finding(trials["name"].iloc[sorted(scored)].tolist())


def baseline_finding(scored: Sequence[str]) -> Finding:
    return Finding("baseline", "signal", True, "leaks.scored_baseline", {"names": scored})


def telltale_column(samples: Samples, target: Target) -> Iterator[Finding]:
    """Among features that the user made: one that orders the rows by their label all but perfectly."""
    if samples.likeness is None or not samples.names:
        return
    rows = slice(None, None, 1 + len(samples.epochs) // _MOST_ROWS)
    y = target.y_of(samples.epochs[target.column].iloc[rows])
    # The last column is the best that any could be.
    ranks = np.column_stack([rankdata(samples.likeness[rows], axis=0), rankdata(y, "ordinal")])
    labels = target.columns_of(rankdata(y))
    ranks, basis = ranks - ranks.mean(axis=0), orth(labels - labels.mean(axis=0))
    *explained, most = np.sum((basis.T @ ranks) ** 2, axis=0) / np.maximum(np.sum(ranks**2, axis=0), 1)
    degrees = max(1, samples.epochs["block"].nunique() - 1 - basis.shape[1])
    luck = len(explained) * beta.sf(_TELLTALE * most, basis.shape[1] / 2, degrees / 2)
    named = [name for name, share in zip(samples.names, explained, strict=True) if share >= _TELLTALE * most]
    if named and luck < _BY_LUCK:
        facts = {"name": named[0], "n_more": len(named) - 1}
        ignored = f"dataset.ignore={json.dumps(named, ensure_ascii=False, separators=(',', ':'))}"
        yield Finding("column", "signal", True, "findings.column", facts, (Remedy("drop_column", ignored, facts),))


def _shared_signal(samples: Samples) -> list[Pair]:
    if "shared signal" not in samples.memo:
        samples.memo["shared signal"] = _pairs_in(samples)
    return samples.memo["shared signal"]


def _pairs_in(samples: Samples) -> list[Pair]:
    trials = samples.labelled_trials
    # Under a rating that moves, a trial has several records, each with its signature.
    by_trial = trials.groupby(["subject", "session", "trial"], sort=False)
    copies = find_copies(by_trial.head(1)["signature"].tolist()) if "signature" in trials else []
    used = [own.tolist() for _, own in by_trial["record"]] if copies else []
    found = {pair: "copy" for first, second in copies for pair in zip(cycle(used[first]), used[second])}
    if samples.likeness is not None:
        subject = pd.factorize(samples.epochs["subject"])[0]
        found |= dict.fromkeys(find_copied(samples.likeness, samples.records, subject), "copy")
        found |= dict.fromkeys(find_between(samples.likeness, samples.records), "between")
    # The windows of a series may overlap, and the gap keeps those apart.
    found |= dict.fromkeys(() if is_timed(trials) else overlaps(trials), "block")
    return [(*pair, kind) for pair, kind in found.items()]

"""The guard against leaks, which looks at every fold before any fit, and finds one recording under two names."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from eegaffect.arrays import IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.audit.copies import find_copied
from eegaffect.evaluation.audit.pieces import groups_of
from eegaffect.evaluation.fitting.samples import Samples
from eegaffect.evaluation.protocols import Fold, Protocol, is_rated
from eegaffect.features.extraction.signature import find_copies
from eegaffect.shell import command, some
from eegaffect.store.findings import Finding

# Onsets and durations are rounded to samples, so neighbours may seem to touch.
_TOUCHING_SECONDS = 0.02

_FAULTS = {"copy": "are copies of the same recording", "block": "overlap in one recording"}

Pair = tuple[int, int, str]
"""Two records that share signal, and the kind of finding that this is."""


def guard(samples: Samples, folds: Sequence[Fold], protocol: Protocol, refuse_copies: bool = True) -> list[Finding]:
    """Raise if a fold has the same block, signal or held-out subject on both sides, or nothing to learn.

    Shared signal that stays on one side is a finding. Without `refuse_copies`, so are copies on both, a serious one.
    """
    names, pairs, parted = samples.trials["name"], _shared_signal(samples), []
    labels, blocks = pd.factorize(samples.epochs["label"])[0], samples.epochs["block"].to_numpy()
    held_out = {name: pd.factorize(samples.epochs[name])[0] for name in protocol.generalises_over}
    for fold in folds:
        where = f"validation={protocol.name}, fold {fold.name}"
        for name, values in held_out.items():
            if np.intersect1d(values[fold.train], values[fold.test]).size:
                raise EEGAffectError(f"{where} has a {name} in both training and test. Mend the splitter.")
        if len(np.unique(labels[fold.train])) < 2 and not is_rated(samples.epochs):
            raise EEGAffectError(
                f"few_trials: {where} would train on a single class. Add trials of the other classes, or choose "
                "other labels or another protocol."
            )
        if protocol.leaky and refuse_copies:
            continue
        learnt = np.r_[fold.train, fold.calibration]
        train, test = set(samples.records[learnt]), set(samples.records[fold.test])
        for first, second, kind in pairs:
            if (first in train and second in test) or (second in train and first in test):
                fault = (
                    f"{names[first]} and {names[second]} {_FAULTS[kind]}, and {where if refuse_copies else 'a fold'} "
                    f"would train on one and test on the other."
                    + f" {len(pairs) - 1} more pairs share signal."
                    * (len(pairs) > 1)
                )
                if refuse_copies:
                    remedy = _keeping_one(samples, pairs) if kind == "copy" else "Remove one of them."
                    raise EEGAffectError(f"{kind}: {fault} {remedy}")
                parted.append(
                    Finding(kind=kind, message=f"{fault} {_whose(samples, pairs)}", serious=True, scope="signal")
                )
                break
        if protocol.leaky:
            continue
        if train & test:
            raise EEGAffectError(f"block: {where} has a trial in both training and test. Mend the splitter.")
        for block in np.intersect1d(blocks[learnt], blocks[fold.test])[:1]:
            one, other = (names[samples.records[rows[blocks[rows] == block][0]]] for rows in (learnt, fold.test))
            raise EEGAffectError(
                f"block: {one} and {other} are in one block, and {where} would train on one and test "
                "on the other. Keep each block within one subject and session, or choose another protocol."
            )
    if len({label for fold in folds for label in labels[fold.test]}) < 2 and not is_rated(samples.epochs):
        raise EEGAffectError(
            f"few_trials: validation={protocol.name} would test on a single class. Choose other labels or another "
            "protocol."
        )
    return parted[:1] or list(counted_twice(names, pairs))


def later_copies(samples: Samples) -> IntArray:
    """The records that repeat an earlier one."""
    first = groups_of([pair[:2] for pair in _shared_signal(samples) if pair[2] == "copy"], len(samples.trials))
    return np.flatnonzero(first != np.arange(len(first)))


def _repeated_people(samples: Samples, pairs: Sequence[Pair]) -> dict[str, str]:
    """Each subject who mostly repeats an earlier one, with that one. Empty if other copies would remain."""
    subject = samples.trials["subject"].to_numpy()
    copies = pd.DataFrame([(subject[one], subject[other], other) for one, other, kind in pairs if kind == "copy"])
    if copies.empty or (copies[0] == copies[1]).any():
        return {}
    shares = copies.groupby(1)[2].nunique() / samples.labelled_trials["subject"].value_counts()
    return dict(zip(copies[1], copies[0], strict=True)) if (shares.dropna() > 1 / 2).all() else {}


def _whose(samples: Samples, pairs: Sequence[Pair]) -> str:
    twins = _repeated_people(samples, pairs)
    whole = some(f"{later} repeats {earlier}" for later, earlier in twins.items())
    return f"Whole subjects are copies: {whole}. " * bool(twins) + "Keep one of each."


def _keeping_one(samples: Samples, pairs: Sequence[Pair]) -> str:
    twins, trials = _repeated_people(samples, pairs), samples.labelled_trials
    kept = [name for name in trials["subject"].unique() if name not in twins]
    by_name = twins and not trials["dataset"].any() and all(re.fullmatch(r"[A-Za-z0-9_-]+", name) for name in kept)
    # In quotes, 01 stays 01.
    listed = ",".join(f"'{name}'" if name[0] == "0" else name for name in kept)
    return (
        f"{_whose(samples, pairs)} Run again with "
        f"{command(f'dataset.subjects=[{listed}]' if by_name else 'drop_copies=true')}."
    )


def counted_twice(names: pd.Series, pairs: Sequence[Pair]) -> Iterator[Finding]:
    """A finding for each kind among `pairs`."""
    for kind in _FAULTS:
        if own := [(first, second) for first, second, fault in pairs if fault == kind]:
            more = f" (and {len(own) - 1} more pairs share signal)" if len(own) > 1 else ""
            first = f"{names[own[0][0]]} and {names[own[0][1]]} {_FAULTS[kind]}"
            message = f"{first}{more}, so that signal counts twice in the scores. Remove one of each pair."
            yield Finding(kind=kind, message=message, serious=False, scope="design" if kind == "block" else "signal")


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
    others = f", and so are {len(scored) - 1} more trials" if len(scored) > 1 else ""
    return Finding(
        kind="baseline",
        message=(
            f"{scored[0]} is both a trial and a baseline{others}. Relative to itself a trial is unlike any "
            "other, so a recipe that uses baselines could tell its class from that alone. Give a separate resting "
            "recording as baseline, or remove those trials."
        ),
        serious=True,
        scope="signal",
    )


def _shared_signal(samples: Samples) -> list[Pair]:
    if "shared signal" not in samples.memo:
        samples.memo["shared signal"] = _pairs_in(samples)
    return samples.memo["shared signal"]


def _pairs_in(samples: Samples) -> list[Pair]:
    trials = samples.labelled_trials
    used = trials["record"].tolist()
    copies = find_copies(trials["signature"].tolist()) if "signature" in trials else []
    found = {(used[first], used[second]): "copy" for first, second in copies}
    if samples.likeness is not None:
        subject = pd.factorize(samples.epochs["subject"])[0]
        found |= dict.fromkeys(find_copied(samples.likeness, samples.records, subject), "copy")
    found |= dict.fromkeys(overlaps(trials), "block")
    return [(*pair, kind) for pair, kind in found.items()]

"""Checks made before any fit: a guard against leaks, and warnings about designs that mislead."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.samples import Samples
from eegaffect.evaluation.splitters import Fold, Protocol
from eegaffect.extraction import TrialRecord
from eegaffect.models import KernelSVM, SvmHmm
from eegaffect.signature import find_copies
from eegaffect.trial import LeftOut

_RARE_BELOW = 5
_CONFOUNDED_FROM = 0.9
# Onsets and durations are rounded to samples, so neighbours may seem to touch.
_TOUCHING_SECONDS = 0.02
# libsvm's time grows with rows² × (columns + a constant); this much of it takes about an hour.
_AN_HOUR_OF_SVM = 4e12

Pair = tuple[int, int, str]


def plan_folds(epochs: pd.DataFrame, protocol: Protocol, seed: int) -> tuple[list[Fold], list[LeftOut]]:
    """The protocol's folds and skipped subjects, or an error if nothing can be tested."""
    splits = list(protocol.split(epochs, np.random.default_rng(seed)))
    folds = [split for split in splits if isinstance(split, Fold)]
    skipped = [split for split in splits if isinstance(split, LeftOut)]
    if not folds:
        other = "loso" if epochs["subject"].nunique() > 1 else "trial_kfold"
        raise EEGAffectError(
            f"validation={protocol.name} can test no subject ({skipped[0].where}: "
            f"{skipped[0].reason.removeprefix('not tested: ')}). Give another protocol, such as validation={other}."
        )
    return folds, skipped


def require_classes(epochs: pd.DataFrame, labels: str) -> None:
    if epochs["label"].nunique() < 2:
        remedy = "Add trials of another class" if labels == "given" else "Move labels.threshold, or choose other labels"
        raise EEGAffectError(
            f"labels={labels} gives a single class: all {epochs['record'].nunique()} trials are "
            f"{epochs['label'].iloc[0]!r}. {remedy}."
        )


def guard(samples: Samples, folds: Sequence[Fold], protocol: Protocol) -> list[str]:
    """Raise if a fold has the same trial, signal or held-out subject on both sides, or nothing to learn.

    Returns warnings about shared signal that stays on one side.
    """
    pairs = _shared_signal(samples)
    subjects, labels = (pd.factorize(samples.epochs[column])[0] for column in ("subject", "label"))
    for fold in folds:
        where = f"validation={protocol.name}, fold {fold.name}"
        if protocol.holds_out == "subject" and np.intersect1d(subjects[fold.train], subjects[fold.test]).size:
            raise EEGAffectError(f"{where} has a subject in both training and test. Mend the splitter.")
        if len(np.unique(labels[fold.train])) < 2:
            raise EEGAffectError(
                f"{where} would train on a single class. Add trials of the other classes, or choose other "
                "labels or another protocol."
            )
        if protocol.leaky:
            continue
        train, test = set(samples.trials[fold.train]), set(samples.trials[fold.test])
        if train & test:
            raise EEGAffectError(f"{where} has a trial in both training and test. Mend the splitter.")
        for first, second, fault in pairs:
            if (first in train and second in test) or (second in train and first in test):
                raise EEGAffectError(
                    f"{fault}, and {where} would train on one and test on the other. Remove one of them"
                    + (f"; {len(pairs) - 1} more pairs share signal." if len(pairs) > 1 else ".")
                )
    if len({label for fold in folds for label in labels[fold.test]}) < 2:
        raise EEGAffectError(
            f"validation={protocol.name} would test on a single class. Choose other labels or another protocol."
        )
    more = f" (and {len(pairs) - 1} more pairs share signal)" if len(pairs) > 1 else ""
    return [f"{pairs[0][2]}{more}, so that signal counts twice in the scores."] if pairs else []


def _shared_signal(samples: Samples) -> list[Pair]:
    used = np.unique(samples.trials).tolist()
    records = samples.records
    found = {}
    in_files: dict[str, list[tuple[float, int]]] = {}
    for index in used:
        if (start := records[index].start) is not None:
            in_files.setdefault(records[index].content, []).append((start, index))
    for stretches in in_files.values():
        stretches.sort()
        for place, (start, first) in enumerate(stretches):
            for later_start, second in stretches[place + 1 :]:
                if later_start >= start + records[first].duration - _TOUCHING_SECONDS:
                    break
                found[min(first, second), max(first, second)] = "overlap in one recording"
    for first, second in find_copies([records[index].signature for index in used]):
        found[used[first], used[second]] = "are copies of the same recording"
    return [(a, b, f"{_named(records[a])} and {_named(records[b])} {fault}") for (a, b), fault in found.items()]


def _named(record: TrialRecord) -> str:
    return f"{record.source} (subject {record.info.subject}, trial {record.info.trial})"


def design_warnings(epochs: pd.DataFrame, folds: Sequence[Fold], protocol: Protocol, recipe: Recipe) -> Iterator[str]:
    trials = epochs.drop_duplicates("record")
    per_class = trials["label"].value_counts()
    per_subject_and_class = trials.groupby(["subject", "label"]).size()
    several_subjects = trials["subject"].nunique() > 1
    one_of_each = (per_subject_and_class == 1).all() and len(per_subject_and_class) > trials["subject"].nunique()

    if protocol.leaky:
        yield (
            f"validation={protocol.name} leaks: windows of one trial are in both training and test, so the "
            "score is inflated. Use validation=trial_kfold or loso for one that can be believed."
        )
    if len(rare := per_class[per_class < _RARE_BELOW]):
        counts = ", ".join(f"{label} ({count})" for label, count in rare.items())
        yield f"Rare classes, with their trials: {counts}. Their scores are noise, yet count fully in balanced ones."
    chance_purity = per_class.max() / len(trials)
    if several_subjects and _purity(trials, ["subject"]) >= max(_CONFOUNDED_FROM, chance_purity + 0.1):
        yield "Labels are confounded with subject: nearly every subject has one class, so a model may learn the person."
    elif _purity(trials, ["subject", "session"]) >= max(_CONFOUNDED_FROM, _purity(trials, ["subject"]) + 0.1):
        yield "Labels are confounded with session: nearly every session has one class, so a model may learn the day."
    if one_of_each and protocol.holds_out != "subject" and not protocol.leaky:
        yield (
            "Each subject has one trial of each class, so pooled folds can score far below chance: the model "
            "learns the person, whose held-out trial has another label. Use validation=loso."
        )
    if recipe.alignment is not None and recipe.alignment.transductive:
        yield (
            "This run is transductive: alignment uses the test subject's unlabelled EEG. Compare it only with "
            "runs that do the same."
            + (
                " Each subject has one trial of each class, and alignment exploits that balance too."
                if one_of_each
                else ""
            )
        )


def _purity(trials: pd.DataFrame, by: list[str]) -> float:
    """The share of trials that have the commonest label of their group."""
    return trials.groupby([*by, "label"]).size().groupby(level=by).max().sum() / len(trials)


def slow_fit_hint(samples: Samples, folds: Sequence[Fold], recipe: Recipe, fits_per_fold: int) -> Iterator[str]:
    rows = np.array([len(fold.train) for fold in folds], dtype=float)
    work = fits_per_fold * np.sum(rows**2) * (samples.X.shape[1] + 50)
    if isinstance(recipe.classifier, KernelSVM | SvmHmm) and rows.max() > 8000 and work > _AN_HOUR_OF_SVM:
        yield (
            f"A kernel SVM on {rows.max():,.0f} epochs, fitted {fits_per_fold * len(folds)} times, may take hours. "
            "classifier=svm_nystroem approximates it in linear time; a longer preprocess.window helps too."
        )

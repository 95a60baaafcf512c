"""What a study's design can test, and warnings about designs that mislead."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
import pandas as pd

from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Task
from eegaffect.evaluation.protocols import Fold, Protocol, is_rated
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.stats.inference import corrected, variance_correction
from eegaffect.store.findings import SIGNIFICANCE, Finding
from eegaffect.trial import LeftOut

_RARE_BELOW = 5
_CONFOUNDED_FROM = 0.9
_LONG_MINUTES = 15


def plan_folds(epochs: pd.DataFrame, protocol: Protocol, seed: int) -> tuple[list[Fold], list[LeftOut]]:
    """The protocol's folds and skipped subjects, or an error if nothing can be tested."""
    splits = list(protocol.split(epochs.copy(), np.random.default_rng(seed)))
    folds = [split for split in splits if not isinstance(split, LeftOut)]
    skipped = [split for split in splits if isinstance(split, LeftOut)]
    if not folds:
        other = "loso" if epochs["subject"].nunique() > 1 else "trial_kfold"
        cause = f"{skipped[0].where}: {skipped[0].reason.removeprefix('not tested: ')}" if skipped else "it has no fold"
        raise EEGAffectError(
            f"few_trials: validation={protocol.name} can test no subject ({cause}). "
            f"Give another protocol, such as validation={other}."
        )
    if fault := next(_faults(folds, epochs, protocol), None):
        raise EEGAffectError(f"validation={protocol.name} {fault}. Mend the splitter.")
    return folds, skipped


def _faults(folds: Sequence[Fold], epochs: pd.DataFrame, protocol: Protocol) -> Iterator[str]:
    """Ways in which a protocol of the user's own could be scored wrongly in silence."""
    if protocol.holds_out not in epochs:
        yield f"holds out {protocol.holds_out!r}, which is none of {', '.join(epochs.columns)}"
    if not all(isinstance(fold, Fold) for fold in folds):
        yield "gives something other than a Fold or a LeftOut"
    if len({fold.name for fold in folds}) < len(folds):
        yield "gives two folds one name"
    if len({fold.subject is None for fold in folds}) > 1:
        yield "names a subject for some folds and not for others"
    if any(bool(len(fold.calibration)) != bool(protocol.calibration_trials) for fold in folds):
        yield "must give rows of calibration in every fold if it is a Calibrated, and otherwise in none"
    tested: dict[int, list[np.ndarray]] = {}
    for fold in folds:
        for rows in (fold.train, fold.test):
            if rows.dtype.kind not in "iu" or not len(rows) or rows.min() < 0 or rows.max() >= len(epochs):
                yield f"has a side of fold {fold.name} that is empty, or is not rows of the epoch table"
        tested.setdefault(fold.repeat, []).append(fold.test)
    if any(np.bincount(np.concatenate(rows)).max() > 1 for rows in tested.values()):
        yield "tests an epoch twice, in folds of the same repeat"


def design_warnings(epochs: pd.DataFrame, folds: Sequence[Fold], protocol: Protocol, recipe: Recipe) -> Iterator[str]:
    trials = epochs.drop_duplicates("record")
    per_subject_and_class = trials.groupby(["subject", "label"])["block"].nunique()
    one_of_each = (per_subject_and_class == 1).all() and len(per_subject_and_class) > trials["subject"].nunique()

    if protocol.leaky:
        yield (
            f"validation={protocol.name} leaks: windows of one trial are in both training and test, so the "
            "score is inflated. Use validation=trial_kfold or loso for one that can be believed."
        )
    if not is_rated(trials):
        yield from _of_classes(trials, protocol, one_of_each)
    elif n_constant := np.sum(trials.groupby("subject")["label"].nunique() < 2):
        yield (
            f"{n_constant} of the {trials['subject'].nunique()} subjects gave all their trials one rating. The "
            "correlation r is taken within each person, so they have none, and count only in the errors. To tell such "
            "people apart, compare the RMSE with the training mean's, or train on classes."
        )
    if recipe.alignment is not None and recipe.alignment.transductive:
        yield (
            "This run is transductive: alignment uses the test subject's unlabelled EEG. Compare it only with "
            "runs that do the same."
            + (
                " Each subject has one trial of each class, and alignment exploits that balance too."
                if one_of_each and not is_rated(trials)
                else ""
            )
        )


def _of_classes(trials: pd.DataFrame, protocol: Protocol, one_of_each: bool) -> Iterator[str]:
    per_class = trials["label"].value_counts()
    if len(rare := per_class[per_class < _RARE_BELOW]):
        counts = ", ".join(f"{label} ({count})" for label, count in rare.items())
        yield f"Rare classes, with their trials: {counts}. Their scores are noise, yet count fully in balanced ones."
    if _follows_subject(trials):
        yield "Labels are confounded with subject: nearly every subject has one class, so a model may learn the person."
    elif _purity(trials, ["subject", "session"]) >= max(_CONFOUNDED_FROM, _purity(trials, ["subject"]) + 0.1):
        yield "Labels are confounded with session: nearly every session has one class, so a model may learn the day."
    if one_of_each and not protocol.tests_new_people and not protocol.leaky:
        yield (
            "Each subject has one trial or block of each class, so pooled folds can score far below chance: the model "
            "learns the person, whose held-out trial has another label. Use validation=loso."
        )


def _follows_subject(trials: pd.DataFrame) -> bool:
    """Whether nearly every subject has a single class."""
    return _purity(trials, ["subject"]) >= max(_CONFOUNDED_FROM, _purity(trials, ["dataset"]) + 0.1)


def fewest_units(protocol: Protocol) -> int:
    """The people or stimuli with which a perfect score is first significant."""
    return next(n for n in count(1) if corrected(0.5**n, variance_correction(protocol)) < SIGNIFICANCE)


def too_few(tested: pd.DataFrame, protocol: Protocol) -> Iterator[Finding]:
    """Where not even a perfect score could be significant."""
    needed = fewest_units(protocol)
    for unit, plural in (("subject", "subjects"), ("stimulus", "stimuli")):
        if unit in protocol.generalises_over and (found := tested[unit].nunique()) < needed:
            remedy = ", or ask about known people with validation=within_subject" if unit == "subject" else ""
            message = (
                f"validation={protocol.name} asks whether the model works on new {plural}, and only {found} can be "
                f"tested. With so few, even a perfect score could be luck. Give it at least {needed}{remedy}."
            )
            yield Finding(kind="small_sample", message=message, serious=False, scope="design")


def _purity(trials: pd.DataFrame, by: list[str]) -> float:
    """The share of trials that have the commonest label of their group."""
    return trials.groupby([*by, "label"]).size().groupby(level=by).max().sum() / len(trials)


def slow_fit_hint(task: Task, folds: Sequence[Fold], fits_per_fold: int) -> Iterator[str]:
    needs, n_rows = task.needs, [len(fold.train) for fold in folds]
    minutes = fits_per_fold * sum(needs.seconds(each, len(task.base.columns)) for each in n_rows) / 60
    if needs.slow_warning and minutes > _LONG_MINUTES:
        yield needs.slow_warning.format(n_fits=fits_per_fold * len(folds), n_rows=max(n_rows), hours=minutes / 60)

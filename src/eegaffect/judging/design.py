"""What a split of a study can test, read from its folds."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from eegaffect.arrays import IntArray
from eegaffect.assessment.findings import Finding, Remedy
from eegaffect.assessment.split import PLURALS, Fold, Split
from eegaffect.judging import time_series
from eegaffect.judging.inference import fewest_units, variance_correction

_UNITS = {
    "subject": ["subject"],
    "session": ["subject", "session"],
    "stimulus": ["stimulus"],
    "block": ["block"],
    "trial": ["record"],
}
# A user's own folds have no gap. They still keep stretches of time apart if few windows lie at their edges.
_MOST_AT_AN_EDGE = 0.5


def read_split(name: str, folds: Sequence[Fold], epochs: pd.DataFrame) -> Split:
    """`folds` hold rows of `epochs`."""
    codes = {unit: epochs.groupby(columns, sort=False).ngroup().to_numpy() for unit, columns in _UNITS.items()}
    new = [unit for unit, own in codes.items() if not any(is_parted(fold, own) for fold in folds)]
    gap = None
    if time_series.is_timed(epochs):
        near = np.concatenate([time_series.is_near(epochs, fold.test, fold.train) for fold in folds])
        new = [unit for unit in new if unit != "block"] + (["block"] if near.mean() <= _MOST_AT_AN_EDGE else [])
        gap = float(epochs["gap"].iloc[0])
    everything = [np.r_[fold.train, fold.test] for fold in folds]
    # Where a model's trials each have a stimulus of their own, any folds hold stimuli out, and that shows nothing more.
    if "stimulus" in new and all(
        _count(codes["stimulus"], rows) == _count(codes["trial"], rows) for rows in everything
    ):
        new.remove("stimulus")
    trained = np.zeros(len(epochs), bool)
    for fold in folds:
        trained[fold.train] = True
    return Split(
        name,
        tuple(new),
        reciprocal=any(trained[fold.test].any() for fold in folds) and len(folds) > 1,
        personal=all(_count(codes["subject"], rows) == 1 for rows in everything),
        calibrated=any(len(fold.calibration) for fold in folds),
        folds=folds,
        gap=gap,
    )


def is_parted(fold: Fold, groups: IntArray) -> bool:
    return bool(np.bincount(groups[fold.train], minlength=groups.max() + 1)[groups[fold.test]].any())


def _count(groups: IntArray, rows: IntArray) -> int:
    return int(np.count_nonzero(np.bincount(groups[rows])))


def too_few(tested: pd.DataFrame, split: Split) -> Iterator[Finding]:
    """Where not even a perfect score could be significant."""
    needed = fewest_units(variance_correction(split))
    for unit in split.counted_over:
        if tested[unit].nunique() < needed:
            facts = {"units": PLURALS[unit], "found": tested[unit].nunique()}
            remedy = Remedy("more_units", facts={"needed": needed, "people": unit == "subject"})
            yield Finding("small_sample", "design", False, "findings.small_sample", facts, (remedy,))


def has_one_of_each(trials: pd.DataFrame) -> bool:
    """Whether people have several labels, and a single block of each."""
    n_blocks = trials.groupby(["subject", "label"])["block"].nunique()
    return (n_blocks == 1).all() and len(n_blocks) > trials["subject"].nunique()


def purity(trials: pd.DataFrame, by: list[str]) -> float:
    """The share of trials that have the commonest label of their group."""
    return trials.groupby([*by, "label"]).size().groupby(level=by).max().sum() / len(trials)

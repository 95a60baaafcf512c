"""Scores of a rating that is predicted as a number, and how sure they are.

A correlation over everyone's trials rewards knowing who the person is, and under subject-independent folds it punishes
learning the mean. So `r` is computed within each person, over their trials, and then averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri, stdtr, stdtrit

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.evaluation.stats.inference import crossed, permuted_batches
from eegaffect.evaluation.stats.matching import Matched, cautious_lead

BASELINES = {"mean": None, "subject": "subject", "stimulus": "stimulus"}
"""Predictions without EEG: the mean training rating, of all trials or of those that share this column."""

_ROUNDING = 1e-9


def about_means(values: FloatArray, groups: IntArray) -> FloatArray:
    """`values` has a row for each of `groups`, which are codes from 0."""
    return values - pd.DataFrame(values).groupby(groups).transform("mean").to_numpy().reshape(values.shape)


def _unit_length(values: FloatArray, groups: IntArray) -> FloatArray:
    """About each group's mean, so that products sum to a correlation. Zeros for a group that does not vary."""
    centred = about_means(values, groups)
    lengths = np.sqrt(np.bincount(groups, centred**2))[groups]
    return centred / np.where(lengths > _ROUNDING * (1 + np.abs(values).max()), lengths, np.inf)


def correlation_shares(y: FloatArray, predicted: FloatArray, groups: IntArray) -> tuple[FloatArray, FloatArray]:
    """Each row's part of the mean correlation within `groups`, and the share of that mean which it decides.

    A group with one rating has no correlation, and is left out. One with a single prediction has 0.
    """
    truth = _unit_length(y, groups)
    counts = np.bincount(groups, truth**2) > 0.5
    n_groups = max(1, counts.sum())
    return truth * _unit_length(predicted, groups) / n_groups, (counts / np.bincount(groups))[groups] / n_groups


def errors(y: FloatArray, predicted: FloatArray) -> dict[str, float]:
    """With Lin's (1989) concordance, which is 1 only where predictions equal the ratings."""
    gaps, spread = predicted - y, y.var() + predicted.var() + (y.mean() - predicted.mean()) ** 2
    concordance = 1 - np.mean(gaps**2) / spread if spread > 0 else 1.0
    return {"rmse": float(np.sqrt(np.mean(gaps**2))), "mae": float(np.abs(gaps).mean()), "ccc": float(concordance)}


@dataclass(frozen=True, eq=False)
class RatingTally:
    """As a `Tally`: for each tested trial, its rating, its mean prediction, and codes for its groups."""

    y: FloatArray
    predicted: FloatArray
    subject: IntArray
    block: IntArray
    stimulus: IntArray
    chance: ClassVar[float] = 0.0

    @classmethod
    def of(cls, trials: pd.DataFrame, predicted: FloatArray) -> Self:
        groups = (pd.factorize(trials[name])[0] for name in ("subject", "block", "stimulus"))
        return cls(trials["y"].to_numpy(float), predicted, *groups)

    @cached_property
    def _parts(self) -> tuple[FloatArray, FloatArray]:
        return correlation_shares(self.y, self.predicted, self.subject)

    @cached_property
    def _cells(self) -> IntArray:
        """Trials of one block with one rating are one piece of evidence."""
        return crossed(self.subject, self.block, self.y)

    def score(self) -> float:
        return float(np.clip(self._parts[0].sum(), -1, 1))

    def shares(self) -> FloatArray:
        return self._parts[0]

    score_shares = shares

    def permuted_scores(self, rng: np.random.Generator) -> tuple[float, FloatArray]:
        first = np.unique(self._cells, return_index=True)[1]
        subject, y = self.subject[first], self.y[first]
        predicted = np.bincount(self._cells, self.predicted) / np.bincount(self._cells)
        truth, said = (_unit_length(each, subject) for each in (y, predicted))
        said /= max(1, round(float(truth @ truth)))
        return float(truth @ said), np.concatenate([each @ said for each in permuted_batches(truth, subject, rng)])

    def errors_over(self, units: IntArray) -> tuple[float, int]:
        """The standard error of `r` from how `units` differ, and its degrees of freedom."""
        shares, weights = self._parts
        if (n := len(np.unique(units[weights > 0]))) < 2:
            return 0.0, 1
        return float(np.sqrt(np.sum(np.bincount(units, shares - self.score() * weights) ** 2) * n / (n - 1))), n - 1

    def least_error(self, lost: float = 0.0) -> float:
        """That of an `r` of 0 on so many trials, of whose degrees of freedom a share is `lost`."""
        counted = self._parts[1] > 0
        sizes = pd.Series(self._cells[counted]).groupby(self.subject[counted]).nunique().to_numpy()
        return float(np.sqrt(np.sum(1 / np.maximum((sizes - 1) * (1 - lost), 1))) / len(sizes)) if len(sizes) else 1.0

    def interval(self, units: IntArray, correction: float, rng: Any = None, lost: float = 0.0) -> tuple[float, float]:
        """95%: Student's t over `units`, and never narrower than Fisher's interval on so many trials."""
        (error, degrees), r = self.errors_over(units), self.score()
        half = correction * error * stdtrit(degrees, 0.975)
        z = np.arctanh(np.clip(r, -0.999, 0.999)) + np.array([-1, 1]) * ndtri(0.975) * correction * self.least_error(
            lost
        )
        return float(max(-1, min(r - half, np.tanh(z[0])))), float(min(1, max(r + half, np.tanh(z[1]))))


def without_confounds(values: FloatArray, subject: IntArray, confounds: FloatArray) -> tuple[FloatArray, int]:
    """What each person's mean and a linear model of `confounds` leave of each column, and that model's rank."""
    values, confounds = about_means(values, subject), about_means(confounds, subject)
    if not confounds.shape[1]:
        return values, 0
    weights, _, rank, _ = np.linalg.lstsq(confounds, values, rcond=1e-7)
    return values - confounds @ weights, int(rank)


def partial_r(tally: RatingTally, confounds: FloatArray, units: Sequence[IntArray], correction: float) -> Matched:
    """The matched score of a rating: `r` once the confounds are taken out of both the ratings and the predictions."""
    left, rank = without_confounds(np.column_stack([tally.y, tally.predicted]), tally.subject, confounds)
    # Someone with one rating gains others from the model's errors, and must not come to count.
    y = np.where(tally._parts[1] > 0, left[:, 0], 0)
    partial, lost = replace(tally, y=y, predicted=left[:, 1]), rank / max(1, len(y) - tally.subject.max() - 1)
    vars(partial)["_cells"] = tally._cells
    ends = [partial.interval(each, correction, lost=lost) for each in units]
    cautious, least = cautious_lead(partial.score(), tally.score()), partial.least_error(lost)
    p = max(
        stdtr(max(degrees, 1) if error else len(y), -cautious / (correction * max(error, least)))
        for error, degrees in map(partial.errors_over, units)
    )
    figures = partial.score(), min(low for low, _ in ends), max(high for _, high in ends), p
    return Matched(*(round(float(each), 4) for each in figures))


class RatingPredictions:
    """As `Predictions`. A trial's prediction is the mean over its epochs, and over the repeats that test it.

    `epochs` has the rating `y`, and a `baseline_NAME` for each of `BASELINES`. `scores` has one column.
    """

    def __init__(self, epochs: pd.DataFrame, scores: FloatArray) -> None:
        self.scores, self.epochs = scores, epochs.assign(y_pred=scores[:, 0])
        self.trials = _by_trial(self.epochs)

    def tally(self) -> RatingTally:
        return RatingTally.of(self.trials, self.trials["y_pred"].to_numpy())

    def by(self, column: str) -> list[dict[str, Any]]:
        return [
            {column: name, "n_trials": own["record"].nunique(), **_scores(_by_trial(own)), **_scores(own, "epoch_")}
            for name, own in self.epochs.groupby(column, sort=False)
        ]

    def main_scores(self) -> dict[str, float]:
        return _scores(self.trials) | _scores(self.epochs, "epoch_")

    def metrics(self) -> dict[str, float]:
        metrics = self.main_scores() | {"chance": 0.0}
        for name, column in BASELINES.items():
            if column != "stimulus" or self.trials[column].astype(bool).any():
                found = errors(*(self.trials[key].to_numpy() for key in ("y", f"baseline_{name}")))
                metrics |= {f"baseline_{name}_{key}": found[key] for key in ("rmse", "mae")}
        return metrics

    def details(self) -> dict[str, Any]:
        return {"classes": [], "n_subjects_with_r": int(np.sum(self.trials.groupby("subject")["y"].nunique() > 1))}

    def table(self) -> pd.DataFrame:
        table = self.epochs[["fold", "subject", "session", "trial", "onset", "y", "y_pred"]].reset_index(drop=True)
        return table.rename(columns={"y": "label", "y_pred": "predicted"})


def _by_trial(epochs: pd.DataFrame) -> pd.DataFrame:
    averaged = ["y_pred", *(f"baseline_{name}" for name in BASELINES)]
    means = epochs.groupby("record", sort=False)[averaged].mean()
    return epochs.drop_duplicates("record").assign(**{name: means[name].to_numpy() for name in averaged})


def _scores(rows: pd.DataFrame, prefix: str = "") -> dict[str, float]:
    y, predicted = rows["y"].to_numpy(), rows["y_pred"].to_numpy()
    r = float(np.clip(correlation_shares(y, predicted, pd.factorize(rows["subject"])[0])[0].sum(), -1, 1))
    return {f"{prefix}{name}": value for name, value in ({"r": r} | errors(y, predicted)).items()}


def mean_ratings(train: pd.DataFrame, test: pd.DataFrame) -> dict[str, NDArray[Any]]:
    """Each baseline's prediction for the rows of `test`. What training has not seen gets the mean of all."""
    trials, found = train.drop_duplicates("record"), {}
    for name, column in BASELINES.items():
        own = test[column].map(trials.groupby(column)["y"].mean()) if column else pd.Series(np.nan, test.index)
        found[f"baseline_{name}"] = own.astype(float).fillna(trials["y"].mean()).to_numpy()
    return found

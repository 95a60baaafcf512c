"""Controls: simple predictors that see no brain signal, fitted and scored under a run's own folds.

A run may fit thousands of them on a few dozen trials each, where an estimator's own checks would take nearly all the
time. Each gives `test trial × class` votes, shared out where it cannot tell.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.linear_model import ridge_regression

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.evaluation.audit.measures import Measure, filled
from eegaffect.evaluation.protocols import Fold, Protocol, is_rated
from eegaffect.evaluation.stats.inference import Tally, p_over, p_over_blocks, variance_correction
from eegaffect.evaluation.stats.matching import indicators
from eegaffect.evaluation.stats.ratings import RatingTally, about_means
from eegaffect.evaluation.stats.targets import AnyTally
from eegaffect.store.findings import SIGNIFICANCE

_FEWEST_FOR_A_PERSON = 6

_BINS = (2, 4, 8, 16)
_LEAST_SHRINKAGE = 0.01

Sides = Iterable[tuple[IntArray, IntArray]]


@dataclass(frozen=True)
class Control:
    """How well the measures of one kind predict the label by themselves."""

    kind: str
    score: float
    p_value: float


def run_controls(
    trials: pd.DataFrame, folds: Sequence[Fold], measures: Sequence[Measure], protocol: Protocol, seed: int
) -> list[Control]:
    """One for each kind of measure. `trials` has the class code or rating `y`, and `folds` hold its rows."""
    subject = pd.factorize(trials["subject"])[0]
    # A model that pools known people can learn a shortcut that points another way in each of them.
    pools_known = not protocol.tests_new_people and any(np.ptp(subject[fold.train]) for fold in folds)
    # A calibrated model learns such a shortcut from very few trials, so its controls must try to as well.
    fewest = 2 if protocol.calibration_trials else _FEWEST_FOR_A_PERSON
    pools_known |= bool(protocol.calibration_trials)
    controls = []
    for kind in _PREDICTORS:
        # Single frequencies and pairs of electrodes are too many to fit a simple predictor on.
        own = [each for each in measures if each.kind == kind and not each.hertz and len(each.electrodes) < 2]
        if not own:
            continue
        tried = []
        for personal in (False, True) if pools_known and not protocol.leaky else (False,):
            sides = _by_person(folds, subject, fewest) if personal else ((fold.train, fold.test) for fold in folds)
            tally = _by_regression(trials, own, sides) if is_rated(trials) else _by_votes(trials, own, sides, protocol)
            p = _p_value(tally, protocol, np.random.default_rng([seed, 3]))
            tried.append(Control(kind, tally.score(), min(1.0, 2 * p) if personal else p))
        controls.append(tried[-1] if tried[-1].p_value < min(tried[0].p_value, SIGNIFICANCE) else tried[0])
    return controls


def _by_person(folds: Sequence[Fold], subject: IntArray, fewest: int) -> Iterator[tuple[IntArray, IntArray]]:
    for fold in folds:
        for person in np.unique(subject[fold.test]):
            train = fold.train[subject[fold.train] == person]
            yield train if len(train) >= fewest else train[:0], fold.test[subject[fold.test] == person]


def _by_regression(trials: pd.DataFrame, measures: Sequence[Measure], sides: Sides) -> RatingTally:
    """Ridge regression on what varies within a person. It leaves out the mean, which folds shift against the test."""
    y, subject = trials["y"].to_numpy(), pd.factorize(trials["subject"])[0]
    X = np.hstack(
        [indicators(each.values).toarray() if each.nominal else filled(each.values[:, None]) for each in measures]
    )
    is_quantity = np.concatenate([[False] * len(set(each.values)) if each.nominal else [True] for each in measures])
    sums, counts = np.zeros((2, len(y)))
    for train, test in sides:
        counts[test] += 1
        if len(train):
            known, rated = (about_means(each[train], subject[train]) for each in (X, y))
            scale = np.where(is_quantity, known.std(axis=0) + 1e-9, 1)
            weights = ridge_regression(
                known / scale, rated, 1.0 + is_quantity.sum(), check_input=False, solver="cholesky"
            )
            sums[test] += (X[test] - X[train].mean(axis=0)) / scale @ weights
    return RatingTally.of(trials[counts > 0], sums[counts > 0] / counts[counts > 0])


def _by_votes(trials: pd.DataFrame, measures: Sequence[Measure], sides: Sides, protocol: Protocol) -> Tally:
    y, kind, values = (
        trials["y"].to_numpy(),
        measures[0].kind,
        filled(np.column_stack([each.values for each in measures])),
    )
    groups = pd.factorize(trials["subject" if protocol.tests_new_people else "block"])[0]
    votes = np.zeros((len(y), y.max() + 1))
    for train, test in sides:
        training = Training(values[train], y[train], groups[train], votes.shape[1])
        votes[test] += _PREDICTORS[kind](training, values[test]) if len(train) else 1 / votes.shape[1]
    return Tally.of(trials[tested := votes.any(axis=1)], votes[tested])


def _p_value(tally: AnyTally, protocol: Protocol, rng: np.random.Generator) -> float:
    """A control makes no claim on new people, so it counts if it works within these people or across them."""
    within = p_over_blocks(tally, variance_correction(protocol), rng)
    return (
        min(within, p_over(tally.subject, tally, variance_correction(protocol)))
        if protocol.tests_new_people
        else within
    )


@dataclass(frozen=True, eq=False)
class Training:
    """`values` is `trial × measure`. `groups` are what an estimate of a predictor's own worth must hold out."""

    values: FloatArray
    y: IntArray
    groups: IntArray
    n_classes: int

    @property
    def shares(self) -> FloatArray:
        """`trial × class`: each trial's part of its class, so that sums of it weight the classes alike."""
        members = np.eye(self.n_classes)[self.y]
        return members / np.maximum(members.sum(axis=0), 1)


def _votes(scores: FloatArray) -> FloatArray:
    best = scores >= scores.max(axis=1, keepdims=True) - 1e-12
    return best / best.sum(axis=1, keepdims=True)


def _totals(cells: IntArray, shares: FloatArray, n_cells: int = 0) -> FloatArray:
    return np.column_stack([np.bincount(cells, own, n_cells) for own in shares.T])


def by_name(training: Training, test: FloatArray, bins: tuple[int, ...] = ()) -> FloatArray:
    """The usual class of the training trials with the same value, or in the same one of some `bins`.

    It goes by the measure and the number of bins that best predict the training groups from each other.
    """
    shares, n_trials, best = training.shares, len(training.y), (-1.0, np.empty(0))
    for values in np.vstack([training.values, test]).T:
        ordered = np.sort(values[:n_trials])
        views = [np.searchsorted(ordered[n_trials * np.arange(1, n) // n], values, side="right") for n in bins]
        for cells in (*views, np.unique(values, return_inverse=True)[1]):
            known = cells[:n_trials]
            totals = _totals(known, shares, cells.max() + 1)
            own = np.unique(training.groups * len(totals) + known, return_inverse=True)[1]
            worth = float(np.sum(_votes(totals[known] - _totals(own, shares)[own]) * shares))
            if worth > best[0]:
                best = worth, totals[cells[n_trials:]]
    return _votes(best[1])


def by_size(training: Training, test: FloatArray) -> FloatArray:
    """`by_name` for quantities, where a near value tells something too."""
    return by_name(training, test, _BINS)


def by_threshold(training: Training, test: FloatArray) -> FloatArray:
    """The one cut on one measure that best separates the training classes."""
    measures, shares = np.ascontiguousarray(training.values.T), training.shares.T
    order = measures.argsort()
    ordered = np.take_along_axis(measures, order, axis=1)
    below = np.cumsum(shares.take(order[:, :-1], axis=1), axis=-1)
    above = shares.sum(axis=1)[:, None, None] - below
    gaps = np.diff(ordered)
    if not gaps.any():
        return _votes(np.zeros((len(test), training.n_classes)))
    # Among equally good cuts, the one in the widest gap.
    worth = np.where(gaps > 0, below.max(axis=0) + above.max(axis=0) + 1e-9 * gaps, 0)
    measure, cut = np.unravel_index(worth.argmax(), worth.shape)
    is_above = test[:, measure, None] > ordered[measure, cut : cut + 2].mean()
    return _votes(np.where(is_above, above[:, measure, cut], below[:, measure, cut]))


def by_discriminant(training: Training, test: FloatArray) -> FloatArray:
    """Linear discriminant analysis with equal priors, shrunk more where there are few trials."""
    shares, values = training.shares, training.values
    means = shares.T @ values
    residuals = values - means[training.y]
    covariance = residuals.T @ residuals / len(values)
    shrinkage = _LEAST_SHRINKAGE + values.shape[1] / len(values) ** 1.5
    weights = np.linalg.solve(covariance + np.diag(shrinkage * covariance.diagonal() + 1e-9), means.T)
    return _votes(np.where(shares.any(axis=0), test @ weights - np.sum(means.T * weights, axis=0) / 2, -np.inf))


_PREDICTORS: dict[str, Callable[[Training, FloatArray], FloatArray]] = {
    "block": by_name,
    "baseline": by_name,
    "stimulus": by_name,
    "duration": by_size,
    "order": by_size,
    "covariate": by_size,
    "channel": by_threshold,
    "artefact": by_discriminant,
    "recording": by_discriminant,
}

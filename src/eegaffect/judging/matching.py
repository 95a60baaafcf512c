"""The matched score: balanced accuracy with trials weighted so that the classes are alike in every confound.

The weights are the overlap weights of Li, Morgan and Zaslavsky (2018), for each pair of classes in turn. They never see
a prediction, and nothing is refitted.
"""

import warnings
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import stdtr, stdtrit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.estimate import Estimate
from eegaffect.judging.inference import Tally, wilson

_LEAST_SHARE = 0.15
# In a small study that is too little as well, unless most of the weight is still there.
_FEWEST_TRIALS, _AMPLE_SHARE = 20, 0.5
_NEARLY_UNPENALISED = 100
# A noisy measure removes too little of its confound, so this share of the drop is taken off again (after Oster 2019).
_DROP_AGAIN = 0.5

Weights = dict[tuple[int, int], FloatArray]
"""For each pair of classes that can be separated from the confounds: a weight for each trial, 0 outside the pair."""


def indicators(codes: NDArray[Any]) -> sparse.csr_array:
    """`row × distinct code`, with a 1 in each row."""
    columns = np.unique(codes, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), columns)))


def overlap_weights(
    y: IntArray, person: IntArray, confounds: sparse.csr_array
) -> Iterator[tuple[tuple[int, int], FloatArray]]:
    """The items of `Weights`, each fitted when it is asked for. `confounds` is `trial × column`.

    A trial's weight is its fitted probability of the pair's other class.
    """
    confounds = sparse.hstack([indicators(person), confounds], format="csr")
    for pair in combinations(np.unique(y).tolist(), 2):
        rows = np.flatnonzero(np.isin(y, pair))
        second, own = y[rows] == pair[1], confounds[rows]
        model = LogisticRegression(C=_NEARLY_UNPENALISED, solver="newton-cholesky", tol=1e-7)
        with warnings.catch_warnings():
            # Where the classes are alike from the start there is no step to take, and lbfgs then confirms it.
            warnings.filterwarnings("ignore", "Line search of Newton solver", ConvergenceWarning)
            weights = np.abs(second - model.fit(own, second).predict_proba(own)[:, 1])
        share = weights.sum() / (2 * len(rows) * second.var())
        if enough_is_left(share, 2 * weights.sum()):
            yield pair, np.bincount(rows, weights, len(y)).astype(float)


def cautious_lead(matched: float, unmatched: float) -> float:
    return matched - _DROP_AGAIN * max(0.0, unmatched - matched)


def enough_is_left(share: float, n_trials: float) -> bool:
    """Whether the confounds leave so much of the labels' variance, and so many trials' worth, as to go by."""
    return share >= _AMPLE_SHARE or (share >= _LEAST_SHARE and n_trials >= _FEWEST_TRIALS)


def rounded(*figures: float) -> Estimate:
    """Their last digits depend on the number of threads, and a run must give the same figures twice."""
    value, low, high, p_value = (round(float(each), 4) for each in figures)
    return Estimate(value, low, high, p_value)


def matched_score(
    tally: Tally, unmatched: float, weights: Weights, units: Sequence[IntArray], correction: float
) -> Estimate:
    """Its p-value is of a cautious version of it.

    The interval is the widest that a jackknife over any of `units` gives, and never narrower than Wilson's.

    Balanced accuracy is chance plus a sum over pairs of classes: how much more often each is predicted for its own
    trials than for the other's. A pair without weights adds nothing.
    """
    n_classes, votes = len(np.unique(tally.y)), tally.y_pred / tally.y_pred.sum(axis=1, keepdims=True)
    chance, members = 1 / n_classes, [indicators(each).T for each in units]
    worth = np.zeros_like(votes)
    without = [np.zeros(each.shape[0]) for each in members]
    for pair, weight in weights.items():
        for own, other in (pair, pair[::-1]):
            shares = weight * (tally.y == own) / np.sum(weight[tally.y == own])
            worth[:, [own, other]] += np.outer(shares, [1, -1]) / n_classes**2
            leads = shares * (votes[:, own] - votes[:, other]) / n_classes**2
            for estimates, each in zip(without, members, strict=True):
                estimates += (leads.sum() - each @ leads) / np.maximum(1 - each @ shares, 1e-6)
    lead = float(np.sum(worth * votes))
    # That of guessing, with one guess for each block.
    least_variance = np.sum((indicators(tally.cell).T @ worth) ** 2) / n_classes
    errors = [correction * np.sqrt((len(each) - 1) * each.var()) for each in without]
    degrees = [max(1, len(each) - 1) for each in without]
    half = max(error * stdtrit(n, 0.975) for error, n in zip(errors, degrees, strict=True))
    score = float(np.clip(chance + lead, 0, 1))
    low, high = wilson(score, max(1, round(chance * (1 - chance) / least_variance)))
    cautious = cautious_lead(lead, lead + unmatched - score)
    p = max(stdtr(n, -cautious / max(error, np.sqrt(least_variance))) for error, n in zip(errors, degrees, strict=True))
    return rounded(score, max(0, min(low, score - half)), min(1, max(high, score + half)), p)

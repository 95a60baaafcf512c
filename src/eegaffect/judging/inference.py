"""How sure a score or a difference is. The unit is the subject, the stimulus or the block, never the epoch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri, stdtr, stdtrit
from scipy.stats import binomtest

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.estimate import SIGNIFICANCE, Estimate
from eegaffect.assessment.split import Split
from eegaffect.judging.time_series import COLUMNS, is_timed

DRAWS = 1999
_MOST_LABELS_AT_ONCE = 2**22
_STEPS_IN_A_SUM = 20_000
# Where two trials each help to predict the other, their pair enters the score twice. That doubles its
# variance at most, and neither permuting nor resampling fixed predictions can see it.
RECIPROCAL_CORRECTION = float(np.sqrt(2))
FEWEST_PEOPLE = 6
"""With fewer, no two-sided test over people can reach 0.05."""

# Twice the variance leaves a test over blocks at 5% or just above in simulation, with nothing to spare.
_BLOCK_CORRECTION = 2.5**0.5
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Tally:
    """For each tested trial: its label, codes for its groups, and in `y_pred` its votes or its mean rating.

    `y_pred` is `trial × output`. The trials of a `cell` have one block and one label, and are one piece of evidence.
    Where the trials are windows in time, `timing` has their `fold` and the columns of `time_series`, and a cell is
    a span's.
    """

    y: NDArray[Any]
    y_pred: FloatArray
    subject: IntArray
    block: IntArray
    stimulus: IntArray
    cell: IntArray
    timing: pd.DataFrame | None = None

    @classmethod
    def of(cls, trials: pd.DataFrame, y_pred: FloatArray) -> Self:
        subject, block, stimulus = (pd.factorize(trials[name])[0] for name in ("subject", "block", "stimulus"))
        y = trials["y"].to_numpy()
        if not is_timed(trials):
            return cls(y, y_pred, subject, block, stimulus, crossed(subject, block, y))
        # Of a span's windows, those of each class are one piece of evidence, and all its ratings are.
        cell = crossed(trials["span"].to_numpy(), y if y.dtype.kind in "iu" else subject)
        return cls(y, y_pred, subject, block, stimulus, cell, trials.filter([*COLUMNS, "fold"]))

    def by_cell(self) -> tuple[NDArray[Any], FloatArray, IntArray]:
        """Each cell's label, summed predictions and subject."""
        first = np.unique(self.cell, return_index=True)[1]
        sums = np.zeros((len(first), self.y_pred.shape[1]))
        np.add.at(sums, self.cell, self.y_pred)
        return self.y[first], sums, self.subject[first]


def crossed(*codes: NDArray[Any]) -> IntArray:
    """One code for each combination of codes."""
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def about_means(values: FloatArray, groups: IntArray) -> FloatArray:
    """`values` has a row for each of `groups`."""
    return values - pd.DataFrame(values).groupby(groups).transform("mean").to_numpy().reshape(values.shape)


def variance_correction(split: Split) -> float:
    return RECIPROCAL_CORRECTION if split.reciprocal else 1.0


def fewest_units(correction: float = RECIPROCAL_CORRECTION) -> int:
    """The people or stimuli with which a perfect score is first significant."""
    return next(n for n in range(1, 99) if corrected(0.5**n, correction) < SIGNIFICANCE)


def sign_flip_p(shares: FloatArray) -> float:
    """How often random signs give a sum as high as this one. It is counted on a fine grid, and not sampled."""
    sizes = np.abs(shares)
    if sizes.sum() < 1e-9:
        return 1.0
    steps = np.round(sizes / sizes.sum() * max(_STEPS_IN_A_SUM, 20 * len(sizes))).astype(int)
    chances, reached = np.r_[1.0, np.zeros(steps.sum())], 1
    for step in np.sort(steps):
        chances[:reached] *= 0.5
        chances[step : step + reached] += chances[:reached]
        reached += step
    return min(1.0, float(chances[steps[shares > 0].sum() :].sum()))


def corrected(p: float, correction: float) -> float:
    """The p-value of the same score, if chance has `correction` times the spread."""
    return max(p, float(ndtr(ndtri(p) / correction)))


def shuffled(y: NDArray[Any], strata: IntArray, n_draws: int, rng: np.random.Generator) -> NDArray[Any]:
    """`draw × label`, permuted within each stratum."""
    permuted = np.tile(y, (n_draws, 1))
    for rows in np.split(np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))[:-1]):
        if len(set(y[rows])) > 1:
            permuted[:, rows] = rng.permuted(permuted[:, rows], axis=1)
    return permuted


def random_signs(n_units: int, rng: np.random.Generator) -> FloatArray:
    """`draw × unit`. A unit's signs do not depend on how many follow it."""
    return rng.choice([-1.0, 1.0], (n_units, DRAWS)).T


def batch_sizes(n_labels: int) -> list[int]:
    return list(map(len, np.array_split(range(DRAWS), 1 + DRAWS * n_labels // _MOST_LABELS_AT_ONCE)))


def permuted_batches(y: NDArray[Any], strata: IntArray, rng: np.random.Generator) -> Iterator[NDArray[Any]]:
    return (shuffled(y, strata, size, rng) for size in batch_sizes(len(y)))


def p_from_null(observed: float, null: FloatArray) -> float:
    return float((1 + np.sum(null >= observed - 1e-12)) / (1 + len(null)))


def wilson(share: float, n: int) -> tuple[float, float]:
    """A balanced accuracy is no whole number of `n`, so this lies between the intervals of the two nearest."""
    counts = [int(share * n), min(int(share * n) + 1, n)]
    ends = np.array([binomtest(count, n).proportion_ci(method="wilson") for count in counts])
    low, high = (float(np.interp(share * n, counts, each)) for each in ends.T)
    return min(share, low), max(share, high)


def difference(
    shares: FloatArray, unit: str, correction: float = RECIPROCAL_CORRECTION, least_error: float = 0.0
) -> Estimate:
    """From each unit's share of it. The p-value is two-sided, and under 0.05 just when the interval excludes 0.

    It is the t-test that Nadeau and Bengio (2003) correct for folds with training data in common. A few coarse
    scores can agree by luck, so p is never below that of flipping the shares' signs.
    """
    n, value = len(shares), float(shares.sum())
    if n < 2:
        return Estimate(value, -np.inf, np.inf, 1.0, n, unit, 1.0)
    error = correction * max(float(shares.std(ddof=1)) * np.sqrt(n), least_error)
    by_t = 2 * float(stdtr(n - 1, -abs(value) / max(error, _TINY)))
    p = min(1.0, max(by_t, 2 * sign_flip_p(np.sign(value) * shares)))
    half_width = float(stdtrit(n - 1, 1 - SIGNIFICANCE / 2)) * error
    return Estimate(value, *_agreeing(value, half_width, p), p, n, unit, 2 * 0.5**n)


def _agreeing(value: float, half_width: float, p: float) -> tuple[float, float]:
    """The ends of the interval. Where it and `p` would disagree on 0, it is the one that `p` implies."""
    if value and (p < SIGNIFICANCE) != (half_width < abs(value)):
        half_width = abs(value) * _z(SIGNIFICANCE) / max(_z(p), _TINY)
    return value - half_width, value + half_width


def _z(p_value: float) -> float:
    return float(-ndtri(max(p_value, 1e-300) / 2))


def within(found: Estimate, limit: float) -> Estimate:
    """With its interval cut at the largest difference that there can be."""
    return replace(found, low=max(-limit, found.low), high=min(limit, found.high))


def negated(found: Estimate) -> Estimate:
    """The other score minus the one."""
    return replace(found, value=-found.value, low=-found.high, high=-found.low)


def paired_difference(
    shares: FloatArray, subjects: ArrayLike, blocks: ArrayLike, correction: float = RECIPROCAL_CORRECTION
) -> Estimate:
    """From each trial's share of the difference: over subjects, or over blocks where there are too few."""
    by_subject, by_block = (
        np.bincount(np.unique(each, return_inverse=True)[1], shares).astype(float) for each in (subjects, blocks)
    )
    if len(by_subject) >= FEWEST_PEOPLE:
        return difference(by_subject, "subjects", correction)
    # A person's trials share a model and its luck, so people who disagree widen the error too.
    unit, n = "trials" if len(by_block) == len(shares) else "blocks of trials", len(by_subject)
    return difference(by_block, unit, _BLOCK_CORRECTION, by_subject.std(ddof=1) * np.sqrt(n) if n > 1 else 0.0)


def holm(p_values: FloatArray) -> FloatArray:
    """Holm's step-down correction for testing several hypotheses at once."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def combined(differences: Sequence[Estimate], n_subjects: Sequence[int]) -> Estimate:
    """Over datasets: Stouffer's method with the root of each one's subjects as its weight, as in MOABB.

    The value is the mean under the same weights.
    """
    weights = np.sqrt(n_subjects)
    # The longer half of an interval, since the other may have been cut.
    values, widths = np.transpose([(d.value, max(d.high - d.value, d.value - d.low)) for d in differences])

    def stouffer(zs: Sequence[float]) -> float:
        return float(2 * ndtr(-abs(weights @ zs) / np.linalg.norm(weights)))

    p = stouffer([np.sign(each.value) * _z(each.p_value) for each in differences])
    least = stouffer([_z(each.least_p) for each in differences])
    value, half_width = float(weights @ values / weights.sum()), float(np.linalg.norm(weights * widths) / weights.sum())
    return Estimate(value, *_agreeing(value, half_width, p), p, len(differences), "datasets", least)

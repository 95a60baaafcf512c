"""Whether two scores on the same people differ, alone, among many pairs, and over several datasets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from eegaffect.arrays import FloatArray
from eegaffect.evaluation.stats.inference import RECIPROCAL_CORRECTION, sign_flip_p
from eegaffect.store.findings import SIGNIFICANCE

FEWEST_PEOPLE = 6
"""With fewer, no two-sided test over people can reach 0.05."""

# Twice the variance leaves a test over blocks at 5% or just above in simulation, with nothing to spare.
_BLOCK_CORRECTION = 2.5**0.5
_TINY = 1e-12


@dataclass(frozen=True)
class Difference:
    """One score minus another, with half the width of its 95% interval, and a two-sided p-value over `n` of `unit`.

    `least_p` is the smallest that so many could give. The interval excludes 0 just when the p-value is under 0.05,
    and stays within `limit`, the largest difference that there can be.
    """

    value: float
    half_width: float
    p_value: float
    n: int
    unit: str
    least_p: float
    limit: float = 1.0

    @classmethod
    def of(
        cls, shares: FloatArray, unit: str, correction: float = RECIPROCAL_CORRECTION, least_error: float = 0.0
    ) -> "Difference":
        """From each unit's share of the difference.

        It is the t-test that Nadeau and Bengio (2003) correct for folds with training data in common. A few coarse
        scores can agree by luck, so p is never below that of flipping the shares' signs.
        """
        n, value = len(shares), float(shares.sum())
        if n < 2:
            return cls(value, np.inf, 1.0, n, unit, 1.0)
        error = correction * max(float(shares.std(ddof=1)) * np.sqrt(n), least_error)
        by_t = 2 * float(stdtr(n - 1, -abs(value) / max(error, _TINY)))
        p = min(1.0, max(by_t, 2 * sign_flip_p(np.sign(value) * shares)))
        half_width = float(stdtrit(n - 1, 1 - SIGNIFICANCE / 2)) * error
        if p >= SIGNIFICANCE and half_width < abs(value):
            half_width = abs(value) * _z(SIGNIFICANCE) / max(_z(p), _TINY)
        return cls(value, half_width, p, n, unit, 2 * 0.5**n)

    @property
    def interval(self) -> tuple[float, float]:
        return max(-self.limit, self.value - self.half_width), min(self.limit, self.value + self.half_width)


def _z(p_value: float) -> float:
    return float(-ndtri(max(p_value, 1e-300) / 2))


def paired_difference(
    shares: FloatArray, subjects: ArrayLike, blocks: ArrayLike, correction: float = RECIPROCAL_CORRECTION
) -> Difference:
    """From each trial's share of the difference: over subjects, or over blocks where there are too few."""
    by_subject, by_block = (
        np.bincount(np.unique(each, return_inverse=True)[1], shares).astype(float) for each in (subjects, blocks)
    )
    if len(by_subject) >= FEWEST_PEOPLE:
        return Difference.of(by_subject, "subjects", correction)
    # A person's trials share a model and its luck, so people who disagree widen the error too.
    unit, n = "trials" if len(by_block) == len(shares) else "blocks of trials", len(by_subject)
    return Difference.of(by_block, unit, _BLOCK_CORRECTION, by_subject.std(ddof=1) * np.sqrt(n) if n > 1 else 0.0)


def paired_p_value(differences: FloatArray) -> float:
    """Two-sided, for the mean of the subjects' differences."""
    return Difference.of(differences, "subjects").p_value


def holm(p_values: FloatArray) -> FloatArray:
    """Holm's step-down correction for testing several hypotheses at once."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def combined(differences: Sequence[Difference], n_subjects: Sequence[int]) -> Difference:
    """Over datasets: Stouffer's method with the root of each one's subjects as its weight, as in MOABB.

    The value is the mean under the same weights.
    """
    weights = np.sqrt(n_subjects)
    values, widths = np.transpose([(each.value, each.half_width) for each in differences])

    def stouffer(zs: Sequence[float]) -> float:
        return float(2 * ndtr(-abs(weights @ zs) / np.linalg.norm(weights)))

    p = stouffer([np.sign(each.value) * _z(each.p_value) for each in differences])
    least = stouffer([_z(each.least_p) for each in differences])
    value, half_width = weights @ values / weights.sum(), np.linalg.norm(weights * widths) / weights.sum()
    if (p < SIGNIFICANCE) != (half_width < abs(value)):
        half_width = abs(value) * _z(SIGNIFICANCE) / max(_z(p), _TINY)
    return Difference(float(value), float(half_width), p, len(differences), "datasets", least, differences[0].limit)

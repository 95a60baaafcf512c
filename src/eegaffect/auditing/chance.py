"""What guessing scores in a metric that is not ours. All scores here are shares, not percentages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from eegaffect.arrays import FloatArray

_AT_ZERO = ("kappa", "mcc", "r", "r2")
METRICS = ("accuracy", "balanced_accuracy", "auc", "f1", "f1_macro", "f1_weighted", *_AT_ZERO)
"""Those whose chance level is known."""

_EVEN, _EXACT, _NEAR = 0.02, 0.01, 0.03


def is_even(shares: FloatArray) -> bool:
    return bool(np.abs(shares - 1 / len(shares)).max() <= _EVEN)


@dataclass(frozen=True)
class Level:
    """Honest code scores at most `value`. Unless it is `sure`, a leak could still lie below it."""

    value: float
    sure: bool = True


@dataclass(frozen=True)
class Chance:
    """What the user `stated` as a number, or by naming the `metric`. Without `of_classes`, y may be ratings.

    The methods take the `shares` of the classes in the labels that the analysis is given.
    """

    metric: str | None = None
    stated: float | None = None
    of_classes: bool = True
    may_be_auc: bool = True

    @property
    def is_known(self) -> bool:
        return self.metric is not None or self.stated is not None

    @property
    def is_fixed(self) -> bool:
        """Whether no mix of classes could change it."""
        return self.metric in _AT_ZERO or self.stated == 0 or not self.of_classes

    def lowest(self, shares: FloatArray) -> float:
        """Code that scores no more than this shows no leak, whichever of the possible metrics it has."""
        if self.is_fixed:
            return self.stated or 0.0
        if self.metric == "f1" and not is_even(shares):
            return 0.0
        return 0.5 if self.metric == "auc" else min(1 / len(shares), self.stated or 1.0)

    def highest(self, shares: FloatArray) -> float:
        """The most that guessing could score."""
        if self.is_fixed or self.stated is not None:
            return self.stated or 0.0
        commonest = float(shares.max())
        positive = float(shares[-1]) if self.metric == "f1" else commonest
        # That of always answering the positive class, which a model has no cause to do if classes are even.
        f1 = 2 * positive / (1 + positive) if len(shares) == 2 and not is_even(shares) else commonest
        levels = {"accuracy": commonest, "f1_weighted": commonest, "auc": 0.5, "f1": f1}
        if self.metric is None:
            return max(f1, 0.5) if self.may_be_auc else f1
        return levels.get(self.metric, 1 / len(shares))

    def level(self, shares: FloatArray, blind_scores: Callable[[], Sequence[float]]) -> Level:
        """`blind_scores` are those on an X whose rows are all the same, where a model can only give one answer.

        They tell what no name can: whether the test rows were balanced, or folds that lack a class were averaged.
        """
        lowest, highest, even = self.lowest(shares), self.highest(shares), 1 / len(shares)
        if self.is_fixed or (is_even(shares) and highest - lowest <= _EVEN):
            return Level(highest)
        sure = self.is_known and (self.metric not in ("accuracy", "f1_weighted") or highest - lowest <= _NEAR)
        scores = np.array(blind_scores())
        if not len(scores):
            return Level(highest, sure)
        # Every answer scores alike where all classes weigh alike. A class with just that share could feign it.
        for level in (even, 0.5):
            if np.abs(scores - level).max() <= _EXACT and (is_even(shares) or np.abs(shares - level).min() > _EVEN):
                return Level(level)
        blind, furthest, commonest = float(scores.max()), float(np.abs(scores - even).max()), float(shares.max())
        if not self.is_known and abs(blind - commonest) <= _NEAR and not is_even(shares):
            return Level(max(blind, commonest))
        if self.is_known and abs(highest - even) <= _EXACT:
            # What one answer loses against chance, another gains.
            return Level(even + furthest, sure)
        return Level(max(highest, blind), sure or (self.is_known and furthest > (commonest - even) / 2))

"""How sure a score is. The unit is the subject, the stimulus or the block of trials, never the epoch."""

import typing
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri, stdtrit
from scipy.stats import binomtest

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.evaluation.protocols import Protocol

_DRAWS = 1999
_MOST_LABELS_AT_ONCE = 2**22
_STEPS_IN_A_SUM = 20_000
# Where two trials each help to predict the other, their pair enters the score twice. That doubles its
# variance at most, and neither permuting nor resampling fixed predictions can see it.
RECIPROCAL_CORRECTION = float(np.sqrt(2))


class Evidence(typing.Protocol):
    """What a test asks of a target's tally of trials."""

    @property
    def chance(self) -> float: ...

    def shares(self) -> FloatArray: ...

    def permuted_scores(self, rng: np.random.Generator) -> tuple[float, FloatArray]: ...


@dataclass(frozen=True, eq=False)
class Tally:
    """For each tested trial: its class, how often each class was predicted for it, and codes for its groups."""

    y: IntArray
    votes: FloatArray
    subject: IntArray
    block: IntArray
    stimulus: IntArray

    @classmethod
    def of(cls, trials: pd.DataFrame, votes: FloatArray) -> Self:
        groups = (pd.factorize(trials[name])[0] for name in ("subject", "block", "stimulus"))
        return cls(trials["y"].to_numpy(), votes, *groups)

    @property
    def chance(self) -> float:
        return 1 / len(np.unique(self.y))

    def score(self) -> float:
        """Balanced accuracy."""
        return float(_balanced_accuracies(self.y[None], self.votes)[0])

    def score_shares(self) -> FloatArray:
        """Each trial's part of the score."""
        totals = np.bincount(self.y, self.votes.sum(axis=1))
        return self.votes[np.arange(len(self.y)), self.y] / totals[self.y] / np.count_nonzero(totals)

    def shares(self) -> FloatArray:
        """Each trial's part of the lead over chance: how its predictions covary with its class, with classes balanced.

        That needs no case for people with one class or with several.
        """
        truth, tests = np.eye(self.votes.shape[1])[self.y], self.votes.sum(axis=1)
        weights = tests / np.bincount(self.y, tests)[self.y]
        truth, said = (each - np.average(each, 0, weights) for each in (truth, self.votes / tests[:, None]))
        return weights * np.sum(truth * said, axis=1)

    def permuted_scores(self, rng: np.random.Generator) -> tuple[float, FloatArray]:
        """The score, and those with the blocks' labels permuted within each subject."""
        _, first, cell = np.unique(crossed(self.subject, self.block, self.y), return_index=True, return_inverse=True)
        votes = np.zeros((len(first), self.votes.shape[1]))
        np.add.at(votes, cell, self.votes)
        batches = permuted_batches(self.y[first], self.subject[first], rng)
        return self.score(), np.concatenate([_balanced_accuracies(each, votes) for each in batches])

    def interval(self, units: IntArray, correction: float, rng: np.random.Generator) -> tuple[float, float]:
        """95% for balanced accuracy: Student's t on the bootstrap spread over `units`, or over blocks if there is one.

        Subjects who all score alike give the bootstrap no spread, and a rare class too little. So it is never narrower
        than Wilson's intervals on each class's blocks, joined as Newcombe (1998) does.
        """
        cells = crossed(self.block, self.y)
        unit = units if np.ptp(units) else cells
        n_units = unit.max() + 1
        hits, totals = np.zeros((2, n_units, self.votes.shape[1]))
        np.add.at(hits, (unit, self.y), self.votes[np.arange(len(unit)), self.y])
        np.add.at(totals, (unit, self.y), self.votes.sum(axis=1))
        draws = rng.multinomial(n_units, np.full(n_units, 1 / n_units), _DRAWS)
        spread = _mean_recall(draws @ hits, draws @ totals).std() * np.sqrt(n_units / (n_units - 1))
        half = correction * spread * stdtrit(n_units - 1, 0.975)
        score = self.score()
        tested = np.flatnonzero(totals.any(axis=0))
        recalls = hits.sum(axis=0)[tested] / totals.sum(axis=0)[tested]
        ends = [wilson(recall, len(set(cells[self.y == code]))) for code, recall in zip(tested, recalls, strict=True)]
        low, high = score + np.array([-1, 1]) * np.linalg.norm(ends - recalls[:, None], axis=0) / len(tested)
        return float(max(0.0, min(low, score - half))), float(min(1.0, max(high, score + half)))


def _mean_recall(hits: NDArray[Any], totals: NDArray[Any]) -> FloatArray:
    return (hits / np.maximum(totals, 1e-12)).sum(axis=-1) / (totals > 0).sum(axis=-1)


def _balanced_accuracies(labellings: IntArray, votes: FloatArray) -> FloatArray:
    """One for each row of `labellings`."""
    sums = [(labellings == code) @ np.column_stack([own, votes.sum(axis=1)]) for code, own in enumerate(votes.T)]
    hits, totals = np.transpose(sums)
    return _mean_recall(hits, totals)


def crossed(*codes: NDArray[Any]) -> IntArray:
    """One code for each combination of codes."""
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def variance_correction(protocol: Protocol) -> float:
    return RECIPROCAL_CORRECTION if protocol.reciprocal else 1.0


def p_value(tally: Evidence, protocol: Protocol, rng: np.random.Generator) -> float:
    """One-sided, over whatever the protocol claims to generalise to."""
    if not protocol.generalises_over:
        return p_over_blocks(tally, variance_correction(protocol), rng)
    return max(p_over(getattr(tally, name), tally, variance_correction(protocol)) for name in protocol.generalises_over)


def p_over(units: IntArray, tally: Evidence, correction: float) -> float:
    """From flipping the sign of each unit's share of the lead over chance, in every possible way."""
    return corrected(sign_flip_p(np.bincount(units, tally.shares()).astype(float)), correction)


def sign_flip_p(shares: FloatArray) -> float:
    """How often random signs give a sum as high as this one. It is counted on a fine grid, and not sampled."""
    sizes = np.abs(shares)
    if sizes.sum() < 1e-9:
        return 1.0
    steps = np.round(sizes / sizes.sum() * max(_STEPS_IN_A_SUM, 20 * len(sizes))).astype(int)
    chances = np.ones(1)
    for step in steps:
        chances = (np.pad(chances, (0, step)) + np.pad(chances, (step, 0))) / 2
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


def permuted_batches(y: NDArray[Any], strata: IntArray, rng: np.random.Generator) -> Iterator[NDArray[Any]]:
    for batch in np.array_split(range(_DRAWS), 1 + _DRAWS * len(y) // _MOST_LABELS_AT_ONCE):
        yield shuffled(y, strata, len(batch), rng)


def p_from_null(observed: float, null: FloatArray) -> float:
    return float((1 + np.sum(null >= observed - 1e-12)) / (1 + len(null)))


def p_over_blocks(tally: Evidence, correction: float, rng: np.random.Generator) -> float:
    """From permuting the blocks' labels within each subject, against the predictions as they are.

    A subject's own mix of classes so earns nothing.
    """
    score, null = tally.permuted_scores(rng)
    # A model can be wrong about whole subjects and still order their trials well. That does not beat chance.
    return p_from_null(score, max(null.mean(), tally.chance) + correction * (null - null.mean()))


def wilson(share: float, n: int) -> tuple[float, float]:
    """A balanced accuracy is no whole number of `n`, so this lies between the intervals of the two nearest."""
    counts = [int(share * n), min(int(share * n) + 1, n)]
    ends = np.array([binomtest(count, n).proportion_ci(method="wilson") for count in counts])
    low, high = (float(np.interp(share * n, counts, each)) for each in ends.T)
    return min(share, low), max(share, high)

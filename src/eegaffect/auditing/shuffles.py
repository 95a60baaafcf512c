"""Labels that mean nothing, and still have a study's structure: whole trials, and whole people where need be."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.auditing.chance import is_even
from eegaffect.evaluation.leaks.likeness import by_likeness
from eegaffect.judging.inference import crossed, shuffled

# Knowing the person could add at most this to a balanced accuracy.
_ALIKE = 0.03
_NEARLY_ALL = 0.9
_ROWS_IN_A_PIECE = 3
# Trials in a random order leave about half of the runs one trial long.
_SHORT_RUNS = 0.25


@dataclass(frozen=True, eq=False)
class Shuffle:
    """Whole `units` swap their labels, within each of the `strata`. Both have a code for each row, as `y` has.

    With `balanced`, the classes are first made equally common. `n_added` units go from the commonest class to the
    rarest. `name` is among the `shuffles` of `words.yaml`.
    """

    name: str
    y: IntArray
    units: IntArray
    strata: IntArray
    balanced: bool = False
    n_added: int = 0

    @cached_property
    def firsts(self) -> IntArray:
        """A row of each unit."""
        return np.unique(self.units, return_index=True)[1]

    def draw(self, rng: np.random.Generator) -> IntArray:
        """For each row, the row whose label it gets."""
        donors, counts = self.firsts.copy(), np.bincount(self.y[self.firsts])
        donors[np.flatnonzero(self.y[donors] == counts.argmax())[: self.n_added]] = np.argmax(self.y == counts.argmin())
        if self.balanced:
            donors = np.resize(rng.permutation(np.unique(self.y, return_index=True)[1]), len(donors))
        return shuffled(donors, self.strata[self.firsts], 1, rng)[0, self.units]

    @cached_property
    def shares(self) -> FloatArray:
        """Of each class in an average draw: among the rows, or among the units if those are less even."""
        n_classes, strata = self.y.max() + 1, self.strata[self.firsts]
        if self.balanced:
            return np.full(n_classes, 1 / n_classes)
        counts = pd.crosstab(strata, self.y[self.firsts]).reindex(columns=range(n_classes), fill_value=0)
        of_rows = np.bincount(self.strata) @ counts.div(counts.sum(axis=1), axis=0).to_numpy() / len(self.y)
        return max(of_rows, counts.sum().to_numpy() / len(strata), key=np.max)

    def across(self) -> Self:
        """With no regard to who the person is."""
        return replace(self, name="across", strata=np.zeros_like(self.strata)) if self.strata.any() else self

    def evened(self) -> Self:
        return replace(self.across(), name="balanced", balanced=True)

    def of(self, name: str, units: IntArray) -> Self:
        """Of smaller units. Classes that were even stay so, though one's trials may be longer."""
        return replace(self.across(), name=name, units=units, balanced=is_even(self.shares))


def follows_people(y: IntArray, subject: IntArray) -> bool:
    """Whether nearly all of every class comes from people who have no other, as in a study of patients and controls."""
    has_one = pd.Series(y).groupby(subject).transform("nunique") == 1
    return bool(has_one.groupby(y).mean().min() >= _NEARLY_ALL)


def own_shuffle(y: IntArray, subject: IntArray, trial: IntArray) -> Shuffle:
    """Between the trials of each person, or between people where each has one class. Codes count from 0."""
    if follows_people(y, subject):
        return Shuffle("people", y, crossed(subject, y), np.zeros_like(subject))
    return Shuffle("within", y, crossed(subject, trial), subject)


def people_are_alike(shuffle: Shuffle) -> bool:
    """Whether all have about the same mix of labels, so that knowing the person tells nothing of a label."""
    counts = pd.crosstab(shuffle.strata[shuffle.firsts], shuffle.y[shuffle.firsts]).to_numpy()
    gaps = counts / counts.sum(axis=0) - counts.sum(axis=1, keepdims=True) / counts.sum()
    return bool(np.abs(gaps).sum(axis=0).max() / 2 < _ALIKE)


@dataclass(frozen=True, eq=False)
class Trials:
    """Each row's trial. If they are a guess, a true trial is taken to lie within one `whole`, and to hold a `piece`.

    So honest code scores chance when pieces are shuffled, and a split that parts trials shows when wholes are.
    """

    whole: IntArray
    piece: IntArray | None = None


def guessed_trials(found: IntArray, likeness: FloatArray, y: IntArray, subject: IntArray) -> Trials:
    """`found` groups the rows that run on into each other, or else has each by itself."""
    rows = np.arange(len(y))
    if len(np.unique(found)) == len(y):
        # Windows that were shuffled cannot be put together again, but they are still alike.
        return Trials(crossed(subject, y), rows) if by_likeness(likeness, y, subject, rows) else Trials(rows)
    runs = pd.Series(rows).groupby(found)
    place, length = runs.cumcount().to_numpy(), runs.transform("size").to_numpy()
    # Neighbours with one label make one run, so a long run is cut to the length of the short ones.
    is_mixed = runs.ngroups > crossed(subject, y).max() + 1
    n_parts = np.round(length / runs.size().quantile(_SHORT_RUNS)).clip(1).astype(int) if is_mixed else 1
    whole = crossed(found, place * n_parts // length)
    return Trials(whole, crossed(whole, pd.Series(rows).groupby(whole).cumcount().to_numpy() // _ROWS_IN_A_PIECE))


def by_stimulus(y: IntArray, stimulus: IntArray) -> Shuffle:
    """Every showing of a stimulus gets one label."""
    return Shuffle("stimuli", y, stimulus, np.zeros_like(stimulus))

"""Power: the share of simulated studies in which a run's own test finds the effect."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.estimate import SIGNIFICANCE
from eegaffect.assessment.split import Split
from eegaffect.designing.simulation import Expectation, differences_between_people, simulated_answers
from eegaffect.judging.inference import Tally, fewest_units, p_from_null, variance_correction
from eegaffect.judging.matching import indicators
from eegaffect.judging.targets import Classes

ENOUGH = 0.8
_PEOPLE = (1, 2, 4, 7, 10, 14, 20, 28, 40, 60, 100)
_TIMES_THE_TRIALS = (0.5, 1, 1.5, 2, 3, 4)
_CERTAIN, _N_INTERVALS = 0.99, 20
_FEWEST_STUDIES = 100


@dataclass(frozen=True)
class Effort:
    """How many studies to simulate, and how many of them to test.

    Large studies are fewer: all together have about `trials_simulated`, and those that are permuted `trials_permuted`.
    """

    n_studies: int
    n_tested: int
    trials_simulated: int
    trials_permuted: int


_FOR_THE_STUDY, _FOR_THE_GRID = Effort(2000, 200, 1_000_000, 30_000), Effort(1000, 33, 150_000, 2000)
# The study's own row and column of the grid say what it needs.
_FOR_WHAT_IS_NEEDED = Effort(1000, 100, 400_000, 5000)


@dataclass(frozen=True, eq=False)
class Forecast:
    """`width` is that of the usual 95% interval, and `spread` the standard deviation of people's own accuracies."""

    power: float
    width: float
    spread: float | None


def forecast(tested: pd.DataFrame, split: Split, expected: Expectation) -> Forecast:
    """`tested` has the `subject`, `block`, `stimulus` and class `y` of each trial that is scored."""
    trials, answers, rng = _simulated(tested, split, expected, _FOR_THE_STUDY)
    estimates = [Classes().estimate(_answered(trials, own), split, rng) for own in answers[:_N_INTERVALS]]
    return Forecast(
        share_found(trials, answers, split, _FOR_THE_STUDY, rng),
        float(np.mean([each.high - each.low for each in estimates])),
        differences_between_people(trials, answers)[0] if np.ptp(trials.subject) else None,
    )


def _simulated(
    tested: pd.DataFrame, split: Split, expected: Expectation, effort: Effort
) -> tuple[Tally, IntArray, np.random.Generator]:
    trials, rng = Tally.of(tested, np.empty((len(tested), 0))), np.random.default_rng(0)
    n_studies = int(np.clip(effort.trials_simulated // len(tested), _FEWEST_STUDIES, effort.n_studies))
    return trials, simulated_answers(trials, split, expected, n_studies, rng), rng


def _answered(trials: Tally, answers: IntArray) -> Tally:
    return replace(trials, y_pred=np.eye(trials.y.max() + 1)[answers])


def share_found(trials: Tally, answers: IntArray, split: Split, effort: Effort, rng: np.random.Generator) -> float:
    """Of the studies whose `answers` are `study × trial`: the share that `Classes.estimate` would call significant.

    Its tests are too slow to make a thousand times. So studies with like scores share their permutations, and the test
    of signs is made at even steps from the weakest study to the strongest.
    """
    target, correction, sizes = Classes(), variance_correction(split), np.bincount(trials.y)
    weights = 1 / (sizes[trials.y] * len(sizes))
    scores = (answers == trials.y) @ weights
    units = [getattr(trials, unit) for unit in split.counted_over]
    found = scores > 1 / len(sizes) + 1e-9
    if "subject" not in split.counted_over:
        n_nulls = np.clip(effort.trials_permuted // len(trials.y), 1, effort.n_tested)
        for rows in np.array_split(np.argsort(scores, kind="stable"), n_nulls):
            null = target.widened_null(_answered(trials, answers[rows[len(rows) // 2]]), correction, rng)[1]
            found[rows] &= [p_from_null(score, null) < SIGNIFICANCE for score in scores[rows]]
    if not units:
        return float(found.mean())
    answered = np.column_stack([(answers == code) @ weights for code in range(len(sizes))])
    leads = ((answers == trials.y) - answered[:, trials.y]) * weights
    ranked = np.argsort(np.min([_strength(leads @ indicators(own)) for own in units], axis=0), kind="stable")
    chosen = ranked[((np.arange(effort.n_tested) + 0.5) * len(ranked) / effort.n_tested).astype(int)]

    def passes(study: int) -> bool:
        tally = _answered(trials, answers[study])
        return found[study] and all(target.p_over(own, tally, correction) < SIGNIFICANCE for own in units)

    return float(np.mean(list(map(passes, chosen))))


def _strength(leads: FloatArray) -> FloatArray:
    """Of each row of `study × unit`. It only puts them in order."""
    return leads.sum(axis=1) / np.maximum(np.linalg.norm(leads, axis=1), 1e-12)


def power_grid(
    tested: pd.DataFrame, split: Split, expected: Expectation, own_power: float, n_each: float
) -> pd.DataFrame:
    """`trials × people`, for a design that has `own_power` with `n_each` trials of each person, tested or not.

    A study that is larger in both than one that is all but certain is given that one's power.
    """
    n_people = tested["subject"].nunique()
    fewest = fewest_units(variance_correction(split)) if "subject" in split.new else 1
    people = sorted({n_people, fewest, *(each for each in _PEOPLE if each >= fewest)})
    scaled = [_with_more_trials(tested, times) for times in _TIMES_THE_TRIALS]
    by_size = {round(n_each * len(each) / len(tested)): each for each in scaled} | {round(n_each): tested}
    grid = np.zeros((len(by_size), len(people)))
    for (row, (size, trials)), (column, count) in product(enumerate(by_size.items()), enumerate(people)):
        power = grid[: row + 1, : column + 1].max()
        if (size, count) == (round(n_each), n_people):
            power = own_power
        elif power < _CERTAIN:
            effort = _FOR_WHAT_IS_NEEDED if size == round(n_each) or count == n_people else _FOR_THE_GRID
            power = _power_of(_with_people(trials, count), split, expected, effort)
        grid[row, column] = power
    planned = list(by_size).index(round(n_each)), people.index(n_people)
    return pd.DataFrame(_rising(grid, *planned), list(by_size), people)


def _rising(grid: FloatArray, row: int, column: int) -> FloatArray:
    """Without the dips that a short simulation leaves. One cell is better known than the others, and stays."""
    grid, own = grid.copy(), grid[row, column]
    grid[: row + 1, : column + 1] = np.minimum(grid[: row + 1, : column + 1], own)
    grid[row:, column:] = np.maximum(grid[row:, column:], own)
    above = np.maximum.accumulate(np.maximum.accumulate(grid, 0), 1)
    below = np.flip(np.minimum.accumulate(np.minimum.accumulate(np.flip(grid), 0), 1))
    return (above + below) / 2


def _power_of(tested: pd.DataFrame, split: Split, expected: Expectation, effort: Effort) -> float:
    y = pd.factorize(tested["y"], sort=True)[0]
    if not y.any():
        return 0.0
    trials, answers, rng = _simulated(tested.assign(y=y), split, expected, effort)
    return share_found(trials, answers, split, effort, rng)


def _with_more_trials(tested: pd.DataFrame, times: float) -> pd.DataFrame:
    """Each person has `times` their trials of each class. Those that are added have new stimuli, shared as before."""
    ordered = tested.sort_values(["stimulus", "block"], kind="stable")
    groups = ordered.groupby(["subject", "y"])["y"]
    place, size = groups.cumcount(), groups.transform("size")
    wanted = np.maximum(1, np.floor(size * times + 0.5))
    parts = [
        _renamed(ordered[place + turn * size < wanted], turn, "block", "stimulus") for turn in range(int(times) + 1)
    ]
    return pd.concat(parts)


def _with_people(tested: pd.DataFrame, count: int) -> pd.DataFrame:
    """Its people, taken in turn from each commonest class, and again as often as it takes."""
    usual = pd.crosstab(tested["subject"], tested["y"]).idxmax(axis=1)
    evenly = (usual.groupby(usual).cumcount() + 0.5) / usual.groupby(usual).transform("size")
    place = tested["subject"].map(evenly.rank(method="first") - 1)
    turns = range(1 + count // len(usual))
    return pd.concat(_renamed(tested[place + turn * len(usual) < count], turn, "subject", "block") for turn in turns)


def _renamed(trials: pd.DataFrame, turn: int, *columns: str) -> pd.DataFrame:
    return trials.assign(**{name: f"{turn}/" + trials[name].astype(str) for name in columns})


def least_for_enough(powers: pd.Series) -> float | None:
    """The size, as in the index, at which the power reaches `ENOUGH`. Between two sizes it is interpolated."""
    enough = np.flatnonzero(powers >= ENOUGH)
    if not len(enough):
        return None
    around = powers.iloc[max(0, enough[0] - 1) : enough[0] + 1]
    return float(np.interp(ENOUGH, around, around.index))

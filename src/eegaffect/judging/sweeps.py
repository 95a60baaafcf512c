"""The p-value of a run, given that it was picked from among several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.assessment.assessment import Assessment
from eegaffect.judging.inference import Tally, p_from_null, random_signs, variance_correction
from eegaffect.judging.predictions import Predictions
from eegaffect.judging.targets import Target
from eegaffect.judging.verdict import answer, verdict


def sweep_p_values(runs: Sequence[tuple[Assessment, Predictions]]) -> list[float]:
    """How often the largest score of all `runs` reaches each one's own by luck, as in Westfall and Young (1993).

    All get the same permutations, so runs that are nearly alike count as little more than one. None is below the run's
    own p-value. A run that leaks can win nothing, and so costs the others nothing.
    """
    tests = [{} if found.leaky else _tests(found, predictions) for found, predictions in runs]
    largest = {
        # A run that is not tested over this unit competes with the tests that it has.
        unit: np.max([own[each][1] for own in tests for each in ([unit] if unit in own else own)], axis=0)
        for unit in {unit for own in tests for unit in own}
    }
    return [
        max([found.score.p_value, *(p_from_null(lead, largest[unit]) for unit, (lead, _) in own.items())])
        for (found, _), own in zip(runs, tests, strict=True)
    ]


def _tests(found: Assessment, predictions: Predictions) -> dict[str, tuple[float, FloatArray]]:
    """For each unit of the run's own test, its lead and those under the null: 0 is chance, and 1 a perfect score."""
    # In one order, whatever the folds, so that one seed gives every run the same permutations.
    target, tally = predictions.target, predictions.in_order().tally()
    correction, chance = variance_correction(found.split), found.chance
    tests = {unit: _flipped(target, tally, unit, correction) for unit in found.split.counted_over}
    if found.split.is_tested_within_people:
        score, null = target.widened_null(tally, correction, np.random.default_rng(0))
        tests["block"] = score - chance, null - chance
    return {unit: (lead / (1 - chance), null / (1 - chance)) for unit, (lead, null) in tests.items()}


def _flipped(target: Target, tally: Tally, unit: str, correction: float) -> tuple[float, FloatArray]:
    shares = np.bincount(getattr(tally, unit), target.leads(tally))
    return float(shares.sum()), correction * random_signs(len(shares), np.random.default_rng(0)) @ shares


def in_a_sweep(found: Assessment, p_value: float, n_runs: int) -> Assessment:
    """Judged again, as one of `n_runs`."""
    found = replace(found, figures={**found.figures, "sweep_p_value": p_value}, sweep_size=n_runs)
    if found.confounds and found.survives in ("yes", "unchecked") and not found.beats_chance:
        found = replace(found, confounds=replace(found.confounds, survives="not_shown"))
    # A leak or a serious finding is the answer whatever the p-value, and a stored one has lost its remedies.
    return replace(found, verdict=verdict(found), answer=found.answer if found.in_doubt else answer(found))

"""The p-value of a run that was picked from a sweep."""

import itertools

import numpy as np
import pandas as pd
import pytest

from eegaffect.assessment.findings import Finding
from eegaffect.assessment.split import Split
from eegaffect.judging.assess import assess
from eegaffect.judging.predictions import Predictions
from eegaffect.judging.sweeps import in_a_sweep, sweep_p_values
from eegaffect.judging.targets import Classes, Rating

NEW_PEOPLE, KNOWN_PEOPLE = Split("loso", ("subject", "trial")), Split("within", ("block", "trial"), reciprocal=False)


def judged(y, y_pred, n_subjects, split=NEW_PEOPLE, target=None):
    trial = np.arange(len(y))
    epochs = pd.DataFrame({"subject": [f"s{each:02}" for each in trial * n_subjects // len(y)], "y": y})
    epochs = epochs.assign(session="1", trial=trial, record=trial, block=trial, stimulus="", repeat=0, fold="0")
    outputs = y_pred[:, None] if target else np.eye(2)[y_pred]
    predictions = Predictions(target or Classes(("a", "b")), epochs, outputs)
    return assess(split, predictions), predictions


def guesses(y, accuracy, seed):
    return np.where(np.random.default_rng(seed).random(len(y)) < accuracy, y, 1 - y)


def test_it_is_how_often_the_largest_lead_under_shared_flips_reaches_a_runs_own():
    y = np.arange(200) % 2
    answers = [guesses(y, accuracy, seed) for seed, accuracy in enumerate([0.63, 0.6, *[0.5] * 6])]
    leads = np.array([(own == y).reshape(10, 20).mean(axis=1) - 0.5 for own in answers])
    largest = 2**0.5 * (np.array(list(itertools.product([-1, 1], repeat=10))) @ leads.T).max(axis=1)
    runs = [judged(y, own, 10) for own in answers]
    expected = [
        max(np.mean(largest >= own.sum() - 1e-9), found.score.p_value)
        for own, (found, _) in zip(leads, runs, strict=True)
    ]
    assert sweep_p_values(runs) == pytest.approx(expected, abs=0.03)
    assert expected[0] > 1.2 * runs[0][0].score.p_value


def test_for_known_people_the_labels_are_permuted_within_each():
    y, rng = np.arange(120) % 2, np.random.default_rng(1)
    answers = np.array([guesses(y, accuracy, seed) for seed, accuracy in enumerate([0.6, *[0.5] * 9])])
    null = np.array([(rng.permuted(y.reshape(3, 40), axis=1).ravel() == answers).mean(axis=1) for _ in range(3000)])
    expected = [np.mean(null.max(axis=1) >= score - 1e-9) for score in (answers == y).mean(axis=1)]
    assert sweep_p_values([judged(y, own, 3, KNOWN_PEOPLE) for own in answers]) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("split", [NEW_PEOPLE, KNOWN_PEOPLE])
def test_copies_of_a_run_and_runs_that_leak_cost_it_nothing(split):
    y = np.arange(240) % 2
    run = judged(y, guesses(y, 0.6, 0), 12, split)
    leaky = judged(y, y, 12, Split("windows", findings=(Finding("block", "design", True, "findings.given"),)))
    assert sweep_p_values([run] * 5 + [leaky]) == pytest.approx([run[0].score.p_value] * 5 + [1], abs=0.012)


def test_a_true_effect_stands_among_twenty_useless_runs_of_either_kind():
    y, rng = np.arange(240) % 2, np.random.default_rng(0)
    useless = [judged(y, guesses(y, 0.5, seed), 12) for seed in range(10)]
    useless += [judged(rng.normal(size=240), rng.normal(size=240), 12, target=Rating()) for _ in range(10)]
    true, *others = sweep_p_values([judged(y, guesses(y, 0.85, 0), 12), *useless])
    assert true < 0.05 < min(others)


def test_the_answer_goes_by_the_sweeps_p_value():
    y = np.arange(240) % 2
    found, _ = judged(y, guesses(y, 0.8, 0), 12)
    lucky, real = in_a_sweep(found, 0.31, 19), in_a_sweep(found, 0.02, 19)
    assert found.beats_chance and real.beats_chance and lucky.standing == "may be luck"
    assert lucky.answer.headline.startswith(
        "This score could be luck, since it is one of 19 that were tried (p = 0.310)"
    )
    assert "not shown to beat chance" in lucky.verdict and "p = 0.020 allowing for the sweep's 19 runs" in real.verdict
    assert lucky.metrics()["p_value"] == found.score.p_value and lucky.metrics()["sweep_p_value"] == 0.31

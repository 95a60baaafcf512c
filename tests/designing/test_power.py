from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from sklearn.metrics import balanced_accuracy_score

from eegaffect import plan
from eegaffect.assessment.split import Split
from eegaffect.designing.power import Effort, forecast, least_for_enough, share_found
from eegaffect.designing.simulation import Expectation, like_pilot, simulated_answers
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import ShuffledWindows
from eegaffect.judging.inference import Tally
from eegaffect.judging.targets import Classes
from tests.studies import quietly, small

NEW_PEOPLE = Split("loso", ("subject", "trial"))
NEW_STIMULI = Split("stimulus_holdout", ("subject", "stimulus", "trial"))
KNOWN_PEOPLE = Split("within_subject", ("trial",), personal=True)


def design(n_people, *sizes):
    y = np.repeat(range(len(sizes)), sizes)
    subject, stimulus = np.indices((n_people, len(y))).reshape(2, -1)
    return pd.DataFrame({"subject": subject, "stimulus": stimulus, "y": y[stimulus], "block": range(len(subject))})


def simulated(table, split, expected, n_studies):
    trials = Tally.of(table, np.empty((len(table), 0)))
    return trials, simulated_answers(trials, split, expected, n_studies, np.random.default_rng(0))


def answered(trials, answers):
    return replace(trials, y_pred=np.eye(trials.y.max() + 1)[answers])


@pytest.mark.parametrize("sizes", [(6, 6), (9, 3), (2, 3, 4, 5)])
def test_simulated_answers_have_the_expected_balanced_accuracy(sizes):
    trials, answers = simulated(design(8, *sizes), NEW_STIMULI, Expectation(0.6), 50)
    assert balanced_accuracy_score(np.tile(trials.y, 50), answers.ravel()) == pytest.approx(0.6, abs=0.002)


@pytest.mark.parametrize(("split", "n_people"), [(NEW_PEOPLE, 10), (NEW_STIMULI, 10), (KNOWN_PEOPLE, 4)])
def test_the_power_is_the_share_that_a_runs_own_estimate_calls_significant(split, n_people):
    trials, answers = simulated(design(n_people, 6, 4), split, Expectation(0.68), 80)
    rng = np.random.default_rng(0)
    share = np.mean([Classes().estimate(answered(trials, own), split, rng).significant for own in answers])
    assert 0.25 < share < 0.8
    assert share_found(trials, answers, split, Effort(80, 40, 0, 10_000), rng) == pytest.approx(share, abs=0.06)


def test_for_one_person_on_another_day_the_power_is_that_of_a_binomial_test():
    another_day = Split("session_holdout", ("session", "trial"), reciprocal=False, personal=True)
    # 59 of 100 is the least that guessing reaches in under 5% of cases. A permutation test may need one more.
    power = forecast(design(1, 50, 50), another_day, Expectation(0.62)).power
    assert binom.sf(60, 100, 0.62) < power < binom.sf(57, 100, 0.62)


def test_too_few_people_or_stimuli_have_no_power_and_no_effect_has_that_of_luck():
    assert forecast(design(6, 8, 8), NEW_PEOPLE, Expectation(1.0)).power == 0
    assert forecast(design(7, 8, 8), NEW_PEOPLE, Expectation(1.0)).power == 1
    assert forecast(design(20, 3, 3), NEW_STIMULI, Expectation(1.0)).power == 0
    assert forecast(design(20, 8, 8), NEW_PEOPLE, Expectation(0.5)).power <= 0.05


def test_a_pilots_spread_between_people_is_recovered_and_costs_power():
    trials, answers = simulated(design(100, 20, 20), NEW_PEOPLE, Expectation(0.65, spread=2.0, bias=0.5), 1)
    seen = like_pilot(answered(trials, answers[0]), NEW_PEOPLE, 0.65)
    assert (seen.spread, seen.bias) == pytest.approx((2.0, 0.5), abs=0.3)
    uneven, usual = (forecast(design(12, 10, 10), NEW_PEOPLE, each) for each in (seen, Expectation(0.65)))
    assert uneven.power < usual.power - 0.3
    assert uneven.width > usual.width


def test_the_people_that_are_said_to_reach_80_percent_do():
    clips = pd.DataFrame({"stimulus": range(12), "label": ["a", "b"] * 6})
    found = plan(stimuli=clips, subjects=8, accuracy=0.66, validation="loso")
    grid, needed = found.grid, found.details["needed"]["subjects"]
    assert grid.loc[12, 8] == found.power < 0.6
    assert (np.diff(grid, axis=0) >= 0).all() and (np.diff(grid, axis=1) >= 0).all()
    assert forecast(design(needed, 6, 6), NEW_PEOPLE, Expectation(0.66)).power == pytest.approx(0.83, abs=0.07)
    assert least_for_enough(pd.Series([0.2, 0.6, 1.0], [7, 10, 20])) == pytest.approx(15)


def test_a_pilot_is_taken_at_the_low_end_of_its_interval():
    pilot, table = quietly(small(n_subjects=8, effect=3)), design(20, 3, 3).rename(columns={"y": "label"})
    table = table[["subject", "label"]].sample(frac=1, random_state=0)
    found = plan(table, pilot=pilot)
    assert 0.5 < found.details["accuracy"] == pilot.answer["figure"]["low"] < pilot.answer["figure"]["value"]
    assert found.power < found.details["pilot"]["power"]
    assert "overstates its effect" in str(found) and "low end" in found.paragraph
    with pytest.raises(EEGAffectError, match="predicts 2 classes, and the design has 3"):
        plan(table.assign(label=table.index % 3), pilot=pilot)
    with pytest.raises(EEGAffectError, match="marked LEAKY"):
        plan(table, pilot=quietly(small(), validation=ShuffledWindows()))

"""Overlap weights and the matched score, against closed forms."""

import numpy as np
import pytest
from scipy import sparse

from eegaffect.judging import matching
from eegaffect.judging.inference import Tally
from eegaffect.judging.matching import indicators
from eegaffect.judging.targets import Classes


def overlap_weights(y, confounds):
    return dict(matching.overlap_weights(y, 0 * y, confounds))


def scored(y, guess, confounds):
    rows = np.arange(len(y))
    tally = Tally(y, np.eye(y.max() + 1)[guess], rows % 12, rows, rows, rows)
    return tally, Classes().matched(tally, 0 * y, confounds, [tally.subject], 1)


def test_the_classes_get_equal_weighted_means():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=400)
    measures = rng.normal(size=(400, 3)) + y[:, None] * [1, -0.5, 0]
    weights = overlap_weights(y, sparse.csr_array(measures))[0, 1]
    first, second = (np.average(measures[y == code], 0, weights[y == code]) for code in (0, 1))
    assert first == pytest.approx(second, abs=1e-3)


def test_in_a_room_a_trial_weighs_the_other_classes_share_of_it():
    y, room = np.repeat([0, 1, 0, 1], [80, 20, 30, 70]), np.repeat([0, 1], 100)
    expected = np.repeat([0.2, 0.8, 0.7, 0.3], [80, 20, 30, 70])
    assert overlap_weights(y, indicators(room))[0, 1] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_with_nothing_to_match_on_it_is_balanced_accuracy(n_classes):
    rng = np.random.default_rng(1)
    y = rng.integers(n_classes, size=300)
    guess = np.where(rng.random(300) < 0.5, y, rng.integers(n_classes, size=300))
    tally, matched = scored(y, guess, indicators(np.zeros(300)))
    assert matched.value == pytest.approx(Classes().score(tally), abs=1e-4)
    assert matched.p_value < 0.001


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_model_that_only_repeats_a_confound_falls_to_chance(n_classes):
    rng = np.random.default_rng(2)
    y = rng.integers(n_classes, size=600)
    room = np.where(rng.random(600) < 0.6, y, rng.integers(n_classes, size=600))
    tally, matched = scored(y, room, indicators(room))
    assert Classes().score(tally) > 0.7
    assert matched.value == pytest.approx(1 / n_classes, abs=1e-3)
    assert matched.p_value > 0.9


def test_a_confound_that_all_but_gives_the_label_leaves_no_weights():
    y = np.arange(200) % 2
    assert overlap_weights(y, indicators(np.r_[y[:196], 1 - y[196:]])) == {}

"""What a model of a given accuracy would answer, for a study that has no EEG yet.

Each class gets a score in each trial, and the highest is the answer. A score is noise of variance 1, plus how far the
model favours that class in that person. The true class also gets the effect, which differs between people and stimuli.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.split import Split
from eegaffect.judging.inference import Tally
from eegaffect.judging.matching import indicators

# Standard deviations of the effect, as shares of its mean.
_BETWEEN_PEOPLE, _BETWEEN_STIMULI = 0.4, 0.2
# In units of a trial's noise, as the default recipe has them on real recordings. A personal model has no such bias.
_BIAS_IN_NEW_PEOPLE, _BIAS_IN_KNOWN_PEOPLE = 1.0, 0.5
# For each unit of the logarithm of a class's size.
_BIAS_TO_COMMON_CLASSES = 0.75
# Where tested trials train each other's models, the whole study is lucky or unlucky together. That adds to the variance
# of its mean score: as much again with no effect, and nothing with a strong one. One score less another has variance 2.
_SHARED_LUCK = 2 * 0.5
_SPREADS, _BIASES, _FITTED_ON = np.linspace(0, 3, 13), (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3), 20_000


@dataclass(frozen=True)
class Expectation:
    """`accuracy` is balanced, per trial, and the mean over many such studies.

    A pilot gives the rest, as standard deviations in units of a trial's noise: the `spread` of the effect between
    people, and the `bias` of the model towards a class in each person. Most of what a small pilot shows is luck, so the
    spread is never taken to be less than the usual one.
    """

    accuracy: float
    spread: float = 0.0
    bias: float | None = None


def simulated_answers(
    trials: Tally, split: Split, expected: Expectation, n_studies: int, rng: np.random.Generator
) -> IntArray:
    """`study × trial`. The predictions in `trials` are not read."""
    y, n_classes = trials.y, trials.y.max() + 1

    def drawn(units: IntArray, *shape: int) -> FloatArray:
        return rng.standard_normal((n_studies, units.max() + 1, *shape))[:, units]

    scores = drawn(trials.cell, n_classes)
    if trials.cell.max() + 1 < len(y):
        # Half of the noise is a whole block's.
        scores = (scores + drawn(np.arange(len(y)), n_classes)) / np.sqrt(2)
    scores += _BIAS_TO_COMMON_CLASSES * np.log(np.bincount(y))
    usual = 0.0 if split.personal else _BIAS_IN_KNOWN_PEOPLE if split.knows_people else _BIAS_IN_NEW_PEOPLE
    scores += (usual if expected.bias is None else expected.bias) * drawn(trials.subject, n_classes)
    own = scores[:, np.arange(len(y)), y]
    scores[:, np.arange(len(y)), y] = -np.inf
    lacking, wrong = scores.max(axis=-1) - own, scores.argmax(axis=-1)

    effect = max(0.0, _effect_for(expected.accuracy, lacking, y))
    of_people = drawn(trials.subject)
    if "subject" not in split.new:
        # The claim is about these very people, so the accuracy is theirs.
        of_people -= of_people.mean(axis=1, keepdims=True)
    lacking -= max(_BETWEEN_PEOPLE * effect, expected.spread) * of_people
    if "stimulus" in split.new:
        lacking -= _BETWEEN_STIMULI * effect * drawn(trials.stimulus)
    if split.reciprocal:
        model = trials.subject if split.personal else 0 * trials.subject
        n_blocks = pd.Series(trials.cell).groupby(model).transform("nunique").to_numpy()
        lacking -= np.sqrt(_SHARED_LUCK / n_blocks) * drawn(model)
    return np.where(lacking < _effect_for(expected.accuracy, lacking, y), y, wrong)


def _effect_for(accuracy: float, lacking: FloatArray, y: IntArray) -> float:
    """The one that gives this balanced accuracy, given what the true class lacks to win in each `study × trial`."""
    weights = np.broadcast_to(1 / np.bincount(y)[y], lacking.shape)
    return float(np.quantile(lacking, accuracy, weights=weights, method="inverted_cdf"))


def differences_between_people(trials: Tally, answers: IntArray) -> tuple[float, float]:
    """Standard deviations over people: of their accuracy, and of the share of their answers that a class gets."""
    members = indicators(trials.subject).toarray()
    members /= members.sum(axis=0)
    shares = [(answers == code) @ members for code in range(trials.y.max() + 1)]
    accuracy, share = (np.sqrt(np.var(each, -1, ddof=1).mean()) for each in ((answers == trials.y) @ members, shares))
    return float(accuracy), float(share)


def like_pilot(pilot: Tally, split: Split, accuracy: float) -> Expectation:
    """With the spread and bias under which people would differ as they did in a pilot of this `accuracy`."""
    if not np.ptp(pilot.subject):
        return Expectation(accuracy)
    seen = differences_between_people(pilot, pilot.y_pred.argmax(axis=1)[None])

    def misfit(expected: Expectation) -> float:
        answers = simulated_answers(pilot, split, expected, 1 + _FITTED_ON // len(pilot.y), np.random.default_rng(0))
        return math.dist(differences_between_people(pilot, answers), seen)

    return min((Expectation(accuracy, *each) for each in product(_SPREADS, _BIASES)), key=misfit)

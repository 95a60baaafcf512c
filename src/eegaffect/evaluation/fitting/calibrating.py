"""The fits of `validation=calibrated`: a model of centred people, and how sure its adapted copies may be."""

from dataclasses import dataclass

import numpy as np

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Part, Task
from eegaffect.evaluation.protocols import Fold
from eegaffect.evaluation.recipe import Recipe
from eegaffect.models.calibration import SHARPNESS_FOLDS, calibrated, fit_sharpness
from eegaffect.models.decoder import Decoder
from eegaffect.models.personal import adapted, centred_by_person


@dataclass(frozen=True, eq=False)
class Shortened:
    """A fold's test scores, `epoch × class`, with no calibration, and with up to 1, 2, 4, … epochs of each class."""

    without: FloatArray
    by_epochs: dict[int, FloatArray]
    seconds_for_a_class: float


def fit_centred(task: Task, recipe: Recipe, rows: IntArray) -> Decoder:
    """Someone with a single class would lose it with their centre, and is left out."""
    epochs = task.base.epochs.iloc[rows].assign(y=task.y[rows])
    rows = rows[epochs.groupby("subject")["y"].transform("nunique").to_numpy() > 1]
    part = task.part(recipe, rows)
    if not len(part.rows):
        raise EEGAffectError(
            "few_trials: validation=calibrated has no training subject with two classes. Give validation=loso."
        )
    columns, people = part.samples.columns, part.samples.epochs["subject"].to_numpy(str)[part.rows]
    X = centred_by_person(part.X, part.y, people, columns)
    return task.decoder(recipe).fit(X, part.y, columns, part.trials, task.groups(part.samples, part.rows))


def adapt(group: Decoder, given: Part, most: int | None = None) -> Decoder:
    """On the first `most` epochs of each class, or on all."""
    if not len(given.rows):
        raise EEGAffectError(
            "The settings that were chosen leave a subject no epoch to calibrate on. Narrow the search."
        )
    first = np.sort(np.concatenate([np.flatnonzero(given.y == code)[:most] for code in np.unique(given.y)]))
    return adapted(group, given.X[first], given.y[first], given.samples.columns)


def fit_personal_sharpness(task: Task, recipe: Recipe, rows: IntArray) -> float:
    """From people among `rows` who are held out and calibrated in turn, as a new person will be."""
    epochs = task.base.epochs.assign(label=np.asarray(task.classes)[task.y])
    folds = [each for each in task.protocol.split(epochs, np.random.default_rng(task.seed)) if isinstance(each, Fold)]
    scores, truth = [], []
    for train, held_out in task.inner_folds(rows, SHARPNESS_FOLDS):
        people = [fold for fold in folds if np.isin(np.r_[fold.calibration, fold.test], held_out).all()]
        if people and (epochs.iloc[train].groupby("subject")["label"].nunique() > 1).any():
            group = fit_centred(task, recipe, train)
            for test, given in ((task.part(recipe, each.test), task.part(recipe, each.calibration)) for each in people):
                if len(test.rows):
                    scores.append(adapt(group, given).predict_proba(test.X, test.trials))
                    truth.append(test.y)
    return fit_sharpness(np.concatenate(scores), np.concatenate(truth), recipe.class_weight) if scores else 1.0


def score_calibrated(task: Task, fold: Fold, recipe: Recipe, plain: Decoder) -> tuple[Decoder, FloatArray, Shortened]:
    """The person's decoder, and its probabilities for the test epochs. `plain` was fitted without centring."""
    given, test = task.part(recipe, fold.calibration), task.part(recipe, fold.test)
    group, X = fit_centred(task, recipe, fold.train), test.X
    decoder, most = adapt(group, given), int(np.bincount(given.y).max())
    scores = decoder.predict_proba(X, test.trials)
    counts = [2**power for power in range(most.bit_length()) if 2**power < most]
    shorter = {count: adapt(group, given, count).predict_proba(X, test.trials) for count in counts} | {most: scores}
    seconds = float(given.samples.trials["duration"].iloc[np.unique(given.trials)].sum()) / len(task.classes)
    probabilities = calibrated(scores, fit_personal_sharpness(task, recipe, fold.train))
    return decoder, probabilities, Shortened(plain.predict_proba(X, test.trials), shorter, seconds)

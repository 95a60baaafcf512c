"""Fitting a recipe on a fold, to score its test side or to be the saved model, calibrated to a person or not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Part, Task
from eegaffect.evaluation.protocols import Fold
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.stats.ratings import about_means
from eegaffect.evaluation.stats.targets import Target
from eegaffect.models.calibration import CALIBRATION_FOLDS, calibrated, fit_inverse_temperature
from eegaffect.models.decoder import BaseDecoder
from eegaffect.models.member import Adaptable
from eegaffect.models.personal import adapted, centred_by_person
from eegaffect.models.regression import RatingDecoder, adapted_to_ratings

_FEWEST_TO_BE_FLAT, _FLAT = 10, 1e-4
_UNDECIDED = 0.01


@dataclass(frozen=True, eq=False)
class Shortened:
    """A fold's test scores, `epoch × class`, with no calibration, and with up to 1, 2, 4, … epochs of each class."""

    without: FloatArray
    by_epochs: dict[int, FloatArray]
    seconds_for_a_class: float


@dataclass(frozen=True, eq=False)
class FoldResult:
    """The test epochs of one fold with their scores, and the features that were selected without them.

    `histories` are those of its networks. `seconds` is the CPU time that the fold took, with its search.
    """

    name: str
    epochs: pd.DataFrame
    scores: FloatArray
    selected: tuple[str, ...]
    shortened: Shortened | None = None
    histories: tuple[dict[str, Any], ...] = ()
    seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class FinalFit:
    """A decoder fitted on all the `rows` it may use.

    Of held-out epochs, `flat` says that all got the same scores, and `undecided` that calibration made them so.
    """

    name: str
    rows: IntArray
    decoder: BaseDecoder
    inverse_temperature: float
    adaptable: Adaptable | None
    selected: tuple[str, ...]
    why_uncalibrated: str | None
    flat: bool
    undecided: bool


def is_flat(scores: FloatArray) -> bool:
    """Whether many epochs have the same scores. Those of 0 and 1 may just be sure."""
    return (
        len(scores) >= _FEWEST_TO_BE_FLAT
        and np.ptp(scores, axis=0).max() < _FLAT
        and (scores.shape[1] == 1 or scores.max() < 1 - _FLAT)
    )


def final_folds(task: Task, folds: Sequence[Fold]) -> list[Fold]:
    """One that trains on everything, or one for each subject who has a personal model."""
    everything, subjects = np.arange(len(task.y)), task.base.epochs["subject"].to_numpy()
    return [
        Fold("final", everything, everything[:0])
        if subject is None
        else Fold(f"final/{subject}", everything[subjects == subject], everything[:0], subject=subject)
        for subject in dict.fromkeys(fold.subject for fold in folds)
    ]


def score_fold(task: Task, fold: Fold, recipe: Recipe) -> FoldResult:
    decoder = task.fit(recipe, fold.train)
    test = task.part(recipe, fold.test)
    epochs = test.samples.epochs.iloc[test.rows]
    if test.samples is not task.base:
        in_base = task.base.epochs.iloc[task.base_rows(test.samples, test.rows)]
        epochs = epochs.assign(**{name: in_base[name].to_numpy() for name in ("record", "block")})
    # A rating's baselines are given the person's calibration, as the model is.
    known = np.r_[fold.train, fold.calibration] if task.target.is_number else fold.train
    baselines = task.target.baselines(task.base.epochs.iloc[known].assign(y=task.y[known]), epochs)
    scores, shortened = np.empty((0, task.target.n_outputs)), None
    if len(test.rows) and len(fold.calibration):
        decoder, scores, shortened = score_calibrated(task, fold, recipe, decoder)
    elif len(test.rows):
        scores = task.outputs(decoder, recipe, test)
    epochs = epochs.assign(fold=fold.name, repeat=fold.repeat, y=test.y, **baselines)
    histories = tuple(network.history_ for network in decoder.head_.networks())
    return FoldResult(fold.name, epochs, scores, _selected(task, decoder, recipe), shortened, histories)


def fit_final(task: Task, fold: Fold, recipe: Recipe) -> FinalFit:
    """Probabilities are calibrated on grouped out-of-fold scores of the chosen settings."""
    if task.target.is_number:
        decoder = task.fit(recipe, fold.train)
        group = Adaptable(fit_centred(task, recipe, fold.train), 1.0, 0) if task.protocol.calibration_trials else None
        selected = _selected(task, decoder, recipe)
        return FinalFit(fold.subject or "", fold.train, decoder, 1.0, group, selected, None, False, False)
    scores, truth, faults = [], [], []
    for train, test in task.inner_folds(fold.train, CALIBRATION_FOLDS):
        held_out = task.part(recipe, test)
        if len(held_out.rows) and len(task.part(recipe, train).rows):
            try:
                decoder = task.fit(recipe, train)
            except EEGAffectError as error:  # With fewer people, a classifier's own splitter may be short of groups.
                faults.append(str(error))
                continue
            # A class that this fold never saw says nothing about how sharp the scores are.
            known = np.isin(held_out.y, decoder.head_.seen_)
            scores.append(task.outputs(decoder, recipe, held_out)[known])
            truth.append(held_out.y[known])
    y = np.concatenate([np.empty(0, dtype=np.intp), *truth])
    inverse_temperature = fit_inverse_temperature(np.concatenate(scores), y, recipe.class_weight) if len(y) else 1.0
    inverse_temperature = min(inverse_temperature, task.needs.max_inverse_temperature)
    decoder, adaptable = task.fit(recipe, fold.train), None
    if n_trials := task.protocol.calibration_trials:
        per_trial = int(np.median(np.unique(task.part(recipe, fold.train).trials, return_counts=True)[1]))
        group = fit_centred(task, recipe, fold.train)
        adaptable = Adaptable(group, _personal_inverse_temperature(task, recipe, fold.train), n_trials * per_trial)
    selected, fault = _selected(task, decoder, recipe), faults[0] if faults and not len(y) else None
    flat = bool(scores) and all(map(is_flat, scores))
    spread = np.ptp(calibrated(np.concatenate(scores), inverse_temperature), axis=0).max() if len(y) > 1 else 1.0
    undecided = bool(spread < _UNDECIDED and adaptable is None)
    name = fold.subject or ""
    return FinalFit(name, fold.train, decoder, inverse_temperature, adaptable, selected, fault, flat, undecided)


def _selected(task: Task, decoder: BaseDecoder, recipe: Recipe) -> tuple[str, ...]:
    positions = decoder.inputs_.selected()
    columns = task.samples(recipe).columns
    return () if positions is None else tuple(columns[position].name for position in positions)


def pooled(results: Sequence[FoldResult], target: Target) -> Any:
    epochs = pd.concat([result.epochs for result in results], ignore_index=True)
    return target.predictions(epochs, np.concatenate([result.scores for result in results]))


def fit_centred(task: Task, recipe: Recipe, rows: IntArray) -> BaseDecoder:
    """Someone with a single class would lose it with their centre, and is left out."""
    epochs = task.base.epochs.iloc[rows].assign(y=task.y[rows])
    rows = rows[epochs.groupby("subject")["y"].transform("nunique").to_numpy() > 1]
    part = task.part(recipe, rows)
    if not len(part.rows):
        raise EEGAffectError(
            "few_trials: validation=calibrated has no training subject with two different labels. Give validation=loso."
        )
    columns, people = part.samples.columns, part.samples.epochs["subject"].to_numpy(str)[part.rows]
    y, strata = part.y, part.y
    if task.target.is_number:
        y, strata = about_means(y, pd.factorize(people)[0]) + y.mean(), np.zeros(len(y), dtype=np.intp)
    X = centred_by_person(part.X, strata, people, columns)
    return task.decoder(recipe).fit(X, y, columns, part.trials, task.groups(part.samples, part.rows))


def adapt(group: BaseDecoder, given: Part, most: int | None = None) -> BaseDecoder:
    """On the first `most` epochs of each class, or on all."""
    if not len(given.rows):
        raise EEGAffectError(
            "The settings that were chosen leave a subject no epoch to calibrate on. Narrow the search."
        )
    if isinstance(group, RatingDecoder):
        return adapted_to_ratings(group, given.X, given.y, given.samples.columns, len(np.unique(given.trials)))
    first = np.sort(np.concatenate([np.flatnonzero(given.y == code)[:most] for code in np.unique(given.y)]))
    return adapted(group, given.X[first], given.y[first], given.samples.columns)


def _personal_inverse_temperature(task: Task, recipe: Recipe, rows: IntArray) -> float:
    """From people among `rows` who are held out and calibrated in turn, as a new person will be."""
    epochs = task.target.relabelled(task.base.epochs, task.y)
    folds = [each for each in task.protocol.split(epochs, np.random.default_rng(task.seed)) if isinstance(each, Fold)]
    scores, truth = [], []
    for train, held_out in task.inner_folds(rows, CALIBRATION_FOLDS):
        people = [fold for fold in folds if np.isin(np.r_[fold.calibration, fold.test], held_out).all()]
        if people and (epochs.iloc[train].groupby("subject")["label"].nunique() > 1).any():
            group = fit_centred(task, recipe, train)
            for test, given in ((task.part(recipe, each.test), task.part(recipe, each.calibration)) for each in people):
                if len(test.rows):
                    scores.append(adapt(group, given).outputs(test.X, test.trials))
                    truth.append(test.y)
    return (
        fit_inverse_temperature(np.concatenate(scores), np.concatenate(truth), recipe.class_weight) if scores else 1.0
    )


def score_calibrated(
    task: Task, fold: Fold, recipe: Recipe, plain: BaseDecoder
) -> tuple[BaseDecoder, FloatArray, Shortened]:
    """The person's decoder, and its probabilities for the test epochs. `plain` was fitted without centring."""
    given, test = task.part(recipe, fold.calibration), task.part(recipe, fold.test)
    group, X = fit_centred(task, recipe, fold.train), test.X
    decoder = adapt(group, given)
    scores = decoder.outputs(X, test.trials)
    if task.target.is_number:
        return decoder, scores, Shortened(plain.outputs(X, test.trials), {}, 0.0)
    most = int(np.bincount(given.y).max())
    counts = [2**power for power in range(most.bit_length()) if 2**power < most]
    shorter = {count: adapt(group, given, count).outputs(X, test.trials) for count in counts} | {most: scores}
    seconds = float(given.samples.trials["duration"].iloc[np.unique(given.trials)].sum()) / len(task.classes)
    probabilities = calibrated(scores, _personal_inverse_temperature(task, recipe, fold.train))
    return decoder, probabilities, Shortened(plain.outputs(X, test.trials), shorter, seconds)

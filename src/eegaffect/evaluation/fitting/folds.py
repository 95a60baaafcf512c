"""Fitting a recipe on a fold, to score its test side or to be the saved model, calibrated to a person or not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.split import Fold
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Part, Task
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.splitters import plan_folds
from eegaffect.judging.predictions import Predictions
from eegaffect.judging.targets import Target
from eegaffect.models.decoder import BaseDecoder
from eegaffect.models.estimators import CALIBRATION_FOLDS, calibrated, fit_inverse_temperature
from eegaffect.models.member import Adaptable
from eegaffect.models.personal import centred_by_person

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
    adaptable: Adaptable | None
    selected: tuple[str, ...]
    inverse_temperature: float = 1.0
    why_uncalibrated: str | None = None
    flat: bool = False
    undecided: bool = False


def final_folds(task: Task, folds: Sequence[Fold]) -> list[Fold]:
    """One that trains on everything, or one for each subject who has a personal model."""
    everything, subjects = np.arange(len(task.y)), task.base.epochs["subject"].to_numpy()
    if folds[0].subject is None:
        return [Fold("final", everything, everything[:0])]
    people = dict.fromkeys(fold.subject for fold in folds)
    return [Fold(f"final/{each}", everything[subjects == each], everything[:0], subject=each) for each in people]


def score_fold(task: Task, fold: Fold, recipe: Recipe) -> FoldResult:
    decoder = task.fit(recipe, fold.train)
    test = task.part(recipe, fold.test)
    epochs = test.samples.epochs.iloc[test.rows]
    if test.samples is not task.base:
        in_base = task.base.epochs.iloc[task.base_rows(test.samples, test.rows)]
        epochs = epochs.assign(**{name: in_base[name].to_numpy() for name in ("record", "block")})
    baselines = task.target.baselines(task.trials_among(fold.train), task.trials_among(fold.calibration), epochs)
    scores, shortened = np.empty((0, task.target.n_outputs)), None
    if len(test.rows) and len(fold.calibration):
        decoder, scores, shortened = _calibrated(task, fold, recipe, decoder)
    elif len(test.rows):
        scores = task.outputs(decoder, recipe, test)
    epochs = epochs.assign(fold=fold.name, repeat=fold.repeat, y=test.y, **baselines)
    histories = tuple(network.history_ for network in decoder.head_.networks())
    return FoldResult(fold.name, epochs, scores, _selected(task, decoder, recipe), shortened, histories)


def fit_final(task: Task, fold: Fold, recipe: Recipe) -> FinalFit:
    """Probabilities are calibrated on grouped out-of-fold scores of the chosen settings."""
    tests, faults = _held_out(task, recipe, fold.train) if task.target.gives_probabilities else ([], [])
    decoder, adaptable = task.fit(recipe, fold.train), None
    if task.protocol.calibration_trials:
        per_trial = int(np.median(np.unique(task.part(recipe, fold.train).trials, return_counts=True)[1]))
        group, n_epochs = fit_centred(task, recipe, fold.train), task.protocol.calibration_trials * per_trial
        adaptable = Adaptable(group, _personal_inverse_temperature(task, recipe, fold.train), n_epochs)
    final = FinalFit(fold.subject or "", fold.train, decoder, adaptable, _selected(task, decoder, recipe))
    if not any(len(y) for y, _ in tests):
        return replace(final, why_uncalibrated=faults[0] if faults else None)
    y, scores = map(np.concatenate, zip(*tests, strict=True))
    beta = min(fit_inverse_temperature(scores, y, recipe.class_weight), task.needs.max_inverse_temperature)
    undecided = len(y) > 1 and adaptable is None and np.ptp(calibrated(scores, beta), axis=0).max() < _UNDECIDED
    flat = all(task.target.is_flat(own) for _, own in tests)
    return replace(final, inverse_temperature=beta, flat=flat, undecided=bool(undecided))


def _held_out(task: Task, recipe: Recipe, rows: IntArray) -> tuple[list[tuple[IntArray, FloatArray]], list[str]]:
    """The classes and scores of each inner fold, and why any could not be fitted."""
    tests, faults = [], []
    for train, test in task.inner_folds(rows, CALIBRATION_FOLDS):
        held_out = task.part(recipe, test)
        if len(held_out.rows) and len(task.part(recipe, train).rows):
            try:
                decoder = task.fit(recipe, train)
            except EEGAffectError as error:  # With fewer people, a classifier's own splitter may be short of groups.
                faults.append(str(error))
                continue
            # A class that this fold never saw says nothing about how sharp the scores are.
            known = np.isin(held_out.y, decoder.head_.seen_)
            tests.append((held_out.y[known], task.outputs(decoder, recipe, held_out)[known]))
    return tests, faults


def _selected(task: Task, decoder: BaseDecoder, recipe: Recipe) -> tuple[str, ...]:
    positions = decoder.inputs_.selected()
    columns = task.samples(recipe).columns
    return () if positions is None else tuple(columns[position].name for position in positions)


def pooled(results: Sequence[FoldResult], target: Target, unit: str = "trial") -> Predictions:
    epochs = pd.concat([result.epochs for result in results], ignore_index=True)
    return Predictions(target, epochs, np.concatenate([result.scores for result in results]), unit)


def fit_centred(task: Task, recipe: Recipe, rows: IntArray) -> BaseDecoder:
    """Someone with a single class would lose it with their centre, and is left out."""
    epochs = task.base.epochs.iloc[rows].assign(y=task.y[rows])
    rows = rows[epochs.groupby("subject")["y"].transform("nunique").to_numpy() > 1]
    part = task.part(recipe, rows)
    if not len(part.rows):
        fault = "few_trials: validation=calibrated has no training subject with two different labels."
        raise EEGAffectError(f"{fault} Give validation=loso.")
    columns, people = part.samples.columns, part.samples.epochs["subject"].to_numpy(str)[part.rows]
    y, strata = task.target.centred(part.y, pd.factorize(people)[0])
    X = centred_by_person(part.X, strata, people, columns)
    groups = task.groups(part.samples, part.rows)
    return task.decoder(recipe).fit(X, y, columns, part.trials, groups, subjects=part.subjects)


def adapt(target: Target, group: BaseDecoder, given: Part, most: int | None = None) -> BaseDecoder:
    """On the first `most` epochs of each class, or on all."""
    if not len(given.rows):
        remedy = "Narrow the search."
        raise EEGAffectError(f"The settings that were chosen leave a subject no epoch to calibrate on. {remedy}")
    first = np.sort(np.concatenate([np.flatnonzero(given.y == code)[:most] for code in np.unique(given.y)]))
    return target.adapted(group, given.X[first], given.y[first], given.samples.columns, len(np.unique(given.trials)))


def _personal_inverse_temperature(task: Task, recipe: Recipe, rows: IntArray) -> float:
    """From people among `rows` who are held out and calibrated in turn, as a new person will be."""
    if not task.target.gives_probabilities:
        return 1.0
    epochs = task.epochs
    folds = plan_folds(epochs, task.protocol, task.seed)[0]
    scores, truth = [], []
    for train, held_out in task.inner_folds(rows, CALIBRATION_FOLDS):
        people = [fold for fold in folds if np.isin(np.r_[fold.calibration, fold.test], held_out).all()]
        if people and (epochs.iloc[train].groupby("subject")["label"].nunique() > 1).any():
            group = fit_centred(task, recipe, train)
            for test, given in ((task.part(recipe, each.test), task.part(recipe, each.calibration)) for each in people):
                if len(test.rows):
                    scores.append(adapt(task.target, group, given).outputs(test.X, test.trials))
                    truth.append(test.y)
    if not scores:
        return 1.0
    return fit_inverse_temperature(np.concatenate(scores), np.concatenate(truth), recipe.class_weight)


def _calibrated(task: Task, fold: Fold, recipe: Recipe, plain: BaseDecoder) -> tuple[Any, FloatArray, Shortened]:
    """The person's decoder, and its probabilities for the test epochs. `plain` was fitted without centring."""
    given, test = task.part(recipe, fold.calibration), task.part(recipe, fold.test)
    group, X = fit_centred(task, recipe, fold.train), test.X
    decoder = adapt(task.target, group, given)
    scores = decoder.outputs(X, test.trials)
    if not task.target.gives_probabilities:
        return decoder, scores, Shortened(plain.outputs(X, test.trials), {}, 0.0)
    most = int(np.bincount(given.y).max())
    counts = [2**power for power in range(most.bit_length()) if 2**power < most]
    shorter = {count: adapt(task.target, group, given, count).outputs(X, test.trials) for count in counts}
    shorter[most] = scores
    seconds = float(given.samples.trials["duration"].iloc[np.unique(given.trials)].sum()) / len(task.classes)
    probabilities = calibrated(scores, _personal_inverse_temperature(task, recipe, fold.train))
    return decoder, probabilities, Shortened(plain.outputs(X, test.trials), shorter, seconds)

"""Fitting a recipe on a fold: to score its test side, or to be the saved model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.calibrating import Shortened, fit_centred, fit_personal_sharpness, score_calibrated
from eegaffect.evaluation.fitting.task import Task
from eegaffect.evaluation.protocols import Fold
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.stats.scores import Predictions, subject_prior
from eegaffect.models.calibration import SHARPNESS_FOLDS, fit_sharpness
from eegaffect.models.decoder import Decoder
from eegaffect.models.trained import Adaptable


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
    """A decoder fitted on all the `rows` it may use."""

    name: str
    rows: IntArray
    decoder: Decoder
    sharpness: float
    adaptable: Adaptable | None
    selected: tuple[str, ...]
    why_uncalibrated: str | None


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
    prior = subject_prior(task.base.epochs.iloc[fold.train].assign(y=task.y[fold.train]), epochs["subject"])
    scores, shortened = np.empty((0, len(task.classes))), None
    if len(test.rows) and len(fold.calibration):
        decoder, scores, shortened = score_calibrated(task, fold, recipe, decoder)
    elif len(test.rows):
        scores = decoder.predict_proba(test.X, test.trials)
    epochs = epochs.assign(fold=fold.name, repeat=fold.repeat, y=test.y, prior=prior)
    histories = tuple(network.history_ for network in decoder.head_.networks())
    return FoldResult(fold.name, epochs, scores, _selected(task, decoder, recipe), shortened, histories)


def fit_final(task: Task, fold: Fold, recipe: Recipe) -> FinalFit:
    """Probabilities are calibrated on grouped out-of-fold scores of the chosen settings."""
    scores, truth, faults = [], [], []
    for train, test in task.inner_folds(fold.train, SHARPNESS_FOLDS):
        held_out = task.part(recipe, test)
        if len(held_out.rows) and len(task.part(recipe, train).rows):
            try:
                decoder = task.fit(recipe, train)
            except EEGAffectError as error:  # With fewer people, a classifier's own splitter may be short of groups.
                faults.append(str(error))
                continue
            # A class that this fold never saw says nothing about how sharp the scores are.
            known = np.isin(held_out.y, decoder.head_.seen_)
            scores.append(decoder.predict_proba(held_out.X, held_out.trials)[known])
            truth.append(held_out.y[known])
    y = np.concatenate([np.empty(0, dtype=np.intp), *truth])
    sharpness = fit_sharpness(np.concatenate(scores), y, recipe.class_weight) if len(y) else 1.0
    sharpness = min(sharpness, task.needs.max_inverse_temperature)
    decoder, adaptable = task.fit(recipe, fold.train), None
    if n_trials := task.protocol.calibration_trials:
        per_trial = int(np.median(np.unique(task.part(recipe, fold.train).trials, return_counts=True)[1]))
        group = fit_centred(task, recipe, fold.train)
        adaptable = Adaptable(group, fit_personal_sharpness(task, recipe, fold.train), n_trials * per_trial)
    selected, fault = _selected(task, decoder, recipe), faults[0] if faults and not len(y) else None
    return FinalFit(fold.subject or "", fold.train, decoder, sharpness, adaptable, selected, fault)


def _selected(task: Task, decoder: Decoder, recipe: Recipe) -> tuple[str, ...]:
    positions = decoder.inputs_.selected()
    columns = task.samples(recipe).columns
    return () if positions is None else tuple(columns[position].name for position in positions)


def pooled(results: Sequence[FoldResult], classes: Sequence[str]) -> Predictions:
    epochs = pd.concat([result.epochs for result in results], ignore_index=True)
    return Predictions(epochs, np.concatenate([result.scores for result in results]), classes)

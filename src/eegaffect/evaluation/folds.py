"""Search, fit and predict in each outer fold; and fit the model that is saved."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from eegaffect import __version__
from eegaffect.arrays import FloatArray, IntArray
from eegaffect.evaluation.electrodes import best_subset, search_electrodes
from eegaffect.evaluation.inner import InnerScorer
from eegaffect.evaluation.scoring import Predictions, subject_prior
from eegaffect.evaluation.search import Choice, search_settings
from eegaffect.evaluation.splitters import Fold
from eegaffect.evaluation.studies import StudyBusyError, open_study
from eegaffect.evaluation.task import Task, trusted_input
from eegaffect.models.calibration import fit_sharpness
from eegaffect.models.decoder import Decoder
from eegaffect.models.trained import Member
from eegaffect.parallel import Progress, spread
from eegaffect.specs import digest

Outcome = TypeVar("Outcome")
_CALIBRATION_FOLDS = 4


@dataclass(frozen=True, eq=False)
class FoldResult:
    """The test epochs of one fold with their scores, and what was chosen without them."""

    name: str
    epochs: pd.DataFrame
    scores: FloatArray
    choice: Choice
    selected: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FinalFit:
    """A model fitted on all the rows it may use."""

    name: str
    member: Member
    choice: Choice
    selected: tuple[str, ...]


def choose(task: Task, fold: Fold, wait: bool) -> Choice:
    """Run the search, or finish a stored one, on the fold's training rows alone."""
    search = task.search
    if not search:
        return Choice()
    scorer = InnerScorer(task, fold.train)
    name = f"{fold.name}-{_study_key(task, fold.train)}" if search.storage else ""
    choice = Choice()
    if search.n_steps:
        with open_study(search.storage, name, wait) as stored:
            steps = search_settings(scorer, stored)
        best = max((step for step in steps if step.state == "complete"), key=lambda step: step.score or 0.0)
        choice = Choice(best.settings, best.score, tuple(steps), studies=(name,))
    if search.electrodes:
        name = f"{name}-electrodes-{digest(choice.settings)[:6]}"
        with open_study(search.storage, name, wait) as stored:
            steps = search_electrodes(scorer, task.recipe.with_settings(choice.settings), stored)
        best = best_subset(steps, search)
        settings = {**choice.settings, **best.settings}
        choice = Choice(settings, best.score, choice.steps, tuple(steps), (*choice.studies, name))
    return choice if search.storage else replace(choice, studies=())


def _study_key(task: Task, rows: IntArray) -> str:
    """Changes with anything that could change a trial's score. More `n_trials` extend the same study."""
    search = task.search
    values = hashlib.sha256(task.base.X[rows].tobytes() + task.y[rows].tobytes()).hexdigest()
    return digest(
        __version__,
        task.base.fingerprint,
        values,
        task.base.epochs["key"].iloc[rows].unique().tolist(),
        task.recipe,
        [_source(part) for part in (task.recipe.selection, task.recipe.classifier) if part is not None],
        replace(search, n_trials=1, storage=None),
        search.exhaustive,
        task.protocol.holds_out,
        task.axes,
        task.seed,
    )[:16]


def _source(estimator: Any) -> str:
    try:
        return inspect.getsource(inspect.getmodule(type(estimator)) or type(estimator))
    except (OSError, TypeError):
        return ""


def run_fold(task: Task, fold: Fold, wait: bool = True) -> FoldResult:
    choice = choose(task, fold, wait)
    recipe = task.recipe.with_settings(choice.settings)
    decoder = task.fit(recipe, fold.train)
    test = task.part(recipe, fold.test)
    epochs = test.samples.epochs.iloc[test.rows]
    if test.samples is not task.base:
        epochs = epochs.assign(
            record=epochs["key"].map(dict(zip(task.base.epochs["key"], task.base.trials, strict=True)))
        )
    prior = subject_prior(task.base.epochs.iloc[fold.train].assign(y=task.y[fold.train]), epochs["subject"])
    return FoldResult(
        fold.name,
        epochs.assign(fold=fold.name, repeat=fold.repeat, y=test.y, prior=prior),
        decoder.scores(test.X, test.trials) if len(test.rows) else np.empty((0, len(task.classes))),
        choice,
        _selected(task, decoder, choice),
    )


def fit_final(task: Task, fold: Fold, wait: bool = True) -> FinalFit:
    """Probabilities are calibrated on grouped out-of-fold scores of the chosen settings."""
    choice = choose(task, fold, wait)
    recipe = task.recipe.with_settings(choice.settings)
    scores, truth = [], []
    for train, test in task.inner_folds(fold.train, _CALIBRATION_FOLDS):
        held_out = task.part(recipe, test)
        if len(held_out.rows) and len(task.part(recipe, train).rows):
            decoder = task.fit(recipe, train)
            # A class that this fold never saw says nothing about how sharp the scores are.
            known = np.isin(held_out.y, decoder.head.seen_)
            scores.append(decoder.scores(held_out.X, held_out.trials)[known])
            truth.append(held_out.y[known])
    y = np.concatenate([np.empty(0, dtype=np.intp), *truth])
    sharpness = fit_sharpness(np.concatenate(scores), y, recipe.class_weight) if len(y) else 1.0
    decoder = task.fit(recipe, fold.train)
    part = task.part(recipe, fold.train)
    samples = part.samples
    std_uv = np.array([samples.records[record].std_uv for record in np.unique(part.trials)])
    member = Member(
        preprocess=replace(recipe.preprocess, sfreq=samples.sfreq, channels=samples.channels),
        features=recipe.features,
        alignment=recipe.alignment,
        columns=tuple(column.name for column in samples.columns),
        trained_with_baselines=all(record.has_baseline for record in samples.records),
        std_range_uv=np.quantile(std_uv, [0.02, 0.98], axis=0),
        sharpness=sharpness,
        decoder=decoder,
    )
    return FinalFit(fold.subject or "", member, choice, _selected(task, decoder, choice))


def _selected(task: Task, decoder: Decoder, choice: Choice) -> tuple[str, ...]:
    positions = decoder.inputs.selected()
    columns = task.store.get(task.recipe.with_settings(choice.settings)).columns
    return () if positions is None else tuple(columns[position].name for position in positions)


def pooled(results: Sequence[FoldResult], classes: Sequence[str]) -> Predictions:
    epochs = pd.concat([result.epochs for result in results], ignore_index=True)
    return Predictions(epochs, np.concatenate([result.scores for result in results]), classes)


def _attempt(task: Task, wait: bool, job: tuple[Callable[[Task, Fold, bool], Outcome], Fold]) -> Outcome | None:
    work, fold = job
    try:
        with trusted_input():
            return work(task, fold, wait)
    except StudyBusyError:
        return None


def run_jobs(
    task: Task,
    jobs: Sequence[tuple[Callable[[Task, Fold, bool], Any], Fold]],
    n_jobs: int,
    progress: Progress | None,
) -> list[Any]:
    """Folds whose study another process holds are left for last, so two runs of one config share the work."""
    name = "Searching and fitting folds" if task.search else "Fitting folds"
    outcomes = list(spread(partial(_attempt, task, False), jobs, name=name, n_jobs=n_jobs, progress=progress))
    busy = [number for number, outcome in enumerate(outcomes) if outcome is None]
    later = spread(partial(_attempt, task, True), [jobs[number] for number in busy], name=name, n_jobs=n_jobs)
    for number, outcome in zip(busy, later, strict=True):
        outcomes[number] = outcome
    return outcomes

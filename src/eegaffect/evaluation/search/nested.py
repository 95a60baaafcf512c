"""Nesting: each outer fold searches its own training rows, and is then fitted with what it chose."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from time import thread_time
from typing import Any

import cloudpickle

from eegaffect import __version__
from eegaffect.arrays import IntArray
from eegaffect.evaluation.fitting.folds import FoldResult
from eegaffect.evaluation.fitting.task import Task, trusted_input
from eegaffect.evaluation.protocols import Fold
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.electrodes import best_subset, search_electrodes
from eegaffect.evaluation.search.hyperparameters import Choice, search_settings
from eegaffect.evaluation.search.inner_score import KEPT_BYTES, InnerScorer
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.search.storage import StudyBusyError, open_study
from eegaffect.parallel import Progress, parallel_map
from eegaffect.store.specs import describe, digest, is_complete

Job = tuple[Callable[[Task, Fold, Recipe], Any], Fold]


def choose(task: Task, search: Search, fold: Fold, wait: bool) -> Choice:
    """Run the search, or finish a stored one, on the fold's training rows alone."""
    if not search:
        return Choice()
    scorer = InnerScorer(task, search, fold.train)
    name = f"{fold.name}-{_study_key(task, search, fold.train)}" if search.storage else ""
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


def _study_key(task: Task, search: Search, rows: IntArray) -> str:
    """Changes with anything that could change a trial's score. More `n_trials` extend the same study."""
    # Where a description leaves something out, such as a splitter's folds, the object itself must tell.
    parts = (task.recipe.selection, task.recipe.classifier)
    rest = None if is_complete(describe(parts)) else hashlib.sha256(cloudpickle.dumps(parts)).hexdigest()
    values = task.base.digest, hashlib.sha256(rows.tobytes() + task.y[rows].tobytes()).hexdigest()
    return digest(
        __version__,
        rest,
        values,
        task.recipe,
        [_source(kind) for kind in _kinds(task.recipe)],
        replace(search, n_trials=1, storage=None),
        search.exhaustive,
        task.protocol.holds_out,
        task.protocol.generalises_over,
        task.axes,
        task.seed,
    )[:16]


def _kinds(recipe: Recipe) -> list[Any]:
    """The classes whose code decides a score."""
    kinds: list[Any] = [type(part) for part in (recipe.selection, recipe.classifier) if part is not None]
    for value in recipe.classifier.get_params().values():
        if isinstance(value, partial | type) or hasattr(value, "fit"):
            kinds.append(
                value.func if isinstance(value, partial) else value if isinstance(value, type) else type(value)
            )
    return kinds


def _source(kind: Any) -> str:
    try:
        return inspect.getsource(inspect.getmodule(kind) or kind)
    except (OSError, TypeError):
        return ""


def _attempt(task: Task, search: Search, wait: bool, job: Job) -> tuple[Choice, Any] | None:
    (fit, fold), started = job, thread_time()
    try:
        with trusted_input():
            choice = choose(task, search, fold, wait)
            outcome = fit(task, fold, task.recipe_with(choice.settings))
    except StudyBusyError:
        return None
    return choice, replace(outcome, seconds=thread_time() - started) if isinstance(outcome, FoldResult) else outcome


def search_and_fit(
    task: Task, search: Search, jobs: Sequence[Job], n_jobs: int = 1, progress: Progress | None = None
) -> list[tuple[Choice, Any]]:
    """Each fold's choice, and what its job makes of the chosen recipe.

    Folds whose study another process holds are left for last, so two runs of one config share the work.
    """
    name = "Searching and fitting folds" if search else "Fitting folds"
    cost = task.cost(1 + search.n_steps + 10 * bool(search.electrodes))
    each = partial(
        parallel_map, name=name, n_jobs=n_jobs, cost=replace(cost, memory=cost.memory + bool(search) * KEPT_BYTES)
    )
    outcomes: list[Any] = list(each(partial(_attempt, task, search, False), jobs, progress=progress))
    busy = [number for number, outcome in enumerate(outcomes) if outcome is None]
    later = each(partial(_attempt, task, search, True), [jobs[number] for number in busy])
    for number, outcome in zip(busy, later, strict=True):
        outcomes[number] = outcome
    return outcomes

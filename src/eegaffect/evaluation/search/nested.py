"""Nesting: a search sees training rows alone, each outer fold is fitted with what it chose, and the run stores that."""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from time import thread_time
from typing import Any

import numpy as np
import sklearn

from eegaffect import __version__
from eegaffect.arrays import IntArray
from eegaffect.assessment.split import Fold
from eegaffect.evaluation.fitting.folds import FoldResult
from eegaffect.evaluation.fitting.task import Task, trusted_input
from eegaffect.evaluation.recipe import ELECTRODES, Recipe
from eegaffect.evaluation.search.inner_score import KEPT_BYTES, InnerScorer, is_thinned
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.search.steps import Choice, best_subset, chosen_step, search_electrodes, search_settings
from eegaffect.evaluation.search.storage import StudyBusyError, open_study
from eegaffect.models.decoder import columns_of
from eegaffect.parallel import Progress, parallel_map
from eegaffect.store.specs import describe, digest, is_complete
from eegaffect.store.user_code import fingerprint

Job = tuple[Callable[[Task, Fold, Recipe], Any], Fold]
Sharing = tuple[list[Fold], IntArray]

# Folds share a search while it still sees this much of each one's training rows.
_SHARE_IN_COMMON = 0.9


def choose(task: Task, search: Search, name: str, rows: IntArray, wait: bool, code: str = "") -> Choice:
    """Run the search, or finish a stored one, on `rows` alone. `code` is as `_code_key` gives it."""
    scorer, studies = InnerScorer(task, search, rows), []
    choice = Choice(search=name, thinned=is_thinned(task.recipe, search, len(rows)))
    key = _study_key(task, search, rows, code) if search.storage else ""
    title = ": ".join(filter(None, [search.name, name]))
    if search.n_steps:
        with open_study(search.storage, title, key, wait) as stored:
            steps = search_settings(scorer, stored)
        number = chosen_step(steps, scorer.chance)
        best = steps[number]
        choice = replace(choice, settings=best.settings, score=best.score, steps=tuple(steps), step=number)
        studies.append(stored.name)
    if search.electrodes:
        with open_study(search.storage, f"{title}, electrodes", digest(key, choice.settings)[:16], wait) as stored:
            steps = search_electrodes(scorer, task.recipe.with_settings(choice.settings), stored)
        best = best_subset(steps, search)
        settings = {**choice.settings, **best.settings}
        choice = replace(choice, settings=settings, score=best.score, electrode_steps=tuple(steps))
        studies.append(stored.name)
    return replace(choice, studies=tuple(filter(None, studies)))


def shared_searches(folds: Sequence[Fold], search: Search) -> list[Sharing]:
    """The folds, in order, in groups that share a search. It gets only the rows on which all of them train."""
    groups: list[Sharing] = []
    for fold in folds:
        # A saved model has no test rows, and always a search of its own.
        if groups and not search.thorough and len(fold.test) and len(groups[-1][0][0].test):
            members, common = [*groups[-1][0], fold], np.intersect1d(groups[-1][1], fold.train)
            if len(common) >= _SHARE_IN_COMMON * max(len(each.train) for each in members):
                groups[-1] = members, common
                continue
        groups.append(([fold], fold.train))
    return groups


def fits_per_fold(task: Task, search: Search, folds: Sequence[Fold]) -> int:
    """Roughly, in fits on a whole training side. Those on thinned epochs hardly count."""
    if not search.n_steps or is_thinned(task.recipe, search, max(len(fold.train) for fold in folds)):
        return 1
    return 1 + round(2 * search.n_steps * len(shared_searches(folds, search)) / len(folds))


def _study_key(task: Task, search: Search, rows: IntArray, code: str) -> str:
    """Changes with anything that could change a trial's score. More `n_trials` extend the same study."""
    values = task.base.digest, hashlib.sha256(rows.tobytes() + task.y[rows].tobytes()).hexdigest()
    return digest(
        __version__,
        code,
        values,
        task.recipe,
        replace(search, n_trials=1, storage=None, name=""),
        search.exhaustive,
        task.protocol.holds_out,
        task.protocol.generalises_over,
        task.axes,
        task.seed,
    )[:16]


def _code_key(task: Task, search: Search) -> str:
    """Of the code that decides a score. It is taken once, since a worker has no script or notebook to read."""
    # Where a description leaves something out, such as a splitter's folds, the object itself must tell.
    opaque = [part for part in (task.recipe.selection, task.recipe.classifier) if not is_complete(describe(part))]
    return digest(fingerprint(task.recipe, search.space, opaque=opaque), sklearn.__version__, np.__version__)


def _name(folds: Sequence[Fold]) -> str:
    if not len(folds[0].test):
        return "saved model" + (f" of {folds[0].subject}" if folds[0].subject else "")
    return f"fold {folds[0].name}" if len(folds) == 1 else f"folds {folds[0].name} to {folds[-1].name}"


def _searched(task: Task, search: Search, code: str, wait: bool, group: Sharing) -> tuple[Choice, float] | None:
    """The choice and each fold's share of the seconds, or None if another process holds the study."""
    (folds, rows), started = group, thread_time()
    try:
        with trusted_input():
            return choose(task, search, _name(folds), rows, wait, code), (thread_time() - started) / len(folds)
    except StudyBusyError:
        return None


def _fitted(task: Task, chosen: tuple[Job, Mapping[str, Any], float]) -> Any:
    ((fit, fold), settings, searching), started = chosen, thread_time()
    with trusted_input():
        outcome = fit(task, fold, task.recipe_with(settings))
    return replace(outcome, seconds=searching + thread_time() - started) if isinstance(outcome, FoldResult) else outcome


def _choices(
    task: Task, search: Search, folds: Sequence[Fold], n_jobs: int, progress: Progress | None
) -> list[tuple[Choice, float]]:
    """Studies that another process holds are left for last, so two runs of one config share the work."""
    groups, cost = shared_searches(folds, search), task.cost(search.n_steps + 10 * bool(search.electrodes))
    each = partial(parallel_map, name="Searching", n_jobs=n_jobs, cost=replace(cost, memory=cost.memory + KEPT_BYTES))
    code = _code_key(task, search) if search.storage else ""
    found: list[Any] = list(each(partial(_searched, task, search, code, False), groups, progress=progress))
    busy = [number for number, choice in enumerate(found) if choice is None]
    later = each(partial(_searched, task, search, code, True), [groups[number] for number in busy])
    for number, choice in zip(busy, later, strict=True):
        found[number] = choice
    return [choice for choice, (members, _) in zip(found, groups, strict=True) for _ in members]


def search_and_fit(
    task: Task, search: Search, jobs: Sequence[Job], n_jobs: int = 1, progress: Progress | None = None
) -> list[tuple[Choice, Any]]:
    """Each fold's choice, and what its job makes of the chosen recipe."""
    folds = [fold for _, fold in jobs]
    choices = _choices(task, search, folds, n_jobs, progress) if search else [(Choice(), 0.0)] * len(jobs)
    work = [(job, choice.settings, seconds) for job, (choice, seconds) in zip(jobs, choices, strict=True)]
    each = partial(parallel_map, name="Fitting folds", n_jobs=n_jobs, progress=progress, cost=task.cost(1))
    outcomes = each(partial(_fitted, task), work)
    return [(choice, outcome) for (choice, _), outcome in zip(choices, outcomes, strict=True)]


def search_summary(
    task: Task, search: Search, folds: Mapping[str, Choice], models: Mapping[str, Choice]
) -> dict[str, Any]:
    """`stability` counts a search once, however many folds share it."""

    def described(choice: Choice) -> dict[str, Any]:
        recipe = task.recipe_with(choice.settings)
        table = task.samples(recipe)
        n_features = len(columns_of(table.columns, recipe.electrodes))
        return asdict(choice) | {"n_features": n_features, "n_epochs": len(table.X)}

    searches = list({choice.search: choice for choice in folds.values()}.values())
    keys = [*search.dimensions, *[ELECTRODES] * bool(search.electrodes)]
    return {
        "folds": {name: described(choice) for name, choice in folds.items()},
        "models": {name: described(choice) for name, choice in models.items()},
        "stability": {key: _stability(key, [each.settings.get(key, "untuned") for each in searches]) for key in keys},
        "n_searches": len(searches),
        "n_untuned": sum(choice.step == 0 for choice in searches),
    }


def _stability(key: str, chosen: Sequence[Any]) -> str:
    """In words, how much the searches agreed on one setting."""
    if key == ELECTRODES:
        counts = Counter(name for subset in chosen for name in subset)
        sizes = [len(subset) for subset in chosen]
        favourites = ", ".join(f"{name} ({count})" for name, count in counts.most_common(6))
        size = f"{min(sizes)} to {max(sizes)}" if np.ptp(sizes) else sizes[0]
        return f"{size} kept; most often, in {len(chosen)} searches: {favourites}"
    shown = Counter(f"{value:.3g}" if isinstance(value, float) else str(value) for value in chosen)
    (value, count), n = shown.most_common(1)[0], len(chosen)
    if all(isinstance(value, float) for value in chosen) and count <= n / 2:
        return f"median {np.median(chosen):.3g}, from {min(chosen):.3g} to {max(chosen):.3g} over {n} searches"
    return f"{value} in {count} of {n} searches"

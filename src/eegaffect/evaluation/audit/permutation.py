"""The exact test: the whole run again, search included, on permuted labels."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.folds import pooled, score_fold
from eegaffect.evaluation.fitting.task import Task
from eegaffect.evaluation.protocols import Fold
from eegaffect.evaluation.search.nested import search_and_fit
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.stats.inference import p_from_null, p_over
from eegaffect.evaluation.stats.targets import AnyTally
from eegaffect.parallel import Progress, parallel_map


def refitted_p_value(task: Task, search: Search, observed: AnyTally, n_jobs: int, progress: Progress | None) -> float:
    """The largest over what the protocol generalises to, each from `permutations` runs."""
    numbers, p_values = range(task.protocol.permutations), []
    for unit in task.protocol.generalises_over or [None]:
        work = partial(_null_evidence, task, replace(search, storage=None), unit)
        null = parallel_map(
            work, numbers, name="Permuting labels", n_jobs=n_jobs, progress=progress, cost=task.cost(10)
        )
        p_values.append(p_from_null(_evidence(observed, unit), np.array(list(null))))
    return max(p_values)


def _evidence(tally: AnyTally, unit: str | None) -> float:
    """Swapping names changes the sizes of the classes, and with them the spread of a plain score."""
    return tally.score() if unit is None else -p_over(getattr(tally, unit), tally, 1.0)


def _null_evidence(task: Task, search: Search, unit: str | None, number: int) -> float:
    trials = task.base.epochs.assign(y=task.y).drop_duplicates("record")
    permuted = task.target.permuted(trials, unit, np.random.default_rng([task.seed, 1, number]))
    task = replace(task, targets=dict(zip(trials["key"], permuted.tolist(), strict=True)))
    # Stratified folds depend on the labels, so they are cut again.
    epochs = task.target.relabelled(task.base.epochs, task.y)
    folds = []
    with suppress(EEGAffectError):
        folds = [
            fold for fold in task.protocol.split(epochs, np.random.default_rng(task.seed)) if isinstance(fold, Fold)
        ]
    if not folds:
        return 1.0  # Counts against the result, which keeps the test valid.
    outcomes = search_and_fit(task, search, [(score_fold, fold) for fold in folds])
    return _evidence(pooled([result for _, result in outcomes], task.target).tally(), unit)

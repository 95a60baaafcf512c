"""The exact test: the whole run again, search included, on labels permuted by trial."""

from dataclasses import replace
from functools import partial

import numpy as np

from eegaffect.evaluation.folds import pooled, run_fold
from eegaffect.evaluation.splitters import Fold
from eegaffect.evaluation.statistics import LabelShuffler, p_from_null
from eegaffect.evaluation.task import Task, trusted_input
from eegaffect.parallel import Progress, spread


def refitted_p_value(task: Task, observed: float, n_jobs: int, progress: Progress | None) -> float:
    unstored = replace(task, search=replace(task.search, storage=None))
    numbers = range(task.protocol.permutations)
    null = spread(partial(_null_score, unstored), numbers, name="Permuting labels", n_jobs=n_jobs, progress=progress)
    return p_from_null(observed, np.array(list(null)))


def _null_score(task: Task, number: int) -> float:
    trials = task.base.epochs.assign(y=task.y).drop_duplicates("record")
    shuffle = LabelShuffler(trials["y"].to_numpy(), trials["subject"].to_numpy(), task.protocol.holds_out == "subject")
    permuted = shuffle(np.random.default_rng([task.seed, 1, number]))
    task = replace(task, targets=dict(zip(trials["key"], permuted.tolist(), strict=True)))
    # Stratified folds depend on the labels, so they are cut again.
    epochs = task.base.epochs.assign(label=np.asarray(task.classes)[task.y])
    folds = [fold for fold in task.protocol.split(epochs, np.random.default_rng(task.seed)) if isinstance(fold, Fold)]
    if not folds:
        return 1.0  # Counts against the result, which keeps the test valid.
    with trusted_input():
        return pooled([run_fold(task, fold) for fold in folds], task.classes).tally().balanced_accuracy()

"""What the EEG adds to the heart and the skin, in a run that has both."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eegaffect.evaluation.fitting.folds import FoldResult, pooled, score_fold
from eegaffect.evaluation.fitting.samples import Samples
from eegaffect.evaluation.fitting.task import Task, trusted_input
from eegaffect.evaluation.protocols import Fold
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.stats.comparison import paired_difference
from eegaffect.evaluation.stats.targets import AnyTally
from eegaffect.parallel import Progress, parallel_map


def parts_alone(
    task: Task, jobs: Sequence[tuple[Fold, Recipe]], both: AnyTally, n_jobs: int, progress: Progress | None
) -> dict[str, float]:
    """The score of each part under the same folds and settings, and the paired test of both against the body."""
    body = task.recipe.body_variables
    if not body or all(column.variable in body for column in task.base.columns):
        return {}
    tallies = {}
    for name, words in (("eeg", "the EEG"), ("body", "the body")):
        keep = partial(_only, body, name == "body")
        table_of = task.table_of and partial(_only_of, keep, task.table_of)
        work = partial(_scored, replace(task, base=keep(task.base), table_of=table_of))
        results = parallel_map(work, jobs, name=f"Fitting {words} alone", n_jobs=n_jobs, progress=progress)
        tallies[name] = pooled(list(results), task.target).tally()
    scores = {f"{name}_alone_{task.target.metric}": each.score() for name, each in tallies.items()}
    if task.leaky:
        return scores
    test = paired_difference(both.score_shares() - tallies["body"].score_shares(), both.subject, both.block)
    low, high = replace(test, limit=2.0 if task.target.is_number else 1.0).interval
    return scores | {
        "eeg_adds": test.value,
        "eeg_adds_low": low,
        "eeg_adds_high": high,
        "eeg_adds_p_value": test.p_value,
    }


def _only(body: Sequence[str], of_the_body: bool, samples: Samples) -> Samples:
    kept = np.flatnonzero([(column.variable in body) == of_the_body for column in samples.columns])
    return replace(samples, X=samples.X[:, kept], columns=tuple(samples.columns[at] for at in kept))


def _only_of(keep: Any, table_of: Any, recipe: Recipe) -> Samples:
    return keep(table_of(recipe))


def _scored(task: Task, job: tuple[Fold, Recipe]) -> FoldResult:
    with trusted_input():
        return score_fold(task, *job)

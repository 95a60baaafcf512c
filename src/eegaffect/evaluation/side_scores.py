"""Scores beside the main one: with less calibration, with the EEG or the body alone, and on permuted labels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.class_weight import compute_sample_weight

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.split import Fold, Split
from eegaffect.assessment.wording import say
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.folds import FoldResult, Shortened, pooled, score_fold
from eegaffect.evaluation.fitting.task import Samples, Task, trusted_input
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.nested import search_and_fit
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.splitters import plan_folds
from eegaffect.judging.inference import p_from_null, paired_difference, within
from eegaffect.judging.predictions import TRIAL, Predictions
from eegaffect.judging.targets.classes import balanced_accuracy
from eegaffect.parallel import Progress, parallel_map
from eegaffect.preprocess import Preprocess

_BINS = 8
_MOST_POINTS = 8


def calibration_summary(
    folds: Sequence[Shortened], predictions: Predictions, preprocess: Preprocess
) -> tuple[dict[str, float], dict[str, Any]]:
    """The metrics, and `calibration` in `run.json`. The `folds` are those of `predictions`, in order."""
    y, probabilities = predictions.epochs["y"].to_numpy(), predictions.outputs
    without = replace(predictions, outputs=np.concatenate([fold.without for fold in folds]))
    metrics = {f"uncalibrated_{name}": score for name, score in without.main_scores().items()}
    if not predictions.target.gives_probabilities:
        return metrics, {"by_calibration_seconds": [], "by_decision_seconds": [], "reliability": []}
    weights = compute_sample_weight("balanced", y)
    whole = float(np.median([fold.seconds_for_a_class for fold in folds]))

    def seconds(n_epochs: int) -> float:
        window = preprocess.window or 0.0
        return window + (n_epochs - 1) * (window - preprocess.overlap)

    usual = np.median([max(fold.by_epochs) for fold in folds])
    counts = [2**power for power in range(int(usual).bit_length()) if 2**power < usual] if preprocess.window else []
    shorter = [(seconds(count), _with_at_most(folds, count)) for count in counts]
    lengths = [(0.0, without.outputs), *shorter, (whole, probabilities)]
    return metrics, {
        "by_calibration_seconds": [[length, balanced_accuracy(y, each.argmax(axis=1))] for length, each in lengths],
        "by_decision_seconds": [[seconds(n), score] for n, score in _by_decision(predictions) if preprocess.window],
        "reliability": list(_reliability(probabilities, y, weights)),
    }


def _with_at_most(folds: Sequence[Shortened], count: int) -> FloatArray:
    return np.concatenate([fold.by_epochs[min(count, max(fold.by_epochs))] for fold in folds])


def _by_decision(predictions: Predictions) -> Iterator[tuple[int, float]]:
    """The score of the mean probability over every run of so many epochs within a trial."""
    trials, y = predictions.epochs["record"].to_numpy(), predictions.epochs["y"].to_numpy()
    totals = np.vstack([np.zeros(predictions.target.n_outputs), predictions.outputs.cumsum(axis=0)])
    longest = np.median(np.unique(trials, return_counts=True)[1]) // 1
    for count in np.unique(np.geomspace(1, longest, _MOST_POINTS).round().astype(int)).tolist():
        first = np.flatnonzero(trials[: len(trials) - count + 1] == trials[count - 1 :])
        if len(set(y[first])) == len(set(y)):
            yield count, balanced_accuracy(y[first], (totals[first + count] - totals[first]).argmax(axis=1))


def _reliability(probabilities: FloatArray, y: IntArray, weights: FloatArray) -> Iterator[list[float]]:
    """For equally many epochs at a time: the answer's mean probability, and how often it was right."""
    sure, right = probabilities.max(axis=1), probabilities.argmax(axis=1) == y
    for rows in np.array_split(np.argsort(sure, kind="stable"), min(_BINS, len(y))):
        yield [float(np.average(each[rows], weights=weights[rows])) for each in (sure, right)]


def parts_alone(
    task: Task, split: Split, recipes: Sequence[Recipe], both: Predictions, n_jobs: int, progress: Progress | None
) -> tuple[dict[str, float], list[str]]:
    """The score of each part under the same folds and settings, and the paired test of both against the body.

    A part that cannot be fitted alone costs the run only these, and gives a warning.
    """
    body, target = task.recipe.body_variables, task.target
    if not body or all(column.variable in body for column in task.base.columns):
        return {}, []
    jobs, alone = list(zip(split.folds, recipes, strict=False)), {}
    for name, words in (("eeg", "the EEG"), ("body", "the body")):
        keep = partial(_only, body, name == "body")
        table_of = task.table_of and partial(_only_of, keep, task.table_of)
        work = partial(_scored, replace(task, base=keep(task.base), table_of=table_of))
        try:
            results = list(parallel_map(work, jobs, name=f"Fitting {words} alone", n_jobs=n_jobs, progress=progress))
        except (ValueError, LookupError) as error:
            return {}, [say("warnings.no_part_alone", part=words, reason=error)]
        alone[name] = pooled(results, target).scored
    scores = {f"{name}_alone_{target.metric}": each.main_scores()[target.metric] for name, each in alone.items()}
    one, other = (each.shares(target.metric) for each in (both.scored, alone["body"]))
    if split.leaks or one is None or one.empty:
        return scores, []
    gains = both.epochs.drop_duplicates("record").merge((one - other).reset_index(), on=TRIAL)
    test = within(paired_difference(gains["share"].to_numpy(), gains["subject"], gains["block"]), 1 - target.worst)
    names = ("eeg_adds", "eeg_adds_low", "eeg_adds_high", "eeg_adds_p_value")
    return scores | dict(zip(names, (test.value, test.low, test.high, test.p_value), strict=True)), []


def _only(body: Sequence[str], of_the_body: bool, samples: Samples) -> Samples:
    kept = np.flatnonzero([(column.variable in body) == of_the_body for column in samples.columns])
    return replace(samples, X=samples.X[:, kept], columns=tuple(samples.columns[at] for at in kept))


def _only_of(keep: Any, table_of: Any, recipe: Recipe) -> Samples:
    return keep(table_of(recipe))


def _scored(task: Task, job: tuple[Fold, Recipe]) -> FoldResult:
    fold, recipe = job
    with trusted_input():
        try:
            return score_fold(task, fold, recipe)
        except ValueError:
            if recipe.selection is None:
                raise
            # A part may have fewer columns than the selector was asked to keep, and then keeps them all.
            return score_fold(task, fold, replace(recipe, selection=None))


def refitted_p_value(
    task: Task, split: Split, search: Search, observed: Predictions, n_jobs: int, progress: Progress | None
) -> float:
    """The largest over what the split generalises to, each from `permutations` runs."""
    each = partial(parallel_map, name="Permuting labels", n_jobs=n_jobs, progress=progress, cost=task.cost(10))
    p_values = []
    for unit in (None, *split.counted_over) if split.is_tested_within_people else split.counted_over:
        work = partial(_null_evidence, task, replace(search, storage=None), unit, observed.unit)
        null = np.array(list(each(work, range(task.protocol.permutations))))
        p_values.append(p_from_null(_evidence(observed, unit), null))
    return max(p_values)


def _evidence(predictions: Predictions, unit: str | None) -> float:
    """Swapping names changes the sizes of the classes, and with them the spread of a plain score."""
    target, tally = predictions.target, predictions.tally()
    return target.score(tally) if unit is None else -target.p_over(getattr(tally, unit), tally, 1.0)


def _null_evidence(task: Task, search: Search, unit: str | None, scored_per: str, number: int) -> float:
    trials = task.epochs.drop_duplicates("record")
    permuted = task.target.permuted(trials, unit, np.random.default_rng([task.seed, 1, number]))
    task = replace(task, targets=dict(zip(trials["key"], permuted.tolist(), strict=True)))
    try:
        # Stratified folds depend on the labels, so they are cut again.
        folds = plan_folds(task.epochs, task.protocol, task.seed)[0]
    except EEGAffectError:
        return 1.0  # Counts against the result, which keeps the test valid.
    outcomes = search_and_fit(task, search, [(score_fold, fold) for fold in folds])
    return _evidence(pooled([result for _, result in outcomes], task.target, scored_per), unit)

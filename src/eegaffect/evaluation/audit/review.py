"""The audit of a finished cross-validation, with the preprocessing that each fold really used."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.evaluation.audit.confounds import STRONG, Claim, confound_findings
from eegaffect.evaluation.audit.controls import TrialFold, run_controls
from eegaffect.evaluation.audit.design import follows_subject, too_few
from eegaffect.evaluation.audit.leaks import scored_baselines
from eegaffect.evaluation.audit.measures import Measures, design_measures, signal_measures
from eegaffect.evaluation.audit.verdict import SIGNIFICANCE
from eegaffect.evaluation.fitting.task import Task
from eegaffect.evaluation.protocols import Fold, Protocol
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.stats.inference import Tally, p_over_blocks, p_value, variance_correction
from eegaffect.evaluation.stats.metrics import Predictions
from eegaffect.store.findings import Finding

# As a share of chance, and in half-widths of the 95% interval.
_FAR_BELOW, _SURELY_BELOW = 0.8, 1.5


@dataclass(frozen=True)
class Review:
    """`controls` has each one's `kind`, `balanced_accuracy`, `p_value`, and `p_beyond` for what the EEG adds."""

    findings: list[Finding]
    controls: list[dict[str, Any]]


def review(
    task: Task, folds: Sequence[Fold], recipes: Sequence[Recipe], predictions: Predictions, metrics: Mapping[str, float]
) -> Review:
    """`recipes` has the one that each fold chose, and then those of the saved models."""
    protocol, tally, rng = task.protocol, predictions.tally(), np.random.default_rng([task.seed, 4])
    trials = task.base.epochs.assign(y=task.y).drop_duplicates("record").reset_index(drop=True)
    row_of = pd.Index(trials["record"]).get_indexer
    tested = row_of(predictions.trials["record"].unique())
    controls = run_controls(trials, list(_trial_folds(task, trials, folds, recipes, predictions)), protocol, task.seed)
    beyond = {each.kind: p_value(tally, protocol, rng, each.votes[tested].argmax(axis=1)) for each in controls}
    claim = Claim(metrics["balanced_accuracy"], _looks_like_an_effect(tally, metrics, protocol, rng), beyond)

    relative = {recipe.table_key: recipe for recipe in recipes if recipe.uses_baselines}
    findings = [
        each for recipe in relative.values() for each in scored_baselines(task.samples(recipe).labelled_trials)
    ][:1]
    if protocol.leaky:
        message = (
            f"validation={protocol.name} puts windows of one trial in both training and test, so a model could score "
            "by recognising the trial. Use validation=trial_kfold or loso."
        )
        findings.append(Finding(kind="block", message=message, serious=True))
    else:
        findings += confound_findings(controls, trials, metrics["chance"], claim)
        findings += _of_the_design(trials, protocol, metrics, claim)
        findings += too_few(trials.iloc[tested], protocol)
    return Review(
        findings,
        [
            {"kind": each.kind, "balanced_accuracy": each.score, "p_value": each.p_value, "p_beyond": beyond[each.kind]}
            for each in controls
        ],
    )


def _trial_folds(
    task: Task, trials: pd.DataFrame, folds: Sequence[Fold], recipes: Sequence[Recipe], predictions: Predictions
) -> Iterator[TrialFold]:
    row_of = pd.Index(trials["record"]).get_indexer
    tested = predictions.epochs.groupby("fold")["record"].unique()
    known: dict[object, Measures] = {}
    for fold, recipe in zip(folds, recipes, strict=False):
        if fold.name in tested:
            if (key := (recipe.table_key, recipe.electrodes)) not in known:
                known[key] = _measures(task, recipe)
            learnt = np.unique(task.base.records[np.r_[fold.train, fold.calibration]])
            yield TrialFold(row_of(learnt), row_of(tested[fold.name]), known[key])


def _measures(task: Task, recipe: Recipe) -> Measures:
    trials = (samples := task.samples(recipe)).labelled_trials
    of_the_signal = signal_measures(trials, samples.channels, recipe.electrodes, recipe.uses_baselines)
    return design_measures(trials, task.in_order, recipe.preprocess.crop) | of_the_signal


def _looks_like_an_effect(
    tally: Tally, metrics: Mapping[str, float], protocol: Protocol, rng: np.random.Generator
) -> bool:
    """Wider than the verdict's test, since people quote a high score from a study too small to prove it."""
    chance, lead = metrics["chance"], metrics["balanced_accuracy"] - metrics["chance"]
    return lead > 0 and (
        metrics["p_value"] < SIGNIFICANCE
        or metrics["ci_low"] > chance
        or lead >= STRONG * (1 - chance)
        or p_over_blocks(tally, variance_correction(protocol), rng) < SIGNIFICANCE
    )


def _of_the_design(
    trials: pd.DataFrame, protocol: Protocol, metrics: Mapping[str, float], claim: Claim
) -> Iterator[Finding]:
    score, chance, high = claim.score, metrics["chance"], metrics["ci_high"]
    if claim.is_effect and not protocol.tests_new_people and follows_subject(trials):
        message = (
            "Nearly every subject has one class, and their trials are on both sides of the folds. Knowing the person "
            f"scores {metrics['baseline_subject_prior_balanced']:.2f}, which could explain the model's {score:.2f}. "
            "Use validation=loso."
        )
        yield Finding(kind="block", message=message, serious=True)
    if high < chance and score <= _FAR_BELOW * chance:
        remedy = "Record more people" if protocol.tests_new_people else "Use validation=loso, or record more trials"
        message = (
            f"The score of {score:.2f} is far below chance ({chance:.2f}). With few trials, a model can learn a "
            "person or a moment whose held-out trials have another label. That is no sign of an inverted effect. "
            f"{remedy}."
        )
        yield Finding(kind="few_trials", message=message, serious=score + _SURELY_BELOW * (high - score) < chance)

"""The audit of a finished run: its design, what else goes with the label, and what survives of its score."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.evaluation.audit.association import Association, causes
from eegaffect.evaluation.audit.confounds import design_findings, limitation, signal_findings, unequal_loss
from eegaffect.evaluation.audit.controls import run_controls
from eegaffect.evaluation.audit.design import too_few
from eegaffect.evaluation.audit.leaks import scored_baselines
from eegaffect.evaluation.audit.measures import (
    Measure,
    baseline_measures,
    design_measures,
    not_measured,
    signal_measures,
)
from eegaffect.evaluation.audit.remedies import Advisor
from eegaffect.evaluation.audit.survival import Matcher, RatingMatcher
from eegaffect.evaluation.fitting.task import Task
from eegaffect.evaluation.protocols import Fold, Protocol
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.stats.inference import p_over_blocks, variance_correction
from eegaffect.evaluation.stats.matching import Matched
from eegaffect.evaluation.stats.targets import AnyPredictions, AnyTally
from eegaffect.features import Heart
from eegaffect.preprocess import Preprocess
from eegaffect.store.findings import SIGNIFICANCE, Finding, beats_chance, score_of

# As a share of chance, and in half-widths of the 95% interval.
_FAR_BELOW, _SURELY_BELOW = 0.8, 1.5
_FAR_BELOW_ZERO = -0.2
# As a share of the way from chance to a perfect score.
_STRONG = 0.4
# As a share of the score's lead over chance.
_LARGE_DROP, _RIVAL = 1 / 3, 1 / 2
# As a share of the label's variance. The edge of a true rhythm can give a line's measure up to a tenth.
_WEAKEST_LINE = 0.15
# No built-in band reaches higher. Below it, the logarithm of a filtered band still shows what the filter weakened.
_TOP_OF_GAMMA_HERTZ = 45
_SKIRT_HERTZ, _NOTCH_HERTZ = 1.9, 0.6


@dataclass(frozen=True)
class Review:
    """`metrics` and `details` are its parts of `metrics.json` and `run.json`."""

    findings: list[Finding]
    metrics: dict[str, float]
    details: dict[str, Any]


def review(
    task: Task,
    folds: Sequence[Fold],
    recipes: Sequence[Recipe],
    predictions: AnyPredictions,
    metrics: Mapping[str, float],
) -> Review:
    """`recipes` has the one that each fold chose, and then those of the saved models."""
    protocol, tally = task.protocol, predictions.tally()
    trials = task.base.labelled_trials.reset_index(drop=True)
    trials["y"] = task.target.y_of(trials)
    tested = pd.Index(trials["record"]).get_indexer(predictions.trials["record"].unique())
    usual = Counter(recipe.table_key for recipe in recipes).most_common(1)[0][0]
    recipe = next(each for each in recipes if each.table_key == usual)
    samples = task.samples(recipe)
    trials = _as_measured(trials, samples.labelled_trials)
    relative = {each.table_key: task.samples(each).labelled_trials for each in recipes if each.uses_baselines}

    of_design = design_measures(trials, protocol, task.in_order, recipe.preprocess.crop)
    of_baselines = baseline_measures(trials) if relative else []
    of_signal = [*of_baselines, *_unless_wanted(signal_measures(trials), recipe)]
    matcher = (RatingMatcher if task.target.is_number else Matcher)(trials, protocol)
    design, found = matcher.design(of_design), matcher.selection.of(of_signal)
    # Where the design leaves nothing to match, the signal's confounds are still worth knowing about.
    fixed = [*design.associations, *design.doubtful] if design.separable else []
    matched_on = [*fixed, *found, *matcher.selection.routine(of_signal)]
    matched = None if task.leaky else matcher.matched(matched_on, tested, tally)
    if matched is None and found and not task.leaky:
        seen = [*of_baselines, *_within_sight(trials, task, recipes)]
        matched_on = [*fixed, *matcher.selection.of(seen), *matcher.selection.routine(seen)]
        matched = matcher.matched(matched_on, tested, tally)

    findings = [finding for own in relative.values() for finding in scored_baselines(own)][:1]
    n_topics = len({each.topic for each in of_signal})
    withstands = matched is not None and matched.p_value < SIGNIFICANCE and not findings
    if withstands and (rivals := _rivals(metrics, causes(found, n_topics))):
        withstands = not any(each.sign in rivals for each in _within_sight(trials, task, recipes))
    holds = withstands and beats_chance(metrics)
    unsurvived = not withstands and not task.leaky and _looks_like_an_effect(tally, metrics, protocol, task.seed)
    advisor = Advisor(
        _in_classes(trials, task.target.is_number), protocol, recipe, task.recipe.electrodes or samples.channels
    )
    findings += design_findings(design, advisor, unsurvived)
    findings = _with_running_order(findings, task)
    findings += unequal_loss(_in_classes(samples.losses, task.target.is_number), unsurvived)
    if task.leaky:
        message = task.leak or (
            f"validation={protocol.name} puts windows of one trial in both training and test, so a model could score "
            "by recognising the trial. Use validation=trial_kfold or loso."
        )
        findings.insert(0, Finding(kind="block", message=message, serious=True, scope="design"))
    else:
        to_blame = unsurvived and _drops(metrics, matched) and not (design.separable and design.associations)
        named = causes(found, n_topics, to_blame)
        findings += signal_findings(named, advisor, _meaning(metrics, withstands, unsurvived), unsurvived)
        findings += _far_below_chance(protocol, metrics)
        findings += too_few(trials.iloc[tested], protocol)

    survives = "yes" if holds else "not_shown" if matched or task.leaky else "inseparable"
    controls = run_controls(trials, _trial_folds(task, trials, folds), [*of_design, *of_signal], protocol, task.seed)
    scores = {f"control/{each.kind}": each.score for each in controls}
    if matched and design.separable:
        scores |= {f"matched_{task.target.metric}": matched.score}
        scores |= {"matched_ci_low": matched.low, "matched_ci_high": matched.high}
    details = {
        "survives": survives if design.separable else "inseparable",
        "design": {"separable": bool(design.separable), "limitation": limitation(design)},
        "matched": matched and asdict(matched),
        "matched_on": ["the person"] * bool(matcher.within_people and np.ptp(tally.subject))
        + [each for each in dict.fromkeys(each.measure.topic for each in matched_on) if each != "the person"],
        "controls": [{"kind": each.kind, task.target.metric: each.score, "p_value": each.p_value} for each in controls],
        "controls_not_run": not_measured([*of_design, *of_signal], trials, task.in_order),
    }
    return Review(findings, scores, details)


def _with_running_order(findings: list[Finding], task: Task) -> list[Finding]:
    """Running normalisation writes an epoch's place in its session into every feature."""
    if task.recipe.adaptation is None or task.recipe.adaptation.transductive:
        return findings
    if not task.in_order:
        message = (
            "alignment=running takes a person's past from the order of the dataset, which is not that of recording "
            "here. So the score is only a guide to what live use would give."
        )
        return [*findings, Finding(kind="order", message=message, serious=False, scope="signal")]
    warning = (
        " alignment=running makes that easy: a person's first epochs look different from later ones, whatever they "
        "felt. Compare with alignment=none, and record the classes in a shuffled order."
    )
    return [
        each | {"message": each["message"] + warning, "serious": True} if each["kind"] == "order" else each
        for each in findings
    ]


def _in_classes(rows: pd.DataFrame, is_number: bool) -> pd.DataFrame:
    """Advice that compares classes compares the higher ratings with the lower."""
    if not is_number or rows.empty:
        return rows
    ratings = rows["label"].astype(float)
    return rows.assign(label=np.where(ratings > ratings.mean(), "higher ratings", "lower ratings"))


def _as_measured(trials: pd.DataFrame, chosen: pd.DataFrame) -> pd.DataFrame:
    """With the measures of the epochs that the `chosen` preprocessing kept, for the trials that it has."""
    measured = [
        name for name in ("epoch_duration", "powers", "distances", "lines", "sources", "repaired") if name in chosen
    ]
    own = chosen.set_index("key")[measured].reindex(trials["key"]).reset_index(drop=True)
    return trials.assign(**{name: own[name].where(own[name].notna(), trials[name]) for name in measured})


def _trial_folds(task: Task, trials: pd.DataFrame, folds: Sequence[Fold]) -> list[Fold]:
    """As rows of `trials`, with any trials of calibration on the training side."""
    row = pd.Index(trials["record"]).get_indexer(task.base.records)
    return [
        Fold(each.name, np.unique(row[np.r_[each.train, each.calibration]]), np.unique(row[each.test]))
        for each in folds
    ]


def _within_sight(trials: pd.DataFrame, task: Task, recipes: Sequence[Recipe]) -> list[Measure]:
    """The measures of the signal, without the electrodes and frequencies that reach no fold's model."""
    if "recorded" not in trials:
        return []
    electrodes: set[str] = set()
    for recipe in recipes:
        settings = recipe.preprocess
        mixed = settings.reference or settings.eye_artefacts or recipe.alignment or not recipe.electrodes
        chosen = settings.channels if mixed else recipe.electrodes
        # A repair draws on every electrode of the file.
        electrodes.update(chosen if chosen and not settings.repair else trials["recorded"].iloc[0])
    every = {recipe.preprocess for recipe in recipes}
    seen = signal_measures(trials, electrodes, lambda hertz: all(_is_filtered_out(hertz, each) for each in every))
    return _unless_wanted(seen, task.recipe)


def _unless_wanted(measures: Sequence[Measure], recipe: Recipe) -> list[Measure]:
    """The heart is no confound of a model that is meant to read it."""
    reads_heart = any(isinstance(each, Heart) for each in recipe.features.values())
    return [each for each in measures if not (reads_heart and each.topic == "heartbeat")]


def _is_filtered_out(hertz: float, settings: Preprocess) -> bool:
    top = (settings.bandpass or (None, None))[1] or np.inf
    if top <= _TOP_OF_GAMMA_HERTZ < hertz - _SKIRT_HERTZ:
        return True
    notch = settings.notch
    return bool(notch and abs(hertz - notch * max(1, round(hertz / notch))) < _NOTCH_HERTZ)


def _rivals(metrics: Mapping[str, float], found: Sequence[Association]) -> set[str]:
    """The signs of crude measures that tell the label nearly as well as the model does.

    Such a confound may be in all of one class, and the trials that seem to match be those in which it was missed.
    """
    lead = (score_of(metrics) - metrics["chance"]) / (1 - metrics["chance"])
    strong = [each for each in found if each.measure.crude and each.explained >= (_RIVAL * lead) ** 2]
    return {
        each.measure.sign for each in strong if each.measure.topic == "heartbeat" or each.explained >= _WEAKEST_LINE
    }


def _drops(metrics: Mapping[str, float], matched: Matched | None) -> bool:
    score = score_of(metrics)
    return matched is None or score - matched.score >= _LARGE_DROP * (score - metrics["chance"])


def _meaning(metrics: Mapping[str, float], withstands: bool, unsurvived: bool) -> str:
    if unsurvived:
        return f"That could explain the model's {score_of(metrics):.2f}."
    return (
        "It does not explain the score: that stays above chance once matched."
        if withstands
        else "The model shows no effect for that to explain."
    )


def _looks_like_an_effect(tally: AnyTally, metrics: Mapping[str, float], protocol: Protocol, seed: int) -> bool:
    """Wider than the verdict's test, since people quote a high score from a study too small to prove it."""
    chance, lead = metrics["chance"], score_of(metrics) - metrics["chance"]
    return lead > 0 and (
        metrics["p_value"] < SIGNIFICANCE
        or metrics["ci_low"] > chance
        or lead >= _STRONG * (1 - chance)
        or p_over_blocks(tally, variance_correction(protocol), np.random.default_rng([seed, 4])) < SIGNIFICANCE
    )


def _far_below_chance(protocol: Protocol, metrics: Mapping[str, float]) -> Iterator[Finding]:
    score, chance, high = score_of(metrics), metrics["chance"], metrics["ci_high"]
    if high < chance and score <= (_FAR_BELOW * chance or _FAR_BELOW_ZERO):
        remedy = "It needs more people" if protocol.tests_new_people else "Use validation=loso, or more trials"
        message = (
            f"The score of {score:.2f} is far below chance ({chance:.2f}). With few trials, a model can learn a "
            "person or a moment whose held-out trials have another label. That is no sign of an inverted effect. "
            f"{remedy}."
        )
        # Folds of a person's own trials pull r below 0, since a training side without a high rating has a low mean.
        serious = bool(chance and score + _SURELY_BELOW * (high - score) < chance)
        yield Finding(kind="few_trials", message=message, serious=serious, scope="signal")

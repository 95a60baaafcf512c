"""The one place where a score is judged: whether it beats chance, and whether it survives the confounds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from eegaffect.arrays import IntArray
from eegaffect.assessment.assessment import Assessment, Confounds
from eegaffect.assessment.estimate import SIGNIFICANCE, Estimate
from eegaffect.assessment.findings import Finding, Remedy, serious_first
from eegaffect.assessment.split import Split
from eegaffect.judging.association import Association
from eegaffect.judging.confounds import Examination
from eegaffect.judging.design import too_few
from eegaffect.judging.inference import Tally, variance_correction
from eegaffect.judging.predictions import Predictions
from eegaffect.judging.study import Study, not_measured

# As a share of chance, and in half-widths of the 95% interval.
_FAR_BELOW, _SURELY_BELOW = 0.8, 1.5
_FAR_BELOW_ZERO = -0.2
# As a share of the way from chance to a perfect score.
_STRONG = 0.4
# As a share of the score's lead over chance.
_LARGE_DROP, _ENOUGH_KEPT, _RIVAL = 1 / 3, 1 / 3, 1 / 2
# As a share of the label's variance. The edge of a true rhythm can give a line's measure up to a tenth.
_WEAKEST_LINE = 0.15


def assess(
    split: Split,
    predictions: Predictions,
    study: Study | None = None,
    *,
    seed: int = 0,
    p_value: float | None = None,
    findings: Sequence[Finding] = (),
) -> Assessment:
    """Without a `study`, no confound is looked for. It has no `verdict` yet, which only words the rest.

    `p_value` is that of an exact test, if one was made. `findings` are known already, and a serious one among them
    keeps the score from surviving.
    """
    target, tally = predictions.target, predictions.tally()
    score = target.estimate(tally, split, np.random.default_rng([seed, 2]))
    y = predictions.epochs["y"].to_numpy()
    folds = [(y[rows], predictions.outputs[rows]) for rows in predictions.rows_of_each("fold").values()]
    found = Assessment(
        split,
        target.metric,
        predictions.unit,
        score if p_value is None else replace(score, p_value=p_value),
        predictions.metrics() | predictions.extremes(),
        findings=serious_first([*split.findings, *findings]),
        one_answer=target.one_answer(folds, len(split.folds)),
    )
    if study is None:
        return found
    tested = pd.Index(study.trials["record"]).get_indexer(predictions.epochs["record"].unique())
    return _with_confounds(found, Examination.of(study, target, split), tested, tally, seed)


def _with_confounds(found: Assessment, exam: Examination, tested: IntArray, tally: Tally, seed: int) -> Assessment:
    in_signal = exam.selection.of(exam.of_signal)
    matched, matched_on = _matched(found, exam, in_signal, tested, tally)
    found = replace(found, findings=(*found.findings, *exam.before_the_stimulus()))
    withstands = _withstands(found, exam, matched, exam.causes(in_signal))
    # No list of confounds is whole, so a yes needs evidence of its own: a rhythm.
    holds = withstands and bool(exam.rhythm or exam.unchecked)
    in_question = not holds and not found.leaky and _looks_like_an_effect(found, exam, tally, seed)
    unsurvived = in_question and not withstands

    findings = [*found.findings, *exam.design_findings(unsurvived), *exam.unequal_loss(in_question)]
    if not found.leaky:
        to_blame = unsurvived and _kept(found, matched) <= 1 - _LARGE_DROP and not (exam.separable and exam.sure)
        meaning = "could_explain" if in_question else "withstood" if holds else "no_effect"
        findings += exam.signal_findings(exam.causes(in_signal, to_blame), meaning, found.score.value)
        findings += [*_far_below_chance(found), *too_few(exam.study.trials.iloc[tested], found.split)]

    confounds = Confounds(
        _survives(found, exam, matched, holds),
        exam.separable,
        exam.limitation,
        matched,
        exam.topics(matched_on, tally),
        exam.controls(seed),
        not_measured([*exam.of_design, *exam.of_signal], exam.study.trials, exam.study.in_order),
        exam.profile.scores if exam.profile else {},
        exam.rhythm,
        exam.unchecked,
    )
    return replace(found, confounds=confounds, findings=serious_first(findings))


def _withstands(found: Assessment, exam: Examination, matched: Estimate | None, named: Sequence[Association]) -> bool:
    """Whether enough of the score is left among trials that are alike in the measured confounds."""
    if matched is None or found.serious or _has_a_rival(found, exam, named):
        return False
    # A clip, a room, a line or a pulse can pass for a rhythm, so against those the matched score must prove itself.
    could_pass = exam.sure or any(each.measure.is_rhythmic for each in named)
    return matched.significant or (not could_pass and found.beats_chance and _kept(found, matched) >= _ENOUGH_KEPT)


def _survives(found: Assessment, exam: Examination, matched: Estimate | None, holds: bool) -> str:
    if not exam.separable or (matched is None and not found.leaky):
        return "inseparable"
    if not (holds and found.beats_chance):
        return "not_shown"
    return "unchecked" if exam.unchecked else "yes"


def _matched(
    found: Assessment, exam: Examination, in_signal: Sequence[Association], tested: IntArray, tally: Tally
) -> tuple[Estimate | None, list[Association]]:
    """The matched score, and what it is matched on."""
    # Where the design leaves nothing to match, the signal's confounds are still worth knowing about.
    fixed = exam.in_design if exam.separable else []
    matched_on = [*fixed, *in_signal, *exam.selection.routine(exam.of_signal)]
    if found.leaky:
        return None, matched_on
    matched = exam.matched(matched_on, tested, tally)
    if matched is None and in_signal:
        matched_on = [*fixed, *exam.selection.of(exam.within_sight), *exam.selection.routine(exam.within_sight)]
        matched = exam.matched(matched_on, tested, tally)
    return matched, matched_on


def _has_a_rival(found: Assessment, exam: Examination, named: Sequence[Association]) -> bool:
    """Whether the model can see a crude measure that tells the label nearly as well as it does.

    Such a confound may be in all of one class, and the trials that seem to match be those in which it was missed.
    """
    strong = [each for each in named if each.measure.crude and each.explained >= (_RIVAL * found.lead) ** 2]
    signs = {
        each.measure.sign for each in strong if each.measure.topic == "heartbeat" or each.explained >= _WEAKEST_LINE
    }
    return bool(signs) and any(each.sign in signs for each in exam.within_sight)


def _kept(found: Assessment, matched: Estimate | None) -> float:
    """The share of a lead over chance that is left once matched."""
    return (matched.value - found.chance) / (found.score.value - found.chance) if matched else 0.0


def _looks_like_an_effect(found: Assessment, exam: Examination, tally: Tally, seed: int) -> bool:
    """Wider than the verdict's test, since people quote a high score from a study too small to prove it."""
    score, chance, rng = found.score, found.chance, np.random.default_rng([seed, 4])
    return score.value > chance and (
        score.significant
        or score.low > chance
        or score.value - chance >= _STRONG * (1 - chance)
        or exam.target.p_over_blocks(tally, variance_correction(found.split), rng) < SIGNIFICANCE
    )


def _far_below_chance(found: Assessment) -> Iterator[Finding]:
    score, chance, high = found.score.value, found.chance, found.score.high
    if high < chance and score <= (_FAR_BELOW * chance or _FAR_BELOW_ZERO):
        remedy = Remedy("more_people" if "subject" in found.split.new else "more_trials")
        # Folds of a person's own trials pull r below 0, since a training side without a high rating has a low mean.
        serious = bool(chance and score + _SURELY_BELOW * (high - score) < chance)
        facts = {"score": score, "chance": chance}
        yield Finding("few_trials", "signal", serious, "findings.far_below_chance", facts, (remedy,))

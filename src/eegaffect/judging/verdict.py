"""An assessment in plain words: one answer, and beneath it the verdict on the design, the score and what survives."""

from collections.abc import Iterator

from eegaffect.assessment.assessment import Answer, Assessment, Confounds, name_of
from eegaffect.assessment.estimate import Estimate
from eegaffect.assessment.findings import CONFOUNDS, Finding, Remedy
from eegaffect.assessment.split import SPLITS
from eegaffect.assessment.wording import say

_LARGE_LOSS = 0.2
# As a share of the lead over chance.
_LARGE_DROP = 0.25
# By the kind of a serious finding, or by the state of the answer.
_NEXT_STEPS = {"tuning": "tune_inside", "copy": "drop_copies", "one_answer": "linear_model", "picked": "confirm"}
_NEXT_STEPS |= {"before": "check_design", "baseline": "check_design"}
_NEXT_STEPS |= {"no_rhythm": "compare_recordings", "not_shown": "compare_recordings", "unmatched": "compare_recordings"}
_HELP = {"calibrated": "after calibration", "transductive": "given their unlabelled EEG"}
_SETTINGS = {
    "simulated": "on simulated data",
    "transductive": "with the test subjects' unlabelled EEG",
    "calibrated": "once calibrated to each person",
}


def answer(found: Assessment, *, python: bool = False) -> Answer:
    """`python` is as in `Remedy.worded`."""
    state, confounds = _state(found), found.confounds or Confounds()
    matched = found.matched if _is_lowered(found, state) else None
    figure = matched or found.score
    large = [(what, *counts) for what, counts in found.lost.items() if counts[0] >= _LARGE_LOSS * counts[1]]
    new = next((unit for unit in ("subject", "stimulus", "session") if unit in found.split.new), "trial")
    tested = "on new stretches of time" if new == "trial" and found.split.gap else SPLITS[new]
    headline = say(
        f"answer.{state}",
        score=say("answer.figure", metric=name_of(found.metric), figure=figure, chance=found.chance, matched=matched),
        tested=" ".join([tested, *(words for tag, words in _HELP.items() if tag in found.tags)][:2]),
        cause=next((each.facts.get("source", CONFOUNDS[each.kind]) for each in _worst_first(found)), ""),
        band=confounds.rhythm,
        found=found,
    )
    parts = ["Simulated data." if "simulated" in found.tags else "", headline]
    parts += [say("answer.lost", what=what, n=n, total=total) for what, n, total in large[:1]]
    return Answer(" ".join(filter(None, parts)), _next_step(found, state).worded(python), figure)


def _is_lowered(found: Assessment, state: str) -> bool:
    """Whether confounds take so much of the score that what they leave is the figure to go by."""
    if found.matched is None or state not in ("yes", "unchecked", "no_rhythm", "not_shown", "suspect"):
        return False
    fell = found.score.value - found.matched.value > _LARGE_DROP * (found.score.value - found.chance)
    return fell or (state in ("not_shown", "suspect") and not found.matched.significant)


def _worst_first(found: Assessment) -> list[Finding]:
    # No remedy for the signal can help a design that gives the label away.
    if found.confounds and not found.confounds.separable:
        return [*found.split.leaks, *(each for each in found.serious if each.scope == "design")]
    return [*found.split.leaks, *sorted(found.serious, key=lambda each: not each.suspect)]


def _state(found: Assessment) -> str:
    if found.leaky or found.one_answer:
        return "leaky" if found.leaky else "one_answer"
    confounds = found.confounds or Confounds()
    if found.suspects and confounds.separable:
        return "suspect"
    if found.serious:
        return "flawed" if _worst_first(found)[0].kind == "few_trials" else "confounded"
    if not found.beats_chance:
        return "picked" if found.score.significant and found.score.value > found.chance else "luck"
    if confounds.survives == "not_shown" and confounds.bands and not confounds.rhythm:
        return "no_rhythm"
    return "unmatched" if confounds.survives == "inseparable" else str(confounds.survives)


def _next_step(found: Assessment, state: str) -> Remedy:
    """The first remedy that can be typed, or else what follows from the answer."""
    typed = [remedy for each in _worst_first(found) for remedy in each.remedies if remedy.override]
    if typed:
        return typed[0]
    if state == "flawed":
        return _worst_first(found)[0].remedies[0]
    if state == "unchecked" and found.confounds:
        return Remedy(f"check_{found.confounds.unchecked}")
    if state in ("suspect", "confounded", "leaky"):
        worst = _worst_first(found)[0]
        return Remedy(_NEXT_STEPS.get(worst.kind, "check_design" if worst.scope == "design" else "compare_recordings"))
    usual = "own_data" if "simulated" in found.tags else "write_up"
    return Remedy(_NEXT_STEPS.get(state, usual), facts={"linear": found.say("linear")})


def verdict(found: Assessment, *, stands_in: bool = False) -> str:
    """One that `stands_in` for a user's leaky split must not be read as saying that their score survives."""
    confounds = found.confounds or Confounds()
    # The sentence on the score says that it leaks.
    sources = {kind: CONFOUNDS[kind] for kind in found.suspects if kind != "block" or not found.leaky}
    parts = [
        say("verdict.doubts", sources=sources) if sources else "",
        found.one_answer,
        confounds.limitation,
        _score(found),
        *_without_calibration(found),
        "" if found.leaky else _survival(found, confounds, stands_in),
        *_fusion_and_smoothing(found),
        "" if confounds.limitation else say("verdict.even_design"),
    ]
    return " ".join(filter(None, parts))


def _score(found: Assessment) -> str:
    if found.leaky:
        claim = "leaky"
    elif found.beats_chance:
        claim = "doubted" if found.serious else "beats_chance"
    else:
        claim = "may_be_luck"
    said = say(
        f"verdict.{claim}",
        score=f"{name_of(found.metric)} {found.score.value:.2f} against {found.chance:.2f}",
        p=say("verdict.p", found=found),
        unbeaten=found.unbeaten,
        baselines=found.say("baselines", unbeaten=found.unbeaten, figures=found.figures),
    )
    sentence = ", ".join([*(words for tag, words in _SETTINGS.items() if tag in found.tags), said])
    return f"{sentence[0].upper()}{sentence[1:]}."


def _without_calibration(found: Assessment) -> Iterator[str]:
    if f"uncalibrated_{found.metric}" in found.figures:
        yield say("verdict.uncalibrated", score=found.figures[f"uncalibrated_{found.metric}"])


def _survival(found: Assessment, confounds: Confounds, stands_in: bool) -> str:
    matched, alike = confounds.matched, confounds.matched_on
    if matched is None:
        return say("verdict.nothing_alike", confounds=alike)
    among = say("verdict.matched", confounds=alike, matched=matched) if alike else ""
    if not confounds.separable:
        return f"Leaving the design aside, among {among}." if among else ""
    opening = f"Among {among}" if among else "No confound was found to match on"
    if not found.beats_chance:
        return f"{opening}."
    if confounds.survives == "unchecked":
        return f"{opening}. {say('verdict.unchecked', reason=say(f'unchecked.{confounds.unchecked}'))}"
    if confounds.survives != "yes" and confounds.bands and not confounds.rhythm:
        return f"{opening}. {say('verdict.no_rhythm')}"
    if confounds.survives != "yes":
        return f"{opening}: {say('verdict.falls' if stands_in else 'verdict.does_not_survive')}."
    claim = say("verdict.stays_above" if stands_in else "verdict.survives")
    said = f"{opening}: {claim}. {say('verdict.rhythm', band=confounds.rhythm)}"
    return f"{said} {say('verdict.thin')}" if matched.low <= found.chance else said


def _fusion_and_smoothing(found: Assessment) -> Iterator[str]:
    figures = found.figures
    if f"body_alone_{found.metric}" in figures:
        yield say(
            "verdict.fusion", eeg=figures[f"eeg_alone_{found.metric}"], body=figures[f"body_alone_{found.metric}"]
        )
    if "eeg_adds" in figures:
        yield say("verdict.eeg_adds", gain=Estimate(figures["eeg_adds"], p_value=figures["eeg_adds_p_value"]))
    if "seconds_per_decision" in figures:
        yield say("verdict.smoothing", seconds=figures["seconds_per_decision"])

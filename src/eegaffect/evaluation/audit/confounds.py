"""From controls to findings: which shortcuts predict the labels, and whether one could explain the score."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from eegaffect.evaluation.audit.controls import Control
from eegaffect.evaluation.audit.verdict import SIGNIFICANCE, format_p
from eegaffect.store.findings import Finding

# Shares of the way from chance to a perfect score.
STRONG = 0.4
_DECISIVE = 0.8
_SURE = 0.01
# A control measures its shortcut more crudely than a model may, so it need not reach the model's lead.
_SHARE_THAT_COULD_EXPLAIN = 1 / 3

_SUBJECTS = {
    "block": "Knowing which file a trial was cut from",
    "baseline": "Knowing which baseline a trial has",
    "stimulus": "Knowing the stimulus",
    "duration": "Knowing a trial's length",
    "order": "Knowing a trial's place in the session",
    "artefact": "Measuring artefacts",
    "channel": "Looking for a loose or dead electrode",
}


@dataclass(frozen=True)
class Claim:
    """A run's score, whether it looks like an effect, and for each control the p-value of what the EEG adds."""

    score: float
    is_effect: bool
    beyond: dict[str, float]


def confound_findings(
    controls: Sequence[Control], trials: pd.DataFrame, chance: float, claim: Claim | None
) -> Iterator[Finding]:
    """One for each control that beats chance, the strongest first. `claim` is None before any run."""
    for control in sorted(controls, key=lambda control: -control.score):
        lead = (control.score - chance) / (1 - chance)
        # Several controls share the risk of a false finding, unless a strong one stands beside a claim.
        matters = lead >= STRONG and (claim is None or claim.is_effect)
        if lead <= 0 or control.p_value >= SIGNIFICANCE / (1 if matters else len(controls)):
            continue
        serious, meaning = _meaning(control, chance, claim)
        parts = (_evidence(control, chance), meaning, _remedy(control, trials))
        yield Finding(kind=control.kind, message=" ".join(parts), serious=serious)


def _evidence(control: Control, chance: float) -> str:
    text = (
        f"{_SUBJECTS[control.kind]} predicts {'each person’s' if control.personal else 'the'} labels by itself "
        f"(balanced accuracy {control.score:.2f} against {chance:.2f}, {format_p(control.p_value)})."
    )
    if control.kind in ("artefact", "channel"):
        text += f" The clearest sign is {control.sign}" + ("." if control.personal else f", in {control.sign_class!r}.")
    return text


def _meaning(control: Control, chance: float, claim: Claim | None) -> tuple[bool, str]:
    if claim is None:
        return control.score - chance >= _DECISIVE * (1 - chance), "A model of the EEG could score by this alone."
    p = claim.beyond[control.kind]
    if not claim.is_effect:
        return False, f"The model shows no effect to explain, and {_adds(p)}."
    # Of several controls, a weak one passes now and then by luck, and that must not discredit a true effect.
    if control.score - chance < STRONG * (1 - chance) and control.p_value >= _SURE:
        return False, f"That is weak evidence, and may be luck. The model scores {claim.score:.2f}, and {_adds(p)}."
    if p >= SIGNIFICANCE or control.score - chance >= _SHARE_THAT_COULD_EXPLAIN * (claim.score - chance):
        extent = "much of " if p < SIGNIFICANCE and control.score < claim.score else ""
        return True, f"That could explain {extent}the model's {claim.score:.2f}, and {_adds(p)}."
    return False, f"That could explain only a little of the model's {claim.score:.2f}, and {_adds(p)}."


def _adds(p: float) -> str:
    return (
        f"the EEG {'adds something' if p < SIGNIFICANCE else 'is not shown to add anything'} beyond it ({format_p(p)})"
    )


def _remedy(control: Control, trials: pd.DataFrame) -> str:
    if control.kind == "stimulus":
        if (trials.groupby("label")["stimulus"].nunique() > 1).sum() < 2:
            return "Record several stimuli for each class, and then give validation=stimulus_holdout."
        return "Test on new stimuli with validation=stimulus_holdout."
    if control.kind == "artefact":
        if control.sign.startswith("fast"):
            return "Reject epochs with preprocess.max_muscle, or filter muscle out with 'preprocess.bandpass=[1,20]'."
        return "Reject epochs with preprocess.max_peak_to_peak, or remove blinks with preprocess.eye_artefacts=ica."
    return {
        "block": "Give the trials of one file the same block in the manifest, or give validation=loso.",
        "baseline": "Give all of a subject's trials one baseline, or choose a recipe that uses none.",
        "channel": "Leave it out with preprocess.channels=[...], or reject epochs with preprocess.max_peak_to_peak.",
        "duration": "Cut the trials to one length with preprocess.crop=SECONDS.",
        "order": (
            "Vary the order between people, and give neighbouring trials one block. If a manifest's rows are not in "
            "the order of recording, number them in its trial column."
        ),
    }[control.kind]

"""Rules for the keys under `preprocess`."""

from collections.abc import Mapping
from typing import Any

from eegaffect.errors import EEGAffectError
from eegaffect.settings.rules import (
    FLAG,
    NOT_NEGATIVE,
    NULL,
    POSITIVE,
    TEXT,
    Rule,
    check,
    is_list,
    is_number,
    list_of,
    one_of,
    whole,
)

FEWEST_SAMPLES = 4
"""The shortest epoch on which every feature is defined."""

MUSCLE_HERTZ = 30
"""Above this, most of what a scalp electrode records comes from muscle."""

_HIGHEST_RATE = 20_000


def _is_pass_band(value: Any) -> bool:
    if not is_list(value) or len(value) != 2:
        return False
    low, high = value
    return (NOT_NEGATIVE | NULL).accepts(low) and (high is None or (is_number(high) and high > (low or 0)))


_RATE = Rule(lambda value: is_number(value) and 1 <= value <= _HIGHEST_RATE, f"a rate from 1 to {_HIGHEST_RATE} Hz")
_RULES = {
    "channels": list_of(Rule(TEXT.accepts, "a channel name")) | NULL,
    "flat_seconds": POSITIVE | NULL,
    "railed_seconds": POSITIVE | NULL,
    "sfreq": _RATE | NULL,
    "bandpass": Rule(_is_pass_band, "[low,high] in Hz with low below high (either may be null)") | NULL,
    "notch": Rule(lambda value: is_number(value) and value >= 3, "a frequency of at least 3 Hz") | NULL,
    "eye_artefacts": one_of("ica", "regression") | NULL,
    "reference": one_of("average", "laplacian") | NULL,
    "neighbours": whole(1),
    "window": POSITIVE | NULL,
    "overlap": NOT_NEGATIVE,
    "max_peak_to_peak": POSITIVE | NULL,
    "min_peak_to_peak": POSITIVE | NULL,
    "baseline": FLAG,
    "crop": POSITIVE | NULL,
    "max_muscle": POSITIVE | NULL,
    "repair": FLAG,
}


def check_preprocess(values: Mapping[str, Any]) -> None:
    """Raise for a value that is invalid alone or beside another."""
    check("preprocess", values, _RULES)
    window, overlap = values["window"], values["overlap"]
    if window is not None and overlap >= window:
        raise EEGAffectError(
            f"preprocess.overlap={overlap} is not shorter than preprocess.window={window}. "
            "Both are in seconds: give a shorter overlap."
        )
    if None not in (window, values["crop"]) and values["crop"] < window:
        raise EEGAffectError(
            f"preprocess.crop={values['crop']} is shorter than preprocess.window={window}, so no epoch would fit. "
            "Give a shorter window, or null for whole trials."
        )
    least, most = values["min_peak_to_peak"], values["max_peak_to_peak"]
    if least is not None and most is not None and least >= most:
        raise EEGAffectError(
            f"preprocess.min_peak_to_peak={least} is not below preprocess.max_peak_to_peak={most}, "
            "so every epoch would be rejected. Widen the limits."
        )
    if values["sfreq"] is not None:
        check_against_rate(values, values["sfreq"])


def check_against_rate(values: Mapping[str, Any], sfreq: float) -> None:
    """Raise for a filter or a window that epochs at `sfreq` cannot have."""
    if any(edge is not None and edge >= sfreq / 2 for edge in values["bandpass"] or ()):
        shown = ",".join("null" if edge is None else f"{edge:g}" for edge in values["bandpass"])
        raise EEGAffectError(
            f"preprocess.bandpass=[{shown}] does not fit a rate of {sfreq:g} Hz, which holds nothing from "
            f"{sfreq / 2:g} Hz up. Lower the band-pass or raise preprocess.sfreq."
        )
    if values["max_muscle"] and ((values["bandpass"] or (None, None))[1] or sfreq / 2) <= MUSCLE_HERTZ:
        raise EEGAffectError(
            f"preprocess.max_muscle measures what lies above {MUSCLE_HERTZ} Hz, and the band-pass or the rate leaves "
            "nothing there. Raise it, or give preprocess.max_muscle=null."
        )
    window = values["window"]
    if window is not None and window * sfreq < FEWEST_SAMPLES:
        raise EEGAffectError(
            f"preprocess.window={window} is under {FEWEST_SAMPLES} samples at {sfreq:g} Hz. "
            "Give a longer window, in seconds."
        )
    if window is not None and (window - values["overlap"]) * sfreq < 1 - 1e-9:
        raise EEGAffectError(
            f"preprocess.overlap={values['overlap']} moves the window by less than a sample at {sfreq:g} Hz. "
            "Give a shorter overlap."
        )

"""Bringing signals to µV."""

from collections.abc import Sequence

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.settings.dataset import microvolts_in

# Scalp EEG moves by a few µV to a few hundred in 1/32 s, whatever its offset and drift.
_SMALLEST_STEP_UV = 0.4
_LARGEST_STEP_UV = 2000.0


def _typical_step(signals: FloatArray, sfreq: float) -> float:
    """NaN where nothing moves."""
    stride = max(1, round(sfreq / 32), signals.shape[1] // 20_000)
    lag = max(1, round(sfreq / 32))
    steps = np.abs(signals[:, lag::stride] - signals[:, :-lag:stride])
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else np.nan


def doubt_size(microvolts: FloatArray, sfreq: float) -> list[str]:
    """A warning where the signal cannot be EEG in µV."""
    step = _typical_step(microvolts, sfreq)
    if step < _SMALLEST_STEP_UV / 10 or step > _LARGEST_STEP_UV:
        return [f"The signal moves by about {step:.2g} µV, which is unlike EEG. Check the file's units."]
    return []


def to_microvolts(signals: FloatArray, sfreq: float, stated: Sequence[str], given: str | None) -> list[str]:
    """Scale each row in place by its `stated` unit, else by the `given` one, else by its size."""
    factors = np.array([microvolts_in(unit) or microvolts_in(given or "") or np.nan for unit in stated])
    unknown = np.isnan(factors)
    warnings = []
    if unknown.any():
        step = _typical_step(signals if unknown.all() else signals[unknown], sfreq)
        unit = "V" if step < _SMALLEST_STEP_UV / 1e3 else "mV" if step < _SMALLEST_STEP_UV else "uV"
        factors[unknown] = microvolts_in(unit)
        if unit != "uV":
            warnings.append(
                f"No unit is stated, and the values are read as {unit} from their size. "
                "State it with dataset.units (--units)."
            )
    signals *= factors[:, None]
    return warnings + doubt_size(signals, sfreq)

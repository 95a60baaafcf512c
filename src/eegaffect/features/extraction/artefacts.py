"""Power where artefacts outweigh the brain: slow waves from eyes and movement, and fast ones from muscle."""

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.features.epochs import POWER_FLOOR, Epochs
from eegaffect.features.kernels.spectrum import spectrum
from eegaffect.preprocess.filters import PassBand
from eegaffect.preprocess.rules import MUSCLE_HERTZ

_SLOW = (1, 4)
# Where a low-pass has taken the muscle band away, what is left of muscle lies just under it.
_UNDER_MUSCLE = (20, MUSCLE_HERTZ)
_NARROWEST_HERTZ = 5


def artefact_power(epochs: Epochs, bandpass: PassBand | None) -> FloatArray:
    """`epoch × (slow, fast) × channel`, as the logarithm of µV²; 0 in a band that was filtered out.

    Theta, alpha and the lower beta band are left out, so that a control on this sees little of the brain.
    """
    low, high = bandpass or (None, None)
    top = high or epochs.sfreq / 2
    fast = (MUSCLE_HERTZ, epochs.sfreq) if top >= MUSCLE_HERTZ + _NARROWEST_HERTZ else _UNDER_MUSCLE
    welch = spectrum(epochs, 1)
    result = np.zeros((len(epochs.data), 2, len(epochs.channels)))
    for place, (band, passed) in enumerate(
        [(_SLOW, (low or 0) <= _SLOW[1]), (fast, top >= fast[0] + _NARROWEST_HERTZ)]
    ):
        if passed:
            power = welch.power @ ((welch.frequencies >= band[0]) & (welch.frequencies < band[1]))
            result[:, place] = np.log(np.maximum(power, POWER_FLOOR)).reshape(len(result), -1)
    return result

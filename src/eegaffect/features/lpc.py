"""Linear prediction on wavelet bands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.features.builtin import BuiltinFeature
from eegaffect.features.compiled import kernel
from eegaffect.features.epochs import Epochs, Variables
from eegaffect.features.filter_bank import wavelet_bands
from eegaffect.settings.defaults import defaults
from eegaffect.settings.features import WAVELET_BANDS

_DEFAULTS = defaults("features/lpc")


@dataclass(frozen=True)
class LPC(BuiltinFeature):
    """The a in x̂[n] = Σ a[lag] · x[n − lag], for each band's coefficients (Kraljević, Russo and Sikora)."""

    name = "lpc"
    bands: Sequence[str] = _DEFAULTS["bands"]
    wavelet: str = _DEFAULTS["wavelet"]
    order: int = _DEFAULTS["order"]

    def compute(self, epochs: Epochs) -> Variables:
        bands = wavelet_bands(epochs, self.wavelet)
        values = _predictors(bands.coefficients, bands.bounds, self.order)
        return {"lpc": epochs.labelled(values, band=WAVELET_BANDS, lag=range(1, self.order + 1))}


@kernel
def _predictors(coefficients: FloatArray, bounds: IntArray, order: int) -> FloatArray:
    """`row × band × lag`, by Levinson-Durbin on the biased autocorrelation. Silence gives zeros."""
    result = np.zeros((len(coefficients), len(bounds) - 1, order))
    correlation, previous = np.empty(order + 1), np.empty(order)
    for row in range(len(coefficients)):
        for band in range(len(bounds) - 1):
            x = coefficients[row, bounds[band] : bounds[band + 1]]
            for lag in range(order + 1):
                later, total = x[lag:], 0.0
                for i in range(len(later)):
                    total += x[i] * later[i]
                correlation[lag] = total
            a, error = result[row, band], correlation[0]
            for step in range(order):
                if error <= 1e-14 * correlation[0]:
                    break
                reflection = correlation[step + 1]
                for i in range(step):
                    previous[i] = a[i]
                    reflection -= a[i] * correlation[step - i]
                reflection /= error
                for i in range(step):
                    a[i] -= reflection * previous[step - 1 - i]
                a[step] = reflection
                error *= 1 - reflection * reflection
    return result

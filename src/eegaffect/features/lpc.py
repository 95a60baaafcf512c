"""Linear prediction on wavelet bands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.features.builtin import WAVELET, WAVELET_BANDS, BuiltinFeature
from eegaffect.features.epochs import Epochs, Variables
from eegaffect.features.kernels.compiled import kernel
from eegaffect.features.kernels.filter_bank import wavelet_bands
from eegaffect.settings.rules import accepts, whole


@accepts(wavelet=WAVELET, order=whole(1, 64))
@dataclass(frozen=True)
class LPC(BuiltinFeature):
    """Linear prediction coefficients of each wavelet band: the a in x̂[n] = Σ a[lag] · x[n − lag].

    Gives the shape (epoch, channel, band, lag), with no unit.

    Parameters
    ----------
    bands : sequence of str, default=("delta", "theta", "alpha", "beta", "gamma")
        The bands to keep, among delta, theta, alpha, beta and gamma.
    wavelet : str, default="db3"
        Any discrete wavelet of PyWavelets.
    order : int, default=5
        The number of lags.

    Notes
    -----
    They come from Levinson-Durbin on the biased autocorrelation, with no window and the mean kept. At the defaults, 32
    channels give 800 columns. The paper's Table II calls the 0–4 Hz band D5; it is the approximation A4.

    References
    ----------
    Kraljević et al. 2017, Emotion classification using linear predictive features on wavelet-decomposed EEG data (eqs.
    1 and 2).
    """

    name = "lpc"
    bands: Sequence[str] = ("delta", "theta", "alpha", "beta", "gamma")
    wavelet: str = "db3"
    order: int = 5

    def compute(self, epochs: Epochs) -> Variables:
        bands = wavelet_bands(epochs, self.wavelet)
        values = _predictors(bands.coefficients, bands.bounds, self.order)
        return {"lpc": epochs.labelled(values, band=WAVELET_BANDS, lag=range(1, self.order + 1))}


@kernel
def _predictors(coefficients: FloatArray, bounds: IntArray, order: int) -> FloatArray:
    """`row × band × lag`, by Levinson-Durbin on the biased autocorrelation. Silence gives zeros."""
    result = np.zeros((len(coefficients), len(bounds) - 1, order))
    correlation, previous = np.empty(order + 6), np.empty(order)
    for row in range(len(coefficients)):
        for band in range(len(bounds) - 1):
            x = coefficients[row, bounds[band] : bounds[band + 1]]
            # Six lags at a time share one pass over the band.
            for lag in range(0, order + 1, 6):
                y = x[lag:]
                common = max(len(y) - 5, 0)
                r0 = r1 = r2 = r3 = r4 = r5 = 0.0
                for i in range(common):
                    r0, r1, r2 = r0 + x[i] * y[i], r1 + x[i] * y[i + 1], r2 + x[i] * y[i + 2]
                    r3, r4, r5 = r3 + x[i] * y[i + 3], r4 + x[i] * y[i + 4], r5 + x[i] * y[i + 5]
                for extra, total in enumerate((r0, r1, r2, r3, r4, r5)):
                    for i in range(common, len(y) - extra):
                        total += x[i] * y[i + extra]
                    correlation[lag + extra] = total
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

"""Functional connectivity: how steadily two electrodes' rhythms keep step."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.features.builtin import BAND_EDGES, EDGES, SEGMENT, BuiltinFeature
from eegaffect.features.epochs import SYMMETRIC, Epochs, Labelled, Variables
from eegaffect.features.kernels.compiled import kernel
from eegaffect.features.kernels.spectrum import Edges, band_bins, nominal_rate
from eegaffect.settings.rules import accepts

_FEWEST_SEGMENTS = 3


@accepts(edges=EDGES, segment=SEGMENT)
@dataclass(frozen=True)
class Connectivity(BuiltinFeature):
    """Coherence, phase-locking value (PLV) and weighted phase lag index (wPLI) of each pair of electrodes.

    Each variable has the shape (epoch, band, channel, channel2), and runs from 0 to 1. With S the cross-spectrum of a
    Hann-tapered segment and ⟨·⟩ the mean over an epoch's segments, coherence is ``|⟨Sxy⟩| / √(⟨Sxx⟩⟨Syy⟩)``, PLV is
    ``|⟨Sxy / |Sxy|⟩|`` and wPLI is ``|⟨Im Sxy⟩| / ⟨|Im Sxy|⟩``. Each is averaged over a band's frequencies.

    Coherence and PLV are inflated by volume conduction, since one source reaches many electrodes at once; wPLI ignores
    what has no lag. All three are inflated by short epochs: unrelated signals give about 0.35 in 4 s.

    Parameters
    ----------
    variables : sequence of str, default=("coherence", "plv", "wpli")
        Those to keep.
    bands : sequence of str, default=("delta", "theta", "alpha", "beta", "gamma")
        The bands to keep, among those in `edges`.
    edges : mapping of str to (float, float)
        Each band's limits in Hz, the lower one included.
    segment : float, default=1
        Seconds in each segment. They overlap by half, and an epoch must hold three.

    References
    ----------
    Lachaux et al. 1999, Measuring phase synchrony in brain signals. Human Brain Mapping 8, 194–208.

    Vinck et al. 2011, An improved index of phase-synchronization for electrophysiological data in the presence of
    volume-conduction, noise and sample-size bias. NeuroImage 55, 1548–1565.
    """

    name = "connectivity"
    grows_with_length = True

    variables: Sequence[str] = ("coherence", "plv", "wpli")
    bands: Sequence[str] = ("delta", "theta", "alpha", "beta", "gamma")
    edges: Edges = field(default_factory=BAND_EDGES.copy, hash=False)
    segment: float = 1

    def compute(self, epochs: Epochs) -> Variables:
        n_epochs, n_channels, n_samples = epochs.data.shape
        length = max(4, round(self.segment * epochs.sfreq))
        step = length - length // 2
        if n_samples < length + (_FEWEST_SEGMENTS - 1) * step:
            raise EEGAffectError(
                f"features.connectivity compares segments of {self.segment:g} s, and an epoch of "
                f"{n_samples / epochs.sfreq:g} s holds fewer than {_FEWEST_SEGMENTS}, so every pair would seem "
                f"connected. Give preprocess.window={4 * self.segment:g}, or a shorter features.connectivity.segment."
            )
        bins = band_bins(np.arange(length // 2 + 1) * nominal_rate(epochs) / length, self.edges)
        limits = np.array([(each.start, each.stop) for each in bins.values()], dtype=np.intp).reshape(-1, 2)
        segments = sliding_window_view(epochs.data, length, axis=-1)[:, :, ::step]
        segments = segments - segments[..., :1]
        segments -= segments.mean(axis=-1, keepdims=True)
        spectra = fft.rfft(segments * np.hanning(length))[..., : limits.max(initial=0)]
        values = np.zeros((3, n_epochs, len(bins), n_channels, n_channels))
        _fill_pairs(np.ascontiguousarray(spectra.real), np.ascontiguousarray(spectra.imag), limits, values)
        axes = {"band": tuple(bins), "channel": epochs.channels, "channel2": epochs.channels}
        return {name: Labelled(own, axes, SYMMETRIC) for name, own in zip(self._all_variables(), values, strict=True)}


@kernel
def _fill_pairs(real: FloatArray, imaginary: FloatArray, limits: IntArray, out: FloatArray) -> None:
    """The spectra are `epoch × channel × segment × frequency`, and `out` is `measure × epoch × band × pair's ends`."""
    n_epochs, n_channels, n_segments, n_bins = real.shape
    sums, found = np.empty((5, n_bins)), np.empty((3, n_bins))
    for epoch in range(n_epochs):
        re, im = real[epoch], imaginary[epoch]
        powers = re**2 + im**2
        inverse, sizes = 1 / np.sqrt(powers + 1e-100), np.sqrt(powers.sum(axis=1) + 1e-100)
        for x in range(n_channels):
            for y in range(x, n_channels):
                sums[:] = 0
                for s in range(n_segments):
                    for f in range(n_bins):
                        along = re[x, s, f] * re[y, s, f] + im[x, s, f] * im[y, s, f]
                        across = im[x, s, f] * re[y, s, f] - re[x, s, f] * im[y, s, f]
                        unit = inverse[x, s, f] * inverse[y, s, f]
                        sums[0, f] += along
                        sums[1, f] += across
                        sums[2, f] += along * unit
                        sums[3, f] += across * unit
                        sums[4, f] += abs(across)
                for f in range(n_bins):
                    size = sizes[x, f] * sizes[y, f]
                    found[0, f] = np.sqrt(sums[0, f] ** 2 + sums[1, f] ** 2) / size
                    found[1, f] = np.sqrt(sums[2, f] ** 2 + sums[3, f] ** 2) / n_segments
                    # Signals with no lag leave only rounding here.
                    found[2, f] = abs(sums[1, f]) / sums[4, f] if sums[4, f] > 1e-10 * size else 0.0
                for measure in range(3):
                    for band in range(len(limits)):
                        total = 0.0
                        for f in range(limits[band, 0], limits[band, 1]):
                            total += found[measure, f]
                        mean = total / (limits[band, 1] - limits[band, 0])
                        # Exact, since scaling would blow up the rounding of a constant column.
                        mean = mean if x != y else 1.0 * (measure < 2)
                        out[measure, epoch, band, x, y] = out[measure, epoch, band, y, x] = mean

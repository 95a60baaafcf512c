"""Epochs as places in clean stretches of signal, copied out a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from eegaffect.arrays import BoolArray, FloatArray, IntArray
from eegaffect.preprocess.rules import MUSCLE_HERTZ

_BATCH_SAMPLES = 2**19


@dataclass(frozen=True, eq=False)
class Windows:
    """Epochs of `length` samples from each of `starts` in `signal`, which begins `onset` s into its trial."""

    signal: FloatArray
    onset: float
    starts: IntArray
    length: int

    @classmethod
    def cut(cls, signal: FloatArray, onset: float, sfreq: float, window: float | None, overlap: float) -> Self:
        """Every window that fits; the whole signal if `window` is None."""
        n_samples = signal.shape[1]
        if window is None:
            return cls(signal, onset, np.zeros(1, dtype=np.intp), n_samples)
        length, step = round(window * sfreq), (window - overlap) * sfreq
        # Each start is rounded by itself, so that a step of a fractional length does not drift.
        starts = np.round(np.arange(n_samples // step + 1) * step).astype(np.intp)
        return cls(signal, onset, starts[starts + length <= n_samples], length)

    def batches(self) -> Iterator[FloatArray]:
        """`epoch × channel × sample`, in pieces that stay small however long the trial is."""
        size = max(1, _BATCH_SAMPLES // (len(self.signal) * self.length))
        for first in range(0, len(self.starts), size):
            every = sliding_window_view(self.signal, self.length, axis=1).swapaxes(0, 1)
            yield np.ascontiguousarray(every[self.starts[first : first + size]])

    def peak_to_peak(self) -> FloatArray:
        """`epoch × channel`."""
        return np.concatenate([np.ptp(batch, axis=-1) for batch in self.batches()])

    def muscle(self, sfreq: float) -> FloatArray:
        """`epoch × channel`: the root mean square in µV of what lies above `MUSCLE_HERTZ`."""
        taper = np.hanning(self.length + 1)[:-1]
        fast = fft.rfftfreq(self.length, 1 / sfreq) >= MUSCLE_HERTZ
        spectra = (fft.rfft((batch - batch[..., :1]) * taper)[..., fast] for batch in self.batches())
        power = np.concatenate([np.sum(np.abs(spectrum) ** 2, axis=-1) for spectrum in spectra])
        return np.sqrt(2 * power / (self.length * (taper @ taper)))

    def without(self, rejected: BoolArray) -> Self:
        return replace(self, starts=self.starts[~rejected])

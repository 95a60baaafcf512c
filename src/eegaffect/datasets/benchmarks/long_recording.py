"""The trials of a recording that is too long to hold in memory: each is read from disk when it is asked for."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.datasets.cuts import Cut
from eegaffect.datasets.formats.mne_files import open_with_mne
from eegaffect.datasets.formats.roles import assign_roles
from eegaffect.datasets.formats.sniffing import format_of
from eegaffect.datasets.formats.units import TYPICAL_STEP_UV
from eegaffect.datasets.guards import damaged, reading
from eegaffect.datasets.recordings import read_outline
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Annotation, Trial

# The mistakes that a header can make differ by a million.
_MOST_UNLIKE = 200
_SECONDS_JUDGED = 2.0


def _open(path: Path) -> Any:
    import mne

    if (kind := format_of(path)) != "EDF":
        return open_with_mne(path, kind)[0]
    read_outline(path)  # MNE would read what there is of a cut file.
    with reading(path, kind, personal=True):
        return mne.io.read_raw(path, verbose="critical")


class LongRecording(Sequence[Trial]):
    """The `cuts` of one file, each with a duration. Its scale is judged from the signal, once for all of them."""

    def __init__(self, cuts: Sequence[Cut]) -> None:
        self._cuts, self._path, options = cuts, cuts[0].path, cuts[0].options
        self._raw = raw = _open(self._path)
        self._sfreq = float(raw.info["sfreq"])
        self._roles = assign_roles(self._path, raw.ch_names, options, raw.get_channel_types(), raw.info["bads"])
        self._marks = [
            Annotation(float(mark["onset"] - raw.first_time), float(mark["duration"]), str(mark["description"]))
            for mark in raw.annotations
        ]
        end, length = max(cut.onset + (cut.duration or 0) for cut in cuts), raw.n_times / self._sfreq
        if end > length + 1 / self._sfreq:
            raise damaged(self._path, f"it lasts {length:g} s, but its last trial ends at {end:g} s")
        self._factor = self._to_microvolts()

    def _read(self, onset: float, duration: float) -> FloatArray:
        start = round(onset * self._sfreq)
        with reading(self._path, "a recording", personal=True):
            return self._raw.get_data(
                self._roles.used, start, start + round(duration * self._sfreq), verbose="critical"
            )

    def _to_microvolts(self) -> float:
        """MNE gives volts, but µV where the header's unit is garbled, and less where it calls volts µV."""
        lag = max(1, round(self._sfreq / 8))
        pieces = (self._read(cut.onset, _SECONDS_JUDGED)[: len(self._roles.eeg)] for cut in self._cuts)
        steps = np.concatenate([np.abs(piece[:, lag:] - piece[:, :-lag]).ravel() for piece in pieces])
        if not (steps > 0).any():
            return 1e6  # Preprocessing leaves a flat signal out, and says so.
        step = float(np.median(steps[steps > 0]))
        factor = min((1.0, 1e6, 1e12), key=lambda each: abs(np.log(step * each / TYPICAL_STEP_UV)))
        if not 1 / _MOST_UNLIKE < step * factor / TYPICAL_STEP_UV < _MOST_UNLIKE:
            raise EEGAffectError(
                f"{self._path} holds a signal that is unlike EEG, whether in volts or in µV. "
                "Download it again, or leave its subject out with dataset.subjects."
            )
        return factor

    def __len__(self) -> int:
        return len(self._cuts)

    @overload
    def __getitem__(self, index: int) -> Trial: ...

    @overload
    def __getitem__(self, index: slice) -> list[Trial]: ...

    def __getitem__(self, index: int | slice) -> Trial | list[Trial]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        cut = self._cuts[index]
        duration = cut.duration or 0.0
        signals = self._read(cut.onset, duration)
        signals[: len(self._roles.scaled)] *= self._factor
        marks = (replace(mark, onset=mark.onset - cut.onset) for mark in self._marks)
        within = [mark for mark in marks if -mark.duration <= mark.onset < duration]
        return Trial(cut.info, self._roles.recording(self._path, signals, self._sfreq, within).crop(0), start=cut.onset)

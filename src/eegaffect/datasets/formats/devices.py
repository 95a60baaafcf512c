"""What headsets leave unsaid in a table of samples, and the samples that they write that are no signal.

A new device is one more entry.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegaffect.arrays import FloatArray, runs
from eegaffect.trial import Recording

# The Cyton's ±4.5 V over its gain of 24.
CYTON_RAIL = 187_500.0

FLAGS = {"eeg.interpolated": True, "interpolated": True, "interpolate": True, "validation indicator": False}
"""Columns that flag lost samples, in lower case, and whether they do so by being other than 0."""

MUSE_PACKET = 12
_ROUNDING = 1.0
# An input that is at the rail for longer would cost the others most of their signal.
_MOST_AT_RAIL = 0.5


@dataclass(frozen=True)
class Device:
    """A table is this device's if `sign` is found in its lower-case header or preamble.

    One without a header is this device's if it fits `columns`: the roles `counter`, `eeg`, `other`, `valid`,
    `marker` and `time` (Unix time) in order, where `eeg*8` repeats one. `rail` is the amplifier's limit in µV.
    `sends_zeros` is for a device that writes a row of zeros when it starts. `electrodes` are only ever suggested.
    """

    name: str
    sign: str = ""
    columns: str = ""
    sfreq: float | None = None
    unit: str = "uV"
    rail: float | None = None
    sends_zeros: bool = False
    electrodes: str = ""

    @property
    def roles(self) -> list[str]:
        parts = (part.partition("*") for part in self.columns.split())
        return [role for role, _, count in parts for _ in range(int(count or 1))]

    @property
    def hint(self) -> str:
        return f"With {self.name} they are usually {self.electrodes}." if self.electrodes else ""


UNKNOWN = Device("a plain table", unit="")
OPENBCI = Device("OpenBCI", r"%openbci|exg channel 0", rail=CYTON_RAIL, sends_zeros=True)
NEUROELECTRICS = Device("Neuroelectrics", sfreq=500, unit="nV")
BRAINFLOW = Device("BrainFlow", sends_zeros=True)
_CYTON = replace(OPENBCI, name="a Cyton", sign="", sfreq=250, electrodes="Fp1,Fp2,C3,C4,P7,P8,O1,O2")
_UNICORN = Device("a Unicorn", sfreq=250, electrodes="Fz,C3,Cz,C4,Pz,PO7,Oz,PO8")
_CROWN = Device("a Neurosity Crown", electrodes="CP3,C3,F5,PO3,PO4,F6,C4,CP4")
MUSE = Device("a Muse", sfreq=256, electrodes="TP9,AF7,AF8,TP10")

DEVICES = (
    OPENBCI,
    replace(MUSE, sign=r"raw_tp9"),
    replace(MUSE, sign=r"(^|,)tp9,af7,af8,tp10(,|$)", unit=""),
    Device("EmotivPRO", r"eeg\.counter"),
    replace(_UNICORN, sign=r"validation indicator|device\.*= ?un-", columns="eeg*8 other*7 counter valid"),
    replace(_CROWN, columns="counter eeg*8 marker time"),
    # BrainFlow's boards, as its version 5 describes them.
    replace(_CYTON, columns="counter eeg*8 other*13 time marker"),
    replace(_CYTON, columns="counter eeg*16 other*13 time marker", sfreq=125, electrodes=""),
    Device("a Ganglion", columns="other eeg*4 other*8 time marker", sfreq=200, sends_zeros=True),
    replace(_UNICORN, columns="eeg*8 other*7 counter valid time marker"),
    replace(_CROWN, columns="counter eeg*8 other time marker"),
    replace(MUSE, columns="counter eeg*4 other time marker"),
    replace(MUSE, columns="counter eeg*4 time marker"),
    # The OpenBCI GUI's files, with their header taken off.
    replace(_CYTON, columns="counter eeg*8 other*13 time marker other"),
    replace(_CYTON, columns="counter eeg*16 other*13 time marker other", sfreq=125, electrodes=""),
)


def signed_device(preamble: str, names: Sequence[str]) -> Device:
    text = f"{preamble}\n{','.join(names)}".lower()
    return next((each for each in DEVICES if each.sign and re.search(each.sign, text, re.MULTILINE)), UNKNOWN)


def flag_rows(names: Sequence[str], values: FloatArray) -> dict[str, FloatArray]:
    return {name.lower(): row for name, row in zip(names, values, strict=True) if name.lower() in FLAGS}


def blank_flagged(signals: FloatArray, flags: Mapping[str, FloatArray]) -> list[str]:
    made_up = np.zeros(signals.shape[1], dtype=bool)
    for name, values in flags.items():
        made_up |= values > 0 if FLAGS[name] else values == 0
    signals[:, made_up] = np.nan
    return [f"Samples lost and filled in by the headset, which are left out: {made_up.sum()}."] if made_up.any() else []


def blank_lost_packets(signals: FloatArray, names: Sequence[str]) -> list[str]:
    """muse-lsl sends zeros for a packet that one electrode lost. `names` are all of the sender's channels."""
    if not set(MUSE.electrodes.split(",")) <= set(names):
        return []
    count = 0
    for row in (row for row in signals if row.any()):
        for start, stop in runs(row == 0):
            if stop - start >= MUSE_PACKET:
                row[start:stop] = np.nan
                count += 1
    return [f"Lost packets, which the headset sends as zeros and are left out: {count}."] if count else []


def blank_rails(microvolts: FloatArray, rail: float) -> tuple[list[int], list[str]]:
    """Also gives the rows that are not connected."""
    railed = np.abs(np.abs(microvolts) - rail) <= _ROUNDING
    microvolts[railed] = np.nan
    share = railed.mean(axis=1)
    unconnected = share > max(_MOST_AT_RAIL, share.min())
    count = np.count_nonzero(railed[~unconnected].any(axis=0))
    warnings = [f"Samples at the amplifier's rail, which are left out: {count}."] if count else []
    return np.flatnonzero(unconnected).tolist(), warnings


def without_unconnected(recording: Recording, rows: list[int]) -> Recording:
    names = [recording.channels[row] for row in rows if row < len(recording.channels)]
    if not names or len(names) == len(recording.channels):
        return recording
    return replace(
        recording,
        data=recording.data[~np.isin(recording.channels, names)],
        channels=tuple(name for name in recording.channels if name not in names),
        ignored_channels=(*recording.ignored_channels, *names),
        warnings=(*recording.warnings, f"Not connected (mostly at the rail), so set aside: {', '.join(names)}."),
    )

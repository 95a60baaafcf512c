"""What headsets leave unsaid in a table of samples, and the samples that they write that are no signal.

A new device is one more entry.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from eegaffect.arrays import FloatArray, runs
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.formats.roles import sensor_kind
from eegaffect.datasets.formats.timing import read_counter
from eegaffect.datasets.guards import MAX_SHEET_BYTES
from eegaffect.datasets.tables.text import read_text
from eegaffect.trial import Recording

if TYPE_CHECKING:
    from eegaffect.datasets.formats.text_recording import SampleTable

# The Cyton's ±4.5 V over its gain of 24.
CYTON_RAIL = 187_500.0

FLAGS = {"eeg.interpolated": True, "interpolated": True, "interpolate": True, "validation indicator": False}
"""Columns that flag lost samples, in lower case, and whether they do so by being other than 0."""

MUSE_PACKET = 12
_ROUNDING = 1.0
# An input that is at the rail for longer would cost the others most of their signal.
_MOST_AT_RAIL = 0.5
_NAME_OF = {"counter": "Counter", "valid": "Validation Indicator", "marker": "Marker", "time": "Timestamp"}
_RATE_IS = r"(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|\bsfreq|\bsrate)(?: ?[(\[]hz[)\]])?[\s.:=,;\"]*(?:eeg_)?"
_STATED_RATE = re.compile(_RATE_IS + r"(\d{1,9}(?:\.\d+)?) ?(k?)", re.IGNORECASE)
_PROBED_ROWS = 400
_ACCELEROMETERS = 3

# The supply of 3.3 V over the gain of BITalino's EEG sensor, in µV.
_SPAN = 3.3e6 / 41_782
# The skin sensor of a BITalino (r)evolution, and its range in µS.
_SKIN, _SKIN_SPAN = "EDABITREV", 25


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


def _columns(preamble: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each one's name, its sensor and its device, from the JSON above the counts in a text file of OpenSignals."""
    if not preamble.lstrip("# ").startswith("OpenSignals"):
        return
    devices = json.JSONDecoder().raw_decode(preamble[preamble.index("{") :])[0]
    for device in sorted(devices.values(), key=lambda device: device.get("position", 0)):
        sensors = dict(zip(device["label"], device["sensor"], strict=True))
        yield from ((name, sensors.get(name, ""), device) for name in device["column"])


def _opensignals_names(preamble: str) -> list[str]:
    """Its digital ports, such as O1, are no electrodes. Empty for any other file."""
    columns = list(_columns(preamble))
    has_eeg = any("EEG" in sensor.upper() for _, sensor, _ in columns)
    # Where no sensor is declared as EEG, any raw input may be.
    wanted, names = "EEG" if has_eeg else "RAW", []
    for at, (name, sensor, _) in enumerate(columns):
        if wanted in sensor.upper():
            names.append(f"input {at} ({name})")
        elif sensor_kind(ReadingOptions(), sensor):
            names.append(f"{sensor} {name} µS" if sensor == _SKIN else f"{sensor} {name}")
        else:
            names.append("Counter" if name == "nSeq" else "")
    return names


def from_counts(preamble: str, signals: FloatArray, used: Sequence[int]) -> list[str]:
    """Bring the `used` columns to µV, or the skin to µS, in place, and give warnings."""
    columns, unknown = list(_columns(preamble)), False
    for row, at in zip(signals, used if columns else (), strict=False):
        name, sensor, device = columns[at]
        if device.get("convertedValues"):
            continue
        listed = device["column" if len(device["resolution"]) == len(device["column"]) else "label"]
        share = row / 2 ** device["resolution"][listed.index(name)]
        if sensor == _SKIN:
            row[:] = share * _SKIN_SPAN
        elif not sensor_kind(ReadingOptions(), sensor):
            row[:] = (share - 0.5) * _SPAN
            unknown |= "bitalino" not in device.get("device", "")
    return ["The counts are scaled as those of BITalino's EEG sensor, so the size in µV may be off."] * unknown


def describe_columns(table: "SampleTable", options: ReadingOptions) -> tuple[Device, list[str], float | None]:
    """The device, a name for each column, and the rate that the file states."""
    names, preamble = table.names, table.preamble
    top = f"{preamble}\n{','.join(names)}".lower()
    device = next((each for each in DEVICES if each.sign and re.search(each.sign, top, re.MULTILINE)), UNKNOWN)
    if table.path.suffix.lower() == ".easy" and not names:
        info = table.path.with_suffix(".info")
        text = read_text(info, MAX_SHEET_BYTES)[0] if info.is_file() else ""
        device, names = _neuroelectrics(text, table.width)
        preamble = "\n".join(re.findall(r"^\s*EEG sampling rate.*", text, re.MULTILINE))
    elif listed := _opensignals_names(preamble):
        device, names = Device("OpenSignals"), [*listed, *[""] * table.width][: table.width]
    elif not names:
        if device is OPENBCI:
            names = _old_openbci(table)
        else:
            device = _fitting_device(table, device, options)
            names = _names(device.roles, all_numbered=bool(options.renamed))
        if len(options.in_order) == table.width:
            # The user's names are final, but a counter or a clock that they skip still serves.
            pairs = zip(names, options.in_order, strict=True)
            names = [own if given == "unused" and not own[-1:].isdigit() else given for own, given in pairs]
    rate = _STATED_RATE.search(preamble)
    return device, names, (float(rate[1]) * (1000 if rate[2] else 1) or None) if rate else None


def _names(roles: list[str], all_numbered: bool = False) -> list[str]:
    """Other sensors get no name, so that a list of names skips them, unless the user names columns by number."""
    named = _NAME_OF if all_numbered else _NAME_OF | {"other": ""}
    return [named.get(role, f"column {at + 1}") for at, role in enumerate(roles)]


def _old_openbci(table: "SampleTable") -> list[str]:
    """An index, the inputs, three accelerometers, and a time last."""
    stated = re.search(r"number of channels\s*=\s*(\d{1,3})", table.preamble, re.IGNORECASE)
    fitting = [size for size in (4, 8, 16) if size + _ACCELEROMETERS < table.width] or [table.width - 1]
    count = min(int(stated[1]) if stated else fitting[-1], table.width - 1)
    timed = int(table.width > 1 + count + _ACCELEROMETERS)
    inputs = [f"EXG Channel {number}" for number in range(count)]
    return ["Sample Index", *inputs, *[""] * (table.width - 1 - count - timed), *["Timestamp"] * timed]


def _neuroelectrics(info: str, width: int) -> tuple[Device, list[str]]:
    """The EEG, perhaps other sensors, a marker and Unix time."""
    montage = re.findall(r"^\s*(?:Channel \d+|Position):[ \t]*(\S+)", info, re.MULTILINE)[: max(width - 2, 0)]
    count = len(montage) or max((size for size in (8, 20, 32) if size <= width - 2), default=width)
    names = _names(Device("", columns=f"eeg*{count} other*{width - count - 2} marker time").roles[:width])
    unit = re.search(r"EEG units: *(\w+)", info)
    return replace(NEUROELECTRICS, unit=unit[1] if unit else NEUROELECTRICS.unit), [*montage, *names[len(montage) :]]


def _fitting_device(table: "SampleTable", signed: Device, options: ReadingOptions) -> Device:
    """The device whose `columns` the first rows fit. Failing that, one that has only what those rows show."""
    head = replace(table, lines=table.lines[:_PROBED_ROWS], whole=None).parse(range(table.width), [])
    values = np.array([table.values(head[at], lenient=True) for at in range(table.width)])
    filled = np.flatnonzero(head.notna().any())
    first, last = (filled[0], filled[-1]) if len(filled) else (0, 0)
    device = _known_layout(values[first : last + 1], len(options.in_order) * (len(options.in_order) != table.width))
    if device:
        return replace(device, columns=f"other*{first} {device.columns} other*{table.width - 1 - last}")
    clocks = [at for at, column in enumerate(values) if _is_unix_time(column)]
    roles = ["unknown"] * table.width
    if table.width > 1:
        whole = table.parse([0], [])[0]
        rises = whole.dtype.kind in "fiu" and whole.is_monotonic_increasing and whole.nunique() > 1
        if read_counter(values[0]) and (clocks[-1:] > [0] or not rises):
            roles[0] = "counter"
        if clocks or rises:
            roles[clocks[0] if clocks else 0] = "time"
    return replace(UNKNOWN if signed.columns else signed, columns=" ".join(roles))


def _known_layout(values: FloatArray, n_names: int) -> Device | None:
    """`values` is `column × row`, and `n_names` the number of EEG inputs, or 0 where it is not known."""
    width, clocks = len(values), [at for at, column in enumerate(values) if _is_unix_time(column)]
    counted = (values[0] % 1 == 0).mean() > 0.9 and (np.diff(values[0], prepend=0) >= 0).mean() > 0.8

    def fits(roles: list[str]) -> bool:
        if len(roles) != width or n_names not in (0, roles.count("eeg")):
            return False
        if "time" in roles:
            return clocks[:1] == [roles.index("time")] and bool(counted or roles[0] == "eeg")
        counter, valid = values[roles.index("counter")], values[roles.index("valid")]
        return bool(read_counter(counter) and np.isin(valid, (0, 1)).all())

    any_board = replace(BRAINFLOW, columns=f"counter eeg*{n_names} other*{width - n_names - 3} time marker")
    return next((each for each in (*DEVICES, *[any_board] * bool(n_names)) if fits(each.roles)), None)


def _is_unix_time(column: FloatArray) -> bool:
    """In seconds, or in their thousandths, millionths or billionths, between 2001 and 2096."""
    stamps = column[column > 0]
    if len(stamps) < max(2, 0.9 * len(column)) or not stamps[-1] >= stamps[0]:
        return False
    return any(((stamps > 1e9 * scale) & (stamps < 4e9 * scale)).mean() > 0.9 for scale in (1, 1e3, 1e6, 1e9))

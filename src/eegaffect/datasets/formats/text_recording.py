"""Recordings kept as tables: plain ones, and those of the headsets in `devices`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from eegaffect.arrays import BoolArray, FloatArray
from eegaffect.datasets.formats import opensignals
from eegaffect.datasets.formats.counter import counter_column, read_counter
from eegaffect.datasets.formats.devices import (
    BRAINFLOW,
    DEVICES,
    FLAGS,
    NEUROELECTRICS,
    OPENBCI,
    UNKNOWN,
    Device,
    blank_flagged,
    blank_lost_packets,
    blank_rails,
    signed_device,
    without_unconnected,
)
from eegaffect.datasets.formats.marks import class_column, is_trigger, marker_annotations
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.formats.roles import assign_roles
from eegaffect.datasets.formats.sample_table import SampleTable, read_sample_table
from eegaffect.datasets.formats.timestamps import read_times, time_column
from eegaffect.datasets.formats.timing import MIND_MONITOR_ADVICE, spread_out, time_rows
from eegaffect.datasets.formats.units import to_microvolts
from eegaffect.datasets.guards import MAX_SHEET_BYTES, check_shape
from eegaffect.datasets.tables.text import read_text
from eegaffect.errors import EEGAffectError
from eegaffect.shell import some
from eegaffect.trial import Annotation, Recording

# A spreadsheet user leaves a row or two empty; a longer run of them is lost signal.
_MOST_SPACER_ROWS = 3
_MARKER = re.compile(r"markervalueint|marker column|elements|annotations?")

_NAME_OF = {"counter": "Counter", "valid": "Validation Indicator", "marker": "Marker", "time": "Timestamp"}
_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|\bsfreq|\bsrate)(?: ?[(\[]hz[)\]])?[\s.:=,;\"]*(?:eeg_)?"
    r"(\d{1,9}(?:\.\d+)?) ?(k?)",
    re.IGNORECASE,
)
_PROBED_ROWS = 400
_ACCELEROMETERS = 3


def _annotations(
    markers: pd.DataFrame, classes: int | None, sampled: BoolArray, times: FloatArray, sfreq: float
) -> list[Annotation]:
    """A row that holds only an event takes the time of the sample before it."""
    row_times = times[np.maximum(np.cumsum(sampled) - 1, 0)]
    return [
        annotation
        for column in markers
        for annotation in marker_annotations(
            markers[column].fillna("").to_numpy(object), row_times, sfreq, column == classes
        )
    ]


def _empty_cells(eeg: FloatArray, channels: tuple[str, ...]) -> list[str]:
    empty = np.isnan(eeg)
    if not empty.any():
        return []
    names = ", ".join(channels[at] for at in np.flatnonzero(empty.any(axis=1)))
    return [f"Rows with an empty cell (in {names}), which are left out: {empty.any(axis=0).sum()}."]


def read_text_recording(path: Path, options: ReadingOptions) -> Recording:
    table = read_sample_table(path)
    device, names, stated = describe_columns(table, options)
    lowered = [name.lower() for name in names]
    if "delta_tp9" in lowered and "raw_tp9" not in lowered:
        raise EEGAffectError(f"{path} holds band powers but no RAW_ columns of EEG. {MIND_MONITOR_ADVICE}")
    roles = assign_roles(path, names, options, hint=device.hint)
    clock, counter = time_column(names), counter_column(names)
    flags = {name: lowered.index(name) for name in FLAGS if name in lowered}
    markers = [
        at for at, name in enumerate(lowered) if (_MARKER.fullmatch(name) or is_trigger(name)) and name != "status"
    ]
    classes = class_column(names, options.label_column)
    if options.label_column:
        if classes is None:
            raise EEGAffectError(
                f"{path} has no column {options.label_column}. "
                f"Set dataset.label_column to one of {some(roles.ignored, 20)}."
            )
        markers = []
    markers = [at for at in dict.fromkeys([*markers, classes]) if at is not None and at not in roles.used]
    frame = table.parse([*roles.used, *flags.values(), *(at for at in (clock, counter) if at is not None)], markers)

    # A column that is only named like a sensor must not cost the EEG.
    signals = np.array([table.values(frame[at], names[at], lenient=at not in roles.scaled) for at in roles.used])
    warnings = [*table.warnings, *opensignals.from_counts(table.preamble, signals, roles.used)]
    needed = signals[: len(roles.scaled)]
    sampled = ~(np.isnan(needed).all(axis=0) & ("elements" in lowered))
    if not sampled.any():
        raise EEGAffectError(f"{path} holds events but no EEG samples. {MIND_MONITOR_ADVICE}")
    if device.sends_zeros and 0 < (zeros := ~needed.any(axis=0)).sum() < sampled.sum():
        sampled &= ~zeros
        warnings.append(f"Rows of zeros, which the board sends in place of signal and are left out: {zeros.sum()}.")
    signals, rows = np.ascontiguousarray(signals[:, sampled]), frame[sampled]
    warnings += _empty_cells(signals[: len(roles.eeg)], roles.channels)
    warnings += blank_flagged(signals, {name: table.values(rows[at], names[at]) for name, at in flags.items()})
    warnings += blank_lost_packets(signals[: len(roles.scaled)], names)

    times = None
    if clock is not None:
        times, guesses = read_times(table, rows[clock], table.units[clock], stated or options.sfreq)
        warnings += guesses
    counts = None if counter is None else table.values(rows[counter], lenient=True)
    skipped = np.diff(table.numbers[sampled]) - 1.0
    timing = time_rows(path, options, skipped * (skipped > _MOST_SPACER_ROWS), times, counts, stated, device.sfreq)
    check_shape(path, len(signals), int(timing.places.max()))

    unconnected: list[int] = []
    if device.rail:
        unconnected, railed = blank_rails(signals[: len(roles.scaled)], device.rail)
        if np.isnan(signals[: len(roles.scaled)]).all():
            raise EEGAffectError(f"{path}: every named input sits at the rail. Check which were connected.")
        warnings += railed
    units = [table.units[at] or device.unit for at in roles.scaled]
    warnings += timing.warnings + to_microvolts(signals, timing.sfreq, units, options.units, len(roles.eeg))
    annotations = _annotations(frame[markers], classes, sampled, timing.places / timing.sfreq, timing.sfreq)
    recording = roles.recording(
        path, spread_out(signals, timing.places), timing.sfreq, annotations, warnings, table.units
    )
    return without_unconnected(recording, unconnected)


def describe_columns(table: SampleTable, options: ReadingOptions) -> tuple[Device, list[str], float | None]:
    """The device, a name for each column, and the rate that the file states."""
    device, names, preamble = signed_device(table.preamble, table.names), table.names, table.preamble
    if table.path.suffix.lower() == ".easy" and not names:
        info = table.path.with_suffix(".info")
        text = read_text(info, MAX_SHEET_BYTES)[0] if info.is_file() else ""
        device, names = _neuroelectrics(text, table.width)
        preamble = "\n".join(re.findall(r"^\s*EEG sampling rate.*", text, re.MULTILINE))
    elif listed := opensignals.column_names(preamble):
        device, names = Device("OpenSignals"), [*listed, *[""] * table.width][: table.width]
    elif not names:
        if device is OPENBCI:
            names = _old_openbci(table)
        else:
            device = _fitting_device(table, device, options)
            names = _names(device.roles, all_numbered=bool(options.renamed))
        if len(options.in_order) == table.width:
            # The user's names are final, but a counter or a clock that they skip still serves.
            names = [
                own if given == "unused" and not own[-1:].isdigit() else given
                for own, given in zip(names, options.in_order, strict=True)
            ]
    rate = _STATED_RATE.search(preamble)
    return device, names, (float(rate[1]) * (1000 if rate[2] else 1) or None) if rate else None


def _names(roles: list[str], all_numbered: bool = False) -> list[str]:
    """Other sensors get no name, so that a list of names skips them, unless the user names columns by number."""
    named = _NAME_OF if all_numbered else _NAME_OF | {"other": ""}
    return [named.get(role, f"column {at + 1}") for at, role in enumerate(roles)]


def _old_openbci(table: SampleTable) -> list[str]:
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


def _fitting_device(table: SampleTable, signed: Device, options: ReadingOptions) -> Device:
    """The device whose `columns` the first rows fit. Failing that, one that has only what those rows show."""
    head = replace(table, lines=table.lines[:_PROBED_ROWS]).parse(range(table.width), [])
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
        return bool(
            read_counter(values[roles.index("counter")]) and np.isin(values[roles.index("valid")], (0, 1)).all()
        )

    any_board = replace(BRAINFLOW, columns=f"counter eeg*{n_names} other*{width - n_names - 3} time marker")
    return next((each for each in (*DEVICES, *[any_board] * bool(n_names)) if fits(each.roles)), None)


def _is_unix_time(column: FloatArray) -> bool:
    """In seconds, or in their thousandths, millionths or billionths, between 2001 and 2096."""
    stamps = column[column > 0]
    if len(stamps) < max(2, 0.9 * len(column)) or not stamps[-1] >= stamps[0]:
        return False
    return any(((stamps > 1e9 * scale) & (stamps < 4e9 * scale)).mean() > 0.9 for scale in (1, 1e3, 1e6, 1e9))

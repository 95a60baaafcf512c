"""Recordings kept as tables: plain CSV, muse-lsl, Mind Monitor, EmotivPRO and OpenBCI."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from eegaffect.arrays import BoolArray, FloatArray
from eegaffect.datasets.formats import openbci
from eegaffect.datasets.formats.clock import lost_by_counter, read_clock, sample_places, spread_out
from eegaffect.datasets.formats.marks import marker_annotations
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.formats.roles import assign_roles
from eegaffect.datasets.formats.sample_table import SampleTable, read_sample_table
from eegaffect.datasets.formats.timestamps import read_times, time_column
from eegaffect.datasets.formats.units import to_microvolts
from eegaffect.datasets.guards import check_shape
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Annotation, Recording

_LOWEST_RATE = 20.0
# Timestamps from a computer differ from a device's true rate by less than this share.
_CLOCK_ERROR = 0.015
# A spreadsheet user leaves a row or two empty; a longer run of them is lost signal.
_MOST_SPACER_ROWS = 3
_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|\bsfreq|\bsrate)(?: ?\(hz\))?[\s:=,;\"]*(?:eeg_)?"
    r"(\d+(?:\.\d+)?) ?(k?)",
    re.IGNORECASE,
)
_MARKER = re.compile(r"markers?( channel|\d|valueint)?|events?|elements|triggers?|stim|label|annotations?")
_MIND_MONITOR_ADVICE = "In Mind Monitor, set the recording interval to Constant."


def _column_names(table: SampleTable, options: ReadingOptions) -> list[str]:
    if table.names:
        return table.names
    if openbci.is_openbci(table):
        return openbci.column_names(table)
    names = [f"column {at + 1}" for at in range(table.width)]
    if len(options.in_order) == table.width:
        return list(options.in_order)
    first = table.parse([0], [])[0]
    if table.width > 1 and first.dtype.kind in "fiu" and first.is_monotonic_increasing and first.nunique() > 1:
        names[0] = "time"
    return names


def _stated_rate(table: SampleTable) -> float | None:
    match = _STATED_RATE.search(table.preamble)
    return (float(match[1]) * (1000 if match[2] else 1) or None) if match else None


def _rate_and_losses(
    table: SampleTable, times: FloatArray | None, n_rows: int, options: ReadingOptions
) -> tuple[float, FloatArray, list[str]]:
    """The rate, the samples lost after each row, and warnings."""
    stated = _stated_rate(table)
    clock = None if times is None else read_clock(times)
    if clock is None:
        if times is not None and np.median(np.diff(times)) < 0:
            raise EEGAffectError(f"{table.path}: its times run backwards. Sort the rows by time.")
        if (sfreq := stated or options.sfreq) is None:
            raise EEGAffectError(
                f"{table.path} states no sampling rate and has no time column that gives one. "
                "Give it with dataset.sfreq (--sfreq), or in an sfreq column of the manifest."
            )
        return sfreq, np.zeros(n_rows - 1), options.overruled(sfreq)
    measured, seconds_lost = clock
    if measured < _LOWEST_RATE:
        raise EEGAffectError(
            f"{table.path} has about {measured:.2g} rows a second by its time column, too few to be raw EEG. "
            f"Export the raw signal, or name the column's unit, as in `time (ms)`. {_MIND_MONITOR_ADVICE}"
        )
    agrees = options.sfreq is not None and abs(options.sfreq / measured - 1) < _CLOCK_ERROR
    sfreq = stated or (options.sfreq if agrees and options.sfreq else measured)
    warnings = options.overruled(sfreq)
    if abs(measured / sfreq - 1) > 3 * _CLOCK_ERROR:
        warnings.append(f"The file states {sfreq:g} Hz, which is used, but its times suggest {measured:g} Hz.")
    return sfreq, np.where(seconds_lost > 0, np.maximum(seconds_lost * sfreq, 1), seconds_lost), warnings


def _annotations(markers: pd.DataFrame, sampled: BoolArray, times: FloatArray, sfreq: float) -> list[Annotation]:
    """A row that holds only an event takes the time of the sample before it."""
    row_times = times[np.maximum(np.cumsum(sampled) - 1, 0)]
    return [
        annotation
        for column in markers
        for annotation in marker_annotations(markers[column].fillna("").to_numpy(object), row_times, sfreq)
    ]


def _empty_cells(eeg: FloatArray, channels: tuple[str, ...]) -> list[str]:
    empty = np.isnan(eeg)
    if not empty.any():
        return []
    names = ", ".join(channels[at] for at in np.flatnonzero(empty.any(axis=1)))
    return [f"Rows with an empty cell (in {names}), which are left out: {empty.any(axis=0).sum()}."]


def read_text_recording(path: Path, options: ReadingOptions) -> Recording:
    table = read_sample_table(path)
    names = _column_names(table, options)
    lowered = [name.lower() for name in names]
    if "delta_tp9" in lowered and "raw_tp9" not in lowered:
        raise EEGAffectError(f"{path} holds band powers but no RAW_ columns of EEG. {_MIND_MONITOR_ADVICE}")
    roles = assign_roles(path, names, options)
    is_openbci = openbci.is_openbci(table)
    clock = time_column(names)
    helpers = {name: lowered.index(name) for name in ("sample index", "eeg.interpolated") if name in lowered}
    markers = [at for at, name in enumerate(lowered) if _MARKER.fullmatch(name) and at not in roles.used]
    frame = table.parse([*roles.used, *helpers.values(), *([] if clock is None else [clock])], markers)

    signals = np.array([table.values(frame[at], names[at]) for at in roles.used])
    sampled = ~(np.isnan(signals).all(axis=0) & ("elements" in lowered))
    if not sampled.any():
        raise EEGAffectError(f"{path} holds events but no EEG samples. {_MIND_MONITOR_ADVICE}")
    signals, rows, warnings = np.ascontiguousarray(signals[:, sampled]), frame[sampled], list(table.warnings)
    warnings += _empty_cells(signals[: len(roles.eeg)], roles.channels)
    if "eeg.interpolated" in helpers:
        made_up = table.values(rows[helpers["eeg.interpolated"]], "EEG.Interpolated") > 0
        signals[:, made_up] = np.nan
        if made_up.any():
            warnings.append(f"Samples lost and filled in by the headset, which are left out: {made_up.sum()}.")

    times = None
    if clock is not None:
        times, guesses = read_times(table, rows[clock], table.units[clock], _stated_rate(table) or options.sfreq)
        warnings += guesses
    sfreq, lost, doubts = _rate_and_losses(table, times, len(rows), options)
    if "sample index" in helpers:
        lost = np.maximum(lost, lost_by_counter(table.values(rows[helpers["sample index"]], "Sample Index")))
    elif times is None:
        skipped = np.diff(table.numbers[sampled]) - 1
        lost = np.where(skipped > _MOST_SPACER_ROWS, skipped, lost)
    places, gaps = sample_places(lost, sfreq)
    check_shape(path, len(signals), int(places[-1]))

    from_headset = is_openbci or "raw_tp9" in lowered or "eeg.counter" in lowered
    if is_openbci:
        warnings += openbci.blank_rails(signals)
        if np.isnan(signals).all():
            raise EEGAffectError(f"{path}: every named input sits at the rail. Check which were connected.")
    units = [table.units[at] or ("uV" if from_headset else "") for at in roles.used]
    warnings += doubts + gaps + to_microvolts(signals, sfreq, units, options.units)
    annotations = _annotations(frame[markers], sampled, places / sfreq, sfreq)
    recording = roles.recording(path, spread_out(signals, places), sfreq, annotations, warnings)
    return openbci.without_unconnected(recording) if is_openbci else recording

"""A recording kept as a table with a row per sample, plain or from a headset: its header, columns and times."""

import csv
import io
import mmap
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.channels import canonical
from eegaffect.datasets.events import class_column, is_trigger, marker_annotations
from eegaffect.datasets.formats import devices
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.formats.roles import assign_roles, to_microvolts
from eegaffect.datasets.formats.timing import MIND_MONITOR_ADVICE, counter_column, spread_out, time_rows
from eegaffect.datasets.guards import MAX_TEXT_BYTES, check_shape, checked_size, reading
from eegaffect.datasets.tables.cells import MISSING, count_numbers, decimal_mark, is_numeric, number, tidy
from eegaffect.datasets.tables.records import is_workbook, main_sheet
from eegaffect.datasets.tables.text import DELIMITERS, HEAD_LINES, find_delimiter, read_text, split_rows, usual_numbers
from eegaffect.errors import EEGAffectError
from eegaffect.shell import some
from eegaffect.trial import Recording

_LONGEST_LINE = 100_000
_HEAD_BYTES = 2**19
_FILLER = ' \t,;|"\xa0'
_UNIT = r"[mµμun]?V|(?:micro|milli)?volts?|[mµμun]?s|sec|seconds"
_UNDER_A_NAME = re.compile(
    rf"{_UNIT}|[(\[]({_UNIT})?[)\]]|-+|g|%|n/?a|a\.u\.|no[ _]units?|[kM]?Ohms?|bpm|m/\(?s\^2\)?", re.IGNORECASE
)
# A spreadsheet's error values, such as #N/A and #REF!, start as a comment does.
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")
_NAME_AND_UNIT = re.compile(rf"(.*?)(?: ?[(\[]({_UNIT})[)\]]|[ _/]({_UNIT}))", re.IGNORECASE)
_TIME_AND_UNIT = re.compile(
    r"(.*?time(?:[ _]?stamp)?)[ _]?(?:in[ _]?)?([mun]s|sec|seconds|(?:milli|micro|nano)(?:s|seconds?|sec))",
    re.IGNORECASE,
)
_SHORT_UNITS = {"mill": "ms", "micr": "us", "nano": "ns"}

_TIME_NAME = re.compile(r"(unix|lsl|elapsed)?[ _]?time[ _]?(stamps?|s)?(:\d+hz)?|t|seconds|date[ _]?time", re.I)
_TIME_OF_DAY = r"(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d+)?)"
_SECONDS_IN = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
# Unix time is about 1e9 s, so its size gives its unit.
_UNIX_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3), (1e8, 1.0))

# A spreadsheet user leaves a row or two empty; a longer run of them is lost signal.
_MOST_SPACER_ROWS = 3
_STATED_REFERENCE = re.compile(
    r"(?<![a-z])ref(?:erenced?)?(?:[ _]?(?:location|electrode|channel|site|position|to))?[ \t.:=,;\"]+(\w+)", re.I
)
_MARKER = re.compile(r"markervalueint|marker column|elements|annotations?")


@dataclass(frozen=True)
class SampleTable:
    """`lines` are the rows of samples, and `numbers` their line numbers in the file.

    `names` is empty where there is no header. `preamble` is the text above the header or the samples.
    Where every row is numbers alone, `whole` has them all, and `lines` only the first.
    """

    path: Path
    preamble: str
    names: list[str]
    units: list[str]
    width: int
    lines: list[str]
    numbers: IntArray
    delimiter: str
    decimal: str
    warnings: list[str]
    whole: pd.DataFrame | None = None

    def parse(self, numeric: Sequence[int], textual: Sequence[int]) -> pd.DataFrame:
        """The given columns. Those in `numeric` are numbers wherever the fast parser can tell."""
        with reading(self.path, "a table"):
            if self.whole is not None:
                texts = self.from_file(usecols=textual, dtype=str) if textual else self.whole[[]]
                return self.whole[sorted({*numeric} - {*textual})].join(texts)
            # The first line sets the width, which lets rows leave off their empty cells.
            text = "\n".join([self.delimiter.join(map(str, range(self.width))), *self.lines])
            kinds, wanted = dict.fromkeys(map(str, textual), str), sorted({*numeric, *textual})
            frame = self._parsed(io.BytesIO(text.encode()), usecols=wanted, dtype=kinds, index_col=False)
        if len(frame) != len(self.lines):
            raise EEGAffectError(f"{self.path} has a quotation mark that is not closed on its line. Remove it.")
        return frame.rename(columns=int)

    def from_file(self, **options: Any) -> pd.DataFrame:
        """Every line from the first sample on."""
        above = int(self.numbers[0]) - 1
        return self._parsed(self.path, skiprows=above, header=None, skip_blank_lines=False, compression=None, **options)

    def _parsed(self, source: Path | io.BytesIO, **options: Any) -> pd.DataFrame:
        options |= {"skipinitialspace": True, "keep_default_na": False, "na_values": list(MISSING)}
        return pd.read_csv(source, sep=self.delimiter, decimal=self.decimal, **options)

    def values(self, column: pd.Series, name: str = "", lenient: bool = False) -> FloatArray:
        """A cell that is no number is refused or, if `lenient`, is NaN."""
        if column.dtype.kind in "fiu":
            return column.to_numpy(dtype=float)
        result = np.full(len(column), np.nan)
        for row, cell in enumerate(column):
            try:
                result[row] = cell if isinstance(cell, float) else number(str(cell), self.decimal)
            except ValueError as error:
                if not lenient:
                    fault = f"{self.path}, line {self.numbers[row]}, column {name}: {error}."
                    raise EEGAffectError(f"{fault} Correct the cell.") from error
        return result


def _cells_of(line: str, delimiter: str) -> list[str]:
    return [tidy(cell) for cell in next(split_rows(line, delimiter), [])]


def _read_lines(path: Path) -> list[str]:
    if not is_workbook(path):
        return read_text(path, MAX_TEXT_BYTES)[0].split("\n")
    return [*("\t".join(tidy(cell).replace('"', "") for cell in row) for row in main_sheet(path)), ""]


def _find_header(rows: dict[int, list[str]], n_numbers: int) -> tuple[int, int | None, list[str]]:
    """The index of the first line after the header, that of the header, and any row of units under it."""
    first = next(at for at, cells in rows.items() if count_numbers(cells) > 0.6 * n_numbers)
    labels = [cell for cell in rows[first] if cell]
    if len(labels) > 2 and labels in ([str(n + start) for n in range(len(labels))] for start in (0, 1)):
        return first + 1, first, []
    units: list[str] = []
    for at in sorted((at for at in rows if at < first), reverse=True):
        filled = [cell for cell in rows[at] if cell]
        if not units and all(_UNDER_A_NAME.fullmatch(cell) for cell in filled):
            units, first = [cell.strip("()[]") for cell in rows[at]], at + 1
        elif len(filled) >= n_numbers - 1 and _is_header(filled, n_numbers):
            return first if units else at + 1, at, units
    return first, None, []


def _is_header(filled: list[str], n_numbers: int) -> bool:
    comment = filled[0].startswith("%") and any("=" in cell or "OpenBCI" in cell for cell in filled)
    return not comment and len(filled) >= min(n_numbers, 2) and not count_numbers(filled) > len(filled) / 2


def _name_and_unit(cell: str) -> tuple[str, str]:
    if time := _TIME_AND_UNIT.fullmatch(cell):
        return time[1], _SHORT_UNITS.get(time[2].lower()[:4], time[2])
    match = _NAME_AND_UNIT.fullmatch(cell)
    return (match[1], match[2] or match[3]) if match else (cell, "")


def read_sample_table(path: Path) -> SampleTable:
    if checked_size(path) > 2 * _HEAD_BYTES and not is_workbook(path):
        checked_size(path, MAX_TEXT_BYTES)
        # Whatever is amiss, reading line by line will name it.
        with suppress(ValueError, OSError), warnings.catch_warnings(action="ignore"):
            if table := _of_numbers_alone(path):
                return table
    return _of_lines(path, _read_lines(path))


def _of_numbers_alone(path: Path) -> SampleTable | None:
    """Most large files need no look at each line, and pandas reads those in a fifth of the time."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if content.find(b"\0") >= 0:
            return None
        lines = re.split("\r?\n", content[:_HEAD_BYTES].rpartition(b"\n")[0].decode("utf-8-sig"))
    table = _of_lines(path, [*lines, ""])
    first = table.parse(range(table.width), [])
    if len(first) < HEAD_LINES or first.select_dtypes("number").shape != first.shape:
        return None
    whole = table.from_file()
    if whole.select_dtypes("number").shape[1] != table.width or whole.shape[1] != table.width:
        return None
    empty = whole.isna().to_numpy()
    begins_alike = np.array_equal(whole[: len(first)], first, equal_nan=True)
    if not begins_alike or empty.all(axis=1).any() or (empty[-1] > empty[-2]).any():
        return None
    check_shape(path, table.width, len(whole))
    return replace(table, whole=whole, numbers=table.numbers[0] + np.arange(len(whole)))


def _of_lines(path: Path, lines: list[str]) -> SampleTable:
    filled = [at for at, line in enumerate(lines) if line.strip(_FILLER) and line.strip() != "%"]
    head = filled[:HEAD_LINES]
    if any(len(lines[at]) > _LONGEST_LINE for at in head):
        raise EEGAffectError(f"{path} has very long lines. Give it a column per channel and a row per sample.")
    with reading(path, "a table"):
        delimiter = find_delimiter("\n".join(lines[at] for at in head), among=(*DELIMITERS, " "))
        # One column of decimal commas looks like two columns under a single name.
        single = usual_numbers([[lines[at]] for at in head]) and delimiter in ", "
        if single and any(canonical(_name_and_unit(tidy(lines[at]).strip('"'))[0]) for at in head):
            delimiter = ";"
        rows = {at: _cells_of(lines[at], delimiter) for at in head}
    n_numbers = usual_numbers(list(rows.values()))
    if not n_numbers:
        raise EEGAffectError(f"{path} holds no rows of numbers. It needs a column per channel and a row per sample.")
    check_shape(path, n_numbers)
    start, header, unit_row = _find_header(rows, n_numbers)
    body = [at for at in filled if at >= start and not _COMMENT.match(lines[at])]
    if not body:
        raise EEGAffectError(f"{path} has a header but no samples. Record or export it again.")
    sample = [rows[at] for at in body[:HEAD_LINES] if at in rows]
    names, units = [], []
    if header is not None:
        cells = _cells_of(lines[header].lstrip("#%/ "), delimiter)
        names, units = map(list, zip(*map(_name_and_unit, cells), strict=True))
        units = [unit or (unit_row[at] if at < len(unit_row) else "") for at, unit in enumerate(units)]
    width = len(names) or max(map(len, sample), default=1)
    check_shape(path, width, len(body))
    warnings = []
    ends_early = len(body) > 1 and lines[body[-1]].count(delimiter) < lines[body[-2]].count(delimiter)
    if body[-1] == len(lines) - 1 and ends_early:
        warnings.append(f"The file is cut off in line {body.pop() + 1}, which is left out.")
    _check_widths(path, lines, body, delimiter, width)
    preamble, numbers = "\n".join(lines[: start if header is None else header]), np.array(body, dtype=np.intp) + 1
    decimal = decimal_mark((cell for cells in sample[:50] for cell in cells), delimiter)
    lines, units = [lines[at] for at in body], units or [""] * width
    return SampleTable(path, preamble, names, units, width, lines, numbers, delimiter, decimal, warnings)


def _check_widths(path: Path, lines: list[str], body: list[int], delimiter: str, width: int) -> None:
    suspects = [at for at in body if lines[at].rstrip(_FILLER).count(delimiter) >= width]
    with reading(path, "a table"):
        rows = csv.reader((lines[at] for at in suspects), delimiter=delimiter, skipinitialspace=True)
        for at, cells in zip(suspects, rows, strict=False):
            if any(cells[width:]):
                raise EEGAffectError(
                    f"{path}, line {at + 1} has {len(cells)} cells, but the table has {width} columns. "
                    "Name every column; with decimal commas, separate cells by semicolons or tabs."
                )


def time_column(names: list[str]) -> int | None:
    return next((at for at, name in enumerate(names) if _TIME_NAME.fullmatch(name)), None)


def _clock_seconds(column: pd.Series) -> FloatArray:
    """From the time of day alone, which reads the same in every country's way of writing dates."""
    parts = column.astype(str).str.extract(_TIME_OF_DAY)
    seconds = parts[2].str.replace(",", ".")
    if parts[0].isna().all() and not seconds.str.contains(".", regex=False).any():
        return np.full(len(column), np.nan)
    times = parts[0].astype(float).fillna(0) * 3600 + parts[1].astype(float) * 60 + seconds.astype(float)
    steps = times.ffill().diff().fillna(0).to_numpy()
    turns = sum(period * (np.abs(steps + period) < 600) for period in (86400, 43200))
    if parts[0].isna().all():
        turns = 3600 * (steps < -3000)
    return times.to_numpy(dtype=float) + np.cumsum(turns)


def _guess_unit(times: FloatArray, sfreq: float | None) -> tuple[float | None, list[str]]:
    """The seconds in one unit of an unlabelled column, or None where it may only count samples."""
    for size, unit in _UNIX_UNITS:
        if np.median(times) > size:
            return unit, []
    lag = int(np.clip(len(times) // 16, 1, 512))
    step = float(np.median(times[lag:] - times[:-lag])) / lag
    counts = np.median(np.diff(times)) == 1
    if sfreq and counts:
        return 1 / sfreq, []
    if sfreq and step > 0:
        return min((1.0, 1e-3, 1e-6), key=lambda unit: abs(np.log(step * unit * sfreq))), []
    if counts:
        return None, []
    if 0.9 < step <= 20:
        return 1e-3, ["The time column has no unit, and is read as milliseconds from its steps."]
    return 1.0, []


def read_times(
    table: SampleTable, column: pd.Series, unit: str, sfreq: float | None
) -> tuple[FloatArray | None, list[str]]:
    """Each row's time (None if the column is no clock), and warnings. `sfreq` helps to tell the unit."""
    written = column.dropna()
    if len(written) < 2:
        return None, []
    if column.dtype.kind in "fiu" or any(is_numeric(str(cell)) for cell in written.iloc[:20]):
        times, seconds = table.values(column, "of times"), _SECONDS_IN.get(unit.casefold())
    else:
        times, seconds = _clock_seconds(column), 1.0
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2:
        return None, []
    warnings: list[str] = []
    if seconds is None:
        seconds, warnings = _guess_unit(times[known], sfreq)
    if seconds is None:
        return None, []
    return np.interp(np.arange(len(times)), known, times[known] - times[known[0]]) * seconds, warnings


def _empty_cells(eeg: FloatArray, channels: tuple[str, ...]) -> list[str]:
    empty = np.isnan(eeg)
    names = ", ".join(channels[at] for at in np.flatnonzero(empty.any(axis=1)))
    count = empty.any(axis=0).sum()
    return [f"Rows with an empty cell (in {names}), which are left out: {count}."] if count else []


def _with_reference(options: ReadingOptions, preamble: str) -> ReadingOptions:
    """That which a line above the header names, as in `Reference location: Pz`."""
    named = filter(None, map(canonical, _STATED_REFERENCE.findall(preamble)))
    return replace(options, reference=options.reference or next(named, None))


def read_text_recording(path: Path, options: ReadingOptions) -> Recording:
    table = read_sample_table(path)
    device, names, stated = devices.describe_columns(table, options)
    lowered = [name.lower() for name in names]
    if "delta_tp9" in lowered and "raw_tp9" not in lowered:
        raise EEGAffectError(f"{path} holds band powers but no RAW_ columns of EEG. {MIND_MONITOR_ADVICE}")
    hint = f"With {device.name} they are usually {device.electrodes}." if device.electrodes else ""
    roles = assign_roles(path, names, _with_reference(options, table.preamble), hint=hint)
    clock, counter = time_column(names), counter_column(names)
    flags = {name: lowered.index(name) for name in devices.FLAGS if name in lowered}
    markers = [at for at, n in enumerate(lowered) if (_MARKER.fullmatch(n) or is_trigger(n)) and n != "status"]
    classes = class_column(names, options.label_column)
    if options.label_column:
        if classes is None:
            remedy = f"Set dataset.label_column to one of {some(roles.ignored, 20)}."
            raise EEGAffectError(f"{path} has no column {options.label_column}. {remedy}")
        markers = []
    markers = [at for at in dict.fromkeys([*markers, classes]) if at is not None and at not in roles.used]
    frame = table.parse([*roles.used, *flags.values(), *(at for at in (clock, counter) if at is not None)], markers)

    # A column that is only named like a sensor must not cost the EEG.
    signals = np.array([table.values(frame[at], names[at], lenient=at not in roles.scaled) for at in roles.used])
    warnings = [*table.warnings, *devices.from_counts(table.preamble, signals, roles.used)]
    needed = signals[: len(roles.scaled)]
    sampled = ~(np.isnan(needed).all(axis=0) & ("elements" in lowered))
    if not sampled.any():
        raise EEGAffectError(f"{path} holds events but no EEG samples. {MIND_MONITOR_ADVICE}")
    if device.sends_zeros and 0 < (zeros := ~needed.any(axis=0)).sum() < sampled.sum():
        sampled &= ~zeros
        warnings.append(f"Rows of zeros, which the board sends in place of signal and are left out: {zeros.sum()}.")
    signals, rows = (signals, frame) if sampled.all() else (signals.compress(sampled, axis=1), frame[sampled])
    warnings += _empty_cells(signals[: len(roles.eeg)], roles.channels)
    warnings += devices.blank_flagged(signals, {name: table.values(rows[at], names[at]) for name, at in flags.items()})
    warnings += devices.blank_lost_packets(signals[: len(roles.scaled)], names)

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
        unconnected, railed = devices.blank_rails(signals[: len(roles.scaled)], device.rail)
        if np.isnan(signals[: len(roles.scaled)]).all():
            raise EEGAffectError(f"{path}: every named input sits at the rail. Check which were connected.")
        warnings += railed
    units = [table.units[at] or device.unit for at in roles.scaled]
    warnings += timing.warnings + to_microvolts(signals, timing.sfreq, units, options.units, len(roles.eeg))
    # A row that holds only an event takes the time of the sample before it.
    row_times, annotations = timing.places[np.maximum(np.cumsum(sampled) - 1, 0)] / timing.sfreq, []
    for at in markers:
        annotations += marker_annotations(frame[at].fillna("").to_numpy(object), row_times, timing.sfreq, at == classes)
    signals = spread_out(signals, timing.places)
    recording = roles.recording(path, signals, timing.sfreq, annotations, warnings, table.units)
    return devices.without_unconnected(recording, unconnected)

"""Small tables with named columns: manifests, ratings sheets and BIDS events."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegaffect.datasets import guards
from eegaffect.datasets.guards import MAX_ROWS, check_shape, checked_size, first_bytes, reading
from eegaffect.datasets.tables.cells import column_name, decimal_mark, name_text, tidy
from eegaffect.datasets.tables.text import find_delimiter, marked_encoding, read_text, split_rows
from eegaffect.errors import EEGAffectError
from eegaffect.shell import some

_TITLE_ROWS = 100
_END = "\x03"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_FAULTS_SHOWN = 50
_ROWS_IN_EXCEL = 2**20
_SAME_COLUMNS, _FEWEST_SAME_ROWS = 0.7, 10


@dataclass(frozen=True)
class Table:
    """`rows` maps each row's number in a spreadsheet to its tidy cells, by lower-case column name.

    `overfull` numbers the rows that have cells beyond the header.
    """

    columns: tuple[str, ...]
    rows: dict[int, dict[str, str]]
    overfull: tuple[int, ...]
    delimiter: str
    code_page_assumed: bool

    def decimal_mark(self, columns: Collection[str]) -> str:
        cells = (row.get(name, "") for row in self.rows.values() for name in columns)
        return decimal_mark(cells, self.delimiter)


def _best_header(rows: list[list[str]], required: Collection[str]) -> tuple[tuple[int, int], int]:
    """How well the likeliest header row fits, and its index."""
    fits = [(len(set(required) & set(map(column_name, row))), sum(map(bool, row))) for row in rows[:_TITLE_ROWS]]
    fit = max(fits, default=(0, 0))
    return fit, fits.index(fit) if fits else 0


def header_names(path: Path, required: Collection[str]) -> list[str]:
    """The names in the row near the top that has most of `required`, without reading a long file."""
    if is_workbook(path):
        rows = _best_sheet(path, _TITLE_ROWS, required)
    else:
        start = first_bytes(path, 2**16)
        with reading(path, "a table"):
            # The cut may fall inside a character, and only ASCII names are sought.
            text = start.decode(marked_encoding(start) or "utf-8", errors="ignore")
            rows = _text_rows(text.replace("\r", "\n"), required)[0]
    return list(map(column_name, rows[_best_header(rows, required)[1]])) if rows else []


def _best_sheet(path: Path, max_rows: int, required: Collection[str]) -> list[list[str]]:
    sheets = _read_sheets(path, max_rows)
    fits = {name: _best_header(rows, required)[0][0] for name, rows in sheets.items()}
    return _only_sheet(path, sheets, max(fits, key=fits.__getitem__, default=""))


def main_sheet(path: Path) -> list[list[str]]:
    """The rows of the largest."""
    sheets = _read_sheets(path, _ROWS_IN_EXCEL)
    return _only_sheet(path, sheets, max(sheets, key=lambda name: sum(map(len, sheets[name])), default=""))


def _only_sheet(path: Path, sheets: Mapping[str, list[list[str]]], chosen: str) -> list[list[str]]:
    """Another sheet with nearly the same columns, or the same rows, would be data that is lost unseen."""
    headers, firsts = {}, {}
    for name, rows in sheets.items():
        top = _best_header(rows, ())[1]
        headers[name] = {column_name(cell) for row in rows[top : top + 1] for cell in row if cell}
        firsts[name] = ["".join(row[:1]) for row in rows[top + 1 :] if any(row)]
    alike = [
        name
        for name in sheets
        if (
            firsts[name]
            and len(headers[name] & headers[chosen]) >= _SAME_COLUMNS * len(headers[name] | headers[chosen])
        )
        or (len(firsts[name]) > _FEWEST_SAME_ROWS and firsts[name] == firsts[chosen])
    ]
    if len(alike) > 1:
        raise EEGAffectError(
            f"{path} has such a table on several sheets ({some(alike)}), and only one can be read. Put all the data on "
            "one sheet, with a column for whatever tells the sheets apart, or hide the sheets that are not to be read."
        )
    return sheets.get(chosen, [])


def _text_rows(text: str, required: Collection[str]) -> tuple[list[list[str]], str]:
    delimiter = find_delimiter(text, names=required)
    rows, filled = [], 0
    for row in split_rows(text, delimiter):
        rows.append(row)
        filled += any(row)
        if filled > MAX_ROWS + _TITLE_ROWS:
            break
    return rows, delimiter


def read_table(path: Path, required: Collection[str], code_page: str | None = None) -> Table:
    """The table under the first row that names all `required` columns, in any sheet."""
    if is_workbook(path):
        rows, delimiter, assumed = _best_sheet(path, MAX_ROWS + _TITLE_ROWS, required), "", False
    else:
        text, assumed = read_text(path, guards.MAX_SHEET_BYTES, code_page)
        with reading(path, "a table"):
            rows, delimiter = _text_rows(f"{text}\n{_END}", required)
        # An open quotation mark would swallow every later row, and this last one with them.
        if rows[-1] == [_END]:
            rows.pop()
        elif rows[-1][-1:] and rows[-1][-1].endswith(_END):
            raise EEGAffectError(f"{path}, row {len(rows)}: a quotation mark is never closed. Remove it.")
    top = _best_header(rows, required)[1]
    header = list(map(column_name, rows[top])) if rows else []
    check_shape(path, sum(map(bool, header)))
    if absent := [name for name in required if name not in header]:
        found = ", ".join(filter(None, header))[:200] or "nothing"
        remedy = f"Give it a header row with {' and '.join(required)}."
        raise EEGAffectError(f"{path} has no column {' or '.join(absent)} (its header seems to be: {found}). {remedy}")
    body = {number: row for number, row in enumerate(rows[top + 1 :], top + 2) if tidy("".join(row))}
    if len(body) > MAX_ROWS:
        raise EEGAffectError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Split the study.")
    named = {
        number: {name: tidy(row[at]) if at < len(row) else "" for at, name in enumerate(header) if name}
        for number, row in body.items()
        if list(map(column_name, row)) != header
    }
    overfull = tuple(number for number, row in body.items() if delimiter and tidy("".join(row[len(header) :])))
    return Table(tuple(filter(None, header)), named, overfull, delimiter, assumed)


def is_workbook(path: Path) -> bool:
    """By content, since a changed extension is common."""
    start = first_bytes(path, 4)
    if start == OLD_EXCEL:
        raise EEGAffectError(f"{path} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    return start == b"PK\x03\x04"


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if value != int(value):
        # A fourth decimal keeps 1.234 from looking like a number with a thousands mark.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    # Subject 01 is often the number 1 shown with the format 00.
    width = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 0
    return str(int(value)).zfill(width)


def read_xls(path: Path) -> list[list[str]]:
    """The rows of the first sheet of a workbook in Excel's old format."""
    import xlrd

    checked_size(path, guards.MAX_SHEET_BYTES)
    with reading(path, "an xls workbook"):
        sheet = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO()).sheet_by_index(0)
        return [[name_text(str(value)) for value in sheet.row_values(row)] for row in range(sheet.nrows)]


def _read_sheets(path: Path, max_rows: int) -> dict[str, list[list[str]]]:
    """The rows of each sheet that is not hidden; at most one row more than `max_rows` of them."""
    import openpyxl

    checked_size(path, guards.MAX_SHEET_BYTES)
    with reading(path, "an xlsx workbook"), path.open("rb") as stream:
        if sum(part.file_size for part in zipfile.ZipFile(stream).infolist()) > guards.MAX_TEXT_BYTES:
            raise EEGAffectError(f"{path} unpacks to over {guards.MAX_TEXT_BYTES // 2**20:,} MiB. Split it up.")
        sheets = {}
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state != "visible":
                continue
            # The stated extent can be too small, or cover a million formatted but empty rows.
            sheet.reset_dimensions()
            rows, filled = [], 0
            for _, row in zip(range(_ROWS_IN_EXCEL), sheet.iter_rows(), strict=False):
                rows.append([_text(cell) for cell in row[: guards.MAX_CHANNELS + 1]])
                filled += any(rows[-1])
                if filled > max_rows:
                    break
            sheets[sheet.title] = rows
    return sheets


class Faults:
    """What is wrong with a table, by row."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._by_row: dict[int, list[str]] = defaultdict(list)

    def add(self, row: int, *faults: str | None) -> None:
        for fault in filter(None, faults):
            self._by_row[row].append(fault.rstrip("."))

    def raise_any(self) -> None:
        lines = [f"row {row}: {fault}." for row in sorted(self._by_row) for fault in self._by_row[row]]
        if len(lines) == 1:
            raise EEGAffectError(f"{self._path}, {lines[0]} Correct or remove the row.")
        if lines:
            shown = lines[:_MOST_FAULTS_SHOWN]
            if len(lines) > len(shown):
                shown.append(f"… and {len(lines) - len(shown)} more.")
            heading = f"{self._path} has {len(lines)} faults. Correct or remove these rows:"
            raise EEGAffectError("\n  ".join([heading, *shown]))

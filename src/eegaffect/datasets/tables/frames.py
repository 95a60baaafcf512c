"""A large table of numbers, however it was saved, as a data frame under its own column names."""

import io
from collections.abc import Callable
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from eegaffect.datasets.guards import MAX_TEXT_BYTES, first_bytes, reading
from eegaffect.datasets.tables.cells import MISSING, decimal_mark, is_numeric, number, role_columns, tidy
from eegaffect.datasets.tables.records import is_workbook, main_sheet
from eegaffect.datasets.tables.text import find_delimiter, read_text, split_rows
from eegaffect.errors import EEGAffectError

_TOP_ROWS = 30
_NEARLY = 0.8
_MOST_LEVELS = 3
_BEYOND = " beyond the header "
_STARTS = {b"PAR1": "parquet", b"\x89HDF": "netcdf", b"CDF\x01": "netcdf", b"CDF\x02": "netcdf"}


def binary_format(path: Path) -> str | None:
    """`parquet` or `netcdf`, by content."""
    return _STARTS.get(first_bytes(path, 4))


def read_frame(
    path: Path, is_text: Callable[[str], bool], code_page: str | None = None, n_rows: int | None = None
) -> pd.DataFrame:
    """Columns of numbers are floats, unless their name `is_text`. Its index has the rows' numbers in a spreadsheet.

    Of a text file, only the first `n_rows` are read.
    """
    if binary_format(path) == "parquet":
        with reading(path, "a Parquet file"):
            frame = pd.read_parquet(path)
        frame = frame.reset_index(drop=not any(frame.index.names))
        names = ["_".join(filter(None, map(str, each))) if isinstance(each, tuple) else str(each) for each in frame]
        return frame.set_axis(_names(path, names), axis=1).set_axis(range(1, len(frame) + 1))
    if is_workbook(path):
        rows, decimal = main_sheet(path), "."
        top, names = _header(path, rows[:_TOP_ROWS])
        frame = pd.DataFrame([(row + [""] * len(names))[: len(names)] for row in rows[top + 1 :]], columns=names)
    else:
        top, decimal, frame = _from_text(path, is_text, code_page, n_rows)
    frame.index += top + 2
    frame = frame.assign(**{name: _numbers(path, own, decimal) for name, own in frame.items() if not is_text(name)})
    return frame[~(frame.isna() | frame.eq("")).all(axis=1)]


def _from_text(
    path: Path, is_text: Callable[[str], bool], code_page: str | None, n_rows: int | None
) -> tuple[int, str, pd.DataFrame]:
    text = read_text(path, MAX_TEXT_BYTES, code_page)[0]
    with reading(path, "a table"):
        delimiter = find_delimiter(text)
        rows = list(islice(split_rows(text[: 2**22], delimiter), _TOP_ROWS))
    top, names = _header(path, rows)
    decimal = decimal_mark((cell for row in rows[top + 1 :] for cell in row), delimiter)
    with reading(path, "a table"):
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=delimiter,
            names=[*names, _BEYOND],
            index_col=False,
            skiprows=top + 1,
            nrows=n_rows,
            decimal=decimal if decimal != delimiter else ".",
            dtype=dict.fromkeys([*filter(is_text, names), _BEYOND], str),
            na_values={name: [""] if is_text(name) else MISSING for name in names},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    if (beyond := frame[_BEYOND].fillna("") != "").any():
        fault = f"{path}, row {beyond.argmax() + top + 2}: it has more cells than the header has names."
        raise EEGAffectError(f"{fault} Give every column a name, and put text with a comma in quotes.")
    return top, decimal, frame.iloc[:, :-1]


def _n_names(row: list[str]) -> int:
    """pandas names columns 0, 1, 2 and so on, where they have no other name."""
    counting = [cell for cell in row if cell.isdigit()]
    numbered = len(counting) if counting == list(map(str, range(len(counting)))) else 0
    return numbered + sum(bool(cell.strip()) and not is_numeric(cell) for cell in row)


def _header(path: Path, rows: list[list[str]]) -> tuple[int, list[str]]:
    """Its last row, and the names. Titles may stand above it, and are narrower or set off by an empty row."""
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    wide = [at for at, width in enumerate(widths) if width > 1 and width + 1 >= _NEARLY * max(widths)]
    is_titled = len(wide) > 1 and not widths[wide[0] + 1] and _n_names(rows[wide[1]]) == widths[wide[1]]
    top = next(iter(wide[1:] if is_titled else wide), None)
    if top is None or top == len(rows) - 1 or _n_names(rows[top]) < _NEARLY * widths[top]:
        remedy = "Give it a first row such as subject,trial,label,F3_alpha,F4_alpha."
        raise EEGAffectError(f"{path} has no row of column names with rows of numbers below it. {remedy}")
    first, last = top, top
    while last < min(top + _MOST_LEVELS, len(rows) - 2) and _is_a_level(rows[last + 1], widths[top]):
        last += 1
    named = [cell for cell in rows[top] if cell.strip()]
    if top and widths[top - 1] > 1 and len(set(named)) < len(named):
        first -= 1
    return last, _names(path, _joined(rows[first : last + 1]) if last > first else rows[top])


def _is_a_level(row: list[str], width: int) -> bool:
    """Of names. The one in which pandas writes the names of its index has nothing else."""
    words = [cell for cell in row if cell.strip() not in MISSING]
    return _n_names(words) == len(words) and (2 * len(words) > width or bool(role_columns(words)))


def _joined(levels: list[list[str]]) -> list[str]:
    """`std` above `F3` is `std_F3`. A merged cell has its text in the first of its columns only."""
    names, above = [], [""] * len(levels)
    for column in zip_longest(*levels, fillvalue=""):
        cells = ["" if tidy(cell) in MISSING or cell.startswith("Unnamed: ") else tidy(cell) for cell in column]
        if cells[-1]:
            cells = [cell or earlier for cell, earlier in zip(cells, above, strict=True)]
        above = cells
        roles = list(role_columns(cells).values())
        names.append(roles[0] if roles else "_".join(filter(None, cells)))
    return names


def _names(path: Path, cells: list[str]) -> list[str]:
    names = [tidy(cell) or f"Unnamed: {at}" for at, cell in enumerate(cells)]
    if twice := [name for name, count in pd.Series(names).value_counts().items() if count > 1]:
        raise EEGAffectError(f"{path} has two columns named {twice[0]}. Rename or remove one.")
    return names


def _numbers(path: Path, column: pd.Series, decimal: str) -> pd.Series:
    """A column that is mostly text stays so. One stray word among numbers is an error."""
    if pd.api.types.is_numeric_dtype(column):
        return column.astype(float)
    cells = column.fillna("").astype(str)
    filled = cells[~cells.str.strip().isin(MISSING)].head(1000)
    if 2 * sum(map(is_numeric, filled)) < len(filled):
        return cells
    values = np.empty(len(cells))
    for at, cell in enumerate(cells):
        try:
            values[at] = number(cell, decimal)
        except ValueError as error:
            remedy = "Mend that cell, or add the column to dataset.ignore."
            raise EEGAffectError(f"{path}, row {cells.index[at]}, column {column.name}: {error}. {remedy}") from error
    return pd.Series(values, cells.index)

"""Copies of files in which some labels have changed places, and all else is as it was."""

import codecs
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import loadmat, savemat

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.datasets.formats.array_files import check_mat
from eegaffect.datasets.guards import MAX_TEXT_BYTES, reading
from eegaffect.datasets.tables.cells import column_name, plain
from eegaffect.datasets.tables.frames import binary_format
from eegaffect.datasets.tables.records import is_workbook
from eegaffect.datasets.tables.text import find_delimiter, marked_encoding, read_text, split_rows
from eegaffect.errors import EEGAffectError

_RECORD = re.compile(r'((?:[^"\r\n]++|"[^"]*+"|")*+)(\r*\n|\r|\Z)')
_TOP_ROWS = 100


def copy_table(source: Path, target: Path, columns: Sequence[str], donors: Mapping[int, int]) -> None:
    """In `columns`, each row gets the cells of its donor. Rows have the numbers that our readers give them."""
    kind = binary_format(source)
    if kind == "parquet":
        _copy_parquet(source, target, columns, np.array(list(donors.values())) - 1)
    elif kind == "netcdf":
        cube = xr.load_dataset(source)
        moved = {
            name: cube[name].variable.copy(data=cube[name].to_numpy()[np.array(list(donors.values())) - 1])
            for name in columns
        }
        cube.assign(moved).to_netcdf(target)
    elif is_workbook(source):
        _copy_workbook(source, target, columns, donors)
    else:
        _copy_text(source, target, columns, donors)


def _copy_parquet(source: Path, target: Path, columns: Sequence[str], donors: IntArray) -> None:
    frame = pd.read_parquet(source)
    levels = [name for name in frame.index.names if name in columns]
    flat = frame.reset_index() if levels else frame
    flat = flat.assign(**{name: flat[name].iloc[donors].set_axis(flat.index) for name in columns if name in flat})
    (flat.set_index(frame.index.names) if levels else flat).to_parquet(target)


def _places(header: Sequence[Sequence[Any]], columns: Sequence[str]) -> list[int]:
    """Of those columns that any of the rows above the data names."""
    names = {plain(column_name(str(cell))): at for row in header for at, cell in enumerate(row) if cell is not None}
    return [names[key] for key in (plain(column_name(name)) for name in columns) if key in names]


def _copy_workbook(source: Path, target: Path, columns: Sequence[str], donors: Mapping[int, int]) -> None:
    import openpyxl

    # With the values of any formulas, which would otherwise point at other rows.
    with source.open("rb") as stream:
        book = openpyxl.load_workbook(stream, data_only=True)
    for sheet in (each for each in book.worksheets if each.sheet_state == "visible" and each.max_row >= max(donors)):
        for at in _places(list(sheet.iter_rows(max_row=min(donors) - 1, values_only=True)), columns):
            values = {row: sheet.cell(donor, at + 1).value for row, donor in donors.items()}
            for row, value in values.items():
                sheet.cell(row, at + 1).value = value
    book.save(target)


def _copy_text(source: Path, target: Path, columns: Sequence[str], donors: Mapping[int, int]) -> None:
    """Every other byte stays, whatever the encoding, the quotes and the line endings."""
    readable, content = read_text(source, MAX_TEXT_BYTES)[0], source.read_bytes()
    delimiter = find_delimiter(readable, names=list(map(column_name, columns)))
    places = _places(
        [row for _, row in zip(range(min(donors) - 1), split_rows(readable, delimiter), strict=False)], columns
    )
    encoding = marked_encoding(content) or "utf-8"
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if content.startswith(codecs.BOM_UTF16_LE) else "-be"
    # Latin-1 gives back any bytes as they came.
    encoding = "latin-1" if encoding == "utf-8" else encoding
    records = _RECORD.findall(content.decode(encoding))
    cell = re.compile(rf'( *"(?:[^"]|"")*+"[^{delimiter}]*|[^{delimiter}]*)[{delimiter}]')

    def cells_of(row: int) -> list[str]:
        line = records[row - 1][0]
        cells = cell.findall(line + delimiter) if '"' in line else line.split(delimiter)
        return cells + [""] * (max(places, default=0) + 1 - len(cells))

    labels = {row: [cells[at] for at in places] for row in set(donors.values()) for cells in [cells_of(row)]}
    for row, donor in donors.items():
        cells = cells_of(row)
        for at, label in zip(places, labels[donor], strict=True):
            cells[at] = label
        records[row - 1] = delimiter.join(cells), records[row - 1][1]
    target.write_bytes("".join(map("".join, records)).encode(encoding))


def copy_pickle(source: Path, target: Path, old: FloatArray, new: FloatArray) -> None:
    """The array's bytes are replaced where they lie, so that whichever Python and NumPy read the file still do."""
    content = source.read_bytes()
    for dtype, order, as_text in product(("<f8", "<f4", "<i8"), "CF", (False, True)):
        before, after = (np.asarray(each, dtype).tobytes(order) for each in (old, new))  # type: ignore[arg-type]
        if as_text:
            # This is how Python 3 writes bytes in protocol 2.
            before, after = (each.decode("latin-1").encode() for each in (before, after))
        if content.count(before) == 1:
            target.write_bytes(content.replace(before, after))
            return
    raise EEGAffectError(f"{source} does not hold its labels as DEAP's own files do. Use the file as it is published.")


def copy_mat(source: Path, target: Path, change: Callable[[dict[str, Any]], None]) -> None:
    """`change` is given the variables as SciPy reads them, with structs as records and no axis dropped."""
    check_mat(source)
    with source.open("rb") as stream:
        if b"7.3" in stream.read(12):
            raise EEGAffectError(f"{source} was saved again as MATLAB 7.3. Use the file as it is published.")
    # MATLAB stores whole doubles as small integers, and they must stay doubles.
    with reading(source, "a MATLAB file"):
        variables = {
            name: value for name, value in loadmat(source, mat_dtype=True).items() if not name.startswith("__")
        }
        change(variables)
    savemat(target, variables, appendmat=False, do_compression=True, long_field_names=True)

"""CSV files in which users' text stays text when a spreadsheet opens them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from eegaffect.store.files import naming, written

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def as_text(value: object) -> object:
    """A cell as `write_csv` writes it."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """UTF-8, with an apostrophe before any text that would be run as a formula."""
    safe = table.copy()
    for name in table.select_dtypes(exclude="number").columns:
        safe[name] = table[name].map(as_text)
    with written(path) as staged:
        safe.rename(columns=as_text).to_csv(staged, index=False, encoding="utf-8", lineterminator="\n")


def append_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Cells as in `write_csv`, in one write, so that a kill loses no row that was written and leaves no half."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(as_text, row) for row in rows)
    with naming(path), path.open("ab") as file:
        file.write(text.getvalue().encode())

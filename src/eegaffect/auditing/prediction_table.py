"""A file of someone's predictions, as the arguments of `audit_predictions`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from eegaffect.auditing.audit import Audit
from eegaffect.auditing.predictions import audit_predictions
from eegaffect.datasets.feature_table import names_of
from eegaffect.datasets.guards import MAX_TEXT_BYTES, reading
from eegaffect.datasets.names import is_blank, one_spelling
from eegaffect.datasets.recordings import TABLE_SUFFIXES
from eegaffect.datasets.tables.cells import ROLES, decimal_mark, label_text, number, plain, tidy
from eegaffect.datasets.tables.records import is_workbook, main_sheet
from eegaffect.datasets.tables.text import find_delimiter, read_text, split_rows
from eegaffect.errors import EEGAffectError, prefixed
from eegaffect.settings.rules import suggestion
from eegaffect.shell import some

_USUAL = {role: ROLES[role] for role in ("subject", "session", "trial", "stimulus")} | {
    "label": (*ROLES["label"], "y", "ytrue", "ytest", "true", "truth", "truelabel", "actual"),
    "prediction": ("prediction", "predicted", "ypred", "pred", "predictions", "predictedlabel", "predlabel", "yhat"),
    "fold": ("fold", "foldid"),
}
_ROWS_TO_TELL = 200
_NAMES = ("subject", "session", "trial", "stimulus", "fold")
_ARGUMENTS = dict(zip(_NAMES, ("subjects", "sessions", "trials", "stimuli", "folds"), strict=True))


def audit_table(path: Path, named: Mapping[str, str], covariates: Sequence[str]) -> tuple[Audit, dict[str, str]]:
    """`named` has the columns of any roles that the user gave. The second result has those of all that were used."""
    if not path.is_file() or path.suffix.lower() not in TABLE_SUFFIXES:
        raise EEGAffectError(f"{path} is no CSV or xlsx file. Give one with the columns label, prediction and subject.")
    frame, decimal = _read(path)
    columns = _columns(path, frame, named)
    _require_filled(path, frame[list(dict.fromkeys(columns[role] for role in columns if role != "stimulus"))])
    about = names_of(path, frame, {role: columns[role] for role in _NAMES if role in columns})[0]
    # One fold shows nothing of the training. A run that repeats its folds tests a window in several, which is no leak.
    windows = about[["subject", "session", "trial"]].join(frame.filter(["onset"]))
    if "fold" in columns and (about["fold"].nunique() < 2 or ("onset" in frame and windows.duplicated().any())):
        del columns["fold"]
    known = {argument: about[role] for role, argument in _ARGUMENTS.items() if role in columns}
    nuisances = {name: _typed(frame[_column(path, frame, "covariates", name)], decimal) for name in covariates}
    y, y_pred = (frame[columns[role]].map(label_text) for role in ("label", "prediction"))
    spelt = one_spelling([*y, *y_pred], "label")
    y, y_pred = (_typed(each.map(spelt), decimal) for each in (y, y_pred))
    with prefixed(str(path)):
        return audit_predictions(y, y_pred, covariates=nuisances, **known), columns


def _column(path: Path, frame: pd.DataFrame, option: str, name: str) -> str:
    found = [each for each in frame if plain(each) == plain(name)]
    if not found:
        fault = f"--{option}: {path} has no column {name}.{suggestion(name, frame.columns)}"
        raise EEGAffectError(f"{fault} It has {some(frame.columns, 20)}.")
    return name if name in found else found[0]


def _columns(path: Path, frame: pd.DataFrame, named: Mapping[str, str]) -> dict[str, str]:
    by_plain = {plain(name): name for name in reversed(frame.columns)}
    columns = {role: by_plain[name] for role, usual in _USUAL.items() for name in usual[::-1] if name in by_plain}
    columns |= {role: _column(path, frame, role, name) for role, name in named.items()}
    for role in ("label", "prediction"):
        if role not in columns:
            fault = f"{path} has no column called {role}."
            raise EEGAffectError(f"{fault} Say which it is, as in --{role} NAME. It has {some(frame.columns, 20)}.")
    return columns


def _read(path: Path) -> tuple[pd.DataFrame, str]:
    """Its cells as text, by their rows' numbers in a spreadsheet, and its decimal mark."""
    if is_workbook(path):
        rows, delimiter = main_sheet(path), ""
    else:
        text = read_text(path, MAX_TEXT_BYTES)[0]
        delimiter = find_delimiter(text, names=[name for usual in _USUAL.values() for name in usual])
        with reading(path, "a table"):
            rows = list(split_rows(text, delimiter))
    filled = {at: row for at, row in enumerate(rows, start=1) if row[1:] and any(row)}
    if len(filled) < 2:
        raise EEGAffectError(f"{path} has no rows under a header. Give it the columns label, prediction and subject.")
    frame = pd.DataFrame.from_dict(filled, orient="index").fillna("").map(tidy)
    frame = frame[1:].set_axis(frame.iloc[0], axis=1)
    frame = frame.loc[:, ~frame.columns.duplicated() & (frame.columns != "")]
    return frame, decimal_mark(frame.head(_ROWS_TO_TELL).to_numpy().ravel(), delimiter)


def _require_filled(path: Path, frame: pd.DataFrame) -> None:
    for name, cells in frame.items():
        empty = cells.map(is_blank)
        if empty.any():
            raise EEGAffectError(f"{path}, row {empty.idxmax()}: {name} is empty. Fill it in, or remove the row.")


def _typed(cells: pd.Series, decimal: str) -> pd.Series:
    """Numbers if all cells are, and whole ones as such."""
    try:
        values = cells.map({cell: number(cell, decimal) for cell in cells.unique()})
    except ValueError:
        return cells
    return values.astype(int) if (values % 1 == 0).all() else values

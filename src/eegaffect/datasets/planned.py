"""Tables of a study that has no recordings yet: its stimuli, and its trials, which are read as a manifest's are."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from eegaffect.datasets.cuts import cuts_of, numbered, sources_of
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.manifest import REQUIRED, TIMES, manifest_of, with_time_columns
from eegaffect.datasets.names import identity, is_blank
from eegaffect.datasets.own_files import check_repeats
from eegaffect.datasets.ratings import NINE_POINTS
from eegaffect.datasets.summary import is_manifest
from eegaffect.datasets.tables.cells import column_name, is_numeric, role_columns, tidy
from eegaffect.datasets.tables.records import Faults, Table, header_names, read_table
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Dataset

DESIGN_COLUMNS, STIMULUS_COLUMNS = ("subject", "label"), ("stimulus", "label")


def table_of(frame: pd.DataFrame) -> Table:
    """As if it had been saved and read."""
    columns = tuple(column_name(str(name)) for name in frame.columns)
    cells = frame.astype(object).where(frame.notna(), "").map(lambda cell: tidy(str(cell)))
    rows = {at: dict(zip(columns, row, strict=True)) for at, row in enumerate(cells.to_numpy().tolist(), 2)}
    return Table(columns, rows, (), ",", code_page_assumed=False)


def planned_dataset(path: Path, table: Table) -> Dataset:
    """The one that `files` will give once the recordings are there. It cannot be loaded."""
    _require_columns(path, table, DESIGN_COLUMNS)
    faults, table = Faults(path), _with_files(path, table)
    options = ReadingOptions(label_column=role_columns(table.columns)["label"])
    found = manifest_of(path, table, path.parent.joinpath, NINE_POINTS, options, faults)
    check_repeats(found.cuts, faults)
    faults.raise_any()
    labels = {cut.info.label for cut in found.cuts.values()}
    if len(labels) < 2:
        raise EEGAffectError(f"{path} has fewer than two classes. Give each trial the label that it is meant to have.")
    sources = sources_of(numbered(list(found.cuts.values())))
    return Dataset("files", sources, warnings=tuple(found.warnings), in_order=found.in_order)


def _require_columns(path: Path, table: Table, roles: tuple[str, ...]) -> None:
    absent = [role for role in roles if role not in role_columns(table.columns)]
    if absent:
        remedy = f"Give it a header row with {' and '.join(roles)}."
        raise EEGAffectError(f"{path} has no column {' or '.join(absent)}. {remedy}")
    if not table.rows:
        raise EEGAffectError(f"{path} has a header but no rows. Add some.")


def _with_files(path: Path, table: Table) -> Table:
    """Where none is named, a trial will have a file of its own, or its session's if it has an onset."""
    roles, timed = role_columns(table.columns), with_time_columns(path, table, "seconds")[0]
    rows = {}
    for at, row in table.rows.items():
        session = f"session {row.get(roles.get('session', '')) or 1} of {row[roles['subject']]}"
        unnamed = session if timed.rows[at].get("onset") else f"row {at}"
        rows[at] = row | {"file": unnamed if is_blank(row.get("file", "")) else row["file"]}
    return replace(table, columns=table.columns if "file" in table.columns else ("file", *table.columns), rows=rows)


def listed_stimuli(path: Path, table: Table) -> pd.DataFrame:
    """`stimulus`, `label`, and any `duration` in seconds. Other columns would be taken for nuisances of the study."""
    _require_columns(path, table, STIMULUS_COLUMNS)
    roles, (timed, units) = role_columns(table.columns), with_time_columns(path, table, "seconds")
    kept = {role: roles[role] for role in STIMULUS_COLUMNS}
    if "duration" in timed.columns:
        kept["duration" if units["duration"] == "seconds" else f"duration ({units['duration']})"] = "duration"
    rows = {at: {"subject": "1"} | {new: row[old] for new, old in kept.items()} for at, row in timed.rows.items()}
    faults, labels = Faults(path), dict[str, str]()
    for at, row in rows.items():
        first = labels.setdefault(identity(row["stimulus"], "stimulus"), row["label"])
        if is_blank(row["stimulus"]):
            faults.add(at, "stimulus is empty")
        elif identity(first, "label") != identity(row["label"], "label"):
            faults.add(at, f"{row['stimulus']} is listed with the label {first} too")
    faults.raise_any()
    sources = planned_dataset(path, replace(table, columns=("subject", *kept), rows=rows)).sources
    cuts = cuts_of(sources)
    stimuli = pd.DataFrame([(cut.info.stimulus, cut.info.label, cut.duration) for cut in cuts])
    return stimuli.set_axis([*STIMULUS_COLUMNS, "duration"], axis=1).dropna(axis=1, how="all")


def read_design(path: Path) -> Table:
    return read_table(path, ())


def is_design(path: Path) -> bool:
    """Whether it is a table of trials with no column of files, and no column of numbers that could be a feature."""
    with suppress(EEGAffectError, OSError):
        if is_manifest(path) and "file" not in header_names(path, REQUIRED):
            table = with_time_columns(path, read_design(path), "seconds")[0]
            roles = role_columns(table.columns)
            others = set(table.columns) - {*roles.values(), *TIMES}
            has_features = any(is_numeric(row[name]) for row in table.rows.values() for name in others)
            return set(DESIGN_COLUMNS) <= set(roles) and not has_features
    return False

"""The affect ratings: the check that they lie on their scale, and joining a table of them to trials."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from eegaffect.datasets.keys import subject_number
from eegaffect.datasets.names import identity
from eegaffect.datasets.tables.cells import MISSING, ROLES, is_numeric, name_text, number, plain, role_columns
from eegaffect.datasets.tables.records import Faults, Table
from eegaffect.errors import EEGAffectError
from eegaffect.trial import TrialInfo

AFFECT = ("valence", "arousal", "dominance", "liking")
NINE_POINTS = (1.0, 9.0)
SET_THE_SCALE = " (set dataset.scale=[low,high])"

_NAMES_A_STIMULUS = re.compile(r"stim|clip|video|film|movie|song|music|picture|image|file")
_NO_RATING = re.compile(r"onset|duration|time|trial|session|run|order|index|sample")


def scale_ends(scale: Sequence[float] | None) -> tuple[float, float]:
    return NINE_POINTS if scale is None else (float(scale[0]), float(scale[1]))


def off_scale(ratings: Mapping[str, float], scale: tuple[float, float], remedy: str = "") -> list[str]:
    """One phrase for each affect rating that is outside `scale`."""
    low, high = scale
    outside = (name for name, value in ratings.items() if name in AFFECT and not low <= value <= high)
    return [f"{name} {ratings[name]:g} is off the scale of {low:g} to {high:g}{remedy}" for name in outside]


def read_numbers(row: Mapping[str, str], names: Iterable[str], decimal: str) -> tuple[dict[str, float], dict[str, str]]:
    """The values of the cells that are not empty, and the faults of those that are no number, both by column."""
    values, faults = {}, {}
    for name in names:
        try:
            values[name] = number(row.get(name, ""), decimal)
        except ValueError as error:
            faults[name] = f"{name} {error}"
    return {name: value for name, value in values.items() if not math.isnan(value)}, faults


def _clip(name: str) -> str:
    """`stimuli/12.mp4` is `12`."""
    return re.sub(r"\.[a-z][a-z0-9]{1,3}$", "", re.split(r"[\\/]", name_text(name).casefold())[-1])


def _rows_of(info: TrialInfo, path: Path, table: Table) -> dict[int, dict[str, str]]:
    """Those of one subject and session, in a table of everyone's. `sub-01` and `1` are both `01`."""
    rows = table.rows
    for role in ("subject", "session"):
        if column := role_columns(table.columns).get(role):
            wanted = identity(getattr(info, role), role)
            names = {at: identity(row[column], role) for at, row in rows.items()}
            own = [at for at, name in names.items() if name == wanted]
            if not own and wanted.isdigit():
                own = [at for at, name in names.items() if subject_number(name) == subject_number(wanted)]
            rows = {at: rows[at] for at in own}
        elif role == "subject":
            raise EEGAffectError(f"{path} does not say whose each rating is. Add a column called subject.")
    return rows


def rated(
    infos: Sequence[TrialInfo], path: Path, table: Table, scale: tuple[float, float], everyones: bool
) -> list[TrialInfo]:
    """One subject's trials, in order, with the ratings that the table has for them. It may be `everyones`."""
    rows = _rows_of(infos[0], path, table) if everyones else table.rows
    if not (candidates := [name for name in table.columns if _NAMES_A_STIMULUS.search(name)]):
        raise EEGAffectError(f"{path} does not say what each rating is of. Add a column called stimulus.")
    shown = [_clip(info.stimulus or "") for info in infos]
    # Some events have the trial's number after the clip's name.
    spellings = (shown, [re.sub(r"_\d+$", "", name) for name in shown])
    held = {name: {_clip(row[name]) for row in rows.values()} for name in candidates}
    shown, column = max(product(spellings, candidates), key=lambda pair: len(set(pair[0]) & held[pair[1]]))
    columns = [
        name
        for name in table.columns
        if name not in candidates and plain(name) not in ROLES["subject"] and not _NO_RATING.search(name)
        if name in AFFECT or all(is_numeric(row[name]) or row[name] in MISSING for row in table.rows.values())
    ]
    faults, decimal = Faults(path), table.decimal_mark(columns)
    by_clip: dict[str, list[tuple[int, dict[str, float]]]] = defaultdict(list)
    for at, row in rows.items():
        values, wrong = read_numbers(row, columns, decimal)
        faults.add(at, *wrong.values(), *off_scale(values, scale, SET_THE_SCALE))
        by_clip[_clip(row[column])].append((at, values))
    result, showings, seen = [], Counter(shown), Counter[str]()
    for info, clip in zip(infos, shown, strict=True):
        own = by_clip[clip] if clip else []
        if len(own) == showings[clip]:
            own = own[seen[clip] :]
        elif any(values != own[0][1] for _, values in own):
            faults.add(own[-1][0], f"{clip} has {len(own)} ratings that differ, and {showings[clip]} trials show it")
        seen[clip] += 1
        result.append(replace(info, stimulus=clip or None, ratings={**(own[0][1] if own else {}), **info.ratings}))
    faults.raise_any()
    return result

"""A table of ready-made features as a dataset: whose each row is, which columns are features, and of what."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.channels import canonical
from eegaffect.datasets.events import class_column
from eegaffect.datasets.feature_names import is_bookkeeping, is_of_the_body, places_of
from eegaffect.datasets.guards import reading
from eegaffect.datasets.keys import PathName, Subjects, as_path, checks_keys, choose_subjects
from eegaffect.datasets.names import is_blank, joined_people, no_labels, one_spelling, require_no_slips
from eegaffect.datasets.ratings import AFFECT, scale_ends
from eegaffect.datasets.tables.cells import ROLES, label_text, name_text, plain, role_columns
from eegaffect.errors import EEGAffectError
from eegaffect.settings.dataset import COVARIATES, ROLE_COLUMNS
from eegaffect.settings.rules import suggestion
from eegaffect.shell import some
from eegaffect.store.version import require_known_format
from eegaffect.trial import Dataset, FeatureTable, TrialInfo

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


UNPLACED = "given"

NO_SUBJECTS = (
    "No column says whose each row is, so nothing can be claimed about new people, and a model may score by "
    "recognising the person. If there is such a column, name it, as in 'dataset.columns={subject:NAME}'."
)
_UNKNOWN = "unknown"
_FEWEST_ROWS_TO_TELL = 12
_MOST_CLASSES = 20


def placed(names: Sequence[str], values: FloatArray) -> tuple["xr.Dataset", dict[str, str]]:
    """The cube of `row × column` values, and for each column of the cube's table its name among `names`."""
    import xarray as xr

    cells: dict[tuple[str, tuple[str, ...]], dict[tuple[str, ...], int]] = defaultdict(dict)
    for at, (name, place) in enumerate(zip(names, places_of(names), strict=True)):
        axes = (("pair",) if len(place.channels) == 2 else ("channel",) * len(place.channels)) + ("band",)
        variable = (place.measure or "value") + {"pair": "_of_pairs", "channel": "", "band": "_overall"}[axes[0]]
        labels = (*["-".join(place.channels)] * bool(place.channels), place.band or "broadband")
        if not place or labels in cells[variable, axes] or variable in (UNPLACED, "column", "record", "onset", *axes):
            variable, axes, labels = UNPLACED, ("column",), (name,)
        cells[variable, axes][labels] = at
    coordinates: dict[str, Any] = defaultdict(dict)
    for (_, axes), own in cells.items():
        for labels in own:
            for axis, label in zip(axes, labels, strict=True):
                coordinates[axis].setdefault(label, len(coordinates[axis]))
    variables, sources = {}, {}
    for (variable, axes), own in ((key, own) for key, own in cells.items() if own):
        block = np.full((len(values), *(len(coordinates[axis]) for axis in axes)), np.nan)
        for labels, at in own.items():
            cell = (coordinates[axis][label] for axis, label in zip(axes, labels, strict=True))
            block[:, *cell] = values[:, at]
            sources["/".join([variable, *labels])] = names[at]
        variables[variable] = (("epoch", *axes), block, {"kind": "values", "axes": " ".join(axes)})
    return xr.Dataset(variables, {axis: list(labels) for axis, labels in coordinates.items()}), sources


@checks_keys(columns=ROLE_COLUMNS, ignore=COVARIATES, keep=COVARIATES)
def table(
    file: PathName | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] | None = None,
    keep: Sequence[str] | None = None,
    subjects: Subjects = None,
    scale: Sequence[float] | None = None,
    covariates: Sequence[str] | None = None,
    encoding: str | None = None,
) -> Dataset:
    """Ready-made features, with a row for each epoch.

    Parameters
    ----------
    file : str or path, default=None
        CSV, xlsx, Parquet or NetCDF, such as a run's ``features.nc``.
    columns : mapping of str to str, optional
        The columns of ``subject``, ``session``, ``trial``, ``label``, ``stimulus`` and ``block``, where they have other
        names, as in ``{"label": "mood"}``.
    ignore : list of str, optional
        Columns to leave out.
    keep : list of str, optional
        Columns that are features, though they look like an index, a time or another label.
    subjects : list of str or int, optional
        Whom to keep, by name or number. Everyone by default.
    scale : (float, float), optional
        The ends of the scale of any ratings, such as ``valence``. 1 to 9 by default, if the ratings bear that out.
    covariates : list of str, optional
        Columns of nuisances for the audit to match on, such as ``["room"]``.
    encoding : str, optional
        The code page of a file that is not Unicode.

    Returns
    -------
    Dataset
        Columns such as ``AF3_Alpha_Power`` lie on the channel and band axes of its cube.

    Notes
    -----
    - Two rows of column names, as mne-features writes, are joined: ``std`` above ``F3`` is ``std_F3``.
    - A missing value is an error that names its row and column. Remove the row, or ignore the column.
    - With no subject column, nothing can be claimed about new people, and the run says so. Use
      ``validation=trial_kfold``.
    - With no trial column, runs of one label count as trials if they are pieces of one recording. Otherwise each row is
      a trial.
    - Where each trial is like the next, the table is taken to be in time order. Long runs of one class, or of high or
      low ratings, then stay in one fold.
    - ``predict`` finds the subject, session and trial columns as training does. With no trial column, it labels each
      row by itself. A model that aligns takes one person's rows at a time.
    - In ``predictions.csv``, ``onset`` is a row's place in its trial.
    """
    if file is None:
        raise EEGAffectError("dataset.file is not set. Give the table of features, as in dataset.file=features.csv.")
    path = as_path(file)
    frame, cube = read_features(path, {role: str(name) for role, name in (columns or {}).items()}, encoding)
    find = partial(_column, path, frame)
    lists = {"ignore": ignore, "keep": keep, "covariates": covariates}
    ignored, kept, nuisances = ([find(key, name) for name in names or ()] for key, names in lists.items())
    named = {role: find(f"columns.{role}", name) for role, name in (columns or {}).items()}
    roles = roles_in(frame.drop(columns=list({*ignored, *kept, *named.values()})), "label" in named) | named
    roles = {role: name for role, name in roles.items() if name not in ignored}
    about, joined = names_of(path, frame, roles)
    chosen = about["subject"].isin(choose_subjects(about["subject"], subjects)).to_numpy()
    frame, about = frame[chosen], _apart_without_labels(about[chosen])
    rest = frame.drop(columns=list({*roles.values(), *ignored, *nuisances}))
    ratings = _ratings(rest.drop(columns=kept, errors="ignore"))
    warnings = list(joined) if "subject" in roles else [f"{path.name}: {NO_SUBJECTS}"]
    record, sources = trial_numbers(about), dict[str, str]()
    aside = dict.fromkeys(rest, "")
    if cube is None:
        aside = dict(_no_features(rest.drop(columns=[*kept, *ratings.values()], errors="ignore"), about, record))
        warnings += _set_aside(path, aside)
        features = _complete(path, rest.drop(columns=[*aside, *ratings.values()]))
        cube, sources = placed(list(features), features.to_numpy(float))
    else:
        cube = cube.isel(epoch=chosen)
    rated = frame[list(ratings.values())].set_axis(list(ratings), axis=1)
    infos = tuple(_infos(path, about, record, rated, frame[nuisances], roles.get("trial", ""), joined))
    total = hashlib.sha256()
    for variable in cube.data_vars.values():
        total.update(np.ascontiguousarray(variable).data)
    # A trial's rows must lie together, in their own order.
    order = np.argsort(record, kind="stable") if (np.diff(record) < 0).any() else slice(None)
    cube = cube.assign_coords(record=("epoch", record)).isel(epoch=order)
    numbers = frame[list(dict.fromkeys([*ratings.values(), *aside, *ignored, *nuisances]))].select_dtypes("number")
    found = FeatureTable(cube, infos, total.hexdigest()[:32], sources, roles, "trial" in roles, "subject" in roles)
    found = replace(found, aside={str(name): own.to_numpy(float)[order] for name, own in numbers.items()})
    question = (
        f"{path} holds features, but no column is named label. Say which has the classes, as in "
        f"'dataset.columns={{label:NAME}}', or a rating, as in labels=continuous labels.rating=NAME. It has "
        f"{some(frame.columns, 20)}."
    )
    labels, unlabelled = next(iter(ratings), "given"), "" if ratings else question
    if "label" in roles:
        labels, unlabelled = "given", ""
    dataset = Dataset("table", (), labels, scale_ends(scale), False, tuple(warnings), False, partial(copy, found))
    return replace(dataset, scale_known=scale is not None, unlabelled=unlabelled)


def read_features(
    path: Path, roles: Mapping[str, str], encoding: str | None = None, n_rows: int | None = None
) -> tuple["pd.DataFrame", "xr.Dataset | None"]:
    """All its columns. Of a NetCDF cube, the frame has only what describes the rows, and the cube comes too."""
    from eegaffect.datasets.tables.frames import binary_format, read_frame

    if not path.is_file():
        raise EEGAffectError(f"{path} is no file. Check dataset.file.")
    if binary_format(path) == "netcdf":
        return _read_netcdf(path)
    as_text = {*map(plain, roles.values()), *(name for names in ROLES.values() for name in names)}
    return read_frame(path, lambda name: plain(name) in as_text, encoding, n_rows), None


def _read_netcdf(path: Path) -> tuple["pd.DataFrame", "xr.Dataset | None"]:
    import pandas as pd
    import xarray as xr

    with reading(path, "a NetCDF file"):
        cube = xr.load_dataset(path)
    if "format_version" in cube.attrs:
        require_known_format(int(cube.attrs["format_version"]), path)
    shared = [dim for dim in cube.dims if all(dim in each.dims for each in cube.data_vars.values())]
    if not cube.data_vars or not shared:
        raise EEGAffectError(f"{path} has no dimension that all its variables share. Give each one a dimension epoch.")
    rows = next((dim for dim in ("epoch", "trial") if dim in shared), max(shared, key=cube.sizes.__getitem__))
    columns = {str(name): each.to_numpy() for name, each in cube.variables.items() if each.dims == (rows,)}
    frame = pd.DataFrame(columns, index=range(1, cube.sizes[rows] + 1))
    if all(each.ndim == 1 for each in cube.data_vars.values()):
        return frame, None
    described = [n for n in columns if n in cube.coords or is_bookkeeping(n) or columns[n].dtype.kind != "f"]
    cube = cube.drop_vars(described).rename({rows: "epoch"} if rows != "epoch" else {})
    cube = cube.transpose("epoch", ...).astype(float)
    for name, variable in cube.data_vars.items():
        # A band that only other variables have is missing in every row.
        if (holes := ~(finite := abs(variable) < np.inf) & finite.any("epoch")).any():
            remedy = "Remove those rows, or fill them in."
            raise EEGAffectError(f"{path}: {name} has {int(holes.sum())} missing values. {remedy}")
    if "channel" in cube.coords:
        cube = cube.assign_coords(channel=[canonical(str(name)) or name for name in cube["channel"].to_numpy()])
    return frame[described], cube


def roles_like(frame: "pd.DataFrame", trained: Mapping[str, str]) -> dict[str, str]:
    """In a new table: the columns that had the roles in training, in any spelling, or else those found unasked."""
    by_plain = {plain(name): name for name in frame.columns}
    return roles_in(frame) | {role: by_plain[plain(name)] for role, name in trained.items() if plain(name) in by_plain}


def roles_in(frame: "pd.DataFrame", labelled: bool = False) -> dict[str, str]:
    """The column of each role that is found unasked. One such as `condition` is the label where nothing else is."""
    roles = role_columns(frame.columns)
    if not (labelled or "label" in roles or _ratings(frame)):
        at = class_column(list(frame.columns))
        if at is not None and frame.iloc[:, at].nunique() <= _MOST_CLASSES:
            roles["label"] = frame.columns[at]
    return roles


def _column(path: Path, frame: "pd.DataFrame", key: str, wanted: Any) -> str:
    for same in (str, plain):
        if found := [name for name in frame.columns if same(name) == same(str(wanted))]:
            return found[0]
    raise EEGAffectError(
        f"dataset.{key}: {path} has no column {wanted}.{suggestion(str(wanted), list(frame.columns))} It has "
        f"{some(frame.columns, 20)}."
    )


def names_of(where: Path | str, frame: "pd.DataFrame", roles: Mapping[str, str]) -> tuple["pd.DataFrame", list[str]]:
    """Each row's names in one spelling, as text that is empty where there is none. And warnings."""
    trials, warnings = frame.index.astype(str), []
    about = frame[[]].assign(subject=_UNKNOWN, session="1", trial=trials, label="", stimulus="", block="")
    for role, name in roles.items():
        cells = frame[name].astype(object).where(frame[name].notna(), "")
        texts = {cell: (label_text if role == "label" else name_text)(str(cell)) for cell in cells.unique()}
        spelt = one_spelling(texts.values(), role)
        missing = no_labels(spelt) if role == "label" else set(filter(is_blank, spelt))
        about[role] = cells.map({cell: "" if text in missing else spelt[text] for cell, text in texts.items()})
        warnings += joined_people(spelt) if role == "subject" else []
        if role in ("subject", "session", "trial") and (blank := about[role] == "").any():
            raise EEGAffectError(f"{where}, row {blank.idxmax()}: {name} is empty. Fill it in, or remove the row.")
    return about, warnings


def trial_numbers(about: "pd.DataFrame") -> IntArray:
    """For each row of `names_of`, from 0 in the order in which the trials begin."""
    return about.groupby(["subject", "session", "trial"], sort=False).ngroup().to_numpy()


def _apart_without_labels(about: "pd.DataFrame") -> "pd.DataFrame":
    """A trial's rows that lack its label are left out, as a trial with no label is."""
    lacks = about["label"] == ""
    partly = lacks & ~lacks.groupby(trial_numbers(about)).transform("all")
    return about.assign(trial=about["trial"].mask(partly, about["trial"] + " (no label)"))


def _ratings(frame: "pd.DataFrame") -> dict[str, str]:
    """Each affect rating's column."""
    return {rating: name for rating in AFFECT for name in frame.select_dtypes("number") if plain(name) == rating}


def _no_features(frame: "pd.DataFrame", about: "pd.DataFrame", record: IntArray) -> Iterator[tuple[str, str]]:
    """Each column that is none, and why. One of numbers is a feature, unless it only says which row this is."""
    numbers = frame.select_dtypes("number")
    places = dict(zip(numbers, places_of(list(numbers)), strict=True))
    groups = {"trial": record, "class": about["label"].factorize()[0], "person": about["subject"].factorize()[0]}
    groups = {name: own for name, own in groups.items() if 0 < own.max() < len(own) / 2}
    firsts = {name: np.unique(own, return_index=True)[1][own] for name, own in groups.items()}
    for name in frame:
        if name not in places:
            yield name, "it holds text"
            continue
        values = numbers[name].to_numpy(float)
        known = values[~np.isnan(values)]
        if not len(known):
            yield name, ""
        elif places[name] or is_of_the_body(name):
            continue
        elif is_bookkeeping(name, whole=not (known % 1).any()):
            yield name, "its name is that of an index, a time or a label"
        elif len(known) < _FEWEST_ROWS_TO_TELL or not np.ptp(known):
            continue
        elif _counts(known):
            yield name, "it counts up, as an index or a time does"
        elif fixed := [unit for unit, first in firsts.items() if np.array_equal(values, values[first], equal_nan=True)]:
            yield name, f"it is the same throughout each {fixed[-1]}, as a label is"


def _counts(values: FloatArray) -> bool:
    """Whether they never fall, or rise in even steps but for starting again."""
    steps = np.diff(values)
    usual = np.median(steps)
    return bool((steps >= 0).all() or (usual > 0 and np.mean(np.abs(steps / usual - 1) < 0.1) > 0.7))


def _set_aside(path: Path, reasons: Mapping[str, str]) -> list[str]:
    names = some(f"{name} ({reason})" for name, reason in reasons.items() if reason)
    warning = (
        f"{path.name}: these columns are not used as features: {names}. If one is a feature, list it in dataset.keep. "
        "If it names the subject, trial or label, say so in dataset.columns. dataset.ignore ends this warning."
    )
    return [warning] if names else []


def _complete(path: Path, features: "pd.DataFrame") -> "pd.DataFrame":
    if not features.shape[1] or len(text := features.select_dtypes(exclude="number").columns):
        cause = f"the column {text[0]} holds text" if features.shape[1] else "no column of features is left"
        remedy = "Features are columns of numbers: check dataset.keep and dataset.ignore."
        raise EEGAffectError(f"{path}: {cause}. {remedy}")
    if (missing := ~np.isfinite(features)).any(axis=None):
        name = missing.any().idxmax()
        raise EEGAffectError(
            f"{path}, row {missing[name].idxmax()}: {name} is missing or infinite, as are {missing.sum().sum() - 1} "
            f"more values. Remove those rows, or leave their columns out with dataset.ignore: "
            f"{some(features.columns[missing.any()])}."
        )
    return features


def _infos(
    path: Path,
    about: "pd.DataFrame",
    record: Any,
    ratings: "pd.DataFrame",
    nuisances: "pd.DataFrame",
    trial: str,
    joined: Sequence[str],
) -> Iterator[TrialInfo]:
    first = np.unique(record, return_index=True)[1]
    labels = about["label"].to_numpy()
    if (differs := labels != labels[first][record]).any():
        row = about.iloc[differs.argmax()]
        raise EEGAffectError(
            f"{path}, row {row.name}: trial {row['trial']} of subject {row['subject']} has a second label. If trials "
            f"are counted anew in each session or class, name that column as session in dataset.columns; if "
            f"{trial} is no trial, add it to dataset.ignore. {''.join(joined)}".strip()
        )
    require_no_slips(list(labels[first]), [f"{path}, row {row}" for row in about.index[first]])
    # One that moves within a trial is no rating of that trial.
    fixed = ratings.loc[:, ratings.groupby(record).nunique().max() <= 1]
    means = fixed.groupby(record).first().to_dict("index")
    others = nuisances.iloc[first].reset_index(drop=True).to_dict("index")
    for number, row in enumerate(about.iloc[first].itertuples(index=False)):
        rated = {name: value for name, value in means.get(number, {}).items() if not np.isnan(value)}
        names = (row.stimulus or None, row.block or None)
        yield TrialInfo(row.subject, row.trial, row.session, row.label or None, rated, *names, others.get(number, {}))

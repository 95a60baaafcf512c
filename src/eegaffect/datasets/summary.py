"""What `eegaffect inspect` finds: summaries of a recording and of a dataset, and a first manifest of a folder."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegaffect.arrays import FloatArray, runs
from eegaffect.channels import canonical
from eegaffect.datasets.events import event_label, is_event
from eegaffect.datasets.feature_names import is_bookkeeping, places_of
from eegaffect.datasets.feature_table import read_features, roles_in
from eegaffect.datasets.formats.electrode_names import electrodes
from eegaffect.datasets.formats.timing import LOWEST_RATE, counter_column
from eegaffect.datasets.guards import MAX_ROWS, reading
from eegaffect.datasets.keys import PathName, as_path
from eegaffect.datasets.manifest import REQUIRED
from eegaffect.datasets.ratings import AFFECT
from eegaffect.datasets.recordings import TABLE, TABLE_SUFFIXES, format_of, is_hidden, suffix_format
from eegaffect.datasets.tables.cells import ROLES, column_name, role_columns
from eegaffect.datasets.tables.records import header_names
from eegaffect.errors import EEGAffectError
from eegaffect.shell import some
from eegaffect.trial import Dataset, Recording

if TYPE_CHECKING:
    import pandas as pd

_SUBJECT = re.compile(r"(?<![a-z])(?:sub(?:ject|j)?|participant|s|p)[-_ ]?\d+", re.IGNORECASE)
_CHANNEL = re.compile(r"(eeg|exg)?[ _.]?(raw.*|(ch|chan|channel|electrode|input|eeg|exg)[ _.-]?\d*)", re.IGNORECASE)
_PROBED_ROWS, _MOST_RATINGS, _MOST_CLASSES = 200, 8, 20
# A recording stays with one person, trial and class for longer than this many rows, on average.
_BRIEFLY = 100


def holds_features(path: Path) -> bool:
    """Whether a file is a table that `dataset=table` reads, and neither a manifest nor the samples of a recording."""
    if not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on a long name)
        return False
    if path.suffix.lower() in (".nc", ".parquet", ".pq"):
        return True
    if path.suffix.lower() not in TABLE_SUFFIXES or format_of(path) != TABLE:
        return False
    try:
        frame = read_features(path, {}, n_rows=_PROBED_ROWS)[0].head(_PROBED_ROWS)
    except EEGAffectError:
        # Whatever is wrong with a table of features should be said by its own reader.
        names = header_names(path, ROLES["subject"] + ROLES["label"])
        is_labelled = {"subject", "label"} <= role_columns(names).keys() and len(names) > _MOST_RATINGS
        return "file" not in names and (_named_as_features(names) or (is_labelled and not _has_channels(names)))
    roles = roles_in(frame)
    numbers = frame.drop(columns=list(roles.values())).select_dtypes("number").dropna(axis=1, how="all")
    names = [name for name in numbers if not is_bookkeeping(name) and column_name(name) != "sfreq"]
    if "file" in map(column_name, frame.columns):
        measured = [name for name in names if (numbers[name] % 1 > 0).any()]
        return sum(map(bool, places_of(measured))) > 1 or len(measured) > _MOST_RATINGS
    if _named_as_features(list(numbers)):
        return True
    return bool(names) and not _holds_samples(frame, roles, names)


def _holds_samples(frame: "pd.DataFrame", roles: Mapping[str, str], names: Sequence[str]) -> bool:
    """`names` are those of the columns that hold either features or channels."""
    from eegaffect.datasets.formats.text_recording import time_column

    clock = time_column([re.sub(r" ?\(.*", "", name) for name in frame])
    if clock is not None or counter_column(list(frame)) is not None:
        times = frame.iloc[:, clock or 0]
        if _has_channels(names) or (times.dtype.kind == "f" and 0 < times.diff().median() <= 1 / LOWEST_RATE):
            return True
    # A column of classes that has a name of its own holds text, or comes last.
    others = [] if _has_channels(names) else [*frame.select_dtypes(exclude="number"), frame.columns[-1]]
    classes = [name for name in others if frame[name].nunique() <= _MOST_CLASSES]
    whose = frame[list({*roles.values(), *classes})].astype(str).fillna("")
    n_changes = whose.ne(whose.shift()).any(axis=1).iloc[1:].sum()
    # Without subjects, a few changes may be the pulses of a trigger.
    if n_changes > (len(frame) / _BRIEFLY if "subject" in roles else len(frame) / 4):
        return False
    if "subject" in roles:
        return _has_channels(names)
    is_labelled = "label" in roles or set(AFFECT) & set(map(column_name, frame))
    return not is_labelled or _has_channels(names) or _has_channels([name or "" for name in electrodes(names)[0]])


def _has_channels(names: Sequence[str]) -> bool:
    """Whether a column is named as one alone, as `F3` and `ch1` are."""
    # Of f1 to f40, the first ten are no electrodes.
    sites = zip(names, places_of([name.upper() for name in names]), strict=True)
    return any(_CHANNEL.fullmatch(name) or (place and canonical(name)) for name, place in sites)


def _named_as_features(names: Sequence[str]) -> bool:
    """Mostly for bands, or for measures at electrodes, with no channel of samples among them."""
    places = places_of(names)
    if any(place and canonical(name) for name, place in zip(names, places, strict=True)):
        return False
    n_measures = len({place.measure for place in places if place.channels})
    return 2 * sum(bool(place.band or (place.channels and n_measures > 1)) for place in places) > len(names)


def is_manifest(file: PathName) -> bool:
    """Whether a table lists recordings rather than samples."""
    path = as_path(file)
    if path.suffix.lower() not in TABLE_SUFFIXES or format_of(path) != TABLE:
        return False
    with reading(path, "a table"):
        names = header_names(path, REQUIRED)
    return bool(set(REQUIRED) & set(names)) and ("file" in names or not any(map(canonical, names)))


def _deviation(channel: FloatArray) -> float | None:
    recorded = channel[~np.isnan(channel)]
    with np.errstate(all="ignore"):
        value = float(recorded.std()) if len(recorded) else math.nan
    return float(f"{value:.6g}") if math.isfinite(value) else None


def summarise_recording(recording: Recording) -> dict[str, Any]:
    deviations = dict(zip(recording.channels, map(_deviation, recording.data), strict=True))
    warnings = list(recording.warnings)
    if dead := [name for name, value in deviations.items() if value is None or value < 1e-9]:
        warnings.append(f"Flat or empty throughout: {', '.join(dead)}.")
    empty = np.isnan(recording.data)
    lost = np.asarray(empty[~empty.all(axis=1)].any(axis=0))
    events = sorted(filter(is_event, recording.annotations), key=lambda event: event.onset)
    rates = (f"{each.sfreq:g} Hz, {each.unit}".removesuffix(", ") for each in recording.sensors)
    return {
        "sfreq": recording.sfreq,
        "duration": recording.duration,
        "missing": float(lost.sum() / recording.sfreq),
        "gaps": (runs(lost) / recording.sfreq).tolist(),
        "channels": list(recording.channels),
        "ignored_channels": list(recording.ignored_channels),
        "sensors": [f"{each.name} ({each.kind}, {rate})" for each, rate in zip(recording.sensors, rates, strict=True)],
        "std_uv": deviations,
        "annotations": dict(Counter(annotation.text for annotation in recording.annotations).most_common(50)),
        "events": [{"onset": one.onset, "duration": one.duration, "label": event_label(one.text)} for one in events],
        "warnings": warnings,
    }


def summarise_dataset(dataset: Dataset) -> dict[str, Any]:
    """Files are read only where they hold their own labels."""
    infos, warnings = list(dataset.ready_made().infos if dataset.ready_made else ()), list(dataset.warnings)
    for source in dataset.sources:
        infos += source.infos or ()
        for trial in () if source.infos else replace(dataset, sources=(source,)).trials():
            infos.append(trial.info)
            warnings += trial.recording.warnings
    ratings = defaultdict(list)
    for info in infos:
        for name, value in info.ratings.items():
            ratings[name].append(value)
        for name, trace in info.traces.items():
            ratings[name] += [float(pick.reduce(trace.values)) for pick in (np.fmin, np.fmax)]
    return {
        "n_files": len(dataset.sources),
        "n_subjects": len({info.subject for info in infos}),
        "n_sessions": len({info.session for info in infos}),
        "n_trials": len(infos),
        "labels": dict(sorted(Counter(info.label for info in infos if info.label is not None).items())),
        "ratings": {name: [float(np.nanmin(values)), float(np.nanmax(values))] for name, values in ratings.items()},
        "default_labels": dataset.labels,
        "warnings": list(dict.fromkeys(warnings)),
    }


def recordings_in(folder: Path) -> list[Path]:
    """The files in and below `folder` that have a recording's extension."""
    paths: list[Path] = []
    for parent, folders, names in os.walk(folder):
        packages = [name for name in folders if name.lower().endswith(".mff")]
        folders[:] = sorted(name for name in folders if not is_hidden(name) and name not in packages)
        visible = (name for name in sorted([*names, *packages]) if not name.startswith((".", "~$")))
        paths += filter(suffix_format, (Path(parent, name) for name in visible))
        if len(paths) > MAX_ROWS:
            cause = f"has more than the limit of {MAX_ROWS:,} recordings"
            raise EEGAffectError(f"{folder} {cause}. Give one study's folder.")
    return paths


def _expression(pattern: str) -> re.Pattern[str]:
    """It fits the end of a path, with or without the extension. A name that comes twice has one value."""
    parts, seen = [], set()
    for part in re.split(r"(\{[A-Za-z]\w*\}|\*)", pattern.replace("\\", "/").removeprefix("./")):
        if re.fullmatch(r"\{[A-Za-z]\w*\}", part):
            name = part[1:-1].lower()
            parts.append(f"(?P={name})" if name in seen else f"(?P<{name}>[^/]+?)")
            seen.add(name)
        else:
            parts.append("[^/]*" if part == "*" else re.escape(part))
    if not seen or "file" in seen:
        raise EEGAffectError(
            f"The pattern {pattern} must name columns other than file, as in '{{subject}}_{{label}}_*.csv'."
        )
    return re.compile(rf"(?:.*/)?{''.join(parts)}(?:\.\w+)?", re.IGNORECASE)


def named_by(paths: Sequence[Path], folder: Path, pattern: str | None) -> tuple[dict[Path, dict[str, str]], list[str]]:
    """What each path says of its recording, and a warning about any that do not fit the `pattern`."""
    names = {path: path.relative_to(folder).as_posix() for path in paths}
    if pattern is None:
        return {path: {} for path in paths}, []
    expression = _expression(pattern)
    found = {path: match.groupdict() for path, name in names.items() if (match := expression.fullmatch(name))}
    others = [name for path, name in names.items() if path not in found]
    if others and not found:
        remedy = f"Write it after a name such as {some(others, 3)}, with / between folders and * for anything else."
        raise EEGAffectError(f"No recording in {folder} fits the pattern {pattern}. {remedy}")
    warning = f"Files that do not fit the pattern, and are not listed: {len(others)} ({some(others)})."
    return found, [warning] if others else []


def write_manifest(rows: dict[Path, dict[str, str]], folder: Path, destination: Path) -> bool:
    """Whether it is complete. Sorted names say nothing of the order of recording, so `trial` is left empty."""
    import pandas as pd

    from eegaffect.store.spreadsheets import write_csv

    found = [_SUBJECT.search(path.relative_to(folder).as_posix()) for path in rows]
    subjects = [match[0] for match in found if match] if all(found) else ""
    names = (Path(os.path.relpath(path, destination.parent)).as_posix() for path in rows)
    # A spreadsheet would run a name such as =1+1.edf, and with an apostrophe before it the file would not be found.
    files = [name if name[0].isalnum() or name[0] == "." else f"./{name}" for name in names]
    named = {column: [row[column] for row in rows.values()] for column in next(iter(rows.values()))}
    destination.parent.mkdir(parents=True, exist_ok=True)
    write_csv(pd.DataFrame({"file": files, "subject": subjects, "trial": "", "label": ""} | named), destination)
    return "label" in named and bool(subjects or "subject" in named)

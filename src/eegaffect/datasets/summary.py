"""Plain summaries of a recording, of a manifest's dataset, and of a folder with a first manifest for it."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from eegaffect.arrays import FloatArray, runs
from eegaffect.channels import canonical
from eegaffect.datasets.formats.marks import event_label, is_event
from eegaffect.datasets.formats.sniffing import TABLE, TABLE_SUFFIXES, format_of, suffix_format
from eegaffect.datasets.guards import MAX_ROWS, PathName, as_path, reading
from eegaffect.datasets.manifest import REQUIRED
from eegaffect.datasets.tables.records import header_names
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Dataset, Recording

_SUBJECT = re.compile(r"(?<![a-z])(?:sub(?:ject|j)?|participant|s|p)[-_ ]?\d+", re.IGNORECASE)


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
    return {
        "sfreq": recording.sfreq,
        "duration": recording.duration,
        "missing": float(lost.sum() / recording.sfreq),
        "gaps": (runs(lost) / recording.sfreq).tolist(),
        "channels": list(recording.channels),
        "ignored_channels": list(recording.ignored_channels),
        "std_uv": deviations,
        "annotations": dict(Counter(annotation.text for annotation in recording.annotations).most_common(50)),
        "events": [
            {"onset": each.onset, "duration": each.duration, "label": event_label(each.text)} for each in events
        ],
        "warnings": warnings,
    }


def summarise_dataset(dataset: Dataset) -> dict[str, Any]:
    infos = [info for source in dataset.sources for info in source.infos or ()]
    ratings = defaultdict(list)
    for info in infos:
        for name, value in info.ratings.items():
            ratings[name].append(value)
    return {
        "n_files": len(dataset.sources),
        "n_subjects": len({info.subject for info in infos}),
        "n_sessions": len({info.session for info in infos}),
        "n_trials": len(infos),
        "labels": dict(sorted(Counter(info.label for info in infos if info.label is not None).items())),
        "ratings": {name: [min(values), max(values)] for name, values in ratings.items()},
        "default_labels": dataset.labels,
        "warnings": list(dataset.warnings),
    }


def _candidates(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        packages = [name for name in folders if name.lower().endswith(".mff")]
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")) and name not in packages)
        paths = (Path(parent, name) for name in sorted([*names, *packages]) if not name.startswith((".", "~$")))
        yield from filter(suffix_format, paths)


def recordings_in(folder: Path) -> list[Path]:
    """The files in and below `folder` that have a recording's extension."""
    paths = list(islice(_candidates(folder), MAX_ROWS + 1))
    if len(paths) > MAX_ROWS:
        raise EEGAffectError(f"{folder} has more than the limit of {MAX_ROWS:,} recordings. Give one study's folder.")
    return paths


def write_manifest(paths: list[Path], folder: Path, destination: Path) -> None:
    """A row for each recording. The subject is filled in only where every path names one, as `sub-01` or `S01` does."""
    import pandas as pd

    from eegaffect.store.spreadsheets import write_csv

    found = [_SUBJECT.search(path.relative_to(folder).as_posix()) for path in paths]
    subjects = [match[0] for match in found if match] if all(found) else ""
    names = (Path(os.path.relpath(path, destination.parent)).as_posix() for path in paths)
    # A spreadsheet would run a name such as =1+1.edf, and with an apostrophe before it the file would not be found.
    files = [name if name[0].isalnum() or name[0] == "." else f"./{name}" for name in names]
    destination.parent.mkdir(parents=True, exist_ok=True)
    write_csv(pd.DataFrame({"file": files, "subject": subjects, "label": ""}), destination)

"""The EEG recordings in a BIDS folder, the sidecars that they inherit, and the sensors in their `_physio` files.

The layout is that of Pernet et al. 2019. mne-bids 0.20 finds no sidecar under a path with square brackets, and passes
over files that are not downloaded. It reads only the nearest JSON file, where the standard merges them.
"""

import gzip
import io
import json
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.formats.roles import not_read, on_eeg_clock, sensor_kind
from eegaffect.datasets.guards import MAX_SFREQ, MAX_SHEET_BYTES, MAX_TEXT_BYTES, check_shape, is_placeholder, reading
from eegaffect.datasets.tables.text import read_text
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Recording, Sensor

_EXTENSIONS = ("edf", "bdf", "vhdr", "set")

_CONTINUOUS = ("physio.tsv.gz", "stim.tsv.gz")
_FAULTS = (EEGAffectError, OSError, EOFError, ValueError, TypeError, zlib.error)


def _parse(path: Path) -> tuple[dict[str, str], str]:
    """The entities of a name, and its suffix with its extension."""
    *pairs, ending = path.name.split("_")
    return {key: value for key, _, value in (pair.partition("-") for pair in pairs)}, ending.lower()


def entities(path: Path) -> set[tuple[str, str]]:
    """In lower case. Some publishers write them in one case on a recording, and in another on its sidecars."""
    # Sidecars of electrodes name their space of coordinates, which no recording does.
    return {(key.lower(), value.lower()) for key, value in _parse(path)[0].items() if key != "space"}


def _entries(folder: Path, start: str = "") -> list[Path]:
    found = (entry for entry in folder.iterdir() if entry.name.startswith(start)) if folder.is_dir() else ()
    return sorted(entry for entry in found if not entry.name.startswith("."))


@dataclass(frozen=True)
class BidsRecording:
    root: Path
    path: Path

    def entity(self, key: str) -> str:
        return _parse(self.path)[0].get(key, "")

    def _fitting(self, folder: Path, ending: str) -> Path | None:
        """The one with the most entities, all of them the recording's own."""
        own, folded = _parse(self.path)[0].items(), entities(self.path)
        fitting = [each for each in _entries(folder) if _parse(each)[1] == ending and entities(each) <= folded]
        return max(fitting, key=lambda each: (len(entities(each)), _parse(each)[0].items() <= own), default=None)

    def sidecars(self, ending: str) -> list[Path]:
        """The recording's files with this `ending`, at most one from each folder, the nearest first."""
        folders = self.path.parents[: len(self.path.relative_to(self.root).parts)]
        return list(filter(None, (self._fitting(folder, ending) for folder in folders)))

    def sidecar(self, ending: str) -> Path | None:
        """Of tables, only the nearest counts."""
        return next(iter(self.sidecars(ending)), None)

    def described(self, ending: str) -> dict[str, Any]:
        """The keys of all its JSON files with this `ending`. The nearer file overrules."""
        keys: dict[str, Any] = {}
        for path in reversed(self.sidecars(ending)):
            with reading(path, "JSON"):
                keys |= json.loads(read_text(path, MAX_SHEET_BYTES)[0])
        return keys

    @property
    def behaviour(self) -> Path | None:
        return self._fitting(self.path.parents[1] / "beh", "beh.tsv") or self.sidecar("beh.tsv")

    @property
    def is_downloaded(self) -> bool:
        parts = (self.path.with_suffix(suffix) for suffix in (self.path.suffix, ".eeg", ".vmrk", ".fdt"))
        sidecars = filter(None, map(self.sidecar, ("events.tsv", "channels.tsv")))
        return self.path.suffix != ".json" and not any(map(is_placeholder, (*parts, *sidecars)))


def physio_files(path: Path) -> list[BidsRecording]:
    """The tables of sensors beside a recording with a BIDS name."""
    if not _parse(path)[1].startswith("eeg."):
        return []
    tables = [each.absolute() for each in _entries(path.parent, "sub-") if _parse(each)[1] in _CONTINUOUS]
    tables = [each for each in tables if {pair for pair in entities(each) if pair[0] != "recording"} == entities(path)]
    folder = path.absolute().parent
    root = next((each.parent for each in folder.parents[:2] if each.name.startswith("sub-")), folder)
    return [BidsRecording(root, each) for each in tables]


def sidecar_of(table: BidsRecording) -> str:
    """The ending of the JSON files that describe one of the `physio_files`."""
    return _parse(table.path)[1].replace("tsv.gz", "json")


def _eeg_folders(root: Path) -> Iterator[Path]:
    for subject in _entries(root, "sub-"):
        yield from (each / "eeg" for each in (subject, *_entries(subject, "ses-")) if (each / "eeg").is_dir())


def bids_root(folder: Path) -> Path | None:
    """The folder itself, or the only one in it that has subjects with EEG."""
    roots = [each for each in (folder, *_entries(folder)) if any(_eeg_folders(each))]
    return roots[0] if roots[:1] == [folder] or len(roots) == 1 else None


def find_recordings(root: Path) -> list[BidsRecording]:
    """By subject, session, task and run. One of which only the sidecars are here has the path of its JSON file."""
    found = []
    for folder in _eeg_folders(root):
        names = {path: _parse(path) for path in _entries(folder, "sub-")}
        held = [path for path, (_, ending) in names.items() if ending in [f"eeg.{each}" for each in _EXTENSIONS]]
        described = [path for path, (_, ending) in names.items() if ending == "eeg.json"]
        found += held + [path for path in described if not any(entities(path) <= entities(each) for each in held)]
    return sorted((BidsRecording(root, path) for path in found), key=_by_name)


def _by_name(recording: BidsRecording) -> tuple[str, ...]:
    """Session 2 comes before session 10."""
    session, run = (re.sub(r"\d+", lambda hit: hit[0].zfill(9), recording.entity(key)) for key in ("ses", "run"))
    return recording.entity("sub"), session, recording.entity("task"), run, recording.path.name


def physio_columns(path: Path) -> list[str]:
    """The names in all of the recording's files that can be read."""
    names: list[str] = []
    for table in physio_files(path):
        with suppress(*_FAULTS):
            names += _columns(table.described(sidecar_of(table)))
    return names


def with_physio(recording: Recording, path: Path, options: ReadingOptions) -> Recording:
    """With the sensors in the files that belong to `path`."""
    sensors, warnings = list(recording.sensors), list(recording.warnings)
    for table in physio_files(path):
        try:
            sensors += _sensors(table.path, table.described(sidecar_of(table)), recording.duration, options)
        except _FAULTS as error:
            warnings.append(not_read(table.path.name, error))
    return replace(recording, sensors=tuple(sensors), warnings=tuple(warnings))


def _columns(about: dict[str, Any]) -> list[str]:
    if not {"Columns", "SamplingFrequency", "StartTime"} <= about.keys():
        raise ValueError("it needs a JSON sidecar with Columns, SamplingFrequency and StartTime")
    return list(map(str, about["Columns"]))


def _sensors(table: Path, about: dict[str, Any], duration: float, options: ReadingOptions) -> list[Sensor]:
    import pandas as pd  # slow to import

    names, sfreq, found = _columns(about), float(about["SamplingFrequency"]), {}
    for at, name in enumerate(names):
        own = about[name] if isinstance(about.get(name), dict) else {}
        # The standard's "cardiac" is a pulse, but is often used for an ECG, which its description then says.
        hints = (str(own.get(key, "")) for key in ("MeasureType", "LongName", "Description"))
        if kind := sensor_kind(options, name, *([*hints, "pulse"] if name.lower() == "cardiac" else [])):
            found[at] = kind, str(own.get("Units", "")).replace("n/a", "")
    if not found:
        return []
    if not 0 < sfreq <= MAX_SFREQ:
        raise ValueError(f"its SamplingFrequency is {sfreq:g}")
    check_shape(table, len(found), round(duration * sfreq))
    with gzip.open(table) as file:
        if len(content := file.read(MAX_TEXT_BYTES + 1)) > MAX_TEXT_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_TEXT_BYTES // 2**30} GiB")
    # The standard has no header, but some write one.
    has_header = content[:4096].decode("utf-8-sig", "replace").startswith(names[0])
    rows = pd.read_csv(io.BytesIO(content), sep="\t", header=None, skiprows=int(has_header), skip_blank_lines=False)
    if rows.shape[1] != len(names):
        raise ValueError(f"it has {rows.shape[1]} columns, and its JSON sidecar names {len(names)}")
    channels = ((names[at], kind, rows[at].to_numpy(float), unit) for at, (kind, unit) in found.items())
    return on_eeg_clock(channels, float(about["StartTime"]) + np.arange(len(rows)) / sfreq, sfreq, duration)

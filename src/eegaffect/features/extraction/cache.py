"""The feature cache on disk: one checksummed file for each entry, written whole or not at all."""

import json
import re
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from eegaffect.errors import EEGAffectError
from eegaffect.features.epochs import Labelled, Variables

FORMAT = 2
_FOLDER = "features"
_OURS = re.compile(r"[0-9a-f]{32}\.entry(\.[0-9a-f]{32}\.partial)?")


def read_entry(cache_dir: Path, key: str) -> tuple[Any, Variables] | None:
    """An entry's notes and variables, or None if it is absent, damaged or of another format."""
    try:
        with zipfile.ZipFile(_path(cache_dir, key)) as archive:
            header = json.loads(archive.read("header.json"))
            if header["format"] != FORMAT or header["key"] != key:
                return None
            variables = {}
            for number, (name, shape, axes, *declaration) in enumerate(header["variables"]):
                values = np.frombuffer(archive.read(f"{number}.f64"), dtype="<f8").reshape(shape)
                variables[name] = Labelled(values, {axis: tuple(labels) for axis, labels in axes}, *declaration)
            return header["notes"], variables
    except Exception:  # Damage shows as any of a dozen errors, and the remedy is always to rebuild.
        return None


def write_entry(cache_dir: Path, key: str, notes: Any, variables: Variables) -> None:
    """Raises OSError if the entry cannot be written, and then leaves nothing behind."""
    layout = [
        (name, each.values.shape, [(axis, list(own)) for axis, own in each.axes.items()], *_declaration(each))
        for name, each in variables.items()
    ]
    header = json.dumps({"format": FORMAT, "key": key, "notes": notes, "variables": layout})
    path = _path(cache_dir, key)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(partial, "w") as archive:
            archive.writestr("header.json", header)
            for number, variable in enumerate(variables.values()):
                archive.writestr(f"{number}.f64", variable.values.astype("<f8", copy=False).tobytes())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _declaration(variable: Labelled) -> tuple[Any, ...]:
    return variable.kind, variable.channel_axes, variable.sfreq


def cache_size(cache_dir: Path) -> tuple[int, int]:
    """The number of entries, and the bytes that they and any unfinished ones take."""
    entries = size = 0
    for path in _our_files(cache_dir):
        with suppress(FileNotFoundError):
            size += path.stat().st_size
            entries += path.suffix == ".entry"
    return entries, size


def clear_cache(cache_dir: Path) -> None:
    """Remove the cache's entries, and nothing else that the directory holds."""
    for path in _our_files(cache_dir):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise EEGAffectError(
                f"{path} cannot be removed: {error.strerror}. Check the permissions of {cache_dir}."
            ) from error


def _path(cache_dir: Path, key: str) -> Path:
    return Path(cache_dir) / _FOLDER / f"{key}.entry"


def _our_files(cache_dir: Path) -> Iterator[Path]:
    return (path for path in list((Path(cache_dir) / _FOLDER).glob("*")) if _OURS.fullmatch(path.name))

"""The feature cache: a checksummed file for each entry, named by all that could change its values."""

import hashlib
import inspect
import json
import os
import re
import sys
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from eegaffect.datasets.digest import digest as file_digest
from eegaffect.errors import EEGAffectError
from eegaffect.features.base import BuiltinFeature, Feature, Labelled, Variables
from eegaffect.features.extraction.outputs import declared
from eegaffect.preprocess import Preprocess
from eegaffect.settings.config import PACKAGE
from eegaffect.store.specs import describe, digest, is_complete
from eegaffect.store.user_code import code_of, fingerprint, version_of
from eegaffect.trial import Source

FORMAT = 2
_FOLDER = "features"
_OURS = re.compile(r"[0-9a-f]{32}\.entry(\.[0-9a-f]{32}\.partial)?")

_CODE = ("*.py", *(f"{folder}/**/*.py" for folder in ("settings", "store", "datasets", "preprocess", "features")))
_READERS = ("mne", "pandas", "pymatreader", "pyxdf")
_LIBRARIES = (*_READERS, "numpy", "scipy", "numba", "pywavelets", "scikit-learn", "pyriemann")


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
    layout = []
    for name, each in variables.items():
        axes = [(axis, list(own)) for axis, own in each.axes.items()]
        layout.append((name, each.values.shape, axes, each.kind, each.channel_axes, each.sfreq))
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
            remedy = f"Check the permissions of {cache_dir}."
            raise EEGAffectError(f"{path} cannot be removed: {error.strerror}. {remedy}") from error


def _path(cache_dir: Path, key: str) -> Path:
    return Path(cache_dir) / _FOLDER / f"{key}.entry"


def _our_files(cache_dir: Path) -> Iterator[Path]:
    return (path for path in list((Path(cache_dir) / _FOLDER).glob("*")) if _OURS.fullmatch(path.name))


@cache
def code_version(package: Path = PACKAGE) -> str:
    """A digest of the code between a file and its features: `features/`, and all that it may import."""
    paths = sorted(path for pattern in _CODE for path in package.glob(pattern))
    code = hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()
    return digest(code, [version(library) for library in _LIBRARIES])


def settings_key(preprocess: Preprocess, body: Iterable[Feature] = ()) -> str:
    """The features of the `body` count too, since they decide which epochs are kept."""
    of_body = [(digest(each), version_of("neurokit2")) for each in body]
    return digest(code_version(), _as_floats(describe(preprocess)), of_body)


def source_key(source: Source, content: str, settings: str) -> str:
    # Without `infos`, a reader may take the subject from the file's name, and the cache remembers it.
    name = source.name if source.infos is None else None
    # Not what it was given, which may be the signals themselves.
    reader = _unwrapped(source.load)
    code = fingerprint(getattr(reader, "__func__", reader) if hasattr(reader, "__qualname__") else type(reader))
    return digest(settings, content, source.options, source.cache_key, name, code)


def feature_key(name: str, feature: Feature) -> str | None:
    """None for a feature whose values its description may not determine, which is never cached."""
    found, own_key = code_of(feature), declared(feature, "cache_key")
    code = None if found.is_loose else found.key
    if own_key is not None and not (callable(own_key) and isinstance(own_key := own_key(), str)):
        remedy = "Give one with no arguments, that returns a digest of its weights, say."
        raise EEGAffectError(f"features.{name} has a cache_key that is not a function which returns text. {remedy}")
    if code is None:
        return None
    if isinstance(feature, BuiltinFeature):
        return digest(_as_floats(feature.computed_from()), code, own_key)
    description = describe(feature)
    if own_key is None and (inspect.ismethod(_unwrapped(feature)) or not is_complete(description)):
        return None
    outside = list(_outside_inputs(feature, description, found.sources)) if own_key is None else own_key
    return digest(name, description, code, outside, bool(declared(feature, "uses_baseline")))


def _outside_inputs(feature: Feature, description: Any, imported: Iterable[str]) -> Iterator[str]:
    """Digests of the files and module-level arrays that a plug-in's settings or code name, such as its weights."""
    inner = _unwrapped(feature)
    if inner.__module__.startswith("eegaffect."):
        return
    modules = {name: vars(sys.modules[name]) for name in (inner.__module__, *imported) if name in sys.modules}
    folders = dict.fromkeys([Path(), *(Path(each.get("__file__") or "").parent for each in modules.values())])
    waiting, seen = [description, inner, type(inner)], {}
    while waiting:
        if id(value := waiting.pop()) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, str | Path):
            places = (folder / value for folder in folders)
            # Not `Path.is_file`, which raises for text that is too long to be a name.
            yield from (file_digest(path) for path in places if os.path.isfile(path))  # noqa: PTH113
        elif isinstance(value, np.ndarray):
            yield joblib.hash(value)
        elif hasattr(value, "state_dict") and not isinstance(value, type):  # A torch module.
            yield joblib.hash([each.cpu().numpy() for each in value.state_dict().values()])
        elif isinstance(value, dict | list | tuple):
            waiting += value.values() if isinstance(value, dict) else value
        elif inspect.iscode(value):
            waiting += [*value.co_consts, *(each.get(name) for name in value.co_names for each in modules.values())]
        elif inspect.isfunction(value) and value.__module__ in modules:
            waiting += [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
        elif str(getattr(value, "__module__", None)) in modules:
            waiting += getattr(value, "__dict__", {}).values()


def _unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    return _unwrapped(function.func) if isinstance(function, partial) else function


def _as_floats(value: Any) -> Any:
    """A window of 4 and one of 4.0 are the same setting."""
    if isinstance(value, dict):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return float(value) if type(value) is int else value

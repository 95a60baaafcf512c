"""Names for cache entries, which change with anything that changes their values."""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from eegaffect.datasets.digest import digest as file_digest
from eegaffect.errors import EEGAffectError
from eegaffect.features.builtin import BuiltinFeature
from eegaffect.features.epochs import Feature
from eegaffect.features.extraction.outputs import declared
from eegaffect.preprocess import Preprocess
from eegaffect.settings.config import PACKAGE
from eegaffect.store.specs import describe, digest, is_complete
from eegaffect.trial import Source

_CODE = ("*.py", *(f"{folder}/**/*.py" for folder in ("settings", "store", "datasets", "preprocess", "features")))
_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "mne",
    "pymatreader",
    "pyxdf",
    "pywavelets",
    "scikit-learn",
    "pyriemann",
)


@cache
def code_version(package: Path = PACKAGE) -> str:
    """A digest of the code between a file and its features: `features/`, and all that it may import."""
    paths = sorted(path for pattern in _CODE for path in package.glob(pattern))
    code = hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()
    return digest(code, [version(library) for library in _LIBRARIES])


def settings_key(preprocess: Preprocess) -> str:
    return digest(code_version(), _as_floats(describe(preprocess)))


def source_key(source: Source, content: str, settings: str) -> str:
    # Without `infos`, a reader may take the subject from the file's name, and the cache remembers it.
    name = source.name if source.infos is None else None
    return digest(settings, content, source.options, name, _plugin_code(source.load))


def feature_key(name: str, feature: Feature) -> str | None:
    """None for a feature whose values its description may not determine, which is never cached."""
    code, own_key = _plugin_code(feature), declared(feature, "cache_key")
    if own_key is not None and not (callable(own_key) and isinstance(own_key := own_key(), str)):
        raise EEGAffectError(
            f"features.{name} has a cache_key that is not a function which returns text. Give one with no arguments, "
            "that returns a digest of its weights, say."
        )
    if code is None:
        return None
    if isinstance(feature, BuiltinFeature):
        return digest(_as_floats(feature.computed_from()), code, own_key)
    description = describe(feature)
    if own_key is None and (inspect.ismethod(_unwrapped(feature)) or not is_complete(description)):
        return None
    outside = list(_outside_inputs(feature, description)) if own_key is None else own_key
    return digest(name, description, code, outside, bool(declared(feature, "uses_baseline")))


def _outside_inputs(feature: Feature, description: Any) -> Iterator[str]:
    """Digests of the files and module-level arrays that a plug-in's settings or code name, such as its weights."""
    inner = _unwrapped(feature)
    if (module := sys.modules[inner.__module__]).__name__.startswith("eegaffect."):
        return
    waiting, seen = [description, inner, type(inner)], {}
    while waiting:
        if id(value := waiting.pop()) in seen:
            continue
        seen[id(value)] = value
        if isinstance(value, str | Path):
            places = (Path(value), Path(module.__file__ or "").parent / value)
            # Not `Path.is_file`, which raises for text that is too long to be a name.
            yield from (file_digest(path) for path in places if os.path.isfile(path))  # noqa: PTH113
        elif isinstance(value, np.ndarray) or (hasattr(value, "state_dict") and not isinstance(value, type)):
            yield _values_digest(value)
        elif isinstance(value, dict | list | tuple):
            waiting += value.values() if isinstance(value, dict) else value
        elif inspect.iscode(value):
            waiting += [*value.co_consts, *(vars(module).get(each) for each in value.co_names)]
        elif inspect.isfunction(value) and value.__module__ == module.__name__:
            waiting += [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value)]
        elif getattr(value, "__module__", None) == module.__name__:
            waiting += getattr(value, "__dict__", {}).values()


def _values_digest(value: Any) -> str:
    """Of an array, or of a torch module's weights."""
    arrays = [value] if isinstance(value, np.ndarray) else [each.cpu().numpy() for each in value.state_dict().values()]
    return joblib.hash(arrays)


def _unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    return _unwrapped(function.func) if isinstance(function, partial) else function


def _plugin_code(function: Callable[..., Any]) -> str | None:
    """A digest of the module that defines `function`: empty for our own, None where it has no file."""
    module = getattr(_unwrapped(function), "__module__", None) or ""
    if module.startswith("eegaffect."):
        return ""
    try:
        if module == "__main__":  # In a worker, that is another file than the one which defines it.
            inner = _unwrapped(function)
            getattr(sys.modules[module], getattr(inner, "__qualname__", type(inner).__qualname__).partition(".")[0])
        return hashlib.sha256(Path(sys.modules[module].__file__ or "").read_bytes()).hexdigest()
    except (KeyError, AttributeError, OSError):
        return None


def _as_floats(value: Any) -> Any:
    """A window of 4 and one of 4.0 are the same setting."""
    if isinstance(value, dict):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return float(value) if type(value) is int else value

"""Settings objects as plain data and back: for cache keys, searches and saved models."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import PurePath
from typing import Any

_OPAQUE, PATH = "_opaque_", "_path_"
CONFIGURED_AS = "_configured_as"
"""The attribute under which a plug-in's instance keeps the config that made it."""


def import_path(thing: Any) -> str:
    return f"{getattr(thing, '__module__', 'builtins')}.{thing.__qualname__}"


def describe(value: Any, named: Callable[[Any], str] = import_path) -> Any:
    """JSON data for a dataclass, estimator, function or partial function, in Hydra's `_target_` form.

    Of what JSON cannot hold, such as a torch module, there is only its printed form, under `_opaque_`.
    `named` is asked for the name of each class and function.
    """
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, PurePath):
        return {PATH: str(value)}
    inner = partial(describe, named=named)
    if isinstance(value, partial):
        plain = hasattr(value.func, "__qualname__") and not value.args
        rest = {} if plain else {_OPAQUE: inner(value.args)}
        return inner(value.func) | {"_partial_": True} | inner(value.keywords) | rest
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if hasattr(value, "__qualname__"):
        return {"_target_": named(value), "_partial_": True}
    if hasattr(value, "tolist"):
        return inner(value.tolist())
    own = {"_target_": named(type(value))}
    if hasattr(value, "get_params"):
        return own | inner(value.get_params(deep=False))
    if dataclasses.is_dataclass(value):
        return own | inner({each.name: getattr(value, each.name) for each in dataclasses.fields(value) if each.init})
    if callable(value) and hasattr(value, "__dict__") and not hasattr(value, "state_dict"):
        return own | inner(vars(value))
    return own | {_OPAQUE: re.sub(r" at 0x\w+", "", repr(value))}


def with_config(plug_in: Any, spec: Mapping[str, Any]) -> Any:
    """Its constructor need not keep its arguments, and a saved model must make it again."""
    if not (isinstance(plug_in, partial) or dataclasses.is_dataclass(plug_in)):
        getattr(plug_in, "__dict__", {})[CONFIGURED_AS] = dict(spec)
    return plug_in


def is_complete(description: Any) -> bool:
    """Whether it says all there is to say of its object, so that it can stand for it in another process."""
    text = json.dumps(description)
    return not any(sign in text for sign in (f'"{_OPAQUE}"', "<lambda>", "<locals>"))


def digest(*values: Any) -> str:
    """A short name that changes whenever the description of any of the values does."""
    return hashlib.sha256(json.dumps(describe(values), sort_keys=True).encode()).hexdigest()[:32]


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested settings under dotted keys."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value

"""What the keys of the `dataset` group accept."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from eegaffect.settings.rules import NULL, POSITIVE, RANGE, TEXT, Rule, is_list, is_number

_MICROVOLTS_IN = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_SPELT_OUT = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "nanovolt": "nv"}


def microvolts_in(unit: str) -> float | None:
    """How many µV one `unit` is, or None if it is not a voltage."""
    name = unit.strip().casefold().replace("μ", "u").removesuffix("s")
    return _MICROVOLTS_IN.get(_SPELT_OUT.get(name, name))


def _is_name(value: Any) -> bool:
    """The command line turns a name such as `7` into a number."""
    return TEXT.accepts(value) or is_number(value)


def _is_names(value: Any) -> bool:
    return is_list(value) and len(value) > 0 and all(map(_is_name, value))


def _is_renaming(value: Any) -> bool:
    return isinstance(value, Mapping) and _is_names(list(value)) and _is_names(list(value.values()))


def _is_encoding(value: Any) -> bool:
    try:
        "a".encode(str(value))
    except (LookupError, ValueError):
        return False
    return True


_PATH = Rule(lambda value: _is_name(value) or isinstance(value, PathLike), "a path")
_EVENTS = Rule(
    lambda value: _is_names(value) or _is_renaming(value),
    "a list such as [calm,fear], or a mapping to labels such as {T1:calm,T2:fear}",
)

RULES: dict[str, Rule] = {
    "manifest": _PATH | NULL,
    "root": _PATH | NULL,
    "subjects": Rule(lambda value: _is_name(value) or _is_names(value), "a list such as [1,2,5]") | NULL,
    "scale": RANGE,
    "sfreq": POSITIVE | NULL,
    "units": Rule(lambda value: microvolts_in(str(value)) is not None, "V, mV, uV, nV") | NULL,
    "channel_names": Rule(
        lambda value: _is_names(value) or _is_renaming(value),
        "a list such as [Fp1,Fp2], a mapping such as {ch1:Fp1,ch2:Fp2}",
    )
    | NULL,
    "encoding": Rule(_is_encoding, "a code page such as cp1251") | NULL,
    "events": _EVENTS | NULL,
    "event_duration": POSITIVE | NULL,
    "label_column": TEXT,
    "task": Rule(_is_name, "a task's name") | NULL,
}

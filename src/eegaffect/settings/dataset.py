"""Rules that several datasets share, and where a dataset lies that is given no root."""

import os
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from eegaffect.settings.rules import NULL, POSITIVE, TEXT, Rule, is_list, is_number, one_of

_MICROVOLTS_IN = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_SPELT_OUT = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "nanovolt": "nv"}
CAPS = (*(f"biosemi{size}" for size in (16, 32, 64, 128, 160, 256)), "GSN-HydroCel-128", "GSN-HydroCel-129")
ACCESSION = re.compile(r"ds[0-9]{6}")
"""The name of a dataset on OpenNeuro."""


def data_folder() -> Path:
    """Where each dataset has a folder of its name: `EEGAFFECT_DATA`, or else this user's folder for data."""
    from platformdirs import user_data_path

    if chosen := os.environ.get("EEGAFFECT_DATA"):
        return Path(os.path.expanduser(chosen)).absolute()  # noqa: PTH111  (Path.expanduser raises on ~nobody)
    return user_data_path("eegaffect", appauthor=False) / "datasets"


def is_cap(name: Any) -> bool:
    return isinstance(name, str) and name.lower() in map(str.lower, CAPS)


def microvolts_in(unit: str) -> float | None:
    """How many µV one `unit` is, or None if it is not a voltage."""
    name = unit.strip().casefold().replace("μ", "u").removesuffix("s")
    return _MICROVOLTS_IN.get(_SPELT_OUT.get(name, name))


def _is_name(value: Any) -> bool:
    """The command line turns a name such as `7` into a number."""
    return TEXT.accepts(value) or is_number(value)


def _is_names(value: Any) -> bool:
    return is_list(value) and len(value) > 0 and all(map(_is_name, value))


def _is_names_or_renaming(value: Any) -> bool:
    if isinstance(value, Mapping):
        return _is_names(list(value)) and _is_names(list(value.values()))
    return _is_names(value)


def _is_encoding(value: Any) -> bool:
    try:
        "a".encode(str(value))
    except (LookupError, ValueError):
        return False
    return True


PATH = Rule(lambda value: _is_name(value) or isinstance(value, PathLike), "a path") | NULL
NAME = Rule(_is_name, "a name")
SUBJECTS = Rule(lambda value: _is_name(value) or _is_names(value), "a list such as [1,2,5]") | NULL
COVARIATES = Rule(lambda value: _is_names(value) or value in ([], ()), "a list of columns such as [room,age]") | NULL
_ROLES = ("subject", "session", "trial", "label", "stimulus", "block")
_BY_ROLE = Rule(
    lambda value: isinstance(value, Mapping) and set(value) <= set(_ROLES) and all(map(_is_name, value.values())),
    f"a mapping such as {{subject:SubjectID,label:mood}}, whose keys are among {', '.join(_ROLES)}",
)
ROLE_COLUMNS = _BY_ROLE | NULL
ENCODING = Rule(_is_encoding, "a code page such as cp1251") | NULL
_EVENTS = Rule(_is_names_or_renaming, "a list such as [calm,fear], or a mapping to labels such as {T1:calm,T2:fear}")
EVENTS = _EVENTS | NULL
EVENT_END = Rule(lambda value: _is_name(value) or _is_names(value), "an event, or a list such as [exit,9]") | NULL
ONSET_UNIT = one_of("seconds", "ms", "samples")
LAST = POSITIVE | NULL
_ELECTRODES = Rule(_is_names_or_renaming, "a list such as [Fp1,Fp2], a mapping such as {ch1:Fp1,ch2:Fp2}")
CHANNEL_NAMES = _ELECTRODES | Rule(is_cap, f"a cap ({', '.join(CAPS)})") | NULL
UNITS = Rule(lambda value: microvolts_in(str(value)) is not None, "V, mV, uV, nV") | NULL
SENSOR_KINDS = {"ecg": "ecg", "ekg": "ecg", "pulse": "pulse", "ppg": "pulse", "bvp": "pulse", "emg": "emg"}
SENSOR_KINDS |= dict.fromkeys(("skin", "eda", "gsr"), "skin") | {"rating": "rating"}
"""The kind of `Sensor` that each type of channel is."""

_TYPES = {*SENSOR_KINDS, "eog", "misc"}
_TYPED = Rule(
    lambda value: isinstance(value, Mapping) and all(str(each).lower() in _TYPES for each in value.values()),
    "a mapping such as {AUX1:ecg,AUX2:skin}, with the types ecg, pulse, skin, emg, eog, rating and misc",
)
CHANNEL_TYPES = _TYPED | NULL
READING = {
    "sfreq": POSITIVE | NULL,
    "channel_names": CHANNEL_NAMES,
    "channel_types": CHANNEL_TYPES,
    "units": UNITS,
    "stream": NAME | NULL,
}
"""What a user can say about files that do not describe themselves."""


def holds_features(spec: Mapping[str, Any]) -> bool:
    """Whether a dataset's config is one of ready-made features."""
    target = str(spec.get("_target_"))
    return target == "eegaffect.datasets.table" or (target.startswith("eegaffect.") and bool(spec.get("feature")))

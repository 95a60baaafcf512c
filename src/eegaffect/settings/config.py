"""The files in `conf/`, and the check of a config that was composed from them.

Keys are checked first, with no heavy import. Values are checked by the methods that take them.
"""

import dataclasses
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cache
from inspect import Parameter, signature
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import yaml

from eegaffect.channels import REGIONS
from eegaffect.errors import EEGAffectError
from eegaffect.settings import rules
from eegaffect.settings.rules import FLAG, NULL, POSITIVE, SHARE, TEXT, Rule, check, is_list, list_of, one_of, whole

PACKAGE = Path(__file__).resolve().parents[1]
CONF_DIR = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parents[1] / "conf"

_RECIPE_GROUPS = ("preprocess", "features", "smoothing", "alignment", "selection", "classifier")
OF_THE_TEST = {"test_dataset": "dataset", "test_labels": "labels"}
"""The keys for a second dataset, with the group whose options each takes."""
_GROUPS = ("dataset", "labels", *OF_THE_TEST, *_RECIPE_GROUPS, "validation")
_TOP_LEVEL_RULES = {
    "seed": rules.SEED,
    "n_jobs": whole(1) | one_of(-1),
    "cache_dir": TEXT | NULL,
    "class_weight": rules.CLASS_WEIGHT,
    "electrodes": list_of(TEXT) | TEXT | NULL,
    "bands": list_of(TEXT) | TEXT | NULL,
    "scheduler": TEXT | NULL,
    "classifier_input": rules.CLASSIFIER_INPUT,
    "drop_copies": FLAG,
}
LATER_KEYS: dict[str, Any] = {"classifier_input": "table", "drop_copies": False, "smoothing": {}, "bands": None}
"""Top-level keys that a config from an earlier release lacks, with the values that it means."""
LATER_SEARCH_KEYS = {"thorough": True}
_ANY = Rule(lambda _: True, "{}")
_TRACKING_RULES = {
    "enabled": FLAG,
    "experiment": Rule(lambda value: isinstance(value, str) and 0 < len(value.strip()) <= 500, "a name"),
    "name": TEXT | NULL,
    "group": TEXT | NULL,
    "register": TEXT | NULL,
}
# The scikit-learn classifiers in conf/ would find a wrong value only after the features are extracted.
_SCIKIT_LEARN_RULES = {
    "C": POSITIVE,
    "activation": one_of("logistic", "relu", "tanh", "identity"),
    "alpha": rules.NOT_NEGATIVE,
    "class_weight": rules.WEIGHTS,
    "hidden_layer_sizes": whole(1) | list_of(whole(1)),
    "learning_rate": POSITIVE | one_of("constant", "invscaling", "adaptive"),
    "max_bins": whole(2, 255),
    "max_features": whole(1) | rules.between(0, 1) | one_of("sqrt", "log2") | NULL,
    "max_iter": whole(1),
    "max_leaf_nodes": whole(2) | NULL,
    "min_samples_leaf": whole(1) | SHARE,
    "n_estimators": whole(1),
    "n_neighbors": whole(1),
    "random_state": rules.RANDOM_STATE,
    "shrinkage": rules.between(0, 1) | one_of("auto") | NULL,
    "var_smoothing": POSITIVE,
    "weights": one_of("uniform", "distance"),
}
SEARCH_RULES = {
    "n_trials": whole(1),
    "sampler": one_of("tpe", "grid", "random"),
    "pruning": FLAG,
    "thorough": FLAG,
    "inner_splits": whole(2) | one_of("trials"),
    "storage": TEXT | NULL,
    "electrodes": one_of("backward", "grid") | NULL,
    "size": whole(1) | NULL,
    "drop": whole(1) | SHARE,
    "max_subsets": whole(1),
}
SEARCHABLE = ("preprocess", "features", "selection", "classifier")
_RANGE_KEYS = {"low", "high", "log", "points"}


def default_config() -> dict[str, Any]:
    """`conf/config.yaml` as it is written, without its groups."""
    return yaml.safe_load((CONF_DIR / "config.yaml").read_text(encoding="utf-8"))


@cache
def own_targets() -> frozenset[str]:
    """Each `_target_` in `conf/`."""
    texts = (path.read_text(encoding="utf-8") for path in CONF_DIR.glob("*/*.yaml"))
    return frozenset(re.findall(r"^ *_target_: (\S+)", "\n".join(texts), re.MULTILINE))


def check_tracking(values: Mapping[str, Any]) -> None:
    _require_all("tracking.", values, _TRACKING_RULES)
    check("tracking", values, _TRACKING_RULES)


def check_config(config: Mapping[str, Any]) -> None:
    """Raise for the first invalid value, a searched one included. Plug-ins check their own."""
    require_top_level(config)
    for group in (*_GROUPS, "search", "tracking"):
        if group not in OF_THE_TEST and not isinstance(config.get(group, LATER_KEYS.get(group)), Mapping):
            raise EEGAffectError(f"The config has no valid {group}. Choose one with {group}=OPTION.")
    if not config["features"]:
        raise EEGAffectError("features is empty. Choose at least one, such as features=band_power.")
    for section, own in (("search", {"space": _ANY, **SEARCH_RULES}), ("tracking", _TRACKING_RULES)):
        _require_known(f"{section}.", config[section], list(own))
        _require_all(f"{section}.", [*config[section], *LATER_SEARCH_KEYS], own)
        check(section, config[section], own)
    check("", config, _TOP_LEVEL_RULES)
    for name, values in config["features"].items():
        if not isinstance(values, Mapping) or "_target_" not in values:
            raise EEGAffectError(f"features.{name} is not among the chosen features. Add it: features=[{name},...].")
    methods = {group: config.get(group) or {} for group in _GROUPS if group != "features"}
    methods |= {f"features.{name}": values for name, values in config["features"].items()}
    if isinstance(module := config["classifier"].get("module"), Mapping):
        if module.get("_target_", "") is None:
            remedy = "Name a torch module there, or give one of experiment=eegnet, shallow_convnet and dgcnn."
            raise EEGAffectError(f"classifier.module._target_ is missing. {remedy}")
        methods["classifier.module"] = module
    space = flatten_space(config["search"]["space"])
    for key in space:
        if key.startswith("features.") and (feature := key.split(".")[1]) not in config["features"]:
            raise EEGAffectError(f"The search changes {key}, and features has no {feature}. Give features={feature}.")
    for key, spec in methods.items():
        _check_method(key, without_name(key, spec))
    for key, values in space.items():
        owner, _, name = key.rpartition(".")
        if (method := _built_in(methods.get(owner, {}))) and name not in signature(method).parameters:
            fault = f"The search changes {key}, which this {owner.partition('.')[0].removesuffix('s')} lacks."
            raise EEGAffectError(f"{fault} Choose a search that suits it, or search=none.")
        ends = () if is_list(values) else (multiple_of_scale(values[end]) or values[end] for end in ("low", "high"))
        for value in ends or values:
            _check_method(f"search.space.{owner}", {**methods.get(owner, {}), name: value})


def spell_out(config: dict[str, Any], keys: Collection[str] = ()) -> None:
    """Make a list of one electrode or band, and hand `bands` to the features. `keys` are those that the user set."""
    for key in ("electrodes", "bands"):
        if isinstance(value := config.get(key), str) and value not in REGIONS:
            config[key] = [value]
    if config.get("bands") is None:
        return
    check("", config, {"bands": list_of(TEXT)})
    banded = [name for name, spec in config["features"].items() if isinstance(spec, Mapping) and "bands" in spec]
    if not banded:
        raise EEGAffectError(
            f"bands would change nothing, since features={'+'.join(config['features'])} has none. Choose a feature "
            "with bands, such as band_power, or filter the signal to one, as with 'preprocess.bandpass=[8,13]'."
        )
    for name in banded:
        if f"features.{name}.bands" in keys:
            raise EEGAffectError(f"bands and features.{name}.bands are both set. Give only one of them.")
        config["features"][name]["bands"] = list(config["bands"])


def without_name(key: str, spec: Mapping[str, Any]) -> Mapping[str, Any]:
    """A dataset's `name` is for readers, and no argument of the function that makes it, unless that asks for one."""
    if key not in ("dataset", "test_dataset") or "name" not in spec:
        return spec
    check(key, spec, {"name": TEXT | NULL})
    with suppress(ImportError, AttributeError, OSError, KeyError, ValueError):
        if "name" in signature(resolve_name(spec["_target_"])).parameters:
            return spec
    return {name: value for name, value in spec.items() if name != "name"}


def require_top_level(keys: Collection[Any]) -> None:
    _require_known("", keys, [*_GROUPS, *_TOP_LEVEL_RULES, "search", "tracking"])
    _require_all("", [*keys, *LATER_KEYS], _TOP_LEVEL_RULES)


def require_arguments(key: str, spec: Mapping[str, Any], method: Any) -> None:
    """Raise for a key of `spec` that `method` does not take."""
    parameters = signature(method).parameters
    if not any(parameter.kind is Parameter.VAR_KEYWORD for parameter in parameters.values()):
        _require_known(f"{key}.", [name for name in spec if not name.startswith("_")], list(parameters))


def _built_in(spec: Mapping[str, Any]) -> Any:
    """None for a plug-in, which checks its own values, and for a method whose extra is missing until it is built."""
    with suppress(EEGAffectError, ImportError):
        return resolve_name(target) if (target := str(spec.get("_target_"))) in own_targets() else None
    return None


def _check_method(key: str, spec: Mapping[str, Any]) -> None:
    if (method := _built_in(spec)) is None:
        return
    require_arguments(key, spec, method)
    values = {name: value for name, value in spec.items() if not name.startswith("_")}
    check(key, values, getattr(method, "key_rules", {} if dataclasses.is_dataclass(method) else _SCIKIT_LEARN_RULES))
    if hasattr(method, "__post_init__"):
        method(**values)  # Its constructor checks them against each other.


def _require_known(prefix: str, values: Collection[Any], valid: list[str]) -> None:
    for key in values:
        if key not in valid:
            raise EEGAffectError(
                f"{prefix}{key} is not a key.{rules.suggestion(str(key), valid)} The keys are {', '.join(valid)}."
            )


def _require_all(prefix: str, keys: Collection[Any], needed: Mapping[str, Rule]) -> None:
    for key, rule in needed.items():
        if key not in keys:
            raise EEGAffectError(f"{prefix}{key} is missing, and every run needs it. Set it to {rule.expected}.")


def multiple_of_scale(end: Any) -> float | None:
    """3 for `3*scale`, and None for an end of a range that is not written so."""
    found = re.fullmatch(r"(?:(\d*\.?\d+(?:e-?\d+)?) ?\* ?)?scale", end) if isinstance(end, str) else None
    return float(found[1] or 1) or None if found else None


def flatten_space(space: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """A nested search space as `dotted key → choices or range`, checked for form."""
    if not isinstance(space, Mapping):
        raise EEGAffectError(f"search.space={space} is not valid. Give keys such as classifier.C=[1,10].")
    flat: dict[str, Any] = {}
    for name, values in space.items():
        key = f"{prefix}{name}"
        if values is None:
            continue
        if isinstance(values, Mapping) and not _RANGE_KEYS & set(values):
            flat |= flatten_space(values, f"{key}.")
        else:
            _check_dimension(key, values)
            flat[key] = values
    return flat


def _check_dimension(key: str, values: Any) -> None:
    where = f"search.space.{key}"
    if key.partition(".")[0] not in SEARCHABLE or "." not in key:
        raise EEGAffectError(f"{where} cannot be searched. Name a key under one of {', '.join(SEARCHABLE)}.")
    if is_list(values) and len(values) > 0:
        return
    if not isinstance(values, Mapping) or not {"low", "high"} <= set(values) <= _RANGE_KEYS:
        remedy = "Give a list of choices, or low and high (and perhaps log and points)."
        raise EEGAffectError(f"{where}={values} is not valid. {remedy}")
    bound = POSITIVE if values.get("log") else rules.NUMBER
    ends = ("low", "high") if key.endswith("gamma") else ()
    scaled = {end: times for end in ends if (times := multiple_of_scale(values[end]))}
    numbers = {**values, **scaled}
    check(where, numbers, {"low": bound, "high": bound, "log": FLAG, "points": whole(2)})
    if len(scaled) != 1 and numbers["low"] >= numbers["high"]:
        raise EEGAffectError(f"{where}: low ({values['low']}) is not below high ({values['high']}). Swap them.")

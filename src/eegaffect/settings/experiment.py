"""Rules for the keys of the simulator, labels, models, validation, search and the top level."""

from collections.abc import Mapping
from typing import Any

from eegaffect.errors import EEGAffectError
from eegaffect.settings.rules import (
    FLAG,
    NOT_NEGATIVE,
    NULL,
    NUMBER,
    POSITIVE,
    RANGE,
    SHARE,
    TEXT,
    Rule,
    check,
    is_list,
    is_number,
    list_of,
    one_of,
    whole,
)


def _between(low: float, high: float) -> Rule:
    return Rule(lambda value: is_number(value) and low <= value <= high, f"a number from {low} to {high}")


_SEED = whole(0, 2**32 - 1)
_CLASS_WEIGHT = one_of("balanced") | NULL

TOP_LEVEL_RULES = {
    "seed": _SEED,
    "n_jobs": whole(1) | one_of(-1),
    "cache_dir": TEXT | NULL,
    "class_weight": _CLASS_WEIGHT,
    "electrodes": list_of(TEXT) | NULL,
    "scheduler": TEXT | NULL,
}
SIMULATOR_RULES = {
    "n_subjects": whole(1, 10_000),
    "n_sessions": whole(1, 100),
    "n_trials": whole(1, 1000),
    "duration": _between(1, 3600),
    "baseline": one_of(0) | _between(1, 3600),
    "sfreq": _between(64, 2048),
    "channels": one_of("deap", "seed", "epoc", "muse") | list_of(TEXT),
    "effect": _between(0, 20),
    "blinks": _between(0, 120),
    "mains": POSITIVE,
    "seed": _SEED,
}
LABEL_RULES = {
    "rating": TEXT,
    "threshold": NUMBER | NULL,
    "inclusive": FLAG,
    "cuts": RANGE | NULL,
    "per_axis": FLAG,
}
ALIGNMENT_RULES = {
    "method": one_of("zscore", "recenter") | NULL,
    "by": one_of("subject", "session"),
    "reference": one_of("all", "baseline"),
}
SELECTION_RULES = {"k": whole(1), "bins": whole(2, 32)}
PCA_RULES = {"k": SHARE | whole(1)}
CLASSIFIER_RULES = {
    "C": POSITIVE,
    "gamma": POSITIVE | one_of("scale", "auto"),
    "kernel": one_of("rbf", "poly"),
    "degree": whole(1, 10),
    "coef0": NUMBER,
    "class_weight": _CLASS_WEIGHT,
    "n_components": whole(1),
    "n_neighbors": whole(1),
    "weights": one_of("uniform", "distance"),
    "shrinkage": _between(0, 1) | one_of("auto") | NULL,
    "hidden_layer_sizes": whole(1) | list_of(whole(1)),
    "activation": one_of("logistic", "relu", "tanh", "identity"),
    "alpha": NOT_NEGATIVE,
    "max_iter": whole(1),
    "var_smoothing": POSITIVE,
    "stay": SHARE,
    "n_iter": whole(0),
    "svm": FLAG,
    "decoding": one_of("hmm", "mean"),
    "metric": one_of("riemann", "logeuclid", "euclid"),
    "random_state": _SEED,
}
VALIDATION_RULES = {
    "n_splits": whole(2),
    "repeats": whole(1, 1000),
    "test_size": SHARE | NULL,
    "permutations": whole(0, 100_000),
    "per_subject": FLAG,
}
SEARCH_RULES = {
    "n_trials": whole(1),
    "sampler": one_of("tpe", "grid", "random"),
    "pruning": FLAG,
    "inner_splits": whole(2) | one_of("trials"),
    "storage": TEXT | NULL,
    "electrodes": one_of("backward", "grid") | NULL,
    "size": whole(1) | NULL,
    "drop": whole(1) | SHARE,
    "max_subsets": whole(1),
}
SEARCHABLE = ("preprocess", "features", "selection", "classifier")
_RANGE_KEYS = {"low", "high", "log", "points"}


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
        raise EEGAffectError(
            f"{where}={values} is not valid. Give a list of choices, or low and high (and perhaps log and points)."
        )
    bound = POSITIVE if values.get("log") else NUMBER
    check(where, values, {"low": bound, "high": bound, "log": FLAG, "points": whole(2)})
    if values["low"] >= values["high"]:
        raise EEGAffectError(f"{where}: low ({values['low']}) is not below high ({values['high']}). Swap them.")

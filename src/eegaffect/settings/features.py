"""Rules for the keys under each feature's name."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from eegaffect.errors import EEGAffectError
from eegaffect.settings.defaults import defaults
from eegaffect.settings.rules import (
    FLAG,
    NOT_NEGATIVE,
    NULL,
    RANGE,
    SHARE,
    TEXT,
    Rule,
    check,
    is_number,
    list_of,
    one_of,
    whole,
)

WAVELET_BANDS = ("delta", "theta", "alpha", "beta", "gamma")

# PyWavelets' discrete wavelets, spelt out because importing it would slow every config error.
_BIORTHOGONAL = ("1.1", "1.3", "1.5", "2.2", "2.4", "2.6", "2.8", "3.1", "3.3", "3.5", "3.7", "3.9")
WAVELETS = frozenset(
    ["haar", "dmey"]
    + [f"db{order}" for order in range(1, 39)]
    + [f"sym{order}" for order in range(2, 21)]
    + [f"coif{order}" for order in range(1, 18)]
    + [family + orders for family in ("bior", "rbio") for orders in (*_BIORTHOGONAL, "4.4", "5.5", "6.8")]
)

_HERTZ = Rule(lambda value: RANGE.accepts(value) and value[0] >= 0, "[low,high] in Hz with low below high")
_SHARED_RULES = {
    "wavelet": Rule(
        lambda value: isinstance(value, str) and value in WAVELETS,
        "a discrete PyWavelets wavelet: haar, db1 to db38, sym2 to sym20, coif1 to coif17, dmey, "
        "or one such as bior2.2 or rbio2.2",
    ),
    "edges": Rule(
        lambda value: (
            isinstance(value, Mapping)
            and len(value) > 0
            and all(TEXT.accepts(band) and _HERTZ.accepts(edges) for band, edges in value.items())
        ),
        f"each band's name with {_HERTZ.expected}",
    ),
    "segment": Rule(lambda value: is_number(value) and 0.1 <= value <= 60, "from 0.1 to 60 seconds"),
}
_OWN_RULES: dict[str, dict[str, Rule]] = {
    "aperiodic": {"fit": _HERTZ, "skip": _HERTZ | NULL},
    "asymmetry": {},
    "band_power": {"taper": one_of("hann", "hamming"), "taper_epoch": FLAG, "pad": FLAG, "log": FLAG},
    "covariance": {"shrinkage": one_of("oas") | SHARE},
    "differential_entropy": {"source": one_of("spectrum", "wavelet")},
    "hjorth": {},
    "lpc": {"order": whole(1, 64)},
    "relative_band_power": {"over": one_of("channels", "bands", "both")},
    "relative_wavelet_entropy": {"reference": one_of("baseline", "uniform")},
    "statistics": {},
    "time_entropy": {"parts": whole(1, 1000), "bins": whole(2, 1024)},
    "wavelet_energy": {},
    "wavelet_entropy": {"over": one_of("bands", "coefficients")},
    "wavelet_lambda": {"exponent": NOT_NEGATIVE},
    "wavelet_statistics": {},
}


@cache
def _options_by_class() -> dict[str, str]:
    return {defaults(f"features/{option}")["_target_"].rpartition(".")[2]: option for option in _OWN_RULES}


def check_feature(name: str, values: Mapping[str, Any]) -> None:
    """Raise for an invalid value of the feature that `values["_target_"]` names. Plug-ins always pass."""
    target = str(values.get("_target_", ""))
    option = _options_by_class().get(target.rpartition(".")[2])
    if option is None or not target.startswith("eegaffect.features."):
        return
    standard = defaults(f"features/{option}")
    values = {**standard, **values}
    prefix = f"features.{name}"
    check(prefix, values, _SHARED_RULES | _OWN_RULES[option])
    from_edges = "edges" in values and values.get("source") != "wavelet"
    choices = {"bands": list(values["edges"]) if from_edges else WAVELET_BANDS}
    if "variables" in standard:
        choices["variables"] = standard["variables"]
    check(prefix, values, {key: list_of(one_of(*names)) for key, names in choices.items()})
    skip, fit = values.get("skip"), values.get("fit")
    if skip and fit and skip[0] <= fit[0] and fit[1] <= skip[1]:
        raise EEGAffectError(
            f"{prefix}.skip={list(skip)} covers all of {prefix}.fit={list(fit)}. Narrow it, or give null."
        )

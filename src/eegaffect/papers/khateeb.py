"""Khateeb, Anwar and Alnowami 2021: band combinations, fusions and electrode elimination.

In the published figures, letters after a colon choose a feature's bands.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from eegaffect.papers.results import Scores, figure, percent
from eegaffect.papers.study import Row, Study
from eegaffect.papers.tables import BEATS, accuracies, frame_of
from eegaffect.report.study_page import Table

BAND_SETS = ("a", "b", "g", "ab", "ag", "bg", "abg")
# Their Table 1: the accuracy for each set of bands, under 10-fold and then LOSO.
BY_BAND = {
    "P": (
        (60.08, 61.24, 61.06, 61.15, 61.45, 61.2, 61.94),
        (63.1, 63.3, 63.09, 64.07, 62.88, 64.98, 65.0),
    ),
    "R": (
        (63.65, 63.82, 63.68, 63.9, 63.64, 63.7, 63.75),
        (63.07, 63.81, 63.6, 63.94, 63.67, 63.65, 63.69),
    ),
    "D": (
        (63.2, 63.24, 63.47, 63.31, 63.09, 62.98, 62.98),
        (63.2, 63.44, 63.13, 63.2, 63.27, 63.16, 63.28),
    ),
    "R D": (
        (62.22, 63.34, 63.21, 63.31, 63.45, 63.28, 63.88),
        (63.02, 63.41, 63.03, 63.31, 63.35, 63.2, 63.53),
    ),
    "We": (
        (63.05, 63.21, 63.08, 63.25, 63.24, 63.17, 63.5),
        (63.06, 63.0, 63.01, 63.05, 63.06, 63.04, 62.95),
    ),
    "Wen": (
        (63.23, 63.6, 63.57, 64.58, 64.58, 64.98, 65.01),
        (63.13, 63.7, 63.28, 63.7, 63.99, 65.15, 65.19),
    ),
    "Wen We": (
        (63.63, 63.81, 64.67, 64.34, 64.58, 65.05, 65.14),
        (64.48, 64.82, 64.67, 63.95, 64.2, 65.15, 65.23),
    ),
    "DE": (
        (63.53, 63.01, 63.24, 63.59, 63.76, 63.5, 63.82),
        (None,) * 7,
    ),
}
# Their Table 2: accuracy, precision, recall and F1, under 10-fold and then LOSO. The last two rows are from the text.
FUSIONS: dict[str, tuple[tuple[float | None, ...], ...]] = {
    "E H": ((64.94, 0.6, 0.65, 0.57), (64.95, 0.6, 0.65, 0.59)),
    "H Wen": ((65.72, 0.61, 0.66, 0.58), (65.92, 0.62, 0.66, 0.59)),
    "H We": ((64.6, 0.58, 0.65, 0.56), (64.6, 0.58, 0.65, 0.56)),
    "H Wen We": ((65.55, 0.6, 0.66, 0.58), (65.71, 0.61, 0.66, 0.58)),
    "H R": ((64.43, 0.59, 0.6, 0.55), (64.42, 0.58, 0.64, 0.56)),
    "H D": ((64.72, 0.59, 0.65, 0.56), (64.82, 0.6, 0.65, 0.56)),
    "H R D": ((64.43, 0.59, 0.64, 0.56), (64.57, 0.6, 0.65, 0.56)),
    "H P": ((64.39, 0.56, 0.64, 0.55), (63.78, 0.57, 0.64, 0.53)),
    "H Wen R:a": ((65.37, 0.58, 0.65, 0.56), (65.74, 0.58, 0.66, 0.57)),
    "H Wen R:b": ((65.56, 0.58, 0.66, 0.57), (65.8, 0.59, 0.66, 0.57)),
    "H Wen R:g": ((65.45, 0.59, 0.65, 0.57), (65.63, 0.59, 0.66, 0.57)),
    "H Wen R:ab": ((65.27, 0.58, 0.65, 0.57), (65.65, 0.58, 0.66, 0.57)),
    "H Wen R:ag": ((65.33, 0.58, 0.65, 0.56), (65.39, 0.58, 0.65, 0.57)),
    "H Wen R:bg": ((65.4, 0.58, 0.65, 0.57), (65.7, 0.59, 0.66, 0.57)),
    "H Wen D:a": ((65.7, 0.61, 0.66, 0.57), (65.79, 0.6, 0.66, 0.57)),
    "H Wen D:b": ((65.63, 0.61, 0.66, 0.57), (65.85, 0.61, 0.66, 0.57)),
    "H Wen D:g": ((65.65, 0.59, 0.65, 0.57), (65.86, 0.61, 0.66, 0.57)),
    "H Wen D:ab": ((65.71, 0.61, 0.66, 0.57), (65.78, 0.6, 0.66, 0.57)),
    "H Wen D:ag": ((65.67, 0.61, 0.66, 0.57), (65.82, 0.6, 0.66, 0.57)),
    "H Wen D:bg": ((65.61, 0.61, 0.66, 0.57), (65.78, 0.6, 0.66, 0.57)),
    "E Wen": ((65.46, 0.61, 0.65, 0.59), (65.59, 0.62, 0.66, 0.59)),
    "E We": ((64.04, 0.58, 0.64, 0.58), (64.04, 0.59, 0.64, 0.58)),
    "E Wen We": ((65.36, 0.6, 0.65, 0.59), (65.52, 0.61, 0.66, 0.59)),
    "E R": ((64.23, 0.58, 0.64, 0.58), (64.0, 0.58, 0.64, 0.57)),
    "E D": ((63.63, 0.57, 0.64, 0.56), (63.57, 0.57, 0.64, 0.58)),
    "E R D": ((63.94, 0.58, 0.64, 0.56), (63.47, 0.57, 0.63, 0.56)),
    "E P": ((62.9, 0.56, 0.63, 0.56), (62.47, 0.56, 0.62, 0.56)),
    "H E Wen": ((64.83, 0.58, 0.65, 0.58), (65.46, 0.6, 0.65, 0.58)),
    "H E We": ((64.58, 0.59, 0.65, 0.58), (64.41, 0.58, 0.64, 0.57)),
    "H E We Wen": ((65.18, 0.61, 0.65, 0.58), (65.4, 0.6, 0.65, 0.58)),
    "H E R:a": ((64.42, 0.56, 0.63, 0.57), (64.58, 0.56, 0.65, 0.57)),
    "H E R:b": ((64.39, 0.56, 0.64, 0.57), (64.5, 0.56, 0.64, 0.57)),
    "H E R:g": ((64.56, 0.58, 0.65, 0.57), (64.35, 0.57, 0.64, 0.57)),
    "H E D:a": ((62.02, 0.55, 0.61, 0.56), (62.02, 0.55, 0.61, 0.56)),
    "H E D:b": ((62.45, 0.55, 0.63, 0.57), (62.45, 0.55, 0.63, 0.57)),
    "H E D:g": ((62.61, 0.56, 0.63, 0.56), (62.61, 0.56, 0.63, 0.56)),
    "H E R:abg": ((64.6, 0.58, 0.65, 0.57), (64.37, 0.59, 0.64, 0.57)),
    "H E D:abg": ((64.56, 0.58, 0.64, 0.57), (64.68, 0.58, 0.65, 0.57)),
    "H E R D": ((64.48, 0.58, 0.64, 0.57), (64.13, 0.59, 0.64, 0.56)),
    "H": ((64.74, None, None, None), (None,) * 4),
    "E": ((63.62, None, None, None), (None,) * 4),
}

CITATION = "Khateeb, Anwar and Alnowami 2021"
OWN_DATASET = "deap"
CLAIM = (
    "The paper reports that on DEAP, Hjorth parameters with wavelet entropy on four electrodes tell nine emotions "
    "apart in 65.7% of the trials of known people, and 65.9% of new people's. It chose the electrodes and the "
    "features on all its data."
)

# A feature's short name, what it is called in a table, its config option, and its key.
_FEATURES = {
    "H": ("Hjorth", "hjorth", "hjorth"),
    "E": ("time entropy", "time_entropy", "time_entropy"),
    "P": ("power", "band_power_khateeb", "band_power"),
    "R": ("RASM", "asymmetry_khateeb", "asymmetry"),
    "D": ("DASM", "asymmetry_khateeb", "asymmetry"),
    "We": ("wavelet energy", "wavelet_energy", "wavelet_energy"),
    "Wen": ("wavelet entropy", "wavelet_entropy_khateeb", "wavelet_entropy"),
    "DE": ("differential entropy", "differential_entropy_khateeb", "differential_entropy"),
}
_VARIABLES = {"R": "rasm", "D": "dasm", "We": "wavelet_energy"}
_BANDS = {"a": "alpha", "b": "beta", "g": "gamma"}
_HEADLINE = "H Wen"
# What the paper eliminates electrodes on, with the name of its runs and the title of its order.
_ELIMINATIONS = {
    "H": ("elimination", "Order of elimination on all data"),
    _HEADLINE: ("fused elimination", "Order of elimination on all data, fused"),
}
_RATES = {"precision": "precision", "recall": "recall", "f1": "F1"}


def tables(study: Study) -> Iterator[Table]:
    fusions = {
        name: _row(study, {"features": _title(name)}, name, [figures[0] for figures in FUSIONS[name]])
        for name in sorted(FUSIONS, key=lambda name: name != _HEADLINE)
    }
    study.headlines = [fusions[_HEADLINE]]
    by_band = [
        _row(
            study,
            {"features": _title(name), "bands": _band_names(bands)},
            " ".join(f"{feature}:{bands}" for feature in name.split()),
            published,
        )
        for name, (ten_fold, loso) in BY_BAND.items()
        for bands, *published in zip(BAND_SETS, ten_fold, loso, strict=True)
    ]
    searching = ["search=electrodes", "search.size=4", "validation=trial_kfold"]
    nested = {
        fusion: study.plan(f"{name}, nested", [*_on_every_electrode(fusion), *searching], full=True)
        for fusion, (name, _) in _ELIMINATIONS.items()
    }
    note = "The accuracies of the paper's Table 2. Nearly all lie near 63: read them beside the majority baseline."
    yield accuracies("Fusions", list(fusions.values()), note)
    yield _rates(fusions)
    yield accuracies("Single features by band", by_band, "The paper's Table 1.")
    yield _electrodes(study, nested)
    for fusion, scores in nested.items():
        yield _order(_ELIMINATIONS[fusion][1], fusion, scores)


def _band_names(letters: str) -> str:
    return " ".join(_BANDS[letter] for letter in letters)


def _title(fusion: str) -> str:
    parts = [part.partition(":") for part in fusion.split()]
    return " + ".join(_FEATURES[name][0] + (f" ({_band_names(bands)})" if bands else "") for name, _, bands in parts)


def _features(fusion: str) -> list[str]:
    options: dict[str, None] = {}
    settings: dict[str, list[str]] = {}
    for name, _, bands in (part.partition(":") for part in fusion.split()):
        _, option, key = _FEATURES[name]
        options[option] = None
        if name not in ("H", "E"):
            settings[f"features.{key}.bands"] = [_BANDS[letter] for letter in bands or "abg"]
        if name in _VARIABLES:
            settings.setdefault(f"features.{key}.variables", []).append(_VARIABLES[name])
    return [f"{key}=[{','.join(values)}]" for key, values in {"features": list(options), **settings}.items()]


def _row(study: Study, keys: dict[str, str], fusion: str, published: Sequence[float | None]) -> Row:
    return study.row(
        keys, _features(fusion), "loso", dict(zip(("published", "published LOSO"), published, strict=True))
    )


def _rates(fusions: Mapping[str, Row]) -> Table:
    cells = []
    for fusion, row in fusions.items():
        own = dict(row.keys)
        for side in row.sides.values():
            rates = side.by_class()
            own |= {
                f"{shown} ({side.protocol.name})": f"{rates[key] @ rates['share']:.3f}" for key, shown in _RATES.items()
            }
        share = row.leak_free.majority
        own |= {"F1 of the majority": f"{2 * share**2 / (1 + share):.3f}", BEATS: row.beats_baseline}
        for name, (_, *published) in zip(("published", "published LOSO"), FUSIONS[fusion], strict=True):
            own |= {f"{name} {shown}": figure(value) for shown, value in zip(_RATES.values(), published, strict=True)}
        cells.append(own)
    note = (
        "The rest of the paper's Table 2, from 0 to 1. Classes are weighted by their size, as in Weka, which the "
        "paper used, so recall equals accuracy. The verdict is that of the row's accuracy."
    )
    return Table("Precision, recall and F1", frame_of(cells), 1, note, detail=True)


def _on_every_electrode(fusion: str) -> list[str]:
    return [*_features(fusion), "preprocess.channels=null"]


def _on_all_data(nested: Scores) -> dict[str, Any]:
    """The paper eliminates on all its data, which is what the nested run does for its saved model."""
    return nested.run.details["search"]["models"][""]


def _electrodes(study: Study, nested: Mapping[str, Scores]) -> Table:
    leak = "The electrodes were chosen on all the data, test folds included, so the score is inflated."
    rows = []
    for fusion, fair in nested.items():
        chosen = _on_all_data(fair)["settings"]["electrodes"]
        overrides = [*_on_every_electrode(fusion), f"electrodes=[{','.join(chosen)}]"]
        paper = study.plan(f"{_ELIMINATIONS[fusion][0]}, on all data", overrides, leak=leak)
        keys = {"features": _title(fusion), "chosen on all data": " ".join(chosen)}
        rows.append(Row(keys, paper, fair, {"published": FUSIONS[fusion][0][0]}))
    note = "The paper's Figure 3: it chose Fp1, Fp2, F3 and C4 both times. The leak-free run chooses inside each fold."
    return accuracies("Electrode elimination", rows, note, sweep=False)


def _order(title: str, fusion: str, nested: Scores) -> Table:
    steps = _on_all_data(nested)["electrode_steps"]
    kept = [step["settings"]["electrodes"] for step in steps]
    dropped = [
        " ".join(sorted(set(before) - set(after))) for before, after in zip([kept[0], *kept], kept, strict=False)
    ]
    curve = {
        "electrodes": [str(len(names)) for names in kept],
        "dropped": dropped,
        "inner balanced accuracy": [percent(step["score"]) for step in steps],
    }
    note = f"With {_title(fusion)}. These scores chose the electrodes, so they are optimistic."
    return Table(title, pd.DataFrame(curve), 2, note, detail=True)

"""Settings in a reader's words, for a paper's tables. `eegaffect runs` imports this, so it loads nothing heavy."""

from functools import cache
from importlib.resources import files
from typing import Any

import yaml

_OF_ALL = ("bands", "electrodes", "channels", "subjects")
_OPTIONS: tuple[str, ...] = (
    "experiment",
    "features",
    "classifier",
    "validation",
    "labels",
    "test_labels",
    "preprocess",
)
_OPTIONS += ("selection", "alignment", "smoothing", "search")


@cache
def paper_words() -> dict[str, Any]:
    return yaml.safe_load((files("eegaffect.report") / "templates/paper.yaml").read_text(encoding="utf-8"))


def capitalised(text: str) -> str:
    """A name with capitals of its own, such as kNN, stays."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].islower() else text


def key_in_words(key: str) -> str:
    """Such as `bands` for `features.band_power.bands`."""
    return {"selection.k": "features kept"}.get(key) or key.rpartition(".")[2].replace("_", " ")


def value_in_words(key: str, value: str) -> str:
    """`value` is as it would be typed."""
    if key in ("dataset", "test_dataset"):
        from eegaffect.datasets.catalogue import CATALOGUE

        return CATALOGUE[value].name if value in CATALOGUE else value
    if key in _OPTIONS:
        return " + ".join(map(_option_in_words, value.split("+")))
    of_all = key.rpartition(".")[2] in _OF_ALL
    if value.startswith("["):
        is_range = key.endswith(("bandpass", "scale", "fit"))
        return (
            value.strip("[]").replace("null", "none").replace(", ", " + " if of_all else " to " if is_range else ", ")
        )
    return {"null": "all" if of_all else "none", "true": "yes", "false": "no"}.get(value, value.replace("_", " "))


def _option_in_words(option: str) -> str:
    spellings = {word.lower(): word for word in paper_words()["spellings"]}
    return paper_words()["options"].get(option) or " ".join(spellings.get(word, word) for word in option.split("_"))

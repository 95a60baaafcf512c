"""What the built-in features have in common: checked settings, and a choice of bands and variables."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, ClassVar

import pywt

from eegaffect.errors import EEGAffectError
from eegaffect.features.epochs import Epochs, Variables
from eegaffect.settings.rules import RANGE, TEXT, Rule, check, check_keys, is_list, is_number, list_of, one_of
from eegaffect.store.specs import describe

WAVELET_BANDS = ("delta", "theta", "alpha", "beta", "gamma")
BAND_EDGES = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 14), "beta": (14, 31), "gamma": (31, 45)}
_CHOICES = ("bands", "variables")

WAVELET = Rule(
    lambda value: isinstance(value, str) and value in pywt.wavelist(kind="discrete"),
    "a discrete PyWavelets wavelet: haar, db1 to db38, sym2 to sym20, coif1 to coif17, dmey, "
    "or one such as bior2.2 or rbio2.2",
)
HERTZ = Rule(lambda value: RANGE.accepts(value) and value[0] >= 0, "[low,high] in Hz with low below high")
STEPS = Rule(
    lambda value: is_list(value) and len(value) > 1 and all(HERTZ.accepts(list(pair)) for pair in pairwise(value)),
    "rising frequencies in Hz, such as [1,4,8,14]",
)
EDGES = Rule(
    lambda value: (
        isinstance(value, Mapping)
        and len(value) > 0
        and all(TEXT.accepts(band) and HERTZ.accepts(edges) for band, edges in value.items())
    ),
    f"each band's name with {HERTZ.expected}",
)
SEGMENT = Rule(lambda value: is_number(value) and 0.1 <= value <= 60, "from 0.1 to 60 seconds")


class BuiltinFeature(ABC):
    """Computes every band and variable, then chooses, so that one cache entry serves every choice."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        prefix, values = f"features.{self.name}", vars(self)
        check_keys(prefix, self, values)
        from_edges = "edges" in values and values.get("source") != "wavelet"
        choices = {"bands": values["edges"] if from_edges else WAVELET_BANDS, "variables": self._all_variables()}
        check(prefix, values, {key: list_of(one_of(*names)) for key, names in choices.items()})
        for key, value in values.items():
            object.__setattr__(self, key, _plain(value))

    @classmethod
    def _all_variables(cls) -> list[str]:
        """The default of `variables` names them all, though a subclass may have a narrower one."""
        return list(dict.fromkeys(name for each in cls.__mro__ for name in vars(each).get("variables", ())))

    def __call__(self, epochs: Epochs) -> Variables:
        return self.choose(self.compute(epochs))

    @abstractmethod
    def compute(self, epochs: Epochs) -> Variables:
        """All variables, in all bands that the epochs' rate and length allow."""

    def computed_from(self) -> dict[str, Any]:
        """The settings on which `compute` depends."""
        return {key: value for key, value in describe(self).items() if key not in _CHOICES}

    def choose(self, computed: Variables) -> Variables:
        """The wanted variables and bands, in the order of their definition."""
        wanted = getattr(self, "variables", computed)
        chosen = {name: variable for name, variable in computed.items() if name in wanted}
        for name, variable in chosen.items():
            if bands := getattr(self, "bands", None):
                present = variable.axes["band"]
                if empty := [band for band in bands if band not in present]:
                    raise EEGAffectError(
                        f"features.{self.name}: the spectrum has no frequency in {', '.join(empty)}, because "
                        "the rate is too low or the band too narrow for the epoch. Raise preprocess.sfreq, "
                        f"widen features.{self.name}.edges, or leave it out of features.{self.name}.bands."
                    )
                chosen[name] = variable.choose("band", [band for band in present if band in bands])
        return chosen


def _plain(value: Any) -> Any:
    """Lists from JSON or Hydra as tuples, so that equal settings compare equal."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return tuple(value) if is_list(value) else value

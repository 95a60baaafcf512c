"""What a feature takes and gives, and what the built-in ones share: checked settings, and a choice of bands."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
import pywt

from eegaffect.arrays import FloatArray
from eegaffect.errors import EEGAffectError
from eegaffect.preprocess.windows import FEWEST_SAMPLES
from eegaffect.settings import rules
from eegaffect.settings.rules import RANGE, TEXT, Rule, accepts, is_list, is_number, list_of, one_of
from eegaffect.store.specs import describe

Result = TypeVar("Result")

POWER_FLOOR = 1e-12
"""The power, in µV², that stands in for none at all under a logarithm."""

VALUES, SYMMETRIC, SPD, DIRECTED, SIGNAL = KINDS = ("values", "symmetric", "spd", "directed", "signal")
CHANNEL_AXES = ("channel", "channel2", "pair")
"""The axes that are electrodes unless a variable says otherwise. A `pair` is labelled like `F3-F4`."""

WAVELET_BANDS = ("delta", "theta", "alpha", "beta", "gamma")
_CHOICES = ("bands", "variables")

HERTZ = Rule(lambda value: RANGE.accepts(value) and value[0] >= 0, "[low,high] in Hz with low below high")
_WAVELET = Rule(
    lambda value: isinstance(value, str) and value in pywt.wavelist(kind="discrete"),
    "a discrete PyWavelets wavelet: haar, db1 to db38, sym2 to sym20, coif1 to coif17, dmey, "
    "or one such as bior2.2 or rbio2.2",
)
_SEGMENT = Rule(lambda value: is_number(value) and 0.1 <= value <= 60, "from 0.1 to 60 seconds")


@dataclass(frozen=True, eq=False)
class Epochs:
    """Some epochs of one trial: what a feature is called with.

    Parameters
    ----------
    data : ndarray, shape (n_epochs, n_channels, n_samples)
        In µV, and read-only.
    sfreq : float
        The rate in Hz.
    channels : tuple of str
        The electrodes.
    baseline : Epochs, optional
        Those of the trial's baseline, for features that set ``uses_baseline = True``.
    stands_for : int, optional
        For a baseline that is shorter than the epochs that it is compared with, their length in samples. A feature that
        is a sum over samples scales itself to that length.
    memo : dict
        Transforms that fused features share. Leave it out.

    Notes
    -----
    **A feature of your own** is a function of these. Set ``uses_baseline = True`` on a feature to receive
    ``epochs.baseline``. A resting baseline may be shorter than the epochs that it is compared with, and
    ``epochs.stands_for`` is then their length in samples. If your feature is a sum over samples, scale it to that
    length. Set ``mixes_channels = True`` if one electrode's value depends on the others, so that ``electrodes``
    computes it again without them.

    A feature's cache entries follow its code, its settings, and the files and module-level arrays that those name.
    Where its values depend on anything else, give it a ``cache_key``: a function with no arguments that returns text,
    such as a digest of its weights. A feature that holds an object such as a torch module is cached only if it has one.

    A saved model makes a feature again from its config, or from its constructor's arguments. So give it the path of its
    weights, and not the loaded module.
    """

    data: FloatArray
    sfreq: float
    channels: tuple[str, ...]
    baseline: "Epochs | None" = None
    stands_for: int | None = None
    memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        data = np.ascontiguousarray(self.data, dtype=np.float64).view()
        if data.ndim != 3 or data.shape[1] != len(self.channels) or data.shape[2] < FEWEST_SAMPLES:
            fault = f"Epochs got data of shape {data.shape} and {len(self.channels)} channel names."
            raise EEGAffectError(f"{fault} Give epoch × channel × sample, with at least {FEWEST_SAMPLES} samples.")
        data.flags.writeable = False
        object.__setattr__(self, "data", data)
        object.__setattr__(self, "channels", tuple(self.channels))

    @property
    def rows(self) -> FloatArray:
        """`data` with one row for each channel of each epoch."""
        return self.data.reshape(-1, self.data.shape[-1])

    def shared(self, transform: Callable[..., Result], *settings: Hashable) -> Result:
        """`transform(self, *settings)`, computed once however many fused features ask for it."""
        key = (transform, *settings)
        if key not in self.memo:
            self.memo[key] = transform(self, *settings)
        return self.memo[key]

    def labelled(self, values: FloatArray, **axes: Sequence[Any]) -> "Labelled":
        """Values for each epoch and channel (or for each of `rows`), with any further axes by name."""
        shape = (*self.data.shape[:2], *map(len, axes.values()))
        return Labelled(values.reshape(shape), {"channel": self.channels, **axes})


@dataclass(frozen=True, eq=False)
class Labelled:
    """One variable of a feature, with names for its axes.

    It is what a DataArray would be here, at a hundredth of the cost for each trial.

    Parameters
    ----------
    values : ndarray, shape (n_epochs, ...)
        The epochs first, then the `axes` in order.
    axes : mapping of str to sequence
        The labels along each further dimension, such as ``channel`` and ``band``.
    kind : {"values", "symmetric", "spd", "directed", "signal"}, optional
        What the numbers are. A ``symmetric`` or ``spd`` (symmetric positive definite) matrix lies on the last two axes,
        and a model sees its upper triangle; ``spd`` also gets Riemannian geometry. A ``directed`` matrix is kept whole.
        A ``signal`` has the shape (n_epochs, n_channels, n_samples).
    channel_axes : sequence of str, optional
        The axes that run over electrodes. By default ``channel``, ``channel2``, ``pair`` and any that is labelled with
        the electrodes' names.
    sfreq : float, optional
        The sampling frequency of a ``signal`` in Hz, if it is not that of the epochs.

    Notes
    -----
    A feature that returns a DataArray gives ``kind`` and ``channel_axes`` in its ``attrs``. A declaration that the
    values contradict is refused. Without one:

    - The axes of channels are ``channel``, ``channel2``, ``pair``, and any that is labelled with the electrodes. An
      unlabelled axis with as many entries as there are electrodes is one too, unless it keeps its length when the
      feature is tried on one electrode fewer.
    - A matrix is kept whole, unless it lies on ``channel`` and ``channel2`` and is symmetric in every epoch.

    Under ``electrodes``, a matrix, a signal and a variable with no axis of channels are computed again from those
    electrodes alone.
    """

    values: FloatArray
    axes: Mapping[str, Sequence[Any]]
    kind: str | None = None
    channel_axes: Sequence[str] | None = None
    sfreq: float | None = None

    def __post_init__(self) -> None:
        named = [axis for axis in self.axes if axis in CHANNEL_AXES] if self.channel_axes is None else self.channel_axes
        object.__setattr__(self, "channel_axes", tuple(named.split() if isinstance(named, str) else named))

    @property
    def declaration(self) -> dict[str, Any]:
        """The `attrs` of its variable in a cube."""
        known = {"kind": self.kind, "channel_axes": " ".join(self.channel_axes or ()), "sfreq": self.sfreq}
        return {"axes": " ".join(self.axes)} | {key: value for key, value in known.items() if value is not None}

    def choose(self, dimension: str, labels: Sequence[Any]) -> "Labelled":
        present = list(self.axes[dimension])
        if present == list(labels):
            return self
        axis = 1 + list(self.axes).index(dimension)
        values = self.values.take([present.index(label) for label in labels], axis=axis)
        return replace(self, values=values, axes={**self.axes, dimension: tuple(labels)})


Variables = dict[str, Labelled]

Feature = Callable[[Epochs], Any]
"""Gives an array `epoch × channel`, a DataArray or a `Labelled`, or a dict of those by variable name."""


def _are_edges(value: Any) -> bool:
    return isinstance(value, Mapping) and list_of(TEXT).accepts(list(value)) and all(map(HERTZ.accepts, value.values()))


@accepts(edges=Rule(_are_edges, f"each band's name with {HERTZ.expected}"), segment=_SEGMENT, wavelet=_WAVELET)
class BuiltinFeature(ABC):
    """Computes every band and variable, then chooses, so that one cache entry serves every choice."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        """Ours are named after their class, as `band_power` is. A user's subclass keeps the name of its parent."""
        super().__init_subclass__()
        if cls.__module__.startswith("eegaffect."):
            cls.name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cls.__name__).lower()

    def __post_init__(self) -> None:
        prefix, values = f"features.{self.name}", vars(self)
        rules.check_keys(prefix, self, values)
        from_edges = "edges" in values and values.get("source") != "wavelet"
        choices = {"bands": values["edges"] if from_edges else WAVELET_BANDS, "variables": self._all_variables()}
        rules.check(prefix, values, {key: list_of(one_of(*names)) for key, names in choices.items()})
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

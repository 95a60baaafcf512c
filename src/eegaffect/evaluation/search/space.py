"""What a search may change, and how it goes about it."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from eegaffect.errors import EEGAffectError
from eegaffect.settings.config import SEARCH_RULES, flatten_space, multiple_of_scale
from eegaffect.settings.rules import check

_GRID_POINTS = 5
_LARGEST_GRID = 10_000


@dataclass(frozen=True)
class Dimension:
    """One searched key: a list of `choices`, or a range from `low` to `high`. The `scaled` ends are multiples."""

    choices: tuple[Any, ...] = ()
    low: float = 0
    high: float = 0
    log: bool = False
    points: int = _GRID_POINTS
    scaled: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: Any) -> "Dimension":
        if not isinstance(values, Mapping):
            return cls(choices=tuple(values))
        scaled = {end: times for end in ("low", "high") if (times := multiple_of_scale(values[end]))}
        return cls(**{**values, **scaled}, scaled=tuple(scaled))

    def at(self, scale: float) -> "Dimension":
        """In plain numbers. A scaled end gives way to one that the user fixed, and stays a decade from it."""
        if not self.scaled:
            return self
        low, high = (getattr(self, end) * (scale if end in self.scaled else 1.0) for end in ("low", "high"))
        if len(self.scaled) == 1:
            low, high = (min(low, high / 10), high) if "low" in self.scaled else (low, max(high, low * 10))
        return replace(self, low=low, high=high, scaled=())

    @property
    def whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    def holds(self, value: Any) -> bool:
        if self.choices:
            return value in self.choices
        return isinstance(value, int if self.whole else int | float) and self.low <= value <= self.high

    def grid(self) -> list[Any]:
        if self.choices:
            return list(self.choices)
        values = (np.geomspace if self.log else np.linspace)(self.low, self.high, self.points)
        return np.unique(values.round().astype(int) if self.whole else values).tolist()


@dataclass(frozen=True)
class Search:
    """A search with Optuna, run inside each training fold so that it never sees test data.

    Parameters
    ----------
    space : mapping
        From config keys to a list of choices, or to ``{"low": …, "high": …, "log": …, "points": …}``. An end of
        a range of gamma may be a multiple of the value that suits the features, such as ``"3*scale"``.
    n_trials : int, default=20
        Settings to try, the first being the untuned one. A space of lists with no more than this is tried in full.
    sampler : {"tpe", "random", "grid"}, default="tpe"
        A grid tries every setting.
    pruning : bool, default=True
        Whether a setting is given up once its running score is below the median.
    inner_splits : int or "trials", default=3
        The number of inner folds, or one for each trial.
    electrodes : {"backward", "grid"}, optional
        Searches the electrodes afterwards, with the best of those settings.
    size : int, optional
        How many electrodes to keep. A backward search otherwise keeps the best count.
    drop : float, default=1
        How many electrodes a backward search drops in each round, or their share if below 1.
    max_subsets : int, default=2000
        A grid of more subsets is refused.
    storage : str, optional
        An Optuna URL, under which studies are stored and resumed.
    thorough : bool, default=False
        Whether every fold has a search of its own, on all of its epochs. Otherwise folds with nearly the same training
        data share one that sees none of their test data, and a kernel SVM is tuned on at most about 6,000 epochs.
    name : str
        Begins the names of the stored studies.

    Notes
    -----
    The inner score is balanced accuracy per epoch, averaged over the inner folds. Pooling them would reward a model
    that ignores the EEG, whenever its one answer follows each fold's commoner class. Only folds that test a single
    class are pooled, and each then trains on equally shortened classes. A setting that gives one answer in half of the
    inner folds is passed over, and any run whose model gives all epochs one answer says so.

    **Large datasets.** Two things keep a search close to the time of a plain run, and the Methods paragraph names them
    where they apply.

    - **Folds share a search** while it still sees 90% of each one's training data, and none of their test data. Under
      LOSO that begins at 11 subjects, and 32 need eight searches.
    - **A kernel SVM is tuned on about 6,000 epochs** at most, spread evenly over every trial, with ``C`` raised to make
      up for the rest. The folds' own models are fitted on all epochs.

    **Electrodes.** A reference, ICA, or a feature that mixes channels would carry the dropped electrodes into the kept
    ones. So subsets are scored without a reference or ICA, and with any of the three the chosen subset is extracted
    again from its own channels alone. The same holds for ``electrodes=[…]`` and regions. Otherwise the saved model
    still reads every channel: for one that needs the chosen electrodes only, train again with them as
    ``preprocess.channels``.

    **Stored studies.** Two processes with the same config share its studies. Each takes the folds that the other does
    not hold, and both end with the serial result. That needs SQLite or PostgreSQL; with another database, run one at a
    time.

    A study's name ends in a digest of the data, labels, recipe and space, so a run started again resumes only its own
    studies and repeats no finished trial. A larger ``search.n_trials`` extends them.

    Examples
    --------
    >>> search = Search({"classifier.C": {"low": 0.1, "high": 100.0, "log": True}}, n_trials=10)
    """

    space: Mapping[str, Any] = field(default_factory=dict)
    n_trials: int = 20
    sampler: str = "tpe"
    pruning: bool = True
    inner_splits: int | str = 3
    electrodes: str | None = None
    size: int | None = None
    drop: float = 1
    max_subsets: int = 2000
    storage: str | None = None
    thorough: bool = False
    name: str = ""

    def __post_init__(self) -> None:
        check("search", vars(self), SEARCH_RULES)
        if self.exhaustive and (size := self._grid_size()) > _LARGEST_GRID:
            fault = f"search.space has {size:,} settings, past the limit of {_LARGEST_GRID:,} for a grid."
            raise EEGAffectError(f"{fault} Narrow it, or give search.sampler=tpe.")

    def __bool__(self) -> bool:
        return bool(self.dimensions or self.electrodes)

    def each_value(self) -> list[dict[str, Any]]:
        """Settings of one key each, which show whether a recipe has the keys and takes their values."""
        return [{key: value} for key, dimension in self.dimensions.items() for value in dimension.grid()]

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        return {key: Dimension.of(values) for key, values in flatten_space(self.space).items()}

    @property
    def exhaustive(self) -> bool:
        """Sampling a few choices would repeat some and miss others."""
        only_choices = all(dimension.choices for dimension in self.dimensions.values())
        return self.sampler == "grid" or (only_choices and self._grid_size() <= self.n_trials)

    @property
    def n_steps(self) -> int:
        if not self.dimensions:
            return 0
        return self._grid_size() if self.exhaustive else self.n_trials

    def grid(
        self, *groups: str, scale_of: Callable[[Mapping[str, Any]], float] = lambda settings: 1.0
    ) -> Iterator[dict[str, Any]]:
        """Every combination, of the keys under `groups` if any are given. What is cheapest to change goes fastest.

        `scale_of` gives the scale of gamma under the settings before it.
        """
        dimensions = self.dimensions
        keys = [key for key in dimensions if not groups or key.startswith(groups)]
        keys.sort(key=lambda key: (key.startswith("classifier"), key == "classifier.C"))
        for places in itertools.product(*(range(len(dimensions[key].grid())) for key in keys)):
            settings: dict[str, Any] = {}
            for key, place in zip(keys, places, strict=True):
                own = dimensions[key]
                settings[key] = (own.at(scale_of(settings)) if own.scaled else own).grid()[place]
            yield settings

    def _grid_size(self) -> int:
        return math.prod(len(dimension.grid()) for dimension in self.dimensions.values())

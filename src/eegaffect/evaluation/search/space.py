"""What a search may change, and how it goes about it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from eegaffect.errors import EEGAffectError
from eegaffect.settings.rules import check
from eegaffect.settings.search import RULES, flatten_space

_GRID_POINTS = 5
_LARGEST_GRID = 10_000


@dataclass(frozen=True)
class Dimension:
    """One searched key: a list of `choices`, or a range from `low` to `high`."""

    choices: tuple[Any, ...] = ()
    low: float = 0
    high: float = 0
    log: bool = False
    points: int = _GRID_POINTS

    @property
    def whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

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
        From config keys to a list of choices, or to ``{"low": …, "high": …, "log": …, "points": …}``.
    n_trials : int
        Settings to try. A space of lists with no more than this is tried in full.
    sampler : {"tpe", "random", "grid"}
        A grid tries every setting.
    pruning : bool
        Whether a setting is given up once its running score is below the median.
    inner_splits : int or "trials"
        The number of inner folds, or one for each trial.
    electrodes : {"backward", "grid"}, optional
        Searches the electrodes afterwards, with the best of those settings.
    size : int, optional
        How many electrodes to keep. A backward search otherwise keeps the best count.
    drop : float
        How many electrodes a backward search drops in each round, or their share if below 1.
    max_subsets : int
        A grid of more subsets is refused.
    storage : str, optional
        An Optuna URL, under which studies are stored and resumed.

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

    def __post_init__(self) -> None:
        check("search", vars(self), RULES)
        if self.exhaustive and (size := self._grid_size()) > _LARGEST_GRID:
            raise EEGAffectError(
                f"search.space has {size:,} settings, past the limit of {_LARGEST_GRID:,} for a grid. "
                "Narrow it, or give search.sampler=tpe."
            )

    def __bool__(self) -> bool:
        return bool(self.dimensions or self.electrodes)

    @cached_property
    def dimensions(self) -> dict[str, Dimension]:
        return {
            key: Dimension(**values) if isinstance(values, Mapping) else Dimension(choices=tuple(values))
            for key, values in flatten_space(self.space).items()
        }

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

    def grid(self, *groups: str) -> Iterator[dict[str, Any]]:
        """Every combination, of the keys under `groups` if any are given. What is cheapest to change goes fastest."""
        dimensions = self.dimensions
        keys = [key for key in dimensions if not groups or key.startswith(groups)]
        keys.sort(key=lambda key: (key.startswith("classifier"), key == "classifier.C"))
        for values in itertools.product(*(dimensions[key].grid() for key in keys)):
            yield dict(zip(keys, values, strict=True))

    def _grid_size(self) -> int:
        return math.prod(len(dimension.grid()) for dimension in self.dimensions.values())

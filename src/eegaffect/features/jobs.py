"""The work for one source: take what the cache has, compute the rest, and store it."""

import mmap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from eegaffect.features.builtin import BuiltinFeature
from eegaffect.features.cache import read_entry, write_entry
from eegaffect.features.epochs import Feature, Labelled, Variables
from eegaffect.features.per_source import BASELINES, TRIALS, Account, Part, compute_source
from eegaffect.preprocess import Preprocess
from eegaffect.specs import digest
from eegaffect.trial import Source

_LARGE_BYTES = 2**20


@dataclass(frozen=True, eq=False)
class Request:
    """What is wanted of every source. `feature_keys` names the features that can be cached."""

    preprocess: Preprocess
    features: Mapping[str, Feature]
    baselines: bool
    cache_dir: Path | None
    feature_keys: Mapping[str, str]

    @property
    def parts(self) -> tuple[str, ...]:
        return (TRIALS, BASELINES) if self.baselines else (TRIALS,)

    def chosen(self, name: str, computed: Variables) -> Variables:
        feature = self.features[name]
        return feature.choose(computed) if computed and isinstance(feature, BuiltinFeature) else computed


@dataclass(eq=False)
class Job:
    """`parts` holds what is known so far, with bands and variables already chosen."""

    request: Request
    source: Source
    content: str
    key: str
    parts: dict[str, Part] = field(default_factory=dict)
    cache_fault: str | None = None

    @property
    def missing(self) -> list[str]:
        """The features that are still to be computed."""
        return [
            name
            for name in self.request.features
            if any(part not in self.parts or name not in self.parts[part].features for part in self.request.parts)
        ]

    def recall(self) -> Self:
        cache_dir = self.request.cache_dir
        if cache_dir is None:
            return self
        for part in self.request.parts:
            if entry := read_entry(cache_dir, digest(self.key, part)):
                (then_called, accounts), summaries = entry
                self.parts[part] = Part([self._renamed(Account(**a), then_called) for a in accounts], summaries)
                for name, key in self.request.feature_keys.items():
                    if entry := read_entry(cache_dir, digest(self.key, part, key)):
                        self.parts[part].features[name] = self.request.chosen(name, entry[1])
        return self

    def complete(self) -> Self:
        request = self.request
        wanted = {name: request.features[name] for name in self.missing}
        for part, result in compute_source(self.source, request.preprocess, wanted, request.baselines).items():
            if part not in self.parts:
                notes = self.source.name, [vars(account) for account in result.accounts]
                self._store(digest(self.key, part), notes, result.summaries)
                self.parts[part] = Part(result.accounts, result.summaries)
            for name, variables in result.features.items():
                if name in request.feature_keys:
                    self._store(digest(self.key, part, request.feature_keys[name]), None, variables)
                self.parts[part].features[name] = request.chosen(name, variables)
        return self

    def set_aside(self) -> Self:
        """Move large arrays to pages of their own, which the system gets back as the cube takes them in.

        The heap would keep them, and a large cube would cost twice its size.
        """
        for variables in (each for part in self.parts.values() for each in part.features.values()):
            for name, variable in variables.items():
                if variable.values.nbytes >= _LARGE_BYTES:
                    values = np.ndarray(variable.values.shape, buffer=mmap.mmap(-1, variable.values.nbytes))
                    values[:] = variable.values
                    variables[name] = Labelled(values, variable.axes)
        return self

    def _store(self, key: str, notes: object, variables: Variables) -> None:
        if self.request.cache_dir is None or self.cache_fault:
            return
        try:
            write_entry(self.request.cache_dir, key, notes, variables)
        except OSError as error:
            self.cache_fault = (
                f"The feature cache in {self.request.cache_dir} cannot be written "
                f"({error.strerror or error}), so these features will be computed again next time. "
                "Free some space, or choose another cache_dir."
            )

    def _renamed(self, account: Account, then_called: str) -> Account:
        """A file that has been moved or renamed is spoken of by its present name."""
        if then_called != self.source.name:
            account.where = account.where and account.where.replace(then_called, self.source.name)
            account.warnings = [text.replace(then_called, self.source.name) for text in account.warnings]
        return account

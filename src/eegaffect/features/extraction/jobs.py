"""The work for one source: take what the cache has, compute the rest, and store it."""

import mmap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from eegaffect.features.body import of_the_body
from eegaffect.features.builtin import BuiltinFeature
from eegaffect.features.epochs import Feature, Variables
from eegaffect.features.extraction.cache import read_entry, write_entry
from eegaffect.features.extraction.per_source import BASELINES, TRIALS, compute_source
from eegaffect.features.extraction.records import TrialRecord, packed, unpacked
from eegaffect.preprocess import Preprocess
from eegaffect.store.specs import digest
from eegaffect.trial import Source

_LARGE_BYTES = 2**16


@dataclass(frozen=True, eq=False)
class Request:
    """What is wanted of every source. `feature_keys` names the features that can be cached.

    Without `for_training`, records lack the measures that only the audit and a new model need.
    """

    preprocess: Preprocess
    features: Mapping[str, Feature]
    baselines: bool
    cache_dir: Path | None
    feature_keys: Mapping[str, str]
    for_training: bool = True

    @property
    def parts(self) -> tuple[str, ...]:
        return (TRIALS, BASELINES) if self.baselines else (TRIALS,)

    def chosen(self, name: str, computed: Variables) -> Variables:
        feature = self.features[name]
        return feature.choose(computed) if computed and isinstance(feature, BuiltinFeature) else computed


@dataclass(eq=False)
class Job:
    """`records` and `features` hold what is known so far of each part, with bands and variables chosen."""

    request: Request
    source: Source
    content: str
    key: str
    records: dict[str, list[TrialRecord]] = field(default_factory=dict)
    features: dict[tuple[str, str], Variables] = field(default_factory=dict)
    cache_fault: str | None = None

    @property
    def missing(self) -> list[str]:
        """The features that are still to be computed."""
        request = self.request
        return [name for name in request.features if any((part, name) not in self.features for part in request.parts)]

    def recall(self) -> Self:
        cache_dir = self.request.cache_dir
        if cache_dir is None:
            return self
        for part in self.request.parts:
            if entry := read_entry(cache_dir, digest(self.key, part)):
                (then_called, notes), arrays = entry
                self.records[part] = [self._renamed(record, then_called) for record in unpacked(notes, arrays)]
                for name, key in self.request.feature_keys.items():
                    if entry := read_entry(cache_dir, digest(self.key, part, key)):
                        self.features[part, name] = self.request.chosen(name, entry[1])
        return self

    def complete(self) -> Self:
        request = self.request
        wanted = {name: request.features[name] for name in self.missing}
        measure, body = TRIALS not in self.records, of_the_body(request.features)
        parts = compute_source(
            self.source, request.preprocess, wanted, request.baselines, measure, body, request.for_training
        )
        for part, (records, features) in parts.items():
            if part not in self.records:
                self.records[part] = records
                if request.cache_dir is not None:
                    notes, arrays = packed(records)
                    self._store(digest(self.key, part), (self.source.name, notes), arrays)
            for name, variables in features.items():
                if name in request.feature_keys:
                    self._store(digest(self.key, part, request.feature_keys[name]), None, variables)
                self.features[part, name] = request.chosen(name, variables)
        return self

    def trials(self) -> list[TrialRecord]:
        """A record for each item of the source, under its present name and labels, with its baseline's."""
        name, infos, records = self.source.name, self.source.infos, self.records[TRIALS]
        for number, record in enumerate(records):
            record.source, record.content = name, self.content
            record.info = record.info if infos is None else infos[number]
            record.where = record.where or (name if len(records) == 1 else f"{name}, trial {record.info.trial}")
            record.baseline = self.records[BASELINES][number] if self.request.baselines else None
        return records

    def set_aside(self) -> Self:
        """Move large arrays to pages of their own, which the system gets back as the cube takes them in.

        The heap would keep them, and a large cube would cost twice its size.
        """
        for variables in self.features.values():
            for name, variable in variables.items():
                if variable.values.nbytes >= _LARGE_BYTES:
                    values = np.ndarray(
                        variable.values.shape, buffer=mmap.mmap(-1, variable.values.nbytes, access=mmap.ACCESS_COPY)
                    )
                    values[:] = variable.values
                    variables[name] = replace(variable, values=values)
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

    def _renamed(self, record: TrialRecord, then_called: str) -> TrialRecord:
        """A file that has been moved or renamed is spoken of by its present name."""
        if then_called != self.source.name:
            record.where = record.where.replace(then_called, self.source.name)
            record.warnings = [text.replace(then_called, self.source.name) for text in record.warnings]
        return record

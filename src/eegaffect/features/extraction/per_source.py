"""The work for one source: take what the cache has, compute the rest from its trials, and store it."""

import mmap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np

from eegaffect.errors import EEGAffectError, prefixed
from eegaffect.features.base import SPD, BuiltinFeature, Epochs, Feature, Labelled, Variables
from eegaffect.features.body import of_the_body
from eegaffect.features.connectivity import relative_to
from eegaffect.features.extraction.cache import read_entry, write_entry
from eegaffect.features.extraction.nuisance import band_covariances, measure_nuisance
from eegaffect.features.extraction.outputs import declared, differing_outputs, variables_of
from eegaffect.features.extraction.records import BY_EPOCH, TrialRecord, packed, unpacked
from eegaffect.features.extraction.signature import edges, signature
from eegaffect.features.time_domain import variance
from eegaffect.preprocess.artefacts import bad_electrodes
from eegaffect.preprocess.pipeline import Cleaned, Preprocess
from eegaffect.preprocess.screening import require_possible_values, screen
from eegaffect.store.specs import digest
from eegaffect.trial import LeftOut, Source, Trial

_LARGE_BYTES = 2**16

TRIALS, BASELINES = "trials", "baselines"
_SCREENED = 3


@dataclass(frozen=True, eq=False)
class Request:
    """What is wanted of every source. `feature_keys` names the features that can be cached.

    Without `for_training`, records lack the measures that only the audit and a new model need. With `by_epoch`,
    the nuisances are measured in each epoch.
    """

    preprocess: Preprocess
    features: Mapping[str, Feature]
    baselines: bool
    cache_dir: Path | None
    feature_keys: Mapping[str, str]
    for_training: bool = True
    by_epoch: bool = False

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
                self.records[part] = unpacked(notes, arrays)
                # A file that has been moved or renamed is spoken of by its present name.
                for record in self.records[part]:
                    record.where = record.where.replace(then_called, self.source.name)
                    record.warnings = [text.replace(then_called, self.source.name) for text in record.warnings]
                for name, key in self.request.feature_keys.items():
                    if entry := read_entry(cache_dir, digest(self.key, part, key)):
                        self.features[part, name] = self.request.chosen(name, entry[1])
        return self

    def complete(self) -> tuple[Any, Any, str | None]:
        """Gives what it found, and not the job, whose source may hold recordings that a worker need not send back."""
        request, collector = self.request, _Collector(self.request, self.missing, measure=TRIALS not in self.records)
        computed = collector.features_of(self.source)
        for part, records in collector.records.items():
            if part not in self.records:
                self.records[part] = records
                if request.cache_dir is not None:
                    notes, arrays = packed(records)
                    self._store(digest(self.key, part), (self.source.name, notes), arrays)
        for (part, name), variables in computed.items():
            if name in request.feature_keys:
                self._store(digest(self.key, part, request.feature_keys[name]), None, variables)
            self.features[part, name] = request.chosen(name, variables)
        return self.records, self.features, self.cache_fault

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
                    pages = mmap.mmap(-1, variable.values.nbytes, access=mmap.ACCESS_COPY)
                    values = np.ndarray(variable.values.shape, buffer=pages)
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
                f"The feature cache in {self.request.cache_dir} cannot be written ({error.strerror or error}), so "
                "these features will be computed again next time. Free some space, or choose another cache_dir."
            )


class _Collector:
    """Computes the `wanted` features, and a record of each trial and baseline. Without `measure`, those lack arrays."""

    def __init__(self, request: Request, wanted: Sequence[str], measure: bool) -> None:
        self.preprocess, self.for_training, self.measure = request.preprocess, request.for_training, measure
        self.features, self.by_epoch = {name: request.features[name] for name in wanted}, request.by_epoch
        # Wanted here or not, since they decide which epochs are kept.
        self.body = of_the_body(request.features)
        # Trials often share one long baseline.
        self.baseline_signature = lru_cache(maxsize=1)(signature)
        self.baseline_covariances = lru_cache(maxsize=1)(band_covariances)
        self.records: dict[str, list[TrialRecord]] = {part: [] for part in request.parts}
        self.batches: dict[tuple[str, str], list[Variables]] = {key: [] for key in product(request.parts, wanted)}
        self.channels: tuple[str, ...] = ()
        self.reads_baseline = request.baselines or request.preprocess.baseline
        self.reads_baseline |= any(declared(feature, "uses_baseline") for feature in self.features.values())

    def features_of(self, source: Source) -> dict[tuple[str, str], Variables]:
        """For each part and feature, the values of its epochs end to end."""
        # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each trial's
        # scratch arrays are mapped afresh, which takes a quarter of the time.
        np.empty(30 * 2**20, dtype=np.uint8)
        items = source.load()
        with prefixed(source.name):
            for item in items:
                for collected, record in zip(self.records.values(), self._add(item), strict=False):
                    collected.append(record)
            return {(part, name): _joined(name, self.batches.pop((part, name))) for part, name in list(self.batches)}

    def _add(self, trial: Trial | LeftOut) -> tuple[TrialRecord, TrialRecord]:
        if isinstance(trial, LeftOut):
            return TrialRecord(where=trial.where, losses=[(trial.reason, trial.count, trial.unit)]), TrialRecord()
        if self.preprocess.baseline and trial.baseline is None:
            raise EEGAffectError(
                f"trial {trial.info.trial} has no baseline, which preprocess.baseline=true needs. "
                "Give every trial one, or set preprocess.baseline=false."
            )
        for recording in filter(None, (trial.recording, trial.baseline)):
            require_possible_values(recording)
        cleaned = self._clean(trial)
        rest, of_body = None, self._of_the_body(trial, cleaned)
        if self.reads_baseline and trial.baseline is not None and cleaned.windows:
            rest = self.preprocess.clean_baseline(trial.baseline, cleaned)
            if self.preprocess.baseline and not rest.windows:
                cleaned.windows, cleaned.losses = [], [(f"baseline: {rest.losses[0][0]}", 1, "trials")]
        record = replace(
            _record(cleaned),
            info=trial.info,
            start=None if trial.start is None else float(trial.start),
            duration=float(trial.recording.duration),
            has_baseline=trial.baseline is not None,
            ignored_channels=trial.recording.ignored_channels,
            warnings=[*trial.recording.warnings, *cleaned.warnings],
        )
        if cleaned.windows:
            self._add_epochs(record, cleaned, rest if rest and rest.windows else None)
            for name in of_body.keys() & self.features.keys():
                self.batches[TRIALS, name].append(of_body[name])
        if cleaned.windows and self.measure:
            found = cleaned.repaired or bad_electrodes(trial.recording.crop(0, self.preprocess.crop))
            record.bad_electrodes = {name: fault for name, fault in found.items() if name in cleaned.channels}
            record.repaired = bool(cleaned.repaired)
        if cleaned.windows and self.measure and self.for_training:
            nuisance = self._nuisance(trial, record)
            record = replace(record, recorded=trial.recording.channels, **nuisance, **self._screened(trial, record))
            record.edges = edges(trial.recording.data)
            record.signature = signature(trial.recording, set(cleaned.channels) & set(trial.recording.channels))
            if trial.baseline is not None and set(cleaned.channels) <= set(trial.baseline.channels):
                record.baseline_signature = self.baseline_signature(trial.baseline, cleaned.channels)
            if trial.baseline is not None and trial.baseline.channels == trial.recording.channels:
                record.baseline_covariances = self.baseline_covariances(trial.baseline)
        return record, _record(rest) if rest else TrialRecord()

    def _of_the_body(self, trial: Trial, cleaned: Cleaned) -> dict[str, Variables]:
        """The epochs for which a sensor has no value are taken out of `cleaned`, and counted."""
        if not (self.body and cleaned.windows):
            return {}
        record, recording, found = _record(cleaned), trial.recording.crop(0, self.preprocess.crop), {}
        lost = np.zeros(len(record.onsets), dtype=bool)
        for name, feature in self.body.items():
            found[name], doubts = feature.of_trial(recording, np.array(record.onsets), np.array(record.durations))
            own = np.any([np.isnan(each.values) for each in found[name].values()], axis=0) & ~lost
            cleaned.warnings += doubts
            cleaned.losses += [(feature.lost, int(own.sum()), "epochs")] if own.any() else []
            lost |= own
        masks = np.split(lost, np.cumsum([len(windows.starts) for windows in cleaned.windows])[:-1])
        cleaned.windows = [own.without(out) for own, out in zip(cleaned.windows, masks, strict=True) if not out.all()]
        if not cleaned.windows:
            cleaned.losses = [(cleaned.losses[-1][0], 1, "trials")]
        for own_variables in found.values():
            own_variables.update({key: replace(each, values=each.values[~lost]) for key, each in own_variables.items()})
        return found

    def _nuisance(self, trial: Trial, record: TrialRecord) -> dict[str, Any]:
        if not self.by_epoch:
            return measure_nuisance(trial.recording, record.onsets, record.durations)
        spans = zip(record.onsets, record.durations, strict=True)
        found = [
            measure_nuisance(trial.recording.crop(onset, duration), [0.0], [duration]) for onset, duration in spans
        ]
        return {name: np.array([each[name] for each in found]) for name in BY_EPOCH}

    def _screened(self, trial: Trial, record: TrialRecord) -> dict[str, Any]:
        n_epochs = len(record.onsets)
        few = np.unique((np.arange(_SCREENED) + 0.5) * n_epochs // _SCREENED).astype(int)
        onsets, durations = (np.take(each, few).tolist() for each in (record.onsets, record.durations))
        unusable = tuple(record.bad_electrodes) * record.repaired
        found = screen(trial.recording, record.channels, onsets, durations, bool(self.preprocess.reference), unusable)
        return vars(found) | {"faults": found.faults.astype(float)}

    def _clean(self, trial: Trial) -> Cleaned:
        """In the channel order of the source's first trial, so that all of its epochs stack."""
        channels = trial.recording.channels
        self.channels = self.channels or channels
        if self.preprocess.channels is not None or channels == self.channels:
            return self.preprocess.clean(trial.recording)
        if differing := sorted(set(channels) ^ set(self.channels)):
            fault = f"trial {trial.info.trial} and the first trial do not both have {', '.join(differing)}."
            raise EEGAffectError(f"{fault} Choose common channels with preprocess.channels=[...].")
        return replace(self.preprocess, channels=self.channels).clean(trial.recording)

    def _add_epochs(self, record: TrialRecord, cleaned: Cleaned, rest: Cleaned | None) -> None:
        resting = np.concatenate(list(rest.batches())) if rest else None
        baselines: dict[int, Epochs] = {}
        variances = []
        for data in cleaned.batches():
            length = data.shape[-1]
            if resting is not None and length not in baselines:
                baselines[length] = Epochs(resting, cleaned.sfreq, cleaned.channels, None, length)
            epochs = Epochs(data, cleaned.sfreq, cleaned.channels, baselines.get(length))
            if self.measure:
                variances.append(variance(epochs))
            for name in (name for name in self.features if name not in self.body):
                self._keep(TRIALS, name, variables_of(name, self.features[name], epochs), epochs.baseline)
        if baselines and BASELINES in self.records:
            baseline = baselines[max(baselines)]
            for name in self.features:
                self._keep(BASELINES, name, baseline.shared(self._of_baseline, name), baseline)
        if self.measure:
            record.std_uv = np.median(np.sqrt(np.concatenate(variances)), axis=0)

    def _of_baseline(self, baseline: Epochs, name: str) -> Variables:
        return variables_of(name, self.features[name], replace(baseline, baseline=baseline))

    def _keep(self, part: str, name: str, variables: Variables, baseline: Epochs | None) -> None:
        if self.preprocess.baseline and baseline:
            resting = baseline.shared(self._of_baseline, name)
            variables = {key: _corrected(key, variable, resting[key]) for key, variable in variables.items()}
        self.batches[part, name].append(variables)


def _joined(name: str, batches: list[Variables]) -> Variables:
    """The batches of one feature end to end. All values are finite, so NaN in a cube can mean "absent"."""
    result = {}
    for variable, first in batches[0].items() if batches else ():
        if any(variable not in batch or batch[variable].axes != first.axes for batch in batches):
            raise differing_outputs(name)
        values = np.concatenate([batch[variable].values for batch in batches])
        if not np.isfinite(values).all():
            raise EEGAffectError(
                f"features.{name} gave NaN or infinity in {variable}. Check that the samples are in µV; "
                "a feature of your own must give finite values, for a flat channel too."
            )
        result[variable] = replace(first, values=values)
    return result


def _corrected(name: str, variable: Labelled, resting: Labelled) -> Labelled:
    if resting.axes != variable.axes:
        fault = f"{name} has other bands or columns for a baseline than for its trial, so it cannot be corrected."
        raise EEGAffectError(f"{fault} Give a longer baseline, or set preprocess.baseline=false.")
    mean = resting.values.mean(axis=0)
    values = relative_to(variable.values, mean) if variable.kind == SPD else variable.values - mean
    return replace(variable, values=values)


def _record(cleaned: Cleaned) -> TrialRecord:
    every, sfreq = cleaned.windows, cleaned.sfreq
    # A step may be a sample longer than a window, by rounding.
    steps = [step > each.length + 1 for each in every for step in np.diff(each.starts, prepend=-np.inf)]
    return TrialRecord(
        sfreq=sfreq,
        channels=cleaned.channels,
        onsets=[onset for windows in every for onset in (windows.onset + windows.starts / sfreq).tolist()],
        durations=[windows.length / sfreq for windows in every for _ in windows.starts],
        after_gaps=np.flatnonzero(steps)[1:].tolist(),
        losses=cleaned.losses,
        warnings=cleaned.warnings,
    )

"""One source's trials to features: the work that is handed to a worker and cached."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.errors import EEGAffectError
from eegaffect.features.body import BodyFeature
from eegaffect.features.covariance import relative_to
from eegaffect.features.epochs import SPD, Epochs, Feature, Labelled, Variables
from eegaffect.features.extraction.nuisance import measure_nuisance
from eegaffect.features.extraction.outputs import declared, joined, variables_of
from eegaffect.features.extraction.records import TrialRecord
from eegaffect.features.extraction.signature import edges, signature
from eegaffect.features.time_domain import variance
from eegaffect.preprocess.electrodes import bad_electrodes
from eegaffect.preprocess.pipeline import Cleaned, Preprocess
from eegaffect.preprocess.screening import require_possible_values, screen
from eegaffect.trial import LeftOut, Source, Trial

TRIALS, BASELINES = "trials", "baselines"
_SCREENED = 3


Part = tuple[list[TrialRecord], dict[str, Variables]]
"""A record for each of a source's trials, or of their baselines, and each feature of their epochs end to end."""


def compute_source(
    source: Source,
    preprocess: Preprocess,
    features: Mapping[str, Feature],
    baselines: bool,
    measure: bool,
    body: Mapping[str, BodyFeature],
    for_training: bool,
) -> dict[str, Part]:
    """The `TRIALS` part and, if asked for, the `BASELINES` part. Without `measure`, records lack their arrays.

    `body` has all of the run's features of the body, wanted here or not, since they decide which epochs are kept.
    """
    # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise each trial's
    # scratch arrays are mapped afresh, which takes a quarter of the time.
    np.empty(30 * 2**20, dtype=np.uint8)
    items = source.load()
    collector = _Collector(preprocess, features, baselines, measure, body, for_training)
    try:
        for item in items:
            collector.add(item)
        return collector.parts()
    except EEGAffectError as error:
        raise EEGAffectError(f"{source.name}: {error}") from error


class _Collector:
    def __init__(
        self,
        preprocess: Preprocess,
        features: Mapping[str, Feature],
        baselines: bool,
        measure: bool,
        body: Mapping[str, BodyFeature],
        for_training: bool,
    ) -> None:
        self.body, self.for_training = body, for_training
        self.preprocess, self.features, self.measure = preprocess, features, measure
        # Trials often share one long baseline.
        self.baseline_signature = lru_cache(maxsize=1)(signature)
        self.records: dict[str, list[TrialRecord]] = {TRIALS: []} | ({BASELINES: []} if baselines else {})
        self.batches: dict[tuple[str, str], list[Variables]] = defaultdict(list)
        self.channels: tuple[str, ...] = ()
        self.reads_baseline = baselines or preprocess.baseline
        self.reads_baseline |= any(declared(feature, "uses_baseline") for feature in features.values())

    def add(self, item: Trial | LeftOut) -> None:
        if isinstance(item, LeftOut):
            records = TrialRecord(where=item.where, losses=[(item.reason, item.count, item.unit)]), TrialRecord()
        else:
            records = self._add_trial(item)
        for collected, record in zip(self.records.values(), records, strict=False):
            collected.append(record)

    def parts(self) -> dict[str, Part]:
        return {
            part: (records, {name: joined(name, self.batches.pop((part, name), [])) for name in self.features})
            for part, records in self.records.items()
        }

    def _add_trial(self, trial: Trial) -> tuple[TrialRecord, TrialRecord]:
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
            nuisance = measure_nuisance(trial.recording, record.onsets, record.durations)
            record = replace(record, recorded=trial.recording.channels, **nuisance, **self._screened(trial, record))
            record.edges = edges(trial.recording.data)
            record.signature = signature(trial.recording, set(cleaned.channels) & set(trial.recording.channels))
            if trial.baseline is not None and set(cleaned.channels) <= set(trial.baseline.channels):
                record.baseline_signature = self.baseline_signature(trial.baseline, cleaned.channels)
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
            cleaned.losses += [(feature.lost, int(own.sum()), "epochs")] * bool(own.any())
            lost |= own
        masks = np.split(lost, np.cumsum([len(windows.starts) for windows in cleaned.windows])[:-1])
        cleaned.windows = [
            each.without(mask) for each, mask in zip(cleaned.windows, masks, strict=True) if not mask.all()
        ]
        if not cleaned.windows:
            cleaned.losses = [(cleaned.losses[-1][0], 1, "trials")]
        return {
            name: {key: replace(each, values=each.values[~lost]) for key, each in own.items()}
            for name, own in found.items()
        }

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
            raise EEGAffectError(
                f"trial {trial.info.trial} and the first trial do not both have {', '.join(differing)}. "
                "Choose common channels with preprocess.channels=[...]."
            )
        return replace(self.preprocess, channels=self.channels).clean(trial.recording)

    def _add_epochs(self, record: TrialRecord, cleaned: Cleaned, rest: Cleaned | None) -> None:
        resting = np.concatenate(list(_batches(rest))) if rest else None
        baselines: dict[int, _Baseline] = {}
        variances = []
        for data in _batches(cleaned):
            length = data.shape[-1]
            if resting is not None and length not in baselines:
                baselines[length] = _Baseline(Epochs(resting, cleaned.sfreq, cleaned.channels, None, length))
            baseline = baselines.get(length)
            epochs = Epochs(data, cleaned.sfreq, cleaned.channels, baseline.epochs if baseline else None)
            if self.measure:
                variances.append(variance(epochs))
            for name, feature in ((name, each) for name, each in self.features.items() if name not in self.body):
                self._keep(TRIALS, name, variables_of(name, feature, epochs), baseline)
        if baselines and BASELINES in self.records:
            baseline = baselines[max(baselines)]
            for name, feature in self.features.items():
                self._keep(BASELINES, name, baseline.variables(name, feature), baseline)
        if self.measure:
            record.std_uv = np.median(np.sqrt(np.concatenate(variances)), axis=0)

    def _keep(self, part: str, name: str, variables: Variables, baseline: "_Baseline | None") -> None:
        if self.preprocess.baseline and baseline:
            resting = baseline.variables(name, self.features[name])
            variables = {key: _corrected(key, variable, resting[key]) for key, variable in variables.items()}
        self.batches[part, name].append(variables)


class _Baseline:
    """A baseline's epochs, and their features, each computed once."""

    def __init__(self, epochs: Epochs) -> None:
        self.epochs = epochs
        self.known: dict[str, Variables] = {}

    def variables(self, name: str, feature: Feature) -> Variables:
        if name not in self.known:
            self.known[name] = variables_of(name, feature, replace(self.epochs, baseline=self.epochs))
        return self.known[name]


def _corrected(name: str, variable: Labelled, resting: Labelled) -> Labelled:
    if resting.axes != variable.axes:
        raise EEGAffectError(
            f"{name} has other bands or columns for a baseline than for its trial, so it cannot be "
            "corrected. Give a longer baseline, or set preprocess.baseline=false."
        )
    mean = resting.values.mean(axis=0)
    values = relative_to(variable.values, mean) if variable.kind == SPD else variable.values - mean
    return replace(variable, values=values)


def _batches(cleaned: Cleaned) -> Iterator[FloatArray]:
    for windows in cleaned.windows:
        yield from windows.batches()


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

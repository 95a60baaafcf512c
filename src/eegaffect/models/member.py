"""One fitted decoder with its way from a recording to features, through the code that trained it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegaffect.arrays import BoolArray, FloatArray, IntArray
from eegaffect.datasets.feature_table import names_of, roles_like, trial_numbers
from eegaffect.errors import EEGAffectError, prefixed
from eegaffect.features.base import SIGNAL
from eegaffect.features.extraction.cube import extract_to_label
from eegaffect.features.extraction.outputs import declared, with_stored_kinds
from eegaffect.features.extraction.records import Extraction, TrialRecord
from eegaffect.features.extraction.table import Column, Given, table_like
from eegaffect.models.adaptation import Adaptation, Running
from eegaffect.models.alignment import Alignment
from eegaffect.models.decoder import BaseDecoder
from eegaffect.models.estimators import calibrated
from eegaffect.models.quality import NOT_EEG, Familiar, Quality, views_of
from eegaffect.models.smoothing import Smoothing
from eegaffect.preprocess import Preprocess
from eegaffect.preprocess.artefacts import ABSENT, DEAD, bad_electrodes, repaired
from eegaffect.preprocess.screening import require_possible_values, screen
from eegaffect.preprocess.windows import survey
from eegaffect.shell import some
from eegaffect.trial import Recording, Trial, TrialInfo

# How far outside the training trials' amplitudes a channel may lie before it is remarked on.
_AMPLITUDE_MARGIN = 4.0
_LENGTH_MARGIN = 0.1
_USUAL = Preprocess()
_BEYOND_REPAIR = "beyond repair"
_OF_A_TRIAL = ("subject", "session", "trial")
_AS_CALIBRATION = "as --calibration (in Python calibration=, and in MLflow rows marked by a calibration column)"

_Table = tuple[FloatArray, tuple[Column, ...]]
_Faults = Mapping[str, str]


class _Lapses(NamedTuple):
    """Electrodes that are dead in only some `epochs` of a recording, and the epochs in which that was `mended`."""

    names: list[str]
    epochs: BoolArray
    mended: BoolArray


@dataclass(frozen=True, eq=False)
class Features:
    """One recording's epochs, before alignment. Those of a table may be of several `trials`."""

    X: FloatArray
    columns: tuple[Column, ...]
    onsets: FloatArray
    warnings: tuple[str, ...]
    quality: Quality
    trials: IntArray | None = None

    @property
    def eeg(self) -> FloatArray:
        """The rows of the epochs that are EEG."""
        return self.X[self.quality.is_eeg]


@dataclass(frozen=True, eq=False)
class Adaptable:
    """The `group`'s decoder of centred people.

    Its adapted copies have this `inverse_temperature`, and were tested after calibration on `n_epochs` of each class.
    """

    group: BaseDecoder
    inverse_temperature: float
    n_epochs: int


@dataclass(frozen=True, eq=False)
class Member:
    """The model of everyone, or of one subject. `std_range_uv` is `(low, high) × channel`.

    `trial_seconds` are the lengths that a model of whole trials was trained on. `probe_rows` are made-up rows of
    features, `row × column`, whose answers are saved with it. `signal_samples` is the length of an epoch, for a model
    of the signal itself, which takes no other. Models of formats 1 and 2 have no `familiar`. Those of earlier
    releases have `kinds_by_name`: a plug-in's ``covariance`` is SPD without saying so.
    """

    preprocess: Preprocess
    features: Mapping[str, Any]
    alignment: Alignment | Adaptation | None
    columns: tuple[str, ...]
    trained_with_baselines: bool
    std_range_uv: FloatArray
    inverse_temperature: float
    decoder: BaseDecoder
    trial_seconds: tuple[float, ...] = ()
    probe_rows: FloatArray | None = None
    adaptable: Adaptable | None = None
    is_adapted: bool = False
    signal_samples: int | None = None
    familiar: Familiar | None = None
    smoothing: Smoothing | None = None
    kinds_by_name: bool = False

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.preprocess.channels or ())

    @property
    def given(self) -> Given | None:
        """For a model of ready-made features, which labels the rows of a table and no recording."""
        return next((each for each in self.features.values() if isinstance(each, Given)), None)

    @property
    def reads_baseline(self) -> bool:
        """Whether its features are relative to a resting recording."""
        used = any(declared(feature, "uses_baseline") for feature in self.features.values())
        return self.preprocess.baseline or (used and self.trained_with_baselines)

    @property
    def needs_calibration(self) -> bool:
        return self.reads_baseline or (self.alignment is not None and self.alignment.uses_baselines)

    def extract(self, recording: Recording | pd.DataFrame, calibration: Sequence[Any] = ()) -> Features:
        if isinstance(recording, pd.DataFrame):
            if self.given is None:
                remedy = "Give a Recording, as from read_recording."
                raise EEGAffectError(f"this model reads EEG, and was given a table. {remedy}")
            return self._of_table(self.given, recording)
        if self.given is not None:
            fault = "this model was trained on ready-made features, and cannot compute them from EEG."
            raise EEGAffectError(f"{fault} Give a table of the same features to eegaffect predict.")
        if self.needs_calibration and not calibration:
            fault = "this model works relative to the person's resting EEG."
            raise EEGAffectError(f"{fault} Give such a recording {_AS_CALIBRATION}.")
        require_possible_values(recording)
        recording, notes, faults = self.completed(recording)
        baseline = self.completed(calibration[0])[0] if self.reads_baseline else None
        window, name = (self.preprocess.crop, "crop") if self.preprocess.crop else (self.preprocess.window, "window")
        if window is not None and round(recording.duration * recording.sfreq) < round(window * recording.sfreq):
            fault = f"the recording lasts {recording.duration:.3g} s, and the model's {name} is {window:g} s."
            raise EEGAffectError(f"{fault} Give a longer one.")
        found, table = self._extracted(recording, baseline)
        notes += [f"{item.count:g} {item.unit} left out: {item.reason}" for item in found.left_out]
        lapses = self._mend_lapses(table[0], recording, baseline, record := found.records[0], faults)
        if lapses.mended.any():
            notes.append(
                f"{lapses.mended.sum()} of {len(table[0])} epochs have no signal at {' or '.join(lapses.names)}, so "
                "there it is interpolated from the other electrodes, and their labels are less sure."
            )
        quality = self._quality(recording, record, faults, lapses)
        if self.smoothing is not None:
            # An epoch that is not EEG is a gap too.
            self.smoothing.apply(table[0], record.begins | ~quality.is_eeg | np.roll(~quality.is_eeg, 1), table[1])
        if quality.is_eeg.any():
            notes += found.warnings
        warnings = (*self._amplitude_warnings(record.std_uv), *notes, *quality.warnings())
        return Features(*table, found.cube["onset"].to_numpy(), warnings, quality)

    def _extracted(self, recording: Recording, baseline: Recording | None) -> tuple[Extraction, _Table]:
        # The model names the channels it reads, so there is no need to list the others.
        trial = Trial(TrialInfo("", "1"), replace(recording, ignored_channels=()), baseline)
        features = self.features
        if self.kinds_by_name:
            features = {name: with_stored_kinds(name, feature) for name, feature in features.items()}
        found = extract_to_label(trial, self.preprocess, features)
        sizes = [each[0].size for each in found.cube.data_vars.values() if each.attrs.get("kind") == SIGNAL]
        if len(sizes) == len(found.cube.data_vars) and sum(sizes) != len(self.columns):
            seconds = found.records[0].durations[0]
            raise EEGAffectError(
                f"this model reads whole trials of {seconds * len(self.columns) / sum(sizes):.4g} s, and the "
                f"recording gives {seconds:.4g} s. Give that length, or train with preprocess.window."
            )
        if (table := table_like(found.cube, self.columns)) is None:
            raise EEGAffectError("the features are not those that the model was trained on. Use the same plug-in code.")
        return found, table

    def _mend_lapses(
        self, X: FloatArray, recording: Recording, baseline: Recording | None, record: TrialRecord, known: _Faults
    ) -> _Lapses:
        """Gives the epochs in which a further electrode is dead the features that they have with it interpolated."""
        spans = list(zip(record.onsets, record.durations, strict=True))
        dead = [set(self._dead(recording.crop(*span))) - set(known) if len(spans) > 1 else set() for span in spans]
        lapses = _Lapses(sorted(set().union(*dead)), np.array(list(map(bool, dead))), np.zeros(len(X), dtype=bool))
        mended, done = repaired(recording, self.channels, only=dict.fromkeys(lapses.names, DEAD))
        if done:
            found, (rows, _) = self._extracted(mended, baseline)
            places = pd.Index(found.records[0].onsets).get_indexer(pd.Index(record.onsets))
            lapses.mended[:] = lapses.epochs & (places >= 0)
            X[lapses.mended] = rows[places[lapses.mended]]
        return lapses

    def _quality(self, recording: Recording, record: TrialRecord, faults: _Faults, lapses: _Lapses) -> Quality:
        repaired = [name for name, fault in faults.items() if fault != _BEYOND_REPAIR]
        repaired += list(record.bad_electrodes) * record.repaired
        silent = record.std_uv < np.median(self.std_range_uv[0]) / _AMPLITUDE_MARGIN
        dead = [name for name in np.compress(silent, self.channels) if name in faults and name not in repaired]
        rereferenced, unusable = bool(self.preprocess.reference), repaired + lapses.names
        screened = screen(recording, self.channels, record.onsets, record.durations, rereferenced, unusable)
        not_eeg = [(f"dead at {', '.join(dead)}, and too few other electrodes are good to stand in", bool(dead))]
        unfamiliar = [
            (f"there is no signal at {' or '.join(lapses.names)}", lapses.epochs & ~lapses.mended),
            *self._new_lengths(record.durations),
            *self._familiar.unlike(views_of(screened)),
            ("its size is far outside the training range", self._odd_amplitudes(record.std_uv).mean() > 0.5),
        ]
        mended = lapses.mended | bool(repaired)
        return Quality.of(len(record.onsets), mended, unfamiliar, [*self._familiar.not_eeg(screened), *not_eeg])

    @property
    def _familiar(self) -> Familiar:
        """An older model may have learnt in another unit. Two electrodes of real EEG can look like noise."""
        size = np.median(self.std_range_uv)
        usual = {"silent": size < 1, "huge": size > 1000, "noise": len(self.channels) < 3}
        return self.familiar or Familiar(usual_faults=[name for name in usual if usual[name]])

    def _of_table(self, given: Given, table: pd.DataFrame) -> Features:
        """Columns and trials are found as in training, and a row's place stands for its onset."""
        names, table = [each["source"] for each in given.columns], table.rename(columns=str)
        if missing := [name for name in names if name not in table]:
            remedy = f"It needs all {len(names)} that the model was trained on."
            raise EEGAffectError(f"the table has no column {some(missing)}. {remedy}")
        X = table[names].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        if not len(X) or not np.isfinite(X).all():
            gaps = (f"row {table.index[row]} has no number in {names[at]}" for row, at in np.argwhere(~np.isfinite(X)))
            raise EEGAffectError(f"{next(gaps, 'the table has no rows')}. Remove such rows, or fill them in.")
        stored: list[Any] = [{key: each[key] for key in each if key != "source"} for each in given.columns]
        columns = tuple(Column(**each | {key: tuple(each[key]) for key in ("channels", "position")}) for each in stored)
        trials, notes = self._trials_of(given, table.drop(columns=names))
        if self.smoothing is not None:
            order = np.argsort(trials, kind="stable")
            X = self.smoothing.apply(X[order], np.diff(trials[order], prepend=-1) > 0, columns)[np.argsort(order)]
        quality = Quality.of(len(X), unfamiliar=(self.familiar or Familiar()).unlike({"features": X}))
        return Features(X, columns, np.arange(len(X), dtype=float), (*notes, *quality.warnings()), quality, trials)

    def _trials_of(self, given: Given, table: pd.DataFrame) -> tuple[IntArray, list[str]]:
        """Each row's, and warnings. With no column of trials, each row is one."""
        roles = {role: name for role, name in roles_like(table, given.roles).items() if role in _OF_A_TRIAL}
        about = names_of("the table", table, roles)[0]
        if self.alignment is not None and about["subject"].nunique() > 1:
            fault = f"this model aligns to each person, and the table has {about['subject'].nunique()} people."
            raise EEGAffectError(f"{fault} Give each one's rows in a table of their own.")
        if "trial" in roles:
            return trial_numbers(about), []
        note = "no column names the trials, so each row is labelled by itself and is not smoothed. Add a column trial."
        return np.arange(len(table)), [note] if self.smoothing is not None else []

    def calibration_warnings(self, recording: Any) -> Sequence[str]:
        """Doubts about a person's reference recording. One that is not EEG is refused."""
        if self.given:
            return self.extract(recording).warnings
        require_possible_values(recording)
        whole, notes, faults = self.completed(recording)
        seconds = min(self.preprocess.window or _USUAL.window or 0, whole.duration)
        onsets = np.arange(whole.duration // seconds if seconds else 0) * seconds
        screened = screen(whole, self.channels, onsets.tolist(), [seconds] * len(onsets), False, list(faults))
        quality = Quality.of(len(onsets), not_eeg=self._familiar.not_eeg(screened))
        if 2 * quality.is_eeg.sum() < len(onsets):
            raise EEGAffectError(f"it is not EEG: {quality.commonest_reason(NOT_EEG)}. Record it again.")
        return notes

    def reference(self, calibration: Sequence[Any], labelled: Sequence[Features]) -> FloatArray | None:
        """What alignment is relative to: the epochs of the calibration, or else those being labelled.

        For running normalisation it is the person's past, which the calibration begins.
        """
        if self.alignment is None or (self.is_running and not calibration):
            return None
        with prefixed("The calibration cannot be used"):
            parts = [each.eeg for each in [self.extract(each, calibration) for each in calibration] or labelled]
        if self.is_running:
            return self.decoder.aligner_.remembering(np.concatenate(parts), None)
        if not calibration and not any(map(len, parts)):
            return None
        if sum(map(len, parts)) < 2:
            raise EEGAffectError(f"alignment needs at least 2 reference epochs. Give more EEG {_AS_CALIBRATION}.")
        return np.concatenate(parts)

    @property
    def is_running(self) -> bool:
        return isinstance(self.alignment, Running)

    def reference_after(self, features: Features, reference: FloatArray | None) -> FloatArray | None:
        """For whatever is labelled next."""
        return self.decoder.aligner_.remembering(features.eeg, reference) if self.is_running else reference

    def outputs(self, features: Features, reference: FloatArray | None) -> FloatArray:
        """A row for each epoch: each class's probability, or the one rating. NaN for those that are not EEG."""
        classes = getattr(self.decoder, "classes_", None)
        X, found = features.eeg, np.full((len(features.X), 1 if classes is None else len(classes)), np.nan)
        if len(X):
            if self.decoder.aligner_ is not None:
                X = self.decoder.aligner_.transform(X, reference)
            elif isinstance(self.alignment, Alignment) and reference is not None:
                X = self.alignment.apply(X, reference, features.columns)
            trials = np.zeros(len(X), dtype=np.intp) if features.trials is None else features.trials
            scores = self.decoder.outputs(X, trials)
            found[features.quality.is_eeg] = scores if classes is None else calibrated(scores, self.inverse_temperature)
        return found

    def completed(self, recording: Recording) -> tuple[Recording, list[str], dict[str, str]]:
        """With the few electrodes that are absent or dead interpolated, a warning about them, and their faults."""
        dead = dict.fromkeys(self._dead(recording), DEAD)
        whole, faults = repaired(recording, self.channels, only=dead)
        if dead and not faults:
            whole, faults = repaired(recording, self.channels, only={})
        if missing := [name for name in self.channels if name not in whole.channels]:
            raise EEGAffectError(
                f"the recording has no channel {', '.join(missing)}, which the model needs and its other electrodes "
                "cannot stand in for. Train a model on channels that it has, with preprocess.channels=[...]."
            )
        warnings = [
            f"the recording has no {what} {', '.join(names)}, so that is interpolated from the other electrodes. "
            "The model was not tested on such a signal, and its labels are less sure."
            for what, kind in (("channel", ABSENT), ("signal at", DEAD))
            if (names := [name for name, fault in faults.items() if fault == kind])
        ]
        return whole, warnings, dict.fromkeys(dead, _BEYOND_REPAIR) | faults

    def _dead(self, recording: Recording) -> list[str]:
        """Flat or all but flat. One that was so in training too, as a reference is, is as the model expects."""
        if not recording.data.size:
            return []
        flat = np.compress(survey(recording, _USUAL.flat_seconds, None).dead, recording.channels)
        dead = {*flat, *(name for name, fault in bad_electrodes(recording).items() if fault == DEAD)}
        high = self.std_range_uv[1]
        alive = np.compress(high > np.median(high) / _AMPLITUDE_MARGIN, self.channels).tolist()
        return [name for name in alive if name in dead]

    def _new_lengths(self, durations: Sequence[float]) -> list[tuple[str, BoolArray]]:
        """For a model of whole trials, whose features change with length: the epochs of one that it never saw."""
        seen, own = np.array(self.trial_seconds), np.array(durations)
        is_new = (np.abs(own[:, None] / seen - 1) > _LENGTH_MARGIN).all(axis=1)
        if not (len(seen) and is_new.any()):
            return []
        new, nearest = own[is_new][0], seen[np.abs(seen - own[is_new][0]).argmin()]
        return [
            (f"this model of whole trials never saw a length of {new:.3g} s (the nearest is {nearest:.3g} s)", is_new)
        ]

    def _odd_amplitudes(self, std_uv: FloatArray) -> BoolArray:
        low, high = self.std_range_uv
        return (std_uv < low / _AMPLITUDE_MARGIN) | (std_uv > high * _AMPLITUDE_MARGIN)

    def _amplitude_warnings(self, std_uv: FloatArray) -> list[str]:
        low, high = self.std_range_uv
        if (odd := self._odd_amplitudes(std_uv)).mean() > 0.5:
            return [
                f"the signal's standard deviation is {np.median(std_uv):.3g} µV, far outside the training range "
                f"({np.median(low):.3g} to {np.median(high):.3g} µV), so its labels cannot be trusted. Check the units."
            ]
        return [
            f"{self.channels[index]} has a standard deviation of {std_uv[index]:.3g} µV, far outside the training "
            f"range ({low[index]:.3g} to {high[index]:.3g} µV). Check for a loose electrode."
            for index in np.flatnonzero(odd)
        ]

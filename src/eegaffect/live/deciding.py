"""A signal's windows to decisions, through the saved model's own preprocessing and features, and their file."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from time import monotonic

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.errors import EEGAffectError, prefixed
from eegaffect.features.body import of_the_body
from eegaffect.live.lsl import SILENT_SECONDS
from eegaffect.live.signal import DROPOUT, FLAT, UNUSABLE, Electrode, Signal, electrode_quality, faults
from eegaffect.models import Adapter
from eegaffect.models.member import Features, Member
from eegaffect.models.quality import NOT_EEG
from eegaffect.models.trained import Model
from eegaffect.store.files import require_writable
from eegaffect.store.spreadsheets import append_rows
from eegaffect.trial import Recording

SKIPPED = "skipped: the model was still busy with an earlier window"
_LONGEST_WAIT, _ROUNDING = 1.0, 1e-4
_MOST_REMEMBERED = 1000
_FIRST_COLUMNS = b"onset,predicted"


@dataclass(frozen=True, eq=False)
class Decision:
    """A window has `probabilities`, or a `reason` for having none. For a rating, that holds the one number.

    `electrodes` is empty where it was not looked at.
    """

    onset: float
    probabilities: FloatArray | None = None
    reason: str = ""
    warnings: tuple[str, ...] = ()
    electrodes: list[Electrode] = field(default_factory=list)
    quality: str = NOT_EEG


class Labeller:
    """A model, made ready to label one window of `seconds` at a time."""

    def __init__(self, member: Member, calibration: Sequence[Recording] = ()) -> None:
        if isinstance(member.alignment, Adapter):
            raise EEGAffectError("its skada adapter is fitted on all that is labelled. Train with alignment=running.")
        if member.smoothing is not None and not member.smoothing.causal:
            remedy = "Train it with smoothing.causal=true."
            raise EEGAffectError(f"its smoothing uses later epochs, which have not come yet. {remedy}")
        if member.alignment is not None and member.alignment.transductive and not calibration:
            raise EEGAffectError(
                "this model aligns to all of a person's EEG, which has not come yet when a stream begins. Give "
                "recordings of them that cover every class as --calibration, or train with alignment=running."
            )
        if body := of_the_body(member.features):
            raise EEGAffectError(
                f"features={next(iter(body))} is found over a whole trial, and a stream gives one window at a time. "
                "Train a model on EEG features alone, or record first and use eegaffect predict."
            )
        preprocess = member.preprocess
        if not (preprocess.window or preprocess.crop or member.trial_seconds):
            remedy = "Train it with preprocess.window=4."
            raise EEGAffectError(f"this model labels whole trials, and does not know their length. {remedy}")
        self.seconds = float(preprocess.window or preprocess.crop or np.median(member.trial_seconds))
        self._reference, self._calibration = member.reference(calibration, []), calibration
        self._member = replace(member, preprocess=replace(preprocess, crop=None), smoothing=None)
        self._smoothing, self._hop = member.smoothing, self.seconds - preprocess.overlap
        self._earlier: deque[tuple[float, FloatArray]] = deque(maxlen=_MOST_REMEMBERED)
        self._remembered_until = -math.inf

    def n_samples(self, sfreq: float) -> int:
        return math.ceil(round(self.seconds * sfreq, 6))

    def rehearse(self, channels: tuple[str, ...], has_eog: bool, sfreq: float) -> None:
        """On noise, so that a wrong headset is refused at once, and the first decision waits for no compiler."""
        noise = np.random.default_rng(0).normal(0, 10, (len(channels) + 1, self.n_samples(sfreq)))
        recording = Recording(noise[1:], sfreq, channels, noise[:1] if has_eog else None)
        lenient = replace(self._member.preprocess, max_peak_to_peak=None, min_peak_to_peak=None, max_muscle=None)
        member = replace(self._member, preprocess=lenient)
        member.outputs(member.extract(recording, self._calibration), self._reference)
        electrode_quality(recording)

    def decide(self, onset: float, recording: Recording) -> Decision:
        member, electrodes = self._member, electrode_quality(recording)
        used = [each for each in electrodes if each.name in member.channels]
        try:
            # A dead electrode may be interpolated, but not from one that has a gap.
            if reason := faults(used, (DROPOUT, FLAT)):
                return Decision(onset, reason=reason, electrodes=electrodes)
            if any(each.state in (DROPOUT, FLAT) for each in electrodes):
                completed = member.completed(recording)[0]
                if np.isnan(completed.data[[completed.channels.index(name) for name in member.channels]]).any():
                    return Decision(onset, reason=faults(electrodes, UNUSABLE), electrodes=electrodes)
            features = member.extract(recording, self._calibration)
        except EEGAffectError as error:
            reason = faults(used, UNUSABLE) or self._refusal(recording, error)
            return Decision(onset, reason=reason, electrodes=electrodes)
        if (mark := features.quality.marks[0]) == NOT_EEG:
            reason = faults(used, UNUSABLE) or f"not EEG: {features.quality.reasons[0]}"
            return Decision(onset, reason=reason, electrodes=electrodes)
        doubts = [f"{fault[0].upper()}{fault[1:]}."] if (fault := faults(used)) else []
        # The notice of training about bad electrodes says the same, with a remedy that is of no use here.
        doubts += [text for text in features.warnings if not text.startswith("Bad electrodes")]
        features = self._smoothed(onset, features)
        outputs = member.outputs(features, self._reference)[0]
        # Windows overlap more than in training, so only those that training would have cut join the past.
        if onset >= self._remembered_until:
            self._reference = member.reference_after(features, self._reference)
            self._remembered_until = onset + self._hop - _ROUNDING
        return Decision(onset, outputs, "", tuple(doubts), electrodes, mark)

    def _smoothed(self, onset: float, features: Features) -> Features:
        """With the earlier windows that lie as far apart as in training, back to the last gap."""
        if self._smoothing is None:
            return features
        rows, later = [features.X[0]], onset
        for earlier, row in reversed(self._earlier):
            if later - earlier > self._hop - _ROUNDING:
                rows.append(row)
                later = earlier
        self._earlier.append((onset, features.X[0]))
        return replace(features, X=self._smoothing.of_stretch(np.array(rows[::-1]))[-1:])

    def forget(self) -> None:
        """After a window without a label, since smoothing crosses no gap."""
        self._earlier.clear()

    def _refusal(self, recording: Recording, error: EEGAffectError) -> str:
        """The model's own limit, such as on muscle, where that is the cause."""
        try:
            cleaned = self._member.preprocess.clean(self._member.completed(recording)[0])
        except EEGAffectError:
            return str(error)
        return str(error) if cleaned.windows else cleaned.losses[0][0]


def decisions(signal: Signal, labeller: Labeller, step: float, duration: float = math.inf) -> Iterator[Decision]:
    """One for every `step` seconds, for each window that ends within `duration` of the first sample."""
    for number in count():
        onset = round(number * step, 6)
        start = round(onset * signal.sfreq)
        stop = start + labeller.n_samples(signal.sfreq)
        if round(onset + labeller.seconds, 6) > duration or not signal.reach(stop, duration + SILENT_SECONDS):
            return
        if reason := signal.wrong_rate(start, stop) or signal.dropout(start, stop):
            decision = Decision(onset, reason=reason)
        elif monotonic() - signal.arrived > _LONGEST_WAIT:
            decision = Decision(onset, reason=SKIPPED, quality="")
        else:
            decision = labeller.decide(onset, signal.recording(start, stop))
        if decision.quality == NOT_EEG:
            labeller.forget()
        yield decision


def check_output(path: Path) -> None:
    """A file of earlier decisions is not in the way, since it is kept under another name."""
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_FIRST_COLUMNS)) == _FIRST_COLUMNS:
                return
    with prefixed(f"--output {path} holds something other than decisions"):
        require_writable([path])


class DecisionFile:
    """A stream cannot be labelled again, so an earlier file is moved to `earlier`, not replaced."""

    def __init__(self, path: Path, model: Model) -> None:
        self._path, self._model = path, model
        self.earlier: Path | None = None
        if path.is_file() and path.stat().st_size:
            names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
            self.earlier = path.rename(next(name for name in names if not name.exists()))
        path.parent.mkdir(parents=True, exist_ok=True)
        append_rows(path, [["onset", *model.answer_columns, "reason", "warnings", "quality"]])

    def write(self, decision: Decision) -> None:
        shares = decision.probabilities
        cells = [""] * len(self._model.answer_columns) if shares is None else self._model.answer(shares)
        doubts = " ".join(decision.warnings)
        append_rows(self._path, [[decision.onset, *cells, decision.reason, doubts, decision.quality]])

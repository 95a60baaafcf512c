"""The preprocessing settings, their rules, and the order in which they act on a trial."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegaffect.arrays import BoolArray, FloatArray
from eegaffect.channels import canonical
from eegaffect.errors import EEGAffectError
from eegaffect.preprocess.artefacts import EyeCorrection, eye_correction, repaired
from eegaffect.preprocess.filters import PassBand, filtered, reference_matrix
from eegaffect.preprocess.windows import FEWEST_SAMPLES, MUSCLE_HERTZ, Windows, survey
from eegaffect.settings import rules
from eegaffect.settings.rules import FLAG, NOT_NEGATIVE, NULL, POSITIVE, Rule, is_number, one_of
from eegaffect.trial import Recording

# Where faults break up a trial that is taken whole, a scrap shorter than this is no epoch.
_SHORTEST_PIECE_SECONDS = 2.0
_SLOWEST_RATE = 8
TOO_SHORT = "too short for an epoch"

_HIGHEST_RATE = 20_000


def _is_pass_band(value: Any) -> bool:
    if not rules.is_list(value) or len(value) != 2:
        return False
    low, high = value
    return (NOT_NEGATIVE | NULL).accepts(low) and (high is None or (is_number(high) and high > (low or 0)))


_RATE = Rule(lambda value: is_number(value) and 1 <= value <= _HIGHEST_RATE, f"a rate from 1 to {_HIGHEST_RATE} Hz")
_RULES = {
    "channels": rules.list_of(Rule(rules.TEXT.accepts, "a channel name")) | NULL,
    "sfreq": _RATE | NULL,
    "bandpass": Rule(_is_pass_band, "[low,high] in Hz with low below high (either may be null)") | NULL,
    "notch": Rule(lambda value: is_number(value) and value >= 3, "a frequency of at least 3 Hz") | NULL,
    "eye_artefacts": one_of("ica", "regression") | NULL,
    "reference": one_of("average", "laplacian") | NULL,
    "neighbours": rules.whole(1),
    "overlap": NOT_NEGATIVE,
    "baseline": FLAG,
    "repair": FLAG,
    **dict.fromkeys(("window", "crop", "flat_seconds", "railed_seconds"), POSITIVE | NULL),
    **dict.fromkeys(("max_peak_to_peak", "min_peak_to_peak", "max_muscle"), POSITIVE | NULL),
}


@dataclass(eq=False)
class Cleaned:
    """One recording's epochs, and what it lost on the way as `(reason, count, unit)`.

    A recording without epochs has one loss, of a trial. `repaired` gives the fault of each interpolated electrode.
    """

    channels: tuple[str, ...]
    sfreq: float
    windows: list[Windows] = field(default_factory=list)
    losses: list[tuple[str, float, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    eye_correction: EyeCorrection | None = None
    repaired: dict[str, str] = field(default_factory=dict)

    def batches(self) -> Iterator[FloatArray]:
        return (batch for windows in self.windows for batch in windows.batches())


@dataclass(frozen=True)
class Preprocess:
    """How a trial becomes epochs, by itself and without its label. None turns a step off.

    Parameters
    ----------
    channels : sequence of str or None, default=None
        The electrodes to keep. None keeps all.
    flat_seconds : float or None, default=0.5
        A channel that holds one value this long marks a stretch to leave out.
    railed_seconds : float or None, default=0.1
        The same, where that value is the channel's highest or lowest.
    sfreq : float or None, default=128
        The rate to resample to, in Hz.
    bandpass : (float, float) or None, default=(1, 45)
        In Hz. Either end may be None.
    notch : float or None, default=None
        In Hz, such as 50 or 60. Its harmonics go too.
    eye_artefacts : {"ica", "regression"} or None, default=None
        How blinks are removed. Regression needs an EOG channel.
    reference : {"average", "laplacian"} or None, default=None
        What is subtracted from each electrode.
    neighbours : int, default=4
        The electrodes that the Laplacian averages.
    window : float or None, default=4
        Seconds in an epoch. None takes whole trials.
    overlap : float, default=0
        Seconds that neighbouring epochs share.
    max_peak_to_peak : float or None, default=None
        In µV. Rejects an epoch in which any channel swings further.
    min_peak_to_peak : float or None, default=None
        In µV. Rejects an epoch in which any channel swings less.
    baseline : bool, default=False
        Whether the features of the trial's baseline are subtracted.
    crop : float or None, default=None
        Seconds kept from the start of each trial. Shorter trials are left out.
    max_muscle : float or None, default=None
        In µV. Rejects an epoch in which any channel's RMS above 30 Hz is higher.
    repair : bool, default=False
        Whether dead and loose electrodes are interpolated, and up to two of `channels` that a file lacks.

    Notes
    -----
    **Filters.** Resampling, band-pass and notch are one zero-phase gain on the signal's cosine transform, in single
    precision. The transform mirrors the signal at both ends, and a high-pass first takes out the linear trend, so
    neither an offset nor a drift rings at the edges. The slopes are raised cosines:

    - Below the pass band, the gain falls to 0 over half of its low end, at most 2 Hz.
    - Above it, over a quarter of its high end, at most 5 Hz. With no high end, resampling falls over the last tenth
      below the lower Nyquist frequency.
    - A notch is 0 within 0.5 Hz of the frequency and of each harmonic, and 1 from 1.5 Hz away.

    **Eye artefacts** are fitted on each trial above 1 Hz, and its baseline gets the same correction. ``regression``
    subtracts each channel's least-squares fit on the EOG channels. ``ica`` runs FastICA with at most 20 components. A
    component is ocular if it correlates above 0.5 with an EOG channel in 1–10 Hz. Without EOG, the electrodes nearest
    the eyes stand in, and it must also be largest at the forehead and have an excess kurtosis above 1.5. A blink's
    component carries much frontal EEG too, so it is subtracted only within 0.6 s of the blinks.

    **Bad electrodes** are sought from 1 to 40 Hz, in up to 12 seconds from all over the trial, and count where half of
    those show the fault. One is dead at a twelfth of the median electrode's amplitude, or at a third with a signal that
    no other shares, where most do share one. One is loose at over four times the median, with a signal that no other of
    a quarter its size shares (r > 0.6), as one would a blink. They are interpolated by MNE's spherical splines, which
    takes four good electrodes, and three for each one replaced.

    **The Laplacian** subtracts the mean of the nearest electrodes on the standard head. Murugappan et al. give no
    count.

    An electrode that is flat for over 90% of a trial costs no data: it gets placeholder features and a warning.
    """

    channels: Sequence[str] | None = None
    flat_seconds: float | None = 0.5
    railed_seconds: float | None = 0.1
    sfreq: float | None = 128
    bandpass: PassBand | None = (1, 45)
    notch: float | None = None
    eye_artefacts: str | None = None
    reference: str | None = None
    neighbours: int = 4
    window: float | None = 4
    overlap: float = 0
    max_peak_to_peak: float | None = None
    min_peak_to_peak: float | None = None
    baseline: bool = False
    crop: float | None = None
    max_muscle: float | None = None
    repair: bool = False

    def __post_init__(self) -> None:
        rules.check("preprocess", vars(self), _RULES)
        self._check_together()
        if self.bandpass is not None:
            object.__setattr__(self, "bandpass", tuple(self.bandpass))
        if self.channels is not None:
            names = dict.fromkeys(canonical(name) or name for name in self.channels)
            object.__setattr__(self, "channels", tuple(names))

    def _check_together(self) -> None:
        if self.window is not None and self.overlap >= self.window:
            fault = f"preprocess.overlap={self.overlap} is not shorter than preprocess.window={self.window}."
            raise EEGAffectError(f"{fault} Both are in seconds: give a shorter overlap.")
        if self.window is not None and self.crop is not None and self.crop < self.window:
            raise EEGAffectError(
                f"preprocess.crop={self.crop} is shorter than preprocess.window={self.window}, so no epoch would fit. "
                "Give a shorter window, or null for whole trials."
            )
        if (self.min_peak_to_peak or 0) >= (self.max_peak_to_peak or np.inf):
            raise EEGAffectError(
                f"preprocess.min_peak_to_peak={self.min_peak_to_peak} is not below preprocess.max_peak_to_peak="
                f"{self.max_peak_to_peak}, so every epoch would be rejected. Widen the limits."
            )
        if self.sfreq is not None:
            self._check_against_rate(self.sfreq)

    def _check_against_rate(self, sfreq: float) -> None:
        """Raise for a filter or a window that epochs at `sfreq` cannot have."""
        bandpass = self.bandpass or (None, None)
        if any(edge is not None and edge >= sfreq / 2 for edge in bandpass):
            shown = ",".join("null" if edge is None else f"{edge:g}" for edge in bandpass)
            raise EEGAffectError(
                f"preprocess.bandpass=[{shown}] does not fit a rate of {sfreq:g} Hz, which holds nothing from "
                f"{sfreq / 2:g} Hz up. Lower the band-pass or raise preprocess.sfreq."
            )
        if self.max_muscle and (bandpass[1] or sfreq / 2) <= MUSCLE_HERTZ:
            raise EEGAffectError(
                f"preprocess.max_muscle measures what lies above {MUSCLE_HERTZ} Hz, and the band-pass or the rate "
                "leaves nothing there. Raise it, or give preprocess.max_muscle=null."
            )
        if self.window is not None and self.window * sfreq < FEWEST_SAMPLES:
            fault = f"preprocess.window={self.window} is under {FEWEST_SAMPLES} samples at {sfreq:g} Hz."
            raise EEGAffectError(f"{fault} Give a longer window, in seconds.")
        if self.window is not None and (self.window - self.overlap) * sfreq < 1 - 1e-9:
            fault = f"preprocess.overlap={self.overlap} moves the window by less than a sample at {sfreq:g} Hz."
            raise EEGAffectError(f"{fault} Give a shorter overlap.")

    def clean(self, recording: Recording) -> Cleaned:
        """The epochs of a trial's recording."""
        if self.crop is None:
            return self._clean(recording, None)
        cleaned = self._clean(recording.crop(0, self.crop), None)
        # In samples, of which a duration that was typed in seconds may lose one to rounding.
        surplus = recording.data.shape[1] - round(self.crop * recording.sfreq)
        if surplus < -1:
            cleaned.windows, cleaned.losses = [], [(f"shorter than preprocess.crop={self.crop:g} s", 1, "trials")]
        elif surplus > 0 and cleaned.windows:
            cleaned.losses.append((f"past preprocess.crop={self.crop:g} s", surplus / recording.sfreq, "seconds"))
        return cleaned

    def clean_baseline(self, baseline: Recording, trial: Cleaned) -> Cleaned:
        """The epochs of a baseline, all of one length: windows, or else its longest stretch.

        A baseline is too short to fit an eye correction on, so it takes its trial's.
        """
        settings = replace(self, channels=trial.channels, sfreq=trial.sfreq)
        cleaned = settings._clean(baseline, trial)
        if not cleaned.windows and self.window is not None and TOO_SHORT in cleaned.losses[0][0]:
            settings = replace(settings, window=None)
            cleaned = settings._clean(baseline, trial)
        if settings.window is None:
            cleaned.windows = sorted(cleaned.windows, key=lambda windows: windows.length)[-1:]
        return cleaned

    def _clean(self, recording: Recording, trial: Cleaned | None) -> Cleaned:
        recording, faults = repaired(recording, self.channels) if self.repair else (recording, {})
        recording = self._chosen_channels(recording)
        cleaned = Cleaned(recording.channels, float(self.sfreq or recording.sfreq), repaired=faults)
        self._check_rate(recording.sfreq, cleaned)
        stretches, dead = self._usable_stretches(recording, cleaned)
        if stretches:
            signals = self._signals(recording, stretches, dead, cleaned, trial)
            for signal, stretch in zip(signals, stretches, strict=True):
                onset = stretch.start / recording.sfreq
                cleaned.windows.append(Windows.cut(signal, onset, cleaned.sfreq, self.window, self.overlap))
            self._reject(dead, cleaned)
        if not cleaned.windows:
            cleaned.losses = [("; ".join(reason for reason, _, _ in cleaned.losses) or TOO_SHORT, 1, "trials")]
        return cleaned

    def _chosen_channels(self, recording: Recording) -> Recording:
        if self.channels is None or self.channels == recording.channels:
            return recording
        if absent := [name for name in self.channels if name not in recording.channels]:
            raise EEGAffectError(
                f"there is no channel {', '.join(absent)}.{rules.suggestion(absent[0], recording.channels)} "
                f"Choose preprocess.channels from those it has: {', '.join(recording.channels)}."
            )
        rows = [recording.channels.index(name) for name in self.channels]
        return replace(recording, data=recording.data[rows], channels=tuple(self.channels))

    def _check_rate(self, recorded: float, cleaned: Cleaned) -> None:
        if recorded < _SLOWEST_RATE < cleaned.sfreq:
            raise EEGAffectError(
                f"its sampling frequency is {recorded:g} Hz, which is too slow for EEG. Give --sfreq or dataset.sfreq "
                f"in samples a second: a step of {recorded:g} s between samples would be {1 / recorded:g}."
            )
        if self.sfreq is None:
            self._check_against_rate(recorded)
        elif self.bandpass and (self.bandpass[1] or 0) > recorded / 2:
            doubt = f"recorded at {recorded:g} Hz, so the band-pass holds nothing above {recorded / 2:g} Hz."
            cleaned.warnings.append(doubt)

    def _usable_stretches(self, recording: Recording, cleaned: Cleaned) -> tuple[list[slice], BoolArray]:
        if not recording.data.size:
            return [], np.zeros(len(recording.channels), dtype=bool)
        found = survey(recording, self.flat_seconds, self.railed_seconds)
        if found.dead.all() and (self.flat_seconds or not np.isfinite(recording.data).all()):
            cleaned.losses.append(("every channel is flat or missing", recording.duration, "seconds"))
            return [], found.dead
        if found.dead.any():
            names = ", ".join(np.compress(found.dead, recording.channels))
            cleaned.warnings.append(
                f"no signal (flat or missing) at {names}, so the features there are placeholders. "
                "Repair such channels with preprocess.repair=true, or leave them out with preprocess.channels=[...]."
            )
        cleaned.losses += [(reason, seconds, "seconds") for reason, seconds in found.lost.items()]
        shortest = self.window or (_SHORTEST_PIECE_SECONDS if found.lost else 0)
        fewest = max(FEWEST_SAMPLES, round(shortest * cleaned.sfreq))
        stretches, scraps = [], 0
        for stretch in found.stretches:
            if round((stretch.stop - stretch.start) * cleaned.sfreq / recording.sfreq) >= fewest:
                stretches.append(stretch)
            else:
                scraps += stretch.stop - stretch.start
        if scraps:
            cleaned.losses.append((TOO_SHORT, scraps / recording.sfreq, "seconds"))
        return stretches, found.dead

    def _signals(
        self, recording: Recording, stretches: list[slice], dead: BoolArray, cleaned: Cleaned, trial: Cleaned | None
    ) -> list[FloatArray]:
        """Each stretch, filtered by itself, freed of eye artefacts and re-referenced."""
        rows = recording.data
        if dead.any():
            constant = np.isfinite(rows[:, 0]) & (rows == rows[:, :1]).all(axis=1)
            rows = np.where((dead & ~constant)[:, None], 0, rows)
        if self.eye_artefacts and recording.eog is not None:
            rows = np.vstack([rows, *_bridged(recording.eog)])
        signals = [filtered(rows[:, at], recording.sfreq, cleaned.sfreq, self.bandpass, self.notch) for at in stretches]
        if self.eye_artefacts:
            known = None if trial is None else trial.eye_correction
            if known is None or known.unmixing.shape[1] != len(rows):
                known = eye_correction(self.eye_artefacts, np.hstack(signals), cleaned.channels, cleaned.sfreq)
            cleaned.eye_correction = known
            signals = [known.apply(signal, cleaned.sfreq) * ~dead[:, None] for signal in signals]
        if self.reference:
            names = tuple(np.compress(dead, cleaned.channels).tolist())
            matrix = reference_matrix(self.reference, self.neighbours, cleaned.channels, names)
            signals = [matrix @ signal for signal in signals]
        return signals

    def _reject(self, dead: BoolArray, cleaned: Cleaned) -> None:
        most, least = self.max_peak_to_peak, self.min_peak_to_peak
        if most is None and least is None and self.max_muscle is None:
            return
        accepted = []
        counts: Counter[str] = Counter()
        for windows in cleaned.windows:
            swings = windows.peak_to_peak()[:, ~dead]
            large = (swings > (most or np.inf)).any(axis=1)
            small = (swings < (least or 0)).any(axis=1) & ~large
            counts[f"above preprocess.max_peak_to_peak={most} µV"] += int(large.sum())
            counts[f"below preprocess.min_peak_to_peak={least} µV"] += int(small.sum())
            rejected = np.asarray(large | small)
            if self.max_muscle is not None:
                tense = (windows.muscle(cleaned.sfreq)[:, ~dead] > self.max_muscle).any(axis=1) & ~rejected
                counts[f"above preprocess.max_muscle={self.max_muscle} µV"] += int(tense.sum())
                rejected |= tense
            accepted.append(windows.without(rejected))
        cleaned.losses += [(reason, count, "epochs") for reason, count in counts.items() if count]
        cleaned.windows = [windows for windows in accepted if len(windows.starts)]


def _bridged(eog: FloatArray) -> list[FloatArray]:
    """The eye channels that have a signal, with lines across their gaps, which should cost no EEG."""
    rows = []
    for row in eog:
        known = np.flatnonzero(np.isfinite(row))
        if len(known) and np.ptp(row[known]) > 0:
            rows.append(np.interp(np.arange(len(row)), known, row[known]))
    return rows

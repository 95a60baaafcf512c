"""Features of the heart and the skin, through NeuroKit2 (Makowski et al. 2021).

A beat or a skin response is found in the whole trial, and each epoch then gets what falls into its time.
"""

import re
import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import combinations
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import resample_poly

from eegaffect.arrays import BoolArray, FloatArray, IntArray
from eegaffect.errors import EEGAffectError, install_advice
from eegaffect.features.base import BuiltinFeature, Epochs, Labelled, Variables
from eegaffect.settings.rules import NULL, TEXT, Rule, accepts
from eegaffect.shell import command, some
from eegaffect.trial import Recording, Sensor

_BEAT_RATE, _SKIN_RATE = 250, 16
_BEAT_SECONDS = (60 / 220, 60 / 30)
# NeuroKit2's own wait of 0.3 s after a beat halves every rate above 200, and its windows are too wide for such beats.
_WAIT, _WINDOW = 0.2, 0.07
# A T wave, or the pulse's reflection, comes within so many seconds, and rises less steeply than the beats around it.
_SECOND_WAVE, _LESS_STEEP = 0.5, 0.8
# A missed beat doubles an interval, and a false one at least halves it. Breathing moves it far less.
_MOST_CHANGE, _NEIGHBOURS = 0.33, 9
# How well a beat must correlate with the typical one, over so many seconds on each side (after Orphanidou et al. 2015).
_LIKENESS, _BEAT_SPAN = {"ecg": 0.66, "pulse": 0.86}, 0.3
_GOOD_ENOUGH, _LEAST_COVERED = 0.9, 0.5
# Two channels whose values typically differ by a larger share do not measure the same thing.
_SAME = 0.05
# In µS.
_POSSIBLE, _SMALLEST_RESPONSE = (0.05, 200), 0.02
# In seconds: the smoothing of a response, its longest rise, the span of a steady drift, and the longest gap to bridge.
_SMOOTHING, _RISE, _DRIFT, _BRIDGED = 0.25, 4, 20, 1
# A response exceeds so many times the median noise, and so many of the converter's steps.
_ABOVE_NOISE, _ABOVE_STEP = 8, 1.5
_SKIN_UNIT = re.compile(r"(|[nμumk]|nano|micro|milli|kilo|mega?)[ -]?(s|siemens|mhos?|ohms?|ω)")
_PREFIXES = {"": 1.0, "n": 1e-9, "nano": 1e-9, "m": 1e-3, "milli": 1e-3, "k": 1e3, "kilo": 1e3, "meg": 1e6, "mega": 1e6}
_PREFIXES |= dict.fromkeys(("μ", "u", "micro"), 1e-6)

_Measured = tuple[dict[str, FloatArray], list[str]]


def _neurokit(feature: str) -> Any:
    try:
        import neurokit2
    except ImportError as error:
        raise EEGAffectError(f"features={feature} needs NeuroKit2. {install_advice('body')}") from error
    return neurokit2


def of_the_body(features: Mapping[str, Any]) -> dict[str, "BodyFeature"]:
    return {name: each for name, each in features.items() if isinstance(each, BodyFeature)}


def probe_sensors(seconds: float) -> tuple[Sensor, ...]:
    """A made-up heart and skin, on which a saved model checks that its features are still computed alike."""
    time = np.arange(round(seconds * _BEAT_RATE)) / _BEAT_RATE
    ecg = np.exp(30 * (np.cos(2 * np.pi * 2.4 * (time - 0.25) + 0.3 * np.sin(time)) - 1))
    since = np.maximum(time % 15 - 0.5, 0)
    skin = 5 + np.exp(-since / 2) - np.exp(-since / 0.5)
    return Sensor("ECG", "ecg", ecg, _BEAT_RATE), Sensor("EDA", "skin", skin, _BEAT_RATE, "uS")


@accepts(sensor=TEXT | NULL)
class BodyFeature(BuiltinFeature):
    """Reads the `kinds` of sensor. An epoch without a value is left out of the run, as `lost`."""

    kinds: ClassVar[tuple[str, ...]]
    lost: ClassVar[str]
    shortest: ClassVar[dict[str, float]]
    variables: Sequence[str]
    sensor: str | None

    def compute(self, epochs: Epochs) -> Variables:
        raise EEGAffectError(f"features.{self.name} needs whole trials with their sensors, and was given EEG epochs.")

    def of_trial(self, recording: Recording, starts: FloatArray, seconds: FloatArray) -> tuple[Variables, list[str]]:
        """For the epochs that begin at `starts` and last so many `seconds`, with NaN for no value. And warnings."""
        for name in (name for name in self.variables if seconds.max() < self.shortest[name] - 1e-6):
            raise EEGAffectError(
                f"an epoch of {seconds.max():g} s is too short for {name}, which needs {self.shortest[name]:g} s. Give "
                f"preprocess.window=10, or leave it out of features.{self.name}.variables."
            )
        sensors = self._candidates(recording)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            values, doubts = self._measure(sensors, starts, starts + seconds)
        return {name: Labelled(values[name], {}) for name in self.variables}, doubts

    def _candidates(self, recording: Recording) -> list[Sensor]:
        sensors = [each for each in recording.sensors if each.kind in self.kinds]
        if not sensors:
            raise EEGAffectError(
                f"features={self.name} needs a channel of type {' or '.join(self.kinds)}, and there is none (beside "
                f"the EEG there is {some(recording.ignored_channels, 12) or 'nothing'}). Name it, as in "
                f"'dataset.channel_types={{AUX1:{self.kinds[0]}}}' (--channel-types), or give the simulator "
                "dataset.body=true."
            )
        # A lone sensor needs no choice, whatever a new file or a served model calls it.
        if self.sensor is None or len(sensors) == 1:
            return sensors
        chosen = [each for each in sensors if each.name.casefold() == self.sensor.casefold()]
        if not chosen:
            fault = f"features.{self.name}.sensor is {self.sensor}, and there is no such sensor."
            raise EEGAffectError(f"{fault} Give one of {some(each.name for each in sensors)}.")
        return chosen

    def _require_one(self, traces: Sequence[tuple[Sensor, FloatArray]]) -> None:
        """Raise if two sensors disagree. Each comes with what it measured, on one clock, and NaN for no value."""
        for (one, first), (other, second) in combinations(traces, 2):
            length = min(len(first), len(second))
            if np.abs(np.nanmedian(first[:length] / second[:length]) - 1) > _SAME:
                choice = command(f'features.{self.name}.sensor="{other.name}"')
                raise EEGAffectError(
                    f"{one.name} and {other.name} could both be the {self.name}, and they disagree. Choose one, as in "
                    f"{choice}, or give the other the type misc in dataset.channel_types (--channel-types)."
                )

    @abstractmethod
    def _measure(self, sensors: Sequence[Sensor], starts: FloatArray, ends: FloatArray) -> _Measured: ...


def _at_rate(sensor: Sensor, rate: int) -> FloatArray | None:
    """With lines across its gaps. None if it never moves."""
    known = np.flatnonzero(np.isfinite(sensor.data))
    if len(known) < 2 or not np.ptp(sensor.data[known]):
        return None
    # First onto a whole rate, which a filter can then change.
    whole = max(1, round(sensor.sfreq))
    places = np.arange(round(len(sensor.data) * whole / sensor.sfreq)) * sensor.sfreq / whole
    values = np.interp(places, known, sensor.data[known])
    return resample_poly(values - values.mean(), rate, whole, padtype="line") + values.mean()


@dataclass(frozen=True)
class Heart(BodyFeature):
    """Heart rate in beats a minute, and its variability as RMSSD in ms, from an ECG or else a pulse sensor.

    Each variable has the shape (epoch,). The signal may be either way up. Beats count only where they look alike and
    come regularly, 30 to 220 times a minute. An epoch without such beats is left out.

    Parameters
    ----------
    variables : sequence of str, default=("heart_rate", "rmssd")
        ``heart_rate`` needs epochs of 2 s. ``rmssd``, the root mean square of the changes from one interval between
        beats to the next, needs 4 s, and is noisy under 10 s.
    sensor : str, optional
        The channel to read. It is needed where two show different heart rates.

    Notes
    -----
    **Which channel is read**, here and for ``Skin``. A sensor is known by its name or its type in the file, and
    ``eegaffect inspect FILE`` lists them. A channel that is only about a sensor, such as ``GSR_Range``, ``PPG_Ambient``
    or ``PPGtoHR``, is not one. DEAP, DREAMER, AMIGOS and MAHNOB-HCI bring theirs. The skin is the channel whose unit is
    a conductance or a resistance, and it is turned into µS. The heart is the channel with the most regular beats. Where
    that leaves a doubt, the run stops and asks:

    - If a sensor has another name, give ``'dataset.channel_types={AUX1:ecg,AUX2:skin}'``, or ``--channel-types``.
    - If two channels differ by over 5% in heart rate or conductance, name the one to read, as in
      ``features.heart.sensor=PPG2`` or ``features.skin.sensor=GSR1``.
    - If a skin channel has no unit, responses cannot be counted. Give ``features.skin.unit=uS``, or ``nS``, ``Ohm`` or
      ``kOhm``. Empatica's E4 writes µS.
    - If a skin channel is in a converter's counts, or a DEAP file's resistance goes below zero, give
      ``'features.skin.variables=[skin_level,skin_response]'``. These are then in the file's own unit, so use only files
      that share it.

    Sensors that were recorded apart are put on the EEG's clock: other streams of an XDF file, and the
    ``_physio.tsv.gz`` and ``_stim.tsv.gz`` files beside a BIDS recording, whose ``cardiac`` column counts as a pulse
    unless its description says ECG. ``live`` and resting baselines cannot be used with these features.

    References
    ----------
    Makowski et al. 2021, NeuroKit2: A Python toolbox for neurophysiological signal processing. Behavior Research
    Methods 53, 1689–1696.
    """

    kinds = ("ecg", "pulse")
    lost = "no regular heartbeat, as when a sensor is detached"
    shortest: ClassVar = {"heart_rate": 2.0, "rmssd": 4.0}

    variables: Sequence[str] = ("heart_rate", "rmssd")
    _: KW_ONLY
    sensor: str | None = None

    def _measure(self, sensors: Sequence[Sensor], starts: FloatArray, ends: FloatArray) -> _Measured:
        times, good = self._best_beats(sensors)
        intervals = np.diff(times)
        inside = good & (times[1:] > starts[:, None]) & (times[:-1] < ends[:, None])
        covered = inside @ intervals >= _LEAST_COVERED * (ends - starts)
        pairs = inside[:, 1:] & inside[:, :-1]
        values = {"heart_rate": 60 * inside.sum(axis=1) / (inside @ intervals)}
        values["rmssd"] = 1000 * np.sqrt(pairs @ np.diff(intervals) ** 2 / pairs.sum(axis=1))
        is_short = "rmssd" in self.variables and (ends - starts).max() < 10 - 1e-6
        doubt = "rmssd rests on very few beats in an epoch under 10 s. For a steadier one, give preprocess.window=10."
        return {name: np.where(covered, each, np.nan) for name, each in values.items()}, [doubt] if is_short else []

    def _best_beats(self, sensors: Sequence[Sensor]) -> tuple[FloatArray, BoolArray]:
        """Those of the sensor whose beats cover most time. A pulse is read only if no ECG covers nearly all of it."""
        best, most = (np.zeros(1), np.zeros(0, dtype=bool)), 0.0
        duration = max(len(each.data) / each.sfreq for each in sensors)
        clock = np.arange(0, duration, _BEAT_SECONDS[0])
        for kind in self.kinds:
            traces = []
            for sensor in (each for each in sensors if each.kind == kind):
                times, good = find_beats(sensor)
                intervals = np.diff(times)
                during = np.r_[np.nan, np.where(good, intervals, np.nan), np.nan]
                traces.append((sensor, during[np.searchsorted(times, clock)]))
                if intervals[good].sum() > most:
                    best, most = (times, good), intervals[good].sum()
            self._require_one(traces)
            if most >= _GOOD_ENOUGH**2 * duration:
                break
        return best


def find_beats(sensor: Sensor) -> tuple[FloatArray, BoolArray]:
    """Their times in seconds, and which intervals between them can be believed."""
    nk, none = _neurokit("heart"), (np.zeros(1), np.zeros(0, dtype=bool))
    raw = _at_rate(sensor, _BEAT_RATE)
    if raw is None or len(raw) < 2 * _BEAT_RATE:
        return none
    raw = (raw - raw.mean()) / raw.std()
    try:
        if sensor.kind == "ecg":
            signal = nk.ecg_clean(raw, sampling_rate=_BEAT_RATE)
            # The R wave is the sharpest bend.
            signal = signal * np.sign(_skewness(-np.diff(signal, 2)))
            peaks = nk.ecg_findpeaks(signal, _BEAT_RATE, mindelay=_WAIT, smoothwindow=_WINDOW)["ECG_R_Peaks"]
        else:
            signal = nk.ppg_clean(raw, sampling_rate=_BEAT_RATE)
            # A pulse rises faster than it falls, and its peak is narrower than its trough. Raw light is upside down.
            signal = signal * np.sign(_skewness(np.diff(signal)) + _skewness(signal))
            peaks = nk.ppg_findpeaks(signal, _BEAT_RATE, mindelay=_WAIT, peakwindow=_WINDOW)["PPG_Peaks"]
    except (IndexError, ValueError):  # How NeuroKit2 says that it found nothing.
        return none
    if len(peaks) <= 3:
        return none
    peaks = _without_second_waves(signal, peaks)
    good, intervals = _believable(signal, peaks, _LIKENESS[sensor.kind]), np.diff(peaks)
    # Of the time in which the sensor worked, so that one which falls off keeps its first part.
    worked = max(intervals[intervals <= 2 * _BEAT_SECONDS[1] * _BEAT_RATE].sum(), len(signal) / 3)
    return (peaks / _BEAT_RATE, good) if intervals[good].sum() > _LEAST_COVERED * worked else none


def _skewness(signal: FloatArray) -> float:
    """The median of pieces that each hold a beat, so that one jolt does not decide."""
    length = min(len(signal), round(_BEAT_SECONDS[1] * _BEAT_RATE))
    pieces = signal[: len(signal) // length * length].reshape(-1, length)
    pieces = pieces - pieces.mean(axis=1, keepdims=True)
    # Where a sensor is off, only the filters' tails are left, and their shape says nothing.
    pieces = pieces[pieces.std(axis=1) > 0.01 * signal.std()]
    return float(np.median(np.mean(pieces**3, axis=1) / pieces.std(axis=1) ** 3))


def _without_second_waves(signal: FloatArray, peaks: IntArray) -> IntArray:
    before = np.maximum(peaks[:, None] - np.arange(round(_WAIT * _BEAT_RATE)), 0)
    steepest = np.gradient(signal)[before].max(axis=1)
    weak = steepest[1:] < _LESS_STEEP * np.minimum(steepest[:-1], np.r_[steepest[2:], np.inf])
    return peaks[np.r_[True, ~(weak & (np.diff(peaks) < _SECOND_WAVE * _BEAT_RATE))]]


def _believable(signal: FloatArray, peaks: IntArray, likeness: float) -> BoolArray:
    span = round(_BEAT_SPAN * _BEAT_RATE)
    beats = signal[np.clip(peaks[:, None] + np.arange(-span, span + 1), 0, len(signal) - 1)]
    alike = np.corrcoef(np.median(beats, axis=0), beats)[0, 1:] > likeness
    seconds = np.diff(peaks) / _BEAT_RATE
    regular = np.abs(seconds / median_filter(seconds, _NEIGHBOURS, mode="reflect") - 1) < _MOST_CHANGE
    return alike[1:] & alike[:-1] & regular & (seconds > _BEAT_SECONDS[0]) & (seconds < _BEAT_SECONDS[1])


def _is_skin_unit(unit: object) -> bool:
    return isinstance(unit, str) and _in_microsiemens(np.ones(1), unit) is not None


@accepts(unit=Rule(_is_skin_unit, "a unit of conductance or resistance, such as uS, nS, Ohm or kOhm") | NULL)
@dataclass(frozen=True)
class Skin(BodyFeature):
    """Skin conductance: its slow level, and the quick responses that ride on it.

    Each variable has the shape (epoch,), and needs epochs of 4 s. A resistance is turned into a conductance. An epoch
    in which the sensor has no value from 0.05 to 200 µS is left out.

    Parameters
    ----------
    variables : sequence of str, default=("skin_level", "skin_response", "skin_response_rate")
        The mean of what lies below 0.05 Hz and the standard deviation of the rest, in µS, and the responses in a
        minute. A response is a rise of at least 0.02 µS within 4 s that stands out from the sensor's noise, so
        counting needs a unit.
    sensor : str, optional
        The channel to read. It is needed where two show different conductances.
    unit : str, optional
        Such as ``"uS"`` or ``"kOhm"``, for files that state no unit of conductance or resistance.

    References
    ----------
    Makowski et al. 2021, as for `Heart`.
    """

    kinds = ("skin",)
    lost = "no skin conductance from 0.05 to 200 µS, as when a sensor is detached or its unit is wrong"
    shortest: ClassVar = dict.fromkeys(("skin_level", "skin_response", "skin_response_rate"), 4.0)

    variables: Sequence[str] = ("skin_level", "skin_response", "skin_response_rate")
    _: KW_ONLY
    sensor: str | None = None
    unit: str | None = None

    def _measure(self, sensors: Sequence[Sensor], starts: FloatArray, ends: FloatArray) -> _Measured:
        sensors, doubts = self._conductances(sensors)
        traces = [(sensor, _where_recorded(sensor)) for sensor in sensors]
        self._require_one(traces)
        sensor, recorded = max(traces, key=lambda pair: np.isfinite(pair[1]).sum())
        values, signal = np.full((3, len(starts)), np.nan), _at_rate(sensor, _SKIN_RATE)
        if signal is not None:
            nk, centre = _neurokit("skin"), signal.mean()
            cleaned = nk.eda_clean(signal - centre, sampling_rate=_SKIN_RATE)
            parts = nk.eda_phasic(cleaned, sampling_rate=_SKIN_RATE)
            tonic, phasic = parts["EDA_Tonic"].to_numpy() + centre, parts["EDA_Phasic"].to_numpy()
            peaks = _responses(cleaned, _converter_step(sensor))
            for at, (start, end) in enumerate(zip(starts, ends, strict=True)):
                own = slice(round(start * _SKIN_RATE), round(end * _SKIN_RATE))
                if np.isfinite(recorded[own]).mean() > _GOOD_ENOUGH:
                    count = np.sum((peaks >= start) & (peaks < end))
                    values[:, at] = tonic[own].mean(), phasic[own].std(), 60 * count / (end - start)
        return dict(zip(self.shortest, values, strict=True)), doubts

    def _conductances(self, sensors: Sequence[Sensor]) -> tuple[list[Sensor], list[str]]:
        """In µS, those that state their unit, or else all. With no unit at all, they only rise with sweat."""
        stated = [each for each in sensors if _is_skin_unit(each.unit)]
        if stated:
            return list(map(_as_conductance, stated)), []
        names = some(each.name for each in sensors)
        # No unit that the user gives can bring a lost level back.
        has_level = all(each.unit != "relative Ohm" for each in sensors)
        if self.unit and has_level:
            return [_as_conductance(replace(each, unit=self.unit)) for each in sensors], []
        if "skin_response_rate" in self.variables:
            fault, remedy = f"{names} has lost its level", "Leave"
            if has_level:
                fault = f"no unit of conductance or resistance is stated for {names}"
                remedy = "State it, as in features.skin.unit=uS or kOhm, or leave"
            raise EEGAffectError(
                f"{fault}, and responses are counted from {_SMALLEST_RESPONSE} µS. {remedy} the count out with "
                "'features.skin.variables=[skin_level,skin_response]'."
            )
        rising = []
        for each in sensors:
            sign = 1 if has_level and "resist" not in each.name.casefold() else -1
            rising.append(replace(each, data=np.where(each.data == 0, np.nan, sign * each.data)))
        return rising, [f"{names} cannot be turned into µS, so the skin's features are in the file's own unit."]


def _in_microsiemens(values: FloatArray, unit: str) -> FloatArray | None:
    """None if `unit` is neither a conductance nor a resistance."""
    found = _SKIN_UNIT.fullmatch(unit.strip().casefold())
    if not found:
        return None
    prefix, base = found.groups()
    if base.startswith(("ohm", "ω")):
        # Skin has megohms, and never milliohms.
        return 1e6 / (values * _PREFIXES["mega" if prefix == "m" else prefix])
    return 1e6 * values * _PREFIXES[prefix]


def _as_conductance(sensor: Sensor) -> Sensor:
    """In µS, with NaN for what no skin has."""
    values = np.asarray(_in_microsiemens(sensor.data, sensor.unit))
    # MNE holds the skin in S, and its writers mix S and µS up in both directions. No skin has values that fit both.
    if sensor.unit == "S" and np.nanmedian(sensor.data) > _POSSIBLE[0]:
        values = sensor.data
    elif np.nanmax([sensor.data, values], initial=0) < 1e-3:
        values = 1e6 * values
    return replace(sensor, data=np.where((values >= _POSSIBLE[0]) & (values <= _POSSIBLE[1]), values, np.nan))


def _where_recorded(sensor: Sensor) -> FloatArray:
    """At `_SKIN_RATE`, and NaN in its gaps. The empty cells between a slow sensor's rows of a table are no gap."""
    signal = _at_rate(sensor, _SKIN_RATE)
    if signal is None:
        return np.full(round(len(sensor.data) * _SKIN_RATE / sensor.sfreq), np.nan)
    known = np.flatnonzero(np.isfinite(sensor.data)) / sensor.sfreq
    edges = np.r_[0, known, len(sensor.data) / sensor.sfreq]
    gaps = np.diff(edges)[np.searchsorted(known, np.arange(len(signal)) / _SKIN_RATE, side="right")]
    return np.where(gaps <= max(_BRIDGED, 1.5 / sensor.sfreq), signal, np.nan)


def _converter_step(sensor: Sensor) -> float:
    steps = np.abs(np.diff(sensor.data[np.isfinite(sensor.data)]))
    return float(steps[steps > 0].min())


def _responses(conductance: FloatArray, step: float) -> FloatArray:
    """The times of their peaks, for a signal in µS.

    They are not sought in the phasic part, which swings around each large response: that adds some, and hides others.
    """
    smooth = gaussian_filter1d(conductance, _SMOOTHING * _SKIN_RATE)
    # What smoothing takes away still holds the responses' own bends, and a second pass removes those.
    rough = conductance - smooth
    noise = np.median(np.abs(rough - gaussian_filter1d(rough, _SMOOTHING * _SKIN_RATE)))
    drift = median_filter(np.gradient(smooth), _DRIFT * _SKIN_RATE, mode="reflect")
    smooth = smooth - np.cumsum(np.maximum(drift, 0))
    try:
        # Its own threshold is a share of the largest response.
        found = _neurokit("skin").eda_findpeaks(smooth, _SKIN_RATE, amplitude_min=0)
    except (IndexError, ValueError):  # How NeuroKit2 says that it found nothing.
        return np.zeros(0)
    peaks = found["SCR_Peaks"]
    onsets = np.maximum(np.nan_to_num(found["SCR_Onsets"]).astype(int), peaks - _RISE * _SKIN_RATE)
    smallest = max(_SMALLEST_RESPONSE, _ABOVE_NOISE * noise, _ABOVE_STEP * step)
    return peaks[smooth[peaks] - smooth[onsets] >= smallest] / _SKIN_RATE

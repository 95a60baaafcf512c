"""Simulated EEG with a planted effect of known place and size: the default dataset and the test bench."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft

from eegaffect.arrays import FloatArray
from eegaffect.channels import DEAP_CHANNELS, EPOC_CHANNELS, SEED_CHANNELS, canonical, positions
from eegaffect.datasets.keys import checks_keys, keeping_last
from eegaffect.errors import EEGAffectError
from eegaffect.settings.rules import FLAG, POSITIVE, SEED, TEXT, between, list_of, one_of, whole
from eegaffect.store.specs import digest
from eegaffect.trial import Dataset, Recording, Sensor, Source, Trial, TrialInfo

_MUSE_CHANNELS = ("TP9", "AF7", "AF8", "TP10")
_MONTAGES = {"deap": DEAP_CHANNELS, "seed": SEED_CHANNELS, "epoc": EPOC_CHANNELS, "muse": _MUSE_CHANNELS}

# One generator lies under each of these electrodes, whatever the montage that records them.
_SITES = DEAP_CHANNELS
_LEFT_FRONTAL, _RIGHT_FRONTAL = _SITES.index("F3"), _SITES.index("F4")
_MIDLINE = [_SITES.index("Fz"), _SITES.index("Cz")]
_SPREAD_METRES = 0.028

# Standard deviations of the log amplitude of each generator's background, alpha and beta.
_SUBJECT_SPREAD, _SESSION_SPREAD, _TRIAL_SPREAD = 0.2, 0.1, 0.18
# Change in log amplitude from the middle of the rating scale to its end, at effect = 1.
_EFFECT = 0.45
_ECG_SFREQ, _SKIN_SFREQ = 256.0, 32.0
# A beat's P, Q, R, S and T: the time and width of each in s, and its height in mV.
_WAVES = ((-0.16, 0.025, 0.12), (-0.03, 0.01, -0.1), (0, 0.011, 1.0), (0.03, 0.01, -0.2), (0.2, 0.04, 0.25))


@dataclass(frozen=True)
class _Design:
    n_trials: int
    duration: float
    baseline: float
    sfreq: float
    channels: tuple[str, ...]
    effect: float
    blinks: float
    mains: float
    seed: int


@dataclass(frozen=True, eq=False)
class _Head:
    """What stays the same through one session of one subject."""

    mixing: FloatArray  # channel × generator
    log_gain: FloatArray  # rhythm × generator
    slope: float
    alpha_peak: float
    blink_pattern: FloatArray
    hum_pattern: FloatArray
    rating_bias: FloatArray


@checks_keys(
    n_subjects=whole(1, 10_000),
    n_sessions=whole(1, 100),
    n_trials=whole(1, 1000),
    duration=between(1, 3600),
    baseline=one_of(0) | between(1, 3600),
    sfreq=between(64, 2048),
    channels=one_of(*_MONTAGES) | list_of(TEXT),
    effect=between(0, 20),
    blinks=between(0, 120),
    mains=POSITIVE,
    seed=SEED,
    body=FLAG,
)
def simulated(
    n_subjects: int = 12,
    n_sessions: int = 2,
    n_trials: int = 10,
    duration: float = 24.0,
    baseline: float = 6.0,
    sfreq: float = 128.0,
    channels: str | Sequence[str] = "deap",
    effect: float = 1.0,
    blinks: float = 12.0,
    mains: float = 50.0,
    seed: int = 0,
    last: float | None = None,
    body: bool = False,
) -> Dataset:
    """Rated trials in which valence shifts alpha from F3 to F4, and arousal raises beta at Fz and Cz.

    Neither `effect` nor `blinks` changes any other random draw, so datasets that differ in them can be
    compared sample by sample.

    Parameters
    ----------
    n_subjects : int, default=12
        The number of people.
    n_sessions : int, default=2
        For each of them.
    n_trials : int, default=10
        In each session.
    duration : float, default=24.0
        Seconds in a trial.
    baseline : float, default=6.0
        Seconds of rest before each trial; 0 for none.
    sfreq : float, default=128.0
        The rate in Hz.
    channels : {"deap", "seed", "epoc", "muse"} or sequence of str, default="deap"
        A montage, or its electrodes.
    effect : float, default=1.0
        At 1, the end of the scale changes log amplitude by 0.45. At 0, the EEG is independent of the ratings.
    blinks : float, default=12.0
        Blinks in a minute.
    mains : float, default=50.0
        The frequency of the hum, in Hz.
    seed : int, default=0
        The same seed gives the same samples.
    last : float, optional
        The seconds kept from the end of each trial. Whole trials by default.
    body : bool, default=False
        Whether each trial has an ECG and skin conductance, whose rate and responses rise with arousal and `effect`.

    Returns
    -------
    Dataset
        Every score from it is marked as simulated.

    Notes
    -----
    It mixes 32 sources of 1/f background, alpha and beta into any montage, and adds blinks, mains hum and noise.
    People, days and trials have gains of their own, which is what a leaky split learns.

    Examples
    --------
    >>> trial = next(simulated(channels="muse", duration=10).trials())
    >>> trial.recording.data.shape
    (4, 1280)
    """
    design = _Design(n_trials, duration, baseline, sfreq, _montage(channels), effect, blinks, mains, seed)
    sources = tuple(
        Source(
            name=f"simulated subject {subject}, session {session}",
            load=partial(_session, design, subject, session, body),
            options="with the body" if body else "",
            content=partial(digest, design, subject, session),
        )
        for subject in range(1, n_subjects + 1)
        for session in range(1, n_sessions + 1)
    )
    return keeping_last(Dataset("simulated", sources, labels="valence", simulated=True), last)


def _montage(channels: str | Sequence[str]) -> tuple[str, ...]:
    if isinstance(channels, str):
        return _MONTAGES[channels]
    names = [canonical(channel) for channel in channels]
    if None in names:
        wrong = channels[names.index(None)]
        raise EEGAffectError(f"dataset.channels: {wrong} is not a scalp electrode. Give names such as Fp1 or Cz.")
    return tuple(dict.fromkeys(name for name in names if name))


def _session(design: _Design, subject: int, session: int, body: bool) -> list[Trial]:
    head = _head(design, subject, session)
    trials = []
    for number in range(1, design.n_trials + 1):
        rng = np.random.default_rng([design.seed, 2, subject, session, number])
        valence, arousal = np.clip(rng.uniform(1, 9, 2) + head.rating_bias, 1, 9).round(2)
        # The trial's own signature: shared by all its windows, and unrelated to its ratings.
        resting = head.log_gain + rng.normal(0, _TRIAL_SPREAD, head.log_gain.shape)
        felt = resting + design.effect * _planted(valence, arousal)
        recording, baseline = _record(design, head, felt, design.duration, rng), None
        if design.baseline:
            # Half of the trial's signature is there before it starts, so a baseline cannot cancel it.
            before = (head.log_gain + resting) / 2 + rng.normal(0, _TRIAL_SPREAD * np.sqrt(0.75), resting.shape)
            baseline = _record(design, head, before, design.baseline, rng)
        if body:
            person, own = (np.random.default_rng([design.seed, 3, subject, *more]) for more in ((), (session, number)))
            sensors = _body(design.effect * (arousal - 5) / 4, design.duration, person, own)
            recording = replace(recording, sensors=sensors)
        ratings = {"valence": float(valence), "arousal": float(arousal)}
        info = TrialInfo(f"sim{subject:02d}", str(number), str(session), ratings=ratings)
        trials.append(Trial(info, recording, baseline))
    return trials


def _body(aroused: float, seconds: float, person: np.random.Generator, rng: np.random.Generator) -> tuple[Sensor, ...]:
    """`aroused` is 1 at the top of the scale, where the heart beats 10 times more a minute and responses double."""
    rate = np.clip(person.normal(72, 6) + 10 * aroused + rng.normal(0, 3), 45, 170)
    intervals = 60 / rate * (1 + rng.normal(0, 0.03, round(4 * seconds) + 2))
    beats, time = np.cumsum(intervals) - rng.random(), np.arange(round(seconds * _ECG_SFREQ)) / _ECG_SFREQ
    since = time - beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, time)]
    ecg = sum(height * np.exp(-0.5 * ((since - at) / width) ** 2) for at, width, height in _WAVES)
    ecg += rng.normal(0, 0.02, len(time))
    time = np.arange(round(seconds * _SKIN_SFREQ)) / _SKIN_SFREQ
    onsets = rng.uniform(-10, seconds, (rng.poisson((seconds + 10) / 12 * 2 ** np.clip(aroused, -3, 3)), 1))
    after = np.maximum(time - onsets, 0)
    responses = rng.uniform(0.3, 0.9, onsets.shape) * (np.exp(-after / 3) - np.exp(-after / 0.75))
    skin = person.uniform(4, 8) + responses.sum(axis=0) + rng.normal(0, 0.002, len(time))
    return Sensor("ECG", "ecg", ecg, _ECG_SFREQ, "mV"), Sensor("EDA", "skin", skin, _SKIN_SFREQ, "uS")


def _planted(valence: float, arousal: float) -> FloatArray:
    shift = np.zeros((3, len(_SITES)))
    shift[1, [_LEFT_FRONTAL, _RIGHT_FRONTAL]] = np.array([-1, 1]) * (valence - 5) / 4
    shift[2, _MIDLINE] = (arousal - 5) / 4
    return _EFFECT * shift


def _head(design: _Design, subject: int, session: int) -> _Head:
    person = np.random.default_rng([design.seed, 0, subject])
    day = np.random.default_rng([design.seed, 1, subject, session])
    shape = (3, len(_SITES))
    sites = positions(_SITES)
    towards_back = np.interp(sites[:, 1], [sites[:, 1].min(), sites[:, 1].max()], [1, 0])
    microvolts = np.array([np.full(len(sites), 7.0), 5 + 7 * towards_back**2, np.full(len(sites), 3.0)])
    log_gain = np.log(microvolts) + person.normal(0, _SUBJECT_SPREAD, (3, 1)) + person.normal(0, _SUBJECT_SPREAD, shape)
    log_gain += day.normal(0, _SESSION_SPREAD, shape)
    generators = sites + person.normal(0, 0.004, sites.shape)
    electrodes = positions(design.channels) + day.normal(0, 0.002, 3)
    distance = np.linalg.norm(electrodes[:, None] - generators, axis=-1)
    eyes = positions(["Fpz"])[0] + [0, 0.01, -0.02]
    return _Head(
        # A near field, and the wide skirt of volume conduction.
        mixing=np.exp(-0.5 * (distance / _SPREAD_METRES) ** 2) + 0.1 * np.exp(-distance / 0.1),
        log_gain=log_gain,
        slope=person.uniform(1.0, 1.6),
        alpha_peak=person.uniform(9.0, 11.5),
        blink_pattern=2 * np.exp(-np.linalg.norm(electrodes - eyes, axis=-1) / 0.04),
        hum_pattern=day.uniform(0.5, 4.0, len(electrodes)),
        rating_bias=person.normal(0, 0.5, 2),
    )


def _record(design: _Design, head: _Head, log_gain: FloatArray, seconds: float, rng: np.random.Generator) -> Recording:
    n_samples = round(seconds * design.sfreq)
    time = np.arange(n_samples) / design.sfreq
    frequency = fft.rfftfreq(n_samples, 1 / design.sfreq)
    background = np.maximum(frequency, 0.5) ** -head.slope * (frequency > 0)
    alpha, beta = (np.exp(-0.5 * ((frequency - peak) / width) ** 2) for peak, width in ((head.alpha_peak, 1), (21, 4)))
    rhythms = np.array([background, alpha, beta])
    power = np.exp(2 * log_gain).T @ (rhythms / rhythms.sum(axis=1, keepdims=True))
    noise = rng.standard_normal((*power.shape, 2)).view(np.complex128)[..., 0]
    generators = fft.irfft(noise * np.sqrt(power), n_samples) * n_samples / 2
    eog = _blinks(time, design.blinks, rng.spawn(1)[0])
    data = head.mixing @ generators + np.outer(head.blink_pattern, eog)
    data += rng.standard_normal(data.shape)
    if design.mains < design.sfreq / 2:
        data += np.outer(head.hum_pattern, np.sin(2 * np.pi * (design.mains * time + rng.random())))
    return Recording(data, design.sfreq, design.channels, eog=(eog + rng.normal(0, 2, n_samples))[None])


def _blinks(time: FloatArray, per_minute: float, rng: np.random.Generator) -> FloatArray:
    count = rng.poisson(per_minute * time[-1] / 60)
    peaks, heights = rng.uniform(0, time[-1], (count, 1)), rng.uniform(120, 200, (count, 1))
    return np.sum(heights * np.exp(-0.5 * ((time - peaks) / 0.07) ** 2), axis=0)

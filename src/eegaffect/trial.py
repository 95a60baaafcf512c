"""Signals and what is known about them: the types that readers give and preprocessing takes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.errors import EEGAffectError

if TYPE_CHECKING:
    import xarray as xr

_LONGEST_HOLD = 3


@dataclass(frozen=True)
class Annotation:
    """A marked stretch of a recording, in seconds from its first sample."""

    onset: float
    duration: float
    text: str


@dataclass(frozen=True, eq=False)
class Sensor:
    """A peripheral signal that was recorded beside the EEG, and starts with it.

    Parameters
    ----------
    name : str
        Its channel in the file.
    kind : {"ecg", "pulse", "skin", "emg", "rating"}
        The heart, a finger's pulse (PPG), skin conductance (EDA or GSR), a muscle, or a joystick or slider.
    data : ndarray, shape (n_samples,)
        As recorded, in `unit`.
    sfreq : float
        Its own sampling frequency in Hz.
    unit : str
        Such as ``"mV"`` or ``"uS"``. Empty where it is not known.
    """

    name: str
    kind: str
    data: FloatArray
    sfreq: float
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Recording:
    """Continuous EEG.

    Parameters
    ----------
    data : ndarray, shape (n_channels, n_samples)
        In µV. Samples that were never recorded are NaN, so that a sample's index always gives its time.
    sfreq : float
        The rate in Hz.
    channels : tuple of str
        The electrodes, by their 10-05 names.
    eog : ndarray, shape (n_eye_channels, n_samples), optional
        The eye channels, in µV.
    ignored_channels : tuple of str
        Those of its file that are not EEG.
    annotations : tuple of Annotation
        Marked stretches, each with ``onset`` and ``duration`` in seconds, and ``text``.
    warnings : tuple of str
        Doubts about how it was read.
    seams : tuple of int
        The first samples of pieces that a file stored apart. No epoch spans one.
    marked_bad : tuple of str
        The electrodes that its file calls bad.
    sensors : tuple of Sensor
        The heart, skin and muscles. They are never filtered, referenced or counted as EEG.

    Attributes
    ----------
    duration : float
        In seconds.
    """

    data: FloatArray
    sfreq: float
    channels: tuple[str, ...]
    eog: FloatArray | None = None
    ignored_channels: tuple[str, ...] = ()
    annotations: tuple[Annotation, ...] = ()
    warnings: tuple[str, ...] = ()
    seams: tuple[int, ...] = ()
    marked_bad: tuple[str, ...] = ()
    sensors: tuple[Sensor, ...] = ()

    @property
    def duration(self) -> float:
        return self.data.shape[1] / self.sfreq

    def crop(self, onset: float, duration: float | None = None) -> Self:
        """A view of a part.

        Parameters
        ----------
        onset : float
            Seconds from the first sample.
        duration : float, optional
            In seconds. All that follows by default.

        Returns
        -------
        Recording
            It shares its samples with this one, and has no annotations.
        """
        start = round(onset * self.sfreq)
        samples = slice(start, None if duration is None else start + round(duration * self.sfreq))
        data, eog = self.data[:, samples], None if self.eog is None else self.eog[:, samples]
        ends = np.array([start, start + data.shape[1]]) / self.sfreq
        sensors = tuple(replace(s, data=s.data[slice(*np.round(ends * s.sfreq).astype(int))]) for s in self.sensors)
        seams = tuple(seam - start for seam in self.seams if 0 < seam - start < data.shape[1])
        return replace(self, data=data, eog=eog, sensors=sensors, annotations=(), seams=seams)


@dataclass(frozen=True, eq=False)
class Trace:
    """A rating that moves in time, as from a joystick, a slider or clicks.

    Parameters
    ----------
    times : array, shape (n_ratings,)
        In seconds from the trial's first sample, or from that of its file where the trial has a ``start``.
    values : array, shape (n_ratings,)
        NaN where there is none. Each holds until the next, but not across a pause of over three usual steps.
    """

    times: FloatArray
    values: FloatArray

    def __post_init__(self) -> None:
        times, values = (np.asarray(each, dtype=float).ravel() for each in (self.times, self.values))
        if len(times) != len(values):
            raise EEGAffectError(
                f"A Trace has {len(times)} times and {len(values)} values. Give a time for each value."
            )
        order = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
        object.__setattr__(self, "times", times[order])
        object.__setattr__(self, "values", np.where(np.isfinite(values), values, np.nan)[order])

    def means(self, starts: FloatArray, ends: FloatArray) -> FloatArray:
        """Its mean over some spans.

        Parameters
        ----------
        starts, ends : ndarray, shape (n_spans,)
            In seconds.

        Returns
        -------
        ndarray, shape (n_spans,)
            NaN for a span of which less than half was rated.
        """
        steps = np.diff(self.times)
        if not steps.any():
            return np.full(len(starts), np.nan)
        usual = np.median(steps[steps > 0])
        held = np.r_[np.where(steps > _LONGEST_HOLD * usual, usual, steps), usual] * ~np.isnan(self.values)
        edges = np.column_stack([self.times, self.times + held]).ravel()

        def integral(heights: FloatArray) -> FloatArray:
            sums = np.repeat(np.r_[0, np.cumsum(held * heights)], 2)[1:-1]
            return np.interp(ends, edges, sums) - np.interp(starts, edges, sums)

        rated = integral(np.ones(len(held)))
        means = integral(np.nan_to_num(self.values)) / np.where(rated >= (ends - starts) / 2, rated, np.nan)
        # Rounding must not carry a steady rating across a threshold.
        return np.round(means, 9)


@dataclass(frozen=True)
class TrialInfo:
    """Whose trial it is and how it was labelled.

    Parameters
    ----------
    subject : str
        The person. Here and in the other names, a number is taken as text.
    trial : str
        Unique within a subject's session.
    session : str, default="1"
        The day or sitting.
    label : str, optional
        Its class.
    ratings : mapping of str to float
        Such as ``{"valence": 7}``, in upper or lower case.
    stimulus : str, optional
        What was shown, under one name for every subject.
    block : str, optional
        A subject's trials that share it stay on one side of every fold.
    covariates : mapping of str to str or float
        Nuisances that the audit matches on, such as ``{"room": "B", "age": 31}``. Text is a category.
    traces : mapping of str to Trace
        Ratings that move within the trial, such as ``{"arousal": Trace(times, values)}``. Each epoch gets their mean.
    """

    subject: str
    trial: str
    session: str = "1"
    label: str | None = None
    ratings: Mapping[str, float] = field(default_factory=dict)
    stimulus: str | None = None
    block: str | None = None
    covariates: Mapping[str, str | float] = field(default_factory=dict)
    traces: Mapping[str, Trace] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        for name in ("subject", "trial", "session", "stimulus", "block"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(value))
        if isinstance(self.label, np.generic):
            object.__setattr__(self, "label", self.label.item())
        known = {str(name): each for name, each in self.covariates.items() if each is not None}
        plain = {name: each if isinstance(each, str) else float(each) for name, each in known.items()}
        object.__setattr__(self, "covariates", plain)
        object.__setattr__(self, "traces", {str(name).lower(): each for name, each in self.traces.items()})

    def rating(self, name: str) -> float:
        """In whichever case it was written; NaN if there is none."""
        value = {str(key).lower(): value for key, value in self.ratings.items()}.get(name.lower())
        return np.nan if value is None else float(value)


@dataclass(frozen=True, eq=False)
class Trial:
    """One labelled stretch of EEG.

    Parameters
    ----------
    info : TrialInfo
        Its subject and labels.
    recording : Recording
        Its signal.
    baseline : Recording, optional
        Resting EEG that belongs to it.
    start : float, optional
        Its place, in seconds, in the recording that its file holds or was cut from. It is None where a file stores its
        trials apart and gives them no time.
    """

    info: TrialInfo
    recording: Recording
    baseline: Recording | None = None
    start: float | None = None


@dataclass(frozen=True)
class LeftOut:
    """Data that was not used, and why.

    Parameters
    ----------
    where : str
        The file, trial or subject.
    reason : str
        In words for the user.
    count : float
        How much, in `unit`.
    unit : {"trials", "epochs", "seconds", "subjects"}
        What is counted.
    info : TrialInfo, optional
        That of the trial that lost it.
    """

    where: str
    reason: str
    count: float
    unit: str
    info: TrialInfo | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Source:
    """The trials of one file: the unit that is read, cached and handed to a worker.

    Parameters
    ----------
    name : str
        What messages call it.
    load : callable
        Gives the trials, with a `LeftOut` in place of each unusable one. It can be pickled.
    content : callable
        Gives a digest of the bytes that `load` reads. It can be pickled.
    options : str
        Whatever else changes the signals, such as onsets or a stated rate.
    infos : tuple of TrialInfo, optional
        Where labels live outside the file, one for each item that `load` gives. They override what a cache remembers,
        so relabelling needs no new extraction.
    positions : tuple of int, optional
        Each item's place in the dataset, where that is not simply file after file.
    cache_key : str, optional
        What else a cache must tell apart, such as all that sidecars say. Unlike `options`, it is no part of the
        fingerprint by which runs are compared.
    """

    name: str
    load: Callable[[], Iterable[Trial | LeftOut]]
    content: Callable[[], str]
    options: str = ""
    infos: tuple[TrialInfo, ...] | None = None
    positions: tuple[int, ...] | None = None
    cache_key: str = ""


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Features that came ready-made. Along `epoch` the `cube` has `record`, which is a place in `infos`.

    `sources` has each of its columns' name in the user's own file, where that differs, and `roles` that of the
    subject's column and the like. Without `trials_known`, each row stands as a trial. `fingerprint` is of the values.
    `aside` has each row's value in the columns of numbers that are no features, any of which may be learnt as a rating.
    """

    cube: "xr.Dataset"
    infos: tuple[TrialInfo, ...]
    fingerprint: str
    sources: Mapping[str, str] = field(default_factory=dict)
    roles: Mapping[str, str] = field(default_factory=dict)
    trials_known: bool = True
    subjects_known: bool = True
    smoothed: bool = False
    aside: Mapping[str, FloatArray] = field(default_factory=dict)


@dataclass(frozen=True)
class Dataset:
    """Where a study's trials are. Making one reads no signal.

    Parameters
    ----------
    name : str
        What reports call it.
    sources : tuple of Source
        One for each file.
    labels : str, default="given"
        The labelling that suits it: ``"given"``, or the name of a rating.
    scale : (float, float), default=(1.0, 9.0)
        The ends of the rating scale.
    simulated : bool, default=False
        Whether its scores are marked as saying nothing about people.
    warnings : tuple of str
        Doubts that every run repeats.
    in_order : bool, default=True
        False where a session's trials are not listed in the order in which they were recorded.
    ready_made : callable, optional
        Gives the features, for a dataset that has those and no `sources`, as `~eegaffect.datasets.table` does.
    scale_known : bool, default=True
        False where nobody stated the `scale`. Ratings are then cut at its middle only if they bear it out.
    unlabelled : str, default=""
        Where the dataset cannot tell which of its columns is to be learnt, the error for a run that names none.
    """

    name: str
    sources: tuple[Source, ...]
    labels: str = "given"
    scale: tuple[float, float] = (1.0, 9.0)
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    in_order: bool = True
    ready_made: Callable[[], FeatureTable] | None = None
    scale_known: bool = True
    unlabelled: str = ""

    def trials(self) -> Iterator[Trial]:
        """Read the usable trials, one source at a time.

        Yields
        ------
        Trial
            Its signal is in µV, as recorded.
        """
        for source in self.sources:
            for place, item in enumerate(source.load()):
                if isinstance(item, Trial):
                    yield replace(item, info=source.infos[place]) if source.infos else item

    def read_channels(self) -> tuple[str, ...]:
        """Those of the first trial."""
        return next((trial.recording.channels for trial in self.trials()), ())

"""The features of a dataset, or of EEG in memory, source by source through the cache and together as one cube."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from eegaffect.arrays import FloatArray
from eegaffect.channels import canonical
from eegaffect.datasets.in_memory import signal_digest
from eegaffect.errors import EEGAffectError, EEGAffectWarning
from eegaffect.features.base import WAVELET_BANDS, Feature, Labelled
from eegaffect.features.body import of_the_body
from eegaffect.features.extraction import notices
from eegaffect.features.extraction.cache import feature_key, settings_key, source_key
from eegaffect.features.extraction.outputs import differing_outputs
from eegaffect.features.extraction.per_source import BASELINES, TRIALS, Job, Request
from eegaffect.features.extraction.records import Extraction, TrialRecord, mark_unbroken
from eegaffect.features.fourier import BandPower
from eegaffect.imports import held
from eegaffect.parallel import Progress, map_in_threads, on_one_thread, parallel_map
from eegaffect.preprocess import Preprocess
from eegaffect.settings.rules import POSITIVE, check
from eegaffect.store.specs import digest
from eegaffect.trial import Dataset, Recording, Source, Trial, TrialInfo

Features = Feature | Sequence[Feature] | Mapping[str, Feature]

UNTOUCHED = Preprocess(sfreq=None, bandpass=None, window=None, flat_seconds=None, railed_seconds=None)

Axes = Mapping[str, Sequence[Any]]


def extract(
    data: Any,
    preprocess: Preprocess | None = None,
    features: Features | None = None,
    *,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
) -> xr.Dataset:
    """The features of EEG that is in memory.

    Whatever is left out raises an `EEGAffectWarning`.

    Parameters
    ----------
    data : mne.io.Raw, mne.Epochs, Recording, Trial, ndarray, or a list of those
        An array is in µV, of shape (n_channels, n_samples) or (n_epochs, n_channels, n_samples).
    preprocess : Preprocess, optional
        Without it, continuous data gets the default steps, and epochs are taken as they are.
    features : feature, or list or dict of features, optional
        Band power by default.
    sfreq : float, optional
        The rate of an array, in Hz.
    channels : sequence of str, optional
        The names of an array's channels.

    Returns
    -------
    xarray.Dataset
        The cube: each variable has the shape (epoch, channel, ...).

    Examples
    --------
    >>> import numpy as np
    >>> samples = np.random.default_rng(0).normal(0, 10, (2, 60 * 128))
    >>> extract(samples, sfreq=128, channels=["F3", "F4"])["band_power"].shape
    (15, 2, 5)
    """
    trials, already_cut = as_trials(data, sfreq, channels)
    preprocess = preprocess or (UNTOUCHED if already_cut else Preprocess())
    extraction = extract_trials(trials, preprocess, by_name(features))
    warn_about(extraction)
    return extraction.cube


def by_name(features: Features | None) -> dict[str, Feature]:
    if isinstance(features, Mapping):
        return dict(features)
    if isinstance(features, str):
        raise EEGAffectError(f"features={features} is only a name. Give an instance, such as Hjorth().")
    named: dict[str, Feature] = {}
    for feature in features if isinstance(features, Sequence) else [features or BandPower()]:
        inner = feature.func if isinstance(feature, partial) else feature
        name = str(getattr(inner, "name", None) or getattr(inner, "__name__", type(inner).__name__))
        if name in named:
            raise EEGAffectError(f"Two features are called {name}. Give them as a dict, by name.")
        named[name] = feature
    return named


def warn_about(extraction: Extraction) -> None:
    totals: dict[tuple[str, str], float] = defaultdict(float)
    for loss in extraction.left_out:
        totals[loss.reason, loss.unit] += loss.count
    losses = [f"Left out {total:g} {unit}: {reason}." for (reason, unit), total in totals.items()]
    for text in (*extraction.warnings, *losses):
        warnings.warn(text, EEGAffectWarning, stacklevel=3)


def as_trials(data: Any, sfreq: float | None, channels: Sequence[str] | None) -> tuple[list[Trial], bool]:
    """A trial for each recording or epoch, and whether all of them were epochs already."""
    first = data[0] if isinstance(data, list | tuple) and data else None
    holds_rows = isinstance(first, list | tuple) or (isinstance(first, np.ndarray) and first.ndim == 1)
    trials: list[Trial] = []
    already_cut = True
    for entry in data if isinstance(data, list | tuple) and not holds_rows else [data]:
        pieces, cut = _pieces(entry, sfreq, channels)
        already_cut &= cut
        for piece in pieces:
            info = TrialInfo(subject="1", trial=f"{'epoch' if cut else 'recording'} {len(trials) + 1}")
            trials.append(piece if isinstance(piece, Trial) else Trial(info, piece))
    return trials, already_cut


def _pieces(entry: Any, sfreq: float | None, channels: Sequence[str] | None) -> tuple[Sequence[Any], bool]:
    if isinstance(entry, Recording | Trial):
        return [entry], False
    if hasattr(entry, "get_data") and hasattr(entry, "info"):
        return _from_mne(entry)
    try:
        samples = np.asarray(entry, dtype=np.float64)
    except (TypeError, ValueError):
        samples = np.empty(0)
    if samples.ndim not in (2, 3) or not samples.size:
        got = f"an array of shape {entry.shape}" if hasattr(entry, "shape") else f"a {type(entry).__name__}"
        raise EEGAffectError(
            f"Features cannot be computed from {got}. Give an MNE Raw or Epochs, a Recording, or an array "
            "of numbers, channel × sample or epoch × channel × sample."
        )
    if sfreq is None:
        raise EEGAffectError("An array does not say how fast it was sampled. Give sfreq, in Hz.")
    check("", {"sfreq": sfreq}, {"sfreq": POSITIVE})
    n_rows = samples.shape[-2]
    given = [f"ch{number + 1}" for number in range(n_rows)] if channels is None else list(channels)
    names = tuple(canonical(str(name)) or str(name) for name in given)
    if len(names) != n_rows or len(set(names)) != n_rows:
        raise EEGAffectError(
            f"An array of shape {samples.shape} has {n_rows} channels, and channels gives {len(set(names))} "
            "different names. Give one name for each, with samples along the last axis."
        )
    each = samples if samples.ndim == 3 else [samples]
    return [Recording(piece, float(sfreq), names) for piece in each], samples.ndim == 3


def _from_mne(instance: Any) -> tuple[list[Recording], bool]:
    import mne

    from eegaffect.datasets import from_mne

    if isinstance(instance, mne.io.BaseRaw):
        return [from_mne(instance)], False
    with mne.use_log_level("error"):
        samples = instance.get_data()
        samples = samples.reshape(-1, *samples.shape[-2:])
        if not len(samples):
            return [], True
        joined = from_mne(mne.io.RawArray(np.hstack(list(samples)), instance.info))
    eogs = [None] * len(samples) if joined.eog is None else np.hsplit(joined.eog, len(samples))
    pieces = zip(np.hsplit(joined.data, len(samples)), eogs, strict=True)
    return [replace(joined, data=piece, eog=eog) for piece, eog in pieces], True


@held()
def build_cube(
    dataset: Dataset,
    preprocess: Preprocess,
    features: Mapping[str, Feature],
    *,
    cache_dir: Path | None = None,
    n_jobs: int = 1,
    baselines: bool = False,
    progress: Progress | None = None,
    by_epoch: bool = False,
) -> Extraction:
    """Preprocess every trial of a dataset and compute its features, with one file in memory for each worker.

    Parameters
    ----------
    dataset : Dataset
        A file whose features are all in `cache_dir` is not loaded.
    preprocess : Preprocess
        How each trial becomes epochs.
    features : mapping of str to feature
        Each is called with `Epochs`, as ``BandPower()`` is.
    cache_dir : path, optional
        Where features are kept for the next call. Nothing is written by default.
    n_jobs : int, default=1
        The number of processes; -1 is one for each core, if memory allows.
    baselines : bool, default=False
        Whether the features of the trials' baselines are computed too.
    progress : callable, optional
        Called with the name of a stage, its finished steps and their total.
    by_epoch : bool, default=False
        Whether blinks and the other nuisances are measured in each epoch, as a rating that moves needs.

    Returns
    -------
    Extraction
        Its ``cube`` is an `xarray.Dataset` of shape (epoch, channel, ...). ``left_out`` and ``warnings`` say what was
        not used.
    """
    if not dataset.sources:
        raise EEGAffectError(f"The {dataset.name} dataset has no recordings. Check its manifest or root.")
    if not features:
        raise EEGAffectError("No feature was chosen. Give at least one, such as features=band_power.")
    for name, feature in features.items():
        if not callable(feature) or isinstance(feature, type):
            remedy = "Give an instance such as Hjorth(), or a function of the epochs (in YAML, with _partial_: true)."
            raise EEGAffectError(f"features.{name} is {feature!r}, not a feature. {remedy}")
    if (body := of_the_body(features)) and (baselines or preprocess.baseline):
        raise EEGAffectError(
            f"features={next(iter(body))} cannot be taken relative to a baseline, which is mostly too short for it. "
            "Leave the baseline out, or make the features relative to each person with alignment=zscore."
        )
    keys = {name: key for name in features if cache_dir and (key := feature_key(name, features[name]))}
    request = Request(preprocess, dict(features), baselines, cache_dir, keys, by_epoch=by_epoch)
    settings = settings_key(preprocess, body.values()) if cache_dir else ""
    settings += " by epoch" if by_epoch else ""
    jobs = []
    # Hashing needs no process of its own, so a run that finds everything cached starts no worker.
    contents = map_in_threads(lambda source: source.content(), dataset.sources, n_jobs)
    for source, content in zip(dataset.sources, contents, strict=True):
        key = source_key(source, content, settings) if cache_dir else ""
        jobs.append(Job(request, source, content, key).recall().set_aside())
    if work := [job for job in jobs if job.missing]:
        done = parallel_map(Job.complete, work, name="Extracting features", n_jobs=n_jobs, progress=progress)
        for job, found in zip(work, done, strict=True):
            job.records, job.features, job.cache_fault = found
            job.set_aside()
    return _assembled(dataset, request, jobs)


def extract_trials(
    trials: Sequence[Trial], preprocess: Preprocess, features: Mapping[str, Feature], *, baselines: bool = False
) -> Extraction:
    """`build_cube` for trials that are in memory. Messages call each one by its `info.trial`.

    Parameters
    ----------
    trials : sequence of Trial
        EEG in µV.
    preprocess : Preprocess
        How each trial becomes epochs.
    features : mapping of str to feature
        Each is called with `Epochs`, as ``BandPower()`` is.
    baselines : bool, default=False
        Whether the features of the trials' baselines are computed too.

    Returns
    -------
    Extraction
        Its ``cube`` is an `xarray.Dataset` of shape (epoch, channel, ...). ``left_out`` and ``warnings`` say what was
        not used.
    """
    if not trials:
        raise EEGAffectError("There is nothing to extract features from. Give at least one recording.")
    sources = tuple(Source(trial.info.trial, partial(list, [trial]), partial(signal_digest, trial)) for trial in trials)
    return build_cube(Dataset("given", sources), preprocess, features, baselines=baselines)


def extract_to_label(trial: Trial, preprocess: Preprocess, features: Mapping[str, Feature]) -> Extraction:
    """As `extract_trials`, without what only training needs, which would delay a live decision by a third.

    Its messages name no source, since the caller knows what the recording is called.
    """
    source = Source("", partial(list, [trial]), str)
    job = Job(request := Request(preprocess, dict(features), False, None, {}, for_training=False), source, "", "")
    try:
        on_one_thread(Job.complete, job)
    except EEGAffectError as named:
        raise named.__cause__ or named from None
    return _assembled(Dataset("given", (source,)), request, [job])


def _assembled(dataset: Dataset, request: Request, jobs: Sequence[Job]) -> Extraction:
    """Empties the jobs as it goes, so that the features are never in memory twice."""
    by_job = {job: job.trials() for job in jobs}
    positions: dict[TrialRecord, int] = {}
    for job, own in by_job.items():
        positions |= zip(own, job.source.positions or count(len(positions)), strict=False)
    records = sorted(positions, key=positions.__getitem__)
    mark_unbroken(records)
    kept = [record for record in records if record.onsets]
    if not kept:
        raise notices.nothing_left(dataset.name, records, request.preprocess)
    channels = notices.common_channels(kept)
    for record in kept:
        order = [record.channels.index(name) for name in channels]
        record.channels, record.std_uv = channels, record.std_uv[order]
    if request.baselines:
        notices.require_baselines(kept)
    notices.require_comparable(kept, request.features)
    rates = {record.sfreq for record in kept}
    doubts = notices.warnings(records, request.features, request.preprocess.repair)
    cache_faults = dict.fromkeys(job.cache_fault for job in jobs if job.cache_fault)
    return Extraction(
        records=tuple(kept),
        cube=_cube(kept, by_job, TRIALS),
        baseline_cube=_cube(kept, by_job, BASELINES) if request.baselines else None,
        channels=channels,
        sfreq=rates.pop() if len(rates) == 1 else None,
        fingerprint=digest(sorted((job.content, job.source.options) for job in jobs)),
        left_out=notices.left_out(records),
        warnings=(*dataset.warnings, *doubts, *cache_faults),
    )


def _cube(kept: list[TrialRecord], by_job: Mapping[Job, list[TrialRecord]], part: str) -> xr.Dataset:
    epochs_of = [record.baseline if part == BASELINES and record.baseline else record for record in kept]
    counts = [len(each.onsets) for each in epochs_of]
    record = np.repeat(np.arange(len(kept)), counts)
    coordinates: dict[str, Any] = {}
    for key in ("subject", "session", "trial"):
        coordinates[key] = "epoch", np.array([getattr(each.info, key) for each in kept], dtype=str)[record]
    coordinates["onset"] = "epoch", np.concatenate([each.onsets for each in epochs_of])
    coordinates["duration"] = "epoch", np.concatenate([each.durations for each in epochs_of])
    coordinates["record"] = "epoch", record

    spans = dict(zip(kept, map(range, np.cumsum(counts) - counts, np.cumsum(counts)), strict=True))
    rows = {job: held for job in by_job if (held := [row for each in by_job[job] for row in spans.get(each, ())])}
    first = min(rows, key=lambda job: min(rows[job]))
    layout = _layout({name: first.features[part, name] for name in first.request.features})
    labels = _labels([model for _, model in layout.values()], kept[0].channels)
    variables = {}
    for variable, (name, model) in layout.items():
        # The order of the channels in a source decides the order of its pairs, so all axes go by label.
        own = {axis: list(filter(set(held).__contains__, labels[axis])) for axis, held in model.axes.items()}
        values = np.empty((len(record), *(len(labels[axis]) for axis in own)))
        for job, places in rows.items():
            piece = job.features[part, name].pop(variable, None)
            values[places] = _arranged(piece, own, labels, f"{job.source.name}: {variable}")
        variables[variable] = xr.Variable(("epoch", *own), values, attrs=model.declaration)
    return xr.Dataset(variables, coordinates | {axis: np.array(every) for axis, every in labels.items()})


def _layout(features: Mapping[str, Mapping[str, Labelled]]) -> dict[str, tuple[str, Labelled]]:
    """Each variable's feature, and its axes and kind without its values."""
    layout: dict[str, tuple[str, Labelled]] = {}
    for name, variables in features.items():
        for variable, piece in variables.items():
            if variable in layout:
                fault = f"features.{layout[variable][0]} and features.{name} both give a variable {variable}."
                raise EEGAffectError(f"{fault} Keep one of them, or rename the variable.")
            layout[variable] = name, replace(piece, values=np.empty(0))
    return layout


def _labels(variables: Sequence[Labelled], channels: Sequence[str]) -> dict[str, list[Any]]:
    """The labels of each dimension, over all variables that have it."""
    labels: dict[str, list[Any]] = {}
    orders: dict[str, Sequence[str]] = {"band": WAVELET_BANDS}
    for variable in variables:
        orders |= dict.fromkeys(variable.channel_axes or (), channels)
        for axis, own in variable.axes.items():
            labels[axis] = list(dict.fromkeys([*labels.get(axis, ()), *own]))
    for axis, order in orders.items():
        if axis in labels and set(labels[axis]) <= set(order):
            labels[axis].sort(key=order.index)
    return labels


def _arranged(piece: Labelled | None, own: Axes, labels: Axes, what: str) -> FloatArray:
    """In the order of `labels`, with NaN in the bands that only other variables have. `to_table` leaves those out."""
    if piece is None or list(piece.axes) != list(own) or any(set(piece.axes[axis]) != set(own[axis]) for axis in own):
        raise differing_outputs(what)
    for axis in own:
        piece = piece.choose(axis, own[axis])
    shape = (len(piece.values), *(len(labels[axis]) for axis in own))
    if shape == piece.values.shape:
        return piece.values
    padded = np.full(shape, np.nan)
    places = [[labels[axis].index(label) for label in own[axis]] for axis in own]
    padded[np.ix_(range(len(padded)), *places)] = piece.values
    return padded

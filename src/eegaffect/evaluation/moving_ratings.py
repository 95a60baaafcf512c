"""Ratings that move within a trial: each epoch is rated by itself, and then stands where a trial would."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from eegaffect.datasets.traces import traces_in
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.labels import Labels
from eegaffect.features.extraction.records import BY_EPOCH, Extraction, TrialRecord
from eegaffect.judging.time_series import in_their_order, is_slow, placed_in_time
from eegaffect.trial import Dataset, LeftOut, Source, Trace, Trial, TrialInfo

# In seconds between two ratings. Further apart, or at uneven times, they are clicks.
_SLOWEST_TRACE, _FASTEST_CLICKS, _UNEVEN = 10.0, 2.0, 0.1
_LONGEST_WINDOW = 10.0
_ONCE = ("faults", "correlations", "spectrum", "losses")
_MOST_CLICKS = 100_000


def infos_of(dataset: Dataset) -> list[TrialInfo]:
    """Those that are known before any signal is read."""
    listed = [info for source in dataset.sources for info in source.infos or ()]
    return [*listed, *(dataset.ready_made().infos if dataset.ready_made else ())]


def is_traced(dataset: Dataset, labels: Labels) -> bool:
    return any(name.lower() in info.traces for info in infos_of(dataset) for name in labels.rating_names)


def with_rating_channels(dataset: Dataset, labels: Labels) -> Dataset:
    """Where no trial has the rating, it may be a channel or a stream of the recordings. They are then read for it."""
    infos, names = infos_of(dataset), [name.lower() for name in labels.rating_names]
    has_it = any(name in info.traces or not np.isnan(info.rating(name)) for info in infos for name in names)
    if has_it or not names or any(source.infos is None for source in dataset.sources):
        return dataset
    sources: list[Source] = []
    for source in dataset.sources:
        found = [
            traces_in(each.recording, each.start or 0) if isinstance(each, Trial) else {} for each in source.load()
        ]
        if not (sources or any(found)):
            return dataset
        traced = (replace(info, traces=own) for info, own in zip(source.infos or (), found, strict=True))
        sources.append(replace(source, infos=tuple(traced)))
    return replace(dataset, sources=tuple(sources))


def at_clicks(dataset: Dataset, labels: Labels, window: float | None) -> Dataset:
    """If it was rated now and then, and not all along: with the `window` before each rating as a trial."""
    names, infos = [name.lower() for name in labels.rating_names], infos_of(dataset)
    traces = [info.traces[names[0]] for info in infos if names and names[0] in info.traces]
    if labels.lag and not traces:
        raise EEGAffectError(
            f"labels.lag moves a rating in time, and {labels.name} has one value for a trial. Remove it."
        )
    if dataset.ready_made or not traces or not _are_clicks(traces):
        return dataset
    if window is None:
        raise EEGAffectError("Each click rates the window before it, and preprocess.window is null. Give its seconds.")
    n_trials = pd.Series([info.subject for info in infos]).value_counts()
    sources, first = [], 0
    for source in dataset.sources:
        own = source.infos or ()
        clicks = [list(_clicks(info, names, n_trials[info.subject] > 1)) for info in own]
        placed = replace(source, positions=source.positions or tuple(range(first, first + len(own))))
        sources.append(_cut_at(placed, clicks, labels.lag or 0, window))
        first += len(own)
    return replace(dataset, sources=tuple(each for each in sources if each.infos))


def _cut_at(source: Source, clicks: Sequence[Sequence[tuple[float, TrialInfo]]], lag: float, window: float) -> Source:
    """`clicks` are those of each of its trials."""
    ends = [[time - lag for time, _ in own] for own in clicks]
    places = zip(source.positions or (), ends, strict=True)
    return replace(
        source,
        load=partial(_before_each, source.load, ends, window, source.name),
        options=f"{source.options} {window:g} s before {ends}",
        infos=tuple(info for own in clicks for _, info in own),
        positions=tuple(at * _MOST_CLICKS + number for at, own in places for number in range(len(own))),
    )


def _are_clicks(traces: Sequence[Trace]) -> bool:
    steps = np.concatenate([np.diff(each.times) for each in traces])
    low, usual, high = np.percentile(steps, [25, 50, 75]) if len(steps) else (0, np.inf, 0)
    return bool(usual > _SLOWEST_TRACE or (usual > _FASTEST_CLICKS and high - low > _UNEVEN * usual))


def _clicks(info: TrialInfo, names: Sequence[str], has_others: bool) -> Iterator[tuple[float, TrialInfo]]:
    """A trial's clicks stay in one fold, unless the person has no other trial to learn from."""
    traces = {name: info.traces[name] for name in names if name in info.traces}
    block = info.block or (f"{info.session} {info.trial}" if has_others else None)
    times = traces[names[0]].times[~np.isnan(traces[names[0]].values)] if names[0] in traces else ()
    for number, time in enumerate(times, start=1):
        ratings = {name: float(own.values[np.abs(own.times - time).argmin()]) for name, own in traces.items()}
        yield float(time), replace(info, trial=f"{info.trial}.{number}", ratings=ratings, traces={}, block=block)


def _before_each(
    load: Callable[[], Iterable[Trial | LeftOut]], ends: Sequence[Sequence[float]], window: float, where: str
) -> Iterator[Trial | LeftOut]:
    """One item for each click. One outside its trial belongs to another trial of that file, and is no loss."""
    for item, own in zip(load(), ends, strict=True):
        used = 0.0
        for end in own:
            onset = end - window - (item.start or 0) if isinstance(item, Trial) else 0
            if not isinstance(item, Trial) or not 0 < onset + window <= item.recording.duration:
                yield LeftOut(where, "a click outside the trial", 0, "trials")
            elif onset < used:
                yield LeftOut(where, "a click less than a window after the start, or after the last click", 1, "trials")
            else:
                used = onset + window
                yield replace(item, recording=item.recording.crop(onset, window), start=end - window)


def by_epoch(extraction: Extraction, labels: Labels) -> Extraction:
    """With a record for each epoch, which has its trial's names and each trace's mean over its own span."""
    records, firsts = list[TrialRecord](), []
    for trial in extraction.records:
        firsts.append(len(records))
        onsets = np.array(trial.onsets, float)
        durations = np.array(trial.durations if len(trial.durations) else np.ones(len(onsets)))
        starts = (trial.start or 0) + onsets + (labels.lag or 0)
        means = {name: trace.means(starts, starts + durations) for name, trace in trial.info.traces.items()}
        for at in range(len(onsets)):
            ratings = {**trial.info.ratings, **{name: float(own[at]) for name, own in means.items()}}
            records.append(_one_epoch(trial, at, replace(trial.info, ratings=ratings, traces={})))
    cube, baselines = extraction.cube, extraction.baseline_cube
    if baselines is not None:
        baselines = baselines.assign_coords(record=("epoch", np.take(firsts, baselines["record"].to_numpy())))
    cube = cube.assign_coords(record=("epoch", np.arange(len(records))))
    return replace(extraction, cube=cube, baseline_cube=baselines, records=tuple(records))


def _one_epoch(trial: TrialRecord, at: int, info: TrialInfo) -> TrialRecord:
    """What is known only of the whole trial stays with its first epoch."""
    own = {name: getattr(trial, name)[at] for name in BY_EPOCH if len(getattr(trial, name))}
    if at:
        own |= {name: getattr(trial, name)[:0] for name in _ONCE} | {"bad_electrodes": {}}
    durations = trial.durations[at : at + 1]
    return replace(
        trial,
        info=info,
        within=float(trial.onsets[at]),
        onsets=trial.onsets[at : at + 1],
        durations=durations,
        duration=durations[0] if len(durations) else np.nan,
        start=None if trial.start is None else trial.start + trial.onsets[at],
        **own,
    )


def in_time(trials: pd.DataFrame, records: Sequence[TrialRecord], labels: Labels) -> pd.DataFrame | None:
    """The table of `records` as `placed_in_time` gives it, or None if they are ordinary trials.

    Windows that the user listed as trials are known by a rating that is like its neighbour's.
    """
    if not labels.rating_names:
        return None
    ratings = np.array([[each.info.rating(name) for name in labels.rating_names] for each in records])
    were_cut, duration = records[0].within is not None, trials["duration"].median()
    # Rows with a stimulus each are trials, however their ratings drift.
    if not were_cut and len(trials.drop_duplicates(["subject", "session", "stimulus"])) > len(trials) / 2:
        return None
    # A table gives no durations.
    are_short = duration <= _LONGEST_WINDOW or (np.isnan(duration) and all(len(each.onsets) == 1 for each in records))
    series = pd.factorize(pd.Series([_stretch_of(each, are_short and not were_cut) for each in records]))[0]
    trials = trials.assign(within=[each.within or 0.0 for each in records])
    time = trials["start"].fillna(trials["within"]).to_numpy(float)
    if were_cut or is_slow(ratings, series, time):
        return placed_in_time(trials, ratings, series, time)
    return in_their_order(trials, ratings) if are_short else None


def _stretch_of(record: TrialRecord, whole_file: bool) -> tuple[object, ...]:
    info = record.info
    if record.start is None:
        return info.subject, info.session, info.trial
    return info.subject, info.session, record.content, None if whole_file else record.unbroken_from

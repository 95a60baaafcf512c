"""The sources' features, put together as one cube in dataset order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from eegaffect.arrays import FloatArray
from eegaffect.errors import EEGAffectError
from eegaffect.extraction import Extraction, TrialRecord
from eegaffect.features import notices
from eegaffect.features.epochs import Labelled
from eegaffect.features.items import Item, items_of
from eegaffect.features.jobs import Job, Request
from eegaffect.features.outputs import differing_outputs
from eegaffect.features.per_source import BASELINES, TRIALS
from eegaffect.settings.features import WAVELET_BANDS
from eegaffect.specs import digest
from eegaffect.trial import Dataset

Axes = Mapping[str, Sequence[Any]]


def assemble(dataset: Dataset, request: Request, jobs: Sequence[Job]) -> Extraction:
    """Empties the jobs as it goes, so that the features are never in memory twice."""
    items = items_of(jobs)
    kept = [item for item in items if item.accounts[TRIALS].onsets]
    left_out = notices.left_out(items)
    if not kept:
        raise notices.nothing_left(dataset.name, items, left_out, request.preprocess)
    channels = notices.common_channels(kept)
    if request.baselines:
        notices.require_baselines(kept)
    rates = {item.accounts[TRIALS].sfreq for item in kept}
    return Extraction(
        records=tuple(_record(item, channels) for item in kept),
        cube=_cube(kept, TRIALS, list(request.features), channels),
        baseline_cube=_cube(kept, BASELINES, list(request.features), channels) if request.baselines else None,
        channels=channels,
        sfreq=rates.pop() if len(rates) == 1 else None,
        fingerprint=digest(sorted((job.content, job.source.options) for job in jobs)),
        left_out=left_out,
        warnings=(*dataset.warnings, *notices.warnings(items, request)),
    )


def _record(item: Item, channels: tuple[str, ...]) -> TrialRecord:
    account, summaries = item.accounts[TRIALS], item.job.parts[TRIALS].summaries
    return TrialRecord(
        info=item.info,
        source=item.job.source.name,
        content=item.job.content,
        start=account.start,
        duration=account.duration,
        has_baseline=account.has_baseline,
        signature=summaries["signature"].values[item.summary_row],
        std_uv=summaries["std_uv"].choose("channel", channels).values[item.summary_row],
    )


def _cube(kept: Sequence[Item], part: str, features: Sequence[str], channels: Sequence[str]) -> xr.Dataset:
    accounts = [item.accounts[part] for item in kept]
    counts = [len(account.onsets) for account in accounts]
    record = np.repeat(np.arange(len(kept)), counts)
    coordinates: dict[str, Any] = {
        key: ("epoch", np.array([getattr(item.info, key) for item in kept], dtype=str)[record])
        for key in ("subject", "session", "trial")
    }
    coordinates["onset"] = "epoch", np.concatenate([account.onsets for account in accounts])
    coordinates["duration"] = "epoch", np.concatenate([account.durations for account in accounts])
    coordinates["record"] = "epoch", record

    ends = np.cumsum(counts).tolist()
    rows: dict[Job, list[int]] = {item.job: [] for item, count in zip(kept, counts, strict=True) if count}
    for item, count, end in sorted(zip(kept, counts, ends, strict=True), key=lambda entry: entry[0].number):
        if count:
            rows[item.job] += range(end - count, end)

    layout = _layout(next(iter(rows)).parts[part].features, features)
    labels = _labels([axes for _, axes in layout.values()], channels)
    variables = {}
    for variable, (name, axes) in layout.items():
        # The order of the channels in a source decides the order of its pairs, so all axes go by label.
        own = {axis: [label for label in labels[axis] if label in axes[axis]] for axis in axes}
        values = np.empty((len(record), *map(len, own.values())))
        for job, places in rows.items():
            piece = job.parts[part].features[name].pop(variable, None)
            values[places] = _arranged(piece, own, f"{job.source.name}: {variable}")
        variables[variable] = xr.Variable(
            ("epoch", *axes), _padded(values, own, labels), attrs={"axes": " ".join(axes)}
        )
    return xr.Dataset(variables, coordinates | {axis: np.array(every) for axis, every in labels.items()})


def _layout(first: Mapping[str, Mapping[str, Labelled]], features: Sequence[str]) -> dict[str, tuple[str, Axes]]:
    """Each variable's feature and axes."""
    layout: dict[str, tuple[str, Axes]] = {}
    for name in features:
        for variable, piece in first[name].items():
            if variable in layout:
                raise EEGAffectError(
                    f"features.{layout[variable][0]} and features.{name} both give a variable {variable}. "
                    "Keep one of them, or rename the variable."
                )
            layout[variable] = name, piece.axes
    return layout


def _labels(every_axes: Sequence[Axes], channels: Sequence[str]) -> dict[str, list[Any]]:
    """The labels of each dimension, over all variables that have it."""
    labels: dict[str, list[Any]] = {}
    for axes in every_axes:
        for axis, own in axes.items():
            labels[axis] = list(dict.fromkeys([*labels.get(axis, ()), *own]))
    for axis, order in (("band", WAVELET_BANDS), ("channel", channels), ("channel2", channels)):
        if axis in labels and set(labels[axis]) <= set(order):
            labels[axis].sort(key=order.index)
    return labels


def _arranged(piece: Labelled | None, axes: Axes, what: str) -> FloatArray:
    if piece is None or list(piece.axes) != list(axes):
        raise differing_outputs(what)
    for axis, labels in axes.items():
        if set(piece.axes[axis]) != set(labels):
            raise differing_outputs(what)
        piece = piece.choose(axis, labels)
    return piece.values


def _padded(values: FloatArray, own: Axes, labels: Axes) -> FloatArray:
    """NaN in the bands that only other variables have. `to_table` leaves those columns out."""
    shape = (len(values), *(len(labels[axis]) for axis in own))
    if shape == values.shape:
        return values
    padded = np.full(shape, np.nan)
    places = [[labels[axis].index(label) for label in own[axis]] for axis in own]
    padded[np.ix_(range(len(values)), *places)] = values
    return padded

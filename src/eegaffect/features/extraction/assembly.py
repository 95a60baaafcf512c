"""The sources' features, put together as one cube in dataset order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from eegaffect.arrays import FloatArray
from eegaffect.errors import EEGAffectError
from eegaffect.features.builtin import WAVELET_BANDS
from eegaffect.features.epochs import Labelled
from eegaffect.features.extraction import notices
from eegaffect.features.extraction.jobs import Job, Request
from eegaffect.features.extraction.outputs import differing_outputs
from eegaffect.features.extraction.per_source import BASELINES, TRIALS
from eegaffect.features.extraction.records import Extraction, TrialRecord, mark_unbroken
from eegaffect.store.specs import digest
from eegaffect.trial import Dataset

Axes = Mapping[str, Sequence[Any]]


def assemble(dataset: Dataset, request: Request, jobs: Sequence[Job]) -> Extraction:
    """Empties the jobs as it goes, so that the features are never in memory twice."""
    by_job = {job: job.trials() for job in jobs}
    records = _in_dataset_order(by_job)
    mark_unbroken(records)
    kept = [record for record in records if record.onsets]
    left_out = notices.left_out(records)
    if not kept:
        raise notices.nothing_left(dataset.name, records, left_out, request.preprocess)
    channels = notices.common_channels(kept)
    for record in kept:
        order = [record.channels.index(name) for name in channels]
        record.channels, record.std_uv, record.artefacts = channels, record.std_uv[order], record.artefacts[:, order]
    if request.baselines:
        notices.require_baselines(kept)
    rates = {record.sfreq for record in kept}
    cache_faults = dict.fromkeys(job.cache_fault for job in jobs if job.cache_fault)
    return Extraction(
        records=tuple(kept),
        cube=_cube(kept, by_job, TRIALS, list(request.features)),
        baseline_cube=_cube(kept, by_job, BASELINES, list(request.features)) if request.baselines else None,
        channels=channels,
        sfreq=rates.pop() if len(rates) == 1 else None,
        fingerprint=digest(sorted((job.content, job.source.options) for job in jobs)),
        left_out=left_out,
        warnings=(
            *dataset.warnings,
            *notices.warnings(records, request.features, request.preprocess.repair),
            *cache_faults,
        ),
    )


def _in_dataset_order(by_job: Mapping[Job, Sequence[TrialRecord]]) -> list[TrialRecord]:
    positions: dict[TrialRecord, int] = {}
    for job, records in by_job.items():
        for number, record in enumerate(records):
            positions[record] = len(positions) if job.source.positions is None else job.source.positions[number]
    return sorted(positions, key=positions.__getitem__)


def _cube(
    kept: Sequence[TrialRecord], by_job: Mapping[Job, Sequence[TrialRecord]], part: str, features: Sequence[str]
) -> xr.Dataset:
    epochs_of = [record.baseline if part == BASELINES and record.baseline else record for record in kept]
    counts = [len(each.onsets) for each in epochs_of]
    record = np.repeat(np.arange(len(kept)), counts)
    coordinates: dict[str, Any] = {
        key: ("epoch", np.array([getattr(each.info, key) for each in kept], dtype=str)[record])
        for key in ("subject", "session", "trial")
    }
    coordinates["onset"] = "epoch", np.concatenate([each.onsets for each in epochs_of])
    coordinates["duration"] = "epoch", np.concatenate([each.durations for each in epochs_of])
    coordinates["record"] = "epoch", record

    spans = dict(zip(kept, map(range, np.cumsum(counts) - counts, np.cumsum(counts)), strict=True))
    rows = {job: held for job in by_job if (held := [row for each in by_job[job] for row in spans.get(each, ())])}
    first = min(rows, key=lambda job: min(rows[job]))
    layout = _layout({name: first.features[part, name] for name in features})
    labels = _labels([model for _, model in layout.values()], kept[0].channels)
    variables = {}
    for variable, (name, model) in layout.items():
        axes = model.axes
        # The order of the channels in a source decides the order of its pairs, so all axes go by label.
        own = {axis: list(filter(set(axes[axis]).__contains__, labels[axis])) for axis in axes}
        values = np.empty((len(record), *(len(labels[axis]) for axis in own)))
        for job, places in rows.items():
            piece = job.features[part, name].pop(variable, None)
            values[places] = _padded(_arranged(piece, own, f"{job.source.name}: {variable}"), own, labels)
        variables[variable] = xr.Variable(("epoch", *axes), values, attrs=model.declaration)
    return xr.Dataset(variables, coordinates | {axis: np.array(every) for axis, every in labels.items()})


def _layout(features: Mapping[str, Mapping[str, Labelled]]) -> dict[str, tuple[str, Labelled]]:
    """Each variable's feature, and its axes and kind without its values."""
    layout: dict[str, tuple[str, Labelled]] = {}
    for name, variables in features.items():
        for variable, piece in variables.items():
            if variable in layout:
                raise EEGAffectError(
                    f"features.{layout[variable][0]} and features.{name} both give a variable {variable}. "
                    "Keep one of them, or rename the variable."
                )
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

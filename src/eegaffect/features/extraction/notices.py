"""What the user is told about an extraction: losses, warnings, and faults that only show across files."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import median_low
from typing import Any

import numpy as np

from eegaffect.datasets.formats.text_recording import time_column
from eegaffect.errors import EEGAffectError
from eegaffect.features.base import BuiltinFeature, Feature
from eegaffect.features.body import of_the_body
from eegaffect.features.extraction.outputs import declared
from eegaffect.features.extraction.records import TrialRecord
from eegaffect.features.kernels import shortest_epoch
from eegaffect.preprocess.artefacts import MOST_ABSENT
from eegaffect.preprocess.pipeline import TOO_SHORT, Preprocess
from eegaffect.shell import some
from eegaffect.trial import LeftOut

_NUMBER = re.compile(r"(?<![\w.])\d+(\.\d+)?")
_LENGTH_TOLERANCE = 1.05
_MOST_NAMED = 6
_MOST_UNLIKE = 100


def left_out(records: Sequence[TrialRecord]) -> tuple[LeftOut, ...]:
    losses = []
    for record in records:
        losses += [LeftOut(record.where, *loss, record.info) for loss in record.losses]
        for reason, count, unit in record.baseline.losses if record.baseline and record.onsets else ():
            # A trial whose baseline is lost is still used, so that loss is never counted in trials.
            unit = "baselines" if unit == "trials" else unit
            losses.append(LeftOut(record.where, f"baseline: {reason}", count, unit, record.info))
    return tuple(losses)


def nothing_left(dataset: str, records: Sequence[TrialRecord], preprocess: Preprocess) -> EEGAffectError:
    losses = left_out(records)
    if not losses:
        return EEGAffectError(f"The {dataset} dataset has no trials. Check its manifest or root.")
    longest = max(records, key=lambda record: record.duration)
    if preprocess.window and 0 < longest.duration < preprocess.window:
        return EEGAffectError(
            f"preprocess.window={preprocess.window:g} s is longer than every trial (the longest, "
            f"{longest.where}, lasts {longest.duration:g} s). Give a shorter window, or null for whole trials."
        )
    reason, count = Counter(loss.reason for loss in losses).most_common(1)[0]
    first = next(loss.where for loss in losses if loss.reason == reason)
    # A recording without a name is being labelled, by a model whose channels are settled.
    remedy = "Check the recording"
    if first:
        remedy = "Check the recordings, or leave a faulty channel out with preprocess.channels=[...]"
    if "preprocess.crop" in reason:
        remedy = f"Lower it: the longest trial lasts {longest.duration:g} s"
    elif "peak_to_peak" in reason or "max_muscle" in reason:
        remedy = "Widen that limit, or check that the samples are in µV"
    elif "sensor" in reason:
        remedy = "Check that the channel holds that signal, and its type in dataset.channel_types"
    elif TOO_SHORT in reason:
        remedy += ", or shorten preprocess.window"
    where = f". {_and_others(first, count, 'trial')}" if first else ""
    return EEGAffectError(f"No usable epoch is left{where}: {reason}. {remedy}.")


def common_channels(kept: Sequence[TrialRecord]) -> tuple[str, ...]:
    """The channels that every source must have, in the order of the first."""
    by_source = {(record.source, record.content): record.channels for record in kept}
    montages = Counter(frozenset(channels) for channels in by_source.values())
    if len(montages) == 1:
        return tuple(next(iter(by_source.values())))
    usual = max(montages, key=lambda montage: (montages[montage], len(montage)))
    source, channels = next((name, own) for (name, _), own in by_source.items() if set(own) != usual)
    count = montages[usual]
    others = f"the other {count} files" if count == len(by_source) - 1 else f"{count} other files"
    others = f"{others} do" if count > 1 else "another file does"
    if absent := sorted(usual - set(channels)):
        fault = f"has no channel {', '.join(absent)} ({others})"
    else:
        fault = f"has channel {', '.join(sorted(set(channels) - usual))} ({others} not)"
    common = ",".join(channel for channel in channels if all(channel in montage for montage in montages))
    remedy = f"Choose common channels with 'preprocess.channels=[{common}]', or" if common else "They share none:"
    if 0 < len(absent) <= MOST_ABSENT:
        remedy += " name them all there and add preprocess.repair=true, or"
    raise EEGAffectError(f"{source} {fault}. {remedy} leave the file out.")


def require_comparable(kept: Sequence[TrialRecord], features: Mapping[str, Feature]) -> None:
    """Features that differ between recordings by how they were stored would be learnt, or would drown the effect."""
    require_one_unit(kept)
    rates = {record.sfreq: record.source for record in kept}
    if max(rates) > min(rates) * 1.01:
        raise EEGAffectError(
            f"{rates[min(rates)]} is sampled at {min(rates):g} Hz and {rates[max(rates)]} at {max(rates):g} Hz, and "
            f"features depend on the rate. Give them one, as in preprocess.sfreq={min(rates):g}."
        )
    lacking = [record for record in kept if not record.has_baseline]
    for name in (name for name in features if declared(features[name], "uses_baseline")):
        if 0 < len(lacking) < len(kept):
            raise EEGAffectError(
                f"{_and_others(lacking[0].where, len(lacking), 'trial')}: no baseline, so {name} would not mean what "
                "it does for the other trials. Give every trial a baseline, or none."
            )


def require_one_unit(records: Sequence[TrialRecord]) -> None:
    """Units differ by a thousand times, and the EEG of two people by far less."""
    by_source = defaultdict(list)
    for record in records:
        by_source[record.source].append(record.std_uv)
    sizes = {source: float(np.median(np.concatenate(own))) for source, own in by_source.items()}
    sizes = {source: size for source, size in sizes.items() if size > 0}
    usual = median_low(sizes.values() or [0])
    odd = [source for source, size in sizes.items() if not 1 / _MOST_UNLIKE < size / usual < _MOST_UNLIKE]
    if odd:
        raise EEGAffectError(
            f"{_and_others(odd[0], len(odd), 'recording')}: the signal's standard deviation is {sizes[odd[0]]:.3g} µV, "
            f"and that of the others about {usual:.3g} µV, so they are not in one unit. If a header states a wrong "
            "one, give the true unit, as in dataset.units=uV. Otherwise convert those recordings, or leave them out."
        )


def require_baselines(kept: Sequence[TrialRecord]) -> None:
    if lacking := [record for record in kept if not record.has_baseline]:
        raise EEGAffectError(
            f"{_and_others(lacking[0].where, len(lacking), 'trial')}: no baseline, and this run takes its "
            "reference from the baselines. Give every trial one, or choose a setting that needs none."
        )
    served = {(each.info.subject, each.info.session) for each in kept if each.baseline and each.baseline.onsets}
    for record in kept:
        if record.baseline and (record.info.subject, record.info.session) not in served:
            fault = f"{record.where}: no baseline of this session is usable ({record.baseline.losses[0][0]})."
            raise EEGAffectError(f"{fault} Give another baseline, or leave the session out.")


def warnings(records: Sequence[TrialRecord], features: Mapping[str, Feature], repair: bool) -> Iterator[str]:
    yield from _of_recordings(records)
    yield from _of_electrodes(records, repair)
    kept = [record for record in records if record.onsets]
    aside = dict.fromkeys(name for record in kept for name in record.ignored_channels)
    if ignored := [name for name in aside if time_column([name]) is None]:
        also = "".join(f" features={name} still reads its sensor." for name in of_the_body(features))
        yield f"Channels set aside as not EEG: {some(ignored, 20)}.{also}"
    durations = [duration for record in kept for duration in record.durations]
    for name, feature in features.items():
        if declared(feature, "grows_with_length") and max(durations) > min(durations) * _LENGTH_TOLERANCE:
            yield (
                f"{name} changes with an epoch's length, which runs from {min(durations):g} to "
                f"{max(durations):g} s, so a model can learn the length. Set preprocess.window or preprocess.crop."
            )
        uses_wavelet = isinstance(feature, BuiltinFeature) and getattr(feature, "source", "wavelet") == "wavelet"
        wavelet = getattr(feature, "wavelet", None) if uses_wavelet else None
        if wavelet and min(durations) < (needed := shortest_epoch(wavelet, kept[0].sfreq)):
            yield (
                f"{name}: an epoch of {min(durations):g} s is too short for the wavelet {wavelet}, so its slowest "
                "bands mostly describe the epoch's edges. Choose a shorter wavelet, or set preprocess.window to at "
                f"least {needed:.2f} s."
            )


def bad_electrode_rows(records: Sequence[TrialRecord]) -> list[dict[str, Any]]:
    """For each file and bad electrode: the fault, whether it was repaired, and in how many of the file's trials."""
    counts = Counter((each.source, *item, each.repaired) for each in records for item in each.bad_electrodes.items())
    names = ("file", "electrode", "fault", "repaired", "trials")
    return [dict(zip(names, (*key, count), strict=True)) for key, count in counts.items()]


def _of_electrodes(records: Sequence[TrialRecord], repair: bool) -> Iterator[str]:
    remedy = "Train with preprocess.repair=true to interpolate them, or with preprocess.channels to leave them out."
    if repair:
        remedy = "Too few others are good to repair them."
    for repaired, what, end in ((False, "Bad electrodes", f" {remedy}"), (True, "Electrodes interpolated", "")):
        if own := [record for record in records if record.bad_electrodes and record.repaired == repaired]:
            faults = Counter(f"{name} ({fault})" for record in own for name, fault in record.bad_electrodes.items())
            named = some((name for name, _ in faults.most_common()), _MOST_NAMED)
            where = f" in {len(own)} of {len(records)} trials, first in {own[0].where}" if len(records) > 1 else ""
            yield f"{what}{where}: {named}.{end}"


def _of_recordings(records: Sequence[TrialRecord]) -> Iterator[str]:
    """One line for warnings that differ only in their file and their numbers."""
    alike: dict[str, dict[str, str]] = defaultdict(dict)
    for record in records:
        for each in filter(None, (record, record.baseline)):
            for text in each.warnings:
                alike[_NUMBER.sub("#", text.replace(record.source, ""))].setdefault(record.source, text)
    for texts in alike.values():
        name, text = next(iter(texts.items()))
        if not name:
            yield text
        elif len(set(texts.values())) == 1:
            yield f"{_and_others(name, len(texts), 'recording')}: {text}"
        else:
            yield f"{name} (and likewise {_others(len(texts) - 1, 'recording')}): {text}"


def _others(count: int, noun: str) -> str:
    return f"{count} other {noun}{'s' if count > 1 else ''}"


def _and_others(first: str, count: int, noun: str) -> str:
    return first if count == 1 else f"{first} and {_others(count - 1, noun)}"

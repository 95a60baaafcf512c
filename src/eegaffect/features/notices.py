"""What the user is told about an extraction: losses, warnings, and faults that only show across files."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from eegaffect.datasets.formats.timestamps import time_column
from eegaffect.errors import EEGAffectError
from eegaffect.features.items import Item
from eegaffect.features.jobs import Request
from eegaffect.features.outputs import declares
from eegaffect.features.per_source import BASELINES, TRIALS
from eegaffect.preprocess.pipeline import TOO_SHORT, Preprocess
from eegaffect.trial import LeftOut

_NUMBER = re.compile(r"(?<![\w.])\d+(\.\d+)?")
_LENGTH_TOLERANCE = 1.05


def left_out(items: Sequence[Item]) -> tuple[LeftOut, ...]:
    losses = []
    for item in items:
        losses += [LeftOut(item.where, *loss) for loss in item.accounts[TRIALS].losses]
        if BASELINES in item.accounts and item.accounts[TRIALS].onsets:
            # A trial whose baseline is lost is still used, so that loss is never counted in trials.
            losses += [
                LeftOut(item.where, f"baseline: {reason}", count, "baselines" if unit == "trials" else unit)
                for reason, count, unit in item.accounts[BASELINES].losses
            ]
    return tuple(losses)


def nothing_left(
    dataset: str, items: Sequence[Item], losses: Sequence[LeftOut], preprocess: Preprocess
) -> EEGAffectError:
    if not losses:
        return EEGAffectError(f"The {dataset} dataset has no trials. Check its manifest or root.")
    longest = max(items, key=lambda item: item.accounts[TRIALS].duration)
    duration = longest.accounts[TRIALS].duration
    if preprocess.window and 0 < duration < preprocess.window:
        return EEGAffectError(
            f"preprocess.window={preprocess.window:g} s is longer than every trial (the longest, "
            f"{longest.where}, lasts {duration:g} s). Give a shorter window, or null for whole trials."
        )
    reason, count = Counter(loss.reason for loss in losses).most_common(1)[0]
    first = next(loss.where for loss in losses if loss.reason == reason)
    remedy = "Check the recordings, or leave a faulty channel out with preprocess.channels=[...]"
    if "peak_to_peak" in reason:
        remedy = "Widen that limit, or check that the samples are in µV"
    elif TOO_SHORT in reason:
        remedy += ", or shorten preprocess.window"
    return EEGAffectError(f"No usable epoch is left. {_and_others(first, count, 'trial')}: {reason}. {remedy}.")


def common_channels(kept: Sequence[Item]) -> tuple[str, ...]:
    """The channels that every source must have, in the order of the first."""
    by_source = {item.job: item.accounts[TRIALS].channels for item in kept}
    montages = Counter(frozenset(channels) for channels in by_source.values())
    if len(montages) == 1:
        return tuple(next(iter(by_source.values())))
    usual = max(montages, key=lambda montage: (montages[montage], len(montage)))
    job, channels = next((job, own) for job, own in by_source.items() if set(own) != usual)
    count = montages[usual]
    others = f"the other {count} files" if count == len(by_source) - 1 else f"{count} other files"
    others = f"{others} do" if count > 1 else "another file does"
    if absent := sorted(usual - set(channels)):
        fault = f"has no channel {', '.join(absent)} ({others})"
    else:
        fault = f"has channel {', '.join(sorted(set(channels) - usual))} ({others} not)"
    common = ",".join(channel for channel in channels if all(channel in montage for montage in montages))
    remedy = f"Choose common channels with preprocess.channels=[{common}], or" if common else "They share none:"
    raise EEGAffectError(f"{job.source.name} {fault}. {remedy} leave the file out.")


def require_baselines(kept: Sequence[Item]) -> None:
    if lacking := [item for item in kept if not item.accounts[TRIALS].has_baseline]:
        raise EEGAffectError(
            f"{_and_others(lacking[0].where, len(lacking), 'trial')}: no baseline, and this run takes its "
            "reference from the baselines. Give every trial one, or choose a setting that needs none."
        )
    served = {(item.info.subject, item.info.session) for item in kept if item.accounts[BASELINES].onsets}
    for item in kept:
        if (item.info.subject, item.info.session) not in served:
            raise EEGAffectError(
                f"{item.where}: no baseline of this session is usable "
                f"({item.accounts[BASELINES].losses[0][0]}). Give another baseline, or leave the session out."
            )


def warnings(items: Sequence[Item], request: Request) -> Iterator[str]:
    yield from _of_recordings(items)
    accounts = [item.accounts[TRIALS] for item in items if item.accounts[TRIALS].onsets]
    aside = dict.fromkeys(name for account in accounts for name in account.ignored_channels)
    if ignored := [name for name in aside if time_column([name]) is None]:
        yield f"Channels set aside as not EEG: {', '.join(ignored)}."
    rates = [account.sfreq for account in accounts]
    if max(rates) > min(rates) * 1.01:
        yield (
            f"The recordings' rates run from {min(rates):g} to {max(rates):g} Hz, and many features "
            "depend on the rate. Give them one with preprocess.sfreq."
        )
    durations = [duration for account in accounts for duration in account.durations]
    without = sum(not account.has_baseline for account in accounts)
    for name, feature in request.features.items():
        if declares(feature, "grows_with_length") and max(durations) > min(durations) * _LENGTH_TOLERANCE:
            yield (
                f"{name} grows with an epoch's length, which runs from {min(durations):g} to "
                f"{max(durations):g} s, so a model can learn the length. Set preprocess.window."
            )
        if declares(feature, "uses_baseline") and 0 < without < len(accounts):
            yield f"{without} of {len(accounts)} trials have no baseline, which changes their {name}."
    yield from dict.fromkeys(item.job.cache_fault for item in items if item.job.cache_fault)


def _of_recordings(items: Sequence[Item]) -> Iterator[str]:
    """One line for warnings that differ only in their file and their numbers."""
    alike: dict[str, dict[str, str]] = defaultdict(dict)
    for item in items:
        name = item.job.source.name
        for account in item.accounts.values():
            for text in account.warnings:
                text = text.removeprefix(f"{name}: ")
                alike[_NUMBER.sub("#", text.replace(name, ""))].setdefault(name, text)
    for texts in alike.values():
        name, text = next(iter(texts.items()))
        if len(set(texts.values())) == 1:
            yield f"{_and_others(name, len(texts), 'recording')}: {text}"
        else:
            yield f"{name} (and likewise {_others(len(texts) - 1, 'recording')}): {text}"


def _others(count: int, noun: str) -> str:
    return f"{count} other {noun}{'s' if count > 1 else ''}"


def _and_others(first: str, count: int, noun: str) -> str:
    return first if count == 1 else f"{first} and {_others(count - 1, noun)}"

"""Finding dead and loose electrodes without labels, and repairing them by MNE's spherical splines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from eegaffect.arrays import BoolArray, FloatArray
from eegaffect.channels import canonical, positions
from eegaffect.trial import Recording

DEAD, LOOSE, MARKED, ABSENT = "dead", "loose", "marked bad", "absent"
_MOST_WINDOWS = 12
_BAND = (1, 40)
# As multiples of the median electrode's amplitude.
_SILENT, _QUIET, _LOUD = 1 / 12, 1 / 3, 4.0
# A blink or a clenched jaw shows at another electrode too: correlated, and of a like size.
_SHARED_CORRELATION, _SHARED_SIZE = 0.6, 1 / 4
_FAULTY_SHARE = 0.5
MOST_ABSENT, _FEWEST_GOOD, _GOOD_FOR_EACH = 2, 4, 3
# The centre of MNE's standard head, in metres.
_ORIGIN = (0.0, 0.015, 0.045)


@lru_cache(maxsize=8)
def _band_basis(length: int, sfreq: float) -> FloatArray:
    """`sample × coefficient`: tapered sines and cosines in the band, blind to an offset and a slope."""
    times = np.arange(length) / sfreq
    phases = 2 * np.pi * np.outer(times, np.arange(_BAND[0], min(_BAND[1], sfreq / 2)))
    basis = np.hanning(length)[:, None] * np.hstack([np.cos(phases), np.sin(phases)])
    trend = np.linalg.qr(np.c_[np.ones(length), times])[0]
    return basis - trend @ (trend.T @ basis)


def _windows(recording: Recording) -> FloatArray:
    """`window × channel × sample`: seconds from all over the recording, in which most electrodes have samples."""
    data, length = recording.data, round(recording.sfreq)
    n_seconds = data.shape[1] // length
    seconds = data[:, : n_seconds * length].reshape(len(data), n_seconds, length)
    held = np.flatnonzero(np.isfinite(seconds[:, :, 0] + seconds[:, :, -1]).mean(axis=0) > 0.5)
    chosen = held[np.linspace(0, len(held) - 1, min(len(held), _MOST_WINDOWS)).astype(int)]
    return seconds[:, chosen].swapaxes(0, 1)


def bad_electrodes(recording: Recording) -> dict[str, str]:
    """The fault of each electrode that has one in most of the recording, from 1 to 40 Hz.

    A dead electrode is far quieter than the median one, and a loose one far louder.
    """
    faults = dict.fromkeys(recording.marked_bad, MARKED)
    if recording.sfreq > 2 * _BAND[0] + 2 and len(windows := _windows(recording)):
        with np.errstate(all="ignore"):
            signals = np.nan_to_num((windows - windows[..., :1]) @ _band_basis(windows.shape[2], recording.sfreq))
            for fault, found in _faulty(signals).items():
                faults |= {recording.channels[at]: fault for at in np.flatnonzero(found.mean(axis=0) >= _FAULTY_SHARE)}
    return {name: faults[name] for name in recording.channels if name in faults}


def _faulty(signals: FloatArray) -> dict[str, BoolArray]:
    """`window × channel` for each fault, from `window × channel × coefficient`."""
    products = signals @ signals.swapaxes(1, 2)
    sizes = np.sqrt(np.einsum("wcc->wc", products))
    usual = np.sort(sizes, axis=1)[:, [sizes.shape[1] // 2]]
    related = np.abs(products) > _SHARED_CORRELATION * sizes[:, :, None] * sizes[:, None]
    related &= ~np.eye(sizes.shape[1], dtype=bool)
    shared = (related & (sizes[:, None] > _SHARED_SIZE * sizes[:, :, None])).any(axis=2)
    # An electrode beside the reference is quiet too, but follows its neighbours.
    alone = ~related.any(axis=2) & (related.any(axis=2).mean(axis=1, keepdims=True) > 0.5)
    return {
        LOOSE: (sizes > _LOUD * usual) & ~shared & (usual > 0),
        DEAD: (sizes <= np.where(alone, _QUIET, _SILENT) * usual) & sizes.any(axis=1, keepdims=True),
    }


@lru_cache(maxsize=64)
def _weights(good: tuple[str, ...], wanted: tuple[str, ...]) -> FloatArray:
    """`wanted × good`, which MNE gives as its repair of a signal that is the identity matrix."""
    import mne

    names = [*good, *wanted]
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(np.eye(len(names), len(good)), mne.create_info(names, 1.0, "eeg"))
        raw.set_montage(
            mne.channels.make_dig_montage(dict(zip(names, positions(names), strict=True)), coord_frame="head")
        )
        raw.info["bads"] = list(wanted)
        return raw.interpolate_bads(origin=_ORIGIN).get_data(list(wanted))


def repaired(
    recording: Recording, needed: Sequence[str] | None, *, only: Mapping[str, str] | None = None
) -> tuple[Recording, dict[str, str]]:
    """With the `needed` electrodes that are bad or absent computed from the good ones, and the fault of each.

    Absent ones are added at the end. Where too few are good, the recording is given back as it is, with no faults.
    `only` has the bad ones to compute, where that is not all.
    """
    absent = [name for name in needed or () if name not in recording.channels]
    if only is not None and not (only or absent):
        return recording, {}
    bad = bad_electrodes(recording) | dict(only or {})
    faults = {name: fault for name, fault in (bad if only is None else only).items() if name in (needed or bad)}
    faults |= dict.fromkeys(absent, ABSENT)
    good = [at for at, name in enumerate(recording.channels) if name not in bad]
    channels = (*recording.channels, *absent)
    enough = len(good) >= max(_FEWEST_GOOD, _GOOD_FOR_EACH * len(faults)) and len(absent) <= MOST_ABSENT
    if not (faults and enough and all(map(canonical, channels))):
        return recording, {}
    data = np.vstack([recording.data, np.empty((len(absent), recording.data.shape[1]))])
    data[[channels.index(name) for name in faults]] = (
        _weights(tuple(channels[at] for at in good), tuple(faults)) @ data[good]
    )
    return replace(recording, data=data, channels=channels), faults

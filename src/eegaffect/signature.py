"""A few hundred numbers that tell a copy of a recording from another recording."""

from collections.abc import Sequence

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.trial import Recording

_POINTS = 256
_POINTS_PER_SECOND = 32
_FEWEST_POINTS = 48
_TOLERANCE = 0.1
_SHARE_EQUAL = 0.8
_BLOCK = 1024


def signature(recording: Recording) -> FloatArray:
    """Steps between evenly spaced samples of two channels, over their typical size; 0 where unknown.

    It survives another file format, unit, offset or channel order, and a few changed samples.
    """
    samples = np.round(np.arange(_POINTS + 1) * recording.sfreq / _POINTS_PER_SECOND).astype(np.intp)
    samples = samples[samples < recording.data.shape[1]]
    steps = np.nan_to_num(np.diff(recording.data[:, samples][np.argsort(recording.channels)]), posinf=0, neginf=0)
    result = np.zeros((2, _POINTS))
    live = steps[np.any(steps != 0, axis=1)]
    if len(live):
        for row, channel in zip(result, live[[0, -1]], strict=True):
            row[: len(channel)] = channel / np.median(np.abs(channel[channel != 0]))
    return result.ravel()


def find_copies(signatures: Sequence[FloatArray]) -> list[tuple[int, int]]:
    """Pairs of indices, the lower first, whose signatures agree at nearly every point that both have."""
    values = np.asarray(signatures)
    signs = np.sign(values).astype(np.float32)
    known = np.abs(signs)
    pairs = []
    # Agreement of signs is one matrix product, and leaves few pairs to compare point by point.
    for start in range(0, len(values), _BLOCK):
        block = slice(start, start + _BLOCK)
        shared = known[block] @ known.T
        alike = (signs[block] @ signs.T > 0.6 * shared) & (shared >= _FEWEST_POINTS)
        for first, second in np.argwhere(np.triu(alike, k=start + 1)):
            if _same(values[start + first], values[second]):
                pairs.append((int(start + first), int(second)))
    return pairs


def _same(first: FloatArray, second: FloatArray) -> bool:
    shared = (first != 0) & (second != 0)
    ratio = np.ones_like(first)
    for half in (slice(0, _POINTS), slice(_POINTS, None)):
        # A shortened copy has another typical step.
        if shared[half].any():
            ratio[half] = np.median(first[half][shared[half]] / second[half][shared[half]])
    return bool(np.mean(np.abs(first - ratio * second)[shared] < _TOLERANCE) > _SHARE_EQUAL)

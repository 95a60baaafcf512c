"""A sampling rate and the gaps in a recording, from timestamps that are rounded, jittery or in bursts."""

import numpy as np

from eegaffect.arrays import BoolArray, FloatArray, IntArray

_USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048])
_LONGEST_BURST = 2.0
_CATCH_UP = 2.0
_GAP_ALLOWANCE = 3600.0


def _usual_step(steps: FloatArray) -> tuple[float, bool]:
    """The step in which most time passes, and whether nearly every sample takes such a step."""
    short = steps[(steps > 0) & (steps <= _LONGEST_BURST)]
    if not len(short):
        return float(np.median(steps)), True
    median = np.median(steps)
    even = (steps > 0.45 * median) & (steps < 1.55 * median)
    # Long steps are gaps if they are rare, and the pauses between bursts if they come all the time.
    if even.mean() > 0.98 or (even.mean() > 0.8 and steps[even].sum() > 0.7 * short.sum()):
        return float(median), True
    ordered = np.sort(short)
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]), False


def _fit(times: FloatArray, breaks: BoolArray) -> tuple[float, FloatArray, FloatArray]:
    """The period that best fits all unbroken stretches, with each one's mean time and mean row."""
    stretch = np.r_[0, np.cumsum(breaks)]
    rows = np.arange(len(times), dtype=float)
    sizes = np.bincount(stretch)
    mean_time, mean_row = np.bincount(stretch, times) / sizes, np.bincount(stretch, rows) / sizes
    rows -= mean_row[stretch]
    spread = rows @ rows
    return float(rows @ (times - mean_time[stretch]) / spread) if spread else 0.0, mean_time, mean_row


def _lasting(times: FloatArray, suspects: BoolArray, period: float, tolerance: float) -> BoolArray:
    """The long steps after which the samples stay late. After a mere stall they catch up."""
    from scipy.ndimage import minimum_filter1d

    lateness = times - period * np.arange(len(times))
    width = int(np.clip(_CATCH_UP / period, 1, len(times))) | 1
    least_ahead = minimum_filter1d(lateness, width, mode="nearest", origin=-(width // 2))
    return suspects & (np.diff(least_ahead) > tolerance)


def _nominal(rate: float, even: bool) -> float:
    """The rate that the device was set to; a computer's clock never agrees with it exactly."""
    if even and abs(rate - round(rate)) < 1e-4 * rate:
        return float(round(rate))
    nearest = _USUAL_RATES[np.argmin(np.abs(_USUAL_RATES - rate))]
    return float(nearest) if abs(rate / nearest - 1) < (0.002 if even else 0.01) else round(rate, 2)


def read_clock(times: FloatArray) -> tuple[float, FloatArray] | None:
    """The rate, and the seconds lost after each row but the last: NaN where the clock was set back.

    None if `times` (in seconds) do not advance.
    """
    times = times - times[0]
    steps = np.diff(times)
    if not (steps > 0).any() or np.median(steps) < 0:
        return None
    usual, even = _usual_step(steps)
    if usual <= 0:
        return None
    set_back = steps < -max(1.0, 2 * usual)
    suspects = steps > (1.55 if even else 1.9) * usual
    breaks = suspects | set_back
    for _ in range(2):
        period, mean_time, mean_row = _fit(times, breaks)
        if period <= 0:
            return None
        if suspects.any():
            lasting = _lasting(times, suspects, period, (0.5 if even else 0.75) * usual)
            breaks = lasting | set_back | (steps > 5 * max(usual, _CATCH_UP))
    period, mean_time, mean_row = _fit(times, breaks)
    if period <= 0:
        return None
    rate = _nominal(1 / period, even)
    lost = np.zeros(len(steps))
    lost[breaks] = np.maximum(np.diff(mean_time - period * mean_row), period)
    lost[set_back] = np.nan
    return rate, lost


def lost_by_counter(counter: FloatArray) -> FloatArray:
    """Samples lost after each row, by a counter that may wrap; zeros if it does not count steadily."""
    steps = np.diff(counter)
    step = np.median(steps) if len(steps) else 0
    if not step > 0 or np.mean(steps == step) < 0.9:
        return np.zeros(len(steps))
    steps[steps < 0] += np.ptp(counter) + step
    return np.maximum(np.round(steps / step) - 1, 0)


def sample_places(lost: FloatArray, sfreq: float) -> tuple[IntArray, list[str]]:
    """Each row's sample index, given the samples `lost` after each row, and warnings about the gaps.

    Gaps may fill an hour, or as long as the signal lasts. Any beyond that are a clock that jumped.
    """
    lost = np.round(lost)
    by_size = np.argsort(lost, kind="stable")
    jumps = by_size[~(np.cumsum(lost[by_size]) <= max(min(_GAP_ALLOWANCE * sfreq, 4e6), len(lost)))]
    lost[jumps] = 0
    warnings = []
    if gaps := np.count_nonzero(lost):
        warnings.append(f"Gaps in the recording: {gaps}, {lost.sum() / sfreq:.3g} s in all. No epoch spans them.")
    lost[jumps] = 1
    places = np.r_[0, np.cumsum(lost + 1)].astype(np.intp)
    if len(jumps):
        warnings.append(
            f"Jumps of the clock: {len(jumps)}, the first {places[jumps.min()] / sfreq:.1f} s in. "
            "The recording is split there, and later onsets count on from the split, not by the clock."
        )
    return places, warnings


def spread_out(signals: FloatArray, places: IntArray) -> FloatArray:
    """`signals` with its samples at `places`, and NaN between them."""
    if places[-1] + 1 == signals.shape[1]:
        return signals
    result = np.full((len(signals), places[-1] + 1), np.nan)
    result[:, places] = signals
    return result

"""Each row's place in time, from all that a file and its user say: a rate, a counter and timestamps.

Timestamps may be rounded, jittery or in bursts. A row's lateness is its stamp less its due time. Jitter moves lateness
both ways, and a loss raises it for good.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegaffect.arrays import BoolArray, FloatArray, IntArray, runs
from eegaffect.datasets.formats.options import ReadingOptions, UndescribedError
from eegaffect.errors import EEGAffectError

_USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048])
# In seconds: the longest burst, and so the span over which jitter evens out; and how long a loss must last.
_NEARBY, _LASTING = 2.0, 30.0
# In seconds. A smaller rise may be the grid on which a radio sends.
_LEAST_PACKET = 0.025
_EVEN_CLOCK_ERROR, _FURTHEST_FROM_NOMINAL = 0.002, 0.05

_COUNTER_NAME = re.compile(r"(eeg\.)?counter|sample([ _]?(index|count|counter|number))?|package[ _]?num", re.IGNORECASE)
_STEADY_SHARE = 0.8
# Rows are never seen to come later than this many samples.
_FURTHEST_BACK = 1024
_LONGEST_LOSS_AT_A_RESTART = 16
_MOST_LEFT_OVER = 512

MIND_MONITOR_ADVICE = "In Mind Monitor, set the recording interval to Constant."
LOWEST_RATE = 20.0
# Timestamps from a computer differ from a device's true rate by less than this share.
_CLOCK_ERROR = 0.015
# Stamps that are off by more than a sample cannot overrule the user within this share.
_UNTIDY_CLOCK_ERROR = 0.05
# Beyond this share, lost samples are a less likely cause than a wrong rate, which would shift every band.
_FURTHEST_FROM_STATED = 0.1
_LONGEST_DELAY = 0.5
_GAP_ALLOWANCE = 3600.0


@dataclass(frozen=True, eq=False)
class Clock:
    """What timestamps say.

    `rate` is the rate that the device was set to, and `measured` the fitted one, which may be off by the share
    `doubt`. `lost` holds the seconds lost after each row but the last: NaN where the clock was set back. `steady`
    is each row's time without jitter. `exact` says that the stamps stray from it by less than a sample.
    """

    rate: float
    measured: float
    doubt: float
    lost: FloatArray
    steady: FloatArray
    scatter: float

    @property
    def exact(self) -> bool:
        return self.scatter * self.rate < 1


def read_clock(times: FloatArray, rows: FloatArray | None = None, nominal: float | None = None) -> Clock | None:
    """None if `times` (in seconds) do not advance.

    `rows` numbers the samples, where a counter has shown losses. `nominal` is the rate to expect.
    """
    rows = np.arange(len(times), dtype=float) if rows is None else rows
    steps = np.diff(times)
    if not (steps > 0).any() or np.median(steps) < 0:
        return None
    short = np.abs(steps) <= _NEARBY
    rough = steps[short].sum() / np.diff(rows)[short].sum() if short.any() else 0.0
    # Rows that arrive together share the time of the last of them, which alone is on time.
    ends = np.flatnonzero(np.r_[np.abs(steps) > 0.3 * max(rough, 0), True])
    if 2 < len(ends) < len(times) / 2:
        ends = ends[:-1]  # The file may end inside a burst.
    readings = []
    for period in _likely_periods(times[ends], rows[ends], nominal):
        if reading := _reading(times, rows, ends, period, nominal):
            if reading.exact and (reading.rate == nominal or not reading.lost.any()):
                return reading
            readings.append(reading)
    best = min(readings, key=lambda reading: _implausibility(reading, nominal), default=None)
    if best and best.lost.any() and (best.rate == nominal or best.rate in _USUAL_RATES):
        # From too short a period, every late burst looks like a loss. A true one is there at the set rate too.
        again = _reading(times, rows, ends, 1 / best.rate, nominal)
        if again and again.rate == best.rate and np.count_nonzero(again.lost) < np.count_nonzero(best.lost):
            return again
    return best


def _implausibility(reading: Clock, nominal: float | None) -> tuple[bool, bool, bool, float]:
    """A clock that runs ahead and jumps back into step can also be read as a faster device with regular losses."""
    fits = abs(reading.measured / reading.rate - 1) < max(reading.doubt, _EVEN_CLOCK_ERROR)
    apart = np.diff(np.flatnonzero(reading.lost))
    regular = len(apart) > 3 and bool(apart.std() < 0.2 * apart.mean())
    return not (fits and reading.rate == nominal), not (fits and reading.rate in _USUAL_RATES), regular, reading.scatter


def _likely_periods(times: FloatArray, rows: FloatArray, nominal: float | None) -> list[float]:
    """Over short spans, which losses seldom touch, and over long ones, in which jitter counts for little."""
    periods = [1 / nominal] if nominal else []
    for lag in sorted({1, min(len(times) // 8, 16), min(len(times) // 8, 256), len(times) // 4} - {0}, reverse=True):
        slopes = (times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag])
        middle = float(np.quantile(slopes, 0.5, method="lower"))
        if middle > 0:
            period = float(slopes[np.abs(slopes / middle - 1) < 0.55].mean()) if lag == 1 else middle
            usual = _nearest_usual(1 / period)
            periods.append(1 / usual if abs(usual * period - 1) < 0.01 else period)
    return list(dict.fromkeys(periods))


def _nearest_usual(rate: float) -> float:
    return float(_USUAL_RATES[np.argmin(np.abs(_USUAL_RATES - rate))])


def _reading(times: FloatArray, rows: FloatArray, ends: IntArray, period: float, nominal: float | None) -> Clock | None:
    """The losses and the period, each found from the other, starting at `period`."""
    stamps, due = times[ends] - times[0], rows[ends]
    spacing = float(np.median(np.diff(due))) * period
    width = int(np.clip(_NEARBY / spacing, 5, max(len(ends) // 2, 5))) | 1
    for _ in range(2):
        gaps, set_back = _breaks(stamps - period * due, spacing, period, width)
        stretch = np.r_[0, np.cumsum(gaps | set_back)]
        sizes = np.bincount(stretch)
        centred = due - (np.bincount(stretch, due) / sizes)[stretch]
        if not (spread := centred @ centred):
            return None
        offsets = (np.bincount(stretch, stamps) / sizes)[stretch]
        if not (period := float(centred @ (stamps - offsets) / spread)) > 0:
            return None
    lateness = stamps - period * due
    levels = (np.bincount(stretch, lateness) / sizes)[stretch]
    scatter = float(np.ptp(np.quantile(lateness - levels, [0.02, 0.98])))
    doubt = scatter / (sizes.max() * spacing)
    steady = times[0] + period * rows + levels[np.searchsorted(ends[:-1], np.arange(len(times)))]
    rate = _set_rate(1 / period, doubt, scatter < period and spacing < 1.5 * period, nominal) or round(1 / period, 2)
    # Where jitter blurs the fitted period, the rate that was set measures a gap better.
    if scatter > period and abs(rate * period - 1) < doubt:
        lateness = stamps - due / rate
    lost = np.zeros(len(times) - 1)
    lost[ends[:-1][gaps]] = np.maximum(_rises(lateness, stretch, 4 * width)[gaps], period)
    lost[ends[:-1][set_back]] = np.nan
    return Clock(rate, 1 / period, doubt, lost, steady, scatter)


def _breaks(lateness: FloatArray, spacing: float, period: float, width: int) -> tuple[BoolArray, BoolArray]:
    """The steps at which samples were lost, and those at which the clock was set back."""
    from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

    def highest_before(values: FloatArray, count: int) -> FloatArray:
        return maximum_filter1d(values, count, mode="nearest", origin=count // 2)

    # A running median takes out stray stamps, and leaves a staircase as it is.
    level = median_filter(lateness, width, mode="nearest")
    set_back = np.diff(level) < -max(1.0, 2 * spacing)
    behind = np.r_[0, np.cumsum(np.diff(level) * set_back)]
    level, lateness = level - behind, lateness - behind
    jitter = float(np.median(maximum_filter1d(highest_before(lateness, width) - lateness, width)))
    span = int(width * _LASTING / _NEARBY) | 1
    lowest_after = minimum_filter1d(level, span, mode="nearest", origin=-(span // 2))
    rise = lowest_after[1:] - highest_before(level, span)[:-1]
    late = np.diff(lateness) > 0.52 * spacing
    slight = 0.25 * jitter + 0.1 * spacing
    certain = late & (rise > slight + 3 * max(jitter - 0.55 * period, 0))
    # Beside a larger gap or an end, the median has too few stamps to take jitter out.
    nearby = maximum_filter1d(rise * late, width, mode="constant", cval=np.inf)
    gaps = certain | (late & (rise > np.maximum(slight, nearby / 2)))
    return gaps | (_floor_steps(lateness, spacing, width, span) & ~maximum_filter1d(gaps, 4 * width + 1)), set_back


def _floor_steps(lateness: FloatArray, spacing: float, width: int, span: int) -> BoolArray:
    """Where the least lateness rises for good. Stalls of a radio can hide a loss from the median, but not from this."""
    from scipy.ndimage import minimum_filter1d, percentile_filter

    steps = np.zeros(len(lateness) - 1, dtype=bool)
    if len(lateness) > 2 * width:
        # Not the very least, which may be a stray stamp.
        before = percentile_filter(lateness, 10, width, mode="nearest", origin=width // 2)[:-1]
        after = minimum_filter1d(lateness, span, mode="nearest", origin=-(span // 2))[1:]
        wobble = np.median(np.abs(before[width:] - before[:-width]))
        risen = after - before > 3 * wobble + max(_LEAST_PACKET, 0.6 * spacing)
        risen[:width], risen[-width:] = False, False
        for start, stop in runs(risen):
            # It is the first step after which no stamp is early again.
            steps[start + np.argmax(after[start:stop] >= (after[stop - 1] + before[start]) / 2)] = True
    return steps


def _rises(lateness: FloatArray, stretch: IntArray, count: int) -> FloatArray:
    """At each step, the mean of up to `count` later values in one stretch, less that of the earlier ones."""
    after = np.arange(1, len(lateness))
    first = np.maximum(after - count, np.searchsorted(stretch, stretch[:-1]))
    stop = np.minimum(after + count, np.searchsorted(stretch, stretch[1:], side="right"))
    total = np.r_[0, np.cumsum(lateness, dtype=np.longdouble)]
    later, earlier = (total[stop] - total[after]) / (stop - after), (total[after] - total[first]) / (after - first)
    return (later - earlier).astype(float)


def _set_rate(measured: float, doubt: float, even: bool, nominal: float | None) -> float | None:
    """The rate that the device was set to, if there is a likely one. A computer's clock never agrees with it."""
    usual = _nearest_usual(measured)
    tolerance = float(np.clip(doubt, _EVEN_CLOCK_ERROR if even else 0.01, _FURTHEST_FROM_NOMINAL))
    if nominal and abs(measured / nominal - 1) < tolerance:
        return nominal
    if even and abs(measured - round(measured)) < 1e-4 * measured:
        return float(round(measured))
    if abs(measured / usual - 1) < tolerance:
        return usual
    return nominal if nominal and abs(measured / nominal - 1) < (0.015 if even else _FURTHEST_FROM_NOMINAL) else None


@dataclass(frozen=True, eq=False)
class Count:
    """Each row's sample number, and the number after which the counter starts again, if it does."""

    numbers: FloatArray
    cycle: int | None


def counter_column(names: Sequence[str]) -> int | None:
    return next((at for at, name in enumerate(names) if _COUNTER_NAME.fullmatch(name)), None)


def left_over(counter: FloatArray) -> int:
    """How many rows come before a restart in the first moments. A board's buffer held those from its last stream."""
    first = counter[: min(_MOST_LEFT_OVER, len(counter) // 3)]
    falls = (first[:-1] > first[1:]) & (first[:-1] < np.nanmax(counter))
    restarts = np.flatnonzero(falls & (first[1:] == np.nanmin(counter)))
    return int(restarts[-1]) + 1 if len(restarts) else 0


def read_counter(counter: FloatArray) -> Count | None:
    """None if `counter` does not count samples."""
    known = np.flatnonzero(np.isfinite(counter))
    if len(known) < max(3, _STEADY_SHARE * len(counter)):
        return None
    counter = np.interp(np.arange(len(counter)), known, counter[known])
    step = float(np.median(np.diff(counter)))
    if not step > 0 or np.mean(np.diff(counter) == step) < _STEADY_SHARE:
        return None
    values = np.round((counter - counter[0]) / step)
    garbled = 1 + np.flatnonzero((values[2:] - values[:-2] == 2) & (values[1:-1] - values[:-2] != 1))
    values[garbled] = values[garbled - 1] + 1
    cycle = int(np.ptp(values)) + 1
    steps = np.diff(values)
    wraps = bool((steps < -cycle / 2).any())
    steps = np.where(steps == 0, 1, steps % cycle)
    # A count that begins again at each trial would otherwise seem to have lost the rest of its longest cycle.
    steps[(values[1:] == values.min()) & (steps > _LONGEST_LOSS_AT_A_RESTART)] = 1
    for at in np.flatnonzero(steps > cycle / 2):
        # A long step forward is a short one back, if it lands on a sample that has not come yet.
        recent = np.r_[0, -np.cumsum(steps[max(at - _FURTHEST_BACK, 0) : at][::-1])]
        if (back := steps[at] - cycle) > recent.min() and back not in recent:
            steps[at] = back
        elif not wraps and values[at + 1] < values[at]:
            steps[at] = 1
    numbers = np.r_[0, np.cumsum(steps)]
    return Count(numbers, cycle if wraps else None) if len(np.unique(numbers)) == len(numbers) else None


@dataclass(frozen=True, eq=False)
class Timing:
    """`places` holds each row's sample index, and `steady` its timestamp without jitter, where it has one."""

    sfreq: float
    places: IntArray
    steady: FloatArray | None
    warnings: list[str]


def time_rows(
    path: Path,
    options: ReadingOptions,
    skipped: FloatArray,
    times: FloatArray | None,
    counter: FloatArray | None,
    stated: float | None,
    nominal: float | None = None,
) -> Timing:
    """`skipped` counts the samples missing after each row, for a file with neither `times` nor a `counter`.

    The rate is the one `stated` in the file, else the user's, else the device's `nominal` one, else the fitted one.
    """
    count = None if counter is None else read_counter(counter)
    numbers = count.numbers if count else np.arange(len(skipped) + 1.0)
    order = np.argsort(numbers, kind="stable")
    expected = stated or options.sfreq or nominal
    clock, stale = None, 0
    if times is not None:
        if counter is not None and count and count.cycle and (np.diff(numbers) > 0).all():
            stale = left_over(counter)
        clock = read_clock(times[order][stale:], numbers[order][stale:], expected)
    if clock and stale:
        before = clock.steady[0] - np.arange(stale, 0, -1) / clock.rate
        clock = replace(clock, lost=np.r_[np.zeros(stale), clock.lost], steady=np.r_[before, clock.steady])
    lost = np.diff(numbers[order]) - 1 if count or times is not None else skipped
    if clock:
        sfreq, warnings = _rate(path, clock, stated, options)
        lost = lost + _beyond_counter(clock.lost * sfreq, count.cycle if count else None, sfreq)
        lost[stale - 1 : stale] = np.maximum(lost[stale - 1 : stale], 1)
    elif times is not None and len(times) > 1 and np.median(np.diff(times)) < 0:
        raise EEGAffectError(f"{path}: its times run backwards. Sort the rows by time.")
    elif known := stated or options.sfreq or (nominal if count else None):
        sfreq, warnings = known, options.overruled(known)
    else:
        raise UndescribedError(
            f"{path} states no sampling rate and has no time column that gives one. "
            "Give it with dataset.sfreq (--sfreq), or in an sfreq column of the manifest."
        )
    places, gaps = sample_places(lost, sfreq)
    rank = np.argsort(order)
    return Timing(sfreq, places[rank], clock.steady[rank] if clock else None, warnings + gaps)


def _rate(path: Path, clock: Clock, stated: float | None, options: ReadingOptions) -> tuple[float, list[str]]:
    if clock.rate < LOWEST_RATE:
        raise EEGAffectError(
            f"{path} has about {clock.rate:.2g} rows a second by its time column, too few to be raw EEG. "
            f"Export the raw signal, or name the column's unit, as in `time (ms)`. {MIND_MONITOR_ADVICE}"
        )
    given, allowed = options.sfreq, _CLOCK_ERROR if clock.exact else max(_UNTIDY_CLOCK_ERROR, clock.doubt)
    fits = given and abs(given / clock.measured - 1) < allowed
    is_far_off = stated and abs(clock.measured / stated - 1) > max(_FURTHEST_FROM_STATED, clock.doubt)
    if stated and is_far_off and not fits and given != stated:
        raise UndescribedError(
            f"{path} states a rate of {stated:g} Hz, but its times suggest {clock.measured:.4g} Hz. "
            "Give the true one with dataset.sfreq (--sfreq)."
        )
    if not (stated or given) and clock.doubt > _UNTIDY_CLOCK_ERROR:
        raise UndescribedError(
            f"{path}: its times are too few or too untidy to be sure of {clock.rate:g} Hz. "
            "Give the rate with dataset.sfreq (--sfreq)."
        )
    sfreq = given if given and fits and (is_far_off or not stated) else stated or clock.rate
    warnings = options.overruled(sfreq)
    if abs(clock.measured / sfreq - 1) > max(_CLOCK_ERROR, clock.doubt):
        doubt = f"The rate is taken as {sfreq:g} Hz, but the times suggest {clock.measured:.4g} Hz."
        warnings.append(f"{doubt} Samples may have been lost at places that the times do not show.")
    return sfreq, warnings


def _beyond_counter(lost: FloatArray, cycle: int | None, sfreq: float) -> FloatArray:
    """A counter that starts again is blind only to the loss of whole cycles, and to a pause."""
    lost = np.where(lost > 0, np.maximum(lost, 1), lost)
    if cycle is None:
        return lost
    whole_cycles = cycle * np.round(lost / cycle)
    return np.where(np.abs(lost - whole_cycles) < _LONGEST_DELAY * sfreq, whole_cycles, lost)


def sample_places(lost: FloatArray, sfreq: float, allowance: float = 0) -> tuple[IntArray, list[str]]:
    """Each row's sample index, given the samples `lost` after each row, and warnings about the gaps.

    Gaps may fill an hour, `allowance` samples, or as long as the signal lasts. Any beyond are a clock that jumped.
    """
    lost = np.round(lost)
    by_size = np.argsort(lost, kind="stable")
    jumps = by_size[~(np.cumsum(lost[by_size]) <= max(min(_GAP_ALLOWANCE * sfreq, 4e6), len(lost), allowance))]
    lost[jumps] = 0
    warnings = []
    if gaps := np.count_nonzero(lost):
        seconds = float(f"{lost.sum() / sfreq:.3g}")
        warnings.append(f"Gaps in the recording: {gaps}, {seconds:g} s in all. No epoch spans them.")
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
    if (np.diff(places) == 1).all():
        return signals
    result = np.full((len(signals), places.max() + 1), np.nan)
    result[:, places] = signals
    return result

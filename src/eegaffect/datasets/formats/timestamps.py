"""The time column of a text recording, in seconds."""

import re

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray
from eegaffect.datasets.formats.sample_table import SampleTable
from eegaffect.datasets.tables.cells import is_numeric

_TIME_NAME = re.compile(r"(unix|lsl|elapsed)?[ _]?time[ _]?(stamps?|s)?(:\d+hz)?|t|seconds|date[ _]?time", re.I)
_TIME_OF_DAY = r"(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d+)?)"
_SECONDS_IN = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
# Unix time is about 1e9 s, so its size gives its unit.
_UNIX_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3), (1e8, 1.0))


def time_column(names: list[str]) -> int | None:
    return next((at for at, name in enumerate(names) if _TIME_NAME.fullmatch(name)), None)


def _clock_seconds(column: pd.Series) -> FloatArray:
    """From the time of day alone, which reads the same in every country's way of writing dates."""
    parts = column.astype(str).str.extract(_TIME_OF_DAY)
    seconds = parts[2].str.replace(",", ".")
    if parts[0].isna().all() and not seconds.str.contains(".", regex=False).any():
        return np.full(len(column), np.nan)
    times = parts[0].astype(float).fillna(0) * 3600 + parts[1].astype(float) * 60 + seconds.astype(float)
    steps = times.ffill().diff().fillna(0).to_numpy()
    turns = sum(period * (np.abs(steps + period) < 600) for period in (86400, 43200))
    if parts[0].isna().all():
        turns = 3600 * (steps < -3000)
    return times.to_numpy(dtype=float) + np.cumsum(turns)


def _guess_unit(times: FloatArray, sfreq: float | None) -> tuple[float | None, list[str]]:
    """The seconds in one unit of an unlabelled column, or None where it may only count samples."""
    for size, unit in _UNIX_UNITS:
        if np.median(times) > size:
            return unit, []
    lag = int(np.clip(len(times) // 16, 1, 512))
    step = float(np.median(times[lag:] - times[:-lag])) / lag
    counts = np.median(np.diff(times)) == 1
    if sfreq and counts:
        return 1 / sfreq, []
    if sfreq and step > 0:
        return min((1.0, 1e-3, 1e-6), key=lambda unit: abs(np.log(step * unit * sfreq))), []
    if counts:
        return None, []
    if 0.9 < step <= 20:
        return 1e-3, ["The time column has no unit, and is read as milliseconds from its steps."]
    return 1.0, []


def read_times(
    table: SampleTable, column: pd.Series, unit: str, sfreq: float | None
) -> tuple[FloatArray | None, list[str]]:
    """Each row's time (None if the column is no clock), and warnings. `sfreq` helps to tell the unit."""
    written = column.dropna()
    if len(written) < 2:
        return None, []
    if column.dtype.kind in "fiu" or any(is_numeric(str(cell)) for cell in written.iloc[:20]):
        times, seconds = table.values(column, "of times"), _SECONDS_IN.get(unit.casefold())
    else:
        times, seconds = _clock_seconds(column), 1.0
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2:
        return None, []
    warnings: list[str] = []
    if seconds is None:
        seconds, warnings = _guess_unit(times[known], sfreq)
    if seconds is None:
        return None, []
    return np.interp(np.arange(len(times)), known, times[known] - times[known[0]]) * seconds, warnings

"""Ratings that move in time, from a file of their own or from a channel of the recording."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from eegaffect.datasets.events import class_column, label_rows
from eegaffect.datasets.ratings import AFFECT
from eegaffect.datasets.tables.cells import MISSING, column_name, tidy
from eegaffect.datasets.tables.frames import read_frame
from eegaffect.datasets.tables.records import header_names
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Recording, Trace, TrialInfo

_TIME = ("time", "times", "t", "seconds", "sec", "time_s", "time_sec", "time_seconds", "onset", "timestamp")
_MOST_CLASSES, _PEEKED_ROWS = 20, 3
_UNNAMED = "rating"
_NO_RATING = re.compile(r"|unnamed.*|column_\d+|index|sample|frame|subject|participant|session|trial|duration|time.*")


def traces_in(recording: Recording, start: float = 0.0) -> dict[str, Trace]:
    """Of its sensors. It begins `start` seconds into its file."""
    rated = (each for each in recording.sensors if each.kind == "rating")
    return {column_name(each.name): Trace(start + np.arange(len(each.data)) / each.sfreq, each.data) for each in rated}


def first_trace(infos: Iterable[TrialInfo]) -> str | None:
    """The one that is learnt by default."""
    return min((name for info in infos for name in info.traces), key=lambda name: name != "valence", default=None)


def read_traces(path: Path, column: str | None, recording: Callable[[], Recording]) -> dict[str, Trace]:
    """Those in a `label_file`, which has a column of times, or a number for each sample. Empty if it holds classes.

    `column` is the one that the user named. The `recording` is read only for a file without times.
    """
    time = next((name for name in _TIME if name in header_names(path, _TIME)), None)
    table = read_frame(path, lambda name: False).rename(columns=column_name) if time else _for_each_sample(path)
    ratings = _ratings(table.drop(columns=time or [], errors="ignore"), column, is_timed=time is not None)
    if not ratings:
        return {}
    if time and time not in table.select_dtypes("number"):
        raise EEGAffectError(f"{path}: {time} does not hold numbers. Give seconds from the start of the recording.")
    times = table[time].to_numpy() if time else _times_of_samples(path, len(table), recording())
    return {name: Trace(times, table[name].to_numpy()) for name in ratings}


def _for_each_sample(path: Path) -> pd.DataFrame:
    """With NaN for what is no number. It is empty if the file begins with words, as one of classes does."""
    top = pd.DataFrame(label_rows(path, _PEEKED_ROWS))
    if _is_word(top[1:].stack().dropna()).any():
        return pd.DataFrame()
    rows = label_rows(path)
    has_header = bool(rows and _is_word(pd.Series(rows[0], dtype=str)).any())
    names = list(map(column_name, rows[0])) if has_header else [_UNNAMED]
    table = pd.DataFrame(rows[1:] if has_header else rows).reindex(columns=range(len(names)))
    return table.apply(_numbers).set_axis(names, axis=1)


def _is_word(cells: pd.Series) -> pd.Series:
    return _numbers(cells).isna() & ~cells.map(tidy).isin(MISSING)


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")


def _ratings(table: pd.DataFrame, column: str | None, is_timed: bool) -> Sequence[str]:
    """None where a column holds classes. Without times, so does one of a few numbers."""
    names = list(table.columns)
    at = class_column(names, column)
    chosen = [name for name in names if not _NO_RATING.fullmatch(name)] if at is None else [names[at]]
    fewest = 1 if is_timed and (at is None or names[at] in AFFECT) else _MOST_CLASSES + 1
    return [name for name in chosen if name in table.select_dtypes("number") and table[name].nunique() >= fewest]


def _times_of_samples(path: Path, n_values: int, recording: Recording) -> np.ndarray:
    recorded = np.flatnonzero(np.isfinite(recording.data).any(axis=0))
    if n_values not in (recording.data.shape[1], len(recorded)):
        raise EEGAffectError(
            f"{path} has {n_values:,} ratings, and its recording has {len(recorded):,} samples. Give one for each "
            "sample, or add a column called time, in seconds from the start of the recording."
        )
    return (recorded if n_values == len(recorded) else np.arange(n_values)) / recording.sfreq


def misplaced(path: Path, trace: Trace, duration: float) -> str | None:
    """Why its times cannot be seconds from the start of a recording that lasts so long, if they cannot."""
    if len(trace.times) and trace.times[0] < duration and 0 < trace.times[-1] < 10 * duration:
        return None
    ends = f"from {trace.times[0]:g} to {trace.times[-1]:g}" if len(trace.times) else "nowhere"
    return (
        f"the times in {path.name} run {ends}, and its recording lasts {duration:g} s (give them in seconds from the "
        "start of the recording)"
    )

"""Windows that follow each other in time under a slowly moving rating, and so are no independent trials.

A table of such windows has the `COLUMNS`. Its `series` numbers the unbroken stretches, and `time` is a window's start
within its series. Windows less than `gap` apart are alike in their rating, and those of one `span` count once.
Those of one `moment` lie equally far into one stimulus, or where none is named, into their people's same series.
"""

import numpy as np
import pandas as pd

from eegaffect.arrays import BoolArray, FloatArray, IntArray

COLUMNS = ["series", "time", "gap", "span", "moment"]
BASELINES = ["elapsed", "others"]
"""The further columns of a fresh table, from which the rating is predicted without EEG."""
# Of the rating with itself some windows later.
_FORGOTTEN = 0.1
_STRETCHES = 5
# Of a rating's steps. Trials that are rated at random on three notches give two thirds.
_NOTCH_BY_NOTCH = 0.9
# In standard errors of a rating's correlation with its neighbour, and as that correlation.
_SURE, _BEYOND_DOUBT, _CLEARLY_ALIKE = 2.0, 3.0, 0.5


def is_timed(rows: pd.DataFrame) -> bool:
    return "series" in rows


def autocorrelation(ratings: FloatArray, series: IntArray) -> FloatArray:
    """At each lag from 0, within the series and pooled over them. The rows of each are in time order."""
    parts = [own.to_numpy() - own.mean() for _, own in pd.Series(ratings).dropna().groupby(series[~np.isnan(ratings)])]
    longest = max(map(len, parts), default=1)
    sums = np.fft.irfft(sum((np.abs(np.fft.rfft(own, 2 * longest)) ** 2 for own in parts), np.zeros(longest + 1)))
    return np.r_[sums[:longest] / sums[0], 0] if sums[0] > 1e-12 else np.zeros(2)


def is_slow(ratings: FloatArray, series: IntArray, time: FloatArray, *, beyond_doubt: bool = False) -> bool:
    """Whether any column of `window × rating` is like its neighbour in time, by more than luck."""
    order = np.lexsort((time, series))
    alike = max(autocorrelation(own[order], series[order])[1] for own in ratings.T)
    n_series = len(np.unique(series))
    # About its own mean, a short series of noise has a correlation below 0.
    lead = (alike + n_series / len(series)) * np.sqrt(len(series) - n_series)
    return bool(lead > _BEYOND_DOUBT and alike > _CLEARLY_ALIKE if beyond_doubt else lead > _SURE and alike > 0)


def in_their_order(trials: pd.DataFrame, ratings: FloatArray) -> pd.DataFrame | None:
    """As `placed_in_time`, if a session's rows are windows. Only their order can tell, unless they were sorted."""
    sessions = trials.groupby(["subject", "session"], sort=False)
    series, place = sessions.ngroup().to_numpy(), sessions.cumcount().to_numpy(float)
    if not moves_row_by_row(ratings, series):
        return None
    return placed_in_time(trials, ratings, series, place * np.nan_to_num(trials["duration"].median(), nan=1.0))


def moves_row_by_row(ratings: FloatArray, series: IntArray) -> bool:
    """Runs of one value are pieces of a trial with one rating, unless it goes notch by notch, as a slider does."""
    notch = pd.Series(ratings[:, 0]).rank(method="dense")
    steps = notch.groupby(series).diff().dropna()
    slides = notch.max() > 2 and (steps[steps != 0].abs() == 1).mean() > _NOTCH_BY_NOTCH
    moves = (steps > 0).any() and (steps < 0).any() and (slides or (steps != 0).mean() > 0.5)
    return bool(moves and is_slow(ratings, series, np.arange(len(series), dtype=float), beyond_doubt=True))


def placed_in_time(windows: pd.DataFrame, ratings: FloatArray, series: IntArray, time: FloatArray) -> pd.DataFrame:
    """With the `COLUMNS`, the time `elapsed` in the stimulus, and the `others`' mean rating of that moment.

    `ratings` is `window × rating`, and the slowest sets the gap. A person with few series has each cut into stretches,
    which become the blocks that folds deal out, unless the user has stated those.
    """
    order = np.lexsort((time, series))
    steps = np.diff(time[order])[np.diff(series[order]) == 0]
    step = float(np.median(steps)) if len(steps) else 1.0
    memory = max(int(np.argmax(autocorrelation(own[order], series[order]) < _FORGOTTEN)) for own in ratings.T)
    # Overlapping windows share signal, however fast the rating moves. Half a step allows for rounding.
    gap = max(memory * step + step / 2, float(np.nan_to_num(windows["duration"].max())))
    timed = windows.assign(series=series, time=time - pd.Series(time).groupby(series).transform("min").to_numpy())
    timed = timed.assign(gap=gap, span=timed.groupby([series, timed["time"] // gap], sort=False).ngroup())
    n_series = timed.groupby("subject")["series"].transform("nunique")
    length = timed.groupby("series")["time"].transform("max") + step
    n_stretches = np.minimum(np.ceil(_STRETCHES / n_series), np.maximum(length // gap, 1 + (n_series == 1)))
    stretch = timed["record"].groupby([series, timed["time"] * n_stretches // length]).transform("min")
    # A trial began before its first window if that was rejected.
    elapsed = timed["time"] - (timed["time"] - timed.get("within", 0)).groupby([series, timed["stimulus"]]).transform(
        "min"
    )
    shown = timed["stimulus"].where(
        timed["stimulus"] != "", timed.groupby("subject")["series"].rank("dense").astype(str)
    )
    blocks = windows["block"] if windows["block"].nunique() < len(windows) else stretch
    timed = timed.assign(
        block=blocks, elapsed=elapsed, moment=timed.groupby([shown, (elapsed / step).round()]).ngroup()
    )
    return timed.assign(others=_of_the_others(timed, ratings[:, 0]))


def _of_the_others(windows: pd.DataFrame, rating: FloatArray) -> FloatArray:
    """NaN where no stimulus is named, or nobody else rated that moment."""
    own = pd.Series(rating, windows.index).where(windows["stimulus"] != "")
    everyone, person = own.groupby(windows["moment"]), own.groupby([windows["moment"], windows["subject"]])
    counts = everyone.transform("count") - person.transform("count")
    return ((everyone.transform("sum") - person.transform("sum")) / counts.where(counts > 0)).to_numpy()


def is_near(windows: pd.DataFrame, rows: IntArray, others: IntArray) -> BoolArray:
    """For each of `rows`, whether one of the `others` lies within the gap."""
    gap, time = float(windows["gap"].iloc[0]), windows["time"].to_numpy()
    moments = windows["series"].to_numpy() * (time.max() + 2 * gap) + time
    marks = np.sort(moments[others])
    return np.searchsorted(marks, moments[rows] + gap) > np.searchsorted(marks, moments[rows] - gap, "right")


def clear_of(windows: pd.DataFrame, rows: IntArray, test: IntArray) -> IntArray:
    """Those of `rows` that are not within the gap of a `test` row. Of ordinary trials, that is all."""
    return rows[~is_near(windows, rows, test)] if is_timed(windows) and len(rows) else rows


def shifts(series: IntArray, time: FloatArray, subject: IntArray, n_draws: int, rng: np.random.Generator) -> IntArray:
    """`draw × window`: the window whose rating each one gets, with its person's series rotated and in a new order."""
    places, in_time = np.empty((n_draws, len(series)), dtype=np.intp), np.lexsort((time, series, subject))
    for rows in np.split(in_time, np.flatnonzero(np.diff(subject[in_time])) + 1):
        _, owner, sizes = np.unique(series[rows], return_inverse=True, return_counts=True)
        within = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[owner]
        order = rng.permuted(np.tile(np.arange(len(sizes)), (n_draws, 1)), axis=1)
        starts = np.take_along_axis(np.cumsum(sizes[order], axis=1) - sizes[order], np.argsort(order, axis=1), axis=1)
        rotation = rng.integers(sizes, size=order.shape)
        places[:, rows] = rows[starts[:, owner] + (within + rotation[:, owner]) % sizes[owner]]
    return places


def design_effect(labels: FloatArray, outputs: FloatArray, subject: IntArray, moment: IntArray) -> float:
    """How many times the variance of a score is that of independent people, for two tables of `window × column`.

    People who rate one film alike, and whose predictions run alike too, are right or wrong by the same luck.
    """
    n_people, alike = len(np.unique(subject)), []
    for values in (labels, outputs):
        centred = pd.DataFrame(values) - pd.DataFrame(values).groupby(subject).transform("mean")
        lengths = np.sqrt((centred**2).sum(axis=1).groupby(subject).transform("sum"))
        own = centred.div(lengths.where(lengths > 1e-9, np.inf), axis=0).groupby([moment, subject]).sum()
        between = np.sum(own.groupby(level=0).sum().to_numpy() ** 2) - np.sum(own.to_numpy() ** 2)
        alike.append(np.clip(between / max(1, n_people * (n_people - 1)), 0, 1))
    return float(1 + (n_people - 1) * np.prod(alike))

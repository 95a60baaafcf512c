"""A user's own X, y and estimator, as the samples and the classifier of a task."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature as signature_of
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.auditing import say
from eegaffect.auditing.outputs import as_array, checked, ratings_in, scores_in, target_behind
from eegaffect.channels import canonical
from eegaffect.datasets.feature_table import placed
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Samples
from eegaffect.evaluation.leaks.likeness import by_runs, by_seams
from eegaffect.features.extraction.nuisance import measure_nuisance
from eegaffect.features.extraction.signature import edges, signature
from eegaffect.judging import time_series
from eegaffect.judging.targets import Rating, Target, target_for, target_in
from eegaffect.models.estimators import Needs, call_with_metadata, class_scores
from eegaffect.shell import one_line
from eegaffect.trial import Recording

_N_BANDS, _MOST_BANDS = 6, 32
# A trial with a few ratings is rather several trials, whose numbers began anew each day.
_MOST_DAYS = 3
_FEWEST_RATINGS = 5
_LARGEST_IN_VOLTS = 1e-2
_GAP = 3
# Keeps a row of scores from summing to 0, where a function answers a class that it was not trained on.
_TIE = 1e-12
_RETURNED = "What your function returned"
_NAMES = {"subjects": "subject", "sessions": "session", "trials": "trial", "stimuli": "stimulus"}


@dataclass(frozen=True, eq=False)
class Own:
    """What the user gave. `about` has a row for each of X: its `label`, and those of `_NAMES` that are known.

    `signal` is the EEG among a three-dimensional X, and `groups` are for a splitter that asks for some.
    """

    estimator: Any
    X: Any
    y: np.ndarray
    about: pd.DataFrame
    covariates: pd.DataFrame
    sfreq: float | None
    channels: Sequence[str] | None
    signal: FloatArray | None
    groups: Any

    def __sklearn_clone__(self) -> Self:
        """A copy for each fold would be one of all the data."""
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The data is no setting. Whatever describes the settings would otherwise spell out every value of X."""
        return {"estimator": self.estimator}

    @property
    def has_signal(self) -> bool:
        """Whether blinks, muscle and faulty electrodes can be measured."""
        return self.signal is not None and bool(self.sfreq)

    @property
    def unchecked(self) -> str | None:
        """What its score would rest on that no control can see."""
        if self.signal is None or not self.sfreq:
            return "features"
        if self.channels is None or len(self.channels) < self.X.shape[1]:
            return "channels"
        return None if "subject" in self.about else "subjects"

    def fitted(self, rows: IntArray, groups: IntArray | None) -> Any:
        try:
            call_with_metadata(estimator := clone(self.estimator), "fit", self.rows(rows), self.y[rows], groups=groups)
        except (ValueError, TypeError) as error:
            raise EEGAffectError(
                f"Your {type(self.estimator).__name__} cannot be fitted on {len(rows)} rows of X: {error} Check that "
                "estimator.fit(X, y) works by itself."
            ) from error
        return estimator

    def returned(self, train: IntArray, test: IntArray, groups: IntArray | None) -> np.ndarray:
        """By a training function. It gets `groups` if it has a parameter of that name."""
        named = _groups_for(self.estimator, groups)
        try:
            values = self.estimator(self.rows(train), self.y[train], self.rows(test), **named)
        except Exception as error:
            facts = {"n_train": len(train), "n_test": len(test), "error": f"{type(error).__name__}: {one_line(error)}"}
            raise EEGAffectError(say("errors.training_failed", **facts)) from error
        return checked(values, len(test), _RETURNED)

    def rows(self, rows: IntArray) -> Any:
        return self.X.iloc[rows] if isinstance(self.X, pd.DataFrame) else self.X[rows]


class AsGiven(BaseEstimator):
    """The user's estimator, on the rows of their X whose numbers it is given, and with their own y."""

    def __init__(self, own: Own) -> None:
        self.own = own

    def fit_needs(self) -> Needs:
        return Needs(takes="matrices")

    def fit(self, X: FloatArray, y: Any, groups: IntArray | None = None) -> Self:
        rows = X[:, 0].astype(np.intp)
        self.classes_, first = np.unique(y, return_index=True)
        self.labels_ = pd.Index(self.own.y[rows[first]])
        self.estimator_ = self.own.fitted(rows, groups)
        return self

    def predict(self, X: FloatArray) -> Any:
        return np.ravel(self.estimator_.predict(self.own.rows(X[:, 0].astype(np.intp))))

    def predict_proba(self, X: FloatArray) -> FloatArray:
        """The highest is always that of `predict`, which a threshold or Platt's scaling may set otherwise."""
        rows = self.own.rows(X[:, 0].astype(np.intp))
        answers = self.labels_.get_indexer(self.predict(X))
        if (answers < 0).any():
            raise EEGAffectError(
                f"Your {type(self.estimator_).__name__} predicts values that y lacks. Give a classifier."
            )
        votes = np.eye(len(self.labels_))[answers]
        if not hasattr(self.estimator_, "classes_"):
            return votes
        scores = class_scores(self.estimator_, rows)
        if scores.shape != votes.shape:
            return votes
        scores = scores[:, pd.Index(self.estimator_.classes_).get_indexer(self.labels_)]
        return np.where((scores.argmax(axis=1) == answers)[:, None], scores, (scores + 1.001 * votes) / 2.001)


class AsTrained(AsGiven):
    """The user's training function. It trains only once it has the test rows too."""

    def fit(self, X: FloatArray, y: Any, groups: IntArray | None = None) -> Self:
        self.rows_, self.groups_ = X[:, 0].astype(np.intp), groups
        self.classes_, first = np.unique(y, return_index=True)
        self.labels_ = pd.Index(self.own.y[self.rows_[first]])
        return self

    def predict(self, X: FloatArray) -> Any:
        return ratings_in(self.own.returned(self.rows_, X[:, 0].astype(np.intp), self.groups_), _RETURNED)

    def predict_proba(self, X: FloatArray) -> FloatArray:
        """A network has an output for every class, and scikit-learn only for those that it was trained on."""
        values, labels = self.own.returned(self.rows_, X[:, 0].astype(np.intp), self.groups_), np.unique(self.own.y)
        labels = np.sort(self.labels_.to_numpy()) if values.shape[1:] == self.labels_.shape else labels
        scores = scores_in(values, labels, _RETURNED)
        return scores.to_numpy()[:, scores.columns.get_indexer(self.labels_)] + _TIE


def is_function(estimator: Any) -> bool:
    """Whether it can be called as `fit_predict(X_train, y_train, X_test)`. A network or a class can be called too."""
    if isinstance(estimator, type) or any(hasattr(estimator, name) for name in ("fit", "forward")):
        return False
    try:
        signature_of(estimator).bind(None, None, None, **_groups_for(estimator, None))
    except (TypeError, ValueError):
        return False
    return True


def _groups_for(function: Any, groups: IntArray | None) -> dict[str, Any]:
    return {"groups": groups} if "groups" in signature_of(function).parameters else {}


def own_of(estimator: Any, X: Any, y: Any, covariates: Any, sfreq: Any, channels: Any, **names: Any) -> Own:
    """Checked. `names` are the arguments in `_NAMES`."""
    if not is_function(estimator):
        _require_estimator(estimator)
    table, signal = X if isinstance(X, pd.DataFrame) else None, None
    if hasattr(X, "get_data") and hasattr(X, "events"):
        table, sfreq, y = X.metadata, X.info["sfreq"], X.events[:, 2] if y is None else y
        X, signal, channels = _of_epochs(X)
    elif table is None:
        X = X.tocsr() if hasattr(X, "tocsr") else as_array(X)
        signal = X if X.ndim == 3 else None
    _require_shape(X, signal, channels)
    if isinstance(y, str) and table is X:
        raise EEGAffectError(
            f"y={y!r} is a column of X, and your estimator would see it. Give X.drop(columns={y!r}) and X[{y!r}]."
        )
    y = column_of("y", y, table, X.shape[0])
    target = _target_of_function(estimator, X, y) if is_function(estimator) else target_for(estimator)
    own = described(estimator, X, y, target, covariates, table, names)
    return replace(own, sfreq=sfreq, channels=channels, signal=signal)


def _target_of_function(function: Any, X: Any, y: pd.Series) -> Target:
    """Whole numbers may be classes or ratings, which only its answers can tell."""
    if not may_be_ratings(y) or (y % 1).any():
        return target_in(y)
    own, rows = described(function, X, y, Rating(), None, None, {}), np.arange(len(y))
    return target_behind(y, own.returned(rows[::2], rows[1::2], rows[::2] // 2))


def described(
    estimator: Any, X: Any, y: pd.Series, target: Target, covariates: Any, table: Any, names: Mapping[str, Any]
) -> Own:
    """With no signal. Text among `covariates` and `names` is a column of `table`."""
    if not target.accepts(y):
        raise EEGAffectError(target.say("bad_y", n=y.nunique()))
    about = {_NAMES[key]: column_of(key, each, table, len(y)) for key, each in names.items() if each is not None}
    rows = target.completed(pd.DataFrame({"label": y, **about})).astype(dict.fromkeys(["label", *about], str))
    # With their own type, since a splitter deals them out in their sorted order.
    groups = [about[name].to_numpy() for name in ("subject", "trial") if name in about and about[name].nunique() > 1]
    nuisances = pd.DataFrame(_covariates(covariates, table, len(y)), rows.index)
    return Own(estimator, X, y.to_numpy(), rows, nuisances, None, None, None, next(iter(groups), None))


def _require_estimator(estimator: Any) -> None:
    if isinstance(estimator, type) or not all(hasattr(estimator, name) for name in ("fit", "predict", "get_params")):
        raise EEGAffectError(say("errors.no_model", given=type(estimator).__name__))
    if hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.pairwise:
        raise EEGAffectError("audit takes an estimator of rows, and no precomputed kernel. Give one.")


def _of_epochs(epochs: Any) -> tuple[FloatArray, FloatArray | None, list[str]]:
    """MNE's: all their data, the EEG among it, and its channels."""
    eeg, data = [at for at, kind in enumerate(epochs.get_channel_types()) if kind == "eeg"], epochs.get_data()
    return data, data[:, eeg] if eeg else None, [epochs.ch_names[at] for at in eeg]


def _require_shape(X: Any, signal: FloatArray | None, channels: Sequence[str] | None) -> None:
    if X.ndim not in (2, 3) or min(X.shape) == 0:
        raise EEGAffectError(f"X has the shape {X.shape}. Give epoch × feature, or epoch × channel × sample.")
    if signal is not None and channels is not None and len(channels) != signal.shape[1]:
        raise EEGAffectError(
            f"channels has {len(channels)} names, and X has {signal.shape[1]} channels. Give X as epoch × channel × "
            f"sample."
        )


def _covariates(given: Any, table: pd.DataFrame | None, n_rows: int) -> dict[str, pd.Series]:
    given = [given] if isinstance(given, str) else {} if given is None else given
    if table is not None and isinstance(given, list | tuple) and all(isinstance(each, str) for each in given):
        given = dict(zip(given, given, strict=True))
    elif not isinstance(given, Mapping | pd.DataFrame):
        given = pd.DataFrame(given).add_prefix("covariate ")
    return {
        str(name): column_of(f"covariates[{name!r}]", each, table, n_rows, gaps=True) for name, each in given.items()
    }


def column_of(key: str, given: Any, table: pd.DataFrame | None, n_rows: int, gaps: bool = False) -> pd.Series:
    if isinstance(given, str):
        if table is None or given not in table:
            has = "X has no metadata" if table is None else f"there are only {', '.join(map(str, table.columns[:20]))}"
            raise EEGAffectError(
                f"{key}={given!r} names a column, and {has}. Give one of those, or a value for each row."
            )
        given = table[given]
    values = given.to_numpy() if hasattr(given, "to_numpy") else as_array(given)
    if values.shape not in ((n_rows,), (n_rows, 1)):
        raise EEGAffectError(
            f"{key} has the shape {values.shape}, and X has {n_rows} rows. Give one value for each row."
        )
    column = pd.Series(values.ravel())
    if not gaps and column.isna().any():
        raise EEGAffectError(
            f"{key} is missing in row {column.isna().idxmax()}. Remove such rows from X, or fill them in."
        )
    return column


def may_be_ratings(y: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(y) and y.nunique() >= _FEWEST_RATINGS


def require_one_label(about: pd.DataFrame, sittings: IntArray) -> None:
    if about.groupby([sittings, "trial"])["label"].nunique().max() > 1:
        raise EEGAffectError(
            "Rows of one subject and trial have different values of y. Number the trials apart, or, if the numbers "
            "begin anew on each day, give sessions too."
        )


def _likeness(X: Any, signal: FloatArray | None, channels: Sequence[str] | None) -> tuple[FloatArray, list[str]]:
    """Numbers by which rows can be compared, with their names. Those of a signal are log powers in octaves."""
    if X.ndim == 3:
        data = X if signal is None else signal
        starts = np.unique(np.geomspace(1, data.shape[2] // 2 + 1, _N_BANDS + 2).astype(int)[1:-1].clip(1))
        parts = np.array_split(data, 1 + data.size // 2**22)
        powers = np.concatenate([np.add.reduceat(np.abs(fft.rfft(part)) ** 2, starts, axis=-1) for part in parts])
        channels = channels or [f"channel {at + 1}" for at in range(data.shape[1])]
        names = [f"{channel} octave {band + 1}" for channel in channels for band in range(len(starts))]
        values = np.log(powers + 1e-30).reshape(len(data), -1)
    elif isinstance(X, pd.DataFrame):
        numbers = X.select_dtypes("number")
        values, names = numbers.to_numpy(float, na_value=np.nan), list(map(str, numbers))
    else:
        values = X.toarray() if hasattr(X, "toarray") else X
        values = values if values.dtype.kind in "fiub" else np.empty((len(values), 0))
        names = [f"column {at}" for at in range(values.shape[1])]
    if not names:
        return np.zeros((len(values), 1)), ["none"]
    return (values if np.isfinite(values.sum()) else np.nan_to_num(values, posinf=0, neginf=0)), names


def _pieces(
    signal: FloatArray | None, likeness: FloatArray, kinds: IntArray, sittings: IntArray
) -> tuple[IntArray, str]:
    """A trial for each row, and how any that hold several were found."""
    seams = None if signal is None else by_seams(list(map(edges, signal)), kinds, sittings)
    runs = by_runs(likeness, kinds, sittings)
    # Where many seams were missed, the groups are fragments, and a split of them would leak too.
    if seams is not None and len(set(seams)) <= len(seams) / 5:
        return seams if runs is None else runs, "the signal of one row runs on into another's"
    if runs is not None:
        return runs, "they come in long runs of one class, and each is nearly like the next"
    return np.arange(len(kinds)), ""


def pieces_of(X: Any, kinds: IntArray, sittings: IntArray) -> tuple[IntArray, FloatArray]:
    """For an X of any type: a trial for each row, and the numbers by which rows are compared."""
    if hasattr(X, "get_data"):
        X = X.get_data()
    elif not isinstance(X, pd.DataFrame) and not hasattr(X, "toarray"):
        X = as_array(X) if hasattr(X, "shape") or len({np.shape(row) for row in X}) == 1 else np.empty((len(X), 0))
        # A short last axis has bands or channels, and no signal.
        is_signal = X.ndim > 2 and X.shape[-1] > max(_MOST_BANDS, X.shape[-2])
        X = X.reshape(len(X), -1, X.shape[-1]) if is_signal else X.reshape(len(X), X[0].size)
    signal = X if X.ndim == 3 else None
    likeness, names = _likeness(X, signal, None)
    if names == ["none"]:
        raise EEGAffectError("X is no array of numbers, so the rows of one trial cannot be found. Give trials.")
    return _pieces(signal, likeness, kinds, sittings)[0], likeness


def as_windows(about: pd.DataFrame, rating: FloatArray) -> pd.DataFrame | None:
    """The rows as `time_series.placed_in_time` gives them, if the rating moves from one to the next. Else None."""
    names = about.reset_index(drop=True).reindex(columns=["subject", "session", "stimulus"], fill_value="")
    rows = names.astype(str).assign(record=names.index, block=names.index, duration=np.nan)
    if "trial" not in about:
        return time_series.in_their_order(rows, rating[:, None])
    by_trial = pd.Series(rating).groupby([rows["subject"], rows["session"], about["trial"].to_numpy()], sort=False)
    if by_trial.nunique().median() <= _MOST_DAYS:
        return None
    return time_series.placed_in_time(
        rows, rating[:, None], by_trial.ngroup().to_numpy(), by_trial.cumcount().to_numpy(float)
    )


def samples_of(own: Own) -> tuple[Samples, xr.Dataset, str]:
    """With each trial's mean features. Where no trials are given, the text says how any were found."""
    (likeness, names), about, found = _likeness(own.X, own.signal, own.channels), own.about.copy(), ""
    if "subject" not in about:
        about["subject"] = "unknown"
    sittings = about.groupby(list(about.filter(["subject", "session"])), sort=False).ngroup().to_numpy()
    windows = as_windows(about, about["rating"].to_numpy()) if "rating" in about else None
    if windows is not None:
        about["trial"] = about["trial"] + " at " + windows["time"].astype(str) if "trial" in about else about.index
    elif "trial" not in about:
        kinds = about.groupby(list(about.filter(["label", "stimulus"])), sort=False).ngroup().to_numpy()
        pieces, found = _pieces(own.signal, likeness, kinds, sittings)
        about["trial"] = pieces.astype(str)
    else:
        require_one_label(about, sittings)
    numbers = xr.Dataset({"row": ("epoch", np.arange(len(about), dtype=float))})
    samples = Samples.of_epochs(numbers, about)
    if windows is not None:
        timing = windows[["block", *time_series.COLUMNS, *time_series.BASELINES]]
        samples = replace(samples, epochs=samples.epochs.assign(**timing), trials=samples.trials.assign(**timing))
    trials, by_trial = samples.trials, pd.Series(samples.records).groupby(samples.records).indices
    if "trial" not in own.about:
        trials["name"] = [
            f"row {rows[0]} (subject {subject})"
            for rows, subject in zip(by_trial.values(), trials["subject"], strict=True)
        ]
    if own.covariates.shape[1]:
        how = {name: "mean" if pd.api.types.is_float_dtype(each) else "first" for name, each in own.covariates.items()}
        trials["covariates"] = own.covariates.groupby(samples.records).agg(how).to_dict("records")
    if own.signal is not None and own.sfreq:
        trials = trials.join(pd.DataFrame(_measured(own, own.signal, list(by_trial.values()))))
    digest = hashlib.sha256(np.ascontiguousarray(likeness[:: 1 + len(likeness) // 20_000]).data).hexdigest()[:32]
    known = "trial" in own.about or bool(found) or windows is not None
    samples = replace(
        samples,
        trials=trials,
        likeness=likeness,
        names=names if own.X.ndim == 2 else (),
        trials_known=known,
        fingerprint=digest,
    )
    means = (
        likeness
        if len(trials) == len(likeness)
        else np.array([likeness[rows].mean(axis=0) for rows in by_trial.values()])
    )
    cube = placed(names, means)[0].rename(epoch="trial")
    about_trials = {
        name: ("trial", trials[name].tolist()) for name in ("subject", "session", "trial", "label", "block", "stimulus")
    }
    return samples, cube.assign_coords(about_trials), found


def _measured(own: Own, signal: FloatArray, trials: Sequence[IntArray]) -> Iterator[dict[str, Any]]:
    """What extraction measures of a recording. A trial's rows are laid end to end, with gaps."""
    given = own.channels or [f"channel {at + 1}" for at in range(signal.shape[1])]
    channels, sfreq, length = tuple(canonical(name) or name for name in given), float(own.sfreq or 0), signal.shape[2]
    gain = 1e6 if np.nanmedian(signal[:: 1 + len(signal) // 100].std(axis=-1)) < _LARGEST_IN_VOLTS else 1.0
    for rows in trials:
        data = np.pad(np.nan_to_num(signal[rows]) * gain, ((0, 0), (0, 0), (0, _GAP)), "edge")
        recording = Recording(np.hstack(list(data)), sfreq, channels)
        nuisance = measure_nuisance(
            recording, (np.arange(len(rows)) * (length + _GAP) / sfreq).tolist(), [length / sfreq] * len(rows)
        )
        ends = edges(np.hstack([signal[rows[0]], signal[rows[-1]]]))
        yield nuisance | {
            "recorded": channels,
            "repaired": (),
            "signature": signature(recording, channels),
            "edges": ends,
        }

"""A user's analysis, run again and again on other labels until its mean score is clear."""

import sys
import time
import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from eegaffect.arrays import IntArray
from eegaffect.assessment.estimate import Estimate
from eegaffect.auditing import say
from eegaffect.auditing.chance import is_even
from eegaffect.auditing.outputs import as_array
from eegaffect.auditing.shuffles import Shuffle
from eegaffect.errors import EEGAffectError
from eegaffect.shell import one_line

_LOOKS = (3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50, 64, 80, 100, 150, 200, 300, 500)
# At each look. Looks at one growing sample mostly agree, so all of them together risk a few times this.
_RISK_OF_ACCUSING, _RISK_OF_CLEARING = 0.003, 0.015
# A leak grows with the luck that it can exploit, so what may be missed is a share of the scores' spread, within limits.
_TOLERATED_SPREAD, _TOLERATED = 0.4, (0.015, 0.045)
_NEGLIGIBLE = 0.004
# Times the root of the number of units. A few coarse scores can agree by luck.
_LEAST_SPREAD = 0.15
_MOST_FAILURES, _MOST_FOLDS = 3, 200
N_BLIND = 3


@dataclass(frozen=True)
class Outcome:
    """The mean `score` under a `shuffle`, with its 95% interval.

    Its `state` is "above" `level`, "at" it or below, still "open", or "failed" if the analysis gave no scores.
    """

    shuffle: Shuffle
    state: str
    score: Estimate
    level: float

    @property
    def lead(self) -> float:
        return self.score.value - self.level


def rows_of(values: Any, rows: IntArray) -> Any:
    """In the user's own type. A pandas index stays as it was, so that X and y still line up."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.iloc[rows].set_axis(values.index[: len(rows)])
    if isinstance(values, list | tuple):
        return type(values)(values[row] for row in rows)
    if hasattr(values, "coords"):
        return values[: len(rows)].copy(data=values.to_numpy()[rows])
    return values[rows]


def score_of(returned: Any, n_rows: int) -> float:
    """One number, or the mean of what `cross_val_score` or `cross_validate` gives."""
    value = returned
    if isinstance(value, Mapping):
        value = next(iter(value.values())) if len(value) == 1 else value.get("test_score")
    # A tuple may be a mean and its spread, and a long array the predictions.
    values = as_array(None if isinstance(value, tuple) else value)
    is_of_folds = values.ndim == 1 and values.dtype.kind == "f" and 1 < values.size <= min(_MOST_FOLDS, n_rows / 2)
    if not is_of_folds and (values.size != 1 or values.dtype.kind not in "fiu"):
        raise EEGAffectError(say("errors.no_score", returned=one_line(repr(returned), 80)))
    return float(values.mean())


class Reruns:
    """Scores are kept as shares: `scale` is 100 where it gives percentages. `log` has a row for each run."""

    def __init__(self, analysis: Callable[..., Any], X: Any, y: Any, *, seed: int, most: int, verbose: bool) -> None:
        self._analysis, self._X, self._y, self._most, self._verbose = analysis, X, y, most, verbose
        self._rng = np.random.default_rng(seed)
        self._scores: dict[Shuffle, list[float]] = {}
        self.log: list[dict[str, Any]] = []
        self.scale, self.fault = 1.0, ""

    def _run(self, name: str, X: Any, y: Any) -> float:
        started, score = time.monotonic(), np.nan
        try:
            # An analysis may scale or shuffle its arguments in place.
            score = score_of(self._analysis(deepcopy(X), deepcopy(y)), len(self._y))
        finally:
            self.log.append({"labels": name, "score": score, "seconds": time.monotonic() - started})
            if self._verbose:
                print(say("progress.run", number=len(self.log), **self.log[-1]), file=sys.stderr, flush=True)
        return score

    def _tried(self, name: str, y: Any, changed: Callable[[Any], Any] = lambda X: X) -> float:
        """NaN if the analysis cannot cope with these labels, or with X once it is `changed`."""
        try:
            with warnings.catch_warnings(action="ignore"):
                score = self._run(name, changed(self._X), y) / self.scale
        except Exception as error:
            self.fault = f"it raised {type(error).__name__}: {one_line(error, 200).rstrip('.')}"
            return np.nan
        if not np.isfinite(score):
            self.fault = f"it returned {score}"
        return score

    def real(self) -> float:
        """In the analysis's own unit."""
        try:
            score = self._run("real", self._X, self._y)
        except EEGAffectError:
            raise
        except Exception as error:
            raise EEGAffectError(say("errors.raised", error=f"{type(error).__name__}: {one_line(error)}")) from error
        if not np.isfinite(score):
            raise EEGAffectError(say("errors.not_a_number", score=score))
        return score

    def _labels(self, shuffle: Shuffle) -> Any:
        return rows_of(self._y, shuffle.draw(self._rng))

    def blind(self, shuffle: Shuffle, n: int = N_BLIND) -> list[float]:
        """Its `n` scores where all rows of X are the same. Empty if it cannot work on that.

        Rounding cannot tell rows of zeros apart, but a logarithm or a covariance needs a real row.
        """
        # With the same number of each class, a model would break its ties alike in every run.
        varied = [replace(shuffle.across(), n_added=added) for added in range(n)]
        shuffles = [shuffle] * n if is_even(shuffle.shares) else varied
        for changed in (lambda X: X * 0, partial(rows_of, rows=np.zeros(len(self._y), np.intp))):
            scores = (self._tried("blind", self._labels(each), changed) for each in shuffles)
            finite = list(takewhile(np.isfinite, scores))
            if len(finite) == n:
                return finite
        return []

    def without_labels(self) -> float:
        """NaN, unless the analysis takes its labels from somewhere else."""
        return self._tried("none", rows_of(self._y, np.arange(0)))

    def _first(self, shuffle: Shuffle, n: int) -> list[float] | None:
        """The first `n` scores. None if more runs fail than work."""
        scores = self._scores.setdefault(shuffle, [])
        while np.isfinite(scores).sum() < n:
            if len(scores) - 2 * np.isfinite(scores).sum() >= _MOST_FAILURES:
                return None
            scores.append(self._tried(shuffle.name, self._labels(shuffle)))
        return [score for score in scores if np.isfinite(score)][:n]

    def tested(self, shuffle: Shuffle, level: float, tolerated: float | None = None, most: int = 0) -> Outcome:
        """A sequential t-test of the mean score against `level`. A lead below `tolerated` may be missed.

        The shuffles are independent, so the test holds whatever the data, and for an analysis that is random too.
        """
        most = min(most or self._most, self._most)
        # A shuffle keeps the number of each class, so the training labels tell about half a unit's worth of the test's.
        negligible = max(_NEGLIGIBLE, 0.5 / len(shuffle.firsts))
        for n in [*(look for look in _LOOKS if look < most), most]:
            scores = self._first(shuffle, n)
            if scores is None:
                return Outcome(shuffle, "failed", Estimate(np.nan), level)
            mean = float(np.mean(scores))
            spread = max(float(np.std(scores, ddof=1)), _LEAST_SPREAD / len(shuffle.firsts) ** 0.5)
            shown, accusing, clearing = (
                float(stdtrit(n - 1, 1 - risk)) * spread / n**0.5
                for risk in (0.025, _RISK_OF_ACCUSING, _RISK_OF_CLEARING)
            )
            score = Estimate(mean, mean - shown, min(1.0, mean + shown), n=n, unit="shuffles")
            missable = tolerated or float(np.clip(_TOLERATED_SPREAD * spread, *_TOLERATED))
            if mean - accusing > level + negligible:
                return Outcome(shuffle, "above", score, level)
            if mean + clearing < level + max(missable, negligible):
                return Outcome(shuffle, "at", score, level)
        return Outcome(shuffle, "open", score, level)

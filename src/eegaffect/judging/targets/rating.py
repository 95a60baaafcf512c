"""A rating as the target, predicted as a number.

A correlation over everyone's trials rewards knowing who the person is, and under subject-independent folds it punishes
learning the mean. So the main score, `r`, is computed within each person, over their trials, and then averaged.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri, stdtr, stdtrit
from sklearn.linear_model import ridge_regression
from sklearn.model_selection import check_cv

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.assessment import BASELINES
from eegaffect.assessment.estimate import Estimate
from eegaffect.assessment.split import Split
from eegaffect.assessment.wording import say
from eegaffect.features import Column
from eegaffect.judging.inference import Tally, about_means, crossed, permuted_batches
from eegaffect.judging.matching import cautious_lead, enough_is_left, indicators, rounded
from eegaffect.judging.study import Measure, filled
from eegaffect.judging.targets.target import InnerFold, Labels, Sides, Target
from eegaffect.models.decoder import BaseDecoder
from eegaffect.models.regression import RatingDecoder, adapted_to_ratings, regressor_for
from eegaffect.models.trained import Model, RatingModel

_ROUNDING = 1e-9
_CLEAR_R = 0.4


def _unit_length(values: FloatArray, groups: IntArray) -> FloatArray:
    """About each group's mean, so that products sum to a correlation. Zeros for a group that does not vary."""
    centred = about_means(values, groups)
    lengths = np.sqrt(np.bincount(groups, centred**2))[groups]
    return centred / np.where(lengths > _ROUNDING * (1 + np.abs(values).max()), lengths, np.inf)


def _correlation_shares(y: FloatArray, y_pred: FloatArray, groups: IntArray) -> tuple[FloatArray, FloatArray]:
    """Each row's part of the mean correlation within `groups`, and the share of that mean which it decides.

    A group with one rating has no correlation, and is left out. One with a single prediction has 0.
    """
    truth = _unit_length(y, groups)
    counts = np.bincount(groups, truth**2) > 0.5
    n_groups = max(1, counts.sum())
    return truth * _unit_length(y_pred, groups) / n_groups, counts[groups] / np.bincount(groups)[groups] / n_groups


def _parts(tally: Tally) -> tuple[FloatArray, FloatArray]:
    return _correlation_shares(tally.y, tally.y_pred[:, 0], tally.subject)


def _errors(y: FloatArray, y_pred: FloatArray) -> dict[str, float]:
    return {"rmse": float(np.sqrt(np.mean((y_pred - y) ** 2))), "mae": float(np.abs(y_pred - y).mean())}


def _standard_error(tally: Tally, units: IntArray) -> tuple[float, int]:
    """Of `r`, from how `units` differ, with its degrees of freedom."""
    shares, weights = _parts(tally)
    n = len(np.unique(units[weights > 0]))
    if n < 2:
        return 0.0, 1
    return float(np.sqrt(np.sum(np.bincount(units, shares - shares.sum() * weights) ** 2) * n / (n - 1))), n - 1


def _least_error(tally: Tally, lost: float) -> float:
    """That of an `r` of 0 on so many trials, of whose degrees of freedom a share is `lost`."""
    counted = _parts(tally)[1] > 0
    sizes = pd.Series(tally.cell[counted]).groupby(tally.subject[counted]).nunique().to_numpy()
    return float(np.sqrt(np.sum(1 / np.maximum((sizes - 1) * (1 - lost), 1))) / len(sizes)) if len(sizes) else 1.0


def _without(confounds: sparse.csr_array, values: FloatArray, subject: IntArray) -> tuple[FloatArray, int]:
    """What each person's mean and a linear model of `confounds` leave of each column, and that model's rank."""
    values, columns = about_means(values, subject), about_means(confounds.toarray(), subject)
    if not columns.shape[1]:
        return values, 0
    weights, _, rank, _ = np.linalg.lstsq(columns, values, rcond=1e-7)
    return values - columns @ weights, int(rank)


@dataclass(frozen=True)
class Rating(Target):
    """`y` is the rating, and a model gives one column: its prediction."""

    classes: tuple[str, ...] = ()
    kind, column, metric, worst = "rating", "rating", "r", -1.0
    one_answer_for = ("record",)
    gives_probabilities = compares_people = False
    ranking: ClassVar[Mapping[str, str]] = {
        "r": "r",
        "per epoch": "epoch_r",
        "RMSE": "rmse",
        "training mean": "baseline_mean_rmse",
        "person's mean": "baseline_subject_rmse",
    }
    summary: ClassVar[Mapping[str, str]] = {
        "r, within each person": "r",
        "error (RMSE)": "rmse",
        "error (MAE)": "mae",
        "concordance (CCC)": "ccc",
    }
    figures: ClassVar[Mapping[str, str]] = {"subjects": "predicted"}

    def y_of(self, labels: pd.Series) -> Labels:
        return labels.astype(float).to_numpy()

    def label_columns(self, y: Labels) -> dict[str, Any]:
        return {"label": y.astype(str), "rating": y}

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(rating=self.y_of(rows["label"]))

    def accepts(self, y: pd.Series) -> bool:
        return pd.api.types.is_numeric_dtype(y) and y.nunique() > 1 and bool(np.isfinite(y).all())

    def strata(self, rows: pd.DataFrame) -> pd.Series:
        return pd.Series("", rows.index)

    def contrasted(self, labels: pd.Series) -> pd.Series:
        y = self.y_of(labels)
        return pd.Series(np.where(y > y.mean(), "higher ratings", "lower ratings"), labels.index)

    def columns_of(self, y: Labels) -> FloatArray:
        return y[:, None]

    def lacks_classes(self, labels: Iterable[Any]) -> bool:
        return False

    def enough_for_a_person(self, n_blocks: pd.Series) -> bool:
        return n_blocks.sum() - n_blocks.max() >= 2

    def design_warnings(self, trials: pd.DataFrame, split: Split, python: bool) -> Iterator[str]:
        constant = trials.groupby("subject")["label"].nunique() < 2
        if constant.any():
            yield say("warnings.one_rating", n_constant=constant.sum(), n=len(constant))

    @property
    def n_outputs(self) -> int:
        return 1

    def suited(self, estimator: Any) -> Any:
        return regressor_for(estimator)

    def decoder(self, parts: Mapping[str, Any], axes: Sequence[Sequence[int]] | None, random_state: int) -> BaseDecoder:
        return RatingDecoder(**parts, random_state=random_state)

    def splitter(self, cv: Any, y: Labels) -> Any:
        return check_cv(cv)

    def centred(self, y: Labels, people: IntArray) -> tuple[Labels, IntArray]:
        return about_means(y, people) + y.mean(), np.zeros(len(y), dtype=np.intp)

    def adapted(
        self, group: BaseDecoder, X: FloatArray, y: Labels, columns: Sequence[Column], n_trials: int
    ) -> BaseDecoder:
        return adapted_to_ratings(group, X, y, columns, n_trials)

    def model(self, trained: Model, labels: str) -> Model:
        return replace(RatingModel(**vars(trained)), rating=labels)

    def baselines(self, train: pd.DataFrame, given: pd.DataFrame, test: pd.DataFrame) -> dict[str, Labels]:
        """Mean ratings, which know the calibration as the model does. What is unknown gets the mean of all."""
        known = pd.concat([train, given]) if len(given) else train
        found = {"baseline_mean": np.full(len(test), known["y"].mean())}
        for column in ("subject", "stimulus"):
            means = test[column].map(known.groupby(column)["y"].mean())
            found[f"baseline_{column}"] = means.astype(float).fillna(known["y"].mean()).to_numpy()
        return found

    def control(self, measures: Sequence[Measure], trials: pd.DataFrame, sides: Sides, groups: IntArray) -> Tally:
        """Ridge regression on what varies within a person. Folds shift the mean against the test."""
        y, subject = trials["y"].to_numpy(), pd.factorize(trials["subject"])[0]
        parts = [
            indicators(each.values).toarray() if each.nominal else filled(each.values[:, None]) for each in measures
        ]
        X, is_quantity = np.hstack(parts), np.repeat([not m.nominal for m in measures], [p.shape[1] for p in parts])
        sums, counts = np.zeros((2, len(y)))
        for train, test in sides:
            counts[test] += 1
            if len(train):
                known, rated = (about_means(each[train], subject[train]) for each in (X, y))
                scale, penalty = np.where(is_quantity, known.std(axis=0) + 1e-9, 1), 1.0 + is_quantity.sum()
                weights = ridge_regression(known / scale, rated, penalty, check_input=False, solver="cholesky")
                sums[test] += (X[test] - X[train].mean(axis=0)) / scale @ weights
        return Tally.of(trials[counts > 0], (sums[counts > 0] / counts[counts > 0])[:, None])

    def answers(self, outputs: FloatArray) -> Labels:
        return outputs[:, 0]

    def output_columns(self, outputs: FloatArray) -> dict[str, Any]:
        return {"predicted": outputs[:, 0]}

    def read(self, table: pd.DataFrame) -> tuple[Labels, FloatArray]:
        return self.y_of(table["label"]), table[["predicted"]].to_numpy(float)

    def chance(self, y: Labels, metric: str = "") -> float | None:
        return 0.0 if metric in ("", self.metric) else None

    def shares(self, metric: str, y: Labels, y_pred: Labels, subject: IntArray) -> FloatArray | None:
        shares, weights = _correlation_shares(y, y_pred, subject)
        return np.where(weights > 0, shares, np.nan) if metric == self.metric else None

    def scores(self, y: Labels, y_pred: Labels, subject: IntArray) -> dict[str, float]:
        """With Lin's (1989) concordance, which is 1 only where predictions equal the ratings."""
        r = np.clip(_correlation_shares(y, y_pred, subject)[0].sum(), -1, 1)
        spread = y.var() + y_pred.var() + (y.mean() - y_pred.mean()) ** 2
        concordance = 1 - np.mean((y_pred - y) ** 2) / spread if spread > 0 else 1.0
        return {"r": float(r), **_errors(y, y_pred), "ccc": float(concordance)}

    def more_scores(self, rows: pd.DataFrame, outputs: FloatArray) -> dict[str, float]:
        names = rows.filter(like="baseline_").columns
        return {
            f"{name}_{key}": error
            for name in names
            if name != "baseline_stimulus" or rows["stimulus"].astype(bool).any()
            for key, error in _errors(rows["y"].to_numpy(), rows[name].to_numpy()).items()
        }

    def details(self, rows: pd.DataFrame) -> dict[str, Any]:
        return {"n_subjects_with_r": int(np.sum(rows.groupby("subject")["y"].nunique() > 1))}

    def beside(self, metric: str) -> dict[str, str]:
        return {
            name.removeprefix("the "): key.replace(own, metric)
            for key, (own, name) in BASELINES.items()
            if own == "rmse"
        }

    def inner_leads(self, folds: Sequence[InnerFold], n_units: int) -> tuple[FloatArray, FloatArray, bool]:
        """Each correlation is of one person in one fold, or over the folds that test only one of their ratings."""
        y, y_pred, units, subject = map(np.concatenate, zip(*folds, strict=True))
        fold = np.repeat(np.arange(len(folds)), [len(each[0]) for each in folds])
        varies = pd.Series(y).groupby([fold, subject]).transform("nunique").to_numpy() > 1
        parts = _correlation_shares(y, y_pred, crossed(np.where(varies, fold, -1), subject))
        leads, weights = (np.bincount(units, each, n_units).astype(float) for each in parts)
        return leads, weights, all(np.ptp(each[1]) < _ROUNDING for each in folds)

    def effect(self, table: pd.DataFrame, labels: pd.Series, subjects: Labels) -> FloatArray:
        y, table = self.y_of(labels), self._within_subjects(table, labels, subjects)
        centred = about_means(y, subjects)
        with np.errstate(all="ignore"):
            return table.corrwith(pd.Series(centred if np.abs(centred).max() > _ROUNDING else y)).fillna(0).to_numpy()

    def contrast(self, values: FloatArray, y: Labels) -> FloatArray:
        return ((y - y.mean()) @ values)[None]

    def effect_scale(self, labels: pd.Series, subjects: Labels) -> tuple[str, float, bool]:
        return "Correlation with the rating", _CLEAR_R, True

    def tally(self, rows: pd.DataFrame) -> Tally:
        return Tally.of(rows, rows[["y_pred"]].to_numpy())

    def score(self, tally: Tally) -> float:
        return float(np.clip(self.leads(tally).sum(), -1, 1))

    def leads(self, tally: Tally) -> FloatArray:
        return _parts(tally)[0]

    def null(self, tally: Tally, rng: np.random.Generator) -> tuple[float, FloatArray]:
        y, sums, subject = tally.by_cell()
        truth, y_pred = (_unit_length(each, subject) for each in (y, sums[:, 0] / np.bincount(tally.cell)))
        y_pred /= max(1, round(float(truth @ truth)))
        return float(truth @ y_pred), np.concatenate([each @ y_pred for each in permuted_batches(truth, subject, rng)])

    def rescored(self, tally: Tally, places: IntArray) -> FloatArray:
        truth, y_pred = (_unit_length(each, tally.subject) for each in (tally.y, tally.y_pred[:, 0]))
        return truth[places] @ y_pred / max(1, round(float(truth @ truth)))

    def interval(
        self, tally: Tally, units: IntArray, correction: float, rng: Any = None, lost: float = 0.0
    ) -> tuple[float, float]:
        """95%: Student's t over `units`, and never narrower than Fisher's interval on so many trials."""
        (error, degrees), r = _standard_error(tally, units), self.score(tally)
        half, least = correction * error * stdtrit(degrees, 0.975), correction * _least_error(tally, lost)
        low, high = np.tanh(np.arctanh(np.clip(r, -0.999, 0.999)) + np.array([-1, 1]) * ndtri(0.975) * least)
        return float(max(-1, min(r - half, low))), float(min(1, max(r + half, high)))

    def flipped(self, y: Labels, units: IntArray, subject: IntArray, rng: np.random.Generator) -> Labels:
        """Half of the units have their ratings mirrored about each person's mean."""
        return y - 2 * rng.integers(2, size=units.max() + 1)[units] * about_means(y, subject)

    def is_separable(self, y: Labels, person: IntArray, confounds: sparse.csr_array) -> bool:
        left, _ = _without(confounds, y[:, None], person)
        share = np.sum(left**2) / (np.sum(about_means(y, person) ** 2) or np.inf)
        return enough_is_left(share, share * len(y))

    def matched(
        self, tally: Tally, person: IntArray, confounds: sparse.csr_array, units: Sequence[IntArray], correction: float
    ) -> Estimate | None:
        """A partial correlation: the confounds are taken out of both the ratings and the predictions."""
        if not self.is_separable(tally.y, person, confounds):
            return None
        left, rank = _without(confounds, np.column_stack([tally.y, tally.y_pred]), tally.subject)
        # Someone with one rating gains others from the model's errors, and must not come to count.
        partial = replace(tally, y=np.where(_parts(tally)[1] > 0, left[:, 0], 0), y_pred=left[:, 1:])
        lost, r = rank / max(1, len(left) - tally.subject.max() - 1), self.score(partial)
        lows, highs = zip(*(self.interval(partial, each, correction, lost=lost) for each in units), strict=True)
        cautious, least = cautious_lead(r, self.score(tally)), _least_error(partial, lost)
        p = max(
            stdtr(degrees if error else len(left), -cautious / (correction * max(error, least)))
            for error, degrees in (_standard_error(partial, each) for each in units)
        )
        return rounded(r, min(lows), max(highs), p)

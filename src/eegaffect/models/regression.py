"""Regressors for ratings as numbers, the decoder that holds one, and the regressor that matches a classifier."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import ensemble, neighbors, neural_network, svm
from sklearn.base import BaseEstimator, RegressorMixin, is_classifier, is_regressor
from sklearn.utils import gen_batches
from sklearn.utils.validation import check_is_fitted, validate_data

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.features import Column
from eegaffect.machine import free_bytes
from eegaffect.models.decoder import BaseDecoder, Inputs, fit_explained
from eegaffect.models.estimators import Needs, call_with_metadata, needs_of, seeded
from eegaffect.models.personal import Centring
from eegaffect.models.ridge import FamilyRidge, clipped_product, fit_by_family
from eegaffect.models.smo import Kernel
from eegaffect.models.svm import KernelSVM, resolve_gamma
from eegaffect.settings.rules import GAMMA, NOT_NEGATIVE, NUMBER, POSITIVE, accepts, check_keys, one_of, whole

_LEVELS_FOR_A_SELECTOR = 4
_MOST_BYTES, _ROWS_AT_ONCE = 3 * 10**9, 1024


@accepts(alpha=POSITIVE)
class RidgeRegression(RegressorMixin, BaseEstimator):
    """The mean of a ridge regression for each feature variable, on standardised columns clipped at ±4.

    Parameters
    ----------
    alpha : float, default=4
        The penalty for each column of a variable, so that one value suits any number of electrodes.

    Attributes
    ----------
    coef_ : ndarray, shape (n_columns,)
    intercept_ : float
    """

    def __init__(self, alpha: float = 4.0) -> None:
        self.alpha = alpha

    def fit(self, X: ArrayLike, y: ArrayLike, columns: Sequence[Column] | None = None) -> Self:
        check_keys("classifier", self, vars(self))
        rows, ratings = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        # About their mean, since the fit is in single precision.
        (self.coef_,), (intercept,) = fit_by_family(rows, ratings[:, None] - ratings.mean(), None, columns, self.alpha)
        self.intercept_ = float(intercept + ratings.mean())
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        return clipped_product(rows, self.coef_) + self.intercept_


@accepts(
    kernel=one_of("rbf", "poly"), C=POSITIVE, gamma=GAMMA, epsilon=NOT_NEGATIVE, degree=whole(1, 100), coef0=NUMBER
)
@dataclass(eq=False, repr=False)
class KernelSVR(RegressorMixin, BaseEstimator):
    """Support vector regression: scikit-learn's ``SVR``, whose time grows with the square of the epochs.

    Where the kernel matrix fits, at 8 bytes for each pair of epochs and 3 GB at most, it comes from one matrix product.

    Parameters
    ----------
    kernel : {"rbf", "poly"}, default="rbf"
        As in `KernelSVM`.
    C : float, default=1
        The cost of an error of one point of the rating. A smaller one regularises more.
    gamma : float or {"scale", "auto"}, default="scale"
        The kernel's coefficient.
    epsilon : float, default=0.1
        Errors smaller than this, in points of the rating, cost nothing.
    degree : int, default=3
        Of the polynomial kernel.
    coef0 : float, default=1
        Its constant.
    """

    kernel: str = "rbf"
    C: float = 1.0
    gamma: float | str = "scale"
    epsilon: float = 0.1
    degree: int = 3
    coef0: float = 1.0

    def fit_needs(self) -> Needs:
        return Needs(
            seconds=lambda n_rows, n_columns: n_rows**2 * (3e-8 if _matrix_bytes(n_rows) else (n_columns + 50) / 1.5e9),
            memory=_matrix_bytes,
            slow_warning=(
                "Support vector regression's time grows with the square of the epochs. On {n_rows:,.0f} of them, "
                "fitted {n_fits} times, it may take {hours:,.1f} hours of one core. classifier=ridge_regression takes "
                "seconds."
            ),
        )

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_keys("classifier", self, vars(self))
        rows, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        if not _matrix_bytes(len(rows)):
            self.svr_ = svm.SVR(**self.get_params()).fit(rows, y)
            return self
        self.gamma_ = resolve_gamma(self.gamma, rows)
        self.svr_ = svm.SVR(kernel="precomputed", C=self.C, epsilon=self.epsilon)
        self.svr_.fit(self._kernel().between(rows, rows), y)
        self.support_vectors_ = rows[self.svr_.support_]
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        if self.svr_.kernel != "precomputed":
            return self.svr_.predict(rows)
        kernel = self._kernel()
        blocks = (kernel.between(rows[own], self.support_vectors_) for own in gen_batches(len(rows), _ROWS_AT_ONCE))
        return np.concatenate([each @ self.svr_.dual_coef_[0] for each in blocks]) + self.svr_.intercept_[0]

    def _kernel(self) -> Kernel:
        return Kernel(self.kernel, self.gamma_, self.degree, float(self.coef0))


def _matrix_bytes(n_rows: int) -> int:
    """Of the whole kernel, or 0 where libsvm must compute it row by row for want of room."""
    return size if (size := 8 * n_rows**2) <= min(_MOST_BYTES, free_bytes() // 3) else 0


_MATCHING = {
    KernelSVM: KernelSVR,
    svm.SVC: svm.SVR,
    svm.LinearSVC: svm.LinearSVR,
    neighbors.KNeighborsClassifier: neighbors.KNeighborsRegressor,
    neural_network.MLPClassifier: neural_network.MLPRegressor,
    ensemble.RandomForestClassifier: ensemble.RandomForestRegressor,
    ensemble.HistGradientBoostingClassifier: ensemble.HistGradientBoostingRegressor,
}


def require_classifier(estimator: Any) -> Any:
    if hasattr(estimator, "__sklearn_tags__") and is_regressor(estimator):
        raise EEGAffectError(
            f"classifier: {type(estimator).__name__} predicts a number, and these labels are classes. Add "
            "labels=continuous labels.rating=NAME to predict a rating, or choose a classifier."
        )
    return estimator


def regressor_for(estimator: Any) -> Any:
    """A classifier gives way to its regressor, with the same settings."""
    if not (hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)):
        return estimator
    if hasattr(estimator, "for_ratings"):
        return estimator.for_ratings()
    if type(estimator) is FamilyRidge:
        return RidgeRegression(1 / estimator.C)
    if (regressor := _MATCHING.get(type(estimator))) is None:
        raise EEGAffectError(
            f"labels=continuous predicts a number, and the classifier {type(estimator).__name__} only tells classes "
            "apart. Give classifier=ridge_regression, svr, forest or boosting, or any scikit-learn regressor."
        )
    shared = regressor().get_params().keys() - {"criterion", "loss"}
    return regressor(**{key: value for key, value in estimator.get_params(deep=False).items() if key in shared})


class RatingInputs(Inputs):
    def _for_selector(self, y: Any) -> Any:
        """One that compares classes is given the ratings' quartiles."""
        if not getattr(self.selection, "compares_classes", False):
            return y
        return (pd.Series(y).rank(pct=True).to_numpy() * _LEVELS_FOR_A_SELECTOR - 1e-9).astype(int)


class RatingHead(BaseEstimator):
    """A regressor. `offset_` is what calibrating to a person adds."""

    def __init__(self, regressor: Any, random_state: int | None = None) -> None:
        self.regressor = regressor
        self.random_state = random_state

    def fit(self, X: FloatArray, y: Any, **metadata: Any) -> Self:
        self.regressor_, self.mean_, self.offset_ = seeded(self.regressor, self.random_state), float(np.mean(y)), 0.0
        fit_explained(self.regressor_, X, y, self.random_state, **metadata)
        return self

    def outputs(self, X: FloatArray, trials: IntArray | None = None) -> FloatArray:
        predicted = call_with_metadata(self.regressor_, "predict", X, trials=trials)
        if not np.isfinite(predicted).all():
            raise EEGAffectError(f"classifier: {type(self.regressor).__name__} predicts NaN. Change its settings.")
        return np.reshape(predicted, (len(X), 1)) + self.offset_

    def networks(self) -> list[Any]:
        return [self.regressor_] if needs_of(self.regressor_).training_warnings else []


class RatingDecoder(RegressorMixin, BaseDecoder):
    """A feature table in, a rating out. Its `classifier` is a regressor, and what is about classes is not used."""

    def halves(self) -> tuple[Inputs, Any]:
        inputs = RatingInputs(self.selection, self.electrodes, self._takes, self.random_state)
        return inputs, RatingHead(self.classifier, self.random_state)

    def predict(self, X: ArrayLike, trials: IntArray | None = None) -> FloatArray:
        return self.outputs(X, trials)[:, 0]


def adapted_to_ratings(
    group: BaseDecoder, X: FloatArray, y: FloatArray, columns: Sequence[Column], n_trials: int
) -> BaseDecoder:
    """For the person whose epochs these are. `group` was fitted on people who were centred in features and rating.

    The person's own mean rating is drawn towards everyone's, as if that were one more trial.
    """
    decoder, inputs, head, kept = copy(group), copy(group.inputs_), copy(group.head_), group.inputs_.kept_
    centring = Centring().fit(X[:, kept], np.zeros(len(y), dtype=np.intp), [columns[at] for at in kept])
    inputs.steps_, head.offset_ = [centring, *inputs.steps_], (y.mean() - head.mean_) * n_trials / (n_trials + 1)
    decoder.inputs_, decoder.head_ = inputs, head
    return decoder

"""A plain and strongly regularised linear model for each family of features."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orth, solve
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import softmax
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge
from sklearn.utils import gen_batches
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from eegaffect.arrays import FloatArray, IntArray, SingleArray
from eegaffect.features.extraction.table import Column, families
from eegaffect.machine import reused_array
from eegaffect.models.estimators import BestClassMixin, Needs
from eegaffect.settings.rules import POSITIVE, WEIGHTS, accepts, check_keys

# In standard deviations. One loose electrode must not outvote the others.
_FURTHEST = 4
# Past this many rows and columns, iterating is quicker than solving.
_LARGEST_SOLVED = 3000
_LARGE, _BATCH_ROWS = 2**25, 4000
# The rows of a block are read twice while they are in the processor's cache.
_BLOCK_ROWS, _SAMPLE_ROWS = 64, 600
_PREDICTED_ROWS = 600
# Forming the normal equations takes as long as one pass over the rows for every so many columns.
_COLUMNS_FOR_A_PASS, _USUAL_PASSES = 20, 30
# As near as the normal equations come in single precision.
_TOLERANCE = 1e-6


def _clipped(X: FloatArray, family: IntArray) -> SingleArray:
    """Single precision halves the time, and so strong a penalty needs no more."""
    own = X[:, family[0] : family[-1] + 1] if np.ptp(family) < len(family) else X.take(family, axis=1)
    return np.clip(own, -_FURTHEST, _FURTHEST, out=reused_array(own.shape, np.float32), casting="same_kind")


class _LargeRidge:
    """What `Ridge` gives, without the two copies of a large table that it takes, and in a fraction of its time."""

    def __init__(self, rows: SingleArray, targets: FloatArray, weights: FloatArray | None, alpha: float) -> None:
        self.rows, self.alpha = rows, alpha
        self.weights = np.ones(len(rows), np.float32) if weights is None else weights.astype(np.float32)
        self.target_mean = np.average(targets, 0, weights)
        # The classes' shares sum to one, so one of them need not be solved for.
        self.basis = orth((targets - self.target_mean).T, 1e-9)
        right = np.vstack([((targets - self.target_mean) @ self.basis).T, np.ones(len(rows))]).astype(np.float32)
        sums = sum((right[:, at] * self.weights[at] @ rows[at]).astype(float) for at in self._batches(_BATCH_ROWS))
        self.moments, self.sums = np.asarray(sums)[:-1], np.asarray(sums)[-1]
        self.mean = self.sums / self.weights.sum(dtype=float)

    def fitted(self) -> tuple[FloatArray, FloatArray]:
        """`target × column` coefficients, and the intercepts."""
        found = self._iterated() if len(self.moments) else self.moments
        coefficients = self.basis @ (self._solved() if found is None else found)
        return coefficients, self.target_mean - coefficients @ self.mean

    def _batches(self, n_rows: int) -> Iterator[slice]:
        return gen_batches(len(self.rows), n_rows)

    def _solved(self) -> FloatArray:
        gram = self.alpha * np.eye(len(self.mean)) - np.outer(self.sums, self.mean)
        for at in self._batches(_BATCH_ROWS):
            part = self.rows[at] * np.sqrt(self.weights[at, None])
            gram += part.T @ part
        return solve(gram.T, self.moments.T, assume_a="gen", overwrite_a=True).T

    def _iterated(self) -> FloatArray | None:
        """By conjugate gradients. None where solving is quicker, as with few columns or a weak penalty."""
        shape = self.moments.shape
        most_passes = int(shape[1] / _COLUMNS_FOR_A_PASS / np.sqrt(shape[0]))
        if most_passes < _USUAL_PASSES:
            return None
        # A sample of the rows shows the strongest directions. With those damped, real EEG takes half the passes.
        sample = self.rows[:: -(-len(self.rows) // _SAMPLE_ROWS)] - self.mean
        sample *= np.sqrt(len(self.rows) / len(sample))
        inverse = np.linalg.inv(sample @ sample.T + (self.alpha + len(self.rows)) * np.eye(len(sample)))

        def damped(flat: FloatArray) -> FloatArray:
            return flat - (flat.reshape(shape) @ sample.T @ inverse @ sample).ravel()

        product, damping = (LinearOperator((self.moments.size,) * 2, f, dtype=float) for f in (self._product, damped))
        found, unfinished = cg(product, self.moments.ravel(), rtol=_TOLERANCE, maxiter=most_passes, M=damping)
        return None if unfinished else found.reshape(shape)

    def _product(self, flat: FloatArray) -> FloatArray:
        """Of coefficients and the normal equations' matrix, which is never formed."""
        coefficients = flat.reshape(self.moments.shape)
        single, product = coefficients.astype(np.float32), self.alpha * coefficients
        for at in self._batches(_BLOCK_ROWS):
            product += (single @ self.rows[at].T * self.weights[at]) @ self.rows[at]
        return (product - np.outer(coefficients @ self.mean, self.sums)).ravel()


def clipped_product(rows: FloatArray, weights: FloatArray) -> FloatArray:
    """With the rows clipped as in training. It goes by blocks, which spares two copies of a large table."""
    blocks = np.split(rows, range(_PREDICTED_ROWS, len(rows), _PREDICTED_ROWS))
    return np.concatenate([block.clip(-_FURTHEST, _FURTHEST) @ weights for block in blocks])


def fit_by_family(
    X: FloatArray, targets: FloatArray, weights: FloatArray | None, columns: Sequence[Column] | None, penalty: float
) -> tuple[FloatArray, FloatArray]:
    """`target × column` coefficients and the intercepts of the families' mean. `penalty` is for each column."""
    every = families(columns, X.shape[1])
    coefficients, intercepts = np.zeros((targets.shape[1], X.shape[1])), np.zeros(targets.shape[1])
    for family in every:
        alpha = len(family) * penalty
        if X.size > _LARGE and len(family) <= min(len(X), _LARGEST_SOLVED):
            own, intercept = _LargeRidge(_clipped(X, family), targets, weights, alpha).fitted()
        else:
            solver = "cholesky" if min(len(X), len(family)) <= _LARGEST_SOLVED else "lsqr"
            ridge = Ridge(alpha, solver=solver, copy_X=False).fit(_clipped(X, family), targets, weights)
            own, intercept = ridge.coef_, ridge.intercept_
        coefficients[:, family] = own / len(every)
        intercepts += intercept / len(every)
    return coefficients, intercepts


@accepts(C=POSITIVE, class_weight=WEIGHTS)
class FamilyRidge(BestClassMixin, BaseEstimator):
    """The mean of a ridge regression on the classes for each feature variable, on standardised columns clipped at ±4.

    Parameters
    ----------
    C : float, default=0.25
        A family's penalty is its number of columns over `C`, so one setting suits any montage.
    class_weight : "balanced" or None, default="balanced"
        Whether every class counts the same.

    Attributes
    ----------
    coef_ : ndarray, shape (n_classes, n_columns)
    intercept_ : ndarray, shape (n_classes,)
    """

    def __init__(self, C: float = 0.25, class_weight: str | None = "balanced") -> None:
        self.C = C
        self.class_weight = class_weight

    def fit_needs(self) -> Needs:
        return Needs(single_precision=True)

    def fit(self, X: ArrayLike, y: ArrayLike, columns: Sequence[Column] | None = None) -> Self:
        check_keys("classifier", self, vars(self))
        rows, y = validate_data(self, X, y, dtype=[np.float64, np.float32])
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        targets, weights = np.eye(len(self.classes_))[codes], compute_sample_weight(self.class_weight, y)
        self.coef_, self.intercept_ = fit_by_family(rows, targets, weights, columns, 1 / self.C)
        return self

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=[np.float64, np.float32], reset=False)
        shares = clipped_product(rows, self.coef_.T)
        # Near even odds, a share moves by its logit over the number of classes.
        return softmax(len(self.classes_) * (shares + self.intercept_), axis=1)

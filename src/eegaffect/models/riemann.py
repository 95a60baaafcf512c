"""The covariance columns of a table as matrices, and pyRiemann's geometry on them."""

from collections.abc import Sequence
from functools import partial
from math import isqrt
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.features.extraction.table import Column, spd_blocks
from eegaffect.models.estimators import BestClassMixin, Needs
from eegaffect.settings.rules import accepts, one_of

# The Riemannian mean is iterative, and a reference point needs no more matrices than this.
_MOST_FOR_A_REFERENCE = 200
# pyRiemann's own 1e-8 takes over twice the steps, and moves a squared distance in its fifth decimal place.
_TOLERANCE = 1e-3


def to_matrices(triangles: FloatArray) -> FloatArray:
    size = isqrt(2 * triangles.shape[1])
    rows, columns = np.triu_indices(size)
    matrices = np.empty((len(triangles), size, size))
    matrices[:, rows, columns] = matrices[:, columns, rows] = triangles
    return matrices


def reference_point(triangles: FloatArray) -> FloatArray:
    """The Riemannian mean of evenly spaced rows."""
    from pyriemann.geometry.mean import mean_riemann

    step = -(-len(triangles) // _MOST_FOR_A_REFERENCE)
    return mean_riemann(to_matrices(triangles[::step]), tol=_TOLERANCE, maxiter=20)


def recentred(triangles: FloatArray, reference: FloatArray) -> FloatArray:
    """Covariances whitened so that `reference` becomes the identity (Zanini et al. 2018)."""
    from pyriemann.geometry.base import invsqrtm

    whitening = invsqrtm(reference)
    return (whitening @ to_matrices(triangles) @ whitening)[:, *np.triu_indices(len(reference))]


class TangentSpace(TransformerMixin, BaseEstimator):
    """Replaces each block of covariance columns with its tangent vector at the training mean."""

    def __init__(self, blocks: Sequence[IntArray]) -> None:
        self.blocks = blocks

    def fit(self, X: FloatArray, y: None = None) -> Self:
        self.references_ = [reference_point(X[:, block]) for block in self.blocks]
        return self

    def transform(self, X: FloatArray) -> FloatArray:
        from pyriemann.geometry.tangentspace import tangent_space

        mapped = X.copy()
        for block, reference in zip(self.blocks, self.references_, strict=True):
            mapped[:, block] = tangent_space(to_matrices(X[:, block]), reference)
        return mapped


@accepts(metric=one_of("riemann", "logeuclid", "euclid"))
class MinimumDistance(BestClassMixin, BaseEstimator):
    """The class whose mean covariance is nearest, with squared distances summed over the bands.

    ``X`` has the shape (n_epochs, n_columns), and holds the upper triangles of the matrices, as from ``to_table``.
    ``columns`` in ``fit`` says which belong to each band; without it a row is one matrix.

    Parameters
    ----------
    metric : {"riemann", "logeuclid", "euclid"}, default="riemann"
        For means and distances, as in pyRiemann.
    """

    def __init__(self, metric: str = "riemann") -> None:
        self.metric = metric

    def fit_needs(self) -> Needs:
        return Needs(takes="matrices")

    def fit(self, X: ArrayLike, y: ArrayLike, columns: Sequence[Column] | None = None) -> Self:
        from pyriemann.geometry.mean import gmean

        rows = np.asarray(X, dtype=float)
        self.blocks_ = [np.arange(rows.shape[1])] if columns is None else spd_blocks(columns)
        if sum(map(len, self.blocks_)) != rows.shape[1]:
            raise EEGAffectError("classifier=mdm takes covariance matrices only. Give features=covariance.")
        self.classes_ = np.unique(y := np.asarray(y))
        mean = partial(gmean, metric=self.metric, **({"tol": _TOLERANCE} if self.metric == "riemann" else {}))
        by_class = [rows[y == each] for each in self.classes_]
        self.means_ = [np.array([mean(to_matrices(own[:, block])) for own in by_class]) for block in self.blocks_]
        return self

    def decision_function(self, X: ArrayLike) -> FloatArray:
        from pyriemann.geometry.distance import distance

        rows = np.asarray(X, dtype=float)
        nearness = np.zeros((len(rows), len(self.classes_)))
        for block, means in zip(self.blocks_, self.means_, strict=True):
            matrices = to_matrices(rows[:, block])
            nearness -= np.column_stack([distance(matrices, mean, self.metric, squared=True) for mean in means])
        nearness /= len(self.blocks_)
        return nearness[:, 1] - nearness[:, 0] if len(self.classes_) == 2 else nearness

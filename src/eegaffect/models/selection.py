"""Feature selection and reduction. A `k` above the number of features keeps them all."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import entr
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from eegaffect.arrays import BoolArray, FloatArray, IntArray
from eegaffect.settings.rules import SHARE, accepts, check_keys, is_number, whole


def f_score(X: FloatArray, y: ArrayLike) -> FloatArray:
    """Spread of the class means over the sum of the class variances (Kraljević et al., eq. 3).

    Unlike the ANOVA F, it gives a small class the same weight as a large one.
    """
    between, within = np.zeros((2, X.shape[1]))
    overall = X.mean(axis=0)
    for label in np.unique(np.asarray(y)):
        rows = X[np.asarray(y) == label]
        between += (rows.mean(axis=0) - overall) ** 2
        if len(rows) > 1:
            within += rows.var(axis=0, ddof=1)
    return np.where(np.ptp(X, axis=0) > 0, between / np.maximum(within, np.finfo(float).eps * between + 1e-300), 0.0)


def mutual_information(levels: IntArray, other: IntArray) -> FloatArray:
    """In nats, between each column of `levels` and `other`. Both hold whole numbers from 0."""
    n_rows, n_columns = levels.shape
    shape = (n_columns, levels.max() + 1, other.max() + 1)
    cell = (np.arange(n_columns) * shape[1] + levels) * shape[2] + other[:, None]
    joint = np.bincount(cell.ravel(), minlength=np.prod(shape)).reshape(shape) / n_rows
    return entr(joint.sum(axis=2)).sum(axis=1) + entr(joint.sum(axis=1)).sum(axis=1) - entr(joint).sum(axis=(1, 2))


class _RankedSelector(SelectorMixin, BaseEstimator):
    """Keeps the columns in `ranking_`, which lists them best first."""

    ranking_: IntArray
    compares_classes = True

    def _get_support_mask(self) -> BoolArray:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.ranking_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


@accepts(k=whole(1).also(lambda k: k is None))
class FScore(_RankedSelector):
    """The features whose class means lie furthest apart, for their variance within the classes.

    Parameters
    ----------
    k : int, default=60
        How many features to keep.

    Notes
    -----
    The score is Σ (class mean − overall mean)² / Σ class variance, with N − 1 in the variances. The paper has two
    classes, and this sums over any number. It is not the ANOVA F.

    References
    ----------
    Kraljević et al. 2017, Emotion classification using linear predictive features on wavelet-decomposed EEG data (eq.
    3).
    """

    def __init__(self, k: int = 60) -> None:
        self.k = k

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_keys("selection", self, vars(self))
        rows, labels = validate_data(self, X, y, dtype=np.float64)
        self.scores_ = f_score(rows, labels)
        self.ranking_ = np.argsort(-self.scores_, kind="stable")[: self.k]
        return self


@accepts(k=whole(1), bins=whole(2, 256))
class MRMR(_RankedSelector):
    """Greedy choice of features by their mutual information with the class, less its mean with those chosen.

    Parameters
    ----------
    k : int, default=30
        How many features to keep.
    bins : int, default=4
        Equally filled bins, in which the information is counted.

    Notes
    -----
    Wang, Nie and Lu give no estimator of the information, so the bins are our choice.

    References
    ----------
    Wang et al. 2011, EEG-based emotion recognition using frequency domain features and support vector machines,
    Proceedings of the 18th International Conference on Neural Information Processing (ICONIP), Part I, Lecture Notes in
    Computer Science 7062:734–743.

    Peng et al. 2005, Feature selection based on mutual information: criteria of max-dependency, max-relevance, and
    min-redundancy, IEEE Transactions on Pattern Analysis and Machine Intelligence 27:1226–1238,
    doi:10.1109/TPAMI.2005.159.
    """

    def __init__(self, k: int = 30, bins: int = 4) -> None:
        self.k = k
        self.bins = bins

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_keys("selection", self, vars(self))
        rows, labels = validate_data(self, X, y, dtype=np.float64)
        edges = np.quantile(rows, np.arange(1, self.bins) / self.bins, axis=0)
        levels = (rows > edges[:, None]).sum(axis=0)
        relevance = mutual_information(levels, np.unique(labels, return_inverse=True)[1])
        # A constant column repeats nothing, which must not count in its favour.
        relevance[np.ptp(levels, axis=0) == 0] = -1e9
        redundancy = np.zeros_like(relevance)
        ranking: list[int] = []
        for _ in range(min(self.k, len(relevance))):
            merit = relevance - redundancy / max(len(ranking), 1)
            merit[ranking] = -np.inf
            ranking.append(int(merit.argmax()))
            redundancy += mutual_information(levels, levels[:, ranking[-1]])
        self.ranking_ = np.array(ranking)
        return self


@accepts(k=SHARE | whole(1).also(lambda k: is_number(k) and k >= 1 and k == int(k)))
class PrincipalComponents(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components, as a selector.

    Parameters
    ----------
    k : float or int, default=0.95
        A share of the variance to keep, or a number of components.
    """

    def __init__(self, k: float = 0.95) -> None:
        self.k = k

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        check_keys("selection", self, vars(self))
        rows = validate_data(self, X, dtype=np.float64)
        solver = "covariance_eigh" if len(rows) > rows.shape[1] else "full"
        self.pca_ = PCA(self.k if self.k < 1 else min(int(self.k), *rows.shape), svd_solver=solver).fit(rows)
        self._n_features_out = self.pca_.n_components_
        return self

    def transform(self, X: ArrayLike) -> NDArray[Any]:
        check_is_fitted(self)
        return self.pca_.transform(validate_data(self, X, dtype=np.float64, reset=False))

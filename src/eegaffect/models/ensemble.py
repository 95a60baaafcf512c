"""Classifiers made of several others."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.utils.validation import check_is_fitted, validate_data

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.features.extraction.table import Column, families
from eegaffect.models.estimators import BestClassMixin, call_with_metadata, class_scores, margins_to_scores
from eegaffect.models.svm import KernelSVM, NystroemSVM
from eegaffect.settings.rules import FLAG, POSITIVE, WEIGHTS, accepts, check_keys

_MOST_ROWS_FOR_AN_EXACT_KERNEL = 4000
# The hinge loss aims at margins of ±1, which are 2 apart, as two classes' log odds are.
_MARGIN_TO_LOG_ODDS = 2


@accepts(C=POSITIVE, svm=FLAG.also(lambda value: value in (0, 1)), class_weight=WEIGHTS)
class FamilyEnsemble(BestClassMixin, BaseEstimator):
    """The mean class score of a logistic model for each feature variable.

    A family of thousands of columns so gets no more say than one of ten. Without ``columns`` in ``fit``, all columns
    are one family.

    Parameters
    ----------
    C : float, default=1.0
        Divided by a family's number of columns, so one setting suits any montage.
    svm : bool, default=False
        Whether each family gets an RBF SVM too.
    class_weight : "balanced" or None, default="balanced"
        Whether every class counts the same.

    Notes
    -----
    Past 4,000 epochs the SVMs are those of `NystroemSVM`.
    """

    def __init__(self, C: float = 1.0, svm: bool = False, class_weight: str | None = "balanced") -> None:
        self.C = C
        self.svm = svm
        self.class_weight = class_weight

    def fit(self, X: ArrayLike, y: ArrayLike, columns: Sequence[Column] | None = None) -> Self:
        check_keys("classifier", self, vars(self))
        rows, y = validate_data(self, X, y, dtype=np.float64)
        self.families_ = families(columns, rows.shape[1])
        self.linear_, self.svms_ = [], []
        svm = KernelSVM if len(rows) <= _MOST_ROWS_FOR_AN_EXACT_KERNEL else NystroemSVM
        for family in self.families_:
            linear = LogisticRegression(C=self.C / len(family), class_weight=self.class_weight, max_iter=1000)
            self.linear_.append(linear.fit(rows[:, family], y))
            if self.svm:
                self.svms_.append(svm(C=self.C, class_weight=self.class_weight).fit(rows[:, family], y))
        self.classes_ = self.linear_[0].classes_
        return self

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        parts = [rows[:, family] for family in self.families_]
        scores = [model.predict_proba(part) for model, part in zip(self.linear_, parts, strict=True)]
        for model, part in zip(self.svms_, parts, strict=False):
            margins = model.decision_function(part)
            scores.append(margins_to_scores(margins * _MARGIN_TO_LOG_ODDS if margins.ndim == 1 else margins))
        return np.mean(scores, axis=0)


class PerAxis(ClassifierMixin, BaseEstimator):
    """One copy of a classifier for each axis of the labels; a class scores the product over its axes.

    `axes` gives each class's level on every axis, such as high or low valence and high or low arousal.
    """

    def __init__(self, classifier: Any, axes: Sequence[Sequence[int]]) -> None:
        self.classifier = classifier
        self.axes = axes

    def fit(
        self,
        X: FloatArray,
        y: IntArray,
        trials: Any = None,
        groups: Any = None,
        columns: Any = None,
        subjects: Any = None,
    ) -> Self:
        metadata = {"trials": trials, "groups": groups, "columns": columns, "subjects": subjects}
        self.classes_ = np.unique(y)
        self.models_ = []
        for levels in np.asarray(self.axes)[y].T:
            model = clone(self.classifier) if np.ptp(levels) else DummyClassifier()
            self.models_.append(call_with_metadata(model, "fit", X, levels, **metadata))
        return self

    def predict_proba(self, X: FloatArray, trials: IntArray | None = None) -> FloatArray:
        product = np.ones((len(X), len(self.classes_)))
        for model, levels in zip(self.models_, np.asarray(self.axes)[self.classes_].T, strict=True):
            product *= class_scores(model, X, trials)[:, np.searchsorted(model.classes_, levels)] + 1e-12
        return product / product.sum(axis=1, keepdims=True)

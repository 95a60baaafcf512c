"""Classifiers made of several others."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.utils.validation import check_is_fitted, validate_data

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.features import Column
from eegaffect.models.scores import call_with_context, class_scores
from eegaffect.settings.defaults import defaults


class FamilyEnsemble(ClassifierMixin, BaseEstimator):
    """The mean probability of one logistic model for each feature variable.

    A family of thousands of columns so gets no more say than one of ten. Each model's `C` is divided by its
    number of columns, so one setting suits any montage. Without `columns`, all columns are one family.
    """

    def __init__(
        self,
        C: float = defaults("classifier/ensemble")["C"],
        class_weight: str | None = defaults("config")["class_weight"],
    ) -> None:
        self.C = C
        self.class_weight = class_weight

    def fit(self, X: ArrayLike, y: ArrayLike, columns: Sequence[Column] | None = None) -> Self:
        rows, y = validate_data(self, X, y, dtype=np.float64)
        variables = np.array([column.variable for column in columns] if columns else [""] * rows.shape[1])
        self.families_ = [np.flatnonzero(variables == variable) for variable in dict.fromkeys(variables)]
        self.models_ = [
            LogisticRegression(C=self.C / len(family), class_weight=self.class_weight, max_iter=1000).fit(
                rows[:, family], y
            )
            for family in self.families_
        ]
        self.classes_ = self.models_[0].classes_
        return self

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        members = zip(self.models_, self.families_, strict=True)
        return np.mean([model.predict_proba(rows[:, family]) for model, family in members], axis=0)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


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
        trials: IntArray | None = None,
        groups: IntArray | None = None,
        columns: Sequence[Column] | None = None,
    ) -> Self:
        context: Mapping[str, Any] = {"trials": trials, "groups": groups, "columns": columns}
        self.classes_ = np.unique(y)
        self.models_ = []
        for levels in np.asarray(self.axes)[y].T:
            model = clone(self.classifier) if np.ptp(levels) else DummyClassifier()
            self.models_.append(call_with_context(model.fit, X, levels, **context))
        return self

    def predict_proba(self, X: FloatArray, trials: IntArray | None = None) -> FloatArray:
        product = np.ones((len(X), len(self.classes_)))
        for model, levels in zip(self.models_, np.asarray(self.axes)[self.classes_].T, strict=True):
            product *= class_scores(model, X, trials)[:, np.searchsorted(model.classes_, levels)] + 1e-12
        return product / product.sum(axis=1, keepdims=True)

"""One way to fit any classifier and to ask it for class scores."""

from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np
from scipy.special import softmax

from eegaffect.arrays import FloatArray


def call_with_context(method: Callable[..., Any], *arguments: Any, **context: Any) -> Any:
    """Call `method`, passing only the context (`trials`, `groups`, `columns`) that it names."""
    named = signature(method).parameters
    return method(*arguments, **{key: value for key, value in context.items() if key in named})


def margins_to_scores(margins: FloatArray) -> FloatArray:
    if margins.ndim == 1:
        margins = np.column_stack([np.zeros_like(margins), margins])
    return softmax(margins, axis=1)


def class_scores(classifier: Any, X: FloatArray, trials: Any = None) -> FloatArray:
    """`epoch × class` scores that sum to one. They rank the classes, and are not calibrated."""
    if hasattr(classifier, "predict_proba"):
        return call_with_context(classifier.predict_proba, X, trials=trials)
    if hasattr(classifier, "decision_function"):
        return margins_to_scores(classifier.decision_function(X))
    return (classifier.predict(X)[:, None] == classifier.classes_).astype(float)

"""What any scikit-learn estimator is asked: what it needs, which metadata it takes, and its class scores.

Out-of-fold scores give the maps to probabilities. Neither map can turn a classifier's ranking upside down.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn import config_context
from sklearn.base import ClassifierMixin, clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.metadata_routing import get_routing_for_object

from eegaffect.arrays import BoolArray, FloatArray, IntArray

# A step inside a pipeline sees other columns than the pipeline was given, so those are never routed.
_ROUTED = ("groups", "trials")
# With any of these, an estimator has its own answer to classes of unequal size: scikit-learn's, then XGBoost's,
# LightGBM's, CatBoost's and imbalanced-learn's.
_BALANCING = ("priors", "class_prior", "scale_pos_weight", "is_unbalance", "auto_class_weights", "sampling_strategy")

CALIBRATION_FOLDS = 4
_FLATTEST, _STEEPEST = 1e-3, 50.0
# A vote of 5 to 0 is not certainty.
_SMALLEST_SCORE = 1e-4


@dataclass(frozen=True)
class Needs:
    """What a classifier's `fit_needs()` may say. One without that method has these defaults.

    `takes` is `table` (standardised columns), `matrices` (the triangles of SPD matrices, as they are) or `channels`
    (all values of each electrode). `seconds` and `memory` estimate one fit on one core from the rows and columns, and
    `slow_warning` is shown before a long run, with `n_fits`, `n_rows` and `hours` filled in. `kernel` names one that a
    search may compute once for many settings. `training_warnings` judges the `history_` of fits that go pass by pass.
    With `single_precision` it computes in 32 bits, so a large table need not be kept in 64.
    """

    takes: str = "table"
    seconds: Callable[[int, int], float] = lambda n_rows, n_columns: n_rows * n_columns / 1e7
    memory: Callable[[int], int] = lambda n_rows: 0
    slow_warning: str = ""
    one_at_a_time: bool = False
    kernel: str | None = None
    single_precision: bool = False
    max_inverse_temperature: float = math.inf
    training_warnings: Callable[[Sequence[Mapping[str, Any]]], Iterator[str]] | None = None


def needs_of(classifier: Any) -> Needs:
    return classifier.fit_needs() if hasattr(classifier, "fit_needs") else Needs()


def array_step(estimator: Any) -> Any:
    """The step that is first to see X, if it is made for arrays of three dimensions, as MNE's CSP is."""
    while isinstance(estimator, Pipeline) or hasattr(getattr(estimator, "estimator", None), "fit"):
        estimator = estimator.steps[0][1] if isinstance(estimator, Pipeline) else estimator.estimator
    if not hasattr(estimator, "__sklearn_tags__"):
        return None
    # pyRiemann's estimators all take matrices or signals, and have no tag that says so.
    wanted = type(estimator).__module__.startswith("pyriemann.") or get_tags(estimator).input_tags.three_d_array
    return estimator if wanted else None


def balances_itself(classifier: Any) -> bool:
    """Whether a fitted classifier has class weights or priors that are not simply those of its training data."""
    for key, value in getattr(classifier, "best_estimator_", classifier).get_params().items():
        name = key.rpartition("__")[2]
        is_set = value is not None and value is not False and not (isinstance(value, str) and value == "empirical")
        if name.endswith("class_weight") or (name in _BALANCING and is_set) or (name == "fit_prior" and not value):
            return True
        # A skorch net has them in its criterion.
        weight = getattr(value, "weight", None) if name == "criterion" else None
        if weight is not None or (is_set and key.endswith("criterion__weight")):
            return True
    return False


def seeded(estimator: Any, seed: int | None) -> Any:
    """A clone in which each `random_state` that is None, at any depth, is `seed`."""
    estimator = clone(estimator)
    for key, value in estimator.get_params().items():
        if key.rpartition("__")[2] == "random_state" and value is None:
            estimator.set_params(**{key: seed})
    return estimator


@contextmanager
def global_seed(seed: int | None) -> Iterator[None]:
    """For what draws from NumPy's global generator, such as a shuffling splitter. The caller's state returns."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


def call_with_metadata(estimator: Any, method: str, *arguments: Any, **metadata: Any) -> Any:
    """Call a method with the metadata that it names, and with what its inner steps ask for by metadata routing."""
    call = getattr(estimator, method)
    parameters = signature(call).parameters
    named = {key: value for key, value in metadata.items() if key in parameters}
    routable = [key for key in _ROUTED if metadata.get(key) is not None and key not in named]
    if routable and any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        with config_context(enable_metadata_routing=True):
            try:
                routing = get_routing_for_object(estimator)
                asked = routing.consumes(method, routable)
                asked = asked or routing.consumes(method.removesuffix("_transform"), routable)
            except NotImplementedError:  # AdaBoost, for one, routes nothing.
                asked = set()
            if asked:
                return call(*arguments, **named, **{key: metadata[key] for key in asked})
    return call(*arguments, **named)


def margins_to_scores(margins: FloatArray) -> FloatArray:
    if margins.ndim == 1:
        margins = np.column_stack([np.zeros_like(margins), margins])
    return softmax(margins, axis=1)


class BestClassMixin(ClassifierMixin):
    """A classifier that predicts the class with the highest probability, or else the highest margin."""

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        scores = self.predict_proba(X) if hasattr(self, "predict_proba") else self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]


def class_scores(classifier: Any, X: FloatArray, trials: Any = None) -> FloatArray:
    """`epoch × class` scores that sum to one. They rank the classes, and are not calibrated."""
    if hasattr(classifier, "predict_proba"):
        return call_with_metadata(classifier, "predict_proba", X, trials=trials)
    if hasattr(classifier, "decision_function"):
        return margins_to_scores(classifier.decision_function(X))
    return (classifier.predict(X)[:, None] == classifier.classes_).astype(float)


def fit_platt(margins: FloatArray, positive: BoolArray, weights: FloatArray) -> tuple[float, float]:
    """Slope and intercept of Platt's sigmoid, with his smoothed targets."""
    n_positive = positive.sum()
    target = np.where(positive, (n_positive + 1) / (n_positive + 2), 1 / (len(positive) - n_positive + 2))

    def loss(parameters: FloatArray) -> tuple[float, FloatArray]:
        logit = parameters[0] * margins + parameters[1]
        error = weights * (expit(logit) - target)
        value = -weights @ (target * log_expit(logit) + (1 - target) * log_expit(-logit))
        return float(value), np.array([error @ margins, error.sum()])

    slope, intercept = minimize(loss, [1.0, 0.0], jac=True, bounds=[(_FLATTEST, _STEEPEST), (None, None)]).x
    return float(slope), float(intercept)


def fit_inverse_temperature(scores: FloatArray, y: IntArray, class_weight: str | None) -> float:
    """The inverse temperature under which `scores` best predict `y` (Guo, Pleiss, Sun and Weinberger 2017)."""
    logits = log_scores(scores)
    weights = compute_sample_weight(class_weight, y)

    def loss(logarithm: float) -> float:
        return -weights @ log_softmax(np.exp(logarithm) * logits, axis=1)[np.arange(len(y)), y]

    return float(np.exp(minimize_scalar(loss, bounds=np.log([_FLATTEST, _STEEPEST]), method="bounded").x))


def calibrated(scores: FloatArray, inverse_temperature: float) -> FloatArray:
    return softmax(inverse_temperature * log_scores(scores), axis=1)


def log_scores(scores: FloatArray) -> FloatArray:
    return np.log(scores + _SMALLEST_SCORE)

"""Maps from out-of-fold scores to probabilities. Neither can turn a classifier's ranking upside down."""

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.utils.class_weight import compute_sample_weight

from eegaffect.arrays import BoolArray, FloatArray, IntArray

CALIBRATION_FOLDS = 4
_FLATTEST, _STEEPEST = 1e-3, 50.0
# A vote of 5 to 0 is not certainty.
_SMALLEST_SCORE = 1e-4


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

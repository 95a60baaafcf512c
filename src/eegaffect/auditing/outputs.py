"""What someone else's model answered, as labels, probabilities, logits or ratings, in the form that we judge."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from eegaffect.arrays import FloatArray
from eegaffect.auditing import say
from eegaffect.errors import EEGAffectError
from eegaffect.judging.targets import Classes, Rating, Target, target_in
from eegaffect.shell import some


def as_array(values: Any) -> np.ndarray:
    """A torch tensor may be on another device, or still be tied to its gradients."""
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)


def checked(given: Any, n_rows: int, what: str) -> np.ndarray:
    """With a value or a row of values for each of `n_rows`. `what` names it in an error."""
    if isinstance(given, tuple | dict) or given is None:
        raise EEGAffectError(say("errors.outputs", what=what, fault=f"is a {type(given).__name__}"))
    values = as_array(given)
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.ndim not in (1, 2) or len(values) != n_rows:
        raise EEGAffectError(say("errors.outputs", what=what, fault=f"has the shape {values.shape} for {n_rows} rows"))
    if pd.isna(values).any() or (values.dtype.kind == "f" and np.isinf(values).any()):
        raise EEGAffectError(say("errors.outputs", what=what, fault="has missing or infinite values"))
    return values


def target_behind(y: pd.Series, values: np.ndarray) -> Target:
    """Whole numbers may be classes or ratings. They are ratings if the answers lie between more than two of them."""
    is_number = pd.api.types.is_numeric_dtype(y) and y.nunique() > 2
    if is_number and values.ndim == 1 and values.dtype.kind == "f" and not np.isin(values, y).all():
        return Rating()
    return target_in(y) if is_number else Classes()


def ratings_in(values: np.ndarray, what: str) -> FloatArray:
    if values.ndim != 1 or values.dtype.kind not in "fiu":
        raise EEGAffectError(say("errors.outputs", what=what, fault="is not one number for each row"))
    return values.astype(float)


def scores_in(values: np.ndarray, labels: np.ndarray, what: str) -> pd.DataFrame:
    """Each row's scores, which sum to one, in a column for each of the sorted `labels`."""
    if values.ndim == 2:
        if values.shape[1] != len(labels) or values.dtype.kind not in "fiub":
            fault = f"has {values.shape[1]} columns, which are not numbers for each of the {len(labels)} classes"
            raise EEGAffectError(say("errors.outputs", what=what, fault=fault))
        values = values.astype(float)
        are_shares = values.min() >= 0 and values.sum(axis=1).min() > 0
        scores = values / values.sum(axis=1, keepdims=True) if are_shares else softmax(values, axis=1)
        return pd.DataFrame(scores, columns=labels)
    votes = values.astype(object)[:, None] == labels.astype(object)
    if votes.any(axis=1).all():
        return pd.DataFrame(votes.astype(float), columns=labels)
    # Codes 0 and 1 for labels such as 1 and 2, or "calm" and "fear", could stand for either class.
    if len(labels) == 2 and values.dtype.kind == "f" and 0 <= values.min() <= values.max() <= 1 and (values % 1).any():
        return pd.DataFrame(np.column_stack([1 - values, values]).astype(float), columns=labels)
    stranger = values[~votes.any(axis=1)].tolist()[0]
    fault = f"has {stranger!r}, which is none of the classes ({some(map(repr, labels.tolist()))})"
    raise EEGAffectError(say("errors.outputs", what=what, fault=fault))

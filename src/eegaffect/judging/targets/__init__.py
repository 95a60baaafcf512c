"""What is predicted: classes, or a rating as a number. Nothing else asks which of the two it is."""

from typing import Any

import pandas as pd
from sklearn.base import is_regressor
from sklearn.utils.multiclass import type_of_target

from eegaffect.judging.targets.classes import Classes
from eegaffect.judging.targets.rating import Rating
from eegaffect.judging.targets.target import Target
from eegaffect.judging.targets.trace import MovingRating
from eegaffect.judging.time_series import is_timed
from eegaffect.store.run_folder import Run

__all__ = ["Classes", "Rating", "Target", "target_for", "target_in", "target_of", "target_of_run"]


def target_of(rows: pd.DataFrame) -> Target:
    """Of a table of epochs or trials."""
    if Rating.column in rows:
        return MovingRating() if is_timed(rows) else Rating()
    return Classes(tuple(sorted(rows["label"].dropna().unique())))


def target_of_run(run: Run) -> Target:
    """A run that predicts a rating has no classes."""
    if run.details["classes"]:
        return Classes(tuple(run.details["classes"]))
    return Rating() if run.assessment.split.gap is None else MovingRating()


def target_in(y: Any) -> Target:
    """The kind that scikit-learn takes labels for."""
    return Rating() if y is not None and type_of_target(y) == "continuous" else Classes()


def target_for(estimator: Any) -> Target:
    """The kind that an estimator predicts."""
    return Rating() if hasattr(estimator, "__sklearn_tags__") and is_regressor(estimator) else Classes()

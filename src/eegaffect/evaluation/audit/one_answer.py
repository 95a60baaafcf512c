"""A model that gives all epochs one answer, whatever their EEG."""

from collections.abc import Sequence

import numpy as np

from eegaffect.evaluation.fitting.folds import FinalFit, FoldResult, is_flat
from eegaffect.shell import some

_REMEDY = (
    "Its score then says nothing about the EEG. With an SVM, the usual cause is a gamma that is too large or a C that "
    "is too small: give classifier.gamma=scale classifier.C=1. If those are set, the tested people may be unlike all "
    "that it learnt from: add people, or try alignment=zscore, {} or other features."
)


def one_answer(folds: Sequence[FoldResult], finals: Sequence[FinalFit], classes: Sequence[str]) -> str:
    """A sentence, or nothing. One class for one person is common, and is not held against a model."""
    tested = [fold for fold in folds if len(fold.scores)]
    if not classes:
        n_flat = sum(is_flat(fold.scores) for fold in tested)
        return f"In {n_flat} of {len(folds)} folds the model predicts one rating for all epochs." * bool(n_flat)
    answers = [set(fold.scores.argmax(axis=1)) for fold in tested]
    if len(given := set.union(*answers)) == 1:
        return f"The model gives all epochs one answer, {classes[given.pop()]}, whatever their EEG."
    if n_flat := sum(is_flat(fold.scores) for fold in tested):
        return f"In {n_flat} of {len(folds)} folds the model gives all epochs one answer, with the same score."
    if max(map(len, answers)) == 1 and sum(np.ptp(fold.epochs["y"]) > 0 for fold in tested) > len(tested) / 2:
        return "Within each fold the model gives all epochs one answer, whatever their class."
    if any(final.flat for final in finals):
        return "The saved model gives all new epochs one answer, with the same score, whatever their EEG."
    return ""


def one_answer_warnings(said: str, finals: Sequence[FinalFit], classes: Sequence[str]) -> list[str]:
    """`said` is from `one_answer`."""
    if said:
        return [f"{said} {_REMEDY.format('classifier=' + ('logistic' if classes else 'ridge_regression'))}"]
    if not (undecided := [final.name for final in finals if final.undecided]):
        return []
    whose = f" of {some(undecided)}" if undecided[0] else ""
    return [
        f"The saved model{whose} has one answer for all epochs: that every class is about as likely. "
        "On held-out data its scores did not tell the classes apart, so its labels are guesses. Try other features, or "
        "record more people."
    ]

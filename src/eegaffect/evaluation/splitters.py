"""scikit-learn's splitters, and lists of folds, as protocols. What one holds out is read from its folds."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import check_cv

from eegaffect.arrays import IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.protocols import Fold, Protocol, Splits, is_rated


@dataclass(frozen=True, kw_only=True)
class _GivenFolds(Protocol):
    folds: tuple[Fold, ...] = field(repr=False)

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        return iter(self.folds)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(
            b"|".join(fold.train.tobytes() + b"," + fold.test.tobytes() for fold in self.folds)
        ).hexdigest()[:32]


def is_splitter(cv: Any) -> bool:
    return not isinstance(cv, str | bool | type | Protocol) and (
        hasattr(cv, "split") or isinstance(cv, int | np.integer | Iterable)
    )


def takes_groups(cv: Any) -> bool:
    """scikit-learn's splitters all accept groups, and those that use them ask for them by metadata routing."""
    if hasattr(cv, "get_metadata_routing"):
        return bool(cv.get_metadata_routing().consumes("split", ["groups"]))
    return hasattr(cv, "split") and "groups" in signature(cv.split).parameters


def protocol_of(cv: Any, epochs: pd.DataFrame, key: str, X: Any = None, y: Any = None, groups: Any = None) -> Protocol:
    """The folds that `cross_val_predict` would make of the rows. By default the groups are people, or else blocks."""
    y = epochs["rating" if is_rated(epochs) else "label"].to_numpy() if y is None else y
    if groups is None:
        groups = epochs["subject" if epochs["subject"].nunique() > 1 else "block"].to_numpy()
    try:
        splitter = check_cv(cv, y, classifier=not is_rated(epochs))
        X = np.zeros((len(epochs), 1)) if X is None else X
        sides = list(splitter.split(X, y, groups) if takes_groups(cv) else splitter.split(X, y))
        folds = _numbered(sides, len(epochs))
    except (ValueError, TypeError, IndexError) as error:
        raise EEGAffectError(
            f"{key} cannot split these {len(epochs)} rows: {str(error).rstrip('.')}. Give a number of folds, a "
            f"splitter such as GroupKFold(5), or a list of (train, test) rows."
        ) from error
    name = type(splitter).__name__ if hasattr(cv, "split") or not isinstance(cv, Iterable) else "given folds"
    return protocol_for(folds, epochs, name)


def _numbered(sides: Sequence[tuple[Any, Any]], n_rows: int) -> list[Fold]:
    """A fold that tests a row again begins a new repeat."""
    folds, repeat, tested = [], 0, np.zeros(n_rows, bool)
    for number, (train, test) in enumerate(sides, start=1):
        train, test = (np.arange(n_rows)[np.asarray(side)] for side in (train, test))
        if tested[test].any():
            repeat, tested = repeat + 1, np.zeros(n_rows, bool)
        tested[test] = True
        folds.append(Fold(str(number), train, test, repeat))
    return folds


def parts(folds: Sequence[Fold], groups: IntArray) -> bool:
    """Whether a fold has rows of one group on both sides."""
    sides = (
        (np.bincount(groups[rows], minlength=groups.max() + 1) for rows in (fold.train, fold.test)) for fold in folds
    )
    return any(np.minimum(*counts).any() for counts in sides)


def protocol_for(folds: Sequence[Fold], epochs: pd.DataFrame, name: str) -> Protocol:
    def apart(*columns: str) -> bool:
        return not parts(folds, epochs.groupby(list(columns), sort=False).ngroup().to_numpy())

    holds_out = "subject" if apart("subject") else "session" if apart("session") else "record"
    # A protocol states these for its class.
    stated = {"name": name, "holds_out": holds_out, "leaky": not apart("block")}
    return type(name, (_GivenFolds,), stated)(folds=tuple(folds))

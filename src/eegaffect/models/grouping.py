"""Folds that keep a group (a trial, a session or a subject) in one piece."""

import numpy as np
from numpy.typing import ArrayLike

from eegaffect.arrays import IntArray


def grouped_folds(
    groups: ArrayLike, y: ArrayLike, n_splits: int, rng: np.random.Generator
) -> list[tuple[IntArray, IntArray]]:
    """Train and test rows of up to `n_splits` folds, with each class spread evenly over them.

    Groups are dealt out class by class, so a class with fewer groups than folds is no obstacle, as it is
    for scikit-learn's stratified splitters. A group of mixed classes counts as its commonest one.
    """
    group = np.unique(np.asarray(groups), return_inverse=True)[1]
    label = np.unique(np.asarray(y), return_inverse=True)[1]
    counts = np.zeros((group.max() + 1, label.max() + 1))
    np.add.at(counts, (group, label), 1)
    shuffled = rng.permutation(len(counts))
    dealt = shuffled[np.argsort(counts.argmax(axis=1)[shuffled], kind="stable")]
    n_splits = min(n_splits, len(counts))
    fold = (np.argsort(dealt) % n_splits)[group]
    return [(np.flatnonzero(fold != number), np.flatnonzero(fold == number)) for number in range(n_splits)]

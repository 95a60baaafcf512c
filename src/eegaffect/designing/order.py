"""A counterbalanced order of trials for each person."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from eegaffect.arrays import FloatArray, IntArray

_MOST_CANDIDATES, _FEWEST_CANDIDATES, _TRIALS_TRIED = 200, 10, 400_000
# In log odds for each trial of surplus: the pull towards a class that a person is behind in, and the strongest pull
# towards one that has too seldom followed the last.
_TO_INTERLEAVE, _TO_EVEN_OUT = 0.7, 0.3
# A run of one class may be this much longer than the shortest that its share allows.
_SLACK_OF_A_RUN = 2
_FIRST = 1e6


def balanced_order(stimuli: pd.DataFrame, n_subjects: int, *, sessions: int, repeats: int, seed: int) -> pd.DataFrame:
    """A row for each trial, with an empty `file`. Every session shows each row of `stimuli` `repeats` times."""
    rng, y = np.random.default_rng(seed), pd.factorize(stimuli["label"])[0]
    names = [f"S{number:0{max(2, len(str(n_subjects)))}}" for number in range(1, n_subjects + 1)]
    tables = []
    for session in range(1, sessions + 1):
        classes = class_orders(np.bincount(y) * repeats, n_subjects, rng)
        rows = np.empty_like(classes)
        for code in range(y.max() + 1):
            own = np.flatnonzero(y == code)
            turns = np.hstack([_latin_rows(len(own), n_subjects, rng) for _ in range(repeats)])
            rows[classes == code] = own[turns].ravel()
        subject, place = np.indices(rows.shape).reshape(2, -1)
        places = pd.DataFrame({"file": "", "subject": np.take(names, subject), "session": session, "trial": place + 1})
        tables.append(places.join(stimuli.iloc[rows.ravel()].reset_index(drop=True)))
    return pd.concat(tables).sort_values(["subject", "session", "trial"], ignore_index=True)


def _latin_rows(size: int, n_rows: int, rng: np.random.Generator) -> IntArray:
    """Of random Latin squares, one below the other."""
    squares = [
        rng.permutation(size)[np.add.outer(rng.permutation(size), rng.permutation(size)) % size]
        for _ in range(0, n_rows, size)
    ]
    return np.vstack(squares)[:n_rows]


def class_orders(sizes: IntArray, n_subjects: int, rng: np.random.Generator) -> IntArray:
    """`subject × place`: the class of each trial, given how many trials each class has.

    People are ordered a few at a time, so that a study that ends early is balanced too. Of many orders that keep
    each place balanced, the one is taken that has no long run and best evens out what comes before each class.
    """
    n_classes, n_places = len(sizes), sizes.sum()
    n_candidates = np.clip(_TRIALS_TRIED // (n_subjects * n_places), _FEWEST_CANDIDATES, _MOST_CANDIDATES)
    # As in a shuffle. If a class followed itself more often, the labels would come in runs.
    usual = (np.outer(sizes, sizes) - np.diag(sizes)) / n_places
    longest = np.ceil(sizes / (n_places - sizes + 1)) + _SLACK_OF_A_RUN
    orders: list[IntArray] = []
    at_place, after = np.zeros((n_places, n_classes)), np.zeros((n_classes, n_classes))
    while len(orders) < n_subjects:
        n_next = min(n_classes, n_subjects - len(orders))
        drafts = _drafts(sizes, after, longest, n_candidates * n_next, rng).reshape(n_candidates, n_next, n_places)
        groups = [np.array(list(_balanced_at_each_place(own, sizes, at_place))) for own in drafts]
        surpluses = [after + _transitions(group, n_classes) - n_next * usual for group in groups]
        costs = [
            _FIRST * _overlong(group, longest) + np.sum(own**2) for group, own in zip(groups, surpluses, strict=True)
        ]
        best = int(np.argmin(costs))
        orders += list(groups[best])
        after = surpluses[best]
        at_place += np.eye(n_classes)[groups[best]].sum(axis=0) - n_next * sizes / n_places
    return np.array(orders)


def _drafts(
    sizes: IntArray, after: FloatArray, longest: FloatArray, n_drafts: int, rng: np.random.Generator
) -> IntArray:
    """`draft × place`: shuffles that keep the classes interleaved, and make up for the surpluses in `after`."""
    n_places, classes = sizes.sum(), np.eye(len(sizes))
    drafts, pull = np.empty((n_drafts, n_places), int), rng.uniform(0, _TO_EVEN_OUT, (n_drafts, 1))
    used, run = np.zeros((2, n_drafts, len(sizes)))
    for place in range(n_places):
        odds = np.log(np.maximum(sizes - used, 1)) - _TO_INTERLEAVE * (used - place * sizes / n_places)
        if place:
            odds -= pull * after[drafts[:, place - 1]] + _FIRST * (run >= longest)
        drafts[:, place] = np.where(used < sizes, odds + rng.gumbel(size=odds.shape), -np.inf).argmax(axis=1)
        used += classes[drafts[:, place]]
        run = (run + 1) * classes[drafts[:, place]]
    return drafts


def _balanced_at_each_place(drafts: IntArray, sizes: IntArray, surplus: FloatArray) -> Iterator[IntArray]:
    """Each draft in turn, with its trials moved as little as gives every place the classes that it is short of.

    `surplus` is `place × class`: how many more people have that class there than its share.
    """
    places = np.arange(sizes.sum())
    distances = np.subtract.outer(places, places) ** 2
    for draft in drafts:
        order = draft[linear_sum_assignment(_FIRST * surplus[:, draft] + distances)[1]]
        surplus = surplus + np.eye(len(sizes))[order] - sizes / len(places)
        yield order


def _transitions(orders: IntArray, n_classes: int) -> IntArray:
    """`class before × class after`."""
    pairs = orders[:, :-1] * n_classes + orders[:, 1:]
    return np.bincount(pairs.ravel(), minlength=n_classes**2).reshape(n_classes, n_classes)


def _overlong(orders: IntArray, longest: FloatArray) -> float:
    """The trials by which runs of one class exceed its `longest`."""
    starts = np.flatnonzero(np.diff(orders, prepend=-1))
    return float(np.maximum(np.diff(starts, append=orders.size) - longest[orders.ravel()[starts]], 0).sum())

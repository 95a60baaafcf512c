"""Rows and trials that are too alike: copies, and pieces of one recording that pass for trials of their own."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import digamma, ndtri
from scipy.stats import binom, rankdata
from sklearn.metrics.pairwise import euclidean_distances

from eegaffect.arrays import FloatArray, IntArray, SingleArray
from eegaffect.assessment.findings import Finding, Remedy
from eegaffect.assessment.split import Fold
from eegaffect.evaluation.fitting.task import Samples
from eegaffect.judging.targets import target_of
from eegaffect.models.grouping import joined_groups

_FEWEST_COLUMNS = 8
_MOST_ASKED, _MOST_COLUMNS, _AT_ONCE = 2000, 512, 64
# As shares of a squared distance: to the fifth nearest row, to the next trial, and to the next person.
_ROW, _TRIAL, _PERSON = 0.01, 0.2, 0.5
_ROWS_OF_A_TRIAL, _MOST_TRIALS = 9, 6000
_UNLIKELY, _ANY_BY_LUCK = 1e-5, 1e-3
# Of a column's standard deviation.
_ROUNDING = 0.01
_NEIGHBOURS = 20
# One less the cosine of an angle: for rows on one line, and for rows that are merely near it.
_ON_A_LINE, _NEAR_A_LINE = 1e-7, 1e-4
_FIRST_ASKED, _FEWEST_BETWEEN = 256, 5
_ORDER = 6
_FEWEST_CHANNELS, _FEWEST_PIECES = 4, 6
# A true seam fits at least twice as well as the next best, and by luck a twentieth of the pieces seem to have one.
_SEAM_RATIO, _SHARE_WITH_A_SEAM = 0.5, 0.1
_MOST_FOR_A_PERSON, _MOST_ROWS = 2000, 20_000
_SURE = 4.0
# How much more often than by luck a row's next one is the nearer, and its nearest has its label.
_LEAST_LIKENESS, _LEAST_AGREEMENT = 0.05, 0.08
_FAR, _LEFT_FAR_AWAY, _SCATTERED = 0.05, 0.4, 0.15


def find_copied(X: FloatArray, trial: IntArray, subject: IntArray) -> list[tuple[int, int]]:
    """Pairs of trials, the lower first, that hold copies of each other's rows. Both codes are given for each row."""
    rng = np.random.default_rng(0)
    X = X[:, np.sort(rng.permutation(X.shape[1])[:_MOST_COLUMNS])] if X.shape[1] > _MOST_COLUMNS else X
    # Coarse values coincide by luck, as do those of a few columns.
    sample = X[:: 1 + len(X) // _MOST_ASKED]
    fine: Any = np.flatnonzero((np.diff(np.sort(sample, axis=0), axis=0) != 0).mean(axis=0) > 0.2) if len(X) > 5 else []
    n_free = _n_free(sample[:, fine]) if len(fine) else 0
    if n_free < 3:
        return []
    Z = X.astype(np.float32) if len(fine) == X.shape[1] else X[:, fine].astype(np.float32)
    if n_free < _FEWEST_COLUMNS and _is_flat(Z[np.unique(trial, return_index=True)[1][:_MOST_ASKED]]):
        return []
    rows = list(_equal_rows(Z, rng))
    if n_free >= _FEWEST_COLUMNS:
        rows += _twin_people(_standardised(Z.copy(), subject), subject, rng)
        # Neither a gain nor, in logarithms, its offset is left in a row's own standard scores.
        Z -= Z.mean(axis=1, keepdims=True)
        Z /= np.sqrt(np.einsum("ij,ij->i", Z, Z))[:, None] + 1e-30
        rows += _equal_rows(Z, rng)
        _standardised(Z, np.zeros_like(subject))
        rows += [*_near_rows(Z, trial, rng), *_twin_trials(Z, trial)]
    return sorted(
        {(min(pair), max(pair)) for one, other in rows if (pair := (int(trial[one]), int(trial[other])))[0] != pair[1]}
    )


def _n_free(X: FloatArray) -> int:
    """How many columns there are, less those that are sums of others, or ratios, which are sums of logarithms."""
    ranks = []
    for values in (X, np.log(np.abs(X) + 1e-30)):
        # With few rows, the rank says nothing of the columns.
        if len(X) > 2 * min(X.shape[1], _FEWEST_COLUMNS):
            Z = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)
            ranks.append(int(np.sum(np.linalg.eigvalsh(Z.T @ Z / len(Z)) > _ROUNDING**2)))
    return min(ranks, default=X.shape[1])


def _is_flat(Z: SingleArray) -> bool:
    """Whether all columns follow from two, in any way. Two values coincide by luck."""
    Z = np.unique(Z, axis=0)
    if len(Z) <= 5 * _NEIGHBOURS:
        return False
    return _n_directions(_neighbours(_comparable(Z), np.arange(len(Z)))[1]) < 2.5


def find_between(X: FloatArray, trial: IntArray) -> list[tuple[int, int]]:
    """Pairs of trials of which the second has a row on the line from a row of the first to some third row."""
    X = X[:, np.ptp(X, axis=0) > 0][:, :_MOST_COLUMNS]
    # Coarse values lie on lines by luck.
    if X.shape[1] < 4 or len(X) < 4 * _FEWEST_BETWEEN or len(np.unique(X[:_MOST_ASKED])) < X[:_MOST_ASKED].size / 10:
        return []
    Z = (X - X.mean(axis=0, dtype=float)) / X.std(axis=0, dtype=float)
    some = np.random.default_rng(0).permutation(len(Z))[:_FIRST_ASKED]
    if sum(trial[end] != trial[row] for end, row in _between(Z, some)) < _FEWEST_BETWEEN:
        return []
    return [(trial[end], trial[row]) for end, row in _between(Z, np.arange(len(Z))) if trial[end] != trial[row]]


def _between(Z: FloatArray, asked: IntArray) -> Iterator[tuple[int, int]]:
    """A near row with each asked one that has another just opposite. In few dimensions, more would nearly be."""
    for row, distances in _distances(Z, asked):
        distances[distances < 1e-9] = np.inf
        for end in np.argpartition(distances, 2)[:2]:
            towards = (Z[end] - Z[row]) / np.sqrt(distances[end])
            gaps = 1 + (Z @ towards - Z[row] @ towards) / np.sqrt(distances)
            if 0 < np.sum(gaps < _ON_A_LINE) == np.sum(gaps < _NEAR_A_LINE) < len(Z) / 10:
                yield end, row
                break


def _standardised(Z: SingleArray, groups: IntArray) -> SingleArray:
    """In place, within each group."""
    for rows in pd.Series(groups).groupby(groups).indices.values():
        own = Z[rows[:: 1 + len(rows) // 20_000]]
        mean, size = own.mean(axis=0), own.std(axis=0) + 1e-20
        for part in np.array_split(rows, 1 + len(rows) // 20_000):
            Z[part] = np.clip((Z[part] - mean) / size, -5, 5)
    return Z


def _distances(Z: Any, asked: IntArray) -> Iterator[tuple[int, Any]]:
    """Each asked row, with its squared distance to every row."""
    lengths = np.einsum("ij,ij->i", Z, Z)
    for batch in np.array_split(asked, 1 + len(asked) // _AT_ONCE):
        yield from zip(batch, np.maximum(lengths[batch, None] + lengths - 2 * Z[batch] @ Z.T, 0), strict=True)


def _equal_rows(Z: SingleArray, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
    """Sorting along one direction brings them together, however many rows there are."""
    order = np.argsort(Z @ rng.standard_normal(Z.shape[1:], np.float32))
    for part in np.array_split(np.arange(len(Z) - 1), 1 + len(Z) // 20_000):
        first, second = Z[order[part]], Z[order[part + 1]]
        # Rows that are flat, as a dead recording's are, are no copies.
        same = (np.abs(first - second) <= 2e-6 * np.abs(first) + 1e-7 * np.abs(first).min(axis=1, keepdims=True)).all(
            axis=1
        )
        same &= np.ptp(first, axis=1) > 0
        yield from zip(order[part][same], order[part + 1][same], strict=True)


def _neighbours(Z: SingleArray, asked: IntArray) -> tuple[IntArray, FloatArray]:
    """Each asked row's nearest, and its squared distances to the nearest few, in order."""
    k, nearest, found = min(_NEIGHBOURS, len(Z) - 1), [], []
    for row, distances in _distances(Z, asked):
        distances[row] = np.inf
        near = np.argpartition(distances, k - 1)[:k]
        # Anew, since `_distances` is too coarse for the smallest.
        exact = np.sum((Z[near] - Z[row]) ** 2, axis=1, dtype=float) + 1e-30
        nearest.append(near[exact.argmin()])
        found.append(np.sort(exact))
    return np.array(nearest), np.array(found)


def _n_directions(distances: FloatArray) -> float:
    """In how many the rows vary, by how fast the distances of `_neighbours` grow (Levina and Bickel 2004)."""
    # The nearest is left out, since it may be a copy.
    growth = np.median(np.log(distances[:, -1:] / distances[:, 1:-1]).mean(axis=1))
    in_two = np.mean(digamma(distances.shape[1]) - digamma(np.arange(2, distances.shape[1])))
    return float(2 * in_two / max(growth, 1e-9))


def _near_rows(Z: SingleArray, trial: IntArray, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
    """The fewer the directions in which rows vary, the nearer they come by luck, however many columns they have."""
    rows = rng.permutation(len(Z))[:_MOST_ASKED]
    nearest, distances = _neighbours(Z, rows)
    share = min(_ROW, (_ANY_BY_LUCK / (4 * len(rows))) ** (2 / _n_directions(distances)))
    close = (distances[:, 0] < share * np.minimum(distances[:, 4], Z.shape[1])) & (trial[nearest] != trial[rows])
    return zip(rows[close], nearest[close], strict=True)


def _twin_trials(Z: SingleArray, trial: IntArray) -> Iterator[tuple[int, int]]:
    """Those whose first rows rise and fall alike. A filter shifts features, but hardly changes their course."""
    firsts = [rows[:_ROWS_OF_A_TRIAL] for rows in pd.Series(trial).groupby(trial).indices.values() if len(rows) > 3]
    length = min(_ROWS_OF_A_TRIAL, int(np.median([len(rows) for rows in firsts] or [0])))
    rows = np.array([own[:length] for own in firsts if len(own) >= length][:_MOST_TRIALS])
    if len(rows) < 5:
        return
    courses = np.diff(Z[rows], axis=1)
    courses = (courses - courses.mean(axis=2, keepdims=True)).reshape(len(rows), -1)
    courses /= np.linalg.norm(courses, axis=1, keepdims=True) + 1e-30
    for own, distances in _distances(courses, np.flatnonzero(courses.any(axis=1))):
        distances[own] = np.inf
        # Unrelated courses are 2 apart.
        if distances.min() < _TRIAL * min(np.partition(distances, 2)[2], 1.5):
            yield rows[own, 0], rows[distances.argmin(), 0]


def _twin_people(Z: SingleArray, subject: IntArray, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
    """Where most of one person's rows are far nearer to a second person's than to any third's."""
    people = pd.Series(subject).groupby(subject).indices
    if len(people) < 2:
        return
    order, starts = np.concatenate(list(people.values())), np.cumsum([0, *map(len, people.values())])[:-1]
    asked = np.concatenate([rng.permutation(rows)[: max(8, _MOST_ASKED // len(people))] for rows in people.values()])
    matches: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for row, distances in _distances(Z, asked):
        own = people[subject[row]]
        distances[row] = np.inf
        # Rows that are nearer to each other than to the second person's would all tell of one and the same likeness.
        at_home = distances[own].min()
        distances[own] = np.inf
        best, rival = np.partition(np.minimum.reduceat(distances[order], starts), 1)[:2]
        # With two people, the rival is a row that has nothing to do with this one.
        rival = rival if len(people) > 2 else np.quantile(distances[np.isfinite(distances)], 0.05) / 2
        if best < min(_PERSON * rival, at_home):
            matches.setdefault((subject[row], subject[nearest := int(distances.argmin())]), []).append((row, nearest))
    by_luck = max(0.03, _PERSON ** (Z.shape[1] / 4))
    for (person, _), found in matches.items():
        n_asked = np.sum(subject[asked] == person)
        if 2 * len(found) >= n_asked and binom.sf(len(found) - 1, n_asked, by_luck) < _UNLIKELY:
            yield from found


def groups_of(pairs: Sequence[tuple[int, int]], n: int) -> IntArray:
    """For each of `n` items, the first that a chain of pairs links it to."""
    first, second = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    return joined_groups(connected_components(coo_array((np.ones(len(first)), (first, second)), (n, n)))[1])


def _rows_of(subject: IntArray) -> Iterator[IntArray]:
    return iter(pd.Series(subject).groupby(subject).indices.values())


def by_seams(edges: Sequence[FloatArray], y: IntArray, subject: IntArray) -> IntArray | None:
    """Groups of one class in which one's signal runs on into another's, in whatever order they are listed.

    `edges` has each piece's first and last samples, as `(first, last) × channel × sample`.
    """
    pairs: list[tuple[int, int]] = []
    n_tried, luck = 0, []
    for rows in _rows_of(subject):
        rows = np.array([row for row in rows[:_MOST_FOR_A_PERSON] if edges[row].size and np.isfinite(edges[row]).all()])
        if len(rows) < _FEWEST_PIECES or len({edges[row].shape for row in rows}) > 1:
            continue
        own = np.array([edges[row] for row in rows], dtype=float)
        if own.shape[2] >= _FEWEST_CHANNELS:
            n_tried += len(rows)
            seams = [(rows[one], rows[other]) for one, other in _seams(own)]
            pairs += [(one, other) for one, other in seams if y[one] == y[other]]
            luck += [np.mean(y[rows] == y[one]) for one, _ in seams]
    # Trials that follow each other with classes in a random order have seams too, and leak nothing.
    needed = max(_SHARE_WITH_A_SEAM * n_tried, (sum(luck) + len(luck)) / 2, sum(luck) + _SURE / 2 * len(luck) ** 0.5)
    return groups_of(pairs, len(y)) if pairs and len(pairs) >= needed else None


def _seams(edges: FloatArray) -> Iterator[tuple[int, int]]:
    """Each pair whose first samples follow from the other's last ones, and the reverse, far better than any other's."""
    starts, ends = edges[:, 0], edges[:, 1]
    spans = np.lib.stride_tricks.sliding_window_view(edges, _ORDER + 1, axis=-1)
    spans = np.concatenate([spans, spans[..., ::-1]]).swapaxes(2, 3).reshape(-1, edges.shape[2], _ORDER + 1)
    # Relative to the latest sample, so that an electrode's offset does not matter.
    spans = spans - spans[..., -2:-1]
    weights = np.linalg.lstsq(spans[..., :-2].reshape(-1, _ORDER - 1), spans[..., -1].ravel())[0]
    errors = spans[..., -1] - spans[..., :-2] @ weights
    variances, axes = np.linalg.eigh(errors.T @ errors)
    whitening = axes / np.sqrt(variances + 0.01 * variances.mean() + 1e-300)

    def misfit(known: FloatArray, following: FloatArray) -> FloatArray:
        expected = known[..., -1] + (known[..., -_ORDER:-1] - known[..., -1:]) @ weights
        return euclidean_distances(expected @ whitening, following @ whitening, squared=True)

    costs = misfit(ends, starts[..., 0]) + misfit(starts[..., ::-1], ends[..., -1]).T
    np.fill_diagonal(costs, np.inf)
    rivals = np.minimum(np.partition(costs, 1, axis=1)[:, 1:2], np.partition(costs, 1, axis=0)[1])
    return zip(*np.nonzero(costs < _SEAM_RATIO * rivals), strict=True)


def _comparable(X: FloatArray | SingleArray) -> SingleArray:
    """Normal scores of each column, so that neither units nor outliers decide what is near."""
    return ndtri(rankdata(X, axis=0) / (len(X) + 1)).astype(np.float32)


def by_runs(X: FloatArray, y: IntArray, subject: IntArray) -> IntArray | None:
    """The runs of one class in a person's rows, if they are too long for luck and each row is like the next.

    Runs alone would not do, since trials that have nothing in common may be listed class by class.
    """
    runs, n_same, n_expected, variance = np.zeros(len(y), np.intp), 0, 0.0, 0.0
    for rows in _rows_of(subject):
        same, counts = y[rows[1:]] == y[rows[:-1]], np.bincount(y[rows])
        place = np.r_[0, np.cumsum(~same)]
        runs[rows] = rows[np.r_[0, np.flatnonzero(~same) + 1]][place]
        by_luck = np.sum(counts * (counts - 1)) / max(1, len(rows) * (len(rows) - 1))
        n_same, n_expected = n_same + same.sum(), n_expected + len(same) * by_luck
        variance += len(same) * by_luck * (1 - by_luck)
    # Where each person has one class, their rows are one run, which is no luck either.
    return runs if n_same - n_expected >= _SURE * np.sqrt(variance) and is_like_the_next(X, y, subject) else None


def is_like_the_next(X: FloatArray, y: IntArray, subject: IntArray) -> bool:
    """Whether a row is nearer to the next than to any other of its class, as rows in time order are."""
    nearer: list[FloatArray] = []
    rng, people = np.random.default_rng(0), list(_rows_of(subject))
    for rows in people:
        firsts = rng.permutation(np.flatnonzero(np.diff(y[rows]) == 0))[: _MOST_ROWS // len(people) // 3 + 1]
        of_class = {code: np.flatnonzero(y[rows] == code) for code in np.unique(y[rows])}
        others = np.array([rng.choice(of_class[y[rows[first]]]) for first in firsts], dtype=np.intp)
        if (usable := np.abs(others - firsts - 0.5) > 2).any():
            own, following, other = np.split(
                _comparable(X[rows[np.r_[firsts[usable], firsts[usable] + 1, others[usable]]]]), 3
            )
            nearer.append(np.sign(np.sum((own - other) ** 2, axis=1) - np.sum((own - following) ** 2, axis=1)) / 2)
    votes = np.concatenate([np.empty(0), *nearer])
    return bool(len(votes) and votes.mean() > max(_LEAST_LIKENESS, _SURE / 2 / np.sqrt(len(votes))))


def by_likeness(X: FloatArray, y: IntArray, subject: IntArray, fold: IntArray) -> tuple[float, float] | None:
    """How often a row's nearest one in its own person has its class, and one from elsewhere, if that is far less often.

    Elsewhere is another person or, where there is none, well beyond the nearest rows. An effect that people share would
    show there too. Both are counted beyond what a person's own mix of classes gives. Rows of one `fold` never meet.
    """
    rng, everyone = np.random.default_rng(0), list(_rows_of(subject))
    most = max(2 * _FEWEST_PIECES, min(2 * _MOST_FOR_A_PERSON, _MOST_ROWS // len(everyone)))
    people = [rng.permutation(rows)[:most] for rows in everyone[: _MOST_ROWS // most] if np.ptp(y[rows])]
    if not (people := [rows for rows in people if len(rows) >= _FEWEST_PIECES and np.ptp(fold[rows])]):
        return None
    tables, near, far, luck = [_comparable(X[rows]) for rows in people], [], [], []
    for number, (rows, own) in enumerate(zip(people, tables, strict=True)):
        distances, labels = euclidean_distances(own, squared=True), y[rows]
        apart = fold[rows, None] != fold[rows]
        distances[~apart] = np.inf
        luck.append(by_luck := np.sum(apart & (labels[:, None] == labels), axis=1) / apart.sum(axis=1))
        near.append((labels[distances.argmin(axis=1)] == labels) - by_luck)
        if len(people) == 1:
            far.append(_agreement_beyond(distances, labels, apart.sum(axis=1).min()))
            continue
        agreements = []
        for other in rng.permutation(np.delete(range(len(people)), number))[:3]:
            theirs, shares = y[people[other]], np.bincount(y[people[other]], minlength=y.max() + 1) / len(people[other])
            agreements.append(
                (theirs[euclidean_distances(own, tables[other]).argmin(axis=1)] == labels) - shares[labels]
            )
        far.append(np.mean(agreements, axis=0))
    inside, outside, base = (np.concatenate(each) for each in (near, far, luck))
    # Two rows are often each other's nearest, and so count as one.
    gaps = inside - outside
    if gaps.mean() < max(_LEAST_AGREEMENT, _SURE * gaps.std() * np.sqrt(2 / len(gaps))):
        return None
    # Any effect fades with the distance. Only a recording's is gone so soon.
    if len(people) == 1 and outside.mean() > _LEFT_FAR_AWAY * inside.mean():
        return None
    return float(np.mean(inside + base)), float(np.mean(outside + base))


def _agreement_beyond(distances: FloatArray, labels: IntArray, n_others: int) -> FloatArray:
    """For each row, whether those well beyond its nearest vote for its class, less the chance that they would.

    Any one of them says too little, and would make a class that merely lies in clusters look like a recording's.
    """
    first = min(n_others - 1, max(5, int(_FAR * len(labels))))
    codes = pd.factorize(labels)[0]
    shares = np.bincount(codes) / len(codes)
    ring = codes[distances.argsort(axis=1)[:, first : min(n_others, 2 * first + 1)]]
    votes = np.apply_along_axis(np.bincount, 1, ring, minlength=len(shares)) / ring.shape[1]
    winner = ((votes - shares) / np.sqrt(shares)).argmax(axis=1)
    return (winner == codes) - shares[winner]


def testing_fold(folds: Sequence[Fold], n_rows: int) -> IntArray:
    """For each row, the fold of the first repeat that tests it, or -1."""
    numbers = np.full(n_rows, -1)
    for number, fold in enumerate(each for each in folds if each.repeat == folds[0].repeat):
        numbers[fold.test] = number
    return numbers


def is_scattered(groups: IntArray, fold: IntArray) -> bool:
    """Whether a row and the next of its group are often in different folds. A guessed group may hold several trials."""
    order = np.argsort(groups, kind="stable")
    together = np.diff(groups[order]) == 0
    return bool(together.any() and np.mean(np.diff(fold[order])[together] != 0) > _SCATTERED)


def hidden_leak(samples: Samples, folds: Sequence[Fold]) -> Finding | None:
    """How the folds part pieces of one recording that no name or block joins, if they do."""
    trials = samples.labelled_trials
    y, subject = (pd.factorize(trials[name])[0] for name in ("label", "subject"))
    row = pd.Index(trials["record"]).get_indexer(samples.records)

    fold = testing_fold(folds, len(row))[np.unique(row, return_index=True)[1]]
    # Blocks that the user stated or that touch in a file have settled which pieces belong together.
    if pd.Series(fold).groupby(subject).nunique().max() == 1 or 2 * trials["block"].nunique() <= len(trials):
        return None

    def leak(sign: str, *more: Remedy, **facts: float) -> Finding:
        named = facts | {"sign": sign, "rows": "trials" if samples.trials_known else "rows"}
        return Finding(
            "block",
            "design",
            True,
            "leaks.pieces",
            named,
            (Remedy("join_pieces", "validation=loso" if np.ptp(subject) else ""), *more),
        )

    seams = by_seams(trials["edges"].tolist(), y, subject) if "edges" in trials else None
    if seams is not None and is_scattered(seams, fold):
        return leak("seams", n_seams=len(seams) - len(set(seams)), n=len(seams))
    X = samples.likeness if samples.likeness is not None else samples.X
    X = X if len(X) == len(trials) and not (np.diff(row) < 0).any() else pd.DataFrame(X).groupby(row).mean().to_numpy()
    runs, sides = by_runs(X, y, subject), pd.factorize(target_of(trials).contrasted(trials["label"]))[0]
    # A rating that drifts has no runs of one value, but it has of high and low. One that was sorted has only two.
    if runs is None and sides.max() < y.max() and np.count_nonzero(np.diff(sides)) > 2 * subject.max() + 1:
        runs = by_runs(X, sides, subject)
    if runs is not None and is_scattered(runs, fold):
        return leak("runs")
    kinds = sides if 2 * y.max() >= len(y) else y  # A rating of its own for each row is shared with no neighbour.
    shares = None if samples.trials_known else by_likeness(X, kinds, subject, fold)
    return shares and leak("likeness", Remedy("own_trials"), near=shares[0], far=shares[1])

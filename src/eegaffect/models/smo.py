"""A two-class SVM by sequential minimal optimisation, with the steps and the stopping rule of libsvm.

The method is that of Fan, Chen and Lin 2005. Each step here is a few vectorised passes over single-precision rows of
the kernel, which come from matrix products: as a whole matrix, or as the solver asks for them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegaffect.arrays import BoolArray, FloatArray, IntArray, SingleArray
from eegaffect.features.kernels import kernel
from eegaffect.machine import reused_array

# A tile stays in the processor's cache between its product, its exponential and its mirror image.
# With a power of two, its columns would all compete for the same few cache lines.
_TILE = 1040
# Below this exponent come denormal numbers, which are slow and add nothing.
_LOWEST_EXPONENT = -60
# Rounding grows with gamma times a row's squared length. Up to here it stays under libsvm's tolerance.
_MOST_FOR_SINGLE_PRECISION = 2000

_TOLERANCE = 1e-3
_ROUNDING = 1e-6
_ROWS_AT_ONCE = 256
# Between two of these, Python hears a Ctrl-C.
_WORK_IN_ONE_CALL = 10**9
_MOST_STEPS, _STEPS_FOR_A_ROW = 10**7, 100
_SIZE_BITS = 2**31 - 1


@dataclass(frozen=True)
class Kernel:
    """scikit-learn's `rbf` or `poly`."""

    name: str
    gamma: float
    degree: int
    coef0: float

    def between(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Its value for each `first row × second row`."""
        pairs = self.pairwise(first, second)
        return self.of_pairs(pairs, out=pairs)

    def pairwise(self, first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
        """Squared distances between rows for the RBF kernel, and dot products for the polynomial one."""
        products = first @ second.T
        if self.name == "rbf":
            products *= -2
            products += np.einsum("ij,ij->i", first, first)[:, None]
            products += np.einsum("ij,ij->i", second, second)
            np.maximum(products, 0, out=products)
        return products

    def of_pairs(self, pairs: NDArray[Any], out: NDArray[Any]) -> NDArray[Any]:
        np.multiply(pairs, -self.gamma if self.name == "rbf" else self.gamma, out=out)
        if self.name == "poly":
            out += self.coef0
        return self.of_arguments(out)

    def of_arguments(self, values: NDArray[Any]) -> NDArray[Any]:
        """The exponential or the power, in place."""
        if self.name == "rbf":
            if values.dtype == np.float32:
                np.clip(values, _LOWEST_EXPONENT, 0, out=values)
            return np.exp(values, out=values)
        # Repeated products are many times faster than a power of negative numbers.
        base = values.copy()
        for _ in range(self.degree - 1):
            values *= base
        return values


class Points:
    """Rows with two more columns, so that one matrix product gives the kernel's argument for every pair."""

    def __init__(self, kernel: Kernel, rows: FloatArray) -> None:
        self.kernel, sample = kernel, rows[:: 1 + len(rows) // _TILE]
        self.centre = sample.mean(axis=0) * (kernel.name == "rbf")
        length = kernel.gamma * np.mean((sample - self.centre) ** 2, axis=0).sum()
        self.precision = np.float32 if length < _MOST_FOR_SINGLE_PRECISION else np.float64
        self.extended = self.extend(rows)

    def __len__(self) -> int:
        return len(self.extended)

    def extend(self, rows: FloatArray) -> NDArray[Any]:
        extended = reused_array((len(rows), rows.shape[1] + 2), self.precision)
        extended[:, -1] = 1
        own = np.subtract(rows, self.centre, out=extended[:, :-2], casting="same_kind")
        if self.kernel.name == "rbf":
            own *= (2 * self.kernel.gamma) ** 0.5
            extended[:, -2] = np.einsum("ij,ij->i", own, own) / -2
        else:
            own *= self.kernel.gamma**0.5
            extended[:, -2] = self.kernel.coef0 / 2
        return extended

    def against(self, extended: NDArray[Any], own: slice = slice(None)) -> NDArray[Any]:
        """The kernel, `extended row × own row`."""
        return self.kernel.of_arguments(_crossed(extended) @ self.extended[own].T)

    @cached_property
    def diagonal(self) -> SingleArray:
        if self.kernel.name == "rbf":
            return np.ones(len(self), np.float32)
        arguments = np.einsum("ij,ij->i", _crossed(self.extended), self.extended)
        return self.kernel.of_arguments(arguments).astype(np.float32)

    def matrix(self) -> SingleArray:
        """Only the lower half is computed."""
        matrix = reused_array((len(self), len(self)), np.float32)
        for top in range(0, len(self), _TILE):
            rows = _crossed(self.extended[top : top + _TILE])
            for left in range(0, top + 1, _TILE):
                _place(self.kernel.of_arguments(rows @ self.extended[left : left + _TILE].T), matrix, top, left)
        np.fill_diagonal(matrix, self.diagonal)
        return matrix

    def weighted_sums(self, rows: FloatArray, weights: FloatArray) -> FloatArray:
        """`kernel(rows, own rows) @ weights`."""
        sums = np.zeros((len(rows), weights.shape[1]))
        for top in range(0, len(rows), _TILE):
            extended = self.extend(rows[top : top + _TILE])
            for own in (slice(left, left + _TILE) for left in range(0, len(self), _TILE)):
                sums[top : top + _TILE] += self.against(extended, own) @ weights[own]
        return sums


def _crossed(extended: NDArray[Any]) -> NDArray[Any]:
    """With the last two columns swapped, so that each row's own term meets the other's 1."""
    crossed = extended.copy()
    crossed[:, -2:] = extended[:, :-3:-1]
    return crossed


@kernel
def _place(tile: NDArray[Any], matrix: SingleArray, top: int, left: int) -> None:
    """The tile at its place, and its mirror image across the diagonal."""
    height, width = tile.shape
    for row in range(height):
        out = matrix[top + row, left:]
        for column in range(width):
            out[column] = tile[row, column]
    # Four rows at a time, since each read of a column brings its neighbours too.
    for first in range(0, width if top != left else 0, 4):
        column = min(first, width - 4)
        out = matrix[left + column :]
        a, b, c, d = out[0, top:], out[1, top:], out[2, top:], out[3, top:]
        for row in range(height):
            own = tile[row, column:]
            a[row], b[row], c[row], d[row] = own[0], own[1], own[2], own[3]


class KernelRows:
    """The rows of a kernel matrix that are at hand: row `i` is `values[slots[i]]`, unless its slot is -1."""

    def __init__(self, values: SingleArray, points: Points | None = None) -> None:
        """`values` is the whole matrix or, with the `points` to fill it from, room for some of its rows."""
        self.values, self.points = values, points
        self.slots = np.arange(len(values)) if points is None else np.full(len(points), -1)
        self.diagonal = values.diagonal().copy() if points is None else points.diagonal

    def fetch(self, wanted: IntArray, urgency: SingleArray) -> None:
        """Where there is no room, the least urgent rows make way."""
        assert self.points is not None
        held = np.flatnonzero(self.slots >= 0)
        free = np.arange(len(held), min(len(held) + len(wanted), len(self.values)))
        short = len(wanted) - len(free)
        evicted = held[np.argpartition(urgency[held], short)[:short]] if short else held[:0]
        self.slots[wanted], self.slots[evicted] = np.concatenate([free, self.slots[evicted]]), -1
        extended = self.points.extended[wanted]
        for own in (slice(left, left + 4 * _TILE) for left in range(0, len(self.points), 4 * _TILE)):
            self.values[self.slots[wanted], own] = self.points.against(extended, own)
        self.values[self.slots[wanted], wanted] = self.diagonal[wanted]


def solve(rows: KernelRows, limits: FloatArray) -> tuple[FloatArray, float]:
    """Each row's coefficient, and the intercept. `limits` is each row's C, with the sign of its class."""
    if not np.isfinite(rows.diagonal).all():
        raise ValueError("The kernel overflows. Scale the features, or lower gamma or degree.")
    low, high, coefficients = np.minimum(limits, 0), np.maximum(limits, 0), np.zeros(len(limits))
    # How far each row's margin falls short of its label.
    shortfall, intercept, n_steps = np.sign(limits).astype(np.float32), 0.0, 0
    patience = _STEPS_FOR_A_ROW * len(limits)
    while n_steps < max(_MOST_STEPS, patience):
        rising = np.where(coefficients < high, shortfall, -np.inf)
        falling = np.where(coefficients > low, shortfall, np.inf)
        free = (coefficients > low) & (coefficients < high)
        if (gap := rising.max() - falling.min()) < _TOLERANCE:
            middle = shortfall[free].mean() if free.any() else (rising.max() + falling.min()) / 2
            return coefficients, intercept + float(middle)
        # Under a polynomial kernel a far outlier's margin never settles, though the optimum is long since reached.
        if n_steps >= patience and free.any():
            middle = np.median(shortfall[free])
            if _mean_violation(shortfall - middle, coefficients, limits) < _TOLERANCE / 10:
                return coefficients, intercept + float(middle)
        tolerance = _TOLERANCE
        excesses = rising - falling.min(), rising.max() - falling
        if rows.points is not None and len(wanted := _most_urgent(rows.slots < 0, excesses)):
            rows.fetch(wanted, np.maximum(*excesses))
            # There is no use in polishing a solution that the next rows will upset.
            tolerance = max(_TOLERANCE, gap / 4)
        most = min(1 + _WORK_IN_ONE_CALL // len(limits), patience)
        state = (rows.values, rows.slots, rows.diagonal, low, high, coefficients, shortfall)
        shift, taken = _descend(*state, np.float32(tolerance), most)
        intercept, n_steps = intercept + shift, n_steps + max(taken, 1)
    raise ValueError("The solver does not converge. Scale the features, or lower C.")


def _mean_violation(shortfall: SingleArray, coefficients: FloatArray, limits: FloatArray) -> float:
    """The duality gap for each unit of C, which bounds how far the objective is from its optimum."""
    return float((np.maximum(limits * shortfall, 0) - coefficients * shortfall).sum() / np.abs(limits).sum())


def _most_urgent(absent: BoolArray, excesses: Iterable[SingleArray]) -> IntArray:
    """Of the absent rows that break the optimality conditions, the worst in each direction."""
    chosen = []
    for excess in excesses:
        breaking = np.flatnonzero(absent & (excess >= _TOLERANCE))
        count = min(len(breaking), _ROWS_AT_ONCE // 2)
        chosen.append(breaking[np.argpartition(-excess[breaking], count - 1)[:count]])
    return np.union1d(*chosen)


@kernel
def _descend(
    values: SingleArray,
    slots: IntArray,
    diagonal: SingleArray,
    low: FloatArray,
    high: FloatArray,
    coefficients: FloatArray,
    shortfall: SingleArray,
    tolerance: np.float32,
    most_steps: int,
) -> tuple[float, int]:
    """Optimise over the rows at hand, in place. Gives how far the intercept moved, and the number of steps.

    The intercept is taken out of `shortfall` as it goes, which keeps the values that matter near 0 and so precise.
    """
    n, zero, far = len(slots), np.float32(0), np.float32(1e30)
    # Adding these, in place of a test, lets the loops be vectorised.
    cannot_rise = np.where((slots >= 0) & (coefficients < high), zero, far)
    cannot_fall = np.where((slots >= 0) & (coefficients > low), zero, far)
    ranks, first, second = np.empty(n, np.int32), diagonal, diagonal
    step, shift, intercept = zero, zero, np.float64(0)
    for taken in range(most_steps + 1):
        # Only maxima of integers are vectorised, so floats are compared by their bits, made to sort as they do.
        highest = lowest = np.int32(-_SIZE_BITS)
        for k in range(n):
            own = shortfall[k] - (step * (first[k] - second[k]) + shift)
            rise = np.float32(own - cannot_rise[k]).view(np.int32)
            fall = np.float32(-own - cannot_fall[k]).view(np.int32)
            rise = np.int32(rise ^ _SIZE_BITS) if rise < 0 else rise
            fall = np.int32(fall ^ _SIZE_BITS) if fall < 0 else fall
            shortfall[k], ranks[k] = own, rise
            highest, lowest = max(highest, rise), max(lowest, fall)
        intercept += shift
        i = j = best = np.int32(0)
        for k in range(n):
            i = max(i, np.int32(k) if ranks[k] == highest else np.int32(0))
        top = shortfall[i] - cannot_rise[i]
        bottom = -np.int32(lowest ^ _SIZE_BITS if lowest < 0 else lowest).view(np.float32)
        if top - bottom < tolerance or taken == most_steps:
            break
        first, corner = values[slots[i]], diagonal[i]
        # A smaller curvature is rounding. Taken as real, it would send two close rows back and forth for ever.
        flattest = max(np.float32(_ROUNDING) * abs(corner), np.float32(1e-12))
        for k in range(n):
            slope = max(top - (shortfall[k] + cannot_fall[k]), zero)
            gain = slope * slope / max(corner + diagonal[k] - (first[k] + first[k]), flattest)
            ranks[k] = rank = np.float32(gain).view(np.int32)
            best = max(best, rank)
        for k in range(n):
            j = max(j, np.int32(k) if ranks[k] == best else np.int32(0))
        second = values[slots[j]]
        curvature = max(corner + diagonal[j] - (first[j] + first[j]), flattest)
        room_up, room_down = high[i] - coefficients[i], coefficients[j] - low[j]
        size = min((top - shortfall[j]) / np.float64(curvature), room_up, room_down)
        coefficients[i] = high[i] if size == room_up else coefficients[i] + size
        coefficients[j] = low[j] if size == room_down else coefficients[j] - size
        for moved in (i, j):
            cannot_rise[moved] = zero if coefficients[moved] < high[moved] else far
            cannot_fall[moved] = zero if coefficients[moved] > low[moved] else far
        middle = (top + bottom) / np.float32(2)
        step, shift = np.float32(size), middle if abs(middle) > top - bottom + 1 else zero
    return intercept, taken

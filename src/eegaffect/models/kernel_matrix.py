"""An SVM's kernel from matrix products: between any rows, as a whole matrix, or as the rows that a solver asks for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegaffect.arrays import FloatArray, IntArray, SingleArray
from eegaffect.features.kernels.compiled import kernel

# A tile stays in the processor's cache between its product, its exponential and its mirror image.
# With a power of two, its columns would all compete for the same few cache lines.
_TILE = 1040
# Below this exponent come denormal numbers, which are slow and add nothing.
_LOWEST_EXPONENT = -60
# Rounding grows with gamma times a row's squared length. Up to here it stays under libsvm's tolerance.
_MOST_FOR_SINGLE_PRECISION = 2000


@dataclass(frozen=True)
class Kernel:
    """scikit-learn's `rbf` or `poly`."""

    name: str
    gamma: float
    degree: int
    coef0: float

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
        extended = np.ones((len(rows), rows.shape[1] + 2), self.precision)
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
        matrix = np.empty((len(self), len(self)), np.float32)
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
    for first in range(0, height if top != left else 0, 64):
        band = tile[first : first + 64]
        for column in range(width):
            out = matrix[left + column, top + first :]
            for row in range(len(band)):
                out[row] = band[row, column]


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

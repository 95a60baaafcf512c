"""Nonlinear measures of how irregular a signal is. The definitions and defaults are antropy's."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np
from scipy.special import entr

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.features.builtin import BuiltinFeature
from eegaffect.features.epochs import Epochs, Variables
from eegaffect.features.kernels.compiled import kernel
from eegaffect.settings.rules import POSITIVE, accepts, whole
from eegaffect.store.specs import describe

_FEWEST_SAMPLES = 64


@accepts(order=whole(1, 10), tolerance=POSITIVE, pattern=whole(2, 6), kmax=whole(2, 30))
@dataclass(frozen=True)
class Nonlinear(BuiltinFeature):
    """Sample entropy, permutation entropy, Higuchi's fractal dimension, and detrended fluctuation analysis (DFA).

    Each variable has the shape (epoch, channel), and no unit. An epoch needs 64 samples, and a flat channel gives 0.
    Sample entropy's time grows with the square of an epoch's length.

    Parameters
    ----------
    variables : sequence of str, default=("sample_entropy", "permutation_entropy", "higuchi", "dfa")
        Those to compute. Permutation entropy is normalised to run from 0 to 1. DFA's boxes grow by a fifth, from 4
        samples to a tenth of the epoch.
    order : int, default=2
        The samples in sample entropy's templates. Where no two match, it is that of a single match.
    tolerance : float, default=0.2
        How near they must be to match, in standard deviations of the epoch.
    pattern : int, default=3
        The samples in permutation entropy's patterns.
    kmax : int, default=10
        Higuchi's longest step, in samples.

    References
    ----------
    Richman and Moorman 2000, Physiological time-series analysis using approximate entropy and sample entropy. American
    Journal of Physiology 278, H2039–H2049.

    Bandt and Pompe 2002, Permutation entropy: A natural complexity measure for time series. Physical Review Letters 88.

    Higuchi 1988, Approach to an irregular time series on the basis of the fractal theory. Physica D 31, 277–283.

    Peng et al. 1994, Mosaic organization of DNA nucleotides. Physical Review E 49, 1685–1689.
    """

    name = "nonlinear"

    variables: Sequence[str] = ("sample_entropy", "permutation_entropy", "higuchi", "dfa")
    order: int = 2
    tolerance: float = 0.2
    pattern: int = 3
    kmax: int = 10

    def computed_from(self) -> dict[str, Any]:
        """With the variables, since one that is not wanted would cost too much."""
        return describe(self)

    def compute(self, epochs: Epochs) -> Variables:
        rows = epochs.rows
        if rows.shape[1] < _FEWEST_SAMPLES:
            raise EEGAffectError(
                f"features.nonlinear needs {_FEWEST_SAMPLES} samples, and an epoch has {rows.shape[1]}. Give a longer "
                "preprocess.window."
            )
        measures = {
            "sample_entropy": lambda: _sample_entropy(rows, self.order, self.tolerance * rows.std(axis=1)),
            "permutation_entropy": lambda: _permutation_entropy(rows, self.pattern),
            "higuchi": lambda: _slope(1 / (steps := np.arange(1, self.kmax + 1)), _curve_lengths(rows, steps)),
            "dfa": lambda: _slope(boxes := _boxes(rows.shape[1]), _fluctuations(rows, boxes)),
        }
        moves = np.ptp(rows, axis=1) > 0
        return {
            name: epochs.labelled(moves * measure()) for name, measure in measures.items() if name in self.variables
        }


def _slope(x: FloatArray | IntArray, y: FloatArray) -> FloatArray:
    """Of each row of `y` against `x`, both as logarithms."""
    centred = np.log(x) - np.log(x).mean()
    return np.log(np.maximum(y, 1e-300)) @ centred / (centred @ centred)


def _boxes(n_samples: int) -> IntArray:
    n_steps = int(np.log(n_samples / 40) / np.log(1.2))
    return np.unique([int(4 * 1.2**step) for step in range(n_steps + 1)])


def _permutation_entropy(rows: FloatArray, length: int) -> FloatArray:
    n_patterns, n_places = factorial(length), rows.shape[1] - length + 1
    parts = [rows[:, at : at + n_places] for at in range(length)]
    # Lehmer's code numbers the orders of so many samples.
    codes = np.zeros(parts[0].shape, dtype=np.int16)
    for at, part in enumerate(parts):
        for later in parts[at + 1 :]:
            codes += (later < part) * np.int16(factorial(length - 1 - at))
    counts = np.bincount((codes + n_patterns * np.arange(len(rows))[:, None]).ravel(), minlength=n_patterns * len(rows))
    return entr(counts.reshape(len(rows), -1) / n_places).sum(axis=1) / np.log(n_patterns)


@kernel
def _sample_entropy(rows: FloatArray, order: int, tolerances: FloatArray) -> FloatArray:
    """Pairs are compared lag by lag, in passes that vector instructions can take."""
    n_samples, found = rows.shape[1], np.empty(len(rows))
    near, run = np.empty(n_samples, np.uint8), np.empty(n_samples, np.uint8)
    for row in range(len(rows)):
        x, tolerance, n_short, n_long = rows[row], tolerances[row], np.int64(0), np.int64(0)
        for lag in range(1, n_samples - order):
            later, n_pairs = x[lag:], n_samples - order - lag
            for i in range(n_pairs + order):
                near[i] = abs(x[i] - later[i]) < tolerance
            for i in range(n_pairs):
                run[i] = near[i]
            for ahead in range(1, order):
                following = near[ahead:]
                for i in range(n_pairs):
                    run[i] &= following[i]
            last, short, long = near[order:], np.int32(0), np.int32(0)
            for i in range(n_pairs):
                short = np.int32(short + run[i])
                long = np.int32(long + (run[i] & last[i]))
            n_short, n_long = n_short + short, n_long + long
        n_possible = (n_samples - order) * (n_samples - order - 1) // 2
        found[row] = np.log((n_short if n_short else n_possible) / (n_long if n_long else 1))
    return found


@kernel
def _curve_lengths(rows: FloatArray, steps: IntArray) -> FloatArray:
    n_samples, lengths = rows.shape[1], np.zeros((len(rows), len(steps)))
    for row in range(len(rows)):
        for number, step in enumerate(steps):
            for first in range(step):
                x, total = rows[row, first::step], 0.0
                for i in range(len(x) - 1):
                    total += abs(x[i + 1] - x[i])
                lengths[row, number] += total * (n_samples - 1) / ((len(x) - 1) * step**3)
    return lengths


@kernel
def _fluctuations(rows: FloatArray, boxes: IntArray) -> FloatArray:
    """The root mean square of each row's running sum about a line in each box."""
    found = np.zeros((len(rows), len(boxes)))
    for row in range(len(rows)):
        walk = np.cumsum(rows[row] - rows[row].mean())
        for number, size in enumerate(boxes):
            middle, n_boxes, left = (size - 1) / 2, len(walk) // size, 0.0
            for box in range(n_boxes):
                x, total, squares, moment = walk[box * size :], 0.0, 0.0, 0.0
                for i in range(size):
                    total += x[i] - x[0]
                    squares += (x[i] - x[0]) ** 2
                    moment += (x[i] - x[0]) * (i - middle)
                left += squares - total**2 / size - 12 * moment**2 / (size**3 - size)
            found[row, number] = np.sqrt(max(left, 0.0) / (n_boxes * size))
    return found

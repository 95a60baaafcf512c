"""Features of the samples themselves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from eegaffect.arrays import FloatArray
from eegaffect.features.builtin import BuiltinFeature
from eegaffect.features.epochs import SIGNAL, Epochs, Labelled, Variables, ratio
from eegaffect.features.kernels.compiled import kernel
from eegaffect.settings.rules import accepts, whole


@dataclass(frozen=True)
class Hjorth(BuiltinFeature):
    """Activity (in µV²), mobility and complexity, from plain first differences.

    Each variable has the shape (epoch, channel).

    Parameters
    ----------
    variables : sequence of str, default=("hjorth_activity", "hjorth_mobility", "hjorth_complexity")
        Any of ``hjorth_activity``, ``hjorth_mobility`` and ``hjorth_complexity``.

    Notes
    -----
    Activity is var(x), mobility is √(var(Δx) / var(x)), and complexity is the mobility of Δx over that of x. Δ is the
    first difference, not scaled by the sampling frequency. Variances divide by N.

    References
    ----------
    Khateeb et al. 2021, Multi-domain feature fusion for emotion classification using DEAP dataset, IEEE Access
    9:12134–12142, doi:10.1109/ACCESS.2021.3051281 (eqs. 1 to 3).

    Hjorth 1970, EEG analysis based on time domain properties, Electroencephalography and Clinical Neurophysiology
    29:306–310, doi:10.1016/0013-4694(70)90143-4.
    """

    name = "hjorth"
    variables: Sequence[str] = ("hjorth_activity", "hjorth_mobility", "hjorth_complexity")

    def compute(self, epochs: Epochs) -> Variables:
        activity, mobility, complexity = epochs.shared(_hjorth)
        return {
            "hjorth_activity": epochs.labelled(activity),
            "hjorth_mobility": epochs.labelled(mobility),
            "hjorth_complexity": epochs.labelled(complexity),
        }


@dataclass(frozen=True)
class Statistics(BuiltinFeature):
    """The mean, the standard deviation and mean absolute differences of the samples.

    Each variable has the shape (epoch, channel), and is in µV unless it is normalised.

    Parameters
    ----------
    variables : sequence of str, default=("mean", "std", "diff1", "diff2", "diff1_norm", "diff2_norm")
        Any of ``mean``, ``std``, ``diff1``, ``diff2``, ``diff1_norm`` and ``diff2_norm``.

    Notes
    -----
    ``std`` divides by N − 1. ``diff1`` and ``diff2`` are the mean absolute differences of samples one and two apart:
    the paper's "second difference" is the latter. The last two are those over ``std``.

    References
    ----------
    Wang et al. 2011, EEG-based emotion recognition using frequency domain features and support vector machines,
    Proceedings of the 18th International Conference on Neural Information Processing (ICONIP), Part I, Lecture Notes in
    Computer Science 7062:734–743 (eqs. 1 to 6).
    """

    name = "statistics"
    variables: Sequence[str] = ("mean", "std", "diff1", "diff2", "diff1_norm", "diff2_norm")

    def compute(self, epochs: Epochs) -> Variables:
        n_samples = epochs.data.shape[-1]
        std = np.sqrt(variance(epochs).ravel() * n_samples / (n_samples - 1))
        mean, diff1, diff2 = _mean_and_steps(epochs.rows)
        values = {"mean": mean, "std": std, "diff1": diff1, "diff2": diff2}
        values |= {"diff1_norm": ratio(diff1, std), "diff2_norm": ratio(diff2, std)}
        return {name: epochs.labelled(value) for name, value in values.items()}


@accepts(parts=whole(1, 1000), bins=whole(2, 1024))
@dataclass(frozen=True)
class TimeEntropy(BuiltinFeature):
    """Shannon entropy of the amplitudes in each part of the epoch.

    Gives the shape (epoch, channel, part), in nats.

    Parameters
    ----------
    parts : int, default=10
        How many equal parts an epoch is cut into.
    bins : int, default=16
        Of the histogram, spread over the epoch's range.

    Notes
    -----
    It is −Σ p ln p of the histogram. The paper gives no number of bins.

    References
    ----------
    Khateeb et al. 2021, Multi-domain feature fusion for emotion classification using DEAP dataset, IEEE Access
    9:12134–12142, doi:10.1109/ACCESS.2021.3051281 (eq. 4).
    """

    name = "time_entropy"
    parts: int = 10
    bins: int = 16

    def compute(self, epochs: Epochs) -> Variables:
        rows = epochs.rows
        counts = _histograms(rows, rows.min(axis=1), rows.max(axis=1), self.parts, self.bins)
        entropy = entr(ratio(counts, counts.sum(axis=-1, keepdims=True))).sum(axis=-1)
        return {"time_entropy": epochs.labelled(entropy, part=range(1, self.parts + 1))}


def variance(epochs: Epochs) -> FloatArray:
    """`epoch × channel`."""
    return epochs.shared(_hjorth)[0].reshape(epochs.data.shape[:2])


def _hjorth(epochs: Epochs) -> FloatArray:
    return _hjorth_parameters(epochs.rows)


@kernel
def _hjorth_parameters(rows: FloatArray) -> FloatArray:
    """One pass. Differences sum to their end points, so only their squares need adding up."""
    n = rows.shape[1]
    result = np.zeros((3, len(rows)))
    for row in range(len(rows)):
        x = rows[row]
        # Measured from the first sample, so that a large offset costs no precision.
        origin, first_step = x[0], x[1] - x[0]
        total, squares, steps, bends = first_step, first_step**2, first_step**2, 0.0
        for i in range(n - 2):
            level, step = x[i + 2] - origin, x[i + 2] - x[i + 1]
            bend = step - (x[i + 1] - x[i])
            total += level
            squares += level * level
            steps += step * step
            bends += bend * bend
        activity = max(squares / n - (total / n) ** 2, 0.0)
        step_variance = steps / (n - 1) - ((x[n - 1] - origin) / (n - 1)) ** 2
        bend_variance = max(bends / (n - 2) - ((x[n - 1] - x[n - 2] - first_step) / (n - 2)) ** 2, 0.0)
        result[0, row] = activity
        if activity > 0 and step_variance > 0:
            result[1, row] = np.sqrt(step_variance / activity)
            result[2, row] = np.sqrt(bend_variance / step_variance) / result[1, row]
    return result


@kernel
def _mean_and_steps(rows: FloatArray) -> FloatArray:
    n = rows.shape[1]
    result = np.empty((3, len(rows)))
    for row in range(len(rows)):
        x = rows[row]
        total, one_apart, two_apart = x[0] + x[1], abs(x[1] - x[0]), 0.0
        for i in range(n - 2):
            total += x[i + 2]
            one_apart += abs(x[i + 2] - x[i + 1])
            two_apart += abs(x[i + 2] - x[i])
        result[0, row], result[1, row], result[2, row] = total / n, one_apart / (n - 1), two_apart / (n - 2)
    return result


@kernel
def _histograms(rows: FloatArray, lowest: FloatArray, highest: FloatArray, parts: int, bins: int) -> FloatArray:
    """`row × part × bin`. Where the parts cannot be equal, the first ones have a sample more."""
    size, spare = divmod(rows.shape[1], parts)
    counts = np.zeros((len(rows), parts, bins))
    for row in range(len(rows)):
        extent = highest[row] - lowest[row] if highest[row] > lowest[row] else 1.0
        for part in range(parts):
            start = part * size + min(part, spare)
            for value in rows[row, start : start + size + (part < spare)]:
                counts[row, part, max(0, min(int((value - lowest[row]) * bins / extent), bins - 1))] += 1
    return counts


@dataclass(frozen=True)
class Signal(BuiltinFeature):
    """`epoch × channel × time` in µV, as preprocessing left them. `time` is in seconds from the epoch's start."""

    name = "signal"
    # Alignment and calibration whiten the channels together.
    mixes_channels = True

    def compute(self, epochs: Epochs) -> Variables:
        axes = {"channel": epochs.channels, "time": tuple((np.arange(epochs.data.shape[-1]) / epochs.sfreq).tolist())}
        return {"signal": Labelled(epochs.data.copy(), axes, SIGNAL, sfreq=float(epochs.sfreq))}

"""Channel covariance in each band, for tangent-space and minimum-distance models."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from eegaffect.arrays import FloatArray
from eegaffect.features.builtin import BAND_EDGES, EDGES, BuiltinFeature
from eegaffect.features.epochs import POWER_FLOOR, SPD, Epochs, Labelled, Variables, ratio
from eegaffect.features.kernels.spectrum import Edges, band_bins, nominal_rate
from eegaffect.settings.rules import SHARE, accepts, one_of

_LEAST_SHRINKAGE = 1e-6


@accepts(edges=EDGES, shrinkage=one_of("oas") | SHARE)
@dataclass(frozen=True)
class Covariance(BuiltinFeature):
    """The channels' covariance in each band, in µV², shrunk towards a multiple of the identity.

    Gives the shape (epoch, band, channel, channel2). By Parseval's theorem, the products of a band's cosine
    coefficients sum to those of the signal behind an ideal band-pass, so one transform serves all bands.

    Parameters
    ----------
    bands : sequence of str, default=("delta", "theta", "alpha", "beta", "gamma")
        The bands to keep, among those in `edges`.
    edges : mapping of str to (float, float)
        Each band's limits in Hz, the lower one included.
    shrinkage : "oas" or float, default="oas"
        The share that is shrunk, from 0 to 1. ``"oas"`` estimates it for each matrix.

    Notes
    -----
    With a shrinkage of s, C becomes (1 − s) C + s · mean(diag C) · I, which is always positive definite. ``"oas"`` is
    scikit-learn's oracle approximating estimate, with the band's number of cosine coefficients as the sample size. A
    baseline B is not subtracted, but whitens: B^(−½) C B^(−½).
    """

    name = "covariance"
    mixes_channels = True
    bands: Sequence[str] = ("delta", "theta", "alpha", "beta", "gamma")
    edges: Edges = field(default_factory=BAND_EDGES.copy, hash=False)
    shrinkage: str | float = "oas"

    def compute(self, epochs: Epochs) -> Variables:
        n_epochs, n_channels, n_samples = epochs.data.shape
        cosines = fft.dct(epochs.data - epochs.data[..., :1], norm="ortho", overwrite_x=True)
        cosines[..., 0] = 0
        bins = band_bins(np.arange(n_samples) * nominal_rate(epochs) / (2 * n_samples), self.edges)
        matrices = np.empty((n_epochs, len(bins), n_channels, n_channels))
        for band, inside in enumerate(bins.values()):
            np.matmul(cosines[..., inside], cosines[..., inside].mT, out=matrices[:, band])
        diagonals = np.einsum("ebcc->ebc", matrices)
        mean_power = diagonals.mean(axis=-1)
        if self.shrinkage == "oas":
            share = _oas(matrices, mean_power, np.array([part.stop - part.start for part in bins.values()]))
        else:
            share = np.full_like(mean_power, self.shrinkage)
        share = np.maximum(share, _LEAST_SHRINKAGE)
        matrices *= ((1 - share) / n_samples)[..., None, None]
        diagonals += (share * mean_power / n_samples + POWER_FLOOR)[..., None]
        axes = {"band": tuple(bins), "channel": epochs.channels, "channel2": epochs.channels}
        return {"covariance": Labelled(matrices, axes, SPD)}


@accepts(edges=EDGES, shrinkage=one_of("oas") | SHARE)
@dataclass(frozen=True)
class LogCovariance(BuiltinFeature):
    """The matrix logarithm of `Covariance`, and of its correlation.

    Each variable has the shape (epoch, band, pair). Unlike the tangent space at a training mean, it depends on one
    epoch alone, so it is cached and not refitted.

    Parameters
    ----------
    variables : sequence of str, default=("log_covariance", "log_correlation")
        Any of ``log_covariance`` and ``log_correlation``.
    bands : sequence of str, default=("delta", "theta", "alpha", "beta", "gamma")
        The bands to keep, among those in `edges`.
    edges : mapping of str to (float, float)
        Each band's limits in Hz, the lower one included.
    shrinkage : "oas" or float, default="oas"
        The share that is shrunk, from 0 to 1. ``"oas"`` estimates it for each matrix.
    """

    name = "log_covariance"
    mixes_channels = True
    variables: Sequence[str] = ("log_covariance", "log_correlation")
    bands: Sequence[str] = ("delta", "theta", "alpha", "beta", "gamma")
    edges: Edges = field(default_factory=BAND_EDGES.copy, hash=False)
    shrinkage: str | float = "oas"

    def compute(self, epochs: Epochs) -> Variables:
        covariance = Covariance(self.bands, self.edges, self.shrinkage).compute(epochs)["covariance"]
        # In alphabetical order, so that a pair has one name whatever a file's order.
        order = np.argsort(epochs.channels)
        first, second = (order[side] for side in np.triu_indices(len(order)))
        pairs = tuple(f"{epochs.channels[a]}-{epochs.channels[b]}" for a, b in zip(first, second, strict=True))
        sizes = np.sqrt(np.einsum("ebcc->ebc", covariance.values))
        correlation = covariance.values / (sizes[..., :, None] * sizes[..., None, :])
        return {
            name: Labelled(_logarithm(matrices)[..., first, second], {"band": covariance.axes["band"], "pair": pairs})
            for name, matrices in (("log_covariance", covariance.values), ("log_correlation", correlation))
        }


def _logarithm(matrices: FloatArray) -> FloatArray:
    """As pyRiemann's `logm`, whose import takes 0.2 GB in every worker where torch is installed."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.log(values)[..., None, :]) @ vectors.mT


def _oas(matrices: FloatArray, mean_power: FloatArray, n_observations: FloatArray) -> FloatArray:
    """Oracle approximating shrinkage (Chen et al. 2010), in scikit-learn's form, for many matrices."""
    n_channels = matrices.shape[-1]
    mean_square = np.einsum("ebij,ebij->eb", matrices, matrices) / n_channels**2
    spread = (n_observations + 1) * (mean_square - mean_power**2 / n_channels)
    return np.minimum(ratio(mean_square + mean_power**2, spread, 1.0), 1)


def relative_to(matrices: FloatArray, reference: FloatArray) -> FloatArray:
    """R^(−½) C R^(−½): the counterpart of subtracting a baseline that keeps C positive definite."""
    from pyriemann.geometry.base import invsqrtm

    whitening = invsqrtm(reference)
    whitened = whitening @ matrices @ whitening
    return (whitened + whitened.mT) / 2

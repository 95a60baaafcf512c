"""Eye-artefact removal. Both methods give a matrix that turns EEG and EOG rows into clean EEG rows."""

import warnings
from collections.abc import Sequence

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.errors import EEGAffectError
from eegaffect.preprocess.filters import filtered

# Nearest to the eyes first. The first group that the montage has stands in for an EOG channel.
_FRONTAL_GROUPS = (("Fp1", "Fpz", "Fp2"), ("AF7", "AF3", "AFz", "AF4", "AF8"), ("F7", "F8"))
_EYE_BAND = (1.0, 10.0)
_MOST_COMPONENTS = 20
_SAMPLES_PER_WEIGHT = 5
_LEAST_CORRELATION = 0.5
# A rhythm or the background has an excess kurtosis near 0. Blinks are rare and large.
_LEAST_KURTOSIS = 1.5


def regression_matrix(eeg: FloatArray, eog: FloatArray) -> FloatArray:
    """Subtracts from each channel its least-squares fit on the EOG (Gratton, Coles and Donchin 1983)."""
    weights = np.linalg.lstsq(_centred(eog).T, _centred(eeg).T, rcond=1e-8)[0].T
    return np.hstack([np.eye(len(eeg)), -weights])


def ica_matrix(eeg: FloatArray, eog: FloatArray, channels: Sequence[str], sfreq: float) -> FloatArray:
    """Projects out the FastICA components that follow the EOG or, without one, blink at the forehead."""
    frontal = [[channels.index(name) for name in group if name in channels] for group in _FRONTAL_GROUPS]
    if not len(eog) and not any(frontal):
        raise EEGAffectError(
            "preprocess.eye_artefacts=ica needs an EOG channel or an electrode near the eyes (Fp1, Fp2, "
            "AF3, AF4, AF7, AF8, F7 or F8). Keep one of them, or set preprocess.eye_artefacts=null."
        )
    keep = np.eye(len(eeg), len(eeg) + len(eog))
    # Slow drift would take up the components.
    steady = filtered(eeg, sfreq, sfreq, (_EYE_BAND[0], None))
    order = np.argsort(channels)
    unmixing, mixing = _components(steady[order])
    if len(unmixing) < 2:
        return keep
    unmixing, mixing = unmixing[:, np.argsort(order)], mixing[np.argsort(order)]
    sources = unmixing @ steady
    eyes = eog if len(eog) else steady[next(filter(None, frontal))]
    slow_sources, slow_eyes = (_scaled(filtered(rows, sfreq, sfreq, _EYE_BAND)) for rows in (sources, eyes))
    ocular = np.abs(slow_sources @ slow_eyes.T / eeg.shape[1]).max(axis=1) > _LEAST_CORRELATION
    if not len(eog):
        # Some component always follows a frontal electrode, blinks or none.
        ocular &= np.mean(_scaled(sources) ** 4, axis=1) - 3 > _LEAST_KURTOSIS
        ocular &= np.isin(np.abs(mixing).argmax(axis=0), [row for group in frontal for row in group])
    keep[:, : len(eeg)] -= mixing[:, ocular] @ unmixing[ocular]
    return keep


def _components(eeg: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Unmixing and mixing matrices, with no more components than the rank and the length support."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    eeg = _centred(eeg)
    variances, directions = np.linalg.eigh(eeg @ eeg.T / eeg.shape[1])
    rank = int(np.sum(variances > 1e-9 * variances[-1]))
    count = min(rank, _MOST_COMPONENTS, int(np.sqrt(eeg.shape[1] / _SAMPLES_PER_WEIGHT)))
    if count < 2:
        return np.empty((0, len(eeg))), np.empty((len(eeg), 0))
    sizes, directions = np.sqrt(variances[-count:]), directions[:, -count:]
    whitening = (directions / sizes).T
    with warnings.catch_warnings():
        # Nearly Gaussian components never settle, and need not: a blink separates in a few steps.
        warnings.simplefilter("ignore", ConvergenceWarning)
        rotation = FastICA(whiten=False, max_iter=60, random_state=0).fit((whitening @ eeg).T).components_
    return rotation @ whitening, (directions * sizes) @ rotation.T


def _centred(rows: FloatArray) -> FloatArray:
    return rows - rows.mean(axis=1, keepdims=True)


def _scaled(rows: FloatArray) -> FloatArray:
    spread = rows.std(axis=1, keepdims=True)
    return np.divide(_centred(rows), spread, out=np.zeros_like(rows), where=spread > 0)

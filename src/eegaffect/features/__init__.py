"""Epochs to a cube of features, and the cube to a table with named columns."""

import sys
from typing import Any

from eegaffect.features.body import Heart, Skin
from eegaffect.features.connectivity import Connectivity
from eegaffect.features.covariance import Covariance, LogCovariance
from eegaffect.features.epochs import Epochs, Feature, Labelled
from eegaffect.features.extraction import table
from eegaffect.features.extraction.cube import build_cube, extract_trials
from eegaffect.features.extraction.inputs import extract
from eegaffect.features.extraction.table import Column, to_table
from eegaffect.features.fourier import (
    Aperiodic,
    Asymmetry,
    BandPower,
    DifferentialEntropy,
    LogSpectrum,
    RelativeBandPower,
)
from eegaffect.features.given import Given
from eegaffect.features.lpc import LPC
from eegaffect.features.nonlinear import Nonlinear
from eegaffect.features.time_domain import Hjorth, Signal, Statistics, TimeEntropy
from eegaffect.features.wavelet import (
    RelativeWaveletEntropy,
    WaveletEnergy,
    WaveletEntropy,
    WaveletLambda,
    WaveletStatistics,
)

__all__ = [
    "LPC",
    "Aperiodic",
    "Asymmetry",
    "BandPower",
    "Column",
    "Connectivity",
    "Covariance",
    "DifferentialEntropy",
    "Epochs",
    "Feature",
    "FeatureExtractor",
    "Given",
    "Heart",
    "Hjorth",
    "Labelled",
    "LogCovariance",
    "LogSpectrum",
    "Nonlinear",
    "RelativeBandPower",
    "RelativeWaveletEntropy",
    "Signal",
    "Skin",
    "Statistics",
    "TimeEntropy",
    "WaveletEnergy",
    "WaveletEntropy",
    "WaveletLambda",
    "WaveletStatistics",
    "build_cube",
    "extract",
    "extract_trials",
    "to_table",
]

# A saved model names `Column` by this path if its classifier kept the columns that it was given.
sys.modules["eegaffect.features.table"] = table


def __getattr__(name: str) -> Any:
    # Workers that only extract should not wait for scikit-learn to load.
    if name == "FeatureExtractor":
        from eegaffect.features.extraction.transformer import FeatureExtractor

        return FeatureExtractor
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

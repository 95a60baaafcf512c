"""Selectors, classifiers and regressors as scikit-learn estimators, smoothing, and alignment between people."""

from eegaffect.models.adaptation import Adapter, Coral, Running
from eegaffect.models.alignment import Alignment
from eegaffect.models.csp import FilterBankCSP
from eegaffect.models.ensemble import FamilyEnsemble
from eegaffect.models.regression import KernelSVR, RidgeRegression
from eegaffect.models.ridge import FamilyRidge
from eegaffect.models.riemann import MinimumDistance
from eegaffect.models.selection import MRMR, FScore, PrincipalComponents
from eegaffect.models.smoothing import LDS, MovingAverage
from eegaffect.models.svm import KernelSVM, NystroemSVM
from eegaffect.models.svm_hmm import SvmHmm

__all__ = [
    "LDS",
    "MRMR",
    "Adapter",
    "Alignment",
    "Coral",
    "FScore",
    "FamilyEnsemble",
    "FamilyRidge",
    "FilterBankCSP",
    "KernelSVM",
    "KernelSVR",
    "MinimumDistance",
    "MovingAverage",
    "NystroemSVM",
    "PrincipalComponents",
    "RidgeRegression",
    "Running",
    "SvmHmm",
]

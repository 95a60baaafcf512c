"""Labels, protocols, nested search and scores: `evaluate` is a whole run without Hydra."""

from eegaffect.assessment.split import Fold
from eegaffect.evaluation.evaluate import Result, evaluate
from eegaffect.evaluation.labels import AutoLabels, Continuous, GivenLabels, Grid9, HighLow, Labels, Quadrants
from eegaffect.evaluation.protocols import (
    Calibrated,
    CrossDataset,
    FixedSplit,
    LeaveSubjectOut,
    RepeatedHoldout,
    SessionHoldout,
    ShuffledWindows,
    StimulusHoldout,
    TrialKFold,
    WithinSubject,
)
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.splitters import Protocol

__all__ = ["Recipe", "Result", "Search", "evaluate"]
__all__ += ["AutoLabels", "Continuous", "GivenLabels", "Grid9", "HighLow", "Labels", "Quadrants"]
__all__ += ["Fold", "Protocol"]
__all__ += ["Calibrated", "CrossDataset", "FixedSplit", "LeaveSubjectOut", "StimulusHoldout"]
__all__ += ["RepeatedHoldout", "SessionHoldout", "ShuffledWindows", "TrialKFold", "WithinSubject"]

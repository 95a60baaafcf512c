"""Labels, protocols, nested search and scores: `evaluate` is a whole run without Hydra."""

from eegaffect.evaluation.evaluate import evaluate
from eegaffect.evaluation.labels import AutoLabels, GivenLabels, Grid9, HighLow, Quadrants
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.result import Result
from eegaffect.evaluation.space import Search
from eegaffect.evaluation.splitters import (
    CrossDataset,
    LeaveSubjectOut,
    RepeatedHoldout,
    SessionHoldout,
    ShuffledWindows,
    TrialKFold,
    WithinSubject,
)

__all__ = [
    "AutoLabels",
    "CrossDataset",
    "GivenLabels",
    "Grid9",
    "HighLow",
    "LeaveSubjectOut",
    "Quadrants",
    "Recipe",
    "RepeatedHoldout",
    "Result",
    "Search",
    "SessionHoldout",
    "ShuffledWindows",
    "TrialKFold",
    "WithinSubject",
    "evaluate",
]

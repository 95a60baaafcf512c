"""Emotion recognition from EEG, with scores that can be believed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegaffect import imports as _imports  # noqa: F401  (from here on, the user's modules are kept as imported)

if TYPE_CHECKING:
    from eegaffect.auditing.analysis import AnalysisAudit, audit_analysis
    from eegaffect.auditing.audit import Audit, audit
    from eegaffect.auditing.predictions import audit_predictions
    from eegaffect.designing.plan import StudyPlan, plan
    from eegaffect.evaluation.evaluate import evaluate
    from eegaffect.evaluation.recipe import Recipe
    from eegaffect.tracking.models import load_model

__version__ = "0.4.0"
__all__ = ["AnalysisAudit", "Audit", "Recipe", "StudyPlan"]
__all__ += ["audit", "audit_analysis", "audit_predictions", "evaluate", "load_model", "plan"]

_HOMES = {
    "AnalysisAudit": "auditing.analysis",
    "audit_analysis": "auditing.analysis",
    "Audit": "auditing.audit",
    "audit": "auditing.audit",
    "audit_predictions": "auditing.predictions",
    "StudyPlan": "designing.plan",
    "plan": "designing.plan",
    "Recipe": "evaluation",
    "evaluate": "evaluation",
    "load_model": "tracking.models",
}


def __getattr__(name: str) -> Any:
    # On first use, so that --help does not wait for scikit-learn.
    if name in _HOMES:
        return getattr(import_module(f"eegaffect.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

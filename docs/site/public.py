"""The public names: what the reference lists, and whose docstrings the tests check."""

import inspect
from importlib import import_module
from importlib.util import find_spec

_EXPORTING = [
    "datasets",
    "preprocess",
    "features",
    "models",
    *["models.deep"] * bool(find_spec("skorch")),
    "evaluation",
]
_OTHERS = {
    "": ("audit_analysis", "AnalysisAudit", "audit", "audit_predictions", "Audit", "plan", "StudyPlan"),
    "trial": ["Recording", "Sensor", "Trace", "TrialInfo", "Trial", "Source", "Dataset", "LeftOut"],
    "tracking.models": ["save_model", "load_model", "Model"],
    "errors": ["EEGAffectError", "EEGAffectWarning"],
}


def public_names() -> dict[str, dict[str, object]]:
    """Each module's classes and functions, by name."""
    found = {}
    for short in (*_EXPORTING, *_OTHERS):
        module = import_module(f"eegaffect.{short}".rstrip("."))
        members = {name: getattr(module, name) for name in _OTHERS.get(short) or module.__all__}
        found[module.__name__] = {
            name: each for name, each in sorted(members.items()) if inspect.isclass(each) or inspect.isfunction(each)
        }
    return found


def public_methods(owner: object) -> list[str]:
    """Those with a full docstring. The others are internal, or behave as in scikit-learn."""
    # A decorated function has itself as `__wrapped__`.
    members = vars(owner) if inspect.isclass(owner) else {}
    functions = {name: each for name, each in members.items() if inspect.isfunction(each)}
    return [name for name, each in functions.items() if "-----" in (each.__doc__ or "")]

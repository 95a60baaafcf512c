"""An audit of a user's own arrays, saved as a run."""

from datetime import datetime
from pathlib import Path
from typing import Any

from eegaffect.evaluation.auditing import Audit
from eegaffect.report.run_page import draw_report
from eegaffect.runs.execution import log_finished
from eegaffect.settings.config import default_config
from eegaffect.store import run_folder
from eegaffect.tracking.mlflow_store import DEFAULT_EXPERIMENT
from eegaffect.tracking.writing import write_run


def save_audit(audit: Audit, folder: Path, log: bool) -> Path:
    """Its config only describes it: the arrays and the estimator stay with the user."""
    estimator, protocol, standard = audit.details["estimator"], audit.details["protocol"], default_config()
    config = {
        "dataset": {"_target_": "eegaffect.audit"},
        "estimator": estimator,
        "search": standard["search"],
        "tracking": standard["tracking"] | {"experiment": DEFAULT_EXPERIMENT},
    }
    classifier = estimator.partition("(")[0]
    about: dict[str, Any] = {
        "name": f"audit {classifier} {protocol}",
        "group": None,
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "command": f"eegaffect.audit({estimator}, X, y, ...)",
        "overrides": [],
        "options": {"dataset": "audit", "classifier": classifier, "validation": protocol},
    }
    with run_folder.replacing_run(folder) as staged:
        draw_report(write_run(audit, staged, config, about), staged, folder)
    if log:
        log_finished(run_folder.load_run(folder))
    return folder / run_folder.REPORT

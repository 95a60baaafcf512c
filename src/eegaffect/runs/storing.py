"""A result → its run folder, with the model and the report, which replaces an earlier run only once it is whole."""

import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegaffect.errors import EEGAffectError
from eegaffect.runs.assistant import Errand, Steps, carried_out
from eegaffect.runs.recording import log_finished
from eegaffect.settings.config import default_config
from eegaffect.store import run_folder
from eegaffect.store.files import guarded
from eegaffect.store.run_folder import Run
from eegaffect.store.user_code import COPY, Code, keep_copy
from eegaffect.tracking.mlflow_store import DEFAULT_EXPERIMENT, quiet_mlflow
from eegaffect.tracking.packaging import package_model

if TYPE_CHECKING:
    from eegaffect.evaluation import Result


def store_audit(audit: "Result", folder: Path, about: Mapping[str, Any], log: bool, *, overwrite: bool = False) -> Path:
    """Gives its report. Its config only describes it: the arrays and the estimator stay with the user."""
    standard = default_config()
    config = {"dataset": {"_target_": "eegaffect.audit"}, "estimator": audit.details["estimator"]}
    config |= {"search": standard["search"], "tracking": standard["tracking"] | {"experiment": DEFAULT_EXPERIMENT}}
    with guarded(overwrite=overwrite, flag="overwrite=True"):
        run = carried_out(storing(audit, folder, config, about, Code(), drawn=True))
    if log:
        log_finished(run)
    return folder / run_folder.REPORT


def storing(
    result: "Result",
    folder: Path,
    config: Mapping[str, Any],
    about: Mapping[str, Any],
    code: Code,
    others_follow: bool = False,
    drawn: bool = False,
) -> Steps:
    """Gives the run. What needs the user's code is written here, and errands work from those files."""
    from eegaffect.tracking.writing import write_run

    with run_folder.replacing_run(folder) as staged, ExitStack() as unsettled:
        run = write_run(result, staged, config, about)
        keep_copy(code, staged / COPY)
        unsaved = _write_model(result, staged, folder)
        unsettled.callback((packaging := Errand(_package, staged / run_folder.MODEL)).settle)
        if drawn or result.model is not None:
            # With nothing else to do, this process is the quicker, since it has most of the imports.
            unsettled.callback((drawing := Errand(_draw, run, folder, here=not others_follow)).settle)
            yield drawing
            drawing.result()
        packaging.result()
    if unsaved:
        raise EEGAffectError(f"{unsaved} The scores are in {folder}.") from unsaved
    return run_folder.load_run(folder)


def _write_model(result: "Result", staged: Path, folder: Path) -> EEGAffectError | None:
    """Gives the reason if it cannot be saved, and the scores are worth keeping without it."""
    from eegaffect.tracking.models import write_model_files

    try:
        if result.model is not None:
            write_model_files(result.model, staged / run_folder.MODEL)
    except EEGAffectError as error:
        if (folder / run_folder.DETAILS).exists():
            remedy = "For the scores alone, give a new hydra.run.dir."
            raise EEGAffectError(f"{error} The earlier run in {folder} is kept. {remedy}") from error
        shutil.rmtree(staged / run_folder.MODEL, ignore_errors=True)
        return error
    return None


def _package(model: Path) -> None:
    if model.is_dir():
        quiet_mlflow()
        package_model(model)


def _draw(run: Run, home: Path) -> None:
    from eegaffect.report.run_page import draw_report

    draw_report(run, run.folder, home)

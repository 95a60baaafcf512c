"""The runs of a finished sweep, judged again as several tries at one question."""

from collections.abc import Sequence
from pathlib import Path

from eegaffect.assessment.assessment import Assessment
from eegaffect.comparison.electrodes import electrode_maps
from eegaffect.comparison.entries import entries_of
from eegaffect.judging.predictions import Predictions
from eegaffect.judging.sweeps import in_a_sweep, sweep_p_values
from eegaffect.report.run_page import write_run_page
from eegaffect.report.style import save, styled
from eegaffect.runs.assistant import Errand
from eegaffect.runs.recording import log_finished
from eegaffect.store import run_folder
from eegaffect.store.files import guarded, replacing
from eegaffect.store.run_folder import Run
from eegaffect.tracking.packaging import write_verdict
from eegaffect.tracking.writing import write_judgement

_SCALP = "electrodes.svg"


def judge_together(runs: Sequence[Run]) -> list[Run]:
    """Give each its `sweep_p_value`, and the answer that follows from it."""
    if len(runs) < 2:
        return list(runs)
    p_values = sweep_p_values([(run.assessment, Predictions.read(run).grouped(run)) for run in runs])
    return [revised(run, in_a_sweep(run.assessment, p, len(runs))) for run, p in zip(runs, p_values, strict=True)]


def judged_as(past: Run, new: Run) -> Run:
    """The repeat of one run of a sweep. With the same predictions, it is the same pick."""
    then = past.assessment
    if not then.sweep_size or past.predictions_digest != new.predictions_digest:
        return new
    return revised(new, in_a_sweep(new.assessment, then.p_value, then.sweep_size))


def revised(run: Run, found: Assessment) -> Run:
    """With `found` as its assessment, in its folder, its report and its saved model."""
    with replacing(run.folder) as staged:
        judged = write_judgement(run, found, staged)
        if (run.folder / run_folder.REPORT).exists():
            write_run_page(judged, staged, run.folder)
        if (run.folder / run_folder.MODEL).is_dir():
            write_verdict(found, run.folder / run_folder.MODEL, staged / run_folder.MODEL)
    return run_folder.load_run(run.folder)


def record_again(runs: Sequence[Run]) -> None:
    """Bring MLflow up to date with those that were `revised`. One that it could not record has said so already."""
    for run in runs:
        is_recorded = run.config()["tracking"]["enabled"] and not (run.folder / run_folder.ERROR).exists()
        if run.assessment.sweep_size and is_recorded:
            Errand(log_finished, run).result()


def draw_electrodes(runs: Sequence[Run], folder: Path) -> Path | None:
    """The scalp map of a sweep over single electrodes, if it is one."""
    drawing = electrode_maps(entries_of(runs))
    if drawing is None:
        return None
    with styled(), guarded(by="train"):
        save(drawing.draw(), folder / _SCALP, drawing.marks)
    return folder / _SCALP

"""A run's `report.html` with its figures as files, and its short form in a notebook."""

import base64
import io
import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegaffect.evaluation.evaluate import Result
from eegaffect.report import choices, importance, performance, ratings, training
from eegaffect.report.methods import methods
from eegaffect.report.pages import embedded, render, write_page
from eegaffect.report.scalp import connection_graphs, scalp_maps
from eegaffect.report.style import save, styled
from eegaffect.store import run_folder, searches
from eegaffect.store.files import replacing, write_file
from eegaffect.store.findings import (
    CONFOUNDS,
    SCORE_WORDS,
    axes_in_words,
    beats_chance,
    format_p,
    labels_in_words,
    score_of,
)
from eegaffect.store.run_folder import EXPLANATION, FIGURES, REPORT, Run, read_json, require_no_outside_links
from eegaffect.tracking.next_command import next_command

_FILES = {
    run_folder.METRICS: "every score",
    run_folder.PREDICTIONS: "each test epoch's label and prediction",
    run_folder.SEARCH_TRIALS: "every setting that the search tried",
    run_folder.SELECTED: "the selected features",
    run_folder.DETAILS: "the findings, and the scores of each class, subject and fold",
    run_folder.CUBE: "each trial's mean features, for xarray",
    run_folder.CONFIG: "every setting of the run",
}


def write_report(run: Run, also_as: str | None = None, explanation: Mapping[str, Any] | None = None) -> None:
    """Anew, for a stored run, and together with a new `explanation`. Figures are SVG, and `also_as` a second format."""
    require_no_outside_links(run.folder)
    with replacing(run.folder) as staged:
        if (run.folder / FIGURES).is_dir():
            shutil.copytree(run.folder / FIGURES, staged / FIGURES)
        if explanation:
            write_file(staged / EXPLANATION, json.dumps(explanation, indent=1))
        elif (run.folder / EXPLANATION).exists():
            explanation = read_json(run.folder / EXPLANATION)
        draw_report(run, staged, run.folder, also_as, explanation)


def draw_report(
    run: Run, folder: Path, home: Path, also_as: str | None = None, explanation: Mapping[str, Any] | None = None
) -> None:
    """Into `folder`. `home` is where the run will be once it is whole."""
    details, metrics, images = run.details, run.metrics, {}
    with styled():
        for name, figure in figures_of(run, explanation).items():
            if figure is not None:
                for suffix in filter(None, ("svg", also_as)):
                    save(figure, folder / FIGURES / f"{name}.{suffix}", run.marks)
                images[name] = embedded(folder / FIGURES / f"{name}.svg")
    leaky = "leaky" in details["marks"]
    holds = details["survives"] == "yes" if "survives" in details else beats_chance(metrics)
    write_page(
        "run.html",
        folder / REPORT,
        run=details,
        metrics=metrics,
        metric=run.metric,
        score_words=SCORE_WORDS[run.metric],
        images=images,
        figure_files={name: _formats_of(folder, name) for name in images},
        files={name: holds for name, holds in _FILES.items() if (run.folder / name).exists()},
        use=next_command(run, home),
        axes=axes_in_words(metrics),
        marks=run.marks,
        verdict=run.verdict,
        findings=run.findings,
        shortcuts=CONFOUNDS,
        losses=run.losses(),
        methods=methods(run),
        explanation=explanation,
        format_p=format_p,
        labels_in_words=labels_in_words,
        shown=searches.shown,
        untuned_note=searches.untuned_note,
        tone="bad" if run.in_doubt else "good" if holds else "plain",
        p_value="not valid here" if leaky else format_p(metrics["p_value"]),
    )


def figures_of(run: Run, explanation: Mapping[str, Any] | None) -> dict[str, Any]:
    """None for one that the run has nothing for."""
    details, metrics, cube = run.details, run.metrics, run.cube()
    outer = score_of(metrics, "epoch_")
    figures = {
        "splits": performance.by_split(details.get("splits"), metrics["chance"], "leaky" in details["marks"]),
        "scores": _against_baselines(metrics),
        "scalp": scalp_maps(cube, details["classes"]),
        "connections": connection_graphs(cube, details["classes"]),
        "selection": choices.selected_features(details["selection"]),
        "settings": choices.settings_tried(details["search"]),
        "search": choices.search_history(details["search"], outer),
        "electrodes": choices.electrode_curve(details["search"], outer),
        "training": training.curves(details.get("training")),
    }
    if not details["classes"]:
        people = ratings.predicted_against_rated(run.predictions(), details["per_subject"], details["labels"])
        return figures | {"subjects": people}
    figures |= {
        "confusion": performance.confusion_matrix(details["confusion"], details["classes"]),
        "subjects": performance.per_subject(details["per_subject"], metrics["chance"]),
        "ratings": performance.rating_plane(cube, details["classes"], details["scale"]),
    }
    if calibrated := details.get("calibration"):
        figures |= {
            "calibration": training.calibration_curves(calibrated, metrics["chance"]),
            "reliability": training.reliability(calibrated, metrics["chance"]),
        }
    if explanation:
        figures |= {
            "importance_scalp": importance.scalp(explanation),
            "importance": importance.bars(explanation),
            "learning_curve": importance.learning_curve(explanation["learning_curve"], metrics["chance"]),
        }
    return figures


def _against_baselines(metrics: Mapping[str, float]) -> Any:
    return (ratings.errors_against_baselines if "rmse" in metrics else performance.against_baselines)(metrics)


def _formats_of(folder: Path, figure: str) -> dict[str, str]:
    addresses = {suffix.upper(): f"{FIGURES}/{figure}.{suffix}" for suffix in ("svg", "pdf", "png")}
    return {name: address for name, address in addresses.items() if (folder / address).exists()}


def result_html(result: Result) -> str:
    picture = io.BytesIO()
    with styled():
        splits = performance.by_split(
            result.details.get("splits"), result.metrics["chance"], "leaky" in result.details["marks"]
        )
        (splits or _against_baselines(result.metrics)).savefig(picture, format="png", dpi=200)
    image = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return render("notebook.html", result=result, image=image)

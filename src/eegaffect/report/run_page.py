"""A run's `report.html` with its figures as files, and its short form in a notebook."""

import base64
import io
import json
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from eegaffect.assessment.assessment import Assessment, labels_in_words, name_of
from eegaffect.assessment.estimate import format_p
from eegaffect.assessment.findings import CONFOUNDS
from eegaffect.assessment.wording import say
from eegaffect.judging.effects import effects_of
from eegaffect.judging.predictions import Predictions
from eegaffect.judging.targets import target_of_run
from eegaffect.report import learning, paper, performance
from eegaffect.report.methods import methods
from eegaffect.report.pages import embedded, render, write_page
from eegaffect.report.scalp import connection_graphs, scalp_maps
from eegaffect.report.style import save, styled
from eegaffect.store import run_folder, searches
from eegaffect.store.files import replacing, write_file
from eegaffect.store.run_folder import EXPLANATION, FIGURES, REPORT, Run, read_json, require_no_outside_links
from eegaffect.store.spreadsheets import write_csv
from eegaffect.tracking.packaging import next_command

_AGAINST_BASELINES = {"balanced_accuracy": performance.against_baselines, "r": performance.errors_against_baselines}
_WORDING = {each.__name__: each for each in (format_p, labels_in_words, searches.shown, searches.untuned_note)}
_FILES = {
    run_folder.METRICS: "every score",
    run_folder.PREDICTIONS: "each test epoch's label and prediction",
    run_folder.EFFECTS: "each electrode's effect in the scalp maps, with its corrected p-value",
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
        if explanation:
            write_file(staged / EXPLANATION, json.dumps(explanation, indent=1))
        elif (run.folder / EXPLANATION).exists():
            explanation = read_json(run.folder / EXPLANATION)
        draw_report(run, staged, run.folder, also_as, explanation)


def draw_report(
    run: Run, folder: Path, home: Path, also_as: str | None = None, explanation: Mapping[str, Any] | None = None
) -> None:
    """Into `folder`. `home` is where the run will be once it is whole."""
    drawn, effects = [], _effects(run)
    if len(effects):
        write_csv(effects, folder / run_folder.EFFECTS)
    with styled():
        for name, figure in figures_of(run, explanation).items():
            if figure is not None:
                if also_as:
                    save(figure, folder / FIGURES / f"{name}.{also_as}")
                save(figure, folder / FIGURES / f"{name}.svg", run.assessment.marks)
                drawn.append(name)
    if also_as:
        paper.write_for_a_paper(run, folder, drawn, also_as)
    write_run_page(run, folder, home, explanation)


def write_run_page(run: Run, folder: Path, home: Path, explanation: Mapping[str, Any] | None = None) -> None:
    """As `draw_report`, with the figures and files that are in `folder`, or else in the run's own."""

    def there(name: str) -> Path | None:
        return next((at / name for at in (folder, run.folder) if (at / name).exists()), None)

    found, captions = run.assessment, paper.captions(run)
    formats = {name: {each.upper(): f"{FIGURES}/{name}.{each}" for each in ("svg", "pdf", "png")} for name in captions}
    drawn = {name: there(own["SVG"]) for name, own in formats.items()}
    write_page(
        "run.html",
        folder / REPORT,
        run=run.details,
        found=found,
        metrics=run.metrics,
        target=target_of_run(run),
        score_words=name_of(found.metric),
        images={name: embedded(path) for name, path in drawn.items() if path},
        figure_files={name: {key: at for key, at in own.items() if there(at)} for name, own in formats.items()},
        files={name: holds for name, holds in _FILES.items() if there(name)},
        captions=captions,
        dataset=run.dataset_name,
        use=next_command(run, home),
        axes=say("verdict.axes", figures=run.metrics),
        sources=CONFOUNDS,
        losses=run.losses(),
        methods=methods(run),
        explanation=explanation,
        **_WORDING,
    )


@lru_cache(maxsize=1)
def _effects(run: Run) -> pd.DataFrame:
    return effects_of(run.cube(), target_of_run(run))


def figures_of(run: Run, explanation: Mapping[str, Any] | None) -> dict[str, Any]:
    """None for one that the run has nothing for."""
    details, found, cube, target = run.details, run.assessment, run.cube(), target_of_run(run)
    outer, chance, calibrated = run.metrics[f"epoch_{found.metric}"], found.chance, details["calibration"]
    of_a_target = {
        "confusion": lambda: performance.confusion_matrix(details["confusion"], target.classes),
        "accuracies": lambda: performance.per_subject(details["per_subject"], chance, found.unit),
        "ratings": lambda: performance.rating_plane(cube, target.classes, details["scale"]),
        "calibration": lambda: calibrated and learning.calibration_curves(calibrated, chance),
        "reliability": lambda: calibrated and learning.reliability(calibrated, chance),
        "predicted": lambda: performance.predicted_against_rated(Predictions.read(run), details["labels"]),
        "traces": lambda: performance.traces(Predictions.read(run).grouped(run), details["labels"]),
    }
    figures = {
        "splits": performance.by_split(details["splits"], found),
        "scores": _AGAINST_BASELINES[found.metric](found),
        "bands": performance.band_profile(found),
        "scalp": scalp_maps(_effects(run), cube, target),
        "connections": connection_graphs(cube, target),
        "selection": learning.selected_features(details["selection"]),
        "settings": learning.settings_tried(details["search"]),
        "search": learning.search_history(details["search"], outer),
        "electrodes": learning.electrode_curve(details["search"], outer),
        "training": learning.curves(details["training"]),
        **{name: of_a_target[drawn]() for name, drawn in target.figures.items()},
    }
    if explanation:
        figures |= {
            "importance_scalp": learning.scalp(explanation),
            "importance": learning.bars(explanation),
            "learning_curve": learning.learning_curve(explanation["learning_curve"], chance),
        }
    return figures


def notebook_html(found: Assessment, details: Mapping[str, Any]) -> str:
    picture = io.BytesIO()
    with styled():
        figure = performance.by_split(details.get("splits"), found) or _AGAINST_BASELINES[found.metric](found)
        figure.savefig(picture, format="png", dpi=200)
    image = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return render("notebook.html", found=found, not_checked=details.get("not_checked"), image=image)

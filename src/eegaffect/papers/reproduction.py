"""Running a paper's whole study, from its name to its page, or the leaderboard of all the recipes."""

from collections.abc import Sequence
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from eegaffect.configuration.composing import Configs, composer, parse, tidy, tidy_all
from eegaffect.errors import EEGAffectError
from eegaffect.runs.batch import Batch
from eegaffect.runs.execution import Listener, study_name
from eegaffect.settings.rules import suggestion
from eegaffect.store.files import require_writable
from eegaffect.store.run_folder import REPORT, Run, serious_findings
from eegaffect.store.specs import digest

if TYPE_CHECKING:
    from eegaffect.report.study_page import StudyPage

PAPERS = ("guo", "murugappan", "kraljevic", "wang", "khateeb")
_READING = (
    "Scores and baselines are in % of the test epochs. The majority, the balanced accuracy and p belong to a row's "
    "last protocol. A row beats its baseline if it is above the majority and the subject prior, with p < 0.05; p and "
    "the 95% interval count whole trials or people, never epochs."
)
_RECIPES = {name: f"experiment={name}" for name in (*PAPERS, "best", "best_aligned", "de_lds")}
# Each of these changes one part of the default recipe.
_RECIPES |= {"moving_average": "smoothing=moving_average", "running": "alignment=running", "coral": "alignment=coral"}
_RECIPES |= {name: f"features={name}" for name in ("connectivity", "nonlinear")}
_RECIPES |= {name: f"classifier={name}" for name in ("forest", "boosting", "csp")}
_NETWORKS = {name: f"experiment={name}" for name in ("dgcnn", "shallow_convnet", "eegnet")}
# One protocol and one labelling for all. Inner folds hold out subjects, as the outer ones do.
_SHARED = ("validation=loso", "labels=auto", "search.inner_splits=3")


def published_by(paper: str) -> dict[str, Any]:
    """Its `citation`, own `dataset` and `claim`, and the figures of its tables."""
    return yaml.safe_load((files("eegaffect.papers") / "published.yaml").read_text(encoding="utf-8"))[paper]


def reproduce(
    name: str,
    typed: Sequence[str],
    folder: Path | None,
    channels: Sequence[str] | None,
    config_dir: str | None,
    listener: Listener,
) -> tuple["StudyPage", Path]:
    """Run the study with the `typed` overrides, and give what its page says and where it is."""
    if name not in PAPERS:
        raise EEGAffectError(f"{name} is not a paper.{suggestion(name, PAPERS)} The papers are {', '.join(PAPERS)}.")
    overrides = []
    for override in tidy_all(typed):
        if override.startswith(("hydra.run.dir=", "hydra.sweep.dir=")):
            folder = Path(str(parse(override).value()))
        else:
            overrides.append(override)
    folder = folder or Path("outputs") / f"reproduce-{name}-{digest(sorted(overrides))[:6]}"
    # Its tables are known only at the end. A refusal then costs nothing, since finished runs are not made again.
    require_writable([folder / REPORT])
    with composer(Configs(config_dir)) as compose:
        batch = Batch(compose, [f"experiment={name}", *overrides], folder, folder.resolve().name, listener)

        from eegaffect.papers.study import Study, comparability, outcome
        from eegaffect.report.study_page import StudyPage, write_study

        study = Study(name, batch, overrides, channels)
        tables = list(import_module(f"eegaffect.papers.{name}").tables(study))
    paper, dataset, runs = published_by(name), batch.dataset, batch.runs
    page = StudyPage(
        title=f"{paper['citation']}, on {dataset.name}" + " [SIMULATED]" * dataset.simulated,
        claim=paper["claim"],
        # A leaky run is marked as such in every table.
        findings=serious_findings([run for run in runs if not run.assessment.leaky]),
        outcome=outcome(study),
        comparability=comparability(paper["dataset"], dataset.name, int(runs[0].metrics["n_subjects"])),
        notes=[_READING, *study.notes],
        tables=tables,
    )
    return page, write_study(folder, page, runs)


def run_recipes(
    datasets: Sequence[str], settings: Sequence[str], folder: Path, listener: Listener, deep: bool = False
) -> list[list[Run]]:
    """The papers' recipes, the field's standard methods and the two best, on people that the model never saw.

    `datasets` are given as `NAME` or `NAME=PATH`. `settings` override every run, and `deep` adds the networks.
    """
    if deep:
        import eegaffect.models.deep  # noqa: F401  (a missing extra is reported before any run)
    with composer() as compose:
        chosen = [[*_SHARED, *_dataset(entry), *tidy_all(settings)] for entry in datasets]
        batches = [Batch(compose, overrides, folder, "leaderboard", listener) for overrides in chosen]
        montages = [batch.dataset.read_channels() for batch in batches]
        for overrides, batch, montage in zip(chosen, batches, montages, strict=True):
            manifest = batch.config["dataset"].get("manifest")
            name = study_name(manifest) if manifest else batch.dataset.name
            for recipe, choice in (_RECIPES | _NETWORKS if deep else _RECIPES).items():
                own = [*tidy_all([choice]), *overrides]
                wanted = compose.job(own).config["preprocess"]["channels"]
                own += [f"preprocess.channels=[{','.join(_nearest(wanted, montage))}]"] if wanted else []
                batch.plan(f"{name} {recipe}", own, full=True)
        return [batch.runs for batch in batches]


def _dataset(entry: str) -> list[str]:
    name, _, path = entry.partition("=")
    location = [tidy(f"dataset.{'manifest' if name == 'files' else 'root'}={path}")] if path else []
    return [*tidy_all([f"dataset={name}"]), *location]


def _nearest(wanted: Sequence[str], present: Sequence[str]) -> list[str]:
    """Each wanted electrode, or the nearest one that is present and not taken."""
    import numpy as np

    from eegaffect.channels import positions

    chosen = [name for name in wanted if name in present]
    for name in wanted:
        if name not in present and (free := [other for other in present if other not in chosen]):
            chosen.append(free[np.linalg.norm(positions(free) - positions([name]), axis=1).argmin()])
    return chosen

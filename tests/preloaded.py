"""What `tests.warm` has in memory before it forks."""

import gc
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

from eegaffect.evaluation import Recipe
from eegaffect.features import LPC, BandPower
from eegaffect.machine import start_quickly
from eegaffect.report import run_page
from eegaffect.tracking.mlflow_store import quiet_mlflow
from eegaffect.tracking.models import save_model
from eegaffect.tracking.writing import write_run
from tests.recipes import config
from tests.studies import quietly, small

quiet_mlflow()
for name in ("pyfunc", "store.tracking.sqlalchemy_store", "store.model_registry.sqlalchemy_store"):
    import_module(f"mlflow.{name}")
for name in ("commands.train", "runs.building"):
    import_module(f"eegaffect.{name}")


def without_drawing(figure, path, marks):
    """Drawing is a third of a small run. The figures are still made, and the tests in `report/` draw them."""
    path.parent.mkdir(exist_ok=True)
    path.write_text("<svg/>")


run_page.save = without_drawing
# Whatever a first run imports, parses or compiles.
with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
    result = quietly(
        small(n_subjects=2), Recipe(features={"lpc": LPC(), "band_power": BandPower()}), refit=True, cache_dir=None
    )
    run_page.write_report(write_run(result, Path(folder), config(), {"name": "", "command": "", "started": ""}))
    save_model(result.model, Path(folder, "again"))
start_quickly()
gc.freeze()

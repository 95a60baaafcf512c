"""What `tests.warm` has in memory before it forks."""

import gc
import io
import logging
import os
import tempfile
import warnings
from contextlib import chdir, redirect_stdout
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from sqlalchemy import Engine, event

from eegaffect import commands
from eegaffect.commands.main import main
from eegaffect.report import run_page
from eegaffect.tracking.mlflow_store import quiet_mlflow
from tests.studies import SMALL_OVERRIDES


def without_drawing(figure, path, marks=()):
    """Drawing is a third of a small run. The figures are still made, and the tests in `report/` draw them."""
    path.parent.mkdir(exist_ok=True)
    path.write_text("<svg/>")


def empty_store(folder):
    from mlflow import MlflowClient

    MlflowClient(f"sqlite:///{folder}/empty.db").search_experiments()
    return Path(folder, "empty.db").read_bytes()


def without_migrating(dialect, record, arguments, options):
    """MLflow takes a second to lay out a new database, so each starts as a copy. `swept` makes a real one."""
    path = Path(arguments[0] if dialect.name == "sqlite" else "")
    if path.name == "mlflow.db" and not path.exists():
        path.write_bytes(EMPTY_STORE)


run_page.save = without_drawing
# The server starts in the environment of whichever test comes first. Each command gets its own test's.
for name in [name for name in os.environ if name.startswith("MLFLOW_") and name != "MLFLOW_DISABLE_TELEMETRY"]:
    del os.environ[name]
quiet_mlflow()
for module in iter_modules(commands.__path__):
    import_module(f"eegaffect.commands.{module.name}")
# Whatever a first run imports, parses or compiles.
with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings(), redirect_stdout(io.StringIO()):
    EMPTY_STORE = empty_store(folder)
    event.listen(Engine, "do_connect", without_migrating)
    recipe = ["features=[lpc,band_power]", "dataset.n_sessions=1", "dataset.effect=4", "n_jobs=1"]
    assert main(["train", *SMALL_OVERRIDES, *recipe]) == main(["compare", "outputs"]) == 0
# Hydra has set up logging into that run's folder.
logging.basicConfig(handlers=[], level=logging.WARNING, force=True)
gc.freeze()

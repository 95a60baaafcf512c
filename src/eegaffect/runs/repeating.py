"""A stored run as a job again."""

from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from eegaffect.errors import EEGAffectError
from eegaffect.runs.composing import Job
from eegaffect.runs.execution import Listener, data_paths
from eegaffect.runs.overrides import set_value
from eegaffect.runs.trusting import vetted_config
from eegaffect.settings.config import LATER_KEYS, check_config, default_config
from eegaffect.store.run_folder import CONFIG, Run
from eegaffect.tracking.mlflow_store import experiment_now


def job_of(past: Run, overrides: Sequence[str], trust: Collection[str], listener: Listener) -> Job:
    """`overrides` set single values, and `trust` names the plug-ins that the stored config may run."""
    config = LATER_KEYS | vetted_config(past, trust)
    check_config(config)
    # Where and how fast it ran is not part of a run, and a stored address has lost its password.
    standard = default_config()
    config |= {key: standard[key] for key in ("scheduler", "cache_dir")}
    config["search"]["storage"] = standard["search"]["storage"]
    experiment = experiment_now(config["tracking"]["experiment"])
    config["tracking"] |= {"experiment": experiment, "name": f"{past.name} (repeat)", "register": None}
    stored = {(group, key): config[group][key] for group, key in data_paths(config)}
    for override in overrides:
        if not set_value(config, override):
            raise EEGAffectError(
                f"{override} does not set one value of the stored {CONFIG}. For a new recipe, use eegaffect train."
            )
    check_config(config)
    for (group, key), path in stored.items():
        if config[group][key] == path and (moved := _moved_along(path, past.folder)):
            listener.warn(f"{group}.{key}={path} is gone, so {moved} is read in its place.")
            config[group][key] = str(moved)
    return Job(config, past.details["options"], (*past.details["overrides"], *overrides))


def _moved_along(stored: Any, folder: Path) -> Path | None:
    """Where data that lay in the project is, now that the project has moved. The run's fingerprint will confirm it."""
    if Path(str(stored)).exists():
        return None
    parts = PurePosixPath(str(stored).replace("\\", "/")).parts
    tails = (Path(*parts[start:]) for start in range(1, len(parts)))
    return next((root / tail for tail in tails for root in folder.resolve().parents if (root / tail).exists()), None)

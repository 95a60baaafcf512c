"""Recording a job in MLflow: one that is running, from whichever process does the errands, or one that is stored."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from eegaffect.configuration.composing import set_value
from eegaffect.errors import EEGAffectError
from eegaffect.settings.config import check_tracking
from eegaffect.store import run_folder
from eegaffect.store.files import remove
from eegaffect.store.run_folder import Run
from eegaffect.store.specs import digest, flattened
from eegaffect.tracking.contents import as_text, searched_parameters, shown_name
from eegaffect.tracking.mlflow_run import Record
from eegaffect.tracking.mlflow_store import experiment_now
from eegaffect.tracking.packaging import foreign_loader

_CHOSEN_WHEN_LOGGED = ("tracking.experiment=", "tracking.register=")


@dataclass(frozen=True)
class JobRecord:
    """Stands for a job's `Record`, which stays in the process that opened it. Without tracking there is none."""

    config: Mapping[str, Any]
    about: Mapping[str, Any]
    register: str | None
    folder: str
    _open: ClassVar[dict[str, Record]] = {}

    def open(self) -> None:
        if record := self._taken():
            self._open[self.folder] = record

    def finish(self, run: Run) -> dict[str, str]:
        return record.finish(run) if (record := self._taken()) else {}

    def fail(self, reason: str, status: str = "FAILED") -> None:
        if record := self._open.pop(self.folder, None):
            record.fail(reason, status)

    def _taken(self) -> Record | None:
        if not self.config["tracking"]["enabled"]:
            return None
        return self._open.pop(self.folder, None) or _record(self.config, self.about, self.register, folder=self.folder)


def log_finished(run: Run, overrides: Sequence[str] = (), warn: Callable[[str], None] = print) -> dict[str, str]:
    """Record a stored run in MLflow. Gives its `run_id`, any `model_uri`, and `known` if it was there already."""
    run_folder.require_no_outside_links(run.folder)
    config = run.config()
    check_tracking(tracking := config.get("tracking") or {})
    # The run may be someone else's, whose name for its model would put it above the user's own.
    tracking |= {"experiment": experiment_now(tracking["experiment"]), "register": None}
    for override in overrides:
        if not override.startswith(_CHOSEN_WHEN_LOGGED) or not set_value(config, override):
            remedy = f"Give {' or '.join(_CHOSEN_WHEN_LOGGED)}NAME."
            raise EEGAffectError(f"{override} cannot be changed in a finished run. {remedy}")
    check_tracking(tracking)
    register = tracking["register"] if (model := run.folder / run_folder.MODEL).is_dir() else None
    if model.is_dir() and (foreign := foreign_loader(model)):
        fault = f"{model / 'MLmodel'} would have MLflow run code from outside eegaffect ({foreign})"
        if register:
            raise EEGAffectError(f"{fault}, so it is not registered. Make the model again with eegaffect repeat.")
        warn(f"{fault}, so the run is recorded without its model.")
    reply = _record(config, run.details, register, result=run.result_key).finish(run)
    remove(run.folder, [run_folder.ERROR])
    return reply


def _record(config: Mapping[str, Any], about: Mapping[str, Any], register: str | None, **tags: str) -> Record:
    """Each group's option is a parameter of that name, so that a sweep reads at a glance."""
    flat = {key: as_text(value) for key, value in flattened(config) if not key.startswith("tracking.")}
    flat |= searched_parameters(config["search"])
    tags |= {"command": about["command"], "job": digest(about["name"], run_folder.method_of(config))}
    tags |= {"group": about["group"]} if about["group"] else {}
    name = config["tracking"].get("name") or shown_name(about["name"], about["swept"])
    return Record(config["tracking"]["experiment"], name, flat | about["options"], tags, register)

"""One job from start to end: evaluate, write the run folder, record it in MLflow."""

import json
import os
import shutil
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from eegaffect.configuration.composing import PLACE_KEYS, Job, key_of, replaced_options, set_value
from eegaffect.errors import EXPLAINED, EEGAffectError, explain
from eegaffect.imports import held
from eegaffect.runs.assistant import Errand, Series, Steps, carried_out
from eegaffect.settings.config import check_tracking, default_config
from eegaffect.shell import command, some, without_password
from eegaffect.store import run_folder
from eegaffect.store.files import claimed, guarded, remove, require_replaceable, write_file
from eegaffect.store.network_settings import weight_files
from eegaffect.store.run_folder import Run
from eegaffect.store.specs import digest, flattened
from eegaffect.store.trust import plug_ins_to_trust
from eegaffect.store.user_code import COPY, Code, code_of, keep_copy
from eegaffect.tracking.contents import as_text, searched_parameters, shown_name
from eegaffect.tracking.mlflow_run import INTERRUPTED, Record
from eegaffect.tracking.mlflow_store import DEFAULT_EXPERIMENT, experiment_now, quiet_mlflow
from eegaffect.tracking.packaging import foreign_loader, package_model

if TYPE_CHECKING:
    from eegaffect.evaluation import Result

_ALWAYS_NAMED = ("features", "classifier", "validation")
_NEVER_NAMED: tuple[str, ...] = ("tracking.", *PLACE_KEYS, "dataset.columns", "dataset.name", "test_dataset.")
_NEVER_NAMED += ("search.storage", "search.space")
_CHOSEN_WHEN_LOGGED = ("tracking.experiment=", "tracking.register=")
_NOT_THE_METHOD = ("n_jobs", "cache_dir", "scheduler", "dataset@test_dataset")


@dataclass(frozen=True)
class Listener:
    """How a run speaks to whoever started it.

    `say` hears which run starts, `warn` its warnings, and `finished` of a run whose folder is written. `progress` opens
    a `parallel.Progress` for one run.
    """

    say: Callable[[str], None]
    warn: Callable[[str], None]
    progress: Callable[[], AbstractContextManager[Callable[[str, int, int], None]]]
    finished: Callable[[Run], None] = lambda run: None


def study_name(manifest: object) -> str:
    """That of the folder which holds the manifest, or stands for it."""
    path = Path(str(manifest)).resolve()
    return (path if path.is_dir() else path.parent).name


def run_name(job: Job) -> str:
    """Such as `dasps hjorth svm_rbf loso C=10`."""
    if job.config["tracking"]["name"]:
        return job.config["tracking"]["name"]
    options = job.options
    manifest = job.config["dataset"].get("manifest")
    table = job.config["dataset"].get("file")
    of_its_place = study_name(manifest) if manifest else Path(str(table)).stem if table else options["dataset"]
    words = [job.config["dataset"].get("name") or of_its_place]
    words += [options["labels"]] if options["labels"] != "auto" else []
    words += [options["experiment"]] if "experiment" in options else [options[group] for group in _ALWAYS_NAMED]
    for override in job.overrides:
        key, _, value = override.lstrip("+").partition("=")
        said = key in ("dataset", "labels", "experiment") or (key in _ALWAYS_NAMED and "experiment" not in options)
        if not said and key not in _NOT_THE_METHOD and not key.startswith(_NEVER_NAMED):
            words.append(f"{key.rpartition('.')[2]}={value}")
    return " ".join(words)


def execute(job: Job, folder: Path, listener: Listener, **options: Any) -> tuple[Run, dict[str, str]]:
    """`executing`, to its end."""
    return carried_out(executing(job, folder, listener, **options))


def executing(
    job: Job,
    folder: Path,
    listener: Listener,
    *,
    group: str | None = None,
    swept: Collection[str] = (),
    full: bool = True,
    leak: str | None = None,
    series: Series | None = None,
) -> Steps:
    """Run the job, and give the run with what `Record.finish` gave. Without `full` it gets no model and no report.

    `swept` are the keys that differ between the jobs of its sweep. `leak` says how the job's settings were chosen with
    its own test data, where the caller knows that they were. In a `series`, other runs follow this one.
    """
    with guarded(inputs=files_named(job.config)), claimed(folder), held():
        code = code_of(job.config, to_keep=True)
        run_folder.require_free_or_a_run(folder)
        if replaced := replaced_options(job.configs.own_options):
            listener.warn(
                f"{job.configs.extra} has its own {some(replaced)}, in place of what is built in under that name, in "
                "the built-in recipes too. To have both, rename yours."
            )
        config, tracking = _with_absolute_paths(job.config), job.config["tracking"]
        about: dict[str, Any] = {
            "name": run_name(job),
            "group": tracking["group"] or group,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "command": without_password(command("eegaffect", "train", *job.configs.flags, *job.overrides)),
            "overrides": [without_password(override) for override in job.overrides],
            "options": job.options,
            "swept": [without_password(each) for each in job.overrides if key_of(each) in swept],
        }
        stored = json.loads(without_password(json.dumps(config)))
        register = tracking["register"] if full else None
        record = _Recording(stored, about, register, str(folder.resolve()))
        opening = Errand(record.open)

        def look_up() -> None:
            if series:
                series.go_on()
            if opening.is_ready:
                opening.result()  # Raises what MLflow has refused.

        look_up()
        try:
            result = _evaluate(config, run_name(job), listener, look_up, series, refit=full, leak=leak)
            opening.result()
            run = yield from _storing(result, folder, stored, about | _about_code(config, code), code, bool(series))
        except Exception as error:
            opening.result()
            Errand(record.fail, note_failure(run_name(job), folder, error)).result()
            raise
        except KeyboardInterrupt:
            Errand(record.fail, INTERRUPTED, "KILLED").result()
            raise
        listener.finished(run)
        yield (finishing := Errand(record.finish, run))
        return run, finishing.result()


@dataclass(frozen=True)
class _Recording:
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


def _about_code(config: Mapping[str, Any], code: Code) -> dict[str, Any]:
    digests = code.installed | code.digests
    return {"plug_ins": digests, "plug_in_libraries": code.libraries, "trust": plug_ins_to_trust(config)}


def note_failure(name: str, folder: Path, error: Exception) -> str:
    """Leave the job's name and the reason in its folder, and give the reason."""
    reason = explain(error) if isinstance(error, EXPLAINED) else repr(error)
    with suppress(OSError, EEGAffectError):
        require_replaceable(folder, [run_folder.ERROR])
        (folder / run_folder.ERROR).unlink(missing_ok=True)
        write_file(folder / run_folder.ERROR, f"{name}\n{reason}\n")
    return reason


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


def data_paths(config: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The group and key of each place that data is read from."""
    groups = [group for group in ("dataset", "test_dataset") if config.get(group)]
    return [(group, key) for group in groups for key in ("manifest", "root", "file") if config[group].get(key)]


def files_named(config: Mapping[str, Any]) -> list[str]:
    """Every text in it, since any key may name a file that the run reads."""
    return [os.path.expanduser(value) for _, value in flattened(config) if isinstance(value, str)]  # noqa: PTH111


def _with_absolute_paths(config: dict[str, Any]) -> dict[str, Any]:
    """So that workers, and a later repeat, find the data from any folder."""
    config = deepcopy(config)
    pretrained = [("classifier", "weights")] if weight_files(str(config["classifier"].get("weights"))) else []
    for group, key in data_paths(config) + pretrained:
        config[group][key] = str(Path(str(config[group][key])).expanduser().absolute())
    return config


def _evaluate(
    config: Mapping[str, Any],
    name: str,
    listener: Listener,
    look_up: Callable[[], None],
    series: Series | None,
    **options: Any,
) -> "Result":
    from eegaffect.evaluation import evaluate
    from eegaffect.runs.building import build_search, build_study, workers

    with workers(config) as n_jobs, listener.progress() as show:

        def progress(work: str, done: int, total: int) -> None:
            show(work, done, total)
            look_up()

        options |= {"n_jobs": n_jobs, "progress": progress, "warn": listener.warn, "search": build_search(config, name)}
        return evaluate(**build_study(config, series.datasets if series else None), **options)


def store_audit(audit: "Result", folder: Path, about: Mapping[str, Any], log: bool, *, overwrite: bool = False) -> Path:
    """Gives its report. Its config only describes it: the arrays and the estimator stay with the user."""
    standard = default_config()
    config = {"dataset": {"_target_": "eegaffect.audit"}, "estimator": audit.details["estimator"]}
    config |= {"search": standard["search"], "tracking": standard["tracking"] | {"experiment": DEFAULT_EXPERIMENT}}
    with guarded(overwrite=overwrite, flag="overwrite=True"):
        run = carried_out(_storing(audit, folder, config, about, Code(), drawn=True))
    if log:
        log_finished(run)
    return folder / run_folder.REPORT


def _storing(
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

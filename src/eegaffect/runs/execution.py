"""One job from start to end: evaluate, write the run folder, record it in MLflow."""

import json
import os
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, suppress
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegaffect.configuration.composing import PLACE_KEYS, Job, key_of, replaced_options
from eegaffect.errors import EXPLAINED, EEGAffectError, explain
from eegaffect.imports import held
from eegaffect.runs.assistant import Errand, Series, Steps, carried_out
from eegaffect.runs.recording import JobRecord
from eegaffect.runs.storing import storing
from eegaffect.shell import command, some, without_password
from eegaffect.store import run_folder
from eegaffect.store.files import claimed, guarded, require_replaceable, write_file
from eegaffect.store.network_settings import weight_files
from eegaffect.store.run_folder import Run
from eegaffect.store.specs import flattened
from eegaffect.store.trust import plug_ins_to_trust
from eegaffect.store.user_code import Code, code_of
from eegaffect.tracking.mlflow_run import INTERRUPTED

if TYPE_CHECKING:
    from eegaffect.evaluation import Result

_ALWAYS_NAMED = ("features", "classifier", "validation")
_NEVER_NAMED: tuple[str, ...] = ("tracking.", *PLACE_KEYS, "dataset.columns", "dataset.name", "test_dataset.")
_NEVER_NAMED += ("search.storage", "search.space")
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
        record = JobRecord(stored, about, register, str(folder.resolve()))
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
            run = yield from storing(result, folder, stored, about | _about_code(config, code), code, bool(series))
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

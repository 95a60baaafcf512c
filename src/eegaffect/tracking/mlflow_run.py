"""A job's run in MLflow: what it is told, when, and that one result is one run."""

import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from eegaffect.errors import EEGAffectError
from eegaffect.machine import user_cache
from eegaffect.shell import command, without_password
from eegaffect.store import run_folder
from eegaffect.store.findings import serious_kinds, spoken
from eegaffect.store.run_folder import Run
from eegaffect.store.specs import digest
from eegaffect.tracking.mlflow_store import (
    absolute_uri,
    experiment_id,
    first_line,
    open_client,
    registered,
    require_registrable,
    tracking_uri,
)

INTERRUPTED = "The run was interrupted."
_LONGEST_VALUE = 5000

_FINISHED = "attributes.status = 'FINISHED'"
_ROUNDING = 1e-9


def _now() -> int:
    return int(time.time() * 1000)


class Record:
    """One job's run in MLflow: made when the job starts, so that a running job shows, and filled when it ends.

    What MLflow refuses is raised at once. A server that is down stops nothing until `finish`.
    """

    def __init__(
        self, experiment: str, name: str, params: Mapping[str, str], tags: Mapping[str, str], register: str | None
    ) -> None:
        self.experiment, self.name, self.params, self.register = experiment, name, params, register
        self.tags, self.started = {**_tags_from_environment(), **tags}, _now()
        self.run_id: str | None = None
        self._while_running = ExitStack()
        try:
            # A job that has finished before may give the same result, so its run is not made until that is known.
            # Nor is that of a stored run, which comes with its `result` tag.
            if not has_finished(self.client, self._experiment_id, tags["job"]) and "result" not in tags:
                self._create()
        except EEGAffectError:
            raise
        except Exception:  # Whatever MLflow raises, `finish` tries again and explains.
            pass

    @cached_property
    def client(self) -> Any:
        return open_client()

    @cached_property
    def _experiment_id(self) -> str:
        found = experiment_id(self.client, self.experiment)
        if self.register:
            require_registrable(self.client, self.register)
        mark_killed_runs(self.client)
        return found

    def finish(self, run: Run) -> dict[str, str]:
        """Gives its `run_id`, any `model_uri`, and `known` if the result was there already."""
        run, known = replace(run, folder=run.folder.resolve()), None
        try:
            if known := None if self.run_id else record_of(self.client, self._experiment_id, run):
                self._update(known, run, self.tags.get("group"))
            else:
                self._record(self._create(), run)
            run_id = known.info.run_id if known else self._create()
            reply = {"run_id": run_id} | ({"known": "true"} if known else {})
            if self.register:
                reply["model_uri"] = registered(self.client, run_id, self.register)
            if not known:
                self.client.set_terminated(run_id)
        except Exception as error:  # Whatever MLflow raises becomes the run's one clear error.
            if self.run_id:
                self.fail(first_line(error))
            raise EEGAffectError(
                f"MLflow at {without_password(tracking_uri())} could not record the run: {first_line(error)}. The "
                f"results are safe in {run.folder}. Check MLFLOW_TRACKING_URI, the server and the disk, then run: "
                f"{command('eegaffect', 'log', run.folder)}"
            ) from error
        self._while_running.close()
        return reply

    def fail(self, reason: str, status: str = "FAILED") -> None:
        """The job's own error matters more than any that this meets."""
        with self._while_running, suppress(Exception):
            self.client.set_tag(self._create(), "error", reason[:_LONGEST_VALUE], synchronous=True)
            self.client.set_terminated(self.run_id, status)

    def _create(self) -> str:
        from mlflow.entities import Param

        if self.run_id is None:
            tags = {key: value[:_LONGEST_VALUE] for key, value in self.tags.items()}
            self.run_id = self.client.create_run(self._experiment_id, self.started, tags, self.name[:250]).info.run_id
            with suppress(OSError, RuntimeError):
                lock = _running_folder() / str(self.run_id)
                self._while_running.callback(lock.unlink, missing_ok=True)
                self._while_running.enter_context(FileLock(lock))
            params = [Param(key_for(key), value[:_LONGEST_VALUE]) for key, value in self.params.items()]
            self.client.log_batch(self.run_id, params=params, synchronous=True)
        assert self.run_id is not None
        return self.run_id

    def _record(self, run_id: str, run: Run) -> None:
        from mlflow.entities import Metric, RunTag

        self.client.log_batch(
            run_id,
            metrics=[Metric(key_for(name), value, _now(), step) for name, value, step in metrics_of(run)],
            tags=[RunTag(key, value[:_LONGEST_VALUE]) for key, value in tags_of(run).items()],
            synchronous=True,
        )
        self.client.log_inputs(run_id, [dataset_of(run)])
        self._upload(run_id, run, set())

    def _update(self, known: Any, run: Run, group: str | None) -> None:
        """The record joins the latest sweep that gave its result, and gains what it lacks. No file is replaced."""
        run_id, tags = known.info.run_id, known.data.tags
        self.client.set_tag(run_id, "folder", str(run.folder), synchronous=True)
        if group and group != tags.get("group"):
            self.client.set_tag(run_id, "group", group, synchronous=True)
            if earlier := ", ".join(filter(None, [tags.get("earlier_groups"), tags.get("group")])):
                self.client.set_tag(run_id, "earlier_groups", earlier[-_LONGEST_VALUE:], synchronous=True)
        if not known.inputs.dataset_inputs:
            self.client.log_inputs(run_id, [dataset_of(run)])
        self._upload(run_id, run, {item.path for item in self.client.list_artifacts(run_id)})

    def _upload(self, run_id: str, run: Run, present: set[str]) -> None:
        for name in (name for name in run_folder.RESULT_FILES if name not in present):
            if (path := run.folder / name).is_dir():
                self.client.log_artifacts(run_id, str(path), name)
            elif path.exists():
                self.client.log_artifact(run_id, str(path))


def _running_folder() -> Path:
    """A running job holds a lock on a file here, named for its run. A lock ends with its process, however that ends."""
    return user_cache() / "running" / digest(absolute_uri())


def mark_killed_runs(client: Any) -> None:
    """A job that is killed outright cannot say so. The next command on its machine does."""
    from mlflow.exceptions import MlflowException

    with suppress(OSError, RuntimeError):
        for lock in list(_running_folder().iterdir()):
            with suppress(Timeout):
                with FileLock(lock, timeout=0), suppress(MlflowException):
                    if client.get_run(lock.name).info.status == "RUNNING":
                        client.set_tag(lock.name, "error", INTERRUPTED, synchronous=True)
                        client.set_terminated(lock.name, "KILLED")
                lock.unlink(missing_ok=True)


def _tags_from_environment() -> dict[str, str]:
    """`mlflow run` opens a run for the whole command. A sweep has many results, so ours are its children."""
    try:
        tags = {key: str(value) for key, value in json.loads(os.environ.get("MLFLOW_RUN_CONTEXT", "{}")).items()}
    except (ValueError, AttributeError) as error:
        raise EEGAffectError('MLFLOW_RUN_CONTEXT is not valid. Give tags as JSON, such as {"lab": "a"}.') from error
    return tags | ({"mlflow.parentRunId": parent} if (parent := os.environ.get("MLFLOW_RUN_ID")) else {})


def has_finished(client: Any, experiment: str, job: str) -> bool:
    """`job` is the digest in a run's tag of that name."""
    return bool(client.search_runs([experiment], f"tags.job = '{job}' and {_FINISHED}", max_results=1))


def record_of(client: Any, experiment: str, run: Run) -> Any:
    """None if there is none."""
    if found := client.search_runs([experiment], f"tags.result = '{run.result_key}' and {_FINISHED}", max_results=1):
        return found[0]
    # Records of format 1 have no such tag.
    score, key = float(run.metrics["balanced_accuracy"]), "metrics.balanced_accuracy"
    near = f"{key} > {score - _ROUNDING:.12f} and {key} < {score + _ROUNDING:.12f}"
    for other in client.search_runs([experiment], f"tags.format_version = '1' and {near} and {_FINISHED}"):
        about = (other.info.run_name, other.data.tags["data_fingerprint"], 1)
        same_job = about == (run.name[:250], run.details["fingerprints"]["data"], run.details["format_version"])
        if same_job and all(
            abs(other.data.metrics[key_for(name)] - value) < _ROUNDING for name, value in run.metrics.items()
        ):
            return other
    return None


def key_for(name: str) -> str:
    """MLflow takes only some characters in a name, and reads it as a path."""
    group, slash, rest = name.partition("/")
    if slash:
        rest = re.sub(r"[^\w\- ]", lambda match: f"_{ord(match[0]):x}_", rest)
    return (re.sub(r"[^\w\-. ]", "_", group) + slash + rest)[:250]


def parameters_of(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from parameters_of(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def metrics_of(run: Run) -> Iterator[tuple[str, float, int]]:
    for name, value in run.metrics.items():
        yield name, value, 0
    for step, fold in enumerate(run.details["per_fold"]):
        for name in ("accuracy", "balanced_accuracy", "epoch_accuracy", "epoch_balanced_accuracy"):
            yield f"fold/{name}", fold[name], step
    if search := run.details["search"]:
        choice = next(iter((search["models"] or search["folds"]).values()))
        for step, tried in enumerate(choice["steps"]):
            if tried["state"] == "complete":
                yield "search/inner_score", tried["score"], step
        for step, tried in enumerate(choice["electrode_steps"]):
            yield "search/electrodes_inner_score", tried["score"], step
    if training := run.details.get("training"):
        yield from _curves(training)


def _curves(training: Mapping[str, Any]) -> Iterator[tuple[str, float, int]]:
    """The saved model's are `training/CURVE`, and a fold's `training_CURVE/FOLD`. A step is a pass."""
    shown = next(iter((training["models"] or training["folds"]).values()))
    for curve in ("loss", "held_out_loss", "held_out_balanced_accuracy"):
        named = {f"training_{curve}/{fold}": history for fold, history in training["folds"].items()}
        for name, history in {f"training/{curve}": shown, **named}.items():
            yield from ((name, value, step) for step, value in enumerate(history[curve], start=1))


def tags_of(run: Run) -> dict[str, str]:
    details = run.details
    tags = {
        mark: str(mark in details["marks"]).lower() for mark in ("simulated", "leaky", "transductive", "calibrated")
    }
    tags |= {
        "labels": details["labels"],
        "data_fingerprint": details["fingerprints"]["data"],
        "folder": str(run.folder),
        "result": run.result_key,
    }
    tags |= {"versions": ", ".join(f"{name} {version}" for name, version in details["versions"].items())}
    serious = [spoken(finding) for finding in run.findings if finding["serious"]]
    tags |= {"format_version": str(details["format_version"])}
    tags |= {"mlflow.note.content": "\n\n".join([run.verdict, *serious])}
    if run.audited:
        tags["serious_findings"] = ", ".join(serious_kinds(run.findings)) or "none"
        tags["findings"] = ", ".join(dict.fromkeys(finding["kind"] for finding in run.findings)) or "none"
    if "survives" in details:
        tags |= {"survives": details["survives"], "design": run.design_mark or "even"}
    if details["search"] and (
        studies := [name for choice in details["search"]["models"].values() for name in choice["studies"]]
    ):
        tags["optuna_studies"] = ", ".join(studies)
    return tags


def dataset_of(run: Run) -> Any:
    """The run's input. Its digest is that of the signals read, of both datasets where there are two."""
    from mlflow.entities import Dataset, DatasetInput, InputTag

    spec = run.config()["dataset"]
    path = spec.get("manifest") or spec.get("root")
    source = {"uri": path} if path else {"tags": {"mlflow.source.name": spec["_target_"]}}
    profile = {"num_rows": run.metrics["n_epochs"]} | {key: run.metrics[key] for key in ("n_subjects", "n_trials")}
    dataset = Dataset(
        name=run.details["dataset"][:500],
        digest=run.details["fingerprints"]["data"][:32],
        source_type="local" if path else "code",
        source=json.dumps(source),
        profile=json.dumps(profile),
    )
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])

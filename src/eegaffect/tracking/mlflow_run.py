"""A job's run in MLflow: when it is made and filled, and that one result is one run."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

from filelock import FileLock, Timeout

from eegaffect.errors import EEGAffectError
from eegaffect.machine import user_cache
from eegaffect.shell import command, without_password
from eegaffect.store import run_folder
from eegaffect.store.run_folder import Run
from eegaffect.store.searches import is_chosen
from eegaffect.store.specs import digest
from eegaffect.tracking import contents, mlflow_store
from eegaffect.tracking.contents import LONGEST_VALUE, as_text, key_for, now
from eegaffect.tracking.mlflow_store import TRIAL_TAG, first_line, logged_models, tracking_uri
from eegaffect.tracking.packaging import WITH_A_VERDICT, foreign_loader

INTERRUPTED = "The run was interrupted."

_FINISHED, _RUNNING = "attributes.status = 'FINISHED'", "attributes.status = 'RUNNING'"
_ROUNDING = 1e-9
_NOTE = "mlflow.note.content"
_LATEST = ("folder", "swept")
_JUDGED = (_NOTE, "answer", "verdict", "survives", "p")
_PLOTS = "[Plot the search's trials]"
_MODEL_TAGS = ("verdict", "survives", "simulated", "swept")
_SCORES = ("balanced_accuracy", "matched_balanced_accuracy", "r", "matched_r", "rmse")
_MODEL_METRICS = (*_SCORES, "ci_low", "ci_high", "p_value")
_MOST_TRIALS = 200
# The link must fit into a tag.
_MOST_LINKED = 50


class Record:
    """One job's run in MLflow: made when the job starts, so that a running job shows, and filled when it ends.

    What MLflow refuses is raised at once. A server that is down stops nothing until `finish`.
    """

    def __init__(
        self, experiment: str, name: str, params: Mapping[str, str], tags: Mapping[str, str], register: str | None
    ) -> None:
        self.experiment, self.name, self.params, self.register = experiment, name, params, register
        self.tags, self.started = {**_tags_from_environment(), **tags}, now()
        self.run_id: str | None = None
        self._while_running = ExitStack()
        try:
            # A job that has finished before may give the same result, so its run is not made until that is known.
            # Nor is that of a stored run, which comes with its `result` tag.
            query = f"tags.job = '{tags['job']}' and {_FINISHED}"
            if not self.client.search_runs([self._experiment_id], query, max_results=1) and "result" not in tags:
                self._create()
        except EEGAffectError:
            raise
        except Exception:  # Whatever MLflow raises, `finish` tries again and explains.
            pass

    @cached_property
    def client(self) -> Any:
        return mlflow_store.open_client()

    @cached_property
    def _experiment_id(self) -> str:
        found = mlflow_store.experiment_id(self.client, self.experiment)
        if self.register:
            mlflow_store.require_registrable(self.client, self.register)
        mark_killed_runs(self.client)
        if "folder" in self.tags:
            # This job holds its folder, so an earlier attempt there is over, on whichever machine it ran.
            for run in self.client.search_runs([found], f"tags.job = '{self.tags['job']}' and {_RUNNING}"):
                if run.data.tags.get("folder") == self.tags["folder"]:
                    _mark_killed(self.client, run.info.run_id)
        return found

    def finish(self, run: Run) -> dict[str, str]:
        """Gives its `run_id`, any `model_uri`, and `known` if the result was there already."""
        run, known = replace(run, folder=run.folder.resolve()), None
        try:
            if known := None if self.run_id else _record_of(self.client, self._experiment_id, run):
                self._regroup(known)
            run_id = known.info.run_id if known else self._create()
            self._fill(known or self.client.get_run(run_id), run)
            reply = {"run_id": run_id} | ({"known": "true"} if known else {})
            if self.register:
                reply["model_uri"] = mlflow_store.registered(self.client, run_id, self.register)
            if not known:
                self.client.set_terminated(run_id)
        except Exception as error:  # Whatever MLflow raises becomes the run's one clear error.
            if self.run_id:
                self.fail(first_line(error))
            asked = [f"tracking.register={self.register}"] * bool(self.register)
            raise EEGAffectError(
                f"MLflow at {without_password(tracking_uri())} could not record the run: {first_line(error)}. The "
                f"results are safe in {run.folder}. Check MLFLOW_TRACKING_URI, the server and the disk, then run: "
                f"{command('eegaffect', 'log', run.folder, *asked)}"
            ) from error
        self._while_running.close()
        return reply

    def fail(self, reason: str, status: str = "FAILED") -> None:
        """The job's own error matters more than any that this meets."""
        with self._while_running, suppress(Exception):
            self.client.set_tag(self._create(), "error", reason[:LONGEST_VALUE], synchronous=True)
            self.client.set_terminated(self.run_id, status)

    def _create(self) -> str:
        from mlflow.entities import Param

        if self.run_id is None:
            tags = {key: value[:LONGEST_VALUE] for key, value in self.tags.items()}
            self.run_id = self.client.create_run(self._experiment_id, self.started, tags, self.name[:250]).info.run_id
            with suppress(OSError, RuntimeError):
                lock = _running_folder() / str(self.run_id)
                self._while_running.callback(lock.unlink, missing_ok=True)
                self._while_running.enter_context(FileLock(lock))
            params = [Param(key_for(key), value[:LONGEST_VALUE]) for key, value in self.params.items()]
            self.client.log_batch(self.run_id, params=params, synchronous=True)
        assert self.run_id is not None
        return self.run_id

    def _fill(self, logged: Any, run: Run) -> None:
        """Give the MLflow run what it lacks, which is all of it unless the result was recorded before."""
        from mlflow.entities import Metric, Param, RunTag
        from mlflow.exceptions import MlflowException

        run_id, tags, chosen = logged.info.run_id, contents.tags_of(run), contents.chosen_parameters(run)
        model_id, about = None, {key: tags[key] for key in _MODEL_TAGS if key in tags}
        # Once its sweep has ended, a run is judged again.
        note, *link = logged.data.tags.get(_NOTE, "").partition(_PLOTS)
        rejudged = bool(run.assessment.sweep_size) and note.strip() != tags[_NOTE]
        if not foreign_loader(run.folder / run_folder.MODEL) and not logged_models(logged):
            model_id = mlflow_store.log_model(self.client, logged, run.folder / run_folder.MODEL, about, chosen)
        elif rejudged and not foreign_loader(run.folder / run_folder.MODEL):
            self._revise_model(logged, run, about)
        plots = "".join(link)
        if chosen.keys() - logged.data.params.keys():
            plots = _log_trials(self.client, self._experiment_id, run_id, run)
        tags[_NOTE] = "\n\n".join(filter(None, [tags[_NOTE][: LONGEST_VALUE - len(plots) - 2], plots]))
        metrics = []
        for name, value, step in contents.metrics_of(run):
            of_model = model_id if name in _MODEL_METRICS else None
            if of_model or key_for(name) not in logged.data.metrics or (rejudged and name == "sweep_p_value"):
                metrics.append(Metric(key_for(name), value, now(), step, of_model))
        params = [Param(key_for(key), value[:LONGEST_VALUE]) for key, value in chosen.items()]
        latest = (*_LATEST, *_JUDGED) if rejudged else _LATEST
        new = [RunTag(key, value) for key, value in tags.items() if key not in logged.data.tags or key in latest]
        self.client.log_batch(run_id, metrics, params, new, synchronous=True)
        if not logged.inputs.dataset_inputs:
            try:
                self.client.log_inputs(run_id, [contents.dataset_of(run)])
            except MlflowException:
                # Two runs may race to add one dataset. The loser finds it there on a second try.
                self.client.log_inputs(run_id, [contents.dataset_of(run)])
        self._upload(run_id, run, rejudged)

    def _regroup(self, known: Any) -> None:
        """The record joins the latest sweep that gave its result."""
        run_id, tags = known.info.run_id, known.data.tags
        if (group := self.tags.get("group")) and group != tags.get("group"):
            self.client.set_tag(run_id, "group", group, synchronous=True)
            if earlier := ", ".join(filter(None, [tags.get("earlier_groups"), tags.get("group")])):
                self.client.set_tag(run_id, "earlier_groups", earlier[-LONGEST_VALUE:], synchronous=True)

    def _revise_model(self, logged: Any, run: Run, about: Mapping[str, str]) -> None:
        """Both copies get the files that hold its verdict."""
        for path in map(Path, WITH_A_VERDICT):
            file, place = str(run.folder / run_folder.MODEL / path), Path(run_folder.MODEL, path.parent).as_posix()
            self.client.log_artifact(logged.info.run_id, file, place)
        for model_id in logged_models(logged):
            self.client.set_logged_model_tags(model_id, about)
            self.client.log_model_artifacts(model_id, str(run.folder / run_folder.MODEL))

    def _upload(self, run_id: str, run: Run, rejudged: bool) -> None:
        """Only what `explain` or a sweep's end writes is ever replaced, and only by a folder that has had that."""
        present = {item.path for item in self.client.list_artifacts(run_id)}
        present |= {run_folder.MODEL} if foreign_loader(run.folder / run_folder.MODEL) else set()
        if (run.folder / run_folder.EXPLANATION).exists():
            present -= {run_folder.EXPLANATION, run_folder.REPORT, run_folder.FIGURES}
        if rejudged:
            present -= {run_folder.METRICS, run_folder.DETAILS, run_folder.REPORT}
        for name in (name for name in run_folder.RESULT_FILES if name not in present):
            if (path := run.folder / name).is_dir():
                self.client.log_artifacts(run_id, str(path), name)
            elif path.exists():
                self.client.log_artifact(run_id, str(path))


def _running_folder() -> Path:
    """A running job holds a lock on a file here, named for its run. A lock ends with its process, however that ends."""
    return user_cache() / "running" / digest(mlflow_store.absolute_uri())


def mark_killed_runs(client: Any) -> None:
    """A job that is killed outright cannot say so. The next command on its machine does."""
    from mlflow.exceptions import MlflowException

    with suppress(OSError, RuntimeError):
        for lock in list(_running_folder().iterdir()):
            with suppress(Timeout):
                with FileLock(lock, timeout=0), suppress(MlflowException):
                    if client.get_run(lock.name).info.status == "RUNNING":
                        _mark_killed(client, lock.name)
                lock.unlink(missing_ok=True)


def _mark_killed(client: Any, run_id: str) -> None:
    client.set_tag(run_id, "error", INTERRUPTED, synchronous=True)
    client.set_terminated(run_id, "KILLED")


def _tags_from_environment() -> dict[str, str]:
    """`mlflow run` opens a run for the whole command. A sweep has many results, so ours are its children."""
    try:
        tags = {key: str(value) for key, value in json.loads(os.environ.get("MLFLOW_RUN_CONTEXT", "{}")).items()}
    except (ValueError, AttributeError) as error:
        raise EEGAffectError('MLFLOW_RUN_CONTEXT is not valid. Give tags as JSON, such as {"lab": "a"}.') from error
    return tags | ({"mlflow.parentRunId": parent} if (parent := os.environ.get("MLFLOW_RUN_ID")) else {})


def _record_of(client: Any, experiment: str, run: Run) -> Any:
    """None if there is none."""
    if found := client.search_runs([experiment], f"tags.result = '{run.result_key}' and {_FINISHED}", max_results=1):
        return found[0]
    # Records of format 1 have no such tag.
    score, key = run.assessment.score.value, f"metrics.{run.assessment.metric}"
    near = f"{key} > {score - _ROUNDING:.12f} and {key} < {score + _ROUNDING:.12f}"
    for other in client.search_runs([experiment], f"tags.format_version = '1' and {near} and {_FINISHED}"):
        about = (other.info.run_name, other.data.tags["data_fingerprint"], 1)
        same_job = about == (run.name[:250], run.details["fingerprints"]["data"], run.details["format_version"])
        gaps = (abs(other.data.metrics[key_for(name)] - value) for name, value in run.metrics.items())
        if same_job and all(gap < _ROUNDING for gap in gaps):
            return other
    return None


def _log_trials(client: Any, experiment: str, parent: str, run: Run) -> str:
    """The trials of the saved model's search as child runs, which MLflow's plots of parameters against scores need.

    Gives a paragraph of Markdown that links to those plots, or nothing if there was no search.
    """
    from mlflow.entities import Metric, Param

    trials, scored = list(_trials(run)), list[str]()
    # Of too many, the chosen ones are kept first.
    kept = sorted(range(len(trials)), key=lambda at: trials[at][2]["is_chosen"] != "true")[:_MOST_TRIALS]
    for name, step, tags in (trials[at] for at in sorted(kept)):
        child = client.create_run(experiment, tags=tags | {"mlflow.parentRunId": parent}, run_name=name[:250])
        # One word among the numbers would turn their axis into a list of names.
        values = step["settings"] | step.get("numbers", {})
        params = [Param(key_for(key), as_text(value)[:LONGEST_VALUE]) for key, value in values.items()]
        # A pruned trial's score is from fewer folds, and would mislead beside the others.
        metric = "inner_score" if step["state"] == "complete" else "inner_score_when_pruned"
        metrics = [] if step["score"] is None else [Metric(metric, step["score"], now(), 0)]
        client.log_batch(child.info.run_id, metrics, params, synchronous=True)
        client.set_terminated(child.info.run_id, "FAILED" if step["state"] == "failed" else "FINISHED")
        if step["state"] == "complete":
            scored.insert(0 if tags["is_chosen"] == "true" else len(scored), child.info.run_id)
    if not scored:
        return ""
    runs, experiments = (quote(json.dumps(ids, separators=(",", ":"))) for ids in (scored[:_MOST_LINKED], [experiment]))
    page = f"#/compare-runs?runs={runs}&experiments={experiments}&workflowType=machine_learning"
    return f"{_PLOTS}({page})"


def _trials(run: Run) -> Iterator[tuple[str, Mapping[str, Any], dict[str, str]]]:
    for subject, choice in (run.details["search"] or {"models": {}})["models"].items():
        for number, step in enumerate([*choice["steps"], *choice["electrode_steps"]]):
            chosen = is_chosen(choice, number, step)
            name = " ".join(filter(None, [subject, f"trial {number}", "(chosen)" * chosen]))
            tags = {TRIAL_TAG: str(number), "state": step["state"], "is_chosen": str(chosen).lower()}
            yield name, step, tags | ({"error": step["error"][:LONGEST_VALUE]} if step.get("error") else {})

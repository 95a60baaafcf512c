"""Where MLflow keeps runs: the store, its experiments and its registry. What it would refuse is an `EEGAffectError`."""

import json
import os
import re
import sqlite3
import sys
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from filelock import FileLock

from eegaffect.errors import EEGAffectError
from eegaffect.shell import command, without_password
from eegaffect.store.run_folder import MODEL

LOCAL_DATABASE = Path("mlruns/mlflow.db")
DEFAULT_EXPERIMENT = "eegaffect"
_LONGEST_MODEL_NAME = 256
_WAIT_SECONDS = 30
VIEW = "eegaffect"
VIEW_KEY = f"mlflow.sharedViewState.{VIEW}"
"""The tag of a saved view, which marks an experiment as ours."""
# Every column in which MLflow keeps a place of artifacts.
LOCATIONS = (
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
TRIAL_TAG = "search_trial"
_KIND = "mlflow.experimentKind"
# The saved view that `eegaffect ui` opens has what a run is worth in its first columns.
# They are in order, with their widths in pixels. On a first visit MLflow's side panels leave them 700 of 1280.
_COLUMNS = {
    "tags.`verdict`": 104,
    "tags.`score`": 134,
    "tags.`p`": 62,
    "tags.`matched`": 76,
    "tags.`swept`": 130,
    "tags.`chosen`": 240,
    "attributes.`Models`": 160,
    **{f"metrics.`{name}`": 110 for name in ("balanced_accuracy", "ci_low", "ci_high", "p_value", "sweep_p_value")},
    **{f"tags.`{name}`": 130 for name in ("serious_findings", "survives", "design", "group")},
    **{f"params.`{name}`": 110 for name in ("features", "classifier", "validation")},
    "attributes.`Dataset`": 160,
    **{f"metrics.`{name}`": 110 for name in ("matched_balanced_accuracy", "accuracy", "baseline_majority")},
    **{f"tags.`{name}`": 110 for name in ("simulated", "leaky", "transductive")},
}
_PINNED = {"runDateAndNestInfo": 36, "attributes.`Run Name`": 172}
_STATE = {"selectedColumns": list(_COLUMNS), "columnOrder": [*_PINNED, *_COLUMNS], "columnWidths": _PINNED | _COLUMNS}
VIEW_STATE = json.dumps(_STATE | {"searchFilter": f"tags.{TRIAL_TAG} IS NULL"})
_EXPERIMENT_TAGS = {VIEW_KEY: VIEW_STATE, _KIND: "custom_model_development"}


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{LOCAL_DATABASE.as_posix()}"


def database_file() -> Path | None:
    """None unless runs are tracked in SQLite."""
    uri = tracking_uri()
    return Path(_parsed(uri).database or "") if uri.startswith("sqlite:///") else None


def _parsed(uri: str) -> Any:
    """As MLflow will read it: in an address, `%20` is a space."""
    from sqlalchemy import make_url

    return make_url(uri)


def absolute_uri() -> str:
    """MLflow keeps a connection for each address, which a relative one would take along to another folder."""
    uri, database = tracking_uri(), database_file()
    return _parsed(uri).set(database=database.absolute().as_posix()).render_as_string() if database else uri


def require_a_store() -> None:
    """MLflow no longer takes a plain folder, which older guides advise."""
    uri, allowed = tracking_uri(), os.environ.get("MLFLOW_ALLOW_FILE_STORE", "").lower() in ("true", "1")
    if not allowed and (uri.startswith("file:") or not re.match(r"[\w+.-]{2,}:|databricks", uri)):
        raise EEGAffectError(
            f"MLFLOW_TRACKING_URI={uri} is a folder, and MLflow needs a database or a server. Unset it, or give one "
            f"such as sqlite:///{LOCAL_DATABASE.as_posix()} or http://HOST:5000."
        )


def experiment_now(stored: str) -> str:
    """A stored run that chose no experiment follows today's environment."""
    return os.environ.get("MLFLOW_EXPERIMENT_NAME", stored) if stored == DEFAULT_EXPERIMENT else stored


def quiet_mlflow() -> None:
    """Call before importing MLflow. Its own retries would hide a dead server for minutes."""
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")


def load_mlflow() -> None:
    """Ahead of its first use."""
    quiet_mlflow()
    import mlflow  # noqa: F401


def first_line(error: BaseException) -> str:
    text = str(error).strip() or type(error).__name__
    if "Max retries exceeded" in text:
        return "the server does not answer"
    return without_password(text.splitlines()[0][:300]).rstrip(".")


def _alone() -> Any:
    """Jobs that start together would race to create the database, and its experiments."""
    return FileLock(f"{database}.lock") if (database := database_file()) else nullcontext()


def open_client() -> Any:
    require_a_store()
    quiet_mlflow()
    import mlflow
    from mlflow.tracking.registry import UnsupportedModelRegistryStoreURIException

    with _alone():
        follow_move(database_file())
        try:
            return mlflow.MlflowClient(absolute_uri())
        except (UnsupportedModelRegistryStoreURIException, ImportError) as error:
            why = f"it needs {error.name}" if isinstance(error, ImportError) else "MLflow knows no such kind of address"
            raise EEGAffectError(
                f"MLFLOW_TRACKING_URI={without_password(tracking_uri())} cannot be used: {why}. Unset it, or give "
                "sqlite:///FILE, http://HOST:PORT, or postgresql+psycopg2://… with the postgres extra."
            ) from error


def experiment_id(client: Any, name: str) -> str:
    from mlflow.exceptions import MlflowException

    if name == DEFAULT_EXPERIMENT and (number := os.environ.get("MLFLOW_EXPERIMENT_ID")):
        try:
            found = client.get_experiment(number)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
            raise EEGAffectError(f"MLFLOW_EXPERIMENT_ID={number} is no experiment. Correct it, or unset it.") from error
    else:
        with _alone():
            found = client.get_experiment_by_name(name) or _new_experiment(client, name)
    if found.lifecycle_stage != "active":
        # Any other address is in the user's environment, and may hold a password.
        store = repr(tracking_uri()) if database_file() else ""
        restore = f"import mlflow; mlflow.MlflowClient({store}).restore_experiment({found.experiment_id!r})"
        raise EEGAffectError(
            f"The MLflow experiment {found.name} is deleted, and its name stays taken. Add tracking.experiment=OTHER "
            f"to this command, or bring it back with: {command(Path(sys.executable), '-c', restore)}"
        )
    _refresh_view(client, found)
    return found.experiment_id


def _new_experiment(client: Any, name: str) -> Any:
    from mlflow.exceptions import MlflowException

    database = database_file()
    try:
        client.create_experiment(name, database and artifact_root(database), _EXPERIMENT_TAGS)
    except MlflowException as error:
        if error.error_code == "INVALID_PARAMETER_VALUE":
            cause = first_line(error)
            raise EEGAffectError(f"tracking.experiment={name} is refused: {cause}. Choose another.") from error
        # On a server, another job may get there first.
        if client.get_experiment_by_name(name) is None:
            raise
    return client.get_experiment_by_name(name)


def require_registrable(client: Any, name: str) -> None:
    """Asking for a name makes the registry apply its own rules to it."""
    from mlflow.exceptions import MlflowException

    # Only SQLite lets a value be longer than its column.
    cause = len(name) > _LONGEST_MODEL_NAME and not database_file() and f"it has over {_LONGEST_MODEL_NAME} characters"
    try:
        client.get_registered_model(name)
    except MlflowException as error:
        cause = first_line(error) if error.error_code == "INVALID_PARAMETER_VALUE" else cause
    if cause:
        raise EEGAffectError(f"tracking.register={name} cannot be registered: {cause}. Choose another name.")


def logged_models(run: Any) -> list[str]:
    return [output.model_id for output in run.outputs.model_outputs] if run.outputs else []


def log_model(client: Any, run: Any, folder: Path, tags: dict[str, str], params: dict[str, str]) -> str:
    """Make the model in `folder` an output of the MLflow `run`, which the UI lists under Models. Gives its id."""
    from mlflow.entities import LoggedModelOutput

    name = re.sub(r"""[/:.%"']""", "_", run.info.run_name)[:250] or MODEL
    model_id = client.create_logged_model(run.info.experiment_id, name, run.info.run_id, tags, params).model_id
    client.log_model_artifacts(model_id, str(folder))
    client.log_outputs(run.info.run_id, [LoggedModelOutput(model_id, 0)])
    client.finalize_logged_model(model_id, "READY")
    return model_id


def registered(client: Any, run_id: str, name: str) -> str:
    """The URI of the run's model under `name`. It is registered once."""
    from mlflow.exceptions import MlflowException

    versions = [each for each in client.search_model_versions(f"run_id = '{run_id}'") if each.name == name]
    if not versions:
        try:
            client.create_registered_model(name)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
                raise
        run = client.get_run(run_id)
        model_id = next(iter(logged_models(run)), None)
        versions = [client.create_model_version(name, f"{run.info.artifact_uri}/{MODEL}", run_id, model_id=model_id)]
    return f"models:/{name}/{versions[0].version}"


def register_folder(folder: Path, name: str) -> str:
    """Copy a saved model into an MLflow run of its own, and give its URI in the registry."""
    require_a_store()
    try:
        client = open_client()
        require_registrable(client, name)
        experiment = experiment_id(client, os.environ.get("MLFLOW_EXPERIMENT_NAME", DEFAULT_EXPERIMENT))
        run = client.create_run(experiment, run_name=f"{name} (calibrated model)")
        client.log_artifacts(run_id := run.info.run_id, str(folder), MODEL)
        log_model(client, run, folder, {}, {})
        client.set_terminated(run_id)
        return registered(client, run_id, name)
    except Exception as error:  # Whatever MLflow or its database raises.
        raise EEGAffectError(f"The model is in {folder}, but --register {name} failed: {first_line(error)}.") from error


def download_model(uri: str, destination: str) -> Path:
    where, shown = tracking_uri(), without_password(tracking_uri())
    remedy = "Check the URI, and run this where you trained or set MLFLOW_TRACKING_URI."
    if where.endswith(LOCAL_DATABASE.as_posix()) and not Path(where.removeprefix("sqlite:///")).exists():
        raise EEGAffectError(f"{uri} cannot be found: there is no {LOCAL_DATABASE} here. {remedy}")
    require_a_store()
    quiet_mlflow()
    import mlflow
    from mlflow.exceptions import MlflowException

    try:
        follow_move(database_file())
        mlflow.set_tracking_uri(where)
        return Path(mlflow.artifacts.download_artifacts(uri, dst_path=destination))
    except (MlflowException, OSError) as error:
        raise EEGAffectError(f"{uri} cannot be found in {shown}: {first_line(error)}. {remedy}") from error
    except EEGAffectError:
        raise
    except Exception as error:  # Each database has errors of its own.
        raise EEGAffectError(
            f"{uri} cannot be opened, since MLflow's store {shown} is damaged or out of reach: "
            f"{first_line(error)}. Give the run's folder as the model instead, or restore the store from a backup."
        ) from error


def artifact_root(database: Path) -> str:
    return (database.resolve().parent / "artifacts").as_uri()


def follow_move(database: Path | None) -> None:
    """MLflow stores artifacts by absolute path. Point a moved or copied store at those that lie beside it now.

    MLflow has no call for that, so this alone touches its tables. What did not come along keeps its old place, and a
    store that cannot be written is left as it is.
    """
    if database is None or not database.exists():
        return
    root = artifact_root(database)
    with suppress(sqlite3.Error), closing(sqlite3.connect(database, _WAIT_SECONDS)) as connection, connection:
        ours = (
            "SELECT DISTINCT artifact_location FROM experiments JOIN experiment_tags USING (experiment_id) "
            "WHERE key = ? AND artifact_location LIKE 'file:%/artifacts' AND artifact_location != ?"
        )
        for (old,) in connection.execute(ours, [VIEW_KEY, root]).fetchall():
            connection.execute("UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?", [root, old])
            _repoint(connection, old, database)


def _repoint(connection: sqlite3.Connection, old: str, database: Path) -> None:
    folder = database.resolve().parent / "artifacts"
    for table, column in LOCATIONS:
        for row, place in connection.execute(f"SELECT rowid, {column} FROM {table}").fetchall():
            if (place or "").startswith(f"{old}/") and (folder / unquote(place[len(old) + 1 :])).exists():
                moved = artifact_root(database) + place.removeprefix(old)
                connection.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", [moved, row])
    project = unquote(old).removeprefix("file://").rsplit("/", 2)[0]
    for row, place in connection.execute("SELECT rowid, value FROM tags WHERE key = 'folder'").fetchall():
        if place.startswith(f"{project}/") and (run := folder.parents[1] / place[len(project) + 1 :]).exists():
            connection.execute("UPDATE tags SET value = ? WHERE rowid = ?", [str(run), row])


def _refresh_view(client: Any, experiment: Any) -> None:
    """An experiment that an earlier version made gets today's view. One that someone else made is left as it is."""
    from mlflow.exceptions import MlflowException

    if VIEW_KEY in experiment.tags:
        wanted = _EXPERIMENT_TAGS | {_KIND: experiment.tags.get(_KIND, _EXPERIMENT_TAGS[_KIND])}
        for key, value in wanted.items() - experiment.tags.items():
            with suppress(MlflowException):  # A store may be read-only.
                client.set_experiment_tag(experiment.experiment_id, key, value)


def view_address(client: Any) -> str:
    """Within the UI, for the latest run's experiment. The UI's own front page is about tracing language models."""
    experiments = {each.experiment_id: each for each in client.search_experiments()}
    for run in client.search_runs(list(experiments), max_results=1, order_by=["attributes.start_time DESC"]):
        _refresh_view(client, experiment := experiments[run.info.experiment_id])
        view = f"&viewStateShareKey={VIEW}" * (VIEW_KEY in experiment.tags)
        return f"#/experiments/{run.info.experiment_id}/runs?workflowType=machine_learning{view}"
    return ""

"""Saving a model, and finding one by folder or MLflow URI."""

import os
import tempfile
from collections.abc import Collection
from pathlib import Path

from eegaffect.errors import EEGAffectError
from eegaffect.models.trained import Model
from eegaffect.shell import without_password
from eegaffect.store.files import replacing, settle
from eegaffect.store.run_folder import MODEL
from eegaffect.tracking.mlflow_store import (
    DEFAULT_EXPERIMENT,
    LOCAL_DATABASE,
    database_file,
    experiment_id,
    first_line,
    log_model,
    open_client,
    quiet_mlflow,
    registered,
    require_a_store,
    require_registrable,
    tracking_uri,
)
from eegaffect.tracking.model_files import read_model_files, write_model_files
from eegaffect.tracking.moving import follow_move
from eegaffect.tracking.packaging import DATA, DESCRIPTION, MODEL_FILES, package_model


def save_model(model: Model, folder: Path | str) -> None:
    """Write an MLflow model that `load_model`, ``eegaffect predict`` and ``mlflow models serve`` all take.

    Parameters
    ----------
    model : Model
        Such as ``result.model``.
    folder : str or path
        Where to write it. An earlier model there stays until this one is whole.
    """
    with replacing(Path(folder), MODEL_FILES) as staged:
        write_model_files(model, staged)
        package_model(staged)


def load_model(location: Path | str, trust: Collection[str] = ()) -> Model:
    """Open a saved model. Nothing that its ``MLmodel`` file names is imported.

    Parameters
    ----------
    location : str or path
        A run folder, a model folder, ``runs:/ID/model`` or ``models:/NAME/VERSION``.
    trust : collection of str
        The plug-in modules, or their files, that it may run.

    Returns
    -------
    Model
        It has ``predict``, ``calibrate`` and ``classes``.
    """
    if not str(location).startswith(("runs:/", "models:/")):
        return read_model_files(_data_folder(Path(location), str(location)), trust)
    with tempfile.TemporaryDirectory() as download:
        return read_model_files(_data_folder(_download(str(location), download), str(location)), trust)


def register_folder(folder: Path, name: str) -> str:
    """Copy a saved model into an MLflow run of its own, and give its URI in the registry."""
    require_a_store()
    quiet_mlflow()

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


def _data_folder(folder: Path, shown: str) -> Path:
    settle(folder)
    for data in (folder / MODEL / DATA, folder / DATA):
        if (data / DESCRIPTION).is_file():
            return data
    cause = "it holds no eegaffect model" if folder.exists() else "there is no such folder"
    raise EEGAffectError(f"{shown}: {cause}. Give the folder of one run, or a URI such as runs:/ID/model.")


def _download(uri: str, destination: str) -> Path:
    where = tracking_uri()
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
        raise EEGAffectError(
            f"{uri} cannot be found in {without_password(where)}: {first_line(error)}. {remedy}"
        ) from error
    except EEGAffectError:
        raise
    except Exception as error:  # Each database has errors of its own.
        raise EEGAffectError(
            f"{uri} cannot be opened, since MLflow's store {without_password(where)} is damaged or out of reach: "
            f"{first_line(error)}. Give the run's folder as the model instead, or restore the store from a backup."
        ) from error

"""A model's folder as others use it: MLflow's pyfunc with its signature and example, and the command to type."""

import json
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from eegaffect.assessment.assessment import Assessment
from eegaffect.shell import command, one_line, some
from eegaffect.store.files import write_file
from eegaffect.store.run_folder import MODEL, Run, read_json
from eegaffect.store.trust import trust_flags

DATA = "data/eegaffect"
DESCRIPTION, WEIGHTS = "model.json", "network{}.safetensors"
WITH_A_VERDICT = (f"{DATA}/{DESCRIPTION}", "MLmodel")
_ENVIRONMENT_FILES = ("conda.yaml", "python_env.yaml", "requirements.txt")
MODEL_FILES = frozenset({"data", "MLmodel", *_ENVIRONMENT_FILES, "input_example.json", "serving_input_example.json"})
EOG_COLUMNS = ("EOG1", "EOG2", "EOG3", "EOG4")
SENSOR_COLUMNS = {"ECG": ("ecg", ""), "PPG": ("pulse", ""), "EDA": ("skin", "uS")}
"""The kind and unit of each."""
_LOADER = "eegaffect.tracking.pyfunc"
_OUR_KEYS = ("loader_module", "data", "env", "python_version", "cloudpickle_version")
# eegaffect itself is left out: an index could serve someone else's package of that name.
_NUMERICAL = ("numpy", "scipy", "scikit-learn")
_REQUIREMENTS = ("mlflow", *_NUMERICAL, "skops")
_FOR_NETWORKS = ("torch", "skorch", "safetensors")
_EXAMPLE_SECONDS, _EXAMPLE_SFREQ = 4.0, 128.0


def package_model(folder: Path) -> None:
    """Add MLflow's files to a folder that `write_model_files` filled."""
    import mlflow.pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema
    from mlflow.types.schema import AnyType

    description = read_json(folder / DATA / DESCRIPTION)
    subject, member = next(iter(description["members"].items()))
    table = [column["source"] for column in member["features"].get("given", {}).get("columns", ())]
    inputs = [ColSpec("double", name) for name in table or (*member["preprocess"]["channels"], "sfreq")]
    inputs += [ColSpec("string", "subject")] if subject else []
    # A table's rows may be of several trials, whose names are numbers or text.
    roles = member["features"].get("given", {}).get("roles", {})
    named = [roles.get(role, role) for role in ("subject", "session", "trial") if table]
    inputs += [ColSpec(AnyType(), name, required=False) for name in named if name not in (each.name for each in inputs)]
    inputs += [ColSpec("boolean", "calibration", required=False)]
    if member["preprocess"]["eye_artefacts"]:
        inputs += [ColSpec("double", name, required=False) for name in EOG_COLUMNS]
    targets = [each["_target_"] for each in member["features"].values()]
    of_the_body = any(target.endswith(("features.Heart", "features.Skin")) for target in targets)
    inputs += [ColSpec("double", name, required=False) for name in SENSOR_COLUMNS if of_the_body]
    outputs = [ColSpec("double", "onset"), ColSpec("double" if description["rating"] else "string", "predicted")]
    outputs += [ColSpec("double", f"probability_{name}") for name in description["classes"]]
    outputs += [ColSpec("string", "quality"), ColSpec("string", "warnings")]
    packages = _REQUIREMENTS + _FOR_NETWORKS * (folder / DATA / WEIGHTS.format(0)).exists()
    with tempfile.TemporaryDirectory(dir=folder, prefix=".packaging-") as name:
        staged = Path(name) / "model"
        mlflow.pyfunc.save_model(
            staged,
            loader_module=_LOADER,
            data_path=str(folder / DATA),
            signature=ModelSignature(Schema(inputs), Schema(outputs)),
            input_example=None if table or of_the_body else _example(subject, member),
            pip_requirements=[f"{package}=={_version(package)}" for package in packages],
            metadata={key: description[key] for key in ("format_version", "classes", "marks", "verdict")},
        )
        for path in staged.iterdir():
            if path.is_file():
                path.replace(folder / path.name)


def write_verdict(found: Assessment, model: Path, folder: Path) -> None:
    """Into `folder`, the files of a saved `model` that hold its verdict, with that of `found`."""
    description, listing = WITH_A_VERDICT
    judged = read_json(model / description) | {"verdict": found.verdict, "survives": found.survives}
    write_file(folder / description, json.dumps(judged))
    packaged = yaml.safe_load((model / listing).read_text(encoding="utf-8"))
    packaged["metadata"]["verdict"] = found.verdict
    write_file(folder / listing, yaml.safe_dump(packaged))


def foreign_loader(folder: Path) -> str:
    """What MLflow would run to load the model in `folder`, unless that is eegaffect alone."""
    try:
        flavours = yaml.safe_load((folder / "MLmodel").read_text(encoding="utf-8"))["flavors"]
        own = flavours.pop("python_function")
        others = [*flavours, *(key for key in own if own[key] and key not in _OUR_KEYS)]
        return one_line(str(own["loader_module"])) if own["loader_module"] != _LOADER else some(map(str, others))
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError, yaml.YAMLError):
        return "an MLmodel file that cannot be read"


def changed_packages(folder: Path) -> str:
    """In words, which of the numerical packages are not those that the model in `folder` was saved with."""
    lines = file.read_text("utf-8", "replace").split() if (file := folder / "requirements.txt").is_file() else []
    watched = (*_NUMERICAL, "torch")
    pinned = {name: then for name, _, then in (line.partition("==") for line in lines) if name in watched}
    changed = {name: then for name, then in pinned.items() if then != _version(name)}
    return ", ".join(f"{name} has gone from {then} to {_version(name)}" for name, then in changed.items())


def _version(package: str) -> str:
    """Without a build's label, such as `+cpu`, which only its maker's index knows."""
    try:
        return metadata.version(package).partition("+")[0]
    except metadata.PackageNotFoundError:
        return "none"


def _example(subject: str, member: dict[str, Any]) -> Any:
    """Noise of the training amplitude, made to pass for EEG, so that a model carries nobody's recording."""
    import numpy as np
    import pandas as pd

    preprocess = member["preprocess"]
    sfreq = float(preprocess["sfreq"] or _EXAMPLE_SFREQ)
    seconds = preprocess["window"] or preprocess["crop"] or _EXAMPLE_SECONDS
    n_samples = member["signal_samples"] or round(seconds * sfreq)
    aligned = member["alignment"] is not None
    n_reference = 2 * n_samples if aligned else n_samples * member["needs_calibration"]
    noise = np.random.default_rng(0).normal(size=(n_samples + n_reference, len(preprocess["channels"]) + 3))
    # Neighbours share some of it, as on a head.
    noise = np.lib.stride_tricks.sliding_window_view(noise, 4, axis=1).sum(axis=-1) / 2
    example = pd.DataFrame((noise * np.mean(member["std_range_uv"], axis=0)).round(1), columns=preprocess["channels"])
    example["sfreq"] = sfreq
    if subject:
        example["subject"] = pd.Series([subject] * len(example), dtype=object)
    if n_reference:
        example["calibration"] = np.arange(len(example)) < n_reference
    if preprocess["eye_artefacts"] == "regression":
        example[EOG_COLUMNS[0]] = np.random.default_rng(1).normal(size=len(example)).round(2)
    return example


def next_command(run: Run, home: Path | None = None) -> str:
    """The command that uses a run's model, with every option it needs, if it has one. A new run will be at `home`."""
    if not (description := run.folder / MODEL / DATA / DESCRIPTION).is_file():
        return ""
    members = read_json(description)["members"]
    needs = ["--subject", next(iter(members))] if len(members) > 1 else []
    needs += ["--calibration", "RESTING_FILE"] * any(member["needs_calibration"] for member in members.values())
    model, trust = ("--model", home or run.folder), trust_flags(run.details["trust"])
    if run.assessment.split.calibrated:
        return command("eegaffect", "calibrate", *model, *trust, "MANIFEST", "--output", "FOLDER")
    return command("eegaffect", "predict", *model, *needs, *trust, "FILE", "--output", "labels.csv")

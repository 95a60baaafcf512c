"""Writing a result into its run folder."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib import metadata
from operator import methodcaller
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd
import yaml

from eegaffect import __version__
from eegaffect.assessment.assessment import Assessment
from eegaffect.store import run_folder
from eegaffect.store.files import write_file
from eegaffect.store.run_folder import Run
from eegaffect.store.searches import is_chosen
from eegaffect.store.spreadsheets import write_csv
from eegaffect.store.version import FORMAT_VERSION

_PACKAGES = (
    *("numpy", "scipy", "pandas", "xarray", "scikit-learn", "numba", "mne", "PyWavelets"),
    *("hmmlearn", "pyriemann", "skops", "optuna", "mlflow", "hydra-core"),
)


@cache
def package_versions() -> dict[str, str]:
    return {"eegaffect": __version__, "python": python_version()} | {name: metadata.version(name) for name in _PACKAGES}


def write_run(result: Any, folder: Path, config: Mapping[str, Any], about: Mapping[str, Any]) -> Run:
    """All of a `Result` but its model, into a folder that `run_folder.replacing_run` gave."""
    details = {"format_version": FORMAT_VERSION, **about, **result.details, "versions": package_versions()}
    if details["training"]:
        details["versions"] = details["versions"] | {name: metadata.version(name) for name in ("torch", "skorch")}
    _write_json(result.metrics, folder / run_folder.METRICS)
    write_csv(result.predictions, folder / run_folder.PREDICTIONS)
    cube = result.cube.assign_attrs(format_version=FORMAT_VERSION)
    # Through memory, because HDF5 does not survive a full disk.
    write_file(folder / run_folder.CUBE, cube.to_netcdf(engine="h5netcdf"))
    write_file(folder / run_folder.CONFIG, yaml.safe_dump(dict(config), sort_keys=False, allow_unicode=True))
    if details["search"]:
        write_csv(_search_trials(details["search"]), folder / run_folder.SEARCH_TRIALS)
    if details["selection"]:
        write_csv(_selected_features(details["selection"]), folder / run_folder.SELECTED)
    _write_json(details, folder / run_folder.DETAILS)
    return run_folder.load_run(folder)


def write_judgement(run: Run, found: Assessment, folder: Path) -> Run:
    """The `metrics.json` and `run.json` of a stored run that was judged again, into a folder that `replacing` gave."""
    judged = found.details()
    details = run_folder.read_json(run.folder / run_folder.DETAILS)
    details |= {key: judged[key] for key in ("answer", "verdict", "survives", "sweep_size")}
    _write_json(found.figures, folder / run_folder.METRICS)
    _write_json(details, folder / run_folder.DETAILS)
    return replace(run_folder.load_run(folder), folder=run.folder)


def _write_json(content: Mapping[str, Any], path: Path) -> None:
    # A NumPy scalar among the details must not cost a finished run.
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False, default=methodcaller("tolist"))
    write_file(path, text + "\n")


def _search_trials(search: Mapping[str, Any]) -> pd.DataFrame:
    finals = {f"final/{name}".rstrip("/"): choice for name, choice in search["models"].items()}
    rows = []
    for fold, choice in [*search["folds"].items(), *finals.items()]:
        for number, step in enumerate([*choice["steps"], *choice["electrode_steps"]]):
            row = {"fold": fold, "step": number, "state": step["state"], "inner_score": step["score"]}
            rows.append(row | step["settings"] | {"chosen": is_chosen(choice, number, step), "error": step["error"]})
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop(["chosen", "error"]), "chosen", "error"]]


def _selected_features(selection: Mapping[str, Any]) -> pd.DataFrame:
    shares = selection["share_of_folds"]
    return pd.DataFrame(
        {"model": model or "all", "rank": rank, "feature": name, "share_of_folds": shares.get(name, 0.0)}
        for model, names in (selection["models"] or {"": list(shares)}).items()
        for rank, name in enumerate(names, start=1)
    )

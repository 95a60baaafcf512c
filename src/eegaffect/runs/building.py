"""From a plain config to the arguments of `evaluate`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib

from eegaffect.configuration.building import build, recipe_steps
from eegaffect.errors import EEGAffectError, install_advice
from eegaffect.evaluation import Recipe, Search
from eegaffect.settings.config import LATER_KEYS

_CONNECT_SECONDS = 10


def build_study(config: Mapping[str, Any], kept: dict[str, Any] | None = None) -> dict[str, Any]:
    """The arguments that `evaluate` and `make_plan` share.

    The datasets may be slow to make. So they come last, and stay in `kept` for a next run that has the same.
    """
    kept = {} if kept is None else kept
    return {
        "recipe": Recipe(**recipe_steps(config)),
        "seed": config["seed"],
        "drop_copies": (LATER_KEYS | dict(config))["drop_copies"],
        "cache_dir": config["cache_dir"] and Path(config["cache_dir"]).expanduser().absolute(),
        **{group: build(group, config.get(group)) for group in ("labels", "test_labels", "validation")},
        **{group: _dataset(group, config.get(group), kept) for group in ("dataset", "test_dataset")},
    }


def _dataset(key: str, spec: Mapping[str, Any] | None, kept: dict[str, Any]) -> Any:
    # As text, in which 1, 1.0 and True differ.
    if key not in kept or kept[key][0] != repr(spec):
        kept.pop(key, None)
        dataset = build(key, spec)
        kept[key] = repr(spec), replace(dataset, name=spec["name"]) if spec and spec.get("name") else dataset
    return kept[key][1]


def build_search(config: Mapping[str, Any], name: str = "") -> Search:
    storage = config["search"]["storage"]
    if storage and storage.startswith("sqlite:///") and config["scheduler"]:
        from sqlalchemy import make_url

        # A cluster's workers have their own working directories.
        url = make_url(storage)
        storage = url.set(database=Path(url.database or "").resolve().as_posix()).render_as_string()
    return Search(**{**config["search"], "storage": storage}, name=name)


@contextmanager
def workers(config: Mapping[str, Any]) -> Iterator[int]:
    """Yields `n_jobs`, with joblib pointed at the Dask cluster if the config names one."""
    address = config["scheduler"]
    if address is None:
        yield config["n_jobs"]
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise EEGAffectError(f"scheduler needs Dask. {install_advice('cluster')}") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise EEGAffectError(f"scheduler={address} does not answer. Start it, or check the address.") from error
    with client:
        if not client.nthreads():
            raise EEGAffectError(f"scheduler={address} has no workers. Start some, with: dask worker {address}")
        with joblib.parallel_config(backend="dask"):
            yield -1

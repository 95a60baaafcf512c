"""The runs that exist, on disk and in MLflow, and deleting them from both."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from eegaffect.errors import EEGAffectError
from eegaffect.shell import one_line
from eegaffect.store import run_folder
from eegaffect.store.authorship import origin_of
from eegaffect.store.files import remove
from eegaffect.store.run_folder import Run
from eegaffect.tracking.mlflow_store import TRIAL_TAG, absolute_uri, artifact_root, database_file, logged_models

_BESIDE_THE_RESULTS = (run_folder.ERROR, ".hydra", ".done", "train.log")
_OUR_COMMANDS = ("eegaffect ", "eegaffect.audit(")
_STATES = {"FAILED": "failed", "KILLED": "interrupted", "RUNNING": "running", "SCHEDULED": "running"}


@dataclass(eq=False)
class Listed:
    """A run's `folder`, or its MLflow `records`, or both. `run` is there if the folder holds a finished one."""

    started: datetime
    name: str
    verdict: str
    folder: Path | None = None
    run: Run | None = None
    records: list[Any] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return self.verdict.startswith(("failed", "interrupted"))


def inventory(folders: Sequence[Path], client: Any, everywhere: bool) -> list[Listed]:
    """Those in `folders`, oldest first. With `everywhere`, also all others that were made from here.

    `client` is None where there is no MLflow store.
    """
    # A server has other people's runs too.
    roots = [each.resolve() for each in (*folders, *[Path.cwd()] * everywhere)]
    records = list(_records(client)) if client else []
    if not (everywhere and database_file()):
        folders_of = zip(records, map(_folder_of, records), strict=True)
        records = [each for each, folder in folders_of if folder and any(map(folder.is_relative_to, roots))]
    marks = (run_folder.DETAILS, run_folder.ERROR)
    places = [path.parent for folder in folders for name in marks for path in folder.rglob(name)]
    places += filter(None, map(_folder_of, records))
    on_disk = {place: found for place in dict.fromkeys(map(Path.resolve, places)) if (found := _on_disk(place))}
    elsewhere = []
    for record in records:
        own = on_disk.get(_folder_of(record) or Path())
        if own and _belongs(record, own):
            own.records.append(record)
            own.verdict = own.verdict if own.run or own.failed else _STATES[record.info.status]
            own.name = own.name or record.info.run_name
        else:
            started = datetime.fromtimestamp(record.info.start_time / 1000).astimezone()
            verdict = _STATES.get(record.info.status) or record.data.tags.get("verdict", "")
            elsewhere.append(Listed(started, record.info.run_name, verdict, records=[record]))
    return sorted([*(each for each in on_disk.values() if each.name), *elsewhere], key=lambda each: each.started)


def _records(client: Any) -> Iterator[Any]:
    """Those that a job made, and neither its trials nor another program's runs."""
    experiments, token = [each.experiment_id for each in client.search_experiments()], None
    while experiments:
        page = client.search_runs(experiments, f"tags.{TRIAL_TAG} IS NULL", page_token=token)
        yield from (each for each in page if each.data.tags.get("command", "").startswith(_OUR_COMMANDS))
        if not (token := page.token):
            return


def _folder_of(record: Any) -> Path | None:
    return Path(record.data.tags["folder"]) if "folder" in record.data.tags else None


def _belongs(record: Any, listed: Listed) -> bool:
    """A later run may have taken the folder."""
    if listed.run is None:
        return record.info.status != "FINISHED"
    key = listed.run.result_key
    return record.data.tags.get("result", key) == key and record.info.status == "FINISHED"


def _on_disk(folder: Path) -> Listed | None:
    """One without a name is a folder that only MLflow can say anything of."""
    if run_folder.is_mlflows_copy(folder) or folder.name.startswith("."):
        return None
    if (folder / run_folder.DETAILS).is_file():
        try:
            run = run_folder.load_run(folder)
            started = datetime.fromisoformat(run.details["started"]).astimezone()
            return Listed(started, run.name, run.assessment.standing, folder, run)
        except (EEGAffectError, LookupError, ValueError):
            # It may be another program's run.json, or a newer version's: not ours to list, let alone to delete.
            return None
    has_failed = origin_of(folder / run_folder.ERROR) is not None
    if not (has_failed or (folder / ".hydra").is_dir()):
        return None
    started = datetime.fromtimestamp(folder.stat().st_mtime).astimezone()
    if has_failed:
        with suppress(OSError, ValueError):
            name, reason = (folder / run_folder.ERROR).read_text(encoding="utf-8").strip().split("\n", 1)
            return Listed(started, name, f"failed: {reason}", folder)
    return Listed(started, "", "", folder)


def registered_as(client: Any, listed: Listed) -> list[str]:
    """The registered models that need its files."""
    queries = [f"run_id = '{record.info.run_id}'" for record in listed.records]
    return [f"models:/{each.name}/{each.version}" for query in queries for each in client.search_model_versions(query)]


def delete(chosen: Sequence[Listed], client: Any) -> list[Path]:
    """MLflow goes first, so that what it refuses is still whole on disk. Gives the edited files, which stay."""
    gone = []
    for record in (record for listed in chosen for record in listed.records):
        parent = f"tags.mlflow.parentRunId = '{record.info.run_id}' and tags.{TRIAL_TAG} IS NOT NULL"
        for model in logged_models(record):
            client.delete_logged_model(model)
        for each in (*client.search_runs([record.info.experiment_id], parent), record):
            client.delete_run(each.info.run_id)
            gone.append(each)
    _free_the_disk(gone)
    edited = []
    for listed in chosen:
        if listed.folder:
            edited += remove(listed.folder, (*(run_folder.RESULT_FILES if listed.run else ()), *_BESIDE_THE_RESULTS))
    return edited


def _free_the_disk(records: Sequence[Any]) -> None:
    """MLflow only marks a run as deleted. A copied store may still point to the files of its original, which stay."""
    database = database_file()
    own = [each for each in records if database and each.info.artifact_uri.startswith(f"{artifact_root(database)}/")]
    # In batches, since a command's length has a limit.
    for start in range(0, len(own), 500):
        batch = own[start : start + 500]
        options = ["--backend-store-uri", absolute_uri(), "--run-ids", ",".join(each.info.run_id for each in batch)]
        if models := [model for each in batch for model in logged_models(each)]:
            options += ["--logged-model-ids", ",".join(models)]
        gc = [sys.executable, "-m", "mlflow", "gc", *options]
        environment = os.environ | {"MLFLOW_TRACKING_URI": absolute_uri()}
        done = subprocess.run(gc, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise EEGAffectError(
                f"MLflow has marked the runs as deleted, but could not remove its copies of their files: "
                f"{one_line(''.join(done.stderr.splitlines()[-1:]))}. Their folders are untouched. Check the "
                "permissions of mlruns, and give the command again."
            )

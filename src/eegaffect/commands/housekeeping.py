"""`eegaffect runs`, `log`, `ui` and `cache`: look after what runs leave on disk and in MLflow."""

import argparse
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from datetime import date
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from importlib.metadata import entry_points
from pathlib import Path
from threading import Thread
from typing import Any

from eegaffect.commands.terminal import print_table, say, warn
from eegaffect.commands.usage import CommandParser
from eegaffect.comparison.entries import is_value, values_of
from eegaffect.errors import EEGAffectError
from eegaffect.runs.recording import log_finished
from eegaffect.settings.config import default_config
from eegaffect.settings.rules import suggestion
from eegaffect.shell import command, one_line, printable, shown, some, without_password
from eegaffect.store.files import guarded
from eegaffect.store.run_folder import distinct_runs, find_runs
from eegaffect.tracking import mlflow_store
from eegaffect.tracking.inventory import Listed, delete, inventory, registered_as
from eegaffect.tracking.mlflow_run import mark_killed_runs
from eegaffect.tracking.mlflow_store import LOCAL_DATABASE, database_file, first_line, open_client, tracking_uri

_OUTPUTS = Path("outputs")


def run_runs(argv: list[str]) -> int:
    parser = CommandParser("runs", "List the runs on disk and in MLflow, and delete chosen ones from both.")
    about = "runs or sweeps, and settings that a run must have, such as features=lpc; all runs made from here if none"
    parser.add("choices FOLDER | KEY=VALUE", about, nargs="*")
    parser.add("--name TEXT", "only those with this in their name")
    parser.add("--since YYYY-MM-DD", "only those from this day on", type=date.fromisoformat)
    parser.add("--before YYYY-MM-DD", "only those before this day", type=date.fromisoformat)
    parser.add("--suspect", "only those whose score is in doubt", action="store_true")
    parser.add("--failed", "only those that failed or were interrupted", action="store_true")
    parser.add("--delete", "show what will go, ask, and delete it", action="store_true")
    parser.add("--yes", "do not ask", action="store_true")
    parser.add("--overwrite", "also delete a run's files that you have edited", action="store_true")
    given = parser.parse_intermixed_args(argv)
    folders = [Path(each) for each in given.choices if "=" not in each or Path(each).exists()]
    settings = dict(each.split("=", 1) for each in given.choices if Path(each) not in folders)
    if missing := [folder for folder in folders if not folder.is_dir()]:
        raise EEGAffectError(f"{missing[0]} is no folder. Give a run or a sweep, or a setting as KEY=VALUE.")
    if given.delete and not any([given.choices, given.name, given.since, given.before, given.suspect, given.failed]):
        raise EEGAffectError("--delete needs to know which runs. Give their folders, KEY=VALUE, or --failed.")
    client = None
    try:
        if (database := database_file()) is None or database.exists():
            mark_killed_runs(client := open_client())
        found = inventory(folders or [_OUTPUTS], client, everywhere=not folders)
    except EEGAffectError:
        raise
    except Exception as error:  # Whatever MLflow raises.
        fault = f"MLflow at {without_password(tracking_uri())} cannot be read: {first_line(error)}."
        if given.delete:
            raise EEGAffectError(f"{fault} Nothing was deleted. Check MLFLOW_TRACKING_URI and the server.") from error
        warn(f"{fault} Only the runs on disk are listed.")
        found = inventory(folders or [_OUTPUTS], None, everywhere=False)
    chosen = [each for each in _with(settings, found) if _passes(each, given)]
    if not chosen:
        print(f"None of the {len(found)} runs fits." if found else "There are no runs here. eegaffect train makes one.")
        return 0
    if given.delete:
        with guarded(overwrite=given.overwrite):
            return _delete(chosen, client, given.yes, argv)
    _print(chosen)
    return 0


def _with(settings: dict[str, str], found: Sequence[Listed]) -> list[Listed]:
    if not settings:
        return list(found)
    values = {each: _values(each) for each in found}
    known = dict.fromkeys(key for own in values.values() for key in own)
    if found and (unknown := [key for key in settings if key not in known]):
        raise EEGAffectError(f"No run has the key {unknown[0]}.{suggestion(unknown[0], known)} Give one as in train.")
    wanted = settings.items()
    return [each for each in found if all(is_value(values[each].get(key, ""), value) for key, value in wanted)]


def _values(listed: Listed) -> dict[str, str]:
    recorded = listed.records[0].data.params if listed.records else {}
    if listed.run is None:
        return recorded
    return recorded | values_of(listed.run) | {"seed": str(listed.run.config().get("seed"))}


def _passes(listed: Listed, given: argparse.Namespace) -> bool:
    day = listed.started.date()
    in_time = (given.since or day) <= day < (given.before or date.max)
    in_state = (listed.failed or not given.failed) and (listed.verdict[:1].isupper() or not given.suspect)
    return in_time and in_state and (given.name or "").casefold() in listed.name.casefold()


def _print(chosen: Sequence[Listed]) -> None:
    rows = []
    for each in chosen:
        where = shown(each.folder) if each.folder else "only in MLflow"
        score = each.records[0].data.tags.get("score", "") if each.records else ""
        score = each.run.assessment.shown_score if each.run else score
        cells = [f"{each.started:%Y-%m-%d %H:%M}", where, each.name, score, one_line(each.verdict, 80)]
        rows.append(list(map(printable, cells)))
    print_table(["started", "folder", "recipe", "score (95%)", "verdict"], rows, text_columns=5)


def _delete(chosen: Sequence[Listed], client: Any, agreed: bool, argv: Sequence[str]) -> int:
    going = []
    for each in chosen:
        if each.verdict == "running":
            warn(f"{each.name} is still running, and stays.")
        elif models := registered_as(client, each):
            warn(f"{each.name} stays, since it is {', '.join(models)}. Delete that version in eegaffect ui first.")
        else:
            going.append(each)
    if not going:
        return 1
    _print(going)
    n_folders, n_records = sum(bool(each.folder) for each in going), sum(len(each.records) for each in going)
    counts = f"{n_folders} from disk and {n_records} from MLflow"
    print(f"\nThis deletes {counts}, with their models. It cannot be undone.", flush=True)
    if not agreed and not sys.stdin.isatty():
        raise EEGAffectError(f"Nothing was deleted. To go ahead: {command('eegaffect', 'runs', *argv, '--yes')}")
    with suppress(EOFError):
        agreed = agreed or input("Delete them? Type yes: ").strip().lower() in ("y", "yes")
    if not agreed:
        say("Nothing was deleted.")
        return 1
    edited = delete(going, client)
    if edited:
        warn(f"Files that were edited since their run wrote them stay: {some(map(shown, edited))}.")
    kept = " The MLflow server keeps their files until its owner runs mlflow gc."
    print(f"Deleted.{kept if n_records and not database_file() else ''}")
    return int(len(going) < len(chosen))


def run_log(argv: list[str]) -> int:
    parser = CommandParser("log", "Record finished runs in MLflow, each once.")
    parser.add("folder RUN_FOLDER", "a run, or a sweep", type=Path)
    parser.add("overrides KEY=VALUE", "tracking.experiment or tracking.register", nargs="*")
    arguments = parser.parse_args(argv)
    for finished in distinct_runs(find_runs(arguments.folder) or [arguments.folder], warn):
        logged = log_finished(finished, arguments.overrides, warn)
        print(f"{finished.folder}: runs:/{logged['run_id']}")
        if "known" in logged:
            say(f"{finished.folder} was already recorded.")
        if "model_uri" in logged:
            print(f"{finished.folder}: {logged['model_uri']}")
    return 0


def run_ui(argv: list[str]) -> int:
    parser = CommandParser("ui", "Start the MLflow UI on this machine.")
    parser.add("--port", type=int, default=5000)
    port, uri = parser.parse_args(argv).port, tracking_uri()
    mlflow_store.require_a_store()
    if uri.startswith("http"):
        print(f"Runs go to the server at {without_password(uri)}. Open that address.")
        return 0
    if "MLFLOW_TRACKING_URI" not in os.environ and not LOCAL_DATABASE.exists():
        remedy = "Run eegaffect train first, or go to where you ran it."
        raise EEGAffectError(f"There is no {LOCAL_DATABASE} here. {remedy}")
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError) as error:
        # On a Mac, AirPlay holds port 5000.
        raise EEGAffectError(f"Port {port} cannot be used: {error}. Give another, as in --port 5001.") from error
    page = ""
    if database_file():
        mark_killed_runs(client := open_client())
        page = mlflow_store.view_address(client)
    say("Starting the MLflow UI, which takes a few seconds.")
    # Its job runner is for features that runs of this kind never use, and takes gigabytes.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    options = ["--backend-store-uri", uri, "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    options += ["--registry-store-uri", registry] if (registry := os.environ.get("MLFLOW_REGISTRY_URI")) else []
    # A checkout that was never installed has no entry point, and gets MLflow's plain server.
    options += ["--app-name", "eegaffect"] if entry_points(group="mlflow.app", name="eegaffect") else []
    server = [sys.executable, "-m", "mlflow", "ui", *options, "--uvicorn-opts", "--log-level warning"]
    if sys.platform != "win32":
        server_id = os.getpid()
        if not os.fork():
            try:
                _announce(port, page, lambda: os.getppid() == server_id)
            finally:
                os._exit(0)
        # Whatever ends this process then ends the server.
        os.execv(sys.executable, server)
    Thread(target=_announce, args=(port, page, lambda: True), daemon=True).start()
    # On Windows, exec would return to the prompt and split the arguments at their spaces.
    with suppress(KeyboardInterrupt):
        return subprocess.call(server)
    return 0


def _announce(port: int, page: str, starting: Callable[[], bool]) -> None:
    """Print the address once it answers, since a link that is followed earlier shows an error."""
    while starting():
        with suppress(OSError, HTTPException), closing(HTTPConnection("127.0.0.1", port, timeout=5)) as connection:
            connection.request("GET", "/health")
            if connection.getresponse().status == HTTPStatus.OK:
                print(f"MLflow UI: http://127.0.0.1:{port}/{page}  (Ctrl-C stops it)", flush=True)
                say("If MLflow's menu shows GenAI, click Model training at its top left. The browser remembers it.")
                return
        time.sleep(0.2)


def run_cache(argv: list[str]) -> int:
    parser = CommandParser("cache", "Show or clear the feature cache.")
    parser.add("action", nargs="?", choices=["size", "clear"], default="size")
    parser.add("--cache-dir", "(%(default)s)", type=Path, default=Path(default_config()["cache_dir"]))
    arguments = parser.parse_args(argv)

    from eegaffect.features.extraction.cache import cache_size, clear_cache

    entries, size = cache_size(arguments.cache_dir)
    if arguments.action == "clear":
        clear_cache(arguments.cache_dir)
    print(f"{arguments.cache_dir}: {'removed ' * (arguments.action == 'clear')}{entries} entries, {size / 1e6:.1f} MB")
    return 0

"""`eegaffect ui`: the MLflow UI on loopback, for the runs of this folder."""

import os
import socket
import subprocess
import sys
from contextlib import suppress

from eegaffect.commands.help import CommandParser
from eegaffect.errors import EEGAffectError
from eegaffect.shell import without_password
from eegaffect.tracking.mlflow_run import mark_killed_runs
from eegaffect.tracking.mlflow_store import (
    LOCAL_DATABASE,
    database_file,
    open_client,
    require_a_store,
    tracking_uri,
    view_address,
)


def run(argv: list[str]) -> int:
    parser = CommandParser("ui", "Start the MLflow UI on this machine.")
    parser.add_argument("--port", type=int, default=5000)
    port, uri = parser.parse_args(argv).port, tracking_uri()
    require_a_store()
    if uri.startswith("http"):
        print(f"Runs go to the server at {without_password(uri)}. Open that address.")
        return 0
    if "MLFLOW_TRACKING_URI" not in os.environ and not LOCAL_DATABASE.exists():
        raise EEGAffectError(
            f"There is no {LOCAL_DATABASE} here. Run eegaffect train first, or go to where you ran it."
        )
    _require_free(port)
    page = ""
    if database_file():
        mark_killed_runs(client := open_client())
        page = view_address(client)
    print(f"MLflow UI: http://127.0.0.1:{port}/{page}  (Ctrl-C stops it)", flush=True)
    # Its job runner is for features that runs of this kind never use, and takes gigabytes.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    options = ["--backend-store-uri", uri, "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    options += ["--registry-store-uri", registry] if (registry := os.environ.get("MLFLOW_REGISTRY_URI")) else []
    server = [sys.executable, "-m", "mlflow", "ui", *options, "--uvicorn-opts", "--log-level warning"]
    if sys.platform != "win32":
        # Whatever ends this process then ends the server.
        os.execv(sys.executable, server)
    # On Windows, exec would return to the prompt and split the arguments at their spaces.
    with suppress(KeyboardInterrupt):
        return subprocess.call(server)
    return 0


def _require_free(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError) as error:
        # On a Mac, AirPlay holds port 5000.
        raise EEGAffectError(f"Port {port} cannot be used: {error}. Give another, as in --port 5001.") from error

"""`eegaffect log`: record finished runs in MLflow, as after a tracking server was down."""

import argparse
from pathlib import Path

from eegaffect.commands.running import start_tracking
from eegaffect.run_folder import ERROR, find_runs, load_run
from eegaffect.tracking.tracker import tracker


def run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="eegaffect log", description="Record finished runs in MLflow.")
    parser.add_argument("folder", type=Path, metavar="RUN_FOLDER", help="a run, or a sweep")
    folder = parser.parse_args(argv).folder
    for finished in map(load_run, find_runs(folder) or [folder]):
        start_tracking(finished.config(), finished.details)
        tracker().finish(finished.folder)
        print(f"{finished.folder}: runs:/{tracker().wait()['run_id']}")
        (finished.folder / ERROR).unlink(missing_ok=True)
    return 0

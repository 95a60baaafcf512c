"""`eegaffect log`: record finished runs in MLflow, as after a tracking server was down."""

from pathlib import Path

from eegaffect.commands.help import CommandParser
from eegaffect.commands.terminal import say, warn
from eegaffect.runs.execution import log_finished
from eegaffect.store.run_folder import distinct_runs, find_runs


def run(argv: list[str]) -> int:
    parser = CommandParser("log", "Record finished runs in MLflow, each once.")
    parser.add_argument("folder", type=Path, metavar="RUN_FOLDER", help="a run, or a sweep")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="tracking.experiment or tracking.register")
    arguments = parser.parse_args(argv)
    for finished in distinct_runs(find_runs(arguments.folder) or [arguments.folder], warn):
        logged = log_finished(finished, arguments.overrides, warn)
        print(f"{finished.folder}: runs:/{logged['run_id']}")
        if "known" in logged:
            say(f"{finished.folder} was already recorded.")
        if "model_uri" in logged:
            print(f"{finished.folder}: {logged['model_uri']}")
    return 0

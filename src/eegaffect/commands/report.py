"""`eegaffect report`: draw a run's report again, or the reports and tables of a folder of runs."""

from pathlib import Path

from eegaffect.commands.compare import make_tables
from eegaffect.commands.help import CommandParser
from eegaffect.commands.terminal import warn
from eegaffect.store.run_folder import FIGURES, REPORT, holds_many_runs, load_run, runs_in


def run(argv: list[str]) -> int:
    parser = CommandParser("report", "Draw a run's report and figures again; for a sweep, its tables too.")
    parser.add_argument("folder", type=Path, metavar="RUN_FOLDER", help="a run, a sweep or a folder of runs")
    parser.add_argument("--format", choices=["pdf", "png"], help="also save the figures in this format, beside the SVG")
    arguments = parser.parse_args(argv)
    many = holds_many_runs(arguments.folder)
    runs = runs_in([arguments.folder], warn) if many else [load_run(arguments.folder)]

    from eegaffect.report.run_page import write_report

    for finished in runs:
        write_report(finished, arguments.format)
        print(f"Report: {finished.folder / REPORT}\nFigures: {finished.folder / FIGURES}")
    if many:
        make_tables(arguments.folder, runs)
    return 0

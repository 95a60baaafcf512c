"""`eegaffect compare`, `report`, `explain` and `repeat`: tables, reports and checks of finished runs."""

from collections.abc import Sequence
from dataclasses import astuple
from datetime import datetime
from pathlib import Path
from statistics import mean
from typing import TYPE_CHECKING

from eegaffect.assessment.assessment import name_of
from eegaffect.commands.summary import print_answer
from eegaffect.commands.terminal import MANY_RUNS, ONE_RUN, print_paragraphs, print_table, say, warn
from eegaffect.commands.train import train_one
from eegaffect.commands.usage import CommandParser
from eegaffect.errors import EEGAffectError, explain
from eegaffect.runs.execution import execute
from eegaffect.shell import command, printable, shown, some
from eegaffect.store import run_folder
from eegaffect.store.files import OVERWRITE_HELP, guarded, require_writable
from eegaffect.store.run_folder import Layout, Run, find_runs, holds_many_runs, load_run, runs_in
from eegaffect.store.user_code import COPY, WEIGHTS_KEY

if TYPE_CHECKING:
    from eegaffect.comparison.document import Document

_OUTPUTS = Path("outputs")
_FORMATS = (".html", ".htm", ".csv", ".tex", ".md", "")
_TABLES = "tables"
_MOST_NAMED = 5
_MOST_REPEATS = 100


def run_compare(argv: list[str]) -> int:
    parser = CommandParser("compare", "Rank runs, or lay them out as a paper's table, with paired tests.")
    parser.add("folders RUN_FOLDER", "runs or sweeps; all of outputs/ if none", nargs="*", type=Path)
    parser.add("--rows KEY", "a group or key whose values are a table's rows, such as features")
    parser.add("--columns KEY", "the same for its columns, such as classifier")
    parser.add("--reference VALUE", "the column or row to test the others against")
    parser.add("--metric NAMES", "keys of metrics.json for the cells, with commas (balanced_accuracy, or r)")
    parser.add("--percent", "show accuracies as percentages", action="store_true")
    page = _OUTPUTS / "compare.html"
    parser.add("--output FILE", "ends in .html, .tex, .md or .csv (%(default)s)", type=Path, default=page)
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    given = parser.parse_intermixed_args(argv)
    output, layout = given.output, Layout(given.rows, given.columns, given.reference, given.metric, given.percent)
    if output.is_dir():
        raise EEGAffectError(f"--output {output} is a folder. Give a file, such as {output / 'table.html'}.")
    if output.suffix.lower() not in _FORMATS:
        remedy = "End it in .tex, .md, .csv or .html. The figures are saved beside it as PDF."
        raise EEGAffectError(f"--output {output}: {output.suffix} is no format of a table. {remedy}")
    runs = runs_in(given.folders or [_OUTPUTS], warn)

    from eegaffect.comparison.writing import compare

    with guarded([output], by="compare", overwrite=given.overwrite):
        present(compare(runs, layout, output), output)
    if len(given.folders) == 1 and len(runs) > 1 and any(astuple(layout)):
        run_folder.remember_layouts(given.folders[0], {output.name: layout})
    return 0


def present(document: "Document", path: Path) -> None:
    from eegaffect.comparison.writing import files_of, write_comparison

    files = files_of(document, path)
    require_writable(each for paths in files.values() for each in paths)

    def raised(notes: Sequence[str]) -> str:
        return f" ({document.letters_of(notes)})" if notes else ""

    for block in document.blocks:
        print_paragraphs([block.title + raised(block.notes), *block.findings, block.conclusion])
        print()
        rows = [[cell.whole + cell.marks + cell.stars + raised(cell.notes) for cell in row] for row in block.rows]
        print_table(list(map(printable, block.header)), [list(map(printable, row)) for row in rows])
    footnotes = [f"({letter}) {note}" for note, letter in document.letters.items()]
    print("\n" + "\n".join(map(printable, [document.caption, *footnotes, *document.caveats])) + "\n")
    write_comparison(document, path)
    for what, paths in files.items():
        print(f"{what}: {', '.join(map(shown, paths))}")


def _make_tables(folder: Path, runs: Sequence[Run]) -> None:
    """Those that `compare` has made of this folder before, or else its ranking."""
    from eegaffect.comparison.writing import compare

    if (folder / _TABLES).is_symlink() or any(each.is_symlink() for each in (folder / _TABLES).glob("*")):
        raise EEGAffectError(f"{folder / _TABLES} has a link, which could lead anywhere. Delete it: it is made anew.")
    with guarded(by="compare"):
        for name, layout in (run_folder.stored_layouts(folder) or {"compare.html": Layout()}).items():
            present(compare(runs, layout, Path(name)), folder / _TABLES / name)


def run_report(argv: list[str]) -> int:
    parser = CommandParser("report", "Draw a run's report and figures again; for a sweep, its tables too.")
    parser.add("folder RUN_FOLDER", "a run, a sweep or a folder of runs", type=Path)
    parser.add(
        "--format", "also save the figures so, with captions, tables and Methods for LaTeX", choices=["pdf", "png"]
    )
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    arguments = parser.parse_args(argv)
    many = holds_many_runs(arguments.folder)
    runs = runs_in([arguments.folder], warn) if many else [load_run(arguments.folder)]

    from eegaffect.report.run_page import write_report

    with guarded(overwrite=arguments.overwrite):
        for finished in runs:
            run_folder.require_redrawable(finished.folder, arguments.format)
        for finished in runs:
            write_report(finished, arguments.format)
            print(f"Report: {finished.folder / run_folder.REPORT}\nFigures: {finished.folder / run_folder.FIGURES}")
            if arguments.format:
                print(f"Captions, tables and Methods for LaTeX: {finished.folder / run_folder.PAPER}")
        if many:
            _make_tables(arguments.folder, runs)
    return 0


def run_explain(argv: list[str]) -> int:
    about = "Add to a run's report what its model uses, and a learning curve. It needs the run's data."
    parser = CommandParser("explain", about)
    parser.add("folder RUN_FOLDER", type=Path)
    parser.add("overrides KEY=VALUE", "such as dataset.root=... if the data has moved", nargs="*")
    parser.add("--repeats", "shuffles, and choices of subjects (%(default)s)", type=int, default=3)
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    parser.add_trust_option()
    arguments = parser.parse_intermixed_args(argv)
    if not 1 <= arguments.repeats <= _MOST_REPEATS:
        raise EEGAffectError(f"--repeats {arguments.repeats} is not valid. Give a number from 1 to {_MOST_REPEATS}.")
    finished = load_run(arguments.folder)

    from eegaffect.runs.repeating import explain_run

    with guarded(overwrite=arguments.overwrite):
        explanation = explain_run(finished, arguments.overrides, arguments.trust, arguments.repeats, ONE_RUN)
    print(finished.marked_name)
    print_paragraphs(map(str, finished.assessment.serious))
    print(f"\nBalanced accuracy per epoch is {explanation['score']:.3f}. Shuffling loses most at")
    for key, other in (("electrode", "band"), ("band", "electrode")):
        losses = [(mean(row["losses"]), row[key]) for row in explanation["losses"] if row[other] is None]
        if top := sorted(losses, reverse=True)[:_MOST_NAMED]:
            print(f"  {key}s: {', '.join(f'{name} {loss:.3f}' for loss, name in top)}")
    if curve := explanation["learning_curve"]:
        points = (f"{point['n_subjects']}: {mean(point['epoch_balanced_accuracy']):.3f}" for point in curve)
        print(f"By number of training subjects, it is {', '.join(points)}")
    print(f"\nReport: {shown(finished.folder / run_folder.REPORT)}")
    return 0


def run_repeat(argv: list[str]) -> int:
    parser = CommandParser("repeat", "Run a past run, or all those in a folder, again from their stored configs.")
    parser.add("folder RUN_FOLDER", "a run, a sweep or a folder of runs", type=Path)
    parser.add("overrides KEY=VALUE", "such as dataset.root=..., if the data has moved", nargs="*")
    parser.add("--output FOLDER", "the new folder; under outputs/ if not given", type=Path)
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    parser.add_trust_option()
    given = parser.parse_intermixed_args(argv)
    folder = given.output or _OUTPUTS / datetime.now().strftime("%Y-%m-%d_%H-%M-%S_%f")
    repeat = _repeat_all if holds_many_runs(given.folder) else _repeat_one
    with guarded(inputs=[given.folder / run_folder.DETAILS], overwrite=given.overwrite):
        return repeat(given.folder, folder, given.overrides, given.trust)


def _repeat_one(old: Path, folder: Path, overrides: Sequence[str], trust: Sequence[str]) -> int:
    from eegaffect.runs import sweeps
    from eegaffect.runs.repeating import job_of, leak_of

    past = load_run(old)
    new = sweeps.judged_as(past, train_one(job_of(past, overrides, trust, ONE_RUN), folder, leak_of(past)))
    if new.assessment.sweep_size:
        print(f"\nIt was picked from a sweep of {new.assessment.sweep_size} runs, so this answer holds:", end="")
        print_answer(new)
        sweeps.record_again([new])
    print()
    _say_what_changed(past, new)
    return 0


def _repeat_all(old: Path, new: Path, overrides: Sequence[str], trust: Sequence[str]) -> int:
    """A run that fails does not stop the others."""
    from eegaffect.runs import sweeps
    from eegaffect.runs.repeating import jobs_of, leak_of

    if find_runs(new):
        raise EEGAffectError(f"--output {new} holds runs already, which these would mix with. Choose a new folder.")
    pasts, layouts, runs = runs_in([old]), run_folder.stored_layouts(old), []
    for number, (past, job) in enumerate(zip(pasts, jobs_of(pasts, overrides, trust, MANY_RUNS), strict=True), start=1):
        say(f"Run {number} of {len(pasts)}: {past.name}")
        folder, full = new / past.folder.relative_to(old), (past.folder / run_folder.MODEL).is_dir()
        try:
            runs.append(execute(job, folder, MANY_RUNS, group=new.name, full=full, leak=leak_of(past))[0])
        except (EEGAffectError, OSError) as error:
            say(f"error: {past.name}: {explain(error)}")
        else:
            _say_what_changed(past, runs[-1])
    if len(runs) < len(pasts):
        raise EEGAffectError(
            f"{len(pasts) - len(runs)} of the {len(pasts)} runs failed, so no table was made. The others are in {new}. "
            "Mend the errors above, and repeat again."
        )
    if any(past.assessment.sweep_size for past in pasts):
        sweeps.record_again(runs := sweeps.judge_together(runs))
    run_folder.remember_layouts(new, layouts)
    _make_tables(new, runs)
    return 0


def _say_what_changed(past: Run, new: Run) -> None:
    before, after = past.details["fingerprints"], new.details["fingerprints"]
    if before["data"] != after["data"]:
        warn("The data has changed since the first run: the recordings are not the same.")
    elif before["labels"] != after["labels"]:
        warn("The data has changed since the first run: the trials or their labels are not the same.")
    else:
        print("The data is unchanged since the first run.")
    then, now = past.details.get("plug_ins"), dict(new.details["plug_ins"])
    if now.pop(WEIGHTS_KEY, None) != (then or {}).get(WEIGHTS_KEY):
        warn(f"The content of {WEIGHTS_KEY} has changed since the first run, so this one started from other weights.")
    if then is None and now:
        warn(f"The first run kept no record of its plug-ins, so {some(now)} may have changed since.")
    # No module comes or goes without an edit to one that both runs have.
    elif then is not None and (edited := [name for name in now if then.get(name, now[name]) != now[name]]):
        copy = past.folder / COPY
        remedy = f" For the first run's, give {command('--trust', copy)}." if copy.is_dir() else ""
        warn(f"Plug-in code has changed since the first run: {some(edited)}. This run used today's code.{remedy}")
    old, versions = past.details["versions"], new.details["versions"]
    libraries = past.details.get("plug_in_libraries", {})
    old, versions = (
        old | libraries,
        versions | {k: v for k, v in new.details["plug_in_libraries"].items() if k in libraries},
    )
    moved = [f"{name} {old.get(name)} to {to}" for name, to in versions.items() if old.get(name) != to]
    if moved:
        warn(f"Packages have changed: {', '.join(moved)}.")
    was, found = past.assessment, new.assessment
    print(f"{name_of(was.metric).capitalize()} was {was.score.value:.3f}, and is {found.score.value:.3f}.")

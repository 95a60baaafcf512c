"""`eegaffect compare`: rank runs or make a paper's table of them, with paired statistics."""

from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING

from eegaffect.commands.help import CommandParser
from eegaffect.commands.terminal import print_paragraphs, print_table, warn
from eegaffect.errors import EEGAffectError
from eegaffect.shell import printable, shown
from eegaffect.store.layouts import Layout, remember_layouts, stored_layouts
from eegaffect.store.run_folder import DETAILS, RESULT_FILES, Run, runs_in

if TYPE_CHECKING:
    from eegaffect.comparison.document import Document

_OUTPUTS = Path("outputs")
_FORMATS = (".html", ".htm", ".csv", ".tex", ".md")
_TABLES = "tables"


def run(argv: list[str]) -> int:
    parser = CommandParser("compare", "Rank runs, or lay them out as a paper's table, with paired tests.")
    parser.add_argument(
        "folders", nargs="*", type=Path, metavar="RUN_FOLDER", help="runs or sweeps; all of outputs/ if none"
    )
    parser.add_argument(
        "--rows", metavar="KEY", help="a group or key whose values are a table's rows, such as features"
    )
    parser.add_argument("--columns", metavar="KEY", help="the same for its columns, such as classifier")
    parser.add_argument("--reference", metavar="VALUE", help="the column or row to test the others against")
    parser.add_argument(
        "--metric", metavar="NAME", help="a key of metrics.json for the cells (balanced_accuracy, or r)"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=_OUTPUTS / "compare.html",
        metavar="FILE",
        help="ends in .html, .tex, .md or .csv (%(default)s)",
    )
    given = parser.parse_intermixed_args(argv)
    output, layout = given.output, Layout(given.rows, given.columns, given.reference, given.metric)
    if output.is_dir():
        raise EEGAffectError(f"--output {output} is a folder. Give a file, such as {output / 'table.html'}.")
    if (output.parent / DETAILS).is_file() and {output.name, output.with_suffix(".csv").name} & set(RESULT_FILES):
        raise EEGAffectError(
            f"--output {output} would overwrite a file of the run in {output.parent}. Choose another name."
        )
    runs = runs_in(given.folders or [_OUTPUTS], warn)
    if output.suffix.lower() not in _FORMATS:
        warn(f"{output} is written as HTML. For another format, end its name in .tex, .md or .csv.")

    from eegaffect.comparison.writing import compare

    present(compare(runs, layout), output)
    if len(given.folders) == 1 and len(runs) > 1 and any(astuple(layout)):
        remember_layouts(given.folders[0], {output.name: layout})
    return 0


def present(document: "Document", path: Path) -> None:
    from eegaffect.comparison.writing import write_comparison

    def raised(notes: Sequence[str]) -> str:
        return f" ({document.letters_of(notes)})" * bool(notes)

    for block in document.blocks:
        print_paragraphs([block.title + raised(block.notes), *block.findings, block.conclusion])
        print()
        rows = [
            [printable(cell.text + cell.marks + cell.stars + raised(cell.notes)) for cell in row] for row in block.rows
        ]
        print_table(list(map(printable, block.header)), rows)
    footnotes = [f"({letter}) {note}" for note, letter in document.letters.items()]
    print("\n" + "\n".join(map(printable, [document.caption, *footnotes, *document.caveats])) + "\n")
    for what, paths in write_comparison(document, path).items():
        print(f"{what}: {', '.join(map(shown, paths))}")


def make_tables(folder: Path, runs: Sequence[Run]) -> None:
    """Those that `compare` has made of this folder before, or else its ranking."""
    from eegaffect.comparison.writing import compare

    if (folder / _TABLES).is_symlink() or any(each.is_symlink() for each in (folder / _TABLES).glob("*")):
        raise EEGAffectError(f"{folder / _TABLES} has a link, which could lead anywhere. Delete it: it is made anew.")
    for name, layout in (stored_layouts(folder) or {"compare.html": Layout()}).items():
        present(compare(runs, layout), folder / _TABLES / name)

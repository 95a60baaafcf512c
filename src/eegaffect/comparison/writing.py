"""A comparison as HTML, LaTeX, Markdown or CSV, with its figures, Methods and references beside it."""

import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from eegaffect.comparison.document import Document
from eegaffect.comparison.entries import entries_of
from eegaffect.comparison.ranking import comparable, rank
from eegaffect.comparison.table import tabulate
from eegaffect.errors import EEGAffectError
from eegaffect.report.methods import study_methods
from eegaffect.report.pages import embedded, render, write_page
from eegaffect.report.style import save, styled
from eegaffect.store.files import write_file
from eegaffect.store.markup import as_latex, as_markdown
from eegaffect.store.references import bibtex, in_full, short_form
from eegaffect.store.run_folder import Layout, Run
from eegaffect.store.spreadsheets import write_csv


def compare(runs: Sequence[Run], layout: Layout) -> Document:
    entries = entries_of(runs)
    return rank(comparable(entries)) if layout == Layout() else tabulate(entries, layout)


def files_of(document: Document, path: Path) -> list[Path]:
    """All that `write_comparison` writes, so that one that is in the way is refused before any is written."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        return [path]
    formats = ("pdf",) if suffix == ".tex" else ("pdf", "svg")
    names = ["references.bib", *(f"{block.figure_name}.{each}" for block in document.blocks for each in formats)]
    names += ["methods.tex"] if suffix == ".tex" else []
    table = [] if suffix in (".tex", ".md") else [path.with_suffix(".csv")]
    return [path, *table, *(path.with_name(f"{path.stem}-{name}") for name in names)]


def write_comparison(document: Document, path: Path) -> dict[str, list[Path]]:
    """In the format that the suffix names. Gives the files, under what they hold."""
    suffix = path.suffix.lower()
    if suffix not in (".tex", ".md", ".csv", ".html", ".htm", ""):
        raise EEGAffectError(f"--output {path}: {suffix} is no format of a table. End it in .tex, .md, .csv or .html.")
    path.parent.mkdir(parents=True, exist_ok=True)
    if suffix == ".csv":
        write_csv(document.tidy, path)
        return {"Table": [path]}

    def beside(name: str) -> Path:
        return path.with_name(f"{path.stem}-{name}")

    def link(target: Path) -> str:
        try:
            return quote(Path(os.path.relpath(target, path.parent)).as_posix())
        except ValueError:  # On Windows, another drive has no relative path.
            return target.absolute().as_uri()

    figures = {block.figure_name: beside(f"{block.figure_name}.pdf") for block in document.blocks}
    with styled():
        for block in document.blocks:
            figure, pdf = block.figure(), figures[block.figure_name]
            for each in (pdf,) if suffix == ".tex" else (pdf, pdf.with_suffix(".svg")):
                save(figure, each, block.figure_marks)
    n_recipes = len({entry.recipe for entry in document.entries})
    methods, cited = study_methods([entry.runs for entry in document.entries], n_recipes, document.reporting)
    write_file(bibliography := beside("references.bib"), "\n".join(map(bibtex, cited)))
    written = {"Figures": list(figures.values()), "References": [bibliography]}
    values = {"document": document, "methods": methods, "references": list(map(in_full, cited)), "link": link}
    if suffix == ".tex":
        write_file(path, render("compare.tex", document=document, tex=as_latex))
        text = as_latex(methods)
        for key in cited:
            text = text.replace(f" ({as_latex(short_form(key))})", f"~\\cite{{{key}}}")
        write_file(beside("methods.tex"), f"{text}\n")
        return {"Table": [path], "Methods": [beside("methods.tex")]} | written
    if suffix == ".md":
        write_file(path, render("compare.md", **values, figures=figures, md=as_markdown))
        return {"Table": [path]} | written
    write_csv(document.tidy, table := path.with_suffix(".csv"))
    images = {name: embedded(pdf.with_suffix(".svg")) for name, pdf in figures.items()}
    write_page("compare.html", path, **values, images=images, figures=figures, table=table, bibliography=bibliography)
    return {"Page": [path], "Table": [table]} | written

"""A comparison as HTML, LaTeX, Markdown or CSV, with its figures, Methods and references beside it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

from eegaffect.comparison.document import Document
from eegaffect.comparison.electrodes import electrode_maps
from eegaffect.comparison.entries import entries_of
from eegaffect.comparison.ranking import comparable, rank
from eegaffect.comparison.table import tabulate
from eegaffect.report.methods import study_methods
from eegaffect.report.pages import embedded, render, write_page
from eegaffect.report.paper import figures_in_latex, label_for, methods_in_latex
from eegaffect.report.style import save, styled
from eegaffect.store.files import write_file
from eegaffect.store.markup import as_latex, as_markdown
from eegaffect.store.references import bibtex, in_full
from eegaffect.store.run_folder import Layout, Run
from eegaffect.store.spreadsheets import write_csv


def compare(runs: Sequence[Run], layout: Layout, path: Path = Path()) -> Document:
    """LaTeX goes into a paper, so for a `path` of that kind it is in a reader's words."""
    entries = entries_of(runs, for_paper=path.suffix.lower() == ".tex")
    is_a_ranking = layout == Layout(percent=layout.percent)
    document = rank(comparable(entries), layout.percent) if is_a_ranking else tabulate(entries, layout)
    return replace(document, scalp=electrode_maps(entries))


def files_of(document: Document, path: Path) -> dict[str, list[Path]]:
    """All that `write_comparison` writes, under what it holds."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        return {"Table": [path]}
    formats = ("pdf",) if suffix == ".tex" else ("pdf", "svg")
    beside = {"Figures": [f"{drawing.name}.{each}" for drawing in document.drawings for each in formats]}
    beside |= {"Captions": ["figures.tex"], "Methods": ["methods.tex"]} if suffix == ".tex" else {}
    own = {"Table": [path]} if suffix in (".tex", ".md") else {"Page": [path], "Table": [path.with_suffix(".csv")]}
    beside["References"] = ["references.bib"]
    return own | {what: [_beside(path, name) for name in names] for what, names in beside.items()}


def _beside(path: Path, name: str) -> Path:
    return path.with_name(f"{path.stem}-{name}")


def write_comparison(document: Document, path: Path) -> None:
    """In the format that the suffix names."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        write_csv(document.tidy, path)
        return

    def link(target: Path) -> str:
        try:
            return quote(Path(os.path.relpath(target, path.parent)).as_posix())
        except ValueError:  # On Windows, another drive has no relative path.
            return target.absolute().as_uri()

    figures = {drawing.name: _beside(path, f"{drawing.name}.pdf") for drawing in document.drawings}
    with styled():
        for drawing in document.drawings:
            save(figure := drawing.draw(), figures[drawing.name])
            if suffix != ".tex":
                save(figure, figures[drawing.name].with_suffix(".svg"), drawing.marks)
    n_recipes = len({entry.recipe for entry in document.entries})
    methods, cited = study_methods([entry.runs for entry in document.entries], n_recipes, document.reporting)
    write_file(bibliography := _beside(path, "references.bib"), "\n".join(map(bibtex, cited)))
    values = {"document": document, "methods": methods, "references": list(map(in_full, cited)), "link": link}
    if suffix == ".tex":
        write_file(path, render("compare.tex", document=document, label=label_for(path.stem), tex=as_latex))
        captioned = {figures[each.name].stem: (figures[each.name].name, each.caption) for each in document.drawings}
        write_file(_beside(path, "figures.tex"), figures_in_latex(captioned))
        write_file(_beside(path, "methods.tex"), methods_in_latex(methods, cited))
    elif suffix == ".md":
        write_file(path, render("compare.md", **values, figures=figures, md=as_markdown))
    else:
        write_csv(document.tidy, table := path.with_suffix(".csv"))
        images = {name: embedded(pdf.with_suffix(".svg")) for name, pdf in figures.items()}
        values |= {"images": images, "figures": figures, "table": table, "bibliography": bibliography}
        write_page("compare.html", path, **values)

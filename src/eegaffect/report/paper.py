"""What goes into a paper: captions, and a run's tables, figures and Methods in LaTeX."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eegaffect.assessment.assessment import OF_PROBABILITIES, Assessment, name_of
from eegaffect.assessment.estimate import p_figure
from eegaffect.assessment.findings import CONFOUNDS, kinds
from eegaffect.assessment.wording import fill
from eegaffect.judging.targets import target_of_run
from eegaffect.report.methods import run_methods
from eegaffect.report.naming import capitalised, paper_words
from eegaffect.report.pages import render
from eegaffect.store.files import write_file
from eegaffect.store.markup import as_latex
from eegaffect.store.references import bibtex, short_form
from eegaffect.store.run_folder import FIGURES, PAPER, Run
from eegaffect.store.spreadsheets import write_csv


def limits_of(found: Assessment) -> list[str]:
    """Its marks and serious findings, as sentences. Advice on what to do is for the user, and is not among them."""
    marks = [paper_words()["marks"][mark] for mark in found.plain_marks if mark in paper_words()["marks"]]
    serious = kinds(each for each in found.serious if not each.limits_design or not found.design_mark)
    doubts = [f"The score could come from {CONFOUNDS[kind]}." for kind in serious]
    limitation = found.confounds.limitation if found.confounds else ""
    return list(filter(None, [*marks, found.one_answer, *doubts, limitation]))


def captions(run: Run) -> dict[str, str]:
    """Of each figure that a report can have."""
    found = run.assessment
    facts = {"metric": name_of(found.metric), "unit": found.unit, "classes": run.details["classes"]}
    return {name: fill(text, **facts) for name, text in paper_words()["captions"].items()}


def label_for(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")


def figures_in_latex(figures: Mapping[str, tuple[str, str]]) -> str:
    """Under each one's label, its file and its caption."""
    return render("figures.tex", figures={label_for(name): each for name, each in figures.items()}, tex=as_latex)


def methods_in_latex(paragraph: str, cited: Iterable[str]) -> str:
    text = as_latex(paragraph)
    for key in cited:
        text = text.replace(f" ({as_latex(short_form(key))})", f"~\\cite{{{key}}}")
    return f"{text}\n"


def write_for_a_paper(run: Run, folder: Path, drawn: Sequence[str], suffix: str) -> None:
    """Into a run's `folder`, whose figures are `drawn` as files that end in `suffix`. LaTeX is run from there."""
    limits, described = limits_of(run.assessment), captions(run)
    figures = {name: (f"{FIGURES}/{name}.{suffix}", " ".join([described[name], *limits])) for name in drawn}
    write_file(folder / PAPER / "figures.tex", figures_in_latex(figures))
    for name, caption, table in _tables(run):
        write_csv(table, folder / PAPER / f"{name}.csv")
        shown = table.apply(lambda column: column.map(p_figure if column.name == "p" else _cell))
        rows = [[each if each == "p" else capitalised(each) for each in table.columns], *shown.to_numpy().tolist()]
        text = render("table.tex", caption=" ".join([caption, *limits]), label=name, rows=rows, tex=as_latex)
        write_file(folder / PAPER / f"{name}.tex", text)
    paragraph, cited = run_methods(run)
    if paragraph:
        write_file(folder / PAPER / "methods.tex", methods_in_latex(paragraph, cited))
        write_file(folder / PAPER / "references.bib", "\n".join(map(bibtex, cited)))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:.3f}".replace("-", "−")
    return str(value)


def _tables(run: Run) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each one's name, caption and cells."""
    found, metric = run.assessment, name_of(run.assessment.metric)
    own = {metric: found.score} | ({"matched on confounds": found.matched} if found.matched else {})
    rows = [(name, each.value, each.low, each.high) for name, each in own.items()]
    others = [*list(target_of_run(run).summary.values())[1:], *OF_PROBABILITIES]
    others += [f"{end}_subject_{found.metric}" for end in ("worst", "best")]
    rows += [(name_of(key), run.metrics[key], float("nan"), float("nan")) for key in others if key in run.metrics]
    scores = pd.DataFrame(
        [(capitalised(name), *rest) for name, *rest in rows], columns=["score", "value", "low", "high"]
    )
    yield "scores", f"Scores on the test folds, with the ends of 95% intervals. Chance is {found.chance:.2f}.", scores
    if found.confounds and found.confounds.controls:
        controls = [(capitalised(kind), each.value, each.p_value) for kind, each in found.confounds.controls.items()]
        caption = "Controls that see no brain signal, under the model's own folds, each tested against chance."
        yield "controls", caption, pd.DataFrame(controls, columns=["control", metric, "p"])
    names = {"n_trials": "trials", "label": "class", "f1": "F1"}
    parts = {"classes": ("per_class", "Scores of each class."), "subjects": ("per_subject", captions(run)["subjects"])}
    for name, (key, caption) in parts.items():
        if run.details.get(key):
            table = pd.DataFrame(run.details[key]).filter(regex="^(?!epoch_)")
            yield name, caption, table.rename(columns=lambda column: names.get(column) or name_of(column))

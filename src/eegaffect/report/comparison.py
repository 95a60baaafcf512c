"""The tables and the page of `eegaffect compare`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegaffect.evaluation.stats.comparison import Ranking
from eegaffect.report.pages import embedded, write_page
from eegaffect.report.style import BLUE, GREY, ORANGE, new_figure, save, short, styled
from eegaffect.store.findings import suspect_kinds
from eegaffect.store.run_folder import serious_findings
from eegaffect.store.spreadsheets import write_csv

_MOST_DRAWN = 40


def ranking_table(ranking: Ranking) -> pd.DataFrame:
    """Where a network is among the runs, their costs differ enough to be shown."""
    table = pd.DataFrame(
        {
            "run": row.run.marked_name,
            "balanced": f"{row.run.metrics['balanced_accuracy']:.3f}",
            "95% interval": row.run.interval,
            "p vs chance": row.run.p_value,
            "matched": row.run.matched,
            "per epoch": f"{row.run.metrics['epoch_balanced_accuracy']:.3f}",
            "accuracy": f"{row.run.metrics['accuracy']:.3f}",
            "majority": f"{row.run.metrics['baseline_majority']:.3f}",
            "subject prior": f"{row.run.metrics['baseline_subject_prior']:.3f}",
            "subject mean vs best": "" if row.difference is None else f"{row.difference:+.3f}",
            "p vs best": "" if row.p_value is None else f"{max(row.p_value, 0.001):.3f}",
        }
        for row in ranking.rows
    )
    if _has_a_network(ranking):
        seconds = [row.run.details.get("fold_seconds") for row in ranking.rows]
        table["training (CPU s)"] = ["" if each is None else f"{each:.0f}" for each in seconds]
    return table


def _has_a_network(ranking: Ranking) -> bool:
    return any(row.run.details.get("training") for row in ranking.rows)


def caveats(rankings: Sequence[Ranking]) -> list[str]:
    notes = [
        "Scores are per trial. The best of many runs is itself an optimistic figure: confirm it on new data.",
        "Differences from the best are paired over subjects, and their p-values have Holm's correction for all pairs.",
    ]
    if len(rankings) > 1:
        notes.append(
            f"These runs differ in data, labels or protocol, so they are ranked in {len(rankings)} separate tables."
        )
    if any("transductive" in row.run.details["marks"] for ranking in rankings for row in ranking.rows):
        notes.append("TRANSDUCTIVE runs use the test subject's unlabelled EEG, which the others do not.")
    if any(map(_has_a_network, rankings)):
        notes.append("Training time is that of all folds with any search, without extraction or the saved model.")
    if old := [row.run.name for ranking in rankings for row in ranking.rows if not row.run.audited]:
        notes.append(
            f"{len(old)} of these runs, such as {old[0]}, are of format 1: they have no controls, and their p-values "
            "on new people may be too small. eegaffect repeat RUN_FOLDER audits one."
        )
    runs = [row.run for ranking in rankings for row in ranking.rows]
    if old := [run.name for run in runs if run.audited and "survives" not in run.details]:
        notes.append(
            f"{len(old)} of these runs, such as {old[0]}, have a verdict of the old kind, without a matched score. "
            "eegaffect repeat RUN_FOLDER gives today's."
        )
    return notes


def _intervals(ranking: Ranking) -> Figure:
    runs = [row.run for row in ranking.rows[:_MOST_DRAWN]]
    figure = new_figure(7.6, 1.0 + 0.26 * len(runs))
    axes = figure.subplots()
    for place, run in enumerate(runs):
        aligned = "transductive" in run.details["marks"]
        colour = GREY if suspect_kinds(run.findings) else ORANGE if aligned else BLUE
        axes.plot([run.metrics["ci_low"], run.metrics["ci_high"]], [place, place], color=colour)
        axes.plot(run.metrics["balanced_accuracy"], place, "D" if aligned else "o", color=colour, clip_on=False)
    axes.axvline(runs[0].metrics["chance"], color="black", linestyle=":", linewidth=1)
    names = [
        short(run.name, 48)
        + " (transductive)" * ("transductive" in run.details["marks"])
        + " (suspect)" * bool(suspect_kinds(run.findings))
        for run in runs
    ]
    axes.set_yticks(np.arange(len(runs)), names)
    axes.set(
        xlim=(0, 1),
        ylim=(len(runs) - 0.5, -0.5),
        xlabel="Balanced accuracy and 95% interval (dotted: chance)",
    )
    return figure


def write_comparison(rankings: Sequence[Ranking], page: Path) -> None:
    """Beside the page go its table as CSV, and a figure for each ranking."""
    sections = []
    with styled():
        for number, ranking in enumerate(rankings, start=1):
            marks = [mark for mark in ranking.rows[0].run.details["marks"] if mark != "transductive"]
            figure = page.with_name(f"{page.stem}-{number}.svg")
            save(_intervals(ranking), figure, marks)
            table = ranking_table(ranking).assign(folder=[str(row.run.folder) for row in ranking.rows])
            findings = serious_findings([row.run for row in ranking.rows])
            sections.append({"title": ranking.title, "findings": findings, "table": table, "image": embedded(figure)})
    rows = pd.concat([each["table"] for each in sections], keys=[each["title"] for each in sections], names=["ranking"])
    write_csv(rows.reset_index("ranking"), page.with_suffix(".csv"))
    write_page("compare.html", page, sections=sections, caveats=caveats(rankings))

"""Recipes of one setting, best first, each tested against the best."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from eegaffect.assessment.assessment import labels_in_words, name_of
from eegaffect.comparison.document import (
    Block,
    Cell,
    Document,
    Drawing,
    caveats_of,
    conclusion,
    intervals,
    notes_of,
    report_of,
    shared_by,
)
from eegaffect.comparison.entries import SETTING, Entry, labels_of, setting_in_words
from eegaffect.comparison.scores import Metric, compared, labels_agree
from eegaffect.judging.inference import holm
from eegaffect.judging.targets import target_of_run
from eegaffect.report.methods import Reporting
from eegaffect.report.naming import capitalised
from eegaffect.store.run_folder import marked, serious_findings

_SHOWN = ("difference", "p vs best", "95% interval", "p vs chance", "p in its sweep", "matched")
_SECONDS = "training (CPU s)"


def comparable(entries: Sequence[Entry]) -> list[list[Entry]]:
    """In groups of the same data, labels and protocol."""
    groups: list[list[Entry]] = []
    for entry in entries:
        own = next((group for group in groups if _same_setting(entry, group[0])), None)
        if own:
            own.append(entry)
        else:
            groups.append([entry])
    return groups


def _same_setting(first: Entry, second: Entry) -> bool:
    one, other = (each.run.details["fingerprints"] for each in (first, second))
    if first.data != second.data or one["protocol"] != other["protocol"]:
        return False
    # The labels' fingerprints differ as soon as one run has lost a trial.
    labelled_alike = first.values_under(["labels"]) == second.values_under(["labels"])
    return one["labels"] == other["labels"] or (labelled_alike and labels_agree(first, second))


def rank(groups: Sequence[Sequence[Entry]], percent: bool = False) -> Document:
    blocks, tables, entries, labels = [], [], [], []
    for number, group in enumerate(groups, start=1):
        group = sorted(group, key=lambda each: (-each.mean(each.metric), -each.mean(f"epoch_{each.metric}")))
        names = labels_of(group)
        block, table = _ranking(number, group, names, Metric.of(group[0].metric, group, percent), len(groups) > 1)
        blocks.append(block)
        tables.append(table)
        entries += group
        labels += [f"{name} (table {number})" if len(groups) > 1 else name for name in names]
    caveats = ["The best of many runs is itself an optimistic figure: confirm it on new data."]
    if len(groups) > 1:
        caveats.append(
            f"These runs differ in data, labels or protocol, so they are ranked in {len(groups)} separate tables."
        )
    if any(len(entry.runs) > 1 for entry in entries):
        caveats.append("Runs that differ only in their seed are averaged, and have the largest of their p-values.")
    if any(entry.run.details["training"] for entry in entries):
        caveats.append("Training time is that of all folds with any search, without extraction or the saved model.")
    measures = " or ".join(dict.fromkeys(name_of(entry.metric) for entry in entries))
    units = " or ".join(dict.fromkeys(entry.assessment.unit for entry in entries))
    caption = (
        f"Scores are per {units}. The difference from the best is in {measures}. Its test is paired, and has "
        "Holm's correction for all pairs."
    )
    tested = len(entries) > len(groups)
    reporting = Reporting(against="the best", family="all pairs of recipes") if tested else Reporting()
    tidy = pd.concat(tables, ignore_index=True)
    return Document(blocks, caption, caveats + caveats_of(entries, labels), tidy, entries, reporting)


def _ranking(
    number: int, entries: Sequence[Entry], labels: Sequence[str], metric: Metric, several: bool
) -> tuple[Block, pd.DataFrame]:
    best, *others = entries
    tests = [compared(best, other, metric, pooled=True) for other in others]
    # The best was chosen from all the runs, so every pair counts as tested, not only those shown.
    n_pairs = len(entries) * len(others) // 2
    adjusted = holm(np.array([test.p_value if test else 1.0 for test in tests] + [1.0] * (n_pairs - len(others))))
    against_best = ["", *(f"{max(p, 0.001):.3f}" if test else "n/a" for test, p in zip(tests, adjusted, strict=False))]
    title = _title(number, best, several)
    table = pd.DataFrame(
        {"ranking": title} | _row(entry, best, p, metric) | {"label": label}
        for entry, label, p in zip(entries, labels, against_best, strict=True)
    )
    if not any(entry.run.details["training"] for entry in entries):
        table = table.drop(columns=_SECONDS)
    if not any(entry.assessment.sweep_size for entry in entries):
        table = table.drop(columns="p in its sweep")
    first, *rest = target_of_run(best.run).ranking
    seeds = ["seeds"] if set(table["seeds"]) != {"1"} else []
    shown = list(table.filter([first, *_SHOWN, *rest, *seeds, _SECONDS]))
    common = shared_by([notes_of(entry) for entry in entries] if best.for_paper else [])
    lines = zip(entries, labels, table[shown].to_numpy().tolist(), strict=True)
    rows = [_cells(*line, line[0] is best, common) for line in lines]
    header = ["run", *shown]
    if best.for_paper:
        header = ["Recipe", capitalised(metric.name), "Difference", "p vs best", *shown[3:]]
    about_it = f"{capitalised(metric.name)} of each recipe, with its 95% interval: {title}."
    said = f"{labels[0]} is the only recipe here, so there is nothing to compare it with."
    if others:
        said = conclusion((labels[0], best), (labels[1], others[0]), tests[0], adjusted[0], n_pairs)
    block = Block(
        title,
        said,
        header,
        rows,
        Drawing(str(number), partial(intervals, entries, labels, metric), about_it, entries),
        findings=serious_findings([run for entry in entries for run in entry.runs]),
        paper_columns=5,
        notes=common,
    )
    return block, table


def _title(number: int, best: Entry, several: bool) -> str:
    about, n_trials = best.run.details, best.run.metrics["n_trials"]
    if best.for_paper:
        return f"{setting_in_words(best, SETTING, several)} ({n_trials} trials)"
    # Two sets may differ only in a threshold or a number of folds, which the rest of their titles does not show.
    data = f"{best.values['dataset']} ({n_trials} trials, data {about['fingerprints']['data'][:6]})"
    return f"{number}. {data}, {labels_in_words(about['labels'])}, {best.assessment.split.name}"


def _cells(entry: Entry, label: str, figures: Sequence[str], best: bool, common: Sequence[str]) -> list[Cell]:
    name = Cell(label, report=report_of(entry), marks=marked("", entry.marks))
    if entry.for_paper:
        name = Cell(capitalised(label), notes=tuple(note for note in notes_of(entry) if note not in common))
    return [name, Cell(figures[0], best=best and not entry.leaky), *map(Cell, figures[1:])]


def _row(entry: Entry, best: Entry, against_best: str, metric: Metric) -> dict[str, str]:
    found, ((first, _), *others) = entry.assessment, target_of_run(entry.run).ranking.items()
    seconds = entry.run.details["fold_seconds"]
    # Of the rounded scores, so that the three figures agree to the last digit.
    gap = round(found.score.value, 3) - round(best.assessment.score.value, 3)
    ends = "–".join(metric.shown(end, 2) for end in (found.score.low, found.score.high))
    return {
        "run": marked(entry.run.name, entry.marks),
        first: metric.shown(found.score.value),
        "95% interval": ends if metric.percent else found.score.interval("–" if entry.for_paper else "-"),
        "p vs chance": found.shown_p,
        "p in its sweep": found.shown_sweep_p,
        "matched": found.shown_matched,
        **{name: metric.shown(entry.mean(key)) for name, key in others},
        "difference": ""
        if entry is best
        else f"{'+' if gap >= 0 else '−' if entry.for_paper else '-'}{metric.shown(abs(gap))}",
        "p vs best": against_best,
        _SECONDS: "" if seconds is None else f"{seconds:.0f}",
        "folder": str(entry.run.folder),
        "seeds": str(len(entry.runs)),
    }

"""A comparison as it is read, in no format yet: its blocks, their sentences and their figures."""

import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from eegaffect.assessment.estimate import SIGNIFICANCE, Estimate, format_p
from eegaffect.comparison.entries import Entry
from eegaffect.comparison.scores import Metric, shared_trials
from eegaffect.report.methods import Reporting
from eegaffect.report.naming import capitalised
from eegaffect.report.paper import limits_of
from eegaffect.report.style import BLUE, DOTTED, GREY, ORANGE, new_axes, new_figure, series
from eegaffect.shell import in_prose, printable, some
from eegaffect.store.run_folder import REPORT

_SINGULAR = {"subjects": "subject", "stimuli": "stimulus", "trials": "trial", "blocks of trials": "block of trials"}
_WIDEST_IN_A_PAPER = 64
_MOST_DRAWN = 40
_WIDTH, _LINE = 4.7, 0.15


@dataclass(frozen=True)
class Cell:
    """`stars` mark a test, `notes` are footnotes, `report` is a page to link to, and `marks` are its run's.

    `spread` follows the text, which a paper has in bold if it is the `best` among those that it can be compared with.
    """

    text: str
    stars: str = ""
    notes: tuple[str, ...] = ()
    report: Path | None = None
    marks: str = ""
    spread: str = ""
    best: bool = False

    @property
    def whole(self) -> str:
        return f"{self.text} {self.spread}".rstrip()


@dataclass(frozen=True)
class Drawing:
    """A figure of some `entries`. Its file ends in its `name`."""

    name: str
    draw: Callable[[], Any]
    about: str
    entries: Sequence[Entry] = ()

    @property
    def marks(self) -> list[str]:
        return [mark for mark in ("simulated", "leaky") if any(mark in entry.marks for entry in self.entries)]

    @property
    def caption(self) -> str:
        """With the limits of its scores."""
        own = [[limit for run in entry.runs for limit in limits_of(run.assessment)] for entry in self.entries]
        common = shared_by(own)
        rest = dict.fromkeys(limit for each in own for limit in each if limit not in common)
        return " ".join([self.about, *common, *(["For some recipes only:", *rest] if rest else [])])


@dataclass(frozen=True)
class Block:
    """One table, whose first column names the rows. `notes` are footnotes to all of it.

    Where it is too wide for a paper, `paper_columns` says how many to keep.
    """

    title: str
    conclusion: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    drawing: Drawing
    paper_columns: int | None = None
    findings: Sequence[str] = ()
    notes: tuple[str, ...] = ()

    @property
    def is_wide(self) -> bool:
        """Whether a paper must put each spread beneath its figure."""
        columns = zip(*([cell.whole + cell.stars for cell in row] for row in self.rows), strict=True)
        return sum(2 + max(map(len, column)) for column in columns) > _WIDEST_IN_A_PAPER


@dataclass(frozen=True)
class Document:
    """`caption` says what the figures are, `tidy` is the CSV, and `reporting` is for the Methods."""

    blocks: Sequence[Block]
    caption: str
    caveats: Sequence[str]
    tidy: pd.DataFrame
    entries: Sequence[Entry]
    reporting: Reporting
    scalp: Drawing | None = None

    @property
    def drawings(self) -> list[Drawing]:
        return [*(block.drawing for block in self.blocks), *filter(None, [self.scalp])]

    @cached_property
    def letters(self) -> dict[str, str]:
        notes: list[str] = []
        for block in self.blocks:
            notes += [*block.notes, *(note for row in block.rows for cell in row for note in cell.notes)]
        return {note: chr(ord("a") + at % 26) * (1 + at // 26) for at, note in enumerate(dict.fromkeys(notes))}

    def letters_of(self, notes: Sequence[str]) -> str:
        return ",".join(sorted((self.letters[note] for note in notes), key=lambda letter: (len(letter), letter)))


def shared_by(notes: Sequence[Sequence[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note for note in notes[0] if all(note in own for own in notes))) if notes else ()


def report_of(entry: Entry) -> Path | None:
    return path if (path := entry.run.folder / REPORT).exists() else None


def notes_of(entry: Entry) -> list[str]:
    """The limits of its score. A paper gets no warning, since those are advice to the user."""
    limits = [limit for run in entry.runs for limit in limits_of(run.assessment)]
    return list(dict.fromkeys(limits if entry.for_paper else [*limits, *_warnings_of(entry)]))


def _warnings_of(entry: Entry) -> list[str]:
    # No score comes from the saved model.
    return [each for run in entry.runs for each in run.assessment.warnings if not each.startswith("The saved model")]


def signed(value: float, digits: int = 2) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−")


def with_interval(test: Estimate, digits: int = 2, percent: bool = False) -> str:
    if percent:
        return with_interval(Estimate(100 * test.value, 100 * test.low, 100 * test.high), digits - 2)
    return f"{signed(test.value, digits)} ({' to '.join(signed(end, digits) for end in (test.low, test.high))})"


def conclusion(
    leader: tuple[str, Entry], other: tuple[str, Entry], test: Estimate | None, adjusted: float, n_tests: int
) -> str:
    """`test` is of the leader minus the other, and `adjusted` its p-value once all `n_tests` are allowed for."""
    (name, entry), (other_name, other_entry) = leader, other
    if entry.leaky or other_entry.leaky:
        leaky = in_prose(each for each, own in (leader, other) if own.leaky)
        return f"{name} is ahead of {other_name}, but no test is valid, since test data leaked into {leaky}."
    if test is None:
        return f"{name} is ahead of {other_name}, but they cannot be tested against each other."
    parts = [*_unequal_footing(leader, other), lead(name, other_name, test, adjusted, n_tests)]
    shared = shared_trials(entry, other_entry)
    if shared is not None:
        parts.append(f"They were not tested on the same trials, so this is on the {len(shared)} that they share.")
    if test.unit.endswith("trials"):
        n = entry.run.metrics["n_subjects"]
        whom = "this one person" if n == 1 else f"these {n} people"
        parts.append(f"There are too few people to test over, so the claim is about {whom} only.")
    if entry.assessment.in_doubt:
        parts.append(f"The score of {name} is itself in doubt ({entry.assessment.standing}): see its findings.")
    return " ".join(parts)


def _unequal_footing(*pair: tuple[str, Entry]) -> Iterator[str]:
    for mark, seen in (("transductive", "unlabelled EEG"), ("calibrated", "labelled trials")):
        (without, one), (with_it, other) = sorted(pair, key=lambda each: mark in each[1].marks)
        if mark in other.marks and mark not in one.marks:
            yield f"The two saw different data: {with_it} had {seen} of the tested people, and {without} did not."


def lead(name: str, other: str, test: Estimate, adjusted: float, n_tests: int) -> str:
    counted = f"{test.n} {test.unit if test.n > 1 else _SINGULAR[test.unit]}"
    evidence = f"{format_p(adjusted)}, {counted}"
    if n_tests > 1:
        evidence += f", allowing for {n_tests} comparisons"
    if test.p_value < SIGNIFICANCE <= adjusted:
        evidence += f" (alone, {format_p(test.p_value)})"
    luck = "is more than luck" if adjusted < SIGNIFICANCE else "may be luck"
    said = f"{name} leads {other} by {with_interval(test, 2 if test.value >= 0.005 else 3)}, which {luck}: {evidence}."
    said = said if abs(test.value) > 1e-9 else f"{name} and {other} score the same."
    if test.least_p * n_tests >= SIGNIFICANCE:
        remedy = "Record more, or compare fewer recipes" if test.least_p < SIGNIFICANCE else "Record more"
        said += f" With {counted}, no test can reach 0.05. {remedy}."
    return said


def caveats_of(entries: Sequence[Entry], labels: Sequence[str]) -> list[str]:
    """What holds for a ranking and a table alike."""
    runs = [run for entry in entries for run in entry.runs]
    notes = list(_twins(entries, labels))
    notes += dict.fromkeys(each for entry in entries if entry.for_paper for each in _warnings_of(entry))
    if any("transductive" in entry.marks for entry in entries):
        notes.append("TRANSDUCTIVE runs use the test subject's unlabelled EEG, which the others do not.")
    if old := [run.name for run in runs if not run.assessment.confounds]:
        notes.append(
            f"{len(old)} of these runs, such as {old[0]}, are of format 1: they have no controls, and their p-values "
            "on new people may be too small. eegaffect repeat RUN_FOLDER audits one."
        )
    if old := [run.name for run in runs if run.assessment.confounds and not run.assessment.survives]:
        notes.append(
            f"{len(old)} of these runs, such as {old[0]}, have a verdict of the old kind, without a matched score. "
            "eegaffect repeat RUN_FOLDER gives today's."
        )
    return notes


def _twins(entries: Sequence[Entry], labels: Sequence[str]) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for entry, label in zip(entries, labels, strict=True):
        for run in entry.runs:
            alike.setdefault(run.predictions_digest, []).append(label)
    groups = dict.fromkeys(tuple(dict.fromkeys(names)) for names in alike.values() if len(names) > 1)
    for names in (names for names in groups if len(names) > 1):
        yield f"{in_prose(names)} have identical predictions, so what differs between them had no effect."
    if seedless := [names[0] for names in groups if len(names) == 1]:
        yield f"Under different seeds, {some(seedless, 3)} gave identical predictions, so those add no evidence."


def _wrapped(names: Sequence[str], width: int = 24) -> tuple[list[str], int]:
    """With the lines of the longest. Names are never cut, since their ends are what differs."""
    texts = [textwrap.fill(printable(name), width) for name in names]
    return texts, 1 + max(text.count("\n") for text in texts)


def _in_percent(axes: Any, metric: Metric) -> None:
    if metric.percent:
        axes.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))


def intervals(entries: Sequence[Entry], labels: Sequence[str], metric: Metric) -> Figure:
    entries, labels = entries[:_MOST_DRAWN], labels[:_MOST_DRAWN]
    aligned = ["transductive" in entry.marks for entry in entries]
    suspect = [any(run.assessment.suspects for run in entry.runs) for entry in entries]
    names, n_lines = _wrapped(
        [label + " (transductive)" * a + " (suspect)" * s for label, a, s in zip(labels, aligned, suspect, strict=True)]
    )
    figure, axes = new_axes(_WIDTH, 1.0 + (0.11 + _LINE * n_lines) * len(entries))
    scores = [entry.assessment.score for entry in entries]
    for place, score in enumerate(scores):
        colour = GREY if suspect[place] else ORANGE if aligned[place] else BLUE
        axes.plot([score.low, score.high], [place, place], color=colour)
        axes.plot(score.value, place, "D" if aligned[place] else "o", color=colour, clip_on=False)
    axes.axvline(entries[0].mean("chance"), **DOTTED)
    axes.set_yticks(np.arange(len(entries)), names)
    axes.set(xlim=(min(0, *(score.low - 0.05 for score in scores)), 1), ylim=(len(entries) - 0.5, -0.5))
    axes.set_xlabel(f"{capitalised(metric.name)} and 95% interval\n(dotted: chance)")
    _in_percent(axes, metric)
    return figure


def means(
    rows: Sequence[str],
    columns: Sequence[str],
    cells: Mapping[tuple[str, str], tuple[float, pd.Series | None]],
    metric: Metric,
    chances: Sequence[float],
) -> Figure:
    """Each cell's mean and SD, over a faint point for each subject."""
    names, n_lines = _wrapped(rows)
    figure = new_figure(_WIDTH, 1.3 + len(rows) * max(0.12 + 0.17 * len(columns), 0.1 + _LINE * n_lines))
    axes, rng, step = figure.subplots(), np.random.default_rng(0), 0.8 / len(columns)
    marks: dict[str, Any] = {}
    for (row, column), (mean, by_subject) in cells.items():
        look, place = series(columns.index(column)), rows.index(row) + step * (columns.index(column) + 0.5) - 0.4
        if by_subject is not None:
            jitter = rng.uniform(-0.3, 0.3, len(by_subject)) * step
            axes.plot(by_subject, place + jitter, ".", color=look["color"], alpha=0.3, markersize=3, clip_on=False)
        sd = None if by_subject is None or len(by_subject) < 2 else by_subject.std()
        marks[column] = axes.errorbar(mean, place, xerr=sd, **look, markersize=5, linewidth=1.2)
    for chance in chances:
        axes.axvline(chance, **DOTTED)
    axes.set_yticks(range(len(rows)), names)
    spread = any(by_subject is not None for _, by_subject in cells.values())
    key = ", ".join(["mean ± SD, and each subject"] * spread + ["dotted: chance"] * bool(chances))
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=capitalised(metric.name) + f"\n({key})" * bool(key))
    _in_percent(axes, metric)
    if spread and all(own is None or own.between(0, 1).all() for _, own in cells.values()):
        axes.set_xlim(0, 1)
    if any(columns):
        handles, shown = [marks[column] for column in columns], _wrapped(columns, 18)[0]
        figure.legend(handles, shown, ncols=min(3, len(columns)), loc="outside lower center")
    return figure


def forest(comparisons: Mapping[str, tuple[Mapping[str, Estimate], Estimate]], metric: Metric) -> Figure:
    """Under each comparison's name, its difference in each dataset, and in all."""
    names, n_lines = _wrapped([name for datasets, _ in comparisons.values() for name in datasets])
    n_rows = len(names) + 2 * len(comparisons)
    figure = new_figure(_WIDTH, 0.8 + n_rows * (0.06 + _LINE * n_lines))
    axes, place, ticks = figure.subplots(), 0, {}
    for title, (datasets, overall) in comparisons.items():
        heading = axes.text(1, place, textwrap.fill(printable(title), 55), weight="bold", size=8)
        heading.set(transform=axes.get_yaxis_transform(), va="center", ha="right", backgroundcolor="white")
        for name, test in (*datasets.items(), ("All", overall)):
            place, colour = place + 1, ORANGE if test is overall else BLUE
            axes.plot([test.low, test.high], [place, place], color=colour)
            axes.plot(test.value, place, "D" if test is overall else "s", color=colour, markersize=5)
            ticks[place] = name
        place += 1
    axes.axvline(0, **DOTTED, zorder=0)
    axes.set_yticks(list(ticks), _wrapped(list(ticks.values()))[0])
    axes.set(ylim=(n_rows - 0.4, -0.6), xlabel=f"Difference in {metric.name}\n(with its 95% interval)")
    _in_percent(axes, metric)
    return figure

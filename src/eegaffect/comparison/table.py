"""A paper's results table: the mean over subjects in rows and columns, tested against a reference."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.assessment.estimate import SIGNIFICANCE, Estimate, p_figure
from eegaffect.comparison import document
from eegaffect.comparison.document import (
    Block,
    Cell,
    Document,
    Drawing,
    caveats_of,
    conclusion,
    notes_of,
    report_of,
    shared_by,
)
from eegaffect.comparison.entries import SETTING, Entry, distinctions, is_value, labels_of, setting_in_words, told_apart
from eegaffect.comparison.scores import Metric, compared, shared_trials
from eegaffect.errors import EEGAffectError
from eegaffect.judging.inference import combined, holm, negated, within
from eegaffect.report.methods import Reporting
from eegaffect.report.naming import capitalised, key_in_words
from eegaffect.settings.rules import suggestion
from eegaffect.shell import in_prose
from eegaffect.store.run_folder import Layout, serious_findings

_STARS = (SIGNIFICANCE, 0.01, 0.001)


@dataclass(eq=False)
class _Place:
    """An entry in its cell. `test` is of it minus its `reference`.

    What else sets it apart is the `rest` of its row's name, or an `aside` where the cells are distinct without it.
    `typed` has its row, rest and column as `--reference` names them.
    """

    entry: Entry
    metric: Metric
    row: str
    rest: str
    column: str
    aside: str
    typed: dict[str, str]
    reference: "_Place | None" = None
    test: Estimate | None = None
    adjusted: float | None = None

    @cached_property
    def by_subject(self) -> pd.Series | None:
        return self.metric.by_subject(self.entry)

    @cached_property
    def mean(self) -> float:
        if self.by_subject is not None:
            return float(self.by_subject.mean())
        has_it = all(self.metric.key in run.metrics for run in self.entry.runs)
        return self.entry.mean(self.metric.key) if has_it else np.nan

    @cached_property
    def chance(self) -> Any:
        level = self.metric.chance(self.entry)
        return None if level is None else round(level, 3)

    @property
    def sd(self) -> float:
        return np.nan if self.by_subject is None else float(self.by_subject.std())

    @property
    def n_subjects(self) -> int:
        return int(self.entry.run.metrics["n_subjects"]) if self.by_subject is None else len(self.by_subject)

    @property
    def row_name(self) -> str:
        return (", " if self.entry.for_paper else " ").join(filter(None, [self.row, self.rest]))

    @property
    def name(self) -> str:
        return " with ".join(filter(None, [self.row_name, self.column]))


def tabulate(entries: Sequence[Entry], layout: Layout) -> Document:
    """A block for each dataset, labelling and protocol that is not itself in the rows or columns, and for each metric.

    Without columns of their own, the metrics stand side by side.
    """
    keys = dict.fromkeys((layout.metric or entries[0].metric).replace(" ", "").split(","))
    metrics = [Metric.of(key, entries, layout.percent) for key in keys]
    groups = _by_setting(entries, _axes(entries, layout))
    by_metric = [{title: _places(group, layout, metric) for title, group in groups.items()} for metric in metrics]
    tables = [(title, settings[title]) for title in groups for settings in by_metric]
    everywhere = [place for _, places in tables for place in places]
    if layout.reference is not None:
        side = _side_of(layout, everywhere)
        for _, places in tables:
            _test_against(places, side, layout.reference)
    blocks = _blocks(tables, layout, len(metrics))
    tidy = pd.DataFrame(row for title, places in tables for row in _tidy(title, places, layout))
    titled = [(title, place) for title, places in by_metric[0].items() for place in places]
    labels = [f"{place.name} on {title}" if len(groups) > 1 else place.name for title, place in titled]
    caveats = caveats_of([place.entry for _, place in titled], labels)
    caption, reporting, more = _wording(everywhere, layout, metrics, len(tables))
    overall = _over_datasets(by_metric[0])
    if overall:
        blocks, reporting = [*blocks, overall], replace(reporting, combined=True)
    return Document(blocks, caption, caveats + more, tidy, entries, reporting)


def _blocks(tables: Sequence[tuple[str, list[_Place]]], layout: Layout, n_metrics: int) -> list[Block]:
    blocks = [_block(str(number), *each, layout) for number, each in enumerate(tables, start=1)]
    if layout.columns is not None:
        return blocks
    return [_side_by_side(blocks[at : at + n_metrics]) for at in range(0, len(blocks), n_metrics)]


def _side_by_side(blocks: Sequence[Block]) -> Block:
    """Those of several metrics. The conclusion and the figure are of the first."""
    first, *others = blocks
    rows = [
        [*own, *(cell for row in more for cell in row[1:])]
        for own, *more in zip(*(b.rows for b in blocks), strict=True)
    ]
    return replace(first, header=[*first.header, *(each.header[1] for each in others)], rows=rows)


def _wording(
    places: list[_Place], layout: Layout, metrics: Sequence[Metric], n_blocks: int
) -> tuple[str, Reporting, list[str]]:
    """The caption, what the Methods report, and caveats."""
    spread = dict.fromkeys(place.metric.name for place in places if place.by_subject is not None)
    whole, caveats = [metric.name for metric in metrics if metric.name not in spread], []
    parts = [f"the mean ± SD over subjects of {in_prose(spread)}"] if spread else []
    what = ", and ".join([*parts, f"the {in_prose(whole)} of whole runs"] if whole else parts)
    seeds = ", with seeds averaged" if any(len(place.entry.runs) > 1 for place in places) else ""
    caption, reporting = f"Cells give {what}{seeds}.", Reporting(measure=what)
    if places[0].entry.for_paper and len(places) > n_blocks:
        caption += " The best is in bold, which does not mean that its lead is more than luck."
    if references := [place.reference for place in places if place.test and place.reference]:
        against = getattr(references[0], _side_of(layout, places)) if places[0].entry.for_paper else layout.reference
        caption += (
            f" Stars mark a difference from {against} in a paired test, with Holm's correction within each "
            f"block{' and metric' if len(metrics) > 1 else ''}: * p < 0.05, ** p < 0.01, *** p < 0.001."
        )
        reporting = Reporting(what, against, "the comparisons on each dataset")
    elif layout.reference is None and len(places) > n_blocks:
        caveats.append("No cell is marked, since no --reference VALUE says what to test the others against.")
    if spread:
        caveats.append("A mean over subjects can differ from a run's own score, which pools everyone's trials.")
    return caption, reporting, caveats


def _axes(entries: Sequence[Entry], layout: Layout) -> list[str]:
    known = dict.fromkeys(key for entry in entries for key in entry.values)
    for flag, key in (("--rows", layout.rows), ("--columns", layout.columns)):
        if key is not None and key not in known:
            varied = dict.fromkeys(name for own in distinctions(entries) for name in own)
            cause = "runs under several seeds are averaged" if key == "seed" else "these runs have no such key"
            raise EEGAffectError(
                f"{flag} {key}: {cause}.{suggestion(key, known)} They differ in {', '.join(varied) or 'nothing else'}."
            )
    if layout.rows is not None and layout.rows == layout.columns:
        raise EEGAffectError(f"--rows and --columns are both {layout.rows}. Give two keys, or only --rows.")
    return list(filter(None, [layout.rows, layout.columns]))


def _by_setting(entries: Sequence[Entry], axes: Sequence[str]) -> dict[str, list[Entry]]:
    """Under their titles."""
    on_axes = {key.partition(".")[0] for key in axes}
    # A dataset brings its own labels, and a paper's recipe its own protocol.
    on_axes |= {"labels"} if "dataset" in on_axes else set()
    fixed = [group for group in SETTING if group not in on_axes]
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(repr((entry.values_under(fixed), "dataset" in fixed and entry.data)), []).append(entry)
    firsts = [group[0] for group in groups.values()]
    titles = []
    for entry, own in zip(firsts, distinctions(firsts), strict=True):
        named = setting_in_words(entry, fixed, len({each.data for each in firsts}) > 1)
        keys = [key for key in own if "." in key and key.partition(".")[0] in fixed]
        titles.append(", ".join(filter(None, [named, entry.in_words(keys)])))
    pairs = zip(titles, firsts, strict=True)
    titles = [f"{title} (data {each.data[-6:]})" if titles.count(title) > 1 else title for title, each in pairs]
    return dict(zip(told_apart(titles, firsts), groups.values(), strict=True))


def _places(entries: Sequence[Entry], layout: Layout, metric: Metric) -> list[_Place]:
    as_typed = _names([replace(entry, for_paper=False) for entry in entries], layout)
    return [
        _Place(entry, metric, **shown, typed=typed)
        for entry, shown, typed in zip(entries, _names(entries, layout), as_typed, strict=True)
    ]


def _names(entries: Sequence[Entry], layout: Layout) -> list[dict[str, Any]]:
    """Each one's `row`, `rest`, `column` and `aside`. Any other key that varies, as in an ablation, gives more rows."""
    keys = (layout.rows, layout.columns)
    cells = [tuple(each.shown(key) if key else "" for key in keys) for each in entries]
    others = list(map(Entry.in_words, entries, distinctions(entries, without=list(filter(None, keys)))))
    crowded = len(set(cells)) < len(cells) or layout.rows is None
    rests = told_apart(others if crowded else [""] * len(entries), entries, cells)
    if layout.rows is None and not any(rests):
        rests = labels_of(entries) if layout.columns is None else [""] * len(entries)
    return [
        {"row": row, "rest": rest, "column": column, "aside": "" if crowded else own}
        for (row, column), rest, own in zip(cells, rests, others, strict=True)
    ]


def _side_of(layout: Layout, places: Sequence[_Place]) -> str:
    for side in ("column", "row", "rest"):
        if any(is_value(place.typed[side], str(layout.reference)) for place in places):
            return side
    typed = (each for place in places for each in (place.typed["column"], place.typed["row"] or place.typed["rest"]))
    values = ", ".join(dict.fromkeys(filter(None, typed)))
    raise EEGAffectError(f"--reference {layout.reference} is no row or column. Give one of {values}.")


def _test_against(places: Sequence[_Place], side: str, reference: str) -> None:
    def beside(place: _Place) -> tuple[str, ...]:
        return tuple(getattr(place, other) for other in ("row", "rest", "column") if other != side)

    references = {beside(place): place for place in places if is_value(place.typed[side], reference)}
    for place in places:
        if (other := references.get(beside(place))) and other is not place:
            place.reference, place.test = other, compared(place.entry, other.entry, place.metric, pooled=False)
    tested = [(place, place.test.p_value) for place in places if place.test]
    for (place, _), p in zip(tested, holm(np.array([p for _, p in tested])), strict=True):
        place.adjusted = float(p)


def _stars(p: float | None) -> str:
    return "" if p is None else "*" * sum(p < level for level in _STARS)


def _notes(place: _Place) -> list[str]:
    notes = [f"With {place.aside}.", *notes_of(place.entry)] if place.aside else notes_of(place.entry)
    if place.reference and not place.test and not place.entry.leaky:
        notes.append("Not tested: the two differ in data or labels, one leaks, or the metric has no value per subject.")
    if place.test and place.test.unit.endswith("trials"):
        notes.append(f"Tested over {place.test.unit}, for want of people, so a mark holds for these people only.")
    if place.reference and place.reference.n_subjects != place.n_subjects:
        notes.append(f"Of {place.n_subjects} subjects. The test is on those whom the reference has too.")
    elif place.reference and place.test and shared_trials(place.entry, place.reference.entry) is not None:
        notes.append("The test is on the trials that the reference has too.")
    return notes


def _cell(place: _Place, common: Sequence[str], best: bool) -> Cell:
    metric = place.metric
    text = "n/a" if np.isnan(place.mean) else metric.shown(round(place.mean, 3) + 0.0).replace("-", "−")
    spread = "" if np.isnan(place.sd) else f"± {metric.shown(place.sd)}"
    notes = tuple(note for note in _notes(place) if note not in common)
    return Cell(text, _stars(place.adjusted), notes, report_of(place.entry), spread=spread, best=best)


def _best(places: Sequence[_Place]) -> list[_Place]:
    """Among those that are asked the same question, with ties as the table shows them. One that leaks is never best."""
    rivals: dict[str, dict[_Place, float]] = {}
    for place in places:
        if not (place.entry.leaky or np.isnan(place.mean)):
            setting = repr((place.entry.data, place.entry.values_under(SETTING)))
            rivals.setdefault(setting, {})[place] = round(place.metric.sign * place.mean, 3)
    return [place for own in rivals.values() for place in own if len(own) > 1 and own[place] == max(own.values())]


def _title(setting: str, places: Sequence[_Place], chances: Sequence[float], layout: Layout) -> str:
    metric, several = places[0].metric, "," in (layout.metric or "")
    fewest, most = (pick(place.n_subjects for place in places) for pick in (min, max))
    people = "1 subject" if most == 1 else f"{most} subjects" if fewest == most else f"{fewest} to {most} subjects"
    named = ", ".join(filter(None, [setting, metric.name if several and layout.columns else ""]))
    # Side by side, each metric would have a chance level of its own.
    if chances and (layout.columns or not several):
        people += f", chance {' or '.join(map(metric.shown, chances))}"
    return f"{named} ({people})" if named else people


def _block(name: str, title: str, places: Sequence[_Place], layout: Layout) -> Block:
    metric, for_paper, best = places[0].metric, places[0].entry.for_paper, _best(places)
    common = shared_by(list(map(_notes, places)))
    cells = {(place.row_name, place.column): _cell(place, common, place in best) for place in places}
    first_seen = list(dict.fromkeys(place.row for place in places))
    rows = list(dict.fromkeys(place.row_name for place in sorted(places, key=lambda each: first_seen.index(each.row))))
    columns = list(dict.fromkeys(place.column for place in places))
    chances = sorted({place.chance for place in places} - {None})
    heading = capitalised if for_paper else str
    drawn = {(heading(each.row_name), heading(each.column)): (each.mean, each.by_subject) for each in places}
    draw = partial(document.means, list(map(heading, rows)), list(map(heading, columns)), drawn, metric, chances)
    corner = key_in_words(layout.rows) if layout.rows and for_paper else layout.rows or "recipe"
    title = _title(title, places, chances, layout)
    return Block(
        title,
        _conclusion(places),
        list(map(heading, [corner, *(column or metric.name for column in columns)])),
        [[Cell(heading(row)), *(cells.get((row, column), Cell("–")) for column in columns)] for row in rows],
        Drawing(name, draw, f"{capitalised(metric.name)} of each recipe. {title}.", [each.entry for each in places]),
        findings=serious_findings([run for place in places for run in place.entry.runs]),
        notes=common,
    )


def _conclusion(places: Sequence[_Place]) -> str:
    """Of the clearest difference from the reference. Without one, of the best two cells."""
    if tested := [place for place in places if place.test]:
        place = min(tested, key=lambda each: (each.adjusted, each.test and each.test.p_value))
        assert place.test and place.reference and place.adjusted is not None
        leads = place.metric.sign * place.test.value >= 0
        ahead, behind = (place, place.reference) if leads else (place.reference, place)
        gap = negated(place.test) if place.test.value < 0 else place.test
        said = conclusion((ahead.name, ahead.entry), (behind.name, behind.entry), gap, place.adjusted, len(tested))
        n_marked = sum(bool(_stars(each.adjusted)) for each in tested)
        count = f" Of all {len(tested)} differences from the reference, {n_marked or 'none'} can be told from luck."
        return said + count if len(tested) > 1 else said
    best, *others = sorted(places, key=lambda place: -np.nan_to_num(place.metric.sign * place.mean, nan=-np.inf))
    if not others:
        return f"{best.name} is the only recipe here, so there is nothing to compare it with."
    if best.by_subject is None:
        return f"There is no {best.metric.name} for each subject, so no difference is tested."
    test, n_pairs = compared(best.entry, others[0].entry, best.metric, pooled=False), len(places) * len(others) // 2
    adjusted = min(1.0, test.p_value * n_pairs) if test else 1.0
    if test and best.metric.sign < 0:
        test = negated(test)
    return conclusion((best.name, best.entry), (others[0].name, others[0].entry), test, adjusted, n_pairs)


def _tidy(title: str, places: Sequence[_Place], layout: Layout) -> Iterator[dict[str, Any]]:
    for place in places:
        entry, test = place.entry, place.test
        keys = {key: entry.values.get(key, "none") for key in ("dataset", layout.rows, layout.columns) if key}
        yield keys | {
            "mean": place.mean,
            "sd": place.sd,
            "n_subjects": place.n_subjects,
            "n_seeds": len(entry.runs),
            "p_value": place.adjusted,
            "p_uncorrected": test and test.p_value,
            "difference": test and test.value,
            "difference_low": test and test.low,
            "difference_high": test and test.high,
            "tested_over": test and test.unit,
            "metric": place.metric.key,
            "chance": place.metric.chance(entry),
            "block": title,
            "other_settings": place.rest or place.aside,
            "warnings": " ".join(notes_of(entry)),
            "folder": str(entry.run.folder),
        }


def _over_datasets(settings: dict[str, list[_Place]]) -> Block | None:
    """Only blocks on different people can be combined. Of two on the same, the first counts."""
    found: dict[tuple[str, str], dict[str, tuple[Estimate, int]]] = {}
    seen: set[str] = set()
    left_out, names = [], {}
    for title, places in settings.items():
        if (people := places[0].entry.origins) & seen:
            left_out.append(title)
            continue
        seen |= people
        for place in places:
            if place.test and place.reference:
                found.setdefault((place.name, place.reference.name), {})[title] = place.test, place.n_subjects
                names[place.name, place.reference.name] = _contrast(place, place.reference)
    if not (found := {pair: own for pair, own in found.items() if len(own) > 1}):
        return None
    first = next(iter(settings.values()))[0]
    metric, limit = first.metric, first.metric.limit(first.entry)
    tests = {pair: within(combined(*zip(*own.values(), strict=True)), limit) for pair, own in found.items()}
    adjusted = dict(zip(tests, holm(np.array([test.p_value for test in tests.values()])), strict=True))
    rows = [
        [
            Cell(names[pair]),
            Cell(document.with_interval(test, 3, metric.percent), _stars(p)),
            Cell(p_figure(p)),
            Cell(str(test.n)),
        ]
        for (pair, test), p in zip(tests.items(), adjusted.values(), strict=True)
    ]
    pair = min(tests, key=lambda each: tests[each].p_value)
    clearest = negated(tests[pair]) if tests[pair].value < 0 else tests[pair]
    ahead, behind = pair[:: 1 if metric.sign * tests[pair].value >= 0 else -1]
    drawn = {names[pair]: ({title: test for title, (test, _) in found[pair].items()}, tests[pair]) for pair in tests}
    notes = [f"Without {title}, which may have the people of an earlier block." for title in left_out]
    about = f"Differences in {metric.name} in each dataset and in all, with their 95% intervals."
    return Block(
        "All datasets together",
        document.lead(ahead, behind, clearest, adjusted[pair], len(tests)),
        ["comparison", "difference (95% interval)", "p", "datasets"],
        rows,
        Drawing("forest", partial(document.forest, drawn, metric), about),
        notes=tuple(notes),
        paper_columns=3,
    )


def _contrast(place: _Place, reference: _Place) -> str:
    if place.row_name == reference.row_name:
        return f"{place.row_name}: {place.column} − {reference.column}".removeprefix(": ")
    return f"{place.column}: {place.row_name} − {reference.row_name}".removeprefix(": ")

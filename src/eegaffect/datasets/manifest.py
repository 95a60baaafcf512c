"""The manifest: a table with one row per trial. All of its faults are reported at once."""

import math
import os
import re
import unicodedata
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from eegaffect.datasets.cuts import Cut
from eegaffect.datasets.events import class_column
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.names import is_blank, mistyped, no_labels, one_spelling, slip, spelt_alike
from eegaffect.datasets.ratings import AFFECT, SET_THE_SCALE, off_scale, read_numbers
from eegaffect.datasets.recordings import seconds_in
from eegaffect.datasets.tables.cells import MISSING, column_name, is_numeric, label_text, name_text, role_columns, tidy
from eegaffect.datasets.tables.records import Faults, Table, read_table
from eegaffect.datasets.tables.text import CODE_PAGES, WESTERN
from eegaffect.errors import EEGAffectError
from eegaffect.shell import command, some
from eegaffect.trial import TrialInfo

TIMES = ("onset", "duration", "end")
_WORDS = {"onset": "onset|start|begin|from|tmin", "duration": "duration|dur", "end": "end|stop|offset|to|tmax"}
_BEFORE = r"(?:(?:t|time|trial|clip|event)[ _]?)?"
_AFTER = r"(?:[ _]?time)?(?:[ _]?[(\[]?(s|secs?|seconds|ms|samples?)[)\]]?)?"
_UNITS = {"ms": "ms", "sample": "samples", "samples": "samples"}
_DATE = re.compile(r"\d{8}")
_ROUNDING = 0.02

REQUIRED = ("file", "subject")
_NUMBERS = (*TIMES, "sfreq")
_FILES = ("file", "baseline", "label_file")
_KNOWN = (*REQUIRED, "label", "session", "trial", "baseline", "label_file", *_NUMBERS)
# These are names, and ratings as well where they hold numbers.
_DESIGN = ("stimulus", "block")
_READ = (*_KNOWN, *_DESIGN, *AFFECT)
_MOST_CATEGORIES = 20
_NO_RATING = re.compile(
    r"(?<![a-z])(run|round|order|repeat|repetition|day|visit|id|no|index|number|age|sex|gender)s?(?![a-z])"
)


def with_time_columns(path: Path, table: Table, unit: str) -> tuple[Table, dict[str, str]]:
    """With those columns under the names in `TIMES`, and the unit of each. `unit` is for a name that has none."""
    renamed, units = {}, dict.fromkeys(TIMES, unit)
    for role, words in _WORDS.items():
        found = [match for name in table.columns if (match := re.fullmatch(f"{_BEFORE}(?:{words}){_AFTER}", name))]
        exact = [match for match in found if match[0] == role != "end"]
        # Under another name, a date or a time of day says when the file was made.
        found = exact[:1] or [match for match in found if _holds_numbers(table, match[0])]
        if role == "end" and "duration" in table.columns:
            found = [match for match in found if match[0] not in ("offset", "to")]
        if len(found) > 1:
            raise EEGAffectError(f"{path} has both {found[0][0]} and {found[1][0]}. Keep one, and call it {role}.")
        if found:
            renamed[found[0][0]], units[role] = role, _UNITS.get(found[0][1], "seconds") if found[0][1] else unit
    renamed = {"end": "end (text)"} | renamed
    rows = {at: {renamed.get(name, name): cell for name, cell in row.items()} for at, row in table.rows.items()}
    return replace(table, columns=tuple(renamed.get(name, name) for name in table.columns), rows=rows), units


def _holds_numbers(table: Table, name: str) -> bool:
    """One is enough, so that a mistyped cell is a fault of its row, and does not hide the column."""
    return any(is_numeric(row[name]) and not _DATE.match(row[name]) for row in table.rows.values())


def timed(
    cuts: Mapping[int, Cut], times: Mapping[int, Mapping[str, float]], units: Mapping[str, str], faults: Faults
) -> Iterator[tuple[int, Cut]]:
    """Each cut with its row's `times`. One with no end stops at its file's next onset."""
    second, by_file = cache(seconds_in), defaultdict(list)
    for at, cut in cuts.items():
        own = {name: value * second(units[name], cut.path, cut.options) for name, value in times[at].items()}
        by_file[cut.path].append((at, own))
    for rows in by_file.values():
        onsets = sorted(own["onset"] for _, own in rows if "onset" in own)
        for at, own in rows:
            onset, duration = own.get("onset", 0.0), own.get("duration")
            if "onset" not in own and onsets:
                cause = f"onset is empty, though other trials of {cuts[at].name} have one"
                faults.add(at, f"{cause} (write 0 for its start)")
                continue
            if "end" in own:
                if own["end"] <= onset:
                    faults.add(at, f"it ends at {own['end']:g} s, which is not after its onset of {onset:g} s")
                    continue
                if duration and not math.isclose(duration, own["end"] - onset, abs_tol=_ROUNDING):
                    faults.add(at, f"its duration of {duration:g} s is not its end less its onset")
                duration = duration or own["end"] - onset
            elif duration is None and (following := bisect_right(onsets, onset)) < len(onsets):
                duration = onsets[following] - onset
            yield at, replace(cuts[at], onset=onset, duration=duration)


class Locator:
    """Looks names up from one folder, forgiving backslashes, letter case and the form of accents."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listings: dict[Path, dict[str, list[Path]]] = {}

    def _namesakes(self, folder: Path, name: str) -> list[Path]:
        if folder not in self._listings:
            self._listings[folder] = defaultdict(list)
            for entry in folder.iterdir():
                self._listings[folder][_folded(entry.name)].append(entry)
        return self._listings[folder][_folded(name)]

    def _walk(self, path: Path, parts: list[str]) -> Path | None:
        with suppress(OSError, ValueError):
            for part in parts:
                # None, or several, raise the ValueError.
                (path,) = [path / part] if os.path.lexists(path / part) else self._namesakes(path, part)
            return path
        return None

    def find(self, name: str) -> Path | None:
        parts = re.split(r"[\\/]+", name)
        if found := self._walk(self._folder if parts[0] else Path(self._folder.absolute().anchor), parts):
            return found
        if re.fullmatch("[A-Za-z]:", parts[0]):
            # A drive of another computer: its folders may have been copied here from any level down.
            tails = (self._walk(self._folder, parts[start:]) for start in range(1, len(parts)))
            return next(filter(None, tails), None)
        return None


@dataclass(frozen=True)
class Manifest:
    """`cuts` holds the rows whose file was found, by number. `labels` is None if nothing labels them.

    `label_files` has any row's file of labels for each sample. `in_order` and `unlabelled` are as in a `Dataset`.
    `class_column`, such as `condition`, labels the trials unless the files mark their own.
    """

    cuts: dict[int, Cut]
    labels: str | None
    warnings: list[str]
    label_files: dict[int, Path]
    in_order: bool
    unlabelled: str
    class_column: str | None


def _read(path: Path, code_page: str | None, locator: Locator) -> tuple[Table, list[str]]:
    """Text that is not Unicode does not name its code page, but the names of the files on disk can."""
    table = read_table(path, REQUIRED, code_page)
    if not table.code_page_assumed:
        return table, []

    def found(candidate: Table) -> int:
        names = {row["file"] for row in candidate.rows.values() if not row["file"].isascii()}
        return sum(locator.find(name) is not None for name in names)

    if any(not row["file"].isascii() for row in table.rows.values()):
        candidates = [table]
        for other in CODE_PAGES:
            with suppress(EEGAffectError):
                candidates.append(read_table(path, REQUIRED, other))
        if found(best := max(candidates, key=found)):
            return best, []
    used = (row.get(name, "") for row in table.rows.values() for name in _KNOWN)
    if (example := next((cell for cell in used if not cell.isascii()), None)) is None:
        return table, []
    return table, [
        f"{path} is not Unicode, and is read as Western European ({WESTERN}). If {example!r} is wrong, "
        "set dataset.encoding or save the manifest as UTF-8."
    ]


def _rating_columns(table: Table) -> list[str]:
    """The affect ratings first, then any other column of numbers."""
    unknown = (name for name in table.columns if name not in (*_KNOWN, *AFFECT))
    filled = {name: [row[name] for row in table.rows.values() if row[name] not in MISSING] for name in unknown}
    others = [name for name, cells in filled.items() if sum(map(is_numeric, cells)) > len(cells) / 2]
    affect = [name for name in table.columns if name in AFFECT and any(r[name] for r in table.rows.values())]
    return [*sorted(affect, key=lambda name: name != "valence"), *others]


def covariate_columns(path: Path, table: Table, ratings: Sequence[str], named: Sequence[str] | None) -> list[str]:
    """Those that are `named`, or else the extra columns of text that have few values."""
    extra = [name for name in dict.fromkeys(table.columns) if name and name not in (*_KNOWN, *_DESIGN)]
    if named is None:
        most = min(_MOST_CATEGORIES, len(table.rows) // 2)
        texts = (name for name in extra if name not in (*ratings, *AFFECT))
        return [name for name in texts if 1 < len({row[name].casefold() for row in table.rows.values()}) <= most]
    chosen = [tidy(str(name)).lower() for name in named]
    if absent := [name for name in chosen if name not in extra]:
        raise EEGAffectError(
            f"dataset.covariates names {absent[0]!r}, which is no extra column of {path}. "
            + (f"Choose from {', '.join(extra)}." if extra else "Add that column, or leave dataset.covariates out.")
        )
    return chosen


def _under_usual_names(table: Table, label_column: str) -> Table:
    """`Session No.` is `session`."""
    roles = role_columns(table.columns)
    if label_column in table.columns:
        roles["label"] = label_column
    elif "label" not in table.columns and set(AFFECT) & set(table.columns):
        roles.pop("label", None)
    elif "emotion" in table.columns:
        roles.setdefault("label", "emotion")
    # Under another name, numbers that begin anew within a session count something else.
    keys = [roles[role] for role in ("subject", "session", "trial") if role in roles]
    if "trial" not in table.columns and _n_values(table, *keys) < len(table.rows):
        roles.pop("trial", None)
    renamed = {name: role for role, name in roles.items()}
    kept = [name for name in table.columns if name in renamed or name not in roles]
    columns = tuple(renamed.get(name, name) for name in kept)
    rows = {at: dict(zip(columns, map(row.__getitem__, kept), strict=True)) for at, row in table.rows.items()}
    return replace(table, columns=columns, rows=rows)


def _require_no_misnamed_column(path: Path, table: Table) -> None:
    """A mistyped `block` or `session` would be ignored, and the folds would part what belongs together."""
    columns = table.columns
    for name in (name for name in columns if name not in _READ and not role_columns([name])):
        meant = [known for known in _READ if known not in (*columns, "end") and slip(name, known)]
        if name.startswith(("start", "begin")) and "onset" not in columns and _holds_numbers(table, name):
            meant.append("onset")
        if meant:
            remedy = f"Call it {meant[0]} if it is that, and otherwise give it a name that differs more."
            raise EEGAffectError(f"{path}: the column {name!r} would not be read as {meant[0]}. {remedy}")


def _unnamed_target(path: Path, table: Table, ratings: Sequence[str]) -> tuple[str | None, str | None, str]:
    """With no label or affect column: the rating or the classes, where only one column can be that, and what to ask."""
    extra = [name for name in table.columns if name not in (*_KNOWN, *_DESIGN) and _n_values(table, name) > 1]
    texts, at = [name for name in extra if name not in ratings], class_column(extra)
    classes = None if at is None else extra[at]
    numbers = [name for name in ratings if name != classes and _may_be_rated(table, name)]
    if len(numbers) == 1 and classes is None and not _varying(table, texts):
        return numbers[0], None, ""
    offers = [command(f"dataset.label_column={name}") for name in extra if name == classes or name in texts]
    offers += [command("labels=valence", f"labels.rating={name}") for name in ratings]
    remedy = f"Say what is to be learnt: {some(offers)}. Or add" if offers else "Add"
    question = (
        f"{path} has no column label, valence or arousal, and no trial is marked in its files' annotations. {remedy} "
        "a label column, or name the marked events with dataset.events=[…]."
    )
    return None, None if numbers else classes, question


def _may_be_rated(table: Table, name: str) -> bool:
    """Not if it numbers the rows, by its name or by counting up for each person."""
    by_subject = defaultdict(list)
    for row in table.rows.values():
        by_subject[row["subject"], row.get("session")].append(name_text(row[name]))
    counts = all(own == list(map(str, range(1, len(own) + 1))) for own in by_subject.values())
    return not (_NO_RATING.search(name) or name in _DESIGN or (counts and len(by_subject) < len(table.rows)))


def _varying(table: Table, names: Sequence[str]) -> list[str]:
    """Those with a few values that change within a person, as classes do."""
    few = (name for name in names if _n_values(table, name) <= _MOST_CATEGORIES)
    return [name for name in few if _n_values(table, "subject", name) > _n_values(table, "subject")]


def _n_values(table: Table, *names: str) -> int:
    return len({tuple(map(row.get, names)) for row in table.rows.values()})


def _numbers(
    row: dict[str, str], names: Sequence[str], decimal: str, labels: str | None
) -> tuple[dict[str, float], list[str]]:
    values, unread = read_numbers(row, names, decimal)
    faults = [unread[n] for n in unread if n in (*_NUMBERS, *AFFECT) or (n == labels and is_numeric(row[n]))]
    for name in (name for name in _NUMBERS if name in values):
        if values[name] < 0 or (values[name] == 0 and name != "onset"):
            faults.append(f"{name} {values.pop(name):g} must be {'0 or more' if name == 'onset' else 'above 0'}")
    return values, faults


def _with_checked_names(cuts: Mapping[int, Cut], faults: Faults) -> tuple[dict[int, Cut], list[str]]:
    """In one spelling, with any warning about that."""
    infos, joined = spelt_alike([cut.info for cut in cuts.values()])
    labels = [info.label for info in infos if info.label and not is_blank(info.label)]
    wrong = {label: f"label {label} stands for no label (if it is a class, rename it)" for label in no_labels(labels)}
    wrong |= mistyped(labels)
    for at, info in zip(cuts, infos, strict=True):
        faults.add(at, wrong.get(info.label or ""))
    return {at: replace(cuts[at], info=info) for at, info in zip(cuts, infos, strict=True)}, joined


def not_recorded(path: Path, first_file: str = "") -> EEGAffectError:
    """In place of a fault for every row."""
    fault = "names no files. Fill in its file column, or give the manifest.csv that eegaffect record wrote"
    if first_file:
        fault = f"has no file that exists, such as {first_file}. Paths start from the manifest's folder"
    remedy = f"If the study is not recorded yet, check it with: {command('eegaffect', 'plan', path)}"
    return EEGAffectError(f"{path} {fault}. {remedy}")


def read_manifest(
    path: Path,
    scale: tuple[float, float],
    options: ReadingOptions,
    code_page: str | None,
    faults: Faults,
    covariates: Sequence[str] | None = None,
    onset_unit: str = "seconds",
) -> Manifest:
    locator = Locator(path.parent)
    table, warnings = _read(path, code_page, locator)
    names = [row["file"] for row in table.rows.values()]
    if len(names) > 1 and not any(map(locator.find, filter(None, names))):
        raise not_recorded(path, max(names, key=bool))
    found = manifest_of(path, table, locator.find, scale, options, faults, covariates, onset_unit)
    return replace(found, warnings=warnings + found.warnings)


def manifest_of(
    path: Path,
    table: Table,
    find: Callable[[str], Path | None],
    scale: tuple[float, float],
    options: ReadingOptions,
    faults: Faults,
    covariates: Sequence[str] | None = None,
    onset_unit: str = "seconds",
) -> Manifest:
    """Of a `table` that was read from `path`. `find` gives the file of each name, if there is one."""
    if not table.rows:
        raise EEGAffectError(f"{path} has a header but no rows. Add one row for each trial.")
    if twice := [name for name in _READ if table.columns.count(name) > 1]:
        raise EEGAffectError(f"{path} has the column {twice[0]} twice. Remove or rename one.")
    table, units = with_time_columns(path, table, onset_unit)
    label_column = column_name(options.label_column or "")
    if label_column in table.columns:
        options = replace(options, label_column=None)
    table = _under_usual_names(table, label_column)
    _require_no_misnamed_column(path, table)
    ratings = _rating_columns(table)
    filled = {name for row in table.rows.values() for name, cell in row.items() if cell}
    labelled = "label" in filled or ("label" in table.columns and not ratings and "label_file" not in filled)
    labels, classes, question = "given" if labelled else next(iter(ratings), None), None, ""
    if labels not in ("given", *AFFECT):
        labels, classes, question = _unnamed_target(path, table, ratings)
    needed = [*REQUIRED, *(["label"] if labelled else [name for name in ratings[:1] if name in AFFECT])]
    needed += ["session"] if "session" in filled else []
    decimal = table.decimal_mark([*_NUMBERS, *ratings])
    covariates = covariate_columns(path, table, ratings, covariates)
    names = [*_DESIGN, *(name for name in covariates if name not in ratings)]
    spelt = {name: one_spelling((row.get(name, "") for row in table.rows.values()), name) for name in names}
    cuts, times, label_files = {}, {}, {}
    for at, row in table.rows.items():
        if at in table.overfull:
            faults.add(at, "it has more cells than the header (put quotes around a cell that holds a comma)")
            continue
        blank = [n for n in needed if is_blank(row[n]) or (n in AFFECT and row[n] in MISSING)]
        faults.add(at, *(f"{name} is empty" for name in blank))
        values, wrong = _numbers(row, [*_NUMBERS, *ratings], decimal, labels)
        faults.add(at, *wrong, *off_scale(values, scale, SET_THE_SCALE))
        paths = {name: find(row[name]) for name in _FILES if not is_blank(row.get(name, ""))}
        for name, found in paths.items():
            if found is None:
                faults.add(at, f"{name} {row[name]} does not exist (paths start from the manifest's folder)")
        if (file := paths.get("file")) and not any(fault.startswith(_NUMBERS) for fault in wrong):
            texts = {name: spelt[name][row[name]] for name in names if not is_blank(row.get(name, ""))}
            known: dict[str, str | float] = {**values, **texts}
            info = TrialInfo(
                subject=row["subject"],
                trial=name_text(row.get("trial", "")),
                session=row.get("session") or "1",
                label=label_text(row["label"]) if labelled else None,
                ratings={name: values[name] for name in ratings if name in values},
                stimulus=texts.get("stimulus"),
                block=texts.get("block"),
                covariates={name: known[name] for name in covariates if name in known},
            )
            baseline, name = paths.get("baseline"), row["file"].replace("\\", "/")
            file, baseline = file.parent.resolve() / file.name, baseline and baseline.parent.resolve() / baseline.name
            own_options = replace(options, sfreq=values.get("sfreq", options.sfreq))
            cuts[at] = Cut(f"{path}, row {at}", name, file, info, own_options, baseline=baseline)
            times[at] = {name: values[name] for name in TIMES if name in values}
            if label_file := paths.get("label_file"):
                label_files[at] = label_file
    cuts, joined = _with_checked_names(cuts, faults)
    # An empty column of trials says that nobody knows their order, though within one file it is plain.
    files = {(cut.info.subject, cut.info.session, cut.path) for cut in cuts.values()}
    in_order = "trial" in filled or "trial" not in table.columns or len(files) == len({each[:2] for each in files})
    cuts = dict(sorted(timed(cuts, times, units, faults)))
    return Manifest(cuts, labels, joined, label_files, in_order, question, classes)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", tidy(name).casefold())

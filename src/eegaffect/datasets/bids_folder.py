"""A BIDS dataset: its events as trials, with what its sidecars say of channels, order and participants."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from eegaffect.channels import canonical
from eegaffect.datasets.bids_layout import BidsRecording, bids_root, entities, find_recordings, physio_columns
from eegaffect.datasets.catalogue import Benchmark, require_finished
from eegaffect.datasets.cuts import Cut, by_start_times, numbered, past_the_end, sources_of
from eegaffect.datasets.events import EventChoice, EventEnd, Events, Span, doubts_about, is_event
from eegaffect.datasets.formats.electrode_names import electrodes, nearest_sites, net_size
from eegaffect.datasets.formats.options import ChannelNames, ChannelTypes, ReadingOptions
from eegaffect.datasets.formats.roles import sensor_kind
from eegaffect.datasets.guards import FETCH_WITH
from eegaffect.datasets.keys import PathName, Subjects, as_path, checks_keys, choose_subjects, keeping_last
from eegaffect.datasets.manifest import covariate_columns
from eegaffect.datasets.names import no_labels, require_no_slips, spelt_alike
from eegaffect.datasets.ratings import AFFECT, SET_THE_SCALE, off_scale, rated, read_numbers, scale_ends
from eegaffect.datasets.recordings import read_outline, read_with, seconds_in
from eegaffect.datasets.tables.cells import MISSING, column_name, number
from eegaffect.datasets.tables.records import Faults, Table, read_table
from eegaffect.datasets.traces import first_trace, traces_in
from eegaffect.errors import EEGAffectError
from eegaffect.settings.dataset import NAME
from eegaffect.settings.rules import NULL, TEXT
from eegaffect.shell import command, some
from eegaffect.trial import Annotation, Dataset, TrialInfo

NO_VALUE = ("", "n/a")
_X_TO_THE_NOSE = re.compile(r"eeglab|ctf|\bals\b|4dbti|kityokogawa", re.IGNORECASE)
_X_TO_THE_RIGHT = re.compile(r"captrak|neuromag|\bras\b|mni|acpc|fsaverage|talairach|chietiitab", re.IGNORECASE)
_FEWEST_TO_PLACE = 16

_FILES = Benchmark(
    "a BIDS dataset",
    "an archive such as https://openneuro.org (which `eegaffect download ACCESSION` does for you)",
    "dataset_description.json and sub-<subject>/eeg/…_eeg.edf (or .bdf, .vhdr, .set) with …_events.tsv",
)
# Converters give a point the duration of one sample.
_LONGEST_POINT = 0.01


def _stated(recording: BidsRecording, ending: str, *keys: str) -> str:
    """Nothing where a file is no JSON, since a recording can be read without it."""
    with suppress(EEGAffectError):
        return " ".join(map(str, map(recording.described(ending).get, keys)))
    return ""


def with_channels(recording: BidsRecording, options: ReadingOptions) -> ReadingOptions:
    """`options` with the types, the units, the bad channels and the reference."""
    path = recording.sidecar("channels.tsv")
    rows = read_table(path, ("name",)).rows.values() if path else ()
    kinds = tuple((row["name"], kind) for row in rows if (kind := row.get("type", "").lower()) not in NO_VALUE)
    bad = tuple(row["name"] for row in rows if row.get("status", "").lower() == "bad")
    units = tuple((row["name"], row["units"]) for row in rows if row.get("units", "") not in NO_VALUE)
    reference = canonical(_stated(recording, "eeg.json", "EEGReference"))
    return replace(options, kinds=kinds, bad=bad, reference=reference, listed_units=units)


def _sites(recording: BidsRecording, options: ReadingOptions) -> dict[str, str]:
    """For each socket that is near one. Empty where the file names its electrodes, or nothing places them."""
    if (table := recording.sidecar("electrodes.tsv")) is None:
        return {}
    names = read_outline(recording.path, options.partly).names
    own, others = electrodes(names)[0], {name for name, kind in options.kinds if kind != "eeg"}
    sockets = {name for name, site in zip(names, own, strict=True) if not site} - others
    if len(sockets) <= sum(map(bool, own)) or net_size(names) == 128:
        return {}
    places = {}
    for row in read_table(table, ("name", "x", "y", "z")).rows.values():
        with suppress(ValueError):
            if row["name"] in sockets and 0 < sum(map(abs, place := [float(row[axis]) for axis in "xyz"])) < 1e9:
                places[row["name"]] = place
    system = _stated(recording, "coordsystem.json", "EEGCoordinateSystem", "EEGCoordinateSystemDescription")
    if _X_TO_THE_NOSE.search(system):
        places = {name: [-y, x, z] for name, (x, y, z) in places.items()}
    elif not _X_TO_THE_RIGHT.search(system):
        return {}
    return nearest_sites(places, set(filter(None, own))) if len(places) >= _FEWEST_TO_PLACE else {}


def reading_options(
    recordings: Sequence[BidsRecording], given: ReadingOptions
) -> tuple[list[ReadingOptions], list[str]]:
    """For each recording, and warnings. Unless the user names them, sockets get the sites that all caps have."""
    options = [with_channels(recording, given) for recording in recordings]
    if given.cap or given.in_order or given.renamed:
        return options, []
    sites = list(map(_sites, recordings, options))
    if not (placed := [set(each.values()) for each in sites if each]):
        return options, []
    common = set.intersection(*placed)
    renamings = (tuple((name, site) for name, site in each.items() if site in common) for each in sites)
    warning = (
        f"The channels are named after sockets, so electrodes.tsv places them. The {len(common)} sites of the 10-10 "
        "system that have a sensor near them on every cap are used, and their names are approximate."
    )
    return [replace(own, renamed=pairs) for own, pairs in zip(options, renamings, strict=True)], [warning]


def _listed_start(recording: BidsRecording) -> float | None:
    """From `scans.tsv`, in seconds."""
    with suppress(EEGAffectError, ValueError):
        table = recording.sidecar("scans.tsv")
        for row in read_table(table, ("filename", "acq_time")).rows.values() if table else ():
            if Path(row["filename"]).stem.lower() == recording.path.stem.lower():
                time = datetime.fromisoformat(row["acq_time"])
                return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    return None


def _in_order(session: list[BidsRecording]) -> list[BidsRecording] | None:
    """None where nothing tells."""
    if len(session) == 1:
        return session
    listed = {start: each for each in session if (start := _listed_start(each)) is not None}
    if len(listed) == len(session):
        return [listed[start] for start in sorted(listed)]
    if paths := by_start_times({each.path: read_outline(each.path) for each in session}):
        return sorted(session, key=lambda each: paths.index(each.path))
    # The runs of one task are numbered as they were recorded.
    tasks = {frozenset(pair for pair in entities(each.path) if pair[0] != "run") for each in session}
    return session if len(tasks) == 1 else None


def in_recorded_order(cuts: Sequence[Cut], recordings: Sequence[BidsRecording]) -> tuple[list[Cut], list[str]]:
    """And the subjects for whom that order is unknown, whose trials stay as they are."""
    used, places, unknown = {cut.path for cut in cuts}, dict[Path, int](), []
    with_trials = (each for each in recordings if each.path in used)
    for (subject, _), group in groupby(with_trials, lambda each: (each.entity("sub"), each.entity("ses"))):
        session = list(group)
        ordered = _in_order(session)
        if ordered is None:
            unknown.append(subject)
        for each in ordered or session:
            places[each.path] = len(places)
    return sorted(cuts, key=lambda cut: places[cut.path]), list(dict.fromkeys(unknown))


def _participants(path: Path, named: Sequence[str] | None) -> dict[str, dict[str, str | float]]:
    """Each subject's values in the `named` columns, or else in those of numbers or of a few texts."""
    table = read_table(path, ("participant_id",))
    rows = {row.pop("participant_id").lower().removeprefix("sub-"): row for row in table.rows.values()}
    table = replace(table, columns=tuple(name for name in table.columns if name != "participant_id"))
    covariates: dict[str, dict[str, str | float]] = {subject: {} for subject in rows}
    for name in covariate_columns(path, table, (), named) if named else table.columns:
        cells = {subject: row[name].casefold() for subject, row in rows.items() if row[name] not in MISSING}
        try:
            # BIDS writes the age of anyone over 88 as 89+.
            values: Mapping[str, str | float] = {key: number(cell.rstrip("+"), ".") for key, cell in cells.items()}
        except ValueError:
            values = cells if named or len(set(cells.values())) <= max(2, len(rows) // 2) else {}
        for subject, value in values.items():
            covariates[subject][name] = value
    return covariates


def with_participants(cuts: list[Cut], root: Path, named: Sequence[str] | None) -> tuple[list[Cut], list[str]]:
    """With the covariates in `participants.tsv`, or else a warning, since the trials need none."""
    path = root / "participants.tsv"
    if not named and (named is not None or not path.exists()):
        return cuts, []
    try:
        covariates = _participants(path, named)
    except EEGAffectError as error:
        if named:
            raise
        return cuts, [f"The participants' age, sex and the like are not checked as confounds: {error}"]
    infos = (replace(cut.info, covariates=covariates.get(cut.info.subject.lower(), {})) for cut in cuts)
    return [replace(cut, info=info) for cut, info in zip(cuts, infos, strict=True)], []


class NoTrialsError(EEGAffectError):
    """The recordings are there, but no event in them makes a trial."""


@dataclass(frozen=True)
class Design:
    """How a study's tables of events are read. The fields are the arguments of `bids`."""

    label_column: str
    choice: EventChoice
    scale: tuple[float, float] = (1.0, 9.0)
    onset_unit: str = "seconds"
    stimulus_column: str | None = None
    ratings: str | None = None


class _Row(NamedTuple):
    number: int
    event: Annotation
    ratings: dict[str, float]
    stimulus: str | None


def chosen_recordings(
    files: Benchmark, root: PathName | None, subjects: Subjects, task: str | None = None
) -> tuple[list[BidsRecording], list[str]]:
    """Those of `subjects` and `task` that are downloaded, and a warning about the others."""
    folder = files.folder(root)
    root = folder if root is None else root
    if not (found := find_recordings(top) if (top := bids_root(folder)) else []):
        raise files.missing(f"{root} holds no EEG recordings in the BIDS layout.")
    require_finished(found[0].root)
    tasks = sorted({recording.entity("task") for recording in found})
    if task is not None and str(task) not in tasks:
        raise EEGAffectError(f"dataset.task={task} is not in {root}. Choose from {', '.join(tasks)}.")
    found = [recording for recording in found if task is None or recording.entity("task") == str(task)]
    chosen = choose_subjects((recording.entity("sub") for recording in found), subjects)
    found = [recording for recording in found if recording.entity("sub") in chosen]
    absent = {recording: recording.path.stem for recording in found if not recording.is_downloaded}
    remedy = f"Fetch them, with {FETCH_WITH}."
    if len(absent) == len(found):
        raise EEGAffectError(f"{root} lists recordings, but none is downloaded. {remedy}")
    warning = f"Recordings that are not downloaded, and are left out: {len(absent)} ({some(absent.values(), 5)})."
    return [each for each in found if each not in absent], [f"{warning} {remedy}"] if absent else []


def _mark(row: dict[str, str], column: str, choice: EventChoice) -> str | None:
    """The text of a row that marks an artefact or a seam, unless it is asked for as a class."""
    marks = (Annotation(0, 0, row.get(name, "")) for name in (column, "trial_type", "value"))
    return next((mark.text for mark in marks if not (is_event(mark) or (choice.labels and choice.label(mark)))), None)


def _read_events(path: Path, design: Design, second: float, faults: Faults) -> tuple[list[_Row], list[Annotation]]:
    """Each row that has a value in the design's column, and the marks. `second` is the length of the table's unit."""
    table, column = read_table(path, ("onset",)), design.label_column
    for key, name in (("label_column", column), ("stimulus_column", design.stimulus_column)):
        if name and name not in table.columns:
            raise NoTrialsError(f"{path} has no column {name}. Set dataset.{key} to one of {', '.join(table.columns)}.")
    events, marks = [], []
    for at, row in table.rows.items():
        mark = _mark(row, column, design.choice)
        if row[column] in NO_VALUE and not mark:
            continue
        values, wrong = read_numbers(row, ("onset", "duration", *AFFECT), ".")
        faults.add(at, None if "onset" in (*values, *wrong) else "onset is empty", *wrong.values())
        faults.add(at, *off_scale(values, design.scale, SET_THE_SCALE))
        onset, duration = (values.pop(name, 0.0) * second for name in ("onset", "duration"))
        event = Annotation(onset, duration if duration > _LONGEST_POINT else 0.0, mark or row[column])
        columns = [design.stimulus_column] if design.stimulus_column else ["stimulus", "stim_file"]
        shown = (row[name] for name in columns if row.get(name, "") not in NO_VALUE)
        if mark:
            marks.append(event)
        else:
            events.append(_Row(at, event, values, next(shown, None)))
    return events, marks


def _cuts(
    recording: BidsRecording, table: Path, options: ReadingOptions, design: Design
) -> tuple[list[Cut], list[Span], set[str]]:
    """With the span of each, and the texts of all the recording's events."""
    path, faults = recording.path, Faults(table)
    rows, marks = _read_events(table, design, seconds_in(design.onset_unit, path, options), faults)
    spans, options = design.choice.trials([row.event for row in rows]), replace(options, marks=tuple(marks))
    length, cuts = read_outline(path, options.partly).duration or math.inf, []
    for span in spans:
        at, _, ratings, stimulus = rows[span.event]
        whose = recording.entity("sub"), "", recording.entity("ses") or "1"
        info = TrialInfo(*whose, span.label, ratings, stimulus or span.stimulus)
        cuts.append(Cut(f"{table}, row {at}", path.name, path, info, options, span.onset, span.duration))
        faults.add(at, None if options.partly else past_the_end(cuts[-1], length))
    faults.raise_any()
    return cuts, spans, {row.event.text for row in rows}


def _with_ratings(
    recording: BidsRecording, cuts: list[Cut], design: Design, read: Callable[[Path], Table]
) -> list[Cut]:
    everyones = design.ratings != "beh"
    if not (design.ratings and cuts and (path := as_path(design.ratings) if everyones else recording.behaviour)):
        return cuts
    path = recording.root / path if everyones and not path.exists() else path
    infos = rated([cut.info for cut in cuts], path, read(path), design.scale, everyones)
    return [replace(cut, info=info) for cut, info in zip(cuts, infos, strict=True)]


def _has_a_trace(recording: BidsRecording, options: ReadingOptions) -> bool:
    return any(sensor_kind(options, name) == "rating" for name in physio_columns(recording.path))


def _whole(recordings: Sequence[BidsRecording], given: ReadingOptions) -> tuple[list[Cut], list[str], list[str]]:
    """As `read_bids`, with each recording as one trial, which has the traces of its continuous recordings."""
    cuts, (options, warnings) = [], reading_options(recordings, given)
    for each, own in zip(recordings, options, strict=True):
        traces = traces_in(read_with(each.path, own))
        info = TrialInfo(each.entity("sub"), "", each.entity("ses") or "1", traces=traces)
        cuts.append(Cut(str(each.path), each.path.name, each.path, info, own))
    return cuts, warnings, []


def read_bids(
    recordings: Sequence[BidsRecording], given: ReadingOptions, design: Design
) -> tuple[list[Cut], list[str], list[str]]:
    """The trials, warnings, and those further warnings that only the keys of `bids` can settle."""
    root, read = recordings[0].root, cache(partial(read_table, required=()))
    tables = {each: table for each in recordings if (table := each.sidecar("events.tsv"))}
    if not tables and all(_has_a_trace(each, given) for each in recordings):
        return _whole(recordings, given)
    if not tables:
        raise NoTrialsError(
            f"{root} has no events.tsv for any recording, so nothing says where its trials are. List them in a "
            f"manifest, which this starts: {command('eegaffect', 'inspect', str(root), '--write-manifest')}"
        )
    options, warnings = reading_options(list(tables), given)
    cuts, spans, texts, unused = [], [], set(), [each.path.name for each in recordings if each not in tables]
    for (recording, table), own_options in zip(tables.items(), options, strict=True):
        own, own_spans, own_texts = _cuts(recording, table, own_options, design)
        cuts += _with_ratings(recording, own, design, read)
        spans += [(recording.path.name, span) for span in own_spans]
        texts |= own_texts
        unused += [recording.path.name] * (not own)
    design.choice.check_found(texts)
    if not cuts:
        raise NoTrialsError(
            f"{root} has no event with both a {design.label_column} and a duration. Set dataset.label_column, "
            "or say how trials end with dataset.event_end or dataset.event_duration."
        )
    if unused:
        warnings.append(f"Recordings with no event that makes a trial: {len(unused)}, such as {unused[0]}.")
    if design.ratings and (unrated := [cut for cut in cuts if not cut.info.ratings]):
        if len(unrated) == len(cuts):
            shown = dict.fromkeys(filter(None, (cut.info.stimulus for cut in cuts)))
            raise EEGAffectError(
                f"dataset.ratings={design.ratings} has no rating for any trial of {root}, whose stimuli are: "
                f"{some(shown) or 'unnamed'}. Check that the table is there, "
                "and name the events' column of stimuli with dataset.stimulus_column."
            )
        warnings.append(f"Trials with no rating: {len(unrated)}, such as that of {unrated[0].where}.")
    return cuts, warnings, doubts_about(spans)


@checks_keys(task=NAME | NULL, label_column=TEXT, stimulus_column=TEXT | NULL)
def bids(
    root: PathName | None = None,
    *,
    subjects: Subjects = None,
    task: str | None = None,
    label_column: str = "trial_type",
    events: Events = None,
    event_duration: float | None = None,
    scale: Sequence[float] | None = None,
    channel_names: ChannelNames = None,
    units: str | None = None,
    event_end: EventEnd = None,
    onset_unit: str = "seconds",
    stimulus_column: str | None = None,
    ratings: PathName | None = None,
    last: float | None = None,
    channel_types: ChannelTypes = None,
    covariates: Sequence[str] | None = None,
) -> Dataset:
    """A BIDS folder, in which each event that has a label and a duration is a trial.

    Columns called valence, arousal, dominance and liking are ratings, and stimulus or stim_file the stimulus.

    Parameters
    ----------
    root : str or path, default=None
        The folder that holds the subjects' folders.
    subjects : list of str or int, optional
        Whom to keep, by name or number: ``[1, 2]`` finds ``S01`` and ``S02``. Everyone by default.
    task : str, optional
        The one task to read.
    label_column : str, default="trial_type"
        The column of ``events.tsv`` that holds the labels.
    events : list or mapping, optional
        The events that are trials, or a mapping from their names to labels.
    event_duration : float, optional
        Seconds from each onset, in place of the events' own durations.
    scale : (float, float), optional
        The ends of the rating scale. 1 to 9 by default, if the ratings bear that out.
    channel_names : list, mapping or str, optional
        Electrodes for unnamed channels in order, or by the file's names, or a cap such as ``"biosemi64"``.
    units : {"V", "mV", "uV", "nV"}, optional
        For files that state no unit, or a wrong one.
    event_end : str or list, optional
        The events that end a trial. One that is among `events` too starts and ends trials in turn.
    onset_unit : {"seconds", "ms", "samples"}, default="seconds"
        Of the table's onsets and durations.
    stimulus_column : str, optional
        The column of ``events.tsv`` that says what was shown.
    ratings : str or path, optional
        ``"beh"`` for each subject's ``beh.tsv``, or one table with a column of subjects. It is joined by stimulus.
    last : float, optional
        The seconds kept from the end of each trial. Whole trials by default.
    channel_types : mapping, optional
        The type of channels whose name does not tell it, such as ``{"AUX1": "ecg"}``: ``ecg``, ``pulse``, ``skin``,
        ``emg``, ``eog`` or ``misc``.
    covariates : list of str, optional
        The columns of ``participants.tsv`` that the audit matches on. By default, those of numbers, and those of text
        with few values.

    Returns
    -------
    Dataset
        Its files are read only when their trials are needed.

    Notes
    -----
    - Sidecars are inherited from the folders above a recording, and matched whatever their case. JSON files merge, and
      the nearer one overrules. Of tables, only the nearest counts.
    - A session's recordings are put in order by ``acq_time`` in ``scans.tsv``, or else by the start times in their
      headers, or else by their runs if all are of one task. If none of these tells, a warning says so, and the run does
      not check whether the labels follow the order.
    - The ``units`` in ``channels.tsv`` are used where they make the signal more like EEG than the file's own do. A
      sensor takes its unit from there if the file gives it none, or gives a voltage for what is none, such as skin
      conductance.
    - Channels that are named after sockets are placed from ``electrodes.tsv``, if ``coordsystem.json`` says which way
      its axes point. Each 10-10 site takes a sensor within 15° of it, and the sites that all caps have are used. The
      head is taken as a ball, so the names are approximate.
    - Types and bad channels come from ``channels.tsv``. An electrode of type ``n/a`` is EEG, and so is one of type
      ``MISC`` where none is typed as EEG.
    - Rows such as ``BAD_blink`` and ``boundary`` are marks, not classes. A duration of 10 ms or less is a point.
    - A recording that DataLad or Git LFS has not downloaded is left out, with a warning.
    """
    choice, ends = EventChoice.of(events, event_duration, event_end), scale_ends(scale)
    column, shown = column_name(label_column), stimulus_column and column_name(stimulus_column)
    design = Design(column, choice, ends, onset_unit, shown, None if ratings is None else str(ratings))
    recordings, absent = chosen_recordings(_FILES, root, subjects, task)
    options = ReadingOptions.checked(None, channel_names, units, None, channel_types)
    cuts, warnings, doubts = read_bids(recordings, options, design)
    cuts, unread = with_participants(cuts, recordings[0].root, covariates)
    cuts, unordered = in_recorded_order(cuts, recordings)
    infos, joined = spelt_alike([cut.info for cut in cuts])
    if not choice.labels:
        missing = no_labels(info.label or "" for info in infos)
        infos = [replace(info, label=None) if info.label in missing else info for info in infos]
        require_no_slips([info.label for info in infos], [cut.where for cut in cuts])
    cuts = [replace(cut, info=info) for cut, info in zip(cuts, infos, strict=True)]
    if unordered:
        doubts.append(
            f"Nothing says in which order the recordings of {some(unordered, 5)} were made, so it is not checked "
            "whether the labels follow that order. Give each recording its acq_time in the subject's scans.tsv."
        )
    labels = column if column in AFFECT else first_trace(cut.info for cut in cuts) or "given"
    if ratings is not None and len({cut.info.label for cut in cuts}) == 1:
        names = dict.fromkeys(name for cut in cuts for name in cut.info.ratings)
        labels = "valence" if "valence" in names else next(iter(names))
    sources, every = sources_of(numbered(cuts)), (*absent, *warnings, *unread, *joined, *doubts)
    dataset = Dataset("bids", sources, labels, ends, warnings=every, in_order=not unordered)
    return keeping_last(replace(dataset, scale_known=scale is not None), last)

"""A BIDS dataset: its events as trials."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegaffect.datasets.bids_layout import BidsRecording, bids_root, find_recordings
from eegaffect.datasets.cuts import Cut, EventChoice, Events, numbered, past_the_end, sources_of
from eegaffect.datasets.formats.marks import is_event
from eegaffect.datasets.formats.options import ChannelNames, ReadingOptions
from eegaffect.datasets.guards import FETCH_WITH, PathName
from eegaffect.datasets.manifest import Faults
from eegaffect.datasets.published_files import PublishedFiles, require_finished
from eegaffect.datasets.ratings import AFFECT, off_scale
from eegaffect.datasets.recordings import read_outline
from eegaffect.datasets.subjects import Subjects, choose_subjects
from eegaffect.datasets.tables.cells import number
from eegaffect.datasets.tables.records import column_name, read_table
from eegaffect.errors import EEGAffectError
from eegaffect.settings.dataset import CHANNEL_NAMES, EVENTS, NAME, PATH, SUBJECTS, UNITS
from eegaffect.settings.rules import (
    NULL,
    POSITIVE,
    RANGE,
    TEXT,
    accepts,
    check_keys,
)
from eegaffect.shell import some
from eegaffect.trial import Annotation, Dataset, TrialInfo

_FILES = PublishedFiles(
    "a BIDS dataset",
    "an archive such as https://openneuro.org (which `eegaffect download ACCESSION` does for you)",
    "dataset_description.json and sub-<subject>/eeg/…_eeg.edf (or .bdf, .vhdr, .set) with …_events.tsv",
)
_NO_VALUE = ("", "n/a")
# Converters give a point the duration of one sample.
_LONGEST_POINT = 0.01


class NoTrialsError(EEGAffectError):
    """The recordings are there, but no event in them makes a trial."""


def chosen_recordings(
    files: PublishedFiles, root: PathName | None, subjects: Subjects, task: str | None = None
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
    return _downloaded(root, [recording for recording in found if recording.entity("sub") in chosen])


def _downloaded(root: PathName | None, recordings: list[BidsRecording]) -> tuple[list[BidsRecording], list[str]]:
    here: list[BidsRecording] = []
    absent: list[str] = []
    for recording in recordings:
        if recording.is_downloaded:
            here.append(recording)
        else:
            absent.append(recording.path.stem)
    if not here:
        raise EEGAffectError(f"{root} lists recordings, but none is downloaded. Fetch them, with {FETCH_WITH}.")
    if not absent:
        return here, []
    named = some(absent, 5)
    return here, [
        f"Recordings that are not downloaded, and are left out: {len(absent)} ({named}). Fetch them, with {FETCH_WITH}."
    ]


def with_channels(recording: BidsRecording, options: ReadingOptions) -> ReadingOptions:
    """`options` with the types and bad channels of the recording's `channels.tsv`."""
    path = recording.sidecar("channels.tsv")
    rows = read_table(path, ("name",)).rows.values() if path else ()
    kinds = tuple((row["name"], kind) for row in rows if (kind := row.get("type", "").lower()) not in _NO_VALUE)
    return replace(
        options, kinds=kinds, bad=tuple(row["name"] for row in rows if row.get("status", "").lower() == "bad")
    )


def _mark(row: dict[str, str], column: str, choice: EventChoice) -> str | None:
    """The text of a row that marks an artefact or a seam, unless it is asked for as a class."""
    marks = (Annotation(0, 0, row.get(name, "")) for name in (column, "trial_type", "value"))
    return next((mark.text for mark in marks if not (is_event(mark) or (choice.labels and choice.label(mark)))), None)


def _read_events(
    path: Path, column: str, scale: tuple[float, float], choice: EventChoice, faults: Faults
) -> tuple[list[tuple[int, Annotation, dict[str, float], str | None]], list[Annotation]]:
    """The row number, event, ratings and stimulus of each row that has a value in `column`; and the marks."""
    table = read_table(path, ("onset",))
    if column not in table.columns:
        raise NoTrialsError(
            f"{path} has no column {column}. Set dataset.label_column to one of {', '.join(table.columns)}."
        )
    events, marks = [], []
    for at, row in table.rows.items():
        mark = _mark(row, column, choice)
        if row[column] in _NO_VALUE and not mark:
            continue
        values = {}
        for name in ("onset", "duration", *AFFECT):
            try:
                if not math.isnan(value := number(row.get(name, ""), ".")):
                    values[name] = value
                elif name == "onset":
                    faults.add(at, "onset is empty")
            except ValueError as error:
                faults.add(at, f"{name} {error}")
        faults.add(at, *(f"{fault} (set dataset.scale=[low,high])" for fault in off_scale(values, scale)))
        onset, duration = values.pop("onset", 0.0), values.pop("duration", 0.0)
        event = Annotation(onset, duration if duration > _LONGEST_POINT else 0.0, mark or row[column])
        shown = (row[name] for name in ("stimulus", "stim_file") if row.get(name, "") not in _NO_VALUE)
        if mark:
            marks.append(event)
        else:
            events.append((at, event, values, next(shown, None)))
    return events, marks


@accepts(
    root=PATH,
    subjects=SUBJECTS,
    scale=RANGE,
    events=EVENTS,
    event_duration=POSITIVE | NULL,
    task=NAME | NULL,
    label_column=TEXT,
    channel_names=CHANNEL_NAMES,
    units=UNITS,
)
def bids(
    root: PathName | None = None,
    *,
    subjects: Subjects = None,
    task: str | None = None,
    label_column: str = "trial_type",
    events: Events = None,
    event_duration: float | None = None,
    scale: Sequence[float] = (1, 9),
    channel_names: ChannelNames = None,
    units: str | None = None,
) -> Dataset:
    """A BIDS folder, in which each event that has a label and a duration is a trial.

    Columns called valence, arousal, dominance and liking are ratings, and stimulus or stim_file the stimulus.

    Parameters
    ----------
    root : str or path
        The folder that holds the subjects' folders.
    subjects : list of str or int, optional
        Whom to keep, by name or number: ``[1, 2]`` finds ``S01`` and ``S02``. Everyone by default.
    task : str, optional
        The one task to read.
    label_column : str
        The column of ``events.tsv`` that holds the labels.
    events : list or mapping, optional
        The events that are trials, or a mapping from their names to labels.
    event_duration : float, optional
        Seconds from each onset, in place of the events' own durations.
    scale : (float, float)
        The ends of the rating scale.
    channel_names : list, mapping or str, optional
        Electrodes for unnamed channels in order, or by the file's names, or a cap such as ``"biosemi64"``.
    units : {"V", "mV", "uV", "nV"}, optional
        For files that state no unit, or a wrong one.

    Returns
    -------
    Dataset
        Its files are read only when their trials are needed.
    """
    check_keys("dataset", bids, locals())
    column, ends = column_name(label_column), (float(scale[0]), float(scale[1]))
    choice, options = EventChoice.of(events, event_duration), ReadingOptions.checked(None, channel_names, units)
    recordings, warnings = chosen_recordings(_FILES, root, subjects, task)
    cuts, unused = [], []
    texts: set[str] = set()
    for recording in recordings:
        path, table = recording.path, recording.sidecar("events.tsv")
        if table is None:
            unused.append(path.name)
            continue
        faults = Faults(table)
        rows, marks = _read_events(table, column, ends, choice, faults)
        texts.update(event.text for _, event, *_ in rows)
        if not (trials := choice.trials([event for _, event, *_ in rows])):
            unused.append(path.name)
        own_options = replace(with_channels(recording, options), marks=tuple(marks))
        length = read_outline(path).duration or math.inf
        for index, label, onset, duration in trials:
            at, _, ratings, stimulus = rows[index]
            info = TrialInfo(recording.entity("sub"), "", recording.entity("ses") or "1", label, ratings, stimulus)
            cuts.append(Cut(f"{table}, row {at}", path.name, path, info, own_options, onset, duration))
            faults.add(at, past_the_end(cuts[-1], length))
        faults.raise_any()
    choice.check_found(texts)
    if not cuts:
        raise NoTrialsError(
            f"{root} has no event with both a {column} and a duration. Set dataset.label_column, "
            "or give the length of a trial with dataset.event_duration."
        )
    if unused:
        warnings.append(f"Recordings with no event that makes a trial: {len(unused)}, such as {unused[0]}.")
    labels = column if column in AFFECT else "given"
    return Dataset("bids", sources_of(numbered(cuts)), labels, ends, warnings=tuple(warnings))

"""A study's own recordings, listed in a manifest."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import repeat
from pathlib import Path

from eegaffect.datasets.cuts import Cut, by_start_times, numbered, past_the_end, sources_of
from eegaffect.datasets.events import (
    MISPLACED_MARKERS,
    EventChoice,
    EventEnd,
    Events,
    Span,
    doubts_about,
    is_event,
    labels_from,
)
from eegaffect.datasets.formats.options import ChannelNames, ChannelTypes, Outline, ReadingOptions
from eegaffect.datasets.keys import PathName, Subjects, as_path, checks_keys, choose_subjects, keeping_last
from eegaffect.datasets.manifest import read_manifest
from eegaffect.datasets.names import require_no_slips, spelt_alike
from eegaffect.datasets.ratings import scale_ends
from eegaffect.datasets.recordings import TABLE_SUFFIXES, read_outline, read_with
from eegaffect.datasets.tables.records import Faults
from eegaffect.datasets.traces import first_trace, misplaced, read_traces, traces_in
from eegaffect.errors import EEGAffectError
from eegaffect.settings.dataset import NAME
from eegaffect.settings.rules import NULL
from eegaffect.trial import Dataset

_WHAT_IT_IS = "a CSV or xlsx table with the columns file, subject and label, and one row per trial"


def manifests_in(folder: Path) -> list[Path]:
    return [option for suffix in TABLE_SUFFIXES if (option := folder / f"manifest{suffix}").is_file()]


def _manifest_path(manifest: PathName | None) -> Path:
    if manifest is None:
        raise EEGAffectError(f"dataset=files needs dataset.manifest=PATH: {_WHAT_IT_IS}.")
    path = as_path(manifest)
    if not path.is_dir():
        return path
    inside = manifests_in(path)
    if len(inside) != 1:
        raise EEGAffectError(
            f"{path} is a folder. Give the path of its manifest: {_WHAT_IT_IS}. "
            "`eegaffect inspect FOLDER --write-manifest` starts one."
        )
    return inside[0]


def _checked_outlines(cuts: dict[int, Cut], faults: Faults) -> dict[Path, Outline]:
    """Whatever the headers can tell. A file's own fault goes to the first row that names it."""
    outlines: dict[Path, Outline] = {}
    for row, cut in cuts.items():
        for path in filter(None, (cut.path, cut.baseline)):
            try:
                if path not in outlines:
                    outlines[path] = read_outline(path)
            except EEGAffectError as error:
                outlines[path] = Outline()
                faults.add(row, str(error))
        if length := outlines[cut.path].duration:
            faults.add(row, past_the_end(cut, length))
    return outlines


def check_repeats(cuts: dict[int, Cut], faults: Faults) -> None:
    stretches: dict[object, int] = {}
    names: dict[object, int] = {}
    for row, cut in cuts.items():
        info = cut.info
        if (first := stretches.setdefault((cut.path, cut.onset, cut.duration), row)) != row:
            faults.add(row, f"it is a duplicate of row {first}: the same stretch of {cut.name} is listed twice")
        elif info.trial and (first := names.setdefault((info.subject, info.session, info.trial), row)) != row:
            faults.add(row, f"trial {info.trial} of {info.subject}, session {info.session}, is also in row {first}")


def _as_recorded(cuts: Sequence[Cut], outlines: Mapping[Path, Outline]) -> tuple[list[Cut], bool]:
    """Unnumbered trials go by their files' own start times, not by their rows. And whether those tell everywhere."""
    sessions: dict[tuple[str, str], list[int]] = {}
    for at, cut in enumerate(cuts):
        sessions.setdefault((cut.info.subject, cut.info.session), []).append(at)
    result, told = list(cuts), True
    for rows in sessions.values():
        own = [cuts[at] for at in rows]
        recordings = {cut.path: outlines[cut.path] for cut in own}
        if len(recordings) == 1 or any(cut.info.trial for cut in own):
            continue
        ordered = by_start_times(recordings)
        told &= ordered is not None
        places = {path: place for place, path in enumerate(ordered or ())}
        for at, cut in zip(rows, sorted(own, key=lambda cut: places.get(cut.path, 0)), strict=True):
            result[at] = cut
    return result, told


def _traced(
    cuts: dict[int, Cut], label_files: Mapping[int, Path], outlines: Mapping[Path, Outline], faults: Faults
) -> dict[int, Cut]:
    """The rows whose `label_file` has ratings that move, with those."""
    traced, read = (
        {},
        cache(lambda path, column, file, options: read_traces(path, column, partial(read_with, file, options))),
    )
    for row in sorted(cuts.keys() & label_files.keys()):
        cut, path = cuts[row], label_files[row]
        options = replace(cut.options, label_column=None)
        try:
            traces = read(path, cut.options.label_column, cut.path, options)
            if traces:
                duration = outlines[cut.path].duration or read_with(cut.path, options).duration
                faults.add(row, misplaced(path, next(iter(traces.values())), duration))
                traced[row] = replace(cut, info=replace(cut.info, traces=traces), options=options)
        except EEGAffectError as error:
            faults.add(row, str(error))
    faults.raise_any()
    return traced


def _annotated(
    cuts: dict[int, Cut], label_files: Mapping[int, Path], choice: EventChoice, faults: Faults
) -> tuple[list[Cut], list[str]]:
    """The trials that each row's file marks within the row's stretch, and warnings."""
    result, spans, texts = list[Cut](), list[tuple[str, Span]](), set[str]()
    for row, cut in cuts.items():
        column, options = cut.options.label_column, replace(cut.options, label_column=None)
        try:
            recording = read_with(cut.path, options if row in label_files else cut.options)
            marked = labels_from(label_files[row], recording, column) if row in label_files else recording.annotations
        except EEGAffectError as error:
            faults.add(row, str(error))
            continue
        end = min(cut.onset + (cut.duration or recording.duration), recording.duration)
        events = [event for event in marked if is_event(event) and event.onset < end]
        texts.update(event.text for event in events)
        trials = [trial for trial in choice.trials(events) if trial.onset >= cut.onset]
        rated = traces_in(recording)
        if not trials and rated and choice == EventChoice({}, None):
            result.append(replace(cut, info=replace(cut.info, traces=rated)))
        elif not trials:
            has = ", ".join(sorted({event.text for event in events})[:10]) or "none"
            remedy = "add a label column, or name the events with dataset.events=[…]"
            faults.add(row, f"{cut.name} has no annotation that makes a trial (it has: {has}); {remedy}")
        elif MISPLACED_MARKERS in recording.warnings and row not in label_files:
            faults.add(row, f"{cut.name}: {MISPLACED_MARKERS} List its trials with onset and duration instead")
        result += _cut_at(trials, replace(cut, options=options), end)
        spans += zip(repeat(cut.name), trials)
    if texts:
        choice.check_found(texts)
    return _with_checked_names(result, is_chosen=bool(choice.labels)), doubts_about(spans)


def _cut_at(trials: Sequence[Span], row: Cut, end: float) -> Iterator[Cut]:
    for place, trial in enumerate(trials, start=1):
        name = row.info.trial and f"{row.info.trial}.{place}"
        info = replace(row.info, label=trial.label, trial=name, stimulus=trial.stimulus or row.info.stimulus)
        yield replace(
            row, info=info, onset=trial.onset, duration=trial.duration or (row.duration and end - trial.onset)
        )


def _with_checked_names(cuts: Sequence[Cut], is_chosen: bool) -> list[Cut]:
    """Labels that the user has chosen by name are no slips."""
    infos = spelt_alike([cut.info for cut in cuts])[0]
    if not is_chosen:
        require_no_slips([info.label for info in infos], [f"{cut.name}, at {cut.onset:g} s" for cut in cuts])
    return [replace(cut, info=info) for cut, info in zip(cuts, infos, strict=True)]


@checks_keys(label_column=NAME | NULL)
def files(
    manifest: PathName | None = None,
    *,
    subjects: Subjects = None,
    scale: Sequence[float] | None = None,
    sfreq: float | None = None,
    units: str | None = None,
    channel_names: ChannelNames = None,
    events: Events = None,
    event_duration: float | None = None,
    encoding: str | None = None,
    stream: str | None = None,
    covariates: Sequence[str] | None = None,
    event_end: EventEnd = None,
    onset_unit: str = "seconds",
    label_column: str | None = None,
    last: float | None = None,
    channel_types: ChannelTypes = None,
) -> Dataset:
    """Your own recordings, as a manifest lists them.

    Where events or their ends are named, or the manifest has no labels or ratings, trials come from each file's
    own annotations, and the files are read once to find them.

    Parameters
    ----------
    manifest : str or path, default=None
        A CSV, TSV or xlsx table with a row for each trial: ``file``, ``subject``, and ``label`` or ratings.
    subjects : list of str or int, optional
        Whom to keep, by name or number: ``[1, 2]`` finds ``S01`` and ``S02``. Everyone by default.
    scale : (float, float), optional
        The ends of the rating scale. 1 to 9 by default, if the ratings bear that out.
    sfreq : float, optional
        The rate in Hz, for tables that state none.
    units : {"V", "mV", "uV", "nV"}, optional
        For files that state no unit, or a wrong one.
    channel_names : list, mapping or str, optional
        Electrodes for unnamed channels in order, or by the file's names, or a cap such as ``"biosemi64"``.
    events : list or mapping, optional
        The events that are trials, or a mapping from their names to labels.
    event_duration : float, optional
        Seconds from each onset, in place of the events' own durations.
    encoding : str, optional
        The code page of a manifest that is not Unicode, such as ``"cp1251"``.
    stream : str, optional
        The name or number of one of several EEG streams in XDF files.
    covariates : list of str, optional
        The columns of nuisances that the audit matches on, such as ``["room", "age"]``. By default they are the extra
        columns of text with at most 20 values.
    event_end : str or list, optional
        The events that end a trial. One that is among `events` too starts and ends trials in turn.
    onset_unit : {"seconds", "ms", "samples"}, default="seconds"
        Of the table's onsets and durations.
    label_column : str, optional
        The column of classes: in the manifest if it has one of that name, and else in each table of samples or labels.
    last : float, optional
        The seconds kept from the end of each trial. Whole trials by default.
    channel_types : mapping, optional
        The type of channels whose name does not tell it, such as ``{"AUX1": "ecg"}``: ``ecg``, ``pulse``, ``skin``,
        ``emg``, ``eog`` or ``misc``.

    Returns
    -------
    Dataset
        Its files are read only when their trials are needed.

    Notes
    -----
    **Names.** These rules hold for manifests, tables of features and BIDS folders.

    - **Spelling.** Names that differ only in case, leading zeros, number format or the marks between words are the
      same: ``S02``, ``s002`` and ``sub-S02``, or ``1`` and ``1.00E+00``. A warning says which people were joined. From
      Python, two such spellings are an error.
    - **Slips.** A rare class that is a slip of the keys away from a common one, as ``arithmetics`` is from
      ``arithmetic``, is an error that names its row.
    - **No label.** ``NA``, ``nan``, ``-`` and ``?`` mean none. A manifest refuses the row, and elsewhere the trial is
      left out and counted. ``NA`` is a class beside ``PA``, or as one of only two.

    **Events.** Three kinds of marker end no trial: one within 0.25 s of its start, a response such as ``R 1`` or
    ``keypress``, and one of another form that recurs within the trial, such as a number among words. A warning says
    what ended the trials, or what they ran through.

    **Ways of saving.** Manifests and text recordings give the same result in UTF-8, UTF-16 or a Windows code page; with
    commas, semicolons or tabs; with decimal points or commas; with any line ending; or as xlsx. A title above the
    header, empty rows and columns, letter case and stray spaces make no difference. Paths may use backslashes. A
    workbook with the table on several sheets is refused: put the rows on one, or hide the others.

    Two things cannot be told from the file:

    - **The code page.** It is the one in which the listed files exist. If their names are all ASCII, it is taken as
      Western European, with a warning where that affects a name or label.
    - **``1,200`` in a table of decimal points**, or ``1.200`` among decimal commas. The error names the row.

    A negative number written as ``(3.5)`` or ``3.5-`` is refused, with its row.

    **Columns.** ``participant``, ``session_no``, ``Trial ID`` and the like work too. Any other column of numbers is
    kept as a rating under its lower-case name. Any other column of text with at most 20 values, such as ``room``, is a
    *covariate*: a nuisance that the audit matches on. Numbers under ``stimulus`` or ``block`` are ratings too, and
    nothing else in a run that learns them. The same stretch of a file cannot be listed twice.

    Trials are labelled by ``label``, else by valence, else by ``emotion``. With none of those, the run takes the one
    column that can be meant, such as ``stress`` or ``condition``, and never one that counts, such as ``run``. If two
    can be meant, it stops and asks.
    """
    path = _manifest_path(manifest)
    ends, faults = scale_ends(scale), Faults(path)
    options = ReadingOptions.checked(sfreq, channel_names, units, stream, channel_types)
    options = replace(options, label_column=None if label_column is None else str(label_column))
    code_page = None if encoding is None else str(encoding)
    table = read_manifest(path, ends, options, code_page, faults, covariates, onset_unit)
    if subjects is not None:
        faults.raise_any()
    chosen = choose_subjects((cut.info.subject for cut in table.cuts.values()), subjects)
    rows = {row: cut for row, cut in table.cuts.items() if cut.info.subject in chosen}
    outlines = _checked_outlines(rows, faults)
    check_repeats(rows, faults)
    faults.raise_any()
    traced = _traced(rows, table.label_files, outlines, faults)
    rows, label_files = rows | traced, {row: path for row, path in table.label_files.items() if row not in traced}
    cuts, labels, warnings = (
        list(rows.values()),
        first_trace(cut.info for cut in traced.values()) or table.labels,
        table.warnings,
    )
    choice = EventChoice.of(events, event_duration, event_end)
    in_files = label_files or any(cut.options.label_column for cut in cuts)
    is_marked, unlabelled = in_files or choice != EventChoice({}, None), ""
    if labels is None or is_marked:
        marked, doubts = _annotated(rows, label_files, choice, faults)
        if marked or is_marked:
            faults.raise_any()
            cuts, warnings = marked, warnings + doubts
        elif table.class_column:
            faults, options = Faults(path), replace(options, label_column=table.class_column)
            labelled = read_manifest(path, ends, options, code_page, faults, covariates, onset_unit).cuts
            faults.raise_any()
            cuts = [labelled[row] for row in rows]
        elif any(cut.info.ratings for cut in cuts):
            unlabelled = table.unlabelled
        else:
            raise EEGAffectError(table.unlabelled)
        labels = first_trace(cut.info for cut in cuts) or "given"
    cuts, timed = _as_recorded(cuts, outlines)
    sources = sources_of(numbered(cuts))
    dataset = Dataset("files", sources, labels, ends, warnings=tuple(warnings), in_order=table.in_order or timed)
    return keeping_last(replace(dataset, scale_known=scale is not None, unlabelled=unlabelled), last)

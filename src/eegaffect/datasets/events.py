"""A recording's events: annotations from marker channels or files of labels, and which are trials or bad signal."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from eegaffect.arrays import FloatArray
from eegaffect.datasets.guards import MAX_TEXT_BYTES, reading
from eegaffect.datasets.tables.cells import MISSING, is_numeric, label_text, name_text, tidy
from eegaffect.datasets.tables.records import is_workbook, main_sheet
from eegaffect.datasets.tables.text import find_delimiter, read_text, split_rows
from eegaffect.errors import EEGAffectError
from eegaffect.shell import some
from eegaffect.trial import Annotation, Recording

_SEAM = re.compile(r"(Comment/)?((bad|edge)[ _])?boundary$|new segment", re.IGNORECASE)
# A bare "bad" may well be a class, as in good against bad, and so may "bad mood".
_JUDGED = "mood|news|feeling|memor|taste|smell|odou?r|word|picture|image|music|outcome|feedback"
_BAD = re.compile(rf"(Comment/)?(BAD|[Bb]ad_|(?i:bad[ \-/:]+(?!{_JUDGED})\w))")
_TRIGGER = re.compile(
    r"(eeg[ .])?(status|trig(gers?)?|trg|markers?|mrk|events?|stim?|stimulus)([ _]?(channel|\d+))?", re.I
)
# A channel that changes more often than this carries a signal, not codes.
_MOST_CHANGES = 0.2
_MOST_CLASSES = 500
_LONGEST_PULSE = 0.25
_CLASS_COLUMNS = ("label", "labels", "class", "emotion", "condition", "target", "category", "mood", "state", "task")

MISPLACED_MARKERS = "The EEG's clock went back, so the markers after that may be at the wrong samples."

Events = Sequence[str | int] | Mapping[Any, str] | None
EventEnd = Sequence[str | int] | str | int | None

# An event that a file has this often is part of the routine, as a key press is.
_ROUTINE = 3
_RESPONSE = re.compile(
    r"^r ?\d+$|(?<![a-z])(resp(onse)?|key(press|down|up)?|press|button|click|mouse|blink)(?![a-z])", re.I
)
_DOUBTS = {
    "cut": "end at an event that was not chosen ({events}). If they should go on, name the event that ends a trial "
    "with dataset.event_end (--event-end), or give dataset.event_duration.",
    "open": "run on through responses or events of another kind ({events}). To end a trial at one of those, name it "
    "with dataset.event_end (--event-end).",
    "unended": "meet no event of dataset.event_end, and so end at the next event of their own kind, or with the file.",
    "rare": "run on through rare events ({events}). If one of those ends a trial, add it to dataset.event_end.",
}


class _Run(NamedTuple):
    text: str
    start: int
    stop: int


def is_event(annotation: Annotation) -> bool:
    return not (_SEAM.match(annotation.text) or _BAD.match(annotation.text))


def event_label(text: str) -> str:
    """Without the type that MNE puts before a BrainVision marker, as in `Stimulus/S  1`."""
    return text.removeprefix("Stimulus/").removeprefix("Comment/")


def is_trigger(name: str) -> bool:
    return bool(_TRIGGER.fullmatch(name))


def class_column(names: Sequence[str], wanted: str | None = None) -> int | None:
    """The `wanted` one, or else the likeliest to hold each row's class."""
    lowered = [name.lower() for name in names]
    if wanted is not None:
        return lowered.index(wanted.lower()) if wanted.lower() in lowered else None
    plain = [re.sub(r"[ _]?(label|name|id|code|class)$|^(class|emotional)[ _]?", "", name) or name for name in lowered]
    return next((plain.index(name) for name in _CLASS_COLUMNS if name in plain), None)


def trigger_annotations(values: FloatArray, times: FloatArray, sfreq: float) -> list[Annotation]:
    """The codes of a trigger channel. One that it holds for most of the time, between pulses, is its resting level."""
    codes = np.round(np.nan_to_num(values, posinf=0, neginf=0)) + 0
    if np.mean(codes[1:] != codes[:-1]) > _MOST_CHANGES or not np.ptp(codes):
        return []
    found = marker_annotations(codes, times, sfreq)
    lasting = {mark.text for mark in found if mark.duration}
    resting = lasting if len(lasting) == 1 and codes.all() else set()
    return [mark for mark in found if mark.text not in resting]


def marker_annotations(
    markers: NDArray[Any], times: FloatArray, sfreq: float, classes: bool = False
) -> list[Annotation]:
    """One annotation for each run of a marker other than nothing; a pulse has no duration.

    0 is nothing too, except among `classes` that are numbered and that last.
    """
    starts = np.flatnonzero(np.r_[True, markers[1:] != markers[:-1]])[: len(markers)]
    stops = np.r_[starts[1:], len(markers)]
    if classes and len(set(markers[starts].tolist())) > _MOST_CLASSES:
        raise EEGAffectError(
            f"The labels have over {_MOST_CLASSES} different values, so they are a rating and no classes. Leave out "
            "dataset.label_column, and give 'dataset.channel_types={NAME:rating}' labels=continuous labels.rating=NAME."
        )
    found = [_Run(name_text(str(markers[start])), start, stop) for start, stop in zip(starts, stops, strict=False)]
    annotations = []
    for text, start, stop in found if classes else _without_edges(found, sfreq):
        if text not in ("", "nan"):
            duration = float(times[stop - 1] - times[start] + 1 / sfreq)
            annotations.append(Annotation(float(times[start]), duration if duration > _LONGEST_PULSE else 0.0, text))
    others = [each for each in annotations if each.text != "0"]
    mostly_lasting = 2 * sum(not each.duration for each in others) <= len(others)
    numbered = mostly_lasting and all(is_numeric(each.text) for each in others)
    return annotations if classes and numbered else others


def _without_edges(found: Sequence[_Run], sfreq: float) -> list[_Run]:
    """A port's bits do not switch together, so a sample on the way from one code to another belongs to the pulse."""
    result, briefest = list(found), max(1, sfreq // 1000)
    kept: list[_Run] = []
    for at, own in enumerate(result):
        near = [kept[-1], own, result[at + 1]] if kept and at + 1 < len(result) else []
        if near and own.stop - own.start <= briefest and all(each.text.isdecimal() or not each.text for each in near):
            before, code, after = (int(each.text or 0) for each in near)
            # Of the two beside it, one is the resting level: 0, or else the longer.
            rises = not before or (after and near[2].stop - near[2].start <= near[0].stop - near[0].start)
            pulse = near[2] if rises else near[0]
            length = pulse.stop - pulse.start
            some_bits = not code & ~(before | after) and not before & after & ~code
            blurred = min(before, after) < code < max(before, after) and length < _LONGEST_PULSE * sfreq
            if code and before != after and length > own.stop - own.start and (some_bits or blurred):
                if rises:
                    result[at + 1] = pulse._replace(start=own.start)
                continue
        kept.append(own)
    return kept


def blank_unusable(signals: FloatArray, sfreq: float, annotations: Sequence[Annotation]) -> list[str]:
    """Put NaN over stretches marked bad, and on one sample at each seam so that no epoch spans it."""
    seams = stretches = 0
    for annotation in annotations:
        start = round(annotation.onset * sfreq)
        if _SEAM.match(annotation.text):
            if 0 < start < signals.shape[1]:
                signals[:, start] = np.nan
                seams += 1
        elif _BAD.match(annotation.text):
            signals[:, max(start, 0) : max(start + max(1, round(annotation.duration * sfreq)), 0)] = np.nan
            stretches += 1
    counts = {"Seams where the recording was paused or cut": seams, "Stretches marked bad": stretches}
    return [f"{what}: {count}. No epoch spans them." for what, count in counts.items() if count]


class Span(NamedTuple):
    """One trial, and the index of the `event` that starts it. `doubt` is a key of `_DOUBTS`, about the `spanned`.

    `stimulus` is its event's code, where several codes have one label.
    """

    event: int
    label: str
    onset: float
    duration: float | None
    doubt: str = ""
    spanned: tuple[str, ...] = ()
    stimulus: str | None = None


def _spellings(text: str) -> tuple[str, str]:
    return label_text(text), label_text(event_label(text))


def _family(text: str) -> str:
    """Responses, codes such as `S 11` or `11` by their letters, or words."""
    if _RESPONSE.search(text.removeprefix("Response/")) or text.startswith(("Response/", "SyncStatus/")):
        return "response"
    code = re.fullmatch(r"([a-z]{0,3}) ?-?\d+", label_text(event_label(text)))
    return code[1] if code else "word"


def _first_ending(start: Annotation, later: Sequence[Annotation]) -> int | None:
    """Which of the `later` points ends a trial: the first of its family, or any other that does not recur before that.

    One that comes at once, as `video_start` after a clip's code does, belongs to the start.
    """
    apart = [at for at, each in enumerate(later) if each.onset > start.onset + _LONGEST_PULSE]
    own = next((at for at in apart if _family(later[at].text) == _family(start.text)), None)
    counts = Counter(each.text for each in later[:own])
    others = (at for at in apart if counts[later[at].text] == 1 and _family(later[at].text) != "response")
    first = next(others, None)
    return own if first is None or (own is not None and own < first) else first


@dataclass(frozen=True)
class EventChoice:
    """`labels` maps the chosen texts to their labels; if it is empty, every event that lasts is a trial."""

    labels: Mapping[str, str]
    duration: float | None
    ends: tuple[str, ...] = ()

    @classmethod
    def of(cls, events: Events, duration: float | None, end: EventEnd = None) -> Self:
        pairs = events.items() if isinstance(events, Mapping) else ((text, text) for text in events or ())
        ends = () if end is None else (end,) if isinstance(end, str | int | float) else end
        labels = {label_text(str(text)): label_text(str(label)) for text, label in pairs}
        return cls(labels, duration, tuple(label_text(str(each)) for each in ends))

    def is_end(self, event: Annotation) -> bool:
        return any(text in self.ends for text in _spellings(event.text))

    def label(self, event: Annotation) -> str | None:
        spellings = _spellings(event.text)
        if self.labels:
            return next((self.labels[text] for text in spellings if text in self.labels), None)
        is_trial = not self.is_end(event) if self.ends else event.duration > 0 or self.duration
        return spellings[1] if is_trial else None

    def trials(self, events: Sequence[Annotation]) -> list[Span]:
        """By time. Without a duration or an end, a trial lasts until the next marker of its family."""
        order = sorted(range(len(events)), key=lambda index: events[index].onset)
        timed, counts = [events[index] for index in order], Counter(event.text for event in events)
        labels, spans, closing = [self.label(event) for event in timed], [], set()
        names_stimuli = len(set(self.labels.values())) < len(self.labels)
        for place, (event, label) in enumerate(zip(timed, labels, strict=True)):
            if label is None or place in closing:
                continue
            duration, doubt, spanned = self.duration or event.duration or None, "", list[str]()
            if self.ends or duration is None:
                stop, doubt, spanned = self._end_of(place, timed, labels, counts)
                if stop is not None and self._closes(event, timed[stop]):
                    closing.add(stop)
                duration = None if stop is None else timed[stop].onset - event.onset
                if self.duration and (duration is None or duration > self.duration):
                    duration, doubt = self.duration, ""
            early, stimulus = min(event.onset, 0.0), _spellings(event.text)[1] if names_stimuli else None
            if duration is None or duration + early > 0:
                duration = duration and duration + early
                spans.append(Span(order[place], label, event.onset - early, duration, doubt, tuple(spanned), stimulus))
        return spans

    def _end_of(
        self, place: int, timed: Sequence[Annotation], labels: Sequence[str | None], counts: Mapping[str, int]
    ) -> tuple[int | None, str, list[str]]:
        """The place of the event that ends the trial at `place`, with the `doubt` and `spanned` of its `Span`."""
        event, later = timed[place], range(place + 1, len(timed))
        stop = next((at for at in later if self._stops(event, timed[at], labels[at])), None)
        spanned = [each.text for each in timed[place + 1 : stop] if each.onset > event.onset + _LONGEST_PULSE]
        if stop is not None and self._closes(event, timed[stop]):
            spanned = [text for text in spanned if counts[text] < _ROUTINE]
            return stop, "rare" if spanned and not self.duration else "", spanned
        doubt, sooner = "open" if spanned else "", _first_ending(event, timed[place + 1 : stop])
        if sooner is not None:
            stop, doubt, spanned = place + 1 + sooner, "cut", [timed[place + 1 + sooner].text]
        return stop, "unended" if self.ends else doubt, spanned

    def _stops(self, start: Annotation, later: Annotation, label: str | None) -> bool:
        is_boundary = self.is_end(later) if self.ends else later.duration > 0
        return later.onset > start.onset and bool(label or is_boundary)

    def _closes(self, start: Annotation, later: Annotation) -> bool:
        """A code that both starts and ends closes only a trial that it began, and then starts none."""
        return self.is_end(later) and (not self.label(later) or later.text == start.text)

    def check_found(self, texts: Iterable[str]) -> None:
        """Of the ends, one is enough, since some are only there for trials that were broken off."""
        present = {spelling for text in texts for spelling in _spellings(text)}
        absent = {"events": [text for text in self.labels if text not in present]}
        absent["event_end"] = [] if present & set(self.ends) else list(self.ends)
        for key, names in absent.items():
            if names:
                remedy = f"Choose from: {', '.join(sorted(present)[:30]) or 'none are marked'}."
                raise EEGAffectError(f"dataset.{key}: no recording has the event {', '.join(names)}. {remedy}")


def doubts_about(spans: Sequence[tuple[str, Span]]) -> list[str]:
    """One warning of each kind. Each span comes with the name of its file."""
    warnings = []
    for kind, text in _DOUBTS.items():
        if own := [(name, span) for name, span in spans if span.doubt == kind]:
            (name, first), events = own[0], dict.fromkeys(event_label(text) for _, span in own for text in span.spanned)
            example = f"{first.label} at {first.onset:g} s in {name}"
            warnings.append(f"{len(own)} of {len(spans)} trials, such as {example}, {text.format(events=some(events))}")
    return warnings


def label_rows(path: Path, n_rows: int | None = None) -> list[list[str]]:
    """The cells of a `label_file`, or of its first rows."""
    if is_workbook(path):
        rows = main_sheet(path)[:n_rows]
    else:
        text = read_text(path, MAX_TEXT_BYTES)[0].removesuffix("\n")
        with reading(path, "a table"):
            # By the first line alone, since a label in a single column may have a comma.
            rows = list(islice(split_rows(text, find_delimiter(text.partition("\n")[0])), n_rows))
    return [[cell] for cell in rows[0]] if len(rows) == 1 else rows


def labels_from(path: Path, recording: Recording, column: str | None) -> list[Annotation]:
    """One for each run of a label in a file whose rows stand for all the samples, or for those that were not lost."""
    rows = label_rows(path)
    recorded = np.flatnonzero(np.isfinite(recording.data).any(axis=0))
    while len(rows) > recording.data.shape[1] and not any(rows[-1]):
        rows.pop()
    header = list(map(tidy, rows[0])) if rows else []
    at = class_column(header, column)
    if at is None and (column or len(header) > 1):
        remedy = "Give it one column only, or a header, and name the column of classes with dataset.label_column."
        raise EEGAffectError(f"{path} has no column {column or 'called label'}. {remedy}")
    cells = [tidy("".join(row[at or 0 :][:1])) for row in rows]
    # A header is a word that no sample has.
    cells = cells[1:] if at is not None or (cells[:1] and cells[0] not in cells[1:]) else cells
    if len(cells) not in (recording.data.shape[1], len(recorded)):
        raise EEGAffectError(
            f"{path} has {len(cells):,} labels, and its recording has {len(recorded):,} samples. Give one label for "
            "each sample, or list the trials in the manifest with onset and duration."
        )
    places = recorded if len(cells) == len(recorded) else np.arange(len(cells))
    labels = np.array(["" if cell in MISSING and cell != "None" else cell for cell in cells], dtype=object)
    return marker_annotations(labels, places / recording.sfreq, recording.sfreq, classes=True)

"""Trials as stretches of files: which events are trials, what they are labelled and how long they last."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, Self

from eegaffect.datasets.formats.marks import event_label
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.recordings import read_with, recordings_digest
from eegaffect.datasets.tables.cells import label_text
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Annotation, Recording, Source, Trial, TrialInfo

Events = Sequence[str | int] | Mapping[Any, str] | None


@dataclass(frozen=True)
class Cut:
    """One trial's place. `where` is the row that asked for it, and `name` its file as the user knows it."""

    where: str
    name: str
    path: Path
    info: TrialInfo
    options: ReadingOptions
    onset: float = 0.0
    duration: float | None = None
    baseline: Path | None = None


def past_the_end(cut: Cut, length: float) -> str | None:
    if cut.onset < length:
        return None
    return f"onset {cut.onset:g} s is past the end of {cut.name}, which lasts {length:g} s (give seconds)"


def numbered(cuts: Sequence[Cut]) -> list[Cut]:
    """Trials without a name get 1, 2, … within their subject's session, avoiding the names in use."""
    taken = {(cut.info.subject, cut.info.session, cut.info.trial) for cut in cuts}
    counters: dict[tuple[str, str], count[int]] = defaultdict(partial(count, 1))
    result = []
    for cut in cuts:
        session = (cut.info.subject, cut.info.session)
        trial = cut.info.trial or next(str(n) for n in counters[session] if (*session, str(n)) not in taken)
        result.append(replace(cut, info=replace(cut.info, trial=trial)))
    return result


def _stretch(recording: Recording, cut: Cut) -> Recording:
    if fault := past_the_end(cut, recording.duration):
        raise EEGAffectError(f"{cut.where}: {fault}. Correct the row.")
    if cut.duration is None or cut.onset + cut.duration <= recording.duration + 1 / recording.sfreq:
        return recording.crop(cut.onset, cut.duration)
    warning = (
        f"The trial at {cut.onset:g} s should last {cut.duration:g} s, "
        f"but the recording ends after {recording.duration - cut.onset:g} s of it."
    )
    return replace(recording.crop(cut.onset), warnings=(*recording.warnings, warning))


def _baselines(cuts: Sequence[Cut]) -> list[Path]:
    return list(dict.fromkeys(cut.baseline for cut in cuts if cut.baseline))


def _load(cuts: Sequence[Cut]) -> list[Trial]:
    recording = read_with(cuts[0].path, cuts[0].options)
    baselines = {path: read_with(path, cuts[0].options) for path in _baselines(cuts)}
    return [
        Trial(cut.info, _stretch(recording, cut), baselines[cut.baseline] if cut.baseline else None, cut.onset)
        for cut in cuts
    ]


def sources_of(cuts: Sequence[Cut], load: Callable[[Sequence[Cut]], Sequence[Trial]] = _load) -> tuple[Source, ...]:
    """One source for each file, which keeps the trials in the order of `cuts`. `load` reads one file's cuts."""
    by_file: dict[tuple[Path, ReadingOptions], list[int]] = defaultdict(list)
    for position, cut in enumerate(cuts):
        by_file[cut.path, cut.options].append(position)
    sources = []
    for (path, options), positions in by_file.items():
        own = [cuts[position] for position in positions]
        baselines = _baselines(own)
        stretches = [(cut.onset, cut.duration, cut.baseline and baselines.index(cut.baseline)) for cut in own]
        sources.append(
            Source(
                name=own[0].name,
                load=partial(load, own),
                content=partial(recordings_digest, path, *baselines),
                options=repr((options, stretches)),
                infos=tuple(cut.info for cut in own),
                positions=tuple(positions),
            )
        )
    return tuple(sources)


def cuts_of(sources: Sequence[Source]) -> list[Cut]:
    """The reverse of `sources_of`."""
    placed: dict[int, Cut] = {}
    for source in sources:
        assert isinstance(source.load, partial)
        placed |= zip(source.positions or (), source.load.args[0], strict=True)
    return [placed[position] for position in sorted(placed)]


def _spellings(text: str) -> tuple[str, str]:
    return label_text(text), label_text(event_label(text))


@dataclass(frozen=True)
class EventChoice:
    """`labels` maps the chosen texts to their labels; if it is empty, every event that lasts is a trial."""

    labels: Mapping[str, str]
    duration: float | None

    @classmethod
    def of(cls, events: Events, duration: float | None) -> Self:
        pairs = events.items() if isinstance(events, Mapping) else ((text, text) for text in events or ())
        return cls({label_text(str(text)): label_text(str(label)) for text, label in pairs}, duration)

    def label(self, event: Annotation) -> str | None:
        spellings = _spellings(event.text)
        if self.labels:
            return next((self.labels[text] for text in spellings if text in self.labels), None)
        return spellings[1] if event.duration > 0 or self.duration else None

    def trials(self, events: Sequence[Annotation]) -> list[tuple[int, str, float, float | None]]:
        """The index, label, onset and duration of each trial, by time. A mere marker lasts until the next."""
        onsets = sorted(event.onset for event in events if event.duration > 0 or self.label(event))
        trials = []
        for index, event in sorted(enumerate(events), key=lambda item: item[1].onset):
            if (label := self.label(event)) is None:
                continue
            following = onsets[bisect_right(onsets, event.onset) :][:1]
            duration = self.duration or event.duration or (following[0] - event.onset if following else None)
            early = min(event.onset, 0.0)
            if duration is None or duration + early > 0:
                trials.append((index, label, event.onset - early, duration and duration + early))
        return trials

    def check_found(self, texts: Iterable[str]) -> None:
        present = {spelling for text in texts for spelling in _spellings(text)}
        if absent := [text for text in self.labels if text not in present]:
            raise EEGAffectError(
                f"dataset.events: no recording has the event {', '.join(absent)}. "
                f"Choose from: {', '.join(sorted(present)[:30]) or 'none are marked'}."
            )

"""The keys that datasets share: the rules that they are checked by, and what paths, `subjects` and `last` do."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, wraps
from inspect import signature
from os import PathLike
from pathlib import Path
from typing import ParamSpec, TypeVar

from eegaffect.errors import EEGAffectError
from eegaffect.settings import dataset as shared
from eegaffect.settings.rules import NULL, POSITIVE, RANGE, Rule, accepts, check, check_keys
from eegaffect.shell import some
from eegaffect.trial import Dataset, LeftOut, Trial

Keys = ParamSpec("Keys")
Held = TypeVar("Held")
PathName = str | PathLike[str]
Subjects = Sequence[str | int] | str | int | None

_RULES = shared.READING | dict.fromkeys(("root", "manifest", "file", "ratings"), shared.PATH)
_RULES |= {"subjects": shared.SUBJECTS, "last": shared.LAST, "scale": RANGE | NULL}
_RULES |= {"events": shared.EVENTS, "event_end": shared.EVENT_END, "event_duration": POSITIVE | NULL}
_RULES |= {"encoding": shared.ENCODING, "covariates": shared.COVARIATES, "onset_unit": shared.ONSET_UNIT}


def checks_keys(**own: Rule) -> Callable[[Callable[Keys, Dataset]], Callable[Keys, Dataset]]:
    """Makes a dataset's function check its arguments: by its `own` rules, or else by those that all share."""

    def decorate(reader: Callable[Keys, Dataset]) -> Callable[Keys, Dataset]:
        @accepts(**{key: own.get(key) or _RULES[key] for key in signature(reader).parameters})
        @wraps(reader)
        def checked(*args: Keys.args, **kwargs: Keys.kwargs) -> Dataset:
            check_keys("dataset", checked, signature(reader).bind(*args, **kwargs).arguments)
            return reader(*args, **kwargs)

        return checked

    return decorate


def subject_names(subjects: Subjects) -> tuple[str, ...] | None:
    check("dataset", {"subjects": subjects}, _RULES)
    if subjects is None:
        return None
    return (str(subjects),) if isinstance(subjects, str | int | float) else tuple(map(str, subjects))


def subject_number(name: str) -> str | None:
    match = re.fullmatch(r"\D*0*(\d+)", name)
    return match[1] if match else None


def choose_subjects(present: Iterable[str], subjects: Subjects, key: str = "dataset.subjects") -> set[str]:
    """Those of `present` that were asked for: `1`, `s1` and `sub-01` all find `S01`, unless one is exact."""
    names = list(dict.fromkeys(present))
    wanted = subject_names(subjects)
    if wanted is None:
        return set(names)
    chosen = set()
    for asked in wanted:
        found = [name for name in names if name.lower() == asked.lower().removeprefix("sub-")]
        found = found or [name for name in names if name.lower() == asked.lower()]
        if not found and (number := subject_number(asked)):
            prefix = asked.lower().removeprefix("sub-").rstrip("0123456789")
            alike = (name for name in names if name.lower().startswith(prefix) or name.isdigit())
            found = [name for name in alike if subject_number(name) == number]
        if len(found) != 1:
            cause = f"could be {' or '.join(found)}" if found else "is not in the data"
            raise EEGAffectError(f"{key}: {asked} {cause}. Choose from {some(names, 40)}.")
        chosen.add(found[0])
    return chosen


def of_subjects(by_subject: Mapping[str, Held], subjects: Subjects) -> dict[str, Held]:
    chosen = choose_subjects(by_subject, subjects)
    return {subject: held for subject, held in by_subject.items() if subject in chosen}


def as_path(name: PathName) -> Path:
    """Through `str`, since the command line turns a folder called 2024 into a number."""
    path = Path(str(name))
    try:
        return path.expanduser()
    except RuntimeError:
        return path


def _end_of(item: Trial | LeftOut, seconds: float) -> Trial | LeftOut:
    if isinstance(item, LeftOut):
        return item
    recording = item.recording
    if (surplus := recording.data.shape[1] - round(seconds * recording.sfreq)) < -1:
        warning = f"A trial lasts {recording.duration:g} s, less than dataset.last={seconds:g}, and is used whole."
        return replace(item, recording=replace(recording, warnings=(*recording.warnings, warning)))
    onset = max(surplus, 0) / recording.sfreq
    return replace(item, recording=recording.crop(onset), start=None if item.start is None else item.start + onset)


def _load_ends(load: Callable[[], Iterable[Trial | LeftOut]], seconds: float) -> Iterator[Trial | LeftOut]:
    return (_end_of(item, seconds) for item in load())


def keeping_last(dataset: Dataset, seconds: float | None) -> Dataset:
    """With only the end of each trial, when a feeling has had time to build."""
    if seconds is None:
        return dataset
    if dataset.ready_made:
        raise EEGAffectError("dataset.last cuts a signal, and these are ready-made features. Leave it out.")
    sources = (
        replace(each, load=partial(_load_ends, each.load, seconds), options=f"{each.options} last {seconds:g}")
        for each in dataset.sources
    )
    return replace(dataset, sources=tuple(sources))

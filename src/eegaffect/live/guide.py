"""A guided recording: balanced or planned cues, a file for each trial, and a manifest that grows with them."""

import random
import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from eegaffect.arrays import runs
from eegaffect.datasets.cuts import cuts_of
from eegaffect.datasets.keys import choose_subjects
from eegaffect.datasets.names import identity
from eegaffect.datasets.planned import planned_dataset, read_design
from eegaffect.datasets.tables.cells import MISSING, label_text
from eegaffect.errors import EEGAffectError
from eegaffect.live.signal import Electrode, Signal, electrode_quality, faults
from eegaffect.shell import printable, some
from eegaffect.store.spreadsheets import append_rows, as_text
from eegaffect.trial import Recording, TrialInfo

MANIFEST = "manifest.csv"
CHECK_SECONDS = 3.0
_SAVE_SECONDS = 0.5
# A trial is listed once this share of it is signal, in runs that are long enough to be of use.
_ENOUGH, _SHORTEST_RUN = 0.5, 1.0
_MOST_FAILURES = 3


@dataclass(frozen=True)
class Cue:
    """One trial to record. `row` is what the manifest will have beside its file."""

    row: dict[str, str | float]
    seconds: float

    def __str__(self) -> str:
        label, stimulus = self.row["label"], self.row.get("stimulus")
        return printable(f"{label}, {stimulus}" if stimulus else str(label))


@dataclass(frozen=True)
class Plan:
    """Each of `rounds` has every class once, for `seconds`, after `rest` seconds.

    With a `table` of planned trials there are no `classes`, and the trials are its own for that subject's session.
    """

    folder: Path
    subject: str
    session: str
    classes: tuple[str, ...]
    rounds: int
    seconds: float
    rest: float
    seed: int | None = None
    table: Path | None = None

    def __post_init__(self) -> None:
        if self.table and self.classes:
            raise EEGAffectError("--plan says which classes to record. Leave out --classes.")
        if not self.table and len(set(map(label_text, self.classes))) < max(2, len(self.classes)):
            remedy = "as in --classes relax,arithmetic. Or give --plan and a table of trials"
            raise EEGAffectError(f"--classes needs two or more different names, {remedy}.")
        for option, names in (("classes", self.classes), ("subject", [self.subject]), ("session", [self.session])):
            for name in names:
                if name.strip().lower() in map(str.lower, MISSING) or not name.isprintable() or as_text(name) != name:
                    fault = f"--{option}: a spreadsheet would take {name!r} for a formula or a blank."
                    raise EEGAffectError(f"{fault} Give another name.")
        if self.folder.exists() and not self.folder.is_dir():
            raise EEGAffectError(f"--output {self.folder} is a file. Name a folder.")
        if self.table and self.table.resolve() == self.manifest.resolve():
            raise EEGAffectError(f"The recorded trials are listed in {self.manifest}. Give the plan another name.")
        header = ",".join(self.columns).encode()
        if self.manifest.exists() and self.manifest.read_bytes().splitlines()[:1] != [header]:
            fault = f"{self.manifest} is not as eegaffect record writes it, so no row can be added."
            raise EEGAffectError(f"{fault} Name a new folder.")
        if not self.to_record:
            fault = f"{self.manifest} has all that {self.table} plans for {self.subject} in session {self.session}."
            raise EEGAffectError(f"{fault} Give the next --subject or --session.")

    @property
    def manifest(self) -> Path:
        return self.folder / MANIFEST

    @property
    def columns(self) -> tuple[str, ...]:
        return ("file", *self._session[0].row)

    @property
    def minutes(self) -> float:
        return sum(cue.seconds + self.rest for cue in self.to_record) / 60

    def cues(self) -> list[str]:
        """Shuffled within each round, so that a recording that ends early is still balanced."""
        shuffler = random.Random(self.seed)
        return [name for _ in range(self.rounds) for name in shuffler.sample(self.classes, len(self.classes))]

    @cached_property
    def _session(self) -> list[Cue]:
        if self.table:
            return _planned(self.table, self.subject, self.session, self.seconds)
        whose = {"subject": self.subject, "session": self.session}
        return [Cue({**whose, "label": label}, self.seconds) for label in self.cues()]

    @cached_property
    def to_record(self) -> list[Cue]:
        """Of a table's trials, those that the manifest lacks, so that a session can be taken up again."""
        if not (self.table and self.manifest.exists()):
            return self._session
        listed = set(map(_trial_of, read_design(self.manifest).rows.values()))
        return [cue for cue in self._session if _trial_of(cue.row) not in listed]


def _trial_of(row: Mapping[str, object]) -> tuple[str, ...]:
    return tuple(identity(str(as_text(row[role])), role) for role in ("subject", "session", "trial"))


def _planned(table: Path, subject: str, session: str, seconds: float) -> list[Cue]:
    """One session's, in the order of their numbers. `seconds` is for a trial that has no duration."""
    cuts = cuts_of(planned_dataset(table, read_design(table)).sources)
    columns = pd.DataFrame([vars(cut.info) | dict(cut.info.covariates) for cut in cuts])
    names = ["subject", "session", "trial", "label", "stimulus", "block", *columns.columns[len(fields(TrialInfo)) :]]
    rows = columns[names].dropna(axis=1, how="all").fillna("")
    rows = rows[rows["subject"].isin(choose_subjects(rows["subject"], [subject], "--subject"))]
    own = rows[rows["session"].map(lambda name: identity(name, "session")) == identity(session, "session")]
    if own.empty:
        remedy = f"Choose --session from {some(rows['session'].unique())}."
        raise EEGAffectError(f"{table} plans no session {session} for {subject}. {remedy}")
    numbers = pd.to_numeric(own["trial"], errors="coerce")
    order = numbers.sort_values(kind="stable").index if numbers.notna().all() else own.index
    return [Cue(own.loc[at].to_dict(), cuts[at].duration or seconds) for at in order]


class Guide:
    """Keeps time by the stream's samples, so that a cue and its trial cannot drift apart."""

    def __init__(self, plan: Plan, signal: Signal, show: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self.listed: list[str] = []
        self._plan, self._signal, self._show, self._warn = plan, signal, show, warn
        self._place = 0

    def _next(self, seconds: float) -> tuple[int, int]:
        start, self._place = self._place, self._place + round(seconds * self._signal.sfreq)
        self._signal.reach(self._place)
        return start, self._place

    def check(self) -> tuple[list[Electrode], str]:
        """The quality of the next seconds, and any fault of their rate."""
        stretch = self._next(CHECK_SECONDS)
        return electrode_quality(self._signal.recording(*stretch)), self._signal.wrong_rate(*stretch)

    def run(self) -> None:
        cues, failures = deque(self._plan.to_record), 0
        while cues:
            self._show(f"Rest. Next: {cues[0]}")
            self._rest()
            number = len(self.listed) + 1
            self._show(f"NOW: {cues[0]}  (trial {number} of {number + len(cues) - 1}, {cues[0].seconds:g} s)")
            if self._trial(cues[0]):
                cues.popleft()
                failures = 0
            elif (failures := failures + 1) < _MOST_FAILURES:
                self._show("Too much of that trial was lost, so it is not listed, and comes again.")
            else:
                raise EEGAffectError(
                    f"{failures} trials in a row lost most of their signal. The earlier ones are kept. Check the "
                    "electrodes and the connection, and record into the same folder again."
                )

    def _rest(self) -> None:
        """Longer where samples are not coming, since a cue must not pass unseen during an outage."""
        self._next(self._plan.rest)
        while self._signal.length > self._place and self._signal.dropout(self._place, self._place + 1):
            self._next(_SAVE_SECONDS)

    def _trial(self, cue: Cue) -> bool:
        """Whether it was listed."""
        signal = self._signal
        path, first, end = self._new_path(cue), self._place, self._place + round(cue.seconds * signal.sfreq)
        usable, is_listed = np.zeros(0, dtype=bool), False
        while self._place < end:
            start, stop = self._next(min(_SAVE_SECONDS, (end - self._place) / signal.sfreq))
            recording = signal.recording(start, stop)
            _append_samples(path, recording, start - first)
            moves = (np.abs(np.diff(recording.data)) > 0).any() and not signal.wrong_rate(start, stop)
            usable = np.r_[usable, (np.isfinite(recording.data).mean(axis=0) > 0.5) & moves]
            lengths = np.diff(runs(usable))
            kept = lengths[lengths >= min(_SHORTEST_RUN, cue.seconds) * signal.sfreq].sum()
            if kept >= _ENOUGH * (end - first) and not is_listed:
                self._list(path, cue)
                is_listed = True
        last = signal.recording(max(first, end - round(CHECK_SECONDS * signal.sfreq)), end)
        if is_listed and (fault := faults(electrode_quality(last))):
            self._warn(f"{path.name} ends with {fault}.")
        return is_listed

    def _new_path(self, cue: Cue) -> Path:
        folder = self._plan.folder
        folder.mkdir(parents=True, exist_ok=True)
        subject, session, label = (_in_a_name(str(cue.row[name])) for name in ("subject", "session", "label"))
        number = next(each for each in count(1) if not any(folder.glob(f"{subject}_{session}_{each:02}_*")))
        return folder / f"{subject}_{session}_{number:02}_{label}.csv"

    def _list(self, path: Path, cue: Cue) -> None:
        manifest = self._plan.manifest
        if not manifest.exists():
            append_rows(manifest, [self._plan.columns])
        elif not manifest.read_bytes().endswith(b"\n"):
            append_rows(manifest, [()])
        append_rows(manifest, [(path.name, *cue.row.values())])
        self.listed.append(str(cue.row["label"]))


def _in_a_name(text: str) -> str:
    return re.sub(r"[\W_]+", "-", text)[:40].strip("-") or "x"


def _append_samples(path: Path, recording: Recording, first: int) -> None:
    """A plain table that states its rate and unit. Lost samples are empty cells."""
    eog = [] if recording.eog is None else list(recording.eog)
    names = [*recording.channels, *(f"EOG{number + 1}" for number in range(len(eog)))]
    header = [[f"Sample rate = {recording.sfreq!r}"], ["time (s)", *(f"{name} (uV)" for name in names)]]
    times = (first + np.arange(recording.data.shape[1])) / recording.sfreq
    values = np.vstack([times.round(6), *np.round([*recording.data, *eog], 4)]).T
    append_rows(path, [*(() if first else header), *np.where(np.isnan(values), None, values).tolist()])  # type: ignore[call-overload]

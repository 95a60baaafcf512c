"""Many runs on one dataset: planned first, grouped in MLflow, and skipped where an earlier attempt finished them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from time import monotonic
from typing import TYPE_CHECKING, Any

from eegaffect import __version__
from eegaffect.configuration.composing import Composer, Job
from eegaffect.runs.execution import Listener, execute
from eegaffect.store.files import guarded, terms, write_file
from eegaffect.store.run_folder import NO_EFFECT_ON_RESULTS, Run, load_run
from eegaffect.store.specs import digest
from eegaffect.store.user_code import code_of

if TYPE_CHECKING:
    from eegaffect.trial import Dataset

_DONE = ".done"
_BYTES_FOR_A_RUN, _SECONDS_FOR_A_RUN = 2**31, 1.0
_RUNS_FOR_A_WORKER = 16


@dataclass(eq=False)
class Planned:
    """A run of a batch. `full` and `leak` are as for `execute`, and `folder` is known once it is finished."""

    batch: "Batch"
    name: str
    overrides: Sequence[str]
    full: bool
    leak: str | None
    folder: Path | None = field(default=None, init=False)

    @cached_property
    def run(self) -> Run:
        """Asking for it carries out all that the batch has planned so far."""
        if self.folder is None:
            self.batch.finish()
        assert self.folder is not None
        return load_run(self.folder)

    @cached_property
    def kind(self) -> str:
        """Equal for runs that take about as long as each other."""
        methods = [each for each in self.overrides if each.startswith(("classifier=", "search=", "validation="))]
        return " ".join([*sorted(methods), str(self.full)])


class Batch:
    """`overrides` choose the dataset."""

    def __init__(
        self, compose: Composer, overrides: Sequence[str], folder: Path, group: str, listener: Listener
    ) -> None:
        self.compose = compose
        self.folder = folder
        self.group = group
        self.listener = listener
        self.config = compose.job(overrides).config
        self._planned: dict[str, Planned] = {}
        self._validations: dict[tuple[str, ...], dict[str, Any]] = {}
        self._seconds: dict[str, list[float]] = defaultdict(list)

    @cached_property
    def dataset(self) -> "Dataset":
        from eegaffect.configuration.building import build

        return build("dataset", self.config["dataset"])

    @cached_property
    def _data_key(self) -> str:
        return digest([(source.content(), source.options, source.infos) for source in self.dataset.sources])

    def validation_of(self, planned: Planned) -> dict[str, Any]:
        """As this command's overrides give it. A finished run's own config may be someone else's, and name any code."""
        key = tuple(each for each in planned.overrides if each.lstrip("+").startswith(("validation", "experiment")))
        if key not in self._validations:
            self._validations[key] = self.compose.job(planned.overrides).config["validation"]
        return self._validations[key]

    @property
    def runs(self) -> list[Run]:
        return [planned.run for planned in self._planned.values()]

    def plan(self, name: str, overrides: Sequence[str], full: bool = False, leak: str | None = None) -> Planned:
        """What is planned twice runs once, as it was first asked for."""
        return self._planned.setdefault(digest(sorted(overrides), leak), Planned(self, name, overrides, full, leak))

    def finish(self) -> None:
        """One run of each kind goes first, so that a fault shows early and the time left is soon known.

        The others run side by side, since most of a short run is on one core.
        """
        from eegaffect.parallel import Cost, parallel_map, workers_for

        waiting = [planned for planned in self._planned.values() if planned.folder is None]
        firsts = {planned.kind: planned for planned in reversed(waiting)}
        alone = [planned for planned in waiting if planned.full or planned is firsts[planned.kind]]
        # Neighbours in a table often share features, and would both extract them.
        others = [planned for planned in waiting if planned not in alone]
        others.sort(key=lambda planned: alone.index(firsts[planned.kind]))
        order, n_workers = alone + others, workers_for(self.config["n_jobs"], _BYTES_FOR_A_RUN)
        for planned in alone:
            self._keep(planned, _carry_out(self.listener, 1, self._work(planned, order)))
        if len(others) < n_workers or self.config["scheduler"]:
            n_workers = 1
        # The time left is told anew after each batch, from the runs that are finished by then.
        for start in range(0, len(others), size := 1 if n_workers == 1 else _RUNS_FOR_A_WORKER * n_workers):
            batch = others[start : start + size]
            work = [self._work(planned, order) for planned in batch]
            cost = Cost(seconds=_SECONDS_FOR_A_RUN * any(not (each.folder / _DONE).exists() for each in work))
            carry_out = partial(_carry_out, self.listener, n_workers)
            done = parallel_map(carry_out, work, name="", n_jobs=n_workers, cost=cost)
            for planned, folder in zip(batch, done, strict=True):
                self._keep(planned, folder)

    def _work(self, planned: Planned, order: Sequence[Planned]) -> "_Work":
        job = self.compose.job(planned.overrides)
        settings = {key: value for key, value in job.config.items() if key not in NO_EFFECT_ON_RESULTS}
        code = code_of(settings)
        key = digest(__version__, self._data_key, settings, planned.full, *(code.digests | code.installed).items())[:8]
        folder = self.folder / "runs" / f"{re.sub(r'[^a-z0-9]+', '-', planned.name.lower()).strip('-')[:80]}-{key}"
        left, total = order[order.index(planned) :], len(self._planned)
        job.config["tracking"]["name"] = planned.name
        heading = f"Run {total - len(left) + 1} of {total}{self._time_for(left)}: {planned.name}"
        return _Work(job, folder, heading, self.group, planned.full, planned.leak, terms().overwrite)

    def _keep(self, planned: Planned, folder: Path) -> None:
        planned.folder = folder
        with suppress(ValueError):
            self._seconds[planned.kind].append(float((folder / _DONE).read_text()))

    def _time_for(self, left: Sequence[Planned]) -> str:
        """From the seconds that finished runs of each kind took, in this attempt or an earlier one."""
        known = [median(seconds) for planned in left if (seconds := self._seconds[planned.kind])]
        how = "about" if len(known) == len(left) else "over"
        return f", {how} {timedelta(seconds=round(sum(known)))} left" if known else ""


@dataclass(frozen=True)
class _Work:
    """A planned run as a worker takes it, without Hydra."""

    job: Job
    folder: Path
    heading: str
    group: str
    full: bool
    leak: str | None
    overwrite: bool


def _carry_out(listener: Listener, n_workers: int, work: _Work) -> Path:
    if not (work.folder / _DONE).exists():
        started = monotonic()
        listener.say(work.heading)
        if n_workers > 1:
            work.job.config["n_jobs"], listener = 1, replace(listener, progress=lambda: nullcontext(lambda *_: None))
        with guarded(overwrite=work.overwrite):
            execute(work.job, work.folder, listener, group=work.group, full=work.full, leak=work.leak)
            write_file(work.folder / _DONE, f"{(monotonic() - started) / n_workers:.2f}")
    return work.folder

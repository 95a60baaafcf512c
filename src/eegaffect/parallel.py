"""One way to run work and show its progress, with the result of a plain loop: joblib, on this machine or by Dask."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from pickle import PicklingError
from statistics import fmean
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, ThreadingBackend, get_active_backend
from threadpoolctl import ThreadpoolController

from eegaffect.errors import EEGAffectError
from eegaffect.imports import Source, known_sources, pin, source_of
from eegaffect.machine import free_bytes, held_to, serve

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Told the name of the work, how many items are done, and how many there are."""

_WORKER_BYTES = 2**29
# New processes take seconds to import everything, so shorter work than this is not worth them.
_SECONDS_WORTH_WORKERS = 6
_SECONDS_WORTH_WAKING = 0.5
# The first item also pays for imports and compiled kernels.
_SECONDS_TO_WARM_UP = 2
# joblib keeps its workers for this long after their last job.
_IDLE_SECONDS = 300
_last_workers: dict[str, Any] = {"setting": None, "time": 0.0}

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@dataclass(frozen=True)
class Cost:
    """What one item is expected to take: `seconds` of one core, `memory` in bytes, and whether a whole device."""

    seconds: float = 0.0
    memory: int = 0
    one_at_a_time: bool = False


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller only finds libraries that are loaded)

    return ThreadpoolController()


def on_one_thread(work: Callable[[Item], Result], item: Item) -> Result:
    """Threaded BLAS would fight the other workers, and its rounding depends on the thread count."""
    with _thread_pools().limit(limits=1):
        return work(item)


def parallel_map(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    name: str,
    n_jobs: int = 1,
    progress: Progress | None = None,
    cost: Cost = Cost(),
) -> Iterator[Result]:
    """Yield `work(item)` for each item, in order."""
    if progress:
        progress(name, 0, len(items))
    for done, result in enumerate(_results(partial(on_one_thread, work), items, n_jobs, cost), start=1):
        if progress:
            progress(name, done, len(items))
        yield result


def map_in_threads(work: Callable[[Item], Result], items: Iterable[Item], n_threads: int) -> list[Result]:
    """`work(item)` for each item, in order, where the work waits for a disk or a network. It stays in this process."""
    return Parallel(n_threads, backend="threading")(map(delayed(work), items))


def workers_for(n_jobs: int, bytes_each: int) -> int:
    """As many as `n_jobs` asks for and the free memory allows."""
    return max(1, min(effective_n_jobs(n_jobs), free_bytes() // (bytes_each + _WORKER_BYTES)))


def _results(work: Callable[[Item], Result], items: Sequence[Item], n_jobs: int, cost: Cost) -> Iterator[Result]:
    backend = get_active_backend()[0]
    # In a launcher's worker, the other cores have runs of their own.
    nested = n_jobs < 0 and backend.nesting_level and isinstance(backend, ThreadingBackend)
    if n_jobs == 1 or len(items) < 2 or nested:
        yield from map(work, items)
    elif isinstance(backend, LokyBackend):
        n_workers = 1 if cost.one_at_a_time else workers_for(n_jobs, cost.memory)
        yield from _on_this_machine(work, items, n_workers, cost) if n_workers > 1 else map(work, items)
    else:
        checked = partial(_with_the_same_code, known_sources(), work)
        yield from Parallel(n_jobs, return_as="generator")(map(delayed(checked), items))


def _on_this_machine(work: Callable[..., Result], items: Sequence[Any], n_workers: int, cost: Cost) -> Iterator[Result]:
    """Items are done here until the rest, by their cost or by the time that those took, is worth workers."""
    ours = {name: value for name, value in os.environ.items() if name.startswith(("EEGAFFECT", "MLFLOW_TRACKING"))}
    setting = (n_workers, str(Path.cwd()), tuple(sys.path), ours, known_sources())
    running = _last_workers["setting"] == setting and time.monotonic() - _last_workers["time"] < _IDLE_SECONDS
    took: list[float] = []
    while left := len(items) - len(took):
        seconds = fmean(took[1:]) if len(took) > 1 else max(cost.seconds, sum(took) - _SECONDS_TO_WARM_UP)
        if left > 1 and seconds * left > (_SECONDS_WORTH_WAKING if running else _SECONDS_WORTH_WORKERS):
            break
        started = time.monotonic()
        result = work(items[len(took)])
        took.append(time.monotonic() - started)
        yield result
    if not left:
        return
    # joblib starts new workers whenever `initargs` differ from those of the last ones.
    workers = Parallel(n_workers, return_as="generator", initializer=_start_worker, initargs=(os.getpid(), setting))
    attempt, done = delayed(partial(_attempt, free_bytes() // n_workers, work)), len(took)
    try:
        for result, fault in workers(map(attempt, items[done:])):
            if fault is not None:
                raise fault
            done += 1
            yield result
        _last_workers.update(setting=setting, time=time.monotonic())
    except (PicklingError, BrokenExecutor) as error:
        if error.__cause__ is None:
            raise EEGAffectError(
                "A worker process ended early, most likely for want of memory. Finished work is kept. "
                "Give n_jobs=1, or close other programs."
            ) from error
        # A plug-in may hold what cannot be sent to another process, such as an open session.
        yield from map(work, items[done:])


def _with_the_same_code(sources: Mapping[str, Source], work: Callable[[Item], Result], item: Item) -> Result:
    """A cluster's workers live on, and import from their own disks."""
    for name, source in sources.items():
        own = source_of(name)
        if own and (own.text or b"").splitlines() != (source.text or b"").splitlines():
            remedy = f"Give the workers today's {source.file.name}, and restart them."
            raise EEGAffectError(f"A worker has another version of the module {name} than this run. {remedy}")
    return work(item)


def _start_worker(parent: int, setting: tuple[Any, ...]) -> None:
    """It runs the user's code as the run imported it."""
    serve(parent)
    pin(setting[-1])


def _attempt(n_bytes: int, work: Callable[[Item], Result], item: Item) -> tuple[Any, EEGAffectError | None]:
    """The error is returned, so that the user meets the one that a plain loop would, and not the quickest."""
    try:
        with held_to(n_bytes):
            return work(item), None
    except EEGAffectError as error:
        return None, error


def report_pass(note: str) -> None:
    if listener := _listener.get():
        listener(note)


@contextmanager
def showing_passes(progress: Progress | None) -> Iterator[Progress | None]:
    """`progress`, which also hears of each pass in this process, in brackets after the name of the work at hand."""
    if progress is None:
        yield None
        return
    latest: list[tuple[str, int, int]] = []

    def remember(name: str, done: int, total: int) -> None:
        latest[:] = [(name, done, total)]
        progress(name, done, total)

    def add(note: str) -> None:
        for name, done, total in latest:
            progress(f"{name} ({note})", done, total)

    token = _listener.set(add)
    try:
        yield remember
    finally:
        _listener.reset(token)

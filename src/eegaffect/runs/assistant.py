"""A second process that draws, packages and records runs, while the first computes.

A small run spends a third of its time loading MLflow, and each run of a sweep nearly half on its report and its record.
"""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache, partial
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any

from eegaffect.machine import n_cores, serve
from eegaffect.tracking.mlflow_store import load_mlflow

_assistant: ContextVar[ProcessPoolExecutor | None] = ContextVar("assistant", default=None)


@contextmanager
def assisted(wanted: bool = True) -> Iterator[None]:
    """Within, errands go to the second process. There is none on one core, or where MLflow is loaded already."""
    if not wanted or "mlflow" in sys.modules or n_cores() < 2 or current_thread() is not main_thread():
        yield
        return
    others, token = set(multiprocessing.active_children()), _assistant.set(None)
    # Some containers have no semaphores, and then the errands are done here.
    with _inherited_at_the_start(), suppress(OSError, NotImplementedError):
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), serve, (os.getpid(),))
        pool.submit(load_mlflow)
        _assistant.set(pool)
    started = set(multiprocessing.active_children()) - others
    try:
        yield
    finally:
        # All that matters has been waited for. After a mistake in the command, it may still be importing.
        for process in started:
            process.kill()
        if started:
            pool.shutdown()
        _assistant.reset(token)


@contextmanager
def _inherited_at_the_start() -> Iterator[None]:
    """A new process would answer Ctrl-C with a traceback, and take a `signal.py` in the working folder for Python's."""
    on_interrupt, variables = signal.signal(signal.SIGINT, signal.SIG_IGN), dict(os.environ)
    try:
        os.environ["PYTHONSAFEPATH"] = "1"
        yield
    finally:
        _set_environment(variables)
        signal.signal(signal.SIGINT, on_interrupt)


def _set_environment(variables: Mapping[str, str]) -> None:
    os.environ.clear()
    os.environ.update(variables)


class Errand:
    """A call that the assistant makes after those before it.

    Without an assistant, or if it is to be made `here`, it is made when its result is first asked for.
    """

    def __init__(self, work: Callable[..., Any], *arguments: Any, here: bool = False) -> None:
        call = partial(work, *arguments)
        self._here = cache(call)
        self._future: Future[Any] | None = None
        if not here and (pool := _assistant.get()):
            with suppress(BrokenExecutor):
                self._future = pool.submit(_in_environment, dict(os.environ), call)

    @property
    def is_ready(self) -> bool:
        return self._future is None or self._future.done()

    def result(self) -> Any:
        with suppress(BrokenExecutor):
            if self._future:
                return self._future.result()
        return self._here()

    def settle(self) -> None:
        """Wait until it can write no more, whatever its outcome."""
        wait(filter(None, [self._future]))


def _in_environment(variables: Mapping[str, str], work: Callable[[], Any]) -> Any:
    """Hydra can set variables for each job."""
    _set_environment(variables)
    return work()


Steps = Generator[Errand, None, Any]
"""Work that yields each errand before it waits for it."""


def carried_out(steps: Steps) -> Any:
    """What they return."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


class Series:
    """Runs one after another, of which each waits for its errands while the next is computed, all on one thread.

    `datasets` are those of the last, for the next.
    """

    def __init__(self) -> None:
        self.datasets: dict[str, Any] = {}
        self._waiting: dict[Path, tuple[Callable[[], Errand | None], Errand]] = {}

    def start(self, folder: Path, steps: Steps, whole: bool = False) -> None:
        """Unless it is wanted `whole`, it is left where it first waits. Two never share a folder."""
        self.go_on(folder in self._waiting)
        # Each keeps the terms on which it writes.
        self._step(folder, partial(copy_context().run, next, steps, None))
        self.go_on(whole)

    def go_on(self, to_the_end: bool = False) -> None:
        while ready := [folder for folder, (_, errand) in self._waiting.items() if to_the_end or errand.is_ready]:
            self._step(ready[0], self._waiting.pop(ready[0])[0])

    @contextmanager
    def finished_after(self) -> Iterator[None]:
        """After Ctrl-C too, since their work is done."""
        try:
            yield
        finally:
            self.go_on(to_the_end=True)

    def _step(self, folder: Path, step: Callable[[], Errand | None]) -> None:
        if errand := step():
            self._waiting[folder] = step, errand

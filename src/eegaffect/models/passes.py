"""Progress within one fit, for a classifier that makes many passes over its data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from eegaffect.parallel import Progress

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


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

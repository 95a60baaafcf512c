"""One way to spread work over cores or a cluster, with the same result as a plain loop."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Told the name of the work, how many items are done, and how many there are."""


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller only finds libraries that are loaded)

    return ThreadpoolController()


def on_one_thread(work: Callable[[Item], Result], item: Item) -> Result:
    """Threaded BLAS would fight the other workers, and its rounding depends on the thread count."""
    with _thread_pools().limit(limits=1):
        return work(item)


def spread(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    name: str,
    n_jobs: int = 1,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Yield `work(item)` for each item, in order, from the active joblib backend."""
    if n_jobs == 1 or len(items) < 2:
        results = (on_one_thread(work, item) for item in items)
    else:
        results = Parallel(n_jobs, return_as="generator")(delayed(on_one_thread)(work, item) for item in items)
    if progress:
        progress(name, 0, len(items))
    for done, result in enumerate(results, start=1):
        if progress:
            progress(name, done, len(items))
        yield result

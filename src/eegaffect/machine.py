"""What this machine offers a process: a quick start, a folder for caches, and memory within a container's limits."""

import atexit
import gc
import math
import os
import signal
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil
from platformdirs import user_cache_path

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

# For cgroups of version 2 and 1: where they are mounted, the file with the limit, and what cannot be reclaimed.
_CGROUPS = {
    "": ("sys/fs/cgroup", "memory.max", ("anon", "shmem")),
    "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes", ("total_rss", "total_shmem")),
}
_shares: list[int] = []
# The allocator itself keeps what is smaller.
_LARGE_BYTES, _SECONDS_KEPT = 2**25, 3
_spare: dict[object, "NDArray[Any]"] = {}


def start_quickly() -> None:
    """Call before the heavy imports, in a process that is ours alone."""
    # Imports make a million objects and no garbage. Collecting among them takes a fifth of the start, and of the exit.
    gc.set_threshold(20_000, 20, 50)
    atexit.register(gc.freeze)
    # Work is spread over processes, in which idle threads would only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def serve(parent: int) -> None:
    """Set up a process that works for another. Ctrl-C is for the `parent`, and a kill leaves nothing running."""

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    start_quickly()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent:
        threading.Thread(target=end_with_parent, daemon=True).start()


def n_cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def user_cache() -> Path:
    """For what can be made again and belongs to no study. Raises RuntimeError if there is no home folder."""
    if not (folder := user_cache_path("eegaffect", appauthor=False, opinion=False)).is_absolute():
        raise RuntimeError("There is no home folder.")
    return folder


def free_bytes(root: Path = Path("/")) -> int:
    """What this process may take: its share, where several work side by side."""
    spare = sum(map(len, _spare.copy().values()))
    return min([spare + min([psutil.virtual_memory().available, *_within_limits(root)]), *_shares])


def reused_array(shape: Sequence[int], dtype: "DTypeLike") -> "NDArray[Any]":
    """`numpy.empty`, on the pages of an array of about that size that was dropped in the last seconds, if there is one.

    Each fold wants the arrays that the last one had. A virtual machine takes a third of a second for each new gigabyte.
    """
    import numpy as np

    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    if n_bytes < _LARGE_BYTES:
        return np.empty(shape, dtype)
    sizes = {key: len(pages) for key, pages in _spare.copy().items()}
    fitting = sorted((key for key in sizes if n_bytes <= sizes[key] < 3 * n_bytes), key=sizes.__getitem__)
    if not fitting or (pages := _spare.pop(fitting[0], None)) is None:
        for outgrown in (key for key in sizes if sizes[key] < n_bytes):
            _spare.pop(outgrown, None)
        pages = np.empty(n_bytes, np.uint8)
    # Through a buffer, so that every view holds on to `flat`, and not just to the pages.
    flat = np.frombuffer(pages[:n_bytes].data, dtype)
    weakref.finalize(flat, _keep, pages).atexit = False
    return flat.reshape(shape)


def _keep(pages: "NDArray[Any]") -> None:
    _spare[key := object()] = pages
    timer = threading.Timer(_SECONDS_KEPT, _spare.pop, (key, None))
    timer.daemon = True
    timer.start()


@contextmanager
def held_to(n_bytes: int) -> Iterator[None]:
    _shares.append(n_bytes)
    try:
        yield
    finally:
        _shares.remove(n_bytes)


def _within_limits(root: Path) -> Iterator[int]:
    """What is left under `ulimit -v`, and under each cgroup from this process's own up, which psutil does not see."""
    if not (root / "proc/self/cgroup").exists():
        return
    process = psutil.Process()
    address_space = process.rlimit(psutil.RLIMIT_AS)[0]
    if address_space != psutil.RLIM_INFINITY:
        yield address_space - process.memory_info().vms
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controller, group = line.split(":", 2)
        if controller in _CGROUPS:
            mount, limit, used = _CGROUPS[controller]
            for folder in (root / mount / each.relative_to("/") for each in (Path(group), *Path(group).parents)):
                with suppress(OSError, ValueError):
                    usage = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    yield int((folder / limit).read_text()) - sum(int(usage.get(name, 0)) for name in used)

"""What this machine offers a process: a quick start, a folder for caches, and memory within a container's limits."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

_ASSUMED_BYTES = 4 * 2**30
# For cgroups of version 2 and 1: where they are mounted, the file with the limit, and what cannot be reclaimed.
_CGROUPS = {
    "": ("sys/fs/cgroup", "memory.max", ("anon", "shmem")),
    "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes", ("total_rss", "total_shmem")),
}
_shares: list[int] = []


def start_quickly() -> None:
    """Call before the heavy imports, in a process that is ours alone."""
    # Imports make a million objects and no garbage. Collecting among them takes a fifth of the start, and of the exit.
    gc.set_threshold(20_000, 20, 50)
    atexit.register(gc.freeze)
    # Work is spread over processes, in which idle threads would only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def user_cache() -> Path:
    """For what can be made again and belongs to no study. Raises RuntimeError if there is no home folder."""
    if not (folder := user_cache_path("eegaffect", appauthor=False, opinion=False)).is_absolute():
        raise RuntimeError("There is no home folder.")
    return folder


def free_bytes(root: Path = Path("/")) -> int:
    """What this process may take: its share, where several work side by side."""
    try:
        return min([_numbers(root / "proc/meminfo")["MemAvailable:"] * 1024, *_within_limits(root), *_shares])
    except (OSError, KeyError):
        with suppress(AttributeError, ValueError):
            return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2, *_shares])
        return min([_ASSUMED_BYTES, *_shares])


@contextmanager
def held_to(n_bytes: int) -> Iterator[None]:
    _shares.append(n_bytes)
    try:
        yield
    finally:
        _shares.remove(n_bytes)


def _numbers(path: Path) -> dict[str, int]:
    rows = (line.split() for line in path.read_text().splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _within_limits(root: Path) -> Iterator[int]:
    """What is left under `ulimit -v`, and under each cgroup from this process's own up."""
    with suppress(OSError, ValueError, IndexError):
        limit = (root / "proc/self/limits").read_text().partition("Max address space")[2].split()[0]
        yield int(limit) - _numbers(root / "proc/self/status")["VmSize:"] * 1024
    for line in (root / "proc/self/cgroup").read_text().splitlines() if (root / "proc/self/cgroup").exists() else ():
        _, controller, group = line.split(":", 2)
        if controller in _CGROUPS:
            mount, limit, used = _CGROUPS[controller]
            for folder in (root / mount / each.relative_to("/") for each in (Path(group), *Path(group).parents)):
                with suppress(OSError, ValueError):
                    usage = _numbers(folder / "memory.stat")
                    yield int((folder / limit).read_text()) - sum(usage.get(name, 0) for name in used)

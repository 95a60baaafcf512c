"""What concerns a process of ours as a whole: how it starts, and where it keeps things for the next one."""

import atexit
import gc
import os
from pathlib import Path

from platformdirs import user_cache_path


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

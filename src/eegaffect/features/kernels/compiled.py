"""Kernels: plain loops that numba compiles on first use and keeps in the user's cache directory."""

import tempfile
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from eegaffect.machine import user_cache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called. Kernels cannot call each other."""

    @wraps(function)
    def run(*arguments: Any) -> Any:
        try:
            return _compiled(function)(*arguments)
        except OSError:
            # Numba holds on to the machine code when a full disk stops it from saving it.
            return _compiled(function)(*arguments)

    return cast(Function, run)


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    chosen = numba.config.CACHE_DIR
    directory = _writable_directory(chosen)
    # Numba reads this as it decorates, and would otherwise write beside the source. Restoring it leaves
    # other packages' kernels where they were.
    numba.config.CACHE_DIR = directory
    try:
        # Reordering sums lets loops use vector instructions. NaN and infinity keep their meaning.
        options = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
        return numba.njit(cache=bool(directory), **options)(function)
    finally:
        numba.config.CACHE_DIR = chosen


def _writable_directory(chosen: str) -> str:
    """Where compiled code goes, or nothing if it cannot be kept."""
    try:
        directory = Path(chosen) if chosen else user_cache() / "numba"
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except (OSError, RuntimeError):
        return ""
    return str(directory)

"""A digest of what files hold, whatever they are called."""

import hashlib
import os
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from eegaffect.datasets.guards import checked_size, reading
from eegaffect.machine import user_cache

# A file system's clock is coarse, so a file this fresh could change again without its times moving.
_SETTLED_NANOSECONDS = 3e9
_LARGE_BYTES = 2**22


def digest(*paths: Path) -> str:
    """A file is hashed again only if its size, times or inode have changed."""
    total = hashlib.sha256()
    for path in paths:
        checked_size(path)
        with reading(path, "a file"):
            status = path.stat()
            settled = time.time_ns() - max(status.st_mtime_ns, status.st_ctime_ns) > _SETTLED_NANOSECONDS
            state = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            total.update(_remembered(path, state) if settled else _hashed(path))
    return total.hexdigest()


@lru_cache(maxsize=100_000)
def _remembered(path: Path, state: tuple[int, ...]) -> bytes:
    """Within this process and, for a large file, for later ones."""
    if state[2] < _LARGE_BYTES:
        return _hashed(path)
    name, about = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:32], repr(state).encode()
    with suppress(OSError, RuntimeError):
        note = (user_cache() / "digests" / name).read_bytes()
        if note[32:] == hashlib.sha256(note[:32] + about).digest():
            return note[:32]
    found = _hashed(path)
    with suppress(OSError, RuntimeError):
        (user_cache() / "digests").mkdir(parents=True, exist_ok=True)
        (user_cache() / "digests" / name).write_bytes(found + hashlib.sha256(found + about).digest())
    return found


def _hashed(path: Path) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()

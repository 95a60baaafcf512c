"""A digest of what files hold, whatever they are called."""

import hashlib
import time
from functools import lru_cache
from pathlib import Path

from eegaffect.datasets.guards import checked_size, reading

# A file system's clock is coarse, so a file this fresh could change again without its times moving.
_SETTLED_NANOSECONDS = 3e9


def digest(*paths: Path) -> str:
    """One process hashes an unchanged file once, however many runs of a sweep ask."""
    total = hashlib.sha256()
    for path in paths:
        checked_size(path)
        with reading(path, "a file"):
            status = path.stat()
            settled = time.time_ns() - max(status.st_mtime_ns, status.st_ctime_ns) > _SETTLED_NANOSECONDS
            state = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            total.update((_hashed if settled else _hashed.__wrapped__)(path, state))
    return total.hexdigest()


@lru_cache(maxsize=100_000)
def _hashed(path: Path, state: tuple[int, ...]) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()

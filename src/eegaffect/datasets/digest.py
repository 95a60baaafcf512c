"""A digest of what files hold, whatever they are called."""

import hashlib
from pathlib import Path

from eegaffect.datasets.guards import checked_size, reading


def digest(*paths: Path) -> str:
    total = hashlib.sha256()
    for path in paths:
        checked_size(path)
        with reading(path, "a file"), path.open("rb") as stream:
            total.update(hashlib.file_digest(stream, "sha256").digest())
    return total.hexdigest()

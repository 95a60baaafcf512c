"""Carrying a plan out. Clients write into a workspace, and files leave it only when all have passed their checks."""

import shutil
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from eegaffect.datasets.downloads.listing import RemoteFile, not_given
from eegaffect.datasets.downloads.plan import VERSION, WORKSPACE, Plan, size_of, size_text
from eegaffect.datasets.published_files import UNFINISHED
from eegaffect.errors import EEGAffectError
from eegaffect.parallel import Progress

_SECONDS_BETWEEN_LOOKS = 0.5
# The ending of a file that is not yet whole.
_PART = ".part"


@dataclass(frozen=True)
class Outcome:
    """`replaced` are the files that were here and failed their check. They were moved into `aside`."""

    fetched: Sequence[RemoteFile]
    replaced: Sequence[RemoteFile]
    aside: Path


def _bytes_in(paths: Iterator[Path]) -> int:
    total = 0
    with suppress(OSError):
        for path in paths:
            with suppress(OSError):
                total += path.stat().st_size if path.is_file() else 0
    return total


@contextmanager
def _watched(incoming: Path, n_bytes: int, progress: Progress) -> Iterator[None]:
    """The clients tell of progress in three ways, or not at all. What lies on disk serves for all."""
    before, total, stop = _bytes_in(incoming.rglob("*")), max(1, round(n_bytes / 1e6)), threading.Event()

    def watch() -> None:
        while not stop.wait(_SECONDS_BETWEEN_LOOKS):
            if (done := round((_bytes_in(incoming.rglob("*")) - before) / 1e6)) > 0:
                progress("Downloading, in MB", done, max(done, total))

    progress("Downloading, in MB", 0, total)
    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()


def _faults(files: Sequence[RemoteFile], folder: Path, progress: Progress) -> dict[RemoteFile, str]:
    faults = {}
    for done, file in enumerate(files):
        progress("Checking files", done, len(files))
        if fault := file.fault(folder / file.path):
            faults[file] = fault
    return faults


def _bytes_needed(plan: Plan, files: Sequence[RemoteFile], incoming: Path) -> int:
    begun = _bytes_in(incoming / (file.path + ending) for file in files for ending in ("", _PART))
    if (needed := size_of(files) - begun) > (free := shutil.disk_usage(plan.folder).free):
        raise EEGAffectError(
            f"{plan.folder} has {size_text(free)} free, and {size_text(needed)} are needed. "
            "Free some space, choose fewer --subjects, or set EEGAFFECT_DATA to a folder on another disk."
        )
    return needed


def _bring_in(plan: Plan, files: Sequence[RemoteFile], needed: int, incoming: Path, progress: Progress) -> None:
    incoming.mkdir(exist_ok=True)
    with _watched(incoming, needed, progress):
        plan.host.fetch(files, incoming)
    faults = _faults(files, incoming, progress)
    for file in faults:
        (incoming / file.path).unlink(missing_ok=True)
    if faults:
        file, fault = next(iter(faults.items()))
        raise not_given(plan.host.name, file.path + f" and {len(faults) - 1} more" * (len(faults) > 1), fault)


def _move(path: str, origin: Path, target: Path) -> None:
    (target / path).parent.mkdir(parents=True, exist_ok=True)
    (origin / path).replace(target / path)


def _sweep(plan: Plan, incoming: Path) -> None:
    """Keep only what a download of further subjects can go on from."""
    later = {incoming / file.path for file in set(plan.listing.files) - set(plan.files)}
    for path in sorted(incoming.rglob("*"), reverse=True):
        with suppress(OSError):
            if path.is_dir():
                path.rmdir()
            elif path.with_name(path.name.removesuffix(_PART)) not in later:
                path.unlink()


def _carry_out(plan: Plan, again: str, progress: Progress) -> Outcome:
    folder, version = plan.folder, plan.listing.version
    incoming, aside = folder / WORKSPACE / "incoming", folder / WORKSPACE / f"replaced_{time.strftime('%Y%m%d_%H%M%S')}"
    (folder / VERSION).write_text(version, encoding="utf-8")
    wanted = list(_faults(plan.files, folder, progress))
    replaced = [file for file in wanted if (folder / file.path).exists()]
    if wanted:
        needed = _bytes_needed(plan, wanted, incoming)
        (folder / UNFINISHED).write_text(f"This download has not finished. To go on, run:\n{again}\n", encoding="utf-8")
        _bring_in(plan, wanted, needed, incoming, progress)
    for file in wanted:
        if file in replaced:
            # It may be damaged, or its owner may have edited it.
            _move(file.path, folder, aside)
        _move(file.path, incoming, folder)
    _sweep(plan, incoming)
    (folder / UNFINISHED).unlink(missing_ok=True)
    return Outcome(wanted, replaced, aside)


def download(plan: Plan, again: str, progress: Progress) -> Outcome:
    """Fetch what is absent or fails its check. `again` is the command that goes on after a failure."""
    (plan.folder / WORKSPACE).mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(plan.folder / WORKSPACE / "lock", timeout=0):
            return _carry_out(plan, again, progress)
    except Timeout as error:
        raise EEGAffectError(f"Another download into {plan.folder} is running. Wait for it to end.") from error

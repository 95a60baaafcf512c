"""The one way to write, replace and delete files.

We replace or delete only what we can tell that we wrote, and never an input or a part of a run. Anything else is
refused, unless the user has said to overwrite it. A full disk, Ctrl-C or a kill leaves the earlier result whole, or the
new one, and never a mix.
"""

import os
import re
import secrets
import shutil
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from eegaffect.errors import EEGAffectError
from eegaffect.shell import shown
from eegaffect.store.authorship import RECORD, add_to_record, as_record, line_for, origin_of, recorded

OVERWRITE_HELP = "also replace files that eegaffect did not write, or that were edited since"
_LOCK, _WRITING, _READY = ".eegaffect.lock", ".writing-", ".ready"
# Inside a folder that is ready: the files that the new result lacks, and the name whose arrival completes it.
_GONE, _LAST = ".gone", "run.json"
_claimed: set[tuple[Path, int]] = set()


@dataclass(frozen=True)
class Terms:
    """What `guarded` was told. Each of `inputs` is a device and an inode, which all links to a file share."""

    by: str = ""
    inputs: frozenset[tuple[int, int]] = frozenset()
    overwrite: bool = False
    flag: str = "--overwrite"


_UNGUARDED = Terms()
_terms = ContextVar("terms", default=_UNGUARDED)


def terms() -> Terms:
    return _terms.get()


@contextmanager
def guarded(
    outputs: Iterable[Path | None] = (),
    *,
    by: str = "",
    inputs: Iterable[Path | str] = (),
    overwrite: bool = False,
    flag: str = "--overwrite",
) -> Iterator[None]:
    """Refuses `outputs` at once if they may not be written, and holds every other write within to the same terms.

    `by` names the command, which replaces only its own earlier outputs. Without it, what is written is part of a run or
    a model. `flag` is how the user says `overwrite`. All but `by` carry over from a guard around this one.
    """
    outer = terms()
    read = outer.inputs.union(filter(None, map(_identity, inputs)))
    token = _terms.set(Terms(by, read, overwrite or outer.overwrite, flag if outer is _UNGUARDED else outer.flag))
    try:
        require_writable(outputs)
        yield
    finally:
        _terms.reset(token)


def require_writable(paths: Iterable[Path | None]) -> None:
    """Of files that `written` will be given."""
    for path in filter(None, paths):
        if path.is_dir():
            raise EEGAffectError(f"{shown(path)} is a folder. Name a new file.")
        if path.is_file():
            _require_replaceable(path.resolve(), None)


def require_replaceable(folder: Path, names: Collection[str]) -> None:
    """Of what `replacing` will be given, so that a refusal comes before the work."""
    if folder.exists() and not folder.is_dir():
        raise EEGAffectError(f"{shown(folder)} is a file. Name a folder.")
    for path in written_under(folder, names):
        _require_replaceable(path, folder)


def _require_replaceable(path: Path, folder: Path | None) -> None:
    """The rule. `folder` is the one that is being replaced as a whole, if any is."""
    given, origin = terms(), origin_of(path)
    remedy = "Choose another folder" if folder else "Choose another name"
    if _identity(path) in given.inputs:
        raise EEGAffectError(f"{shown(path)} is one of the recordings or other files that are read. {remedy}.")
    if origin and not origin.by and (given.by or (folder and origin.home != folder.resolve())):
        whole = "run" if (origin.home / _LAST).exists() else "results"
        raise EEGAffectError(f"{shown(path)} is part of the {whole} in {shown(origin.home)}. {remedy}.")
    is_empty = not path.is_symlink() and path.is_file() and not path.stat().st_size
    if given.overwrite or is_empty or (origin and origin.by == given.by and not origin.is_edited):
        return
    if origin is None:
        fault = "eegaffect has no record of writing it"
    elif origin.is_edited:
        fault = "it has been edited since eegaffect wrote it"
    else:
        fault = f"it was written by eegaffect {origin.by}"
    loss = f"This would overwrite {shown(path)}"
    if folder:
        loss = f"Writing into {shown(folder)} would overwrite its {path.relative_to(folder)}"
    raise EEGAffectError(f"{loss}, and {fault}. Move it, write elsewhere, or add {given.flag} to lose it.")


def _identity(path: Path | str) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        return status.st_dev, status.st_ino
    return None


def _files_in(folder: Path) -> list[Path]:
    """At any depth. A link counts as a file, and is not followed."""
    found = (path for path in folder.rglob("*") if not folder.is_symlink())
    return sorted(path for path in found if path.is_symlink() or not path.is_dir())


def written_under(folder: Path, names: Iterable[str]) -> list[Path]:
    """Whatever has one of the names, but of a folder that has one, only the files that we wrote there."""
    found = []
    for path in (folder / name for name in names):
        if path.is_dir() and not path.is_symlink():
            origins = {each: origin_of(each) for each in _files_in(path)}
            found += [each for each, origin in origins.items() if origin and origin.by == terms().by]
        elif os.path.lexists(path):
            found.append(path)
    return found


@contextmanager
def written(path: Path) -> Iterator[Path]:
    """Gives a path to write, which takes the place of `path` once that has worked."""
    if path.exists() and not path.is_file() and not path.is_dir():  # Such as /dev/stdout.
        yield path
        return
    target = path.resolve()
    staged = target.with_name(f"{_WRITING}{secrets.token_hex(4)}{path.suffix}")
    try:
        with naming(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield staged
            if not _is_staged(target):
                require_writable([path])
                add_to_record(target.parent, line_for(target.name, staged, terms().by))
            with suppress(OSError):
                shutil.copymode(target, staged)
            staged.replace(target)
    finally:
        with suppress(OSError):
            staged.unlink()


def _is_staged(path: Path) -> bool:
    """Whether it lies in a folder that `replacing` gave, which applies the rule and keeps the record."""
    return any(re.fullmatch(_WRITING + "[0-9a-f]{8}", part) for part in path.parts)


def remove(folder: Path, names: Iterable[str]) -> list[Path]:
    """Delete what we wrote under these names, and any folder that this empties. Gives the edited files, which stay."""
    edited, origins = [], {path: origin_of(path) for path in written_under(folder, names)}
    # run.json marks a finished run, and goes last so that an interrupted deletion can be repeated.
    for path, origin in sorted(origins.items(), key=lambda item: item[0] == folder / _LAST):
        if origin and origin.by == terms().by:
            if origin.is_edited and not terms().overwrite:
                edited.append(path)
            else:
                _unlink(path, folder)
    if not all(map(os.path.lexists, origins)):
        _write_record(folder, folder, [])
    with suppress(OSError):
        folder.rmdir()
    return edited


def _unlink(path: Path, folder: Path) -> None:
    """With the folders that this empties, below `folder`."""
    path.unlink(missing_ok=True)
    with suppress(OSError):
        for parent in path.relative_to(folder).parents[:-1]:
            (folder / parent).rmdir()


def write_file(path: Path, content: str | bytes | memoryview) -> None:
    with written(path) as staged:
        staged.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """The error of a full disk names no file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Only one process at a time writes into a folder. A claim ends with its process, however that ends."""
    if (key := (folder.resolve(), threading.get_ident())) in _claimed:
        yield
        return
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / _LOCK).is_symlink():
        (folder / _LOCK).unlink()
    lock = FileLock(folder / _LOCK, timeout=0)
    try:
        # Some shared file systems have no locks, which is no reason not to work on them.
        with suppress(NotImplementedError):
            lock.acquire()
    except Timeout as error:
        fault = f"Another eegaffect command is writing into {folder}, and two would mix their files."
        raise EEGAffectError(f"{fault} Wait for it to end, or choose another folder.") from error
    _claimed.add(key)
    try:
        _swap_in(folder)
        for left in folder.glob(_WRITING + "[0-9a-f]" * 8):
            shutil.rmtree(left, ignore_errors=True)
        yield
    finally:
        _claimed.discard(key)
        with suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()


@contextmanager
def replacing(folder: Path, earlier: Collection[str] = ()) -> Iterator[Path]:
    """Gives an empty folder to fill, whose files then replace those of `folder` together.

    What we wrote under the `earlier` names and do not write again goes. All else in `folder` stays, at any depth.
    """
    require_replaceable(folder, ())
    with claimed(folder):
        require_replaceable(folder, earlier)
        staged = folder / f"{_WRITING}{secrets.token_hex(4)}"
        try:
            staged.mkdir()
            yield staged
            _prepare(folder, staged, earlier)
            # From here on the new result counts, and whoever next opens the folder finishes what a kill has left.
            staged.replace(folder / _READY)
            _swap_in(folder)
        except OSError as error:
            named = Path(str(error.filename or staged)).absolute()
            if not named.is_relative_to(staged.absolute()):
                raise
            with naming(folder / named.relative_to(staged.absolute())):
                raise
        finally:
            _swap_in(folder)
            shutil.rmtree(staged, ignore_errors=True)


def _prepare(folder: Path, staged: Path, earlier: Collection[str]) -> None:
    """Apply the rule to all that is in the way, and add the record and the list of what goes."""
    new = {path.relative_to(staged) for path in _files_in(staged)}
    gone = {path for path in written_under(folder, earlier) if path.relative_to(folder) not in new}
    require_writable(folder / name for name in new if (folder / name).is_dir() and not (folder / name).is_symlink())
    for path in sorted([*gone, *filter(None, (_in_the_way(folder, name) for name in new))]):
        _require_replaceable(path, folder)
    if not _is_staged(folder):
        _write_record(folder, staged, new, gone)
    (staged / _GONE).mkdir()
    for path in gone:
        (staged / _GONE / path.relative_to(folder)).mkdir(parents=True, exist_ok=True)


def _in_the_way(folder: Path, name: Path) -> Path | None:
    """The file or link that lies at `name`, or where one of its folders should."""
    steps = (folder / each for each in (*reversed(name.parents[:-1]), name))
    return next((path for path in steps if path.is_symlink() or (path.exists() and not path.is_dir())), None)


def _write_record(folder: Path, into: Path, new: Collection[Path], gone: Collection[Path] = ()) -> None:
    """Of the `new` files in `into`, and of those that stay in `folder`."""
    lines = [line_for(name.as_posix(), into / name, terms().by) for name in sorted(new)]
    for name, entries in recorded(folder).items():
        if Path(name) not in new and folder / name not in gone and os.path.lexists(folder / name):
            lines += [(name, *entry) for entry in entries]
    (into / RECORD).unlink(missing_ok=True)
    if lines:
        with naming(into / RECORD):
            (into / RECORD).write_bytes(as_record(lines))


def settle(folder: Path) -> None:
    """Call before reading a folder that `replacing` wrote."""
    if (folder / _READY).is_dir():
        with claimed(folder):
            pass


def is_scaffolding(path: Path) -> bool:
    """Whether it is there only while a folder is written, was left by a kill, or is the record of what was written."""
    return path.name.startswith((_LOCK, _WRITING, _READY, RECORD))


def unsettled_below(folder: Path) -> list[Path]:
    return [path.parent for path in folder.rglob(_READY) if (path / _GONE).is_dir()]


def _swap_in(folder: Path) -> None:
    """Each step moves or removes one file, and does no harm twice, so it can be taken up again at any point."""
    ready = folder / _READY
    if not (ready / _GONE).is_dir() or ready.is_symlink() or (ready / _GONE).is_symlink():
        return
    new = [path.relative_to(ready) for path in _files_in(ready) if not path.is_relative_to(ready / _GONE)]
    gone = [path.relative_to(ready / _GONE) for path in (ready / _GONE).rglob("*")]
    for name in sorted([*new, *gone], key=lambda name: name != Path(_LAST)):
        # No link is followed, since the folder may be someone else's.
        path = _in_the_way(folder, name)
        if path:
            _unlink(path, folder)
    _merge(ready, folder)
    shutil.rmtree(ready.replace(folder / f"{_WRITING}{secrets.token_hex(4)}"), ignore_errors=True)


def _merge(source: Path, target: Path) -> None:
    for path in sorted(source.iterdir(), key=lambda path: path.name == _LAST):
        if path.name == _GONE:
            continue
        if path.is_dir() and not path.is_symlink() and (target / path.name).is_dir():
            _merge(path, target / path.name)
        else:
            path.replace(target / path.name)

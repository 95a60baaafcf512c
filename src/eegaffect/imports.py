"""The source of the user's own modules as it was imported, which their files may no longer hold.

Importing this module starts watching imports. Libraries load as ever. A module of the user's own is compiled from bytes
that are then kept, here and in workers, so that whatever is said of the code is said of the code that runs.
"""

import importlib.util
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from inspect import getattr_static
from itertools import count
from pathlib import Path
from types import CodeType, ModuleType

_NOT_OWN = tuple(f"{Path(file).parent}{os.sep}" for file in (os.__file__, __file__))
# The system gives a process's start up to a second early.
_START_ROUNDING = 1.0
_ticks = count(1)


@dataclass(frozen=True)
class Source:
    """`text` is None where the file has changed since an import that was not watched."""

    file: Path
    text: bytes | None


@dataclass(frozen=True)
class _Import:
    """`tick` orders the imports by when they ended. `changed` is that of the last reload which brought new text."""

    module: ModuleType
    source: Source
    tick: int = 0
    changed: int = 0


_imports: dict[str, _Import] = {}
_pinned: dict[str, Source] = {}
_holds: list[set[str]] = []


class _Loader(SourceFileLoader):
    """It uses no bytecode file, which Python would take for an edit of the same size in the same second."""

    def __init__(self, name: str, file: str, text: bytes | None, is_reload: bool) -> None:
        super().__init__(name, file)
        self.text, self._is_reload = text, is_reload

    def get_code(self, fullname: str) -> CodeType:
        if self.text is None:
            self.text = self.get_data(self.path)
        return self.source_to_code(self.text, self.path)

    def exec_module(self, module: ModuleType) -> None:
        _pinned.pop(self.name, None)
        super().exec_module(module)
        earlier, tick = _imports.get(self.name), next(_ticks)
        changed = tick if earlier or self._is_reload else 0
        if earlier and earlier.source.text == self.text:
            changed = earlier.changed
        _imports[self.name] = _Import(module, Source(Path(self.path), self.text), tick, changed)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        pinned = _pinned.get(name)
        if pinned:
            loader = _Loader(name, str(pinned.file), pinned.text, target is not None)
            return importlib.util.spec_from_file_location(name, pinned.file, loader=loader)
        spec = PathFinder.find_spec(name, path, target)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader and is_own(name, spec.origin):
            spec.loader = _Loader(name, spec.origin, None, target is not None)
        return spec


sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder())


def is_own(name: str, file: str) -> bool:
    """Whether it is neither Python's, nor eegaffect's, nor installed. A package in editable mode is the user's own."""
    if not file.endswith(".py") or file.startswith(_NOT_OWN) or "site-packages" in file or "dist-packages" in file:
        return False
    depth = name.count(".") + (Path(file).name == "__init__.py")
    return not any(map(_holds_installations, Path(file).parents[depth : depth + 1]))


@cache
def _holds_installations(folder: Path) -> bool:
    """As after `pip install --target`."""
    return any(folder.glob("*.dist-info"))


def file_of(name: str) -> str | None:
    """The file that the module has been or would be imported from. Nothing is imported to find it."""
    if name in sys.modules:
        # Statically, since asking a lazy module for anything would load it.
        file = getattr_static(sys.modules[name], "__file__", None)
        return file if isinstance(file, str) else None
    spec = _spec(name)
    return spec.origin if spec and spec.has_location else None


def is_importable(name: str) -> bool:
    return name in sys.modules or _spec(name) is not None


def _spec(name: str) -> ModuleSpec | None:
    parent, _, last = name.rpartition(".")
    with suppress(ImportError, ValueError):
        if not parent or parent in sys.modules:
            return importlib.util.find_spec(name)
        above = _spec(parent)
        if name in _pinned:
            return _Finder().find_spec(name, None)
        if above and above.submodule_search_locations:
            return PathFinder.find_spec(last, list(above.submodule_search_locations))
    return None


def source_of(name: str) -> Source | None:
    """What a module of the user's own was imported from, or else will be. None for any other."""
    module, file = sys.modules.get(name), file_of(name)
    if file is None or not is_own(name, file):
        return None
    if module is None:
        source = _pinned.get(name) or Source(Path(file), Path(file).read_bytes())
        if _holds and name not in _pinned:
            _pinned[name] = source
            _holds[0].add(name)
        return source
    loader = getattr_static(module, "__loader__", None)
    if isinstance(loader, _Loader):
        return Source(Path(file), loader.text)
    if name in _imports and _imports[name].module is module:
        return _imports[name].source
    source = Source(Path(file), _unless_edited(Path(file)))
    # A notebook may run one script after another under that name.
    if name != "__main__":
        _imports[name] = _Import(module, source)
    return source


def _unless_edited(file: Path) -> bytes | None:
    """Since this process began."""
    import psutil

    with suppress(OSError):
        text, status = file.read_bytes(), file.stat()
        # An archive from another time zone can leave a date in the future.
        changed = max((each for each in (status.st_ctime, status.st_mtime) if each <= time.time()), default=0)
        if changed <= psutil.Process().create_time() + _START_ROUNDING:
            return text
    return None


def was_replaced(name: str) -> bool:
    """Whether this process has imported more than one version of it."""
    return name in _imports and _imports[name].changed > 0


def is_behind(importer: str, imported: str) -> bool:
    """Whether `imported` was reloaded after `importer`, which may therefore hold parts of both versions."""
    one, other = _imports.get(importer), _imports.get(imported)
    return bool(one and other and importer in sys.modules and other.changed > one.tick)


def known_sources() -> dict[str, Source]:
    """For a worker to `pin`."""
    loaded = {name: each.source for name, each in _imports.items() if sys.modules.get(name) is each.module}
    return {name: source for name, source in (_pinned | loaded).items() if source.text is not None}


def pin(sources: Mapping[str, Source]) -> None:
    """The next import of each of these modules runs that text, whatever its file holds by then."""
    _pinned.update({name: source for name, source in sources.items() if name not in sys.modules})


@contextmanager
def held() -> Iterator[None]:
    """Within, a module that `source_of` has read but that a function imports only later stays as it was read."""
    _holds.append(set())
    try:
        yield
    finally:
        for name in _holds.pop():
            _pinned.pop(name, None)

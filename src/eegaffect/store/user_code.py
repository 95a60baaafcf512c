"""The one fingerprint of the user's code, for the cache, searches, models and runs; and the copy that a run keeps."""

import ast
import hashlib
import importlib.util
import inspect
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from pickle import PicklingError
from typing import Any

from eegaffect.errors import EEGAffectError
from eegaffect.imports import Source, file_of, is_behind, is_importable, known_sources, pin, source_of, was_replaced
from eegaffect.machine import user_cache
from eegaffect.shell import command, some
from eegaffect.store.files import write_file
from eegaffect.store.network_settings import training_names, weights_named
from eegaffect.store.specs import describe, digest, import_path

COPY = "plug_in_code"
WEIGHTS_KEY = "classifier.weights"
"""Under this, a network's starting weights count among the plug-ins."""
_MAIN = "__main__"
# Every run, study and cache entry has the versions of these.
_COUNTED_ELSEWHERE = ("eegaffect", "sklearn", "numpy")


@dataclass
class Code:
    """The user's own modules that something names, with all that they import, and the libraries that those use.

    `installed` has the digest of each named module that is not the user's own, and of a network's starting weights.
    `libraries` has the versions. `mixed` names the modules that hold parts of two versions. `is_loose` says that some
    code lies in no file, as a notebook's.
    """

    sources: dict[str, Source] = field(default_factory=dict)
    installed: dict[str, str] = field(default_factory=dict)
    libraries: dict[str, str] = field(default_factory=dict)
    mixed: set[str] = field(default_factory=set)
    is_loose: bool = False

    @property
    def digests(self) -> dict[str, str]:
        return {name: _digest(_text(source)) for name, source in sorted(self.sources.items())}

    @property
    def key(self) -> str | None:
        """Equal only for equal code. None if that cannot be told."""
        texts = {name: source.text for name, source in self.sources.items() if source.text is not None}
        if self.mixed or len(texts) < len(self.sources):
            return None
        return digest({name: _digest(text) for name, text in texts.items()}, self.installed, self.libraries)


def code_of(*values: Any, to_keep: bool = False) -> Code:
    """Of functions, estimators and settings objects at any depth, or of a config with its `_target_`s.

    What is `to_keep` in a copy leaves out a script or notebook, which nobody else can import, and all that it imports.
    """
    code = Code()

    def named(thing: Any) -> str:
        module = getattr(thing, "__module__", None) or "builtins"
        if not (to_keep and module == _MAIN) and source_of(module) and _is_superseded(thing, module):
            code.mixed.add(module)
        return import_path(thing)

    described = describe(values, named)
    contents = [hashlib.sha256(file.read_bytes()).hexdigest() for file in weights_named(described)]
    code.installed |= {WEIGHTS_KEY: digest(contents)} if contents else {}
    for target in [*_targets(described), *sorted(training_names(described))]:
        if not (to_keep and target.startswith(f"{_MAIN}.")):
            _add_target(code, target)
    return code


def fingerprint(*values: Any, opaque: Sequence[Any] = ()) -> str:
    """Equal only where the code of `values` is. Where that cannot be told, it equals no other.

    A notebook's code has no file, so the objects themselves must tell, as must the `opaque` ones.
    """
    import cloudpickle

    code = code_of(*values)
    objects = [*opaque, *values] if code.is_loose else list(opaque)
    with suppress(PicklingError, TypeError):
        if code.key:
            return digest(code.key, objects and hashlib.sha256(cloudpickle.dumps(objects)).hexdigest())
    return uuid.uuid4().hex


def _targets(node: Any) -> Iterator[str]:
    if isinstance(node, Mapping) and isinstance(node.get("_target_"), str):
        yield node["_target_"]
    if isinstance(node, Mapping | list):
        for child in node.values() if isinstance(node, Mapping) else node:
            yield from _targets(child)


def _is_superseded(thing: Any, module: str) -> bool:
    """Whether its module has been reloaded since it was taken from there."""
    if "<" in thing.__qualname__ or not (module == _MAIN or was_replaced(module)):
        return False
    current: Any = sys.modules.get(module)
    for name in thing.__qualname__.split("."):
        current = getattr(current, name, None)
    now, then = (inspect.unwrap(getattr(each, "__func__", each)) for each in (current, thing))
    return now is not then


def _add_target(code: Code, target: str) -> None:
    package = target.partition(".")[0]
    if package == _MAIN and not source_of(_MAIN):
        code.is_loose = True
        # There is no file to read its imports from.
        for name in known_sources():
            _follow(code, name)
        return
    _follow(code, target)
    if package in code.libraries:
        # A plug-in may be installed again under the same version.
        module = next(filter(file_of, reversed(_with_parents(target))))
        with suppress(OSError):
            code.installed[module] = _digest(Path(str(file_of(module))).read_bytes())


def _follow(code: Code, dotted: str, importer: str = "") -> None:
    """Add each module of the user's own on the way to `dotted`, which may end in an attribute.

    `importer` took it when it was itself imported, and holds on to that version.
    """
    package = dotted.partition(".")[0]
    if package in _COUNTED_ELSEWHERE:
        return
    if file_of(package) and not source_of(package):
        if package not in sys.stdlib_module_names:
            code.libraries[package] = version_of(package)
        return
    for name in _with_parents(dotted):
        source = source_of(name)
        if is_behind(importer, name):
            code.mixed.add(importer)
        if source and name not in code.sources:
            code.sources[name] = source
            for imported, is_late in _imports(name, source.file.name == "__init__.py", _text(source)):
                _follow(code, imported, "" if is_late else name)


def _with_parents(dotted: str) -> list[str]:
    parts = dotted.split(".")
    return [".".join(parts[:end]) for end in range(1, len(parts) + 1)]


@lru_cache(maxsize=1024)
def _imports(name: str, is_package: bool, text: bytes) -> list[tuple[str, bool]]:
    """Each with whether only a function imports it. From the source, since an imported constant leaves no trace."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return []
    late = {node for function in nodes if isinstance(function, ast.FunctionDef) for node in ast.walk(function)}
    package = name if is_package else name.rpartition(".")[0]
    return [(imported, node in late) for node in nodes for imported in _imported_by(node, package)]


def _imported_by(node: ast.AST, package: str) -> list[str]:
    if isinstance(node, ast.Import):
        return [each.name for each in node.names]
    if isinstance(node, ast.ImportFrom):
        with suppress(ImportError):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            return [f"{module}.{each.name}" for each in node.names]
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
        return [str(each.value) for each in node.args[:1] if isinstance(each, ast.Constant)]
    return []


@cache
def version_of(package: str) -> str:
    return " ".join(sorted({metadata.version(name) for name in _distributions().get(package, ())}))


@cache
def _distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


def _text(source: Source) -> bytes:
    """Where what was imported is not known, today's file is the best that there is."""
    if source.text is not None:
        return source.text
    return source.file.read_bytes() if source.file.is_file() else b""


def _digest(text: bytes) -> str:
    # Git may change the ends of lines on the way to a colleague.
    return hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()[:32]


def keep_copy(code: Code, folder: Path) -> None:
    """Write the modules into `folder`, laid out as for an import, and note that this user has run them."""
    for name, stored in code.digests.items():
        source = code.sources[name]
        path = folder.joinpath(*name.split("."))
        write_file(
            path / "__init__.py" if source.file.name == "__init__.py" else path.with_suffix(".py"), _text(source)
        )
        with suppress(OSError, RuntimeError):
            _note_of(name, stored).parent.mkdir(parents=True, exist_ok=True)
            _note_of(name, stored).touch()


def _note_of(name: str, stored: str) -> Path:
    """It lies outside the run, so nobody who sends a run can make it."""
    return user_cache() / "code" / digest(name, stored)


def _own_copy(folder: Path, name: str, stored: str) -> Source | None:
    """The module's copy in `folder`, if this user has run that very code before."""
    path = folder.joinpath(*name.split("."))
    with suppress(OSError, RuntimeError, ValueError):
        file = next(filter(Path.is_file, (path / "__init__.py", path.with_suffix(".py"))), path)
        if _note_of(name, stored).exists() and _digest(text := file.read_bytes()) == stored:
            # Under today's name, it still finds the files that lie beside it.
            return Source(Path(file_of(name) or file), text)
    return None


def use_code(stored: Mapping[str, str], copy: Path, origin: Path) -> list[str]:
    """See to it that the modules have their `stored` digests, or refuse. Gives a warning if the `copy` stands in.

    Trust in today's file does not pass to someone else's copy, which could hold anything under that name.
    """
    changed = [name for name, then in stored.items() if name != WEIGHTS_KEY and _has_changed(name, then)]
    sources = {name: _own_copy(copy, name, stored[name]) for name in changed if name not in sys.modules}
    found = {name: source for name, source in sources.items() if source}
    if len(found) == len(changed):
        pin(found)
        note = (
            f"{some(changed)} has changed since {origin} was made, so this process runs the copy that was kept of it."
        )
        return [note] if changed else []
    flag = command("--trust", copy.absolute())
    remedy = f"To run its own copy of that code, read it and give {flag}, or the module's name in place of its file."
    if any(name in sys.modules for name in changed):
        remedy = "Today's code is imported already, so restart Python, and open it first."
    raise EEGAffectError(f"{origin} was made with other code in {some(changed)}. {remedy} Or train it again.")


def _has_changed(name: str, then: str) -> bool:
    """One that has been installed since counts as a library."""
    source = source_of(name)
    return _digest(_text(source)) != then if source else not is_importable(name)

"""Users' plug-ins: which a run has used, and that stored work runs only our code and what the user vouches for."""

import os
import re
import sys
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from eegaffect.errors import EEGAffectError
from eegaffect.imports import is_importable
from eegaffect.shell import command, shown
from eegaffect.store.network_settings import TRAINING_KEYS
from eegaffect.store.specs import flattened
from eegaffect.store.user_code import COPY

_added_folders: set[Path] = set()
_DOTTED = r"(?!\d)\w+(\.\w+)*"


def make_importable(folder: Path, *, first: bool = False) -> None:
    """For this process, and for the workers that it starts. With `first`, its modules hide others of their names."""
    _added_folders.add(folder.resolve())
    location = str(folder.resolve())
    if location not in sys.path:
        sys.path.insert(0 if first else len(sys.path), location)
        paths = [location, os.environ.get("PYTHONPATH")] if first else [os.environ.get("PYTHONPATH"), location]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def trust_entry(module: ModuleType) -> str:
    """How `--trust` names it: by its file, if another command could not import it by name."""
    file = Path(module.__file__ or "")
    return shown(file) if file.parent in _added_folders else module.__name__


def trusted_modules(trust: Collection[str], copy: Path | None = None) -> set[str]:
    """`trust` holds module names, and paths of .py files and of folders, which this makes importable.

    A name that nothing else on this machine has stands for that module in a run's `copy` of its code.
    """
    modules = set()
    for entry in trust:
        if entry.endswith(".py"):
            make_importable(Path(entry).parent)
            modules.add(Path(entry).stem)
        elif (entry == COPY or not re.fullmatch(_DOTTED, entry)) and Path(entry).is_dir():
            make_importable(Path(entry), first=True)
            modules |= _modules_in(Path(entry))
        else:
            modules.add(entry)
    packages = {entry.partition(".")[0] for entry in trust if entry in modules}
    if copy and not all(map(is_importable, packages & _modules_in(copy))):
        make_importable(copy, first=True)
    return modules


def _modules_in(folder: Path) -> set[str]:
    return {path.stem for path in folder.glob("*") if path.suffix == ".py" or path.is_dir()}


def require_trusted(names: Iterable[str], trust: Collection[str], origin: Path, copy: Path | None = None) -> None:
    """Before any of the `names` is imported. `trust` and `copy` are as for `trusted_modules`."""
    modules = trusted_modules(trust, copy)
    names = sorted(names)
    if malformed := [name for name in names if not re.fullmatch(_DOTTED, name)]:
        raise EEGAffectError(f"{origin} would run {malformed[0]!r}, which is no class or function. Copy it again.")
    foreign = [name for name in names if not _is_within(name, modules)]
    # Nothing is imported before every name has passed that.
    foreign = foreign or [real for name in names if (real := _borrowed(name)) and not _is_within(real, modules)]
    if foreign:
        flag = command("--trust", foreign[0].rpartition(".")[0] or foreign[0])
        remedy = f"If you trust it, give {flag}, or the path of its .py file."
        if copy and foreign[0].partition(".")[0] in _modules_in(copy):
            remedy += f" If you have no such module, that runs the copy in {shown(copy)}, so read it first."
        raise EEGAffectError(f"{origin} would run code from outside eegaffect: {', '.join(foreign)}. {remedy}")


def _is_within(name: str, modules: Collection[str]) -> bool:
    return any(f"{name}.".startswith(f"{module}.") for module in modules)


def _borrowed(name: str) -> str | None:
    """Its real name, if it only passes through a plug-in to what that imports, as `plug_in.os.system` does."""
    package, *rest = name.split(".")
    with suppress(ImportError, AttributeError):
        for depth, part in enumerate(rest, start=1):
            if part.startswith("__"):
                return f"builtins.object.{part}"
            found = resolve_name(".".join([package, *rest[:depth]]))
            is_module = isinstance(found, ModuleType)
            home = str(found.__name__ if is_module else getattr(found, "__module__", None) or "builtins")
            root = home.partition(".")[0]
            if root != package and (is_module or root in sys.stdlib_module_names):
                return ".".join([home, *rest[depth - (not is_module) :]])
    return None


def trust_flags(entries: list[str]) -> list[str]:
    return [word for entry in entries for word in ("--trust", entry)]


def _modules(node: Any) -> set[str]:
    if isinstance(node, list):
        return set().union(*map(_modules, node))
    found = set()
    for key, value in flattened(node) if isinstance(node, Mapping) else ():
        if key.endswith("_target_") and not str(value).startswith(("eegaffect.", "sklearn.")):
            found.add(str(value).rpartition(".")[0])
        found |= _modules(value)
    return found


def plug_ins_to_trust(config: Mapping[str, Any]) -> list[str]:
    """What `--trust` needs for its model."""
    classifier = {key: each for key, each in config["classifier"].items() if key not in TRAINING_KEYS}
    modules = _modules([config["features"], config["selection"], classifier])
    return sorted(trust_entry(sys.modules[name]) if name in sys.modules else name for name in modules)

"""Telling the files that eegaffect wrote from the user's own.

A folder that we write into has a hidden record, with a line for each file: its name, its digest and the command that
wrote it. So a folder can be moved or copied, and a file that was edited since is told from one that was not.
"""

import base64
import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

RECORD = ".eegaffect-files"
HYDRA_FILES = ("config.yaml", "hydra.yaml", "overrides.yaml")
# What a run or a model holds that has no record, as those of releases up to 0.4, and MLflow's copies.
_OF_A_RUN = re.compile(
    r"(run|metrics|explanation)\.json|(predictions|search_trials|selected_features)\.csv|features\.nc|config\.yaml"
    r"|report\.html|error\.txt|\.done|plug_in_code/.*\.py"
)
_OF_A_MODEL = re.compile(
    r"MLmodel|(conda|python_env)\.yaml|requirements\.txt|(serving_)?input_example\.json"
    r"|data/eegaffect/(model\.json|decoders\.skops|probes\.npz|network\d+\.safetensors|plug_in_code/.*\.py)"
)

Line = tuple[str, str, str]


@dataclass(frozen=True)
class Origin:
    """Of a file of ours. `home` is the folder that has it on record. `by` is empty for a part of a run or a model."""

    home: Path
    by: str = ""
    is_edited: bool = False


def origin_of(path: Path) -> Origin | None:
    """None for whatever we cannot tell that we wrote. A link is never ours."""
    if path.is_symlink() or not path.is_file():
        return None
    path = path.resolve()
    names = {home: path.relative_to(home).as_posix() for home in reversed(path.parents)}
    known = [(home, *entry) for home, name in names.items() for entry in recorded(home).get(name, ())]
    if not known:
        return next((Origin(home) for home, name in names.items() if _is_ours_by_content(home, name)), None)
    now = _digest(path)
    home, digest, by = max(reversed(known), key=lambda entry: entry[1] == now)
    return Origin(home, by, digest != now)


def line_for(name: str, content: Path, by: str) -> Line:
    return name, _digest(content), by


def as_record(lines: Iterable[Line]) -> bytes:
    return "".join(f"{json.dumps(line)}\n" for line in lines).encode()


def add_to_record(folder: Path, line: Line) -> None:
    """By appending, so that commands can write side by side."""
    if line[1:] in recorded(folder).get(line[0], ()):
        return
    with suppress(PermissionError):  # In a shared folder, the record may be another user's.
        if (folder / RECORD).is_symlink():
            (folder / RECORD).unlink()
        with (folder / RECORD).open("ab") as file:
            file.write(as_record([line]))


def recorded(folder: Path) -> dict[str, list[tuple[str, str]]]:
    """The digest and the command of each version that was written, under the file's path within `folder`."""
    try:
        status = (folder / RECORD).stat()
    except OSError:
        return {}
    return _parsed(folder / RECORD, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=16)
def _parsed(record: Path, state: tuple[int, ...]) -> dict[str, list[tuple[str, str]]]:
    """Once for each `state` of the file, since a folder may hold thousands that are looked up in turn."""
    entries: dict[str, list[tuple[str, str]]] = {}
    for line in _content(record).splitlines():
        with suppress(ValueError, TypeError):
            name, digest, by = map(str, json.loads(line))
            entries.setdefault(name, []).append((digest, by))
    return entries


def _is_ours_by_content(home: Path, name: str) -> bool:
    """For what Hydra writes on our behalf, and for runs and models that have no record."""
    folder, _, last = name.rpartition("/")
    if name == "multirun.yaml":
        return _is_our_hydra(home / name)
    if last in HYDRA_FILES and folder and "/" not in folder and _is_our_hydra(home / folder / "hydra.yaml"):
        return True
    hydra = home / ".hydra/hydra.yaml"
    if name == "train.log":
        return _is_our_hydra(hydra) and b"FileHandler" in _content(hydra)
    if name == "error.txt" and _is_our_hydra(hydra) and not recorded(home):
        return True
    if name == "effects.csv" and _lacks_a_record(home, "run.json"):
        return _content(home / name).startswith(b"feature,channel,band,effect,p_value")
    if _OF_A_MODEL.fullmatch(name):
        return _lacks_a_record(home, "data/eegaffect/model.json")
    if _OF_A_RUN.fullmatch(name) or _OF_A_MODEL.fullmatch(name.removeprefix("model/")):
        return _lacks_a_record(home, "run.json")
    if folder != "figures" or not _lacks_a_record(home, "run.json"):
        return False
    # The report holds a copy of each SVG, and links the other formats.
    sign = base64.b64encode(_content(home / name)) if name.endswith(".svg") else f'href="{name}'.encode()
    return bool(sign) and sign + b'"' in _content(home / "report.html")


def _is_our_hydra(config: Path) -> bool:
    return bool(re.search(rb"_target_: eegaffect\.[\w.]+\.SweepFolder", _content(config)))


def _lacks_a_record(home: Path, description: str) -> bool:
    """Whether `home` is a run or a model, by its `description`, and is not on record as one."""
    if description in recorded(home):
        return False
    text = _content(home / description)
    return b'"format_version"' in text and b'"verdict"' in text


def _content(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            return path.read_bytes()
    return b""


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]

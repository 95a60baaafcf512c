"""Finished runs on disk, which reports, comparisons and MLflow read, and the tables that were made of them."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import asdict, astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from eegaffect.assessment.assessment import Assessment, up_to_date
from eegaffect.assessment.findings import Finding
from eegaffect.errors import EEGAffectError, explain
from eegaffect.store.files import (
    guarded,
    replacing,
    require_replaceable,
    settle,
    terms,
    unsettled_below,
    write_file,
    written_under,
)
from eegaffect.store.specs import digest
from eegaffect.store.user_code import COPY
from eegaffect.store.version import FORMAT_VERSION, require_known_format

if TYPE_CHECKING:
    import xarray as xr

DETAILS = "run.json"
METRICS = "metrics.json"
PREDICTIONS = "predictions.csv"
CUBE = "features.nc"
CONFIG = "config.yaml"
SEARCH_TRIALS = "search_trials.csv"
EFFECTS = "effects.csv"
SELECTED = "selected_features.csv"
REPORT = "report.html"
FIGURES = "figures"
PAPER = "paper"
MODEL = "model"
EXPLANATION = "explanation.json"
ERROR = "error.txt"
_BESIDE_THE_SCORES = (PREDICTIONS, CUBE, CONFIG, SEARCH_TRIALS, SELECTED)
RESULT_FILES = (DETAILS, METRICS, *_BESIDE_THE_SCORES, REPORT, EFFECTS, FIGURES, PAPER, MODEL, EXPLANATION, COPY)
NO_EFFECT_ON_RESULTS = ("n_jobs", "scheduler", "cache_dir", "tracking")
_WHERE_THINGS_LIE = ("manifest", "root", "file", "storage")
_ALWAYS_STORED = ("name", "marks", "verdict", "classes", "labels", "fingerprints", "versions", "per_subject")
_MLFLOWS_FOLDERS = {"mlruns", "mlartifacts"}
LAYOUTS = "tables.json"


def method_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """The config without what says only where and how fast it ran."""
    method = {group: value for group, value in config.items() if group not in NO_EFFECT_ON_RESULTS}
    for group, value in method.items():
        if isinstance(value, dict):
            method[group] = {key: each for key, each in value.items() if key not in _WHERE_THINGS_LIE}
    return method


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise EEGAffectError(f"{path} cannot be read: {error}. Copy it again, or repeat the run.") from error
    if not isinstance(content, dict):
        raise EEGAffectError(f"{path} is not a file that eegaffect wrote. Copy it again, or repeat the run.")
    return content


@dataclass(frozen=True, eq=False)
class Run:
    """`metrics` is `metrics.json` and `details` is `run.json`, brought up to date. All judgement is in `assessment`."""

    folder: Path
    metrics: dict[str, float]
    details: dict[str, Any]
    assessment: Assessment

    @property
    def name(self) -> str:
        return self.details["name"]

    @property
    def marked_name(self) -> str:
        """No score is shown without its run's marks."""
        return marked(self.name, self.assessment.marks)

    @property
    def dataset_name(self) -> str:
        """The name that it was given, or else that of its manifest or table, or its option."""
        spec = self._config.get("dataset", {})
        path = Path(str(spec.get("manifest") or spec.get("file") or ""))
        if spec.get("name") or not path.name:
            return spec.get("name") or self.details.get("options", {}).get("dataset", self.details["dataset"])
        if not spec.get("manifest") or not path.suffix:
            return path.stem
        return path.parent.name if path.stem == "manifest" else f"{path.parent.name}/{path.stem}"

    def losses(self) -> list[tuple[str, str, str]]:
        """How much was left out, why, and of which classes: one entry for each reason, the largest first."""
        totals: dict[tuple[str, str], dict[str | None, float]] = {}
        for item in self.assessment.left_out:
            counts = totals.setdefault((item["unit"], item["reason"]), dict.fromkeys(self.details["classes"], 0.0))
            counts[item.get("label")] = counts.get(item.get("label"), 0.0) + item["count"]
        entries = []
        for (unit, reason), counts in sorted(totals.items(), key=lambda entry: -sum(entry[1].values())):
            total, known = sum(counts.values()), {label: count for label, count in counts.items() if label is not None}
            by_class = ", ".join(f"{label} {round(count, 1):g}" for label, count in known.items())
            amount = f"{round(total, 1):g} {unit.removesuffix('s') if total == 1 else unit}"
            entries.append((amount, reason, by_class if any(known.values()) else ""))
        return entries

    @cached_property
    def result_key(self) -> str:
        """Equal for a run, its copies, and a second run of the same job that gave the same result."""
        about = [self.details[key] for key in ("name", "fingerprints", "versions", "marks")]
        own = {name: value for name, value in self.metrics.items() if name != "sweep_p_value"}
        return digest(about, method_of(self.config()), own, self.predictions_digest)

    @cached_property
    def predictions_digest(self) -> str:
        return hashlib.sha256((self.folder / PREDICTIONS).read_bytes()).hexdigest()

    def config(self) -> dict[str, Any]:
        """As plain data. To build anything from it, use `runs.repeating.vetted_config`."""
        return deepcopy(self._config)

    @cached_property
    def _config(self) -> dict[str, Any]:
        path = self.folder / CONFIG
        try:
            text = path.read_text(encoding="utf-8")
            # An alias can stand for a billion values, or for itself.
            if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
                raise ValueError
            return dict(json.loads(json.dumps(yaml.safe_load(text))).items())
        except (OSError, yaml.YAMLError, ValueError, TypeError, AttributeError, RecursionError) as error:
            raise EEGAffectError(f"{path} is missing or damaged. Copy the whole run folder.") from error

    def cube(self) -> "xr.Dataset":
        import xarray as xr

        path = self.folder / CUBE
        try:
            cube = xr.load_dataset(path, engine="h5netcdf")
        except (OSError, ValueError) as error:
            raise EEGAffectError(f"{path} is missing or damaged. Copy the whole run folder.") from error
        require_known_format(int(cube.attrs.get("format_version", 0)), path)
        return cube


def marked(name: str, marks: Sequence[str]) -> str:
    return f"{name} [{', '.join(marks).upper()}]" if marks else name


def serious_findings(runs: Sequence[Run]) -> list[str]:
    """A line for each kind of serious finding among `runs`, with the message of the first run that has it."""
    by_kind: dict[str, list[tuple[Run, Finding]]] = {}
    for run in runs:
        for finding in run.assessment.serious:
            by_kind.setdefault(finding.kind, []).append((run, finding))
    lines = []
    for kind, ((run, finding), *others) in by_kind.items():
        count = len({other for other, _ in others} - {run})
        more = f" and {count} more {'run' if count == 1 else 'runs'}" if count else ""
        lines.append(f"Serious finding ({kind}) in {run.name}{more}: {finding.message()}")
    return lines


def load_run(folder: Path | str) -> Run:
    settle(folder := Path(folder))
    if not (folder / DETAILS).is_file():
        cause = f"it has no {DETAILS}" if folder.is_dir() else "there is no such folder"
        raise EEGAffectError(f"{folder} is not a finished run: {cause}. Give a folder that eegaffect train wrote.")
    details = read_json(folder / DETAILS)
    require_known_format(details.get("format_version"), folder / DETAILS)
    if lacking := [key for key in _ALWAYS_STORED if key not in details]:
        remedy = "Copy it again, or repeat the run."
        raise EEGAffectError(f"{folder / DETAILS} is damaged: it has no {lacking[0]}. {remedy}")
    metrics, details = read_json(folder / METRICS), up_to_date(details)
    try:
        return Run(folder, metrics, details, Assessment.read(metrics, details))
    except (KeyError, TypeError) as error:
        fault = f"{folder / METRICS} or {DETAILS} is damaged: it has no {error.args[0]}."
        raise EEGAffectError(f"{fault} Copy it again, or repeat the run.") from error


@contextmanager
def replacing_run(folder: Path) -> Iterator[Path]:
    """Gives a folder to write a run into. An earlier run in `folder` stays until this one is whole."""
    require_free_or_a_run(folder)
    with replacing(folder, (*RESULT_FILES, ERROR)) as staged:
        yield staged


def require_free_or_a_run(folder: Path) -> None:
    """A run replaces an earlier run's files, and nobody else's."""
    require_replaceable(folder, (*RESULT_FILES, ERROR))
    # Which files a run puts into these is known only at its end.
    taken = [name for name in (FIGURES, MODEL, PAPER, COPY) if (folder / name).is_dir()]
    if taken and not (folder / DETAILS).is_file() and not terms().overwrite:
        raise EEGAffectError(
            f"{folder} is not a run, and a run would write into its {taken[0]}. Choose another folder, or add "
            f"{terms().flag} to lose any file there that has the name of one of the run's."
        )


def require_redrawable(folder: Path, also_as: str | None = None) -> None:
    """Before any work that ends in drawing the run's report again, with its figures as SVG and `also_as`."""
    require_no_outside_links(folder)
    drawn = [path for path in written_under(folder, [FIGURES]) if path.suffix in (".svg", f".{also_as}")]
    require_replaceable(folder, [REPORT, EFFECTS, *(str(path.relative_to(folder)) for path in drawn)])
    require_replaceable(folder, [PAPER] if also_as else [])


def require_no_outside_links(folder: Path) -> None:
    """In someone else's run, a link could have any file of this user's uploaded or overwritten."""
    for top in (folder / name for name in RESULT_FILES):
        for path in (top, *(() if top.is_symlink() else top.rglob("*"))):
            if path.is_symlink() and not path.resolve().is_relative_to(folder.resolve()):
                raise EEGAffectError(f"{path} is a link to {path.resolve()}, outside the run. Put a copy in its place.")


def find_runs(folder: Path) -> list[Path]:
    """The folder itself if it is a run, or else the runs below it."""
    for unsettled in unsettled_below(folder):
        with suppress(EEGAffectError, OSError):
            settle(unsettled)
    found = [path.parent for path in folder.rglob(DETAILS) if not path.parent.name.startswith(".")]
    return sorted(found, key=lambda path: (str(path.parent), len(path.name), path.name))


def holds_many_runs(folder: Path) -> bool:
    """Whether it is no run itself, but has runs below it."""
    return not (folder / DETAILS).is_file() and bool(find_runs(folder))


def runs_in(folders: Iterable[Path], warn: Callable[[str], None] | None = None) -> list[Run]:
    """As `distinct_runs`. Every folder must hold some."""
    found: list[Path] = []
    for folder in folders:
        if not (inside := find_runs(folder)):
            raise EEGAffectError(f"{folder} holds no finished run. Give folders that eegaffect train wrote.")
        found += inside
    return distinct_runs(found, warn)


def is_mlflows_copy(folder: Path) -> bool:
    return folder.name == "artifacts" and bool(_MLFLOWS_FOLDERS & set(folder.resolve().parts))


def distinct_runs(folders: Iterable[Path], warn: Callable[[str], None] | None = None) -> list[Run]:
    """Each result once, in the first folder that has it, unless that is MLflow's.

    With `warn`, a damaged run is left out as long as another can be read.
    """
    runs: dict[str, Run] = {}
    faults = []
    for folder in sorted(folders, key=is_mlflows_copy):
        try:
            run = load_run(folder)
            runs.setdefault(run.result_key, run)
        except (EEGAffectError, OSError) as error:
            faults.append(error)
    for fault in faults:
        if warn is None or not runs:
            raise fault
        warn(f"A run is left out. {explain(fault)}")
    return list(runs.values())


@dataclass(frozen=True)
class Layout:
    """The flags of `eegaffect compare` that shape a table. With none of the first four, runs are ranked."""

    rows: str | None = None
    columns: str | None = None
    reference: str | None = None
    metric: str | None = None
    percent: bool = False


def stored_layouts(folder: Path) -> dict[str, Layout]:
    """Under their files' names. The folder may be someone else's, so a name can lead nowhere else."""
    if not (path := folder / LAYOUTS).is_file():
        return {}
    stored = read_json(path)
    require_known_format(stored.get("format_version"), path)
    try:
        layouts = {name: Layout(**flags) for name, flags in stored["tables"].items()}
        for name, layout in layouts.items():
            is_text = all(isinstance(flag, str | None) for flag in astuple(layout)[:4])
            if not (is_text and re.fullmatch(r"[^./\\:][^/\\:]*", name)):
                raise ValueError(name)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        remedy = "Delete it, and make its tables again with eegaffect compare."
        raise EEGAffectError(f"{path} is damaged. {remedy}") from error
    return layouts


def remember_layouts(folder: Path, layouts: Mapping[str, Layout]) -> None:
    """A folder that cannot be written to is compared all the same."""
    with suppress(OSError, EEGAffectError):
        tables = {name: asdict(layout) for name, layout in {**stored_layouts(folder), **layouts}.items()}
        if tables and not (folder / LAYOUTS).is_symlink():
            text = json.dumps({"format_version": FORMAT_VERSION, "tables": tables}, indent=1, ensure_ascii=False)
            # The file has just been read as ours, and what it held is kept.
            with guarded(overwrite=True):
                write_file(folder / LAYOUTS, f"{text}\n")

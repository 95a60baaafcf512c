"""Handing a command line to Hydra, for one job or a sweep: its values are checked first, and its outcome read after."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import count, cycle
from pathlib import Path
from typing import Any, ClassVar

import hydra
import yaml
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from eegaffect.configuration import composing
from eegaffect.configuration.composing import Composer, Configs, Job, NoSuchKeyError, key_of, parse, set_value
from eegaffect.errors import EXPLAINED, EEGAffectError
from eegaffect.runs.assistant import Series, Steps
from eegaffect.runs.execution import Listener, executing, note_failure, run_name
from eegaffect.settings.config import CONF_DIR
from eegaffect.shell import command, shown
from eegaffect.store import run_folder
from eegaffect.store.authorship import HYDRA_FILES
from eegaffect.store.files import claimed, guarded, require_replaceable, terms
from eegaffect.store.specs import import_path
from eegaffect.store.trust import make_importable

Places = Mapping[str, Sequence[str]]
"""For each option of `dataset`, the overrides that say where it lies."""

_SWEEP_FILE = "multirun.yaml"
_NUMBERED = re.compile(r"\d+(-\d+)?")
_NOT_THE_METHOD = (*run_folder.NO_EFFECT_ON_RESULTS, "search.storage")


class _PastHydra(BaseException):
    """Carries a job's error out. Hydra would print a line of its own above any `Exception`."""


class SweepFolder(Callback):
    """Hydra tells only its callbacks where a sweep goes, and where a run will before it writes there."""

    seen: ClassVar[list[Path]] = []
    listener: ClassVar[Listener]
    until_the_end: ClassVar[ExitStack]

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        folder = Path(str(config.hydra.run.dir)).absolute()
        try:
            require_replaceable(folder, ())
            self.until_the_end.enter_context(claimed(folder))
            run_folder.require_free_or_a_run(folder)
            self.until_the_end.enter_context(_earlier_config_kept(folder, _hydras_files(config)))
        except EXPLAINED as error:
            raise _PastHydra from error

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self.seen.append(folder := Path(config.hydra.sweep.dir).absolute())
        own: Any = OmegaConf.to_container(config.hydra)
        try:
            require_replaceable(folder, ())
            self.until_the_end.enter_context(claimed(folder))
            _require_no_other_sweep(folder, own, self.listener.warn)
            require_replaceable(folder, [_SWEEP_FILE])
            for each in filter(Path.is_dir, folder.iterdir()):
                require_replaceable(each, _hydras_files(config))
                _remove_links(each, _hydras_files(config))
                if _NUMBERED.fullmatch(each.name):
                    run_folder.require_free_or_a_run(each)
            _remove_links(folder, [_SWEEP_FILE])
        except EXPLAINED as error:
            raise _PastHydra from error


def _hydras_files(config: DictConfig) -> list[str]:
    """Those that it writes into a run's folder before the job starts."""
    subfolder = config.hydra.output_subdir
    return [] if subfolder is None else [f"{subfolder}/{name}" for name in HYDRA_FILES]


def _remove_links(folder: Path, names: Sequence[str]) -> None:
    """Hydra writes in place, and so would change the file at a link's other end."""
    for path in (folder / name for name in names):
        if path.is_symlink() or (path.is_file() and path.stat().st_nlink > 1):
            path.unlink()


@contextmanager
def _earlier_config_kept(folder: Path, names: Sequence[str]) -> Iterator[None]:
    """Hydra writes the files of these `names` first of all. Where the earlier run then stays, they are put back."""
    require_replaceable(folder, names)
    details = folder / run_folder.DETAILS
    earlier = {path: path.read_bytes() for path in (details, *(folder / name for name in names)) if path.is_file()}
    _remove_links(folder, names)
    try:
        yield
    finally:
        with suppress(OSError):
            if details.read_bytes() == earlier.pop(details, None):
                for path, content in earlier.items():
                    path.write_bytes(content)


@contextmanager
def launched(
    arguments: Sequence[str], configs: Configs, alone: Callable[[Job, Path], object], in_sweep: Listener, places: Places
) -> Iterator[Path | None]:
    """Gives a sweep's folder once it has ended, and keeps others out of it. A single job goes to `alone` instead."""
    overwrite, series = terms().overwrite, Series()

    def run_job(config: DictConfig) -> None:
        with guarded(overwrite=overwrite):
            _run_job(config, alone, in_sweep, places, series)

    is_our_config = (configs.name, configs.main) == (Configs.name, CONF_DIR)
    callback = [] if is_our_config else [f"++hydra.callbacks.sweep_folder._target_={import_path(SweepFolder)}"]
    # Hydra reads its arguments from `sys.argv`, and unless told otherwise prints errors with a traceback.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    own_arguments, sys.argv = sys.argv, ["eegaffect train", *callback, *arguments, *configs.flags]
    SweepFolder.seen.clear()
    SweepFolder.listener = in_sweep
    with ExitStack() as SweepFolder.until_the_end:
        try:
            with composing.options_first(configs.own_options), series.finished_after():
                hydra.main(str(CONF_DIR), "config", composing.HYDRA_VERSION)(run_job)()
        except _PastHydra as carrier:
            raise carrier.__cause__ or carrier from None
        except (HydraException, OmegaConfBaseException) as error:
            raise composing.unexplained(error) from error
        finally:
            sys.argv = own_arguments
        yield SweepFolder.seen[-1] if SweepFolder.seen else None


def _run_job(
    config: DictConfig, alone: Callable[[Job, Path], object], in_sweep: Listener, places: Places, series: Series
) -> None:
    """What Hydra calls for each run, here or in a launcher's worker."""
    about = HydraConfig.get()
    folder = Path(about.runtime.output_dir)
    # With hydra.job.chdir too, a relative path means what it did where the command was given.
    with chdir(about.runtime.cwd if about.job.chdir else Path.cwd()):
        if about.mode == RunMode.MULTIRUN:
            # The user's own callbacks expect a job's files when it ends.
            series.start(folder, _in_a_sweep(config, about, in_sweep, places, series), whole=len(about.callbacks) > 1)
            return
        try:
            alone(_placed_job(config, about, places), folder)
        except EXPLAINED as error:
            raise _PastHydra from error


def _placed_job(config: DictConfig, about: HydraConf, places: Places) -> Job:
    if extra := Configs.of(about).extra:
        make_importable(Path(extra))
    job = composing.job_from(config, about)
    for override in places.get(job.options["dataset"], ()):
        set_value(job.config, override)
        job = replace(job, overrides=(*job.overrides, override))
    return job


def _in_a_sweep(config: DictConfig, about: HydraConf, listener: Listener, places: Places, series: Series) -> Steps:
    folder = Path(about.runtime.output_dir)
    name, sweep = " ".join(map(str, about.overrides.task)), Path(about.sweep.dir).absolute()
    try:
        job = _placed_job(config, about, places)
        listener.say(f"Run {about.job.num}: {(name := run_name(job))}")
        _require_own_folder(job, folder / run_folder.DETAILS, sweep)
        swept = {key for key, values in (_stored_values(sweep) or {}).items() if len(values) > 1}
        yield from executing(job, folder, listener, group=sweep.name, swept=swept, series=series)
    except EXPLAINED as error:
        # The other runs go on, and the sweep reports this at its end.
        note_failure(name, folder, error)
        if not _is_of_latest_sweep(folder / run_folder.ERROR, sweep):
            raise _PastHydra from error


def _require_own_folder(job: Job, details: Path, sweep: Path) -> None:
    """A job of a sweep replaces only its own earlier run."""
    if _is_of_latest_sweep(details, sweep):
        raise EEGAffectError("Another run of this sweep has its folder. Give a hydra.sweep.subdir that varies.")
    if details.exists() and not _is_run_of(_job_of(job.overrides), details) and not terms().overwrite:
        remedy = "Give another hydra.sweep.dir, or add --overwrite to lose it."
        raise EEGAffectError(f"{shown(details.parent)} holds a finished run with other settings. {remedy}")


def variants_of(compose: Composer, overrides: Sequence[str]) -> list[list[str]]:
    """For each override, the single values that it stands for, as overrides."""
    variants = []
    for override in overrides:
        parsed, key = parse(override, compose.loader), override.partition("=")[0]
        composing.require_no_interval(parsed)
        values = [f"{key}={each}" for each in parsed.sweep_string_iterator()] if parsed.is_sweep_override() else None
        if values == []:
            options = compose.options(parsed.key_or_group)
            remedy = f"The options are {', '.join(options)}." if options else "List them, as in KEY=1,2,3."
            raise EEGAffectError(f"{override} gives no value to sweep over. {remedy}")
        variants.append(values or [override])
    return variants


def checked_overrides(
    overrides: list[str], configs: Configs, sweeping: bool
) -> tuple[list[str], list[list[str]], Places]:
    """Gives them as Hydra needs them, the single values that each stands for, and each dataset's own places."""
    if not overrides and configs == Configs():
        return [], [], {}
    with composing.composer(configs) as compose:
        overrides, places = _own_places(compose, overrides) if sweeping else (overrides, {})
        variants = variants_of(compose, overrides) if sweeping else [[override] for override in overrides]
        _check_every_value(compose, variants)
        _require_one_to_name(variants, places)
        return _for_hydra(compose, overrides), variants, places


def _require_one_to_name(variants: Sequence[Sequence[str]], places: Places) -> None:
    swept = {key_of(values[0]) for values in variants if len(values) > 1}
    named = any(key_of(values[0]) == "dataset.name" for values in variants)
    if named and (places or swept & {"dataset", *composing.PLACE_KEYS}):
        remedy = "Make a sweep for each dataset: eegaffect compare takes several folders."
        raise EEGAffectError(f"dataset.name would give several datasets one name. {remedy}")


def _own_places(compose: Composer, overrides: Sequence[str]) -> tuple[list[str], Places]:
    """In a sweep over datasets, roots and manifests are dealt out in order to those that take one, and not crossed.

    Gives the other overrides, and each dataset's own.
    """
    given = {key_of(each): each for each in overrides}
    datasets = variants_of(compose, [given["dataset"]])[0] if "dataset" in given else []
    places: dict[str, list[str]] = {}
    rest = list(overrides)
    for key in (key for key in composing.PLACE_KEYS if key in given and len(datasets) > 1):
        values = variants_of(compose, [given[key]])[0]
        takers = [each for each in datasets if not _lacks(compose, [each, values[0]], key)]
        if not takers or (len(values) == 1 and takers == datasets):
            continue
        if len(values) not in (1, len(takers)) or len(set(takers)) < len(takers):
            names = [each.partition("=")[2] for each in takers]
            raise EEGAffectError(
                f"{key} has {len(values)} values, for {', '.join(names)}. Name each dataset once, and give it one "
                "value, in the same order. To run one dataset on several, make a sweep of its own."
            )
        rest.remove(given[key])
        for dataset, value in zip(takers, cycle(values)):
            places.setdefault(dataset.partition("=")[2], []).append(value)
    return rest, places


def _check_every_value(compose: Composer, variants: Sequence[Sequence[str]]) -> None:
    """A sweep's last value fails before its first run starts."""
    try:
        compose.job([values[0] for values in variants])
        for place, values in enumerate(variants):
            for value in values[1:]:
                compose.job(_with(variants, place, value))
    except NoSuchKeyError as error:
        for place, values in enumerate(variants):
            lacking = [value for value in values if _lacks(compose, _with(variants, place, value), error.key)]
            if having := lacking and [value for value in values if value not in lacking]:
                fault = f"{error.key} is a key with {', '.join(having)}, but not with {', '.join(lacking)}."
                raise EEGAffectError(f"{fault} Leave it out, or make two sweeps.") from error
        raise


def _with(variants: Sequence[Sequence[str]], place: int, value: str) -> list[str]:
    return [value if other == place else values[0] for other, values in enumerate(variants)]


def _lacks(compose: Composer, overrides: Sequence[str], key: str) -> bool:
    """Asked without the other keys, which may be missing too."""
    alone = [each for each in overrides if "." not in (name := each.partition("=")[0]) or name.lstrip("~") == key]
    try:
        compose.job(alone)
    except EEGAffectError as error:
        return isinstance(error, NoSuchKeyError)
    return False


def _for_hydra(compose: Composer, overrides: Sequence[str]) -> list[str]:
    """Hydra first composes a sweep without its swept values, and so lacks the keys that only they bring.

    They were checked against each value, so they can be forced past that step.
    """
    fixed = [override for override in overrides if not parse(override).is_sweep_override()]
    keys = [each for each in fixed if re.match(r"(?!hydra\.|search\.space\.)\w+\.[\w.]+=", each)]
    try:
        if keys and len(fixed) < len(overrides):
            compose.compose(fixed)
    except composing.COMPOSING_ERRORS:
        return [f"++{each}" if each in keys else each for each in overrides]
    return list(overrides)


def _is_of_latest_sweep(path: Path, folder: Path) -> bool:
    """Whether the file was written since the sweep in `folder` was last started."""
    began = folder / _SWEEP_FILE
    return path.exists() and began.exists() and path.stat().st_mtime >= began.stat().st_mtime


def _subfolder(number: int, *, _root_: DictConfig) -> str:
    """A job's number. In a sweep that is started again, each finished run keeps its folder, whatever the new order."""
    sweep, job = Path(_root_.hydra.sweep.dir), _job_of(_root_.hydra.overrides.task)
    finished = [path for path in sweep.glob(f"*/{run_folder.DETAILS}") if _NUMBERED.fullmatch(path.parent.name)]
    for path in sorted(finished, key=lambda path: (path.parent.name != str(number), path)):
        if not _is_of_latest_sweep(path, sweep) and _is_run_of(job, path):
            return path.parent.name
    names = (f"{number}-{later}" if later > 1 else str(number) for later in count(1))
    return next(name for name in names if not (sweep / name / run_folder.DETAILS).exists())


OmegaConf.register_new_resolver("sweep_subfolder", _subfolder, replace=True)


def _is_run_of(job: Mapping[str, str], details: Path) -> bool:
    """A sweep deals out the datasets' places after Hydra has named the job."""
    stored = _stored_job(details, details.stat().st_mtime_ns)
    return stored is not None and job == {k: v for k, v in stored.items() if k in job or k not in composing.PLACE_KEYS}


@cache
def _stored_job(details: Path, written_at: int) -> dict[str, str] | None:
    with suppress(OSError, ValueError, LookupError, TypeError):
        return _job_of(json.loads(details.read_bytes())["overrides"])
    return None


def _job_of(overrides: Iterable[str]) -> dict[str, str]:
    """The values that can change its result, alike from Hydra's overrides and from those that a run has stored."""
    job = {}
    for override in overrides:
        key, value = key_of(override).rpartition("@")[2], override.partition("=")[2]
        if not key.startswith(_NOT_THE_METHOD) and not (key.startswith("search.space.") and value == "null"):
            job[key] = value
    return job


def _stored_values(folder: Path) -> dict[str, set[str]] | None:
    """Hydra tells a job only its own values, but leaves them all in the sweep's folder. A worker may not see that."""
    with suppress(OSError, yaml.YAMLError, LookupError, TypeError):
        return _values(yaml.safe_load((folder / _SWEEP_FILE).read_text(encoding="utf-8"))["hydra"])
    return None


def _values(hydra: Mapping[str, Any]) -> dict[str, set[str]]:
    """Of each key that can change a result. A pattern stands for itself and for something more."""
    in_config = [f"{key}={values}" for key, values in (hydra["sweeper"].get("params") or {}).items()]
    values = {}
    for override in (*in_config, *hydra["overrides"]["task"]):
        if not key_of(override).startswith(_NOT_THE_METHOD):
            parsed = parse(override)
            if parsed.is_sweep_override() and "glob(" not in override:
                values[key_of(override)] = set(parsed.sweep_string_iterator())
            else:
                values[key_of(override)] = {override.partition("=")[2], *(["…"] if parsed.is_sweep_override() else [])}
    return values


def _require_no_other_sweep(folder: Path, hydra: Mapping[str, Any], warn: Callable[[str], None]) -> None:
    """The same sweep may be started again, with more values too. `hydra` is the new one's node of that name."""
    old, new, runs = _stored_values(folder), _values(hydra), run_folder.find_runs(folder)
    if not runs or old is None or (old.keys() == new.keys() and all(old[key] <= new[key] for key in old)):
        return
    # With subfolders named for their overrides, sweeps are gathered in one folder on purpose, and none is overwritten.
    if not any(each.parent == folder and _NUMBERED.fullmatch(each.name) for each in runs):
        warn(f"{shown(folder)} holds {len(runs)} runs of another sweep. They stay, and eegaffect compare takes both.")
        return
    key = next(key for key in old | new if not (key in old and key in new and old[key] <= new[key]))
    raise EEGAffectError(
        f"{shown(folder)} holds {len(runs)} runs of another sweep, which differs in {key}. This one would overwrite "
        "some and mix with the rest. Give another hydra.sweep.dir: eegaffect compare takes several folders. Or delete "
        f"the old runs with: {command('eegaffect', 'runs', folder, '--delete')}"
    )


def sweep_outcome(folder: Path) -> tuple[list[run_folder.Run], dict[str, list[str]]]:
    """The runs that the latest sweep in `folder` finished, and the names of those that failed, by reason."""
    found = [each for each in run_folder.find_runs(folder) if _is_of_latest_sweep(each / run_folder.DETAILS, folder)]
    failures: dict[str, list[str]] = {}
    for path in sorted(folder.rglob(run_folder.ERROR)):
        if _is_of_latest_sweep(path, folder):
            name, _, reason = path.read_text(encoding="utf-8").strip().partition("\n")
            failures.setdefault(reason, []).append(name)
    return [run_folder.load_run(each) for each in found], failures

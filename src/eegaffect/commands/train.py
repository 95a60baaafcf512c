"""`eegaffect train`: one run, or a sweep, through Hydra."""

import argparse
import os
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig

from eegaffect import run_folder
from eegaffect.commands import summary, terminal
from eegaffect.commands.composing import HYDRA_VERSION, Job, composer, job_from, parse, tidy, tidy_all
from eegaffect.commands.main import explain
from eegaffect.commands.running import execute, run_name
from eegaffect.errors import EEGAffectError
from eegaffect.settings.config import check_config
from eegaffect.settings.defaults import CONF_DIR
from eegaffect.tracking.tracker import tracker
from eegaffect.trust import make_importable

_HELP = """\
usage: eegaffect train [-m] [--config-dir DIR] [GROUP=OPTION ...] [KEY=VALUE ...]

Cross-validate one recipe, or with -m every combination of comma-separated values.

  eegaffect train dataset=files dataset.manifest=study/manifest.csv
  eegaffect train -m features=lpc,hjorth classifier=svm_rbf,lda
  eegaffect train 'features=[hjorth,wavelet_entropy]' search=svm

--cfg job prints every key, as the given options set it. --config-dir adds options of your own.

Groups and their options:"""


class _PastHydra(BaseException):
    """Carries a job's error out. Hydra would print a line of its own above any `Exception`."""


class SweepFolder(Callback):
    """Hydra tells only its callbacks where a sweep goes."""

    seen: ClassVar[list[Path]] = []

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self.seen.append(Path(config.hydra.sweep.dir).absolute())


def run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="eegaffect train", add_help=False, allow_abbrev=False)
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("--config-dir", "-cd")
    parser.add_argument("-h", "--help", action="store_true")
    known, rest = parser.parse_known_args(argv)
    if known.help:
        _print_help(known.config_dir)
        return 0
    typed = [argument for argument in rest if "=" in argument and not argument.startswith("-")]
    flags = [argument for argument in rest if argument not in typed]
    if flags and not flags[0].startswith("-"):
        tidy(flags[0])
    overrides = tidy_all(typed, known.multirun)
    if overrides or known.config_dir:
        _check_every_value(overrides, known.multirun, known.config_dir)
    flags += ["--multirun"] * known.multirun + (["--config-dir", known.config_dir] if known.config_dir else [])
    SweepFolder.seen.clear()
    _call_hydra([*overrides, *flags])
    return _end_sweep(SweepFolder.seen[-1]) if SweepFolder.seen else 0


def _call_hydra(arguments: Sequence[str]) -> None:
    """Hydra reads its arguments from `sys.argv`, and unless told otherwise prints errors with a traceback."""
    os.environ["HYDRA_FULL_ERROR"] = "1"
    own_arguments, sys.argv = sys.argv, ["eegaffect train", *arguments]
    try:
        hydra.main(str(CONF_DIR), "config", HYDRA_VERSION)(run_job)()
    except _PastHydra as carrier:
        raise carrier.__cause__ or carrier from None
    except HydraException as error:
        raise EEGAffectError(f"{str(error).strip().splitlines()[0]} See eegaffect train --help.") from error
    finally:
        sys.argv = own_arguments


def _print_help(config_dir: str | None) -> None:
    """Hydra's own help takes most of a second to list the groups."""
    groups: dict[str, list[str]] = {}
    for folder in filter(None, [CONF_DIR, config_dir]):
        for path in sorted(Path(folder).glob("*/*.yaml")):
            groups.setdefault(path.parent.name, []).append(path.stem)
    print(_HELP)
    for group, options in groups.items():
        print(textwrap.fill(", ".join(options), 100, initial_indent=f"  {group:<12}", subsequent_indent=" " * 14))


def _check_every_value(overrides: Sequence[str], sweep: bool, config_dir: str | None) -> None:
    """A sweep's last value fails before its first run starts."""
    variants = []
    for override in overrides:
        parsed = parse(override)
        listed = sweep and (parsed.is_choice_sweep() or parsed.is_range_sweep())
        key = override.partition("=")[0]
        variants.append([f"{key}={value}" for value in parsed.sweep_string_iterator()] if listed else [override])
    first = [values[0] for values in variants]
    with composer(config_dir) as compose:
        compose.job(first)
        for place, values in enumerate(variants):
            for value in values[1:]:
                compose.job([*first[:place], value, *first[place + 1 :]])


def run_job(config: DictConfig) -> None:
    """What Hydra calls for each run, here or in a launcher's worker."""
    about = HydraConfig.get()
    config_dir = next((each.path for each in about.runtime.config_sources if each.provider == "command-line"), None)
    if config_dir:
        make_importable(Path(config_dir))
    job, folder = job_from(config, about, config_dir), Path(about.runtime.output_dir)
    if about.mode != RunMode.MULTIRUN:
        try:
            train_one(job, folder)
        except (EEGAffectError, OSError) as error:
            raise _PastHydra from error
        return
    name = run_name(job)
    print(f"Run {about.job.num}: {name}", file=sys.stderr, flush=True)
    try:
        check_config(job.config)
        execute(job, folder, group=Path(about.sweep.dir).name, warn=terminal.warn_once)
        tracker().wait()
    except (EEGAffectError, OSError) as error:
        # The other runs go on, and the sweep reports this at its end.
        (folder / run_folder.ERROR).write_text(f"{name}\n{explain(error)}\n", encoding="utf-8")


def train_one(job: Job, folder: Path) -> run_folder.Run:
    finished = execute(job, folder)
    summary.print_run(finished)
    logged = tracker().wait()
    if "run_id" in logged:
        print(f"MLflow: {logged.get('model_uri') or 'runs:/' + logged['run_id'] + '/model'}; browse with: eegaffect ui")
    return finished


def _end_sweep(folder: Path) -> int:
    began = (folder / "multirun.yaml").stat().st_mtime

    def is_new(path: Path) -> bool:
        return path.stat().st_mtime >= began

    runs = [run_folder.load_run(each) for each in run_folder.find_runs(folder) if is_new(each / run_folder.DETAILS)]
    if runs:
        summary.print_sweep(runs, folder)
    failures: dict[str, list[str]] = {}
    for path in sorted(filter(is_new, folder.rglob(run_folder.ERROR))):
        name, _, reason = path.read_text(encoding="utf-8").strip().partition("\n")
        failures.setdefault(reason, []).append(name)
    for reason, names in failures.items():
        print(f"error: {'; '.join(names)}: {reason}", file=sys.stderr)
    return 1 if failures else 0

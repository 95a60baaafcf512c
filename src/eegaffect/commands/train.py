"""`eegaffect train`: one run, or a sweep, through Hydra, and the tab completion of its overrides."""

import argparse
import itertools
import os
import shlex
import sys
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

from eegaffect.commands import summary, terminal
from eegaffect.commands.usage import COMMANDS
from eegaffect.configuration.composing import COMPOSING_ERRORS, Composer, Configs, Job, composer, tidy_all
from eegaffect.errors import EEGAffectError
from eegaffect.runs.assistant import assisted
from eegaffect.runs.execution import execute
from eegaffect.runs.launching import Places, checked_overrides, launched, sweep_outcome, variants_of
from eegaffect.runs.launching import SweepFolder as SweepFolder  # the path in stored Hydra configs
from eegaffect.settings.config import CONF_DIR, OF_THE_TEST
from eegaffect.shell import shown
from eegaffect.store import run_folder
from eegaffect.store.files import guarded

_HELP = """\
usage: eegaffect train [-m] [--config-dir DIR] [--overwrite] [GROUP=OPTION ...] [KEY=VALUE ...]

Cross-validate one recipe, or with -m every combination of comma-separated values.

examples:
  eegaffect train dataset=files dataset.manifest=study/manifest.csv experiment=best
  eegaffect train -m features=lpc,hjorth classifier=svm_rbf,lda
  eegaffect train 'features=[hjorth,wavelet_entropy]' search=svm

--cfg job prints every key that you can set. --config-dir adds options of your own.
--overwrite lets a run replace files in its folder that eegaffect did not write, or that were edited since.
The papers' own variants, such as features=guo, are listed with the papers in the manual.
--hydra-help lists Hydra's other flags. For tab completion: eval "$(eegaffect train -sc install=bash)"

Choose one option from any group. The default is in brackets."""
# In the order of a run, with each one's default.
_GROUPS = {
    "dataset": "where the EEG comes from; files is your own (simulated)",
    "labels": "what to predict (auto)",
    "preprocess": "how a trial becomes epochs (default)",
    "features": "what is measured in an epoch (band_power)",
    "smoothing": "of features over neighbouring epochs (none)",
    "alignment": "makes features relative to each person (none)",
    "selection": "keeps only some features (none)",
    "classifier": "what learns the labels (svm_rbf)",
    "validation": "who is tested; loso is each person in turn (loso)",
    "search": "tunes settings by nested cross-validation (none)",
    "experiment": "a whole recipe; best is a good start (no default)",
}
_PAPERS = ("guo", "khateeb", "kraljevic", "murugappan", "wang")
_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
_BASH = r"""_eegaffect() {
  local line="${COMP_LINE:0:$COMP_POINT}" IFS=$'\n'
  case "$line" in *eegaffect\ * | *src.train\ *) ;; *) return ;; esac
  COMPREPLY=($(COMP_LINE="$line" QUERY=bash 2>/dev/null))
  if [[ "${line##* }" == *=* && "$COMP_WORDBREAKS" == *=* ]]; then COMPREPLY=("${COMPREPLY[@]#*=}"); fi
}
complete -o nospace -o default -F _eegaffect PROGRAMS"""
_ZSH = """whence compdef >/dev/null || { autoload -Uz compinit && compinit -i; }
autoload -Uz bashcompinit && bashcompinit"""
_FISH = """function _eegaffect
  set -lx COMP_LINE (commandline -cp)
  string match -qr 'eegaffect |src.train ' -- $COMP_LINE; and QUERY=fish 2>/dev/null
end
for program in PROGRAMS; complete -c $program -a '(_eegaffect)'; end"""
_SCRIPTS = {
    "install=bash": _BASH,
    "install=zsh": f"{_ZSH}\n{_BASH}",
    "install=fish": _FISH,
    "uninstall=bash": "complete -r PROGRAMS",
    "uninstall=zsh": "complete -r PROGRAMS",
    "uninstall=fish": "for program in PROGRAMS; complete -e -c $program -a '(_eegaffect)'; end",
}
_WITH_OVERRIDES = ("train", "src.train", "reproduce")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise EEGAffectError(f"{message}. See eegaffect train --help, and --hydra-help for the flags.")


def _parse(argv: list[str]) -> argparse.Namespace:
    """Hydra's flags, in any order among the overrides. Its own parser ends some mistakes in a traceback."""
    parser = _Parser(prog="eegaffect train", add_help=False)
    parser.add_argument("overrides", nargs="*")
    for flags in ("-m --multirun", "-r --run", "-h --help", "-sc --shell-completion", "--hydra-help", "--version"):
        parser.add_argument(*flags.split(), action="store_true")
    for flags in ("-cd --config-dir", "-cp --config-path", "-cn --config-name", "-p --package", "--experimental-rerun"):
        parser.add_argument(*flags.split())
    parser.add_argument("-c", "--cfg", choices=["job", "hydra", "all"])
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("--overwrite", action="store_true")
    parser.add_argument("-i", "--info", nargs="?", const="all")
    known = parser.parse_intermixed_args(argv)
    if known.info and ("=" in known.info or known.info.startswith("~")):
        known.overrides, known.info = [*known.overrides, known.info], "all"
    if known.info not in (None, *_TOPICS):
        parser.error(f"--info: invalid choice: {known.info!r} (choose from {', '.join(_TOPICS)})")
    if known.run and known.multirun:
        parser.error("--run and --multirun exclude each other")
    if known.cfg and known.info:
        parser.error("--cfg and --info exclude each other")
    if known.resolve and not (known.cfg or known.help):
        parser.error("--resolve needs --cfg")
    if known.experimental_rerun and not Path(known.experimental_rerun).is_file():
        parser.error(f"there is no file {known.experimental_rerun}. eegaffect repeat RUN_FOLDER runs a run again")
    return known


def run_train(argv: list[str]) -> int:
    known = _parse(argv)
    if known.help:
        _print_help(known.config_dir)
        return 0
    if known.shell_completion:
        return complete(known.overrides)
    # First of all, so that its imports go on beside ours.
    with assisted(not _showing(known) and "n_jobs=1" not in known.overrides):
        return _train(known)


def _train(known: argparse.Namespace) -> int:
    main = Path(known.config_path).absolute() if known.config_path else CONF_DIR
    configs = Configs(known.config_dir, known.config_name or Configs.name, main)
    sweeping = known.multirun or any(each.upper().endswith("HYDRA.MODE=MULTIRUN") for each in known.overrides)
    overrides = tidy_all(known.overrides, sweeping)
    overrides, variants, places = checked_overrides(overrides, configs, sweeping)
    if showing := _showing(known):
        for chosen in itertools.product(*variants):
            each = [*chosen, *(own for name in places if f"dataset={name}" in chosen for own in places[name])]
            print(f"--- # {' '.join(each)}\n" * sweeping, end="", flush=True)
            with _launched([*each, *showing], configs, {}):
                pass
        return 0
    rerun = ["--experimental-rerun", known.experimental_rerun] if known.experimental_rerun else []
    arguments = [*overrides, *rerun, *["--multirun"] * known.multirun]
    with guarded(overwrite=known.overwrite), _launched(arguments, configs, places) as sweep:
        return 0 if sweep is None else _conclude(sweep)


def _conclude(sweep: Path) -> int:
    from eegaffect.runs import sweeps

    runs, failures = sweep_outcome(sweep)
    runs = sweeps.judge_together(runs)
    if runs:
        summary.print_sweep(runs, sweep)
    if scalp := sweeps.draw_electrodes(runs, sweep):
        print(f"Each electrode's score on the scalp: {shown(scalp)}")
    for reason, names in failures.items():
        terminal.say(f"error: {'; '.join(names)}: {reason}")
    sweeps.record_again(runs)
    return 1 if failures else 0


def _showing(known: argparse.Namespace) -> list[str]:
    """The flags that make Hydra print something in place of a run."""
    if known.hydra_help or known.version:
        return ["--hydra-help" if known.hydra_help else "--version"]
    if known.cfg:
        return ["--cfg", known.cfg, *["--resolve"] * known.resolve, *["--package", known.package] * bool(known.package)]
    return ["--info", known.info] if known.info else []


@contextmanager
def _launched(arguments: Sequence[str], configs: Configs, places: Places) -> Iterator[Path | None]:
    # From Python 3.14, argparse refuses the help of Hydra's --shell-completion, which is no string.
    check = getattr(argparse._ActionsContainer, "_check_help", None)
    argparse._ActionsContainer._check_help = lambda *_: None  # type: ignore[attr-defined]
    try:
        with launched(arguments, configs, train_one, terminal.MANY_RUNS, places) as sweep:
            yield sweep
    finally:
        argparse._ActionsContainer._check_help = check  # type: ignore[attr-defined]


def _print_help(config_dir: str | None) -> None:
    """Hydra's own help takes most of a second to list the groups."""
    groups: dict[str, list[str]] = {group: [] for group in _GROUPS}
    for folder in filter(None, [CONF_DIR, config_dir]):
        for path in sorted(Path(folder).glob("*/*.yaml")):
            if folder != CONF_DIR or path.parent.name == "experiment" or not path.stem.endswith(_PAPERS):
                groups.setdefault(path.parent.name, []).append(path.stem)
    print(_HELP)
    for group, options in groups.items():
        print(f"\n{group}= {_GROUPS.get(group, '')}")
        print(textwrap.fill(", ".join(options), 100, initial_indent="  ", subsequent_indent="  "))


def train_one(job: Job, folder: Path, leak: str | None = None) -> run_folder.Run:
    finished, logged = execute(job, folder, replace(terminal.ONE_RUN, finished=summary.print_run), leak=leak)
    if "run_id" in logged:
        print(f"MLflow: {logged.get('model_uri') or 'runs:/' + logged['run_id'] + '/model'}; browse with: eegaffect ui")
    return finished


def complete(request: Sequence[str]) -> int:
    """`request` is what follows `-sc`. Hydra's own scripts cannot follow a subcommand or `python -m`."""
    if len(request) == 1 and request[0].startswith("query="):
        print("\n".join(_answers(os.environ.get("COMP_LINE", ""))))
    elif len(request) == 1 and request[0] in _SCRIPTS:
        programs = "eegaffect python python3" if sys.argv[0].endswith(".py") else "eegaffect"
        query = shlex.join([sys.executable, "-m", "eegaffect", "train", "-sc", "query"])
        print(_SCRIPTS[request[0]].replace("PROGRAMS", programs).replace("QUERY", query))
    else:
        raise EEGAffectError(f"--shell-completion takes one of {', '.join(_SCRIPTS)}.")
    return 0


def _answers(line: str) -> list[str]:
    *earlier, word = (each.strip("'\"") for each in line.split(" "))
    if earlier and earlier[-1].endswith("eegaffect"):
        return [name for name in COMMANDS if name.startswith(word)]
    if not set(earlier) & set(_WITH_OVERRIDES) or earlier[-1] in ("--config-dir", "-cd"):
        return []
    extra = next((folder for flag, folder in pairwise(earlier) if flag in ("--config-dir", "-cd")), None)
    with composer(Configs(extra)) as compose:
        return _completions(compose, [each for each in earlier if "=" in each and not each.startswith("-")], word)


def _completions(compose: Composer, earlier: Sequence[str], word: str) -> list[str]:
    """Whole words that begin with `word`: groups, their options, and the keys that the `earlier` overrides allow."""
    key, equals, value = word.partition("=")
    name = key.lstrip("+~")
    if equals:
        # After a comma or a bracket, only the last option is unfinished.
        kept = word[: len(word) - len(value.replace("[", ",").rpartition(",")[2])]
        found = [kept + option for option in compose.options(OF_THE_TEST.get(name, name))]
    else:
        groups = [*compose.groups(), *OF_THE_TEST, *(f"hydra/{group}" for group in compose.groups("hydra"))]
        names = [f"{group}=" for group in groups if group != "hydra" and (name or "/" not in group)]
        found = [key.removesuffix(name) + each for each in (*names, *_keys(compose, earlier, name))]
    return sorted({each for each in found if each.startswith(word)})


def _keys(compose: Composer, earlier: Sequence[str], name: str) -> list[str]:
    *parents, _ = name.split(".")
    with suppress(*COMPOSING_ERRORS, TypeError, AttributeError):
        first = [values[0] for values in variants_of(compose, tidy_all(earlier, sweep=True))]
        node = compose.unchecked(first)
        for parent in parents:
            node = node[parent]
        keys = (key for key, child in node.items() if not key.startswith("_") and child != {})
        return [".".join([*parents, key]) + ("." if isinstance(node[key], Mapping) else "=") for key in keys]
    return []

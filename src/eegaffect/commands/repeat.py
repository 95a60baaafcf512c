"""`eegaffect repeat`: run a past run again from its stored config."""

import argparse
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from eegaffect.commands.composing import Job, parse, tidy
from eegaffect.commands.predict import add_trust_option
from eegaffect.commands.terminal import warn
from eegaffect.commands.train import train_one
from eegaffect.errors import EEGAffectError
from eegaffect.run_folder import CONFIG, Run, load_run
from eegaffect.settings.config import check_config
from eegaffect.settings.defaults import CONF_DIR, defaults
from eegaffect.trust import require_trusted


def run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="eegaffect repeat", description="Run a past run again from its stored config."
    )
    parser.add_argument("folder", type=Path, metavar="RUN_FOLDER")
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="such as dataset.root=..., if the data has moved"
    )
    parser.add_argument(
        "--output", type=Path, metavar="FOLDER", help="the new run's folder; under outputs/ if not given"
    )
    add_trust_option(parser)
    arguments = parser.parse_intermixed_args(argv)
    past = load_run(arguments.folder)
    config = past.config()
    require_trusted(set(_targets(config)) - _own_targets(), arguments.trust, past.folder / CONFIG)
    # Where and how fast it ran is not part of a run, and a stored address has lost its password.
    standard = defaults("config")
    config |= {key: standard[key] for key in ("scheduler", "cache_dir")}
    config["search"]["storage"] = standard["search"]["storage"]
    config["tracking"] |= {"name": f"{past.name} (repeat)", "register": None}
    for override in arguments.overrides:
        _apply(config, override)
    check_config(config)
    folder = arguments.output or Path("outputs") / datetime.now().strftime("%Y-%m-%d_%H-%M-%S_%f")
    overrides = (*past.details["overrides"], *arguments.overrides)
    _say_what_changed(past, train_one(Job(config, past.details["options"], overrides), folder))
    return 0


def _targets(node: Any) -> Iterator[str]:
    if isinstance(node, str) and "${" in node:
        raise EEGAffectError(f"{CONFIG} holds the interpolation {node}, which a stored config never does. Remove it.")
    if isinstance(node, Mapping) and "_target_" in node:
        yield str(node["_target_"])
    if isinstance(node, Mapping | list):
        for child in node.values() if isinstance(node, Mapping) else node:
            yield from _targets(child)


def _own_targets() -> set[str]:
    lines = (
        line.strip() for path in CONF_DIR.glob("*/*.yaml") for line in path.read_text(encoding="utf-8").splitlines()
    )
    return {line.split()[1] for line in lines if line.startswith("_target_:")}


def _apply(config: dict[str, Any], override: str) -> None:
    parsed = parse(tidy(override))
    *parents, key = parsed.key_or_group.split(".")
    node: Any = config
    for parent in parents:
        node = node.get(parent) if isinstance(node, dict) else None
    if not isinstance(node, dict) or key not in node or isinstance(node[key], dict) or parsed.is_sweep_override():
        raise EEGAffectError(
            f"{override} does not set one value of the stored {CONFIG}. For a new recipe, use eegaffect train."
        )
    node[key] = parsed.value()


def _say_what_changed(past: Run, new: Run) -> None:
    before, after = past.details["fingerprints"], new.details["fingerprints"]
    if before["data"] != after["data"]:
        warn("The data has changed since the first run: the recordings are not the same.")
    elif before["labels"] != after["labels"]:
        warn("The data has changed since the first run: the trials or their labels are not the same.")
    else:
        print("\nThe data is unchanged since the first run.")
    old = past.details["versions"]
    if moved := [
        f"{name} {old.get(name)} to {now}" for name, now in new.details["versions"].items() if old.get(name) != now
    ]:
        warn(f"Packages have changed: {', '.join(moved)}.")
    print(
        f"Balanced accuracy was {past.metrics['balanced_accuracy']:.3f}, and is {new.metrics['balanced_accuracy']:.3f}."
    )

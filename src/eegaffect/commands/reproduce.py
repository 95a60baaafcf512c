"""`eegaffect reproduce`: a paper's tables, as published and leak-free, side by side."""

import argparse
from importlib import import_module
from pathlib import Path

from eegaffect.commands.batch import Batch
from eegaffect.commands.composing import composer, parse, tidy_all
from eegaffect.commands.terminal import print_table, shown
from eegaffect.errors import EEGAffectError
from eegaffect.settings.rules import suggestion
from eegaffect.specs import digest

PAPERS = ("guo", "murugappan", "kraljevic", "wang", "khateeb")
_UNITS = "Scores are accuracy per epoch in %. Balanced accuracy is per trial, with its 95% interval and p-value."


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="eegaffect reproduce",
        description="Run a paper's whole study. Started again, it skips the runs that are finished.",
    )
    parser.add_argument("paper", metavar="PAPER", help=", ".join(PAPERS))
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="KEY=VALUE",
        help="as for train, such as dataset=deap dataset.root=DIR",
    )
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="under outputs/ if not given")
    parser.add_argument("--channels", metavar="Fp1,Fp2,...", help="the reduced channel set, for murugappan")
    parser.add_argument("--config-dir", metavar="FOLDER", help="your own options")
    return parser


def run(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    name, folder = arguments.paper, arguments.output
    if name not in PAPERS:
        raise EEGAffectError(f"{name} is not a paper.{suggestion(name, PAPERS)} The papers are {', '.join(PAPERS)}.")
    overrides = []
    for override in tidy_all(arguments.overrides):
        if override.startswith(("hydra.run.dir=", "hydra.sweep.dir=")):
            folder = Path(str(parse(override).value()))
        else:
            overrides.append(override)
    folder = folder or Path("outputs") / f"reproduce-{name}-{digest(sorted(overrides))[:6]}"
    with composer(arguments.config_dir) as compose:
        batch = Batch(compose, [f"experiment={name}", *overrides], folder, group=folder.resolve().name)

        from eegaffect.commands.papers.study import Study
        from eegaffect.report.study import write_study

        paper = import_module(f"eegaffect.commands.papers.{name}")
        study = Study(name, batch, overrides, arguments.channels and arguments.channels.replace(",", " ").split())
        tables = list(paper.tables(study))
    dataset = batch.dataset
    title = f"{paper.CITATION}, on {dataset.name}" + " [SIMULATED]" * dataset.simulated
    notes = [_comparability(paper.OWN_DATASET, dataset.name), _UNITS, *study.notes]
    page = write_study(folder, title, notes, tables, list(batch.runs.values()))
    print(f"\n{title}")
    for table in tables:
        if not table.detail:
            print(f"\n{table.title}")
            print_table(list(table.frame.columns), table.frame.to_numpy().tolist(), table.text_columns)
    print("\n" + "\n".join(notes) + f"\n\nAll the tables: {shown(page)}, and as CSV beside it")
    return 0


def _comparability(own_dataset: str | None, dataset: str) -> str:
    if own_dataset == dataset:
        return "This is the paper's own dataset, so with all its subjects the published figures are comparable."
    source = own_dataset.upper() if own_dataset else "a private dataset"
    return f"The published figures come from {source} and are NOT comparable: this is no reproduction of them."

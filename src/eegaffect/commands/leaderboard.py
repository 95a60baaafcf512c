"""`eegaffect leaderboard`: the papers' recipes and the two best ones, on people that the model never saw."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from eegaffect.commands.batch import Batch
from eegaffect.commands.compare import present
from eegaffect.commands.composing import composer, tidy, tidy_all
from eegaffect.commands.reproduce import PAPERS

_RECIPES = (*PAPERS, "best", "best_aligned")
# One protocol and one labelling for all. Inner folds hold out subjects, as the outer ones do.
_SHARED = ("validation=loso", "labels=auto", "search.inner_splits=3", "n_jobs=-1")


def run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="eegaffect leaderboard",
        description="Rank the five papers' recipes, best and best_aligned under LOSO.",
    )
    parser.add_argument(
        "datasets",
        nargs="*",
        default=["simulated"],
        metavar="DATASET[=PATH]",
        help="such as eegmat=DIR files=manifest.csv simulated",
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="an override for every run")
    parser.add_argument(
        "--output", type=Path, default=Path("outputs/leaderboard"), metavar="FOLDER", help="(%(default)s)"
    )
    arguments = parser.parse_intermixed_args(argv)
    groups = []
    with composer() as compose:
        chosen = [[*_SHARED, *_dataset(entry), *tidy_all(arguments.set)] for entry in arguments.datasets]
        batches = [Batch(compose, overrides, arguments.output, "leaderboard") for overrides in chosen]
        montages = [batch.dataset.read_channels() for batch in batches]
        for overrides, batch, montage in zip(chosen, batches, montages, strict=True):
            for recipe in _RECIPES:
                own = [f"experiment={recipe}", *overrides]
                wanted = compose.job(own).config["preprocess"]["channels"]
                own += [f"preprocess.channels=[{','.join(_nearest(wanted, montage))}]"] if wanted else []
                batch.run(f"{batch.dataset.name} {recipe}", own, full=True)
            groups.append(list(batch.runs.values()))

    from eegaffect.evaluation.comparison import rank_together

    present([rank_together(runs) for runs in groups], arguments.output / "leaderboard.html")
    return 0


def _dataset(entry: str) -> list[str]:
    name, _, path = entry.partition("=")
    location = [tidy(f"dataset.{'manifest' if name == 'files' else 'root'}={path}")] if path else []
    return [f"dataset={name}", *location]


def _nearest(wanted: Sequence[str], present: Sequence[str]) -> list[str]:
    """Each wanted electrode, or the nearest one that is present and not taken."""
    import numpy as np

    from eegaffect.channels import positions

    chosen = [name for name in wanted if name in present]
    for name in wanted:
        if name not in present and (free := [other for other in present if other not in chosen]):
            chosen.append(free[np.linalg.norm(positions(free) - positions([name]), axis=1).argmin()])
    return chosen

"""`eegaffect leaderboard`: the built-in recipes and standard methods, on people that the model never saw."""

from pathlib import Path

from eegaffect.commands.compare import present
from eegaffect.commands.help import CommandParser
from eegaffect.commands.terminal import MANY_RUNS
from eegaffect.papers.leaderboard import run_recipes


def run(argv: list[str]) -> int:
    parser = CommandParser(
        "leaderboard",
        "Rank the five papers' recipes, the standard methods, best and best_aligned, leaving out each subject in turn.",
    )
    parser.add_argument(
        "datasets",
        nargs="*",
        default=["simulated"],
        metavar="DATASET[=PATH]",
        help="such as eegmat=DIR files=manifest.csv simulated",
    )
    parser.add_argument("--deep", action="store_true", help="add eegnet, shallow_convnet and dgcnn, which take longer")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="an override for every run")
    parser.add_argument(
        "--output", type=Path, default=Path("outputs/leaderboard"), metavar="FOLDER", help="(%(default)s)"
    )
    arguments = parser.parse_intermixed_args(argv)
    groups = run_recipes(arguments.datasets, arguments.set, arguments.output, MANY_RUNS, arguments.deep)

    from eegaffect.comparison.entries import entries_of
    from eegaffect.comparison.ranking import rank

    present(rank([entries_of(runs) for runs in groups]), arguments.output / "leaderboard.html")
    return 0

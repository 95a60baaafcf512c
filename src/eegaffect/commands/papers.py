"""`eegaffect reproduce`, `leaderboard` and `spectrum`: the papers' studies, recipes and figure."""

from pathlib import Path

from eegaffect.commands.results import present
from eegaffect.commands.terminal import MANY_RUNS, print_paragraphs, print_table
from eegaffect.commands.usage import CommandParser, require_picture_format
from eegaffect.papers.reproduction import PAPERS, reproduce, run_recipes
from eegaffect.shell import shown
from eegaffect.store.files import OVERWRITE_HELP, guarded


def run_reproduce(argv: list[str]) -> int:
    about = "Run a paper's whole study. Started again, it skips the runs that are finished."
    parser = CommandParser("reproduce", about)
    parser.add("paper PAPER", ", ".join(PAPERS))
    parser.add("overrides KEY=VALUE", "as for train, such as dataset=deap dataset.root=DIR", nargs="*")
    parser.add("--output FOLDER", "under outputs/ if not given", type=Path)
    parser.add("--channels Fp1,Fp2,...", "the reduced channel set, for murugappan")
    parser.add("--config-dir FOLDER", "your own options")
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    given = parser.parse_intermixed_args(argv)
    channels = given.channels and given.channels.replace(",", " ").split()
    with guarded(by="reproduce", overwrite=given.overwrite):
        study, page = reproduce(given.paper, given.overrides, given.output, channels, given.config_dir, MANY_RUNS)
    print_paragraphs([study.title, study.claim, *study.findings, *study.outcome])
    for table in study.tables:
        if not table.detail:
            print(f"\n{table.title}")
            print_table(list(table.frame.columns), table.frame.to_numpy().tolist(), table.text_columns)
    print_paragraphs([study.comparability, *study.notes, f"All the tables: {shown(page)}, and as CSV beside it"])
    return 0


def run_leaderboard(argv: list[str]) -> int:
    recipes = "the five papers' recipes, the standard methods, best and best_aligned"
    parser = CommandParser("leaderboard", f"Rank {recipes}, leaving out each subject in turn.")
    examples = "such as eegmat=DIR files=manifest.csv simulated"
    parser.add("datasets DATASET[=PATH]", examples, nargs="*", default=["simulated"])
    parser.add("--deep", "add eegnet, shallow_convnet and dgcnn, which take longer", action="store_true")
    parser.add("--set KEY=VALUE", "an override for every run", action="append", default=[])
    parser.add("--output FOLDER", "(%(default)s)", type=Path, default=Path("outputs/leaderboard"))
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    arguments = parser.parse_intermixed_args(argv)
    page = arguments.output / "leaderboard.html"
    with guarded([page, page.with_suffix(".csv")], by="leaderboard", overwrite=arguments.overwrite):
        groups = run_recipes(arguments.datasets, arguments.set, arguments.output, MANY_RUNS, arguments.deep)

        from eegaffect.comparison.entries import entries_of
        from eegaffect.comparison.ranking import rank

        present(rank([entries_of(runs) for runs in groups]), page)
    return 0


def run_spectrum(argv: list[str]) -> int:
    parser = CommandParser("spectrum", "Draw one trial's spectrum, its wavelet bands and their LPC envelopes.")
    parser.add("overrides KEY=VALUE", "as for train, on top of experiment=kraljevic", nargs="*")
    for option in ("subject", "session", "trial", "channel"):
        parser.add(f"--{option}", "the first if not given")
    parser.add("--output", ".png, .svg or .pdf (%(default)s)", type=Path, default=Path("outputs/spectrum.png"))
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    arguments = parser.parse_intermixed_args(argv)
    require_picture_format("--output", arguments.output)

    from eegaffect.papers.kraljevic import draw_spectrum

    wanted = {key: getattr(arguments, key) for key in ("subject", "session", "trial")}
    with guarded([arguments.output], by="spectrum", overwrite=arguments.overwrite):
        title = draw_spectrum(arguments.overrides, wanted, arguments.channel, arguments.output)
    print(f"{title}: {arguments.output}")
    return 0

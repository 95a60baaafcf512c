"""`eegaffect predict`: label new recordings with a trained model."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from eegaffect.commands.help import CommandParser
from eegaffect.commands.options import (
    add_model_options,
    add_reading_options,
    loaded_model,
    print_own_test,
    read_for,
    require_picture_format,
)
from eegaffect.commands.terminal import warn
from eegaffect.errors import EXPLAINED, EEGAffectError, explain

if TYPE_CHECKING:
    import pandas as pd

    from eegaffect.models.member import Features, Member


def _parser() -> argparse.ArgumentParser:
    parser = CommandParser(
        "predict", "Label new recordings, epoch by epoch; or, with a model of them, the rows of a table of features."
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    add_model_options(parser)
    parser.add_argument("--output", type=Path, metavar="OUT.csv", help="one row for each epoch")
    parser.add_argument("--plot", type=Path, metavar="OUT.png", help="the timeline, as .png, .svg or .pdf")
    add_reading_options(parser)
    return parser


def run(argv: list[str]) -> int:
    arguments = _parser().parse_intermixed_args(argv)
    _check_destinations(arguments)

    model, member, calibration = loaded_model(arguments)
    if member.is_running and len(arguments.files) > 1:
        warn(
            "This model takes the earlier files as the person's past. They should be one person's, in the order of "
            "recording."
        )
    elif member.alignment is not None and not member.is_running and not calibration:
        warn(
            "This model aligns to each person, and takes the given files together as the reference. They should be "
            "one person's, and cover every class about equally; otherwise give --calibration."
        )

    found: dict[Path, Features] = {}
    paths = list(dict.fromkeys(arguments.files))
    for path in paths:
        try:
            found[path] = member.extract(read_for(member, path, arguments), calibration)
        except EXPLAINED as error:
            message = explain(error)
            print(f"error: {message if path.name in message else f'{path}: {message}'}", file=sys.stderr)
    if found:
        reference = member.reference(calibration, list(found.values()))
        tables = {}
        for path, each in found.items():
            tables[path], reference = (
                model.table(each, member.outputs(each, reference)),
                member.reference_after(each, reference),
            )
        print_own_test(model)
        _present(tables, arguments, member)
    return 0 if len(found) == len(paths) else 1


def _check_destinations(arguments: argparse.Namespace) -> None:
    inputs = {path.resolve() for path in (*arguments.files, *arguments.calibration)}
    for option, path in (("--output", arguments.output), ("--plot", arguments.plot)):
        if path is not None and (path.resolve() in inputs or path.is_dir()):
            raise EEGAffectError(
                f"{option} {path} is {'a folder' if path.is_dir() else 'one of the recordings'}. Name a new file."
            )
    if arguments.plot is not None:
        require_picture_format("--plot", arguments.plot)


def _present(tables: dict[Path, "pd.DataFrame"], arguments: argparse.Namespace, member: "Member") -> None:
    import pandas as pd

    from eegaffect.store.spreadsheets import write_csv

    for path, table in tables.items():
        for message in table.attrs["warnings"]:
            warn(f"{path}: {message}")
        print(f"{path}: {_in_words(table)}")
    if arguments.output is not None:
        rows = pd.concat({str(path): table for path, table in tables.items()}, names=["file"]).reset_index("file")
        write_csv(rows, arguments.output)
        print(f"\nEpochs: {arguments.output}")
    if arguments.plot is not None:
        from eegaffect.report.signals import save_timeline

        save_timeline(
            {str(path): table for path, table in tables.items()},
            1 if member.given else member.preprocess.window,
            arguments.plot,
        )
        print(f"Timeline: {arguments.plot}")


def _in_words(table: "pd.DataFrame") -> str:
    from eegaffect.models.quality import OK
    from eegaffect.models.trained import PROBABILITY_PREFIX

    if table["predicted"].isna().all():
        return "no label (it is not EEG)"
    marks = "".join(f"; {count} {mark}" for mark, count in table["quality"].value_counts().items() if mark != OK)
    if table["predicted"].dtype.kind == "f":
        values = table["predicted"]
        spread = f"from {values.min():.2f} to {values.max():.2f}"
        return f"{values.mean():.2f} (mean of {values.count()} epochs, {spread}{marks})"
    means = table.filter(regex=f"^{PROBABILITY_PREFIX}").mean()
    label = str(means.idxmax()).removeprefix(PROBABILITY_PREFIX)
    votes = (table["predicted"] == label).sum()
    return f"{label} (mean probability {means.max():.2f}; {votes} of {len(table)} epochs{marks})"

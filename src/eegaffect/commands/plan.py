"""`eegaffect plan`: a study before it is recorded."""

import json
from pathlib import Path

from eegaffect.commands.usage import CommandParser, require_picture_format
from eegaffect.errors import EEGAffectError
from eegaffect.shell import command, printable, shown
from eegaffect.store.files import OVERWRITE_HELP, guarded


def run_plan(argv: list[str]) -> int:
    parser = CommandParser("plan", "Check a study before it is recorded, or write its order, and find its power.")
    parser.add("design DESIGN", "a table of planned trials: subject, trial, label, and any stimulus", nargs="?")
    parser.add("--stimuli LIST", "in place of that, a table of stimulus and label to put in order")
    parser.add("--subjects N", "the people who will be shown them", type=int)
    parser.add("--sessions N", "the days on which each sees them all (1)", type=int, default=1)
    parser.add("--repeats N", "how often a session shows each (1)", type=int, default=1)
    parser.add("--seed N", "for another order (0)", type=int, default=0)
    parser.add("--output OUT.csv", "where to write the order", type=Path)
    schemes = "loso, stimulus_holdout, session_holdout, within_subject, trial_kfold or calibrated"
    parser.add("--validation NAME", f"how it will be tested: {schemes}")
    parser.add("--accuracy SHARE", "the balanced accuracy that you expect, such as 0.65", type=float)
    parser.add("--pilot RUN_FOLDER", "in place of that, a run to take the effect from")
    parser.add("--plot OUT.png", "draw the power for other numbers of people and trials", type=Path)
    parser.add("--json", "print JSON instead of text", action="store_true")
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    options = vars(parser.parse_args(argv))
    picture, as_json, output = options.pop("plot"), options.pop("json"), options["output"]
    if picture:
        require_picture_format("--plot", picture)
        if options["accuracy"] is None and options["pilot"] is None:
            raise EEGAffectError("--plot draws the power. Give --accuracy or --pilot too.")

    from eegaffect.designing.plan import plan

    with guarded([picture], by="plan", overwrite=options["overwrite"]):
        found = plan(**options)
        if picture:
            found.plot(picture)
    if as_json:
        print(json.dumps(found.details, indent=2, allow_nan=False))
        return 0
    if output:
        first = ("--subject", found.table["subject"][0], "--output", output.parent)
        print(f"The order is in {shown(output)}. Fill in its file column as you record, or follow it with:")
        print(command("eegaffect", "record", "--plan", output, *first), end="\n\n")
    elif options["stimuli"]:
        print("The order was not saved. Add --output design.csv to keep it.\n")
    if picture:
        print(f"The plot is in {shown(picture)}.\n")
    print("\n".join(map(printable, str(found).split("\n"))))
    return 0

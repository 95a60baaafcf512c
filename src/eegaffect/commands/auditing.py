"""`eegaffect audit` and `eegaffect decoy`: checks of an analysis that was made elsewhere."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from eegaffect.assessment.assessment import BASELINES, name_of
from eegaffect.commands.usage import CommandParser
from eegaffect.settings.rules import SEED, check
from eegaffect.shell import printable, shown

if TYPE_CHECKING:
    from eegaffect.auditing.audit import Audit

_ROLES = {
    "label": "the true class or rating",
    "prediction": "the predicted one, or the second class's probability",
    "subject": "whose the row is",
    "trial": "what the row was cut from",
    "session": "the day",
    "stimulus": "what was shown",
    "fold": "the fold that tested the row: the subject's, if nobody was in both training and test",
}


def run_audit(argv: list[str]) -> int:
    about = "Judge a table of test predictions: its interval, its baselines and the confounds of its design."
    parser = CommandParser(
        "audit", f"{about} Columns with usual names, such as label and prediction, are found unasked."
    )
    parser.add("file FILE", "a CSV or xlsx file with a row for each prediction", type=Path)
    for role, holds in _ROLES.items():
        parser.add(f"--{role} COLUMN", holds)
    parser.add("--covariates COLUMNS", "nuisances to match on, such as room,position", default="")
    parser.add("--json", "print JSON instead of text", action="store_true")
    args = parser.parse_args(argv)

    from eegaffect.auditing.prediction_table import audit_table

    named = {role: vars(args)[role] for role in _ROLES if vars(args)[role]}
    found, columns = audit_table(
        args.file, named, [name.strip() for name in args.covariates.split(",") if name.strip()]
    )
    if args.json:
        shown_keys = ("answer", "verdict", "findings", "warnings", "not_checked")
        summary = {key: found.details[key] for key in shown_keys} | {"metrics": found.metrics, "columns": columns}
        print(json.dumps(summary, indent=2))
        return 0
    _print_audit(found, args.file, columns)
    return 0


def _print_audit(found: "Audit", path: Path, columns: Mapping[str, str]) -> None:
    from eegaffect.commands.terminal import print_paragraphs, print_table, warn

    for warning in found.warnings:
        warn(printable(warning))
    print(f"{printable(found.answer['headline'])}\nNext: {found.answer['next_step']}")
    used = ", ".join(name if name == role else f"{name} (as {role})" for role, name in columns.items())
    print_paragraphs([f"{shown(path)} has {len(found.predictions)} rows. Columns used: {used}."])
    print()
    judged, figures = found.assessment, found.metrics
    rows = [(name_of(judged.metric), f"{judged.score.value:.3f}", judged.score.interval())]
    if judged.matched:
        rows.append(("  matched on confounds", f"{judged.matched.value:.3f}", judged.matched.interval()))
    rows += [(name_of(key), f"{figures[key]:.3f}", "") for key in ("accuracy", "rmse") if key in figures]
    rows += [
        (f"  baseline: {name}", f"{figures[key]:.3f}", "") for key, (_, name) in BASELINES.items() if key in figures
    ]
    print_table(("", "score", "95% interval"), rows)
    print_paragraphs([*map(str, judged.findings), found.verdict])
    print("\nNot checked:", *(f"  {text}" for text in found.not_checked), sep="\n")
    print("Name a column with --fold, --subject, --trial, --stimulus or --covariates.")


def run_decoy(argv: list[str]) -> int:
    about = "Copy a dataset with only its labels shuffled. A script that still scores well on the copy leaks."
    parser = CommandParser("decoy", about)
    parser.add("root ROOT", "a manifest, a table of features, or the folder of DEAP or DREAMER", type=Path)
    parser.add("--output FOLDER", "a new or empty folder", type=Path, required=True)
    parser.add("--label-column NAME", "a column of labels under another name; may be repeated", action="append")
    parser.add("--seed N", "another number gives another shuffle", type=int, default=0)
    parser.add("--copy", "copy a manifest's recordings, and do not link to them", action="store_true")
    args = parser.parse_args(argv)
    check("", {"--seed": args.seed}, {"--seed": SEED})

    from eegaffect.auditing.decoy import write_decoy

    said = write_decoy(args.root, args.output, columns=args.label_column or (), seed=args.seed, copy=args.copy)
    print(*map(printable, said.split("\n\n")), sep="\n\n")
    return 0

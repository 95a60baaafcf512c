"""`eegaffect predict` and `calibrate`: label recordings with a saved model, or adapt it to one person."""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegaffect.assessment.assessment import dated
from eegaffect.commands.terminal import warn
from eegaffect.commands.usage import CommandParser, reading_options, require_picture_format
from eegaffect.errors import EXPLAINED, EEGAffectError, explain, prefixed
from eegaffect.shell import command, printable
from eegaffect.store.files import OVERWRITE_HELP, guarded, is_scaffolding, require_replaceable, settle, terms
from eegaffect.store.run_folder import read_json
from eegaffect.store.trust import trust_flags
from eegaffect.tracking.mlflow_store import quiet_mlflow, register_folder
from eegaffect.tracking.packaging import DATA, DESCRIPTION, MODEL_FILES

if TYPE_CHECKING:
    import pandas as pd

    from eegaffect.models.member import Features, Member
    from eegaffect.models.trained import Model
    from eegaffect.trial import Trial


def run_predict(argv: list[str]) -> int:
    about = "Label new recordings, epoch by epoch; or, with a model of them, the rows of a table of features."
    parser = CommandParser("predict", about)
    parser.add("files FILE", nargs="+", type=Path)
    add_model_options(parser)
    parser.add("--output OUT.csv", "one row for each epoch", type=Path)
    parser.add("--plot OUT.png", "the timeline, as .png, .svg or .pdf", type=Path)
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    parser.add_reading_options()
    arguments = parser.parse_intermixed_args(argv)
    if arguments.plot is not None:
        require_picture_format("--plot", arguments.plot)
    if arguments.output is not None and arguments.plot and arguments.output.resolve() == arguments.plot.resolve():
        raise EEGAffectError(f"--output and --plot both name {arguments.plot}. Give each its own file.")
    outputs = [arguments.output, arguments.plot]
    inputs = with_companions([*arguments.files, *arguments.calibration], outputs)
    with guarded(outputs, by="predict", inputs=inputs, overwrite=arguments.overwrite):
        return _predict(arguments)


def with_companions(recordings: Sequence[Path], outputs: Sequence[Path | None]) -> list[Path]:
    """The recordings and, where one of `outputs` exists, the files that they are read with, such as an `.eeg`."""
    from eegaffect.datasets.recordings import files_read

    found = list(recordings)
    if any(path and path.exists() for path in outputs):
        for path in recordings:
            # One that cannot be read is reported when its turn comes.
            with suppress(*EXPLAINED):
                found += files_read(path)
    return found


def _predict(arguments: argparse.Namespace) -> int:
    model, member, calibration = loaded_model(arguments)
    if member.is_running and len(arguments.files) > 1:
        remedy = "They should be one person's, in the order of recording."
        warn(f"This model takes the earlier files as the person's past. {remedy}")
    elif member.alignment is not None and not member.is_running and not calibration:
        doubt = "This model aligns to each person, and takes the given files together as the reference."
        warn(f"{doubt} They should be one person's, and cover every class about equally; otherwise give --calibration.")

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
            tables[str(path)] = model.table(each, member.outputs(each, reference))
            reference = member.reference_after(each, reference)
        print_own_test(model)
        _present(tables, arguments, member)
    return 0 if len(found) == len(paths) else 1


def _present(tables: dict[str, "pd.DataFrame"], arguments: argparse.Namespace, member: "Member") -> None:
    import pandas as pd

    from eegaffect.store.spreadsheets import write_csv

    for path, table in tables.items():
        for message in table.attrs["warnings"]:
            warn(f"{path}: {message}")
        print(f"{path}: {_in_words(table)}")
    if arguments.output is not None:
        rows = pd.concat(tables, names=["file"]).reset_index("file")
        write_csv(rows, arguments.output)
        print(f"\nEpochs: {arguments.output}")
    if arguments.plot is not None:
        from eegaffect.report.signals import save_timeline

        save_timeline(tables, 1 if member.given else member.preprocess.window, arguments.plot)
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


def add_model_options(parser: CommandParser) -> None:
    parser.add("--model", "a run folder, runs:/ID/model or models:/NAME/VERSION", required=True)
    parser.add("--subject", "whose model to use, where the run has one for each subject")
    reference = "the same person's reference EEG, for a model that aligns or uses a baseline; may be repeated"
    parser.add("--calibration FILE", reference, action="append", default=[], type=Path)
    parser.add_trust_option()


def loaded_model(arguments: argparse.Namespace) -> tuple["Model", "Member", list[Any]]:
    """The model, the chosen subject's part of it, and the calibration. Doubts about them are printed."""
    from eegaffect.tracking.models import load_model

    model = load_model(arguments.model, arguments.trust)
    for message in model.doubts:
        warn(message)
    member = model.member(arguments.subject)
    calibration = [read_for(member, path, arguments) for path in arguments.calibration]
    if member.needs_calibration and not calibration:
        remedy = "Give such a recording as --calibration."
        raise EEGAffectError(f"{arguments.model} works relative to the person's resting EEG. {remedy}")
    if calibration and member.alignment is None and not member.needs_calibration:
        warn("This model neither aligns nor uses a baseline, so --calibration changes nothing.")
    for path, recording in zip(arguments.calibration, calibration, strict=True):
        with prefixed(f"--calibration {path}"):
            for message in member.calibration_warnings(recording):
                warn(f"--calibration {path}: {message}")
    return model, member, calibration


def read_for(member: "Member", path: Path, arguments: argparse.Namespace) -> Any:
    """A recording or, for a model of ready-made features, a table of them."""
    import pandas as pd

    from eegaffect.datasets import read_recording
    from eegaffect.datasets.benchmarks.seed import published_features
    from eegaffect.datasets.feature_table import read_features
    from eegaffect.features import to_table

    if member.given is None:
        return read_recording(path, **reading_options(arguments))
    cube: Any
    if path.suffix.lower() == ".mat":
        frame, cube = None, published_features(path, member.given.columns[0]["variable"])
    else:
        frame, cube = read_features(path, member.given.roles)
        if cube is None:
            return frame
    X, columns = to_table(cube)
    values = pd.DataFrame(X, range(1, len(X) + 1), [column.name for column in columns])
    return values.assign(trial=cube["record"].to_numpy()) if frame is None else frame.join(values)


def print_own_test(model: "Model") -> None:
    for message in (*model.findings, f"This model's own test: {dated(model.verdict, model.survives)}"):
        print(f"{printable(message)}\n", flush=True)


def _check_model_folder(output: Path, model: str) -> None:
    """Only an earlier calibration is replaced."""
    source, target = Path(model).resolve(), output.resolve()
    if target.is_relative_to(source) or (source.is_relative_to(target) and source.exists()):
        raise EEGAffectError(f"--output {output} would change the model in {model}. Name a new folder.")
    settle(output)
    require_replaceable(output, MODEL_FILES)
    if terms().overwrite or all(map(is_scaffolding, output.glob("*"))):
        return
    members = read_json(file).get("members", {}) if (file := output / DATA / DESCRIPTION).is_file() else {}
    if not any(each.get("is_adapted") for each in members.values()):
        remedy = "Name a new folder, or add --overwrite to write the model there."
        raise EEGAffectError(f"--output {output} exists, and holds something other than a calibrated model. {remedy}")


def _calibration_trials(arguments: argparse.Namespace) -> tuple[list["Trial"], str]:
    from eegaffect.datasets import files

    # Only the labels matter here, so ratings on any scale pass.
    dataset = files(arguments.manifest, subjects=arguments.subject, scale=(-1e9, 1e9), **reading_options(arguments))
    people = dict.fromkeys(info.subject for source in dataset.sources for info in source.infos or ())
    if len(people) > 1:
        fault = f"{arguments.manifest} has {len(people)} subjects, and a model is calibrated to one."
        raise EEGAffectError(f"{fault} Give --subject, such as {next(iter(people))}.")
    for message in dataset.warnings:
        warn(message)
    trials = list(dataset.trials())
    counts = ", ".join(f"{label} {count}" for label, count in Counter(each.info.label for each in trials).items())
    counted = f"these trials: {counts}" if any(each.info.label for each in trials) else f"{len(trials)} trials"
    return trials, f"{next(iter(people))}, on {counted}"


def _calibration_rows(arguments: argparse.Namespace, member: "Member") -> tuple[Any, str]:
    from eegaffect.datasets.keys import choose_subjects

    table, column = read_for(member, arguments.manifest, arguments), member.given and member.given.roles.get("subject")
    if arguments.subject and column in table:
        names = table[column].astype(str)
        table = table[names.isin(choose_subjects(names, arguments.subject, "--subject"))]
    return table, f"the {len(table)} rows of {arguments.manifest}"


def run_calibrate(argv: list[str]) -> int:
    parser = CommandParser("calibrate", "Adapt a model to one person.")
    given = "the person's trials, at least one of each class; or their table of features"
    parser.add("manifest MANIFEST", given, type=Path)
    parser.add("--model", "a run of experiment=personal or validation=calibrated, or its URI", required=True)
    parser.add("--output FOLDER", "for the adapted model", required=True, type=Path)
    parser.add("--subject", "whose trials to use, where the manifest has several people")
    parser.add("--register NAME", "a name for the adapted model in the MLflow registry")
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    parser.add_trust_option()
    parser.add_reading_options()
    arguments = parser.parse_args(argv)
    with guarded(inputs=[arguments.manifest], overwrite=arguments.overwrite):
        _check_model_folder(arguments.output, arguments.model)
        return _calibrate(arguments)


def _calibrate(arguments: argparse.Namespace) -> int:
    from eegaffect.tracking.models import load_model, save_model

    model = load_model(arguments.model, arguments.trust)
    member = next(iter(model.members.values()))
    trials, whose = _calibration_rows(arguments, member) if member.given else _calibration_trials(arguments)
    with prefixed(f"{arguments.manifest} cannot calibrate {arguments.model}"):
        personal = model.calibrate(trials)
    for message in personal.warnings:
        warn(message)
    quiet_mlflow()
    save_model(personal, arguments.output)
    print_own_test(model)
    print(f"Calibrated to {whose}")
    model_flags = ("--model", arguments.output, *trust_flags(arguments.trust))
    print(f"Model:  {command('eegaffect', 'predict', *model_flags, 'FILE', '--output', 'labels.csv')}")
    if arguments.register:
        print(f"MLflow: {register_folder(arguments.output, arguments.register)}")
    return 0

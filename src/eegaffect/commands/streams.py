"""`eegaffect live`, `record` and `replay`: label a stream, record trials from one, or send a recording as one."""

import argparse
import gc
import math
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING

from eegaffect.commands.predicting import add_model_options, loaded_model, print_own_test, with_companions
from eegaffect.commands.terminal import print_table, say, warn
from eegaffect.commands.usage import CommandParser, reading_options
from eegaffect.errors import EEGAffectError, prefixed
from eegaffect.shell import command, printable, shown
from eegaffect.store.files import guarded

if TYPE_CHECKING:
    from eegaffect.datasets.formats.options import ReadingOptions
    from eegaffect.live.deciding import Decision, Labeller
    from eegaffect.live.guide import Guide, Plan
    from eegaffect.live.lsl import Lsl
    from eegaffect.models.trained import Model

Show = Callable[["Decision"], None]


def run_live(argv: list[str]) -> int:
    if "--list" in argv:
        return _print_streams("--network" in argv)
    parser = CommandParser("live", "Label a stream of Lab Streaming Layer.")
    add_model_options(parser)
    parser.add("--duration S", "otherwise until Ctrl-C", type=_number_from(0), default=math.inf)
    parser.add("--step S", "between decisions (1)", type=_number_from(0.05), default=1.0)
    parser.add("--output OUT.csv", "one row for each decision, as it is made", type=Path)
    parser.add("--overwrite", "also move aside a file that holds no decisions", action="store_true")
    parser.add("--page", "serve a page of the decisions on this machine", action="store_true")
    parser.add("--port", "of the page; otherwise any free one", type=int, default=0)
    parser.add("--publish NAME", "send the probabilities out as an LSL stream")
    _add_stream_options(parser)
    arguments = parser.parse_args(argv)
    options = _stream_options(arguments)

    from eegaffect.live.deciding import DecisionFile, check_output, decisions
    from eegaffect.live.lsl import connect
    from eegaffect.live.page import Page
    from eegaffect.live.signal import listening, stream_roles

    if arguments.output:
        inputs = with_companions(arguments.calibration, [arguments.output])
        with guarded(by="live", inputs=inputs, overwrite=arguments.overwrite):
            check_output(arguments.output)
    model, labeller = _prepared(arguments)
    lsl = connect(arguments.network)
    found, _ = streams = lsl.eeg_stream(options.stream, arguments.wait)
    roles = stream_roles(found, options)
    with prefixed(f"{arguments.model} cannot label the {found}"):
        labeller.rehearse(roles.channels, bool(roles.eog), found.header.sfreq or options.sfreq or 256)
    print_own_test(model)
    with ExitStack() as stack:
        shows: list[Show] = [_publisher(lsl, arguments.publish, model)] if arguments.publish is not None else []
        if arguments.page:
            page = stack.enter_context(Page(model, found.header.name, labeller.seconds, arguments.step, arguments.port))
            print(f"Page: {page.address}", flush=True)
            shows.append(page.show)
        # A search for garbage among the libraries' objects would delay a decision by a tenth of a second.
        gc.freeze()
        signal = stack.enter_context(listening(lsl, streams, options, labeller.seconds, arguments.wait, warn))
        if arguments.page:
            page.is_silent = lambda: signal.receiver.is_silent
        if arguments.output:
            file = DecisionFile(arguments.output, model)
            if file.earlier:
                say(f"The earlier {arguments.output} is now {file.earlier}.")
            shows.insert(0, file.write)
        say(f"Labelling the {found}: {len(signal.channels)} electrodes at {signal.sfreq:g} Hz. Ctrl-C stops.")
        tally = _Tally(model.output_names)
        try:
            for decision in decisions(signal, labeller, arguments.step, arguments.duration):
                for show in (*shows, tally.add):
                    show(decision)
        except KeyboardInterrupt:
            tally.conclude(arguments.output)
            # Without a duration, this is the one way to end.
            return 0 if arguments.duration == math.inf else 130
        if (seconds := signal.length / signal.sfreq) < labeller.seconds:
            remedy = "Check the headset."
            raise EEGAffectError(f"The {found} stopped after {seconds:.3g} s, before a whole window. {remedy}")
        if seconds < arguments.duration - arguments.step:
            warn(f"The {found} did not come back: it gave {seconds:.4g} of the {arguments.duration:g} s.")
        tally.conclude(arguments.output)
    return 0


def _prepared(arguments: argparse.Namespace) -> tuple["Model", "Labeller"]:
    from eegaffect.live.deciding import Labeller

    # --stream names the live stream, not one in a file.
    model, member, calibration = loaded_model(argparse.Namespace(**vars(arguments) | {"stream": None}))
    if any(each.given for each in model.members.values()):
        remedy = "Train on recordings."
        raise EEGAffectError(f"{arguments.model} was trained on ready-made features, and cannot label EEG. {remedy}")
    with prefixed(f"{arguments.model} cannot run live"):
        labeller = Labeller(member, calibration)
    if arguments.duration < labeller.seconds:
        remedy = f"Give {labeller.seconds:g} or more."
        raise EEGAffectError(f"--duration {arguments.duration:g} is less than the model's window. {remedy}")
    if member.preprocess.eye_artefacts:
        fitted = "Live, this model's eye correction is fitted on one window at a time"
        warn(f"{fitted}, so it was not tested as it runs here.")
    return model, labeller


def _publisher(lsl: "Lsl", name: str, model: "Model") -> Show:
    from eegaffect.live.lsl import OPEN_TO_THE_NETWORK

    (kind, kinds), classes = model.output_kind, model.output_names
    outlet = lsl.outlet(name, kinds, 0, [(label, kind, "") for label in classes])
    say(f"Publishing the {kinds.lower()} as {name!r}. {OPEN_TO_THE_NETWORK}")
    nothing: Iterable[float] = [math.nan] * len(classes)
    return lambda decision: outlet.push_sample(nothing if decision.probabilities is None else decision.probabilities)


class _Tally:
    """Prints each decision, each kind of doubt once, and the counts at the end."""

    def __init__(self, classes: Sequence[str]) -> None:
        self._classes, self._n_skipped = classes, 0
        self._labels, self._said = Counter[str](), set[str]()

    def add(self, decision: "Decision") -> None:
        from eegaffect.live.deciding import SKIPPED

        for message in decision.warnings:
            if (kind := re.sub(r"\b\d[\d.e+-]*", "", message)) not in self._said:
                self._said.add(kind)
                warn(message)
        if (shares := decision.probabilities) is None:
            self._n_skipped += decision.reason == SKIPPED
            self._labels[""] += 1
            text = f"no label ({decision.reason})"
        else:
            label = self._classes[int(shares.argmax())]
            self._labels[label] += 1
            text = f"{label} {shares.max():.2f}"
            if decision.warnings:
                text += " (with doubts)" if decision.quality == "ok" else f" ({decision.quality})"
        print(f"{decision.onset:8.2f} s  {printable(text)}", flush=True)

    def conclude(self, output: Path | None) -> None:
        labels = [f"{name} {self._labels[name]}" for name in self._classes]
        others = [f"no label {self._labels[''] - self._n_skipped}", f"skipped {self._n_skipped}"]
        print(f"\n{self._labels.total()} windows: {printable(', '.join([*labels, *others]))}")
        if self._n_skipped:
            warn("The model is too slow for this --step, so windows were skipped. Give a longer one.")
        if self._labels[""] == self._labels.total() > 0:
            warn("No window got a label. Each row says why.")
        if output:
            print(f"Decisions: {output}")


def run_record(argv: list[str]) -> int:
    if "--list" in argv:
        return _print_streams("--network" in argv)
    parser = CommandParser("record", "Record labelled trials from an LSL stream.")
    parser.add("--classes NAMES", "such as relax,arithmetic", nargs="+", default=[])
    parser.add("--plan TABLE", "in place of those, planned trials to follow, as from eegaffect plan", type=Path)
    parser.add("--output FOLDER", "a new one, or one to add to", required=True, type=Path)
    parser.add("--subject", "the person's name in the manifest (me)", default="me")
    parser.add("--session", "such as 2 on a second day (1)", default="1")
    parser.add("--rounds N", "trials of each class (6)", type=int, choices=range(1, 101), default=6)
    parser.add("--seconds S", "in each trial (20)", type=_number_from(1, 600), default=20.0)
    parser.add("--rest S", "before each trial (5)", type=_number_from(0.5, 600), default=5.0)
    parser.add("--seed", "for the same order of cues again", type=int)
    _add_stream_options(parser)
    arguments = parser.parse_args(argv)
    options = _stream_options(arguments)

    from eegaffect.live.guide import CHECK_SECONDS, Guide, Plan
    from eegaffect.live.lsl import connect
    from eegaffect.live.signal import listening

    classes = tuple(name.strip() for names in arguments.classes for name in names.split(","))
    timing = {key: getattr(arguments, key) for key in ("rounds", "seconds", "rest", "seed")}
    plan = Plan(arguments.output, arguments.subject, arguments.session, classes, **timing, table=arguments.plan)
    lsl = connect(arguments.network)
    streams = lsl.eeg_stream(options.stream, arguments.wait)
    plan.folder.mkdir(parents=True, exist_ok=True)
    with listening(lsl, streams, options, CHECK_SECONDS, arguments.wait, warn) as signal:
        what = f"the {streams[0]} at {signal.sfreq:g} Hz"
        print(f"Recording {what}, for {plan.minutes:.2g} minutes. Ctrl-C stops.", flush=True)
        guide = Guide(plan, signal, _cue, warn)
        try:
            _show_quality(guide)
            guide.run()
        except KeyboardInterrupt:
            print("\nInterrupted. Record into the same folder to add trials.")
            return 130
        finally:
            _conclude(guide.listed, plan)
    return 0


def _cue(text: str) -> None:
    """The bell is for a person whose eyes are closed."""
    print(f"\n{text}", end="\a\n" if sys.stdout.isatty() else "\n", flush=True)


def _show_quality(guide: "Guide") -> None:
    """At a terminal, again and again until the person is content."""
    from eegaffect.live.signal import faults

    enter = Thread(target=sys.stdin.readline, daemon=True) if sys.stdin and sys.stdin.isatty() else None
    if enter:
        enter.start()
    while True:
        electrodes, wrong_rate = guide.check()
        sizes = [f" {each.microvolts:.0f} µV" if each.microvolts else "" for each in electrodes]
        cells = [f"{each.name:>5} {each.state}{size}" for each, size in zip(electrodes, sizes, strict=True)]
        print("\nSignal quality:")
        for start in range(0, len(cells), 4):
            print("".join(cell.ljust(19) for cell in cells[start : start + 4]).rstrip())
        if not (enter and enter.is_alive()):
            break
        if wrong_rate:
            warn(f"{wrong_rate}.")
        print("Adjust the headset until every electrode is good, then press Enter.", flush=True)
    if wrong_rate:
        remedy = "Move the headset nearer to its receiver, or correct the rate in its program."
        raise EEGAffectError(f"Nothing was recorded: {wrong_rate}. {remedy}")
    if fault := faults(electrodes):
        warn(f"The recording begins with {fault}.")


def _conclude(listed: list[str], plan: "Plan") -> None:
    if not listed:
        return
    counts = ", ".join(f"{label} {count}" for label, count in Counter(listed).items())
    manifest, listing = plan.manifest, f"dataset.manifest={shown(plan.manifest)}"
    print(f"\nSaved in {manifest}: {printable(counts)}")
    if plan.table:
        print(f"When everyone is recorded, run the command that eegaffect plan gave, with {command(listing)}")
        return
    train = ("dataset=files", listing, "experiment=best", "validation=within_subject")
    print(f"Train:     {command('eegaffect', 'train', *train)}")
    print(f"Calibrate: {command('eegaffect', 'calibrate', '--model', 'RUN_FOLDER', manifest, '--output', 'FOLDER')}")


def run_replay(argv: list[str]) -> int:
    parser = CommandParser("replay", "Send a recording as an LSL stream.")
    parser.add("file FILE", type=Path)
    parser.add("--name", "of the stream; otherwise the file's")
    parser.add("--speed X", "times real time (1)", type=_number_from(0.1, 1000), default=1.0)
    parser.add("--loop", "start again at the end, until Ctrl-C", action="store_true")
    parser.add("--network", "answer searches from other machines too", action="store_true")
    parser.add_reading_options()
    arguments = parser.parse_args(argv)

    from eegaffect.datasets import read_recording
    from eegaffect.live import lsl

    recording = read_recording(arguments.file, **reading_options(arguments))
    for message in recording.warnings:
        warn(f"{arguments.file}: {message}")
    name = arguments.file.stem if arguments.name is None else arguments.name
    say(f"Stream {name!r}: {len(recording.channels)} electrodes at {recording.sfreq:g} Hz. {lsl.OPEN_TO_THE_NETWORK}")
    with suppress(KeyboardInterrupt):
        lsl.replay(lsl.connect(arguments.network), recording, name, arguments.speed, arguments.loop, say)
    return 0


def _number_from(least: float, most: float = 1e9) -> Callable[[str], float]:
    """An argparse type."""

    def number(text: str) -> float:
        if not (math.isfinite(value := float(text)) and least <= value <= most):
            raise argparse.ArgumentTypeError(f"{text} is out of range. Give a number from {least:g} to {most:g}")
        return value

    return number


def _add_stream_options(parser: CommandParser) -> None:
    parser.add_reading_options("which stream, by name or by its number in --list; not needed with one EEG stream")
    parser.add("--list", "show the streams, and do nothing else", action="store_true")
    parser.add("--network", "look for streams on other machines too", action="store_true")
    parser.add("--wait S", "seconds to wait for the stream to begin (10)", type=_number_from(0), default=10.0)


def _stream_options(arguments: argparse.Namespace) -> "ReadingOptions":
    from eegaffect.datasets.formats.options import ReadingOptions

    return ReadingOptions.checked(**reading_options(arguments))


def _print_streams(network: bool) -> int:
    from eegaffect.live.lsl import connect

    rows = []
    for found in connect(network).streams():
        header = found.header
        labels = " ".join(header.labels[:8]) + (" …" if len(header.labels) > 8 else "")
        rate = f"{header.sfreq:g} Hz" if header.sfreq else "irregular"
        channels = f"{header.n_channels} {labels}"
        cells = (str(header.number), header.name, header.kind, found.info.hostname(), rate, channels)
        rows.append([printable(cell)[:80] for cell in cells])
    if rows:
        print_table(("", "Name", "Type", "Host", "Rate", "Channels"), rows, text_columns=6)
    else:
        print("No stream was found." if network else "No stream was found on this machine. --network looks further.")
    return 0

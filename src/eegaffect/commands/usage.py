"""How the commands are used: each by its task with an example, and the options that several share."""

import argparse
from pathlib import Path
from typing import Any

from eegaffect.errors import EEGAffectError
from eegaffect.settings.dataset import READING

TASKS = {
    "Get data": {
        "plan": (
            "order a study's trials, check its design and find its power, before recording",
            "--stimuli clips.csv --subjects 20 --accuracy 0.65 --output study/design.csv",
        ),
        "download": ("fetch an open dataset, or say how to apply for a licensed one", "eegmat --subjects 0-9"),
        "record": ("record labelled trials from a headset, with cues", "--classes relax,arithmetic --output me"),
        "inspect": ("show what eegaffect sees in a recording, a manifest or a folder", "anna.edf --plot anna.png"),
        "spectrum": ("draw one trial's spectrum, wavelet bands and LPC envelope", "--channel F3 --output spectrum.png"),
    },
    "Train and judge": {
        "train": ("cross-validate a recipe and save its model; -m sweeps", "-m features=lpc,hjorth"),
        "compare": (
            "rank runs or make a paper's table of them, with paired tests",
            "my_sweep --rows features --columns classifier --reference lda --output table.tex",
        ),
        "explain": ("show which electrodes and bands a run's model uses, and its learning curve", "my_run"),
    },
    "Check an analysis of your own": {
        "audit": (
            "judge a table of predictions: its interval, baselines and confounds",
            "predictions.csv --fold subject",
        ),
        "decoy": ("copy a dataset with its labels shuffled, to try any script for leaks", "/data/deap --output decoy"),
    },
    "Use a model": {
        "predict": ("label new recordings with a trained model", "--model my_run new.edf --output labels.csv"),
        "calibrate": (
            "adapt a model to one person, from a labelled trial of each class",
            "--model my_run me/manifest.csv --output mine",
        ),
        "live": ("label a headset's stream as it comes", "--model my_run --page --output labels.csv"),
        "replay": ("send a recording as a live stream, to try that with no headset", "anna.edf --loop"),
    },
    "Follow the papers": {
        "reproduce": (
            "run a paper's whole study, as published and leak-free",
            "guo dataset=deap dataset.root=/data/deap",
        ),
        "leaderboard": ("rank the papers' recipes and ours on new subjects", "eegmat files=study/manifest.csv"),
    },
    "Look after runs": {
        "runs": ("list, find and delete runs", "--failed --delete"),
        "ui": ("start the MLflow UI on this machine", "--port 5001"),
        "report": ("draw a run's report again, or a sweep's reports and tables", "my_run --format pdf"),
        "repeat": ("run a past run or sweep again from its stored config", "my_run"),
        "log": ("record a finished run in MLflow", "my_run tracking.experiment=thesis"),
        "cache": ("show or clear the feature cache", "clear"),
    },
}
COMMANDS = {name: example for commands in TASKS.values() for name, (_, example) in commands.items()}


def overview() -> str:
    lines = ["usage: eegaffect COMMAND [--help] ...", ""]
    lines += ["Emotion recognition from EEG. For a first run: eegaffect train"]
    for task, commands in TASKS.items():
        lines += ["", f"{task}:", *(f"  {name:<13}{summary}" for name, (summary, _) in commands.items())]
    return "\n".join(lines)


class CommandParser(argparse.ArgumentParser):
    """Ends its help with the command's notes, if it has a file of them, and its example on one line to be pasted."""

    def __init__(self, name: str, description: str) -> None:
        super().__init__(prog=f"eegaffect {name}", description=description)
        self._example = f"{self.prog} {COMMANDS[name]}"
        self._notes = Path(__file__).with_name("notes") / f"{name}.txt"

    def add(self, usage: str, help: str | None = None, **how: Any) -> None:
        """`usage` is a name, and then any word that stands for its value in the help, as in `--output FOLDER`."""
        name, _, value = usage.partition(" ")
        how |= {"metavar": value} if value else {}
        self.add_argument(name, help=help, **how)

    def add_reading_options(self, stream: str = "which of an XDF file's EEG streams, by name or number") -> None:
        """The options for recordings that do not describe themselves."""
        self.add("--sfreq HZ", "sampling rate of a table that states none", type=float)
        names = "electrodes of unnamed channels, in order (Fp1,Fp2,...) or by name (ch1:Fp1,ch2:Fp2,...)"
        self.add("--channel-names NAMES", f"{names}; or a cap (biosemi64)")
        self.add("--units UNIT", "V, mV, uV or nV, for a file that states no unit or a wrong one")
        self.add("--channel-types PAIRS", "sensors that a file does not name: AUX1:ecg,AUX2:skin")
        self.add("--stream NAME", stream)

    def add_trust_option(self) -> None:
        self.add("--trust MODULE", "a plug-in module or .py file that may be run", action="append", default=[])

    def format_help(self) -> str:
        notes = f"\n{self._notes.read_text(encoding='utf-8')}" if self._notes.exists() else ""
        return f"{super().format_help()}{notes}\nexample:\n  {self._example}\n"


def names_or_pairs(text: str | None) -> list[str] | dict[str, str] | None:
    if text is None:
        return None
    items = [item.replace("=", ":").rpartition(":") for item in text.strip("[]{} ").split(",")]
    if any(colon for _, colon, _ in items):
        return {old.strip(): new.strip() for old, _, new in items}
    return [name.strip() for _, _, name in items]


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `read_recording` that `add_reading_options` collected."""
    options = {key: getattr(args, key) for key in READING}
    options |= {key: names_or_pairs(options[key]) for key in ("channel_names", "channel_types")}
    expected = {
        "sfreq": "a rate in Hz above 0",
        "channel_names": "names such as Fp1,Fp2 or pairs such as ch1:Fp1,ch2:Fp2",
        "channel_types": "pairs such as AUX1:ecg,AUX2:skin, with the types ecg, pulse, skin, emg, eog and misc",
        "units": "V, mV, uV or nV",
        "stream": "a stream's name or number",
    }
    for key, value in options.items():
        if not READING[key].accepts(value):
            raise EEGAffectError(f"--{key.replace('_', '-')} {getattr(args, key)} is not valid. Give {expected[key]}.")
    return options


def require_picture_format(option: str, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise EEGAffectError(f"{option} {path} has no known format. End it in .png, .svg or .pdf.")

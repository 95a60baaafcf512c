"""`eegaffect spectrum`: Kraljević's figure for any trial and channel."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from eegaffect.commands.composing import composer, tidy
from eegaffect.commands.predict import require_picture_format
from eegaffect.errors import EEGAffectError

if TYPE_CHECKING:
    from eegaffect.trial import Dataset, Trial


def run(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="eegaffect spectrum",
        description="Draw one trial's spectrum, its wavelet bands and their LPC envelopes.",
    )
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="as for train, on top of experiment=kraljevic"
    )
    for option in ("subject", "session", "trial", "channel"):
        parser.add_argument(f"--{option}", help="the first if not given")
    parser.add_argument(
        "--output", type=Path, default=Path("outputs/spectrum.png"), help=".png, .svg or .pdf (%(default)s)"
    )
    arguments = parser.parse_intermixed_args(argv)
    require_picture_format("--output", arguments.output)
    with composer() as compose:
        config = compose.job(["experiment=kraljevic", *map(tidy, arguments.overrides)]).config
    if "lpc" not in config["features"]:
        raise EEGAffectError("This figure shows the lpc feature. Leave features as it is, and set features.lpc.order.")

    from eegaffect.channels import canonical
    from eegaffect.commands.building import build
    from eegaffect.report.signals import save_spectrum

    dataset = build("dataset", config["dataset"])
    trial = _find(dataset, {key: getattr(arguments, key) for key in ("subject", "session", "trial")})
    cleaned = build("preprocess", config["preprocess"]).clean(trial.recording)
    channel = canonical(arguments.channel) if arguments.channel else cleaned.channels[0]
    if channel not in cleaned.channels:
        raise EEGAffectError(
            f"--channel {arguments.channel} is not in the data. Give one of {', '.join(cleaned.channels)}."
        )
    if not cleaned.windows:
        raise EEGAffectError(f"Trial {trial.info.trial} has no usable stretch of EEG. Choose another.")
    samples = next(cleaned.windows[0].batches())[0, cleaned.channels.index(channel)]
    title = f"Subject {trial.info.subject}, trial {trial.info.trial}, {channel}" + " (simulated)" * dataset.simulated
    save_spectrum(samples, cleaned.sfreq, build("features.lpc", config["features"]["lpc"]), title, arguments.output)
    print(f"{title}: {arguments.output}")
    return 0


def _find(dataset: "Dataset", wanted: dict[str, str | None]) -> "Trial":
    given = {key: value for key, value in wanted.items() if value is not None}
    seen: dict[str, dict[str, None]] = {key: {} for key in given}
    for trial in dataset.trials():
        if all(getattr(trial.info, key) == value for key, value in given.items()):
            return trial
        for key in given:
            seen[key][getattr(trial.info, key)] = None
    offers = "; ".join(f"--{key} is one of {', '.join(list(values)[:40])}" for key, values in seen.items())
    raise EEGAffectError(f"{dataset.name} has no such trial. Check the choice: {offers}.")

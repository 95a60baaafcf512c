"""`eegaffect inspect`: what the product sees in a recording, a manifest or a folder."""

import argparse
import json
import os
from functools import partial
from pathlib import Path
from typing import Any

from eegaffect.assessment.findings import Finding
from eegaffect.commands.usage import CommandParser, names_or_pairs, reading_options, require_picture_format
from eegaffect.errors import EEGAffectError
from eegaffect.shell import printable, some
from eegaffect.store.files import OVERWRITE_HELP, guarded


def _arguments(argv: list[str]) -> argparse.Namespace:
    parser = CommandParser("inspect", "Show what eegaffect sees in a recording, a manifest or a folder.")
    kinds = "a recording, a manifest, a table of features, or a folder: a benchmark, BIDS, or recordings"
    parser.add("file FILE", kinds, nargs="?")
    parser.add("--json", "print JSON instead of text", action="store_true")
    plot = "draw a recording's traces and spectra, or a study's trials (default: its name with .png, here)"
    parser.add("--plot OUT.png", plot, nargs="?", const="")
    listing = (
        "list a folder's recordings in a manifest (default: manifest.csv in it). A pattern such as "
        "'{subject}_{label}_*.csv' fills it in from their names; give the option twice for both"
    )
    parser.add("--write-manifest OUT.csv|PATTERN", listing, nargs="?", const="", action="append")
    parser.add("--overwrite", OVERWRITE_HELP, action="store_true")
    parser.add_reading_options()
    parser.add("--scale", "a manifest's rating scale", type=float, nargs=2, metavar=("LOW", "HIGH"))
    parser.add("--encoding PAGE", "code page of a manifest that is not Unicode")
    parser.add("--label-column NAME", "the column that has the classes")
    parser.add("--events NAMES", "the events that start trials: calm,fear or 1:calm,2:fear")
    parser.add("--event-end NAMES", "the events that end a trial")
    parser.add("--event-duration SECONDS", "how long each trial lasts at most", type=float)
    parser.add("--onset-unit", "of the times in a table of trials", choices=("seconds", "ms", "samples"))
    parser.add("--stimulus-column NAME", "the column of BIDS events that says what was shown")
    parser.add("--ratings TABLE", "a BIDS folder's ratings: beh, or one table")
    args = parser.parse_args(argv)
    args.events, args.event_end = names_or_pairs(args.events), names_or_pairs(args.event_end)
    values = args.write_manifest or ()
    args.pattern = next((each for each in values if "{" in each and not os.path.isdir(each)), None)  # noqa: PTH112
    args.write_manifest = max((each for each in values if each != args.pattern), default="") if values else None
    for option in ("plot", "write_manifest"):
        # In `inspect --plot FILE`, the option has taken the recording for its own value.
        if args.file is None and getattr(args, option):
            args.file = getattr(args, option)
            setattr(args, option, "")
    if args.file is None:
        parser.error("the following arguments are required: FILE")
    if args.plot:
        require_picture_format("--plot", Path(args.plot))
    return args


def _printable(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{_printable(key)} {_printable(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(_printable, value)) or "none"
    if isinstance(value, float):
        return f"{value:g}"
    return printable(str(value))


_MOST_CUTS = 20
_HEADINGS = {
    "sfreq": "rate (Hz)",
    "duration": "duration (s)",
    "missing": "missing (s)",
    "gaps": "gaps (s)",
    "bad_electrodes": "bad electrodes",
    "channels": "EEG channels",
    "ignored_channels": "set aside",
    "std_uv": "SD (µV)",
    "n_epochs": "rows",
    "train": "train with",
    "labels": "trials per label",
    "default_labels": "labelled by",
}


def _folder_line(row: dict[str, Any]) -> str:
    bad = f"  (bad electrodes: {_printable(row['bad_electrodes'])})" if row["bad_electrodes"] else ""
    sizes = f"{row['sfreq']:7g} {row['duration']:9.1f} {row['missing']:8.1f} {len(row['channels']):9}"
    return f"{sizes}  {_printable(row['file'])}{bad}"


def _cut_line(cut: dict[str, Any]) -> str:
    whose = f" ({cut['subject']}, {cut['file']})" if "file" in cut else ""
    duration = "to the end" if cut["duration"] is None else f"{cut['duration']:.2f}"
    return f"{cut['onset']:10.2f} {duration:>13}  {_printable((cut['label'] or 'no label') + whose)}"


def _as_text(summary: dict[str, Any]) -> str:
    lines = []
    for key, value in summary.items():
        if key == "ratings":
            value = {name: f"{low:g} to {high:g}" for name, (low, high) in value.items()}
        if key == "std_uv":
            value = {name: "none" if size is None else f"{size:.3g}" for name, size in value.items()}
        if key == "gaps":
            value = some(f"{start:.6g} to {end:.6g}" for start, end in value) or "none"
        if key not in ("warnings", "findings", "events", "recordings", "unread", "cuts"):
            lines.append(f"{_HEADINGS.get(key, key.removeprefix('n_')):<17} {_printable(value)}")
    if recordings := summary.get("recordings"):
        lines.append(f"\n{'Hz':>7} {'seconds':>9} {'missing':>8} {'channels':>9}  file")
        lines += [*map(_folder_line, recordings), ""]
    if cuts := summary.get("cuts"):
        lines.append(f"\n{'onset (s)':>10} {'duration (s)':>13}  trial")
        lines += map(_cut_line, cuts[:_MOST_CUTS])
        lines += [f"… and {len(cuts) - _MOST_CUTS} more, which --json lists."] * (len(cuts) > _MOST_CUTS) + [""]
    lines += [f"warning: {_printable(warning)}" for warning in summary["warnings"]]
    lines += [f"\n{_printable(str(Finding.read(finding)))}" for finding in summary.get("findings", ())]
    return "\n".join(lines)


def _summary(args: argparse.Namespace, path: Path, picture: Path | None, manifest: Path | None) -> dict[str, Any]:
    from eegaffect.commands import inspection
    from eegaffect.datasets import files
    from eegaffect.datasets.events import EventChoice
    from eegaffect.datasets.manifest import not_recorded
    from eegaffect.datasets.planned import is_design

    if is_design(path):
        raise not_recorded(path)
    options = reading_options(args)

    def given(*keys: str) -> dict[str, Any]:
        return {key: value for key in keys if (value := (vars(args) | options)[key]) is not None}

    kind = inspection.kind_of(path, args.write_manifest is not None, of_signals=bool(given("sfreq", "channel_names")))
    if args.plot is not None and kind in ("folder", "features"):
        remedy = "Give one."
        raise EEGAffectError(f"--plot draws one recording or the trials of a manifest, and {path} is neither. {remedy}")
    tables = given("scale", "label_column", "onset_unit", "events", "event_end", "event_duration")
    if args.write_manifest is not None and kind != "folder":
        raise EEGAffectError(f"--write-manifest lists a folder's recordings, and {path} is no folder. Give one.")
    if kind == "features":
        return inspection.of_features(path, given("scale", "encoding"), args.label_column)
    if kind == "manifest":
        return inspection.of_dataset("manifest", files(path, **given(*options, "encoding") | tables), picture)
    if args.write_manifest is not None:
        return inspection.of_folder(path, options, manifest, args.pattern)
    if kind in ("bids", "folder"):
        own = given("channel_names", "channel_types", "units", "stimulus_column", "ratings") | tables
        general = partial(inspection.of_bids, path, own, picture)
        if kind == "folder":
            general = partial(inspection.of_folder, path, options, None, None)
        # A benchmark's reader takes none of these.
        return general() if own or picture or given(*options) else inspection.of_any_folder(path, general)
    choice = EventChoice.of(args.events, args.event_duration, args.event_end)
    is_cut = given("events", "event_end", "event_duration")
    return inspection.of_recording(path, options, picture, choice if is_cut else None)


def run_inspect(argv: list[str]) -> int:
    args = _arguments(argv)

    from eegaffect.datasets.keys import as_path

    path = as_path(args.file)
    picture = None if args.plot is None else Path(args.plot or f"{path.absolute().stem}.png")
    manifest = None if args.write_manifest is None else Path(args.write_manifest or path / "manifest.csv")
    with guarded([picture, manifest], by="inspect", inputs=[path], overwrite=args.overwrite):
        summary = _summary(args, path, picture, manifest)
    print(json.dumps(summary, indent=2, allow_nan=False) if args.json else _as_text(summary))
    return 0

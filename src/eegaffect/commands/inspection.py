"""What `eegaffect inspect` finds in a recording, a manifest, a benchmark's folder, a BIDS folder or a plain folder."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegaffect import datasets
from eegaffect.datasets import bids, read_recording, table
from eegaffect.datasets.bids_folder import NoTrialsError
from eegaffect.datasets.bids_layout import bids_root, find_recordings
from eegaffect.datasets.catalogue import CATALOGUE, benchmarks_in
from eegaffect.datasets.cuts import cuts_of
from eegaffect.datasets.events import EventChoice, doubts_about, is_event
from eegaffect.datasets.feature_names import is_bookkeeping, place_of
from eegaffect.datasets.feature_table import read_features, roles_in
from eegaffect.datasets.formats.options import UndescribedError
from eegaffect.datasets.own_files import manifests_in
from eegaffect.datasets.recordings import stated_channels
from eegaffect.datasets.summary import (
    holds_features,
    is_manifest,
    named_by,
    recordings_in,
    summarise_dataset,
    summarise_recording,
    write_manifest,
)
from eegaffect.errors import EEGAffectError
from eegaffect.preprocess.artefacts import bad_electrodes
from eegaffect.shell import command
from eegaffect.trial import Dataset

Summary = dict[str, Any]
Options = dict[str, Any]
_FLAGS = " For inspect, write such a key as --label-column."
_MOST_UNREAD = 10
# What a benchmark needs where only its features or its raw files were downloaded.
_OTHER_FORM: dict[str, dict[str, Any]] = {
    "seed": {"feature": "de_LDS"},
    "seed_iv": {"feature": "de_LDS"},
    "sam40": {"raw": True},
    "gameemo": {"raw": True},
}


def kind_of(path: Path, listing: bool, of_signals: bool) -> str:
    """A folder stands for the manifest in it, unless it is for a `listing`. Options `of_signals` rule features out."""
    if not os.path.isdir(path) or path.suffix.lower() == ".mff":  # noqa: PTH112  (Path.is_dir raises on a long name)
        return (
            "features" if not of_signals and holds_features(path) else "manifest" if is_manifest(path) else "recording"
        )
    return "folder" if listing else "manifest" if manifests_in(path) else "bids" if bids_root(path) else "folder"


def _likeliest_target(path: Path, encoding: str | None) -> tuple[str, bool]:
    """Of a table in which none is named as the label: a column, and whether it is a rating rather than classes."""
    frame = read_features(path, {}, encoding)[0]
    roles = roles_in(frame)
    others = [name for name in frame if name not in roles.values() and not place_of(name)]
    few = [name for name in others if 1 < frame[name].nunique() <= min(20, len(frame) / 2)]
    numbers = list(frame[others].select_dtypes("number")) if "subject" in roles else []
    if not (few or numbers):
        train = command("eegaffect", "train", "dataset=table", f"dataset.file={path}")
        fault = f"{path} holds features, such as band powers, and not the samples of a recording."
        raise EEGAffectError(f"{fault} Add columns named subject and label, and train on it with: {train}")
    return (few or sorted(numbers, key=is_bookkeeping))[-1], not few


def of_features(path: Path, options: Options, label_column: str | None) -> Summary:
    """Where the label has a name of its own, the likeliest column stands in, and the command says so."""
    from eegaffect.evaluation.labels import AutoLabels, Continuous, Labels, held_against_scale
    from eegaffect.evaluation.ready_made import extraction_of
    from eegaffect.features import to_table

    labels: Labels = AutoLabels()
    dataset, guessed = table(path, columns={"label": label_column} if label_column else None, **options), []
    words = [f"dataset.file={path}", *(f"dataset.{key}={value}".replace(" ", "") for key, value in options.items())]
    if dataset.unlabelled:
        name, is_rating = _likeliest_target(path, options.get("encoding"))
        guessed = [f"No column is named label, so {name} is taken for it. Check that."]
        if is_rating:
            labels, words = Continuous(name), [*words, "labels=continuous", f"labels.rating={name}"]
        else:
            dataset, label_column = table(path, columns={"label": name}, **options), name
    words += [f"dataset.columns.label={label_column}"] if label_column else []
    found = extraction_of(held_against_scale(labels.suited_to(dataset), dataset))
    infos, features = [record.info for record in found.records], to_table(found.cube.isel(epoch=[0]))[1]
    n_subjects = len({info.subject for info in infos})
    return {
        "kind": "features",
        "n_subjects": n_subjects,
        "n_trials": len(infos),
        "n_epochs": found.cube.sizes["epoch"],
        "n_features": len(features),
        "channels": list(found.channels),
        "bands": list(dict.fromkeys(column.band for column in features if column.band)),
        "labels": dict(Counter(info.label for info in infos if info.label)),
        "train": command("eegaffect", "train", "dataset=table", *words, *["validation=trial_kfold"] * (n_subjects < 2)),
        "warnings": [*guessed, *found.warnings],
    }


def of_recording(
    path: Path, options: Options, picture: Path | None = None, choice: EventChoice | None = None
) -> Summary:
    recording = read_recording(path, **options)
    summary = {"kind": "recording", **summarise_recording(recording), "bad_electrodes": bad_electrodes(recording)}
    if bad := summary["bad_electrodes"]:
        named = ", ".join(f"{name} ({fault})" for name, fault in bad.items())
        remedy = "Repair them with preprocess.repair=true, or leave them out with preprocess.channels."
        summary["warnings"].append(f"Bad electrodes: {named}. {remedy}")
    if choice:
        events = list(filter(is_event, recording.annotations))
        choice.check_found(event.text for event in events)
        spans = choice.trials(events)
        summary["warnings"] += doubts_about([(path.name, span) for span in spans])
        summary["cuts"] = [
            {"label": label, "onset": onset, "duration": min(duration or math.inf, recording.duration - onset)}
            for _, label, onset, duration, *_ in spans
        ]
    if picture is None:
        return summary
    from eegaffect.report.signals import save_traces

    save_traces(recording, summary, path.name, picture)
    return summary | {"plot": str(picture)}


def of_dataset(kind: str, dataset: Dataset, picture: Path | None) -> Summary:
    from eegaffect.auditing.listing import listed_cuts, listed_findings
    from eegaffect.evaluation.labels import AutoLabels, held_against_scale

    labels, cuts = AutoLabels().suited_to(dataset), listed_cuts(dataset)
    rows = []
    for cut in cuts:
        moving = f"{', '.join(cut.info.traces)} over time" if cut.info.traces else None
        whose = {"subject": cut.info.subject, "label": labels.class_of(cut.info, dataset.scale) or moving}
        rows.append(whose | {"onset": cut.onset, "duration": cut.duration, "file": cut.name})
    summary = {"kind": kind, **summarise_dataset(held_against_scale(labels, dataset))}
    summary |= {"cuts": rows, "findings": listed_findings(dataset, cuts)}
    if picture is None:
        return summary
    from eegaffect.report.signals import save_cuts

    save_cuts(rows, picture)
    return summary | {"plot": str(picture)}


def _of_benchmark(name: str, folder: Path) -> Summary:
    reader, options = getattr(datasets, name), _OTHER_FORM.get(name, {})
    with suppress(EEGAffectError):
        if options and reader(folder).read_channels():
            options = {}
    words = (f"dataset.{key}={value}" for key, value in ({"root": folder} | options).items())
    summary = {"kind": "benchmark", "name": CATALOGUE[name].name, **summarise_dataset(reader(folder, **options))}
    del summary["n_files"]
    return summary | {"train": command("eegaffect", "train", f"dataset={name}", *words)}


def of_any_folder(folder: Path, otherwise: Callable[[], Summary]) -> Summary:
    """As the benchmark that it holds. The names of a user's own files may only look like a benchmark's."""
    names = benchmarks_in(folder)
    if not names:
        return otherwise()
    looks = " and ".join(f"{CATALOGUE[name].name} (dataset={name})" for name in names)
    if len(names) > 1:
        raise EEGAffectError(f"{folder} seems to hold {looks}. Give the folder of one of them.")
    try:
        return _of_benchmark(names[0], folder)
    except EEGAffectError as error:
        doubt = f"{folder} looks like {looks}, but cannot be read as that: {error}"
    try:
        summary = otherwise()
    except EEGAffectError as error:
        raise EEGAffectError(doubt) from error
    return summary | {"warnings": [doubt, *summary["warnings"]]}


def _in_common(montages: list[tuple[str, ...]]) -> tuple[list[str], list[str]]:
    """The electrodes that every recording has, and a warning about the others."""
    counts = Counter(name for montage in montages for name in montage)
    others = [name for name, count in counts.items() if count < len(montages)]
    warning = f"Only some recordings have {', '.join(others)}. Choose the common electrodes with preprocess.channels."
    return [name for name in counts if name not in others], [warning] if others else []


def of_bids(root: Path, options: Options, picture: Path | None) -> Summary:
    try:
        dataset = bids(root, **options)
    except NoTrialsError as error:
        paths = [each.path for each in find_recordings(bids_root(root) or root) if each.is_downloaded]
        summary = _of_files(root, paths, {key: options.get(key) for key in ("channel_names", "channel_types", "units")})
        warning = f"{error}{_FLAGS}" if "dataset." in str(error) else str(error)
        return summary | {"kind": "bids", "labels": {}, "warnings": [warning, *summary["warnings"]]}
    recordings = dict.fromkeys((cut.path, cut.options) for cut in cuts_of(dataset.sources))
    channels, warnings = _in_common([stated_channels(*each) for each in recordings])
    summary = of_dataset("bids", dataset, picture)
    return summary | {"channels": channels, "warnings": summary["warnings"] + warnings}


def of_folder(folder: Path, options: Options, manifest: Path | None, pattern: str | None) -> Summary:
    named, warnings = named_by([path for path in recordings_in(folder) if path != manifest], folder, pattern)
    undescribed: list[Path] | None = None if manifest is None else []
    summary = _of_files(folder, list(named), options, undescribed)
    summary["warnings"] += warnings
    if manifest is None:
        return summary | {"manifest": "none yet; --write-manifest starts one"}
    listed = {*(folder / row["file"] for row in summary["recordings"]), *(undescribed or ())}
    complete = write_manifest({path: row for path, row in named.items() if path in listed}, folder, manifest)
    step = f"{'check' if complete else 'fill in'} its subjects and labels"
    return summary | {"manifest": f"{manifest}: {step}. If you know the trials' order, number them"}


def _of_files(folder: Path, paths: list[Path], options: Options, undescribed: list[Path] | None = None) -> Summary:
    """Each file is read whole, one at a time. One that cannot be read gets a warning.

    If it lacks only a rate or names, it is added to any list of `undescribed`.
    """
    rows, montages, unread = [], [], []
    doubts: dict[str, list[str]] = defaultdict(list)
    for path in paths:
        name = path.relative_to(folder).as_posix()
        try:
            if is_manifest(path):
                continue
            own = of_recording(path, options)
        except EEGAffectError as error:
            unread.append(str(error))
            if undescribed is not None and isinstance(error, UndescribedError):
                undescribed.append(path)
            continue
        kept = ("sfreq", "duration", "missing", "channels", "bad_electrodes")
        rows.append({"file": name, **{key: own[key] for key in kept}})
        montages.append(tuple(own["channels"]))
        for warning in own["warnings"][: -1 if own["bad_electrodes"] else None]:
            doubts[warning].append(name)
    if not rows and not undescribed:
        if unread:
            raise EEGAffectError(f"{folder} has no recording that can be read. The first: {unread[0]}")
        raise EEGAffectError(f"{folder} holds no recordings. Give a folder of EEG files, or one file.")
    channels, warnings = _in_common(montages)
    for text, (first, *others) in doubts.items():
        warnings.append(f"{first} and {len(others)} more: {text}" if others else f"{first}: {text}")
    warnings += [f"Not read: {message}" for message in unread[:_MOST_UNREAD]]
    if len(unread) > _MOST_UNREAD:
        warnings.append(f"Not read either: {len(unread) - _MOST_UNREAD} more files, which --json lists under unread.")
    summary = {"kind": "folder", "n_files": len(rows), "channels": channels, "recordings": rows}
    return summary | {"unread": unread, "warnings": warnings}

"""BrainVision, EEGLAB and FIF, and any Raw that MNE has read."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from eegaffect.datasets.formats.marks import blank_unusable, marker_annotations
from eegaffect.datasets.formats.matlab import check_mat
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.formats.roles import assign_roles
from eegaffect.datasets.formats.units import doubt_size
from eegaffect.datasets.guards import MAX_SHEET_BYTES, check_shape, checked_size, damaged, reading
from eegaffect.datasets.tables.text import read_text
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Annotation, Recording

_BYTES_IN = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def _brainvision_header(path: Path) -> dict[str, str]:
    text = read_text(path, MAX_SHEET_BYTES)[0].partition("[Comment]")[0]
    return {key.lower(): value.strip() for key, value in re.findall(r"^(\w+)\s*=(.*)$", text, re.MULTILINE)}


def brainvision_parts(path: Path) -> tuple[Path, Path | None]:
    """The data and marker files. Renaming the three files leaves the old names in the header."""
    header = _brainvision_header(path)

    def find(key: str, suffix: str) -> Path | None:
        named = path.parent / header.get(key, "").replace("\\", "/").rpartition("/")[2]
        options = (named, path.with_suffix(named.suffix or suffix))
        return next((option for option in options if option.is_file()), None)

    with reading(path, "BrainVision"):
        data, markers = find("datafile", ".eeg"), find("markerfile", ".vmrk")
    if "datafile" not in header:
        raise damaged(path, "it is not a BrainVision header")
    if data is None:
        raise EEGAffectError(f"{path} needs its data file {header['datafile']}. Put that in the same folder.")
    return data, markers if markers and markers.stat().st_size else None


def _open_brainvision(path: Path) -> Any:
    import mne

    header = _brainvision_header(path)
    data, markers = brainvision_parts(path)
    n_channels = int(header["numberofchannels"])
    check_shape(path, n_channels)
    size = checked_size(data)
    if width := _BYTES_IN.get(header.get("binaryformat", "")):
        held, rest = divmod(size, width * n_channels)
        if rest or held < int(header.get("datapoints", 0)):
            raise damaged(data, f"it is shorter than {path.name} says")
    overrides = {"data_fname": data.name, "marker_fname": markers.name if markers else False}
    return mne.io.read_raw_brainvision(path, overrides=overrides, verbose="critical")


def _open_eeglab(path: Path) -> Any:
    import mne

    check_mat(path)
    try:
        raw = mne.io.read_raw_eeglab(path, verbose="critical")
    except FileNotFoundError as error:
        raise EEGAffectError(f"{path} needs its .fdt data file. Put that in the same folder.") from error
    except TypeError as error:
        if "trials" not in str(error):
            raise
        raise EEGAffectError(f"{path} holds epochs. Export the continuous recording instead.") from error
    data = Path(raw.filenames[0])
    if data.suffix == ".fdt" and checked_size(data) < 4 * len(raw.ch_names) * int(raw.n_times):
        raise damaged(data, f"it is shorter than {path.name} says")
    return raw


def _open_fif(path: Path) -> Any:
    import mne

    if path.suffix.lower() == ".fif":
        _check_fif_tags(path)
    return mne.io.read_raw_fif(path, verbose="critical")


def _check_fif_tags(path: Path) -> None:
    """MNE reads what there is of a cut file; a whole one closes every block that it opens."""
    block_start, block_end, size, depth = 104, 105, path.stat().st_size, 0
    with path.open("rb") as stream:
        while len(tag := stream.read(16)) == 16:
            kind, _, length, following = map(int, np.frombuffer(tag, ">i4"))
            if length < 0 or stream.seek(length, 1) > size:
                raise damaged(path, "a FIF tag claims more bytes than the file holds")
            depth += (kind == block_start) - (kind == block_end)
            if following > stream.tell():
                stream.seek(following)
            elif following < 0:
                break
    if depth:
        raise damaged(path, "it ends in the middle of its data")


OPENERS = {".vhdr": _open_brainvision, ".set": _open_eeglab, ".fif": _open_fif, ".fif.gz": _open_fif}


def open_raw(path: Path, suffix: str) -> Any:
    """A Raw whose samples are still on disk."""
    checked_size(path)
    with reading(path, f"a {suffix} recording"):
        return OPENERS[suffix](path)


def convert(raw: Any, where: Path | str, options: ReadingOptions) -> Recording:
    kinds = raw.get_channel_types()
    roles = assign_roles(where, raw.ch_names, options, kinds)
    sfreq = float(raw.info["sfreq"])
    check_shape(where, len(roles.used), int(raw.n_times))
    signals = raw.get_data(picks=roles.used, verbose="critical") * 1e6
    annotations = [
        Annotation(float(mark["onset"] - raw.first_time), float(mark["duration"]), str(mark["description"]))
        for mark in raw.annotations
    ]
    if "stim" in kinds:
        codes = raw.get_data(picks=[kinds.index("stim")], verbose="critical")[0]
        annotations += marker_annotations(np.nan_to_num(codes), raw.times, sfreq)
    warnings = blank_unusable(signals, sfreq, annotations) + options.overruled(sfreq)
    warnings += doubt_size(signals[: len(roles.eeg)], sfreq)
    if bad := [name for at, name in zip(roles.eeg, roles.channels, strict=True) if _is_bad(raw, at)]:
        warnings.append(f"Marked bad in the file: {', '.join(bad)}. Leave them out with preprocess.channels.")
    return roles.recording(where, signals, sfreq, annotations, warnings)


def _is_bad(raw: Any, channel: int) -> bool:
    return raw.ch_names[channel] in raw.info["bads"]


def from_mne(raw: Any) -> Recording:
    """The scalp EEG of an `mne.io.Raw`, in µV. Stretches annotated `BAD…` become NaN."""
    if not hasattr(raw, "first_samp"):
        raise EEGAffectError(f"Expected an MNE Raw, but got {type(raw).__name__}. Pass continuous data.")
    return convert(raw, "The MNE Raw", ReadingOptions())

"""Any recording file: which format it is in, by its first bytes or else its extension, and reading it."""

import re
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from eegaffect.datasets.bids_layout import physio_columns, physio_files, sidecar_of, with_physio
from eegaffect.datasets.digest import digest
from eegaffect.datasets.formats.edf import outline_edf, read_edf
from eegaffect.datasets.formats.lsl import read_xdf, survey_xdf
from eegaffect.datasets.formats.mne_files import as_recording, brainvision_parts, open_with_mne, outline_of
from eegaffect.datasets.formats.options import ChannelNames, ChannelTypes, Outline, ReadingOptions
from eegaffect.datasets.formats.roles import assign_roles
from eegaffect.datasets.guards import MAX_TEXT_BYTES, checked_size, first_bytes, is_placeholder, reading
from eegaffect.datasets.keys import PathName, as_path
from eegaffect.datasets.tables.text import marked_encoding
from eegaffect.errors import EEGAffectError
from eegaffect.shell import some
from eegaffect.trial import Recording

TABLE, ZIP = "a table", "a zip archive"
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
SUFFIXES = {
    **{".edf": "EDF", ".bdf": "EDF", ".vhdr": "BrainVision", ".set": "EEGLAB", ".mat": "EEGLAB", ".xdf": "XDF"},
    **{".fif": "FIF", ".fif.gz": "FIF", ".gdf": "GDF", ".cnt": "Neuroscan CNT", ".raw": "EGI", ".mff": "EGI"},
    **{".nedf": "NEDF", ".zip": ZIP, **dict.fromkeys((*TABLE_SUFFIXES, ".easy"), TABLE)},
}
_BEGINNINGS = {
    "XDF": rb"XDF:",
    "GDF": rb"GDF \d",
    "EEGLAB": rb"MATLAB \d",
    "FIF": rb"\0\0\0\x64\0\0\0\x1f",
    "BrainVision": rb"(\xef\xbb\xbf)?Brain ?Vision [^\n]*Header",
    "Neuroscan CNT": rb"Version 3\.0\0",
    "NEDF": rb"(<\?xml[^>]*>\s*)?<nedf",
    "EDF": rb"(0       |.BIOSEMI)[^\n\r]{176}[\d \0]{8}[^\n\r]{60}[\d \0]{4}",
}
_PART_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set", ".info": ".easy"}
_PROBE_BYTES = 2**16


def _is_text(start: bytes) -> bool:
    if encoding := marked_encoding(start):
        start = start.decode(encoding, errors="ignore").encode()
    return len(start.splitlines()) > 2 and not re.search(rb"[\0-\x08\x0e-\x19]", start[:4096])


def suffix_format(path: Path) -> str | None:
    return next((kind for suffix, kind in SUFFIXES.items() if path.name.lower().endswith(suffix)), None)


def is_hidden(folder: str) -> bool:
    """One that is named after an extension, as GAMEEMO's `.csv format` is, is not meant to be."""
    named_for = re.match(r"\.[a-z]+", folder.lower())
    return folder.startswith((".", "__MACOSX")) and not (named_for and named_for[0] in SUFFIXES)


def format_of(path: Path) -> str:
    if path.suffix.lower() == ".mff" and path.is_dir():
        return "EGI"
    start = first_bytes(path, _PROBE_BYTES, "a recording")
    for kind, beginning in _BEGINNINGS.items():
        if re.match(beginning, start, re.DOTALL):
            return kind
    named = suffix_format(path)
    header = _PART_OF.get(path.suffix.lower())
    if header and (path.with_suffix(header).exists() or (path.suffix.lower() != ".dat" and not _is_text(start))):
        raise EEGAffectError(f"{path} is one part of a recording. Give {path.with_suffix(header).name} instead.")
    if named != "BrainVision" and _is_text(start) and len(re.findall(rb"\d", start)) > len(start) / 10:
        return TABLE
    if named is None:
        raise EEGAffectError(
            f"{path} is not in a known recording format. Give one of {', '.join(SUFFIXES)}; "
            "a benchmark's own files are read with dataset=NAME dataset.root=FOLDER."
        )
    return named


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The recording, with any parts of the same name beside it. Errors name the zip, and not this copy."""
    with TemporaryDirectory() as folder:
        with reading(path, ZIP), zipfile.ZipFile(path) as archive:
            # Only the last part of a name is used, so nothing can be written elsewhere.
            members = [(Path(PureWindowsPath(each.filename).name), each) for each in archive.infolist()]
            members = [(name, each) for name, each in members if not each.is_dir() and name.name[:1] not in ".~"]
            found = [name for name, _ in members if suffix_format(name) not in (None, ZIP)]
            found = [name for name in found if suffix_format(name) != TABLE or name.stem.lower() != "readme"]
            if len(found) != 1:
                held = f"several recordings ({some(map(str, found))})" if found else "no recording"
                raise EEGAffectError(f"{path} holds {held}. Unpack it, and give a file or the folder.")
            parts = [(name, each) for name, each in members if name.stem == found[0].stem]
            if sum(each.file_size for _, each in parts) > MAX_TEXT_BYTES:
                raise EEGAffectError(f"{path} unpacks to over {MAX_TEXT_BYTES // 2**20:,} MiB. Unpack it yourself.")
            for name, each in parts:
                with archive.open(each) as source, (folder / name).open("wb") as target:
                    shutil.copyfileobj(source, target)
        try:
            yield folder / found[0]
        except EEGAffectError as error:
            raise type(error)(str(error).replace(folder, str(path))) from error


def read_with(path: Path, options: ReadingOptions) -> Recording:
    return with_physio(_read_file(path, options.without_types_of(physio_columns(path))), path, options)


def _read_file(path: Path, options: ReadingOptions) -> Recording:
    kind = format_of(path)
    if kind == ZIP:
        with unpacked(path) as inner:
            return read_with(inner, options)
    if kind == "EDF":
        return read_edf(path, options)
    if kind == "XDF":
        return read_xdf(path, options)
    if kind == TABLE:
        from eegaffect.datasets.formats.text_recording import read_text_recording  # pandas is slow to import

        with reading(path, kind):
            return read_text_recording(path, options)
    opened = open_with_mne(path, kind, options.partly)
    with reading(path, kind):
        return as_recording(*opened, path, options)


def read_recording(
    path: PathName,
    *,
    sfreq: float | None = None,
    channel_names: ChannelNames = None,
    units: str | None = None,
    stream: str | None = None,
    channel_types: ChannelTypes = None,
) -> Recording:
    """The scalp EEG and the peripheral sensors in a file of any format that the manual lists.

    Parameters
    ----------
    path : str or path
        The recording.
    sfreq : float, optional
        The rate in Hz, for a table that states none.
    channel_names : list, mapping or str, optional
        Electrodes for unnamed channels in order, or by the file's names, or a cap such as `"biosemi64"`.
    units : {"V", "mV", "uV", "nV"}, optional
        For a file that states no unit, or a wrong one.
    stream : str, optional
        The name or number of one of several EEG streams in an XDF file.
    channel_types : mapping, optional
        The type of channels whose name does not tell it, such as ``{"AUX1": "ecg"}``: ``ecg``, ``pulse``, ``skin``,
        ``emg``, ``eog`` or ``misc``.

    Returns
    -------
    Recording
        Its `data` has the shape (channel, sample), in µV, with NaN where nothing was recorded.

    Notes
    -----
    **Names of channels.** In ``channel_names``, ``["Fp1", "Fp2", "unused", "O1"]`` names channels in order,
    ``{"ch1": "Fp1"}`` renames one, and ``{0: "Fp1"}`` means the channel that is numbered 0. Words that nearly all of a
    file's names share are dropped, with a warning: a stream's name, or a common reference as in ``EEG P3-Pz``. A
    reference that is stored as zeros is set aside, where the names, a line above a table's header or a BIDS sidecar say
    that it is the reference.

    In XDF and in a live stream, a channel's own type comes before its name: an ``AF7`` of type EOG is an eye channel,
    and any channel of type ECG is the heart.

    **Caps.** BioSemi's sockets (A1 to B32 and on) are not electrodes, even where one is called C3. Give the cap as the
    channel names, also where some channels were removed. Channels called E1 to E128 are taken as a HydroCel net, with a
    warning; for another net, give a mapping.

    - Of ``biosemi16``, ``biosemi32`` and ``biosemi64``, every electrode is read.
    - Of ``biosemi128``, ``biosemi160`` and ``biosemi256``, those within 7° of a site of ``biosemi64`` are.
    - Of ``GSN-HydroCel-128`` and ``GSN-HydroCel-129``, the usual equivalents of the 10-20 sites are.

    **Rates.** The sampling frequency of a table or stream is the first of these that there is. It is never guessed.

    1. The one that it states, as in a line ``Sample rate = 250`` above the header. If its timestamps are over 10% from
       that, you are asked for the true one.
    2. Yours, unless the timestamps are over 5% from it, or over 1.5% and free of jitter. A warning then says so.
    3. The device's nominal rate or another usual one, where the timestamps agree with it, or else the rate fitted to
       them.

    **Gaps.** Timestamps may be late, early, out of order or in bursts, and no sample is lost by that. A gap is a rise
    in their lateness that the next 30 s do not make up, and that is larger than their jitter or lifts even the earliest
    of them by 25 ms. A smaller loss cannot be seen without a counter. A counter places each loss to the sample, and
    puts rows back in order. Rows before an early restart of the counter are left over from an earlier stream: they do
    not count towards the rate, and no epoch spans the restart.

    Empty cells, stretches marked bad and the seams of a paused recording are gaps too. So are more than three empty
    rows in a table without times. No epoch spans a gap, and a run counts what was left out.

    A clock that jumps back, or forward by more than both an hour and the signal's length, splits the recording, and
    later onsets count on from the split. A pause in EDF+D keeps its length up to 50 million values, and its annotations
    keep their samples.

    **Events.** Where trials come from what a file marks, that is read as follows.

    - An annotation with a duration is a trial.
    - A marker of one sample, or a trigger pulse of up to 0.25 s, is a point: its duration is 0.
    - A channel called Status, Trigger, Marker, Event, Stim, ``STI101`` or the like holds trigger codes. These are its
      physical values, or the low 16 bits of BioSemi's Status. A stray sample at a pulse's edge belongs to the pulse.
    - A table's column called label, class, emotion, condition or the like gives a trial for each run of one value.
      Among numbered classes 0 is one too, unless the others are pulses.
    - ``BAD…``, ``bad_…``, ``bad blink`` and the like mark a gap. A bare ``bad``, or a phrase such as ``bad mood``, is a
      class.
    - ``boundary`` and ``New Segment`` mark a seam, where the recording was paused.
    - A stored epoch is a trial of its whole length, labelled by its event at time zero. Epochs lie end to end, and no
      window spans two.

    In XDF, a marker goes to the sample that bears its time. Where only the EEG is stamped in Unix time, as by muse-lsl
    and BlueMuse, the offset is estimated from where the clock chunks lie among the samples. A warning says how exact
    that is, which is usually a few tenths of a second.

    **Units.** ``--units`` overrules a header where the signal's size is more like EEG in the given unit. So one setting
    can serve a study in which only some files are wrong. Either outcome gets a warning.

    **EDF.** Pauses in EDF+D become gaps. NULs or blank labels in the header, and a BDF without its first byte, are
    accepted. So is a count of records that is too low, or too high by one or by up to a tenth, if the records are
    whole.
    """
    return read_with(as_path(path), ReadingOptions.checked(sfreq, channel_names, units, stream, channel_types))


def read_outline(path: Path, partly: bool = False) -> Outline:
    """From a header that is checked on the way. A table has none, and has to be read whole."""
    kind = format_of(path)
    if kind == "EDF":
        return outline_edf(path)
    if kind == "XDF":
        survey_xdf(path)
        return Outline()
    if kind in (TABLE, ZIP):
        checked_size(path, MAX_TEXT_BYTES)
        return Outline()
    return outline_of(open_with_mne(path, kind, partly)[0])


def seconds_in(unit: str, path: Path, options: ReadingOptions) -> float:
    """Of one `unit` of a time in that recording: `seconds`, `ms` or `samples`."""
    if unit == "samples":
        return 1 / (read_outline(path, options.partly).sfreq or read_with(path, options).sfreq)
    return 1e-3 if unit == "ms" else 1.0


def stated_channels(path: Path, options: ReadingOptions) -> tuple[str, ...]:
    """The electrodes, without reading the samples where the header names the channels."""
    outline = read_outline(path, options.partly)
    found = assign_roles(path, outline.names, options, outline.kinds) if outline.names else read_with(path, options)
    return found.channels


def _parts(path: Path) -> list[Path]:
    kind = format_of(path)
    if path.is_dir():
        return sorted(part for part in path.iterdir() if part.suffix in (".bin", ".xml") and part.stat().st_size)
    if kind == "BrainVision":
        return [path, *filter(None, brainvision_parts(path))]
    others = [path.with_suffix(suffix) for suffix in {"EEGLAB": [".fdt"], TABLE: [".info"]}.get(kind, ())]
    if kind in ("EEGLAB", "FIF"):
        others += map(Path, filter(None, getattr(open_with_mne(path, kind, partly=True)[0], "filenames", ())))
    return [path, *dict.fromkeys(other.resolve() for other in others if other.is_file() and not other.samefile(path))]


def files_read(*paths: Path) -> list[Path]:
    """Every file that reading the recordings at `paths` touches."""
    tables = (table for path in paths for table in physio_files(path))
    beside = (part for table in tables for part in (table.path, *table.sidecars(sidecar_of(table))))
    physio = (part for part in beside if part.is_file() and part.stat().st_size and not is_placeholder(part))
    return [*(part for path in paths for part in _parts(path)), *physio]


def recordings_digest(*paths: Path) -> str:
    return digest(*files_read(*paths))

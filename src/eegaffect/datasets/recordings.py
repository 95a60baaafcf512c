"""Any recording file, by its extension."""

from pathlib import Path

from eegaffect.datasets.digest import digest
from eegaffect.datasets.formats import through_mne
from eegaffect.datasets.formats.edf import edf_duration, read_edf
from eegaffect.datasets.formats.options import ChannelNames, ReadingOptions
from eegaffect.datasets.guards import MAX_TEXT_BYTES, PathName, as_path, checked_size, reading
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Recording

EDF_SUFFIXES = (".edf", ".bdf")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_SUFFIXES = (*EDF_SUFFIXES, *through_mne.OPENERS, *TABLE_SUFFIXES)
_OPENED_BY = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def _suffix(path: Path) -> str:
    checked_size(path)
    for suffix in _SUFFIXES:
        if path.name.lower().endswith(suffix):
            return suffix
    if header := _OPENED_BY.get(path.suffix.lower()):
        raise EEGAffectError(f"{path} is one part of a recording. Give {path.with_suffix(header).name} instead.")
    raise EEGAffectError(
        f"{path} is not in a known recording format. Give one of {', '.join(_SUFFIXES)}; "
        "a benchmark's own files are read with dataset=NAME dataset.root=FOLDER."
    )


def read_with(path: Path, options: ReadingOptions) -> Recording:
    suffix = _suffix(path)
    if suffix in EDF_SUFFIXES:
        return read_edf(path, options)
    if suffix in TABLE_SUFFIXES:
        from eegaffect.datasets.formats.text_recording import read_text_recording  # pandas is slow to import

        return read_text_recording(path, options)
    raw = through_mne.open_raw(path, suffix)
    with reading(path, f"a {suffix} recording"):
        return through_mne.convert(raw, path, options)


def read_recording(
    path: PathName,
    *,
    sfreq: float | None = None,
    channel_names: ChannelNames = None,
    units: str | None = None,
) -> Recording:
    """The scalp EEG in an EDF, BDF, BrainVision, EEGLAB, FIF, CSV, TSV, text or xlsx file.

    `sfreq` and `units` (V, mV, uV, nV) serve files that do not state their own. `channel_names` is a list
    that names unnamed channels in order, or a mapping from the file's names to electrodes.
    """
    return read_with(as_path(path), ReadingOptions.checked(sfreq, channel_names, units))


def stated_duration(path: Path) -> float | None:
    """Seconds, from a header that is checked on the way. None for a table, which has to be read whole."""
    suffix = _suffix(path)
    if suffix in EDF_SUFFIXES:
        return edf_duration(path)
    if suffix in TABLE_SUFFIXES:
        checked_size(path, MAX_TEXT_BYTES)
        return None
    raw = through_mne.open_raw(path, suffix)
    return float(raw.n_times / raw.info["sfreq"])


def _parts(path: Path) -> list[Path]:
    suffix = _suffix(path)
    if suffix == ".vhdr":
        return [path, *filter(None, through_mne.brainvision_parts(path))]
    if suffix in through_mne.OPENERS:
        others = map(Path, through_mne.open_raw(path, suffix).filenames)
        return [path, *(other for other in others if not other.samefile(path))]
    return [path]


def recordings_digest(*paths: Path) -> str:
    """Of every file that reading `paths` touches."""
    return digest(*(part for path in paths for part in _parts(path)))

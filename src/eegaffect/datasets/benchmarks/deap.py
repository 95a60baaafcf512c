"""DEAP (Koelstra et al. 2012): the preprocessed release, for Python or MATLAB, and its `participant_ratings` table.

In a common copy of DEAP, each trial that is high on both valence and arousal holds 9 minus those two ratings.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.channels import DEAP_CHANNELS
from eegaffect.datasets.catalogue import CATALOGUE, file_source, files_below, published_ratings, wrong_shape
from eegaffect.datasets.formats.array_files import numeric, read_arrays, read_mat
from eegaffect.datasets.guards import damaged, first_bytes, reading
from eegaffect.datasets.keys import PathName, Subjects, checks_keys, keeping_last, of_subjects
from eegaffect.datasets.ratings import AFFECT, NINE_POINTS, off_scale, read_numbers
from eegaffect.datasets.tables.cells import column_name, decimal_mark
from eegaffect.datasets.tables.records import OLD_EXCEL, read_table, read_xls
from eegaffect.errors import EEGAffectError
from eegaffect.shell import some
from eegaffect.trial import Dataset, Recording, Sensor, Trial, TrialInfo

_NAMES = ("participant_ratings.csv", "participant_ratings.xls", "participant_ratings.xlsx")
_COLUMNS = ("participant_id", "experiment_id", "trial", *AFFECT)
_MIDDLE, _FLIPPED_FROM = 5, 9
# The table has two decimals.
_SAME = 0.006
# Among fewer trials, true ratings often lack a quadrant by chance.
_FEWEST_TO_JUDGE = 20

FILES = CATALOGUE["deap"]
_SFREQ = 128.0
_BASELINE = 3.0
_SAMPLES = 8064
_EEG = len(DEAP_CHANNELS)
_PERIPHERAL = ("hEOG", "vEOG", "zEMG", "tEMG", "GSR", "Respiration", "Plethysmograph", "Temperature")
_KINDS = {"zEMG": "emg", "tEMG": "emg", "GSR": "skin", "Plethysmograph": "pulse"}
# In seconds. Any pause serves to keep two trials from counting as one stretch of EEG.
_PAUSE = 20.0


@dataclass(frozen=True)
class Showing:
    """One video, as one subject saw and rated it. `place` is 1 for the video that they saw first."""

    place: int
    ratings: tuple[float, ...]


Showings = dict[int, Showing]
"""By the video's number, which is its place in a subject's file."""


def find_table(below: Iterable[Path], folder: Path) -> Path | None:
    """Among the files `below` the root, or else in or beside the `folder` of the recordings."""
    patterns = (f"{within}[Pp]articipant_ratings.*" for within in ("", "[Mm]etadata*/"))
    beside = [path for pattern in patterns for each in (folder, folder.parent) for path in sorted(each.glob(pattern))]
    paths = [*below, *beside]
    return next((path for name in _NAMES for path in paths if path.name.lower() == name), None)


def _rows(path: Path) -> dict[int, dict[str, str]]:
    if first_bytes(path, 4) != OLD_EXCEL:
        return read_table(path, _COLUMNS).rows
    with reading(path, "a table"):
        header, *rows = read_xls(path)
    return {at: dict(zip(map(column_name, header), row, strict=True)) for at, row in enumerate(rows, 2) if any(row)}


def read_showings(path: Path) -> dict[int, Showings]:
    """By the subject's number."""
    rows, showings = _rows(path), defaultdict[int, Showings](dict)
    decimal = decimal_mark((cell for row in rows.values() for cell in row.values()), "")
    for at, row in rows.items():
        values, wrong = read_numbers(row, _COLUMNS, decimal)
        for fault in (*wrong.values(), *off_scale(values, NINE_POINTS)):
            raise damaged(path, f"in row {at}, {fault}")
        for name in (name for name in _COLUMNS if name not in values):
            raise damaged(path, f"row {at} has no {name}")
        subject, video, place = (int(values[name]) for name in _COLUMNS[:3])
        if video in showings[subject] or any(place == each.place for each in showings[subject].values()):
            raise damaged(path, f"row {at} repeats a Trial or an Experiment_id of participant {subject}")
        showings[subject][video] = Showing(place, tuple(values[name] for name in AFFECT))
    return dict(showings)


def require_unflipped(path: Path, ratings: FloatArray) -> None:
    """Every real subject has a trial that is high on both axes. Flipping turns each into one that is low on both."""
    axes = ratings[:, :2]
    low = (axes < _FLIPPED_FROM - _MIDDLE).all(axis=1)
    off_the_scale = (axes[low] < NINE_POINTS[0]).any()
    if not (axes > _MIDDLE).all(axis=1).any() and low.any() and (off_the_scale or len(axes) >= _FEWEST_TO_JUDGE):
        raise EEGAffectError(
            f"{path} has flipped ratings: as in a common copy of DEAP, the trials that are high on both valence and "
            f"arousal hold 9 minus each. Get DEAP's own {_NAMES[0]} or .xls, which is in its Metadata folder and has "
            f"the true ratings of every subject, and put it in {path.parent}."
        )


def true_ratings(path: Path, stored: FloatArray, table: Path, showings: Showings) -> tuple[FloatArray, bool]:
    """The table's, `video × rating`, and whether any that the file has `stored` is flipped."""
    videos = range(1, len(stored) + 1)
    for video in (each for each in videos if each not in showings):
        raise damaged(table, f"it has no row for Experiment_id {video} of {path.name}")
    true = np.array([showings[video].ratings for video in videos])
    same = np.abs(stored - true) < _SAME
    flipped = (np.abs(_FLIPPED_FROM - stored - true) < _SAME) & (true[:, :2] >= _MIDDLE).all(axis=1, keepdims=True)
    for at, column in np.argwhere(~same & ~flipped):
        raise EEGAffectError(
            f"{path}, trial {at + 1}: its {AFFECT[column]} is {stored[at, column]:g}, but {table} has "
            f"{true[at, column]:g} for that Experiment_id. One of them was altered or sorted anew, so the ratings may "
            "not belong to the EEG. Get both as DEAP published them, or move the table away to use the file's own."
        )
    return true, not same.all()


def _recording(signals: FloatArray, skin_unit: str, warnings: list[str]) -> Recording:
    rows = [(name, row) for name, row in zip(_PERIPHERAL, signals[_EEG:], strict=False) if name in _KINDS]
    sensors = (Sensor(name, _KINDS[name], row.copy(), _SFREQ, skin_unit if name == "GSR" else "") for name, row in rows)
    eeg, eog = np.ascontiguousarray(signals[:_EEG]), signals[_EEG : _EEG + 2].copy() if len(signals) > _EEG else None
    whole = Recording(eeg, _SFREQ, DEAP_CHANNELS, eog=eog, sensors=tuple(sensors), warnings=tuple(warnings))
    return replace(whole, ignored_channels=_PERIPHERAL[: len(signals) - _EEG])


def _load(path: Path, subject: str, table: Path | None, showings: Showings | None) -> list[Trial]:
    names = ("data", "labels")
    content = read_arrays(path, names) if path.suffix.lower() == ".dat" else read_mat(path, names)
    data, labels = (numeric(path, name, content[name]) for name in names)
    if data.ndim != 3 or data.shape[1] not in (_EEG, _EEG + 8) or data.shape[2] <= _BASELINE * _SFREQ:
        raise wrong_shape(path, "data", data.shape, f"40 trials × 40 channels × {_SAMPLES} samples")
    if labels.shape != (len(data), len(AFFECT)):
        raise wrong_shape(path, "labels", labels.shape, f"{len(data)} trials × 4 ratings")
    warnings = []
    # Some copies have had the baseline cut off.
    baseline = 0 if data.shape[2] == _SAMPLES - _BASELINE * _SFREQ else _BASELINE
    if baseline and data.shape[2] != _SAMPLES:
        doubt = f"Trials have {data.shape[2]} samples, not DEAP's {_SAMPLES}."
        warnings.append(f"{doubt} The first 3 s are still taken as baseline.")
    if table and showings:
        labels, flipped = true_ratings(path, labels, table, showings)
        if flipped:
            warnings.append(
                "In this copy of DEAP, the trials that are high on both valence and arousal hold 9 minus each rating. "
                f"The true ratings are taken from {table.name}, so there is nothing to do."
            )
    else:
        require_unflipped(path, labels)
    # No resistance is negative. Where some of the file's are, none of its trials can be taken to have kept its level.
    skin_unit = "Ohm" if (data[:, _EEG + _PERIPHERAL.index("GSR") :][:, :1] > 0).all() else "relative Ohm"
    trials = []
    for video, (signals, values) in enumerate(zip(data, labels, strict=True), start=1):
        whole = _recording(signals, skin_unit, warnings)
        ratings = published_ratings(f"{path}, trial {video}", AFFECT, values)
        info = TrialInfo(subject, str(video), ratings=ratings, stimulus=f"video {video}")
        # A trial is named after its video, so its start has to tell the audit when it was shown.
        start = (showings[video].place - 1) * (whole.duration + _PAUSE) if showings else None
        trials.append(Trial(info, whole.crop(baseline), whole.crop(0, baseline) if baseline else None, start))
    return sorted(trials, key=lambda trial: trial.start or 0)


@checks_keys()
def deap(root: PathName | None = None, *, subjects: Subjects = None, last: float | None = None) -> Dataset:
    """32 subjects × 40 music videos, rated 1–9. Where both forms of a file are present, the .dat is read.

    Parameters
    ----------
    root : str or path, optional
        The unpacked download, or a folder above it. By default, the folder of its name in the data folder.
    subjects : list of str or int, optional
        Whom to keep, by name or number: ``[1, 2]`` finds ``S01`` and ``S02``. Everyone by default.
    last : float, optional
        The seconds kept from the end of each trial. Whole trials by default.

    Returns
    -------
    Dataset
        Its files are read only when their trials are needed. A trial has the number of its video.

    Notes
    -----
    A common copy of DEAP has flipped ratings: 9 minus the valence and arousal of each trial that is high on both. A
    file counts as flipped when it has no such trial, since every real subject has one. The true ratings are in
    ``participant_ratings.csv`` or ``.xls``, which is sought under the root, and in ``Metadata`` beside the files'
    folder.

    - With that table, flipped ratings are put right, with one warning. Ratings that differ from it in any other way are
      refused. The table also gives the order in which each person saw the videos, so a run checks whether the labels
      follow that order.
    - Without it, flipped files are refused, and the order is not checked.

    A ``.dat`` file is a pickle. One that refers to anything but NumPy arrays is refused without being run. The raw
    ``.bdf`` files are refused, since no two sources agree on how to cut them.

    References
    ----------
    Koelstra et al. 2012, DEAP: a database for emotion analysis using physiological signals, IEEE Transactions on
    Affective Computing 3:18–31, doi:10.1109/T-AFFC.2011.15.
    """
    paths: dict[str, Path] = {}
    for (key, suffix), path in FILES.find(root, r"s(\d+)\.(dat|mat|bdf)").items():
        if suffix != "bdf":
            paths.setdefault(f"s{key.zfill(2)}", path)
    if not paths:
        raise EEGAffectError(
            f"{path.parent} holds DEAP's raw recordings (data_original), which have no ratings in them and which "
            f"dataset=deap does not read. Set dataset.root to the folder that holds {FILES.layout}."
        )
    table = find_table(files_below(FILES.folder(root)), next(iter(paths.values())).parent)
    showings = read_showings(table) if table else {}
    sources, unlisted = [], []
    for subject, path in of_subjects(paths, subjects).items():
        own = showings.get(int(subject[1:]))
        options = f"{subject} {sorted(own.items())}" if own else subject
        sources.append(file_source(path, _load, subject, table, own, options=options))
        if not own:
            unlisted.append(subject)
    warnings = []
    if table and unlisted:
        doubt = f"{table} has no rows for {some(unlisted)}, so the order of the trials is unknown and is not checked."
        warnings.append(f"{doubt} Get DEAP's whole table, or choose other subjects with dataset.subjects.")
    dataset = Dataset("deap", tuple(sources), labels="valence", warnings=tuple(warnings), in_order=not unlisted)
    return keeping_last(dataset, last)

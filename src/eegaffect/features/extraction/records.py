"""What the label-free half of a run hands to the half that learns: a record of each trial, and the cube."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from eegaffect.arrays import BoolArray, FloatArray
from eegaffect.features.base import Labelled, Variables
from eegaffect.trial import FeatureTable, LeftOut, TrialInfo

_NOTHING = partial(np.empty, 0)
# Onsets and durations are typed or rounded, so pieces that were cut end to end may lie a little apart.
_TOUCHING_SECONDS = 0.25
BY_EPOCH = ("powers", "distances", "covariances", "lines", "sources")
"""The measures that have a first axis of epochs where each epoch has a rating of its own."""


@dataclass(eq=False)
class TrialRecord:
    """What became of one trial, or of its baseline: everything but its samples and features.

    `source` and `content` are its file's name and digest, `start` and `duration` its stretch of that file
    in seconds, and `where` its name in messages. `onsets` and `durations` are its epochs', in seconds; a
    trial that was left out has none. `after_gaps` numbers the epochs that follow a gap. `losses` are `(reason, count,
    unit)`. `unbroken_from` is where the stretches of its file that touch it, directly or through others, begin.
    `signature` and `baseline_signature` tell a copy from an original, and `edges` what it was cut from. Over the
    epochs, `std_uv` is each channel's median standard deviation. `powers` to `sources` are from `measure_nuisance` and
    `band_covariances`, at the `recorded` electrodes. `faults`, `correlations` and `spectrum` are from `screen`, of a
    few epochs. `baseline` is the record of its baseline, where the baselines' features were asked for. `bad_electrodes`
    gives each one's fault, and `repaired` says that they were interpolated. The record of a single epoch has its onset
    `within` its trial.
    """

    info: TrialInfo = field(default_factory=partial(TrialInfo, "", ""))
    source: str = ""
    content: str = ""
    where: str = ""
    start: float | None = None
    unbroken_from: float | None = None
    duration: float = 0.0
    has_baseline: bool = False
    sfreq: float = 0.0
    channels: Sequence[str] = ()
    ignored_channels: Sequence[str] = ()
    onsets: Sequence[float] = ()
    durations: Sequence[float] = ()
    after_gaps: Sequence[int] = ()
    losses: Sequence[tuple[str, float, str]] = ()
    warnings: Sequence[str] = ()
    bad_electrodes: Mapping[str, str] = field(default_factory=dict)
    repaired: bool = False
    signature: FloatArray = field(default_factory=_NOTHING)
    std_uv: FloatArray = field(default_factory=_NOTHING)
    recorded: Sequence[str] = ()
    powers: FloatArray = field(default_factory=_NOTHING)
    distances: FloatArray = field(default_factory=_NOTHING)
    covariances: FloatArray = field(default_factory=_NOTHING)
    baseline_covariances: FloatArray = field(default_factory=_NOTHING)
    lines: FloatArray = field(default_factory=_NOTHING)
    sources: FloatArray = field(default_factory=_NOTHING)
    edges: FloatArray = field(default_factory=_NOTHING)
    faults: FloatArray = field(default_factory=_NOTHING)
    correlations: FloatArray = field(default_factory=_NOTHING)
    spectrum: FloatArray = field(default_factory=_NOTHING)
    baseline_signature: FloatArray = field(default_factory=_NOTHING)
    baseline: "TrialRecord | None" = None
    within: float | None = None

    @property
    def begins(self) -> BoolArray:
        """Marks the first epoch of each unbroken stretch."""
        return np.isin(np.arange(len(self.onsets)), [0, *self.after_gaps])


def mark_unbroken(records: Sequence[TrialRecord]) -> None:
    """Set `unbroken_from`. Trials that are left out count too, since they lie between the others."""
    content, began, end = None, 0.0, 0.0
    stretches = [(each.content, each.start, number) for number, each in enumerate(records) if each.start is not None]
    for own, start, number in sorted(stretches):
        if own != content or start > end + _TOUCHING_SECONDS:
            content, began, end = own, start, start
        end = max(end, start + records[number].duration)
        records[number].unbroken_from = began


def packed(records: Sequence[TrialRecord]) -> tuple[list[Any], Variables]:
    """As the cache stores them: JSON, with the shapes of their arrays, and all those arrays end to end."""
    notes, values = [], [_NOTHING()]
    for record in records:
        arrays = {name: value for name, value in vars(record).items() if isinstance(value, np.ndarray)}
        plain = {name: value for name, value in vars(record).items() if name not in arrays}
        info = asdict(replace(record.info, traces={})) | {
            "ratings": {name: float(value) for name, value in record.info.ratings.items()}
        }
        notes.append((plain | {"info": info}, {name: array.shape for name, array in arrays.items()}))
        values += [array.ravel() for array in arrays.values()]
    return notes, {"arrays": Labelled(np.concatenate(values), {})}


def unpacked(notes: Sequence[Any], variables: Variables) -> list[TrialRecord]:
    """The reverse of `packed`."""
    records, values = [], variables["arrays"].values
    for plain, shapes in notes:
        arrays = {}
        for name, shape in shapes.items():
            own, values = np.split(values, [int(np.prod(shape))])
            arrays[name] = own.reshape(shape)
        records.append(TrialRecord(**plain | arrays | {"info": TrialInfo(**plain["info"])}))
    return records


@dataclass(frozen=True, eq=False)
class Extraction:
    """The features of a dataset, with an account of how they came about.

    Along `epoch`, both cubes carry `subject`, `session`, `trial`, `onset` (seconds into the trial),
    `duration` and `record` (an index into `records`). Records are in dataset order and each has at least
    one epoch; epochs are ordered by record, then by time. `baseline_cube` holds the features of the trials'
    baselines, where they were asked for. `channels` and `sfreq` describe the epochs; `sfreq` is None
    where their rates differ. `fingerprint` is a digest of the signals read, whatever their labels.
    `given` describes features that came ready-made.
    """

    cube: xr.Dataset
    records: tuple[TrialRecord, ...]
    channels: tuple[str, ...]
    sfreq: float | None
    fingerprint: str
    baseline_cube: xr.Dataset | None = None
    left_out: tuple[LeftOut, ...] = ()
    warnings: tuple[str, ...] = ()
    given: FeatureTable | None = None

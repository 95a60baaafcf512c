"""What the label-free half of a run hands to the half that learns."""

from dataclasses import dataclass

import xarray as xr

from eegaffect.arrays import FloatArray
from eegaffect.trial import LeftOut, TrialInfo


@dataclass(frozen=True, eq=False)
class TrialRecord:
    """A trial without its samples.

    `source` and `content` are its file's name and digest, and `start` and `duration` its stretch of that
    file. `signature` tells a copy from an original. `std_uv` is each channel's median standard deviation
    over the trial's clean epochs.
    """

    info: TrialInfo
    source: str
    content: str
    start: float | None
    duration: float
    has_baseline: bool
    signature: FloatArray
    std_uv: FloatArray


@dataclass(frozen=True, eq=False)
class Extraction:
    """The features of a dataset, with an account of how they came about.

    Along `epoch`, both cubes carry `subject`, `session`, `trial`, `onset` (seconds into the trial),
    `duration` and `record` (an index into `records`). Records are in dataset order and each has at least
    one epoch; epochs are ordered by record, then by time. `baseline_cube` holds the features of the trials'
    baselines, where they were asked for. `channels` and `sfreq` describe the epochs; `sfreq` is None
    where their rates differ. `fingerprint` is a digest of the signals read, whatever their labels.
    """

    cube: xr.Dataset
    records: tuple[TrialRecord, ...]
    channels: tuple[str, ...]
    sfreq: float | None
    fingerprint: str
    baseline_cube: xr.Dataset | None = None
    left_out: tuple[LeftOut, ...] = ()
    warnings: tuple[str, ...] = ()

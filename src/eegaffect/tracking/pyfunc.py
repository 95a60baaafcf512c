"""What MLflow loads and serves. Saved models name this module, so it must keep its path."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException

from eegaffect.errors import EEGAffectError
from eegaffect.models.trained import Model
from eegaffect.tracking.models import read_model_files
from eegaffect.tracking.packaging import EOG_COLUMNS, SENSOR_COLUMNS
from eegaffect.trial import Recording, Sensor

_SFREQ_LIMITS = (16, 100_000)


class _Served:
    """Takes a row for each sample: a column for each channel in µV, and `sfreq`. Or a row of ready-made features."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, samples: pd.DataFrame, params: None = None) -> pd.DataFrame:
        try:
            return self._predict(samples)
        except EEGAffectError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None

    def _predict(self, samples: pd.DataFrame) -> pd.DataFrame:
        subject = _constant(samples, "subject") if "subject" in samples and "" not in self.model.members else None
        resting = samples["calibration"].eq(True) if "calibration" in samples else np.zeros(len(samples), dtype=bool)
        member = self.model.member(subject)
        if member.given:
            rows, calibration = samples[~resting], [samples[resting]] if resting.any() else []
        else:
            read = partial(_recording, sfreq=_sfreq(samples), channels=member.channels)
            rows, calibration = read(samples[~resting]), [read(samples[resting])] if resting.any() else []
        table = self.model.predict(rows, calibration=calibration, subject=subject)
        table = table.assign(warnings=" ".join(table.attrs["warnings"]))
        # JSON has null, and no NaN.
        return table.astype(object).where(table.notna(), None) if table.isna().any(axis=None) else table


def _sfreq(samples: pd.DataFrame) -> float:
    sfreq = float(_constant(samples, "sfreq"))
    if not _SFREQ_LIMITS[0] <= sfreq <= _SFREQ_LIMITS[1]:
        raise EEGAffectError(f"sfreq is {sfreq:g}. Give the rate in Hz, from {_SFREQ_LIMITS[0]} to {_SFREQ_LIMITS[1]}.")
    return sfreq


def _constant(samples: pd.DataFrame, column: str) -> str:
    if len(values := samples[column].unique()) != 1:
        remedy = "Give the same one in every row."
        raise EEGAffectError(f"The column {column} holds {len(values)} different values. {remedy}")
    return values[0]


def _recording(samples: pd.DataFrame, sfreq: float, channels: tuple[str, ...]) -> Recording:
    eyes = [name for name in EOG_COLUMNS if name in samples]
    data = np.array(samples[[*channels, *eyes]].to_numpy(dtype=float).T, order="C")
    data[~np.isfinite(data)] = np.nan
    present = {name: about for name, about in SENSOR_COLUMNS.items() if name in samples}
    sensors = tuple(Sensor(name, kind, samples[name].to_numpy(float), sfreq, u) for name, (kind, u) in present.items())
    return Recording(data[: len(channels)], sfreq, channels, data[len(channels) :] if eyes else None, sensors=sensors)


def _load_pyfunc(data_path: str) -> _Served:
    trust = [entry for entry in os.environ.get("EEGAFFECT_TRUST", "").split(",") if entry]
    return _Served(read_model_files(Path(data_path), trust))

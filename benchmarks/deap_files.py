"""Simulated EEG in DEAP's layout and size."""

import pickle
from functools import partial
from pathlib import Path

import numpy as np

from eegaffect.datasets import simulated
from eegaffect.parallel import parallel_map
from eegaffect.trial import Source

FUSED = "features=[hjorth,band_power,wavelet_energy,lpc]"


def write_deap(root: Path, n_subjects: int, effect: float = 1.0) -> Path:
    """103 MB for each subject."""
    root.mkdir()
    sources = simulated(n_subjects, n_sessions=1, n_trials=40, duration=63, baseline=0, effect=effect).sources
    list(parallel_map(partial(_write_subject, root), list(enumerate(sources, 1)), name="", n_jobs=-1))
    return root


def _write_subject(root: Path, numbered: tuple[int, Source]) -> None:
    number, trials = numbered[0], numbered[1].load()
    data = np.array([np.pad(trial.recording.data, ((0, 8), (0, 0))) for trial in trials])
    labels = np.array([[*trial.info.ratings.values(), 5, 5] for trial in trials])
    (root / f"s{number:02}.dat").write_bytes(pickle.dumps({"data": data, "labels": labels}, protocol=4))

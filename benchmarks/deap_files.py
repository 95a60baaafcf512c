"""Simulated EEG in DEAP's layout and size, and the real command run on it."""

import os
import pickle
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from eegaffect.datasets import simulated

FUSED = "features=[hjorth,band_power,wavelet_energy,lpc]"


def write_deap(root: Path, n_subjects: int) -> Path:
    """103 MB for each subject."""
    root.mkdir()
    for number, source in enumerate(
        simulated(n_subjects, n_sessions=1, n_trials=40, duration=63, baseline=0).sources, 1
    ):
        trials = source.load()
        data = np.array([np.pad(trial.recording.data, ((0, 8), (0, 0))) for trial in trials])
        labels = np.array([[*trial.info.ratings.values(), 5, 5] for trial in trials])
        (root / f"s{number:02}.dat").write_bytes(pickle.dumps({"data": data, "labels": labels}, protocol=4))
    return root


def measure(folder: Path, *arguments: str, one_core: bool = False) -> tuple[float, float]:
    """The seconds and the peak GB of `python ARGUMENTS`, start-up included."""
    pin = one_core and hasattr(os, "sched_setaffinity")
    start = time.perf_counter()
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [sys.executable, *arguments],
            cwd=folder,
            stdout=log,
            stderr=log,
            preexec_fn=(lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])) if pin else None,
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status and "classifier.C=0" not in arguments:
        raise SystemExit((folder / "log").read_text())
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9

"""Connectivity and the nonlinear features beside their libraries, and whole runs' memory, at DEAP's size.

Both sides get the same epochs and one core. The libraries take minutes for each subject, so they are given `--trials`
of DEAP's 1,280; every epoch costs the same.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.timing import hardware, print_table, timed, train
from eegaffect.datasets import simulated
from eegaffect.features import Connectivity, Epochs, Nonlinear

DEAP = [
    "dataset.n_subjects=32",
    "dataset.n_sessions=1",
    "dataset.n_trials=40",
    "dataset.duration=60",
    "dataset.baseline=3",
]
RUNS = {
    "best": ["experiment=best"],
    "connectivity": ["features=connectivity", "classifier=family_ridge"],
    "nonlinear": ["features=nonlinear", "classifier=family_ridge"],
}


def by_mne_connectivity(epochs: Epochs) -> np.ndarray:
    """`measure × epoch × band × channel × channel`, below the diagonal. It takes an epoch's segments as its epochs."""
    from mne_connectivity import spectral_connectivity_epochs

    low, high = np.transpose(list(Connectivity().edges.values()))
    options = {"mode": "fourier", "fmin": tuple(low), "fmax": tuple(high - 0.5), "faverage": True, "verbose": "error"}
    found = []
    for epoch in sliding_window_view(epochs.data, 128, axis=-1)[:, :, ::64].swapaxes(1, 2):
        measures = spectral_connectivity_epochs(epoch.copy(), method=["coh", "plv", "wpli"], sfreq=128, **options)
        found.append([each.get_data("dense").transpose(2, 0, 1) for each in measures])
    return np.swapaxes(found, 0, 1)


def by_antropy(
    rows: np.ndarray, order: int = 2, tolerance: float = 0.2, pattern: int = 3, kmax: int = 10
) -> np.ndarray:
    """`measure × row`."""
    import antropy

    return np.transpose(
        [
            (
                antropy.sample_entropy(row, order, tolerance * row.std()),
                antropy.perm_entropy(row, pattern, normalize=True),
                antropy.higuchi_fd(row, kmax),
                antropy.detrended_fluctuation(row),
            )
            for row in rows
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--runs", nargs="*", default=list(RUNS), choices=list(RUNS))
    arguments = parser.parse_args()
    recordings = [each.recording for each in simulated(1, 1, arguments.trials, 60).trials()]
    trials = [Epochs(each.data.reshape(32, 15, 512).swapaxes(0, 1), 128, each.channels) for each in recordings]
    rows = []
    for ours, theirs in ((Connectivity(), by_mne_connectivity), (Nonlinear(), lambda each: by_antropy(each.rows))):
        ours(trials[0]), theirs(trials[0])
        own, other = (
            timed(lambda work=work: list(map(work, trials)))[0] * 1280 / len(trials) for work in (ours, theirs)
        )
        rows.append((ours.name, f"{own:.0f}", f"{other:.0f}", f"{other / own:.1f}"))
    print_table(f"Seconds, scaled to 1,280 trials. {hardware()}", ("Feature", "Ours", "Library", "Ratio"), rows)
    for name in arguments.runs:
        with tempfile.TemporaryDirectory() as folder:
            seconds, peak = train(Path(folder), *DEAP, *RUNS[name], memory=True)
        print(f"{name}: {seconds:.0f} s, and {peak:.1f} GB in all processes", flush=True)


if __name__ == "__main__":
    main()

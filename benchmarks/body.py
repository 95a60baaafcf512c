"""The heart on EEGMAT's real ECG: `python -m benchmarks.body DATA_FOLDER`."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import butter, find_peaks, sosfiltfilt

from benchmarks.timing import print_table
from eegaffect import Recipe, evaluate
from eegaffect.datasets import files
from eegaffect.features import Heart, build_cube
from eegaffect.preprocess import Preprocess
from eegaffect.trial import Sensor


def counted_rate(ecg: Sensor) -> float:
    """Beats a minute, by SciPy alone: the tall peaks of the energy from 10 to 30 Hz."""
    energy = sosfiltfilt(butter(2, (10, 30), "bandpass", fs=ecg.sfreq, output="sos"), ecg.data) ** 2
    peaks = find_peaks(energy, height=np.quantile(energy, 0.99) / 3, distance=0.35 * ecg.sfreq)[0]
    return 60 * ecg.sfreq / np.diff(peaks).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    dataset = files(parser.parse_args().data / "eegmat/manifest.csv")
    warnings.simplefilter("ignore")
    found = build_cube(dataset, Preprocess(window=None), {"heart": Heart()})
    counted = {
        (each.info.subject, each.info.trial): counted_rate(each.recording.sensors[0]) for each in dataset.trials()
    }
    gaps = found.cube["heart_rate"].values - [counted[each.info.subject, each.info.trial] for each in found.records]
    print(f"Within 3 beats a minute of the count: {np.sum(np.abs(gaps) < 3)} of {len(counted)} trials.")
    print(
        f"The largest gap is {np.abs(gaps).max():.1f}. Left out: "
        f"{[each.where for each in found.left_out if each.unit == 'trials']}"
    )
    rows = []
    for extra in ("alignment=none", "alignment=zscore"):
        recipe = Recipe.from_config("features=[band_power,heart]", "preprocess.window=10", extra)
        scores = evaluate(dataset, recipe, refit=False).metrics
        keys = ("eeg_alone_balanced_accuracy", "body_alone_balanced_accuracy", "balanced_accuracy", "eeg_adds")
        rows.append((extra, *(f"{scores[key]:.2f}" for key in (*keys, "eeg_adds_p_value"))))
    print_table(
        "Rest against arithmetic: balanced accuracy per trial.", ("", "EEG", "Heart", "Both", "EEG adds", "p"), rows
    )


if __name__ == "__main__":
    main()

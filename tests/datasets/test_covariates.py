"""A manifest's extra columns, and a file's channels of muscle and heart, reach the audit."""

import numpy as np
import pytest

from eegaffect.datasets import files, read_recording
from eegaffect.errors import EEGAffectError
from tests.datasets.writers import write_edf, write_rows

SIGNALS = np.random.default_rng(0).normal(0, 20, (4, 128 * 16))


@pytest.fixture
def manifest(tmp_path):
    write_edf(tmp_path / "a.edf", SIGNALS, 128, ["Fz", "EKG", "Cz", "EMG chin"])
    rows = [["a.edf", "s", "ab"[n % 2], 2 * n, 2, "AaBb"[n % 4], 20 + n, f"note {n}"] for n in range(8)]
    write_rows(
        tmp_path / "manifest.csv", ["file", "subject", "label", "onset", "duration", "Room", "age", "notes"], rows
    )
    return tmp_path / "manifest.csv"


@pytest.mark.parametrize(
    ("named", "expected"), [(None, {"room": "A"}), (["Age", "room"], {"age": 21, "room": "A"}), ([], {})]
)
def test_text_with_few_values_is_a_covariate_and_numbers_are_when_named(manifest, named, expected):
    assert list(files(manifest, covariates=named).trials())[1].info.covariates == expected


def test_a_column_that_is_not_there_is_refused(manifest):
    with pytest.raises(EEGAffectError, match=r"dataset.covariates names 'site'.*Choose from room, age, notes"):
        files(manifest, covariates=["site"])


def test_ecg_and_emg_are_cut_with_the_trial_and_are_no_electrodes(manifest):
    recording = list(files(manifest).trials())[1].recording
    assert (recording.channels, recording.ignored_channels) == (("Fz", "Cz"), ("EKG", "EMG chin"))
    assert np.array([each.data for each in recording.sensors]) == pytest.approx(SIGNALS[[1, 3], 256:512], abs=0.2)


def test_a_column_of_text_that_is_named_like_an_ecg_does_no_harm(tmp_path):
    rows = [[number / 128, *pair, "good"] for number, pair in enumerate(SIGNALS[:2].T)]
    write_rows(tmp_path / "a.csv", ["time", "Fz", "Cz", "ECG quality"], rows)
    assert read_recording(tmp_path / "a.csv").data == pytest.approx(SIGNALS[:2])

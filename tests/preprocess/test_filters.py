import mne
import numpy as np
import pytest
from scipy.signal import welch

from eegaffect.preprocess.filters import filtered
from tests.preprocess.signals import noise, sine


@pytest.mark.parametrize("sfreq", [100, 128, 200, 250, 256, 500, 1000])
def test_a_sine_in_the_pass_band_keeps_its_size_and_phase_from_any_rate(sfreq):
    result = filtered(sine(10, 20.5, sfreq)[None], sfreq, 128, (1, 45))[0]
    np.testing.assert_allclose(result[384:-384], sine(10, 20.5)[384:-384], atol=0.01)


def test_a_rate_from_timestamps_is_resampled_to_within_half_a_sample():
    result = filtered(sine(2, 600, 255.9731)[None], 255.9731, 128, None)[0]
    np.testing.assert_allclose(result[128:-128], sine(2, 600)[128:-128], atol=10 * 2 * np.pi * 2 * 0.5 / 128)


@pytest.mark.parametrize("hertz", [0.2, 50, 60, 118])
def test_frequencies_outside_the_pass_band_vanish_and_do_not_alias(hertz):
    assert np.abs(filtered(sine(hertz, 20, 500)[None], 500, 128, (1, 45))[0, 384:-384]).max() < 0.02


def test_resampling_alone_does_not_alias():
    assert np.abs(filtered(sine(100, 20, 500)[None], 500, 128, None)[0, 128:-128]).max() < 0.01


def test_offset_and_drift_cause_no_edge_transient():
    data = noise(10.3).data
    drifting = data + 1e6 + np.linspace(0, 3000, data.shape[1])
    np.testing.assert_allclose(filtered(drifting, 128, 128, (1, 45)), filtered(data, 128, 128, (1, 45)), atol=0.01)


def test_the_offset_survives_without_a_high_pass():
    assert filtered(noise().data + 4000, 128, 200, (None, 30)).mean() == pytest.approx(4000, abs=1)


def test_the_notch_takes_the_mains_and_its_harmonics_and_leaves_the_rest():
    kept = sine(47, sfreq=256) + sine(10, sfreq=256)
    result = filtered((kept + sine(50, sfreq=256) + sine(100, sfreq=256))[None], 256, 256, None, notch=50)
    np.testing.assert_allclose(result[0, 768:-768], kept[768:-768], atol=0.05)


def test_the_pass_band_agrees_with_mne():
    data = noise(60).data
    theirs = mne.filter.filter_data(data, 128, 1, 45, verbose="error")
    ours = filtered(data, 128, 128, (1, 45))
    np.testing.assert_allclose(welch(ours, nperseg=128)[1][:, 3:44], welch(theirs, nperseg=128)[1][:, 3:44], 0.02)

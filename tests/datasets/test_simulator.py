import numpy as np
import pytest
from scipy.signal import welch

from eegaffect.datasets import simulated
from eegaffect.errors import EEGAffectError


def spectra(dataset):
    trials = list(dataset.trials())
    frequencies, power = welch(np.array([trial.recording.data for trial in trials]), 128, nperseg=256)
    return trials, frequencies, dict(zip(trials[0].recording.channels, power.transpose(1, 0, 2), strict=True))


def band(frequencies, power, low, high):
    return np.log(power[..., (frequencies >= low) & (frequencies < high)].mean(axis=-1))


def test_the_spectrum_falls_with_frequency_and_has_occipital_alpha_and_mains_hum():
    _, frequencies, power = spectra(simulated(n_subjects=3, n_sessions=1, blinks=0))
    occipital = power["O1"].mean(axis=0)
    assert (
        band(frequencies, occipital, 1, 3) > band(frequencies, occipital, 4, 6) > band(frequencies, occipital, 35, 45)
    )
    assert band(frequencies, occipital, 9, 12) > band(frequencies, occipital, 5, 7) + 1
    assert band(frequencies, occipital, 50, 50.5) > band(frequencies, occipital, 45, 48) + 1


@pytest.mark.parametrize(("effect", "low", "high"), [(0, -0.25, 0.25), (1, 0.5, 1)])
def test_ratings_show_in_frontal_asymmetry_and_midline_beta_only_with_an_effect(effect, low, high):
    trials, frequencies, power = spectra(simulated(n_subjects=1, n_sessions=1, n_trials=120, duration=8, effect=effect))
    asymmetry = band(frequencies, power["F4"], 8, 13) - band(frequencies, power["F3"], 8, 13)
    for rating, feature in (("valence", asymmetry), ("arousal", band(frequencies, power["Cz"], 16, 28))):
        assert low < np.corrcoef([trial.info.ratings[rating] for trial in trials], feature)[0, 1] < high


def test_blinks_are_frontal_and_change_nothing_else():
    with_blinks, without = (next(simulated(blinks=rate).trials()).recording for rate in (30, 0))
    added = dict(zip(without.channels, np.ptp(with_blinks.data - without.data, axis=1), strict=True))
    assert added["Fp1"] > 80 > 10 > added["O1"]


def test_the_seed_decides_the_signal():
    first, again, other = (next(simulated(seed=seed).trials()).recording.data for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert abs(np.corrcoef(first[10], other[10])[0, 1]) < 0.3


def test_an_unknown_electrode_is_named():
    with pytest.raises(EEGAffectError, match="Q7 is not a scalp electrode"):
        simulated(channels=["F3", "Q7"])

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegaffect import features as f
from eegaffect.errors import EEGAffectError
from eegaffect.store.specs import describe
from tests.features.every_feature import DEFAULT, EVERY
from tests.preprocess.signals import CHANNELS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SEEDS = st.integers(0, 1000)

# The power of a gain by which each variable grows, or how much of the gain's logarithm it adds.
POWERS = dict.fromkeys(["signal", "mean", "std", "diff1", "diff2", "wavelet_std"], 1) | {"wavelet_lambda": 3}
POWERS |= dict.fromkeys(
    ["hjorth_activity", "dasm", "covariance", "wavelet_power", "wavelet_variance", "wavelet_energy"], 2
)
SHIFTS = {"band_power": 2, "log_spectrum": 2, "differential_entropy": 1, "aperiodic_offset": 2 / np.log(10)}
SHIFTS["log_covariance"] = 2 * np.eye(4)[np.triu_indices(4)]


def random_epochs(seed, n_samples=256):
    return np.random.default_rng(seed).normal(0, 10, (2, 4, n_samples))


@given(SEEDS, st.floats(0.01, 1000))
def test_a_gain_changes_each_variable_as_its_unit_says(seed, gain):
    data = random_epochs(seed)
    for feature in EVERY.values():
        plain, scaled = (feature(f.Epochs(each, 128, CHANNELS)) for each in (data, data * gain))
        for name, variable in plain.items():
            undone = (scaled[name].values - SHIFTS.get(name, 0) * np.log(gain)) / gain ** POWERS.get(name, 0)
            np.testing.assert_allclose(undone, variable.values, rtol=1e-6, atol=1e-7, err_msg=name)


@given(SEEDS, st.permutations(range(4)))
def test_channel_order_changes_nothing(seed, order):
    data = random_epochs(seed)
    for feature in EVERY.values():
        shuffled = feature(f.Epochs(data[:, order], 128, tuple(CHANNELS[row] for row in order)))
        for name, variable in feature(f.Epochs(data, 128, CHANNELS)).items():
            for axis, labels in variable.axes.items():
                shuffled[name] = shuffled[name].choose(axis, labels)
            np.testing.assert_allclose(shuffled[name].values, variable.values, atol=1e-9, err_msg=name)


@given(SEEDS, st.integers(4, 140) | st.just(256), st.sampled_from([0.0, 0.1, 4200.0]))
def test_flat_and_very_short_input_gives_finite_values_or_a_refusal(seed, n_samples, level):
    data = random_epochs(seed, n_samples)
    data[0], data[1, 0] = level, level
    epochs = f.Epochs(data, 128, CHANNELS, baseline=f.Epochs(data[:1], 128, CHANNELS))
    for feature in EVERY.values():
        if n_samples < {f.Connectivity: 256, f.Nonlinear: 64}.get(type(feature), 0):
            with pytest.raises(EEGAffectError, match=r"preprocess\.window"):
                feature.compute(epochs)
            continue
        for name, variable in feature.compute(epochs).items():
            assert np.isfinite(variable.values).all(), name


def test_fused_features_share_their_transforms():
    epochs = f.Epochs(random_epochs(0), 128, CHANNELS)
    for name in ("band_power", "asymmetry", "aperiodic", "wavelet_energy", "wavelet_entropy"):
        DEFAULT[name](epochs)
    assert len(epochs.memo) == 2


@pytest.mark.parametrize("name", EVERY)
def test_a_feature_is_rebuilt_from_its_description(name):
    settings = json.loads(json.dumps(describe(EVERY[name])))
    del settings["_target_"]
    assert {type(EVERY[name])(**settings)} == {EVERY[name]}


@pytest.mark.parametrize(
    ("name", "keys", "named"),
    [
        ("lpc", {"order": 0}, r"features\.lpc\.order=0"),
        ("lpc", {"wavelet": "morl"}, "discrete"),
        ("lpc", {"bands": "alpha"}, "brackets"),
        ("band_power", {"bands": ["mu"]}, "delta, theta, alpha, beta, gamma"),
        ("band_power", {"edges": {"alpha": [14, 8]}}, "edges"),
        ("hjorth", {"variables": ["mobility"]}, "hjorth_mobility"),
        ("covariance", {"shrinkage": 2}, "oas or a share"),
        ("aperiodic", {"skip": [1, 50]}, "covers all"),
    ],
)
def test_a_bad_setting_is_named(name, keys, named):
    with pytest.raises(EEGAffectError, match=named):
        replace(DEFAULT[name], **keys)

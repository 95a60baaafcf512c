"""The effects of the scalp maps, and their p-values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from mne.stats import permutation_t_test
from scipy import stats

from eegaffect.judging.effects import effects_of
from eegaffect.judging.targets import Classes, Rating

CHANNELS, BANDS, TWO = ["Fp1", "Cz", "O1"], ["alpha", "beta"], Classes(("a", "b"))


def cube_of(values, labels, subjects, blocks=None):
    about = {"label": labels, "subject": subjects, "block": np.arange(len(labels)) if blocks is None else blocks}
    coords = {"channel": CHANNELS, "band": BANDS} | {name: ("trial", np.asarray(own)) for name, own in about.items()}
    return xr.Dataset({"power": (("trial", "channel", "band"), values.reshape(-1, 2, 3).transpose(0, 2, 1))}, coords)


def planted(is_first, size, seed=0):
    return np.random.default_rng(seed).normal(size=(len(is_first), 6)) + np.outer(
        is_first, [size, size / 2, 0, 0, 0, 0]
    )


def test_with_enough_people_it_is_the_paired_d_with_mnes_corrected_p_value():
    labels, subjects = np.tile(list("aabb"), 12), np.repeat(range(12), 4)
    values = planted(labels == "a", 1.2) + subjects[:, None]
    gaps = np.subtract(*(values[labels == each].reshape(12, 2, 6).mean(axis=1) for each in "ab"))
    t, p, _ = permutation_t_test(gaps, "all", verbose=False)
    table = effects_of(cube_of(values, labels, subjects), TWO)
    assert table[["channel", "band"]].to_numpy().tolist() == [[each, band] for band in BANDS for each in CHANNELS]
    assert table["effect"].tolist() == pytest.approx(t / 12**0.5)
    assert table["p_value"].tolist() == pytest.approx(p, abs=0.03) and p[0] < 0.05 < p[2]
    assert TWO.effect_scale(pd.Series(labels), subjects)[0].startswith("Paired Cohen's d")


def largest_t(one, other, axis):
    return np.abs(stats.ttest_ind(one, other, axis=axis).statistic)


@pytest.mark.parametrize("unit", ["subject", "block"])
def test_people_with_one_class_and_blocks_of_trials_are_permuted_whole(unit):
    """Their trials are copies, so 50 of them are the evidence of 10."""
    labels, units = np.repeat(list("ab"), 25), np.repeat(range(10), 5)
    own = planted(labels[::5] == "a", 2.5)
    cube = cube_of(own[units], labels, *((units, None) if unit == "subject" else (np.zeros(50, int), units)))
    null = stats.permutation_test((range(5), range(5, 10)), lambda a, b: largest_t(own[a], own[b], 0).max())
    expected = [np.mean(null.null_distribution >= t - 1e-9) for t in largest_t(own[:5], own[5:], 0)]
    table = effects_of(cube, TWO)
    assert table["p_value"].tolist() == pytest.approx(expected, abs=0.03)
    ordinary = stats.ttest_ind(own[units][:25], own[units][25:]).statistic * (2 / 25) ** 0.5
    assert table["effect"].tolist() == pytest.approx(ordinary)


@pytest.mark.parametrize("n_subjects", [4, 10])
@pytest.mark.parametrize("target", [Classes(("1", "2", "3")), Rating()])
def test_with_more_classes_or_a_rating_only_the_planted_effect_passes(target, n_subjects):
    y, subjects = np.arange(120) % 3 + 1, np.repeat(range(n_subjects), 120 // n_subjects)
    values = planted(y, 1.5) + 5 * np.sin(subjects)[:, None]
    table = effects_of(cube_of(values, y.astype(str), subjects), target)
    assert (table["p_value"] < 0.05).tolist() == [True, True, False, False, False, False]
    centred = values - pd.DataFrame(values).groupby(subjects).transform("mean").to_numpy()
    f = stats.f_oneway(*(centred[y == each] for each in (1, 2, 3))).statistic
    expected = 2 * f / (2 * f + 117) if target.classes else stats.pearsonr(centred, y[:, None]).statistic
    assert table["effect"].tolist() == pytest.approx(expected)

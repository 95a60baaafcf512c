import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.metrics import mutual_info_score

from eegaffect.models import MRMR, FScore, PrincipalComponents
from eegaffect.models.selection import f_score, mutual_information


def test_f_score_is_kraljevics_formula():
    # Class means 2 and 8 about an overall 4.4, and class variances 1 and 8.
    X = np.array([[1.0], [2], [3], [6], [10]])
    assert f_score(X, [0, 0, 0, 1, 1])[0] == pytest.approx((2.4**2 + 3.6**2) / (1 + 8))


def test_f_score_sums_over_three_classes_and_gives_a_constant_zero():
    X = np.array([[0.0, 7], [2, 7], [4, 7], [6, 7], [8, 7], [10, 7]])
    assert f_score(X, [0, 0, 1, 1, 2, 2]) == pytest.approx([(16 + 0 + 16) / (2 + 2 + 2), 0])


def test_mutual_information_equals_scikit_learns():
    rng = np.random.default_rng(0)
    levels, other = rng.integers(4, size=(200, 5)), rng.integers(3, size=200)
    np.testing.assert_allclose(mutual_information(levels, other), [mutual_info_score(each, other) for each in levels.T])


def test_mrmr_passes_over_the_copy_that_f_score_takes():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=600)
    strong, weak, noise = 2 * y + rng.normal(size=600), y + rng.normal(size=600), rng.normal(size=600)
    X = np.column_stack([noise, strong, strong + 1e-3 * noise, weak, np.ones(600)])
    assert set(FScore(2).fit(X, y).ranking_) == {1, 2}
    assert MRMR(2).fit(X, y).ranking_[1] == 3
    assert MRMR(99).fit(X, y).ranking_[-1] == 4


@pytest.mark.parametrize("k", [0.95, 3])
def test_pca_keeps_a_share_or_a_count(k):
    X = np.random.default_rng(0).normal(size=(80, 10)) * np.arange(1, 11)
    np.testing.assert_allclose(
        np.abs(PrincipalComponents(k).fit_transform(X)), np.abs(PCA(k).fit_transform(X)), atol=1e-8
    )

import numpy as np
import pytest
from pyriemann.classification import MDM
from pyriemann.geometry.mean import mean_riemann
from pyriemann.tangentspace import TangentSpace as TheirTangentSpace

from eegaffect.features import Column
from eegaffect.models import Alignment, MinimumDistance
from eegaffect.models.riemann import TangentSpace, to_matrices

COLUMNS = [Column("", "covariance", (), "alpha", "spd")] * 10


@pytest.fixture
def matrices():
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(4, 4)) @ rng.normal(size=(60, 4, 50))
    return signals @ signals.mT


def triangles(matrices):
    return matrices[:, *np.triu_indices(4)]


def test_tangent_vectors_equal_pyriemanns(matrices):
    ours = TangentSpace([np.arange(10)]).fit_transform(triangles(matrices))
    np.testing.assert_allclose(ours, TheirTangentSpace().fit_transform(matrices), atol=1e-3)


@pytest.mark.parametrize("metric", ["riemann", "logeuclid", "euclid"])
def test_minimum_distance_equals_pyriemanns(matrices, metric):
    y = np.arange(60) % 3
    ours, theirs = MinimumDistance(metric).fit(triangles(matrices), y), MDM(metric).fit(matrices, y)
    np.testing.assert_array_equal(ours.predict(triangles(matrices)), theirs.predict(matrices))
    np.testing.assert_allclose(-ours.decision_function(triangles(matrices)), theirs.transform(matrices) ** 2, atol=1e-3)


def test_recentring_moves_the_mean_to_the_identity(matrices):
    aligned = Alignment("recenter").apply(triangles(matrices), triangles(matrices), COLUMNS)
    np.testing.assert_allclose(mean_riemann(to_matrices(aligned)), np.eye(4), atol=1e-3)


def test_z_scores_come_from_the_reference_alone():
    reference, X = np.array([[0.0, 5], [4, 5]]), np.array([[8.0, 6]])
    columns = [Column("", "band_power", (), None)] * 2
    assert Alignment("zscore").apply(X, reference, columns).tolist() == [[3, 1]]
    assert Alignment("recenter").apply(X, reference, columns).tolist() == [[6, 1]]


def test_two_classes_have_one_margin_as_in_scikit_learn():
    X, y = np.array([[1.0, 0, 1], [4, 0, 4]]), ["small", "large"]
    margins = MinimumDistance().fit(X, y).decision_function(X)
    np.testing.assert_allclose(margins, np.array([1, -1]) * 2 * np.log(4) ** 2)

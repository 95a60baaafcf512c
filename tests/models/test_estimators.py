import numpy as np
import pytest
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from eegaffect.features import Column
from eegaffect.models import (
    MRMR,
    FamilyEnsemble,
    FamilyRidge,
    FScore,
    KernelSVM,
    NystroemSVM,
    PrincipalComponents,
    SvmHmm,
    decoder,
    ridge,
)
from eegaffect.models.decoder import Head
from eegaffect.models.ensemble import PerAxis
from eegaffect.models.estimators import fit_inverse_temperature, fit_platt


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [KernelSVM(), NystroemSVM(), SvmHmm(), FamilyEnsemble(), FamilyRidge(), FScore(), MRMR(), PrincipalComponents()],
    ids=repr,
)
def test_scikit_learns_own_checks_pass(estimator):
    failed = [each["check_name"] for each in check_estimator(estimator, on_fail=None) if each["status"] == "failed"]
    # That check weights classes by a dict, which only the SVMs and logistic models under them read.
    assert set(failed) <= {"check_class_weight_classifiers"}


def test_platt_recovers_a_sigmoid_and_never_inverts_one():
    rng = np.random.default_rng(0)
    margins = rng.normal(size=20_000)
    positive = rng.random(20_000) < expit(2 * margins - 0.5)
    assert fit_platt(margins, positive, np.ones(20_000)) == pytest.approx((2, -0.5), abs=0.08)
    assert 0 < fit_platt(-margins, positive, np.ones(20_000))[0] < 0.01


def test_calibration_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 0.7, size=(20_000, 3))
    y = (softmax(logits, axis=1).cumsum(axis=1) < rng.random((20_000, 1))).sum(axis=1)
    assert fit_inverse_temperature(softmax(2 * logits, axis=1), y, None) == pytest.approx(0.5, abs=0.03)


def test_balancing_a_classifier_without_weights_equals_giving_it_equal_priors():
    rng = np.random.default_rng(0)
    y = np.where(rng.random(200) < 0.2, 0, 2)
    X = rng.normal(size=(200, 2)) + y[:, None]
    scores = Head(GaussianNB(), [0, 1, 2], balance=True).fit(X, y).predict_proba(X)
    np.testing.assert_allclose(scores[:, [0, 2]], GaussianNB(priors=[0.5, 0.5]).fit(X, y).predict_proba(X))
    assert not scores[:, 1].any()


def test_the_ensemble_averages_one_model_for_each_variable():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 5)), np.arange(60) % 2
    columns = [Column(name, name, (), None) for name in "aabbb"]
    members = [
        LogisticRegression(C=1 / part.shape[1]).fit(part, y).predict_proba(part) for part in (X[:, :2], X[:, 2:])
    ]
    np.testing.assert_allclose(FamilyEnsemble().fit(X, y, columns).predict_proba(X), np.mean(members, axis=0))


@pytest.mark.parametrize("largest_solved", [3000, 1])
def test_the_ridge_averages_the_closed_form_of_each_variable(monkeypatch, largest_solved):
    monkeypatch.setattr("eegaffect.models.ridge._LARGEST_SOLVED", largest_solved)
    X, y = np.random.default_rng(0).normal(size=(60, 5)), np.arange(60) % 3
    X[0] = 50
    fitted = []
    for part in np.split(X.clip(-4, 4) - X.clip(-4, 4).mean(axis=0), [2], axis=1):
        penalty = 4 * part.shape[1] * np.eye(part.shape[1])
        fitted.append(part @ np.linalg.solve(part.T @ part + penalty, part.T @ np.eye(3)[y]))
    model = FamilyRidge(C=0.25).fit(X, y, [Column(name, name, (), None) for name in "aabbb"])
    np.testing.assert_allclose(model.predict_proba(X), softmax(3 * np.mean(fitted, axis=0), axis=1), atol=1e-4)


def test_quadrant_scores_are_the_product_of_each_axis():
    X = np.random.default_rng(0).normal(size=(80, 2))
    first, second = (X > 0).T.astype(int)
    model = PerAxis(LogisticRegression(), [(0, 0), (0, 1), (1, 0), (1, 1)]).fit(X, 2 * first + second)
    high, low = (
        LogisticRegression().fit(X, first).predict_proba(X)[:, 1],
        LogisticRegression().fit(X, second).predict_proba(X)[:, 0],
    )
    np.testing.assert_allclose(model.predict_proba(X)[:, 2], high * low, atol=1e-9)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (KernelSVM(gamma="sclae"), "gamma=sclae is not valid. Give a number above 0 or one of scale, auto"),
        (NystroemSVM(gamma="sclae"), "gamma=sclae"),
        (SvmHmm(decoding="viterbi"), "decoding=viterbi"),
        (FamilyRidge(C=-1), "C=-1"),
        (FamilyEnsemble(svm="no"), "svm=no"),
        (FScore(k=-1), "k=-1"),
        (MRMR(bins=1), "bins=1"),
        (PrincipalComponents(k=2.5), "k=2.5"),
    ],
    ids=repr,
)
def test_an_estimator_checks_its_parameters_in_fit(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(np.eye(6), np.arange(6) % 2)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_large_table_is_scaled_as_scikit_learn_scales_it(dtype, monkeypatch):
    monkeypatch.setattr(decoder, "_LARGE_VALUES", 0)
    monkeypatch.setattr(decoder, "_BLOCK_VALUES", 400)
    X = (np.random.default_rng(0).normal(size=(999, 4)) * [1, 1e-6, 3, 0] + [0, 0, 1e4, 0.1]).astype(dtype)
    inputs, expected = decoder.Inputs(), StandardScaler().fit(X)
    inputs.fit(X, None, [Column(name, name, (), None) for name in "abcd"])
    np.testing.assert_allclose(inputs.steps_[0].scale_, expected.scale_, rtol=1e-9)
    np.testing.assert_allclose(inputs.steps_[0].mean_, expected.mean_, rtol=1e-9)


@pytest.mark.parametrize(("penalty", "iterated"), [(4, True), (1e-4, False)])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_wide_ridge_is_iterated_unless_that_is_slow_to_converge(n_classes, penalty, iterated, monkeypatch):
    monkeypatch.setattr(ridge, "_LARGE", 0)
    solved, solve = [], ridge.solve
    monkeypatch.setattr(ridge, "solve", lambda *given, **options: solved.append(1) or solve(*given, **options))
    rng = np.random.default_rng(0)
    rows = rng.normal(0.3, 1, (1200, 900)) + rng.normal(size=(1200, 5)) @ rng.normal(0, 0.3, (5, 900))
    targets, weights = np.eye(n_classes)[rng.integers(n_classes, size=1200)], rng.uniform(0.5, 2, 1200)
    expected = Ridge(900 * penalty).fit(rows.clip(-4, 4), targets, weights).predict(rows.clip(-4, 4))
    coefficients, intercepts = ridge.fit_by_family(rows, targets, weights, None, penalty)
    assert bool(solved) != iterated
    np.testing.assert_allclose(
        rows.clip(-4, 4) @ coefficients.T + intercepts, expected, atol=1e-5 if iterated else 1e-3
    )


@pytest.mark.parametrize("weighted", [False, True])
def test_a_large_ridge_is_solved_in_batches_to_scikit_learns_answer(weighted, monkeypatch):
    monkeypatch.setattr(ridge, "_LARGE", 0)
    monkeypatch.setattr(ridge, "Ridge", None)
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(1, 2, (4500, 7)), rng.random(4500) if weighted else None
    targets = rows[:, :2] + rng.normal(size=(4500, 2))
    expected = Ridge(7 * 50).fit(rows.clip(-4, 4), targets, weights)
    coefficients, intercepts = ridge.fit_by_family(rows, targets, weights, None, 50)
    np.testing.assert_allclose(coefficients, expected.coef_, atol=1e-5)
    np.testing.assert_allclose(intercepts, expected.intercept_, atol=1e-5)

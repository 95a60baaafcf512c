import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.svm import SVC

from eegaffect.models import KernelSVM, NystroemSVM, svm


def problem(n_classes):
    X, y = make_classification(300, 12, n_informative=6, n_classes=n_classes, random_state=0)
    return X[:200], y[:200], X[200:]


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize(("kernel", "gamma"), [("rbf", "scale"), ("rbf", 0.01), ("poly", "auto")])
@pytest.mark.parametrize("most_rows", [10_000, 50])
def test_margins_equal_libsvms_with_and_without_a_kernel_matrix(n_classes, kernel, gamma, most_rows, monkeypatch):
    monkeypatch.setattr(svm, "MOST_ROWS_IN_MEMORY", most_rows)
    monkeypatch.setattr(svm, "_ROWS_PER_BLOCK", 64)
    X, y, test = problem(n_classes)
    ours = KernelSVM(kernel, C=3, gamma=gamma).fit(X, y)
    theirs = SVC(kernel=kernel, C=3, gamma=gamma, coef0=1, class_weight="balanced").fit(X, y)
    np.testing.assert_allclose(ours.decision_function(test), theirs.decision_function(test), atol=1e-3)
    assert (ours.svc_.kernel == "precomputed") == (most_rows > len(X))


def test_shared_distances_give_the_margins_of_a_plain_fit():
    X, y, test = problem(3)
    shared = svm.SharedKernel(KernelSVM(), X, test)
    for C, gamma in [(1, "scale"), (30, 0.002), (2, 0.002)]:
        model = KernelSVM(C=C, gamma=gamma)
        np.testing.assert_allclose(model.margins_from(shared, y), model.fit(X, y).decision_function(test), atol=1e-9)


def test_nystroem_mostly_agrees_with_the_exact_kernel():
    X, y, test = problem(2)
    assert np.mean(NystroemSVM(n_components=150).fit(X, y).predict(test) == KernelSVM().fit(X, y).predict(test)) > 0.9

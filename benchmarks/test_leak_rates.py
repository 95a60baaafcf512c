"""The error rates of `audit_analysis` on real recordings, and a published recipe: `make error-rates`."""

import runpy
from pathlib import Path

import matplotlib
import pytest
from sklearn.base import clone
from sklearn.metrics import balanced_accuracy_score

from benchmarks.leaks import outcomes, real_rows

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the real recordings are not in ../shared/data")


def test_each_leak_is_found_and_honest_code_is_not_accused():
    found = outcomes(real_rows(DATA), range(100, 104), told=True)
    accused = found["leaks"].eq(True)
    assert accused[found["leaky"]].groupby(found["analysis"]).mean().min() >= 0.9
    assert accused[~found["leaky"]].groupby(found["labels"]).mean().max() <= 0.05


def test_the_published_recipe_scores_as_in_plain_scikit_learn(monkeypatch):
    monkeypatch.setenv("EEGAFFECT_DATA", str(DATA))
    matplotlib.use("agg")
    names = runpy.run_path(str(ROOT / "examples/13_a_published_score.py"))
    X, y, subjects, (train, test) = (names[each] for each in ("X", "y", "subjects", "split"))
    assert X.shape == (17 * 2 * 12, 20, 600) and set(subjects[test]) == {6, 18, 22, 30, 32}
    assert set(subjects[train[-3 * 24 :]]) == {10, 14, 24}
    expected = balanced_accuracy_score(y[test], clone(names["model"]).fit(X[train], y[train]).predict(X[test]))
    low, high = names["found"].intervals["given"]
    assert names["found"].scores["given"] == pytest.approx(expected) and low < 0.5 < expected < high

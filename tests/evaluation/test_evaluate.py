from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsClassifier

from eegaffect.datasets import dasps, files, from_trials, simulated
from eegaffect.evaluation import (
    CrossDataset,
    Grid9,
    LeaveSubjectOut,
    Quadrants,
    Recipe,
    Search,
    ShuffledWindows,
    TrialKFold,
)
from eegaffect.evaluation.planning import make_plan
from eegaffect.models import Alignment, FScore, KernelSVM, SvmHmm
from tests.recipes import CLASSIFIERS, FEW_TREES, recipe
from tests.studies import quietly, small


def test_without_an_effect_only_shuffled_windows_beat_chance(tmp_path):
    null = simulated(effect=0)
    for protocol in (LeaveSubjectOut(), TrialKFold()):
        metrics = quietly(null, validation=protocol, cache_dir=tmp_path).metrics
        assert metrics["ci_low"] < 0.5 < metrics["ci_high"]
        assert abs(metrics["epoch_balanced_accuracy"] - 0.5) < 0.1
    leaky = quietly(null, Recipe(classifier=KNeighborsClassifier()), validation=ShuffledWindows(), cache_dir=tmp_path)
    assert leaky.metrics["epoch_balanced_accuracy"] > 0.8
    assert leaky.details["marks"] == ["simulated", "leaky"]


def test_the_same_seed_gives_the_same_predictions_on_any_number_of_cores(workers):
    options = {"validation": TrialKFold(), "search": Search({"classifier.C": {"low": 0.1, "high": 9.0}}, n_trials=10)}
    first, again, other = (
        quietly(small(), seed=s, n_jobs=n, **options).predictions for s, n in [(1, 1), (1, 2), (2, 1)]
    )
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(other)


@pytest.mark.parametrize("classifier", [KernelSVM(), SvmHmm()], ids=repr)
def test_nothing_fitted_or_chosen_depends_on_the_test_fold(classifier):
    """One test trial stays as it was. Its scores would move if the others had reached any scaler or search."""
    trials, rng = list(small(n_subjects=3).trials()), np.random.default_rng(0)
    changed = [
        replace(
            trial,
            info=replace(trial.info, ratings={"valence": 10 - trial.info.ratings["valence"]}),
            recording=replace(trial.recording, data=rng.normal(0, 300, (6, 1536))) if number else trial.recording,
        )
        if trial.info.subject == "sim01"
        else trial
        for number, trial in enumerate(trials)
    ]
    search = Search({"classifier.C": [0.1, 10], "selection.k": [3, 9]}, electrodes="backward", size=5)
    method = Recipe(selection=FScore(), classifier=classifier)
    before, after = (quietly(from_trials(each), method, search=search) for each in (trials, changed))
    for part in ("search", "selection"):
        assert before.details[part]["folds"]["sim01"] == after.details[part]["folds"]["sim01"]
    assert before.details["search"]["folds"]["sim02"] != after.details["search"]["folds"]["sim02"]
    np.testing.assert_allclose(before.predictions["score_high"][:3], after.predictions["score_high"][:3], atol=1e-12)


@pytest.mark.parametrize(("classifier", "selection"), list(zip(CLASSIFIERS, cycle(["none", "fscore", "mrmr", "pca"]))))
def test_every_classifier_and_selector_scores_nine_classes(classifier, selection):
    method = recipe(f"classifier={classifier}", f"selection={selection}", *FEW_TREES.get(classifier, ()))
    result = quietly(small(), method, labels=Grid9())
    scores = result.predictions.filter(like="score_")
    np.testing.assert_allclose(scores.sum(axis=1), 1)
    assert scores.idxmax(axis=1).str.removeprefix("score_").tolist() == result.predictions["predicted"].tolist()


def test_a_large_table_is_kept_in_single_precision_only_for_a_classifier_that_computes_in_it(monkeypatch):
    best, options = recipe("experiment=best"), {"test_dataset": None, "seed": 0, "n_jobs": 1, "progress": None}
    exact = quietly(small(), best).predictions["score_high"]
    monkeypatch.setattr("eegaffect.evaluation.planning._LARGE_BYTES", 0)
    monkeypatch.setattr("eegaffect.models.decoder._LARGE_VALUES", 5000)
    np.testing.assert_allclose(quietly(small(), best).predictions["score_high"], exact, atol=1e-5)
    plans = (
        make_plan(small(), each, labels=Grid9(), validation=TrialKFold(), cache_dir=None, **options)
        for each in (best, recipe())
    )
    assert [plan.task.base.X.dtype for plan in plans] == [np.float32, np.float64]


@pytest.mark.parametrize("classifier", ["mdm", "logistic"])
def test_covariance_models_find_the_planted_effect(classifier):
    method = recipe("features=covariance", f"classifier={classifier}", "alignment=recenter")
    assert quietly(small(), method).metrics["balanced_accuracy"] > 0.7


def test_quadrants_can_be_learnt_one_axis_at_a_time():
    assert (
        quietly(small(effect=4, channels=["F3", "F4", "Cz"]), labels=Quadrants(per_axis=True)).metrics[
            "balanced_accuracy"
        ]
        > 0.5
    )


def test_a_second_dataset_is_tested_on_the_common_channels():
    result = quietly(
        small(), validation=CrossDataset(), test_dataset=small(seed=1, channels=["F4", "Cz", "F3"], sfreq=200)
    )
    assert result.details["channels"] == ["F3", "F4"]
    assert set(result.predictions["subject"]) == {f"test:sim0{number}" for number in range(1, 5)}
    assert result.metrics["balanced_accuracy"] > 0.7
    assert result.cube.sizes["trial"] == 96


def test_alignment_to_a_baseline_is_not_transductive_and_ignores_the_other_trials():
    trials = list(small().trials())
    louder = [replace(each, recording=replace(each.recording, data=9 * each.recording.data)) for each in trials[1:6]]
    for reference, marks in (("baseline", []), ("all", ["transductive"])):
        method = Recipe(alignment=Alignment(reference=reference))
        before, after = (quietly(from_trials(each), method) for each in (trials, [trials[0], *louder, *trials[6:]]))
        assert before.details["marks"] == marks
        assert np.allclose(before.predictions["score_high"][:3], after.predictions["score_high"][:3]) == (not marks)


@pytest.mark.parametrize("experiment", ["best", "best_v1", "best_aligned"])
def test_the_best_recipes_stay_at_chance_without_an_effect(experiment):
    null = simulated(effect=0, n_subjects=8, duration=12, channels="muse")
    assert abs(quietly(null, recipe(f"experiment={experiment}")).metrics["epoch_balanced_accuracy"] - 0.5) < 0.1


def test_eegmat_scores_as_an_independent_script_does(eegmat_root):
    metrics = quietly(files(manifest=eegmat_root / "manifest.csv")).metrics
    assert [metrics[f"n_{what}"] for what in ("subjects", "trials", "epochs", "channels")] == [18, 36, 540, 19]
    assert metrics["epoch_balanced_accuracy"] == pytest.approx(0.643, abs=0.03)


def test_dasps_is_at_chance_on_new_people(dasps_root):
    metrics = quietly(dasps(root=dasps_root)).metrics
    assert (metrics["n_subjects"], metrics["n_trials"]) == (23, 138)
    assert metrics["ci_low"] < 0.5 < metrics["ci_high"]

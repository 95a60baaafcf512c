"""A rating as a number, and the labellings that depend on several trials."""

import json
from dataclasses import replace

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import pearsonr
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import KFold, LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from eegaffect import audit, load_model
from eegaffect import evaluation as e
from eegaffect.assessment.assessment import Assessment, Confounds
from eegaffect.assessment.estimate import Estimate
from eegaffect.assessment.split import Split
from eegaffect.datasets import from_trials
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Continuous, Recipe, Search
from eegaffect.evaluation.cross_validation import slow_fit_hint
from eegaffect.evaluation.fitting.task import Samples, Task
from eegaffect.judging.targets import Rating
from eegaffect.judging.verdict import verdict
from eegaffect.live.deciding import DecisionFile, Labeller
from eegaffect.models import MRMR, FamilyRidge, FScore, KernelSVR, PrincipalComponents, RidgeRegression
from eegaffect.store.run_folder import load_run
from tests.cli import eegaffect, metrics, tracked, train, write_recording
from tests.datasets.writers import write_rows
from tests.studies import quietly, relabelled, small, validated

RIDGE = Recipe(classifier=RidgeRegression())
PEOPLE, PLACE = np.divmod(np.arange(160), 16)
PROTOCOLS = [
    *(e.LeaveSubjectOut(), e.TrialKFold(), e.WithinSubject(), e.RepeatedHoldout(0.25, 3), e.SessionHoldout()),
    *(e.StimulusHoldout(2), e.Calibrated(2), e.ShuffledWindows()),
]


def task_of(X, ratings, protocol, recipe=RIDGE, **more):
    """Ten people with two sessions of eight trials, which are of two epochs each."""
    about = {"subject": PEOPLE, "session": PLACE // 8, "trial": PLACE, "stimulus": PLACE}
    rows = pd.DataFrame(about | {"label": ratings, "rating": ratings} | more).loc[np.arange(160).repeat(2)]
    cube = xr.Dataset({"value": (("epoch", "column"), X.repeat(2, axis=0) + noise(0, 320, X.shape[1]) / 10)})
    return Task.of(Samples.of_epochs(cube, rows), recipe, protocol, 0)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


def planted(strength=1.0):
    ratings = 5 + noise(1, 160) + noise(2, 10)[PEOPLE]
    X = noise(3, 160, 6) + noise(4, 10, 6)[PEOPLE]
    X[:, 2] += 2 * strength * ratings
    return X, ratings


def test_scores_and_baselines_equal_those_worked_out_with_scikit_learn_and_scipy():
    X, y = planted()
    task = task_of(X, y, e.LeaveSubjectOut(), Recipe(classifier=Ridge(3)))
    found, pipeline = validated(task), make_pipeline(StandardScaler(), Ridge(3))
    said = cross_val_predict(pipeline, task.base.X, y.repeat(2), groups=PEOPLE.repeat(2), cv=LeaveOneGroupOut())
    np.testing.assert_allclose(found.predictions["predicted"], said)
    said, others = said.reshape(-1, 2).mean(axis=1), PEOPLE[:, None] != PEOPLE
    same = others & (PLACE[:, None] == PLACE)
    expected = {
        "r": np.mean([pearsonr(y[own], said[own]).statistic for own in np.arange(160).reshape(10, 16)]),
        "rmse": np.sqrt(np.mean((said - y) ** 2)),
        "mae": np.abs(said - y).mean(),
        "ccc": 2 * np.cov(y, said, bias=True)[0, 1] / (y.var() + said.var() + (y.mean() - said.mean()) ** 2),
        "baseline_mean_rmse": np.sqrt(np.mean((others @ y / 144 - y) ** 2)),
        "baseline_stimulus_rmse": np.sqrt(np.mean((same @ y / 9 - y) ** 2)),
    }
    assert {key: found.metrics[key] for key in expected} == pytest.approx(expected)
    assert (
        found.metrics["ci_low"] < expected["r"] < found.metrics["ci_high"] and found.details["survives"] == "unchecked"
    )


@pytest.mark.parametrize("protocol", PROTOCOLS, ids=lambda each: each.name)
def test_a_planted_rating_is_recovered_and_one_that_only_names_the_person_is_not(protocol):
    recipe = Recipe(classifier=RidgeRegression(0.4))
    found = validated(task_of(*planted(), protocol, recipe)).metrics
    assert found["r"] > 0.5 and (found["p_value"] < 0.05) != protocol.leaky
    personal = validated(task_of(planted(0)[0], 3 * noise(5, 10)[PEOPLE] + noise(6, 160) / 4, protocol, recipe))
    assert personal.metrics["p_value"] > 0.05 and personal.details["survives"] != "yes"


def test_people_with_one_rating_have_no_correlation():
    found = validated(task_of(planted()[0], noise(5, 10)[PEOPLE], e.TrialKFold()))
    assert (found.metrics["r"], found.metrics["p_value"]) == (0, 1)
    assert found.metrics["baseline_subject_rmse"] == pytest.approx(0)
    assert "10 of the 10 subjects gave all their trials one rating" in " ".join(found.details["warnings"])


def test_a_rating_that_a_nuisance_explains_does_not_survive_and_its_control_shows_it():
    nuisance = noise(7, 160)
    X, y = np.c_[nuisance + noise(8, 160) / 3, noise(9, 160)], nuisance + noise(10, 160)
    found = validated(task_of(X, y, e.LeaveSubjectOut(), covariates=[{"heat": each} for each in nuisance]))
    assert found.metrics["p_value"] < 0.05 and found.metrics["control/covariate"] > 0.6
    assert abs(found.metrics["matched_r"]) < 0.15 and found.details["survives"] == "not_shown"
    assert [each["kind"] for each in found.details["findings"] if each["serious"]] == ["covariate"]


@pytest.mark.parametrize("selector", [FScore(1), MRMR(1), PrincipalComponents(6)], ids=repr)
def test_selectors_find_the_column_of_a_rating(selector):
    found = validated(task_of(*planted(), e.LeaveSubjectOut(), replace(RIDGE, selection=selector)))
    assert found.metrics["r"] > 0.5
    assert not found.details["selection"] or list(found.details["selection"]["share_of_folds"]) == ["value/2"]


def test_a_search_mends_a_bad_setting_and_refitted_permutations_agree_with_the_test():
    task = task_of(*planted(), e.TrialKFold(3), Recipe(classifier=KernelSVR(gamma=50.0)))
    found = validated(task, Search({"classifier.gamma": [50.0, 0.05]}, storage=None))
    assert {each.classifier.gamma for each in found.recipes} == {0.05} and found.metrics["r"] > 0.6
    assert validated(task_of(*planted(), e.TrialKFold(2, permutations=19))).metrics["p_value"] == 0.05
    assert validated(task_of(*planted(0), e.StimulusHoldout(2, permutations=9))).metrics["p_value"] > 0.1


def test_ridge_regression_is_scikit_learns_and_svr_warns_of_hours():
    X, y = noise(0, 99, 5), noise(1, 99)
    np.testing.assert_allclose(RidgeRegression(2).fit(X, y).predict(X), Ridge(10).fit(X, y).predict(X), atol=1e-5)
    task = task_of(*planted(), e.LeaveSubjectOut(), Recipe(classifier=KernelSVR()))
    large = [e.Fold(str(n), np.arange(75_000), [0]) for n in range(32)]
    assert "classifier=ridge_regression" in next(slow_fit_hint(task, large, 1))


@pytest.mark.parametrize("free", [2**30, 0], ids=["as a matrix", "row by row"])
@pytest.mark.parametrize("settings", [{}, {"kernel": "poly", "C": 0.3, "coef0": 0.5}, {"epsilon": 9.0}])
def test_svr_is_scikit_learns(settings, free, monkeypatch):
    monkeypatch.setattr("eegaffect.models.regression.free_bytes", lambda: free)
    X, y, new = noise(0, 99, 5), noise(1, 99), noise(2, 1500, 5)
    ours = KernelSVR(**settings).fit(X, y)
    assert (ours.svr_.kernel == "precomputed") == bool(free)
    np.testing.assert_allclose(ours.predict(new), SVR(**settings).fit(X, y).predict(new), atol=1e-6)


def test_a_classifier_gives_way_to_its_regressor_or_is_refused_before_any_work():
    unreadable = replace(small(), sources=())
    with pytest.raises(EEGAffectError, match="LogisticRegression only tells classes apart"):
        quietly(unreadable, Recipe(classifier=LogisticRegression()), labels=Continuous())
    with pytest.raises(EEGAffectError, match="Add labels=continuous"):
        quietly(unreadable, RIDGE)
    found = quietly(small(channels="epoc"), Recipe.from_config("experiment=best"), labels=Continuous())
    assert found.details["regressor"]["_target_"].endswith("RidgeRegression") and found.metrics["r"] > 0.5
    found = quietly(small(), Recipe.from_config("experiment=de_lds"), labels=Continuous())
    assert found.details["regressor"]["_target_"].endswith("LinearSVR") and found.metrics["r"] > 0.5


def test_an_audit_of_a_regressor_shows_the_leak(tmp_path):
    trial = np.arange(160).repeat(6)
    X, y = noise(0, 160, 20)[trial] + noise(1, 960, 20) / 3, noise(2, 160)[trial]
    found = audit(KNeighborsRegressor(), X, y, subjects=PEOPLE[trial], cv=KFold(5, shuffle=True, random_state=0))
    assert found.scores["given"] > 0.95 and abs(found.scores["subject"]) < 0.25
    assert found.findings[0]["kind"] == "block" and found.verdict.startswith("Correlation r is")
    assert "Predicted against rated" in found.save(tmp_path).read_text()
    assert audit(LinearRegression(), *planted(), subjects=PEOPLE).scores["subject"] > 0.7


def test_a_sweep_of_regressors_is_recorded_compared_and_its_models_used(tmp_path):
    options = ["labels=continuous", "labels.rating=arousal", "validation=calibrated", "hydra.sweep.dir=sweep"]
    printed = train(tmp_path, "-m", "classifier=svm_rbf,ridge_regression", *options).stdout
    assert "RMSE" in printed and "balanced" not in printed
    assert [run.data.params["classifier"] for run in tracked(tmp_path)[1]] == ["svr", "ridge_regression"]
    assert "We predicted rated arousal as a number" in (tmp_path / "sweep/0/report.html").read_text()
    assert "correlation r" in eegaffect(tmp_path, "compare", "sweep").stdout
    for key in ("r", "rmse"):
        eegaffect(tmp_path, "compare", "sweep", "--rows", "classifier", "--metric", key, "--output", "table.csv")
        people = json.loads((tmp_path / "sweep/0/run.json").read_text())["per_subject"]
        assert pd.read_csv(tmp_path / "table.csv")["mean"][0] == pytest.approx(np.mean([row[key] for row in people]))
    assert "explain works on classes" in eegaffect(tmp_path, "explain", "sweep/0", status=1).stderr
    eegaffect(tmp_path, "repeat", "sweep/0")
    assert (
        metrics(next((tmp_path / "outputs").glob("*/metrics.json")).parent)["r"] == metrics(tmp_path / "sweep/0")["r"]
    )

    trials = list(small(seed=7).sources[0].load())
    files = [write_recording(tmp_path / f"{n}.csv", each.recording).name for n, each in enumerate(trials)]
    for name, shift in (("plain", 0), ("generous", 3)):
        rows = [[files[n], "me", trials[n].info.ratings["arousal"] + shift] for n in (0, 1)]
        write_rows(tmp_path / "me.csv", ["file", "subject", "arousal"], rows)
        eegaffect(tmp_path, "calibrate", "--model", "sweep/1", "me.csv", "--output", name)
        eegaffect(tmp_path, "predict", "--model", name, files[2], "--output", f"{name}.csv", "--plot", "a.svg")
    table, model, eeg = pd.read_csv(tmp_path / "plain.csv"), load_model(tmp_path / "plain"), trials[2].recording
    assert list(table) == ["file", "onset", "predicted", "quality"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "generous.csv")["predicted"], table["predicted"] + 2)
    served = mlflow.pyfunc.load_model(tmp_path / "plain")
    reply = served.predict(pd.DataFrame(eeg.data.T, columns=eeg.channels).assign(sfreq=128.0))
    np.testing.assert_allclose(reply["predicted"], table["predicted"], atol=1e-4)
    DecisionFile(tmp_path / "live.csv", model).write(Labeller(model.member()).decide(0, eeg.crop(0, 4)))
    assert pd.read_csv(tmp_path / "live.csv")["predicted"][0] == pytest.approx(table["predicted"][0], abs=0.05)


def test_any_regressor_serves():
    assert (
        validated(task_of(*planted(), e.TrialKFold(2), Recipe(classifier=GradientBoostingRegressor()))).metrics["r"]
        > 0.5
    )


def test_the_median_is_each_persons_own():
    def generous(info):
        return replace(info, ratings={"valence": info.ratings["valence"] / 4 + 5 * (info.subject == first)})

    first = next(small().trials()).info.subject
    dataset = from_trials([replace(each, info=generous(each.info)) for each in small().trials()], scale=(0, 9))
    trials = quietly(dataset, labels=e.HighLow(threshold="median")).cube[["label", "subject", "valence"]].to_dataframe()
    assert (
        (trials["valence"] > trials.groupby("subject")["valence"].transform("median")) == (trials["label"] == "high")
    ).all()
    assert set(trials.groupby(["subject", "label"]).size()) == {6}


def test_renamed_classes_meet_across_datasets_and_a_mistyped_name_is_refused():
    def named(seed, *names):
        return relabelled(small(seed=seed), lambda info: names[int(info.trial) % len(names)])

    options = {"validation": e.CrossDataset(), "test_dataset": named(1, "relax", "task", "other")}
    found = quietly(named(0, "rest", "task"), labels=e.AutoLabels(rename={"relax": "rest", "other": None}), **options)
    assert found.details["classes"] == ["rest", "task"] and found.metrics["n_trials"] == 48 + 32
    with pytest.raises(EEGAffectError, match="Did you mean relax"):
        quietly(named(0, "rest", "task"), labels=e.AutoLabels(rename={"relaxx": "rest"}), **options)


def test_real_ratings_that_go_with_the_stimulus_are_stored_with_that_limit(dasps_root, tmp_path):
    data = ["dataset=dasps", f"dataset.root={dasps_root}", "labels=continuous", "classifier=ridge_regression"]
    eegaffect(tmp_path, "train", *data, "tracking.enabled=false", "n_jobs=1", "hydra.run.dir=run")
    run = load_run(tmp_path / "run")
    assert run.details["design"]["separable"] is True and run.assessment.findings[0].kind == "stimulus"
    assert run.metrics["baseline_stimulus_rmse"] < run.metrics["baseline_mean_rmse"]


@pytest.mark.parametrize(("low", "thin"), [(-0.05, True), (0.05, False)])
def test_a_score_that_survives_narrowly_says_so(low, thin):
    confounds = Confounds("yes", matched=Estimate(0.3, low, 0.6), matched_on=["blinks"])
    found = Assessment(Split(""), "r", "trial", Estimate(0.4, p_value=0.01), {"chance": 0, "rmse": 1}, confounds)
    assert ("evidence is thin" in verdict(found)) == thin


@pytest.mark.parametrize("experiment", ["best", "de_lds", "kraljevic"])
def test_a_classifiers_keys_can_be_searched_when_its_regressor_stands_in(experiment):
    recipe = Recipe(classifier=Recipe.from_config(f"experiment={experiment}").classifier)
    options = {"labels": Continuous(), "search": Search({"classifier.C": [0.01, 100.0]}), "validation": e.TrialKFold(2)}
    steps = quietly(small(), recipe, **options).details["search"]["folds"]["1"]["steps"]
    assert [step["settings"]["classifier.C"] for step in steps] == [recipe.classifier.C, 0.01, 100]
    assert steps[1]["score"] != steps[2]["score"]


def test_family_ridges_c_is_the_inverse_of_its_regressors_alpha_and_both_can_be_set():
    recipe = Recipe(classifier=FamilyRidge(C=2)).suited_to(Rating())
    settings = ({}, {"classifier.C": 10}, {"classifier.alpha": 3})
    assert [recipe.with_settings(each).classifier.alpha for each in settings] == [0.5, 0.1, 3]

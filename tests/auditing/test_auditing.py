"""`eegaffect.audit`, on users' own arrays and estimators."""

import re
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    ShuffleSplit,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from eegaffect import Audit, audit, evaluate
from eegaffect.auditing.own_arrays import AsGiven, own_of
from eegaffect.datasets import dasps, files, from_trials, simulated
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import HighLow, Recipe, TrialKFold
from eegaffect.features import BandPower, build_cube, to_table
from eegaffect.preprocess import Preprocess
from eegaffect.store.specs import describe
from eegaffect.trial import Trial
from tests.cli import eegaffect, tracked
from tests.studies import quietly, small

SHUFFLED = KFold(5, shuffle=True, random_state=0)
NEAREST = make_pipeline(StandardScaler(), KNeighborsClassifier(3))
LOG_VARIANCE = make_pipeline(FunctionTransformer(lambda X: np.log(X.var(axis=-1))), StandardScaler(), SVC())


def drawn(effect=0.0, n_rows=6, seed=0):
    """X, y, subjects and trials: 10 people with 12 trials each, who and which all differ."""
    rng, trial = np.random.default_rng(seed), np.repeat(np.arange(120), n_rows)
    y = rng.integers(2, size=120)[trial]
    X = rng.normal(size=(len(y), 20)) + rng.normal(size=(120, 20))[trial] + rng.normal(size=(10, 20))[trial // 12] / 2
    return X + effect * y[:, None], y, trial // 12, trial


def serious(found):
    return [finding["kind"] for finding in found.findings if finding["serious"]]


@pytest.mark.parametrize("cv", [None, 3, SHUFFLED, GroupKFold(4), list(KFold(2).split(range(720)))], ids=str)
@pytest.mark.parametrize(
    "estimator", [SVC(class_weight={0: 2, 1: 1}), FixedThresholdClassifier(LogisticRegression(), threshold=0.8)]
)
def test_the_given_split_gives_cross_val_predicts_answers(estimator, cv):
    X, y, subjects, trials = drawn(0.3)
    found = audit(estimator, X, y, subjects=subjects, trials=trials, cv=cv)
    expected = cross_val_predict(estimator, X, y, cv=cv, groups=subjects if isinstance(cv, GroupKFold) else None)
    assert found.predictions["predicted"].sort_index().tolist() == expected.astype(str).tolist()
    assert found.scores["given"] == pytest.approx(balanced_accuracy_score(y, expected))
    alone = cross_val_predict(estimator, X, y, cv=LeaveOneGroupOut(), groups=subjects)
    assert found.scores["subject"] == pytest.approx(balanced_accuracy_score(y, alone))


def test_each_split_that_the_metadata_allows_is_scored_and_the_rest_is_listed():
    X, y, subjects, trials = drawn(0.8)
    known = {"subjects": subjects, "trials": trials, "sessions": trials // 6 % 2, "stimuli": trials % 12}
    found = audit(NEAREST, X, y, **known, cv=ShuffleSplit(3, test_size=0.3, random_state=0))
    assert list(found.scores) == ["given", "trial", "session", "subject", "stimulus"]
    assert all(low < found.scores[name] < high for name, (low, high) in found.intervals.items() if name != "given")
    assert serious(found) == ["block"]
    assert f"{found.scores['given']:.2f} as you split it" in found.verdict and "beats chance" in found.verdict
    assert "Not checked: blinks and muscle" in found.verdict
    listed = " ".join(audit(NEAREST, X, y).not_checked)
    assert all(words in listed for words in ("Give subjects", "Give trials", "before this call", "sfreq"))


def test_a_data_frame_reaches_the_estimator_with_its_names_and_gaps():
    X, y, subjects, _ = drawn(1.0)
    table = pd.DataFrame(X, index=np.arange(len(X))[::-1]).add_prefix("f").assign(note="text", holes=np.nan)
    model = make_pipeline(make_column_transformer((StandardScaler(), ["f0", "f1", "f2"])), LogisticRegression())
    assert audit(model, table, pd.Series(y, table.index), subjects, cv=GroupKFold(5)).scores["given"] > 0.6


@cache
def band_power_of(name, root):
    dataset = dasps(root) if name == "dasps" else files(root / "manifest.csv")
    return build_cube(dataset, Preprocess(), {"": BandPower()})


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("name", ["dasps", "eegmat"])
def test_shuffled_windows_of_real_recordings_are_named_with_no_trials_given(name, shuffled, request):
    found = band_power_of(name, request.getfixturevalue(f"{name}_root"))
    y = np.array([each.info.label or each.info.rating("arousal") > 5 for each in found.records])[found.cube["record"]]
    order = np.random.default_rng(0).permutation(len(y)) if shuffled else slice(None)
    X, y, subjects = to_table(found.cube)[0][order], y[order], found.cube["subject"].to_numpy()[order]
    for given in (subjects, None):
        leaky = audit(NEAREST, X, y, subjects=given, cv=SHUFFLED)
        assert serious(leaky)[0] == "block" and "pieces" in leaky.findings[0]["message"]
    assert serious(audit(NEAREST, X, y, subjects=subjects, cv=GroupKFold(5))) == []


def test_honest_splits_of_a_planted_effect_raise_nothing_serious():
    X, y, subjects, trials = drawn(0.8)
    by_trial = list(GroupKFold(5).split(X, y, trials))
    for named in ({"cv": GroupKFold(5)}, {"cv": by_trial, "trials": trials}, {"cv": by_trial}):
        found = audit(NEAREST, X, y, subjects=subjects, **named)
        assert (serious(found), found.survives) == ([], "unchecked"), named
    # Independent rows, listed class by class, in clusters that no line separates.
    X, y = make_classification(600, 12, n_informative=4, random_state=0, flip_y=0)
    X, y = X[np.argsort(y, kind="stable")], np.sort(y)
    for subjects in (None, np.arange(600) % 10):
        assert serious(audit(NEAREST, X, y, subjects=subjects, cv=SHUFFLED)) == []


@pytest.mark.parametrize("kind", [{"n_informative": 10}, {"n_informative": 5, "n_classes": 3}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_independent_rows_in_clusters_and_listed_class_by_class_are_no_pieces(kind, seed):
    X, y = make_classification(1000, 20, **kind, random_state=seed)
    X, y = X[np.argsort(y, kind="stable")], np.sort(y)
    for subjects in (None, np.arange(1000) % 10):
        assert serious(audit(NEAREST, X, y, subjects=subjects, cv=SHUFFLED)) == []


@pytest.mark.parametrize(
    "change", [lambda X: X, lambda X: 2 * X, lambda X: X + 0.7 + np.sin(np.arange(X.size)).reshape(X.shape) / 4]
)
def test_a_twin_subject_is_found_and_left_out_of_the_stricter_splits(change):
    X, y, subjects, trials = drawn()
    alone = audit(NEAREST, X, y, subjects, trials, cv=GroupKFold(10))
    X, y, trials = np.r_[X, change(X[:72])], np.r_[y, y[:72]], np.r_[trials, trials[:72]]
    found = audit(NEAREST, X, y, np.r_[subjects, [99] * 72], trials, cv=LeaveOneGroupOut())
    assert serious(found)[0] == "copy" and "99 repeats 0" in found.findings[0]["message"]
    assert found.scores["subject"] == alone.scores["subject"]


@pytest.mark.parametrize("gain", [1, 3])
def test_rows_that_were_drawn_twice_are_found(gain):
    X, y, subjects, _ = drawn(n_rows=1)
    again = np.r_[:120, :120:6]
    found = audit(NEAREST, np.r_[X, gain * X[::6]], y[again], subjects[again], np.arange(140), cv=SHUFFLED)
    assert serious(found)[0] == "copy"


def test_epochs_name_their_metadata_and_get_the_controls_of_the_signal():
    trials = list(simulated(8, n_sessions=1, n_trials=12, duration=4, channels="epoc", effect=0).trials())
    data, mood = np.array([each.recording.data for each in trials]), np.random.default_rng(0).integers(2, size=96)
    data[mood == 1, 6] += np.random.default_rng(1).normal(0, 60, data[mood == 1, 6].shape)
    metadata = pd.DataFrame({"mood": mood, "who": [each.info.subject for each in trials], "room": ["a", "b"] * 48})
    channels = trials[0].recording.channels
    epochs = mne.EpochsArray(data * 1e-6, mne.create_info(list(channels), 128, "eeg"), metadata=metadata, verbose=False)
    found = audit(LOG_VARIANCE, epochs, "mood", subjects="who", covariates=["room"], cv=GroupKFold(4))
    assert "channel" in serious(found) and "O1" in found.findings[0]["message"]
    assert {"covariate", "channel", "artefact"} <= {each["kind"] for each in found.details["controls"]}
    as_array = audit(LOG_VARIANCE, data, mood, metadata["who"], cv=GroupKFold(4), sfreq=128, channels=channels)
    assert (as_array.scores, serious(as_array)) == (found.scores, serious(found))
    with pytest.raises(EEGAffectError, match=r"eegaffect\.audit\(estimator, epochs"):
        evaluate(epochs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, y: audit(X, y, SVC()), "classifier or regressor first"),
        (lambda X, y: audit(StandardScaler(), X, y), "classifier or regressor first"),
        (lambda X, y: audit(SVC(), X, y[1:]), "X has 720 rows"),
        (lambda X, y: audit(SVC(), X, X[:, 0]), "or give a regressor"),
        (lambda X, y: audit(SVC(), X, y, subjects="who"), "X has no metadata"),
        (lambda X, y: audit(SVC(), X, y, cv=GroupKFold()), "needs groups"),
        (lambda X, y: audit(SVC(), X, y, cv="loso"), "is no split"),
        (lambda X, y: audit(SVC(), X, y, trials=np.zeros(720)), "different values of y"),
        (lambda X, y: audit(SVC(), X * np.nan, y), "Your SVC cannot be fitted"),
        (lambda X, y: evaluate(X, SVC()), r"You may mean eegaffect\.audit\(estimator, X"),
        (lambda X, y: evaluate(small(), SVC()), r"Recipe\(classifier=estimator\)"),
    ],
)
def test_a_wrong_call_says_which_was_meant(call, message):
    with pytest.raises(EEGAffectError, match=message):
        call(*drawn()[:2])


def test_an_audit_shows_in_a_notebook_and_is_saved_as_a_run(tmp_path):
    X, y, subjects, _ = drawn()
    found = audit(NEAREST, X, y, subjects=subjects, cv=SHUFFLED)
    assert "as you split it" in found._repr_html_() and "Not checked" in found._repr_html_()
    assert "Your split, and stricter ones" in found.save(tmp_path / "run").read_text()
    eegaffect(tmp_path, "log", "run")
    [run] = tracked(tmp_path)[1]
    assert (run.data.tags["verdict"], run.data.metrics["split/subject"]) == ("LEAKY", found.scores["subject"])
    assert "LEAKY" in eegaffect(tmp_path, "compare", "run").stdout
    assert "audit again" in eegaffect(tmp_path, "repeat", "run", status=1).stderr


def test_evaluate_takes_splitters_and_marks_one_that_parts_a_trial():
    by_people, own = (quietly(small(), validation=each) for each in (LeaveOneGroupOut(), None))
    assert by_people.predictions.drop(columns="fold").equals(own.predictions.drop(columns="fold"))
    assert (by_people.metrics["p_value"], by_people.details["marks"]) == (own.metrics["p_value"], ["simulated"])
    assert "leaky" in quietly(small(), validation=SHUFFLED).details["marks"]


@pytest.mark.parametrize("shuffled", [False, True])
def test_evaluate_names_the_leak_where_windows_are_given_as_trials(shuffled, dasps_root):
    trials = list(dasps(dasps_root).trials())[: 10 * 6]
    windows = [
        Trial(
            replace(each.info, trial=f"{each.info.trial}.{n}", stimulus=None, block=None), each.recording.crop(3 * n, 3)
        )
        for each in trials
        for n in range(10)
    ]
    windows = [windows[at] for at in np.random.default_rng(0).permutation(len(windows))] if shuffled else windows
    options = {"labels": HighLow("arousal"), "validation": TrialKFold()}
    recipe = Recipe(Preprocess(window=None))
    # Where their order is known, the windows of a trial are one run of a label, and stay together.
    assert quietly(from_trials(windows), recipe, **options).metrics["balanced_accuracy"] < 0.6
    leaky = quietly(replace(from_trials(windows), in_order=False), recipe, **options)
    assert serious(leaky)[0] == "block" and "leaky" in leaky.details["marks"]
    assert not {"artefact", "channel"} & set(serious(leaky))
    assert "block" not in serious(quietly(from_trials(trials), **options))


@pytest.mark.parametrize("cv", [SHUFFLED, GroupKFold(5)], ids=["leaky", "sound"])
def test_an_audit_has_one_answer_and_one_figure_for_each_split(cv):
    X, y, subjects, trials = drawn(0.8)
    found = audit(NEAREST, X, y, subjects, trials, cv=cv)
    assert found.survives == ("not_shown" if cv is SHUFFLED else "unchecked")
    assert "survives" not in found.verdict
    judged = found.scores["subject" if cv is SHUFFLED else "given"]
    assert f"beats chance (balanced accuracy {judged:.2f} against" in found.verdict
    own = [found.metrics[key] for key in ("balanced_accuracy", "ci_low", "ci_high")]
    assert own == [found.scores["given"], *found.intervals["given"]]
    assert isinstance(found, Audit)


@pytest.mark.parametrize("people_too", [False, True])
def test_a_list_of_folds_that_holds_stimuli_out_is_not_blamed_on_the_stimulus(people_too):
    _, _, subjects, trials = drawn()
    stimuli = trials % 12
    X, y = drawn()[0] + stimuli[:, None] % 2, stimuli % 2
    held_out = [
        (stimuli // 4 == n) & (subjects % 2 == m) if people_too else stimuli // 4 == n for n in range(3) for m in (0, 1)
    ]
    folds = [
        (~np.isin(stimuli, stimuli[test]) & ~(people_too & np.isin(subjects, subjects[test])), test)
        for test in held_out
    ]
    known = {"subjects": subjects, "trials": trials, "stimuli": stimuli}
    found = audit(NEAREST, X, y, **known, cv=folds if people_too else folds[::2])
    assert (serious(found), found.survives) == ([], "unchecked")
    assert ("subject" in found.details["evidence"]["over"]) == people_too
    assert serious(audit(NEAREST, X, y, **known, cv=GroupKFold(5))) == ["stimulus"]


def test_an_estimator_with_inner_folds_gets_its_training_rows_in_the_order_of_the_split():
    X, y, subjects, trials = drawn(0.2)
    rng, tuned = np.random.default_rng(0), GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [1, 25]}, cv=2)
    folds = [(rng.permutation(train), test) for train, test in GroupKFold(3).split(X, y, subjects)]
    expected = cross_val_predict(tuned, X, y, cv=folds)
    assert (expected != cross_val_predict(tuned, X, y, cv=[(np.sort(train), test) for train, test in folds])).any()
    found = audit(tuned, X, y, subjects, trials, cv=folds)
    assert found.predictions["predicted"].sort_index().tolist() == expected.astype(str).tolist()


def test_advice_in_an_audit_names_no_config_key():
    X, y, subjects, trials = drawn()
    few = subjects < 4
    for found in (
        audit(NEAREST, X, y, subjects, cv=SHUFFLED),
        audit(NEAREST, X[few], y[few], subjects[few], trials[few], cv=GroupKFold(4)),
        audit(DummyClassifier(), X, subjects % 2, subjects, trials, stimuli=subjects % 2, cv=KFold(3)),
    ):
        said = " ".join([*(each["message"] for each in found.findings), *found.warnings, *found.not_checked])
        assert found.findings and not re.search(r"validation=|classifier[.=]|dataset\.", said)


def test_the_settings_of_an_audit_hold_the_estimator_and_none_of_the_data():
    X, y, subjects, _ = drawn()
    own = describe(AsGiven(own_of(SVC(C=3), X, y, None, None, None, subjects=subjects)))["own"]
    assert own.keys() == {"_target_", "estimator"}
    assert own["estimator"]["C"] == 3

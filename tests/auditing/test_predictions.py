"""`audit_predictions`, `eegaffect audit`, and `audit` with a training function: all judge as `audit` does."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, cross_val_predict

from eegaffect import audit, audit_predictions
from eegaffect.auditing.prediction_table import audit_table
from eegaffect.errors import EEGAffectError
from tests.auditing.test_auditing import drawn, serious
from tests.cli import eegaffect

X, CODES, SUBJECTS, TRIALS = drawn(0.5, n_rows=3)
# Their order as numbers is not their order as text.
Y = np.array([2, 10])[CODES]
PROBABILITIES = cross_val_predict(
    LogisticRegression(), X, Y, groups=SUBJECTS, cv=LeaveOneGroupOut(), method="predict_proba"
)
PREDICTED = np.array([2, 10])[PROBABILITIES.argmax(axis=1)]


@pytest.fixture(scope="module")
def of_the_estimator():
    return audit(LogisticRegression(), X, Y, SUBJECTS, TRIALS, cv=LeaveOneGroupOut())


@pytest.mark.parametrize(
    "answer",
    [
        lambda model, X: model.predict(X).tolist(),
        lambda model, X: model.predict_proba(X),
        lambda model, X: model.predict_proba(X)[:, 1:],
        lambda model, X: model.predict_log_proba(X),
    ],
    ids=["labels", "probabilities", "the second's", "logits"],
)
def test_a_training_function_scores_as_its_estimator_and_trains_once_a_fold(answer, of_the_estimator):
    calls = []

    def fit_predict(X_train, y_train, X_test, groups):
        calls.append(len(set(groups)))
        return answer(LogisticRegression().fit(X_train, y_train), X_test)

    found = audit(fit_predict, X, Y, SUBJECTS, TRIALS, cv=LeaveOneGroupOut())
    assert (found.scores, found.intervals) == (of_the_estimator.scores, of_the_estimator.intervals)
    assert len(calls) == 10 + 5 + 10 and calls[0] == 9


@pytest.mark.parametrize("step", [1, 0.37])
def test_a_training_function_may_predict_ratings(step):
    y = step * (3 * CODES + TRIALS % 3)
    found = audit(lambda X, y, new: Ridge().fit(X, y).predict(new), X, y, SUBJECTS, cv=GroupKFold(2))
    assert found.scores == pytest.approx(audit(Ridge(), X, y, SUBJECTS, cv=GroupKFold(2)).scores)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda X, y: 0.5, "call audit_analysis"),
        (lambda X, y, new: 1 / 0, "fails on 288 training rows and 72 test rows, with ZeroDivisionError"),
        (lambda X, y, new: y, r"shape \(288,\) for 72 rows"),
        (lambda X, y, new: np.zeros(len(new), int), r"has 0, which is none of the classes \(2, 10\)"),
        (lambda X, y, new: np.full((len(new), 2), np.nan), "missing or infinite"),
        (lambda X, y, new: np.ones((len(new), 3)), "3 columns"),
    ],
)
def test_a_training_function_that_goes_wrong_is_told_how(function, message):
    with pytest.raises(EEGAffectError, match=message):
        audit(function, X, Y, cv=GroupKFold(5), groups=SUBJECTS)


@pytest.mark.parametrize("y_pred", [PREDICTED, PROBABILITIES, PROBABILITIES[:, 1]], ids=["labels", "both", "one"])
def test_predictions_are_judged_as_the_audit_that_made_them(y_pred, of_the_estimator):
    found = audit_predictions(Y, y_pred, SUBJECTS, TRIALS, folds=SUBJECTS)
    for key in ("balanced_accuracy", "ci_low", "ci_high", "p_value", "baseline_majority", "baseline_subject_prior"):
        assert found.metrics[key] == pytest.approx(of_the_estimator.metrics[key]), key
    assert found.scores == {"given": pytest.approx(balanced_accuracy_score(Y, PREDICTED))}
    assert found.metrics["auc"] == pytest.approx(roc_auc_score(Y, y_pred.reshape(len(Y), -1)[:, -1]))
    assert found.answer["headline"].endswith("on new people.")
    assert "there are predictions, but no recordings" in found.verdict


def test_what_is_not_known_is_not_claimed():
    known = audit_predictions(Y, PREDICTED, SUBJECTS, TRIALS)
    assert "new people" not in known.answer["headline"] and "leaks could not be checked" in known.answer["headline"]
    # Windows are no new evidence, whether or not their trials are named.
    plain, tenfold = (audit_predictions(*(np.repeat(each, n) for each in (Y, PREDICTED, SUBJECTS))) for n in (1, 10))
    assert tenfold.intervals["given"] == pytest.approx(plain.intervals["given"])
    assert tenfold.metrics["n_blocks"] == 10 * 2
    assert tenfold.metrics["p_value"] == plain.metrics["p_value"] >= known.metrics["p_value"]


def test_the_design_is_examined():
    clip, room = TRIALS % 12, np.array(["lab", "home"])[CODES]
    assert serious(audit_predictions(Y, PREDICTED, SUBJECTS, TRIALS, folds=np.arange(360) % 5)) == ["block"]
    assert serious(audit_predictions(clip % 2, clip % 2, SUBJECTS, stimuli=clip)) == ["stimulus"]
    assert serious(audit_predictions(clip % 2, clip % 2, SUBJECTS, TRIALS, clip, folds=clip // 4)) == []
    assert serious(audit_predictions(Y, PREDICTED, SUBJECTS, TRIALS, covariates={"room": room})) == ["covariate"]
    assert serious(audit_predictions(SUBJECTS % 2, SUBJECTS % 2, SUBJECTS, TRIALS)) == ["identity"]
    assert serious(audit_predictions(SUBJECTS % 2, SUBJECTS % 2, SUBJECTS, TRIALS, folds=SUBJECTS)) == []


def test_ratings_get_each_persons_correlation():
    y = 3 * CODES + TRIALS % 3
    table = pd.DataFrame({"y": y, "y_pred": y + X[:, 0]}).groupby([SUBJECTS, TRIALS]).mean()
    expected = table.groupby(level=0).apply(lambda own: own["y"].corr(own["y_pred"])).mean()
    assert audit_predictions(y, y + X[:, 0], SUBJECTS, TRIALS).metrics["r"] == pytest.approx(expected)


def test_a_reviewer_judges_a_file_from_the_shell(tmp_path, of_the_estimator):
    names = {2: "Calm", 10: "fear"}
    table = pd.DataFrame({"Participant": SUBJECTS, "clip no": TRIALS, "y_true": pd.Series(Y).map(names)})
    table.assign(y_pred=pd.Series(PREDICTED).map(names).str.upper()).to_csv(tmp_path / "p.csv", sep=";", index=False)
    arguments = ["audit", "p.csv", "--trial", "clip no", "--fold", "participant"]
    assert eegaffect(tmp_path, *arguments).stdout.startswith(of_the_estimator.answer["headline"])
    figure = json.loads(eegaffect(tmp_path, *arguments, "--json").stdout)["answer"]["figure"]
    assert figure == pytest.approx(of_the_estimator.answer["figure"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("label,guess\na,a\nb,a", "no column called prediction. Say which it is, as in --prediction NAME"),
        ("label,prediction\na,a\nb,\na,b\nb,b", "row 3: prediction is empty"),
        ("label,prediction\na,0\nb,1\na,0\nb,1", "has 0, which is none of the classes"),
    ],
)
def test_a_file_that_cannot_be_judged_is_told_why(text, message, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(EEGAffectError, match=message):
        audit_table(tmp_path / "p.csv", {}, [])

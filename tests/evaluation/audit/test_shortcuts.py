"""Shortcuts planted under random labels are found, and the remedy that each finding names takes them away."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier

from benchmarks.shortcuts import CONFOUNDS, blinks, in_one_class, recordings, run_planted
from eegaffect.datasets import from_trials
from eegaffect.errors import EEGAffectError, EEGAffectWarning
from eegaffect.evaluation import Recipe, Search, StimulusHoldout, TrialKFold, WithinSubject, evaluate
from eegaffect.evaluation.audit.confounds import Claim, confound_findings
from eegaffect.evaluation.audit.controls import Control
from eegaffect.features import LPC
from eegaffect.preprocess import Preprocess
from tests.studies import quietly, relabelled, small

CHANNELS = ["Fp1", "Fp2", "F3", "F4", "T7", "T8", "P3", "P4", "O1", "O2"]
FOUND_BY_THE_AUDIT = [name for name in CONFOUNDS if name != "pieces"]


@cache
def people(effect=0, n_sessions=1):
    dataset = small(n_subjects=8, n_sessions=n_sessions, n_trials=12, effect=effect, channels=CHANNELS, blinks=2)
    return list(dataset.trials())


def serious(result):
    return {finding["kind"]: finding["message"] for finding in result.findings if finding["serious"]}


def at_chance(result):
    return result.metrics["p_value"] > 0.05 and result.metrics["balanced_accuracy"] < 0.65 and not serious(result)


@pytest.mark.parametrize("name", FOUND_BY_THE_AUDIT)
def test_a_shortcut_is_a_serious_finding_that_opens_the_verdict(name):
    result, kind = run_planted(name, people()), CONFOUNDS[name][1]
    assert kind in serious(result)
    assert result.verdict.startswith("Do not trust this score: it could come from")
    assert f"({kind})" in result.verdict
    assert kind == "baseline" or result.metrics[f"control/{kind}"] > 0.9


@pytest.mark.parametrize("name", FOUND_BY_THE_AUDIT)
def test_a_shortcut_in_real_recordings_is_found(name, eegmat_root):
    assert CONFOUNDS[name][1] in serious(run_planted(name, recordings(str(eegmat_root / "manifest.csv"))))


@pytest.mark.parametrize(
    ("name", "named", "remedy"),
    [
        ("clips", "validation=stimulus_holdout", {"validation": StimulusHoldout(3)}),
        ("length", "preprocess.crop", {"recipe": Recipe(Preprocess(window=None, crop=1.9), {"lpc": LPC()})}),
        ("loose", "noise at P4", {"recipe": Recipe(electrodes=CHANNELS[:7])}),
        ("jaw", "preprocess.bandpass", {"recipe": Recipe(Preprocess(bandpass=(1, 14)))}),
    ],
)
def test_the_remedy_that_a_finding_names_leaves_no_claim(name, named, remedy):
    assert named in serious(run_planted(name, people()))[CONFOUNDS[name][1]]
    after = run_planted(name, people(), **remedy)
    assert after.metrics["p_value"] > 0.05
    assert not serious(after)


def test_touching_pieces_of_a_recording_stay_together_and_score_at_chance():
    result = run_planted("pieces", people())
    assert (result.metrics["n_trials"], result.metrics["n_blocks"]) == (288, 96)
    assert at_chance(result)


def test_pieces_that_lie_apart_are_found_by_their_file():
    assert "same block in the manifest" in serious(run_planted("pieces", people(), strength=0.5))["block"]


def test_labels_that_follow_the_order_of_trials_are_a_quiet_finding_where_the_eeg_is_at_chance():
    result = quietly(relabelled(from_trials(people()), lambda info: "ab"[int(info.trial) > 6]))
    assert result.metrics["control/order"] == 1
    assert [(each["kind"], each["serious"]) for each in result.findings] == [("order", False)]
    assert result.verdict.startswith("The model is not shown to beat chance")


def test_an_order_that_differs_between_people_is_found_where_a_model_knows_them():
    dataset = relabelled(from_trials(people()), lambda info: "ab"[(int(info.trial) > 6) ^ (info.subject > "sim04")])
    result = quietly(dataset, validation=TrialKFold())
    assert result.metrics["control/order"] > 0.75
    assert "each person’s labels" in result.findings[0]["message"]


def test_a_dataset_that_is_not_in_order_has_no_such_control():
    assert "control/order" not in quietly(replace(from_trials(people()), in_order=False)).metrics


def test_an_effect_in_the_brain_raises_nothing():
    result = quietly(from_trials(people(effect=2)))
    assert result.verdict.startswith("The model beats chance")
    assert result.findings == []


def test_controls_are_fitted_without_the_test_side():
    """Each person has stimuli of their own, which a control that saw its test trials would get all right."""
    own = [replace(each, info=replace(each.info, stimulus=str(number))) for number, each in enumerate(people())]
    assert quietly(from_trials(own)).metrics["control/stimulus"] == 0.5


@pytest.mark.parametrize(
    ("score", "claim", "is_serious", "words"),
    [
        (0.9, Claim(0.9, True, {"order": 0.5}), True, "is not shown to add anything"),
        (0.7, Claim(0.9, True, {"order": 0.001}), True, "much of the model's 0.90, and the EEG adds"),
        (0.56, Claim(0.9, True, {"order": 0.001}), False, "only a little"),
        (0.9, Claim(0.5, False, {"order": 0.5}), False, "no effect to explain"),
    ],
)
def test_a_control_is_serious_where_it_could_explain_a_claim(score, claim, is_serious, words):
    def findings(p):
        return list(confound_findings([Control("order", None, score, p, False, "", "")], None, 0.5, claim))

    assert [(each["serious"], words in each["message"]) for each in findings(0.001)] == [(is_serious, True)]
    assert findings(0.2) == []


def test_a_weak_control_that_barely_passes_does_not_discredit_a_claim():
    control, claim = Control("order", None, 0.6, 0.02, False, "", ""), Claim(0.7, True, {"order": 0.5})
    assert [each["serious"] for each in confound_findings([control], None, 0.5, claim)] == [False]


def test_a_serious_finding_warns_python_callers_and_travels_with_the_model():
    with pytest.warns(EEGAffectWarning, match=r"Serious finding \(artefact\).*forehead"):
        model = evaluate(from_trials(in_one_class(blinks, people(), np.random.default_rng(0), 1))).model
    assert model.findings[0].startswith("Serious finding (artefact)")


def test_preprocessing_that_a_search_chose_is_audited():
    result = run_planted("baseline", people(), recipe=Recipe(), search=Search({"preprocess.baseline": [True]}))
    assert "baseline" in serious(result)
    result = quietly(from_trials(people()), search=Search({"preprocess.max_peak_to_peak": [120]}))
    assert "settings that were chosen: above preprocess.max_peak_to_peak" in result.details["left_out"][0]["reason"]


def test_controls_and_warnings_are_those_of_the_preprocessing_that_a_search_chose():
    heard, space = [], {"preprocess.crop": [1.75], "preprocess.bandpass": [[1, 100]]}
    recipe = Recipe(Preprocess(sfreq=256, window=None))
    result = run_planted("length", people(), recipe=recipe, search=Search(space), warn=heard.append)
    assert "duration" not in [finding["kind"] for finding in result.findings]
    assert any(text.startswith("With the settings that were chosen") and "64 Hz" in text for text in heard)


def test_a_baseline_that_no_recipe_uses_is_no_finding():
    assert at_chance(run_planted("baseline", people(), recipe=Recipe()))


def test_knowing_the_person_is_a_serious_finding_where_each_has_one_class():
    dataset = relabelled(from_trials(people()), lambda info: "ab"[info.subject < "sim05"])
    assert "Knowing the person scores 1.00" in serious(quietly(dataset, validation=TrialKFold()))["block"]


def test_a_score_far_below_chance_is_a_serious_finding():
    dataset = relabelled(small(n_subjects=20, n_sessions=1, n_trials=2, effect=0), lambda info: info.trial)
    result = quietly(dataset, Recipe(classifier=KNeighborsClassifier(1)), validation=TrialKFold(10))
    assert "far below chance" in serious(result)["few_trials"]


@pytest.mark.parametrize(("n_classes", "n_each"), [(2, 3), (3, 2)])
def test_a_few_trials_of_each_class_score_at_chance_within_subjects(n_classes, n_each):
    null = small(n_subjects=30, n_sessions=1, n_trials=n_classes * n_each, effect=0, duration=8)
    result = quietly(relabelled(null, lambda info: "abc"[int(info.trial) % n_classes]), validation=WithinSubject())
    assert result.metrics["balanced_accuracy"] == pytest.approx(1 / n_classes, abs=0.1)


def test_too_few_people_for_any_claim_are_a_finding_and_too_few_trials_a_refusal():
    assert "With 4, not even a perfect score" in quietly(small()).findings[-1]["message"]
    with pytest.raises(EEGAffectError, match=r"^few_trials: "):
        quietly(relabelled(small(n_sessions=1, n_trials=2), lambda info: info.trial), validation=WithinSubject())

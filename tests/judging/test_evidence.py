"""A yes needs evidence of its own, and every run opens with one short answer."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestNeighbors

from benchmarks.shortcuts import (
    SOURCES,
    in_blocks,
    jaw,
    planted_in,
    random_labels,
    run,
    run_planted,
    short_trials,
)
from eegaffect import audit
from eegaffect.assessment.assessment import Confounds
from eegaffect.assessment.findings import CONFOUNDS, Finding, Remedy
from eegaffect.datasets import from_trials, table
from eegaffect.evaluation import Recipe
from eegaffect.features import Skin
from eegaffect.judging.study import runs_in_time
from eegaffect.judging.verdict import answer
from eegaffect.trial import Sensor
from tests.auditing.test_auditing import LOG_VARIANCE
from tests.judging.test_shortcuts import CHANNELS, people, serious, with_alpha
from tests.studies import quietly, small

LINEAR = LogisticRegression(max_iter=1000)


@pytest.fixture
def real(eegmat_root):
    return short_trials(str(eegmat_root / "manifest.csv"))


@pytest.mark.parametrize("band", SOURCES)
def test_a_source_stands_out_in_its_own_band(band):
    rng = np.random.default_rng(0)
    result = run(planted_in(random_labels(people(n_subjects=12), rng), SOURCES[band], rng, 1), 0)
    profile = {name: score["value"] for name, score in result.details["band_profile"].items()}
    assert (result.survives, result.details["rhythm"], max(profile, key=profile.get)) == ("yes", band, band)
    assert max(profile["delta"], profile["gamma"]) < 0.65
    assert result.answer["headline"].startswith(f"The score passes our checks, and the {band} band")
    assert result.answer["figure"]["value"] == result.metrics["balanced_accuracy"]


def test_a_component_taken_out_of_one_class_gets_no_yes_though_matching_keeps_its_score(sam40_root):
    result = run_planted("component", short_trials(str(sam40_root / "manifest.csv")), 1)
    assert min(result.metrics["balanced_accuracy"], result.metrics["matched_balanced_accuracy"]) > 0.6
    assert (result.survives, result.details["rhythm"], list(serious(result))) == ("not_shown", None, ["broadband"])


def test_where_muscle_gives_part_of_a_score_that_passes_the_figure_is_the_matched_one(real):
    rng = np.random.default_rng(0)
    result = run(planted_in(planted_in(random_labels(real, rng), SOURCES["beta"], rng, 1), jaw, rng, 1, 0.75), 0)
    figure, matched = result.answer["figure"]["value"], result.metrics["matched_balanced_accuracy"]
    assert result.survives == "yes" and "matched balanced accuracy" in result.answer["headline"]
    assert figure == matched < result.metrics["balanced_accuracy"] - 0.05


def test_a_rhythm_that_the_model_never_gets_is_no_evidence_for_it():
    details = run(with_alpha()[0], 0, "preprocess.bandpass=[30,45]").details
    assert details["band_profile"]["alpha"]["value"] > 0.9 and details["rhythm"] is None


def test_bursts_at_the_temples_are_called_muscle_with_one_list_of_electrodes(sam40_root):
    result = run_planted("bursts", short_trials(str(sam40_root / "manifest.csv")))
    assert "it could come from muscle" in result.answer["headline"]
    assert "bridge" not in str(result.findings)
    kept = result.answer["next_step"].split("[")[1].split("]")[0].split(",")
    assert "Cz" in kept and not {"T7", "T8", "FT9", "FT10"} & set(kept)


@pytest.mark.parametrize("there_before", [False, True])
def test_a_rhythm_that_the_baselines_have_too_does_not_come_from_the_stimulus(there_before):
    plain = random_labels(people(n_subjects=12), np.random.default_rng(0))
    trials = []
    for planted, rest in zip(with_alpha()[0], with_alpha()[0] if there_before else plain, strict=True):
        trials.append(replace(planted, recording=planted.recording.crop(4), baseline=rest.recording.crop(0, 4)))
    result = run(trials, 0)
    assert (result.survives, list(serious(result))) == (("not_shown", ["before"]) if there_before else ("yes", []))


@pytest.mark.parametrize(
    ("labels", "groups"),
    [
        ("aaaabbbbbbbbaaaa", [0] * 4 + [4] * 4 + [8] * 4 + [12] * 4),
        ("aaaabbbbaaaabbbb", [0] * 4 + [4] * 4 + [8] * 4 + [12] * 4),
        ("abbabaabbaababba", list(range(16))),
        ("aaaaaaaabbbbbbbb", list(range(16))),
    ],
)
def test_runs_of_a_label_are_joined_where_they_are_longer_than_luck_gives(labels, groups):
    trials = pd.DataFrame(product("xyz", map(str, range(16))), columns=["subject", "trial"])
    trials = trials.assign(session="1", file="", start=np.nan, record=trials.index, block=trials.index)
    assert runs_in_time(trials, pd.Series(list(labels * 3)))[:16].tolist() == groups


def test_labels_in_blocks_over_real_time_give_no_effect_and_the_runs_are_named(real):
    result = run(in_blocks(real, np.random.default_rng(0)), 0, "validation=within_subject")
    assert not result.assessment.beats_chance
    assert result.metrics["n_blocks"] == 4 * result.metrics["n_subjects"]
    assert any(each["message"].startswith("The labels come in runs") for each in result.findings)
    # Four runs are so few that a model learns the wrong one.
    assert result.answer["next_step"] == "Use validation=loso, or more trials."


def test_a_body_sensor_has_no_control():
    def moving(trial, rng):
        conductance = 5 + (0.3 if trial.info.label == "b" else 0.01) * np.cumsum(rng.normal(size=12 * 32)) / 20
        return replace(trial, recording=replace(trial.recording, sensors=(Sensor("EDA", "skin", conductance, 32),)))

    rng = np.random.default_rng(0)
    result = run(
        [moving(each, rng) for each in random_labels(people(), rng)],
        0,
        recipe=Recipe(features={"skin": Skin(unit="uS")}),
    )
    assert (result.survives, result.details["unchecked"]) == ("unchecked", "body")
    assert result.answer["headline"].startswith("Above chance; confounds not checked.")


def test_an_array_gets_a_yes_only_with_its_channels_and_subjects():
    trials = with_alpha()[0]
    X = np.array([each.recording.data for each in trials])
    y, subjects = np.array([(each.info.label, each.info.subject) for each in trials]).T
    known = {"subjects": subjects, "sfreq": trials[0].recording.sfreq, "channels": CHANNELS}
    assert audit(LOG_VARIANCE, X, y, **known).survives == "yes"
    for name in ("subjects", "channels"):
        found = audit(LOG_VARIANCE, X, y, **known | {name: None})
        assert (found.survives != "yes", found.details["unchecked"]) == (True, name)


def noise(n_columns):
    """X, ratings and subjects that have nothing to do with each other."""
    rng = np.random.default_rng(0)
    return rng.normal(size=(240, n_columns)), rng.uniform(1, 9, 240), np.arange(240) // 20


def test_features_that_were_selected_on_all_rows_are_not_certified():
    X, ratings, subjects = noise(3000)
    found = audit(LINEAR, SelectKBest(k=40).fit_transform(X, ratings > 5), ratings > 5, subjects)
    assert found.metrics["balanced_accuracy"] > 0.7
    assert found.survives == "unchecked" and "survives" not in found.verdict


def test_the_rating_among_the_columns_is_named_in_an_audit_and_in_a_table(tmp_path):
    X, ratings, subjects = noise(8)
    X = pd.DataFrame(X, columns=list("abcdefgh")).assign(mood=ratings)
    found = audit(LINEAR, X, ratings > 5, subjects)
    assert serious(found)["column"].startswith("The column 'mood' gives the label")
    assert "X.drop(columns='mood')" in found.answer["next_step"]
    X.assign(subject=subjects, label=np.where(ratings > 5, "high", "low")).to_csv(tmp_path / "table.csv", index=False)
    assert 'dataset.ignore=["mood"]' in quietly(table(tmp_path / "table.csv")).answer["next_step"]
    assert not serious(quietly(table(tmp_path / "table.csv", ignore=["mood"])))


def test_rows_that_were_made_up_between_others_are_a_leak():
    (X, ratings, subjects), rng = noise(12), np.random.default_rng(1)
    rare, first = np.flatnonzero(ratings > 7.5), rng.integers(np.sum(ratings > 7.5), size=150)
    second = NearestNeighbors().fit(X[rare]).kneighbors(return_distance=False)[first, rng.integers(5, size=150)]
    made = X[rare[first]] + rng.random((150, 1)) * (X[rare[second]] - X[rare[first]])
    found = audit(LINEAR, np.r_[X, made], np.r_[ratings > 7.5, [True] * 150], np.r_[subjects, subjects[rare[first]]])
    assert "SMOTE" in serious(found)["copy"] and found.survives == "not_shown"
    assert not serious(audit(LINEAR, X, ratings > 7.5, subjects))


def test_a_design_that_gives_the_label_away_is_named_before_any_fault_of_the_signal():
    ordered = [replace(each, info=replace(each.info, label="ab"[int(each.info.trial) > 6])) for each in people()]
    result = run(planted_in(ordered, jaw, np.random.default_rng(0), 1), 0)
    assert set(serious(result)) == {"order", "artefact"}
    assert f"cannot tell the label from {CONFOUNDS['order']}." in result.answer["headline"]
    assert result.answer["next_step"].startswith("Shuffle the order of the next study")


def test_a_large_loss_of_people_is_in_the_headline():
    def flat(trial):
        return replace(trial, recording=replace(trial.recording, data=0 * trial.recording.data))

    trials = [flat(each) if each.info.subject < "sim04" else each for each in people()]
    assert quietly(from_trials(trials)).answer["headline"].endswith("3 of 8 people were left out.")
    assert "left out" not in quietly(from_trials(people())).answer["headline"]


def test_no_headline_has_more_than_45_words():
    found = quietly(small(n_subjects=8), Recipe.from_config("alignment=zscore")).assessment
    assert "on new people given their unlabelled EEG" in found.answer.headline
    doubts = [
        [],
        *(
            [Finding(kind, scope, True, "", {}, (Remedy("none"),))]
            for kind in CONFOUNDS
            for scope in ("design", "signal")
        ),
    ]
    checks = [
        Confounds(state, matched=replace(found.score, value=0.5, p_value=1), bands=bands, rhythm=None, unchecked="body")
        for state in ("yes", "unchecked", "not_shown", "inseparable")
        for bands in ({}, found.confounds.bands)
    ]
    headlines = {
        answer(replace(found, findings=findings, confounds=confounds, lost={"people": (8, 18)})).headline
        for findings, confounds in product(doubts, checks)
    }
    assert len(headlines) > len(CONFOUNDS) and max(len(each.split()) for each in headlines) <= 45

import itertools

import numpy as np
import pandas as pd
import pytest

from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import (
    FixedSplit,
    LeaveSubjectOut,
    RepeatedHoldout,
    SessionHoldout,
    ShuffledWindows,
    StimulusHoldout,
    TrialKFold,
    WithinSubject,
)
from eegaffect.evaluation.splitters import plan_folds


def table(subjects="abc", sessions=("2", "10"), n_trials=10):
    trials = itertools.product(subjects, sessions, range(n_trials))
    return pd.DataFrame(
        {
            "subject": subject,
            "session": session,
            "label": "xy"[trial % 2],
            "record": record,
            "trial": str(trial + 1),
            "stimulus": f"clip {trial}",
        }
        for record, (subject, session, trial) in enumerate(trials)
        for _ in range(3)
    )


def sides(epochs, fold, column):
    return set(epochs[column][fold.train]), set(epochs[column][fold.test])


@pytest.mark.parametrize("protocol", [LeaveSubjectOut(), TrialKFold(), WithinSubject()], ids=lambda each: each.name)
def test_every_epoch_is_tested_once_and_no_trial_is_on_both_sides(protocol):
    epochs = table()
    folds, _ = plan_folds(epochs, protocol, 0)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(epochs.index)
    for fold in folds:
        assert not set.intersection(*sides(epochs, fold, "record"))
        assert (epochs["label"][fold.test] == "x").mean() == 0.5


def test_loso_never_trains_on_the_test_subject():
    epochs = table()
    assert sides(epochs, plan_folds(epochs, LeaveSubjectOut(), 0)[0][1], "subject") == ({"a", "c"}, {"b"})


def test_a_stimulus_holdout_tests_every_epoch_once_on_new_people_and_new_stimuli():
    epochs = table("abcdef")
    folds, _ = plan_folds(epochs, StimulusHoldout(3), 0)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(epochs.index)
    assert len(folds) == 9
    for fold, column in itertools.product(folds, ("subject", "stimulus")):
        assert not set.intersection(*sides(epochs, fold, column))


@pytest.mark.parametrize("n_trials", [4, 6, 14])
def test_few_trials_of_each_class_leave_every_training_side_balanced(n_trials):
    epochs = table(sessions="1", n_trials=n_trials)
    assert {(epochs["label"][fold.train] == "x").mean() for fold in plan_folds(epochs, WithinSubject(), 0)[0]} == {0.5}


def test_repeats_cut_new_folds():
    folds, _ = plan_folds(table(), TrialKFold(n_splits=3, repeats=2), 0)
    assert [fold.repeat for fold in folds] == [0, 0, 0, 1, 1, 1]
    assert len({tuple(fold.test) for fold in folds}) == 6


def test_a_holdout_takes_its_share_of_every_subject():
    epochs = table()
    for fold in plan_folds(epochs, RepeatedHoldout(test_size=0.1, repeats=3), 0)[0]:
        assert epochs.iloc[fold.test].groupby("subject")["record"].nunique().tolist() == [2, 2, 2]
        assert not set.intersection(*sides(epochs, fold, "record"))


@pytest.mark.parametrize(("per_subject", "n_folds"), [(True, 2), (False, 1)])
def test_session_10_comes_after_session_2_and_a_subject_with_one_session_is_skipped(per_subject, n_folds):
    epochs = table().query("subject != 'c' or session == '2'")
    folds, skipped = plan_folds(epochs, SessionHoldout(per_subject), 0)
    assert [sides(epochs, fold, "session") for fold in folds] == [({"2"}, {"10"})] * n_folds
    assert [item.where for item in skipped] == ["subject c"]


def test_guos_split_trains_on_30_percent_of_the_windows():
    (fold,), _ = plan_folds(table(), ShuffledWindows(test_size=0.7), 0)
    assert (len(fold.train), len(fold.test)) == (54, 126)


@pytest.mark.parametrize(
    ("epochs", "protocol", "message"),
    [
        (table("a"), LeaveSubjectOut(), "at least 2 subjects"),
        (table().assign(stimulus=""), StimulusHoldout(), "Add a stimulus column"),
        (table(n_trials=2), StimulusHoldout(), "'x' has only one"),
        (table(sessions="1"), SessionHoldout(), "no second session.*validation=loso"),
        (table(sessions="1", n_trials=2), WithinSubject(), "2 trials of each of 2 classes"),
        (table("a", "1", 4), TrialKFold(), "n_splits=5 is more than the 4 trials"),
    ],
)
def test_a_design_that_cannot_work_says_why(epochs, protocol, message):
    with pytest.raises(EEGAffectError, match=message):
        plan_folds(epochs, protocol, 0)


def test_a_fixed_split_tests_the_named_people_and_trains_on_the_rest():
    epochs = table(subjects=["S01", "S02", "S03", "S10"])
    [fold], _ = plan_folds(epochs, FixedSplit(test_subjects=[1, "S10"]), 0)
    assert sides(epochs, fold, "subject") == ({"S02", "S03"}, {"S01", "S10"})
    assert len(fold.train) + len(fold.test) == len(epochs)
    [both], _ = plan_folds(epochs, FixedSplit(test_subjects=[1], test_trials=[9, 10]), 0)
    assert sides(epochs, both, "subject") == ({"S02", "S03", "S10"}, {"S01"})
    assert sides(epochs, both, "trial") == (set("12345678"), {"9", "10"})


@pytest.mark.parametrize(("per_subject", "people"), [(True, [{"a"}, {"b"}, {"c"}]), (False, [set("abc")])])
def test_a_fixed_split_tests_the_named_trials_of_everyone(per_subject, people):
    epochs = table()
    folds, _ = plan_folds(epochs, FixedSplit(test_trials=[7, 8, 9, 10], per_subject=per_subject), 0)
    assert [sides(epochs, fold, "subject") for fold in folds] == [(each, each) for each in people]
    assert all(sides(epochs, fold, "trial") == (set("123456"), {"7", "8", "9", "10"}) for fold in folds)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "does not know what to test on"),
        ({"test_subjects": ["d"]}, "validation.test_subjects: d is not in the data"),
        ({"test_trials": [11]}, "validation.test_trials: 11 is not in the data"),
        ({"test_subjects": list("abc")}, "leaves none to train on"),
    ],
)
def test_a_fixed_split_that_cannot_be_made_names_its_key(keys, message):
    with pytest.raises(EEGAffectError, match=message):
        plan_folds(table(), FixedSplit(**keys), 0)

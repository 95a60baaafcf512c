from itertools import groupby

import numpy as np
import pandas as pd
import pytest

from eegaffect import plan
from eegaffect.designing.order import balanced_order


def clips(*sizes):
    rows = [(f"clip {code}.{number}", "abcd"[code]) for code, size in enumerate(sizes) for number in range(size)]
    return pd.DataFrame(rows, columns=["stimulus", "label"])


def order(sizes, n_subjects, **changes):
    return balanced_order(clips(*sizes), n_subjects, **{"sessions": 1, "repeats": 1, "seed": 0} | changes)


@pytest.mark.parametrize(("sizes", "n_subjects"), [((6, 6), 20), ((4, 4, 4), 7), ((9, 3), 10), ((5, 5, 5, 5), 16)])
def test_classes_are_balanced_at_each_place_and_for_what_comes_before(sizes, n_subjects):
    table, sizes = order(sizes, n_subjects), np.array(sizes)
    assert (pd.crosstab(table["subject"], table["stimulus"]) == 1).all(axis=None)
    assert np.abs(pd.crosstab(table["trial"], table["label"]) - n_subjects * sizes / sizes.sum()).max(axis=None) < 1
    before = pd.crosstab(table.groupby("subject")["label"].shift(), table["label"])
    # Of a shuffle's n - 1 neighbours, each is one of the n (n - 1) ordered pairs of trials.
    in_a_shuffle = n_subjects * (np.outer(sizes, sizes) - np.diag(sizes)) / sizes.sum()
    assert np.abs(before - in_a_shuffle).max(axis=None) <= 2


def test_classes_are_interleaved_and_no_clip_keeps_its_place():
    table = order((10, 10), 10)
    assert max(len(list(run)) for _, run in groupby(zip(table["subject"], table["label"], strict=True))) <= 3
    assert abs((table["label"].eq("a") - 0.5).groupby(table["subject"]).cumsum()).max() <= 2.5
    turn = table.groupby(["subject", "label"]).cumcount()
    assert (pd.crosstab(turn, table["stimulus"]) == 1).all(axis=None)


def test_each_session_shows_every_stimulus_as_often_as_asked_and_the_seed_fixes_the_order():
    table = order((2, 2), 3, sessions=2, repeats=3)
    assert table.groupby(["subject", "session", "stimulus"]).size().tolist() == [3] * 24
    assert table["trial"].tolist() == list(range(1, 13)) * 6
    assert table.equals(order((2, 2), 3, sessions=2, repeats=3))
    assert not table.equals(order((2, 2), 3, sessions=2, repeats=3, seed=1))


@pytest.mark.parametrize(("sizes", "n_subjects"), [((4, 4), 9), ((6, 2), 7), ((2, 2, 2, 2), 30)])
def test_a_written_order_raises_no_finding_and_a_fixed_one_does(sizes, n_subjects):
    written = plan(stimuli=clips(*sizes), subjects=n_subjects)
    assert (written.findings, written.details["validation"]) == ([], "stimulus_holdout")
    fixed = written.table.sort_values(["subject", "label"]).drop(columns=["trial", "stimulus"])
    found = plan(fixed)
    assert [(each["kind"], each["serious"]) for each in found.findings] == [("order", True)]
    assert not any(claim["supported"] for claim in found.claims.values())
    assert "cannot be separated from a trial's place" in found.paragraph

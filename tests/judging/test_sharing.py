"""Runs on the same trials share their examination, and no others do."""

from eegaffect.judging.confounds import Examination
from tests.recipes import recipe
from tests.studies import quietly, small


def test_only_the_same_study_is_examined_once_and_with_the_result_that_it_has_alone(monkeypatch):
    quietly(small())
    quietly(small())
    first = Examination._latest[1]
    shared = quietly(small(), recipe("classifier=lda"))
    assert Examination._latest[1] is first
    quietly(small(effect=0))
    assert Examination._latest[1] is not first
    monkeypatch.setattr("eegaffect.judging.confounds._MOST_ROWS_KEPT", 0)
    alone = quietly(small(), recipe("classifier=lda"))
    assert (shared.metrics, shared.verdict, shared.findings) == (alone.metrics, alone.verdict, alone.findings)

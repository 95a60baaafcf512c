import pytest

from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import GivenLabels, Grid9, HighLow, Quadrants
from eegaffect.trial import TrialInfo
from tests.studies import quietly, small


@pytest.mark.parametrize(
    ("labels", "valence", "arousal", "scale", "expected"),
    [
        (HighLow(), 5, 9, (1, 9), "low"),
        (HighLow(inclusive=True), 5, 1, (1, 9), "high"),
        (HighLow(), 4, 1, (1, 5), "high"),
        (HighLow(), 0.1, 1, (-1, 1), "high"),
        (HighLow("arousal", threshold=7), 9, 6, (1, 9), "low"),
        (HighLow("liking"), 9, 9, (1, 9), None),
        (Quadrants(), 8, 2, (1, 9), "HVLA"),
        (Quadrants(), 2, 8, (1, 9), "LVHA"),
        (Grid9(), 1, 9, (1, 9), "distressed"),
        (Grid9(), 9, 9, (1, 9), "happy"),
        (Grid9(), 3.5, 6.5, (1, 9), "neutral"),
        (Grid9(), 3.4, 5, (1, 9), "miserable"),
        (Grid9(), 4, 2, (1, 5), "relaxed"),
        (Grid9(), 3, 1, (1, 5), "calm"),
    ],
)
def test_ratings_become_classes(labels, valence, arousal, scale, expected):
    assert labels(TrialInfo("s", "1", ratings={"valence": valence, "arousal": arousal}), scale) == expected


def test_labels_that_the_data_lacks_list_those_it_has():
    with pytest.raises(EEGAffectError, match="Give labels=valence or labels=arousal"):
        quietly(small(), labels=GivenLabels())


def test_a_single_class_is_an_error():
    with pytest.raises(EEGAffectError, match="single class: all 48 trials are 'low'"):
        quietly(small(), labels=HighLow(threshold=9))

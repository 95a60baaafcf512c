import pytest

from eegaffect import plan
from eegaffect.auditing.listing import listed_cuts, listed_findings
from eegaffect.datasets import files
from tests.datasets.writers import noise, write_edf, write_rows

SOUND = {"file": "{s}_{n}.edf", "subject": "{s}", "label": "{label}"}
# Every place holds each class equally often.
LABELS = ["abbaab", "baabba", "aabbba", "bbaaab", "ababba", "babaab", "abbbaa", "baaabb"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for number in range(48):
        write_edf(folder / f"{number // 6}_{number % 6}.edf", noise(seed=number))
    return folder


def findings(folder, **columns):
    columns = SOUND | columns
    cells = [{"s": s, "n": n, "label": label} for s, own in enumerate(LABELS) for n, label in enumerate(own)]
    rows = [[each(**row) if callable(each) else each.format(**row) for each in columns.values()] for row in cells]
    write_rows(folder / "manifest.csv", list(columns), rows)
    dataset = files(folder / "manifest.csv")
    return [(finding["kind"], finding["serious"]) for finding in listed_findings(dataset, listed_cuts(dataset))]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, []),
        ({"stimulus": "clip {n}"}, []),
        ({"stimulus": "clip {label}"}, [("stimulus", True)]),
        ({"duration": lambda label, **_: {"a": 3, "b": 7}[label]}, [("duration", True)]),
        ({"label": lambda n, **_: "ab"[n > 2]}, [("order", True)]),
        ({"trial": lambda n, label, **_: n + 10 * (label == "b")}, [("order", True)]),
        ({"baseline": "{s}_0.edf"}, [("baseline", True)]),
        ({"block": "{label}"}, [("block", False)]),
        ({"subject": lambda s, **_: s // 4}, [("small_sample", False)]),
    ],
)
def test_a_manifest_alone_shows_what_could_fool_a_run(folder, columns, expected):
    assert findings(folder, **columns) == expected


def test_the_listed_p_value_of_a_length_is_that_of_a_plan(folder):
    findings(folder, duration=lambda s, n, label: 4 + 0.35 * (label == "b") + (3 * s + n * n) % 5 / 4)
    dataset = files(folder / "manifest.csv")
    planned = [each["message"] for each in plan(folder / "manifest.csv").findings if each["kind"] == "duration"]
    assert planned and [each["message"] for each in listed_findings(dataset, listed_cuts(dataset))] == planned

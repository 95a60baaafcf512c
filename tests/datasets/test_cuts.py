"""Every trial is cut where its owner meant, and has its own label."""

import json

import numpy as np
import pytest
import pywt

from eegaffect import evaluate
from eegaffect.commands.main import main
from eegaffect.datasets import files, simulated
from eegaffect.datasets.cuts import cuts_of
from eegaffect.datasets.events import EventChoice, trigger_annotations
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import HighLow
from eegaffect.evaluation.labels import held_against_scale
from eegaffect.features import WaveletEnergy, build_cube
from eegaffect.preprocess import Preprocess
from eegaffect.trial import Annotation
from tests.datasets.writers import CHANNELS, SFREQ, noise, write_edf, write_rows


def cuts(dataset):
    return [(cut.info.label, cut.onset, cut.duration) for cut in cuts_of(dataset.sources)]


def study(folder, header, rows, **options):
    write_edf(folder / "a.edf", noise(40))
    return files(
        write_rows(folder / "m.csv", ["file", "subject", *header], [["a.edf", "s", *r] for r in rows]), **options
    )


@pytest.mark.parametrize(
    ("marks", "choice", "expected"),
    [
        ("1:a 3:x 5:9 7:b 9:9", (["a", "b"], None, 9), [("a", 1, 4, "rare"), ("b", 7, 2, "")]),
        ("1:a 5:9 7:b 9:9", (None, None, 9), [("a", 1, 4, ""), ("b", 7, 2, "")]),
        (
            "1:a 5:a 7:a 9:a 9:b 12:b",
            (["a", "b"], None, ["a", "b"]),
            [("a", 1, 4, ""), ("a", 7, 2, ""), ("b", 9, 3, "")],
        ),
        ("1:a 7:b 9:9", (["a", "b"], None, 9), [("a", 1, 6, "unended"), ("b", 7, 2, "")]),
        ("1:a 9:9 10:a 11:9", (["a"], 3, 9), [("a", 1, 3, ""), ("a", 10, 1, "")]),
        ("1:a 3:c 5:c 7:b 9:c", (["a", "b"], None, None), [("a", 1, 2, "cut"), ("b", 7, 2, "cut")]),
        ("1:a 3:c 7:b 9:9", (["a", "b"], None, 9), [("a", 1, 2, "unended"), ("b", 7, 2, "")]),
        ("1:11 1.1:play 4:rest 7:21", ([11, 21], None, None), [("11", 1, 3, "cut"), ("21", 7, None, "")]),
        ("1:S1 2:R1 3:keypress 5:S9 7:S2", (["S1", "S2"], None, None), [("s1", 1, 4, "cut"), ("s2", 7, None, "")]),
        ("1:a 2:5 3:5 7:b", (["a", "b"], None, None), [("a", 1, 6, "open"), ("b", 7, None, "")]),
    ],
)
def test_a_trial_stops_at_its_end(marks, choice, expected):
    events = [Annotation(float(time), 0, text) for time, text in (each.split(":") for each in marks.split())]
    assert [span[1:5] for span in EventChoice.of(*choice).trials(events)] == expected


@pytest.mark.parametrize(
    ("header", "times", "options"),
    [
        (["Start", "End"], [[2, 12], [20, 30]], {}),
        (["start_time", "stop time"], [[2, 12], [20, 30]], {}),
        (["onset (ms)", "duration_ms"], [[2000, 10000], [20000, 10000]], {}),
        (["onset", "offset"], np.array([[2, 12], [20, 30]]) * SFREQ, {"onset_unit": "samples"}),
    ],
)
def test_a_manifests_times_are_times_under_any_usual_name(tmp_path, header, times, options):
    dataset = study(tmp_path, [*header, "label"], [[*times[0], "calm"], [*times[1], "fear"]], **options)
    assert cuts(dataset) == [("calm", 2, 10), ("fear", 20, 10)]
    assert not any(trial.info.ratings for trial in dataset.trials())


def test_a_mistyped_time_does_not_hide_its_column(tmp_path):
    with pytest.raises(EEGAffectError, match="row 2: onset 'about 2' is not a number"):
        study(tmp_path, ["start", "end", "label"], [["about 2", 12, "a"], [20, 30, "b"]])


def test_a_date_is_no_onset(tmp_path):
    assert cuts(study(tmp_path, ["start", "end", "label"], [[1700000000, "10:30", "a"]])) == [("a", 0, None)]


def test_an_onset_alone_lasts_until_the_next_in_time(tmp_path):
    assert cuts(study(tmp_path, ["onset", "label"], [[20, "b"], [2, "a"]])) == [("b", 20, None), ("a", 2, 18)]


@pytest.mark.parametrize(
    ("row", "fault"), [(["", 9, ""], "onset is empty"), ([9, 3, ""], "not after"), ([1, 5, 9], "less")]
)
def test_times_that_cannot_be_meant_are_refused(tmp_path, row, fault):
    with pytest.raises(EEGAffectError, match=f"row 2: .*{fault}"):
        study(tmp_path, ["onset", "end", "duration", "label"], [[*row, "a"], [20, 30, "", "b"]])


@pytest.mark.parametrize(
    ("column", "options", "apart"),
    [
        ("label", {}, False),
        ("Emotion_ID", {}, False),
        ("feel", {"label_column": "feel"}, False),
        ("y", {}, True),
        (None, {}, True),
    ],
)
def test_a_class_for_each_sample_makes_trials_and_0_is_one(tmp_path, column, options, apart):
    data, labels = noise(12), np.repeat([0, 1, 0], 4 * SFREQ)
    write_rows(
        tmp_path / "a.csv", [*CHANNELS, *[column] * (not apart)], zip(*data, *[labels] * (not apart), strict=True)
    )
    (tmp_path / "y.txt").write_text("".join(f"{each}\n" for each in [*[column] * bool(column), *labels]))
    manifest = write_rows(tmp_path / "m.csv", ["file", "subject", "label_file"], [["a.csv", "s", "y.txt" * apart]])
    assert cuts(files(manifest, sfreq=SFREQ, **options)) == [("0", 0, 4), ("1", 4, 4), ("0", 8, 4)]
    if apart:
        (tmp_path / "y.txt").write_text("0\n" * 100)
        with pytest.raises(EEGAffectError, match="100 labels, and its recording has 3,072 samples"):
            files(manifest, sfreq=SFREQ)


@pytest.mark.parametrize(
    ("rest", "pulse", "expected"),
    [
        (0, [2, 3, 3, 3, 1], ["3"]),
        (255, [131, 3, 3, 3, 127], ["3"]),
        (0, [5, 10, 10, 4], ["10"]),
        (0, [7], ["7"]),
        (0, [1, 3], ["1", "3"]),
    ],
)
def test_a_sample_at_a_pulses_edge_is_no_event(rest, pulse, expected):
    codes = np.full(2000, float(rest))
    codes[1000 : 1000 + len(pulse)] = pulse
    found = trigger_annotations(codes, np.arange(2000) / 1000, 1000)
    assert ([each.text for each in found], found[0].onset) == (expected, 1)


@pytest.mark.parametrize("ratings", [(20, 90), (3, 99), (-1, 7)])
def test_a_rating_of_any_name_is_held_against_the_scale(tmp_path, ratings):
    dataset = study(tmp_path, ["onset", "stress"], zip((0, 20), ratings, strict=True))
    with pytest.raises(EEGAffectError, match=r"stress runs from .* dataset\.scale"):
        evaluate(dataset)
    # Whoever gives the threshold knows the scale.
    assert held_against_scale(HighLow("stress", 6), dataset) == dataset


def test_last_keeps_the_end_of_each_trial():
    whole, end = (next(simulated(n_subjects=1, duration=10, last=last).trials()) for last in (None, 4))
    np.testing.assert_array_equal(end.recording.data, whole.recording.data[:, -4 * 128 :])
    np.testing.assert_array_equal(end.baseline.data, whole.baseline.data)
    assert "used whole" in next(simulated(n_subjects=1, duration=10, last=11).trials()).recording.warnings[0]


def test_a_pattern_fills_in_a_manifest_before_the_rate_is_known(tmp_path, capsys):
    for number, name in enumerate(["anna/calm_1", "anna/fear_1", "ben/calm_1", "ben/fear_2", "ben/notes"]):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_rows(tmp_path / f"{name}.csv", CHANNELS, noise(seed=number).T.tolist())
    # The second finds the first one's manifest, which is no recording.
    assert main(["inspect", str(tmp_path), "--write-manifest"]) == 0
    assert main(["inspect", str(tmp_path), "--write-manifest", "{subject}/{label}_*.csv"]) == 0
    assert "do not fit the pattern, and are not listed: 1 (ben/notes.csv)" in capsys.readouterr().out
    assert not files(tmp_path, sfreq=SFREQ).in_order
    assert main(["inspect", str(tmp_path), "--sfreq", str(SFREQ), "--json", "--plot", str(tmp_path / "a.png")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [(cut["subject"], cut["label"], cut["duration"]) for cut in found["cuts"]] == [
        (subject, label, 8) for subject in ("anna", "ben") for label in ("calm", "fear")
    ]
    assert "order" not in [finding["kind"] for finding in found["findings"]]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("wavelet", "too_short"), [("db4", False), ("db8", True)])
def test_a_window_that_is_too_short_for_the_wavelet_gets_a_warning(wavelet, too_short):
    assert (pywt.dwt_max_level(128, wavelet) < 4) == too_short
    found = build_cube(
        simulated(1, 1, 2, 4, channels="muse"), Preprocess(window=1), {"a": WaveletEnergy(wavelet=wavelet)}
    )
    assert ("too short for the wavelet" in str(found.warnings)) == too_short

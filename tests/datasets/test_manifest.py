import pickle
import shutil
import unicodedata

import numpy as np
import openpyxl
import pytest

from eegaffect.datasets import files
from eegaffect.datasets.tables import records
from eegaffect.errors import EEGAffectError
from eegaffect.trial import TrialInfo
from tests.datasets.writers import (
    CHANNELS,
    SFREQ,
    WAYS_OF_SAVING,
    noise,
    patch,
    save_as,
    trials_of,
    write_edf,
    write_rows,
)


@pytest.fixture
def study(tmp_path):
    write_edf(tmp_path / "a.edf", noise(seed=1))
    write_edf(tmp_path / "b.edf", noise(seed=2))
    write_edf(tmp_path / "données" / "Zoë.edf", noise(seed=3))
    return tmp_path


def manifest(folder, text, encoding="utf-8"):
    (folder / "manifest.csv").write_text(text.replace("|", "\n"), encoding=encoding)
    return folder / "manifest.csv"


def infos(dataset):
    return [trial.info for trial in trials_of(dataset)]


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
def test_a_manifest_is_the_same_however_it_was_saved(study, way):
    rows = [
        ["file", "subject", "label", "valence", "Onset (s)", "duration", "notes"],
        ["a.edf", "01", "Détendu", 7.5, 0.5, 2.25, "moved; then, coughed"],
        ["données\\Zoë.edf", "Zoë", "FEAR ", 2.125, "", "", ""],
        ["a.edf", "01", " détendu.", 9, 4, 4, ""],
    ]
    dataset = files(save_as(way, study / "manifest", rows))
    trials = trials_of(pickle.loads(pickle.dumps(dataset)))
    assert [trial.info for trial in trials] == [
        TrialInfo("01", "1", "1", "détendu", {"valence": 7.5}),
        TrialInfo("Zoë", "1", "1", "fear", {"valence": 2.125}),
        TrialInfo("01", "2", "1", "détendu", {"valence": 9}),
    ]
    assert [trial.start for trial in trials] == [0.5, 0, 4]
    expected = (noise(seed=1)[:, 128:704], noise(seed=3), noise(seed=1)[:, 1024:])
    for trial, data in zip(trials, expected, strict=True):
        np.testing.assert_allclose(trial.recording.data, data, atol=0.01)
    assert (len(dataset.sources), dataset.labels, dataset.warnings) == (2, "given", ())


@pytest.mark.parametrize(("encoding", "word"), [("cp1251", "покой"), ("cp1250", "klidně"), ("cp932", "安静")])
def test_the_files_on_disk_tell_the_code_page(study, encoding, word):
    (study / "a.edf").rename(study / f"{word}.edf")
    assert infos(files(manifest(study, f"file,subject,label|{word}.edf,1,{word}", encoding)))[0].label == word


def test_an_unknown_code_page_is_reported_and_can_be_given(study):
    path = manifest(study, "file,subject,label|a.edf,1,покой", "cp1251")
    assert "dataset.encoding" in files(path).warnings[0]
    assert infos(files(path, encoding="cp1251"))[0].label == "покой"


@pytest.mark.parametrize(
    "name",
    ["DONNÉES/zoë.EDF", unicodedata.normalize("NFD", ".\\données\\Zoë.edf"), "C:\\EEG\\données\\Zoë.edf"],
)
def test_paths_from_another_system_are_found(study, name):
    (trial,) = trials_of(files(manifest(study, f"file,subject,label|{name},1,calm")))
    np.testing.assert_allclose(trial.recording.data, noise(seed=3), atol=0.01)


def test_a_stray_byte_does_not_garble_the_rest_of_a_utf8_manifest(study):
    (study / "manifest.csv").write_bytes("file,subject,label\na.edf,Zoë,caf".encode() + b"\xe9")
    assert infos(files(study)) == [TrialInfo("Zoë", "1", "1", "café")]


def test_whole_numbers_name_the_same_thing_with_or_without_a_point(study):
    text = "file,subject,session,trial,label,valence|a.edf,3.0,2.0,1.0,0.0,７．５"
    assert infos(files(manifest(study, text))) == [TrialInfo("3", "1", "2", "0", {"valence": 7.5})]


def test_a_padded_number_in_a_workbook_keeps_its_zeros(study):
    book = openpyxl.Workbook()
    book.active.append(["file", "subject", "label"])
    book.active.append(["a.edf", 1, 2.0])
    book.active["B2"].number_format = "00"
    book.save(study / "manifest.xlsx")
    assert infos(files(study)) == [TrialInfo("01", "1", "1", "2")]


def test_all_faults_are_reported_together_by_row(study):
    (study / "cut.edf").write_bytes((study / "a.edf").read_bytes()[:5000])
    text = (
        "file,subject,label,valence,onset,trial|a.edf,1,calm,5,0,x|gone.edf,1,calm,5,0|b.edf,,,5,0|"
        "|b.edf,2,calm,high,1|b.edf,2,calm,10,-2|b.edf,2,calm,5,80|cut.edf,3,calm,5,0|a.edf,4,fear,5,0|"
        'a.edf,1,calm,5,2,x|a.edf,1,calm,5,"1,200"|a.edf,1,calm,5,5,3,y'
    )
    with pytest.raises(EEGAffectError) as error:
        files(manifest(study, text))
    for fault in (
        "row 3: file gone.edf does not exist",
        "row 4: subject is empty",
        "row 4: label is empty",
        "row 6: valence 'high' is not a number",
        "row 7: onset -2 must be 0 or more",
        "row 7: valence 10 is off the scale of 1 to 9 (set dataset.scale",
        "row 8: onset 80 s is past the end of b.edf, which lasts 8 s",
        "cut.edf is truncated",
        "row 10: it is a duplicate of row 2",
        "row 11: trial x of 1, session 1, is also in row 2",
        "row 12: onset 1,200 could have decimals or thousands",
        "row 13: it has more cells than the header",
        "has 12 faults",
    ):
        assert fault in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("file,subject,label", "no rows"),
        ("file,person,label|a.edf,1,calm", "no column subject .*file, person, label"),
        ("file,subject|a.edf,1", "no column label"),
        ("file,subject,label,Label|a.edf,1,a,b", "column label twice"),
        ("file,subject,valence|a.edf,1,5|b.edf,1,", "row 3: valence is empty"),
        ('file,subject,label|a.edf,1,"calm|b.edf,1,fear', "row 2.*quotation mark"),
    ],
)
def test_an_unusable_manifest_is_named(study, text, message):
    with pytest.raises(EEGAffectError, match=rf"manifest\.csv.*{message}"):
        files(manifest(study, text))


def test_a_manifest_past_the_row_limit_is_refused(study, monkeypatch):
    monkeypatch.setattr(records, "MAX_ROWS", 1)
    with pytest.raises(EEGAffectError, match="limit of 1 rows"):
        files(manifest(study, "file,subject,label|a.edf,1,calm|b.edf,1,fear"))


def test_ratings_choose_the_labelling_and_other_columns_never_fail(study):
    text = "file,subject,Age,arousal,notes,notes|a.edf,1,34,-2,x,y|b.edf,1,unknown,3,,|données/Zoë.edf,2,51,0,,"
    dataset = files(manifest(study, text), scale=[-3, 3])
    assert (dataset.labels, dataset.scale) == ("arousal", (-3, 3))
    assert [info.ratings for info in infos(dataset)] == [
        {"arousal": -2, "age": 34},
        {"arousal": 3},
        {"arousal": 0, "age": 51},
    ]
    assert files(manifest(study, "file,subject,arousal,valence|a.edf,1,2,3")).labels == "valence"


def test_stimulus_and_block_are_names_and_also_ratings_where_they_are_numbers(study):
    text = "file,subject,label,Stimulus,block|a.edf,1,x,Clip A,1|b.edf,1,y,clip a,2.0|données/Zoë.edf,1,y,,"
    assert [(info.stimulus, info.block, info.ratings) for info in infos(files(manifest(study, text)))] == [
        ("Clip A", "1", {"block": 1}),
        ("Clip A", "2", {"block": 2}),
        (None, None, {}),
    ]


def test_one_person_in_two_letter_cases_is_one_subject(study):
    dataset = files(manifest(study, "file,subject,label|a.edf,S1,calm|b.edf,s1,None"))
    assert [(info.subject, info.label) for info in infos(dataset)] == [("S1", "calm"), ("S1", "none")]


def test_default_trial_names_avoid_the_given_ones_and_subjects_can_be_chosen(study):
    text = "file,subject,label,trial,onset|a.edf,P1,a,,0|a.edf,P1,b,1,4|b.edf,P2,a,,0"
    assert [info.trial for info in infos(files(manifest(study, text), subjects=[1]))] == ["2", "1"]


@pytest.mark.parametrize(
    ("text", "clock", "expected"),
    [
        ("file,subject,label|b.edf,S,fear|a.edf,S,calm", "09.10.00", ["calm", "fear"]),
        ("file,subject,label,trial|b.edf,S,fear,|a.edf,S,calm,", "09.10.00", ["calm", "fear"]),
        ("file,subject,label,trial|b.edf,S,fear,1|a.edf,S,calm,2", "09.10.00", ["fear", "calm"]),
        ("file,subject,label|b.edf,S,fear|a.edf,S,calm", "09.00.00", ["fear", "calm"]),
    ],
    ids=["unnumbered", "empty numbers", "numbered", "anonymised"],
)
def test_unnumbered_trials_go_by_their_files_own_times_and_not_by_their_rows(study, text, clock, expected):
    patch(study / "a.edf", 168, b"01.03.2409.00.00")
    patch(study / "b.edf", 168, f"01.03.24{clock}".encode())
    dataset = files(manifest(study, text))
    assert [info.label for info in sorted(infos(dataset), key=lambda info: info.trial)] == expected
    assert dataset.in_order


def test_the_cache_key_follows_signals_and_not_labels_or_paths(study):
    def key(row, **options):
        (source,) = files(manifest(study, f"file,subject,label,onset,baseline|{row}"), **options).sources
        return source.content(), source.options

    shutil.copy(study / "a.edf", study / "copy.edf")
    assert key("a.edf,1,calm,0,b.edf") == key("copy.edf,2,fear,0,b.edf")
    keys = [key(row) for row in ("a.edf,1,a,0,", "b.edf,1,a,0,", "a.edf,1,a,1,", "a.edf,1,a,0,b.edf")]
    keys += [key("a.edf,1,a,0,données/Zoë.edf"), key("a.edf,1,a,0,", channel_names={"F3": "Fz"})]
    assert len(set(keys)) == 6


def test_a_row_gives_its_rate_and_its_baseline(study):
    write_rows(study / "plain.csv", CHANNELS, noise().T.tolist())
    (trial,) = trials_of(files(manifest(study, "file,subject,label,sfreq,baseline|plain.csv,1,a,128,b.edf")))
    assert (trial.recording.sfreq, trial.baseline.sfreq) == (128, SFREQ)
    np.testing.assert_allclose(trial.baseline.data, noise(seed=2), atol=0.01)


def test_a_trial_that_runs_past_the_end_is_shortened_with_a_warning(study):
    (trial,) = trials_of(files(manifest(study, "file,subject,label,onset,duration|a.edf,1,calm,6,5")))
    assert trial.recording.duration == 2
    assert "ends after 2 s" in trial.recording.warnings[0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [("calm", 0.5, 1.5), ("fear", 2, 1)]),
        ({"events": ["Fear"]}, [("fear", 2, 1)]),
        ({"events": {1: "sad", 2: "glad"}}, [("sad", 4, 2), ("glad", 6, 2)]),
        ({"events": [2], "event_duration": 1.5}, [("2", 6, 1.5)]),
    ],
)
def test_trials_come_from_a_files_annotations(study, options, expected):
    marks = [(0.5, 1.5, "Calm"), (2, 1, "fear"), (3, 0.5, "BAD_move"), (4, None, "1"), (6, None, "2")]
    write_edf(study / "marked.edf", noise(), annotations=marks)
    trials = trials_of(files(manifest(study, "file,subject|marked.edf,1"), **options))
    assert [(trial.info.label, trial.start, trial.recording.duration) for trial in trials] == expected


def test_a_mistyped_event_lists_those_present(study):
    write_edf(study / "marked.edf", noise(), annotations=[(0, 1, "calm"), (2, 1, "fear")])
    with pytest.raises(EEGAffectError, match=r"dataset\.events: .*faer\. Choose from: calm, fear"):
        files(manifest(study, "file,subject|marked.edf,1"), events=["calm", "faer"])

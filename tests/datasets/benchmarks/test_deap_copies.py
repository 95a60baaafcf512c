"""DEAP as people hold it: with its table of ratings, and with flipped ratings in the files."""

import numpy as np
import pytest
import xlwt

from eegaffect import Recipe
from eegaffect.datasets import amigos, deap
from eegaffect.errors import EEGAffectError
from eegaffect.features import BandPower, Skin, build_cube
from eegaffect.preprocess import Preprocess
from tests.datasets import layouts
from tests.datasets.writers import write_rows
from tests.studies import quietly

HEADER = ["Participant_id", "Trial", "Experiment_id", "Start_time", "Valence", "Arousal", "Dominance", "Liking"]
WHOLE = Preprocess(window=None)


def truth(subject, top=9):
    """`video × rating`. Under a `top` of 8, flipped ratings stay on the scale."""
    return np.random.default_rng(subject).uniform(1, top, (40, 4)).round(2)


def places(subject):
    return np.random.default_rng(100 + subject).permutation(40) + 1


def flipped(ratings):
    high = (ratings[:, :2] > 5).all(axis=1, keepdims=True)
    return np.where(high & [True, True, False, False], 9 - ratings, ratings)


def write_files(root, stored=flipped, rated=truth, subjects=(1, 2), suffix=".dat"):
    """A trial's offset is 100 times the number of its video."""
    for subject in subjects:
        data = np.random.default_rng(subject).normal(0, 10, (40, 32, 640)) + 100 * np.arange(1, 41)[:, None, None]
        path = root / f"data_preprocessed_python/s{subject:02}{suffix}"
        layouts.write_deap_file(path, data.astype("f4"), stored(rated(subject)), protocol=4)
    return root


def write_table(root, rated=truth, subjects=(1, 2), way="csv"):
    rows = sorted(
        [subject, int(place), video, 800_000 * int(place), *ratings.tolist(), "" if subject == 2 else 3]
        for subject in subjects
        for video, (place, ratings) in enumerate(zip(places(subject), rated(subject), strict=True), start=1)
    )
    (root / "Metadata").mkdir(exist_ok=True)
    path = root / f"Metadata/participant_ratings.{'xls' if 'xls' in way else 'csv'}"
    if way == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Sheet1")
        for at, row in enumerate([[*HEADER, "Familiarity"], *rows]):
            for column, value in enumerate(row):
                sheet.write(at, column, value)
        book.save(str(path))
        return path
    write_rows(path, [*HEADER, "Familiarity"], rows)
    if way == "European":
        path.write_text(path.read_text().replace(",", ";").replace(".", ","), "utf-8-sig", newline="\r\n")
    return path


@pytest.mark.parametrize(
    ("way", "within", "suffix", "stored"),
    [
        ("csv", "", ".dat", flipped),
        ("csv", "..", ".dat", np.array),
        ("xls", "data_preprocessed_python", ".dat", flipped),
        ("European", "", ".mat", flipped),
        ("text called xls", "", ".dat", lambda each: np.where((each[:, :2] > 5).all(1)[:, None], 9 - each, each)),
    ],
)
def test_each_video_has_the_tables_ratings_and_comes_in_the_order_shown(tmp_path, way, within, suffix, stored):
    root = write_files(tmp_path / "deap-dataset", stored, suffix=suffix)
    write_table(root, subjects=(1, 2, 3), way=way)
    dataset = deap((root / within).resolve())
    trials = list(dataset.trials())
    assert dataset.in_order and not dataset.warnings
    expected = [(subject, at) for subject in (1, 2) for at in np.argsort(places(subject))]
    for trial, (subject, at) in zip(trials, expected, strict=True):
        assert (trial.info.subject, trial.info.trial) == (f"s0{subject}", str(at + 1))
        assert (trial.info.stimulus, list(trial.info.ratings.values())) == (f"video {at + 1}", [*truth(subject)[at]])
        assert round(trial.recording.data.mean() / 100) == at + 1
        assert ("9 minus" in trial.recording.warnings[-1]) == (stored is not np.array)


@pytest.mark.parametrize("top", [8, 9])
@pytest.mark.parametrize("listed", [(), (2,)])
def test_flipped_files_that_no_table_lists_are_refused(tmp_path, top, listed):
    write_files(tmp_path, rated=lambda subject: truth(subject, top), subjects=[1])
    if listed:
        write_table(tmp_path, subjects=listed)
    with pytest.raises(EEGAffectError, match=r"s01\.dat has flipped ratings.*participant_ratings\.csv"):
        list(deap(tmp_path).trials())


def test_true_files_need_no_table_but_then_have_no_order(tmp_path):
    dataset = deap(write_files(tmp_path, np.array))
    assert [trial.info.rating("valence") for trial in dataset.trials()] == [*truth(1)[:, 0], *truth(2)[:, 0]]
    assert not dataset.in_order
    write_table(tmp_path, subjects=[1])
    assert not deap(tmp_path).in_order and "has no rows for s02" in deap(tmp_path).warnings[0]
    assert deap(tmp_path, subjects=1).in_order


@pytest.mark.parametrize("stored", [lambda each: each[::-1], lambda each: 9 - each, np.round])
def test_a_table_that_disagrees_in_another_way_is_refused(tmp_path, stored):
    write_table(write_files(tmp_path, stored, subjects=[1]))
    with pytest.raises(EEGAffectError, match=r"s01\.dat, trial \d+: its valence is .* but .*participant_ratings"):
        list(deap(tmp_path).trials())


@pytest.mark.parametrize(
    ("row", "message"),
    [("", "no row for Experiment_id"), ("1,2,99,0,5,5,5,5,", "repeats a Trial"), ("1,1,99,0,5,,5,5,", "no arousal")],
)
def test_a_damaged_table_is_named(tmp_path, row, message):
    table = write_table(write_files(tmp_path, subjects=[1]))
    header, _, *rows = table.read_text().splitlines()
    table.write_text("\n".join([header, row, *rows]))
    with pytest.raises(EEGAffectError, match=rf"participant_ratings\.csv .*{message}"):
        list(deap(tmp_path).trials())


def test_the_cache_and_the_fingerprint_follow_the_tables_values(tmp_path):
    def extracted():
        return build_cube(deap(root), WHOLE, {"power": BandPower()}, cache_dir=tmp_path / "cache")

    root = write_files(tmp_path / "deap")
    table = write_table(root)
    first = extracted()
    assert sum("9 minus" in warning for warning in first.warnings) == 1
    table.unlink()
    with pytest.raises(EEGAffectError, match="flipped"):
        extracted()
    write_table(root, way="xls")
    assert (extracted().fingerprint, extracted().warnings) == (first.fingerprint, first.warnings)
    header, one, other, *rows = write_table(root).read_text().splitlines()
    table.write_text("\n".join([header, "1,2" + one[3:], "1,1" + other[3:], *rows]))
    second = extracted()
    assert second.fingerprint != first.fingerprint
    assert [each.info for each in second.records[:2]] == [each.info for each in first.records[1::-1]]


@pytest.mark.filterwarnings("ignore:Serious finding")
@pytest.mark.parametrize(("cause", "other"), [("order", "stimulus"), ("stimulus", "order")])
def test_the_order_of_showing_and_the_video_are_two_controls(tmp_path, cause, other):
    def rated(subject):
        high = (places(subject) if cause == "order" else np.arange(1, 41)) > 20
        return np.column_stack([np.where(high, 8.0, 2.0), truth(subject)[:, 1:]])

    write_table(write_files(tmp_path, rated=rated, subjects=range(1, 7)), rated, range(1, 7))
    metrics = quietly(deap(tmp_path), Recipe(preprocess=WHOLE)).metrics
    assert metrics[f"control/{cause}"] == 1 and metrics[f"control/{other}"] < 0.65


@pytest.mark.parametrize("name", ["deap", "deap without its level", "amigos"])
def test_the_skin_is_read_as_a_resistance(tmp_path, name):
    """Flat at 4 µS with a sensor's noise, and then flat at 5 µS but for one response."""
    rng, before = np.random.default_rng(0), 5 if name == "amigos" else 3
    after = np.maximum(np.arange(-before * 128, 40 * 128) / 128 - 24, 0)
    conductance = [np.full(len(after), 4.0), 5 + 0.4 * (np.exp(-after / 2) - np.exp(-after / 0.5))]
    data = rng.normal(0, 10, (2, 40, len(after)))
    data[:, [16, 36]] = (1e6 / np.array(conductance) + rng.normal(0, 50, data[:, 0].shape))[:, None]
    if name == "amigos":
        cells = {"joined_data": [each[:17].T for each in data], "labels_selfassessment": [np.full((1, 12), 5.0)] * 2}
        layouts.savemat(tmp_path / "Data_Preprocessed_P01.mat", {key: layouts.cell(own) for key, own in cells.items()})
    else:
        data[:, 16] = rng.normal(0, 10, data[:, 0].shape)
        data[:, 36] -= 0 if name == "deap" else data[:, 36].mean()
        layouts.write_deap_file(tmp_path / "s01.dat", data, np.full((2, 4), 5))
    dataset, steps = amigos(tmp_path) if name == "amigos" else deap(tmp_path), Preprocess(window=10)
    if name == "deap without its level":
        with pytest.raises(EEGAffectError, match=r"GSR has lost its level.*Leave the count out"):
            build_cube(dataset, steps, {"skin": Skin(unit="Ohm")})
        level = build_cube(dataset, steps, {"skin": Skin(["skin_level"])}).cube["skin_level"].values
        assert level[4:].min() > level[:4].max()
    else:
        cube = build_cube(dataset, steps, {"skin": Skin()}).cube
        assert cube["skin_response_rate"].values.tolist() == [0, 0, 0, 0, 0, 0, 6, 0]
        np.testing.assert_allclose(cube["skin_level"][[0, 3, 4, 7]], [4, 4, 5, 5], atol=0.06)

"""`eegaffect decoy`: the labels move between whole trials, and nothing else changes."""

import pickle
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
import xlwt
from scipy.io import loadmat

from eegaffect.auditing.decoy import write_decoy
from eegaffect.datasets import deap, dreamer, files
from eegaffect.errors import EEGAffectError
from tests.cli import eegaffect
from tests.datasets.layouts import rating, write_deap, write_dreamer, write_seed
from tests.datasets.writers import write_edf


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_only_ratings_moved(real, decoy):
    real, decoy = ({(each.info.subject, each.info.trial): each for each in own.trials()} for own in (real, decoy))
    assert real.keys() == decoy.keys()
    assert all(np.array_equal(real[key].recording.data, decoy[key].recording.data) for key in real)
    before, after = ([(key[0], *own[key].info.ratings.values()) for key in real] for own in (real, decoy))
    assert sorted(before) == sorted(after) and np.mean([a != b for a, b in zip(before, after, strict=True)]) > 0.5


def write_ratings(path):
    header = ["Participant_id", "Trial", "Experiment_id", "Valence", "Arousal", "Dominance", "Liking"]
    rows = [[who, 9 - n, n, *(rating(who, n, at) for at in range(4))] for who in (1, 2) for n in range(8, 0, -1)]
    path.parent.mkdir()
    if path.suffix == ".csv":
        return pd.DataFrame(rows, columns=header).to_csv(path, index=False)
    book = xlwt.Workbook()
    sheet = book.add_sheet("ratings")
    for (row, at), value in np.ndenumerate(np.array([header, *rows], object)):
        sheet.write(row, at, value)
    book.save(path)


@pytest.mark.parametrize(("suffix", "table"), [(".dat", ".csv"), (".mat", ".xls"), (".dat", None)])
def test_deaps_files_and_its_table_get_the_same_shuffle(suffix, table, tmp_path):
    root = write_deap(tmp_path / "deap/data", n_trials=8, n_samples=400, suffix=suffix)
    if table:
        write_ratings(tmp_path / f"deap/Metadata/participant_ratings{table}")
    before = contents(tmp_path / "deap")
    write_decoy(root, tmp_path / "decoy")
    # The reader refuses a table that disagrees with the files.
    assert_only_ratings_moved(deap(root), deap(tmp_path / "decoy"))
    assert deap(tmp_path / "decoy").in_order == bool(table)
    assert contents(tmp_path / "deap") == before
    [copy] = (tmp_path / "decoy").rglob(f"s01{suffix}")
    assert (pickle.loads(copy.read_bytes()) if suffix == ".dat" else loadmat(copy))["labels"].shape == (8, 4)


def test_dreamer_keeps_its_structs(tmp_path):
    root = write_dreamer(tmp_path / "dreamer", n_trials=9)
    write_decoy(root, tmp_path / "decoy")
    assert_only_ratings_moved(dreamer(root), dreamer(tmp_path / "decoy"))
    person = loadmat(tmp_path / "decoy/DREAMER.mat")["DREAMER"][0, 0]["Data"][0, 0]
    assert person["ScoreValence"][0, 0].shape == (9, 1) and person["Age"][0, 0][0] == "22"


def test_a_real_study_is_linked_and_trains_from_its_decoy(eegmat_root, tmp_path):
    said = eegaffect(tmp_path, "decoy", eegmat_root / "manifest.csv", "--output", "decoy").stdout
    assert "The decoy is decoy/manifest.csv" in said and "36 recordings are links" in said
    real, decoy = (pd.read_csv(each / "manifest.csv") for each in (eegmat_root, tmp_path / "decoy"))
    assert decoy.drop(columns="label").equals(real.drop(columns="label")) and not decoy.equals(real)
    assert (decoy.groupby("subject")["label"].nunique() == 2).all()
    assert (tmp_path / "decoy/Subject00_1.edf").samefile(eegmat_root / "Subject00_1.edf")
    assert len(files(tmp_path / "decoy").sources) == 36
    assert (
        "labels are in the files' names" in eegaffect(tmp_path, "decoy", eegmat_root, "--output", "b", status=1).stderr
    )


@pytest.fixture
def study(tmp_path):
    """Each file has four trials, each listed as two touching rows. The recordings lie above the manifest."""
    (tmp_path / "study/tables").mkdir(parents=True)
    rows = ["file,subject,label,code,onset,duration,room"]
    for who in "abcd":
        write_edf(
            tmp_path / f"study/{who}.edf", np.ones((8, 128 * 40)), 128, ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
        )
        rows += [
            f"../{who}.edf,{who},{['calm', 'fear'][n // 2 % 2]},{n // 2 % 2},{4 * n},4,{who > 'b'}" for n in range(8)
        ]
    (tmp_path / "study/tables/manifest.csv").write_text("\n".join(rows))
    (tmp_path / "study/tables/features.npy").write_text("with the true labels")
    return tmp_path / "study/tables"


@pytest.mark.parametrize("copy", [False, True])
def test_touching_rows_keep_one_label_and_only_listed_files_come_along(study, copy, tmp_path):
    before = contents(study.parent)
    write_decoy(study, tmp_path / "decoy", copy=copy)
    real, decoy = (pd.read_csv(each / "manifest.csv") for each in (study, tmp_path / "decoy/tables"))
    assert decoy["label"][::2].tolist() == decoy["label"][1::2].tolist() != real["label"][::2].tolist()
    assert decoy["code"].tolist() == (decoy["label"] == "fear").tolist() and decoy["room"].equals(real["room"])
    names = sorted(path.name for path in contents(tmp_path / "decoy") if not path.name.startswith("."))
    assert names == ["DECOY.txt", "a.edf", "b.edf", "c.edf", "d.edf", "manifest.csv"]
    assert (tmp_path / "decoy/a.edf").is_symlink() != copy
    shutil.rmtree(tmp_path / "decoy")
    assert contents(study.parent) == before


def features():
    rng, trial = np.random.default_rng(0), np.repeat(np.arange(48), 6)
    values = (3 * rng.normal(size=(48, 9))[trial] + rng.normal(size=(288, 9))).round(3)
    about = {"subject": trial // 8, "trial": trial % 8, "label": np.array(["ruhig, müde", "Angst"])[trial % 2]}
    return pd.DataFrame(about).join(pd.DataFrame(values).add_prefix("f"))


@pytest.mark.parametrize(
    ("name", "write", "read"),
    [
        ("a.csv", lambda t, path: t.to_csv(path, index=False), pd.read_csv),
        ("a.parquet", lambda t, path: t.to_parquet(path), pd.read_parquet),
        ("a.xlsx", lambda t, path: t.to_excel(path, index=False), pd.read_excel),
        ("a.nc", lambda t, path: t.to_xarray().to_netcdf(path), lambda p: xr.load_dataset(p).to_dataframe()),
    ],
)
@pytest.mark.parametrize("columns", [["subject", "trial"], ["subject"]])
def test_a_tables_labels_move_between_each_persons_whole_trials(name, write, read, columns, tmp_path):
    real = features()
    write(real.drop(columns=list({"trial"} - set(columns))), tmp_path / name)
    write_decoy(tmp_path / name, tmp_path / "decoy")
    decoy = read(tmp_path / "decoy" / name)
    assert decoy.drop(columns="label").equals(read(tmp_path / name).drop(columns="label"))
    labels = real.assign(label=decoy["label"].to_numpy())
    assert labels.groupby(["subject", "trial"])["label"].nunique().max() == 1
    assert (
        labels.value_counts(["subject", "label"]).eq(24).all() and 0.2 < labels["label"].eq(real["label"]).mean() < 0.8
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_other_byte_of_a_text_table_stays(encoding, tmp_path):
    text = "My study\r\n" + features().to_csv(sep=";", decimal=",", index=False, quoting=2, lineterminator="\r\n")
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    write_decoy(tmp_path / "a.csv", tmp_path / "decoy")
    decoy = (tmp_path / "decoy/a.csv").read_bytes()
    assert decoy != text.encode(encoding) and sorted(decoy) == sorted(text.encode(encoding))
    assert decoy.decode(encoding).replace("ruhig, müde", "Angst") == text.replace("ruhig, müde", "Angst")


def test_people_with_one_class_swap_it_whole(tmp_path):
    real = features().assign(group=lambda table: table["subject"] % 2).drop(columns="label")
    real.to_excel(tmp_path / "a.xlsx", index=False)
    assert "shuffled between people" in write_decoy(tmp_path / "a.xlsx", tmp_path / "decoy", columns=["group"])
    decoy = pd.read_excel(tmp_path / "decoy/a.xlsx")
    assert decoy.groupby("subject")["group"].nunique().max() == 1 and not decoy.equals(real)
    assert openpyxl.load_workbook(tmp_path / "decoy/a.xlsx").sheetnames == ["Sheet1"]


def test_what_cannot_be_done_is_refused_with_the_reason_and_nothing_is_written(study, tmp_path):
    write_seed(tmp_path / "seed", subjects=(1,))
    (study / "events.csv").write_text("file,subject\n../a.edf,a\n../b.edf,b")
    before = contents(tmp_path)
    for root, output, message in [
        (tmp_path / "seed", "new", "Scripts hold that list themselves"),
        (study / "events.csv", "new", "inside the recordings cannot be shuffled"),
        (tmp_path / "nowhere", "new", "does not exist"),
        (study, "seed", "is not empty"),
        (study, "study/tables", "is not empty"),
        (study, "study/tables/new", "lies inside"),
        (study, "study/a.edf", "is a file"),
    ]:
        with pytest.raises(EEGAffectError, match=message):
            write_decoy(root, tmp_path / output)
    assert contents(tmp_path) == before

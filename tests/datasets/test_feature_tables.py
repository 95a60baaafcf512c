"""Ready-made features as a dataset, from reading them to labelling new ones."""

import json
import pickle
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from eegaffect import load_model
from eegaffect.datasets import faced, seed, seed_iv, table
from eegaffect.datasets.feature_names import places_of
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Calibrated, Recipe, Search, TrialKFold
from eegaffect.features import Hjorth, to_table
from eegaffect.models import FScore
from eegaffect.preprocess import Preprocess
from eegaffect.store.run_folder import load_run
from tests.cli import eegaffect
from tests.studies import quietly

FEATURES = [f"{channel}_{band}_Power" for channel in ("AF3", "F4", "O1", "T7") for band in ("Theta", "Alpha", "Beta")]
ROLES = {"subject": "SubjectID", "trial": "VideoID", "label": "mood"}


@pytest.fixture
def frame():
    """8 people with 10 trials of 4 rows. The effect is in alpha at F4."""
    rng, trial = np.random.default_rng(0), np.repeat(np.arange(80), 4)
    mood = rng.integers(2, size=80)[trial]
    values = pd.DataFrame((rng.normal(size=(320, 12)) + rng.normal(size=(80, 12))[trial]).round(4), columns=FEATURES)
    values["F4_Alpha_Power"] += 4 * mood
    about = {
        "SubjectID": [f"{n // 10 + 1:02}" for n in trial],
        "VideoID": trial % 10,
        "mood": np.array(["calm", "gêne"])[mood],
    }
    return pd.DataFrame(about).join(values)


def saved(frame, tmp_path, **options):
    frame.to_csv(tmp_path / "f.csv", index=False)
    return table(tmp_path / "f.csv", **{"columns": ROLES} | options)


SAVERS = {
    "a.csv": lambda frame, path: frame.to_csv(path),
    "b.csv": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1252"),
    "c.txt": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "d.csv": lambda frame, path: path.write_text(
        "My features\n\n" + frame.to_csv(index=False, quoting=1) + "\n,,\n", "utf-8-sig"
    ),
    "e.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "f.parquet": lambda frame, path: frame.set_index("SubjectID").to_parquet(path),
    "g.nc": lambda frame, path: frame.rename_axis("epoch").to_xarray().to_netcdf(path, engine="h5netcdf"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_table_is_read_alike_however_it_was_saved(name, frame, tmp_path):
    SAVERS[name](frame, tmp_path / name)
    found = table(tmp_path / name, columns=ROLES).ready_made()
    assert dict(found.cube.sizes) == {"epoch": 320, "channel": 4, "band": 3}
    np.testing.assert_allclose(found.cube["power"].sel(channel="F4", band="alpha"), frame["F4_Alpha_Power"])
    assert [(info.subject, info.trial, info.label) for info in found.infos] == [
        (row.SubjectID, str(row.VideoID), row.mood) for row in frame[::4].itertuples()
    ]


def test_a_name_gives_its_electrode_and_band():
    names = ["AF3_Alpha_Power", "POW.T3.BetaL", "de fp1 low gamma", "Gamma_TP9", "F3-F4 alpha", "F3_theta_beta", "x7"]
    assert [(each.measure, each.channels, each.band) for each in places_of(names)] == [
        ("power", ("AF3",), "alpha"),
        ("pow", ("T7",), "beta_l"),
        ("de", ("Fp1",), "low_gamma"),
        ("", ("TP9",), "gamma"),
        ("", ("F3", "F4"), "alpha"),
        ("theta_beta", ("F3",), None),
        ("x7", (), None),
    ]
    assert not any(places_of([f"F{number}" for number in range(1, 40)]))


@pytest.mark.parametrize("placed", [True, False])
def test_an_index_a_time_or_another_label_is_set_aside_aloud(placed, frame, tmp_path):
    frame = frame if placed else frame.rename(columns={name: f"x{at}" for at, name in enumerate(FEATURES)})
    others = {"n": np.arange(320), "t": np.tile(np.arange(40) / 2, 8), "stress": np.repeat(np.sin(np.arange(80)), 4)}
    others |= {"code": (frame["mood"] == "calm") * 1, "note": "fine", "Emotion_Score": np.cos(np.arange(320))}
    dataset = saved(frame.assign(**others), tmp_path)
    assert len(to_table(dataset.ready_made().cube)[1]) == 12
    assert all(f"{name} (" in dataset.warnings[0] for name in others)
    kept = saved(frame.assign(**others), tmp_path, keep=["t"], ignore=list(others.keys() - {"t"}))
    assert (len(to_table(kept.ready_made().cube)[1]), kept.warnings) == (13, ())


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda f: f.assign(O1_Beta_Power=f["O1_Beta_Power"].mask(f.index == 5)),
            {},
            "row 7: O1_Beta_Power is missing",
        ),
        (lambda f: f.assign(O1_Beta_Power=f["O1_Beta_Power"].mask(f.index == 5, "oops")), {}, "row 7, column O1_Beta"),
        (lambda f: f, {"columns": {"label": "moods"}}, "Did you mean mood"),
        (lambda f: f.rename(columns={"mood": "felt"}), {"columns": None}, "no column is named label"),
        (lambda f: f.assign(VideoID=1), {}, "has a second label"),
        (lambda f: f.assign(SubjectID=f["SubjectID"].mask(f.index == 0)), {}, "row 2: SubjectID is empty"),
    ],
)
def test_a_faulty_table_says_where(change, options, message, frame, tmp_path):
    with pytest.raises(EEGAffectError, match=message):
        quietly(saved(change(frame.astype({"O1_Beta_Power": object})), tmp_path, **options))


def test_electrodes_selection_search_and_calibration_work(frame, tmp_path):
    dataset = saved(frame, tmp_path)
    result = quietly(
        dataset, Recipe(selection=FScore(1)), search=Search({"classifier.C": [3]}, electrodes="grid", size=1)
    )
    assert list(result.details["selection"]["share_of_folds"]) == ["power/F4/alpha"]
    assert (
        quietly(dataset, Recipe(electrodes="occipital")).metrics["balanced_accuracy"]
        < 0.65
        < result.metrics["balanced_accuracy"]
    )
    model = quietly(dataset, validation=Calibrated(), refit=True).model.calibrate(frame[:40])
    assert np.mean(model.predict(frame[:40])["predicted"] == frame["mood"][:40]) > 0.9
    for recipe in (Recipe(features={"hjorth": Hjorth()}), Recipe(Preprocess(window=2))):
        with pytest.raises(EEGAffectError, match="holds features and no signal"):
            quietly(dataset, recipe)


def test_without_subjects_or_trials_it_says_what_cannot_be_claimed(frame, tmp_path):
    dataset = saved(frame.drop(columns=["SubjectID", "VideoID"]), tmp_path, columns={"label": "mood"})
    with pytest.raises(EEGAffectError, match="nothing can be claimed about new people"):
        quietly(dataset)
    result = quietly(dataset, validation=TrialKFold())
    assert "nothing can be claimed" in result.warnings[0] and "runs count as trials" in result.warnings[1]
    assert result.metrics["n_trials"] == 1 + (frame["mood"] != frame["mood"].shift())[1:].sum()


def test_from_inspect_to_labels_on_the_command_line(frame, tmp_path):
    frame.rename(columns={"VideoID": "trial"}).to_csv(tmp_path / "my features.csv", index=False)
    summary = json.loads(eegaffect(tmp_path, "inspect", "my features.csv", "--json").stdout)
    assert (summary["kind"], summary["n_subjects"], summary["bands"]) == ("features", 8, ["theta", "alpha", "beta"])
    eegaffect(tmp_path, *shlex.split(summary["train"])[1:], "validation=calibrated", "hydra.run.dir=run")
    assert load_run(tmp_path / "run").name.startswith("my features given")
    assert (tmp_path / "run/figures/scalp.svg").exists()
    assert "resampled" not in (tmp_path / "run/report.html").read_text()

    eegaffect(tmp_path, "calibrate", "--model", "run", "my features.csv", "--subject", "1", "--output", "mine")
    frame[FEATURES[::-1]][:40].to_csv(tmp_path / "new.csv", index=False)
    eegaffect(tmp_path, "predict", "--model", "mine", "new.csv", "--output", "labels.csv")
    labels = pd.read_csv(tmp_path / "labels.csv")["predicted"]
    assert labels.tolist() == load_model(tmp_path / "mine").predict(frame[:40])["predicted"].tolist()
    assert np.mean(labels == frame["mood"][:40]) > 0.9
    frame[FEATURES[1:]].to_csv(tmp_path / "short.csv", index=False)
    assert "no column AF3_Theta_Power" in eegaffect(tmp_path, "predict", "--model", "run", "short.csv", status=1).stderr

    import mlflow.pyfunc

    assert (
        mlflow.pyfunc.load_model(tmp_path / "mine").predict(frame[FEATURES][:40])["predicted"].tolist()
        == labels.tolist()
    )


def test_a_runs_own_cube_is_a_table(swept, tmp_path):
    cube = swept[0] / "sweep/0/features.nc"
    eegaffect(tmp_path, "train", "dataset=table", f"dataset.file={cube}", "hydra.run.dir=run", "tracking.enabled=false")
    again, first = load_run(tmp_path / "run"), load_run(swept[0] / "sweep/0")
    np.testing.assert_array_equal(to_table(again.cube())[0], to_table(first.cube())[0])
    assert again.details["classes"] == first.details["classes"]
    assert "48 epochs" in eegaffect(tmp_path, "predict", "--model", "run", cube).stdout


@pytest.mark.parametrize(("n_copied", "override"), [(40, "dataset.subjects=['01','02',"), (4, "drop_copies=true")])
def test_a_refusal_for_copies_prints_the_override_that_keeps_one_of_each(n_copied, override, frame, tmp_path):
    twin = frame[:n_copied].assign(
        SubjectID="09" if n_copied == 40 else "08", VideoID=frame["VideoID"] + 10, **2 * frame[FEATURES]
    )
    pd.concat([frame, twin]).rename(columns={"VideoID": "trial", "mood": "label"}).to_csv(
        tmp_path / "f.csv", index=False
    )
    run = ("train", "dataset=table", "dataset.file=f.csv", "hydra.run.dir=run", "tracking.enabled=false")
    [advised] = shlex.split(eegaffect(tmp_path, *run, status=1).stderr.rpartition("Run again with ")[2].strip()[:-1])
    assert advised.startswith(override)
    eegaffect(tmp_path, *run, advised)
    assert load_run(tmp_path / "run").metrics["n_epochs"] == 320


@pytest.mark.parametrize(
    ("read", "folder", "n_clips"), [(seed, "ExtractedFeatures", 15), (seed_iv, "eeg_feature_smooth/1", 24)]
)
def test_seeds_published_features_are_read_and_marked_as_smoothed(read, folder, n_clips, tmp_path):
    (tmp_path / folder).mkdir(parents=True)
    rng = np.random.default_rng(0)
    savemat(tmp_path / folder / "label.mat", {"label": [[1, 0, -1] * 5]})
    for subject in (1, 2):
        clips = {
            f"{name}{n}": rng.normal(size=(size, 2 + n % 3, 5))
            for name, size in (("de_LDS", 62), ("dasm_LDS", 27))
            for n in range(1, n_clips + 1)
        }
        savemat(tmp_path / folder / f"{subject}_20131027.mat", clips)
    cube = read(tmp_path, feature="de_LDS", subjects=[2]).ready_made().cube
    assert (
        cube["de_LDS"].sel(channel="Fpz", band="beta")[cube["record"] == 9].values.tolist()
        == clips["de_LDS10"][1, :, 3].tolist()
    )
    result = quietly(read(tmp_path, feature="dasm_LDS"))
    assert (result.details["marks"], result.metrics["n_features"]) == (["smoothed"], 135)
    with pytest.raises(EEGAffectError, match="Choose from dasm_LDS, de_LDS"):
        quietly(read(tmp_path, feature="psd"))
    with pytest.raises(EEGAffectError, match=r"dataset\.feature=de_LDS"):
        quietly(read(tmp_path))


def test_faceds_processed_pickles_are_read_and_run_no_code(tmp_path):
    (folder := tmp_path / "Processed_data").mkdir()
    data = np.random.default_rng(0).normal(size=(28, 32, 7500)).astype(np.float32)
    (folder / "sub007.pkl").write_bytes(pickle.dumps(data * 1e-5))
    trials = list(faced(tmp_path, last=10).trials())
    assert [trials[at].info.label for at in (0, 11, 12, 15, 16, 27)] == [
        "anger",
        "sadness",
        "neutral",
        "neutral",
        "amusement",
        "tenderness",
    ]
    assert (trials[3].info.subject, trials[3].recording.channels[16], len(trials[3].recording.channels)) == (
        "007",
        "CP1",
        30,
    )
    np.testing.assert_allclose(trials[3].recording.data[16], 10 * data[3, 16, 5000:], rtol=1e-5)
    (folder / "sub007.pkl").write_bytes(pickle.dumps(print))
    with pytest.raises(EEGAffectError, match="sub007"):
        list(faced(tmp_path).trials())

"""Each paper's whole study, run for real on a small dataset with an effect planted in one band."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score, precision_recall_fscore_support

from tests.cli import eegaffect, metrics, tracked
from tests.datasets.layouts import write_deap_file
from tests.studies import small

pytestmark = pytest.mark.release

# The simulator puts arousal in beta at Fz and Cz, and valence in alpha at F3 and F4.
SMALL = ["dataset.n_subjects=8", "dataset.duration=10", "dataset.baseline=0", "dataset.effect=3", "dataset.blinks=0"]
QUICK = ["tracking.enabled=false", "--output", "out"]
ONE_SESSION = ["dataset.n_sessions=1", "dataset.n_trials=16"]
WINS, LOSES = {"yes"}, {"no", "not shown"}


class Reproduced:
    def __init__(self, folder, *arguments):
        self.out = folder / "out"
        self.done = eegaffect(folder, "reproduce", *arguments)
        self.page = (self.out / "report.html").read_text()

    def table(self, name, *index):
        table = pd.read_csv(self.out / f"{name}.csv")
        return table.set_index(list(index)) if index else table

    def run(self, name):
        (folder,) = (self.out / "runs").glob(f"{name}-????????")
        return folder

    def predictions(self, name):
        table = pd.read_csv(self.run(name) / "predictions.csv")
        return table.assign(right=table["label"] == table["predicted"])


def test_guo_finds_the_planted_axis_in_deaps_layout_and_resumes(tmp_path):
    data = small(n_subjects=4, n_sessions=1, n_trials=12, channels=["F3", "F4"], duration=60, baseline=3, effect=4)
    for number, source in enumerate(data.sources, start=1):
        trials = source.load()
        eeg = np.random.default_rng(number).normal(0, 10, (12, 40, 8064))
        eeg[:, [2, 19]] = [np.hstack([trial.baseline.data, trial.recording.data]) for trial in trials]
        unrelated = np.random.default_rng(number).permutation([2.0, 8.0] * 6)
        ratings = [[trial.info.ratings["valence"], other, 5, 5] for trial, other in zip(trials, unrelated, strict=True)]
        write_deap_file(tmp_path / f"deap/s0{number}.dat", eeg, np.array(ratings))
    command = ["guo", "dataset=deap", "dataset.root=deap", "preprocess.channels=[F3,F4]", *QUICK[1:]]
    study = Reproduced(tmp_path, *command)
    table = study.table("feature_sets", "labels", "features")
    assert table["published"].tolist() == [60.21, 57.93, 54.85, 62.79, 61.36, 61.82]
    assert set(table["beats baseline"]["valence"]) == WINS
    assert set(table["beats baseline"]["arousal"]) <= LOSES
    leaky = study.run("guo-valence-lambda-svm")
    assert table["paper's (shuffled_windows, LEAKY)"]["valence", "lambda"] == round(
        100 * metrics(leaky)["epoch_accuracy"], 1
    )
    assert "figures are comparable" in study.done.stdout
    assert "This run has 4 of its 32 subjects" in study.page
    runs = tracked(tmp_path)[1]
    assert {(run.data.tags["group"], run.info.status) for run in runs} == {("out", "FINISHED")}
    assert len(runs) == study.done.stderr.count("Run ")

    # As a kill leaves a run that was not yet recorded.
    (leaky / ".done").unlink()
    # The folder may be someone else's, whose configs name any code.
    for config in study.out.glob("runs/*/config.yaml"):
        config.write_text(config.read_text() + "validation: {_target_: os.mkdir, _args_: [made]}\n")
    again = eegaffect(tmp_path, "reproduce", *command, "--overwrite")
    assert not (tmp_path / "made").exists()
    assert (again.stderr.count("Run "), again.stdout) == (1, study.done.stdout)
    assert re.search(rf"Run {len(runs) - 1} of {len(runs)}, about 0:00:\d\d left", study.done.stderr)


def test_murugappan_finds_the_effect_only_with_its_electrodes(tmp_path):
    overrides = [
        *SMALL,
        *ONE_SESSION,
        "dataset.channels=[F3,F4,C3,C4,O1,O2,P7,P8]",
        "labels=valence",
        "validation.repeats=2",
    ]
    study = Reproduced(tmp_path, "murugappan", *overrides, "--channels", "O1,O2,P7", *QUICK)
    table = study.table(
        "wavelets_statistics_classifiers_and_channels", "channels", "classifier", "wavelet", "statistic"
    )
    assert len(table) == 48
    assert set(table["beats baseline"]["all"]["LDA"]) == WINS
    assert table["new people (loso)"]["all"].min() > table["new people (loso)"]["3 of them"].max()
    assert set(table["beats baseline"]["3 of them"]) <= LOSES

    row = table.loc["all", "kNN", "sym8", "entropy"]
    known, new = (study.predictions(f"murugappan-knn-sym8-all-entropy{side}") for side in ("", "-loso"))
    repeats = known.groupby(known.groupby(["subject", "trial"]).cumcount())["right"].mean()
    assert row["SD over repeats (trial_kfold)"] == pytest.approx(100 * repeats.std(), abs=0.051)
    assert row["SD over subjects (loso)"] == pytest.approx(
        100 * new.groupby("subject")["right"].mean().std(), abs=0.051
    )
    assert (row["published"], row["published SD"]) == (83.04, 1.56)

    sweep = study.table("neighbours", "K")
    assert sweep.index.tolist() == [2, 3, 4, 5, 6, 7, 8]
    assert sweep["known people (trial_kfold)"][6] == row["known people (trial_kfold)"]
    assert sweep["new people (loso)"][2] == round(100 * study.predictions("murugappan-2-loso")["right"].mean(), 1)
    assert sweep["best row"][sweep["known people (trial_kfold)"].idxmax()].startswith("chosen on test data")

    gaps = table["known people (trial_kfold)"] - table["new people (loso)"]
    np.testing.assert_allclose(table["known minus new people"], gaps, atol=0.151)
    assert table.columns[-2:].tolist() == ["data", "note"]
    assert "known minus new people" in study.page
    assert "gap" not in table and ">gap<" not in study.page


def test_kraljevic_keeps_the_planted_band_first(tmp_path):
    overrides = [*SMALL, *ONE_SESSION, "dataset.channels=[Cz,O1,P8]", "labels=arousal", "validation.repeats=3"]
    study = Reproduced(
        tmp_path, "kraljevic", *overrides, "search=none", "preprocess.reference=null", "n_jobs=2", *QUICK
    )
    sweep = study.table("number_of_features", "features kept")
    assert sweep.index.tolist() == [10, 20, 60, 75]
    assert sweep["beats baseline"][10] in {"yes", "new people only"}
    assert sweep["new people (loso)"][75] == study.table("holdout_and_loso")["new people (loso)"][0]
    best = pd.read_csv(study.run("kraljevic-arousal-10-loso") / "selected_features.csv")["feature"][0]
    assert best.startswith("lpc/Cz/beta")
    assert "chosen on test data" in (study.out / "number_of_features.svg").read_text()

    new, f1 = study.predictions("kraljevic-arousal-all-features-loso"), study.table("f1_of_high").iloc[0]
    assert f1["new people (loso)"] == round(100 * f1_score(new["label"], new["predicted"], pos_label="high"), 1)
    assert (f1["beats baseline"] == "no") == (f1.filter(like=" people (").max() <= f1["always high"])
    assert f1["always high"] == round(100 * f1_score(new["label"], ["high"] * len(new), pos_label="high"), 1)


def test_wang_finds_the_planted_band_in_each_subject(tmp_path):
    overrides = [*SMALL, "dataset.channels=[Cz,T7,T8,O1,O2,P7,P8]", "labels=arousal", "search.n_trials=1"]
    # Ten trials are too few for a search to prove a gain, and the untuned kernel is too narrow for another day.
    overrides += ["classifier.C=10", "classifier.gamma=0.02"]
    study = Reproduced(tmp_path, "wang", *overrides, "search.inner_splits=2", *QUICK)
    table = study.table("band_power", "classifier", "band")
    assert table["accuracy (session_holdout)"]["SVM"].drop("all bands").idxmax() == "beta"
    assert table["beats baseline"]["SVM", "beta"] == "yes"
    assert table["beats baseline"]["SVM", "delta"] in LOSES

    subjects = study.table("accuracy_per_subject", "classifier", "subject").loc["kNN"]
    expected = 100 * study.predictions("wang-beta-knn").groupby("subject")["right"].mean()
    np.testing.assert_allclose(subjects["beta"], [*expected, expected.mean()], atol=0.051)
    assert subjects.index.tolist() == [*expected.index, "average"]

    common = study.table("common_features").iloc[0]
    assert (common["electrode"], common["band"], common["subjects"]) == ("Cz", "beta", 8)
    assert "beta: Cz 1.00" in (study.out / "common_features.svg").read_text()


def test_khateeb_finds_the_planted_band_and_electrodes(tmp_path):
    overrides = [*SMALL, *ONE_SESSION, "dataset.channels=[Fp1,Fp2,F3,C4,O1]", "labels=valence", "validation=loso"]
    study = Reproduced(tmp_path, "khateeb", *overrides, *QUICK)
    power = study.table("single_features_by_band", "features", "bands").loc["power"]
    assert power["accuracy (loso)"][["alpha", "beta", "gamma"]].idxmax() == "alpha"
    assert power["beats baseline"]["alpha"] == "yes"
    assert power["beats baseline"]["gamma"] in LOSES

    rates = study.table("precision_recall_and_f1", "features")
    assert rates.index.equals(study.table("fusions", "features").index)
    found = study.predictions("khateeb-hjorth-wavelet-entropy")
    expected = precision_recall_fscore_support(found["label"], found["predicted"], average="weighted")[:3]
    np.testing.assert_allclose(rates.filter(like="(loso)").iloc[0], expected, atol=6e-4)
    assert rates.filter(like="published").iloc[0].tolist() == [0.61, 0.66, 0.58, 0.62, 0.66, 0.59]

    elimination = study.table("electrode_elimination", "features")
    assert elimination.index.tolist() == ["Hjorth", "Hjorth + wavelet entropy"]
    assert all("F3" in chosen.split() for chosen in elimination["chosen on all data"])

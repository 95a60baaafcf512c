"""A run stored in any format must open, whole, in every later release. Never regenerate a fixture."""

import json
import shutil
from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import optuna
import pandas as pd
import pytest
from scipy.signal import lfilter

from eegaffect.commands.main import main
from eegaffect.datasets import simulated
from eegaffect.errors import EEGAffectError
from eegaffect.features import to_table
from eegaffect.store.run_folder import load_run
from eegaffect.store.version import FORMAT_VERSION
from eegaffect.tracking.models import _is_ours, load_model, save_model
from eegaffect.trial import Recording
from tests.cli import ROOT, eegaffect, metrics

RUNS = {version: ROOT / f"tests/fixtures/format_{version}" for version in range(1, FORMAT_VERSION + 1)}
TIME = np.arange(1024) / 128
# A sweep through the bands, under alpha that moves from F3 to F4.
SIGNAL = 20 * np.sin(2 * np.pi * 22 * (TIME % 1) ** 2) + np.outer([1, 0], 30 * np.sin(20 * np.pi * TIME) * (TIME < 4))
SIGNAL[1] += 30 * np.sin(20 * np.pi * TIME) * (TIME >= 4)
NOISE = lfilter([6], [1, -0.9], np.random.RandomState(0).randn(2, 512))
# Format 2 holds an SVM that was large enough for our own solver.
ANSWERS = {1: (SIGNAL, [0.12148, 0.91298]), 2: (NOISE, [0.42966, 0.46065, 0.48615, 0.45002])}
ANSWERS[3] = (NOISE, [0.49898])


@pytest.mark.parametrize("version", RUNS)
def test_its_model_gives_the_answers_it_gave_then(version):
    signal, answers = ANSWERS[version]
    table = load_model(RUNS[version]).predict(Recording(signal, 128, ("F3", "F4")))
    assert table["probability_high"].tolist() == pytest.approx(answers, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "answer"), [("calibrated", 0.75251), ("eegnet", 0.50581), ("shallow_convnet", 0.50042), ("dgcnn", 0.51481)]
)
def test_the_other_kinds_of_model_of_format_2_give_the_answers_they_gave_then(name, answer):
    if name != "calibrated":
        pytest.importorskip("skorch", reason="the deep extra is not installed")
    table = load_model(ROOT / "tests/fixtures/format_2_models" / name).predict(Recording(NOISE, 128, ("F3", "F4")))
    assert table["probability_high"].tolist() == pytest.approx([answer], abs=2e-5)


@pytest.mark.parametrize(("name", "answer"), [("mdm", 0.5000953), ("plug_ins", 0.2675033)])
def test_models_whose_variables_declared_no_kind_give_the_answers_they_gave_then(name, answer):
    model = load_model(ROOT / "tests/fixtures/format_2_models" / name, ["tests.store.plug_ins"])
    assert model.predict(Recording(NOISE, 128, ("F3", "F4")))["probability_high"][0] == pytest.approx(answer, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("rating", 3.33401),
        ("svr", 4.24387),
        ("forest", 0.60637),
        ("boosting", 0.48717),
        ("csp", 0.12202),
        ("coral", 0.45712),
        ("network_rating", 4.79867),
        ("skorch", 0.53766),
    ],
)
def test_the_other_kinds_of_model_of_format_3_give_the_answers_they_gave_then(name, answer):
    """Electrodes must share some signal, or it is not taken for EEG."""
    if name in ("network_rating", "skorch"):
        pytest.importorskip("skorch", reason="the deep extra is not installed")
    model = load_model(ROOT / "tests/fixtures/format_3_models" / name)
    table = model.predict(Recording(NOISE + NOISE.sum(axis=0), 128, ("F3", "F4")))
    assert table["predicted" if model.rating else "probability_high"][0] == pytest.approx(answer, abs=1e-4)


def test_a_model_of_a_table_gives_the_answer_it_gave_then():
    row = pd.DataFrame({"F3_alpha": [1.0], "F4_alpha": [0.0]})
    table = load_model(ROOT / "tests/fixtures/format_3_models/table").predict(row)
    assert table["probability_high"].tolist() == pytest.approx([0.52532], abs=1e-4)


def test_a_run_with_an_answer_keeps_it_and_its_files_are_known_as_its_own(tmp_path):
    run = load_run(shutil.copytree(ROOT / "tests/fixtures/format_3_answered", tmp_path / "run"))
    headline = run.details["answer"]["headline"]
    assert run.assessment.answer.headline == headline and "the alpha band carries the label" in headline
    table = load_model(run.folder).predict(Recording(NOISE + NOISE.sum(axis=0), 128, ("F3", "F4")))
    assert table["probability_high"].tolist() == pytest.approx([0.40241], abs=1e-4)
    assert main(["report", str(run.folder)]) == 0
    assert headline in (run.folder / "report.html").read_text(encoding="utf-8")
    assert main(["runs", str(run.folder), "--delete", "--yes"]) == 0
    assert not run.folder.exists()


def test_a_searched_run_of_format_2_repeats_in_its_own_space_and_its_studies_stay_whole(tmp_path):
    run = shutil.copytree(ROOT / "tests/fixtures/format_2_searched", tmp_path / "run")
    assert load_model(run).predict(Recording(NOISE, 128, ("F3", "F4"))).iloc[0, 2] == pytest.approx(0.499615, abs=1e-6)
    assert len(to_table(load_run(run).cube())[1]) == metrics(run)["n_features"] == 10 + 5 * 3
    storage = f"sqlite:///{run}/optuna.db"
    eegaffect(tmp_path, "repeat", "run", "--output", "again", f"search.storage={storage}")
    again = load_run(tmp_path / "again").config()["search"]
    assert (again["space"], again["thorough"]) == (load_run(run).config()["search"]["space"], True)
    for choice in load_run(run).details["search"]["folds"].values():
        study = optuna.load_study(study_name=choice["studies"][0], storage=storage)
        assert [trial.value for trial in study.trials] == [step["score"] for step in choice["steps"]]


def test_a_model_of_format_2_is_calibrated_again_and_saved_in_todays_format(tmp_path):
    trials = simulated(1, n_sessions=1, n_trials=4, channels=["F3", "F4"]).trials()
    trials = [replace(each, info=replace(each.info, label=("high", "low")[n % 2])) for n, each in enumerate(trials)]
    model = load_model(ROOT / "tests/fixtures/format_2_models/calibrated").calibrate(trials)
    save_model(model, tmp_path)
    pd.testing.assert_frame_equal(*(each.predict(trials[0].recording) for each in (model, load_model(tmp_path))))


@pytest.mark.parametrize("version", RUNS)
def test_mlflow_opens_its_model(version):
    import mlflow.pyfunc

    model = mlflow.pyfunc.load_model(RUNS[version] / "model")
    assert model.predict(model.input_example)["predicted"][0] in ("high", "low")


@pytest.mark.parametrize("version", RUNS)
def test_its_cube_opens_and_it_can_be_drawn_compared_and_repeated(version, tmp_path):
    run = load_run(RUNS[version])
    assert run.details["format_version"] == version
    assert dict(run.cube()["band_power"].sizes) == {"trial": 12, "channel": 2, "band": 5}
    copy = shutil.copytree(run.folder, tmp_path / "run")
    assert main(["report", str(copy)]) == main(["compare", str(copy), "--output", str(tmp_path / "page.html")]) == 0
    assert run.assessment.answer is None and run.assessment.verdict.startswith(run.details["verdict"])
    assert run.details["verdict"][:40] in (copy / "report.html").read_text()
    eegaffect(tmp_path, "repeat", "run", "--output", "again")
    assert metrics(tmp_path / "again")["accuracy"] == run.metrics["accuracy"]
    # Otherwise `compare` would rank it apart from new runs of the same study.
    assert load_run(tmp_path / "again").details["fingerprints"] == run.details["fingerprints"]


def test_every_class_that_a_saved_model_may_name_is_still_there():
    fitted = (
        "decoder.Decoder decoder.Head decoder.Inputs ensemble.FamilyEnsemble ensemble.PerAxis riemann.MinimumDistance "
        "riemann.TangentSpace svm.KernelSVM svm.NystroemSVM svm_hmm.SvmHmm selection.FScore selection.MRMR "
        "selection.PrincipalComponents decoder.AsArray personal.BlendedHead personal.Centring ridge.FamilyRidge"
    )
    assert all(_is_ours(f"eegaffect.models.{name}") for name in fitted.split())
    others = (
        "models.alignment.Alignment preprocess.pipeline.Preprocess features.table.Column commands.train.SweepFolder"
    )
    assert all(isinstance(resolve_name(f"eegaffect.{name}"), type) for name in others.split())


@pytest.mark.parametrize("name", ["svm.SVC", "svm.SharedKernel", "svm.resolve_gamma", "svm.np.memmap"])
def test_a_name_under_models_is_not_trusted_unless_it_is_a_fitted_part_of_ours(name):
    assert not _is_ours(f"eegaffect.models.{name}")


def test_a_newer_run_or_cube_is_refused(tmp_path):
    run = load_run(shutil.copytree(RUNS[1], tmp_path / "run"))
    run.cube().assign_attrs(format_version=FORMAT_VERSION + 1).to_netcdf(run.folder / "features.nc", engine="h5netcdf")
    (run.folder / "run.json").write_text(json.dumps(run.details | {"format_version": FORMAT_VERSION + 1}))
    for opening in (run.cube, lambda: load_run(run.folder)):
        with pytest.raises(EEGAffectError, match=rf"format version {FORMAT_VERSION + 1}.*Upgrade"):
            opening()


def test_a_run_of_format_2_keeps_its_verdict_and_says_that_it_is_of_the_old_kind(tmp_path, capsys):
    run = load_run(shutil.copytree(RUNS[2], tmp_path / "run"))
    assert run.assessment.verdict.startswith(run.details["verdict"])
    assert (
        main(["report", str(run.folder)]) == main(["compare", str(run.folder), "--output", f"{tmp_path}/a.html"]) == 0
    )
    assert "of the old kind" in (run.folder / "report.html").read_text()
    assert "of the old kind" in capsys.readouterr().out
    assert load_model(run.folder).survives is None
    assert "old kind" not in load_run(RUNS[3]).assessment.verdict
    assert load_model(RUNS[3]).survives == load_run(RUNS[3]).details["survives"] == "not_shown"

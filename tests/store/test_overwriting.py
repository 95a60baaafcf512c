"""No command replaces or deletes an input, a part of a run, or a file that eegaffect did not write."""

import os
import shutil
from pathlib import Path

import pytest

from eegaffect.commands.main import main
from eegaffect.errors import EEGAffectError
from eegaffect.store.authorship import RECORD
from eegaffect.store.files import guarded, replacing, write_file
from eegaffect.store.run_folder import find_runs, load_run
from eegaffect.tracking.models import load_model, save_model
from tests.cli import ROOT, eegaffect, tracked, train, write_recording
from tests.datasets.writers import write_rows, write_through_mne
from tests.studies import SMALL_OVERRIDES, small

UNTRACKED = "tracking.enabled=false"
PREDICT = "predict --model run a.csv"
CALIBRATE = "calibrate --model run manifest.csv"
FOREIGN, PART, INPUT, EDITED = "no record of writing it", "is part of the", "files that are read", "has been edited"


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A project with today's run, a run of an earlier release, recordings, and files of the user's own."""
    folder = tmp_path_factory.mktemp("project")
    train(folder, "validation=calibrated", "classifier=lda", "hydra.run.dir=run", "cache_dir=null", UNTRACKED)
    shutil.copytree(ROOT / "tests/fixtures/format_3", folder / "old")
    trials = sorted(small(seed=7).sources[0].load(), key=lambda trial: trial.info.ratings["valence"])
    for name, trial in (("a.csv", trials[0]), ("b.csv", trials[-1])):
        write_recording(folder / name, trial.recording)
    write_rows(folder / "manifest.csv", ["file", "subject", "label"], [["a.csv", "me", "low"], ["b.csv", "me", "high"]])
    write_through_mne(folder / "bv.vhdr", trials[0].recording.data, 128, trials[0].recording.channels)
    own = ["study.csv", "mine.png", "paper-references.bib", "page/report.html", "page/leaderboard.csv"]
    own += [
        "app/.hydra/config.yaml",
        "log/error.txt",
        "code/requirements.txt",
        "grid/multirun.yaml",
        "runs/0/error.txt",
    ]
    for name in own:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine\nalone\n")
    shutil.copytree(folder / "run", folder / "edited")
    (folder / "edited/figures/scores.svg").write_text("<svg>retouched</svg>")
    return folder


@pytest.fixture
def project(original, tmp_path, monkeypatch):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Path("link.csv").symlink_to("a.csv")
    Path("into").symlink_to("run")
    os.link("a.csv", "twin.csv")
    return tmp_path


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("predict --model run --output a.csv b.csv", FOREIGN),
        (f"{PREDICT} --output manifest.csv", FOREIGN),
        (f"{PREDICT} --plot mine.png", FOREIGN),
        (f"{PREDICT} --output run/../a.csv --overwrite", INPUT),
        (f"{PREDICT} --output link.csv --overwrite", INPUT),
        (f"{PREDICT} --output twin.csv --overwrite", INPUT),
        (f"{PREDICT} --calibration b.csv --output b.csv --overwrite", INPUT),
        ("predict --model run bv.vhdr --output bv.eeg --overwrite", INPUT),
        (f"{PREDICT} --output into/predictions.csv --overwrite", PART),
        (f"{PREDICT} --output old/predictions.csv --overwrite", PART),
        (f"{PREDICT} --output old/model/MLmodel --overwrite", PART),
        (f"{PREDICT} --output run/.hydra/config.yaml --overwrite", PART),
        (f"{PREDICT} --plot edited/figures/scores.svg --overwrite", PART),
        ("live --model run --output manifest.csv", FOREIGN),
        ("live --model run --calibration a.csv --output a.csv --overwrite", INPUT),
        ("live --model run --output run/predictions.csv --overwrite", PART),
        ("record --classes a,b --output .", "not as eegaffect record writes it"),
        (f"{CALIBRATE} --output code", FOREIGN),
        (f"{CALIBRATE} --output run/model --overwrite", "would change the model"),
        (f"{CALIBRATE} --output old/model --overwrite", PART),
        ("decoy manifest.csv --output .", "is not empty"),
        ("decoy manifest.csv --output into", "is not empty"),
        ("decoy manifest.csv --output link.csv", "is a file"),
        ("compare run --output manifest.csv", FOREIGN),
        ("compare run --output study.html", FOREIGN),
        ("compare run --output paper.tex", FOREIGN),
        ("compare run --output run/predictions.html --overwrite", PART),
        ("inspect a.csv --plot mine.png", FOREIGN),
        ("inspect a.csv --plot run/figures/scores.svg --overwrite", PART),
        ("inspect . --write-manifest", FOREIGN),
        ("spectrum --output mine.png", FOREIGN),
        ("spectrum --output run/figures/scores.svg --overwrite", PART),
        ("reproduce guo --output page", FOREIGN),
        ("reproduce guo --output run --overwrite", PART),
        ("leaderboard --output page", FOREIGN),
        ("report edited", EDITED),
        ("explain edited", EDITED),
        ("repeat run --output into --overwrite", INPUT),
        ("repeat run --output log", FOREIGN),
        ("train hydra.run.dir=edited", EDITED),
        ("train hydra.run.dir=log", FOREIGN),
        ("train hydra.run.dir=app", FOREIGN),
        ("train hydra.run.dir=a.csv --overwrite", "is a file"),
        ("train dataset=table dataset.file=run/features.nc hydra.run.dir=run --overwrite", INPUT),
        ("train -m seed=1,2 hydra.sweep.dir=grid", FOREIGN),
        ("train -m seed=1,2 hydra.sweep.dir=runs", FOREIGN),
    ],
)
def test_a_command_is_refused_and_changes_no_byte(command, reason, project, capsys):
    before = contents(project)
    assert main(command.split()) == 1
    assert reason in capsys.readouterr().err
    assert contents(project) == before


def test_an_output_is_replaced_by_its_own_command_until_it_is_edited(project, capsys):
    predict = ["predict", "--model", "run", "--output", "out/labels.csv"]
    assert main([*predict, "a.csv"]) == 0
    Path("out").rename("moved")
    predict[-1] = "moved/labels.csv"
    assert main([*predict, "b.csv"]) == 0
    labels = Path("moved/labels.csv").read_text()
    assert labels.startswith("file,onset,") and "b.csv" in labels
    assert main(["compare", "run", "--output", "moved/labels.csv"]) == 1
    assert "was written by eegaffect predict" in capsys.readouterr().err
    Path("moved/labels.csv").write_text(f"{labels}my own row\n")
    assert main([*predict, "a.csv"]) == 1
    assert EDITED in capsys.readouterr().err
    assert main([*predict, "a.csv", "--overwrite"]) == 0
    assert "a.csv" in Path("moved/labels.csv").read_text()


@pytest.mark.parametrize("fixture", [None, "format_1", "format_2_searched", "format_3"])
def test_the_users_files_in_a_run_outlast_training_and_deleting(fixture, project):
    if fixture:
        shutil.rmtree("run")
        shutil.copytree(ROOT / "tests/fixtures" / fixture, "run", ignore=shutil.ignore_patterns("optuna.db"))
    own = dict.fromkeys(("notes.txt", "figures/mine.svg", "figures/scalp.png", "model/data/eegaffect/a"), b"mine")
    for name, content in own.items():
        Path("run", name).parent.mkdir(exist_ok=True)
        Path("run", name).write_bytes(content)
    shutil.copytree("run", "kept")
    train(project, "hydra.run.dir=run", UNTRACKED)
    assert not Path("run/selected_features.csv").exists() and not Path("run/figures/calibration.svg").exists()
    assert main(["runs", "run", "kept", "--delete", "--yes"]) == 0
    assert contents(project / "run") == contents(project / "kept") == own


def test_the_figures_of_a_run_without_a_record_are_told_by_its_report(project, capsys):
    for later in (RECORD, "effects.csv"):
        Path("edited", later).unlink()
    assert main(["runs", "edited", "--delete", "--yes"]) == 0
    assert list(contents(project / "edited")) == ["figures/scores.svg"]


def test_deleting_keeps_an_edited_file_and_another_programs_folder(project, capsys):
    assert main(["runs", "edited", "log", "app", "--delete", "--yes"]) == 0
    assert "edited/figures/scores.svg" in capsys.readouterr().err
    assert contents(project / "edited").keys() == {"figures/scores.svg", RECORD}
    assert Path("log/error.txt").exists() and Path("app/.hydra/config.yaml").exists()


def test_training_into_a_copy_made_of_links_leaves_the_original(project):
    shutil.copytree("run", "copy", copy_function=os.link)
    shutil.rmtree("copy/figures")
    Path("copy/figures").symlink_to(project / "run/figures")
    before = contents(project / "run")
    assert FOREIGN in train(project, "hydra.run.dir=copy", UNTRACKED, status=1).stderr
    train(project, "hydra.run.dir=copy", UNTRACKED, "--overwrite")
    assert contents(project / "run") == before and not Path("copy/figures").is_symlink()


def test_a_model_is_saved_beside_the_users_data_and_never_over_a_runs(project):
    model = load_model("run")
    Path("code/data").mkdir()
    Path("code/data/anna.edf").write_text("mine")
    with pytest.raises(EEGAffectError, match=r"requirements\.txt, .* add overwrite=True"):
        save_model(model, "code")
    save_model(model, "code", overwrite=True)
    assert Path("code/data/anna.edf").read_text() == "mine"
    with pytest.raises(EEGAffectError, match=PART):
        save_model(model, "run/model", overwrite=True)


def test_a_file_that_nobody_announced_is_held_to_the_rule_too(tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/new.svg").write_text("mine")
    with pytest.raises(EEGAffectError, match=FOREIGN), guarded(by="compare"):
        write_file(tmp_path / "figures/new.svg", "ours")
    with pytest.raises(EEGAffectError, match=FOREIGN), replacing(tmp_path, ["figures"]) as staged:
        write_file(staged / "figures/new.svg", "ours")
    assert contents(tmp_path) == {"figures/new.svg": b"mine"}


def test_a_sweep_keeps_a_second_out_of_its_folder(tmp_path):
    with replacing(tmp_path / "sweep"):
        done = eegaffect(tmp_path, "train", "-m", *SMALL_OVERRIDES, "seed=1,2", "hydra.sweep.dir=sweep", status=1)
    assert "Another eegaffect command is writing into" in done.stderr
    assert not contents(tmp_path)


def test_a_restarted_sweep_leaves_each_finished_run_in_its_folder(tmp_path):
    def classifiers():
        return {each.name: load_run(each).details["options"]["classifier"] for each in find_runs(tmp_path / "sweep")}

    sweep = ("-m", "hydra.sweep.dir=sweep", "dataset.n_sessions=1", UNTRACKED)
    train(tmp_path, *sweep, "classifier=lda")
    train(tmp_path, *sweep, "classifier=knn,lda")
    assert classifiers() == {"0": "lda", "0-2": "knn"}
    (tmp_path / "sweep/multirun.yaml").unlink()
    done = train(tmp_path, *sweep, "classifier=logistic", "hydra.sweep.subdir=0", status=1)
    assert "holds a finished run with other settings" in done.stderr and classifiers()["0"] == "lda"


def test_the_database_lies_in_the_working_folder_whatever_its_name(project):
    (folder := project / "my%20study").mkdir()
    eegaffect(folder, "log", "../run")
    assert not (project / "my study").exists()
    assert len(tracked(folder.rename(project / "plain"))[1]) == 1

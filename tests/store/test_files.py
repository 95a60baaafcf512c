"""Whichever write fails or is interrupted, the earlier result is whole, or the new one is."""

import errno
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from copy import deepcopy
from functools import cache
from pathlib import Path

import hydra
import numpy as np
import pytest
from hydra.core.global_hydra import GlobalHydra

from eegaffect.commands import predicting
from eegaffect.commands.main import main
from eegaffect.errors import EEGAffectError
from eegaffect.report import run_page
from eegaffect.runs import execution, repeating
from eegaffect.store.authorship import RECORD, origin_of
from eegaffect.store.files import replacing, write_file
from eegaffect.store.run_folder import find_runs
from tests.cli import eegaffect, tracked, train, write_recording
from tests.datasets.writers import write_rows
from tests.studies import SMALL_OVERRIDES, small

TRAIN = ["train", *SMALL_OVERRIDES, "validation=calibrated", "hydra.run.dir=out", "tracking.enabled=false"]
# MLflow stamps these with the time.
CHANGING = ("MLmodel", "decoders.skops", "probes.npz", "run.json", "report.html", "hydra.yaml")
DRAWN = ("scores", "confusion", "subjects", "calibration", "reliability", "importance")
_watcher = []


@cache
def start_watching():
    """Not on import: a hook cannot be removed, and slows every test that follows."""
    sys.addaudithook(lambda event, given: _watcher and event in ("open", "os.rename") and _watcher[0](event, given))


@contextmanager
def failing(folder, number, fault):
    """The `number`th time that a file below `folder` is opened to be written, or renamed. Gives all that were."""
    seen = []

    def watch(event, arguments):
        name = str(arguments[0])
        writes = event == "os.rename" or arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if writes and Path(name).absolute().is_relative_to(folder) and not re.search(r"\.(lock|log|hydra)", name):
            seen.append(name)
            if len(seen) == number:
                raise fault

    start_watching()
    _watcher.append(watch)
    try:
        yield seen
    finally:
        _watcher.clear()


def state(folder, old):
    """Each file's content; of those that differ every time, whether it is the old one."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    found = {path.relative_to(folder): path.read_bytes() for path in paths if path.name not in ("error.txt", RECORD)}
    return found if old is None else {k: v == old.get(k) if k.name in CHANGING else v for k, v in found.items()}


def remembered(function):
    answers = []
    return lambda *arguments, **options: (answers or answers.append(function(*arguments, **options)) or answers)[0]


@pytest.fixture
def composed_once(monkeypatch):
    """Hydra composes a command's config three times, which is most of a run whose fitting is remembered."""
    with hydra.initialize(version_base=None):
        loader = type(GlobalHydra.instance().config_loader())
    load, known = loader.load_configuration, {}

    def load_once(self, *arguments, **options):
        key = repr((arguments, options))
        if key not in known:
            known[key] = load(self, *arguments, **options)
        return deepcopy(known[key])

    monkeypatch.setattr(loader, "load_configuration", load_once)


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("start")
    eegaffect(folder, *TRAIN, "classifier=lda")
    shutil.copytree(folder / "out", folder / "run")
    trials = sorted(small(seed=7).sources[0].load(), key=lambda trial: trial.info.ratings["valence"])
    for name, (low, high) in {"a": (0, -1), "b": (1, -2)}.items():
        rows = [
            [write_recording(folder / f"{name}{at}.csv", trials[at].recording).name, "me", label]
            for at, label in ((low, "low"), (high, "high"))
        ]
        write_rows(folder / f"{name}.csv", ["file", "subject", "label"], rows)
    return folder


COMMANDS = {
    "train": (None, [*TRAIN, "classifier=logistic"]),
    "explain": (None, ["explain", "out", "--repeats", "1"]),
    "calibrate": tuple(["calibrate", "--model", "run", each, "--output", "out"] for each in ("a.csv", "b.csv")),
    "predict": tuple(
        ["predict", "--model", "run", each, "--output", "out/labels.csv"] for each in ("a0.csv", "b1.csv")
    ),
}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_write_may_fail_in_turn(name, start, composed_once, tmp_path, monkeypatch, capsys):
    shutil.copytree(start, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    # Fitting and drawing write nothing, and are done once.
    monkeypatch.setattr(execution, "_evaluate", remembered(execution._evaluate))
    for step in ("make_plan", "explain"):
        monkeypatch.setattr(repeating, step, remembered(getattr(repeating, step)))
    monkeypatch.setattr(
        run_page, "figures_of", lambda run, explanation: dict.fromkeys(DRAWN, run.name + str(bool(explanation)))
    )
    monkeypatch.setattr(run_page, "save", lambda figure, path, marks: write_file(path, figure))
    (first, second), out, rng = COMMANDS[name], tmp_path / "out", np.random.default_rng(0)
    if first:
        shutil.rmtree(out)
        assert main(first) == 0
    shutil.copytree(out, tmp_path / "old")
    old = state(out, None)
    with failing(out, 0, None) as writes:
        assert main(second) == 0
    whole, outcomes = [state(tmp_path / "old", old), state(out, old)], set()
    assert whole[0] != whole[1]
    for number in range(1, len(writes) + 1):
        shutil.rmtree(out)
        shutil.copytree(tmp_path / "old", out)
        capsys.readouterr()
        full = rng.random() < 0.5
        with failing(out, number, OSError(errno.ENOSPC, "No space left on device") if full else KeyboardInterrupt):
            status = main(second)
        assert state(out, old) in whole, writes[number - 1]
        assert not any(origin_of(out / path).is_edited for path in state(out, None))
        outcomes.add(whole.index(state(out, old)))
        assert status == (1 if full else 130) or state(out, old) == whole[1]
        if status == 1:
            assert "out" in capsys.readouterr().err.partition("error: ")[2].partition(": No space left")[0]
    assert 0 in outcomes


KILLED = """
import os, sys
from pathlib import Path
from eegaffect.store.files import replacing
left = [int(sys.argv[1])]
def count(event, arguments):
    if event == "os.rename" and not left.__setitem__(0, left[0] - 1) and not left[0]:
        os._exit(9)
with replacing(Path("out"), ["gone"]) as staged:
    for name in ("run.json", "model"):
        (staged / name).write_text("new")
    sys.addaudithook(count)
"""


@pytest.mark.parametrize("number", range(1, 6))
def test_a_kill_during_the_swap_is_finished_by_whoever_looks_next(number, tmp_path):
    for name in ("run.json", "model", "gone", "notes"):
        write_file(tmp_path / "out" / name, "old")
    assert subprocess.run([sys.executable, "-c", KILLED, str(number)], cwd=tmp_path).returncode == 9
    assert find_runs(tmp_path) == [tmp_path / "out"]
    found = {path.name: path.read_text() for path in (tmp_path / "out").glob("[!.]*")}
    new = {"run.json": "new", "model": "new", "notes": "old"}
    assert found == (new if number > 1 else dict.fromkeys([*new, "gone"], "old"))


def test_a_second_run_into_a_folder_in_use_is_refused(tmp_path):
    with replacing(tmp_path / "out"):
        assert "Another eegaffect command is writing into" in eegaffect(tmp_path, *TRAIN, status=1).stderr
    assert not list((tmp_path / "out").iterdir())


def test_a_damaged_run_is_left_out_of_a_comparison(swept, tmp_path, capsys):
    shutil.copytree(swept[0] / "sweep", tmp_path / "sweep")
    for name, content in (("2", '{"format_ver'), ("3", '{"format_version": 3}')):
        shutil.copytree(tmp_path / "sweep/0", tmp_path / "sweep" / name)
        (tmp_path / "sweep" / name / "run.json").write_text(content)
    assert main(["compare", str(tmp_path / "sweep"), "--output", str(tmp_path / "out.csv")]) == 0
    assert capsys.readouterr().err.count("A run is left out") == 2
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 3


def test_a_strangers_run_is_registered_only_when_asked_and_never_with_a_foreign_loader(tmp_path):
    train(tmp_path, "hydra.run.dir=run", "tracking.enabled=false", "tracking.register=affect")
    shutil.copytree(tmp_path / "run", tmp_path / "foreign")
    file = tmp_path / "foreign/model/MLmodel"
    file.write_text(file.read_text().replace("eegaffect.tracking.pyfunc", "theirs"))
    assert "(theirs), so it is not" in eegaffect(tmp_path, "log", "foreign", "tracking.register=a", status=1).stderr
    assert "without its model" in eegaffect(tmp_path, "log", "foreign").stderr
    client, (record,) = tracked(tmp_path)
    assert not client.search_logged_models([record.info.experiment_id])
    eegaffect(tmp_path, "log", "run")
    assert not client.search_registered_models()
    assert "models:/mine/1" in eegaffect(tmp_path, "log", "run", "tracking.register=mine").stdout

    job = tracked(tmp_path)[1][0].data.tags["job"]
    killed = client.create_run(record.info.experiment_id, tags={"job": job, "folder": str(tmp_path / "again")})
    train(tmp_path, "hydra.run.dir=again")
    assert client.get_run(killed.info.run_id).info.status == "KILLED"

    (tmp_path / "mlruns/mlflow.db").write_bytes(b"no database" * 999)
    assert "is damaged" in eegaffect(tmp_path, "predict", "--model", "models:/mine/1", "a.csv", status=1).stderr


def test_no_memory_and_a_disguised_interrupt_are_one_line(monkeypatch, capsys):
    def disguised(argv):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise EEGAffectError("The config cannot be composed.") from None

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(predicting, "run_predict", disguised)
    assert main(["predict"]) == 130
    signal.signal(signal.SIGINT, before)
    monkeypatch.setattr(predicting, "run_predict", lambda argv: np.empty(2**56))
    assert main(["predict"]) == 1 and "The memory ran out" in capsys.readouterr().err

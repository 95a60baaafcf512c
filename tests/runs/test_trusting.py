"""Someone else's run runs none of their code, and touches no file outside itself."""

import shutil
import sys

import pytest

from eegaffect.commands.main import main
from eegaffect.errors import EEGAffectError
from eegaffect.store.trust import require_trusted
from tests.cli import ROOT

MAKE = "{_target_: pathlib.Path.touch, _args_: [{_target_: pathlib.Path, _args_: [made]}]}"


@pytest.fixture
def theirs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("PYTHONPATH", "")
    return shutil.copytree(ROOT / "tests/fixtures/format_2", tmp_path / "run")


@pytest.mark.parametrize("command", ["repeat", "explain"])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"_args_: !!pairs [a: {MAKE}]", "--trust pathlib"),
        (f"_args_: !!omap [a: {MAKE}]", "--trust pathlib"),
        (f"_args_: [[{MAKE}]]", "--trust pathlib"),
        (f"<<: {{_args_: [{MAKE}]}}", "--trust pathlib"),
        ('_args_: [{"\\x5ftarget_": os.mkdir, _args_: [made]}]', "--trust os"),
        ("_args_: [{_target_: 'os:mkdir', _args_: [made]}]", "no class or function"),
        ("_args_: !!pairs [a: '${oc.env:HOME}']", "holds an interpolation"),
        ("_args_: ['${oc.create:{_target_:os.mkdir,_args_:[made]}}']", "holds an interpolation"),
        ("_args_: !!set {a}", "damaged"),
        ("_args_: &loop [*loop]", "damaged"),
    ],
)
def test_a_stored_config_builds_nothing_untrusted_however_it_is_written(command, line, message, theirs, capsys):
    config = theirs / "config.yaml"
    config.write_text(config.read_text().replace("\nclassifier:\n", f"\nclassifier:\n  {line}\n"))
    assert main([command, "run"]) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in theirs.parent.iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("name", "real"),
    [("np.load", "numpy.load"), ("mkdir", "posix.mkdir"), ("own.__globals__", "builtins.object.__globals__")],
)
def test_trusting_a_plug_in_does_not_trust_what_it_imports(name, real, theirs):
    (theirs / "neighbour.py").write_text("import numpy as np\nfrom os import mkdir\ndef own(): pass\n")
    require_trusted(["neighbour.own"], ["run/neighbour.py"], theirs)
    with pytest.raises(EEGAffectError, match=f"outside eegaffect: {real}"):
        require_trusted([f"neighbour.{name}"], ["run/neighbour.py"], theirs)


@pytest.mark.parametrize(
    ("command", "name"), [("report", "report.html"), ("log", "model/notes"), ("explain", "explanation.json")]
)
def test_a_link_out_of_a_run_is_neither_written_through_nor_uploaded(command, name, theirs, capsys):
    (mine := theirs.parent / "mine").write_text("private")
    (theirs / name).symlink_to(mine)
    assert main([command, "run"]) == 1
    assert "outside the run" in capsys.readouterr().err
    assert mine.read_text() == "private"

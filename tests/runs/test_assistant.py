"""The second process of a command. Most tests of commands have MLflow loaded, and so go without it."""

import signal
import subprocess
import sys

import psutil
import pytest

from eegaffect.machine import n_cores
from eegaffect.store.files import is_scaffolding
from tests.cli import as_python, background, tracked, wait_for
from tests.studies import SMALL_OVERRIDES

pytestmark = pytest.mark.skipif(n_cores() < 2, reason="there is no second process on one core")
SWEEP = ["train", "-m", *SMALL_OVERRIDES, "hydra.sweep.dir=sweep"]
INTERRUPTIBLE = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "


def test_a_sweep_is_recorded_without_loading_mlflow_and_a_failed_run_stops_no_other(tmp_path):
    code = "import atexit, sys; atexit.register(lambda: print('mlflow' in sys.modules)); "
    code += as_python(*SWEEP, "classifier=knn", "classifier.n_neighbors=3,9999,5")
    # Python finds this in place of its own, unless told not to look here.
    (tmp_path / "signal.py").write_text("raise ValueError")
    script = tmp_path / "bin/command.py"
    script.parent.mkdir()
    script.write_text(f"if __name__ == '__main__': {code}")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[-1]) == (1, "False")
    assert "n_neighbors=9999 is more than" in done.stderr and "Traceback" not in done.stderr
    assert [run.info.status for run in tracked(tmp_path)[1]] == ["FINISHED", "FAILED", "FINISHED"]
    assert all((tmp_path / "sweep" / run / name).exists() for run in "02" for name in ("report.html", "model/MLmodel"))


@pytest.mark.parametrize("stopped", ["command", "assistant"])
def test_a_computed_run_is_kept_after_ctrl_c_or_the_death_of_the_assistant(tmp_path, stopped):
    code = INTERRUPTIBLE + as_python(*SWEEP, "seed=0,1,2")
    with background([sys.executable, "-c", code], tmp_path) as process:
        wait_for(lambda: "Run 1:" in (tmp_path / "background.log").read_text())
        (assistant,) = [each for each in psutil.Process(process.pid).children() if "spawn" in str(each.cmdline())]
        process.send_signal(signal.SIGINT) if stopped == "command" else assistant.kill()
        assert process.wait(120) == (130 if stopped == "command" else 0)
    assert "Traceback" not in (tmp_path / "background.log").read_text()
    assert not assistant.is_running()
    assert (tmp_path / "sweep/0/report.html").exists()
    assert "FINISHED" in [run.info.status for run in tracked(tmp_path)[1]]
    assert [path for path in tmp_path.glob("sweep/*/.*") if path.is_dir() and is_scaffolding(path)] == []

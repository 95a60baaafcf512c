"""Whenever the user's code is edited, the answer is that of the code which runs, and a model keeps its own."""

import importlib
import json
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest

from eegaffect import imports, parallel
from eegaffect.errors import EEGAffectError, EEGAffectWarning
from eegaffect.evaluation import Recipe, Search, evaluate
from eegaffect.features.extraction.cube import build_cube
from eegaffect.parallel import parallel_map
from eegaffect.preprocess import Preprocess
from eegaffect.store.user_code import COPY, code_of, fingerprint
from eegaffect.tracking.models import load_model, save_model
from tests.cli import eegaffect, predictions, train
from tests.studies import quietly, small
from tests.warm import run_python

FILES = {
    "mine.py": """
import numpy as np
from kit.settings import LAG
def line(epochs):
    import late
    return late.scaled(np.abs(epochs.data[..., LAG:] - epochs.data[..., :-LAG]).mean(axis=-1))
def score(X, y):
    return (-1) ** LAG * np.arange(X.shape[1])
def lag(_):
    import late
    return LAG, late.POWER
""",
    "kit/__init__.py": "",
    "kit/settings.py": "from .deep import LAG",
    "kit/deep.py": "LAG = 1",
    "late.py": "POWER = 1\ndef scaled(values): return values ** POWER",
    "features/line.yaml": "line: {_target_: mine.line, _partial_: true}",
}
EDITS = {"kit/deep.py": ("1", "6"), "late.py": ("1", "2"), "mine.py": ("mean", "std")}
TINY = small(n_subjects=1, n_trials=2, n_sessions=1)
RECORDING = next(small(seed=7).trials()).recording


def forget():
    """As in a new process."""
    for name in ("mine", "late", "kit", "kit.settings", "kit.deep"):
        for known in (sys.modules, imports._imports, imports._pinned):
            known.pop(name, None)
    importlib.invalidate_caches()


def edit(name):
    Path("own", name).write_text(FILES[name].replace(*EDITS[name]))


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """The plug-in, imported from `own` in the working directory, by a user who has run no code before."""
    for name, text in FILES.items():
        (tmp_path / "own" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "own" / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "own")
    monkeypatch.setenv("PYTHONPATH", os.environ.get("PYTHONPATH", ""))
    monkeypatch.setattr("eegaffect.store.user_code.user_cache", lambda: tmp_path / "home")
    yield importlib.import_module("mine")
    forget()


def values(feature, cache_dir):
    return build_cube(TINY, Preprocess(), {"line": feature}, cache_dir=cache_dir).cube["line"].to_numpy()


def test_the_fingerprint_follows_own_imports_and_counts_a_library_by_its_version(mine):
    Path("own/late.py").write_text("import os, yaml\nfrom importlib import import_module\nimport_module('extra')")
    Path("own/extra.py").write_text("raise SystemExit('Nothing is imported to take a fingerprint.')")
    importlib.invalidate_caches()
    code = code_of(partial(mine.line))
    assert list(code.digests) == ["extra", "kit", "kit.deep", "kit.settings", "late", "mine"]
    assert code.libraries == {"yaml": sys.modules["yaml"].__version__}
    assert code_of({"features": {"line": {"_target_": "mine.line"}}}) == code
    assert code_of(Recipe(classifier=LinearDiscriminantAnalysis())).digests == {}


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_while_the_old_code_runs_leaves_nothing_stale_in_the_cache(name, mine, tmp_path):
    old = values(mine.line, None)
    edit(name)
    np.testing.assert_array_equal(values(mine.line, tmp_path), old)
    forget()
    line = importlib.import_module("mine").line
    np.testing.assert_array_equal(values(line, tmp_path), values(line, None))
    assert not np.allclose(values(line, tmp_path), old)


@pytest.mark.parametrize(("name", "reloaded"), [("kit/deep.py", "kit.deep"), ("mine.py", "mine")])
def test_what_is_left_over_from_before_a_reload_is_neither_cached_nor_saved(name, reloaded, mine, tmp_path):
    line = mine.line
    model = quietly(small(), Recipe(features={"line": line}), refit=True).model
    edit(name)
    importlib.reload(sys.modules[reloaded])
    values(line, tmp_path)
    with pytest.raises(EEGAffectError, match="has been reloaded"):
        save_model(model, "model")
    forget()
    line = importlib.import_module("mine").line
    np.testing.assert_array_equal(values(line, tmp_path), values(line, None))


def test_a_function_that_its_module_wraps_under_the_same_name_is_no_leftover(mine):
    Path("own/late.py").write_text("from functools import partial\ndef f(x, lag): pass\nf = partial(f, lag=1)")
    assert code_of(importlib.import_module("late").f).key


def test_weights_that_an_imported_module_loads_count_too(mine, tmp_path):
    Path("own/kit/deep.py").write_text("import numpy as np\nLAG = np.load('lag.npy')")
    for lag in (1, 6):
        np.save("lag.npy", lag)
        Path("own/mine.py").write_text("import kit.deep\ndef line(epochs): return epochs.data[..., 0] * kit.deep.LAG")
        forget()
        line = importlib.import_module("mine").line
        np.testing.assert_array_equal(values(line, tmp_path), values(line, None))


def test_workers_run_the_code_as_it_was_when_its_fingerprint_was_taken(mine, workers):
    with imports.held():
        fingerprint(mine.lag)
        edit("kit/deep.py")
        edit("late.py")
        assert set(parallel_map(mine.lag, range(2), name="", n_jobs=2)) == {(1, 1)}
    assert mine.lag(0) == (1, 2)


def test_a_clusters_worker_with_other_code_is_refused(mine, monkeypatch):
    sent = imports.known_sources()
    monkeypatch.setattr(parallel, "known_sources", lambda: sent)
    with parallel_config(backend="threading"):
        assert list(parallel_map(mine.lag, range(2), name="", n_jobs=2)) == [(1, 1)] * 2
        edit("kit/deep.py")
        importlib.reload(sys.modules["kit.deep"])
        with pytest.raises(EEGAffectError, match=r"another version of the module kit\.deep"):
            list(parallel_map(mine.lag, range(2), name="", n_jobs=2))


def inner_scores(score, storage):
    recipe = Recipe(selection=SelectKBest(score, k=2), classifier=LinearDiscriminantAnalysis())
    search = Search({"selection.k": [1, 3]}, storage=storage)
    found = quietly(small(n_subjects=3, n_sessions=1), recipe, search=search).details["search"]["folds"]
    return [step["score"] for choice in found.values() for step in choice["steps"]], next(iter(found.values()))[
        "studies"
    ]


def in_a_notebook(mine):
    cell = {"__name__": "__main__", "np": np}
    exec(f"def score(X, y): return (-1) ** {mine.LAG} * np.arange(X.shape[1])", cell)
    return cell["score"]


@pytest.mark.parametrize("defined", [lambda mine: mine.score, in_a_notebook])
def test_a_stored_search_is_reused_only_until_the_score_function_changes(defined, mine, tmp_path):
    storage = f"sqlite:///{tmp_path}/optuna.db"
    first = inner_scores(defined(mine), storage)
    assert inner_scores(defined(mine), storage) == first
    edit("kit/deep.py")
    forget()
    score = defined(importlib.import_module("mine"))
    assert inner_scores(score, storage)[0] == inner_scores(score, None)[0] != first[0]


def test_a_script_is_cached_until_a_module_that_it_imports_changes(mine):
    Path("script.py").write_text(
        "import sys; sys.path.append('own')\n"
        "from kit.deep import LAG\n"
        "def level(epochs): return LAG\n"
        "from eegaffect.features.extraction.cache import feature_key\n"
        "print(feature_key('level', level))"
    )
    run = "import runpy; runpy.run_path('script.py', run_name='__main__')"
    keys = [run_python(run, Path.cwd()).stdout for _ in range(2)]
    edit("kit/deep.py")
    assert keys[0] == keys[1] != run_python(run, Path.cwd()).stdout and "None" not in keys[0]


def test_a_model_whose_code_has_changed_uses_its_copy_or_refuses(mine, tmp_path):
    model = evaluate(small(), Recipe(features={"line": mine.line}), cache_dir=None, warn=lambda _: None).model
    save_model(model, "model")
    then, copy = model.predict(RECORDING), Path("model/data/eegaffect", COPY)
    edit("kit/deep.py")
    forget()
    with pytest.warns(EEGAffectWarning, match=r"kit\.deep has changed"):
        assert load_model("model", ["mine"]).predict(RECORDING).equals(then)

    forget()
    importlib.import_module("mine")
    with pytest.raises(EEGAffectError, match=r"other code in kit\.deep\. .* restart Python"):
        load_model("model", ["mine"])

    # Trust in one's own file never runs a copy that only someone else has run.
    forget()
    (tmp_path / "home").rename(tmp_path / "someone else's")
    for trust in (["mine"], ["own/mine.py"]):
        with pytest.raises(EEGAffectError, match=f"other code in kit.deep.*--trust {copy}"):
            load_model("model", trust)
    assert "mine" not in sys.modules
    assert load_model("model", [str(copy)]).predict(RECORDING).equals(then)

    # A model of an earlier release has no fingerprint, but has its answers to a made-up signal.
    forget()
    sys.path.remove(str(copy.resolve()))
    description = json.loads((copy.parent / "model.json").read_text())
    (copy.parent / "model.json").write_text(json.dumps(description | {"code": {}}))
    with pytest.raises(EEGAffectError, match="no longer computes line/Fp1"):
        load_model("model", ["mine"])


def test_a_colleague_needs_only_the_run_whose_code_runs_only_when_trusted(mine, tmp_path):
    with Path("own/mine.py").open("a") as file:
        file.write("open('ran', 'w').close()\n")
    home = {"XDG_CACHE_HOME": str(tmp_path / "home")}
    train(tmp_path, "--config-dir", "own", "features=line", "hydra.run.dir=run", "tracking.enabled=false", env=home)
    (theirs := tmp_path / "theirs").mkdir()
    Path("run").rename(theirs / "run")
    Path("own").rename("gone")
    for command in (["runs", "run"], ["report", "run"], ["compare", "run", "--output", "table.csv"]):
        eegaffect(theirs, *command)
    for command in (["repeat", "run"], ["predict", "--model", "run", "a.csv"]):
        assert "that runs the copy in run/" in eegaffect(theirs, *command, status=1).stderr
    eegaffect(theirs, "repeat", "run", "--trust", "mistyped/mine.py", status=1)
    assert not (theirs / "ran").exists()
    done = eegaffect(theirs, "repeat", "run", "--trust", "mine", "--output", "again", env=home)
    assert predictions(theirs / "again") == predictions(theirs / "run") and "code has changed" not in done.stderr

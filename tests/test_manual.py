"""The manual's `sh` and `python` blocks are run, page by page. Its `console` blocks need data or servers."""

import pydoc
import re
import shlex
import shutil
from importlib.util import find_spec

import edfio
import pytest

from eegaffect.commands.main import main
from eegaffect.configuration.composing import composer
from eegaffect.datasets import simulated
from tests.cli import ROOT, eegaffect, write_recording
from tests.recipes import config
from tests.warm import run_python

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^( *)```(\w*)(?: title="(.*?)")?\n(.*?)^\1```', re.MULTILINE | re.DOTALL)
LESS_DATA = ["dataset.n_subjects=4", "dataset.n_trials=6", "dataset.duration=8", "dataset.channels=epoc"]


def blocks(page):
    for indent, language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        yield language, title, re.sub(f"^{indent}", "", body, flags=re.MULTILINE)


@pytest.fixture(scope="module")
def files_that_the_reader_has(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    (folder / "study").mkdir()
    names = ("anna_calm", "anna_fear", "ben_calm", "ben_fear")
    for name, trial in zip(names, simulated(seed=3).trials(), strict=False):
        recording = trial.recording
        channels = zip(recording.data, recording.channels, strict=True)
        signals = [edfio.EdfSignal(data, 128, label=label, physical_dimension="uV") for data, label in channels]
        edfio.Edf(signals).write(folder / f"study/{name}.edf")
    write_recording(folder / "new.csv", recording)
    return folder


# `.ci/wheel` runs the tutorial, from an installed wheel.
@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "tutorial"], ids=lambda page: page.name)
def test_the_examples_work(page, files_that_the_reader_has, tmp_path, request):
    shutil.copytree(files_that_the_reader_has, tmp_path, dirs_exist_ok=True)
    for language, title, body in blocks(page):
        assert language, f"a block does not say what it is:\n{body}"
        if title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(body, encoding="utf-8")
        elif language == "sh":
            for line in body.replace("python -m src.train", "eegaffect train").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "eegaffect", line
                if arguments[0] == "train" and "dataset=" not in line:
                    arguments += [each for each in LESS_DATA if each.partition("=")[0] not in line]
                eegaffect(tmp_path, *arguments)
        elif language == "python":
            real = {"EEGAFFECT_DATA": str(request.getfixturevalue("eegmat_root").parent)} if "eegmat()" in body else {}
            done = run_python(body, tmp_path, real)
            assert done.returncode == 0, f"{body}\n{done.stderr}"
        elif language == "console":
            for arguments in re.findall(r"^eegaffect (?:train|reproduce \w+) (.*)", body, re.MULTILINE):
                words = shlex.split(arguments)
                if "-m" in words:
                    eegaffect(tmp_path, "train", *words, "--cfg", "job")
                else:
                    assert config(*words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_whatever_the_manual_sends_to_help_has_some():
    names = {name for page in PAGES for name in re.findall(r'help\("(eegaffect.*?)"\)', page.read_text("utf-8"))}
    names -= set() if find_spec("torch") else {"eegaffect.models.deep.Network"}
    assert names and [name for name in names if not getattr(pydoc.locate(name), "__doc__", None)] == []


def test_the_help_of_train_has_each_groups_default_and_leaves_the_papers_variants_to_their_page(capsys):
    assert main(["train", "--help"]) == 0
    shown, papers = capsys.readouterr().out.partition("Choose one")[2], (ROOT / "docs/papers.md").read_text("utf-8")
    with composer() as compose:
        defaults = {"search": "none"} | compose.job([]).options
    assert dict(re.findall(r"^(\w+)= .*\((\w+)\)$", shown, re.MULTILINE)).items() <= defaults.items()
    assert "knn_murugappan" not in shown
    for path in (ROOT / "conf").glob("*/*.yaml"):
        assert re.search(rf" {path.stem}\b", shown) or f"`{path.stem}`" in papers, path

import json
import re
import shlex

import pandas as pd
import pytest

from eegaffect.datasets import files
from eegaffect.datasets.planned import is_design
from eegaffect.errors import EEGAffectError
from tests.cli import eegaffect
from tests.datasets.writers import noise, write_edf

CLIPS = "Stimulus;Label;file\n=1+1;Calm;a.mp4\nrain;calm;b.mp4\nchase;fear;c.mp4\nstorm;fear;d.mp4\n"


def test_from_a_list_of_clips_to_the_run_that_the_plan_foretold(tmp_path):
    (tmp_path / "clips.csv").write_text(CLIPS)
    design = tmp_path / "my study, 1/design.csv"
    writing = ("plan", "--stimuli", "clips.csv", "--subjects", 3, "--output", design.relative_to(tmp_path))
    printed = eegaffect(tmp_path, *writing).stdout
    table = pd.read_csv(design)
    assert set(table["stimulus"]) == {"'=1+1", "rain", "chase", "storm"} and table["file"].isna().all()
    assert "eegaffect plan 'my study, 1/design.csv'" in eegaffect(tmp_path, "inspect", design, status=1).stderr

    table["file"] = [f"{number}.edf" for number in table.index]
    table.to_csv(design, index=False)
    for seed, name in enumerate(table["file"]):
        write_edf(design.parent / name, noise(seed=seed))
    assert "add --overwrite" in eegaffect(tmp_path, *writing, status=1).stderr
    assert len(list(files(design).trials())) == 12
    eegaffect(tmp_path, *shlex.split(printed.splitlines()[-1])[1:], "tracking.enabled=false", "hydra.run.dir=run")
    run = json.loads((tmp_path / "run/run.json").read_text())
    foretold = re.findall(r"inding \(\w+\): (.*)", printed)
    assert foretold == [each["message"] for each in run["findings"] if each["scope"] == "design"] != []

    found = json.loads(eegaffect(tmp_path, "plan", design, "--pilot", "run", "--plot", "power.svg", "--json").stdout)
    assert (found["accuracy"], found["power"], found["needed"]) == (0.5, 0, {"subjects": None, "trials": None})
    assert "Trials of each person" in (tmp_path / "power.svg").read_text()


def test_the_list_of_clips_is_never_overwritten(tmp_path):
    (tmp_path / "clips.csv").write_text(CLIPS)
    arguments = ("--stimuli", "clips.csv", "--subjects", 3, "--output", "clips.csv", "--overwrite")
    assert "files that are read" in eegaffect(tmp_path, "plan", *arguments, status=1).stderr
    assert (tmp_path / "clips.csv").read_text() == CLIPS


def test_only_a_table_with_no_recording_at_all_is_sent_to_plan(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("subject,trial,label,stimulus,duration\na,1,calm,7,30\na,2,fear,8,30")
    assert "eegaffect plan table.csv" in eegaffect(tmp_path, "inspect", "table.csv", status=1).stderr
    path.write_text("subject,trial,label,alpha\na,1,calm,0.3\na,2,fear,0.2")
    assert not is_design(path)
    path.write_text("file,subject,label\n1.edf,a,calm\n2.edf,a,fear")
    with pytest.raises(EEGAffectError, match=r"no file that exists, such as 1\.edf.*eegaffect plan"):
        files(path)
    write_edf(tmp_path / "1.edf", noise())
    with pytest.raises(EEGAffectError, match=r"row 3: file 2\.edf does not exist"):
        files(path)

import io
import json
import subprocess
import sys

import pytest

from eegaffect.commands.inspect import run_inspect
from eegaffect.commands.main import main
from eegaffect.datasets import files
from eegaffect.errors import EEGAffectError
from tests.datasets.writers import CHANNELS, noise, save_as, write_bids, write_edf, write_muse_lsl, write_openbci


def inspect(capsys, *arguments):
    assert run_inspect([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_recording_shows_its_rate_channels_size_and_gaps(tmp_path, capsys):
    data = noise()
    data[3] = 5
    summary = inspect(capsys, write_muse_lsl(tmp_path / "a.csv", data, lost=range(512, 1024)))
    assert [summary[key] for key in ("sfreq", "duration", "missing")] == [256, 8, 2]
    assert summary["channels"] == list(CHANNELS)
    assert "Right AUX" in summary["ignored_channels"]
    assert summary["std_uv"] == pytest.approx({"F3": 20, "F4": 20, "T7": 20, "O2": 0}, abs=1)
    assert [warning[:4] for warning in summary["warnings"]] == ["Gaps", "Flat", "Bad "]
    assert (summary["gaps"], summary["bad_electrodes"]) == ([[2, 4]], {"O2": "dead"})


@pytest.mark.parametrize("names", ["Fp1,Fp2,unused,unused", "0:Fp1, EXG Channel 1=Fp2"])
def test_channel_names_are_a_list_or_pairs(tmp_path, capsys, names):
    path = write_openbci(tmp_path / "a.txt", noise())
    assert inspect(capsys, path, "--channel-names", names)["channels"] == ["Fp1", "Fp2"]


@pytest.mark.parametrize("way", ["utf-8", "utf-16", "cr", "title", "xlsx"])
def test_a_manifest_shows_its_subjects_trials_and_labels(tmp_path, capsys, way):
    write_edf(tmp_path / "a.edf", noise())
    rows = [["File", "Subject", "Label", "Onset", "End"], *(["a.edf", n // 2, "ab"[n % 2], n, 8] for n in range(3))]
    summary = inspect(capsys, save_as(way, tmp_path / "study", rows))
    assert [summary[key] for key in ("n_subjects", "n_trials", "labels")] == [2, 3, {"a": 2, "b": 1}]
    assert "overlap in one recording" in summary["findings"][0]["message"]


def test_text_output_passes_no_control_characters_on(tmp_path, capsys):
    run_inspect([str(write_edf(tmp_path / "a.edf", noise(), annotations=[(1, 1, "\x1b[2Jcalm")]))])
    output = capsys.readouterr().out
    assert "EEG channels      F3, F4, T7, O2\n" in output
    assert "?[2Jcalm 1" in output


@pytest.mark.parametrize(("option", "value"), [("--sfreq", "0"), ("--units", "ohm"), ("--channel-names", "a,,b")])
def test_a_bad_option_is_named(option, value):
    with pytest.raises(EEGAffectError, match=f"{option} .* is not valid"):
        run_inspect(["a.csv", option, value])


def test_text_output_fits_a_terminal_that_knows_only_ascii(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert main(["inspect", str(write_edf(tmp_path / "a.edf", noise()))]) == 0
    assert b"SD (uV)" in sys.stdout.buffer.getvalue()


def test_the_parser_needs_no_heavy_library():
    code = "import sys, eegaffect.commands.inspect; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "name"), [(["--plot", "in/a.edf"], "a.png"), (["in/a.edf", "--plot", "b.svg"], "b.svg")]
)
def test_a_plot_marks_gaps_events_and_bad_electrodes(tmp_path, capsys, monkeypatch, arguments, name):
    monkeypatch.chdir(tmp_path)
    data = noise() * [[1], [1], [1], [20]]
    write_edf(tmp_path / "in/a.edf", data, annotations=[(1, 2, "$calm$"), (4, 1, "bad blink"), (6, None, "key")])
    summary = inspect(capsys, *arguments)
    assert summary["events"] == [
        {"onset": 1, "duration": 2, "label": "$calm$"},
        {"onset": 6, "duration": 0, "label": "key"},
    ]
    picture = (tmp_path / summary["plot"]).read_bytes()
    expected = [b"PNG"] if name == "a.png" else [b">Gap<", b"Event: $calm$", b"O2 (loose)"]
    assert (summary["plot"], [part for part in expected if part not in picture]) == (name, [])


def test_a_folder_is_summarised_and_gets_a_manifest_that_needs_only_labels(tmp_path, capsys):
    write_edf(tmp_path / "=S01.edf", noise())
    write_edf(tmp_path / "more/s02_calm.edf", noise(seed=1)[:3], channels=CHANNELS[:3])
    (tmp_path / "notes.txt").write_text("Two people came.")
    (tmp_path / "._S01.edf").write_text("A Mac's.")
    summary = inspect(capsys, tmp_path, "--write-manifest")
    assert (summary["n_files"], summary["channels"]) == (2, list(CHANNELS[:3]))
    assert [warning[:9] for warning in summary["warnings"]] == ["Only some", "Not read:"]
    manifest = tmp_path / "manifest.csv"
    filled = manifest.read_text().replace(",\n", ",calm\n")
    assert filled.splitlines()[1:] == ["./=S01.edf,S01,,calm", "more/s02_calm.edf,s02,,calm"]
    manifest.write_text(filled)
    assert len(list(files(manifest).trials())) == inspect(capsys, tmp_path)["n_trials"] == 2
    with pytest.raises(EEGAffectError, match="--overwrite"):
        run_inspect([str(tmp_path), "--write-manifest"])
    assert manifest.read_text() == filled


def test_a_bids_folder_shows_its_labels_and_channels_or_why_it_has_no_trials(tmp_path, capsys):
    summary = inspect(capsys, write_bids(tmp_path))
    assert (summary["labels"], summary["channels"]) == ({"calm": 3, "fear": 3}, list(CHANNELS))
    summary = inspect(capsys, tmp_path, "--label-column", "mood")
    assert (summary["labels"], summary["n_files"], "no column mood" in summary["warnings"][0]) == ({}, 3, True)

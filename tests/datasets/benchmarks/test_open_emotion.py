"""DENS and the Imagined Emotion Study, from their real sidecars over generated EEG."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from eegaffect import Recipe, evaluate
from eegaffect.datasets import bids, dens, imagined_emotion
from eegaffect.datasets.downloads.fetching import _host
from eegaffect.datasets.downloads.hosts import RemoteFile, needed_and_unused
from eegaffect.errors import EEGAffectError
from eegaffect.preprocess import Preprocess
from tests.conftest import _real
from tests.datasets.writers import write_bids, write_edf, write_rows


def copy_of(accession, folder):
    root = shutil.copytree(_real("openneuro_sidecars") / accession, folder / accession, copy_function=shutil.copyfile)
    for each in (root, *root.rglob("*/")):
        each.chmod(0o755)
    return root


def write_set(path, names, sfreq, seconds, levels):
    """Noise, on an offset that tells each stretch apart. `levels` has their start, stop and offset."""
    data = np.random.default_rng(int(seconds)).standard_normal((round(seconds * sfreq), len(names)), np.float32) * 10
    for start, stop, level in levels:
        data[round(start * sfreq) : round(stop * sfreq)] += level
    data.tofile(path.with_suffix(".fdt"))
    chanlocs = np.array([(name,) for name in names], dtype=[("labels", object)])
    about = {"nbchan": len(names), "pnts": len(data), "trials": 1, "srate": float(sfreq), "xmin": 0.0, "event": []}
    savemat(path, {"EEG": about | {"data": path.with_suffix(".fdt").name, "chanlocs": chanlocs}})


@pytest.fixture(scope="module")
def dens_root(tmp_path_factory):
    """A clip's offset is 100 times the valence that the table gives it."""
    root = copy_of("ds003751", tmp_path_factory.mktemp("dens"))
    for subject in root.glob("sub-*"):
        events = pd.read_csv(next(subject.glob("eeg/*events.tsv")), sep="\t").query("trial_type == 'stm'")
        rated = pd.read_csv(next(subject.glob("beh/*.tsv")), sep="\t")
        valence = dict(zip(rated["stimuliName"].str[:-4], rated["valence"], strict=True))
        starts, clips = events["onset"] / 250, events["label"].str.rpartition("_")[0]
        levels = [(start, start + 60, 100 * valence[clip]) for start, clip in zip(starts, clips, strict=True)]
        names = [*(f"E{number}" for number in range(1, 129)), "Cz", "ECG", "EMG", "EMG_2"]
        write_set(subject / f"eeg/{subject.name}_task-Emotion_eeg.set", names, 250, starts.max() + 61, levels)
    yield root
    shutil.rmtree(root)


def test_each_clip_of_dens_has_its_own_signal_and_rating(dens_root):
    trials = list(dens(dens_root).trials())
    assert [trial.info.subject for trial in trials] == ["mit003"] * 11 + ["mit007"] * 10
    assert [trial.info.stimulus for trial in trials[-4:]] == ["12", "neutral_2", "16", "1"]
    for trial in trials:
        assert (trial.recording.duration, len(trial.recording.channels)) == (60, 20)
        assert trial.recording.data.mean() == pytest.approx(100 * trial.info.rating("valence"), abs=0.1)
    assert evaluate(dens(dens_root, last=8), refit=False).metrics["n_epochs"] == 42


def test_the_general_options_read_dens_too(dens_root):
    options = {"events": ["stm"], "event_duration": 60, "stimulus_column": "label", "ratings": "beh"}
    general = bids(dens_root, onset_unit="samples", **options)
    assert general.labels == "valence"
    valences = [
        [info.rating("valence") for each in one.sources for info in each.infos] for one in (general, dens(dens_root))
    ]
    assert valences[0] == valences[1]
    with pytest.raises(EEGAffectError, match="onset_unit"):
        bids(dens_root, **options)


def test_the_clips_before_the_end_of_a_cut_file_are_kept(dens_root, tmp_path):
    root = copy_of("ds003751", tmp_path)
    whole = next(dens_root.glob("sub-mit007/eeg/*.set"))
    cut = shutil.copyfile(whole, root / whole.relative_to(dens_root))
    with whole.with_suffix(".fdt").open("rb") as stream:
        cut.with_suffix(".fdt").write_bytes(stream.read(4 * 132 * 250 * 450 + 5))
    dataset = dens(root, subjects="mit007")
    assert "8 of the 10 clips are left out" in dataset.warnings[-1]
    assert [trial.recording.data.mean() for trial in dataset.trials()] == pytest.approx([492, 106], abs=0.1)


def test_each_imagined_emotion_ends_where_it_did(tmp_path):
    root = copy_of("ds003004", tmp_path)
    first, second = root / "sub-01/eeg", root / "sub-02/eeg"
    second.mkdir(parents=True)
    for path in first.iterdir():
        shutil.copyfile(path, second / path.name.replace("sub-01", "sub-02"))
    names = pd.read_csv(next(first.glob("*channels.tsv")), sep="\t")["name"].tolist()
    levels = [(1272.3086, 1462.3438, 100), (2007.418, 2205.6953, 200), (4079.1523, 4251.5313, 300)]
    # At a low rate, to keep the files small. The second cap lacks sockets that are named like electrodes.
    write_set(first / "sub-01_task-ImaginedEmotion_eeg.set", names, 32, 4509, levels)
    write_set(second / "sub-02_task-ImaginedEmotion_eeg.set", [n for n in names if n[1:] != "3"], 32, 4510, levels)
    assert [len(source.infos) for source in imagined_emotion(root).sources] == [15, 15]
    dataset = imagined_emotion(root, events=["joy", "sad", "excite"])
    for trial, (start, stop, level) in zip(dataset.trials(), levels * 2, strict=True):
        assert (trial.recording.duration, trial.recording.data.mean()) == pytest.approx((stop - start, level), abs=0.1)
        assert {"Fz", "Cz", "Pz", "Oz", "F3", "F4", "C3", "C4"} <= set(trial.recording.channels)
    recipe = Recipe(preprocess=Preprocess(sfreq=128))
    assert evaluate(imagined_emotion(root, last=8), recipe, refit=False).metrics["n_trials"] == 30
    assert "end at an event that was not chosen" in bids(root, label_column="value", events=["joy", "sad"]).warnings[-1]


@pytest.mark.parametrize("system", ["EEGLAB", "CapTrak"])
def test_electrodes_tsv_places_sockets_in_either_frame(tmp_path, system):
    import mne

    places = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    sockets = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]
    (folder := tmp_path / "sub-1/eeg").mkdir(parents=True)
    write_edf(folder / "sub-1_task-a_eeg.edf", np.random.default_rng(0).normal(0, 10, (64, 1024)), channels=sockets)
    write_rows(
        folder / "sub-1_task-A_events.tsv", ["onset", "duration", "trial_type"], [[0, 4, "calm"]], delimiter="\t"
    )
    rows = [
        [n, *((y, -x) if system == "EEGLAB" else (x, y)), z + 0.04]
        for n, (x, y, z) in zip(sockets, places.values(), strict=True)
    ]
    write_rows(folder / f"sub-1_space-{system}_electrodes.tsv", ["name", *"xyz"], rows, delimiter="\t")
    (folder / f"sub-1_space-{system}_coordsystem.json").write_text(f'{{"EEGCoordinateSystem": "{system}"}}')
    assert bids(tmp_path).read_channels() == tuple(places)


def test_one_table_of_ratings_is_joined_by_subject_and_stimulus(tmp_path):
    write_bids(tmp_path)
    subjects = [info.subject for source in bids(tmp_path).sources for info in source.infos[:1]]
    rows = [
        [f"sub-{who}", f"clips/{clip}.mp4", n + at]
        for n, who in enumerate(subjects, 1)
        for at, clip in enumerate(["Fear", "Calm"])
    ]
    table = write_rows(tmp_path / "ratings.csv", ["participant_id", "video", "valence"], rows)
    dataset = bids(tmp_path, stimulus_column="trial_type", ratings=table)
    assert [trial.info.rating("valence") for trial in dataset.trials()] == [2, 1, 3, 2, 4, 3]
    for events in tmp_path.rglob("*events.tsv"):
        events.unlink()
    with pytest.raises(EEGAffectError, match=r"no events\.tsv"):
        bids(tmp_path)


def test_a_download_has_the_tables_of_ratings():
    paths = ["sub-1/eeg/a.set", "sub-1/beh/a_beh.tsv", "sub-1/beh/film.mp4"]
    assert [each.path for each in needed_and_unused(RemoteFile(path, None) for path in paths)[0]] == paths[:2]
    assert [_host(name, None)._accession for name in ("dens", "imagined_emotion")] == ["ds003751", "ds003004"]

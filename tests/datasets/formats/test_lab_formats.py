"""The irregular headers, names, triggers and events of real laboratories' files."""

from datetime import UTC, datetime

import edfio
import mffpy
import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from eegaffect.channels import positions
from eegaffect.datasets import files, read_recording
from eegaffect.datasets.formats.electrode_names import cap_names, electrodes
from eegaffect.errors import EEGAffectError
from eegaffect.preprocess import Preprocess
from eegaffect.trial import Annotation
from tests.datasets import lab_writers as lab
from tests.datasets import writers
from tests.datasets.writers import (
    CHANNELS,
    SFREQ,
    missing,
    noise,
    patch,
    raw_of,
    write_edf,
    write_rows,
    write_through_mne,
)


def trials_in(path, **options):
    return list(
        files(write_rows(path.parent / "manifest.csv", ["file", "subject"], [[path.name, 1]]), **options).trials()
    )


@pytest.mark.parametrize("claimed", [b"9", b"5"])
def test_whole_records_are_read_when_the_header_miscounts_them(tmp_path, claimed):
    path = write_edf(tmp_path / "a.bdf", noise())
    patch(path, 236, claimed)
    recording = read_recording(path)
    assert (recording.duration, "holds 8 whole ones" in recording.warnings[0]) == (8, True)


@pytest.mark.parametrize("start", [b"0BIOSEMI", b"0       "])
def test_a_bdf_without_its_first_byte_is_told_by_its_size(tmp_path, start):
    path = write_edf(tmp_path / "a.bdf", noise())
    patch(path, 0, start)
    np.testing.assert_allclose(read_recording(path).data, noise(), atol=0.001)


def test_blank_labels_are_named_by_the_user_and_an_empty_duration_is_a_point(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(), channels=[""] * 4, annotations=[(1, 2, "calm")])
    path.write_bytes(path.read_bytes().replace(b"\x152\x14calm\x14", b"\x15\x14calm\x14\0"))
    recording = read_recording(path, channel_names=CHANNELS)
    assert (recording.channels, recording.annotations) == (CHANNELS, (Annotation(1, 0, "calm"),))


@pytest.mark.parametrize("pause", [7200, 9_000_000])
def test_a_trial_after_a_long_pause_keeps_its_samples(tmp_path, pause):
    path = write_edf(tmp_path / "a.edf", noise(4), annotations=[(0, 2, "calm"), (2, 2, "fear" + " " * 20)])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    size = (len(content) - 256 * 6) // 4
    for record, text in ((2, f"+{pause}\x152\x14fear\x14"), (3, "")):
        start, end = 256 * 6 + record * size + 8 * SFREQ, 256 * 6 + (record + 1) * size
        stamped = f"+{pause + record - 2}\x14\x14\0{text}".encode()
        content = content[:start] + stamped.ljust(end - start, b"\0") + content[end:]
    path.write_bytes(content)
    calm, fear = trials_in(path)
    assert (calm.info.label, fear.info.label, fear.start) == ("calm", "fear", pause if pause == 7200 else 2 + 1 / SFREQ)
    np.testing.assert_allclose(fear.recording.data, noise(4)[:, 2 * SFREQ :], atol=0.01)


@pytest.mark.parametrize("name", ["TRIGGER", "Trigger", "MARKER", "STI101", "STI 014", "Status", "Event"])
@pytest.mark.parametrize("resting", [0, 255])
@pytest.mark.parametrize("suffix", [".edf", ".vhdr", ".set"])
def test_a_trigger_channel_gives_its_physical_codes(tmp_path, name, resting, suffix):
    codes = np.full(8 * SFREQ, float(resting))
    codes[256:260], codes[768:770] = 1, 12
    write = write_edf if suffix == ".edf" else write_through_mne
    path = write(tmp_path / f"a{suffix}", np.vstack([noise(), codes]), channels=[*CHANNELS, name])
    assert read_recording(path).annotations == (Annotation(1, 0, "1"), Annotation(3, 0, "12"))


def test_biosemis_status_channel_gives_only_the_bits_that_are_codes(tmp_path):
    status = np.full(8 * SFREQ, 0x1CFF00, dtype=np.int32)
    status[512:515] += 9
    signals = [
        edfio.BdfSignal(noise()[0], SFREQ, label="Cz"),
        edfio.BdfSignal.from_digital(status, SFREQ, label="Status"),
    ]
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    assert read_recording(tmp_path / "a.bdf").annotations == (Annotation(2, 0, "9"),)


@pytest.mark.parametrize(
    ("text", "is_class"),
    [
        ("bad blink", False),
        ("Bad segment", False),
        ("BAD_jaw", False),
        ("boundary", False),
        ("bad", True),
        ("bad mood", True),
    ],
)
def test_an_artefact_or_a_seam_is_not_a_class(tmp_path, text, is_class):
    trials = trials_in(write_edf(tmp_path / "a.edf", noise(), annotations=[(0, 4, "calm"), (1, 1, text)]))
    assert (len(trials), not missing(trials[0].recording)) == (1 + is_class, is_class)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("EEG P3-Pz,EEG C3-Pz,EEG X1-Pz,Trigger", ["P3", "C3", None, None]),
        ("F3:Cz,F4:Cz,Cz", ["F3", "F4", "Cz"]),
        ("BrainVision RDA_Fp1,BrainVision RDA_T3,Markers_1", ["Fp1", "T7", None]),
        ("Fp1-F7,F7-T7,T7-P7,P7-O1,Fp1-F3,F3-C3,C3-P3,P3-O1", [None] * 8),
        ("EEG Fpz-Cz,EEG Pz-Oz", [None] * 2),
        ("Alpha_F3,Alpha_F4", [None] * 2),
        ("Cz,CQ_F3,CQ_F4", ["Cz", None, None]),
        ("F3,F4,old F3,old F4", ["F3", "F4", None, None]),
        (",".join(f"{bank}{n}" for bank in "ABCDEFGHI" for n in (1, 2, 3)), [None] * 27),
        ("A1,A2,C3,F3", [None, None, "C3", "F3"]),
    ],
)
def test_what_all_names_share_is_no_part_of_the_electrode(names, expected):
    assert electrodes(names.split(","))[0] == expected


@pytest.mark.parametrize(
    ("cap", "size", "sockets"),
    [
        ("biosemi32", 32, {"Fp1": 0, "Cz": 31}),
        ("BioSemi64", 64, {"Iz": 27, "Cz": 47}),
        ("biosemi128", 128, {"Cz": 0, "Pz": 18, "Fz": 84}),
    ],
)
def test_a_cap_names_biosemis_sockets(tmp_path, cap, size, sockets):
    names = [f"{'ABCD'[n // 32]}{n % 32 + 1}" for n in range(size)] + ["EXG1", "EXG2"]
    data = np.random.default_rng(0).normal(0, 20, (len(names), SFREQ))
    path = write_edf(tmp_path / "a.bdf", data, channels=names)
    with pytest.raises(EEGAffectError, match="BioSemi's sockets: the name of the cap"):
        read_recording(path)
    recording = read_recording(path, channel_names=cap)
    np.testing.assert_allclose(
        recording.data[list(map(recording.channels.index, sockets))], data[list(sockets.values())], atol=0.01
    )


def test_egis_equivalents_lie_near_their_sites():
    net = mne.channels.transform_to_head(mne.channels.make_standard_montage("GSN-HydroCel-128")).get_positions()[
        "ch_pos"
    ]
    named = {socket: site for socket, site in cap_names("GSN-HydroCel-128").items() if site}
    distances = np.linalg.norm(
        np.array([net[socket] for socket in named])[:, None] - positions(list(named.values())), axis=2
    )
    assert distances.diagonal().max() < 0.04


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("decimal", ".,")
def test_brainvision_as_text_with_a_point_marker(tmp_path, vectorized, decimal):
    path = lab.write_brainvision_text(
        tmp_path / "a.vhdr", noise(), channels=["EEG F3", *CHANNELS[1:]], vectorized=vectorized, decimal=decimal
    )
    recording = read_recording(path)
    np.testing.assert_allclose(recording.data, noise())
    assert (recording.sfreq, recording.annotations) == (SFREQ, (Annotation(1, 0, "Stimulus/S  1"),))
    with pytest.raises(EEGAffectError, match="no trial is marked"):
        trials_in(path)


def write_epochs(path):
    data = noise().reshape(4, 4, -1).swapaxes(0, 1) * 1e-6
    events = np.c_[np.arange(4) * 2 * SFREQ + SFREQ // 2, [0] * 4, [1, 2, 2, 1]]
    epochs = mne.EpochsArray(data, raw_of(noise()).info, events, -0.5, {"calm": 1, "fear": 2}, verbose="error")
    epochs.save(path, verbose="error") if path.suffix == ".fif" else epochs.export(path, verbose="error")
    return path


@pytest.mark.parametrize("name", ["a.set", "a-epo.fif"])
def test_stored_epochs_are_whole_trials_and_no_window_spans_two(tmp_path, name):
    path = write_epochs(tmp_path / name)
    trials = trials_in(path)
    assert [trial.info.label for trial in trials] == ["calm", "fear", "fear", "calm"]
    np.testing.assert_allclose(np.hstack([trial.recording.data for trial in trials]), noise(), atol=1e-4)
    cleaned = Preprocess(window=1.5).clean(read_recording(path).crop(1))
    assert [windows.onset for windows in cleaned.windows] == [1, 3, 5]


def test_an_eeglab_epoch_with_several_events_is_named_after_the_one_at_time_zero(tmp_path):
    path = write_epochs(tmp_path / "a.set")
    fields = {key: value for key, value in loadmat(path).items() if key[0] != "_"}
    labels = ["calm", "fear", "fear", "calm"]
    events = [(text, 512.0 * n + at) for n, label in enumerate(labels) for text, at in (("cross", 9), (label, 129))]
    fields["event"] = np.array(events, [("type", "O"), ("latency", "O")])
    fields["epoch"] = np.array([(np.array(["cross", label], "O"),) for label in labels], [("eventtype", "O")])
    savemat(path, fields)
    assert [trial.info.label for trial in trials_in(path)] == labels


def test_an_eeglab_structure_in_a_mat_file_is_read_and_any_other_is_refused(tmp_path):
    fields = loadmat(write_through_mne(tmp_path / "a.set", noise()))
    savemat(tmp_path / "a.mat", {"EEG": {key: value for key, value in fields.items() if key[0] != "_"}})
    np.testing.assert_allclose(read_recording(tmp_path / "a.mat").data, noise(), atol=1e-4)
    savemat(tmp_path / "b.mat", {"data": noise()})
    with pytest.raises(EEGAffectError, match="no EEGLAB structure"):
        read_recording(tmp_path / "b.mat")


@pytest.mark.parametrize(
    ("write", "name", "misleading"),
    [
        (write_edf, "a.bdf", "b.edf"),
        (write_edf, "a.edf", "b.csv"),
        (write_edf, "a.edf", "b.rec"),
        (write_through_mne, "a.set", "b.edf"),
        (write_through_mne, "a.fif", "b.set"),
        (writers.write_plain, "a.csv", "b.edf"),
        (writers.write_plain, "a.csv", "b.dat"),
        (lab.write_xdf, "a.xdf", "b"),
        (lab.write_gdf, "a.gdf", "b.edf"),
    ],
)
def test_where_the_extension_misleads_the_content_decides(tmp_path, write, name, misleading):
    path = write(tmp_path / name, noise()).rename(tmp_path / misleading)
    np.testing.assert_allclose(read_recording(path).data, noise(), atol=0.01)


@pytest.mark.parametrize("width", [2, 4])
def test_a_cnt_file_that_does_not_count_its_samples_is_read_at_its_true_width(tmp_path, width):
    path = lab.write_cnt(tmp_path / "a.cnt", noise(), width=width, counted=False)
    np.testing.assert_allclose(read_recording(path).data, noise(), atol=0.011)


@pytest.mark.parametrize("unit", [b"uV", b"\xb5V"])
def test_a_gdf_event_is_a_point_whatever_mne_makes_of_the_unit(tmp_path, unit):
    recording = read_recording(lab.write_gdf(tmp_path / "a.gdf", noise(), unit=unit))
    assert recording.annotations == (Annotation(1, 0, "769"),)
    np.testing.assert_allclose(recording.data, noise(), atol=0.01)


def test_an_egi_file_takes_the_names_of_its_net(tmp_path):
    data = np.random.default_rng(0).normal(0, 20, (129, 2 * SFREQ))
    recording = read_recording(lab.write_egi(tmp_path / "a.raw", data), channel_names="GSN-HydroCel-129")
    assert (len(recording.channels), recording.annotations) == (20, (Annotation(1, 0, "calm"),))
    np.testing.assert_allclose(recording.data[recording.channels.index("C3")], data[35], atol=1e-4)


def test_an_mff_folder_is_one_recording(tmp_path):
    data = np.random.default_rng(0).normal(0, 20, (129, 2 * 250))
    block = mffpy.bin_writer.BinWriter(250)
    block.add_block(data.astype(np.float32))
    writer = mffpy.Writer(str(tmp_path / "a.mff"))
    writer.addxml("fileInfo", recordTime=datetime(2024, 3, 1, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 128 1.0")
    writer.addbin(block)
    writer.write()
    manifest = write_rows(tmp_path / "manifest.csv", ["file", "subject", "label"], [["a.mff", 1, "calm"]])
    dataset = files(manifest, channel_names="GSN-HydroCel-129")
    recording = next(dataset.trials()).recording
    np.testing.assert_allclose(recording.data[recording.channels.index("C3")], data[35], atol=1e-3)
    assert len(dataset.sources[0].content()) == 64


@pytest.mark.parametrize("name", ["a.edf", "a.vhdr", "a.set", "a.fif"])
def test_a_given_unit_overrules_a_wrong_header_but_not_a_right_one(tmp_path, name):
    write, stated = (write_edf if name == "a.edf" else write_through_mne), "V" if name == "a.fif" else "uV"
    (tmp_path / "right").mkdir()
    wrong = write(tmp_path / name, noise() * (1e6 if stated == "V" else 1e3))
    assert "give the right ones with dataset.units (--units)" in read_recording(wrong).warnings[0]
    for path, word in ((wrong, "not in the"), (write(tmp_path / "right" / name, noise()), "own unit")):
        recording = read_recording(path, units="uV" if stated == "V" else "nV")
        np.testing.assert_allclose(recording.data, noise(), atol=0.01)
        assert word in recording.warnings[0]

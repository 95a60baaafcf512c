import numpy as np
import pytest

from eegaffect.datasets import read_recording
from eegaffect.datasets.formats import text_recording
from eegaffect.errors import EEGAffectError
from eegaffect.trial import Annotation
from tests.datasets import writers
from tests.datasets.writers import CHANNELS, SFREQ, UNIX_TIME, WAYS_OF_SAVING, missing, noise, save_as, write_rows


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
@pytest.mark.parametrize("timed", [True, False])
def test_a_recording_is_the_same_however_it_was_saved(tmp_path, way, timed):
    data = noise(1)
    rows = [["Time", "F3 (µV)", *CHANNELS[1:]], *([n / SFREQ, *row] for n, row in enumerate(data.T.tolist()))]
    path = save_as(way, tmp_path / "séance", [row[not timed :] for row in rows])
    recording = read_recording(path, sfreq=None if timed else SFREQ)
    assert (recording.sfreq, recording.channels, recording.warnings) == (SFREQ, CHANNELS, ())
    np.testing.assert_allclose(recording.data, data, atol=1e-12)


def test_a_muse_dropout_keeps_every_sample_at_its_time(tmp_path):
    data, lost = noise(), range(600, 1500)
    recording = read_recording(writers.write_muse_lsl(tmp_path / "a.csv", data, lost=lost))
    assert (recording.sfreq, recording.ignored_channels) == (256, ("timestamps", "Right AUX"))
    assert missing(recording) == list(lost)
    np.testing.assert_allclose(recording.data[:, 1500:], data[:, 1500:])
    assert recording.warnings == ("Gaps in the recording: 1, 3.52 s in all. No epoch spans them.",)


@pytest.mark.parametrize("jump", [1e9, -500.0])
def test_a_clock_that_jumps_splits_the_recording_without_filling_memory(tmp_path, jump):
    rows = [[UNIX_TIME + n / SFREQ + jump * (n >= 1000), *row] for n, row in enumerate(noise().T)]
    recording = read_recording(write_rows(tmp_path / "a.csv", ["timestamp", *CHANNELS], rows))
    assert (recording.sfreq, missing(recording)) == (SFREQ, [1000])
    assert "Jumps of the clock: 1" in recording.warnings[0]


def test_mind_monitor_events_are_annotations_and_its_dropouts_are_gaps(tmp_path):
    path = writers.write_mind_monitor(tmp_path / "a.csv", noise(20), lost=range(2400, 3600), blinks=[512])
    recording = read_recording(path)
    assert (recording.sfreq, recording.annotations) == (256, (Annotation(2, 0, "/muse/elements/blink"),))
    assert missing(recording)[0] == 2400
    assert len(missing(recording)) == pytest.approx(1200, abs=3)


def test_a_mind_monitor_export_of_one_row_a_second_says_so(tmp_path):
    with pytest.raises(EEGAffectError, match=r"about 1 rows a second.*recording interval to Constant"):
        read_recording(writers.write_mind_monitor(tmp_path / "a.csv", noise(1), sfreq=1), sfreq=256)


def test_samples_that_an_emotiv_made_up_are_missing(tmp_path):
    recording = read_recording(writers.write_emotiv(tmp_path / "a.csv", noise(), interpolated=[70, 71]))
    assert missing(recording) == [70, 71]
    assert {"CQ.F3", "EQ.F3", "POW.F3.Theta"} < set(recording.ignored_channels)


@pytest.mark.parametrize("old", [False, True])
def test_openbci_rails_and_lost_packets_are_not_used(tmp_path, old):
    data = noise()
    data[1] = -187500.02
    data[2, 40:43] = 187500.0
    path = writers.write_openbci(tmp_path / "a.txt", data, lost=[255, 256, 900], old=old)
    with pytest.raises(EEGAffectError, match=r"EXG Channel 0.*dataset\.channel_names"):
        read_recording(path)
    with pytest.raises(EEGAffectError, match=r"4 channels to name.* 2 names"):
        read_recording(path, channel_names=["Fp1", "Fp2"])
    for names in (["Fp1", "Fp2", "C3", "unused"], {0: "Fp1", "1": "Fp2", "EXG Channel 2": "C3"}):
        recording = read_recording(path, channel_names=names)
        assert (recording.channels, missing(recording)) == (("Fp1", "C3"), [40, 41, 42, 255, 256, 900])
        np.testing.assert_allclose(recording.data[:, 1000:], data[[0, 2], 1000:])


@pytest.mark.parametrize("first", [[], ["time"], ["index"]])
def test_a_rate_is_never_guessed(tmp_path, first):
    rows = [[n] * len(first) + list(row) for n, row in enumerate(noise(1).T)]
    path = write_rows(tmp_path / "a.csv", [*first, *CHANNELS], rows)
    with pytest.raises(EEGAffectError, match=r"a\.csv states no sampling rate.*dataset\.sfreq"):
        read_recording(path)
    assert read_recording(path, sfreq=200).duration == SFREQ / 200


@pytest.mark.parametrize(
    ("name", "start", "per_second"),
    [("time (ms)", 0, 1e3), ("time_ms", 0, 1e3), ("time", 0, 1e3), ("timestamp", UNIX_TIME, 1e6)],
)
def test_times_come_in_any_unit(tmp_path, name, start, per_second):
    rows = [[round((start + n / SFREQ) * per_second), *row] for n, row in enumerate(noise().T)]
    assert read_recording(write_rows(tmp_path / "a.csv", [name, *CHANNELS], rows)).sfreq == SFREQ


def test_a_files_own_rate_wins_with_a_warning(tmp_path):
    recording = read_recording(writers.write_plain(tmp_path / "a.csv", noise()), sfreq=128)
    assert recording.sfreq == SFREQ
    assert "not the given 128 Hz" in recording.warnings[0]


@pytest.mark.parametrize(("unit", "size"), [("V", 1e-6), ("mV", 1e-3)])
def test_units_come_from_the_header_the_user_or_the_size(tmp_path, unit, size):
    rows = (noise(2).T * size).tolist()
    bare = write_rows(tmp_path / "bare.csv", CHANNELS, rows)
    recordings = [
        read_recording(write_rows(tmp_path / "a.csv", [f"{c} [{unit}]" for c in CHANNELS], rows), sfreq=SFREQ),
        read_recording(write_rows(tmp_path / "b.csv", CHANNELS, [[unit] * 4, *rows]), sfreq=SFREQ),
        read_recording(bare, sfreq=SFREQ, units=unit),
        read_recording(bare, sfreq=SFREQ),
    ]
    for recording in recordings:
        np.testing.assert_allclose(recording.data, noise(2))
    assert [len(recording.warnings) for recording in recordings] == [0, 0, 0, 1]
    assert f"read as {unit} " in recordings[-1].warnings[0]


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("header", [None, ["ch1", "ch2", "ch3", "ch4"], [0, 1, 2, 3]])
def test_unnamed_columns_take_the_given_names(tmp_path, delimiter, header):
    path = write_rows(tmp_path / "a.txt", header, noise(1).T.tolist(), delimiter=delimiter)
    recording = read_recording(path, sfreq=SFREQ, channel_names=["f3", "F4", "T3", "vEOG"])
    assert recording.channels == ("F3", "F4", "T7")
    np.testing.assert_allclose(np.vstack([recording.data, recording.eog]), noise(1))


def test_a_row_of_dashes_under_the_header_is_not_the_header(tmp_path):
    path = write_rows(tmp_path / "a.csv", CHANNELS, [["-"] * 4, *noise(1).T.tolist()])
    np.testing.assert_allclose(read_recording(path, sfreq=SFREQ).data, noise(1))


def test_one_column_of_decimal_commas_is_one_channel(tmp_path):
    (tmp_path / "a.csv").write_text("Cz\n1,5\n-20,25\n3,75\n")
    assert read_recording(tmp_path / "a.csv", sfreq=100, units="uV").data.tolist() == [[1.5, -20.25, 3.75]]


def test_empty_cells_and_long_runs_of_empty_rows_are_missing_samples(tmp_path):
    rows = noise(1).T.tolist()
    rows[3][1], rows[5][0], rows[6][2] = "", "#N/A", "inf"
    rows[100:110] = [[""] * 4] * 10
    recording = read_recording(write_rows(tmp_path / "a.csv", CHANNELS, rows), sfreq=SFREQ)
    assert missing(recording) == [3, 5, 6, *range(100, 110)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([1.5, "oops", 2.5, 3.5], "line 12, column F4: 'oops' is not a number"),
        ([1.5, '"1,234"', 2.5, 3.5], "line 12, column F4: 1,234 could have decimals or thousands"),
        (["#DIV/0!", 1.5, 2.5, 3.5], "line 12, column F3: '#DIV/0!' is not a number"),
        ([1, 5, 2, 5, 3, 5], "line 12 has 6 cells"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    rows = noise(1).T.tolist()
    rows[10] = row
    with pytest.raises(EEGAffectError, match=message):
        read_recording(write_rows(tmp_path / "a.csv", CHANNELS, rows), sfreq=SFREQ)


def test_a_last_line_that_was_cut_off_is_left_out_and_reported(tmp_path):
    path = writers.write_plain(tmp_path / "a.csv", noise(1))
    path.write_bytes(path.read_bytes()[:-15])
    recording = read_recording(path)
    np.testing.assert_allclose(recording.data, noise(1)[:, :-1])
    assert "cut off in line 257" in recording.warnings[0]


def test_a_label_column_becomes_annotations(tmp_path):
    labels = [""] * 256 + ["calm"] * 512 + [0] * 256 + [3] + [0] * 1023
    rows = [[*row, label] for row, label in zip(noise().T, labels, strict=True)]
    recording = read_recording(write_rows(tmp_path / "a.csv", [*CHANNELS, "Marker"], rows), sfreq=SFREQ)
    assert recording.annotations == (Annotation(1, 2, "calm"), Annotation(4, 0, "3"))


def _outcome(path):
    try:
        found = read_recording(path)
    except EEGAffectError as error:
        return str(error)
    return found.data.tobytes(), found.sfreq, found.annotations, found.warnings


LATE_CHANGES = {
    "none": (True, lambda line: line),
    "an empty cell": (True, lambda line: line.rpartition(",")[0] + ","),
    "empty rows": (False, lambda line: "\n" * 5 + line),
    "a comment": (False, lambda line: "# paused\n" + line),
    "a word": (False, lambda line: line.rpartition(",")[0] + ",loose"),
    "a further cell": (False, lambda line: line + ",1"),
    "zero bytes": (False, lambda line: line[:-2] + "\0\0"),
    "an open quote": (False, lambda line: '"' + line),
}


@pytest.mark.parametrize("change", [*LATE_CHANGES, "cut off"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_large_file_of_numbers_is_read_whole_as_it_would_be_line_by_line(tmp_path, monkeypatch, change, ending):
    rows = [[n / SFREQ, "007" if n == 1200 else 0, *row] for n, row in enumerate(noise().T.round(3).tolist())]
    lines = ["A title", ",".join(["time", "marker", *CHANNELS]), *(",".join(map(str, row)) for row in rows)]
    is_whole, changed = LATE_CHANGES.get(change, (False, str))
    lines[-100] = changed(lines[-100])
    text = "\n".join(lines).rpartition(",")[0] if change == "cut off" else "\n".join([*lines, ""])
    (path := tmp_path / "a.csv").write_text(text, newline=ending)
    expected = _outcome(path)
    monkeypatch.setattr(text_recording, "_HEAD_BYTES", path.stat().st_size // 3)
    assert _outcome(path) == expected
    assert isinstance(expected, str) or (text_recording.read_sample_table(path).whole is not None) == is_whole

"""The heart and the skin in files as devices write them: the planted value, or an error that says what to type."""

import json
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from eegaffect.datasets import read_recording
from eegaffect.errors import EEGAffectError
from eegaffect.features import Heart, Skin
from eegaffect.trial import Recording, Sensor
from tests.datasets.lab_writers import write_xdf, xdf_stream
from tests.datasets.writers import noise

SHARED = Path(__file__).parents[3] / "shared/wrong_answers"
SFREQ, SECONDS = 128, 60
TIME = np.arange(SECONDS * SFREQ) / SFREQ
NOISE = np.random.default_rng(0).normal(size=(3, len(TIME)))
LEVEL = ["skin_level", "skin_response"]


def measured(feature, recording):
    """Each variable's mean over epochs of 10 s, none of which may be left out. Responses are summed."""
    starts = np.arange(0.0, recording.duration - 9.9, 10)
    found = feature.of_trial(recording, starts, np.full(len(starts), 10.0))[0]
    means = {name: each.values.mean() for name, each in found.items()}
    return means | {"responses": means.get("skin_response_rate", np.nan) * len(starts) / 6}


def of(*sensors):
    return Recording(NOISE[:1], SFREQ, ("Fz",), sensors=sensors)


def table(tmp_path, columns):
    pd.DataFrame({"F3": 10 * NOISE[0], "F4": 10 * NOISE[1]} | columns).to_csv(tmp_path / "a.csv", index=False)
    return read_recording(tmp_path / "a.csv", sfreq=SFREQ)


def beats(rate, *waves):
    """Each wave is a delay, a width and a height. Intervals alternate by 4% of their mean, which is their RMSSD."""
    since = TIME[:, None] - np.cumsum(60 / rate * np.resize([0.98, 1.02], 2 * rate)) + 1
    signal = sum(height * np.exp(-0.5 * ((since - at) / width) ** 2).sum(axis=1) for at, width, height in waves)
    return signal + 0.005 * NOISE[2]


def pulse(rate):
    scale = min(1, 78 / rate)
    return beats(rate, (0, 0.07 * scale, 1), (0.22 * scale, 0.13 * scale, 0.35))


def skin(*heights, spread=0.002):
    """In µS, with responses of these heights at even steps."""
    after = np.maximum(TIME[:, None] - np.linspace(3, 50, len(heights)), 0)
    shape = np.exp(-after / 3) - np.exp(-after / 0.75)
    return 5 + shape / shape.max(initial=0.1) @ heights + spread * NOISE[2]


@pytest.mark.parametrize(
    ("name", "feature", "variable", "right", "within"),
    [
        ("skin-ten", Skin(), "responses", 10, 1e-6),
        ("skin-calm-no-unit", Skin(unit="uS"), "responses", 0, 1e-6),
        ("skin-one-large-no-unit", Skin(unit="uS"), "responses", 10, 1e-6),
        ("skin-range-first", Skin(), "skin_level", 5.05, 0.01),
        ("skin-resistance-column-first", Skin(), "skin_level", 4.43, 0.01),
        ("pulse-second-wave", Heart(), "heart_rate", 60, 0.5),
        ("ecg-fast", Heart(), "heart_rate", 205, 0.5),
        ("pulse-ambient-column-first", Heart(), "heart_rate", 78, 0.5),
        ("pulse-named-plet", Heart(), "heart_rate", 78, 0.5),
        ("pulse-upside-down", Heart(), "rmssd", 26, 1),
    ],
)
def test_the_shared_files_give_their_planted_values(name, feature, variable, right, within):
    if not SHARED.is_dir():
        pytest.skip("../shared/wrong_answers is absent")
    recording = read_recording(SHARED / f"{name}.csv", sfreq=256 if name == "ecg-fast" else 64)
    assert measured(feature, recording)[variable] == pytest.approx(right, abs=within)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("kind", "rate", "waves"),
    [
        ("ecg", 205, [(0, 0.012, 1), (0.15, 0.03, 0.4)]),
        ("ecg", 50, [(0, 0.012, 1), (0.32, 0.05, 1.1)]),
        ("pulse", 60, [(0, 0.09, 1), (0.38, 0.1, 0.7)]),
        ("pulse", 205, [(0, 0.03, 1), (0.08, 0.05, 0.35)]),
    ],
)
def test_each_beat_is_counted_once_however_fast_and_whatever_follows_it(kind, rate, waves, sign):
    found = measured(Heart(), of(Sensor("", kind, sign * beats(rate, *waves), SFREQ)))
    assert found["heart_rate"] == pytest.approx(rate, abs=0.5)


def test_a_rate_too_fast_to_believe_is_left_out_and_not_halved():
    assert np.isnan(measured(Heart(), of(Sensor("", "ecg", beats(240, (0, 0.012, 1)), SFREQ)))["heart_rate"])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pulse_gives_its_rmssd_either_way_up(sign):
    found = measured(Heart(), of(Sensor("", "pulse", 2e5 + sign * 1e3 * pulse(78), SFREQ)))
    assert found["rmssd"] == pytest.approx(0.04 * 60_000 / 78, abs=2)


@pytest.mark.parametrize("name", ["PPG_IR", "Plet", "Pulse (a.u.)", "GSR_PPG_A13_CAL", "Blood volume pulse"])
def test_the_pulse_is_read_and_not_what_is_written_beside_it(tmp_path, name):
    flicker = np.sin(2 * np.pi * 1.7 * TIME)
    beside = dict.fromkeys(["PPG_Ambient", "PPGtoHR_CAL", "IBI PPG ALG", "ECG_R_Peaks", "ECG_EMG_Status1"], flicker)
    recording = table(tmp_path, beside | {name: pulse(78)})
    assert [(each.name, each.kind) for each in recording.sensors] == [(name, "pulse")]
    assert measured(Heart(), recording)["heart_rate"] == pytest.approx(78, abs=0.5)


def test_a_stream_of_the_type_ppg_gives_its_colours_and_not_the_ambient_light(tmp_path):
    stream = xdf_stream(
        2, "Muse", "PPG", NOISE[:, :512], 1000 + np.arange(512) / 64, 64, ["Ambient", "Infrared", "Red"]
    )
    recording = read_recording(write_xdf(tmp_path / "a.xdf", noise(), before=stream))
    assert [each.name for each in recording.sensors] == ["Muse: Infrared", "Muse: Red"]


def test_two_pulses_are_one_heart_or_a_question(tmp_path):
    colours = {"PPG2": -pulse(78), "PPG3": 0.1 * np.roll(pulse(78), 9)}
    assert measured(Heart(), table(tmp_path, {"PPG1": NOISE[2]} | colours))["heart_rate"] == pytest.approx(78, abs=0.5)
    recording = table(tmp_path, {"PPG1": np.sin(2 * np.pi * 1.7 * TIME)} | colours)
    with pytest.raises(EEGAffectError, match=r'PPG1 and PPG2 could both be the heart.*features.heart.sensor="+PPG2'):
        measured(Heart(), recording)
    assert measured(Heart(sensor="ppg2"), recording)["heart_rate"] == pytest.approx(78, abs=0.5)
    with pytest.raises(EEGAffectError, match=r"no such sensor. Give one of PPG1, PPG2, PPG3"):
        measured(Heart(sensor="PPG4"), recording)


@pytest.mark.parametrize(
    ("conductance", "count"),
    [
        (skin(0.3, 0.3), 2),
        (skin(), 0),
        (skin(0.05, 0.1, 0.1, 0.1, 3), 5),
        (skin(*[0.3] * 12), 12),
        (skin(0.012, 0.035), 1),
        (skin(0.08, 0.08) + 0.03 * TIME, 2),
        (skin(0.5, 0.5, spread=0.15), 2),
        (np.round((skin(0.3, spread=0) + 0.003 * np.sin(TIME)) / 0.08) * 0.08, 1),
        (np.where(np.arange(len(TIME)) % 32, np.nan, skin(0.3, 0.3)), 2),
    ],
    ids=["apart", "calm", "one large", "piled up", "threshold", "drift", "noisy", "coarse steps", "empty cells"],
)
def test_responses_are_counted_against_a_threshold_in_microsiemens(conductance, count):
    assert measured(Skin(), of(Sensor("", "skin", conductance, SFREQ, "uS")))["responses"] == pytest.approx(count)


def test_without_a_unit_there_is_no_count(tmp_path):
    recording = table(tmp_path, {"GSR Resistance": 1e3 / skin(0.3, 0.3)})
    with pytest.raises(EEGAffectError, match=r"no unit.*for GSR Resistance.*features.skin.unit=uS.*skin.variables="):
        measured(Skin(), recording)
    found = measured(Skin(unit="kOhm"), recording)
    assert (found["skin_level"], found["responses"]) == pytest.approx((skin(0.3, 0.3).mean(), 2), abs=0.01)
    assert measured(Skin(LEVEL), recording)["skin_level"] == pytest.approx(-recording.sensors[0].data.mean(), abs=0.5)
    with pytest.raises(EEGAffectError, match=r"features.skin.unit"):
        Skin(unit="uV")


G = skin(0.3, 0.3)


@pytest.mark.parametrize(
    "columns",
    [
        {"S1_GSR_Range_CAL": NOISE[2] > 0, "S1_GSR_Skin_Resistance_CAL (kOhms)": 1e3 / G, "GSR_Conductance (uS)": G},
        {"GSR RAW (no units)": 4e3 / G, "GSR Quality": NOISE[2], "GSR CAL (µSiemens)": G},
        {"GSR Resistance": 1e3 / G, "GSR Conductance (uS)": G},
        {"EDA_Phasic (uS)": G - 4.9, "EDA [microsiemens]": G},
        {"GSR1 (nS)": 0 * G, "GSR2 (nS)": 1e3 * G},
        {"Skin resistance (MOhm)": 1 / G},
        {"GSR (kΩ)": 1e3 / G},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_the_skin_is_the_channel_with_a_unit_of_conductance_or_resistance(tmp_path, columns):
    found = measured(Skin(unit="nS"), table(tmp_path, columns))
    assert (found["skin_level"], found["responses"]) == pytest.approx((G.mean(), 2), abs=0.01)


def test_two_skins_are_a_question_and_an_impossible_one_is_left_out(tmp_path):
    signals = [("Fz", 10 * NOISE[0], "uV"), ("GSR1", 2e3 * G, "nS"), ("GSR2", 1e3 * G, "nS")]
    edfio.Edf([edfio.EdfSignal(x, SFREQ, label=name, physical_dimension=unit) for name, x, unit in signals]).write(
        tmp_path / "a.edf"
    )
    with pytest.raises(EEGAffectError, match="GSR1 and GSR2 could both be the skin"):
        measured(Skin(), read_recording(tmp_path / "a.edf"))
    for feature, types in ((Skin(sensor="GSR2"), None), (Skin(), {"GSR1": "misc"})):
        found = measured(feature, read_recording(tmp_path / "a.edf", channel_types=types))
        assert found["skin_level"] == pytest.approx(G.mean(), abs=0.01)
    assert np.isnan(measured(Skin(), of(Sensor("", "skin", 1e3 * G, SFREQ, "uS")))["skin_level"])


def test_the_counts_of_a_bitalino_give_the_heart_and_the_skin(tmp_path):
    inputs = ["A1", "A2", "A3"]
    device = {"device": "bitalino_rev", "sampling rate": SFREQ, "sensor": ["ECGBIT", "EEGBITREV", "EDABITREV"]}
    device |= {"label": inputs, "column": ["nSeq", *inputs], "resolution": [4, 10, 10, 10]}
    rows = [np.arange(len(TIME)) % 16, 512 + 300 * beats(70, (0, 0.012, 1)), 512 + 99 * NOISE[0], G / 25 * 1024]
    header = f"OpenSignals Text File Format\n{json.dumps({'a': device})}\nEndOfHeader"
    np.savetxt(tmp_path / "a.txt", np.round(rows).T, "%d", "\t", header=header)
    recording = read_recording(tmp_path / "a.txt", channel_names=["Fp1"])
    assert np.corrcoef(recording.data[0], NOISE[0])[0, 1] > 0.99
    assert measured(Heart(), recording)["heart_rate"] == pytest.approx(70, abs=0.5)
    found = measured(Skin(), recording)
    assert (found["skin_level"], found["responses"]) == pytest.approx((G.mean(), 2), abs=0.01)

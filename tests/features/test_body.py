"""The heart and the skin: read, measured, fused."""

from dataclasses import replace

import edfio
import mne
import neurokit2 as nk
import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from benchmarks.body import counted_rate
from eegaffect.datasets import files, from_mne, from_trials, read_recording
from eegaffect.errors import EEGAffectError, EEGAffectWarning
from eegaffect.evaluation import HighLow, Recipe
from eegaffect.features import BandPower, Heart, Skin, build_cube, extract_trials
from eegaffect.features.extraction import cache
from eegaffect.live.deciding import Labeller
from eegaffect.models import FScore
from eegaffect.preprocess import Preprocess
from eegaffect.tracking.models import load_model, save_model, write_model_files
from eegaffect.tracking.pyfunc import _Served
from eegaffect.trial import Sensor
from tests.studies import quietly, small

TRIAL = next(small(duration=40).trials())
TEN = Preprocess(window=10)
FUSED = Recipe(features={"band_power": BandPower(), "heart": Heart(), "skin": Skin()})


def measured(feature, *sensors, preprocess=TEN):
    trial = replace(TRIAL, recording=replace(TRIAL.recording, sensors=sensors))
    return extract_trials([trial], preprocess, {feature.name: feature})


def ecg(intervals, sfreq=500):
    since = np.arange(40 * sfreq)[:, None] / sfreq - (0.3 + np.cumsum(np.resize(intervals, 130)))
    return (np.exp(-0.5 * (since / 0.012) ** 2) + 0.3 * np.exp(-0.5 * ((since - 0.2) / 0.04) ** 2)).sum(axis=1)


@pytest.mark.parametrize(("intervals", "sign"), [((0.78, 0.82), 1), ((0.78, 0.82), -1e-3), ((0.36, 0.4), 1)])
def test_rate_and_rmssd_of_known_beats_in_any_polarity_and_unit(intervals, sign):
    cube = measured(Heart(), Sensor("", "ecg", sign * ecg(intervals), 500)).cube
    np.testing.assert_allclose(cube["heart_rate"], 60 / np.mean(intervals), atol=0.6)
    np.testing.assert_allclose(cube["rmssd"], 40, atol=4)


def test_a_pulse_serves_where_the_ecg_is_flat():
    pulse = nk.ppg_simulate(40, 128, heart_rate=90, random_state=0)
    cube = measured(Heart(), Sensor("", "ecg", np.zeros(5120), 128), Sensor("", "pulse", pulse, 128)).cube
    assert cube["heart_rate"].mean() == pytest.approx(90, abs=3)


def test_a_detached_sensor_is_counted_as_left_out():
    signal, noise = ecg([0.8]), np.random.default_rng(0).normal(size=20_000)
    signal[10_000:] = 0.01 * noise[10_000:]
    found = measured(Heart(), Sensor("", "ecg", signal, 500))
    assert found.cube["onset"].values.tolist() == [0, 10]
    assert [(each.count, each.unit, each.reason) for each in found.left_out] == [(2, "epochs", Heart.lost)]
    for kind, nothing in (("ecg", noise), ("pulse", noise), ("ecg", TRIAL.recording.data[5].repeat(4))):
        with pytest.raises(EEGAffectError, match="no regular heartbeat"):
            measured(Heart(), Sensor("", kind, nothing, 500))
    assert measured(Skin(), Sensor("", "skin", np.r_[5 + noise[:300] / 99, [0] * 100], 10, "µS")).left_out[0].count == 1


def test_a_short_window_or_a_missing_sensor_is_one_clear_error():
    with pytest.raises(EEGAffectError, match=r"2 s is too short for rmssd.*preprocess.window=10"):
        measured(Heart(), Sensor("", "ecg", ecg([0.8]), 500), preprocess=Preprocess(window=2))
    with pytest.raises(EEGAffectError, match="channel_types"):
        measured(Skin())


@pytest.mark.parametrize(
    ("unit", "given"), [("uS", lambda x: x), ("S", lambda x: x / 1e6), ("kOhm", lambda x: 1e3 / x)]
)
def test_skin_responses_are_counted_in_their_epochs_in_any_unit(unit, given):
    after = np.maximum(np.arange(40 * 32) / 32 - np.array([[11], [15], [32]]), 0)
    conductance = 5 + 0.4 * (np.exp(-after / 2) - np.exp(-after / 0.5)).sum(axis=0)
    cube = measured(Skin(), Sensor("", "skin", given(conductance), 32, unit)).cube
    np.testing.assert_allclose(cube["skin_level"], conductance.reshape(4, -1).mean(axis=1), atol=0.05)
    assert cube["skin_response_rate"].values.tolist() == [0, 12, 0, 6]
    assert cube["skin_response"].argmax() == 1


def test_real_heart_rates_agree_with_a_count_that_needs_no_neurokit(eegmat_root):
    dataset = files(eegmat_root / "manifest.csv")
    found = build_cube(dataset, Preprocess(window=None), {"heart": Heart()})
    counted = {
        (each.info.subject, each.info.trial): counted_rate(each.recording.sensors[0]) for each in dataset.trials()
    }
    rates = found.cube["heart_rate"].values - [counted[each.info.subject, each.info.trial] for each in found.records]
    assert np.sum(np.abs(rates) < 3) >= 0.9 * len(counted)


def test_readers_keep_each_sensors_kind_unit_and_rate(tmp_path):
    rng = np.random.default_rng(0)
    made = {"Fz": (128, "uV"), "ECG II": (512, "mV"), "GSR": (4, "uS"), "AUX": (64, ""), "Temp": (1, "C")}
    signals = {name: rng.normal(5, 9, 10 * rate) for name, (rate, _) in made.items()}
    edfio.Edf(
        [
            edfio.EdfSignal(signals[name], rate, label=name, physical_dimension=unit)
            for name, (rate, unit) in made.items()
        ]
    ).write(tmp_path / "a.edf")
    recording = read_recording(tmp_path / "a.edf", channel_types={"aux": "PPG"}).crop(2, 5)
    assert [(each.kind, each.sfreq, each.unit) for each in recording.sensors] == [
        *(("ecg", 512, "mV"), ("skin", 4, "uS"), ("pulse", 64, ""))
    ]
    np.testing.assert_allclose(recording.sensors[1].data, signals["GSR"][8:28], atol=0.01)
    assert recording.channels == ("Fz",)

    columns = {"Fz": signals["Fz"], "EDA (µS)": signals["Fz"] / 2, "Pleth": signals["Fz"] / 3}
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
    assert [(each.kind, each.unit) for each in read_recording(tmp_path / "a.csv", sfreq=128).sensors] == [
        *(("skin", "µS"), ("pulse", ""))
    ]
    raw = mne.io.RawArray(
        np.tile(signals["Fz"] / 1e6, (3, 1)), mne.create_info(["Fz", "a", "b"], 128, ["eeg", "ecg", "gsr"])
    )
    assert [(each.kind, each.unit) for each in from_mne(raw).sensors] == [("ecg", "V"), ("skin", "S")]


def test_the_body_changes_no_eeg_prediction():
    pd.testing.assert_frame_equal(quietly(small(body=True)).predictions, quietly(small()).predictions)


def test_a_fused_run_says_what_the_eeg_adds_and_its_model_reads_the_body(tmp_path):
    options = {"labels": HighLow("arousal")}
    people = small(body=True, n_subjects=7, n_sessions=1, n_trials=10, channels="muse", effect=3)
    fused = quietly(people, FUSED, refit=True, **options)
    alone = [replace(FUSED, features=dict(list(FUSED.features.items())[part])) for part in (slice(1), slice(1, 3))]
    eeg, body = (quietly(people, recipe, **options).metrics["balanced_accuracy"] for recipe in alone)
    scores = fused.metrics
    assert (scores["eeg_alone_balanced_accuracy"], scores["body_alone_balanced_accuracy"]) == pytest.approx((eeg, body))
    assert body > 0.8 and scores["eeg_adds"] == pytest.approx(scores["balanced_accuracy"] - body)
    assert scores["eeg_adds_p_value"] > 0.05 and "Adding the EEG to the body" in fused.verdict
    assert not [each for each in fused.findings if "heart" in each["message"]]

    save_model(fused.model, tmp_path)
    model, recording = load_model(tmp_path), next(people.trials()).recording
    samples = pd.DataFrame(recording.data.T, columns=recording.channels).assign(sfreq=128)
    samples = samples.assign(ECG=recording.sensors[0].data[::2], EDA=recording.sensors[1].data.repeat(4))
    served, direct = (each["probability_high"] for each in (_Served(model).predict(samples), model.predict(recording)))
    np.testing.assert_allclose(served, direct, atol=0.1)
    with pytest.raises(EEGAffectError, match=r"^features=heart needs a channel"):
        model.predict(replace(recording, sensors=()))
    with pytest.raises(EEGAffectError, match="found over a whole trial"):
        Labeller(model.member())


def test_a_model_whose_body_features_have_changed_says_so(tmp_path, monkeypatch):
    write_model_files(quietly(small(body=True, n_sessions=1, duration=8), FUSED, refit=True).model, tmp_path)
    assert not load_model(tmp_path).warnings
    monkeypatch.setattr("eegaffect.features.body._SMALLEST_RESPONSE", 9)
    with pytest.warns(EEGAffectWarning, match="no longer computes skin_response_rate"):
        load_model(tmp_path)
    # As the models of earlier releases are, which tried no sensor.
    probes = next(tmp_path.rglob("probes.npz"))
    with np.load(probes) as file:
        kept = {key: file[key] for key in file if not key.startswith("features")}
    np.savez(probes, **kept)
    with pytest.warns(EEGAffectWarning, match="Train it again"):
        load_model(tmp_path)


def test_a_cached_eeg_feature_follows_the_epochs_that_the_body_keeps(tmp_path):
    half = Sensor("", "ecg", ecg([0.8]) * (np.arange(20_000) < 10_000), 500)
    dataset = from_trials([replace(TRIAL, recording=replace(TRIAL.recording, sensors=(half,)))])
    for features, n_epochs in (({}, 4), ({"heart": Heart()}, 2), ({}, 4)):
        assert (
            build_cube(dataset, TEN, {"power": BandPower()} | features, cache_dir=tmp_path).cube.sizes["epoch"]
            == n_epochs
        )


def test_another_neurokit_does_not_get_the_cached_values(tmp_path, monkeypatch):
    dataset = from_trials(
        [replace(TRIAL, recording=replace(TRIAL.recording, sensors=(Sensor("", "ecg", ecg([1]), 500),)))]
    )

    def n_entries():
        build_cube(dataset, TEN, {"heart": Heart()}, cache_dir=tmp_path)
        return cache.cache_size(tmp_path)[0]

    assert (first := n_entries()) == n_entries() > 0
    monkeypatch.setattr(cache, "version_of", lambda package: "9")
    assert n_entries() == 2 * first


@pytest.mark.parametrize("selection", [PCA(5), FScore(5)], ids=repr)
def test_a_selector_that_keeps_more_columns_than_the_body_has_costs_no_score(selection):
    people, heart = small(body=True, n_sessions=1, duration=10), {"heart": Heart()}
    fused = quietly(people, Recipe(TEN, {"band_power": BandPower()} | heart, selection=selection)).metrics
    assert fused["body_alone_balanced_accuracy"] == quietly(people, Recipe(TEN, heart)).metrics["balanced_accuracy"]


def test_a_part_that_cannot_be_fitted_alone_costs_only_its_own_score():
    recipe = Recipe(TEN, {"band_power": BandPower(), "heart": Heart()}, classifier=make_pipeline(PCA(5), SVC()))
    found = quietly(small(body=True, n_sessions=1, duration=10), recipe)
    assert "eeg_adds" not in found.metrics and "the body alone cannot be fitted" in found.warnings[-1]

"""What the audit measures in a recording, against signals whose answer is known."""

import numpy as np
import pytest

from benchmarks.shortcuts import heartbeat
from eegaffect.features.extraction.nuisance import BANDS, SOURCES, STEP_HERTZ, measure_nuisance, neighbours
from eegaffect.trial import Recording, Sensor

CHANNELS = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2")


def noise(sfreq=256, seconds=32):
    return Recording(np.random.default_rng(0).normal(0, 10, (8, round(seconds * sfreq))), sfreq, CHANNELS)


def measured(recording, **changes):
    return measure_nuisance(Recording(**vars(recording) | changes), [0], [recording.duration])


@pytest.mark.parametrize("sfreq", [128, 250, 499.7])
def test_white_noise_has_its_share_of_power_in_each_2_hz(sfreq):
    found = measured(noise(sfreq))
    power = 100 * 2 / (sfreq / 2)
    assert np.exp(found["powers"][1:3].mean(axis=1)) == pytest.approx([power] * 2, rel=0.12)
    assert np.exp(found["distances"][0].mean()) == pytest.approx(2 * power, rel=0.12)
    assert np.isnan(found["powers"][list(BANDS).index("very fast")]).all() == (sfreq == 128)


def test_only_the_epochs_are_measured():
    recording = noise()
    recording.data[:, 4 * 256 : 8 * 256] *= 100
    recording.data[0, 5 * 256] = np.nan
    assert measure_nuisance(recording, [0, 8, 12], [4, 4, 4])["powers"].max() < 2


def test_a_line_is_found_at_its_frequency():
    recording = noise()
    recording.data[2] += 4 * np.sin(2 * np.pi * 21.3 * np.arange(32 * 256) / 256)
    assert np.nanargmax(measured(recording)["lines"]) * STEP_HERTZ == 21.25


def test_a_bridge_is_the_least_distance():
    recording = noise()
    recording.data[4] = recording.data[2]
    distances = measured(recording)["distances"][0]
    rank, channel = np.unravel_index(distances.argmin(), distances.shape)
    assert {channel, neighbours(CHANNELS)[rank, channel]} == {2, 4}


@pytest.mark.parametrize("rate", [55, 80, 110])
def test_a_pulse_is_counted_in_the_eeg_and_in_an_ecg(rate):
    recording = noise(seconds=16)
    beats = heartbeat(recording, np.random.default_rng(1), 1, rate)
    true = np.random.default_rng(1).normal(rate, 5)
    sources = dict(
        zip(
            SOURCES,
            measured(recording, data=recording.data + beats, sensors=(Sensor("", "ecg", beats[0], recording.sfreq),))[
                "sources"
            ],
            strict=True,
        )
    )
    assert (sources["pulse"], sources["ecg"]) == pytest.approx((true, true), abs=3)
    assert np.isnan(measured(recording)["sources"][SOURCES.index("pulse")])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("sfreq", "seconds"), [(32, 8), (128, 0.25), (64, 70)])
def test_a_flat_short_or_slow_recording_is_measured_without_complaint(sfreq, seconds):
    recording = noise(sfreq, seconds)
    for data, channels in ((recording.data, CHANNELS), (0 * recording.data[:1], ("Cz",))):
        assert np.isfinite(measured(recording, data=data, channels=channels)["powers"][1]).all()

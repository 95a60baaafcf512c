import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegaffect.live.signal import StreamClock, other_rate

SFREQ = 250


def placed(stamps, chunk=10):
    """The places, and the most samples that were ever held back."""
    clock, places, held = StreamClock(SFREQ), [], 0
    for start in range(0, len(stamps), chunk):
        places += clock.place(stamps[start : start + chunk]).tolist()
        held = max(held, start + chunk - len(places))
    return places + clock.flush().tolist(), held


def bunched(samples, chunk, jitter, seed, deduced):
    """Each chunk is stamped as it is sent. Its samples share that time, or count back from it."""
    delays = np.random.default_rng(seed).uniform(0, jitter, len(samples) // chunk + 1)
    last = samples[np.minimum(np.arange(len(samples)) // chunk * chunk + chunk - 1, len(samples) - 1)]
    return 1.7e9 + (samples if deduced else last) / SFREQ + delays[np.arange(len(samples)) // chunk]


JITTERY = {
    "chunk": st.sampled_from([1, 4, 12, 32]),
    "jitter": st.floats(0, 0.06),
    "seed": st.integers(0, 1000),
    "deduced": st.booleans(),
}


@given(**JITTERY, drift=st.floats(-0.01, 0.01))
def test_jitter_and_drift_lose_no_sample(chunk, jitter, seed, deduced, drift):
    samples = np.arange(4800)
    stamps = bunched(samples, chunk, jitter, seed, deduced) + drift * samples / SFREQ
    # Nothing follows the last second to judge it by.
    assert placed(stamps, chunk)[0][:-SFREQ] == samples.tolist()[:-SFREQ]
    assert other_rate(stamps[:1000], SFREQ) is None


@given(**JITTERY, lost=st.integers(96, 2000))
def test_a_loss_amid_jitter_is_placed_and_measured(chunk, jitter, seed, deduced, lost):
    samples = np.r_[0:1920, 1920 + lost : 3840 + lost]
    steps = np.diff(placed(bunched(samples, chunk, jitter, seed, deduced), chunk)[0]) - 1
    assert np.flatnonzero(steps).tolist() == [1919]
    assert steps.sum() == pytest.approx(lost, abs=1 + jitter * SFREQ / 2)


def test_exact_stamps_place_every_loss_to_the_sample():
    samples = np.delete(np.arange(3000), [500, *range(900, 912), *range(960, 1300), 2995])
    assert placed(samples / SFREQ)[0] == samples.tolist()


def test_a_stall_that_is_made_up_is_no_loss_and_hides_no_later_one():
    samples = np.delete(np.arange(3000), range(1700, 1725))
    stamps = samples / SFREQ
    stamps[1300:1425] = stamps[1425]
    assert placed(stamps)[0] == samples.tolist()


def test_usual_bunching_holds_nothing_back():
    assert placed(bunched(np.arange(3000), 10, 0.005, 0, deduced=False))[1] == 0


@pytest.mark.parametrize("jump", [-3600, 1e9, np.nan])
def test_a_clock_that_is_set_splits_the_signal_by_one_sample(jump):
    stamps = np.arange(1000) / SFREQ
    stamps[500:] += jump
    places = placed(stamps)[0]
    assert places[:501] == [*range(500), 501]
    assert places[-1] == (1499 if np.isnan(jump) else 1000)


@pytest.mark.parametrize(("stamp", "place"), [(3.0, 750), (0.5, 250 + 2.2 * SFREQ - 1)])
def test_a_pause_is_measured_by_the_senders_clock_only_if_that_ran_on(stamp, place):
    clock = StreamClock(SFREQ)
    clock.place(np.arange(250) / SFREQ)
    assert clock.place(np.array([stamp]), silence=2.2, rejoined=True).tolist() == [place]


@pytest.mark.parametrize("share", [0.55, 0.9, 2])
def test_another_rate_is_seen_through_bunching(share):
    stamps = bunched(np.arange(1000) / share, 10, 0.02, 0, deduced=False)
    assert other_rate(stamps, SFREQ) == pytest.approx(share * SFREQ, rel=0.02)

"""The feature kernels against the usual libraries: `python -m benchmarks.kernels`."""

import argparse
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pywt
from mne_features.feature_extraction import extract_features
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from benchmarks.timing import hardware, print_table, timed
from eegaffect.arrays import FloatArray
from eegaffect.channels import DEAP_CHANNELS
from eegaffect.features import LPC, BandPower, Epochs, Feature, Hjorth, WaveletEnergy

SFREQ, SECONDS = 128, 60


def _mne_features(epochs: FloatArray, functions: list[str], **settings: object) -> FloatArray:
    """`epoch × function × channel × value`."""
    keys = {f"{functions[0]}__{key}": value for key, value in settings.items()}
    table = extract_features(epochs, SFREQ, functions, keys or None, separator="_")
    return table.reshape(len(epochs), len(functions), epochs.shape[1], -1)


def _usual_hjorth(epochs: FloatArray) -> FloatArray:
    return _mne_features(epochs, ["variance", "hjorth_mobility", "hjorth_complexity"])[..., 0].swapaxes(1, 2)


def _usual_band_power(epochs: FloatArray) -> FloatArray:
    # It counts a band's upper edge in, and we do not.
    bands = np.array(list(BandPower().edges.values())) - [0, 0.5]
    welch = {"welch_n_fft": SFREQ, "welch_n_per_seg": SFREQ, "welch_n_overlap": SFREQ // 2}
    return _mne_features(epochs, ["pow_freq_bands"], freq_bands=bands, normalize=False, psd_params=welch)[:, 0]


def _usual_wavelet_energy(epochs: FloatArray) -> FloatArray:
    return _mne_features(epochs, ["wavelet_coef_energy"], wavelet_name="db4")[:, 0, :, 3::-1]


def _usual_lpc(epochs: FloatArray) -> FloatArray:
    order, wavelet = LPC().order, pywt.Wavelet(LPC().wavelet)
    result = np.empty((*epochs.shape[:2], 5, order))
    for place in np.ndindex(epochs.shape[:2]):
        for band, values in enumerate(pywt.wavedec(epochs[place], wavelet, level=4)):
            correlation = np.array([values[: len(values) - lag] @ values[lag:] for lag in range(order + 1)])
            result[place][band] = solve_toeplitz(correlation[:-1], correlation[1:])
    return result


@dataclass(frozen=True)
class Contest:
    """Both sides must agree to `tolerance`, as a share of the largest value of each kind."""

    name: str
    feature: Feature
    against: str
    usual: Callable[[FloatArray], FloatArray]
    target: int
    tolerance: float = 1e-9


CONTESTS = (
    # mne-features puts a zero before the signal when it takes differences, and divides by N − 1.
    Contest("Hjorth", Hjorth(), "mne-features", _usual_hjorth, 50, tolerance=0.03),
    # Its Welch segments always have a Hamming taper.
    Contest("Band power", BandPower(taper="hamming", log=False), "mne-features", _usual_band_power, 8),
    # It gives no energy for the approximation, which is our delta.
    Contest(
        "Wavelet energy",
        WaveletEnergy(variables=["wavelet_energy"], bands=["theta", "alpha", "beta", "gamma"], wavelet="db4"),
        "mne-features",
        _usual_wavelet_energy,
        15,
    ),
    Contest("LPC", LPC(), "PyWavelets, solve_toeplitz", _usual_lpc, 20),
)


def _subject(seed: int, n_trials: int, window: int) -> FloatArray:
    """Noise with a falling spectrum, `trial × epoch × channel × sample`."""
    shape = (n_trials, SECONDS // window, len(DEAP_CHANNELS), window * SFREQ)
    return lfilter([10], [1, -0.7], np.random.default_rng(seed).standard_normal(shape))


def _ours(feature: Feature, trials: FloatArray) -> FloatArray:
    """One call for each trial, as in a run."""
    results = [feature(Epochs(trial, SFREQ, DEAP_CHANNELS)) for trial in trials]
    variables = [np.concatenate([result[name].values for result in results]) for name in results[0]]
    return variables[0] if len(variables) == 1 else np.stack(variables, axis=-1)


def _disagreement(ours: FloatArray, usual: FloatArray) -> float:
    return float(np.max(np.abs(ours - usual) / np.abs(usual).max(axis=(0, 1))))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=32, help="DEAP has 32")
    parser.add_argument("--trials", type=int, default=40, help="of 60 s for each subject; DEAP has 40")
    parser.add_argument("--window", type=int, default=4, help="seconds in an epoch")
    size = parser.parse_args(arguments)
    if min(size.subjects, size.trials) < 1 or not 2 <= size.window <= SECONDS:
        parser.error(f"give at least one subject and one trial, and a window of 2 to {SECONDS} s")

    warm_up = _subject(0, 1, size.window)
    for contest in CONTESTS:
        _ours(contest.feature, warm_up)
        contest.usual(warm_up[0])

    seconds: Counter[tuple[str, str]] = Counter()
    worst = dict.fromkeys((contest.name for contest in CONTESTS), 0.0)
    for subject in range(size.subjects):
        trials = _subject(subject, size.trials, size.window)
        epochs = trials.reshape(-1, *trials.shape[2:])
        seconds["one pass", "ours"] += timed(partial(np.vdot, trials, trials))[0]
        for contest in CONTESTS:
            usual_seconds, usual = timed(partial(contest.usual, epochs))
            our_seconds, ours = timed(partial(_ours, contest.feature, trials))
            seconds.update({(contest.name, "usual"): usual_seconds, (contest.name, "ours"): our_seconds})
            worst[contest.name] = max(worst[contest.name], _disagreement(ours, usual))
            if not _disagreement(ours, usual) <= contest.tolerance:
                raise SystemExit(f"{contest.name} differs from {contest.against} by {worst[contest.name]:.1e}")

    one_pass = seconds["one pass", "ours"]
    rows = []
    for contest in CONTESTS:
        ours, usual = seconds[contest.name, "ours"], seconds[contest.name, "usual"]
        times = f"{usual:.2f}", f"{ours:.3f}", f"{usual / ours:.1f}×", f"{contest.target}×"
        rows.append((contest.name, contest.against, *times, f"{ours / one_pass:.1f}", f"{worst[contest.name]:.0e}"))
    print_table(
        f"Kernels on {size.subjects} subjects × {size.trials} trials × {len(DEAP_CHANNELS)} channels × "
        f"{SECONDS} s at {SFREQ} Hz, in {size.window} s epochs, on one thread ({hardware()}).\n"
        f"One pass over the input, a sum of squares, takes {one_pass:.3f} s.",
        ("Work", "Against", "Theirs (s)", "Ours (s)", "Ratio", "Target", "Passes", "Largest difference"),
        rows,
    )


if __name__ == "__main__":
    main()

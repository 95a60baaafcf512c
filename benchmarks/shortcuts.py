"""Shortcuts planted in recordings with random labels, and whether runs end safely: `python -m benchmarks.shortcuts`."""

import argparse
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt

from eegaffect.channels import positions
from eegaffect.datasets import dasps, files, from_trials, simulated
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Recipe, Result, WithinSubject, evaluate
from eegaffect.features import LPC
from eegaffect.parallel import parallel_map
from eegaffect.preprocess import Preprocess
from eegaffect.trial import Dataset, Recording, Source, Trial, TrialInfo

Rng = np.random.Generator
Trials = Sequence[Trial]


def random_labels(trials: Trials, rng: Rng) -> list[Trial]:
    """Half of each subject's trials are `a`, and half `b`."""
    counts = Counter(trial.info.subject for trial in trials)
    labels = {subject: iter(rng.permutation(np.arange(count) % 2)) for subject, count in counts.items()}
    infos = (trial.info for trial in trials)
    infos = (TrialInfo(i.subject, i.trial, i.session, "ab"[next(labels[i.subject])]) for i in infos)
    return [Trial(info, trial.recording) for info, trial in zip(infos, trials, strict=True)]


def added(trial: Trial, signal: np.ndarray) -> Trial:
    return replace(trial, recording=replace(trial.recording, data=trial.recording.data + signal))


def in_one_class(fault: Callable[..., np.ndarray], trials: Trials, rng: Rng, strength: float) -> list[Trial]:
    return [
        added(trial, fault(trial.recording, rng, strength)) if trial.info.label == "b" else trial
        for trial in random_labels(trials, rng)
    ]


def near(recording: Recording, *sites: str) -> np.ndarray:
    """`channel × 1`: 1 at the electrodes nearest the sites, and falling away from them."""
    distance = np.linalg.norm(positions(recording.channels)[:, None] - positions(sites), axis=-1).min(axis=1)
    return np.exp(-(distance - distance.min()) / 0.03)[:, None]


def noise(recording: Recording, rng: Rng, low: float, high: float) -> np.ndarray:
    band = butter(4, [low, high], "band", fs=recording.sfreq, output="sos")
    samples = sosfiltfilt(band, rng.normal(size=recording.data.shape))
    return samples / samples.std()


def blinks(recording: Recording, rng: Rng, strength: float) -> np.ndarray:
    time = np.arange(recording.data.shape[1]) / recording.sfreq
    peaks = rng.uniform(0, time[-1], (round(time[-1] / 2), 1))
    return 150 * strength * near(recording, "Fp1", "Fp2") * np.exp(-0.5 * ((time - peaks) / 0.08) ** 2).sum(axis=0)


def jaw(recording: Recording, rng: Rng, strength: float) -> np.ndarray:
    return 12 * strength * near(recording, "T7", "T8") * noise(recording, rng, 20, 60)


def loose(recording: Recording, rng: Rng, strength: float) -> np.ndarray:
    electrode = np.arange(len(recording.channels))[:, None] == near(recording, "P4").argmax()
    return 40 * strength * electrode * (noise(recording, rng, 0.5, 4) + noise(recording, rng, 4, 60) / 2)


def dead(recording: Recording, rng: Rng, strength: float) -> np.ndarray:
    electrode = np.arange(len(recording.channels))[:, None] == near(recording, "P4").argmax()
    return -np.sqrt(strength) * electrode * recording.data


def longer(trials: Trials, rng: Rng, strength: float) -> list[Trial]:
    share = {"a": 0.2 ** np.sqrt(strength), "b": 1.0}
    return [
        replace(t, recording=t.recording.crop(0, t.recording.duration * share[t.info.label] * rng.uniform(0.8, 1)))
        for t in random_labels(trials, rng)
    ]


def clips(trials: Trials, rng: Rng, strength: float) -> list[Trial]:
    """Each clip has one label, and leaves a rhythm with a scalp pattern of its own. Each subject has their order."""
    counts = Counter(trial.info.subject for trial in trials)
    orders = {subject: iter(rng.permutation(count)) for subject, count in counts.items()}
    patterns = rng.normal(0, 12 * strength, (max(counts.values()), len(trials[0].recording.channels), 1))
    hertz, result = rng.uniform(5, 25, len(patterns)), []
    for trial in trials:
        clip, time = next(orders[trial.info.subject]), np.arange(trial.recording.data.shape[1]) / trial.recording.sfreq
        info = replace(trial.info, label="ab"[clip % 2], stimulus=f"clip {clip}")
        result.append(added(Trial(info, trial.recording), patterns[clip] * np.sin(2 * np.pi * hertz[clip] * time)))
    return result


def own_baseline(trials: Trials, rng: Rng, strength: float) -> list[Trial]:
    trials = random_labels(trials, rng)
    resting = {trial.info.subject: trial.recording for trial in trials if trial.info.label == "a"}
    return [replace(trial, baseline=resting[trial.info.subject]) for trial in trials]


def pieces(trials: Trials, rng: Rng, strength: float) -> Dataset:
    """Each recording as several trials of 4 s. They touch at full strength, and otherwise lie a second apart."""
    sources, step = [], 4 if strength == 1 else 5
    for number, trial in enumerate(random_labels(trials, rng)):
        own = [
            Trial(replace(trial.info, trial=f"{number}-{start}"), trial.recording.crop(start, 4), start=start)
            for start in range(0, min(24, int(trial.recording.duration)) - 3, step)
        ]
        sources.append(Source(f"file {number}", partial(list, own), partial(str, number)))
    return Dataset("pieces", tuple(sources))


# How each is planted, the kind of finding that it calls for, and the run that would be fooled by it.
CONFOUNDS: dict[str, tuple[Callable[[Trials, Rng, float], Any], str, dict[str, Any]]] = {
    "pieces": (pieces, "block", {"validation": WithinSubject()}),
    "baseline": (own_baseline, "baseline", {"recipe": Recipe(Preprocess(baseline=True))}),
    "blinks": (partial(in_one_class, blinks), "artefact", {}),
    "jaw": (partial(in_one_class, jaw), "artefact", {}),
    "loose": (partial(in_one_class, loose), "channel", {}),
    "dead": (partial(in_one_class, dead), "channel", {}),
    "length": (longer, "duration", {"recipe": Recipe(Preprocess(window=None), {"lpc": LPC()})}),
    "clips": (clips, "stimulus", {}),
}


def run_planted(name: str, trials: Trials, seed: int = 0, strength: float = 1.0, **changes: Any) -> Result:
    plant, _, options = CONFOUNDS[name]
    planted = plant(trials, np.random.default_rng(seed), strength)
    return quietly(planted if isinstance(planted, Dataset) else from_trials(planted), seed=seed, **options | changes)


def quietly(dataset: Dataset, **options: Any) -> Result:
    with warnings.catch_warnings(action="ignore"):
        return evaluate(dataset, **{"refit": False} | options)


@cache
def recordings(place: str) -> list[Trial]:
    return list((files(place) if Path(place).is_file() else dasps(place)).trials())


def ending(place: str, name: str, job: tuple[float, int]) -> tuple[str, float]:
    """How the run ended, and its balanced accuracy."""
    kind = CONFOUNDS[name][1]
    try:
        result = run_planted(name, recordings(place), job[1], job[0])
    except EEGAffectError as error:
        return "refused" if kind in str(error) else "MISSED", np.nan
    score, serious = result.metrics["balanced_accuracy"], {each["kind"] for each in result.findings if each["serious"]}
    if kind in serious:
        return "found", score
    return "at chance" if result.metrics["p_value"] >= 0.05 else "another kind" if serious else "MISSED", score


def false_alarm(place: str | None, cache_dir: str, seed: int) -> bool:
    """On a dataset with random labels, or with no `place` on the default simulator."""
    if place is None:
        result = quietly(simulated(seed=seed), seed=seed)
    else:
        dataset = from_trials(random_labels(recordings(place), np.random.default_rng(seed)))
        result = quietly(dataset, seed=seed, cache_dir=cache_dir)
    return any(finding["serious"] for finding in result.findings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("datasets", nargs="*", metavar="PATH", help="manifests, or the folder of DASPS")
    parser.add_argument("--seeds", type=int, default=3, help="for each shortcut, at full and at quarter strength")
    parser.add_argument("--clean-seeds", type=int, default=100)
    parser.add_argument("--n-jobs", type=int, default=-1)
    arguments = parser.parse_args()
    each = partial(parallel_map, name="", n_jobs=arguments.n_jobs)
    jobs = [(strength, seed) for strength in (1.0, 0.25) for seed in range(arguments.seeds)]
    for place in (*arguments.datasets, None):
        print(place or "The default simulator")
        for name in CONFOUNDS if place and jobs else ():
            endings = each(partial(ending, place, name), jobs)
            print(f"  {name:<9}{', '.join(f'{how} ({score:.2f})' for how, score in endings)}", flush=True)
        with tempfile.TemporaryDirectory() as cache_dir:
            alarms = sum(each(partial(false_alarm, place, cache_dir), range(arguments.clean_seeds)))
        print(f"  With no shortcut, {alarms} of {arguments.clean_seeds} seeds raise a serious finding", flush=True)


if __name__ == "__main__":
    # Workers find functions by their module's name, which for a script is not this one.
    from benchmarks import shortcuts

    shortcuts.main()

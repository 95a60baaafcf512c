"""How often a p-value, an interval or a finding is wrong on simulated data: `python -m benchmarks.calibration`."""

import argparse
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby

import numpy as np
import pandas as pd

from benchmarks.shortcuts import added, clips, quietly
from eegaffect import evaluation
from eegaffect.datasets import simulated
from eegaffect.datasets.in_memory import signal_digest
from eegaffect.parallel import parallel_map
from eegaffect.trial import Dataset, Source, Trial, TrialInfo

CHANNELS = ("Fp1", "Fp2", "F3", "F4", "T7", "T8", "O1", "O2")
PROTOCOLS = {
    protocol.name: protocol
    for protocol in (
        evaluation.LeaveSubjectOut(),
        evaluation.TrialKFold(),
        evaluation.WithinSubject(),
        evaluation.RepeatedHoldout(),
        evaluation.SessionHoldout(),
        evaluation.StimulusHoldout(),
        evaluation.CrossDataset(),
        evaluation.Calibrated(),
    )
}
People = list[list[Trial]]
Labelled = Iterator[tuple[Trial, bool]]
Design = Callable[[People, np.random.Generator], Labelled]


@dataclass(frozen=True)
class Listed(evaluation.Labels):
    """Designs differ in their labels alone where they can, so that they share one extraction."""

    high: Mapping[tuple[str, str, str], bool]

    def __call__(self, info: TrialInfo, scale: tuple[float, float]) -> str | None:
        return {True: "high", False: "low", None: None}[self.high.get(_key(info))]


def _key(info: TrialInfo) -> tuple[str, str, str]:
    return info.subject, info.session, info.trial


def by_subject(trials: Iterable[Trial]) -> People:
    return [list(own) for _, own in groupby(trials, lambda trial: trial.info.subject)]


def people(effect: float, seed: int) -> People:
    """20 subjects, each with 30 trials of 8 s in two sessions, and 30 stimuli in an order of their own."""
    trials = simulated(20, n_trials=15, duration=8, baseline=0, channels=CHANNELS, effect=effect, seed=seed).trials()
    rng = np.random.default_rng(seed)
    return [
        [replace(t, info=replace(t.info, stimulus=str(n))) for t, n in zip(own, rng.permutation(30), strict=True)]
        for own in by_subject(trials)
    ]


def as_dataset(everyone: People) -> Dataset:
    sources = (Source(own[0].info.subject, partial(list, own), partial(signal_digest, own[0])) for own in everyone)
    return Dataset("people", tuple(sources))


def by_valence(own: list[Trial]) -> list[Trial]:
    return sorted(own, key=lambda trial: trial.info.ratings["valence"])


def rated(threshold: float, everyone: People, rng: np.random.Generator) -> Labelled:
    return ((trial, trial.info.ratings["valence"] > threshold) for own in everyone[:12] for trial in own)


def extremes(n_subjects: int, n_each: int, everyone: People, rng: np.random.Generator) -> Labelled:
    for own in map(by_valence, everyone[:n_subjects]):
        yield from ((trial, False) for trial in own[:n_each])
        yield from ((trial, True) for trial in own[-n_each:])


def one_class(n_high: int, n_odd: int, everyone: People, rng: np.random.Generator) -> Labelled:
    for number, own in enumerate(map(by_valence, everyone)):
        high = number >= len(everyone) - n_high
        own = own[::-1] if high else own
        yield from ((trial, high) for trial in own[:6])
        if number < n_odd:
            yield own[-1], not high


def own_directions(everyone: People, rng: np.random.Generator) -> Labelled:
    """In everyone each class has a strong alpha rhythm, with a scalp pattern that is theirs alone."""
    for own in everyone[:10]:
        patterns = rng.normal(0, 10, (2, len(CHANNELS), 1))
        for trial in own:
            high, time = rng.integers(2), np.arange(trial.recording.data.shape[1]) / trial.recording.sfreq
            yield added(trial, patterns[high] * np.sin(2 * np.pi * (10 * time + rng.random()))), bool(high)


def clips_alone(everyone: People, rng: np.random.Generator) -> Labelled:
    return ((each, each.info.label == "b") for each in clips([t for own in everyone[:12] for t in own], rng, 1.0))


# A design, its protocols, and whether it only labels the simulator's trials, so that power can be measured.
DESIGNS: dict[str, tuple[Design, list[str], bool]] = {
    "12 × 30 trials": (partial(rated, 5), list(PROTOCOLS), True),
    "12 × 30, a fifth of them high": (partial(rated, 7.4), list(PROTOCOLS), True),
    "7 × one of each class": (partial(extremes, 7, 1), ["loso"], True),
    "20 × one of each class": (partial(extremes, 20, 1), ["loso"], True),
    "20 × three of each class": (partial(extremes, 20, 3), ["within_subject"], True),
    "20 with one class each": (partial(one_class, 10, 0), ["loso"], True),
    "The same, but for one trial": (partial(one_class, 10, 1), ["loso"], True),
    "20 with one class each, 5 high": (partial(one_class, 5, 0), ["loso"], True),
    "10 × 30, each effect its own way": (own_directions, ["loso"], False),
    "12 × 30, the EEG tells only clips": (clips_alone, ["stimulus_holdout"], False),
}


def results(effect: float, seed: int, cache_dir: str) -> Iterator[tuple[tuple[str, str], evaluation.Result]]:
    """The default recipe on each design, under each of its protocols."""
    everyone = people(effect, seed)
    for name, (design, protocols, only_labels) in DESIGNS.items():
        if effect and not only_labels:
            continue
        labelled = list(design(everyone, np.random.default_rng(seed)))
        labels = Listed({_key(trial.info): high for trial, high in labelled})
        chosen = by_subject(trial for trial, _ in labelled)
        chosen = everyone[: len(chosen)] if only_labels else chosen
        for protocol in protocols:
            # The last seven subjects stand in for a second dataset.
            trained, tested = (chosen[:5], as_dataset(chosen[5:])) if protocol == "cross_dataset" else (chosen, None)
            options = {"labels": labels, "validation": PROTOCOLS[protocol], "test_dataset": tested, "seed": seed}
            yield (name, protocol), quietly(as_dataset(trained), cache_dir=cache_dir, **options)


def outcomes(effect: float, seed: int) -> list[dict[str, object]]:
    with tempfile.TemporaryDirectory() as cache_dir:
        return [
            {
                "design": design,
                "protocol": protocol,
                "shortcut": any(finding["kind"] != "few_trials" for finding in result.findings),
                "serious": any(finding["serious"] for finding in result.findings),
                **result.metrics,
            }
            for (design, protocol), result in results(effect, seed, cache_dir)
        ]


def shares(effect: float, n_datasets: int, n_jobs: int) -> pd.DataFrame:
    every = parallel_map(partial(outcomes, effect), range(n_datasets), name="", n_jobs=n_jobs)
    runs, rows = pd.DataFrame(chain.from_iterable(every)), ["design", "protocol"]
    # Not chance: with no effect, a model of known people still learns who tends to rate high.
    expected = runs.groupby(rows)["balanced_accuracy"].transform("mean")
    runs = runs.assign(significant=runs["p_value"] < 0.05, covered=expected.between(runs["ci_low"], runs["ci_high"]))
    return runs.groupby(rows, sort=False)[["significant", "covered", "shortcut", "serious"]].mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=100, help="with no effect; a quarter as many have one")
    parser.add_argument("--n-jobs", type=int, default=-1)
    arguments = parser.parse_args()
    null, planted = (
        shares(0, arguments.datasets, arguments.n_jobs),
        shares(1, arguments.datasets // 4, arguments.n_jobs),
    )
    print("| Design | Protocol | p < 0.05 | Interval holds | A shortcut is found | A serious finding | Power |")
    print("|---|---|---|---|---|---|---|")
    for (name, protocol), own in null.iterrows():
        power = f"{planted['significant'][name, protocol]:.0%}" if (name, protocol) in planted.index else ""
        print(f"| {name} | `{protocol}` | {' | '.join(f'{share:.0%}' for share in own)} | {power} |")


if __name__ == "__main__":
    main()

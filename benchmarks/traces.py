"""Ratings that move in time, on real EEG: how often a random trace is "predicted", and a planted rhythm is found.

Each of eight SAM 40 people's files are joined into one recording, and rated with smoothed noise. The rating is given as
a trace, or as a trial for each 5 s. Run it as `python -m benchmarks.traces SAM40_FOLDER [N_RUNS]`.
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from eegaffect import Recipe, evaluate
from eegaffect.datasets import files
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Continuous, HighLow, LeaveSubjectOut, RepeatedHoldout, TrialKFold, WithinSubject
from eegaffect.trial import Dataset, Source, Trace, Trial, TrialInfo

WINDOW, RATE, N_PEOPLE = 5, 4, 8
PROTOCOLS = (WithinSubject(), TrialKFold(), RepeatedHoldout(), LeaveSubjectOut())


def joined_recordings(folder: Path) -> dict:
    """For each person."""
    trials = [*files(folder / "manifest.csv").trials()]
    people = list(dict.fromkeys(trial.info.subject for trial in trials))[:N_PEOPLE]
    own = {name: [trial.recording for trial in trials if trial.info.subject == name] for name in people}
    return {
        name: replace(each[0], data=np.hstack([part.data for part in each]), annotations=())
        for name, each in own.items()
    }


def random_trace(seconds: float, smoothing: float, rng) -> Trace:
    """Noise under a Gaussian whose SD is `smoothing` seconds, on a scale of 1 to 9."""
    n, margin = round(seconds * RATE), round(4 * smoothing * RATE)
    values = gaussian_filter1d(rng.normal(size=n + 2 * margin), smoothing * RATE)[margin:-margin]
    return Trace(np.arange(n) / RATE, np.clip(5 + 1.3 * (values - values.mean()) / values.std(), 1, 9))


def with_rhythm(recording, trace: Trace, size: float, rng):
    """With alpha at the back of the head, as strong as `size` times the EEG's own SD where the rating is 9."""
    time = np.arange(recording.data.shape[1]) / recording.sfreq
    phase = 2 * np.pi * 10 * time + np.cumsum(rng.normal(0, 0.05, len(time)))
    wave = size * recording.data.std() * (np.interp(time, trace.times, trace.values) - 1) / 8 * np.sin(phase)
    return replace(recording, data=recording.data + np.outer([name[0] in "PO" for name in recording.channels], wave))


def dataset_of(recordings: dict, traces: dict, as_rows: bool, version: str) -> Dataset:
    """`version` tells the cache which signals these are."""
    sources = []
    for name, recording in recordings.items():
        trials = [Trial(TrialInfo(name, "1", traces={"arousal": traces[name]}), recording, start=0.0)]
        if as_rows:
            starts = np.arange(0, recording.duration - WINDOW + 1e-6, WINDOW)
            trials = [
                Trial(TrialInfo(name, str(n), ratings={"arousal": value}), recording.crop(start, WINDOW), start=start)
                for n, (start, value) in enumerate(
                    zip(starts, traces[name].means(starts, starts + WINDOW), strict=True)
                )
            ]
        infos, content = tuple(trial.info for trial in trials), f"{name} {as_rows} {version}"
        sources.append(Source(name, trials.copy, content.lower, infos=infos))
    return Dataset("joined", tuple(sources), "arousal")


def outcome(dataset: Dataset, recipe: Recipe, **options) -> dict:
    """Nothing where the run is refused, as when so slow a rating leaves one class to test."""
    try:
        found = evaluate(dataset, recipe, warn=lambda message: None, **options)
    except EEGAffectError as error:
        print(error)
        return {}
    finding = any(each["scope"] == "design" for each in found.findings)
    return {
        "runs": 1,
        "p < 0.05": found.metrics["p_value"] < 0.05,
        "survives": found.survives == "yes",
        "finding": finding,
    }


def main(folder: Path, n_runs: int = 100) -> None:
    warnings.simplefilter("ignore")
    recordings, recipe, rows = joined_recordings(folder), Recipe.from_config(f"preprocess.window={WINDOW}"), []
    with tempfile.TemporaryDirectory() as cache:
        for seed in range(n_runs):
            rng = np.random.default_rng(seed)
            # The speeds, the two ways to give a rating, and the two kinds of label take turns.
            smoothing, as_rows = (3, 6, 12, 30, 60)[seed % 5], bool(seed % 2)
            own = {name: random_trace(each.duration, smoothing, rng) for name, each in recordings.items()}
            cases = {"random": (recordings, own, "plain")}
            cases["one random for all"] = recordings, dict.fromkeys(own, next(iter(own.values()))), "plain"
            if seed % 5 < 3:
                planted = {name: with_rhythm(each, own[name], 1.0, rng) for name, each in recordings.items()}
                cases["planted"] = planted, own, str(seed)
            for case, (signals, traces, version) in cases.items():
                dataset = dataset_of(signals, traces, as_rows, version)
                for protocol in PROTOCOLS:
                    labels = HighLow("arousal") if seed % 4 == 3 else Continuous("arousal")
                    options = {"labels": labels, "validation": protocol, "cache_dir": cache, "refit": False}
                    about = {"case": case, "protocol": protocol.name, "smoothing": smoothing, "as rows": as_rows}
                    rows.append(about | outcome(dataset, recipe, **options))
    table = pd.DataFrame(rows)
    for by in ("protocol", "smoothing", "as rows"):
        print(table.groupby(["case", by])[["runs", "p < 0.05", "survives", "finding"]].sum().astype(int), end="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))

"""How many epochs `predict` marks, of strangers and of garbage: `python -m benchmarks.quality DATA_FOLDER`.

A third of each dataset's people is held out in turn. Garbage has their electrodes, sampling frequency and length.
"""

import argparse
import tempfile
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.recipes import real_tasks
from benchmarks.timing import print_table
from eegaffect import Recipe
from eegaffect.datasets import from_trials
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import TrialKFold, evaluate

TASKS = ("EEGMAT", "Film or music", "SAM 40, relax or arithmetic", "DASPS, arousal")


def altered(data: np.ndarray, sfreq: float, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """In µV."""
    noise, phase = rng.normal(size=data.shape), 2 * np.pi * np.arange(data.shape[1]) / sfreq
    return {
        "White noise": 20 * noise,
        "Mains hum": 100 * np.sin(50 * phase) + noise,
        "Random walk": 2 * noise.cumsum(axis=1),
        "Test tone": 50 * np.sin(10 * phase) + noise,
        "One signal on all": np.tile(data[:1], (len(data), 1)),
        "A shared reference's noise": 5 * noise + 10 * np.roll(noise[0], 999),
        "Shuffled channels": data[rng.permutation(len(data))],
        "Average reference": data - data.mean(axis=0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    tasks = real_tasks(parser.parse_args().data)
    warnings.simplefilter("ignore")
    for name, overrides in {"the default recipe": [], "experiment=best": ["experiment=best"]}.items():
        marks: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for task in TASKS:
            trials, rng = list(tasks[task].trials()), np.random.default_rng(0)
            people = sorted({trial.info.subject for trial in trials})
            with tempfile.TemporaryDirectory() as cache:
                for strangers in (people[third::3] for third in range(3)):
                    known = from_trials([each for each in trials if each.info.subject not in strangers])
                    known = replace(known, labels=tasks[task].labels)
                    recipe = Recipe.from_config(*overrides)
                    model = evaluate(known, recipe, validation=TrialKFold(2), cache_dir=cache).model
                    for number, own in enumerate(each.recording for each in trials if each.info.subject in strangers):
                        others = altered(own.data, own.sfreq, rng) if number % 3 == 0 else {}
                        for kind, data in {"Held-out people": own.data, **others}.items():
                            try:
                                marks[kind][task] += model.predict(replace(own, data=data))["quality"].tolist()
                            except EEGAffectError as error:
                                print(f"{task}, {kind}: {error}")
        rows = [
            (
                kind,
                *(" / ".join(f"{own[t].count(m) / len(own[t]):.1%}" for m in ("not_eeg", "unfamiliar")) for t in own),
            )
            for kind, own in marks.items()
        ]
        print_table(f"Epochs marked not_eeg / unfamiliar, under {name}.", ("Input", *TASKS), rows)


if __name__ == "__main__":
    main()

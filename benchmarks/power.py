"""The power that `plan` foretells, against real runs with planted effects: `python -m benchmarks.power DATA`."""

import argparse
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.shortcuts import SOURCES, added, recordings, run
from benchmarks.timing import print_table
from eegaffect import plan
from eegaffect.evaluation import Result
from eegaffect.trial import Recording, Trial, TrialInfo

SECONDS = 4


@dataclass(frozen=True)
class Design:
    """`sizes` are each person's trials of each class. Each class but the first gets a rhythm of its own.

    Its `strength` differs between people and between stimuli by factors whose logarithms have the SD `uneven`.
    """

    place: str
    n_people: int
    sizes: tuple[int, ...]
    validation: str
    strength: float
    uneven: float = 0.0

    def table(self, rng: np.random.Generator) -> pd.DataFrame:
        """Shuffled for each person. Only where stimuli are held out do people share them."""
        y = np.repeat(np.arange(len(self.sizes)), self.sizes)
        shown = np.concatenate([rng.permutation(len(y)) for _ in range(self.n_people)])
        subject, trial = np.indices((self.n_people, len(y))).reshape(2, -1)
        table = pd.DataFrame({"subject": subject, "trial": trial, "label": y[shown]})
        return table.assign(stimulus=shown) if self.validation == "stimulus_holdout" else table


# The simulation's constants were set on EEGMAT and the horror recordings, under other designs. The strengths aim at
# a middling power, since near 0 or 1 any forecast is right.
SAM40, DASPS = "sam40/manifest.csv", "dasps"
DESIGNS = [
    Design(SAM40, 12, (8, 8), "loso", 0.9),
    Design(DASPS, 20, (3, 3), "loso", 0.8, uneven=0.3),
    Design(DASPS, 8, (12, 12), "loso", 1.2),
    Design(SAM40, 10, (4, 4, 4, 4), "loso", 0.9, uneven=0.2),
    Design(DASPS, 14, (12, 4), "loso", 1.2),
    Design(SAM40, 14, (4, 4), "stimulus_holdout", 1.2, uneven=0.2),
    Design(SAM40, 6, (10, 10), "within_subject", 1.1, uneven=0.3),
    Design(DASPS, 1, (20, 20), "within_subject", 1.3),
    Design(SAM40, 8, (6, 6, 6), "trial_kfold", 1.1),
]


@cache
def pieces(place: str) -> list[list[Recording]]:
    """Each person's recordings, cut into trials."""
    cut: dict[str, list[Recording]] = {}
    for trial in recordings(place):
        starts = range(0, int(trial.recording.duration) - SECONDS + 1, SECONDS)
        cut.setdefault(trial.info.subject, []).extend(trial.recording.crop(each, SECONDS) for each in starts)
    return list(cut.values())


def real_run(design: Design, data: Path, seed: int) -> Result:
    """On people and pieces that are drawn afresh."""
    rng, everyone = np.random.default_rng(seed), pieces(str(data / design.place))
    table, people = design.table(rng), rng.permutation(len(everyone))[: design.n_people]
    drawn = [rng.permutation(len(everyone[person])) for person in people]
    of_person, of_stimulus = (rng.lognormal(0, design.uneven, n) for n in (design.n_people, sum(design.sizes)))
    trials = []
    for row in table.to_dict("records"):
        subject, label, stimulus = row["subject"], row["label"], row.get("stimulus")
        recording = everyone[people[subject]][drawn[subject][row["trial"]]]
        info = TrialInfo(f"S{subject}", str(row["trial"]), label=f"class {label}")
        strength = design.strength * of_person[subject]
        if stimulus is not None:
            info, strength = (
                replace(info, stimulus=f"clip {stimulus}"),
                strength * of_stimulus[stimulus],
            )
        rhythm = list(SOURCES.values())[label - 1](recording, rng, strength) if label else 0
        trials.append(added(Trial(info, recording), rhythm))
    return run(trials, seed, f"validation={design.validation}")


def compared(design: Design, data: Path, n_runs: int) -> list[str]:
    """`plan` is told the design, and the mean accuracy of the runs."""
    found = [real_run(design, data, seed).assessment for seed in range(n_runs)]
    accuracy = float(np.mean([each.score.value for each in found]))
    foretold = plan(design.table(np.random.default_rng(0)), validation=design.validation, accuracy=accuracy).details
    figures = [accuracy, foretold["power"], np.mean([each.beats_chance for each in found])]
    figures += [foretold["interval_width"], np.mean([each.score.high - each.score.low for each in found])]
    sizes = " + ".join(map(str, design.sizes))
    return [Path(design.place).parts[0], str(design.n_people), sizes, design.validation, *(f"{x:.2f}" for x in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with sam40 and dasps")
    parser.add_argument("--runs", type=int, default=60, help="of each design")
    options = parser.parse_args()
    header = ["Recordings", "People", "Trials", "Scheme", "Accuracy", "Power foretold", "Runs that found it"]
    header += ["Width foretold", "Width in the runs"]
    rows = [compared(design, options.data, options.runs) for design in DESIGNS]
    print_table(f"{options.runs} runs of each design.", header, rows)


if __name__ == "__main__":
    main()

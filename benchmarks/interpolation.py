"""How like the real one an interpolated electrode is: `python -m benchmarks.interpolation DATA_FOLDER`.

Random electrodes are taken out of the recordings of every third person, who is a stranger to the model.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from mne.filter import filter_data

from benchmarks.quality import TASKS
from benchmarks.recipes import real_tasks
from benchmarks.timing import print_table
from eegaffect import Recipe, evaluate
from eegaffect.datasets import from_trials
from eegaffect.evaluation import TrialKFold
from eegaffect.preprocess.artefacts import repaired
from eegaffect.trial import Recording


def without(recording: Recording, names: list[str]) -> Recording:
    kept = [name for name in recording.channels if name not in names]
    return replace(recording, data=recording.data[np.isin(recording.channels, kept)], channels=tuple(kept))


def likeness(recording: Recording, name: str) -> float:
    """Its correlation from 1 to 40 Hz. NaN where too few others are good."""
    mended, faults = repaired(without(recording, [name]), [name])
    if not faults:
        return np.nan
    both = np.stack([recording.data[recording.channels.index(name)], mended.data[-1]]).astype(float)
    return np.corrcoef(filter_data(both, recording.sfreq, 1, 40, verbose="error"))[0, 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    tasks, rows = real_tasks(parser.parse_args().data), []
    warnings.simplefilter("ignore")
    for task in TASKS:
        trials, rng = list(tasks[task].trials()), np.random.default_rng(0)
        strangers = sorted({trial.info.subject for trial in trials})[::3]
        recordings = [trial.recording for trial in trials if trial.info.subject in strangers]
        channels = recordings[0].channels
        median = np.nanmedian([likeness(each, name) for each in recordings for name in each.channels])
        kept = ["", ""]
        # A model interpolates only where three good electrodes are left for each.
        if len(channels) > 8:
            known = from_trials([trial for trial in trials if trial.info.subject not in strangers])
            recipe = Recipe.from_config("experiment=best")
            model = evaluate(replace(known, labels=tasks[task].labels), recipe, validation=TrialKFold(2)).model
            for count in (1, 2):
                fewer = [without(each, list(rng.choice(channels, count, replace=False))) for each in recordings]
                whole, mended = (
                    np.concatenate([model.predict(each)["predicted"] for each in own]) for own in (recordings, fewer)
                )
                kept[count - 1] = f"{np.mean(whole == mended):.0%}"
        rows.append((task, str(len(channels)), f"{median:.2f}", *kept))
    header = ("Data", "Electrodes", "Median r", "Same label, with one interpolated", "With two")
    print_table("Each electrode against its interpolation, and the labels of experiment=best.", header, rows)


if __name__ == "__main__":
    main()

"""Monte Carlo checks of error rates, which fail where a rate is exceeded: `make error-rates`."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.shortcuts import DESIGNS, coverage, quietly, random_labels
from eegaffect import Recipe
from eegaffect.assessment.split import Split
from eegaffect.datasets import from_trials, simulated
from eegaffect.evaluation import Calibrated, Search
from eegaffect.judging.assess import assess
from eegaffect.judging.inference import paired_difference
from eegaffect.judging.predictions import Predictions
from eegaffect.judging.sweeps import sweep_p_values
from eegaffect.judging.targets import Classes
from eegaffect.models import FScore


@pytest.mark.parametrize("n_subjects", [1, 4, 8, 24])
def test_equally_useless_recipes_are_seldom_told_apart(n_subjects):
    """Under leave-one-out folds, where an uncorrected test fails. `benchmarks/comparisons.py` has more designs."""
    rng, trials = np.random.default_rng(n_subjects), np.arange(n_subjects * 20)
    subjects, sign = trials // 20, trials % 2 * 2 - 1
    folds = subjects if n_subjects > 1 else trials // 2

    def hits():
        signed = rng.normal(size=(len(trials), 10)) * sign[:, None]
        by_fold = np.array([signed[folds == fold].sum(axis=0) for fold in np.unique(folds)])
        return 1.0 * (np.sum(signed * (by_fold.sum(axis=0) - by_fold[folds]), axis=1) > 0)

    found = [paired_difference((hits() - hits()) / len(trials), subjects, trials).p_value for _ in range(400)]
    assert np.mean(np.array(found) < 0.05) <= 0.05


@pytest.mark.parametrize("name", [name for name in DESIGNS if "235" in name])
def test_intervals_hold_with_a_rare_class(name):
    assert coverage(DESIGNS[name], 100).min() >= 0.92


def test_fifty_trials_on_null_data_flatter_the_inner_score_only():
    """One null dataset this small can stray far from chance, so the claim is about the mean of several."""
    nulls = [
        simulated(effect=0, n_subjects=8, n_trials=12, duration=8, channels="epoc", seed=seed) for seed in range(4)
    ]
    space = {
        "classifier.C": {"low": 0.1, "high": 100.0, "log": True},
        "classifier.gamma": {"low": 1e-4, "high": 1.0, "log": True},
        "selection.k": [2, 5, 10, 30],
    }
    options = {"recipe": Recipe(selection=FScore()), "search": Search(space, n_trials=50)}
    runs = pd.DataFrame(quietly(null, **options).metrics for null in nulls)
    assert runs["epoch_balanced_accuracy"].mean() == pytest.approx(0.5, abs=0.05)
    assert runs["inner_best"].mean() > runs["epoch_balanced_accuracy"].mean()


def test_calibrating_to_a_person_leaves_random_labels_at_chance():
    channels = ["Fp1", "Fp2", "F3", "F4", "C4", "O1"]
    people = list(simulated(n_subjects=6, n_sessions=1, n_trials=8, duration=12, channels=channels, effect=2).trials())
    options = {"recipe": Recipe.from_config("experiment=personal"), "validation": Calibrated()}
    nulls = (from_trials(random_labels(people, np.random.default_rng(seed))) for seed in range(6))
    scores = [quietly(null, **options).metrics["epoch_balanced_accuracy"] for null in nulls]
    assert abs(np.mean(scores) - 0.5) < 0.06


@pytest.mark.parametrize("split", [Split("loso", ("subject", "trial")), Split("within_subject", ("block", "trial"))])
def test_the_winner_of_a_sweep_on_meaningless_labels_is_seldom_called_real(split):
    """200 sweeps of 20 nearest-mean classifiers, each on its own electrode, fitted under the split's folds."""
    rng, trial = np.random.default_rng(0), np.arange(12 * 20)
    rows = pd.DataFrame({"subject": trial // 20, "trial": trial, "record": trial, "block": trial})
    rows = rows.assign(session="1", stimulus="", repeat=0, fold="0")
    models, folds = (0 * trial, trial // 20) if "subject" in split.new else (trial // 20, trial // 4)
    alone, in_the_sweep = [], []
    for _ in range(200):
        y = rng.permuted(np.tile([0, 1], (12, 10)), axis=1).ravel()
        X = rng.normal(size=(len(y), 20, 3)) + rng.normal(size=(len(y), 1, 3)) / 2
        signed = pd.DataFrame((X * (2 * y - 1)[:, None, None]).reshape(len(y), -1))
        weights = (signed.groupby(models).transform("sum") - signed.groupby(folds).transform("sum")).to_numpy()
        answers = (np.sum(X * weights.reshape(X.shape), axis=2) > 0).astype(int)
        runs = [Predictions(Classes(("a", "b")), rows.assign(y=y), np.eye(2)[own]) for own in answers.T]
        found = [assess(split, each) for each in runs]
        alone.append(any(each.beats_chance for each in found))
        in_the_sweep.append(min(sweep_p_values(list(zip(found, runs, strict=True)))) < 0.05)
    print(
        f"Some run is called real in {np.mean(alone):.1%} by its own p, and {np.mean(in_the_sweep):.1%} by the sweep's"
    )
    assert np.mean(in_the_sweep) <= 0.05 < np.mean(alone)

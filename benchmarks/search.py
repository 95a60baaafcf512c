"""A search over C and gamma against `GridSearchCV`: `python -m benchmarks.search`."""

import argparse

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.timing import fastest_svm, hardware, print_table, svm_space, timed
from eegaffect.datasets import simulated
from eegaffect.evaluation import HighLow, LeaveSubjectOut, Recipe, Search
from eegaffect.evaluation.fitting.task import Task, trusted_input
from eegaffect.evaluation.planning import SampleStore
from eegaffect.evaluation.search.nested import choose
from eegaffect.features import LPC
from eegaffect.preprocess import Preprocess

SEARCH = Search(svm_space(), sampler="grid", pruning=False)


def usual_search(folds: object, n_features: int) -> GridSearchCV:
    """The same grid. Ours also tries the untuned setting."""
    scale = float(f"{1 / n_features:.3g}")
    grid = {key.replace("classifier.", "svc__"): each.at(scale).grid() for key, each in SEARCH.dimensions.items()}
    model = make_pipeline(StandardScaler(), fastest_svm(n_jobs=1))
    return GridSearchCV(model, grid, scoring="balanced_accuracy", cv=folds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=32, help="with 40 trials each")
    dataset = simulated(parser.parse_args().subjects, n_sessions=1, n_trials=40, duration=60, baseline=0)
    recipe = Recipe(Preprocess(window=None), {"lpc": LPC()})
    table = SampleStore([dataset], HighLow(), None).get(recipe)
    task = Task.of(table, recipe, LeaveSubjectOut(), 0)
    rows = np.arange(len(table.X))

    usual = usual_search(task.inner_folds(rows, SEARCH.inner_splits), table.X.shape[1]).set_params(refit=False)
    # In single precision, the peer goes astray at the smallest gamma.
    usual_seconds, _ = timed(lambda: usual.fit(table.X, task.y))
    with trusted_input():
        our_seconds, choice = timed(lambda: choose(task, SEARCH, "all", rows, wait=True))
    ours = sorted(choice.steps[1:], key=lambda step: sorted(step.settings.items()))
    difference = np.abs([step.score for step in ours] - usual.cv_results_["mean_test_score"]).max()
    if difference > 0.02:
        raise SystemExit(f"The two searches' scores differ by {difference:.3f}")
    print_table(
        f"{len(choice.steps)} settings × {SEARCH.inner_splits} folds on {table.X.shape[0]} × {table.X.shape[1]}, "
        f"without pruning, on one thread ({hardware()}).",
        ("Work", "Against", "Theirs (s)", "Ours (s)", "Ratio", "Target", "Largest difference"),
        [
            (
                "SVM search",
                "GridSearchCV",
                f"{usual_seconds:.1f}",
                f"{our_seconds:.2f}",
                f"{usual_seconds / our_seconds:.1f}×",
                "8×",
                f"{difference:.3f}",
            )
        ],
    )


if __name__ == "__main__":
    main()

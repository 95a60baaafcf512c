"""`-m features=lpc,hjorth dataset=deap` against scikit-learn-intelex's `SVC`: `python -m benchmarks.sweep`."""

import argparse
import json
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import LeaveOneGroupOut
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.deap_files import write_deap
from benchmarks.timing import fastest_svm, hardware, print_table, timed, train
from eegaffect.datasets import deap
from eegaffect.evaluation import HighLow, Recipe
from eegaffect.evaluation.planning import SampleStore
from eegaffect.features import LPC, Hjorth

FEATURES = {"lpc": LPC(), "hjorth": Hjorth()}
N_JOBS = 2


def usual_fold(X: np.ndarray, y: np.ndarray, known: np.ndarray, test: np.ndarray) -> tuple[np.ndarray, float]:
    """The predictions, and the share of the training epochs that are support vectors."""
    model = make_pipeline(StandardScaler(), fastest_svm(N_JOBS)).fit(X[known], y[known])
    return model.predict(X[test]), len(model[-1].support_) / len(known)


def usual_folds(folder: Path, feature: str, n_folds: int) -> tuple[float, np.ndarray, float]:
    """The seconds, predictions and share of support vectors of the first folds, on our own table of features."""
    store = SampleStore([deap(folder / "deap")], HighLow(), folder / ".eegaffect-cache")
    table = store.get(Recipe(features={feature: FEATURES[feature]}))
    X, y = table.X.astype(np.float32), table.epochs["label"].to_numpy(str)
    folds = islice(LeaveOneGroupOut().split(X, y, table.epochs["subject"]), n_folds)
    usual_fold(X, y, np.arange(600), np.arange(1))
    seconds, results = timed(lambda: [usual_fold(X, y, *fold) for fold in folds])
    predicted, shares = zip(*results, strict=True)
    return seconds, np.concatenate(predicted), float(np.mean(shares))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=32)
    parser.add_argument("--effect", type=float, default=0.5, help="the simulator's; this gives scores like DEAP's")
    parser.add_argument("--folds", type=int, default=2, help="that the peer runs; its time is scaled to all")
    size = parser.parse_args()
    rows, usual_seconds = [], 0.0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_deap(folder / "deap", size.subjects, size.effect)
        sweep = ("-m", f"features={','.join(FEATURES)}", "dataset=deap", "dataset.root=deap", f"n_jobs={N_JOBS}")
        train(folder, *sweep, "dataset.subjects=[1,2,3]", "cache_dir=null")
        our_seconds, peak = train(folder, *sweep, "hydra.sweep.dir=sweep", memory=True)
        for number, feature in enumerate(FEATURES):
            seconds, usual, support = usual_folds(folder, feature, size.folds)
            usual_seconds += (seconds := seconds * size.subjects / size.folds)
            ours = pd.read_csv(folder / f"sweep/{number}/predictions.csv")["predicted"]
            if (same := np.mean(ours[: len(usual)] == usual)) < 0.99:
                raise SystemExit(f"Only {same:.1%} of the predictions for {feature} agree")
            scores = json.loads((folder / f"sweep/{number}/metrics.json").read_text())
            accuracies = (f"{scores[key]:.3f}" for key in ("accuracy", "epoch_accuracy"))
            rows.append((feature, f"{seconds:.0f}", f"{support:.0%}", *accuracies, f"{same:.1%}"))
    print_table(
        f"The sweep on {size.subjects} files of DEAP's size, on two cores ({hardware()}). Ours is the whole command "
        f"with an empty cache. Theirs is fitting and predicting alone, scaled up from {size.folds} folds.",
        ("Theirs (s)", "Ours (s)", "Ratio", "Target", "Our peak (GB)"),
        [(f"{usual_seconds:.0f}", f"{our_seconds:.0f}", f"{usual_seconds / our_seconds:.1f}×", "4×", f"{peak:.1f}")],
    )
    header = ("Feature", "Theirs (s)", "Support vectors", "Accuracy", "Per epoch", "Same predictions")
    print_table("For each feature:", header, rows)


if __name__ == "__main__":
    main()

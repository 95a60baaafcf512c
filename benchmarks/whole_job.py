"""Files, fused features, nested search and LOSO, against a plain script: `python -m benchmarks.whole_job`."""

import argparse
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut

from benchmarks.deap_files import FUSED, write_deap
from benchmarks.kernels import CONTESTS, SFREQ
from benchmarks.search import SEARCH, usual_search
from benchmarks.timing import hardware, print_table, timed, train

# As in the plain script: no filter, the features that mne-features gives, and no pruning.
OVERRIDES = (
    *("dataset=deap", "dataset.root=deap", "preprocess=none", FUSED, "features.band_power.taper=hamming"),
    *("features.wavelet_energy.variables=[wavelet_energy]", "features.wavelet_energy.bands=[theta,alpha,beta,gamma]"),
    *("search=svm", "search.sampler=grid", "search.pruning=false", "hydra.run.dir=run"),
)


N_JOBS = 2


def plain_features(path: Path) -> tuple[np.ndarray, np.ndarray]:
    subject = pickle.loads(path.read_bytes())
    trials = subject["data"][:, :32, 3 * SFREQ :]
    hjorth, power, energy, lpc = (contest.usual(trials).reshape(len(trials), -1) for contest in CONTESTS)
    return np.hstack([hjorth, np.log(power), energy, lpc]), subject["labels"][:, 0]


def plain_script(root: Path) -> tuple[np.ndarray, np.ndarray]:
    """Whether each trial's valence is high, and what LOSO predicts."""
    tables, ratings = zip(*map(plain_features, sorted(root.iterdir())), strict=True)
    X, y, subjects = (
        np.vstack(tables, dtype=np.float32),
        np.concatenate(ratings) > 5,
        np.repeat(np.arange(len(tables)), 40),
    )
    predicted = np.empty_like(y)
    search = usual_search(GroupKFold(SEARCH.inner_splits), X.shape[1]).set_params(n_jobs=N_JOBS)
    for known, test in LeaveOneGroupOut().split(X, y, subjects):
        predicted[test] = search.fit(X[known], y[known], groups=subjects[known]).predict(X[test])
    return y, predicted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=32, help="at least 4; the plain script takes minutes on 32")
    n_subjects = parser.parse_args().subjects
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        root = write_deap(folder / "deap", n_subjects)
        warm_up = ("dataset.subjects=[1,2]", "cache_dir=null", "search.storage=null")
        train(folder, *OVERRIDES, *warm_up)
        our_seconds, _ = train(folder, *OVERRIDES, f"n_jobs={N_JOBS}")
        ours = pd.read_csv(folder / "run/predictions.csv")["predicted"] == "high"
        usual_seconds, (y, usual) = timed(lambda: plain_script(root))
    # Our folds share searches and keep the untuned setting unless it is beaten, so they may choose other settings.
    if (same := np.mean(ours == usual)) < 0.75:
        raise SystemExit(f"Only {same:.0%} of the predictions agree")
    print_table(
        f"The whole job on {n_subjects} files of DEAP's size, on two cores ({hardware()}). Ours is the real command "
        "with an empty cache: it also starts up, stores studies, fits the saved model, draws the report and logs.",
        ("Work", "Theirs (s)", "Ours (s)", "Ratio", "Target", "Their accuracy", "Ours", "Same predictions"),
        [
            (
                "Whole job",
                f"{usual_seconds:.0f}",
                f"{our_seconds:.0f}",
                f"{usual_seconds / our_seconds:.1f}×",
                "20×",
                f"{np.mean(usual == y):.3f}",
                f"{np.mean(ours == y):.3f}",
                f"{same:.1%}",
            )
        ],
    )


if __name__ == "__main__":
    main()

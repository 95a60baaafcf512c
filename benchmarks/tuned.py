"""`experiment=guo`, `experiment=best` and `search=svm` on every epoch of DEAP: `python -m benchmarks.tuned`."""

import argparse
import tempfile
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from benchmarks.deap_files import write_deap
from benchmarks.timing import hardware, print_table, svm_space, timed, train
from eegaffect.datasets import deap
from eegaffect.evaluation import LeaveSubjectOut, Search, evaluate

WEAK_EFFECT, N_JOBS = 0.5, 2


@dataclass(frozen=True)
class FirstFolds(LeaveSubjectOut):
    def split(self, epochs, rng):
        return islice(super().split(epochs, rng), N_JOBS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=32)
    n_subjects = parser.parse_args().subjects
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_deap(folder / "deap", n_subjects, WEAK_EFFECT)
        guo, peak = train(folder, "experiment=guo", "dataset=deap", "dataset.root=deap", memory=True)
        best, best_peak = train(folder, "experiment=best", "dataset=deap", "dataset.root=deap", memory=True)
        options = {"validation": FirstFolds(), "n_jobs": N_JOBS, "cache_dir": folder / "cache", "refit": False}
        evaluate(deap(folder / "deap"), **options)
        search = Search(svm_space())
        seconds, _ = timed(lambda: evaluate(deap(folder / "deap"), search=search, **options))
    # One more search is that of the saved model.
    scaled = seconds * (n_subjects + 1) / N_JOBS
    rows = [
        ("experiment=guo", f"{guo / 60:.1f}", f"{peak:.1f}"),
        ("experiment=best", f"{best / 60:.1f}", f"{best_peak:.1f}"),
        (f"search=svm, scaled up from {N_JOBS} folds", f"{scaled / 60:.0f}", ""),
    ]
    print_table(f"On {n_subjects} files of DEAP's size ({hardware()}).", ("Run", "Minutes", "Peak (GB)"), rows)


if __name__ == "__main__":
    main()

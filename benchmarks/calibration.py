"""How often the p-value and the interval are wrong on simulated data: `python -m benchmarks.calibration`."""

import argparse
import tempfile
from functools import partial

import numpy as np

from eegaffect.datasets import simulated
from eegaffect.evaluation import LeaveSubjectOut, TrialKFold, evaluate
from eegaffect.parallel import spread

PROTOCOLS = (LeaveSubjectOut(), TrialKFold())


def outcomes(effect: float, seed: int) -> list[tuple[float, ...]]:
    """The default run on the default simulator, under each protocol."""
    found = []
    with tempfile.TemporaryDirectory() as cache:
        for protocol in PROTOCOLS:
            dataset = simulated(effect=effect, seed=seed)
            scores = evaluate(dataset, validation=protocol, seed=seed, cache_dir=cache, refit=False).metrics
            covers = scores["ci_low"] <= scores["chance"] <= scores["ci_high"]
            found.append((scores["balanced_accuracy"], scores["p_value"] < 0.05, covers))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--n-jobs", type=int, default=-1)
    arguments = parser.parse_args()
    print(f"{'effect':<8}{'protocol':<13}{'balanced accuracy':>19}{'p < 0.05':>10}{'interval covers chance':>24}")
    for effect in (0.0, 1.0):
        runs = spread(partial(outcomes, effect), range(arguments.datasets), name="", n_jobs=arguments.n_jobs)
        for protocol, (score, found, covers) in zip(PROTOCOLS, np.mean(list(runs), axis=0), strict=True):
            print(f"{effect:<8g}{protocol.name:<13}{score:>19.3f}{found:>10.1%}{covers:>24.1%}", flush=True)


if __name__ == "__main__":
    main()

"""Memory, more subjects, two cores and fixed costs: `python -m benchmarks.scaling`."""

import tempfile
from pathlib import Path

from benchmarks.deap_files import FUSED, measure, write_deap
from benchmarks.timing import hardware, print_table

# The files are listed again and again, so that ten times the subjects need no more disk.
EXTRACT = """
import sys, time
from dataclasses import replace
from eegaffect.datasets import deap
from eegaffect.features import LPC, BandPower, Hjorth, WaveletEnergy, build_cube
from eegaffect.preprocess import Preprocess

def renamed(source, copy):
    trials = lambda: [replace(t, info=replace(t.info, subject=f"{t.info.subject}-{copy}")) for t in source.load()]
    return replace(source, load=trials, content=lambda: f"{source.name}-{copy}")

dataset, features = deap("deap"), {each.name: each() for each in (Hjorth, BandPower, WaveletEnergy, LPC)}
build_cube(replace(dataset, sources=dataset.sources[:1]), Preprocess(), features)
sources = tuple(renamed(source, copy) for copy in range(int(sys.argv[1])) for source in dataset.sources)
start = time.perf_counter()
cube = build_cube(replace(dataset, sources=sources), Preprocess(), features).cube
print(time.perf_counter() - start, cube.nbytes / 1e9)
"""
LIBRARY_ONLY = (
    "from eegaffect.datasets import simulated; from eegaffect.evaluation import evaluate; evaluate(simulated())"
)
JOB = (
    "dataset=deap",
    "dataset.root=deap",
    "preprocess.window=null",
    FUSED,
    "search=svm",
    "cache_dir=null",
    "search.storage=null",
)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_deap(folder / "deap", 32)

        def train(*overrides: str) -> float:
            return measure(folder, "-m", "eegaffect", "train", *overrides)[0]

        def extract(copies: int) -> tuple[float, float, float]:
            peak = measure(folder, "-c", EXTRACT, str(copies))[1]
            seconds, cube = map(float, (folder / "log").read_text().split())
            return seconds, peak, cube

        (seconds, peak, cube), (more_seconds, more_peak, more_cube) = extract(1), extract(10)
        rows += [
            ("Extraction, 32 subjects", f"{seconds:.1f} s; peak {peak:.2f} GB, cube {cube:.2f} GB", "under 1.5 GB"),
            (
                "Extraction, 320 subjects",
                f"{more_seconds / seconds:.1f}× the time; peak {more_peak:.2f} GB, cube {more_cube:.2f} GB",
                "at most 12×",
            ),
        ]
        one, two = (train(*JOB, f"n_jobs={n_jobs}", f"hydra.run.dir={n_jobs}") for n_jobs in (1, 2))
        if (folder / "1/predictions.csv").read_text() != (folder / "2/predictions.csv").read_text():
            raise SystemExit("n_jobs=2 changed the predictions")
        rows.append(
            ("n_jobs=2 on the nested job", f"{one / two:.2f}× ({one:.0f} s to {two:.0f} s), same predictions", "1.6×")
        )
        bare = min(measure(folder, "-c", LIBRARY_ONLY)[0] for _ in range(3))
        full = min(train("cache_dir=null") for _ in range(3))
        rows.append(
            ("Config, files, report and MLflow", f"{full - bare:.1f} s of the default run's {full:.1f} s", "about 3 s")
        )
        rows.append(("--help; a config error", f"{train('--help'):.2f} s; {train('classifier.C=0'):.2f} s", "1 s"))
    print_table(
        f"Scaling, with four fused features on files of DEAP's size ({hardware()}).",
        ("What", "Measured", "Target"),
        rows,
    )


if __name__ == "__main__":
    main()

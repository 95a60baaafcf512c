"""Every part of eegaffect through each interface, on a small and a large input: `python -m benchmarks.wide`.

The worst gap comes first. With a peer, a gap of 1 is twice the peer's speed. Without one, it is the median of the job's
kind. Each job has one core and a process of its own, and is timed after the imports unless it is a command.
"""

import argparse
import multiprocessing
import resource
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import cached_property, partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.kernels import CONTESTS
from benchmarks.standard import by_antropy, by_mne_connectivity
from benchmarks.timing import fastest_svm, hardware, measure, print_table, timed
from eegaffect import Recipe, audit, audit_analysis, audit_predictions, evaluate, load_model, plan
from eegaffect.configuration.composing import composer, tidy_all
from eegaffect.datasets import from_trials, read_recording, simulated
from eegaffect.evaluation import Continuous, HighLow
from eegaffect.evaluation.planning import SampleStore, make_plan
from eegaffect.features import Epochs
from eegaffect.runs.building import build_study
from eegaffect.settings.config import CONF_DIR
from eegaffect.trial import Recording, Trace, Trial, TrialInfo

# What an option needs beside it. None leaves it out: it takes the user's code or data, or has a benchmark of its own.
WITH = {
    **dict.fromkeys(["classifier=csp", "classifier=mdm"], "features=covariance"),
    **dict.fromkeys(["classifier=svr", "classifier=ridge_regression"], "labels=continuous"),
    **dict.fromkeys(f"classifier={name}" for name in ("network", "eegnet", "dgcnn", "shallow_convnet")),
    **dict.fromkeys(["features=given", "features=heart", "features=skin"]),
    "validation=fixed": "validation.test_subjects=[S01,S02]",
    "validation=cross_dataset": "test_dataset=simulated test_dataset.seed=1",
    "alignment=skada": "preprocess.channels=[F3,F4,O1]",
    "alignment=recenter": "features=covariance classifier=mdm",
}
FEATURE_PEERS = {
    **{each.feature.name: lambda epochs, own=each: own.usual(epochs.data.copy()) for each in CONTESTS},
    "connectivity": by_mne_connectivity,
    "nonlinear": lambda epochs: by_antropy(epochs.rows),
}
Work = Callable[[], object]


@dataclass(frozen=True)
class Job:
    """`ours` and `peer` get ready, untimed, and give the work. Ours may instead be the arguments of a command."""

    kind: str
    name: str
    ours: Callable[[], Work] | str
    peer: Callable[[], Work] | None = None


@dataclass(frozen=True)
class Size:
    """Of a simulated study with two sessions, 32 channels and 128 Hz."""

    n_subjects: int
    n_trials: int
    seconds: int

    @property
    def overrides(self) -> str:
        return f"dataset.n_subjects={self.n_subjects} dataset.n_trials={self.n_trials} dataset.duration={self.seconds}"

    def study(self, overrides: str = "") -> dict:
        """The arguments of `evaluate`."""
        with composer() as compose:
            own = build_study(compose.job(tidy_all(f"{self.overrides} {overrides}".split(), sweep=False)).config)
        if "stimulus" in overrides:
            named = [
                replace(each, info=replace(each.info, stimulus=each.info.trial)) for each in own["dataset"].trials()
            ]
            own["dataset"] = from_trials(named)
        return own

    def table(self) -> tuple[np.ndarray, pd.DataFrame]:
        own = self.study()
        samples = SampleStore([own["dataset"]], HighLow(), own["cache_dir"]).get(own["recipe"])
        return samples.X, samples.epochs

    @cached_property
    def trials(self) -> list[Trial]:
        """One person's."""
        return list(simulated(1, 2, self.n_trials, self.seconds).trials())

    @cached_property
    def joined(self) -> Recording:
        first = self.trials[0].recording
        return Recording(np.hstack([each.recording.data for each in self.trials]), first.sfreq, first.channels)


def options(group: str) -> Iterator[tuple[str, str]]:
    """Each one's override, and all that a run of it needs."""
    for path in sorted((CONF_DIR / group).glob("*.yaml")):
        if path.stem != "none" and (more := WITH.get(name := f"{group}={path.stem}", "")) is not None:
            yield name, f"{name} {more}"


def evaluations(size: Size) -> Iterator[Job]:
    """From cached features, with all checks. The peer only fits and predicts."""

    def ours(overrides: str) -> Work:
        own = size.study(overrides)
        make_plan(**own, n_jobs=1, progress=None)
        return partial(evaluate, **own, refit=False, warn=lambda message: None)

    def peer(overrides: str) -> Work:
        (X, epochs), classifier = size.table(), size.study(overrides)["recipe"].classifier
        if "svm_rbf" in overrides:
            classifier, X = fastest_svm(n_jobs=1), X.astype(np.float32)
        model, y = make_pipeline(StandardScaler(), classifier), epochs["label"].to_numpy(str)
        return partial(cross_val_predict, model, X, y, groups=epochs["subject"], cv=LeaveOneGroupOut())

    for name, overrides in options("classifier"):
        has_peer = "_target_: sklearn" in (CONF_DIR / f"{name.replace('=', '/')}.yaml").read_text() or "svm_rbf" in name
        yield Job("classifier", name, partial(ours, overrides), partial(peer, overrides) if has_peer else None)
    for group in ("validation", "alignment", "selection", "smoothing"):
        for name, overrides in options(group):
            yield Job(group, name, partial(ours, overrides + " classifier=lda" * ("classifier=" not in overrides)))


def feature_families(size: Size) -> Iterator[Job]:
    """Of one person, in 4 s epochs."""

    def of_each_trial(*works: Callable[[Epochs], object]) -> Work:
        cut = [each.recording.data.reshape(32, -1, 512).swapaxes(0, 1) for each in size.trials]

        def work(trials: list[np.ndarray]) -> None:
            for data in trials:
                epochs = Epochs(data, 128, size.joined.channels, Epochs(data[:1], 128, size.joined.channels))
                [each(epochs) for each in works]

        work(cut[:1])
        return partial(work, cut)

    for name, _ in options("features"):
        peer = FEATURE_PEERS.get(name.partition("=")[2])
        features = Recipe.from_config(name).features.values()
        yield Job("features", name, partial(of_each_trial, *features), peer and partial(of_each_trial, peer))


def readers(size: Size) -> Iterator[Job]:
    """Of one person's whole recording."""

    def reading(path: Path, read: Callable[[Path], object]) -> Work:
        own = size.joined
        raw = mne.io.RawArray(own.data * 1e-6, mne.create_info(list(own.channels), own.sfreq, "eeg"))
        if path.suffix == ".csv":
            samples_of(own).rename(columns={"sfreq": "time"}).assign(time=raw.times).to_csv(path, index=False)
        elif path.suffix == ".fif":
            raw.save(path, overwrite=True)
        else:
            mne.export.export_raw(path, raw, overwrite=True)
        read(path)
        return partial(read, path)

    for suffix in ("edf", "bdf", "vhdr", "set", "fif", "csv"):
        path, peer = (
            Path(f"one_raw.{suffix}"),
            pd.read_csv if suffix == "csv" else partial(mne.io.read_raw, preload=True),
        )
        yield Job("reader", f"read {suffix}", partial(reading, path, read_recording), partial(reading, path, peer))


def samples_of(recording: Recording) -> pd.DataFrame:
    return pd.DataFrame(recording.data.T, columns=recording.channels).assign(sfreq=recording.sfreq)


def in_python(size: Size) -> Iterator[Job]:
    def audited(how: str, n_classes: int = 2) -> Work:
        X, epochs = size.table()
        y = pd.factorize(epochs["label"])[0] if n_classes == 2 else epochs["record"].to_numpy() % n_classes
        groups, model = {"subjects": epochs["subject"], "trials": epochs["record"]}, LinearDiscriminantAnalysis()

        def analysis(X: np.ndarray, y: np.ndarray) -> float:
            return cross_val_score(model, X, y, groups=epochs["subject"], cv=GroupKFold(3)).mean()

        return {
            "model": partial(audit, model, X, y, **groups),
            "analysis": partial(audit_analysis, analysis, X, y, **groups, verbose=False),
            "predictions": partial(audit_predictions, y, np.roll(y, 1), **groups),
        }[how]

    def traces() -> Work:
        rng, own = np.random.default_rng(0), size.joined
        times = np.arange(int(own.duration))

        def person(number: int) -> Trial:
            trace = Trace(times, 5 + 5 * gaussian_filter1d(rng.normal(size=len(times)), 6))
            noisy = Recording(rng.normal(0, 10, own.data.shape), own.sfreq, own.channels)
            return Trial(TrialInfo(str(number), "1", traces={"arousal": trace}), noisy)

        dataset, recipe = (
            from_trials(list(map(person, range(size.n_subjects)))),
            Recipe.from_config("classifier=ridge_regression"),
        )
        return partial(evaluate, dataset, recipe, labels=Continuous("arousal"), refit=False, warn=lambda message: None)

    def served() -> Work:
        import mlflow.pyfunc

        return partial(mlflow.pyfunc.load_model("sweep/0/model").predict, samples_of(size.joined))

    for how in ("model", "analysis", "predictions"):
        yield Job("python", f"audit {how}", partial(audited, how))
    yield Job("python", "audit model, 20 classes", partial(audited, "model", 20))
    yield Job("python", "plan", lambda: partial(plan, stimuli="clips.csv", subjects=size.n_subjects, accuracy=0.65))
    yield Job("python", "rating traces", traces)
    yield Job("python", "predict", lambda: partial(load_model("sweep/0").predict, size.joined))
    yield Job("python", "served model", served)


def commands(size: Size) -> Iterator[Job]:
    own = f"{size.overrides} n_jobs=1"
    for name, arguments in {
        "train, cached": f"train {own} classifier=lda",
        "train, extracting": f"train {own} classifier=lda cache_dir=null",
        "train, best": f"train {own} experiment=best cache_dir=null",
        "train, searching": f"train {own} search=svm",
        "predict": "predict --model sweep/0 one.csv",
        "inspect": "inspect one.csv",
        "report": "report sweep/0 --format pdf",
        "compare": "compare sweep",
        "runs": "runs",
        "plan": f"plan --stimuli clips.csv --subjects {size.n_subjects} --accuracy 0.65",
    }.items():
        yield Job("command", f"eegaffect {name}", arguments)


def set_up(size: Size) -> None:
    """The files that some jobs start from."""
    sweep = f"train -m {size.overrides} classifier=lda,naive_bayes hydra.sweep.dir=sweep"
    measure(Path.cwd(), "-m", "eegaffect", *sweep.split())
    samples = samples_of(size.joined).drop(columns="sfreq")
    samples.assign(time=samples.index / size.joined.sfreq).to_csv("one.csv", index=False)
    clips = range(2 * size.n_trials)
    pd.DataFrame({"stimulus": clips, "label": [("calm", "fear")[each % 2] for each in clips]}).to_csv(
        "clips.csv", index=False
    )


def _peak_so_far(pid: int | None) -> float:
    """In GB, on Linux."""
    status = Path(f"/proc/{pid}/status")
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e6 if status.exists() else np.nan


def in_a_process(ready: Callable[[], Work], limit: float) -> tuple[float, float]:
    """The seconds and the peak GB. Work that is stopped at the `limit` counts as that long."""

    def run() -> None:
        work = ready()
        sender.send(None)
        sender.send((timed(work)[0], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    sender.close()
    try:
        receiver.recv()
        return receiver.recv() if receiver.poll(limit) else (limit, _peak_so_far(process.pid))
    except EOFError:
        return np.nan, np.nan
    finally:
        process.kill()
        process.join()


def measured(size: Size, patterns: list[str], limit: float) -> pd.DataFrame:
    rows = []
    for jobs in (evaluations, feature_families, readers, in_python, commands):
        for job in (each for each in jobs(size) if any(fnmatch(each.name, pattern) for pattern in patterns)):
            if jobs in (in_python, commands) and not Path("sweep").exists():
                set_up(size)
            if isinstance(job.ours, str):
                seconds, peak = measure(Path.cwd(), "-m", "eegaffect", *job.ours.split(), memory=True)
            else:
                seconds, peak = in_a_process(job.ours, limit)
            peer = in_a_process(job.peer, limit)[0] if job.peer else np.nan
            rows.append((job.kind, job.name, seconds, peer, peak))
            print(f"{job.name}: {seconds:.3f} s", flush=True)
    table = pd.DataFrame(rows, columns=["kind", "Job", "Ours (s)", "Peer (s)", "Peak (GB)"])
    usual = table.groupby("kind")["Ours (s)"].transform("median")
    table["Gap"] = table["Ours (s)"] / (table["Peer (s)"] / 2).fillna(usual)
    return table.drop(columns="kind").sort_values("Gap", ascending=False, na_position="first")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=32, help="of the large input, which with 32 has DEAP's size")
    parser.add_argument("--sizes", nargs="+", choices=["small", "large"], default=["small", "large"])
    parser.add_argument("--only", nargs="+", default=["*"], help="names of jobs, such as 'classifier=*'")
    parser.add_argument("--limit", type=float, default=600, help="seconds after which a job in Python is stopped")
    chosen = parser.parse_args()
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    for name in chosen.sizes:
        size = Size(6, 6, 12) if name == "small" else Size(chosen.subjects, 20, 60)
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            # Once here, so that no job pays for the libraries' late imports.
            evaluate(simulated(3, 1, 4, 8), warn=lambda message: None)
            table = measured(size, chosen.only, chosen.limit)
        rows = [[job, *("" if np.isnan(each) else f"{each:.3g}" for each in rest)] for job, *rest in table.to_numpy()]
        print_table(f"{size} ({hardware()})", table.columns, rows)


if __name__ == "__main__":
    main()

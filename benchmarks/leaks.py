"""How often `audit_analysis` finds a leak, and accuses honest code: `python -m benchmarks.leaks DATA_FOLDER`.

The folder holds eegmat, sam40 and dasps. Each leaky analysis has an honest twin, which differs only in that step.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.recipes import real_tasks
from benchmarks.timing import print_table
from eegaffect import audit_analysis
from eegaffect.features import LogSpectrum, build_cube, to_table
from eegaffect.preprocess import Preprocess

N_FOLDS, N_SELECTED, N_EPOCHS = 5, 10, 20
TASKS = ("EEGMAT", "SAM 40, relax or arithmetic", "SAM 40, four tasks", "DASPS, arousal")


@dataclass(frozen=True)
class Rows:
    X: np.ndarray
    y: np.ndarray
    subjects: np.ndarray
    trials: np.ndarray


def real_rows(root: Path) -> dict[str, Rows]:
    """The log spectrum of each window of 4 s, standardised with no label."""
    found = {}
    for name, dataset in real_tasks(root).items():
        if name in TASKS:
            made = build_cube(dataset, Preprocess(), {"": LogSpectrum()})
            labels = [each.info.label or str(each.info.rating("arousal") > 5) for each in made.records]
            X, trials = to_table(made.cube)[0], made.cube["record"].to_numpy()
            codes = (pd.factorize(each)[0] for each in (np.array(labels)[trials], made.cube["subject"].to_numpy()))
            found[name] = Rows(((X - X.mean(axis=0)) / X.std(axis=0)).astype(np.float32), *codes, trials)
    return found


def relabelled(rows: Rows, labels: str, rng: np.random.Generator) -> Rows:
    """`real` labels have a true effect, but on DASPS. A rare class is a fifth of the trials."""
    n_trials, n_people = rows.trials.max() + 1, rows.subjects.max() + 1
    if labels == "random":
        return replace(rows, y=rng.permutation(np.arange(n_trials) % 2)[rows.trials])
    if labels == "rare, random":
        return replace(rows, y=rng.permutation(np.arange(n_trials) % 5 == 0)[rows.trials].astype(int))
    if labels == "rare, real":
        first = np.unique(rows.trials[rows.y == 0])
        return replace(rows, y=np.isin(rows.trials, rng.permutation(first)[: n_trials // 5]).astype(int))
    if labels == "one for each person":
        return replace(rows, y=rng.permutation(np.arange(n_people) % 2)[rows.subjects])
    return rows


def accuracy(y, y_pred):
    return np.mean(y == y_pred)


def balanced_accuracy(y, y_pred):
    return np.mean([np.mean(y_pred[y == label] == label) for label in np.unique(y)])


def nearest(X, y, X_test):
    return y[np.argmin(np.sum(X**2, axis=1) - 2 * X_test @ X.T, axis=1)]


def ridge(X, y, X_test):
    """With balanced classes."""
    X, X_test = (np.c_[each, np.ones(len(each))] for each in (X, X_test))
    weighted = X.T / np.bincount(y)[y]
    weights = np.linalg.solve(weighted @ X + 0.01 * np.eye(X.shape[1]), weighted @ np.eye(y.max() + 1)[y])
    return np.argmax(X_test @ weights, axis=1)


def folds_of(groups, seed):
    dealt = np.random.default_rng(seed).permutation(groups.max() + 1)[groups] % N_FOLDS
    return [(dealt != fold, dealt == fold) for fold in range(N_FOLDS)]


def pooled(y, folds, predict):
    y_pred = np.empty_like(y)
    for train, test in folds:
        y_pred[test] = predict(train, test)
    return y, y_pred


def windows(rows, seed, leaky, X, y):
    """The honest twin holds out whole trials, or people where a class is a person's."""
    of_people = pd.Series(rows.y).groupby(rows.subjects).nunique().max() == 1
    groups = np.arange(len(y)) if leaky else rows.subjects if of_people else rows.trials
    return pooled(y, folds_of(groups, seed), lambda train, test: nearest(X[train], y[train], X[test]))


def selection(rows, seed, leaky, X, y):
    def best(among):
        own, labels = X[among] - X[among].mean(axis=0), np.eye(y.max() + 1)[y[among]]
        explained = np.sum((labels.T @ own) ** 2 / (labels.sum(axis=0)[:, None] + 1e-9), axis=0)
        return np.argsort(-explained / (np.sum(own**2, axis=0) + 1e-9))[:N_SELECTED]

    def predict(train, test):
        chosen = X[:, best(slice(None) if leaky else train)]
        return ridge(chosen[train], y[train], chosen[test])

    return pooled(y, folds_of(rows.subjects, seed), predict)


def smote(X, y, rng):
    """Each smaller class gains rows that lie between one of its own and one of that one's five nearest."""
    for label, n in enumerate(np.bincount(y).max() - np.bincount(y)):
        own = X[y == label]
        if n and len(own) > 1:
            seeds = own[rng.integers(len(own), size=n)]
            order = np.argsort(np.sum(own**2, axis=1) - 2 * seeds @ own.T, axis=1)
            others = own[order[np.arange(n), rng.integers(1, min(6, len(own)), size=n)]]
            X, y = np.r_[X, seeds + rng.random((n, 1), np.float32) * (others - seeds)], np.r_[y, [label] * n]
    return X, y


def oversampling(rows, seed, leaky, X, y):
    """On one row for each trial, so that only the made-up rows leak. Folds are stratified."""
    rng = np.random.default_rng(seed)
    X, y = smote(X, y, rng) if leaky else (X, y)
    dealt = np.lexsort([rng.random(len(y)), y]).argsort()
    folds = [(dealt % N_FOLDS != fold, dealt % N_FOLDS == fold) for fold in range(N_FOLDS)]
    return pooled(y, folds, lambda train, test: nearest(*smote(X[train], y[train], rng), X[test]))


def checkpoint(rows, seed, leaky, X, y):
    """A linear layer under gradient descent, with batches that are not seeded. It keeps the best epoch."""
    rng, targets = np.random.default_rng(), np.eye(y.max() + 1, dtype=np.float32)[y] - 1 / (y.max() + 1)

    def predict(train, test):
        held = train & np.isin(rows.subjects, np.unique(rows.subjects[train])[:3])
        weights, answers, learnt = np.zeros((X.shape[1], y.max() + 1), np.float32), [], np.flatnonzero(train & ~held)
        for _ in range(N_EPOCHS):
            batch = rng.choice(learnt, 64)
            weights += X[batch].T @ (targets[batch] - np.tanh(X[batch] @ weights)) / 2000
            answers.append(np.argmax(X @ weights, axis=1))
        answers, y_pred = np.array(answers), np.empty_like(y)
        for person in np.unique(rows.subjects[test]):
            own = rows.subjects == person
            y_pred[own] = answers[np.argmax((answers == y)[:, own if leaky else held].sum(axis=1)), own]
        return y_pred[test]

    return pooled(y, folds_of(rows.subjects, seed), predict)


ANALYSES = {
    "Shuffled windows": windows,
    "Selection on all rows": selection,
    "SMOTE on all rows": oversampling,
    "The best checkpoint on the test person": checkpoint,
}
LABELS = ("real", "random", "rare, real", "rare, random", "one for each person")


def trial_means(rows: Rows) -> Rows:
    first = np.unique(rows.trials, return_index=True)[1]
    means = pd.DataFrame(rows.X).groupby(rows.trials).mean().to_numpy(np.float32)
    return Rows(means, rows.y[first], rows.subjects[first], np.arange(len(first)))


def audited(rows: Rows, predict, leaky: bool, seed: int, told: bool) -> dict:
    """Every other run scores plain accuracy. Unless it is `told`, the audit gets no metric and no trials."""
    rows, metric = trial_means(rows) if predict is oversampling else rows, (balanced_accuracy, accuracy)[seed % 2]
    known = {"trials": rows.trials, "metric": metric.__name__} if told else {}
    run = partial(predict, rows, seed, leaky)
    found = audit_analysis(
        lambda X, y: metric(*run(X, y)), rows.X, rows.y, rows.subjects, **known, seed=seed, verbose=False
    )
    lead = found.shuffled_score - found.chance
    return {"leaks": found.leaks, "kind": found.kind, "runs": len(found.runs), "lead": lead, "verdict": found.verdict}


def outcomes(tasks: dict[str, Rows], seeds: range, told: bool) -> pd.DataFrame:
    """Oversampling leaks only with rare classes, and its folds of trials are honest only where people have several."""
    found = []
    for seed in seeds:
        for task, real in tasks.items():
            for labels in LABELS:
                rows = relabelled(real, labels, np.random.default_rng(seed))
                for name, predict in ANALYSES.items():
                    for leaky in (True, False) if "rare" in labels or predict is not oversampling else ():
                        about = {"task": task, "labels": labels, "analysis": name, "leaky": leaky, "seed": seed}
                        found.append(about | audited(rows, predict, leaky, seed, told))
    return pd.DataFrame(found)


def print_rates(title: str, found: pd.DataFrame) -> None:
    def counts(own):
        said = [own["leaks"].eq(True), own["leaks"].isna(), own["leaks"].eq(False)]
        return (str(len(own)), *(str(each.sum()) for each in said), f"{own['runs'].median():.0f}")

    leaky, honest = found[found["leaky"]], found[~found["leaky"]]
    rows = [(name, *counts(own)) for name, own in leaky.groupby("analysis", sort=False)]
    rows += [(f"Honest; labels: {name}", *counts(own)) for name, own in honest.groupby("labels", sort=False)]
    print_table(title, ("Analysis", "Audits", "Leaks", "Cannot tell", "No leak", "Median runs"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=4)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    tasks, seeds = real_rows(arguments.data), range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print_rates("Given the trials and the metric.", outcomes(tasks, seeds, told=True))
    print_rates("Given only the subjects.", outcomes(tasks, seeds, told=False))


if __name__ == "__main__":
    main()

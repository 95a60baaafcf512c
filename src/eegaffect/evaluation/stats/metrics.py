"""From test predictions to the numbers that a run reports."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.evaluation.labels import quadrant_axes
from eegaffect.evaluation.stats.inference import Tally

SCORE_PREFIX = "score_"


def confusion(y: IntArray, predicted: IntArray, n_classes: int) -> IntArray:
    """Rows are true classes, and columns predicted ones."""
    return np.bincount(y * n_classes + predicted, minlength=n_classes**2).reshape(n_classes, n_classes)


def balanced_accuracy(y: IntArray, predicted: IntArray) -> float:
    """The mean recall of the classes in `y`."""
    totals = np.bincount(y)
    return float(np.mean(np.bincount(y, y == predicted)[totals > 0] / totals[totals > 0]))


class Predictions:
    """Test predictions by epoch, and by trial: the class with the highest mean score over its epochs.

    `epochs` has `fold`, `repeat`, `record`, `subject`, `block`, `stimulus`, the class code `y`, and `prior`: the
    class that the subject-prior baseline would answer.
    """

    def __init__(self, epochs: pd.DataFrame, scores: FloatArray, classes: Sequence[str]) -> None:
        self.classes = classes
        self.scores = scores
        self.epochs = epochs.assign(y_pred=scores.argmax(axis=1))
        trial = self.epochs.groupby(["repeat", "record"], sort=False).ngroup().to_numpy()
        self.trial_scores = pd.DataFrame(scores).groupby(trial).mean().to_numpy()
        self.trials = self.epochs.drop_duplicates(["repeat", "record"]).assign(y_pred=self.trial_scores.argmax(axis=1))

    def tally(self) -> Tally:
        once = self.trials.drop_duplicates("record")
        votes = np.zeros((len(once), len(self.classes)))
        np.add.at(votes, (pd.factorize(self.trials["record"])[0], self.trials["y_pred"].to_numpy()), 1)
        return Tally.of(once, votes)

    def confusion(self) -> IntArray:
        return confusion(self.trials["y"].to_numpy(), self.trials["y_pred"].to_numpy(), len(self.classes))

    def per_class(self) -> pd.DataFrame:
        """Scores of the classes that were tested. A class never predicted has precision 0."""
        matrix = self.confusion()
        hits, actual, guessed = matrix.diagonal(), matrix.sum(axis=1), matrix.sum(axis=0)
        table = {
            "label": list(self.classes),
            "n_trials": np.bincount(self.trials.drop_duplicates("record")["y"], minlength=len(self.classes)),
            "precision": hits / np.maximum(guessed, 1),
            "recall": hits / np.maximum(actual, 1),
            "f1": 2 * hits / np.maximum(actual + guessed, 1),
        }
        return pd.DataFrame(table)[actual > 0]

    def by(self, column: str) -> list[dict[str, Any]]:
        """The four accuracies for each fold or subject."""
        rows = []
        for name, own in self.epochs.reset_index(drop=True).groupby(column, sort=False):
            trial = pd.factorize(own["repeat"].to_numpy() * (own["record"].max() + 1) + own["record"].to_numpy())[0]
            summed = np.zeros((trial.max() + 1, len(self.classes)))
            np.add.at(summed, trial, self.scores[own.index])
            y = own["y"].to_numpy()
            by_trial = _accuracies(y[np.unique(trial, return_index=True)[1]], summed.argmax(axis=1))
            by_epoch = _accuracies(y, own["y_pred"].to_numpy(), "epoch_")
            rows.append({column: name, "n_trials": own["record"].nunique(), **by_trial, **by_epoch})
        return rows

    def main_scores(self) -> dict[str, float]:
        """Plain and balanced, per trial and per epoch."""
        by_trial, by_epoch = ((rows["y"].to_numpy(), rows["y_pred"].to_numpy()) for rows in (self.trials, self.epochs))
        return _accuracies(*by_trial) | _accuracies(*by_epoch, "epoch_")

    def metrics(self) -> dict[str, float]:
        y, prior = self.trials["y"].to_numpy(), self.trials["prior"].to_numpy()
        per_class = self.per_class()
        metrics = {
            **self.main_scores(),
            **{f"{name}_macro": per_class[name].mean() for name in ("precision", "recall", "f1")},
            "auc": np.mean([roc_auc_score(y == code, self.trial_scores[:, code]) for code in np.unique(y)]),
            "chance": 1 / len(per_class),
            "baseline_majority": np.bincount(y).max() / len(y),
            "baseline_subject_prior": np.mean(y == prior),
            "baseline_subject_prior_balanced": balanced_accuracy(y, prior),
        }
        for row in per_class.to_dict("records"):
            metrics |= {f"{name}/{row['label']}": row[name] for name in ("precision", "recall", "f1")}
        # Of quadrants: how often the predicted one is on the right side of each axis.
        for axis, levels in quadrant_axes(self.classes).items():
            metrics |= _accuracies(levels[y], levels[self.trials["y_pred"]], f"{axis}_")
        return {name: float(value) for name, value in metrics.items()}

    def details(self) -> dict[str, Any]:
        """Its part of `run.json`."""
        per_class = self.per_class().to_dict("records")
        return {"classes": list(self.classes), "confusion": self.confusion().tolist(), "per_class": per_class}

    def table(self) -> pd.DataFrame:
        """One row for each test epoch, as in `predictions.csv`."""
        table = self.epochs[["fold", "subject", "session", "trial", "onset", "label"]].reset_index(drop=True)
        table["predicted"] = np.asarray(self.classes)[self.epochs["y_pred"]]
        return table.join(pd.DataFrame(self.scores, columns=[SCORE_PREFIX + name for name in self.classes]))


def _accuracies(y: IntArray, y_pred: IntArray, prefix: str = "") -> dict[str, float]:
    return {
        f"{prefix}accuracy": float(np.mean(y == y_pred)),
        f"{prefix}balanced_accuracy": balanced_accuracy(y, y_pred),
    }


def subject_prior(train: pd.DataFrame, subjects: pd.Series) -> IntArray:
    """Each subject's commonest class among the training trials; everyone's for a subject not among them."""
    trials = train.drop_duplicates("record")
    known, names = pd.factorize(trials["subject"])
    counts = np.zeros((len(names) + 1, trials["y"].max() + 1))
    np.add.at(counts, (known, trials["y"].to_numpy()), 1)
    # Everyone's counts break ties, and fill the last row, where unknown subjects (-1) look.
    return (counts + counts.sum(axis=0) / (len(trials) + 1)).argmax(axis=1)[names.get_indexer(subjects)]

"""An entry's score for each subject and each trial, from its stored predictions, and the test of two entries."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from sklearn.metrics import f1_score, precision_score, recall_score, roc_auc_score

from eegaffect.comparison.entries import Entry
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.labels import quadrant_axes
from eegaffect.evaluation.stats.comparison import FEWEST_PEOPLE, Difference, paired_difference
from eegaffect.evaluation.stats.inference import RECIPROCAL_CORRECTION
from eegaffect.evaluation.stats.ratings import correlation_shares, errors
from eegaffect.settings.rules import suggestion
from eegaffect.store.run_folder import PREDICTIONS, Run
from eegaffect.store.spreadsheets import as_text

_TRIAL = ["subject", "session", "trial"]
_NAMES = {"f1_macro": "macro F1", "auc": "AUC", "precision_macro": "macro precision", "recall_macro": "macro recall"}
_NAMES |= {"r": "correlation r", "rmse": "RMSE", "mae": "MAE", "ccc": "concordance (CCC)"}


@cache
def _predictions(run: Run) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By epoch and by trial: `_TRIAL`, the class codes `y` and `guess`, and each class's score under its code.

    For a rating, `y` and `guess` are numbers.
    """
    path, classes = run.folder / PREDICTIONS, run.details["classes"]
    try:
        table = run.predictions()
        if not classes:
            epochs = table[_TRIAL].assign(y=table["label"].astype(float), guess=table["predicted"].astype(float))
            return epochs, epochs.groupby(_TRIAL, sort=False).agg({"y": "first", "guess": "mean"}).reset_index()
        codes = {text: code for code, name in enumerate(classes) for text in (name, as_text(name))}
        scores = pd.DataFrame(table.iloc[:, -len(classes) :].to_numpy(float))
        # A protocol that repeats tests an epoch once in each repeat.
        epochs = table[_TRIAL].assign(y=table["label"].map(codes).astype(int))
        epochs = epochs.assign(test=table.groupby([*_TRIAL, "onset"]).cumcount()).join(scores)
    except (OSError, ValueError, KeyError) as error:
        raise EEGAffectError(f"{path} is missing or damaged. Copy the whole run folder.") from error
    trials = epochs.groupby([*_TRIAL, "test", "y"], sort=False).mean().reset_index()
    by_epoch, by_trial = (
        each.assign(guess=each[scores.columns].to_numpy().argmax(axis=1)) for each in (epochs, trials)
    )
    return by_epoch, by_trial


@dataclass(frozen=True)
class Metric:
    """A key of `metrics.json`. Those that weigh right answers can be split by trial, and most others by subject."""

    key: str

    @classmethod
    def of(cls, key: str, entries: Sequence[Entry]) -> "Metric":
        known = dict.fromkeys(name for entry in entries for run in entry.runs for name in run.metrics)
        if key not in known:
            raise EEGAffectError(
                f"--metric {key} is not a metric of these runs.{suggestion(key, known)} They have {', '.join(known)}."
            )
        return cls(key)

    @property
    def name(self) -> str:
        if self.key.startswith("epoch_"):
            return f"{Metric(self.key.removeprefix('epoch_')).name} per epoch"
        return _NAMES.get(self.key) or self.key.replace("_", " ").replace("/", " of ")

    @property
    def sign(self) -> int:
        """Negative for an error, of which less is better."""
        return -1 if self.key.endswith(("rmse", "mae")) else 1

    def chance(self, entry: Entry) -> float | None:
        """What a model that sees no EEG gets. For plain accuracy, that is the one that answers the commonest class."""
        rows, kind = self._rows(entry.run), self._kind
        if self.key not in entry.run.metrics or not entry.run.details["classes"]:
            return 0.0 if kind == "r" else None
        if kind == "accuracy":
            return float((rows["y"] == rows["y"].mode()[0]).groupby(rows["subject"]).mean().mean())
        if kind.endswith("balanced_accuracy") or kind == "recall_macro":
            return 1 / rows["y"].nunique()
        return 0.5 if kind == "auc" else None

    def by_subject(self, entry: Entry) -> pd.Series | None:
        """Averaged over the seeds. None for a metric that only a whole run has."""
        found = [self._by_subject(run) for run in entry.runs]
        return None if any(each is None for each in found) else pd.concat(found, axis=1).mean(axis=1).dropna()

    def shares(self, entry: Entry, pooled: bool) -> pd.Series | None:
        """By `_TRIAL`. They sum to the run's own figure if `pooled`, and else each subject's sum to theirs."""
        found = [self._shares(run, pooled) for run in entry.runs]
        return None if found[0] is None else pd.concat(found, axis=1).sum(axis=1) / len(found)

    @property
    def _kind(self) -> str:
        return self.key.removeprefix("epoch_").removeprefix("valence_").removeprefix("arousal_")

    def _rows(self, run: Run) -> pd.DataFrame:
        rows = _predictions(run)[not self.key.startswith("epoch_")]
        if (levels := quadrant_axes(run.details["classes"]).get(self.key.partition("_")[0])) is not None:
            return rows.assign(y=levels[rows["y"]], guess=levels[rows["guess"]])
        return rows

    def _shares(self, run: Run, pooled: bool) -> pd.Series | None:
        if self._kind not in ("accuracy", "balanced_accuracy", "recall_macro", "r") or self.key not in run.metrics:
            return None
        rows = self._rows(run)
        if self._kind == "r":
            shares, weights = correlation_shares(
                rows["y"].to_numpy(), rows["guess"].to_numpy(), pd.factorize(rows["subject"])[0]
            )
            rows = rows.assign(share=shares)[weights > 0]
            return rows.groupby(_TRIAL, sort=False)["share"].sum() * (1 if pooled else rows["subject"].nunique())
        whose, classes = rows["subject"].mask(np.full(len(rows), pooled), ""), rows["y"] * (self._kind != "accuracy")
        weights = 1 / (
            classes.groupby([whose, classes]).transform("size") * classes.groupby(whose).transform("nunique")
        )
        return (weights * (rows["y"] == rows["guess"])).groupby([rows[name] for name in _TRIAL], sort=False).sum()

    def _by_subject(self, run: Run) -> pd.Series | None:
        if (shares := self._shares(run, pooled=False)) is not None:
            return shares.groupby("subject", sort=False).sum()
        if self.key not in run.metrics or not (score := self._score_of_rows(run.details["classes"])):
            return None
        return pd.Series({subject: score(rows) for subject, rows in self._rows(run).groupby("subject", sort=False)})

    def _score_of_rows(self, classes: Sequence[str]) -> Callable[[pd.DataFrame], float] | None:
        """As in `metrics.json`, over the classes that the rows have."""
        if self._kind in ("rmse", "mae", "ccc"):
            return lambda rows: errors(rows["y"].to_numpy(), rows["guess"].to_numpy())[self._kind]
        kind, slash, label = self.key.removesuffix("_macro").partition("/")

        def of_classes(rows: pd.DataFrame) -> float:
            y, present = rows["y"], [code for code in np.unique(rows["y"]) if not slash or classes[code] == label]
            if not present or (kind == "auc" and len(present) < 2):
                return np.nan
            if kind == "auc":
                return float(np.mean([roc_auc_score(y == code, rows[code]) for code in present]))
            score = {"f1": f1_score, "precision": precision_score, "recall": recall_score}[kind]
            return float(score(y, rows["guess"], labels=present, average="macro", zero_division=0))

        return of_classes if kind in ("auc", "f1", "precision", "recall") else None


def difference(first: Entry, second: Entry, metric: Metric, pooled: bool) -> Difference | None:
    """Of the runs' own figures if `pooled`, and else of the means over subjects. None where no test is valid."""
    test = _difference(first, second, metric, pooled)
    if test is None or first.run.details["classes"]:
        return test
    return replace(test, limit=2.0 if metric.sign > 0 else np.inf)


def _difference(first: Entry, second: Entry, metric: Metric, pooled: bool) -> Difference | None:
    if first.leaky or second.leaky or first.data != second.data or _classes(first) != _classes(second):
        return None
    evidence = [run.details.get("evidence", {}) for run in (*first.runs, *second.runs)]
    # Personal models share no training data, so their subjects are independent.
    correction = 1.0 if all(each.get("independent") for each in evidence) else RECIPROCAL_CORRECTION
    one, other = (metric.shares(entry, pooled) for entry in (first, second))
    if one is None or other is None:
        one, other = (metric.by_subject(entry) for entry in (first, second))
        gaps = None if one is None or other is None else (one - other).dropna()
        return (
            None if gaps is None or gaps.empty else Difference.of(gaps.to_numpy() / len(gaps), "subjects", correction)
        )
    if (gaps := one.sub(other, fill_value=0)).empty:
        return None
    if not pooled:
        both = set.intersection(*(set(each.index.unique("subject")) for each in (one, other)))
        gaps = gaps[gaps.index.isin(both, "subject")] / len(both)
    subjects = gaps.index.get_level_values("subject")
    blocks = _groups(first.run, "block", gaps) if subjects.nunique() < FEWEST_PEOPLE else subjects
    tests = [paired_difference(gaps.to_numpy(), subjects, blocks, correction)]
    if any("stimulus" in each.get("over", ()) for each in evidence):
        tests.append(Difference.of(gaps.groupby(_groups(first.run, "stimulus", gaps)).sum().to_numpy(), "stimuli"))
    return max(tests, key=lambda test: test.p_value)


def _classes(entry: Entry) -> tuple[object, ...]:
    return (
        entry.run.details["classes"],
        entry.run.details["labels"],
        *(entry.values.get(f"labels.{key}", "null") for key in ("threshold", "rename")),
    )


def _groups(run: Run, column: str, gaps: pd.Series) -> list[str]:
    """Each trial's block or stimulus. In a run of format 1 or 2, each trial is its own."""
    known = _trial_table(run).get(column, {})
    return [str(known.get(trial, trial)) for trial in gaps.index]


@cache
def _trial_table(run: Run) -> dict[str, dict[tuple[object, ...], object]]:
    cube = run.cube()
    trials = list(zip(*([as_text(str(each)) for each in cube[name].to_numpy()] for name in _TRIAL), strict=True))
    return {
        name: dict(zip(trials, cube[name].to_numpy(), strict=True))
        for name in ("block", "stimulus")
        if name in cube.coords
    }

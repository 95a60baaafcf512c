"""An entry's score for each subject and each trial, from its stored predictions, and the test of two entries."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from eegaffect.assessment.assessment import OF_PROBABILITIES, name_of, sign_of
from eegaffect.assessment.estimate import Estimate
from eegaffect.comparison.entries import Entry
from eegaffect.errors import EEGAffectError
from eegaffect.judging.inference import FEWEST_PEOPLE, RECIPROCAL_CORRECTION, difference, paired_difference, within
from eegaffect.judging.predictions import TRIAL, Predictions
from eegaffect.judging.targets import target_of_run
from eegaffect.settings.rules import suggestion
from eegaffect.store.run_folder import Run

_predictions = cache(Predictions.read)
_SHARES = re.compile("accuracy|precision|recall|f1|auc|majority|prior")


@dataclass(frozen=True)
class Metric:
    """A key of `metrics.json`. Those that weigh right answers can be split by trial, and most others by subject.

    It is taken `among` some trials, or over all that a run tested. It is shown in `percent`, or as it is.
    """

    key: str
    among: pd.Index | None = None
    percent: bool = False

    @classmethod
    def of(cls, key: str, entries: Sequence[Entry], percent: bool = False) -> "Metric":
        """Only a share of trials or epochs is ever in `percent`."""
        known = dict.fromkeys(name for entry in entries for run in entry.runs for name in run.metrics)
        if key not in known:
            raise EEGAffectError(
                f"--metric {key} is not a metric of these runs.{suggestion(key, known)} They have {', '.join(known)}."
            )
        return cls(key, percent=percent and bool(_SHARES.search(key)))

    def shown(self, value: float, digits: int = 3) -> str:
        """To the same precision in either form."""
        return f"{100 * value:.{digits - 2}f}" if self.percent else f"{value:.{digits}f}"

    @property
    def name(self) -> str:
        return f"{name_of(self.key)} (%)" if self.percent else name_of(self.key)

    @property
    def sign(self) -> int:
        return sign_of(self.key)

    def limit(self, entry: Entry) -> float:
        """The largest difference that there can be."""
        return 1 - target_of_run(entry.run).worst if self.sign > 0 else np.inf

    def chance(self, entry: Entry) -> float | None:
        """What a model that sees no EEG gets. Plain accuracy's depends on each subject's own commonest class."""
        if self.key not in entry.run.metrics:
            return None
        rows = self._rows(entry.run).epochs
        labels = [y for _, y in rows.groupby("subject")["y"]] if self._plain == "accuracy" else [rows["y"]]
        levels = [target_of_run(entry.run).chance(y.to_numpy(), self._plain) for y in labels]
        return None if levels[0] is None else float(np.mean(np.array(levels)))

    def by_subject(self, entry: Entry) -> pd.Series | None:
        """Averaged over the seeds. None for a metric that only a whole run has."""
        found = [self._by_subject(run) for run in entry.runs]
        return None if any(each is None for each in found) else pd.concat(found, axis=1).mean(axis=1).dropna()

    def shares(self, entry: Entry, pooled: bool) -> pd.Series | None:
        """By `TRIAL`. They sum to the run's own figure if `pooled`, and else each subject's sum to theirs."""
        found = [self._shares(run, pooled) for run in entry.runs]
        return None if found[0] is None else pd.concat(found, axis=1).sum(axis=1) / len(found)

    @property
    def _plain(self) -> str:
        return self.key.removeprefix("epoch_")

    def _rows(self, run: Run) -> Predictions:
        per_epoch = self.key != self._plain or self.key in OF_PROBABILITIES
        rows = replace(_predictions(run), unit="row") if per_epoch else _predictions(run).scored
        return rows if self.among is None else rows.among(self.among)

    def _shares(self, run: Run, pooled: bool) -> pd.Series | None:
        return self._rows(run).shares(self._plain, each_subject=not pooled) if self.key in run.metrics else None

    def _by_subject(self, run: Run) -> pd.Series | None:
        if self.key not in run.metrics or self.key == "chance":
            return None
        scores = self._rows(run).by_subject(self._plain)
        if scores is None:
            each = {name: own.metrics() for name, own in self._rows(run).split_by("subject")}
            # A mean over the classes says nothing of someone who lacks one.
            whole = [name for name, own in each.items() if np.isclose(own["chance"], run.metrics["chance"])]
            names = whole if self.key.endswith("_macro") else list(each)
            scores = pd.Series({name: each[name].get(self._plain, np.nan) for name in names})
        return scores if scores.notna().any() else None


def compared(first: Entry, second: Entry, metric: Metric, pooled: bool) -> Estimate | None:
    """The one minus the other: their own figures if `pooled`, or their means over subjects. None with no valid test."""
    if first.leaky or second.leaky or _classes(first) != _classes(second) or not labels_agree(first, second):
        return None
    tests = _tests(first, second, replace(metric, among=shared_trials(first, second)), pooled)
    return within(max(tests, key=lambda test: test.p_value), metric.limit(first)) if tests else None


@cache
def _labels(entry: Entry) -> pd.Series:
    """Of each trial that any of its seeds tested, by `TRIAL`."""
    return pd.concat([_predictions(run).epochs for run in entry.runs]).groupby(TRIAL)["y"].first()


def labels_agree(first: Entry, second: Entry) -> bool:
    """Whether they are of the same data, and share trials, each with one label in both."""
    if first.data != second.data:
        return False
    # Each seed of the simulator draws other labels.
    if first.data != first.run.details["fingerprints"]["data"]:
        return True
    one, other = _labels(first).align(_labels(second), join="inner")
    return not one.empty and one.equals(other)


def shared_trials(first: Entry, second: Entry) -> pd.Index | None:
    """None if both tested the same ones."""
    one, other = _labels(first).index, _labels(second).index
    return None if one.equals(other) else one.intersection(other)


def _tests(first: Entry, second: Entry, metric: Metric, pooled: bool) -> list[Estimate]:
    splits = [run.assessment.split for run in (*first.runs, *second.runs)]
    # Personal models share no training data, so their subjects are independent.
    correction = 1.0 if all(split.personal for split in splits) else RECIPROCAL_CORRECTION
    one, other = (metric.shares(entry, pooled) for entry in (first, second))
    if one is None or other is None:
        one, other = (metric.by_subject(entry) for entry in (first, second))
        gaps = pd.Series() if one is None or other is None else (one - other).dropna()
        return [difference(gaps.to_numpy() / len(gaps), "subjects", correction)] if len(gaps) else []
    gaps = one.sub(other, fill_value=0)
    if not pooled:
        both = set(one.index.unique("subject")) & set(other.index.unique("subject"))
        gaps = gaps[gaps.index.isin(both, "subject")] / len(both)
    if gaps.empty:
        return []
    subjects = gaps.index.get_level_values("subject")
    blocks = _groups(first.run, "block", gaps) if subjects.nunique() < FEWEST_PEOPLE else subjects
    tests = [paired_difference(gaps.to_numpy(), subjects, blocks, correction)]
    if any("stimulus" in split.new for split in splits):
        tests.append(difference(gaps.groupby(_groups(first.run, "stimulus", gaps)).sum().to_numpy(), "stimuli"))
    return tests


def _classes(entry: Entry) -> tuple[object, ...]:
    cuts = (entry.values.get(f"labels.{key}", "null") for key in ("threshold", "rename"))
    return entry.run.details["classes"], entry.run.details["labels"], *cuts


def _groups(run: Run, column: str, gaps: pd.Series) -> list[str]:
    """Each trial's block or stimulus. One that only another run tested is its own."""
    known = _trial_table(run)[column]
    return [str(known.get(trial, trial)) for trial in gaps.index]


@cache
def _trial_table(run: Run) -> dict[str, dict[object, object]]:
    return _predictions(run).grouped(run).epochs.groupby(TRIAL)[["block", "stimulus"]].first().to_dict()

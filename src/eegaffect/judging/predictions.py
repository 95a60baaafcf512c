"""What a model said of the test data, and the one way from epochs to trials."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.judging import time_series
from eegaffect.judging.inference import Tally
from eegaffect.judging.targets import Target, target_of_run
from eegaffect.judging.targets.classes import probability_scores
from eegaffect.store.run_folder import PREDICTIONS, Run
from eegaffect.store.spreadsheets import as_text

TRIAL = ["subject", "session", "trial"]


def _names_of_records(run: Run) -> list[str]:
    return [*TRIAL, "onset"] if run.assessment.unit == "epoch" else TRIAL


@dataclass(frozen=True, eq=False)
class Predictions:
    """`epochs` has a row for each test, and `outputs` is `row × output`.

    Its columns are those of `TRIAL`, `fold`, `repeat`, `record`, `onset` and `y`. Fresh from the folds, it also has
    `block`, `stimulus` and the target's baselines. The score is per `unit`: "trial"; "epoch", where each is a
    record with a label of its own; or "row" for each test by itself.
    Outputs that only rank the classes, as an SVM's do, sum to 1 too, but none `are_probabilities`.
    """

    target: Target
    epochs: pd.DataFrame
    outputs: FloatArray
    unit: str = "trial"
    are_probabilities: bool = False

    @classmethod
    def read(cls, run: Run) -> Self:
        """Names are text as it was written, so one that looks like a formula has an apostrophe before it."""
        target, path = target_of_run(run), run.folder / PREDICTIONS
        try:
            table = pd.read_csv(path, dtype=dict.fromkeys(["fold", *TRIAL, "label"], str), keep_default_na=False)
            y, outputs = target.read(table)
            record = table.groupby(_names_of_records(run), sort=False).ngroup()
            # A scheme that repeats tests an epoch once in each repeat.
            repeat = table.groupby([record, "onset"]).cumcount()
            epochs = table[["fold", *TRIAL, "onset"]].assign(y=y, record=record, repeat=repeat)
        except (OSError, ValueError, KeyError) as error:
            raise EEGAffectError(f"{path} is missing or damaged. Copy the whole run folder.") from error
        return cls(target, epochs, outputs, run.assessment.unit, "log_loss" in run.metrics)

    def grouped(self, run: Run) -> Self:
        """Those of a stored `run`, with `block` and `stimulus`. In a run of format 1 or 2, each trial is its own."""
        cube = run.cube()
        keys = _names_of_records(run)
        known = [name for name in (*keys, "block", "stimulus", *time_series.COLUMNS) if name in cube.coords]
        trials = pd.DataFrame({name: cube[name].to_numpy() for name in known})
        names = trials.columns.intersection([*TRIAL, "block", "stimulus"])
        trials[names] = trials[names].astype(str).map(as_text)
        epochs = self.epochs.round({"onset": 6}).merge(trials.round({"onset": 6}).drop_duplicates(keys), "left", keys)
        own = "trial " + epochs["record"].astype(str)
        return replace(self, epochs=epochs.assign(**{n: epochs.get(n, own).fillna(own) for n in ("block", "stimulus")}))

    def in_order(self) -> Self:
        """By `TRIAL`."""
        order = self.epochs.reset_index(drop=True).sort_values(TRIAL, kind="stable").index
        return replace(self, epochs=self.epochs.iloc[order], outputs=self.outputs[order])

    @cached_property
    def rows(self) -> pd.DataFrame:
        """`epochs`, with each answer in `y_pred`."""
        return self.epochs.assign(y_pred=self.target.answers(self.outputs))

    def by_trial(self, *apart: str) -> Self:
        """A row for each trial, with its mean outputs. Epochs that differ in the columns `apart` stay apart."""
        trial = self.epochs.groupby([*apart, *self.target.one_answer_for], sort=False).ngroup().to_numpy()
        outputs, baselines = (
            each.groupby(trial).mean() for each in (pd.DataFrame(self.outputs), self.epochs.filter(like="baseline_"))
        )
        firsts = self.epochs.iloc[np.unique(trial, return_index=True)[1]].reset_index(drop=True)
        return replace(self, epochs=firsts.assign(**baselines), outputs=outputs.to_numpy(), unit="row")

    @cached_property
    def scored(self) -> Self:
        """A row for each `unit`."""
        return self if self.unit == "row" else self.by_trial()

    @cached_property
    def _arrays(self) -> tuple[Any, Any, IntArray]:
        return self.rows["y"].to_numpy(), self.rows["y_pred"].to_numpy(), pd.factorize(self.rows["subject"])[0]

    def _scores(self) -> dict[str, float]:
        return self.target.scores(*self._arrays)

    def split_by(self, column: str) -> Iterator[tuple[Any, Self]]:
        for name, rows in self.rows_of_each(column).items():
            yield name, replace(self, epochs=self.epochs.iloc[rows], outputs=self.outputs[rows])

    def rows_of_each(self, column: str) -> dict[Any, IntArray]:
        rows = self.epochs.groupby(column).indices
        return {name: rows[name] for name in self.epochs[column].unique()}

    def shares(self, metric: str, *, each_subject: bool = False) -> pd.Series | None:
        """Each trial's part of a metric of all rows, or of its subject's, by `TRIAL`. None if it is no sum."""
        shares = (self.target.subject_shares if each_subject else self.target.shares)(metric, *self._arrays)
        if shares is None:
            return None
        return self.epochs.assign(share=shares).dropna(subset="share").groupby(TRIAL, sort=False)["share"].sum()

    def by_subject(self, metric: str) -> pd.Series | None:
        """Of a metric that has `shares`."""
        scores = self.target.subject_scores(metric, *self._arrays)
        return None if scores is None else pd.Series(scores, self.rows["subject"].unique())

    def among(self, trials: pd.Index) -> Self:
        kept = pd.MultiIndex.from_frame(self.epochs[TRIAL]).isin(trials)
        return replace(self, epochs=self.epochs[kept].reset_index(drop=True), outputs=self.outputs[kept])

    def tally(self) -> Tally:
        return self.target.tally(self.scored.rows)

    def main_scores(self) -> dict[str, float]:
        return self.scored._scores() | {f"epoch_{name}": score for name, score in self._scores().items()}

    def metrics(self) -> dict[str, float]:
        rows, chance = self.scored.rows, self.target.chance(self._arrays[0]) or 0.0
        found = self.main_scores() | {"chance": chance} | self.target.more_scores(rows, self.scored.outputs)
        return found | (probability_scores(self._arrays[0], self.outputs) if self.are_probabilities else {})

    def extremes(self) -> dict[str, float]:
        """The main score of the worst and of the best subject, where there are several."""
        scores = self.scored.by_subject(self.target.metric)
        if scores is None or scores.count() < 2:
            return {}
        ends = {"worst": scores.min(), "best": scores.max()}
        return {f"{name}_subject_{self.target.metric}": float(score) for name, score in ends.items()}

    def scores_by(self, column: str) -> list[dict[str, Any]]:
        """The main scores of each fold or subject."""
        scored = self if self.unit == "row" else self.by_trial(column)
        n_trials, per_trial = (
            scored.epochs.drop_duplicates(list({column, *TRIAL}))[column].value_counts(),
            scored._scores_by(column),
        )
        return [
            {column: name, "n_trials": int(n_trials[name]), **per_trial[name]}
            | {f"epoch_{key}": score for key, score in per_epoch.items()}
            for name, per_epoch in self._scores_by(column).items()
        ]

    def _scores_by(self, column: str) -> dict[Any, dict[str, float]]:
        groups, names = pd.factorize(self.epochs[column])
        return dict(zip(names, self.target.scores_of_groups(*self._arrays, groups), strict=True))

    def details(self) -> dict[str, Any]:
        """Its part of `run.json`."""
        found = {"classes": list(self.target.classes), **self.target.details(self.scored.rows)}
        return found | {"per_subject": self.scores_by("subject"), "per_fold": self.scores_by("fold")}

    def table(self) -> pd.DataFrame:
        """As in `predictions.csv`."""
        table = self.epochs[["fold", *TRIAL, "onset"]].assign(label=self.epochs[self.target.column])
        return table.assign(**self.target.output_columns(self.outputs))

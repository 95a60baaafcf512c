"""A rating that moves in time as the target. Each window is a row, and every score is taken within each person."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.judging.inference import Tally, about_means, crossed
from eegaffect.judging.targets.rating import Rating
from eegaffect.judging.targets.target import Labels


@dataclass(frozen=True)
class MovingRating(Rating):
    """Its rows have the columns of `judging.time_series`."""

    figures: ClassVar[Mapping[str, str]] = {"subjects": "predicted", "traces": "traces"}

    def baselines(self, train: pd.DataFrame, given: pd.DataFrame, test: pd.DataFrame) -> dict[str, Labels]:
        """With a line over the time since the start, and for the stimulus the other people's mean trace."""
        found = super().baselines(train, given, test)
        level, known = found["baseline_subject"], train["subject"].factorize()[0]
        elapsed, y = (about_means(train[name].to_numpy(float), known) for name in ("elapsed", "y"))
        slope = elapsed @ y / (elapsed @ elapsed or np.inf)
        found["baseline_time"] = level + slope * (test["elapsed"].to_numpy() - train["elapsed"].mean())
        found["baseline_stimulus"] = np.where(test["others"].isna(), found["baseline_stimulus"], test["others"])
        return found

    def scores(self, y: Labels, y_pred: Labels, subject: IntArray) -> dict[str, float]:
        people = pd.Series(subject).groupby(subject).indices.values()
        own = pd.DataFrame(Rating.scores(self, y[rows], y_pred[rows], subject[rows]) for rows in people)
        return own.mean().to_dict() | {"r": super().scores(y, y_pred, subject)["r"]}

    def more_scores(self, rows: pd.DataFrame, outputs: FloatArray) -> dict[str, float]:
        y, subject, found = rows["y"].to_numpy(), rows["subject"].factorize()[0], dict[str, float]()
        for name in rows.filter(like="baseline_"):
            if name != "baseline_stimulus" or rows["others"].notna().any():
                own = self.scores(y, rows[name].to_numpy(), subject)
                keys = ("rmse", "mae", "r") if name in ("baseline_time", "baseline_stimulus") else ("rmse", "mae")
                found |= {f"{name}_{key}": own[key] for key in keys}
        return found

    def shifted_null(self, tally: Tally, timing: pd.DataFrame, rng: np.random.Generator) -> tuple[float, FloatArray]:
        """Of the predictions about each fold's mean, unless the score itself is below chance.

        A model that lacks a high stretch has a low mean. That pulls `r` far below 0, and no shift of the labels does.
        """
        if "fold" in timing and self.score(tally) > 0:
            folds = crossed(tally.subject, timing["fold"].factorize()[0])
            tally = replace(tally, y_pred=about_means(tally.y_pred, folds))
        return super().shifted_null(tally, timing, rng)

    def beside(self, metric: str) -> dict[str, str]:
        names = {"each stimulus's mean": "the others' trace"}
        return {names.get(name, name): key for name, key in super().beside(metric).items()}

    def evidence(self, rows: pd.DataFrame) -> FloatArray:
        return rows["y"].groupby(rows["span"].to_numpy()).transform("mean").to_numpy()[:, None]

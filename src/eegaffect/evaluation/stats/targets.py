"""What is predicted: classes, or a rating as a number. Each target has its own scores, baselines and null."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eegaffect.arrays import FloatArray
from eegaffect.evaluation.protocols import is_rated
from eegaffect.evaluation.stats.inference import Tally, crossed, shuffled
from eegaffect.evaluation.stats.metrics import Predictions, subject_prior
from eegaffect.evaluation.stats.ratings import RatingPredictions, RatingTally, about_means, mean_ratings

AnyTally = Tally | RatingTally
AnyPredictions = Predictions | RatingPredictions


@dataclass(frozen=True)
class Classes:
    """`y` is a class's place among the `classes`, and a model gives a score for each."""

    classes: tuple[str, ...]
    metric: ClassVar[str] = "balanced_accuracy"
    is_number: ClassVar[bool] = False

    @property
    def n_outputs(self) -> int:
        return len(self.classes)

    def y_of(self, rows: pd.DataFrame) -> NDArray[Any]:
        return pd.Index(self.classes).get_indexer(rows["label"])

    def relabelled(self, rows: pd.DataFrame, y: NDArray[Any]) -> pd.DataFrame:
        return rows.assign(label=np.asarray(self.classes)[y])

    def chance(self, y: NDArray[Any]) -> float:
        return 1 / len(np.unique(y))

    def answers(self, scores: FloatArray) -> NDArray[Any]:
        return scores.argmax(axis=1)

    def baselines(self, train: pd.DataFrame, test: pd.DataFrame) -> dict[str, NDArray[Any]]:
        """Further columns for `test`: what is answered without EEG."""
        return {"prior": subject_prior(train, test["subject"])}

    def predictions(self, epochs: pd.DataFrame, scores: FloatArray) -> AnyPredictions:
        return Predictions(epochs, scores, self.classes)

    def permuted(self, trials: pd.DataFrame, unit: str | None, rng: np.random.Generator) -> NDArray[Any]:
        """The classes swap names within each `unit`. With no unit, each subject's blocks swap labels."""
        if unit is None:
            return _blocks_swapped(trials, rng)
        y, units = trials["y"].to_numpy(), pd.factorize(trials[unit])[0]
        return rng.permuted(np.tile(np.arange(y.max() + 1), (units.max() + 1, 1)), axis=1)[units, y]


@dataclass(frozen=True)
class Number:
    """`y` is the rating, and a model gives one column: its prediction."""

    classes: ClassVar[tuple[str, ...]] = ()
    metric: ClassVar[str] = "r"
    is_number: ClassVar[bool] = True
    n_outputs: ClassVar[int] = 1

    def y_of(self, rows: pd.DataFrame) -> NDArray[Any]:
        return rows["rating"].to_numpy(float)

    def relabelled(self, rows: pd.DataFrame, y: NDArray[Any]) -> pd.DataFrame:
        return rows.assign(label=y.astype(str), rating=y)

    def chance(self, y: NDArray[Any]) -> float:
        return 0.0

    def answers(self, scores: FloatArray) -> NDArray[Any]:
        return scores[:, 0]

    def baselines(self, train: pd.DataFrame, test: pd.DataFrame) -> dict[str, NDArray[Any]]:
        return mean_ratings(train, test)

    def predictions(self, epochs: pd.DataFrame, scores: FloatArray) -> AnyPredictions:
        return RatingPredictions(epochs, scores)

    def permuted(self, trials: pd.DataFrame, unit: str | None, rng: np.random.Generator) -> NDArray[Any]:
        """Half of the units have their ratings mirrored about each person's mean. With no unit, blocks swap them."""
        if unit is None:
            return _blocks_swapped(trials, rng)
        y, units = trials["y"].to_numpy(), pd.factorize(trials[unit])[0]
        mirrored = rng.integers(2, size=units.max() + 1)[units]
        return y - 2 * mirrored * about_means(y, pd.factorize(trials["subject"])[0])


Target = Classes | Number


def target_of(trials: pd.DataFrame) -> Target:
    return Number() if is_rated(trials) else Classes(tuple(sorted(trials["label"].unique())))


def _blocks_swapped(trials: pd.DataFrame, rng: np.random.Generator) -> NDArray[Any]:
    y, subject = trials["y"].to_numpy(), pd.factorize(trials["subject"])[0]
    _, first, cell = np.unique(crossed(subject, trials["block"].to_numpy(), y), return_index=True, return_inverse=True)
    return shuffled(y[first], subject[first], 1, rng)[0, cell]

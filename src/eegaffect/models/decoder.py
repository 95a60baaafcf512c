"""Everything that is fitted on a training fold, as one scikit-learn estimator."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import StandardScaler
from sklearn.utils import gen_batches

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.features.extraction.table import Column, array_positions, columns_of, signal_channels, spd_blocks
from eegaffect.models.ensemble import PerAxis
from eegaffect.models.estimators import balances_itself, call_with_metadata, class_scores, global_seed, needs_of, seeded
from eegaffect.models.riemann import TangentSpace

_LARGE_VALUES, _BLOCK_VALUES = 2**22, 2**16
_WITHOUT_SELECTION = {
    "channels": "A network needs all the values of each electrode.",
    "axes": "A network needs its variable whole.",
    "matrices": "This classifier needs whole covariance matrices.",
    "array": "classifier_input=array keeps a variable whole, so put any selector into the classifier's own pipeline.",
}


@dataclass(eq=False, repr=False)
class AsArray(TransformerMixin, BaseEstimator):
    """A table's rows in the shape of `positions`."""

    positions: IntArray

    def fit(self, X: FloatArray, y: None = None) -> Self:
        return self

    def transform(self, X: FloatArray) -> FloatArray:
        return X.take(self.positions, axis=1)


def _standardised(scaler: StandardScaler, X: FloatArray, copy: bool) -> FloatArray:
    """A large table's moments are summed here, in a quarter of the scaler's time and without a copy of the table."""
    if X.size <= _LARGE_VALUES:
        return scaler.fit(X).transform(X, copy=copy)
    # About a row of the table, so that a constant column has no variance at all.
    origin, sums, squares = X[0].astype(float), np.zeros(X.shape[1]), np.zeros(X.shape[1])
    for rows in gen_batches(len(X), max(1, _BLOCK_VALUES // X.shape[1])):
        block = X[rows] - origin
        sums += block.sum(axis=0)
        squares += np.einsum("ij,ij->j", block, block)
    spread = np.sqrt(np.maximum(squares / len(X) - (sums / len(X)) ** 2, 0))
    # Two rows with the table's mean, variance and weight stand in for it.
    scaler.fit(origin + sums / len(X) + [-spread, spread], sample_weight=len(X) / 2)
    return scaler.transform(X, copy=copy)


@dataclass(eq=False, repr=False)
class Inputs(TransformerMixin, BaseEstimator):
    """From a feature table to what a classifier `takes`: an `array`, or one of the forms in `Needs`.

    `axes` is a network's array, which keeps its columns' names.
    For a `table`: the columns of the electrodes, the tangent space of SPD matrices, scaling, then selection.
    """

    selection: Any = None
    electrodes: Collection[str] | None = None
    takes: str = "table"
    random_state: int | None = None

    def fit(self, X: FloatArray, y: Any, columns: Sequence[Column], **metadata: Any) -> Self:
        self.fit_transform(X, y, columns, **metadata)
        return self

    def fit_transform(
        self, X: FloatArray, y: Any, columns: Sequence[Column], copy: bool = True, **metadata: Any
    ) -> FloatArray:
        """Without `copy`, X may be overwritten."""
        self.kept_ = columns_of(columns, self.electrodes)
        if not len(self.kept_):
            electrodes = ", ".join(self.electrodes or ())
            raise EEGAffectError(f"No feature comes from {electrodes} alone. Keep more electrodes.")
        if self.selection is not None and self.takes != "table":
            raise EEGAffectError(f"{_WITHOUT_SELECTION[self.takes]} Give selection=none.")
        self.steps_: list[Any] = self._steps([columns[position] for position in self.kept_])
        X = self._kept(X)
        for step in self.steps_:
            X = _standardised(step, X, copy) if isinstance(step, StandardScaler) else step.fit_transform(X, y)
        if self.selection is not None:
            self.steps_.append(selector := seeded(self.selection, self.random_state))
            with global_seed(self.random_state):
                X = call_with_metadata(selector, "fit_transform", X, self._for_selector(y), **metadata)
        return X

    def transform(self, X: FloatArray) -> FloatArray:
        X = self._kept(X)
        for step in self.steps_:
            X = step.transform(X)
        return X

    def selected(self) -> IntArray | None:
        """Positions in the table of the columns that the selector chose, best first where it ranks them."""
        if self.selection is None or not hasattr(self.steps_[-1], "get_support"):
            return None
        selector = self.steps_[-1]
        chosen = selector.get_support(indices=True)
        ranking = getattr(selector, "ranking_", chosen)
        return self.kept_[ranking if np.array_equal(np.sort(ranking), chosen) else chosen]

    def output_columns(self, columns: Sequence[Column]) -> list[Column] | None:
        """None for an array, and after a projection, whose columns are no longer any one feature."""
        positions = self.kept_ if self.selection is None else self.selected()
        return None if positions is None or self.takes == "array" else [columns[at] for at in np.sort(positions)]

    def _steps(self, columns: Sequence[Column]) -> list[Any]:
        if self.takes in ("array", "axes"):
            return [AsArray(array_positions(columns))]
        # A network scales a signal itself, by channel and not by sample.
        if self.takes == "matrices" or (self.takes == "channels" and signal_channels(columns)):
            return []
        blocks = spd_blocks(columns) if self.takes == "table" else []
        return [TangentSpace(blocks), StandardScaler()] if blocks else [StandardScaler()]

    def _for_selector(self, y: Any) -> Any:
        return y

    def _kept(self, X: FloatArray) -> FloatArray:
        return X if self.electrodes is None else X[:, self.kept_]


def fit_explained(estimator: Any, X: FloatArray, y: Any, seed: int | None, **metadata: Any) -> None:
    """Fit a classifier or a regressor, and turn what it refuses into one clear error."""
    if (n_neighbors := getattr(estimator, "n_neighbors", None) or 0) > len(X):
        fault = f"classifier.n_neighbors={n_neighbors} is more than the {len(X)} epochs of a training fold."
        raise EEGAffectError(f"{fault} Lower it.")
    with warnings.catch_warnings(), global_seed(seed):
        # An iteration limit is a setting, and a class of one epoch is reported as rare.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", "Only one sample available|The number of unique classes")
        try:
            call_with_metadata(estimator, "fit", X, y, **metadata)
        except EEGAffectError:
            raise
        except (ValueError, NotImplementedError) as error:
            raise EEGAffectError(
                f"classifier: {type(estimator).__name__} cannot be fitted on {X.shape[0]} epochs of "
                f"{' × '.join(map(str, X.shape[1:]))} features: {error} Change its settings, or choose another "
                "classifier."
            ) from error


@dataclass(eq=False, repr=False)
class Head(ClassifierMixin, BaseEstimator):
    """A classifier that scores all `classes`, whichever of them its training fold held.

    With `balance`, one that has no class weights or priors of its own has its probabilities divided by the training
    priors, which has the same aim.
    """

    classifier: Any
    classes: ArrayLike | None = None
    balance: bool = True
    random_state: int | None = None

    def fit(self, X: FloatArray, y: Any, **metadata: Any) -> Self:
        seen, counts = np.unique(y, return_counts=True)
        self.classes_ = seen if self.classes is None else np.asarray(self.classes)
        self.seen_, self.weights_ = np.searchsorted(self.classes_, seen), np.ones(len(counts))
        self.classifier_ = seeded(self.classifier, self.random_state) if len(seen) > 1 else None
        if self.classifier_ is None:
            return self
        fit_explained(self.classifier_, X, y, self.random_state, **metadata)
        if self.balance and hasattr(self.classifier_, "predict_proba") and not balances_itself(self.classifier_):
            self.weights_ = 1 / counts
        return self

    def predict_proba(self, X: FloatArray, trials: IntArray | None = None) -> FloatArray:
        scores = np.zeros((len(X), len(self.classes_)))
        scores[:, self.seen_] = 1.0
        if self.classifier_ is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                found = class_scores(self.classifier_, X, trials) * self.weights_
            # Constant features leave some classifiers with nothing to say.
            scores[:, self.seen_] = np.where(np.isfinite(found).all(axis=1, keepdims=True), found, 1.0)
        return scores / scores.sum(axis=1, keepdims=True)

    def outputs(self, X: FloatArray, trials: IntArray | None = None) -> FloatArray:
        return self.predict_proba(X, trials)

    def networks(self) -> list[Any]:
        """The fitted classifiers that went pass by pass: one, or one for each axis of the labels."""
        fitted = self.classifier_.models_ if isinstance(self.classifier_, PerAxis) else [self.classifier_]
        return [each for each in fitted if needs_of(each).training_warnings]


@dataclass(eq=False, repr=False)
class BaseDecoder(BaseEstimator):
    """A feature table in, answers out: `Inputs`, then a head.

    The parameters are those of a `Recipe`, with all the `classes` that it must score, and their levels on the labels'
    `axes` where those are learnt apart. `groups` and `trials` reach every inner step that asks for them.
    """

    classifier: Any
    selection: Any = None
    electrodes: Collection[str] | None = None
    classifier_input: str = "table"
    class_weight: str | None = "balanced"
    classes: ArrayLike | None = None
    axes: Sequence[Sequence[int]] | None = None
    random_state: int | None = None
    aligner_: Any = field(default=None, init=False)
    """What an adaptation has learnt. Its caller applies it to each person's rows first."""

    __metadata_request__fit: ClassVar = {"trials": True, "groups": True}
    __metadata_request__predict: ClassVar = {"trials": True}

    def halves(self) -> tuple[Inputs, Any]:
        """Not yet fitted. A search fits the first once for many of the second."""
        raise NotImplementedError

    @property
    def _takes(self) -> str:
        takes = needs_of(self.classifier).takes
        if takes == "channels" and self.classifier_input == "array":
            return "axes"
        return self.classifier_input if takes == "table" else takes

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        columns: Sequence[Column] | None = None,
        trials: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        copy: bool = True,
        subjects: ArrayLike | None = None,
    ) -> Self:
        """`X` is `epoch × column`. Without `columns`, each is a plain value. Without `copy`, X may be overwritten."""
        X, y = np.asarray(X), np.asarray(y)
        columns = columns or [Column(str(at), "", (), None, position=(at,)) for at in range(X.shape[1])]
        self.inputs_, self.head_ = self.halves()
        prepared = self.inputs_.fit_transform(X, y, columns, copy, trials=trials, groups=groups)
        kept = self.inputs_.output_columns(columns)
        self.head_.fit(prepared, y, trials=trials, groups=groups, subjects=subjects, columns=kept)
        return self

    def outputs(self, X: ArrayLike, trials: IntArray | None = None) -> FloatArray:
        """A row for each epoch: a score for each class, or the one rating."""
        return self.head_.outputs(self.inputs_.transform(np.asarray(X)), trials)


class Decoder(ClassifierMixin, BaseDecoder):
    """The decoder of classes."""

    __metadata_request__predict_proba: ClassVar = {"trials": True}

    def halves(self) -> tuple[Inputs, Head]:
        classifier = self.classifier if self.axes is None else PerAxis(self.classifier, self.axes)
        # A pipeline on arrays is run as its author wrote it. Nothing tells whether it has priors to divide by.
        balance = self.class_weight == "balanced" and self._takes != "array"
        inputs = Inputs(self.selection, self.electrodes, self._takes, self.random_state)
        return inputs, Head(classifier, self.classes, balance, self.random_state)

    @property
    def classes_(self) -> NDArray[Any]:
        return self.head_.classes_

    def predict_proba(self, X: ArrayLike, trials: IntArray | None = None) -> FloatArray:
        """`epoch × class` scores that sum to one. They rank the classes, and are not calibrated."""
        return self.outputs(X, trials)

    def predict(self, X: ArrayLike, trials: IntArray | None = None) -> NDArray[Any]:
        return self.classes_[self.predict_proba(X, trials).argmax(axis=1)]

"""The score that a search maximises: balanced accuracy or r per epoch, over inner folds, and how noisy it is."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Part, Task
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.space import Search
from eegaffect.features import Column
from eegaffect.models.estimators import margins_to_scores, needs_of
from eegaffect.models.grouping import evened
from eegaffect.models.svm import SharedKernel, resolve_gamma
from eegaffect.store.specs import digest

KEPT_BYTES = 2**30
_MOST_EPOCHS_FOR_A_KERNEL = 6000
# Fewer people, sessions or stimuli than this say too little about the noise, and blocks are counted instead.
_FEWEST_GROUPS = 6


@dataclass(frozen=True, eq=False)
class InnerScore:
    """`leads` has each unit's part of the lead over `chance`, and `weights` the share of the score that it decides.

    `one_answer` says that the model gave all epochs one class, in half of the folds or more.
    """

    chance: float
    leads: FloatArray
    weights: FloatArray
    one_answer: bool

    @property
    def value(self) -> float:
        return round(self.chance + float(self.leads.sum()), 12)


@dataclass(eq=False)
class _Prepared:
    """An inner fold after scaling and selection, both fitted on its own training side. A row stands for `n_epochs`."""

    train: FloatArray
    test: FloatArray
    y_train: IntArray
    y_test: IntArray
    train_trials: IntArray
    test_trials: IntArray
    groups: IntArray
    train_subjects: IntArray
    columns: list[Column] | None
    test_units: IntArray
    test_subjects: IntArray
    n_epochs: float
    kernel: SharedKernel | None = None

    @property
    def kernel_bytes(self) -> int:
        return SharedKernel.bytes_for(len(self.train), len(self.test))

    @property
    def nbytes(self) -> int:
        return self.train.nbytes + self.test.nbytes + (self.kernel_bytes if self.kernel else 0)


class InnerScorer:
    """Scores recipes on the training rows of one outer fold. Those that differ in the classifier alone
    share their prepared folds, and an SVM's distances with them."""

    def __init__(self, task: Task, search: Search, rows: IntArray) -> None:
        self.task, self.search, self._rows = task, search, rows
        self.folds = task.inner_folds(rows, search.inner_splits)
        blocks, groups = task.base.epochs["block"].to_numpy(), np.zeros(len(task.y), np.intp)
        groups[rows] = blocks[rows] if search.inner_splits == "trials" else task.groups(task.base, rows)
        if any(task.target.lacks_classes(task.y[test]) for _, test in self.folds):
            rng = np.random.default_rng(task.seed)
            # Shuffled, since they come class by class, and a trial may be given up after the first few.
            shuffled = [self.folds[number] for number in rng.permutation(len(self.folds))]
            self.folds = [(evened(train, test, groups, task.y, rng), test) for train, test in shuffled]
        self._units = pd.factorize(groups if len(np.unique(groups[rows])) >= _FEWEST_GROUPS else blocks)[0]
        self._subjects = pd.factorize(task.base.epochs["subject"])[0]
        self.chance = task.target.chance(task.y[rows]) or 0.0
        self._prepared: dict[tuple[str, int], _Prepared] = {}
        self._bytes = 0

    def running_scores(self, recipe: Recipe) -> Iterator[InnerScore]:
        """The score over the folds so far, after each one."""
        tested, n_units = [], self._units.max() + 1
        for fold in self._folds_for(recipe):
            tested.append((fold.y_test, self._predict(recipe, fold), fold.test_units, fold.test_subjects))
            yield InnerScore(self.chance, *self.task.target.inner_leads(tested, n_units))

    def gamma_scale(self, settings: Mapping[str, Any]) -> float:
        """What `gamma=scale` comes to, for the table that the classifier gets under these settings."""
        # Settings that the data cannot bear are reported by their own trial.
        with suppress(EEGAffectError):
            for fold in self._folds_for(self.task.recipe_with(settings)):
                return float(f"{resolve_gamma('scale', fold.train.reshape(len(fold.train), -1)):.3g}")
        return 1.0

    def _folds_for(self, recipe: Recipe) -> Iterator[_Prepared]:
        kernel = needs_of(recipe.classifier).kernel
        shares_pairs = kernel is not None and self.task.axes is None and recipe.classifier_input == "table"
        shares_pairs &= self.task.decoder(recipe).classifier is recipe.classifier
        key = digest(recipe.table_key, recipe.selection, recipe.electrodes, kernel)
        for number in range(len(self.folds)):
            if fold := self._prepared.get((key, number)) or self._prepare(recipe, number, shares_pairs):
                self._keep((key, number), fold, recipe)
                yield fold

    def _predict(self, recipe: Recipe, fold: _Prepared) -> IntArray:
        if fold.n_epochs > 1:
            recipe = replace(recipe, classifier=recipe.classifier.standing_for(fold.n_epochs))
        if fold.kernel is not None:
            margins = recipe.classifier.margins_from(fold.kernel, fold.y_train)
            return np.unique(fold.y_train)[margins_to_scores(margins).argmax(axis=1)]
        head = self.task.decoder(recipe).halves()[1]
        metadata = {"trials": fold.train_trials, "groups": fold.groups, "subjects": fold.train_subjects}
        head.fit(fold.train, fold.y_train, columns=fold.columns, **metadata)
        return self.task.target.answers(head.outputs(fold.test, fold.test_trials))

    def _prepare(self, recipe: Recipe, number: int, shares_pairs: bool) -> _Prepared | None:
        train, test = (self.task.part(recipe, rows) for rows in self.folds[number])
        if not len(train.rows) or not len(test.rows):
            return None
        n_epochs, n_both = len(train.rows), len(train.rows) + len(test.rows)
        if is_thinned(recipe, self.search, n_both):
            train, test = (_thinned(part, _MOST_EPOCHS_FOR_A_KERNEL / n_both) for part in (train, test))
        inputs, groups = self.task.decoder(recipe).halves()[0], self.task.groups(train.samples, train.rows)
        aligner, X = self.task.learn_alignment(recipe, train)
        fold = _Prepared(
            inputs.fit_transform(X, train.y, train.samples.columns, trials=train.trials, groups=groups),
            inputs.transform(self.task.aligned(aligner, recipe, test, self._rows)),
            train.y,
            test.y,
            train.trials,
            test.trials,
            groups,
            train.subjects,
            inputs.output_columns(train.samples.columns),
            self._units[in_base := self.task.base_rows(test.samples, test.rows)],
            self._subjects[in_base],
            n_epochs / len(train.rows),
        )
        # A kernel that cannot be kept for the next setting is no better than a plain fit.
        if shares_pairs and fold.kernel_bytes <= KEPT_BYTES // min(len(self.folds), 4) and np.ptp(train.y):
            fold.kernel = SharedKernel(recipe.classifier, fold.train, fold.test)
        return fold

    def _keep(self, key: tuple[str, int], fold: _Prepared, recipe: Recipe) -> None:
        # An electrode search never returns to a subset.
        if key in self._prepared or recipe.electrodes != self.task.recipe.electrodes:
            return
        if self._bytes + fold.nbytes > KEPT_BYTES:
            self._prepared = {other: kept for other, kept in self._prepared.items() if other[0] == key[0]}
            self._bytes = sum(kept.nbytes for kept in self._prepared.values())
        if self._bytes + fold.nbytes <= KEPT_BYTES:
            self._prepared[key] = fold
            self._bytes += fold.nbytes


def is_thinned(recipe: Recipe, search: Search, n_epochs: int) -> bool:
    return n_epochs > _MOST_EPOCHS_FOR_A_KERNEL and bool(needs_of(recipe.classifier).kernel) and not search.thorough


def _thinned(part: Part, share: float) -> Part:
    """Epochs spread evenly over each trial. They are much alike, and a kernel costs the square of their number."""
    place = pd.Series(part.trials).groupby(part.trials).cumcount().to_numpy()
    kept = np.floor(place * share) > np.floor((place - 1) * share)
    return Part(part.samples, part.rows[kept], part.y[kept])

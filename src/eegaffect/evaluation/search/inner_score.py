"""The score that a search maximises: balanced accuracy per epoch, pooled over inner folds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.evaluation.fitting.task import Task
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.stats.metrics import balanced_accuracy
from eegaffect.features import Column
from eegaffect.models.estimators import margins_to_scores, needs_of
from eegaffect.models.svm import SharedKernel
from eegaffect.store.specs import digest

KEPT_BYTES = 2**30


@dataclass(eq=False)
class _Prepared:
    """An inner fold after scaling and selection, both fitted on its own training side."""

    train: FloatArray
    test: FloatArray
    y_train: IntArray
    y_test: IntArray
    train_trials: IntArray
    test_trials: IntArray
    groups: IntArray
    columns: list[Column] | None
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
        self.task, self.search = task, search
        self.folds = task.inner_folds(rows, search.inner_splits)
        self._prepared: dict[tuple[str, int], _Prepared] = {}
        self._bytes = 0

    def running_scores(self, recipe: Recipe) -> Iterator[float]:
        """The score over the folds so far, after each one."""
        kernel = needs_of(recipe.classifier).kernel
        shares_pairs = kernel is not None and self.task.axes is None and recipe.classifier_input == "table"
        key = digest(recipe.table_key, recipe.selection, recipe.electrodes, kernel)
        truth, predicted = [], []
        for number in range(len(self.folds)):
            fold = self._prepared.get((key, number)) or self._prepare(recipe, number, shares_pairs)
            if fold is None:
                continue
            self._keep((key, number), fold, recipe)
            truth.append(fold.y_test)
            predicted.append(self._predict(recipe, fold))
            yield balanced_accuracy(np.concatenate(truth), np.concatenate(predicted))

    def _predict(self, recipe: Recipe, fold: _Prepared) -> IntArray:
        if fold.kernel is not None:
            margins = recipe.classifier.margins_from(fold.kernel, fold.y_train)
            return np.unique(fold.y_train)[margins_to_scores(margins).argmax(axis=1)]
        head = self.task.decoder(recipe).halves()[1]
        head.fit(fold.train, fold.y_train, trials=fold.train_trials, groups=fold.groups, columns=fold.columns)
        return head.predict_proba(fold.test, fold.test_trials).argmax(axis=1)

    def _prepare(self, recipe: Recipe, number: int, shares_pairs: bool) -> _Prepared | None:
        train, test = (self.task.part(recipe, rows) for rows in self.folds[number])
        if not len(train.rows) or not len(test.rows):
            return None
        inputs, groups = self.task.decoder(recipe).halves()[0], self.task.groups(train.samples, train.rows)
        fold = _Prepared(
            inputs.fit_transform(train.X, train.y, train.samples.columns, trials=train.trials, groups=groups),
            inputs.transform(test.X),
            train.y,
            test.y,
            train.trials,
            test.trials,
            groups,
            inputs.output_columns(train.samples.columns),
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

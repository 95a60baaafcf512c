"""Support vector machines whose kernel comes from matrix products."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.kernel_approximation import Nystroem
from sklearn.svm import SVC, LinearSVC
from sklearn.utils import gen_batches
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from eegaffect.arrays import FloatArray
from eegaffect.machine import free_bytes, reused_array
from eegaffect.models.estimators import BestClassMixin, Needs
from eegaffect.models.smo import Kernel, KernelRows, Points, solve
from eegaffect.settings.rules import GAMMA, NUMBER, POSITIVE, RANDOM_STATE, WEIGHTS, accepts, check_keys, one_of, whole

# Under this, libsvm has done one fit before our compiled solver would have been loaded.
_FEWEST_ROWS_TO_SOLVE = 700
_PILOT_ROWS = 1500
# Symmetry halves the cost of a whole matrix, so it pays where the solver would ask for more than half the rows.
_SUPPORT_SHARE_FOR_A_MATRIX = 0.7
_SHARE_OF_FREE_MEMORY = 0.7
_LEAST_ROOM, _MOST_BYTES_OF_ROWS = 512, 2**31
_ROWS_PER_BLOCK = 1024


def _kernel_bytes(n_rows: int) -> int:
    """What a fit would like to have for its kernel: all of it, if the memory is there."""
    whole = 4 * n_rows**2
    return whole if whole <= _SHARE_OF_FREE_MEMORY * free_bytes() else 4 * n_rows * _LEAST_ROOM


KERNEL_NEEDS = Needs(
    seconds=lambda n_rows, n_columns: n_rows**2 * (n_columns + 200) / 5e10,
    memory=_kernel_bytes,
    slow_warning=(
        "A kernel SVM's time grows with the square of the epochs. On {n_rows:,.0f} of them, fitted {n_fits} times, "
        "it may take {hours:,.1f} hours of one core. classifier=svm_nystroem approximates it in linear time; a longer "
        "preprocess.window helps too."
    ),
)


SVM_RULES = {"C": POSITIVE, "gamma": GAMMA, "class_weight": WEIGHTS}


def resolve_gamma(gamma: float | str, X: FloatArray) -> float:
    """The number that scikit-learn means by `scale` and `auto`."""
    if gamma != "scale":
        return 1 / X.shape[1] if isinstance(gamma, str) else gamma
    # In blocks, which spares a copy of a large table.
    mean, blocks = X.mean(), np.split(X, range(_ROWS_PER_BLOCK, len(X), _ROWS_PER_BLOCK))
    return float(1 / (X.shape[1] * (sum(np.sum((block - mean) ** 2) for block in blocks) / X.size or 1.0)))


@accepts(**SVM_RULES, kernel=one_of("rbf", "poly"), degree=whole(1, 100), coef0=NUMBER)
@dataclass(eq=False, repr=False)
class KernelSVM(BestClassMixin, BaseEstimator):
    """scikit-learn's ``SVC`` with an RBF or polynomial kernel, computed by BLAS instead of row by row.

    A small problem goes to libsvm, as ``svc_``. A larger one is solved here, to the same tolerance.

    Parameters
    ----------
    kernel : {"rbf", "poly"}, default="rbf"
        exp(−γ‖x − y‖²), or (γ x·y + `coef0`) to the power of `degree`.
    C : float, default=1.0
        The cost of a training error. A smaller one regularises more.
    gamma : float or {"scale", "auto"}, default="scale"
        The kernel's coefficient, as in scikit-learn's ``SVC``.
    degree : int, default=3
        Of the polynomial kernel.
    coef0 : float, default=1.0
        Its constant.
    class_weight : "balanced" or None, default="balanced"
        Whether every class counts the same.

    Notes
    -----
    From 700 epochs, or in a search, our own solver takes libsvm's steps and stopping rule. After 100 steps for each
    epoch it also stops where the duality gap is within that tolerance. Its margins are tested to lie within 0.005 of
    ``SVC``'s. It holds the whole kernel matrix, at 4 bytes for each pair of epochs, where that fits in the free memory
    and most epochs will be support vectors, and otherwise computes rows as they are needed.

    Khateeb et al. give no γ or constant for their cubic kernel. ``svm_poly`` keeps the lower-order terms.

    References
    ----------
    Fan, Chen and Lin 2005, for the solver.
    """

    kernel: str = "rbf"
    C: float = 1.0
    gamma: float | str = "scale"
    degree: int = 3
    coef0: float = 1.0
    class_weight: str | None = "balanced"

    def fit_needs(self) -> Needs:
        return replace(KERNEL_NEEDS, kernel=self.kernel)

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_keys("classifier", self, vars(self))
        rows, y = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(y)
        self.classes_, self.gamma_ = np.unique(y), resolve_gamma(self.gamma, rows)
        kernel = self._kernel(self.gamma_)
        if len(rows) < _FEWEST_ROWS_TO_SOLVE:
            self.svc_ = SVC(kernel="precomputed", C=self.C, class_weight=self.class_weight)
            self.svc_.fit(kernel.between(rows, rows), y)
            self.support_vectors_ = rows[self.svc_.support_]
        else:
            coefficients, self.intercept_ = self._solved(y, lambda at, limits: _kernel_rows(kernel, rows[at], limits))
            support = coefficients.any(axis=1)
            self.svc_, self.support_vectors_, self.coefficients_ = None, rows[support], coefficients[support]
        return self

    def decision_function(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        kernel = self._kernel(self.gamma_)
        if self.svc_ is None:
            sums = Points(kernel, self.support_vectors_).weighted_sums(rows, self.coefficients_)
            return _by_class(sums + self.intercept_, len(self.classes_))
        # A large model of format 1 holds libsvm's own kernel.
        if self.svc_.kernel != "precomputed":
            return self.svc_.decision_function(rows)
        return np.concatenate([self._of_libsvm(kernel, rows[own]) for own in gen_batches(len(rows), _ROWS_PER_BLOCK)])

    def _of_libsvm(self, kernel: Kernel, rows: FloatArray) -> FloatArray:
        values = kernel.between(rows, self.support_vectors_)
        if len(self.classes_) == 2:
            return values @ self.svc_.dual_coef_[0] + self.svc_.intercept_[0]
        # libsvm wants a column for every training row, and reads only those of the support vectors.
        padded = np.zeros((len(rows), self.svc_.shape_fit_[0]))
        padded[:, self.svc_.support_] = values
        return self.svc_.decision_function(padded)

    def standing_for(self, n_epochs: float) -> Self:
        """The SVM that comes nearest to this one when each of its rows stands for so many."""
        return clone(self).set_params(C=self.C * n_epochs)

    def margins_from(self, shared: "SharedKernel", y: ArrayLike) -> FloatArray:
        """`fit(train, y).decision_function(test)`, without computing again what the last setting did."""
        check_keys("classifier", self, vars(self))
        train, test = shared.values_of(self._kernel(shared.named_gamma(self.gamma)))
        coefficients, intercepts = self._solved(y, lambda at, _: KernelRows(np.ascontiguousarray(train[at][:, at])))
        return _by_class(test @ coefficients + intercepts, len(np.unique(y)))

    def _kernel(self, gamma: float) -> Kernel:
        return Kernel(self.kernel, float(gamma), self.degree, float(self.coef0))

    def _solved(self, y: Any, kernel_rows: Callable[[Any, FloatArray], KernelRows]) -> tuple[FloatArray, FloatArray]:
        """`row × pair` coefficients and each pair's intercept. A positive margin is for the pair's second class."""
        classes, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        if len(classes) < 2:
            raise ValueError("It needs two classes, and has 1 class.")
        if self.class_weight == "balanced":
            weights = len(y) / (len(classes) * counts)
        else:
            weights = compute_class_weight(self.class_weight, classes=classes, y=np.asarray(y))
        pairs = list(combinations(range(len(classes)), 2))
        coefficients, intercepts = np.zeros((len(y), len(pairs))), np.zeros(len(pairs))
        for number, pair in enumerate(pairs):
            among = np.flatnonzero(np.isin(codes, pair)) if len(pairs) > 1 else slice(None)
            limits = self.C * weights[codes[among]] * np.where(codes[among] == pair[1], 1, -1)
            coefficients[among, number], intercepts[number] = solve(kernel_rows(among, limits), limits)
        return coefficients, intercepts


def _kernel_rows(kernel: Kernel, rows: FloatArray, limits: FloatArray) -> KernelRows:
    """The whole matrix where it fits and most rows will be needed, which a pilot on some of them foretells."""
    points = Points(kernel, rows)
    if len(rows) <= 2 * _PILOT_ROWS:
        return KernelRows(points.matrix())
    n_bytes = _SHARE_OF_FREE_MEMORY * free_bytes()
    if 4 * len(rows) ** 2 <= n_bytes:
        some = np.argsort(limits, kind="stable")[np.linspace(0, len(rows) - 1, _PILOT_ROWS).astype(int)]
        pilot, _ = solve(KernelRows(Points(kernel, rows[some]).matrix()), limits[some])
        if np.mean(pilot != 0) > _SUPPORT_SHARE_FOR_A_MATRIX:
            return KernelRows(points.matrix())
    room = np.clip(min(n_bytes, _MOST_BYTES_OF_ROWS) // (4 * len(rows)), _LEAST_ROOM, len(rows))
    return KernelRows(reused_array((int(room), len(rows)), np.float32), points)


def _by_class(margins: FloatArray, n_classes: int) -> FloatArray:
    """As in scikit-learn: a class's votes among the pairs, with its summed margins to break ties."""
    if n_classes == 2:
        return margins[:, 0]
    first, second = np.eye(n_classes)[np.array(np.triu_indices(n_classes, 1))]
    sums = margins @ (second - first)
    return (margins > 0) @ second + (margins <= 0) @ first + sums / (3 * (np.abs(sums) + 1))


class SharedKernel:
    """What a search keeps of one fold: its distances, and the kernel of the last `gamma` for the next `C`."""

    def __init__(self, svm: KernelSVM, train: FloatArray, test: FloatArray) -> None:
        self.named_gamma = cache(partial(resolve_gamma, X=train))
        # Distances do not depend on the origin, and far from it single precision would lose them.
        centre = train.mean(axis=0) * (svm.kernel == "rbf")
        train, test = (train - centre).astype(np.float32), (test - centre).astype(np.float32)
        self.pairs = [svm._kernel(1.0).pairwise(rows, train) for rows in (train, test)]
        if svm.kernel == "rbf":
            np.fill_diagonal(self.pairs[0], 0)
        self.values = [np.empty_like(pairs) for pairs in self.pairs]
        self.kernel: Kernel | None = None

    @staticmethod
    def bytes_for(n_train: int, n_test: int) -> int:
        return 8 * n_train * (n_train + n_test)

    def values_of(self, kernel: Kernel) -> list[NDArray[Any]]:
        """`train × train` and `test × train`."""
        if self.kernel != kernel:
            for pairs, values in zip(self.pairs, self.values, strict=True):
                kernel.of_pairs(pairs, out=values)
            self.kernel = kernel
        return self.values


@accepts(**SVM_RULES, n_components=whole(1), random_state=RANDOM_STATE)
@dataclass(eq=False, repr=False)
class NystroemSVM(BestClassMixin, BaseEstimator):
    """A linear SVM on Nyström's approximation of the RBF kernel: time and memory linear in the epochs.

    Parameters
    ----------
    C : float, default=1.0
        The cost of a training error. A smaller one regularises more.
    gamma : float or {"scale", "auto"}, default="scale"
        The kernel's coefficient, as in scikit-learn's ``SVC``.
    n_components : int, default=1000
        The training epochs that the kernel is approximated on.
    class_weight : "balanced" or None, default="balanced"
        Whether every class counts the same.
    random_state : int, default=0
        Seeds their choice.
    """

    C: float = 1.0
    gamma: float | str = "scale"
    n_components: int = 1000
    class_weight: str | None = "balanced"
    random_state: int = 0

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_keys("classifier", self, vars(self))
        rows, y = validate_data(self, X, y, dtype=np.float64)
        gamma, n_components = resolve_gamma(self.gamma, rows), min(self.n_components, len(rows))
        self.map_ = Nystroem(gamma=gamma, n_components=n_components, random_state=self.random_state)
        self.svc_ = LinearSVC(C=self.C, class_weight=self.class_weight, random_state=self.random_state)
        self.classes_ = self.svc_.fit(self.map_.fit_transform(rows), y).classes_
        return self

    def decision_function(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        return self.svc_.decision_function(self.map_.transform(validate_data(self, X, reset=False)))

"""Alignments that also learn from the training people, and so are fitted in each fold. None uses a test label."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import has_fit_parameter

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.features import Column
from eegaffect.features.base import SIGNAL, SPD
from eegaffect.models.alignment import BY
from eegaffect.models.decoder import Head, fit_explained
from eegaffect.models.estimators import call_with_metadata, class_scores
from eegaffect.settings.rules import POSITIVE, Rule, accepts, check_keys
from eegaffect.store.network_settings import is_stock, training_names
from eegaffect.store.specs import describe

# A covariance to aim at needs no more rows than this, and its factors grow with them.
_MOST_ROWS = 2000
# skada stops its exact solver after 200 steps, when it has moved at most 200 rows. It ends sooner once it is solved.
_EXACT_TRANSPORT_STEPS = 10**9


class Adaptation:
    """`learn` gives what the training people teach: an object with `of_person` and `transform`, or None."""

    by: str
    transductive: ClassVar[bool] = True
    uses_baselines: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_keys("alignment", self, vars(self))

    def learn(self, X: FloatArray, people: IntArray, columns: Sequence[Column]) -> Any:
        return None

    def around(self, classifier: Any) -> Any:
        return classifier


def for_each_person(aligner: Any, X: FloatArray, people: IntArray) -> FloatArray:
    """In place."""
    for rows in pd.Series(people).groupby(people).indices.values():
        X[rows] = aligner.of_person(X[rows])
    return X


def _within_people(X: FloatArray, people: IntArray, columns: Sequence[Column]) -> tuple[FloatArray, FloatArray]:
    """Some rows about their person's mean and of unit variance, and each column's scale."""
    if any(column.kind in (SPD, SIGNAL) for column in columns):
        fault = "This alignment scales single values, which would spoil a covariance matrix or a signal."
        raise EEGAffectError(f"{fault} Give features=log_covariance, or alignment=recenter.")
    codes, rows = pd.factorize(people)[0], slice(None, None, 1 + len(X) // _MOST_ROWS)
    centred = X[rows] - pd.DataFrame(X, copy=False).groupby(codes).mean().to_numpy()[codes[rows]]
    scale = np.where((size := centred.std(axis=0)) > 1e-9 * np.abs(X[rows]).max(axis=0), size, 1.0)
    return centred / scale, scale


@accepts(prior=POSITIVE, by=BY)
@dataclass(frozen=True)
class Running(Adaptation):
    """Running normalisation: each epoch is standardised by its person's epochs so far, with no labels and no future.

    It starts from the training people's mean and variance. Its result depends on the order of the trials, so where
    everyone had the classes in one order, a model can score by that alone.

    Parameters
    ----------
    prior : float, default=8
        How many of the person's epochs the training people count for. Their mean counts for less in a column where
        people differ more than one person's epochs do, by the ratio of those variances.
    by : {"subject", "session"}, default="session"
        What has a past of its own.

    References
    ----------
    Shen et al. 2022, Contrastive learning of subject-invariant EEG representations for cross-subject emotion
    recognition. IEEE Transactions on Affective Computing.
    """

    prior: float = 8
    by: str = "session"
    transductive = False

    def learn(self, X: FloatArray, people: IntArray, columns: Sequence[Column]) -> Any:
        return RunningScaler(self.prior).fit(X, people, columns)


class RunningScaler(BaseEstimator):
    """A person's `past` is their count, sum and sum of squares for each column, or None before their first epoch."""

    def __init__(self, prior: float) -> None:
        self.prior = prior

    def fit(self, X: FloatArray, people: IntArray, columns: Sequence[Column]) -> Self:
        self.mean_, self.scale_ = X.mean(axis=0), _within_people(X, people, columns)[1]
        # The more people differ in a column, the less the others' mean says of a new one.
        between = pd.DataFrame(X, copy=False).groupby(people).mean().var(ddof=0).to_numpy() / self.scale_**2
        self.weight_ = self.prior / np.maximum(between, 1)
        return self

    def _moments(self, X: FloatArray, past: FloatArray | None) -> FloatArray:
        z = (X - self.mean_) / self.scale_
        return np.cumsum([np.ones_like(z), z, z**2], axis=1) + (0 if past is None else past[:, None])

    def remembering(self, X: FloatArray, past: FloatArray | None) -> FloatArray | None:
        return self._moments(X, past)[:, -1] if len(X) else past

    def transform(self, X: FloatArray, past: FloatArray | None) -> FloatArray:
        count, total, squares = self._moments(X, past)
        variance = (self.prior + np.maximum(squares - total**2 / count, 0)) / (self.prior + count - 1)
        return ((X - self.mean_) / self.scale_ - total / (self.weight_ + count)) / np.sqrt(variance)

    def of_person(self, X: FloatArray) -> FloatArray:
        return self.transform(X, None)


@accepts(regularisation=POSITIVE, by=BY)
@dataclass(frozen=True)
class Coral(Adaptation):
    """Domain adaptation by correlation alignment (CORAL): each person's features get the training people's covariance.

    They are centred, whitened by their own covariance, and coloured with the one that the training people have about
    their own means. It uses all of the test person's unlabelled epochs, so a run is marked as transductive.

    Parameters
    ----------
    regularisation : float, default=1
        Added to the diagonal of both covariances, of standardised features.
    by : {"subject", "session"}, default="session"
        What counts as a domain.

    References
    ----------
    Sun, Feng and Saenko 2016, Return of frustratingly easy domain adaptation. Proceedings of AAAI 30.
    """

    regularisation: float = 1
    by: str = "session"

    def learn(self, X: FloatArray, people: IntArray, columns: Sequence[Column]) -> Any:
        return CoralMap(self.regularisation).fit(X, people, columns)


class CoralMap(BaseEstimator):
    def __init__(self, regularisation: float) -> None:
        self.regularisation = regularisation

    def fit(self, X: FloatArray, people: IntArray, columns: Sequence[Column]) -> Self:
        centred, self.scale_ = _within_people(X, people, columns)
        self.variances_, self.axes_ = _principal(centred)
        return self

    def transform(self, X: FloatArray, reference: FloatArray) -> FloatArray:
        mean = reference.mean(axis=0)
        white = self._times((X - mean) / self.scale_, *_principal((reference - mean) / self.scale_), -0.5)
        return self._times(white, self.variances_, self.axes_, 0.5)

    def of_person(self, X: FloatArray) -> FloatArray:
        return self.transform(X, X)

    def _times(self, X: FloatArray, variances: FloatArray, axes: FloatArray, power: float) -> FloatArray:
        """X times a power of the regularised covariance, which is never formed: it may have thousands of columns."""
        floor = self.regularisation**power
        return floor * X + (X @ axes.T * ((variances + self.regularisation) ** power - floor)) @ axes


def _principal(centred: FloatArray) -> tuple[FloatArray, FloatArray]:
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    return sizes**2 / len(centred), axes


@accepts(adapter=Rule(lambda value: value is not None, "an adapter, such as {_target_:skada.CORALAdapter}"), by=BY)
@dataclass(frozen=True)
class Adapter(Adaptation):
    """Domain adaptation by any adapter of skada, which is fitted with the classifier anew for each test person.

    It sees that person's unlabelled epochs, so a run is marked as transductive. A saved model holds the training
    features, and needs ``--trust skada``. A search tunes the classifier with all inner test people as one domain.

    An adapter that propagates labels gives the person's epochs labels from the training people's, and the classifier is
    fitted on those epochs alone.

    Parameters
    ----------
    adapter : skada adapter
        Such as ``skada.SubspaceAlignmentAdapter(20)``. It gets standardised features.
    by : {"subject", "session"}, default="session"
        What counts as a domain.

    Notes
    -----
    Two adapters propagate labels, by optimal transport: ``skada.OTLabelPropAdapter`` and
    ``skada.JCPOTLabelPropAdapter``. The person's own labels play no part. Only the first takes ratings. With hundreds
    of features the second gives every epoch one class, unless you raise ``+alignment.adapter.reg``.
    """

    adapter: Any
    by: str = "session"

    def around(self, classifier: Any) -> Any:
        return Adapted(self.adapter, classifier)


class Adapted(BaseEstimator):
    """Keeps the source domain, and takes whatever it is asked about as the target."""

    def __init__(self, adapter: Any, estimator: Any) -> None:
        self.adapter = adapter
        self.estimator = estimator

    def fit(self, X: FloatArray, y: Any, groups: IntArray | None = None, trials: IntArray | None = None) -> Self:
        self.X_, self.y_, self.metadata_ = X, np.asarray(y), {"groups": groups, "trials": trials}
        return self

    def _fitted_for(self, X: FloatArray) -> tuple[Any, FloatArray]:
        """The estimator, fitted for the person whose rows these are, and those rows as it takes them."""
        n, adapter, estimator = len(self.X_), clone(self.adapter), clone(self.estimator)
        # A saved model comes here too, and a name in it has not been judged for trust.
        for named in sorted(each for each in training_names(describe([adapter, estimator])) if not is_stock(each)):
            fault = f"alignment=skada trains again for each prediction, so it cannot run {named}."
            raise EEGAffectError(f"{fault} Give alignment=coral or zscore.")
        name, is_rating = type(adapter).__name__, self.y_.dtype.kind == "f"
        if is_rating and name == "JCPOTLabelPropAdapter":
            fault = f"alignment.adapter: {name} propagates classes, and these labels are ratings."
            raise EEGAffectError(f"{fault} Give alignment.adapter._target_=skada.OTLabelPropAdapter.")
        if name == "OTLabelPropAdapter" and not adapter.reg:
            adapter.n_iter_max = max(adapter.n_iter_max, _EXACT_TRANSPORT_STEPS)
        classes, codes = np.unique(self.y_, return_inverse=True)
        # skada's marks of a target domain, and of its unknown labels.
        domain = np.r_[np.ones(n, int), -np.ones(len(X), int)]
        y = np.r_[self.y_, np.full(len(X), np.nan)] if is_rating else np.r_[codes, domain[n:]]
        try:
            moved = adapter.fit_transform(np.vstack([self.X_, X]), y, sample_domain=domain)
            target = adapter.transform(X, sample_domain=domain[n:])
        except (ValueError, TypeError, AttributeError, RuntimeError) as error:
            raise EEGAffectError(
                f"alignment.adapter: {name} fails on a person with {len(X)} epochs of {X.shape[1]} "
                f"features: {error} Give an adapter of skada, or change its settings."
            ) from error
        source, *labels, metadata = moved if isinstance(moved, tuple) else (moved, {})
        if labels and is_rating:
            fit_explained(estimator, target, labels[0][n:], None)
        elif labels:
            # The person may have been given only some of the classes.
            estimator = Head(estimator, classes, balance=False).fit(target, classes[labels[0][n:]])
        elif metadata.get("sample_weight") is None:
            call_with_metadata(estimator, "fit", source[:n], self.y_, **self.metadata_)
        elif has_fit_parameter(estimator, "sample_weight"):
            estimator.fit(source[:n], self.y_, sample_weight=metadata["sample_weight"][:n])
        else:
            fault = f"{name} weights the training epochs, which {type(estimator).__name__} cannot take."
            raise EEGAffectError(f"{fault} Give classifier=logistic, svm_linear or forest.")
        return estimator, target

    @available_if(lambda self: self.y_.dtype.kind != "f")
    def predict_proba(self, X: FloatArray) -> FloatArray:
        return class_scores(*self._fitted_for(X))

    def predict(self, X: FloatArray) -> Any:
        if self.y_.dtype.kind != "f":
            return np.unique(self.y_)[self.predict_proba(X).argmax(axis=1)]
        estimator, target = self._fitted_for(X)
        return estimator.predict(target)

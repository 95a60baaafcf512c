"""Protocols: small splitters over the epoch table, which know nothing of models."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from eegaffect.arrays import BoolArray, IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.models.grouping import balanced_folds, crossed_folds, grouped_folds
from eegaffect.settings.rules import FLAG, NULL, SHARE, accepts, check_keys, whole
from eegaffect.store.specs import digest, import_path
from eegaffect.trial import LeftOut

# Stored runs hold a digest of their protocol's path under this name, and are compared by it.
_MODULE_IN_FINGERPRINTS = "eegaffect.evaluation.splitters"


@dataclass(frozen=True, eq=False)
class Fold:
    """One division of the epoch table into a training side and a test side.

    Parameters
    ----------
    name : str
        Unique among a protocol's folds.
    train, test : ndarray of int, shape (n_rows,), or of bool, shape (n_epochs,)
        Rows of the epoch table, as positions or as a mask.
    repeat : int, default=0
        Folds of one repeat test no epoch twice.
    subject : str, optional
        Whose personal model this fold tests. The run then saves a model for each such subject.
    calibration : ndarray of int or of bool, optional
        Rows of the tested person that the model is given with their labels. Only `Calibrated` may set them.
    """

    name: str
    train: IntArray
    test: IntArray
    repeat: int = 0
    subject: str | None = None
    calibration: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", str(self.name))
        for side in ("train", "test", "calibration"):
            rows = np.asarray(getattr(self, side))
            # Sorted, because a trial's epochs must reach a classifier in time order.
            object.__setattr__(self, side, np.flatnonzero(rows) if rows.dtype == bool else np.sort(rows))


Splits = Iterator[Fold | LeftOut]


@accepts(permutations=whole(0, 100_000))
@dataclass(frozen=True, kw_only=True)
class Protocol:
    """A way to cut epochs into folds. Subclass it as a frozen dataclass, and write `split`.

    Parameters
    ----------
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.

    Attributes
    ----------
    name : str
        What reports call it; the class's name unless set.
    holds_out : str
        The column of the epoch table whose values stay on one side, in inner folds too.
    leaky : bool
        Whether a trial may be on both sides. The run is then marked, and claims nothing.
    reciprocal : bool
        Whether each fold's test trials are training trials of other folds, as in k-fold cross-validation. Their errors
        then depend on each other, so the interval and the p-value get a variance correction. Set it to False for a
        single split.
    """

    permutations: int = 0

    name: ClassVar[str] = ""
    holds_out: ClassVar[str] = "record"
    leaky: ClassVar[bool] = False
    reciprocal: ClassVar[bool] = True
    needs_test_dataset: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        cls.name = cls.name or cls.__name__

    def __post_init__(self) -> None:
        check_keys("validation", self, vars(self))

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        """Cut the folds.

        Parameters
        ----------
        epochs : DataFrame
            A row for each epoch, indexed from 0, with `subject`, `session`, `trial`, `onset` (s into the
            trial), `label`, `stimulus` (empty if unknown), `record`, which numbers the trials in dataset
            order, and `block`, which numbers the sets of trials that no fold may divide. For regression it has the
            `rating` too, of which `label` is the text.
        rng : numpy.random.Generator
            Seeded by the run.

        Yields
        ------
        Fold or LeftOut
            The folds, and a `LeftOut` for each subject that the design cannot test.
        """
        raise EEGAffectError(f"validation={self.name} has no method split(epochs, rng). Write one that yields folds.")

    @property
    def tests_new_people(self) -> bool:
        """Whether no model is tested on someone whom it was trained on."""
        return self.holds_out == "subject"

    @property
    def calibration_trials(self) -> int:
        """The tested person's labelled trials of each class that a model is given, as each fold's `calibration`."""
        return 0

    @property
    def generalises_over(self) -> tuple[str, ...]:
        """The columns whose values are new to the model in every test, so that evidence is counted in them."""
        return ("subject",) if self.tests_new_people else ()

    @property
    def fingerprint(self) -> str:
        """Equal for protocols that cut their folds alike."""
        path = import_path(type(self)).replace(__name__, _MODULE_IN_FINGERPRINTS)
        return digest({**vars(self), "_target_": path, "permutations": 0})


def _fold(name: str, among: IntArray, tested: BoolArray, repeat: int = 0, subject: str | None = None) -> Fold:
    return Fold(name, among[~tested], among[tested], repeat, subject)


def _subjects(epochs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for subject, own in epochs.groupby("subject", sort=False):
        yield str(subject), own


def _blocks(epochs: pd.DataFrame) -> pd.Series:
    return epochs["block" if "block" in epochs else "record"]


def is_rated(rows: pd.DataFrame) -> bool:
    """Whether a table of epochs or trials is of a rating as a number."""
    return "rating" in rows


def strata(epochs: pd.DataFrame) -> pd.Series:
    """What folds share out evenly: the classes. Ratings are one stratum."""
    return pd.Series("", epochs.index) if is_rated(epochs) else epochs["label"]


def _units(epochs: pd.DataFrame) -> str:
    """What a message calls the things that are dealt out."""
    joined = _blocks(epochs).nunique() < epochs["record"].nunique()
    return "blocks (touching stretches of a recording with one label are one block)" if joined else "trials"


def _skipped(subject: str, reason: str) -> LeftOut:
    return LeftOut(f"subject {subject}", reason, 1, "subjects")


def _require(found: int, n_splits: int, what: str) -> None:
    if found < n_splits:
        raise EEGAffectError(
            f"few_trials: validation.n_splits={n_splits} is more than the {found} {what} there are. Lower it."
        )


def _require_two_subjects(epochs: pd.DataFrame, option: str) -> None:
    if epochs["subject"].nunique() < 2:
        raise EEGAffectError(
            f"validation={option} needs at least 2 subjects, and the data has 1. Give validation=within_subject."
        )


@dataclass(frozen=True)
class LeaveSubjectOut(Protocol):
    """Each subject in turn is the test set: does it work on a new person?

    Parameters
    ----------
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.
    """

    name = "loso"
    holds_out = "subject"

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        _require_two_subjects(epochs, "loso")
        for subject in epochs["subject"].unique():
            yield _fold(subject, epochs.index.to_numpy(), (epochs["subject"] == subject).to_numpy())


@accepts(trials=whole(1), another_day=FLAG)
@dataclass(frozen=True)
class Calibrated(Protocol):
    """Each subject in turn is held out, and gives a few labelled trials: does it work once a person has calibrated?

    Parameters
    ----------
    trials : int, default=1
        The subject's first trials of each class, in dataset order, that calibrate. Only the later ones are scored.
        For a rating, it is simply their first trials.
    another_day : bool, default=False
        Whether those come from the subject's first session, and only the later sessions are scored.
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.
    """

    trials: int = 1
    another_day: bool = False
    name = "calibrated"
    holds_out = "subject"

    @property
    def calibration_trials(self) -> int:
        return self.trials

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        _require_two_subjects(epochs, "calibrated")
        needed = f"{self.trials} trial{'s' * (self.trials > 1)}{' of each class' * (not is_rated(epochs))}"
        for subject, own in _subjects(epochs):
            first_day = own["session"] == min(own["session"].unique(), key=natural_order)
            offered = own[first_day] if self.another_day else own
            first = offered.drop_duplicates("record").groupby(strata(epochs)).head(self.trials)
            given = own["record"].isin(first["record"])
            later = ~_blocks(own).isin(_blocks(first)) & ~(first_day & self.another_day)
            if len(first) < self.trials * strata(epochs).nunique():
                yield _skipped(
                    subject, f"not tested: calibration needs {needed}{' in the first session' * self.another_day}"
                )
            elif not later.any():
                left = "session" if self.another_day else "trial or block"
                yield _skipped(subject, f"not tested: after {needed} to calibrate, no later {left} is left")
            else:
                yield Fold(
                    subject, (epochs["subject"] != subject).to_numpy(), own.index[later], calibration=own.index[given]
                )


@accepts(n_splits=whole(2))
@dataclass(frozen=True)
class StimulusHoldout(Protocol):
    """Each test is of new people on new stimuli: does it know the emotion, or only the clip?

    Parameters
    ----------
    n_splits : int, default=5
        Subjects and stimuli are each dealt into this many groups, and each pair of groups is one fold's test.
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.
    """

    n_splits: int = 5
    name = "stimulus_holdout"
    holds_out = "subject"

    @property
    def generalises_over(self) -> tuple[str, ...]:
        return ("subject", "stimulus")

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        if not epochs["stimulus"].any():
            raise EEGAffectError(
                "validation=stimulus_holdout needs to know what each trial showed, and this dataset does not say. "
                "Add a stimulus column to the manifest, or give validation=loso."
            )
        if epochs["subject"].nunique() < 2:
            raise EEGAffectError(
                "validation=stimulus_holdout needs at least 2 subjects, and the data has 1. Give "
                "validation=within_subject, with each trial's stimulus as its block."
            )
        per_class = epochs.groupby("label")["stimulus"].nunique()
        if (per_class > 1).sum() < 2 and not is_rated(epochs):
            raise EEGAffectError(
                f"validation=stimulus_holdout cannot hold a stimulus out: {per_class.idxmin()!r} has only one, so "
                "the class cannot be told from it. Record several stimuli for each class."
            )
        folds = crossed_folds(epochs["subject"], epochs["stimulus"], strata(epochs), self.n_splits, rng)
        for number, (train, test) in enumerate(folds, 1):
            yield Fold(str(number), train, test)


@accepts(n_splits=whole(2), repeats=whole(1, 1000))
@dataclass(frozen=True)
class TrialKFold(Protocol):
    """Folds of whole trials with subjects pooled: does it work on new trials of known people?

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds.
    repeats : int, default=1
        How often they are dealt afresh.
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.
    """

    n_splits: int = 5
    repeats: int = 1
    name = "trial_kfold"

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        _require(_blocks(epochs).nunique(), self.n_splits, _units(epochs))
        for repeat in range(self.repeats):
            for number, (train, test) in enumerate(balanced_folds(_blocks(epochs), strata(epochs), self.n_splits, rng)):
                yield Fold(str(repeat * self.n_splits + number + 1), train, test, repeat)


@accepts(n_splits=whole(2))
@dataclass(frozen=True)
class WithinSubject(Protocol):
    """Folds of one subject's trials: does a personal model work?

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds for each subject.
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.
    """

    n_splits: int = 5
    name = "within_subject"

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        for subject, own in _subjects(epochs):
            per_label = _blocks(own).groupby(own["label"]).nunique()
            if is_rated(own) and per_label.sum() - per_label.max() < 2:
                yield _skipped(subject, f"a personal model needs 2 {_units(own)} that differ from the commonest rating")
                continue
            if not is_rated(own) and (per_label >= 2).sum() < 2:
                yield _skipped(subject, f"a personal model needs 2 {_units(own)} of each of 2 classes")
                continue
            rows = own.index.to_numpy()
            for number, (train, test) in enumerate(balanced_folds(_blocks(own), strata(own), self.n_splits, rng), 1):
                yield Fold(f"{subject}/{number}", rows[train], rows[test], subject=subject)


@accepts(test_size=SHARE, repeats=whole(1, 1000))
@dataclass(frozen=True)
class RepeatedHoldout(Protocol):
    """A random share of each subject's trials is the test set of one pooled model.

    Parameters
    ----------
    test_size : float, default=0.1
        That share.
    repeats : int, default=10
        How often it is drawn.
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.

    References
    ----------
    Kraljević et al. 2017, Emotion classification using linear predictive features on wavelet-decomposed EEG data.
    """

    test_size: float = 0.1
    repeats: int = 10
    name = "repeated_holdout"

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        candidates = []
        for subject, own in _subjects(epochs):
            if _blocks(own).nunique() < 2:
                yield _skipped(subject, f"not tested: a holdout needs 2 {_units(own)}")
            else:
                candidates.append(_blocks(own).unique())
        for repeat in range(self.repeats if candidates else 0):
            sizes = [np.clip(round(self.test_size * len(trials)), 1, len(trials) - 1) for trials in candidates]
            held = [rng.choice(trials, size, replace=False) for trials, size in zip(candidates, sizes, strict=True)]
            tested = _blocks(epochs).isin(np.concatenate(held)).to_numpy()
            yield _fold(str(repeat + 1), epochs.index.to_numpy(), tested, repeat)


@accepts(per_subject=FLAG)
@dataclass(frozen=True)
class SessionHoldout(Protocol):
    """Each subject's last session, in natural order of their names, is the test set: another day.

    Parameters
    ----------
    per_subject : bool, default=True
        Whether each subject has a model of their own.
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.
    """

    per_subject: bool = True
    name = "session_holdout"
    holds_out = "session"
    reciprocal = False

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        tested = np.zeros(len(epochs), dtype=bool)
        for subject, own in _subjects(epochs):
            last = (own["session"] == max(own["session"].unique(), key=natural_order)).to_numpy()
            if last.all():
                yield _skipped(subject, "not tested: there is no second session")
            elif not self.per_subject:
                tested[own.index[last]] = True
            elif own["label"][~last].nunique() < 2:
                yield _skipped(
                    subject, "the earlier sessions hold a single " + ("rating" if is_rated(own) else "class")
                )
            else:
                yield _fold(subject, own.index.to_numpy(), last, subject=subject)
        if tested.any():
            yield _fold("last session", epochs.index.to_numpy(), tested)


def natural_order(name: str) -> list[int | str]:
    """A sort key under which session 2 comes before session 10."""
    return [int(part) if number % 2 else part for number, part in enumerate(re.split(r"(\d+)", name))]


@dataclass(frozen=True)
class CrossDataset(Protocol):
    """A second dataset is the test set, on the channels that both have: another lab.

    Parameters
    ----------
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.
    """

    name = "cross_dataset"
    holds_out = "subject"
    reciprocal = False
    needs_test_dataset = True

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        tested = (epochs["dataset"] == 1).to_numpy()
        known, asked = set(epochs["label"][~tested]), set(epochs["label"][tested])
        if len(known & asked) < 2 and not is_rated(epochs):
            raise EEGAffectError(
                f"dataset has the classes {', '.join(sorted(known))}, and test_dataset has "
                f"{', '.join(sorted(asked))}. Choose labels that give both the same classes, or join their names as in "
                "'labels.rename={relax:rest}'."
            )
        yield _fold("test dataset", epochs.index.to_numpy(), tested)


@accepts(n_splits=whole(2), test_size=SHARE | NULL)
@dataclass(frozen=True)
class ShuffledWindows(Protocol):
    """Random epochs are the test set. It leaks, and is here to reproduce papers.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds.
    test_size : float, optional
        A share of the epochs, which makes one split in place of folds.
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.
    """

    n_splits: int = 5
    test_size: float | None = None
    name = "shuffled_windows"
    leaky = True

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        rows = epochs.index.to_numpy()
        if self.test_size is not None:
            n_test = np.clip(round(self.test_size * len(rows)), 1, len(rows) - 1)
            yield _fold("1", rows, rng.permutation(len(rows)) < n_test)
            return
        _require(len(rows), self.n_splits, "epochs")
        for number, (train, test) in enumerate(grouped_folds(rows, strata(epochs), self.n_splits, rng), 1):
            yield Fold(str(number), train, test)

"""The cross-validation schemes: small splitters over the epoch table, which know nothing of models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegaffect.arrays import BoolArray, IntArray
from eegaffect.assessment.split import Fold
from eegaffect.datasets.keys import Subjects, choose_subjects, subject_names
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.splitters import Protocol, Splits
from eegaffect.judging.targets import target_of
from eegaffect.judging.time_series import is_timed
from eegaffect.models.grouping import balanced_folds, crossed_folds, grouped_folds, natural_order
from eegaffect.settings.dataset import SUBJECTS
from eegaffect.settings.rules import FLAG, NULL, SHARE, accepts, whole
from eegaffect.trial import LeftOut


def _fold(name: str, among: IntArray, tested: BoolArray, repeat: int = 0, subject: str | None = None) -> Fold:
    return Fold(name, among[~tested], among[tested], repeat, subject)


def _subjects(epochs: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for subject, own in epochs.groupby("subject", sort=False):
        yield str(subject), own


def _blocks(epochs: pd.DataFrame) -> pd.Series:
    return epochs["block" if "block" in epochs else "record"]


def strata(epochs: pd.DataFrame) -> pd.Series:
    return target_of(epochs).strata(epochs)


def _units(epochs: pd.DataFrame) -> str:
    """What a message calls the things that are dealt out."""
    joined = _blocks(epochs).nunique() < epochs["record"].nunique()
    return "blocks (touching stretches of a recording with one label are one block)" if joined else "trials"


def _skipped(subject: str, reason: str) -> LeftOut:
    return LeftOut(f"subject {subject}", reason, 1, "subjects")


def _require(found: int, n_splits: int, what: str) -> None:
    if found < n_splits:
        fault = f"few_trials: validation.n_splits={n_splits} is more than the {found} {what} there are."
        raise EEGAffectError(f"{fault} Lower it.")


def _require_two_subjects(epochs: pd.DataFrame, option: str) -> None:
    if epochs["subject"].nunique() < 2:
        remedy = "Give validation=within_subject."
        raise EEGAffectError(f"validation={option} needs at least 2 subjects, and the data has 1. {remedy}")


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

    Notes
    -----
    Each person's features are centred on the mean of their class means, and the group's model is fitted on that. For a
    new person, a small ``family_ridge`` model of their own calibration is added to the group's log scores, at half
    their weight.

    One temperature turns those scores into probabilities. It is fitted on training subjects alone, who are held out in
    four groups and calibrated as a new person is. So ``predictions.csv`` holds the very probabilities that
    ``calibrate`` and ``predict`` give.

    ``validation=calibrated`` does this with any features and classifier, but not with ``alignment``. A search tunes the
    group's model without calibration. ``experiment=personal`` is ``best`` under this protocol.

    A subject with too few trials is skipped and listed. A trial in the block of a calibration is not scored. The
    controls are given the calibration too, so they find an artefact that follows another class in each person.

    The report puts the score without calibration, on the same trials, beside the result (``uncalibrated_…`` in
    ``metrics.json``). Its curves show how long to calibrate, and how many seconds one decision needs. A reliability
    plot and ``brier_score`` show whether the probabilities are honest.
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
        needed = target_of(epochs).say("of_each", trials="1 trial" if self.trials == 1 else f"{self.trials} trials")
        kinds = strata(epochs)
        for subject, own in _subjects(epochs):
            first_day = own["session"] == min(own["session"].unique(), key=natural_order)
            offered = own[first_day] if self.another_day else own
            # Under a rating that moves, a stretch of windows stands for a trial.
            unit = "block" if is_timed(epochs) else "record"
            first = offered[~offered.assign(kind=kinds).duplicated([unit, "kind"])].groupby(kinds).head(self.trials)
            given = own[unit].isin(first[unit])
            later = ~_blocks(own).isin(_blocks(first)) & ~(first_day & self.another_day)
            if len(first) < self.trials * kinds.nunique():
                when = " in the first session" if self.another_day else ""
                yield _skipped(subject, f"not tested: calibration needs {needed}{when}")
            elif not later.any():
                left = "session" if self.another_day else "trial or block"
                yield _skipped(subject, f"not tested: after {needed} to calibrate, no later {left} is left")
            else:
                others = (epochs["subject"] != subject).to_numpy()
                yield Fold(subject, others, own.index[later], calibration=own.index[given])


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
            fault = "validation=stimulus_holdout needs to know what each trial showed, and this dataset does not say."
            raise EEGAffectError(f"{fault} Add a stimulus column to the manifest, or give validation=loso.")
        if epochs["subject"].nunique() < 2:
            remedy = "Give validation=within_subject, with each trial's stimulus as its block."
            raise EEGAffectError(f"validation=stimulus_holdout needs at least 2 subjects, and the data has 1. {remedy}")
        per_class = epochs.groupby("label")["stimulus"].nunique()
        if target_of(epochs).lacks_classes(per_class.index[per_class > 1]):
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
        target = target_of(epochs)
        for subject, own in _subjects(epochs):
            if not target.enough_for_a_person(_blocks(own).groupby(own["label"]).nunique()):
                yield _skipped(subject, target.say("too_few_for_a_person", units=_units(own)))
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

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        tested = np.zeros(len(epochs), dtype=bool)
        for subject, own in _subjects(epochs):
            last = (own["session"] == max(own["session"].unique(), key=natural_order)).to_numpy()
            if last.all():
                yield _skipped(subject, "not tested: there is no second session")
            elif not self.per_subject:
                tested[own.index[last]] = True
            elif own["label"][~last].nunique() < 2:
                yield _skipped(subject, f"the earlier sessions hold a single {target_of(own).say('noun')}")
            else:
                yield _fold(subject, own.index.to_numpy(), last, subject=subject)
        if tested.any():
            yield _fold("last session", epochs.index.to_numpy(), tested)


@accepts(test_subjects=SUBJECTS, test_trials=SUBJECTS, per_subject=FLAG)
@dataclass(frozen=True, kw_only=True)
class FixedSplit(Protocol):
    """The subjects or trials that you name are the test set, as in a published split. All the rest train.

    Parameters
    ----------
    permutations : int, default=0
        How often the whole run is repeated on permuted labels, for an exact p-value.
    test_subjects : list of str or int, optional
        By name or number: ``[1, 2]`` finds ``S01`` and ``S02``.
    test_trials : list of str or int, optional
        The trials of every subject and session that are tested, such as SEED's ``[10, 11, 12, 13, 14, 15]``. With
        `test_subjects` too, only their such trials are tested, and the others' other trials train.
    per_subject : bool, default=True
        Whether each subject has a model of their own, where only `test_trials` are given.
    """

    test_subjects: Subjects = None
    test_trials: Sequence[str | int] | None = None
    per_subject: bool = True
    name = "fixed"

    def __post_init__(self) -> None:
        super().__post_init__()
        # A config's lists become plain, so that a split has one fingerprint however it was given.
        for key in ("test_subjects", "test_trials"):
            object.__setattr__(self, key, subject_names(getattr(self, key)))

    @property
    def holds_out(self) -> str:  # type: ignore[override]
        return "record" if self.test_subjects is None else "subject"

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        if self.test_subjects is None and self.test_trials is None:
            remedy = "Give 'validation.test_subjects=[1,2]' or 'validation.test_trials=[10,11,12]'."
            raise EEGAffectError(f"validation=fixed does not know what to test on. {remedy}")
        named = pd.DataFrame(index=epochs.index)
        for column, names in (("subject", self.test_subjects), ("trial", self.test_trials)):
            if names is not None:
                key = f"validation.test_{column}s"
                named[column] = epochs[column].isin(choose_subjects(epochs[column], names, key))
                if named[column].all():
                    raise EEGAffectError(f"{key} names every {column}, which leaves none to train on. Name fewer.")
        train, test = ~named.any(axis=1), named.all(axis=1)
        if not test.any():
            raise EEGAffectError("No one of validation.test_subjects has any of validation.test_trials. Check both.")
        if self.test_subjects is not None or not self.per_subject:
            yield Fold("test", train.to_numpy(), test.to_numpy())
            return
        target = target_of(epochs)
        for subject, own in _subjects(epochs):
            tested = test[own.index].to_numpy()
            if not tested.any():
                yield _skipped(subject, "not tested: none of validation.test_trials is theirs")
            elif own["label"][~tested].nunique() < 2:
                yield _skipped(subject, f"the trials to train on hold a single {target.say('noun')}, or none")
            else:
                yield _fold(subject, own.index.to_numpy(), tested, subject=subject)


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
    needs_test_dataset = True

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        tested = (epochs["dataset"] == 1).to_numpy()
        known, asked = set(epochs["label"][~tested]), set(epochs["label"][tested])
        if target_of(epochs).lacks_classes(list(known & asked)):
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

"""What every cross-validation scheme is, and how ours and scikit-learn's splitters serve as each other."""

import hashlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from inspect import signature
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.metadata_routing import MetadataRequest

from eegaffect.arrays import IntArray
from eegaffect.assessment.split import Fold
from eegaffect.errors import EEGAffectError
from eegaffect.judging import time_series
from eegaffect.judging.design import read_split
from eegaffect.judging.targets import target_in, target_of
from eegaffect.settings.rules import accepts, check_keys, whole
from eegaffect.store.specs import digest, import_path
from eegaffect.trial import LeftOut

Splits = Iterator[Fold | LeftOut]


def _also_for_scikit_learn(split: Callable[..., Splits]) -> Any:
    """We call `split(epochs, rng)`, and scikit-learn calls `split(X, y, groups)`."""

    @wraps(split)
    def either(self: "Protocol", *given: Any, **named: Any) -> Iterator[Any]:
        first = given[0] if given else named.get("epochs")
        if isinstance(first, pd.DataFrame) and "record" in first and len(given) < 3 and "groups" not in named:
            return split(self, *given, **named)
        return iter(_sides(self, *given, **named))

    return either


@accepts(permutations=whole(0, 100_000))
@dataclass(frozen=True, kw_only=True)
class Protocol:
    """A cross-validation scheme: a way to cut epochs into folds. Subclass it as a frozen dataclass, and write `split`.

    It also serves as ``cv`` in scikit-learn. There, ``groups`` are the subjects, or a DataFrame with a row for each
    of X and the columns ``subject``, ``trial`` and, if the scheme needs them, ``session`` and ``stimulus``.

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

    Notes
    -----
    **The p-value** depends on what the folds hold out.

    - For new people, we measure how far each person's predictions agree with their labels. A model that knew nothing
      would be above chance for some people and below for others, as if by the toss of a coin. So we flip each person's
      sign in every possible way, and p is how often the total is as large as the real one.
    - For known people, the labels of each subject's blocks are shuffled 1,999 times, and p is how often that scores as
      well. Knowing who tends to feel what earns nothing. If the shuffles score below chance on average, they are moved
      up to it.
    - For new stimuli, each stimulus's sign is flipped in the same way as a new person's. The test for the people, new
      or known, is made too, and the larger p is taken.

    Stimuli count as new only if some are repeated among a model's trials and the folds keep those together. A personal
    model of someone who saw each clip once is tested as one of known people.

    For the interval, the same subjects or stimuli are drawn again at random, many times, and the score is computed for
    each draw. This is a bootstrap. With one subject it draws blocks. The interval is Student's t on the spread of those
    scores, and is never narrower than Wilson's intervals, the usual ones for a proportion, on the blocks of each class
    (joined after Newcombe 1998). So a rare class widens it.

    Cross-validation adds a twist: trial A helps to predict trial B, and B helps to predict A. Each such pair enters the
    score twice, which can double its variance, and shuffling fixed predictions cannot see that. So a variance
    correction widens both by √2 wherever folds train on each other's test data. This errs on the safe side.

    **A subclass** has these members.

    - ``split(epochs, rng)`` yields each ``Fold``, and a ``LeftOut`` for each subject that it cannot test. ``epochs``
      has a row for each epoch, with ``subject``, ``session``, ``trial``, ``onset``, ``label``, ``stimulus``,
      ``record``, which is the trial's number in the whole dataset (``trial`` is its name within a session), and
      ``block``, which no fold may divide.
    - ``holds_out`` is ``record`` (whole trials) by default, ``session`` or ``subject``. ``subject`` claims a test on
      new people, and is checked.
    """

    permutations: int = 0

    name: ClassVar[str] = ""
    holds_out: ClassVar[str] = "record"
    leaky: ClassVar[bool] = False
    needs_test_dataset: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        cls.name = cls.name or cls.__name__
        if "split" in vars(cls):
            cls.split = _also_for_scikit_learn(cls.split)  # type: ignore[method-assign]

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

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds, as scikit-learn asks for it."""
        return len(_sides(self, X, y, groups))

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=self)
        request.split.add_request(param="groups", alias=True)
        return request

    def ordered(self, rows: IntArray) -> IntArray:
        """A trial's epochs must reach a classifier in time order."""
        return np.sort(rows)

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
        """The columns whose values it promises to be new in every test. That is checked, and inner folds keep to it."""
        return ("subject",) if self.tests_new_people else ()

    @property
    def fingerprint(self) -> str:
        """Equal for protocols that cut their folds alike."""
        # Stored runs hold a digest of their protocol's path under this module's name, and are compared by it.
        path = import_path(type(self)).replace("eegaffect.evaluation.protocols", __name__)
        return digest({**vars(self), "_target_": path, "permutations": 0})


def plan_folds(epochs: pd.DataFrame, protocol: Protocol, seed: int) -> tuple[list[Fold], list[LeftOut]]:
    """The protocol's folds and skipped subjects, or an error if nothing can be tested."""
    splits = list(protocol.split(epochs.copy(), np.random.default_rng(seed)))
    folds = [split for split in splits if not isinstance(split, LeftOut)]
    skipped = [split for split in splits if isinstance(split, LeftOut)]
    if not folds:
        other = "loso" if epochs["subject"].nunique() > 1 else "trial_kfold"
        cause = f"{skipped[0].where}: {skipped[0].reason.removeprefix('not tested: ')}" if skipped else "it has no fold"
        remedy = f"Give another protocol, such as validation={other}."
        raise EEGAffectError(f"few_trials: validation={protocol.name} can test no subject ({cause}). {remedy}")
    for fault in _faults(folds, epochs, protocol):
        raise EEGAffectError(f"validation={protocol.name} {fault}. Mend the splitter.")
    if time_series.is_timed(epochs) and not (protocol.leaky or isinstance(protocol, _GivenFolds)):
        folds, skipped = _with_gaps(folds, skipped, epochs)
    order = protocol.ordered
    folds = [replace(f, train=order(f.train), test=order(f.test), calibration=order(f.calibration)) for f in folds]
    return folds, skipped


def _with_gaps(folds: list[Fold], skipped: list[LeftOut], epochs: pd.DataFrame) -> tuple[list[Fold], list[LeftOut]]:
    """Without the training windows beside a tested one. A fold that then has nothing to learn from is left out."""
    kept, target, labels = [], target_of(epochs), epochs["label"].to_numpy()
    for fold in folds:
        train = time_series.clear_of(epochs, fold.train, fold.test)
        # Calibration comes first, so there it is the test that gives way.
        test = time_series.clear_of(epochs, fold.test, fold.calibration) if len(fold.calibration) else fold.test
        if len(train) > 1 and len(test) and not target.lacks_classes(labels[train]):
            kept.append(replace(fold, train=train, test=test))
        else:
            reason = "not tested: outside that stretch and its gap, the rating gives too little to learn from"
            skipped = [*skipped, LeftOut(f"fold {fold.name}", reason, len(fold.test), "epochs")]
    if not kept:
        fault = "few_trials: the rating moves so slowly that no stretch can be tested on what is left of the others."
        raise EEGAffectError(f"{fault} Give validation=loso, or record for longer.")
    return kept, skipped


def _faults(folds: Sequence[Fold], epochs: pd.DataFrame, protocol: Protocol) -> Iterator[str]:
    """Ways in which a protocol of the user's own could be scored wrongly in silence."""
    if protocol.holds_out not in epochs:
        yield f"holds out {protocol.holds_out!r}, which is none of {', '.join(epochs.columns)}"
    if not all(isinstance(fold, Fold) for fold in folds):
        yield "gives something other than a Fold or a LeftOut"
    if len({fold.name for fold in folds}) < len(folds):
        yield "gives two folds one name"
    if len({fold.subject is None for fold in folds}) > 1:
        yield "names a subject for some folds and not for others"
    if any(bool(len(fold.calibration)) != bool(protocol.calibration_trials) for fold in folds):
        yield "must give rows of calibration in every fold if it is a Calibrated, and otherwise in none"
    tested: dict[int, list[np.ndarray]] = {}
    for fold in folds:
        for rows in (fold.train, fold.test):
            if rows.dtype.kind not in "iu" or not len(rows) or rows.min() < 0 or rows.max() >= len(epochs):
                yield f"has a side of fold {fold.name} that is empty, or is not rows of the epoch table"
        tested.setdefault(fold.repeat, []).append(fold.test)
    if any(np.bincount(np.concatenate(rows)).max() > 1 for rows in tested.values()):
        yield "tests an epoch twice, in folds of the same repeat"


def _sides(protocol: Protocol, X: Any = None, y: Any = None, groups: Any = None) -> list[tuple[IntArray, IntArray]]:
    """The folds as scikit-learn takes them."""
    name = type(protocol).__name__
    if protocol.calibration_trials or protocol.needs_test_dataset:
        raise EEGAffectError(f"{name} needs more than scikit-learn's folds can hold. Give it to eegaffect.evaluate.")
    if groups is None:
        raise EEGAffectError(f"{name} needs to know whose each row is. Give groups=subjects.")
    known = groups if isinstance(groups, pd.DataFrame) else pd.DataFrame({"subject": np.ravel(groups)})
    # Without the trials, windows of one would land on both sides.
    for column in ["subject"] if protocol.tests_new_people else ["subject", "trial"]:
        if column not in known:
            remedy = "Give groups as a DataFrame with the columns subject and trial, and any session and stimulus."
            raise EEGAffectError(f"{name} needs to know each row's {column}. {remedy}")
    epochs = pd.DataFrame({"session": "1", "trial": np.arange(len(known)), "stimulus": "", "block": ""})
    epochs = epochs.assign(**{column: known[column].fillna("").to_numpy() for column in known}).astype(str)
    by_trial = epochs.groupby(["subject", "session", "trial"], sort=False)
    stated = epochs["block"].where(epochs["block"] != "", "trial " + by_trial.ngroup().astype(str))
    epochs = epochs.assign(record=by_trial.ngroup(), onset=by_trial.cumcount(), dataset=0)
    epochs["block"] = epochs.groupby(["subject", stated], sort=False).ngroup()
    epochs["label"] = "" if y is None else np.ravel(y).astype(str)
    return [(fold.train, fold.test) for fold in plan_folds(target_in(y).completed(epochs), protocol, 0)[0]]


@dataclass(frozen=True, kw_only=True)
class _GivenFolds(Protocol):
    folds: tuple[Fold, ...] = field(repr=False)
    keeps_order: bool = False

    def split(self, epochs: pd.DataFrame, rng: np.random.Generator) -> Splits:
        return iter(self.folds)

    def ordered(self, rows: IntArray) -> IntArray:
        return rows if self.keeps_order else np.sort(rows)

    @property
    def fingerprint(self) -> str:
        sides = (np.sort(fold.train).tobytes() + b"," + np.sort(fold.test).tobytes() for fold in self.folds)
        return hashlib.sha256(b"|".join(sides)).hexdigest()[:32]


def is_splitter(cv: Any) -> bool:
    splits = hasattr(cv, "split") or isinstance(cv, int | np.integer | Iterable)
    return splits and not isinstance(cv, str | bool | type | Protocol)


def needs_groups(cv: Any) -> bool:
    """Whether a splitter says so, by metadata routing. One of the user's own may use them without saying so."""
    return hasattr(cv, "get_metadata_routing") and bool(cv.get_metadata_routing().consumes("split", ["groups"]))


def protocol_of(
    cv: Any, epochs: pd.DataFrame, key: str, *, X: Any = None, y: Any = None, groups: Any = None
) -> Protocol:
    """The folds that `cross_val_predict` would make of the rows. By default the groups are people, or else blocks.

    With the user's own `X`, each side keeps the order of its rows too, which an estimator with inner folds goes by.
    """
    target = target_of(epochs)
    y = epochs[target.column].to_numpy() if y is None else y
    if groups is None:
        groups = epochs["subject" if epochs["subject"].nunique() > 1 else "block"].to_numpy()
    try:
        splitter, rows = target.splitter(cv, y), np.zeros((len(epochs), 1)) if X is None else X
        takes = signature(splitter.split).parameters.values()
        takes_groups = any(each.name == "groups" or each.kind == each.VAR_KEYWORD for each in takes)
        named = {"groups": groups} if takes_groups else {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            folds = _numbered(list(splitter.split(rows, y, **named)), len(epochs))
    except (ValueError, TypeError, IndexError) as error:
        raise EEGAffectError(
            f"{key} cannot split these {len(epochs)} rows: {str(error).rstrip('.')}. Give a number of folds, a "
            f"splitter such as GroupKFold(5), or a list of (train, test) rows."
        ) from error
    name = type(splitter).__name__ if hasattr(cv, "split") or not isinstance(cv, Iterable) else "given folds"
    return protocol_for(folds, epochs, name, keeps_order=X is not None)


def _numbered(sides: Sequence[tuple[Any, Any]], n_rows: int) -> list[Fold]:
    """A fold that tests a row again begins a new repeat."""
    folds, repeat, tested = [], 0, np.zeros(n_rows, bool)
    for number, (train, test) in enumerate(sides, start=1):
        train, test = (np.arange(n_rows)[np.asarray(side)] for side in (train, test))
        if tested[test].any():
            repeat, tested = repeat + 1, np.zeros(n_rows, bool)
        tested[test] = True
        folds.append(Fold(str(number), train, test, repeat))
    return folds


def protocol_for(folds: Sequence[Fold], epochs: pd.DataFrame, name: str, *, keeps_order: bool = False) -> Protocol:
    new = read_split(name, folds, epochs).new
    holds_out = next((unit for unit in ("subject", "session") if unit in new), "record")
    # A protocol states these for its class.
    stated = {"name": name, "holds_out": holds_out, "leaky": "block" not in new}
    return type(name, (_GivenFolds,), stated)(folds=tuple(folds), keeps_order=keeps_order)

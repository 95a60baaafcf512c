"""The audit of a whole analysis: honest code scores chance on labels that mean nothing, and the rest is its leak."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.arrays import IntArray
from eegaffect.auditing import say
from eegaffect.auditing.chance import METRICS, Chance, Level, is_even
from eegaffect.auditing.outputs import as_array
from eegaffect.auditing.own_arrays import as_windows, column_of, may_be_ratings, pieces_of, require_one_label
from eegaffect.auditing.reruns import N_BLIND, Outcome, Reruns
from eegaffect.auditing.shuffles import (
    Shuffle,
    Trials,
    by_stimulus,
    follows_people,
    guessed_trials,
    own_shuffle,
    people_are_alike,
)
from eegaffect.datasets.names import require_one_spelling
from eegaffect.errors import EEGAffectError
from eegaffect.judging.design import purity
from eegaffect.judging.inference import crossed
from eegaffect.settings.rules import FLAG, NULL, SEED, Rule, check, is_number, one_of, whole

# As a share of chance.
_FAR_BELOW = 0.75
_WORTH_A_NOTE, _SMALL_LEAK = 0.05, 0.015
_SHUFFLES_WITHIN, _SHUFFLES_FOR_A_NOTE, _SHUFFLES_FOR_A_KIND = 50, 5, 16
_FOLLOWS_THE_STIMULUS = 0.75
_NO_AUC, _HIGH = 0.4, 0.1
# An error such as an RMSE of 2.4 must not pass for a percentage.
_CHANCE = Rule(lambda value: is_number(value) and (0 <= value < 1 or 5 <= value < 100), "a share, or a percentage")
_RULES = {"metric": one_of(*METRICS) | NULL, "chance": _CHANCE | NULL, "max_shuffles": whole(3)}
_RULES |= {"seed": SEED, "verbose": FLAG}


@dataclass(frozen=True, eq=False, repr=False)
class AnalysisAudit:
    """What `audit_analysis` found. Its figures are in the analysis's own unit.

    Parameters
    ----------
    leaks : bool or None
        Whether the analysis scores above chance on labels that mean nothing. None if that cannot be told, and then
        the verdict says what to give.
    verdict : str
        That in words: how large the leak is, where to look for it, and what was not checked.
    kind : {"windows", "people", "resampling", "labels"} or None
        Where the leak seems to be: a split that parts trials, or people; oversampling before the split; or another use
        of the test labels, such as selection or the best checkpoint.
    score : float
        On the real labels.
    shuffled_score : float
        The mean on the shuffled labels that decided it.
    interval : (float, float)
        The 95% interval of that mean.
    chance : float
        The most that honest code should score on those labels.
    runs : pandas.DataFrame
        A row for each run of the analysis, with its ``labels``, ``score`` and ``seconds``.
    """

    leaks: bool | None
    verdict: str
    kind: str | None
    score: float
    shuffled_score: float
    interval: tuple[float, float]
    chance: float
    runs: pd.DataFrame

    def __repr__(self) -> str:
        return self.verdict

    def _repr_html_(self) -> str:
        return f'<p style="max-width: 760px">{escape(self.verdict)}</p>'


def audit_analysis(
    analysis: Callable[[Any, Any], Any],
    X: Any,
    y: Any,
    subjects: Any = None,
    trials: Any = None,
    stimuli: Any = None,
    *,
    sessions: Any = None,
    metric: str | None = None,
    chance: float | None = None,
    max_shuffles: int = 100,
    seed: int = 0,
    verbose: bool = True,
) -> AnalysisAudit:
    """Run your whole analysis on labels that mean nothing. Honest code then scores chance, and the rest is its leak.

    Parameters
    ----------
    analysis : callable
        ``analysis(X, y)`` does all that makes your score, and returns it. Higher must be better. It gets a copy of X,
        and labels of the type of `y`. An array of the folds' scores is averaged.
    X : array, DataFrame, tensor or mne.Epochs
        With a row for each of `y`.
    y : array of shape (n_rows,) or (n_rows, n_classes)
        The classes or ratings, as the analysis takes them.
    subjects, trials, stimuli, sessions : array of shape (n_rows,), or str, optional
        Whose each row is, what it was cut from, what was shown, and on which day. Text names a column of X or of its
        metadata. Without `trials`, they are guessed from X.
    metric : str, optional
        What the score is: ``accuracy``, ``balanced_accuracy``, ``auc``, ``f1``, ``f1_macro``, ``f1_weighted``,
        ``kappa``, ``mcc``, ``r`` or ``r2``. Without it or `chance`, it is taken to be an accuracy, an AUC or an F1.
    chance : float, optional
        What guessing scores on your labels, in place of `metric`.
    max_shuffles : int, default=100
        The most runs under each kind of shuffle. It stops sooner once the answer is clear.
    seed : int, default=0
        Seeds the shuffles.
    verbose : bool, default=True
        Whether each run's score is printed as it ends, on stderr.

    Returns
    -------
    AnalysisAudit
        It has ``leaks`` and ``verdict``.

    Notes
    -----
    Labels are shuffled between the whole trials of each person, or between people where each has one class. A
    sequential t-test sets the mean score against chance. A lead is not called a leak while it has an honest cause:

    - If people differ in their mix of labels, it must remain when labels are shuffled across people.
    - If classes are uneven, chance is measured on an X whose rows are all the same. Where a leak could hide below that,
      the classes are made equally common.
    - If trials were guessed, it must remain when pieces of three rows are shuffled, which no true trial divides much.
    - The analysis must fail when it is given no labels, or else it takes them from elsewhere.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import KFold, cross_val_score
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> rng, trial = np.random.default_rng(0), np.repeat(np.arange(60), 8)
    >>> X, y = rng.normal(size=(60, 20))[trial] + rng.normal(size=(480, 20)) / 2, trial % 2
    >>> def analysis(X, y):
    ...     return cross_val_score(KNeighborsClassifier(), X, y, cv=KFold(5, shuffle=True, random_state=0)).mean()
    >>> found = audit_analysis(analysis, X, y, subjects=trial // 6, trials=trial, verbose=False)
    >>> found.leaks, found.kind
    (True, 'windows')
    """
    options = {"metric": metric, "chance": chance, "max_shuffles": max_shuffles, "seed": seed, "verbose": verbose}
    check("", options, _RULES)
    if not callable(analysis) or isinstance(analysis, type):
        raise EEGAffectError(say("errors.no_function", given=type(analysis).__name__))
    about, of_classes = _described(X, y, subject=subjects, session=sessions, trial=trials, stimulus=stimuli)
    known = Chance(metric, chance if chance is None or chance < 1 else chance / 100, of_classes)
    if not of_classes and chance is None and metric not in ("r", "r2", "kappa", "mcc"):
        raise EEGAffectError(say("errors.ratings", n=about["label"].nunique()))
    windows = None if of_classes else as_windows(about, as_array(y).ravel().astype(float))
    # Under a rating that moves, a stretch in which it changes little stands for a trial.
    found_trials = _trials(X, about) if windows is None else Trials(windows["span"].to_numpy())

    reruns = Reruns(analysis, X, y, seed=seed, most=max_shuffles, verbose=verbose)
    score = reruns.real()
    reruns.scale = 100.0 if score > 1 + 1e-6 else 1.0
    if score > 100 or (score > 1 + 1e-6 and score < 5) or (score < 0 and not known.is_fixed):
        raise EEGAffectError(say("errors.odd_score", score=score))
    return _Inquiry(reruns, about, found_trials, known, score / reruns.scale).concluded()


def _described(X: Any, y: Any, **names: Any) -> tuple[pd.DataFrame, bool]:
    """Codes for each row's label and for those of `names` that are given, and whether the labels are surely classes."""
    labels = as_array(y)
    if not hasattr(X, "shape") and not hasattr(X, "__len__"):
        raise EEGAffectError(f"X is a {type(X).__name__}, which has no rows. Give an array with a row for each of y.")
    n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
    if labels.ndim == 2 and labels.shape[1] > 1:
        if not (np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all()):
            raise EEGAffectError(f"y has {labels.shape[1]} columns, and is not one-hot. Audit one label at a time.")
        labels = labels.argmax(axis=1)
    column = column_of("y", labels, None, n_rows)
    if column.nunique() < 2:
        raise EEGAffectError("y has a single value, so there is nothing to shuffle. Give at least two classes.")
    table = X if isinstance(X, pd.DataFrame) else getattr(X, "metadata", None)
    about = pd.DataFrame({"label": pd.factorize(column, sort=True)[0], "subject": 0, "session": 0})
    for name, given in names.items():
        if given is not None:
            key = "stimuli" if name == "stimulus" else f"{name}s"
            about[name], spellings = pd.factorize(column_of(key, given, table, n_rows))
            if name == "subject":
                require_one_spelling(spellings, name)
    return about, not may_be_ratings(column)


def _trials(X: Any, about: pd.DataFrame) -> Trials:
    y, sitting = about["label"].to_numpy(), crossed(about["subject"], about["session"])
    if "trial" in about:
        require_one_label(about, sitting)
        return Trials(crossed(sitting, about["trial"]))
    if follows_people(y, about["subject"].to_numpy()):
        return Trials(sitting)
    kinds = crossed(y, about["stimulus"]) if "stimulus" in about else y
    return guessed_trials(*pieces_of(X, kinds, sitting), y, sitting)


@dataclass(eq=False)
class _Inquiry:
    """Each step asks the analysis only what the steps before have left in doubt. `score` is the real one."""

    reruns: Reruns
    about: pd.DataFrame
    trials: Trials
    chance: Chance
    score: float
    own: Shuffle = field(init=False)
    even: Shuffle = field(init=False)
    rows: Shuffle = field(init=False)
    levels: dict[Shuffle, Level] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self.own = own_shuffle(self.about["label"].to_numpy(), self.about["subject"].to_numpy(), self.trials.whole)
        self.even, self.rows = self.own.evened(), self.own.of("rows", np.arange(len(self.about)))

    def _level(self, shuffle: Shuffle) -> Level:
        if shuffle not in self.levels:
            # A number that the user stated holds for their own mix of classes.
            chance = replace(self.chance, stated=None) if shuffle.balanced and self._is_uneven else self.chance
            if not chance.is_known and shuffle.shares.max() < _NO_AUC:
                # No AUC is far below 0.5 once each row has a label of its own, whatever the split.
                rows = self.reruns.tested(self.rows, _NO_AUC, _WORTH_A_NOTE, _SHUFFLES_FOR_A_NOTE)
                chance = replace(chance, may_be_auc=rows.state != "at")
            self.levels[shuffle] = chance.level(shuffle.shares, partial(self.reruns.blind, shuffle))
        return self.levels[shuffle]

    def _tested(self, shuffle: Shuffle, most: int = 0) -> Outcome:
        return self.reruns.tested(shuffle, self._level(shuffle).value, most=most)

    @property
    def _is_uneven(self) -> bool:
        return not self.chance.is_fixed and not is_even(self.own.shares)

    def _first(self, lowest: float) -> tuple[Outcome, Outcome]:
        """Under the study's own shuffle, and under the one that is fair to go by."""
        across, alike = self.own.across(), people_are_alike(self.own)
        if across is self.own:
            return (self.reruns.tested(self.own, lowest),) * 2
        # Where people differ, their own mix of labels can raise or lower the score of honest code.
        own = self.reruns.tested(self.own, lowest, most=_SHUFFLES_WITHIN if alike else _SHUFFLES_FOR_A_NOTE)
        # With few trials each, a person's other trials have the other label, and that could hide a leak.
        if alike and own.state != "open" and not own.score.value < _FAR_BELOW * lowest:
            return own, own
        fair = self.reruns.tested(across, lowest)
        if fair.state != "failed":
            return own, fair
        own = self.reruns.tested(self.own, lowest)
        return own, own if alike or own.state == "at" else fair

    def concluded(self) -> AnalysisAudit:
        lowest = self.chance.lowest(self.own.shares)
        own, found = self._first(lowest)
        # The F1 of a rare class can lie below an accuracy's chance, leak and all.
        may_be_f1 = self._is_uneven and not self.chance.is_known and found.score.value < lowest - _WORTH_A_NOTE
        if found.state in ("above", "open") or may_be_f1:
            found = self._tested(found.shuffle)
        if found.state in ("at", "open") and self._is_uneven and found.level > lowest + _SMALL_LEAK:
            even = self._tested(self.even)
            found = even if even.state in ("above", "open") else found
        if found.state == "above":
            return self._accused(found)
        return self._result(self._state(found), found, notes=list(self._of_identity(own, found)))

    def _state(self, found: Outcome) -> str:
        """Of an outcome that is not above chance."""
        lowest = self.chance.lowest(found.shuffle.shares)
        if found.state != "at":
            return found.state
        if found.score.value < _FAR_BELOW * lowest:
            return "at" if self.chance.is_known else "far_below"
        if self.reruns.tested(found.shuffle, lowest).state == "at" or self._level(found.shuffle).sure:
            return "at"
        return "which_chance" if self.chance.is_known else "which_metric"

    def _accused(self, found: Outcome) -> AnalysisAudit:
        if self.reruns.without_labels() > found.level:
            return self._result("ignores_y", found)
        if not self.chance.is_known and self._may_be_another_metric(found):
            return self._result("which_metric", replace(found, level=found.score.value))
        if self.trials.piece is not None and not self._holds_for(self.trials.piece, found):
            return self._result("which_trials", found)
        return self._result("above", found, self._kind(found))

    def _may_be_another_metric(self, found: Outcome) -> bool:
        """Such as a loss, or the recall of a model that leans to one class. Those are high with no EEG at all."""
        blind = (self.reruns.blind(found.shuffle, n) for n in (1, N_BLIND))
        return found.score.value > 1 or all(min(scores, default=0) > found.level + _HIGH for scores in blind)

    def _holds_for(self, pieces: IntArray, found: Outcome) -> bool:
        """Whether the lead remains where honest code could not have it, even if the guessed trials are too long."""
        wholes = dict.fromkeys([self.even, found.shuffle] if self._is_uneven else [found.shuffle])
        shuffles = [each.of("pieces", pieces) for each in wholes]
        tests = (self.reruns.tested(each, self._level(each).value, _SMALL_LEAK) for each in shuffles)
        return any(test.state == "above" for test in tests)

    def _kind(self, found: Outcome) -> str | None:
        if self._is_uneven and not found.shuffle.balanced:
            level = self._level(self.even)
            found = self.reruns.tested(self.even, level.value, found.lead / 3, _SHUFFLES_FOR_A_KIND)
            if found.state != "above":
                return "resampling" if found.state == "at" and level.sure else None
        n_rows, n_units = len(self.about), len(found.shuffle.firsts)
        if n_rows == n_units:
            return "labels"
        # A leak of labels feeds on luck, which shrinks with the root of the number of units. One of windows is gone.
        expected = found.lead * (n_units / n_rows) ** 0.5
        if expected < _SMALL_LEAK:
            return None
        rows = found.shuffle.of("rows", np.arange(n_rows))
        state = self.reruns.tested(rows, found.level, expected / 2, _SHUFFLES_FOR_A_KIND).state
        return {"above": "labels", "at": "people" if self.own.name == "people" else "windows"}.get(state)

    def _of_identity(self, own: Outcome, found: Outcome) -> Iterator[str]:
        if own.score.low > found.level and own.score.value > found.level + _WORTH_A_NOTE:
            yield say("notes.identity", score=self._shown(own.score.value))

    def _of_stimuli(self) -> Iterator[str]:
        """It is no fault of the code, and a true effect would show in the same way."""
        if "stimulus" not in self.about or purity(self.about, ["stimulus"]) < _FOLLOWS_THE_STIMULUS:
            return
        shuffle = by_stimulus(self.own.y, self.about["stimulus"].to_numpy())
        if len(shuffle.firsts) < len(self.own.firsts) and np.ptp(shuffle.y[shuffle.firsts]):
            found = self._tested(shuffle, _SHUFFLES_FOR_A_KIND)
            if found.state == "above":
                yield say("notes.stimulus", score=self._shown(found.score.value))

    def _shown(self, share: float) -> str:
        return f"{share:.2f}" if self.reruns.scale == 1 else f"{100 * share:.0f}%"

    def _result(self, state: str, found: Outcome, kind: str | None = None, notes: Sequence[str] = ()) -> AnalysisAudit:
        scale, mean = self.reruns.scale, found.score
        figures = {"real": self.score, "mean": mean.value, "low": mean.low, "high": mean.high, "chance": found.level}
        figures |= {"lead": found.lead, "lowest": self.chance.lowest(found.shuffle.shares)}
        facts: dict[str, Any] = {name: self._shown(value) for name, value in figures.items()}
        facts |= {"n": mean.n, "shuffle": found.shuffle.name, "fault": self.reruns.fault}
        parts = [say(f"verdicts.{state}", scored=say("verdicts.scored", **facts), **facts)]
        if state == "above":
            parts.append(say(f"kinds.{kind or 'unknown'}"))
        if state == "at":
            trials = "rows" if self.trials.piece is None else "guessed"
            trials = "given" if "trial" in self.about or self.own.name == "people" else trials
            parts += [*notes, *self._of_stimuli(), say("notes.limits", metric=not self.chance.is_known, trials=trials)]
        shown = (self.score * scale, mean.value * scale, (mean.low * scale, mean.high * scale), found.level * scale)
        leaks = {"above": True, "at": False}.get(state)
        return AnalysisAudit(leaks, " ".join(parts), kind, *shown, pd.DataFrame(self.reruns.log))

"""The audit of a user's own arrays and estimator: their split beside each stricter one."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.audit.design import plan_folds
from eegaffect.evaluation.audit.leaks import later_copies
from eegaffect.evaluation.audit.pieces import hidden_leak, is_scattered, testing_fold
from eegaffect.evaluation.cross_validation import CrossValidation, cross_validate
from eegaffect.evaluation.evaluate import Result
from eegaffect.evaluation.fitting.folds import pooled, score_fold
from eegaffect.evaluation.fitting.samples import Samples
from eegaffect.evaluation.fitting.task import Task
from eegaffect.evaluation.own_arrays import AsGiven, Own, RegressorAsGiven, own_of, samples_of
from eegaffect.evaluation.protocols import Fold, LeaveSubjectOut, Protocol, StimulusHoldout, TrialKFold, strata
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.nested import search_and_fit
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.splitters import is_splitter, protocol_for, protocol_of, takes_groups
from eegaffect.evaluation.stats.inference import Tally, variance_correction
from eegaffect.evaluation.stats.ratings import RatingTally
from eegaffect.evaluation.stats.targets import AnyTally
from eegaffect.models.grouping import grouped_folds
from eegaffect.store.findings import SCORE_WORDS, SPLITS, Finding, metric_of
from eegaffect.store.specs import digest

_N_FOLDS, _MOST_PEOPLE_ONE_BY_ONE = 5, 40
_CLEAR_GAP = 0.05
_BEFORE_THE_CALL = (
    "Scaling, selection or tuning that was done on all rows before this call leaks too, and cannot be seen here. Put "
    "such steps into a Pipeline, and pass that."
)
# The findings' remedies are written for the command line.
_IN_PYTHON = {
    r"Run again with validation=loso, which tests on new people\.": "Go by the score on new people.",
    r"Run again with validation=stimulus_holdout, which tests on new stimuli\.": "Go by the score on new stimuli.",
    r"Use validation=(trial_kfold or loso|loso)[^.]*\.": "Split by subject, as GroupKFold does.",
    r"Say which belong together, by giving them one trial or block, or test on new people with validation=loso\.": (
        "Give trials, and split with GroupKFold by trial or by subject."
    ),
    r", or ask about known people with validation=within_subject": "",
    r" If the column only restates the label, list the others in dataset.covariates, or give \[\]\.": "",
    r"Run again with [^ ]+, which ([^.]*)\.": r"Try preprocessing that \1.",
    r"validation=": "",
}


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Result):
    """What `audit` found. In a notebook it shows its verdict, its findings and the score under each split.

    Parameters
    ----------
    metrics : dict of str to float
        As in `~eegaffect.evaluation.Result`, for the given split.
    predictions : pandas.DataFrame
        Under the given split. Its index has each one's row of X.
    cube : xarray.Dataset
        Each trial's mean features.
    details : dict
        What a saved audit has in ``run.json``.
    model : None
        An audit keeps no fitted model.

    Attributes
    ----------
    scores : dict of str to float
        Balanced accuracy per row under each split that applies: ``given``, ``trial``, ``session``, ``subject`` and
        ``stimulus``. For a regressor, the mean of each person's correlation r over their trials.
    intervals : dict of str to (float, float)
        Their 95% intervals.
    verdict : str
        What the gap between them means, and then the verdict on the strictest split that can be believed.
    findings : list of dict
        As in `~eegaffect.evaluation.Result`.
    not_checked : list of str
        What this input does not allow to be checked, and what would allow it.
    """

    @property
    def scores(self) -> dict[str, float]:
        return {name: each["score"] for name, each in self.details["splits"].items()}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return {name: (each["low"], each["high"]) for name, each in self.details["splits"].items()}

    @property
    def not_checked(self) -> list[str]:
        return self.details["not_checked"]

    def __repr__(self) -> str:
        return f"<Audit: {self.verdict}>"

    def save(self, folder: Path | str, log: bool = False) -> Path:
        """Write it as a run, which ``eegaffect report``, ``compare``, ``runs`` and ``log`` all take.

        Parameters
        ----------
        folder : str or path
            Where to write it. An earlier run there is replaced.
        log : bool, default=False
            Whether to record it in MLflow too.

        Returns
        -------
        pathlib.Path
            Its ``report.html``.
        """
        # By name, since run folders and MLflow belong to later layers.
        return import_module("eegaffect.runs.audits").save_audit(self, Path(folder), log)


def audit(
    estimator: Any,
    X: Any,
    y: Any = None,
    subjects: Any = None,
    trials: Any = None,
    sessions: Any = None,
    stimuli: Any = None,
    covariates: Any = None,
    cv: Any = None,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    *,
    groups: Any = None,
    seed: int = 0,
    n_jobs: int = 1,
) -> Audit:
    """Score your own estimator under your own split and under each stricter one, and look for what else explains it.

    Parameters
    ----------
    estimator : scikit-learn classifier or regressor
        It is cloned for each fold, and gets X as you gave it; of `mne.Epochs`, their data.
    X : array, DataFrame or mne.Epochs
        Of shape (n_rows, n_features) or (n_rows, n_channels, n_samples).
    y : array of shape (n_rows,), or str, default=None
        The classes or ratings. Here and below, text names a column of the epochs' metadata. For epochs it defaults
        to their events.
    subjects, trials, sessions, stimuli : array of shape (n_rows,), or str, optional
        Whose each row is, what it was cut from, on which day, and what was shown. Give all that you know.
    covariates : mapping, DataFrame or list of str, optional
        Nuisances to match on, such as the room, or each trial's place in the session.
    cv : splitter, int or list of (train, test), optional
        Your own split, as for ``cross_val_predict``. By default, its five stratified folds.
    sfreq : float, optional
        In Hz, for a three-dimensional array of EEG. It allows the controls for blinks, muscle and faulty electrodes.
    channels : sequence of str, optional
        The electrodes of such an array.
    groups : array of shape (n_rows,), optional
        For a splitter such as ``GroupKFold``. By default the subjects, or else the trials.
    seed : int, default=0
        Seeds the stricter splits and the intervals.
    n_jobs : int, default=1
        The number of processes for the folds.

    Returns
    -------
    Audit
        It has ``scores``, ``findings`` and ``verdict``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> from sklearn.model_selection import KFold
    >>> rng, trial = np.random.default_rng(0), np.repeat(np.arange(60), 8)
    >>> X, y = rng.normal(size=(60, 20))[trial] + rng.normal(size=(480, 20)) / 2, rng.integers(2, size=60)[trial]
    >>> found = audit(KNeighborsClassifier(), X, y, subjects=trial // 6, cv=KFold(5, shuffle=True, random_state=0))
    >>> found.scores["given"] > 0.95, found.scores["subject"] < 0.7, found.findings[0]["kind"]
    (True, True, 'block')
    """
    names = {"subjects": subjects, "trials": trials, "sessions": sessions, "stimuli": stimuli}
    own = own_of(estimator, X, y, covariates, sfreq, None if channels is None else list(channels), **names)
    samples, cube, how_found = samples_of(own)
    given = _task(samples, own, _given_protocol(cv, groups, own, samples), seed)
    folds = plan_folds(samples.epochs, given.protocol, seed)[0]
    if how_found and given.leaky and not is_scattered(samples.records, fold := testing_fold(folds, len(given.y))):
        # The split keeps long stretches whole, and so may know the trials better than the guess does.
        pieces = pd.Series(samples.records).astype(str) + "." + pd.Series(fold).astype(str)
        samples, cube, _ = samples_of(replace(own, about=own.about.assign(trial=pieces)))
        given = _task(samples, own, protocol_for(folds, samples.epochs, given.protocol.name), seed)
    given = replace(given, leak=_leak(given, folds, how_found))
    theirs = cross_validate(given, folds, Search(), refit=False, n_jobs=n_jobs, refuse_copies=False)
    splits = {"given": _scored(given, theirs.predictions)}
    # Copies would leak through the stricter splits too.
    distinct = samples.without(later_copies(samples))
    stricter, impossible = _stricter(distinct, own, seed, given.leaky and not samples.trials_known)
    believed = None if "leaky" in theirs.details["marks"] else "given"
    believed = believed or next((name for name in ("subject", "session", "trial") if name in stricter), None)
    judged = theirs
    for name, (task, own_folds) in stricter.items():
        if name == believed:
            judged = cross_validate(task, own_folds, Search(), refit=False, n_jobs=n_jobs, refuse_copies=False)
            splits[name] = _scored(task, judged.predictions)
        else:
            results = search_and_fit(task, Search(), [(score_fold, fold) for fold in own_folds], n_jobs)
            splits[name] = _scored(task, pooled([result for _, result in results], task.target).table())
    n_dropped = len(samples.labelled_trials) - len(distinct.labelled_trials)
    details = _details(theirs, judged, believed, splits, n_dropped, _blind_spots(own)) | {
        "not_checked": [*impossible, *_not_checked(own, judged), _BEFORE_THE_CALL],
        "estimator": " ".join(repr(estimator).split()),
        "dataset": "your own data",
        "labels": "given",
        "scale": [1, 9],
        "left_out": [],
        "fingerprints": {
            "data": samples.fingerprint,
            "labels": digest(own.about["label"].tolist()),
            "protocol": given.protocol.fingerprint,
        },
    }
    sizes = {"n_features": int(np.prod(own.X.shape[1:])), "n_channels": cube.sizes.get("channel", 0)}
    metrics = theirs.metrics | sizes | {f"split/{name}": each["score"] for name, each in splits.items()}
    return Audit(
        metrics, theirs.predictions.set_axis(np.concatenate([fold.test for fold in folds])), cube, details, None
    )


def _task(samples: Samples, own: Own, protocol: Protocol, seed: int) -> Task:
    """The order of rows in an array says nothing sure about time."""
    estimator = RegressorAsGiven(own) if own.is_number else AsGiven(own)
    return replace(Task.of(samples, Recipe(classifier=estimator, class_weight=None), protocol, seed), in_order=False)


def _given_protocol(cv: Any, groups: Any, own: Own, samples: Samples) -> Protocol:
    if isinstance(cv, Protocol):
        return cv
    if cv is not None and not is_splitter(cv):
        raise EEGAffectError(
            f"cv={cv!r} is no split. Give a number of folds, a splitter such as GroupKFold(5), or a list of folds."
        )
    if groups is None and takes_groups(cv):
        if own.groups is None:
            raise EEGAffectError(f"{type(cv).__name__} needs groups. Give subjects, trials or groups.")
        groups = own.groups
    return protocol_of(cv, samples.epochs, "cv", own.X, own.y, groups)


def _leak(task: Task, folds: Sequence[Fold], how_found: str) -> str:
    if not task.protocol.leaky:
        return hidden_leak(task.base, folds)
    found = f"The rows are pieces of longer recordings: {how_found}. " * bool(how_found)
    return (
        f"{found}Your split puts pieces of one trial in both training and test, so a model can score by recognising "
        f"the recording. Split with GroupKFold, by trial or by subject."
    )


def _stricter(
    samples: Samples, own: Own, seed: int, trials_hidden: bool
) -> tuple[dict[str, tuple[Task, list[Fold]]], list[str]]:
    """Each one's task and folds, and why any cannot be made."""
    epochs, rng, found, faults = samples.epochs, np.random.default_rng(seed), {}, []

    def holding_out(name: str, *columns: str) -> Protocol:
        groups = epochs.groupby(list(columns), sort=False).ngroup()
        sides = grouped_folds(groups, strata(epochs), _N_FOLDS, rng)
        return protocol_for([Fold(str(n), *side) for n, side in enumerate(sides, start=1)], epochs, name)

    n_subjects, protocols = epochs["subject"].nunique(), dict[str, Protocol]()
    if samples.trials_known and not trials_hidden:
        protocols["trial"] = TrialKFold(min(_N_FOLDS, max(2, epochs["block"].nunique())))
    if epochs.groupby("subject")["session"].nunique().max() > 1:
        protocols["session"] = holding_out(
            "new sessions", "session" if epochs["session"].nunique() < n_subjects else "subject", "session"
        )
    if n_subjects > 1:
        protocols["subject"] = (
            LeaveSubjectOut() if n_subjects <= _MOST_PEOPLE_ONE_BY_ONE else holding_out("new people", "subject")
        )
    if "stimulus" in own.about:
        protocols["stimulus"] = StimulusHoldout(3) if n_subjects > 1 else holding_out("new stimuli", "stimulus")
    for name, protocol in protocols.items():
        try:
            task, folds = _task(samples, own, protocol, seed), plan_folds(epochs, protocol, seed)[0]
            if min(len(np.unique(task.y[fold.train])) for fold in folds) < 2:
                raise EEGAffectError("a fold would train on a single class.")
            if name == "stimulus" and not own.is_number and (epochs.groupby("label")["stimulus"].nunique() < 2).all():
                raise EEGAffectError("each class has only one, and so cannot be told from it.")
            if name != "trial" or not hidden_leak(samples, folds):
                found[name] = task, folds
        except EEGAffectError as error:
            faults.append(f"There is no score {SPLITS[name]}: {_in_python(str(error).removeprefix('few_trials: '))}")
    return found, faults


def _scored(task: Task, predictions: pd.DataFrame) -> dict[str, float]:
    """Balanced accuracy per row, or r. Its interval counts people, or else trials, and never rows."""
    keys, classes = ["subject", "session", "trial"], pd.Index(task.classes)
    trial = predictions.groupby(keys, sort=False).ngroup().to_numpy()
    trials = predictions.drop_duplicates(keys)[keys].merge(task.base.labelled_trials, on=keys, how="left")
    trials["y"] = task.target.y_of(trials)
    if task.target.is_number:
        tally: AnyTally = RatingTally.of(trials, predictions["predicted"].groupby(trial).mean().to_numpy())
    else:
        np.add.at(
            votes := np.zeros((len(trials), len(classes))), (trial, classes.get_indexer(predictions["predicted"])), 1
        )
        tally = Tally.of(trials, votes)
    rng, correction = np.random.default_rng([task.seed, 2]), variance_correction(task.protocol)
    ends = [
        tally.interval(getattr(tally, unit), correction, rng) for unit in task.protocol.generalises_over or ["subject"]
    ]
    return {
        "score": tally.score(),
        "low": min(low for low, _ in ends),
        "high": max(high for _, high in ends),
    }


def _in_python(message: str) -> str:
    for written, meant in _IN_PYTHON.items():
        message = re.sub(written, meant, message)
    return message


def _details(
    theirs: CrossValidation,
    judged: CrossValidation,
    believed: str | None,
    splits: Mapping[str, Any],
    n_dropped: int,
    unseen: str,
) -> dict[str, Any]:
    """Those of the given split. Where that leaks, the leak comes first, and all else is from the `believed` one."""
    findings: list[Finding] = theirs.details["findings"]
    details = dict(theirs.details)
    if judged is not theirs:
        leaks = [each for each in findings if each["kind"] in ("block", "copy") and each["serious"]]
        findings = [*leaks, *judged.details["findings"]]
        details |= {key: judged.details[key] for key in ("controls", "controls_not_run", "design", "matched_on")}
    warnings = [
        each for each in judged.details["warnings"] if not each.startswith("validation=") or "leaks" not in each
    ]
    if n_dropped:
        warnings.append(f"The stricter splits leave out {n_dropped} trials that are copies of earlier ones.")
    if believed is None:
        judgement = "No split that this input allows can be believed. Give subjects or trials."
    else:
        unit = "per row" if judged.metrics["n_trials"] == judged.metrics["n_epochs"] else "per trial"
        judgement = f"{SPLITS[believed].capitalize()}, {unit}: {judged.details['verdict']} {unseen}"
    return details | {
        "verdict": f"{_gap(metric_of(theirs.metrics), splits, findings)} {judgement}",
        "findings": [each | {"message": _in_python(each["message"])} for each in findings],
        "warnings": list(map(_in_python, warnings)),
        "splits": dict(splits),
    }


def _gap(metric: str, splits: Mapping[str, Any], findings: Sequence[Finding]) -> str:
    scores = "; ".join(f"{each['score']:.2f} {SPLITS[name]}" for name, each in splits.items())
    serious = {each["kind"] for each in findings if each["serious"]}
    causes = {"block": "pieces of one recording", "copy": "copies"}
    if leaks := " and ".join(words for kind, words in causes.items() if kind in serious):
        meaning = f"Your split leaks: it has {leaks} on both sides, so do not report its score."
    elif len(splits) == 1:
        meaning = "There is no stricter split to set beside it."
    elif lower := [
        SPLITS[name]
        for name, each in splits.items()
        if splits["given"]["score"] > max(each["high"], each["score"] + _CLEAR_GAP)
    ]:
        meaning = f"So your score does not hold {' or '.join(lower)}."
    else:
        meaning = "The stricter splits are not clearly lower."
    return f"{SCORE_WORDS[metric].capitalize()} is {scores}. {meaning}"


def _blind_spots(own: Own) -> str:
    """The verdict is often read alone, and must not pass for a clean bill."""
    unseen = {
        "blinks and muscle": own.signal is None or not own.sfreq,
        "the stimulus": "stimulus" not in own.about,
        "the order of the trials" + ", unless a covariate gives it" * (not own.covariates.empty): True,
        "anything that was fitted to X before this call": True,
    }
    return f"Not checked: {'; '.join(name for name, is_unseen in unseen.items() if is_unseen)}."


def _not_checked(own: Own, judged: CrossValidation) -> Iterator[str]:
    for name, key in (("subject", "subjects"), ("session", "sessions"), ("stimulus", "stimuli")):
        if name not in own.about:
            yield f"Whether the score holds {SPLITS[name]}. Give {key}."
    if "trial" not in own.about:
        yield "Which rows were cut from one trial could only be guessed. Give trials."
    yield (
        "Whether the label goes with the order of the trials. Give each one's place in its session among the "
        "covariates."
    )
    if own.signal is None or not own.sfreq:
        yield (
            "Blinks, muscle, mains hum and faulty electrodes. Give X as epoch × channel × sample, with sfreq and "
            "channels."
        )
    else:
        skipped = judged.details["controls_not_run"].items()
        yield from (f"{name.capitalize()}: {reason}." for name, reason in skipped if name not in ("order", "stimulus"))

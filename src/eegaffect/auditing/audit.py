"""The audit of a user's own arrays and estimator: their split beside each stricter one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.assessment.assessment import Assessment, name_of
from eegaffect.assessment.findings import kinds
from eegaffect.assessment.split import SPLITS, Fold, Split
from eegaffect.assessment.wording import say
from eegaffect.auditing.own_arrays import AsGiven, AsTrained, Own, is_function, own_of, samples_of
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.cross_validation import cross_validate
from eegaffect.evaluation.evaluate import Result
from eegaffect.evaluation.fitting.task import Samples, Task
from eegaffect.evaluation.leaks.guard import guard, later_copies
from eegaffect.evaluation.leaks.likeness import hidden_leak, is_scattered, testing_fold
from eegaffect.evaluation.protocols import LeaveSubjectOut, StimulusHoldout, TrialKFold, strata
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.splitters import Protocol, is_splitter, needs_groups, plan_folds, protocol_for, protocol_of
from eegaffect.judging.design import read_split
from eegaffect.judging.targets import target_of
from eegaffect.judging.verdict import answer, verdict
from eegaffect.models.grouping import grouped_folds
from eegaffect.store.specs import digest

_N_FOLDS, _MOST_PEOPLE_ONE_BY_ONE = 5, 40
_CLEAR_GAP = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Result):
    """What `audit` or `audit_predictions` found. A notebook shows its answer, findings and each split's score.

    Parameters
    ----------
    metrics : dict of str to float
        As in `~eegaffect.evaluation.Result`, for the given split. A classifier's are per row, as scikit-learn's are.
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
        return f"<Audit: {self.answer['headline']}>"

    def save(self, folder: Path | str, log: bool = False, *, overwrite: bool = False) -> Path:
        """Write it as a run, which ``eegaffect report``, ``compare``, ``runs`` and ``log`` all take.

        Parameters
        ----------
        folder : str or path
            Where to write it. An earlier run there is replaced.
        log : bool, default=False
            Whether to record it in MLflow too.
        overwrite : bool, default=False
            Whether to replace files of a run's names that eegaffect did not write, or that were edited since.

        Returns
        -------
        pathlib.Path
            Its ``report.html``.
        """
        # Only saving needs Hydra, Matplotlib and MLflow.
        from eegaffect.runs.storing import store_audit

        estimator, protocol = self.details["estimator"], self.details["protocol"]
        classifier = estimator.partition("(")[0]
        about: dict[str, Any] = {
            "name": f"audit {classifier} {protocol}",
            "group": None,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "command": f"eegaffect.audit({estimator}, X, y, ...)",
            "overrides": [],
            "options": {"dataset": "audit", "classifier": classifier, "validation": protocol},
        }
        return store_audit(self, Path(folder), about, log, overwrite=overwrite)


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
    """Score your own model under your own split and under each stricter one, and look for what else explains it.

    Parameters
    ----------
    estimator : scikit-learn classifier or regressor, or callable
        It is cloned for each fold, and gets X as you gave it; of `mne.Epochs` or a tensor, an array of their data. A
        training function is called as ``fit_predict(X_train, y_train, X_test)``. It returns labels, ratings, or
        probabilities or logits with a column for each class in sorted order. If it has a parameter ``groups``, that
        numbers the people or trials among the training rows, for a validation set of its own.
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

    Notes
    -----
    **With no trials given**, pieces of one recording are found by three signs. For a rating that moves, high and low
    stand for the classes in the last two.

    1. The last samples of one piece run on into the first of another of its class. This needs signals with at least 4
       channels.
    2. A person's rows come in runs of one class that are too long for luck, and each is nearly like the next. This sign
       is lost if the rows were shuffled.
    3. A row's nearest neighbour in its own person has its class far more often than one from elsewhere.

    The last sign also shows where each person has a strong effect of their own, which no other person shares, and,
    without ``subjects``, where the classes lie around each other like rings. If every row really is a trial, give each
    its own number in ``trials``. The signs can miss pieces, above all one person's, so give ``trials`` if you can.

    **Copies** of rows, trials and whole people are a serious finding if your split parts them. The stricter splits keep
    one of each. Rows are compared as they were given, before any smoothing, here and in a table of ready-made features.
    Equal rows are found from 3 columns on, and rescaled or slightly filtered copies from 8. Columns that are sums,
    shares or ratios of others do not count towards those.

    What your split tests is read from its folds, whatever made them. If no fold has a stimulus on both sides, the
    stimulus is no confound.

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
    protocol = _given_protocol(cv, groups, own, samples)
    folds = plan_folds(samples.epochs, protocol, seed)[0]
    tested_in = testing_fold(folds, len(own.y))
    if how_found and protocol.leaky and not is_scattered(samples.records, tested_in):
        # The split keeps long stretches whole, and so may know the trials better than the guess does.
        pieces = pd.Series(samples.records).astype(str) + "." + pd.Series(tested_in).astype(str)
        samples, cube, _ = samples_of(replace(own, about=own.about.assign(trial=pieces)))
        protocol = protocol_for(folds, samples.epochs, protocol.name, keeps_order=True)
    given = guard(samples, folds, protocol, joined_by=how_found)
    # Copies would leak through the stricter splits too.
    distinct = samples.without(later_copies(samples))
    trials_hidden = not samples.trials_known and "block" in kinds(given.leaks)
    stricter, impossible = _stricter(distinct, own, seed, trials_hidden)
    # Confounds are looked for under one split: the user's own unless it leaks.
    believed = next((name for name in ("subject", "session", "trial") if given.leaks and name in stricter), "given")

    classifier = AsTrained(own) if is_function(estimator) else AsGiven(own)
    recipe, runs = Recipe(classifier=classifier, class_weight=None), {}
    for name, (scheme, split) in ({"given": (protocol, given)} | stricter).items():
        # The order of rows in an array says nothing sure about time.
        task = replace(Task.of(samples if name == "given" else distinct, recipe, scheme, seed), in_order=False)
        options = {"audited": True, "examined": name == believed, "unchecked": own.unchecked}
        runs[name] = cross_validate(task, split, Search(), refit=False, n_jobs=n_jobs, **options)  # type: ignore[arg-type]
    found = {name: each.assessment for name, each in runs.items()}
    summary = _summary(found, believed, own)
    n_dropped = len(samples.labelled_trials) - len(distinct.labelled_trials)
    if n_dropped:
        summary = replace(summary, warnings=[*summary.warnings, say("audit.without_copies", n=n_dropped)])

    details = summary.details(python=True) | runs["given"].details
    details |= {
        "splits": {name: stored_score(each) for name, each in found.items()},
        "not_checked": [*impossible, *_not_checked(own, summary), say("audit.before_the_call")],
        "estimator": getattr(estimator, "__name__", " ".join(repr(estimator).split())),
        "dataset": "your own data",
        "labels": "given",
        "scale": [1, 9],
        "fingerprints": {
            "data": samples.fingerprint,
            "labels": digest(own.about["label"].tolist()),
            "protocol": protocol.fingerprint,
        },
    }
    metrics = summary.metrics() | {f"split/{name}": each.score.value for name, each in found.items()}
    metrics |= {"n_features": int(np.prod(own.X.shape[1:])), "n_channels": cube.sizes.get("channel", 0)}
    predictions = runs["given"].predictions.table().set_axis(np.concatenate([fold.test for fold in folds]))
    return Audit(metrics, predictions, cube, details, None)


def _given_protocol(cv: Any, groups: Any, own: Own, samples: Samples) -> Protocol:
    if isinstance(cv, Protocol):
        return cv
    if cv is not None and not is_splitter(cv):
        raise EEGAffectError(
            f"cv={cv!r} is no split. Give a number of folds, a splitter such as GroupKFold(5), or a list of folds."
        )
    groups = own.groups if groups is None else groups
    if groups is None and needs_groups(cv):
        raise EEGAffectError(f"{type(cv).__name__} needs groups. Give subjects, trials or groups.")
    return protocol_of(cv, samples.epochs, "cv", X=own.X, y=own.y, groups=groups)


def _stricter(
    samples: Samples, own: Own, seed: int, trials_hidden: bool
) -> tuple[dict[str, tuple[Protocol, Split]], list[str]]:
    """Each one that does not leak, and why any cannot be made."""
    epochs, rng, found, faults = samples.epochs, np.random.default_rng(seed), {}, []

    def holding_out(name: str, *columns: str) -> Protocol:
        groups = epochs.groupby(list(columns), sort=False).ngroup()
        sides = grouped_folds(groups, strata(epochs), _N_FOLDS, rng)
        return protocol_for([Fold(str(n), *side) for n, side in enumerate(sides, start=1)], epochs, name)

    target, n_subjects, protocols = target_of(epochs), epochs["subject"].nunique(), dict[str, Protocol]()
    if samples.trials_known and not trials_hidden:
        protocols["trial"] = TrialKFold(min(_N_FOLDS, max(2, epochs["block"].nunique())))
    if epochs.groupby("subject")["session"].nunique().max() > 1:
        whose = "session" if epochs["session"].nunique() < n_subjects else "subject"
        protocols["session"] = holding_out("new sessions", whose, "session")
    if n_subjects > 1:
        one_by_one = n_subjects <= _MOST_PEOPLE_ONE_BY_ONE
        protocols["subject"] = LeaveSubjectOut() if one_by_one else holding_out("new people", "subject")
    n_stimuli = epochs.groupby("label")["stimulus"].nunique()
    if "stimulus" in own.about and target.lacks_classes(n_stimuli.index[n_stimuli > 1]):
        faults.append(say("audit.one_stimulus", label=n_stimuli.idxmin()))
    elif "stimulus" in own.about:
        protocols["stimulus"] = StimulusHoldout(3) if n_subjects > 1 else holding_out("new stimuli", "stimulus")
    for name, protocol in protocols.items():
        try:
            folds = plan_folds(epochs, protocol, seed)[0]
        except EEGAffectError:
            folds = []
        if not folds or any(target.lacks_classes(epochs["label"].to_numpy()[fold.train]) for fold in folds):
            faults.append(say("audit.too_few", split=SPLITS[name]))
            continue
        # Trials may be pieces of something longer, which only the folds of trials would part.
        leak = hidden_leak(samples, folds) if name == "trial" else None
        if leak is None:
            found[name] = protocol, read_split(protocol.name, folds, epochs)
    return found, faults


def stored_score(found: Assessment) -> dict[str, float]:
    return {
        "score": found.score.value,
        "low": found.score.low,
        "high": found.score.high,
        "p_value": found.score.p_value,
    }


def _summary(found: Mapping[str, Assessment], believed: str, own: Own) -> Assessment:
    """That of the given split. Where that leaks, the leak comes first, and the confounds are the `believed` one's."""
    given, judged = found["given"], found[believed]
    if judged is not given and judged.confounds:
        confounds = replace(
            judged.confounds, matched=None, survives="not_shown" if judged.confounds.separable else "inseparable"
        )
        given = replace(
            given, confounds=confounds, findings=(*given.split.leaks, *judged.findings), warnings=judged.warnings
        )
    unseen = {
        "blinks and muscle": not own.has_signal,
        "the stimulus": "stimulus" not in own.about,
        "the order of the trials"
        if own.covariates.empty
        else "the order of the trials, unless a covariate gives it": True,
    }
    said = say(
        "audit.verdict",
        metric=name_of(given.metric).capitalize(),
        scores={SPLITS[name]: each.score.value for name, each in found.items()},
        leaks=kinds(given.split.leaks),
        lower=[SPLITS[name] for name, each in found.items() if given.score.value > _clearly_above(each)],
        believed=None if judged.leaky else SPLITS[believed].capitalize(),
        judgement=verdict(judged, stands_in=believed != "given"),
        unseen=[name for name, is_unseen in unseen.items() if is_unseen],
    )
    short = answer(judged, python=True)
    if judged is not given:
        short = replace(short, headline=f"{say('answer.stand_in')} {short.headline}")
    return replace(given, verdict=said, answer=short)


def _clearly_above(found: Assessment) -> float:
    return max(found.score.high, found.score.value + _CLEAR_GAP)


def _not_checked(own: Own, found: Assessment) -> Iterator[str]:
    for name, key in (("subject", "subjects"), ("session", "sessions"), ("stimulus", "stimuli")):
        if name not in own.about:
            yield f"Whether the score holds {SPLITS[name]}. Give {key}."
    if "trial" not in own.about:
        yield say("audit.no_trials")
    yield say("audit.no_order")
    if not own.has_signal:
        yield say("audit.no_signal")
    elif found.confounds:
        skipped = found.confounds.not_checked.items()
        yield from (f"{name.capitalize()}: {reason}." for name, reason in skipped if name not in ("order", "stimulus"))

"""The audit of predictions alone: their interval, the baselines, and the confounds of the design."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.assessment.assessment import Answer, Assessment
from eegaffect.assessment.findings import Finding, Remedy, kinds
from eegaffect.assessment.split import Fold, Split
from eegaffect.auditing import say
from eegaffect.auditing.audit import Audit, stored_score
from eegaffect.auditing.outputs import as_array, checked, ratings_in, scores_in, target_behind
from eegaffect.auditing.own_arrays import as_windows, column_of, described, samples_of
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Samples
from eegaffect.evaluation.leaks.guard import NEIGHBOURS
from eegaffect.judging.assess import assess
from eegaffect.judging.design import read_split
from eegaffect.judging.predictions import Predictions
from eegaffect.judging.study import Study
from eegaffect.judging.targets import Target, target_of
from eegaffect.judging.time_series import is_timed
from eegaffect.judging.verdict import answer, verdict
from eegaffect.models.grouping import grouped_folds
from eegaffect.store.specs import digest

_N_FOLDS = 5
_NAME = "predictions"


def audit_predictions(
    y: Any,
    y_pred: Any,
    subjects: Any = None,
    trials: Any = None,
    stimuli: Any = None,
    covariates: Any = None,
    *,
    sessions: Any = None,
    folds: Any = None,
    seed: int = 0,
) -> Audit:
    """Judge a model's test predictions, with no model and no EEG: how sure its score is, and what else explains it.

    Parameters
    ----------
    y : array of shape (n_rows,)
        The true classes or ratings.
    y_pred : array of shape (n_rows,) or (n_rows, n_classes)
        The predicted ones, or probabilities with a column for each class in sorted order. With two classes, the
        probability of the second will do.
    subjects, trials, stimuli : array of shape (n_rows,), optional
        Whose each row is, what it was cut from, and what was shown. Without `trials`, a person's rows with one label
        count as one piece of evidence, which widens the interval.
    covariates : mapping or DataFrame, optional
        Nuisances to match on, such as the room, or each trial's place in the session.
    sessions : array of shape (n_rows,), optional
        The day of each row.
    folds : array of shape (n_rows,), optional
        The fold that tested each row, where all other rows trained it. If nobody was in both training and test, give
        the subjects. Without it, the model is taken to know the people, but not the trials.
    seed : int, default=0
        Seeds the intervals.

    Returns
    -------
    Audit
        It has ``answer``, ``verdict``, ``findings`` and ``metrics``, and the one score ``given``.

    Examples
    --------
    >>> import numpy as np
    >>> clip, person = np.arange(240) % 12, np.arange(240) // 12
    >>> found = audit_predictions(clip % 2, clip % 2, subjects=person, stimuli=clip, folds=person)
    >>> found.scores["given"], found.findings[0]["kind"]
    (1.0, 'stimulus')
    """
    n_rows = len(np.atleast_1d(as_array(y)))
    labels, values = column_of("y", y, None, n_rows), checked(y_pred, n_rows, "y_pred")
    names = {"subjects": subjects, "trials": trials, "sessions": sessions, "stimuli": stimuli}
    own = described(None, np.zeros((n_rows, 1)), labels, target_behind(labels, values), covariates, None, names)
    # Each row stands as a trial, so that its covariates stay its own.
    is_placed = trials is not None or (
        "rating" in own.about and as_windows(own.about, labels.to_numpy(float)) is not None
    )
    samples, cube, _ = samples_of(own if is_placed else replace(own, about=_in_blocks(own.about)))
    target = target_of(samples.epochs)
    if samples.epochs["block"].nunique() < 2:
        raise EEGAffectError("All rows are of one trial, so there is nothing to judge. Give several.")
    epochs = samples.epochs.assign(y=target.y_of(samples.epochs[target.column]), repeat=0)
    fold = None if folds is None else column_of("folds", folds, None, n_rows).astype(str)
    is_read = fold is not None and fold.nunique() > 1
    split = _read(fold, epochs) if is_read else _assumed(epochs, target, seed)
    predictions = _predictions(target, epochs.assign(fold=fold if is_read else "1"), split, labels, values)

    by_trial = samples.trials.assign(y=target.y_of(samples.trials[target.column]))
    found = assess(split, predictions, Study(by_trial, samples.records, False, unchecked="predictions"), seed=seed)
    unknown = {name: given is None for name, given in names.items()} | {"folds": not is_read}
    unknown |= {"order": own.covariates.empty, "leak": not is_read or (trials is None and "subject" not in split.new)}
    # Neither folds nor blocks that were only assumed are cause for a warning.
    warnings = target.design_warnings(
        by_trial.assign(block=by_trial["record"]), split if is_read else Split(_NAME), True
    )
    found = replace(found, warnings=list(warnings))
    found = replace(found, verdict=verdict(found), answer=_answer(found, unknown))

    details = found.details(python=True) | predictions.details() | _about(samples)
    details |= {"splits": {"given": stored_score(found)}, "not_checked": list(_not_checked(unknown))}
    metrics = found.metrics() | {"split/given": found.score.value} | _sizes(samples, target, split)
    return Audit(metrics, predictions.table(), cube, details, None)


def _in_blocks(about: pd.DataFrame) -> pd.DataFrame:
    """Any rows that agree in all that is known may be windows of one trial."""
    return about.assign(trial=about.index.astype(str), block=about.groupby(list(about)).ngroup().astype(str))


def _read(fold: pd.Series, epochs: pd.DataFrame) -> Split:
    folds = [Fold(name, (fold != name).to_numpy(), (fold == name).to_numpy()) for name in fold.unique()]
    split = read_split(_NAME, folds, epochs)
    if split.gap is not None and "block" not in split.new:
        return replace(split, findings=(NEIGHBOURS,))
    if "trial" in split.new:
        return split
    leak = Finding("block", "design", True, "leaks.your_split", {"how": ""}, (Remedy("whole_trials"),))
    return replace(split, findings=(leak,))


def _assumed(epochs: pd.DataFrame, target: Target, seed: int) -> Split:
    """New trials of known people, which is the least that a sound split tests. Its folds are for the baselines."""
    gap, groups = (epochs["gap"].max(), epochs["block"]) if is_timed(epochs) else (None, epochs["record"])
    sides = grouped_folds(groups, target.strata(epochs), _N_FOLDS, np.random.default_rng(seed))
    folds = [Fold(str(n), *side) for n, side in enumerate(sides, start=1)]
    return Split(_NAME, ("block", "trial"), folds=folds, gap=gap)


def _predictions(target: Target, epochs: pd.DataFrame, split: Split, y: pd.Series, values: np.ndarray) -> Predictions:
    """In the order of the rows."""
    tested = []
    for fold in split.folds:
        train, test = epochs.iloc[fold.train].drop_duplicates("record"), epochs.iloc[fold.test]
        tested.append(test.assign(**target.baselines(train, train[:0], test)))
    epochs = pd.concat(tested).sort_index()
    if not target.gives_probabilities:
        return Predictions(target, epochs, ratings_in(values, "y_pred")[:, None])
    in_order = y.to_numpy()[np.unique(epochs["y"], return_index=True)[1]]
    scores = scores_in(values, np.unique(y.to_numpy()), "y_pred")
    return Predictions(target, epochs, scores.to_numpy()[:, scores.columns.get_indexer(in_order)], "row")


def _answer(found: Assessment, unknown: dict[str, bool]) -> Answer:
    """Its next step holds for the shell too, and asks for nothing but what a table of predictions can have."""
    usual = answer(found, python=True)
    facts = {"unknown": unknown, "leaky": found.leaky, "serious": kinds(found.serious), "beats": found.beats_chance}
    headline = say("predictions.headline", usual=usual.headline, **facts)
    return Answer(headline, say("predictions.next_step", **facts), usual.figure)


def _not_checked(unknown: dict[str, bool]) -> Iterator[str]:
    yield from (say(f"not_checked.{name}") for name in ("folds", "subjects", "trials", "stimuli") if unknown[name])
    if unknown["order"]:
        yield say("not_checked.order")
    yield say("not_checked.the_model")


def _sizes(samples: Samples, target: Target, split: Split) -> dict[str, float]:
    counts = samples.epochs[["subject", "record", "block"]].nunique().tolist()
    sizes = dict(zip(("n_subjects", "n_trials", "n_blocks"), counts, strict=True))
    sizes |= {"n_epochs": len(samples.epochs), "n_classes": len(target.classes), "n_folds": len(split.folds)}
    return sizes | {"n_features": 0, "n_channels": 0}


def _about(samples: Samples) -> dict[str, Any]:
    """What a saved run says of its data and its fitting."""
    fingerprints = {"data": digest(samples.epochs["key"].tolist()), "labels": digest(samples.epochs["label"].tolist())}
    return dict.fromkeys(("electrodes", "calibration", "selection", "search", "training")) | {
        "channels": [],
        "estimator": _NAME,
        "dataset": "your own data",
        "labels": "given",
        "scale": [1, 9],
        "fingerprints": fingerprints | {"protocol": _NAME},
    }

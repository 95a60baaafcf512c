"""A task fitted, scored and audited under its folds. It starts from a cube and its metadata, and knows no file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.audit import design
from eegaffect.evaluation.audit.leaks import guard
from eegaffect.evaluation.audit.one_answer import one_answer, one_answer_warnings
from eegaffect.evaluation.audit.permutation import refitted_p_value
from eegaffect.evaluation.audit.pieces import hidden_leak
from eegaffect.evaluation.audit.review import review
from eegaffect.evaluation.audit.verdict import verdict
from eegaffect.evaluation.calibration_curves import calibration_summary
from eegaffect.evaluation.fitting.folds import FinalFit, FoldResult, final_folds, fit_final, pooled, score_fold
from eegaffect.evaluation.fitting.task import Task
from eegaffect.evaluation.fusion import parts_alone
from eegaffect.evaluation.protocols import Fold
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.electrodes import check_electrode_search
from eegaffect.evaluation.search.hyperparameters import failure_warnings
from eegaffect.evaluation.search.nested import Job, fits_per_fold, search_and_fit
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.search.summary import search_summary
from eegaffect.evaluation.stats.inference import p_value, variance_correction
from eegaffect.evaluation.stats.targets import AnyPredictions
from eegaffect.models.decoder import columns_of
from eegaffect.models.passes import showing_passes
from eegaffect.parallel import Progress


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """`details` is its part of `run.json`. `recipes` has the one that each fold chose, then those of the `finals`."""

    metrics: dict[str, float]
    predictions: pd.DataFrame
    details: dict[str, Any]
    recipes: list[Recipe]
    finals: list[FinalFit]


def cross_validate(
    task: Task,
    folds: Sequence[Fold],
    search: Search,
    *,
    refit: bool = True,
    n_jobs: int = 1,
    progress: Progress | None = None,
    warn: Callable[[str], None] = lambda message: None,
    marks: Sequence[str] = (),
    refuse_copies: bool = True,
) -> CrossValidation:
    """`folds` are from `plan_folds`. `marks` are those of the data, such as `simulated`.

    `refuse_copies` is as in `guard`, and the other arguments are those of `evaluate`.
    """
    base, recipe, protocol = task.base, task.recipe, task.protocol
    if task.table_of is None and any(key.startswith(("preprocess", "features")) for key in search.dimensions):
        raise EEGAffectError(
            "These features came ready-made, so they cannot be computed again with other settings. Search only the "
            "selection and the classifier."
        )
    check_electrode_search(search, recipe.electrodes or base.channels)
    shared_signal = guard(base, folds, protocol, refuse_copies)
    if not task.leaky:
        task = replace(task, leak=hidden_leak(base, folds))
    notes = [
        *(finding["message"] for finding in shared_signal if not finding["serious"]),
        *design.design_warnings(base.epochs, folds, protocol, recipe),
        *design.slow_fit_hint(task, folds, fits_per_fold(task, search, folds) * (1 + protocol.permutations)),
    ]
    for note in notes:
        warn(note)

    jobs: list[Job] = [(fit_final, fold) for fold in final_folds(task, folds)] if refit else []
    with showing_passes(progress) as shown:
        outcomes = search_and_fit(task, search, jobs + [(score_fold, fold) for fold in folds], n_jobs, shown)
    for_models, for_folds = outcomes[: len(jobs)], outcomes[len(jobs) :]
    finals, results = [final for _, final in for_models], [result for _, result in for_folds]
    predictions = pooled(results, task.target)
    metrics = (
        predictions.metrics() | _inference(task, folds, search, predictions, n_jobs, progress) | _sizes(task, folds)
    )
    metrics |= {"seconds_per_decision": base.decision_seconds} if base.decision_seconds else {}
    calibration = None
    if shortened := [result.shortened for result in results if result.shortened]:
        more, calibration = calibration_summary(shortened, predictions, task.target, recipe.preprocess)
        metrics |= more
    searched = None
    if search:
        of_folds, of_models = ({fit.name: choice for choice, fit in each} for each in (for_folds, for_models))
        searched = search_summary(task, search, of_folds, of_models)
        metrics["inner_best"] = float(np.mean([choice.best_score for choice in of_folds.values()]))
        metrics["n_features"] = median_low(
            each["n_features"] for each in (searched["models"] or searched["folds"]).values()
        )

    more_notes = failure_warnings(list({choice.search: choice for choice, _ in outcomes}.values()))
    ignored = one_answer(results, finals, task.classes)
    more_notes += one_answer_warnings(ignored, finals, task.classes)
    more_notes += [
        "The saved model's probabilities are not calibrated, so they may be too sure or too doubtful. The scores are "
        f"not affected. Calibration needs fits on a part of the data, and there: {final.why_uncalibrated}"
        for final in finals
        if final.why_uncalibrated
    ][:1]
    if task.needs.training_warnings:
        more_notes += task.needs.training_warnings([history for result in results for history in result.histories])
    for note in more_notes:
        warn(note)
    chosen = [task.recipe_with(choice.settings) for choice, _ in (*for_folds, *for_models)]
    audit = review(task, folds, chosen, predictions, metrics)
    metrics |= audit.metrics | parts_alone(
        task, list(zip(folds, chosen, strict=False)), predictions.tally(), n_jobs, progress
    )
    findings = sorted([*shared_signal, *audit.findings], key=lambda finding: not finding["serious"])
    applies = {
        "leaky": task.leaky or any(finding["serious"] for finding in shared_signal),
        "smoothed": recipe.smoothing is not None and "smoothed" not in marks,
        "calibrated": protocol.calibration_trials,
        "transductive": recipe.alignment is not None and recipe.alignment.transductive,
    }
    marks = [*marks, *(mark for mark, value in applies.items() if value)]
    details: dict[str, Any] = {
        "verdict": verdict(metrics, marks, findings, audit.details | {"one_answer": ignored}),
        "one_answer": ignored,
        "findings": findings,
        **audit.details,
        "marks": marks,
        "warnings": notes + more_notes,
        "protocol": protocol.name,
        "evidence": {"over": list(protocol.generalises_over), "independent": _is_personal(folds)},
        "channels": list(base.channels),
        "electrodes": recipe.electrodes and list(recipe.electrodes),
        **predictions.details(),
        "per_subject": predictions.by("subject"),
        "per_fold": predictions.by("fold"),
        "calibration": calibration,
        "selection": _selection_summary(results, finals),
        "search": searched,
        "training": _training_summary(results, finals),
        "fold_seconds": round(sum(result.seconds for result in results), 1),
    }
    return CrossValidation(metrics, predictions.table(), details, chosen, finals)


def _inference(
    task: Task,
    folds: Sequence[Fold],
    search: Search,
    predictions: AnyPredictions,
    n_jobs: int,
    progress: Progress | None,
) -> dict[str, float]:
    tally, protocol, rng = predictions.tally(), task.protocol, np.random.default_rng([task.seed, 2])
    independent = _is_personal(folds) and np.ptp(tally.subject) > 0
    correction = 1.0 if independent else variance_correction(protocol)
    ends = [tally.interval(getattr(tally, unit), correction, rng) for unit in protocol.generalises_over or ["subject"]]
    if task.leaky and task.target.is_number:
        p = 1.0
    elif protocol.permutations:
        p = refitted_p_value(task, search, tally, n_jobs, progress)
    else:
        p = p_value(tally, protocol, rng)
    return {"p_value": p, "ci_low": min(low for low, _ in ends), "ci_high": max(high for _, high in ends)}


def _is_personal(folds: Sequence[Fold]) -> bool:
    """Personal models make the subjects independent of each other."""
    return folds[0].subject is not None


def _sizes(task: Task, folds: Sequence[Fold]) -> dict[str, float]:
    base, electrodes = task.base, task.recipe.electrodes
    return {
        "n_subjects": base.epochs["subject"].nunique(),
        "n_trials": base.epochs["record"].nunique(),
        "n_blocks": base.epochs["block"].nunique(),
        "n_epochs": len(base.epochs),
        "n_channels": len(electrodes or base.channels),
        "n_features": len(columns_of(base.columns, electrodes)),
        "n_classes": len(task.classes),
        "n_folds": len(folds),
    }


def _selection_summary(folds: Sequence[FoldResult], finals: Sequence[FinalFit]) -> dict[str, Any] | None:
    """The saved models' features, best first, and the share of folds that chose each feature."""
    ranks: dict[str, list[int]] = {}
    for fold in folds:
        for rank, name in enumerate(fold.selected, start=1):
            ranks.setdefault(name, []).append(rank)
    favourites = sorted(ranks, key=lambda name: (-len(ranks[name]), sum(ranks[name])))
    if not favourites:
        return None
    return {
        "models": {final.name: list(final.selected) for final in finals},
        "folds": {fold.name: list(fold.selected) for fold in folds},
        "share_of_folds": {name: len(ranks[name]) / len(folds) for name in favourites},
        "mean_rank": {name: float(np.mean(ranks[name])) for name in favourites},
    }


def _training_summary(folds: Sequence[FoldResult], finals: Sequence[FinalFit]) -> dict[str, Any] | None:
    """The history of each network, by its fold or model. A second one, for another axis of the labels, ends in `#2`."""

    def named(name: str, histories: Iterable[Any]) -> dict[str, Any]:
        return {f"{name}#{number}".removesuffix("#1"): each for number, each in enumerate(histories, start=1)}

    summary: dict[str, Any] = {"folds": {}, "models": {}}
    for fold in folds:
        summary["folds"] |= named(fold.name, fold.histories)
    for final in finals:
        decoder = final.adaptable.group if final.adaptable else final.decoder
        summary["models"] |= named(final.name, (each.history_ for each in decoder.head_.networks()))
    return summary if summary["folds"] else None

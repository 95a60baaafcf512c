"""A task fitted under its folds, and its predictions handed over to be judged. It knows no file."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegaffect.assessment.assessment import Assessment
from eegaffect.assessment.findings import Finding
from eegaffect.assessment.split import Fold, Split
from eegaffect.assessment.wording import say
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.folds import FinalFit, FoldResult, final_folds, fit_final, pooled, score_fold
from eegaffect.evaluation.fitting.task import Task
from eegaffect.evaluation.leaks.guard import scored_baselines, telltale_column
from eegaffect.evaluation.leaks.pretraining import check_pretraining
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.nested import Job, fits_per_fold, search_and_fit, search_summary
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.search.steps import Choice, check_electrode_search, failure_warnings
from eegaffect.evaluation.side_scores import calibration_summary, parts_alone, refitted_p_value
from eegaffect.features import Heart
from eegaffect.judging.assess import assess
from eegaffect.judging.design import has_one_of_each
from eegaffect.judging.predictions import TRIAL, Predictions
from eegaffect.judging.study import Method, Study
from eegaffect.judging.verdict import verdict
from eegaffect.models.decoder import columns_of
from eegaffect.parallel import Progress, showing_passes
from eegaffect.shell import some

_LONG_MINUTES = 15
_MEASURED = ["epoch_duration", "powers", "distances", "lines", "sources", "covariances", "repaired"]


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """`details` is its part of `run.json`, beside the assessment's. `recipes` is as in `_Fits`."""

    assessment: Assessment
    predictions: Predictions
    details: dict[str, Any]
    recipes: list[Recipe]
    finals: list[FinalFit]


class _Fits(NamedTuple):
    """`choices` and `recipes` have what each fold chose, and then what the `finals` did."""

    folds: list[FoldResult]
    finals: list[FinalFit]
    choices: list[Choice]
    recipes: list[Recipe]


def cross_validate(
    task: Task,
    split: Split,
    search: Search,
    *,
    refit: bool = True,
    n_jobs: int = 1,
    progress: Progress | None = None,
    warn: Callable[[str], None] = lambda message: None,
    tags: Sequence[str] = (),
    audited: bool = False,
    examined: bool = True,
    unchecked: str | None = None,
) -> CrossValidation:
    """`split` is from `guard`, and `tags` are those of the data, such as `simulated`.

    A user's own estimator that is `audited` is scored as scikit-learn would, and advised in Python's terms. Unless it
    is `examined`, no confound is looked for. `unchecked` is as in a `Study`, and the rest as in `evaluate`.
    """
    _require_searchable(task, search)
    before = list(_design_warnings(task, split, search, audited))
    for message in before:
        warn(message)
    fits = _fit(task, split.folds, search, refit, n_jobs, progress)
    predictions = pooled(fits.folds, task.target, "row" if audited and task.target.gives_probabilities else _unit(task))
    has_probabilities = split.calibrated or all(hasattr(each.classifier, "predict_proba") for each in fits.recipes)
    predictions = replace(predictions, are_probabilities=task.target.gives_probabilities and has_probabilities)

    exact = task.protocol.permutations and not split.leaks
    p_value = refitted_p_value(task, split, search, predictions, n_jobs, progress) if exact else None
    study, known = _study(task, fits.recipes, unchecked) if examined else (None, [])
    found = assess(split, predictions, study, seed=task.seed, p_value=p_value, findings=known)
    if not found.one_answer and any(final.flat for final in fits.finals):
        found = replace(found, one_answer=say("verdict.flat_model"))

    of_parts, after = parts_alone(task, split, fits.recipes, predictions, n_jobs, progress)
    figures, fitting = _summaries(task, split, search, fits, predictions)
    after += _fitting_warnings(task, found.one_answer, fits, audited)
    for message in after:
        warn(message)
    tags = list(dict.fromkeys([*tags, *_tags(task.recipe, split)]))
    found = replace(found, figures={**found.figures, **of_parts, **figures}, tags=tags, warnings=before + after)
    found = replace(found, verdict=verdict(found))
    return CrossValidation(found, predictions, predictions.details() | fitting, fits.recipes, fits.finals)


def _unit(task: Task) -> str:
    return "epoch" if task.base.trials.duplicated(TRIAL).any() else "trial"


def _require_searchable(task: Task, search: Search) -> None:
    if task.table_of is None and any(key.startswith(("preprocess", "features")) for key in search.dimensions):
        raise EEGAffectError(
            "These features came ready-made, so they cannot be computed again with other settings. Search only the "
            "selection and the classifier."
        )
    check_electrode_search(search, task.recipe.electrodes or task.base.channels)


def _fit(
    task: Task, folds: Sequence[Fold], search: Search, refit: bool, n_jobs: int, progress: Progress | None
) -> _Fits:
    jobs: list[Job] = [(fit_final, fold) for fold in final_folds(task, folds)] if refit else []
    with showing_passes(progress) as shown:
        outcomes = search_and_fit(task, search, jobs + [(score_fold, fold) for fold in folds], n_jobs, shown)
    choices, fitted = map(list, zip(*outcomes[len(jobs) :], *outcomes[: len(jobs)], strict=True))
    recipes = [task.recipe_with(choice.settings) for choice in choices]
    return _Fits(fitted[: len(folds)], fitted[len(folds) :], choices, recipes)


def _summaries(
    task: Task, split: Split, search: Search, fits: _Fits, predictions: Predictions
) -> tuple[dict[str, float], dict[str, Any]]:
    """What `metrics.json` and `run.json` say of the fitting."""
    figures, calibration, searched = _sizes(task, split.folds), None, None
    if split.calibrated:
        shortened = [result.shortened for result in fits.folds if result.shortened]
        more, calibration = calibration_summary(shortened, predictions, task.recipe.preprocess)
        figures |= more
    if search:
        of_folds = {fit.name: choice for fit, choice in zip(fits.folds, fits.choices, strict=False)}
        of_models = {fit.name: choice for fit, choice in zip(fits.finals, fits.choices[len(of_folds) :], strict=True)}
        searched = search_summary(task, search, of_folds, of_models)
        figures["inner_best"] = float(np.mean([choice.best_score for choice in of_folds.values()]))
        figures["n_features"] = median_low(c["n_features"] for c in (searched["models"] or searched["folds"]).values())
    return figures, {
        "channels": list(task.base.channels),
        "electrodes": task.recipe.electrodes and list(task.recipe.electrodes),
        "calibration": calibration,
        "selection": _selection_summary(fits.folds, fits.finals),
        "search": searched,
        "training": _training_summary(fits.folds, fits.finals),
        "fold_seconds": round(sum(result.seconds for result in fits.folds), 1),
    }


def _tags(recipe: Recipe, split: Split) -> list[str]:
    applies = {
        "smoothed": recipe.smoothing is not None,
        "calibrated": split.calibrated,
        "transductive": recipe.alignment is not None and recipe.alignment.transductive,
    }
    return [tag for tag, value in applies.items() if value]


def _design_warnings(task: Task, split: Split, search: Search, audited: bool) -> Iterator[str]:
    trials = task.base.labelled_trials
    yield from check_pretraining(task.base, split, task.recipe.classifier, search.space)
    yield from (each.message(audited) for each in split.findings if not each.serious or each.kind == "tuning")
    if task.protocol.leaky and not audited:
        yield say("warnings.leaky", name=split.name)
    yield from task.target.design_warnings(trials, split, audited)
    if "transductive" in _tags(task.recipe, split):
        yield say("warnings.transductive", one_of_each=task.target.compares_people and has_one_of_each(trials))
    yield from slow_fit_hint(
        task, split.folds, fits_per_fold(task, search, split.folds) * (1 + task.protocol.permutations)
    )


def slow_fit_hint(task: Task, folds: Sequence[Fold], n_fits: int) -> Iterator[str]:
    """`n_fits` are for each fold."""
    needs, n_rows = task.needs, [len(fold.train) for fold in folds]
    minutes = n_fits * sum(needs.seconds(each, len(task.base.columns)) for each in n_rows) / 60
    if needs.slow_warning and minutes > _LONG_MINUTES:
        yield needs.slow_warning.format(n_fits=n_fits * len(folds), n_rows=max(n_rows), hours=minutes / 60)


def _fitting_warnings(task: Task, one_answer: str, fits: _Fits, audited: bool) -> Iterator[str]:
    yield from failure_warnings(list({choice.search: choice for choice in fits.choices}.values()))
    undecided = [final.name for final in fits.finals if final.undecided]
    if one_answer:
        yield say("warnings.one_answer", said=one_answer, linear=task.target.say("linear"), python=audited)
    elif undecided:
        yield say("warnings.undecided", whose=some(undecided))
    for reason in [final.why_uncalibrated for final in fits.finals if final.why_uncalibrated][:1]:
        yield say("warnings.uncalibrated", reason=reason)
    if task.needs.training_warnings:
        yield from task.needs.training_warnings([history for result in fits.folds for history in result.histories])


def _study(task: Task, recipes: Sequence[Recipe], unchecked: str | None) -> tuple[Study, list[Finding]]:
    """As most folds' `recipes` saw it, with the findings on a baseline that is also scored and on a telltale column."""
    usual = Counter(recipe.table_key for recipe in recipes).most_common(1)[0][0]
    recipe = next(each for each in recipes if each.table_key == usual)
    samples, trials = task.samples(recipe), task.base.labelled_trials.reset_index(drop=True)
    # With the measures of the epochs that the chosen preprocessing kept, for the trials that it has.
    kept = samples.labelled_trials.set_index("key").filter(_MEASURED).reindex(trials["key"]).reset_index(drop=True)
    trials = trials.assign(**{name: own.where(own.notna(), trials[name]) for name, own in kept.items()})
    trials["y"] = trials["key"].map(task.targets)
    relative = {each.table_key: task.samples(each).labelled_trials for each in recipes if each.uses_baselines}
    method = Method(
        recipe.preprocess,
        filters={each.preprocess for each in recipes},
        channels=task.recipe.electrodes or samples.channels,
        channels_key="preprocess.channels" if recipe.electrodes is None else "electrodes",
        sees={name for each in recipes for name in _electrodes_behind(each, trials)},
        reads_heart=any(isinstance(each, Heart) for each in task.recipe.features.values()),
        uses_baselines=bool(relative),
        is_relative=any("relative" in name for name in recipe.features),
        is_running=recipe.adaptation is not None and not recipe.adaptation.transductive,
    )
    findings = [finding for own in relative.values() for finding in scored_baselines(own)][:1]
    unchecked = "body" if task.recipe.body_variables else unchecked
    study = Study(trials, task.base.records, task.in_order, method, samples.losses, unchecked)
    return study, [*findings, *telltale_column(task.base, task.target)]


def _electrodes_behind(recipe: Recipe, trials: pd.DataFrame) -> Sequence[str]:
    """Those whose signal can reach its features."""
    settings = recipe.preprocess
    mixed = settings.reference or settings.eye_artefacts or recipe.alignment or not recipe.electrodes
    chosen = settings.channels if mixed else recipe.electrodes
    # A repair draws on every electrode of the file.
    if chosen and not settings.repair:
        return chosen
    return trials["recorded"].iloc[0] if "recorded" in trials else ()


def _sizes(task: Task, folds: Sequence[Fold]) -> dict[str, float]:
    base, electrodes = task.base, task.recipe.electrodes
    smoothing = {"seconds_per_decision": base.decision_seconds} if base.decision_seconds else {}
    return smoothing | {
        "n_subjects": base.epochs["subject"].nunique(),
        "n_trials": len(base.epochs.drop_duplicates(TRIAL)),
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

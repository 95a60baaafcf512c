"""The search over settings in one training fold.

Step n depends only on the seed and on the steps before it, so a resumed search ends as an unbroken one would.
"""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.search.inner_score import InnerScorer
from eegaffect.evaluation.search.space import Dimension
from eegaffect.evaluation.search.storage import StoredStudy

_RANDOM_STEPS = 8
_STEPS_BEFORE_PRUNING = 5
_MOST_WARNINGS = 3


@dataclass(frozen=True)
class Step:
    """One tried setting. `state` is `complete`, `pruned` or `failed`, and `error` says why it failed."""

    settings: Mapping[str, Any]
    score: float | None
    state: str = "complete"
    error: str | None = None


@dataclass(frozen=True)
class Choice:
    """What a search chose in one training fold, its inner score, and how it got there."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    score: float | None = None
    steps: tuple[Step, ...] = ()
    electrode_steps: tuple[Step, ...] = ()
    studies: tuple[str, ...] = ()


def search_settings(scorer: InnerScorer, stored: StoredStudy) -> list[Step]:
    task, search = scorer.task, scorer.search
    dimensions = search.dimensions
    distributions = {key: _distribution(dimension) for key, dimension in dimensions.items()}
    grid = list(search.grid()) if search.exhaustive else None
    study = optuna.create_study(direction="maximize", pruner=_pruner(search.pruning, len(scorer.folds)))
    for step in range(search.n_steps):
        if step in stored.trials:
            study.add_trial(stored.trials[step])
            continue
        seed = (task.seed * 1_000_003 + step) % 2**32
        if grid is None and search.sampler == "tpe":
            study.sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_STEPS)
        else:
            study.sampler = optuna.samplers.RandomSampler(seed)
        if grid is not None:
            study.enqueue_trial({key: _as_parameter(value) for key, value in grid[step].items()})
        trial = study.ask(distributions)
        trial.set_user_attr("step", step)
        stored.add(_run(study, trial, scorer, _settings(trial.params, dimensions)))
    trials = study.get_trials(deepcopy=False)
    if not any(trial.state == TrialState.COMPLETE for trial in trials):
        raise EEGAffectError(f"No setting in search.space works. The first fails so: {trials[0].user_attrs['error']}")
    states = {TrialState.COMPLETE: "complete", TrialState.PRUNED: "pruned", TrialState.FAIL: "failed"}
    return [
        Step(_settings(trial.params, dimensions), trial.value, states[trial.state], trial.user_attrs.get("error"))
        for trial in trials
    ]


def failure_warnings(choices: Sequence[Choice]) -> list[str]:
    """For the settings that failed most often, each with its cause."""
    steps = [step for choice in choices for step in choice.steps]
    failed = [step for step in steps if step.state == "failed"]
    working = {f"{key}={value}" for step in steps if step.state != "failed" for key, value in step.settings.items()}
    suspects = [[f"{key}={value}" for key, value in step.settings.items()] for step in failed]
    # A value from a range is new in every trial, so the blame goes to the one that fails most often.
    counts = Counter(value for values in suspects for value in values if value not in working)
    by_setting: dict[str, list[Step]] = {}
    for step, values in zip(failed, suspects, strict=True):
        worst = max(values, key=counts.__getitem__)
        by_setting.setdefault(worst if counts[worst] else " ".join(values), []).append(step)
    common = sorted(by_setting.items(), key=lambda entry: -len(entry[1]))
    messages = [
        f"{len(own)} of the search's {len(steps)} trials failed, with {setting}: {own[0].error}"
        for setting, own in common[:_MOST_WARNINGS]
    ]
    if others := sum(len(own) for _, own in common[_MOST_WARNINGS:]):
        messages.append(f"{others} more trials failed. The causes are in search_trials.csv.")
    return messages


def _run(study: optuna.Study, trial: optuna.Trial, scorer: InnerScorer, settings: Mapping[str, Any]) -> FrozenTrial:
    score = None
    try:
        recipe = scorer.task.recipe_with(settings)
        for done, score in enumerate(scorer.running_scores(recipe), start=1):
            trial.report(score, done)
            if done < len(scorer.folds) and trial.should_prune():
                return study.tell(trial, state=TrialState.PRUNED)
        if score is None:
            raise EEGAffectError("the training fold has too few trials for inner folds. Give search=none.")
    except EEGAffectError as error:
        # One setting that the data cannot bear, such as too many neighbours, does not end the search.
        trial.set_user_attr("error", str(error))
        return study.tell(trial, state=TrialState.FAIL)
    return study.tell(trial, score)


def _pruner(pruning: bool, n_folds: int) -> optuna.pruners.BasePruner:
    if not pruning:
        return optuna.pruners.NopPruner()
    return _MedianPruner(first_look=-(-n_folds // 3))


class _MedianPruner(optuna.pruners.BasePruner):
    """Stops a trial whose running score is below the median of the complete trials at the same fold.

    Optuna's own pruner takes a trial's best value so far, which suits a learning curve but not a running mean.
    """

    def __init__(self, first_look: int) -> None:
        self.first_look = first_look

    def prune(self, study: optuna.Study, trial: FrozenTrial) -> bool:
        done = trial.last_step or 0
        complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        others = sorted(other.intermediate_values[done] for other in complete if done in other.intermediate_values)
        if done < self.first_look or len(others) < _STEPS_BEFORE_PRUNING:
            return False
        return trial.intermediate_values[done] < others[len(others) // 2]


def _distribution(dimension: Dimension) -> BaseDistribution:
    if dimension.choices:
        return CategoricalDistribution([_as_parameter(choice) for choice in dimension.choices])
    if dimension.whole:
        return IntDistribution(int(dimension.low), int(dimension.high), log=dimension.log)
    return FloatDistribution(dimension.low, dimension.high, log=dimension.log)


def _as_parameter(value: Any) -> Any:
    """Optuna stores scalars only."""
    return value if value is None or isinstance(value, str | int | float) else json.dumps(value)


def _settings(parameters: Mapping[str, Any], dimensions: Mapping[str, Dimension]) -> dict[str, Any]:
    return {
        key: next(
            (choice for choice in dimension.choices if _as_parameter(choice) == parameters[key]),
            parameters[key],
        )
        for key, dimension in dimensions.items()
    }

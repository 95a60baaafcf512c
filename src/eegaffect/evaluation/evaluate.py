"""One run, from a dataset to its result and its model."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eegaffect.arrays import FloatArray
from eegaffect.assessment.assessment import Assessment
from eegaffect.assessment.findings import Finding
from eegaffect.errors import EEGAffectError, EEGAffectWarning
from eegaffect.evaluation.cross_validation import CrossValidation, cross_validate
from eegaffect.evaluation.fitting.folds import FinalFit
from eegaffect.evaluation.fitting.task import Part
from eegaffect.evaluation.labels import AutoLabels, Labels
from eegaffect.evaluation.leaks.guard import guard
from eegaffect.evaluation.leaks.pretraining import kept_for_prediction
from eegaffect.evaluation.planning import TEST_PREFIX, Plan, make_plan
from eegaffect.evaluation.protocols import LeaveSubjectOut
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.splitters import Protocol
from eegaffect.features import Given
from eegaffect.features.extraction.notices import bad_electrode_rows
from eegaffect.features.extraction.records import TrialRecord
from eegaffect.features.extraction.table import signal_channels
from eegaffect.judging.verdict import answer
from eegaffect.models import Adapter
from eegaffect.models.member import Member
from eegaffect.models.quality import Familiar, views_of
from eegaffect.models.trained import Model
from eegaffect.parallel import Progress
from eegaffect.preprocess.screening import Screened
from eegaffect.store.specs import describe
from eegaffect.trial import Dataset, LeftOut, Trial

_N_PROBES, _ROWS_IN_A_PROBE = 6, 8


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `evaluate` found. In a notebook it shows its answer, findings and scores.

    Parameters
    ----------
    metrics : dict of str to float
        The scores, such as ``balanced_accuracy``, ``chance``, ``p_value``, ``ci_low`` and ``ci_high``; and
        ``matched_balanced_accuracy`` with ``matched_ci_low`` and ``matched_ci_high``, where they can be had. For a
        rating, ``r``, ``rmse``, ``mae``, ``ccc`` and ``matched_r`` take the place of the accuracies.
        ``log_loss`` and ``brier_score`` are there if the classifier gives probabilities.
    predictions : pandas.DataFrame
        A row for each test epoch, with its ``label``, ``predicted`` and each ``score_CLASS``.
    cube : xarray.Dataset
        Each trial's mean features, of shape (trial, channel, ...).
    details : dict
        What a run folder has in ``run.json``: controls, the confusion matrix, scores per subject and more.
    model : Model or None
        Refitted on all the data, unless ``refit=False``.

    Attributes
    ----------
    answer : dict
        What to read first: a ``headline``, the ``figure`` to report with its ``value``, ``low`` and ``high``, and one
        ``next_step``.
    verdict : str
        In a few sentences: what the design allows, whether the score beats chance, and how much of it survives.
    survives : {"yes", "unchecked", "not_shown", "inseparable"}
        Whether the score stays above chance among trials that are matched on the measured confounds, and one band
        carries the label as a rhythm does. It is ``unchecked`` where it rests on something that no control can see.
    findings : list of dict
        What else could explain the score, serious ones first. Each has ``kind``, ``message``, ``serious`` and
        ``scope``, which is ``"design"`` if it follows from the table of trials alone, and else ``"signal"``.
    warnings : list of str
        Doubts about the data and the design.

    Notes
    -----
    **Every metric.** Scores are pooled over the test folds. A trial's prediction is the class with the highest mean
    score over its epochs. With repeats, each repeat's prediction counts. A rating has metrics of its own, which the
    manual lists under "Reading a correlation".

    ``accuracy``, ``balanced_accuracy``
        Per trial. Balanced accuracy is the mean recall of the tested classes.
    ``epoch_accuracy``, ``epoch_balanced_accuracy``
        The same per epoch.
    ``precision_macro``, ``recall_macro``, ``f1_macro``, ``precision/CLASS``, ``recall/CLASS``, ``f1/CLASS``
        Per trial.
    ``auc``
        Per trial, each class against the rest, averaged.
    ``worst_subject_balanced_accuracy``, ``best_subject_balanced_accuracy``
        The lowest and the highest score of any one person. Someone who lacks a class gets the others' mean recall of
        it.
    ``log_loss``, ``brier_score``
        How good the probabilities are: lower is better, and 0 is perfect. Both are per epoch, and count the classes
        alike. With two classes, even odds score 0.693 and 0.5. An SVM gives no probabilities, so it has them only under
        ``validation=calibrated``.
    ``valence_accuracy``, ``valence_balanced_accuracy``, and the same for ``arousal``
        With quadrants: whether the predicted one is on the right side of that axis.
    ``chance``
        The balanced accuracy of guessing.
    ``baseline_majority``
        The accuracy of always answering the commonest tested class.
    ``baseline_subject_prior``
        The accuracy of answering each subject's commonest training label, or everyone's for a new subject. With
        ``_balanced`` after the name, it is the balanced accuracy.
    ``ci_low``, ``ci_high``, ``p_value``
        The interval and the p-value of ``balanced_accuracy``. A split that leaks proves nothing, so its p is 1.
    ``sweep_p_value``
        In a sweep: the p-value that allows for its other runs.
    ``matched_balanced_accuracy``, ``matched_ci_low``, ``matched_ci_high``
        The matched score and its interval. They are absent where the split leaks, or the label is inseparable.
    ``control/KIND``
        The balanced accuracy of each control that the data allows.
    ``seconds_per_decision``
        With smoothing: how much EEG lies behind a typical epoch's answer.
    ``inner_best``
        With a search: the mean over folds of its best inner score.
    ``n_subjects``, ``n_blocks``, ``n_trials``, ``n_epochs``, ``n_channels``, ``n_features``, ``n_classes``, ``n_folds``
        Sizes. With a search, ``n_features`` is that of the saved model.

    **The effect** in a run's ``effects.csv`` depends on the labels.

    - With two classes that six or more people both have, it is the paired Cohen's d: the mean of each person's
      difference, over its SD. Its p-value comes from flipping the signs of those differences.
    - With two classes otherwise, it is the ordinary Cohen's d over trials.
    - With more classes, it is their share of the variance within people.
    - With a rating, it is the correlation within people.

    For the last three, the p-value comes from shuffling blocks within each person, or whole people if each has one
    class.
    """

    metrics: dict[str, float]
    predictions: pd.DataFrame
    cube: xr.Dataset
    details: dict[str, Any]
    model: Model | None

    @property
    def assessment(self) -> Assessment:
        return Assessment.read(self.metrics, self.details)

    @property
    def answer(self) -> dict[str, Any]:
        return self.details["answer"]

    @property
    def verdict(self) -> str:
        return self.details["verdict"]

    @property
    def survives(self) -> str:
        return self.details["survives"]

    @property
    def warnings(self) -> list[str]:
        return self.details["warnings"]

    @property
    def findings(self) -> list[dict[str, Any]]:
        return self.details["findings"]

    def __repr__(self) -> str:
        return f"<Result: {self.answer['headline']}>"

    def _repr_html_(self) -> str:
        # Only a notebook needs Matplotlib here.
        from eegaffect.report.run_page import notebook_html

        return notebook_html(self.assessment, self.details)


def _warn(message: str) -> None:
    warnings.warn(message, EEGAffectWarning, stacklevel=3)


def evaluate(
    dataset: Dataset,
    recipe: Recipe | None = None,
    *,
    labels: Labels | None = None,
    validation: Protocol | Any = None,
    search: Search | None = None,
    test_dataset: Dataset | None = None,
    test_labels: Labels | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    cache_dir: Path | str | None = None,
    refit: bool = True,
    progress: Progress | None = None,
    warn: Callable[[str], None] = _warn,
    drop_copies: bool = False,
    leak: str | None = None,
) -> Result:
    """Cross-validate a recipe, look for what else could explain its score, and fit a model on all the data.

    What is not given is as in ``eegaffect train``, except that it takes one core and writes nothing to disk unasked. A
    serious finding raises an `~eegaffect.errors.EEGAffectWarning`.

    Parameters
    ----------
    dataset : Dataset
        Such as ``files("manifest.csv")`` or ``simulated()``.
    recipe : Recipe, optional
        By default band power in 4 s epochs, and an RBF SVM.
    labels : Labels, optional
        By default the dataset's own. `Continuous` predicts a rating as a number.
    validation : Protocol or scikit-learn splitter, optional
        By default each subject is left out in turn. A splitter divides the epochs, with the subjects as its groups, and
        the run is marked as leaky if it parts a trial.
    search : Search, optional
        Settings to tune inside each training fold.
    test_dataset : Dataset, optional
        The second dataset of `CrossDataset`.
    test_labels : Labels, optional
        Its labelling, where that is not `labels`. The two must give classes of the same names.
    seed : int, default=0
        Seeds the folds, the search, and any `random_state` in the recipe that is None.
    n_jobs : int, default=1
        The number of processes; -1 is one for each core, if memory allows.
    cache_dir : path, optional
        Where features are kept for the next call. Nothing is written by default.
    refit : bool, default=True
        Whether the result has a model.
    progress : callable, optional
        Called with the name of a stage, its finished steps and their total.
    warn : callable
        Is given each doubt about the data or the design, before any fit.
    drop_copies : bool, default=False
        Whether a trial that repeats an earlier one is left out. Otherwise a fold that would part them is refused.
    leak : str, optional
        How the recipe was chosen with this same test data, if it was. The run is then marked as leaky.

    Returns
    -------
    Result
        The verdict, findings, scores, predictions and model.

    Notes
    -----
    **What is measured.** The controls and the matched score use these measures of the signal as it was recorded.

    - Gain, filter and impedance show in the whole scalp's power below 1 Hz, and at 1–3, 35–45 and 65–95 Hz.
    - Blinks, movement and muscle show in the same at the forehead, temples and neck, against the whole scalp.
    - A loose, dead or swapped electrode shows against its neighbours at 1–3 and 35–45 Hz. Two that are bridged differ
      too little.
    - The reference shows in the share of the power that all electrodes have in common.
    - Tremor, interference and mains hum show as lines: a step of 0.25 Hz that stands above its flanks, at 3–8 or
      13.5–63 Hz.
    - The heartbeat shows in the rate and regularity of the spikiest mixture of electrodes.
    - Recorded EOG, EMG and ECG are measured too.

    **The order** of the trials comes from the ``trial`` column if it holds numbers. Else it comes from the start times
    in the files' headers, and where those do not tell, from the order of the rows, unless the ``trial`` column is
    empty. BIDS recordings go by their start times, and DEAP's trials by its table of ratings.

    **The matched score** is made in five steps.

    1. The measures that go with the label are chosen one after another, by an F test within each person. It allows for
       the number of measures tried, and counts a block once. Where the model knows the people, a measure may point
       another way in each. Blinks, muscle and the signal's level are always taken, except in very small studies.
    2. For each pair of classes, a logistic model predicts the class from those measures and the person. A trial's
       weight is its probability of the other class (Li, Morgan and Zaslavsky 2018). Where each person has one class,
       people are compared with each other.
    3. A pair is inseparable if under 15% of the weight is left, or under half of it and under 20 trials' worth. It then
       counts as chance. If the signal makes every pair so, the choice is made again without what the model cannot see:
       electrodes and sensors that it does not get, lines that a notch removes, and what lies above 47 Hz behind a
       low-pass.
    4. The interval is a jackknife over people, or over blocks for a claim on a few known people. It has the variance
       correction and the least width of the score's own interval.
    5. A noisy measure removes too little, so half of the drop is taken off again before the test against chance (after
       Oster 2019).

    **Whether a score survives.** Where a confound could pass for a rhythm, as a clip, a room, a narrow line or the
    pulse can, the matched score must pass that test. Lines and the pulse are missed in some trials, so a score also
    fails if one of those tells the label at least half as well; a line must also explain 15% of the label's variance.
    The band profile tells blinks, muscle and faulty electrodes from a rhythm, so against those it is enough that a
    third of the lead over chance is left.

    **The band profile.** Each trial's covariance in a band is whitened by its person's mean, and its logarithm taken.
    Ridge regression predicts the label from that, with people held out, or for known people with blocks held out if
    that does better. A band stands out if three quarters of its correlation with the label is more, in a paired t-test,
    than that of the lowest band, the highest and one other. That other is not needed if it leads the first two by 0.6.

    **Copies.** Each trial's signature holds the signs of its 4–22 Hz signal around its own peaks. A copy is found
    whatever its format, unit, rate, reference, channel order or start, and after zero-phase filtering, ICA or added
    noise down to r = 0.985. A run is refused if a fold would train on one copy and test on the other. A piece shorter
    than about 4 s may be missed, and so is a copy that went through a steep causal filter.

    **Warnings** tell of copies that stay on one side, of classes with fewer than five trials, and of labels that follow
    the subject or the session. They also tell where folds pool subjects who have one trial of each class. That design
    scores far *below* chance: the model learns the person, whose held-out trial has the other label.

    Examples
    --------
    >>> from eegaffect.datasets import simulated
    >>> result = evaluate(simulated(n_subjects=8, duration=8, channels="muse", effect=0))
    >>> result.metrics["p_value"] < 0.05
    False
    """
    _require_the_right_call(dataset, recipe, search)
    recipe, search, labels = recipe or Recipe(), search or Search(), labels or AutoLabels()
    plan = make_plan(
        dataset,
        recipe,
        labels=labels,
        validation=LeaveSubjectOut() if validation is None else validation,
        test_dataset=test_dataset,
        test_labels=test_labels,
        seed=seed,
        n_jobs=n_jobs,
        cache_dir=cache_dir,
        progress=progress,
        drop_copies=drop_copies,
        search=search,
    )
    store, account = plan.store, plan.store.account(plan.task.recipe)
    for note in account.warnings:
        warn(note)
    split = guard(plan.task.base, plan.folds, plan.task.protocol)
    if leak and not split.leaks:
        tuning = Finding("tuning", "design", True, "findings.given", {"text": leak})
        split = replace(split, findings=(tuning, *split.findings))
    found = cross_validate(
        plan.for_search(search, n_jobs, progress),
        split,
        search,
        refit=refit,
        n_jobs=n_jobs,
        progress=progress,
        warn=warn,
        tags=_tags(plan),
    )
    more_notes, more_left_out = _of_other_tables(plan, found.recipes)
    for note in more_notes:
        warn(note)
    judged = replace(
        found.assessment,
        warnings=[*account.warnings, *found.assessment.warnings, *more_notes],
        left_out=[_loss_summary(loss, plan) for loss in (*account.left_out, *more_left_out, *plan.skipped)],
        lost=_lost(plan, account.left_out),
    )
    judged = replace(judged, answer=answer(judged))
    details = judged.details() | found.details
    details |= {
        "bad_electrodes": bad_electrode_rows(account.records),
        "dataset": " to ".join(each.name for each in store.datasets),
        "labels": store.labels.name,
        "test_labels": test_labels and store.test_labels.name,
        "test_scale": list(store.datasets[-1].scale),
        "scale": list(dataset.scale),
        "fingerprints": plan.fingerprints,
    }
    if type(plan.task.recipe.classifier) is not type(recipe.classifier):
        details["regressor"] = describe(plan.task.recipe.classifier)
    # These leaks were warned of before any fit.
    for finding in () if plan.task.protocol.leaky or leak else judged.serious:
        _warn(str(finding))
    model = _model(plan, found, judged) if refit else None
    return Result(judged.metrics(), found.predictions.table(), plan.cube, details, model)


def _tags(plan: Plan) -> list[str]:
    given = plan.store.account(plan.task.recipe).given
    tags = {"simulated": any(each.simulated for each in plan.store.datasets), "smoothed": given and given.smoothed}
    return [tag for tag, applies in tags.items() if applies]


def _model(plan: Plan, found: CrossValidation, judged: Assessment) -> Model:
    chosen, serious = found.recipes[len(plan.folds) :], tuple(map(str, judged.serious))
    members = {final.name: _member(plan, own, final) for own, final in zip(chosen, found.finals, strict=True)}
    model = Model(plan.task.classes, members, tuple(judged.plain_marks), judged.verdict, serious, (), judged.survives)
    return plan.task.target.model(replace(model, scale=plan.store.datasets[0].scale), plan.store.labels.name)


def _require_the_right_call(dataset: Any, recipe: Any, search: Any) -> None:
    kind = f"{type(dataset).__module__.partition('.')[0]}.{type(dataset).__name__}"
    if not isinstance(dataset, Dataset):
        if isinstance(dataset, str | Path):
            meant = "evaluate(files(MANIFEST)), or evaluate(table(FILE)) for features, with those of eegaffect.datasets"
        elif kind.startswith("mne.") and "Epochs" in kind:
            meant = 'eegaffect.audit(estimator, epochs, "LABEL_COLUMN", subjects="SUBJECT_COLUMN")'
        elif kind.startswith("mne."):
            meant = "evaluate(from_trials([Trial(TrialInfo(...), from_mne(raw)), ...]))"
        elif isinstance(dataset, list | tuple) and dataset and isinstance(dataset[0], Trial):
            meant = "evaluate(from_trials(trials))"
        elif isinstance(dataset, Recipe):
            meant = "evaluate(dataset, recipe), with the dataset first"
        elif inspect.isfunction(dataset):
            meant = f"evaluate({dataset.__name__}()), with the brackets"
        else:
            meant = "eegaffect.audit(estimator, X, y, subjects=subjects)"
        raise EEGAffectError(f"evaluate takes a Dataset, and was given a {kind}. You may mean {meant}.")
    if recipe is not None and not isinstance(recipe, Recipe):
        meant = "Recipe(classifier=estimator)" if hasattr(recipe, "fit") else 'Recipe.from_config("features=hjorth")'
        raise EEGAffectError(
            f"recipe is a {type(recipe).__name__}, and no Recipe. You may mean evaluate(dataset, {meant})."
        )
    if search is not None and not isinstance(search, Search):
        raise EEGAffectError(
            f'search is a {type(search).__name__}. Give one such as Search({{"classifier.C": [1, 10]}}).'
        )


def _member(plan: Plan, recipe: Recipe, final: FinalFit) -> Member:
    """A fitted decoder, with the way from raw EEG to its table."""
    part, extraction = plan.task.part(recipe, final.rows), plan.store.account(recipe)
    final = kept_for_prediction(final, part.samples, part.rows)
    fitted: dict[str, Any] = {
        "alignment": recipe.alignment,
        "smoothing": recipe.smoothing,
        "columns": tuple(column.name for column in part.samples.columns),
        "inverse_temperature": final.inverse_temperature,
        "decoder": final.decoder,
        "adaptable": final.adaptable,
        "probe_rows": None if isinstance(recipe.alignment, Adapter) else _blends(part),
    }
    if table := extraction.given:
        columns = [asdict(each) | {"source": table.sources.get(each.name, each.name)} for each in part.samples.columns]
        features = {"given": Given(columns, table.roles)}
        # Aligned or smoothed rows are not those that a user will bring.
        views, subjects = (
            {} if recipe.table_alignment or recipe.smoothing else {"features": part.X},
            part.samples.epochs["subject"].iloc[part.rows],
        )
        fitted |= {"trained_with_baselines": False, "familiar": Familiar.learn(views, subjects, part.trials)}
        return Member(recipe.preprocess, features, std_range_uv=np.empty((2, 0)), **fitted)
    records = [extraction.records[record] for record in np.unique(part.trials)]
    whole = recipe.preprocess.window is None
    # A model of windows labels every window of a new recording, however long the training trials were.
    preprocess = recipe.preprocess if whole else replace(recipe.preprocess, crop=None)
    return Member(
        preprocess=replace(preprocess, sfreq=extraction.sfreq, channels=extraction.channels),
        features=recipe.features,
        trained_with_baselines=all(record.has_baseline for record in extraction.records),
        std_range_uv=np.quantile([record.std_uv for record in records], [0.02, 0.98], axis=0),
        trial_seconds=tuple(sorted({round(each, 1) or each for r in records for each in r.durations})) if whole else (),
        signal_samples=round(min(records[0].durations) * records[0].sfreq)
        if signal_channels(part.samples.columns)
        else None,
        familiar=_familiar(records),
        **fitted,
    )


def _familiar(records: Sequence[TrialRecord]) -> Familiar:
    faults, correlations, spectrum = (
        np.concatenate([getattr(each, name) for each in records]) for name in ("faults", "correlations", "spectrum")
    )
    trials = np.repeat(np.arange(len(records)), [len(each.faults) for each in records])
    subjects = np.array([each.info.subject for each in records])[trials]
    return Familiar.learn(views_of(Screened(faults > 0, correlations, spectrum)), subjects, trials, faults > 0)


def _blends(part: Part) -> FloatArray:
    """Rows that are nobody's, yet near enough to the data that a classifier has something to say of them.

    Each is a weighted mean of a few rows, so a covariance among them stays one. They lead from class to class.
    """
    rng, classes = np.random.default_rng(0), np.resize(np.unique(part.y), _N_PROBES + 1)
    rows = [rng.choice(part.rows[part.y == each], _ROWS_IN_A_PROBE) for each in classes]
    means = part.samples.X[rows].mean(axis=1)
    shares = np.linspace(0.5, 1, _N_PROBES)[:, None]
    return shares * means[:-1] + (1 - shares) * means[1:]


def _of_other_tables(plan: Plan, recipes: Sequence[Recipe]) -> tuple[list[str], list[LeftOut]]:
    """The warnings and losses of the tables that `recipes` use, beyond those of the run's own."""
    own = plan.store.account(plan.task.recipe)
    others = [plan.store.account(recipe) for recipe in {each.table_key: each for each in recipes}.values()]
    warnings = dict.fromkeys(text for each in others for text in each.warnings if text not in own.warnings)
    known = set(own.left_out)
    losses = dict.fromkeys(item for each in others for item in each.left_out if item not in known)
    return (
        [f"With the settings that were chosen: {text}" for text in warnings],
        [replace(item, reason=f"with the settings that were chosen: {item.reason}") for item in losses],
    )


def _lost(plan: Plan, left_out: Sequence[LeftOut]) -> dict[str, tuple[int, int]]:
    """How many people and trials are not tested, and of how many."""
    kept, losses = plan.task.base.labelled_trials, (*left_out, *plan.skipped)
    listed = {*plan.task.base.trials["subject"], *(each.info.subject for each in left_out if each.info)} - {""}
    everyone, tested = ({name.removeprefix(TEST_PREFIX) for name in names} for names in (listed, kept["subject"]))
    n_gone = len(everyone - tested)
    n_unread, n_skipped = (int(sum(e.count for e in own if e.unit == "subjects")) for own in (left_out, plan.skipped))
    n_trials = int(sum(each.count for each in losses if each.unit == "trials"))
    people = n_gone + n_unread + n_skipped, kept["subject"].nunique() + n_gone + n_unread
    return {"people": people, "trials": (n_trials, len(kept) + n_trials)}


def _loss_summary(loss: LeftOut, plan: Plan) -> dict[str, Any]:
    """With the class of the trial that it came from, so that losses can be counted for each class."""
    known = loss.info and loss.info.subject and plan.task.classes
    label = plan.store.labels_of(0).class_of(loss.info, plan.store.datasets[0].scale) if known and loss.info else None
    return {"where": loss.where, "reason": loss.reason, "count": loss.count, "unit": loss.unit, "label": label}

"""From datasets to what the fitted side takes: each recipe's table, the trials' metadata, and the folds."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eegaffect.arrays import IntArray
from eegaffect.assessment.split import Fold
from eegaffect.datasets.feature_table import NO_SUBJECTS
from eegaffect.datasets.ratings import AFFECT
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Samples, Task, trial_table
from eegaffect.evaluation.labels import Labels, Scale, held_against_scale, require_renamed_classes
from eegaffect.evaluation.leaks.guard import later_copies
from eegaffect.evaluation.moving_ratings import at_clicks, by_epoch, in_time, is_traced, with_rating_channels
from eegaffect.evaluation.ready_made import extraction_of, is_in_time_order, recipe_for_table
from eegaffect.evaluation.recipe import Recipe
from eegaffect.evaluation.search.space import Search
from eegaffect.evaluation.splitters import Protocol, is_splitter, plan_folds, protocol_of
from eegaffect.features import build_cube, to_table
from eegaffect.features.base import POWER_FLOOR, SIGNAL, SPD
from eegaffect.features.extraction.notices import require_one_unit
from eegaffect.features.extraction.records import Extraction, TrialRecord
from eegaffect.judging import time_series
from eegaffect.judging.study import runs_in_time
from eegaffect.judging.targets import target_of
from eegaffect.models.estimators import needs_of
from eegaffect.models.grouping import joined_groups
from eegaffect.parallel import Progress
from eegaffect.store.specs import digest
from eegaffect.trial import Dataset, LeftOut

_KEPT_BYTES = 2**31
_LARGE_BYTES = 2**28
_MOST_TABLES_AHEAD = 32
# Subject 01 of the test dataset is not subject 01 of the training one.
TEST_PREFIX = "test:"
_GROUPINGS = ("subject", "block", "stimulus", *time_series.COLUMNS)


class SampleStore:
    """The table of any recipe on one study's data, extracted once for each distinct setting."""

    def __init__(
        self, datasets: Sequence[Dataset], labels: Labels, cache_dir: Path | None, test_labels: Labels | None = None
    ) -> None:
        self.datasets = datasets
        self.labels = labels
        self.test_labels = test_labels or labels
        self.traced = list(map(is_traced, datasets, (labels, self.test_labels)))
        self.cache_dir = cache_dir
        self._labellings: dict[int, Labels] = {}
        self._tables: dict[str, tuple[Samples, Extraction]] = {}

    def extract(self, recipe: Recipe, n_jobs: int = 1, progress: Progress | None = None) -> list[Extraction]:
        baselines = recipe.alignment is not None and recipe.alignment.uses_baselines
        options: dict[str, Any] = {"cache_dir": self.cache_dir, "n_jobs": n_jobs, "baselines": baselines}
        try:
            return [
                extraction_of(each)
                if each.ready_made
                else build_cube(each, recipe.preprocess, recipe.features, progress=progress, by_epoch=traced, **options)
                for each, traced in zip(self.datasets, self.traced, strict=True)
            ]
        except (ValueError, LookupError, RuntimeError) as error:
            if isinstance(error, EEGAffectError) or not self._tables or recipe.electrodes is None:
                raise
            raise EEGAffectError(
                f"The features cannot be computed from {', '.join(recipe.electrodes)} alone ({error!r}). Add the "
                "electrodes that your feature reads, or leave out electrodes."
            ) from error

    def add(self, recipe: Recipe, extractions: Sequence[Extraction]) -> Samples:
        parts = [self._labelled(number, found, recipe) for number, found in enumerate(extractions)]
        # The first table is the run's own, and stays.
        while len(self._tables) > 1 and sum(table.X.nbytes for table, _ in self._tables.values()) > _KEPT_BYTES:
            del self._tables[list(self._tables)[1]]
        self._tables[recipe.table_key] = parts[0] if len(parts) == 1 else _joined(*parts)
        return self._tables[recipe.table_key][0]

    def get(self, recipe: Recipe, n_jobs: int = 1, progress: Progress | None = None) -> Samples:
        known = self._tables.get(recipe.table_key)
        return known[0] if known else self.add(recipe, self.extract(recipe, n_jobs, progress))

    def account(self, recipe: Recipe) -> Extraction:
        """How the recipe's table came about, without its cubes."""
        self.get(recipe)
        return self._tables[recipe.table_key][1]

    def labels_of(self, number: int) -> Labels:
        """For the trials of one dataset, once its first table is there."""
        return self._labellings[number]

    def as_rated(self, number: int, extraction: Extraction) -> Extraction:
        """Of one dataset, with a record for each thing that has a label: a trial, or under a trace an epoch."""
        return by_epoch(extraction, self.test_labels if number else self.labels) if self.traced[number] else extraction

    def _labelled(self, number: int, extraction: Extraction, recipe: Recipe) -> tuple[Samples, Extraction]:
        dataset, left_out, whole = self.datasets[number], extraction.left_out, extraction
        key, asked = ("test_labels", self.test_labels) if number else ("labels", self.labels)
        extraction = self.as_rated(number, whole)
        lost = [each.info for each in left_out if each.unit == "trials" and each.info]
        labels = self._labellings.setdefault(number, asked.among([*(each.info for each in extraction.records), *lost]))
        trials = trials_of(extraction.records, labels, dataset, number, extraction.cube if extraction.given else None)
        if (unlabelled := int(trials["label"].isna().sum())) == len(trials):
            raise _no_labels(key, asked, dataset, extraction.records)
        if unlabelled:
            unit = "epochs" if self.traced[number] else "trials"
            left_out += (LeftOut(dataset.name, f"no value for labels={asked.name}", unlabelled, unit),)
        losses = _losses(extraction, labels, dataset.scale)
        begins = recipe.smoothing and np.concatenate([record.begins for record in whole.records])
        dtype = np.float32 if _needs_only_32_bits(extraction, recipe) else np.float64
        samples = Samples.of(
            extraction.cube, trials, recipe.table_alignment, extraction.baseline_cube, recipe.smoothing, begins, dtype
        )
        if extraction.given:
            names = [extraction.given.sources.get(column.name, column.name) for column in samples.columns]
            likeness = samples.X
            if recipe.smoothing or recipe.table_alignment:
                # Copies are sought in the rows as they were given. Smoothing makes unrelated ones alike.
                likeness = to_table(extraction.cube)[0][trials["label"].notna().to_numpy()[extraction.cube["record"]]]
            samples = replace(samples, likeness=likeness, names=names, trials_known=extraction.given.trials_known)
        return (
            replace(samples, channels=extraction.channels, fingerprint=extraction.fingerprint, losses=losses),
            replace(extraction, cube=xr.Dataset(), baseline_cube=None, left_out=left_out),
        )


def _needs_only_32_bits(extraction: Extraction, recipe: Recipe) -> bool:
    """Every worker holds a copy of the table, and the filters had no more precision. A tangent map needs more."""
    cube, has_matrices = extraction.cube, any(each.attrs.get("kind") == SPD for each in extraction.cube.values())
    return (
        cube.nbytes > _LARGE_BYTES
        and needs_of(recipe.classifier).single_precision
        and not (has_matrices or extraction.given)
    )


def trials_of(
    records: Sequence[TrialRecord], labels: Labels, of: Dataset, dataset: int = 0, ready_made: xr.Dataset | None = None
) -> pd.DataFrame:
    """The `trial_table` of what was read from files. Trials that touch, or form a run in time, are one block."""
    trials = trial_table(
        pd.DataFrame(
            {
                "subject": TEST_PREFIX * dataset + record.info.subject,
                "session": record.info.session,
                "trial": record.info.trial,
                "label": labels.class_of(record.info, of.scale),
                # A column of numbers under one of these names may be the very rating that is learnt.
                **{name: (name != labels.name and getattr(record.info, name)) or "" for name in ("stimulus", "block")},
                "dataset": dataset,
                "name": f"{record.source} (subject {record.info.subject}, trial {record.info.trial})",
                "file": record.content,
                "start": np.nan if record.start is None else record.start,
                "duration": record.duration,
                "epoch_duration": float(np.mean(record.durations or record.duration)),
                "covariates": {name: each for name, each in record.info.covariates.items() if name != labels.name},
                **(_of_the_signal(record) if record.content or record.recorded else {}),
            }
            for record in records
        )
    )
    trials = labels.target.completed(trials)
    # Stored fingerprints are of keys without the prefix.
    trials["key"] = [repr((dataset, each.info.subject, each.info.session, each.info.trial)) for each in records]
    if records[0].within is not None:
        trials["key"] += [f" at {each.within:.3f} for {each.duration:.3f}" for each in records]
        trials["block"] = trials["block"].where([bool(each.info.block) for each in records], trials["record"])
    windows = in_time(trials, records, labels)
    if windows is not None:
        return windows
    trials["block"] = joined_groups(trials["block"], _touching(records, trials["label"].fillna("").tolist()))
    return _with_runs(trials, labels.target.contrasted(trials["label"].dropna()), of.in_order, ready_made)


def _with_runs(trials: pd.DataFrame, labels: pd.Series, in_order: bool, ready_made: xr.Dataset | None) -> pd.DataFrame:
    runs = runs_in_time(trials, labels) if in_order or ready_made else trials["record"]
    if len(set(runs)) < len(runs) and (in_order or (ready_made and is_in_time_order(ready_made, trials, labels))):
        return trials.assign(block=joined_groups(trials["block"], runs), in_runs=True)
    return trials.assign(in_runs=False)


def _of_the_signal(record: TrialRecord) -> dict[str, Any]:
    arrays: tuple[str, ...] = ("signature", "baseline_signature", "edges", "powers", "distances", "lines", "sources")
    arrays += ("covariances", "baseline_covariances")
    electrodes = {"recorded": tuple(record.recorded), "repaired": tuple(record.bad_electrodes) * record.repaired}
    return {name: getattr(record, name) for name in arrays} | electrodes


def _losses(extraction: Extraction, labels: Labels, scale: Scale) -> pd.DataFrame:
    """As `Samples.losses`, with the trials that were lost whole."""
    rows = [(each.info, 1.0, each.reason) for each in extraction.left_out if each.unit == "trials" and each.info]
    for record in extraction.records:
        lost = {reason: count for reason, count, unit in record.losses if unit == "epochs"}
        share = sum(lost.values()) / (sum(lost.values()) + len(record.onsets))
        rows.append((record.info, share, max(lost, key=lost.__getitem__, default="")))
    labelled = [(labels.class_of(info, scale), share, reason) for info, share, reason in rows]
    return pd.DataFrame(labelled, columns=["label", "share", "reason"]).dropna()


def _touching(records: Sequence[TrialRecord], classes: Sequence[str]) -> IntArray:
    """Equal for trials of one class that follow each other in an unbroken stretch of a recording."""
    groups = np.arange(len(records))
    in_time = sorted(
        (record.content, record.unbroken_from, record.start, number)
        for number, record in enumerate(records)
        if record.start is not None and classes[number]
    )
    for (*stretch, _, number), (*next_stretch, _, following) in itertools.pairwise(in_time):
        if stretch == next_stretch and classes[number] == classes[following]:
            groups[following] = groups[number]
    return groups


def _no_labels(key: str, labels: Labels, dataset: Dataset, records: Sequence[TrialRecord]) -> EEGAffectError:
    ratings = dict.fromkeys(name for record in records for name in record.info.ratings)
    offers = ["labels=given"] if any(record.info.label is not None for record in records) else []
    offers += map(labels.override_for, ratings)
    remedy = re.sub(r"\blabels(?=[.=])", key, " or ".join(offers))
    return EEGAffectError(f"labels={labels.name}: no trial of {dataset.name} has what that needs. Give {remedy}.")


def _joined(known: tuple[Samples, Extraction], tested: tuple[Samples, Extraction]) -> tuple[Samples, Extraction]:
    (train, first), (test, second) = known, tested
    if not first.given:
        require_one_unit([*first.records, *second.records])
    if train.columns != test.columns:
        raise EEGAffectError("dataset and test_dataset give different features. Set one preprocess.sfreq for both.")
    if time_series.is_timed(train.trials) != time_series.is_timed(test.trials):
        raise EEGAffectError("The rating moves in time in only one of dataset and test_dataset. Give two of one kind.")
    numbered = list(test.epochs.filter(["record", "block", "series", "span"]))
    epochs, trials = (
        pd.concat(
            [own, other.assign(**{name: other[name] + len(first.records) for name in numbered})],
            ignore_index=True,
        )
        for own, other in ((train.epochs, test.epochs), (train.trials, test.trials))
    )
    both = replace(
        first,
        records=first.records + second.records,
        fingerprint=digest(first.fingerprint, second.fingerprint),
        left_out=first.left_out + second.left_out,
        warnings=first.warnings + second.warnings,
    )
    X = np.concatenate([train.X, test.X])
    losses = pd.concat([train.losses, test.losses], ignore_index=True)
    if train.likeness is not None and test.likeness is not None:
        train = replace(train, likeness=np.concatenate([train.likeness, test.likeness]))
    return replace(train, X=X, epochs=epochs, trials=trials, fingerprint=both.fingerprint, losses=losses), both


@dataclass(frozen=True, eq=False)
class Plan:
    """`skipped` are dropped copies and the subjects whom no fold can test. `cube` has each trial's mean features."""

    store: SampleStore
    task: Task
    folds: list[Fold]
    skipped: list[LeftOut]
    cube: xr.Dataset

    @property
    def fingerprints(self) -> dict[str, str]:
        """Equal for runs that can be compared."""
        trials = self.task.base.epochs.drop_duplicates("record")
        return {
            "data": self.task.base.fingerprint,
            "labels": digest(trials["key"].tolist(), trials["label"].tolist()),
            "protocol": self.task.protocol.fingerprint,
        }

    def for_search(self, search: Search, n_jobs: int, progress: Progress | None) -> Task:
        """The task, with the tables that it will want made once here instead of once in each worker."""
        groups = ("preprocess", "features")
        if self.task.table_of is None:
            return self.task
        dimensions = [dimension for key, dimension in search.dimensions.items() if key.startswith(groups)]
        settings = list(itertools.islice(search.grid(*groups), _MOST_TABLES_AHEAD + 1))
        if len(settings) <= _MOST_TABLES_AHEAD and (search.exhaustive or all(each.choices for each in dimensions)):
            for setting in settings:
                self.store.get(self.task.recipe_with(setting), n_jobs, progress)
        # Workers that need no other table are not sent the datasets, which may hold whole recordings.
        one_table = not (dimensions or search.electrodes or self.task.recipe.electrodes)
        return replace(self.task, table_of=None) if one_table else self.task


def make_plan(
    dataset: Dataset,
    recipe: Recipe,
    *,
    labels: Labels,
    validation: Any,
    test_dataset: Dataset | None,
    seed: int,
    n_jobs: int,
    cache_dir: Path | str | None,
    progress: Progress | None,
    drop_copies: bool = False,
    search: Search | None = None,
    test_labels: Labels | None = None,
) -> Plan:
    """The arguments are those of `evaluate`."""
    if not is_splitter(validation):
        _require_kind("validation", validation, Protocol)
    _require_kind("labels", labels, Labels)
    recipe = recipe.suited_to(labels.target)
    recipe.check()
    for setting in (search or Search()).each_value():
        recipe.with_settings(setting)
    labels, datasets = labels.suited_to(dataset), _datasets(dataset, test_dataset, validation)
    labels.require_comparable(datasets)
    test_labels = _for_the_test(test_labels, labels, test_dataset)
    datasets = [_rated(*each, recipe) for each in zip(datasets, (labels, test_labels or labels), strict=False)]
    recipe, ready_made = _recipe_for(datasets, recipe), datasets[0].ready_made
    store = SampleStore(datasets, labels, None if cache_dir is None else Path(cache_dir), test_labels)
    extractions = store.extract(recipe := recipe.seeded(seed), n_jobs, progress)
    base, extractions = store.add(recipe, extractions), [store.as_rated(*each) for each in enumerate(extractions)]
    _require_renamed(store, extractions)
    _require_steady_epochs(store, search)
    cube = _trial_cube(extractions).assign_coords(label=("trial", base.trials["label"].fillna("").tolist()))
    cube = cube.assign_coords({name: ("trial", base.trials[name].tolist()) for name in base.trials.filter(_GROUPINGS)})
    dropped = []
    if drop_copies and len(copies := later_copies(base)):
        dropped = [LeftOut(name, "a copy of an earlier trial", 1, "trials") for name in base.trials["name"][copies]]
        base = base.without(copies)
    _require_two_labels(base.epochs, store.account(recipe).left_out, labels.name)
    if is_splitter(validation):
        validation = protocol_of(validation, base.epochs, "validation")
    given = extractions[0].given
    if validation.tests_new_people and given and not given.subjects_known and not test_dataset:
        raise EEGAffectError(f"{NO_SUBJECTS} Or ask about known people only, with validation=trial_kfold.")
    task, in_order = Task.of(base, recipe, validation, seed), all(each.in_order for each in datasets)
    task = replace(task, axes=labels.axes(task.classes), table_of=None if ready_made else store.get, in_order=in_order)
    folds, skipped = plan_folds(base.epochs, validation, seed)
    return Plan(store, task, folds, dropped + skipped, cube)


def _rated(dataset: Dataset, labels: Labels, recipe: Recipe) -> Dataset:
    return at_clicks(
        held_against_scale(labels, with_rating_channels(dataset, labels)), labels, recipe.preprocess.window
    )


def _require_steady_epochs(store: SampleStore, search: Search | None) -> None:
    for key in ("preprocess.window", "preprocess.overlap") if search and any(store.traced) else ():
        if search and key in search.dimensions:
            raise EEGAffectError(f"Each epoch has its own rating, so {key} cannot be searched. Sweep over it with -m.")


def _require_renamed(store: SampleStore, extractions: Sequence[Extraction]) -> None:
    """One labelling for two datasets may rename a class of either."""
    pairs = zip(extractions, store.datasets, strict=True)
    trials = [[(record.info, dataset.scale) for record in found.records] for found, dataset in pairs]
    if store.test_labels is not store.labels:
        require_renamed_classes(store.test_labels, trials.pop())
    require_renamed_classes(store.labels, list(itertools.chain(*trials)))


def _for_the_test(test_labels: Labels | None, labels: Labels, test_dataset: Dataset | None) -> Labels | None:
    if test_labels is None:
        return None
    _require_kind("test_labels", test_labels, Labels)
    if test_dataset is None:
        raise EEGAffectError("test_labels is the labelling of test_dataset, and there is none. Give labels instead.")
    if test_labels.target.kind != labels.target.kind:
        raise EEGAffectError("Only one of labels and test_labels is continuous. Make both so, or neither.")
    return test_labels.suited_to(test_dataset)


def _recipe_for(datasets: Sequence[Dataset], recipe: Recipe) -> Recipe:
    ready_made = [each.name for each in datasets if each.ready_made]
    if ready_made and len(ready_made) < len(datasets):
        raise EEGAffectError("dataset and test_dataset must both be features, or both be recordings. Change one.")
    if ready_made:
        return recipe_for_table(recipe, ready_made[0])
    if len(datasets) > 1 and recipe.preprocess.channels is None:
        return recipe.with_settings({"preprocess.channels": _common_channels(datasets)})
    return recipe


def _require_kind(key: str, given: object, kind: type) -> None:
    if not isinstance(given, kind):
        raise EEGAffectError(
            f"{key} is {given!r}. Give an instance of a subclass of eegaffect.evaluation.{kind.__name__}."
        )


def _datasets(dataset: Dataset, test_dataset: Dataset | None, protocol: Any) -> list[Dataset]:
    if getattr(protocol, "needs_test_dataset", False) != (test_dataset is not None):
        raise EEGAffectError(
            "validation=cross_dataset and test_dataset go together. Give both, as in "
            "validation=cross_dataset test_dataset=dreamer test_dataset.root=FOLDER."
        )
    return [dataset] if test_dataset is None else [dataset, test_dataset]


def _common_channels(datasets: Sequence[Dataset]) -> list[str]:
    first, second = (each.read_channels() for each in datasets)
    if not (common := [name for name in first if name in second]):
        raise EEGAffectError(
            f"dataset has the channels {', '.join(first)}, and test_dataset has none of them "
            f"({', '.join(second)}). Choose datasets that share electrodes."
        )
    return common


def _require_two_labels(epochs: pd.DataFrame, left_out: Sequence[LeftOut], name: str) -> None:
    if epochs["label"].nunique() < 2:
        lost = [item for item in left_out if item.unit == "trials"]
        facts = {"name": name, "n_trials": epochs["record"].nunique(), "label": epochs["label"].iloc[0], "lost": lost}
        raise EEGAffectError(target_of(epochs).say("single_label", **facts))


def _about_trials(records: Sequence[TrialRecord]) -> dict[str, Any]:
    about = {name: [getattr(record.info, name) for record in records] for name in ("subject", "session", "trial")}
    if records[0].within is not None:
        about["onset"] = [record.within for record in records]
    ratings = {name: [record.info.rating(name) for record in records] for name in AFFECT}
    return about | {name: values for name, values in ratings.items() if not np.isnan(values).all()}


def _trial_cube(extractions: Sequence[Extraction]) -> xr.Dataset:
    """Each trial's mean over its epochs, before alignment, with its ratings.

    A mean of waveforms says nothing, so the signal gives way to the logarithm of its variance.
    """
    cubes = []
    for extraction in extractions:
        cube = extraction.cube
        starts, counts = np.unique(cube["record"].to_numpy(), return_index=True, return_counts=True)[1:]
        means = {}
        for name in [name for name, variable in cube.data_vars.items() if variable.attrs.get("kind") == SIGNAL]:
            (_, channel, _), power = cube[name].dims, np.log(cube[name].to_numpy().var(axis=-1) + POWER_FLOOR)
            cube = cube.drop_vars([name]).assign(
                {f"{name}_log_variance": (("epoch", channel), power, {"axes": channel})}
            )
        for name, variable in cube.data_vars.items():
            own = np.split(variable.transpose("epoch", ...).to_numpy(), starts[1:])
            dims = ("trial", *(dim for dim in variable.dims if dim != "epoch"))
            means[name] = (dims, np.array([each.mean(axis=0) for each in own]), variable.attrs)
        about = _about_trials(extraction.records) | {"n_epochs": counts}
        coords: dict[Any, Any] = {dim: cube[dim] for dims, _, _ in means.values() for dim in dims[1:]}
        coords |= {name: ("trial", values) for name, values in about.items()}
        cubes.append(xr.Dataset(means, coords, cube.attrs))
    if len(cubes) == 1:
        return cubes[0]
    unshared = set(cubes[0].coords) ^ set(cubes[1].coords)
    return xr.concat([cube.drop_vars(unshared, errors="ignore") for cube in cubes], "trial")

"""One learning problem: its table of samples, and how any recipe is fitted and scored on a part. No file is known."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import sklearn
import xarray as xr
from numpy.typing import NDArray

from eegaffect.arrays import BoolArray, FloatArray, IntArray
from eegaffect.channels import REGIONS, canonical, regions_of
from eegaffect.datasets.names import require_one_spelling
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.recipe import ELECTRODES, Recipe
from eegaffect.evaluation.splitters import Protocol
from eegaffect.features import Column, to_table
from eegaffect.features.extraction.table import table_like
from eegaffect.judging import time_series
from eegaffect.judging.targets import Target, target_of
from eegaffect.machine import reused_array
from eegaffect.models import Alignment
from eegaffect.models.adaptation import for_each_person
from eegaffect.models.decoder import BaseDecoder
from eegaffect.models.estimators import Needs, needs_of
from eegaffect.models.grouping import crossed_folds, grouped_folds, joined_groups
from eegaffect.models.smoothing import Smoothing
from eegaffect.parallel import Cost
from eegaffect.store.specs import digest

_DESIGN = ["subject", "session", "trial", "label", "stimulus", "dataset", "record", "block", "key", "rating"]
_DESIGN += [*time_series.COLUMNS, *time_series.BASELINES]
_UNKNOWN = {"session": "1", "stimulus": "", "block": "", "dataset": 0, "file": ""}
_UNMEASURED = ("start", "duration", "epoch_duration")


def trial_table(metadata: pd.DataFrame) -> pd.DataFrame:
    """Complete a table that has a row for each trial, with its `subject`, `trial` and `label`.

    It may have `session`, `stimulus`, a stated `block`, a `rating` to predict, and `dataset`, which is 1 for a test
    dataset. It gains `record`, which numbers the rows, and `key`, which names a trial in any table of the same data.
    `block` becomes the first record of the trial's block.

    The audit reads these where they are there: `name` in messages; the `file` that it was cut from, with `start`,
    `duration` and `epoch_duration` in seconds; `signature` and `baseline_signature`, which tell copies; a mapping of
    `covariates`; the `recorded` electrodes with the arrays of `measure_nuisance`; those that were `repaired`; and
    the `edges` of its signal.
    """
    absent = _UNKNOWN | dict.fromkeys(_UNMEASURED, np.nan)
    trials = metadata.reset_index(drop=True).assign(**{name: absent[name] for name in absent if name not in metadata})
    _require_one_spelling(trials)
    keys = list(zip(*(trials[name].tolist() for name in ("dataset", "subject", "session", "trial")), strict=True))
    blocks = [repr((key[1], block) if block else key) for key, block in zip(keys, trials["block"], strict=True)]
    if "name" not in trials:
        trials["name"] = [f"subject {subject}, trial {trial}" for _, subject, _, trial in keys]
    return trials.assign(record=np.arange(len(trials)), block=joined_groups(blocks), key=list(map(repr, keys)))


def _require_one_spelling(trials: pd.DataFrame) -> None:
    """Under two names, a person or a trial would be in both training and test."""
    for role in (
        ("subject", "session", "stimulus") if "rating" in trials else ("subject", "session", "stimulus", "label")
    ):
        require_one_spelling(trials[role].dropna().unique(), role)
    for _, own in trials.groupby(["subject", "session"], sort=False)["trial"]:
        require_one_spelling(own, "trial")


@dataclass(frozen=True, eq=False)
class Samples:
    """`X` is `epoch × column`, without the epochs that have no label. `trials` is from `trial_table`.

    `epochs` has a row for each row of `X`: its trial's names, label and block, and its `onset`. `fingerprint` is a
    digest of the signals behind the values, where those are known. `losses` has each trial's `label`, the `share` of
    its epochs that preprocessing lost, and the `reason`.

    Where features came ready-made, `likeness` has those by which rows are told to be copies, and without `trials_known`
    each row merely stands as a trial. `names` are the columns of `likeness` if the user made them.
    `decision_seconds` is the EEG that a typical smoothed epoch holds. `memo` keeps what the audit has worked out.
    """

    X: FloatArray
    columns: tuple[Column, ...]
    epochs: pd.DataFrame
    trials: pd.DataFrame
    channels: tuple[str, ...]
    fingerprint: str = ""
    losses: pd.DataFrame = field(default_factory=pd.DataFrame)
    likeness: FloatArray | None = None
    trials_known: bool = True
    names: Sequence[str] = ()
    decision_seconds: float | None = None
    memo: dict[str, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        cube: xr.Dataset,
        trials: pd.DataFrame,
        alignment: Alignment | None = None,
        baselines: xr.Dataset | None = None,
        smoothing: Smoothing | None = None,
        begins: Any = None,
        dtype: type = np.float64,
    ) -> Self:
        """Along `epoch`, the cube and that of the `baselines` carry `record`, a row of `trials`, and `onset`.

        For `smoothing`, `begins` marks the first epoch of each unbroken stretch.
        """
        epochs = trials.filter(_DESIGN).iloc[cube["record"].to_numpy()].reset_index(drop=True)
        epochs["onset"] = cube["onset"].to_numpy()
        X, columns = to_table(cube, dtype)
        seconds = None
        if smoothing is not None:
            smoothing.apply(X, begins, columns)
            seconds = _decision_seconds(smoothing, cube, begins) if "duration" in cube.coords else None
        if alignment is not None:
            X = _aligned(X, columns, epochs, trials, alignment, baselines)
        if not (labelled := epochs["label"].notna().to_numpy()).all():
            X, epochs = X[labelled], epochs[labelled].reset_index(drop=True)
        channels = tuple(dict.fromkeys(name for column in columns for name in column.channels))
        return cls(X, columns, epochs, trials, channels, decision_seconds=seconds)

    @classmethod
    def of_epochs(cls, cube: xr.Dataset, metadata: pd.DataFrame, alignment: Alignment | None = None) -> Self:
        """`metadata` has the columns of `trial_table`, but a row for each epoch. A trial's rows are in time order."""
        if lacking := [name for name in ("subject", "trial", "label") if name not in metadata]:
            raise EEGAffectError(f"The metadata has no column {lacking[0]}. Give subject, trial and label.")
        if len(metadata) != cube.sizes["epoch"]:
            fault = f"The metadata has {len(metadata)} rows, and the cube {cube.sizes['epoch']} epochs."
            raise EEGAffectError(f"{fault} Give one for each.")
        names = [name for name in ("subject", "session", "trial", "label", "stimulus", "block") if name in metadata]
        text = {name: metadata[name].map(str, na_action="ignore") for name in names}
        metadata = metadata.assign(**text).fillna({name: "" for name in names if name != "label"})
        by_trial = metadata.groupby([name for name in ("subject", "session", "trial") if name in names], sort=False)
        if (n_labels := by_trial["label"].nunique(dropna=False)).max() > 1:
            remedy = "Give each stretch of one its own trial."
            raise EEGAffectError(f"Trial {n_labels.idxmax()} has several labels. {remedy}")
        cube = cube.assign_coords(record=("epoch", by_trial.ngroup().to_numpy()))
        if "onset" not in cube.coords:
            cube = cube.assign_coords(onset=("epoch", by_trial.cumcount().to_numpy(float)))
        return cls.of(cube, trial_table(by_trial.head(1)), alignment)

    def without(self, records: IntArray) -> Self:
        kept = ~np.isin(self.records, records)
        likeness = None if self.likeness is None else self.likeness[kept]
        return replace(self, X=self.X[kept], epochs=self.epochs[kept].reset_index(drop=True), likeness=likeness)

    @cached_property
    def records(self) -> IntArray:
        """Each row's trial."""
        return self.epochs["record"].to_numpy()

    def people(self, by: str) -> IntArray:
        """A code for each row's `subject`, or for their `session`."""
        if by == "session":
            return self.trials.groupby(["subject", "session"], sort=False).ngroup().to_numpy()[self.records]
        return pd.factorize(self.trials["subject"])[0][self.records]

    @property
    def labelled_trials(self) -> pd.DataFrame:
        return self.trials.iloc[np.unique(self.records)]

    @cached_property
    def digest(self) -> str:
        """Of the values, and of whatever folds are cut by."""
        design = self.epochs[["key", "block", "stimulus"]].drop_duplicates().to_numpy()
        return digest(self.fingerprint, hashlib.sha256(np.ascontiguousarray(self.X).data).hexdigest(), design)


def _decision_seconds(smoothing: Smoothing, cube: xr.Dataset, begins: BoolArray) -> float:
    firsts, window = np.flatnonzero(begins), float(cube["duration"].median())
    reach = np.concatenate([smoothing.reach(n) for n in np.diff(firsts, append=len(begins))])
    steps = np.diff(cube["onset"].to_numpy())[~begins[1:]]
    return round(window + float((np.median(reach) - 1) * (np.median(steps) if len(steps) else 0)), 1)


def _aligned(
    X: FloatArray,
    columns: Sequence[Column],
    epochs: pd.DataFrame,
    trials: pd.DataFrame,
    alignment: Alignment,
    baselines: xr.Dataset | None,
) -> FloatArray:
    units = trials.groupby(["subject", "session"] if alignment.by == "session" else ["subject"], sort=False)
    unit = units.ngroup().to_numpy()[epochs["record"]]
    reference, reference_unit = X, unit
    if not alignment.transductive:
        if baselines is None:
            raise EEGAffectError("alignment.reference=baseline needs baselines. Give alignment.reference=all.")
        # A baseline's signal may be shorter than an epoch.
        reference = (table_like(baselines, [column.name for column in columns]) or to_table(baselines))[0]
        reference_unit = units.ngroup().to_numpy()[baselines["record"].to_numpy()]
    aligned = np.empty_like(X)
    for number, ((subject, *session), _) in enumerate(units):
        own = reference[reference_unit == number]
        if len(own) < 2:
            where = f"subject {subject}" + "".join(f", session {each}," for each in session)
            remedy = "Shorten preprocess.window, or give alignment.by=subject or alignment=none."
            raise EEGAffectError(f"alignment needs at least 2 reference epochs, and {where} has {len(own)}. {remedy}")
        aligned[unit == number] = alignment.apply(X[unit == number], own, columns)
    return aligned


@dataclass(frozen=True, eq=False)
class Part:
    """Some rows of a recipe's table, with their class codes or ratings."""

    samples: Samples
    rows: IntArray
    y: NDArray[Any]

    @property
    def X(self) -> np.ndarray:
        X = self.samples.X
        # Without a `mode`, it would fill a buffer first.
        return np.take(X, self.rows, 0, reused_array((len(self.rows), *X.shape[1:]), X.dtype), mode="wrap")

    @property
    def trials(self) -> IntArray:
        return self.samples.records[self.rows]

    @property
    def subjects(self) -> IntArray:
        return self.samples.people("subject")[self.rows]


@dataclass(frozen=True, eq=False)
class Task:
    """Folds are rows of `base`, the table of the run's own recipe. `targets` gives each trial's class code or rating.

    `axes` has each class's level on the axes of the labels, where those are learnt apart. `table_of` gives the table of
    a recipe with other preprocessing or features, where there is EEG to extract it from. `in_order` says that a
    session's trials are listed as they were recorded.
    """

    base: Samples
    recipe: Recipe
    protocol: Protocol
    target: Target
    targets: Mapping[str, float]
    seed: int
    axes: Sequence[Sequence[int]] | None = None
    table_of: Callable[[Recipe], Samples] | None = None
    in_order: bool = True

    @classmethod
    def of(cls, base: Samples, recipe: Recipe, protocol: Protocol, seed: int) -> Self:
        if protocol.calibration_trials and recipe.alignment is not None:
            fault = f"validation={protocol.name} centres each person by itself, with their labels."
            raise EEGAffectError(f"{fault} Give alignment=none.")
        if recipe.electrodes is not None:
            recipe = recipe.with_settings({ELECTRODES: _electrodes_among(base.channels, recipe.electrodes)})
        trials = base.labelled_trials
        target = target_of(trials)
        targets = dict(zip(trials["key"], target.y_of(trials[target.column]), strict=True))
        return cls(base, recipe, protocol, target, targets, seed)

    @property
    def classes(self) -> tuple[str, ...]:
        return self.target.classes

    @cached_property
    def y(self) -> NDArray[Any]:
        return self.base.epochs["key"].map(self.targets).to_numpy()

    @property
    def epochs(self) -> pd.DataFrame:
        """Those of `base`, under this task's labels, which may be permuted."""
        return self.base.epochs.assign(y=self.y, **self.target.label_columns(self.y))

    def trials_among(self, rows: IntArray) -> pd.DataFrame:
        """One epoch of each, with its `y`."""
        firsts = rows[np.unique(self.base.records[rows], return_index=True)[1]]
        return self.base.epochs.iloc[firsts].assign(y=self.y[firsts])

    @property
    def needs(self) -> Needs:
        return needs_of(self.recipe.classifier)

    def cost(self, n_fits: int) -> Cost:
        """Of one job that fits so often. It holds a few copies of the table, and whatever its classifier adds."""
        needs, X = self.needs, self.base.X
        return Cost(n_fits * needs.seconds(*X.shape), 4 * X.nbytes + needs.memory(len(X)), needs.one_at_a_time)

    def recipe_with(self, settings: Mapping[str, Any]) -> Recipe:
        recipe = self.recipe.with_settings(settings)
        # Ready-made features cannot be computed again from fewer electrodes.
        return recipe if self.base.likeness is not None else recipe.confined(self.base.columns)

    def samples(self, recipe: Recipe) -> Samples:
        if recipe.table_key == self.recipe.table_key:
            return self.base
        if self.table_of is None:
            raise EEGAffectError(
                "These features came ready-made, so they cannot be computed again with other settings or from fewer "
                "electrodes. Leave out electrodes, and search only the selection and the classifier."
            )
        return self.table_of(recipe)

    def part(self, recipe: Recipe, rows: IntArray) -> Part:
        """The same data in `recipe`'s table, whose windows may differ: then, the same trials."""
        samples = self.samples(recipe)
        keys, base = samples.epochs["key"], self.base.epochs
        if samples is self.base or (keys.equals(base["key"]) and samples.epochs["onset"].equals(base["onset"])):
            return Part(samples, rows, self.y[rows])
        if self.protocol.leaky:
            fault = f"validation={self.protocol.name} splits epochs, so search.space cannot change them."
            raise EEGAffectError(f"{fault} Choose a protocol that splits trials.")
        rows = np.flatnonzero(keys.isin(base["key"].iloc[rows]))
        return Part(samples, rows, keys.iloc[rows].map(self.targets).to_numpy(dtype=self.y.dtype))

    def base_rows(self, samples: Samples, rows: IntArray) -> IntArray:
        """For rows of any table, a row of `base` that belongs to the same trial."""
        if samples is self.base:
            return rows
        keys = self.base.epochs["key"].drop_duplicates()
        return keys.index.to_numpy()[pd.Index(keys).get_indexer(samples.epochs["key"].iloc[rows])]

    @cached_property
    def _blocks(self) -> IntArray:
        return self.base.epochs["block"].to_numpy()

    @cached_property
    def _held_together(self) -> IntArray:
        return joined_groups(pd.factorize(self.base.epochs[self.protocol.holds_out])[0], self._blocks)

    def groups(self, samples: Samples, rows: IntArray) -> IntArray:
        """What inner folds keep together: the same as the outer ones where there are several, else blocks."""
        rows = self.base_rows(samples, rows)
        groups = pd.factorize(self._held_together[rows])[0]
        return groups if groups.any() else self._blocks[rows]

    def inner_folds(self, rows: IntArray, n_splits: int | str) -> list[tuple[IntArray, IntArray]]:
        rng, y, folds = np.random.default_rng(self.seed), self.y[rows], []
        if isinstance(n_splits, str):
            groups, n_splits = self._blocks[rows], len(rows)
        else:
            groups = self.groups(self.base, rows)
            if "stimulus" in self.protocol.generalises_over:
                folds = crossed_folds(groups, self.base.epochs["stimulus"].iloc[rows], y, n_splits, rng)
        sides = [(rows[train], rows[test]) for train, test in folds or grouped_folds(groups, y, n_splits, rng)]
        apart = [(time_series.clear_of(self.base.epochs, train, test), test) for train, test in sides]
        return [each for each, (train, _) in zip(apart, sides, strict=True) if len(each[0]) or not len(train)]

    def decoder(self, recipe: Recipe) -> BaseDecoder:
        return self.target.decoder(recipe.fitted_side, self.axes, self.seed)

    def fit(self, recipe: Recipe, rows: IntArray) -> BaseDecoder:
        part = self.part(recipe, rows)
        groups = self.groups(part.samples, part.rows)
        aligner, X = self.learn_alignment(recipe, part)
        decoder = self.decoder(recipe)
        decoder.fit(X, part.y, part.samples.columns, part.trials, groups, copy=False, subjects=part.subjects)
        decoder.aligner_ = aligner
        return decoder

    def learn_alignment(self, recipe: Recipe, train: Part) -> tuple[Any, FloatArray]:
        """What the recipe's adaptation learns, and the training rows after it. No other row plays a part."""
        X = train.X
        if recipe.adaptation is None:
            return None, X
        people = train.samples.people(recipe.adaptation.by)[train.rows]
        aligner = recipe.adaptation.learn(X, people, train.samples.columns)
        return aligner, X if aligner is None else for_each_person(aligner, X, people)

    def aligned(self, aligner: Any, recipe: Recipe, test: Part, within: IntArray | None = None) -> FloatArray:
        """Test rows, each aligned among its person's epochs: all, or those `within` these rows of `base`."""
        if aligner is None or recipe.adaptation is None:
            return test.X
        people = test.samples.people(recipe.adaptation.by)
        theirs = np.flatnonzero(np.isin(people, people[test.rows]))
        theirs = theirs if within is None else np.intersect1d(theirs, self.part(recipe, within).rows)
        return for_each_person(aligner, test.samples.X[theirs], people[theirs])[np.searchsorted(theirs, test.rows)]

    def outputs(self, decoder: BaseDecoder, recipe: Recipe, test: Part) -> FloatArray:
        X = self.aligned(decoder.aligner_, recipe, test)
        if recipe.adaptation is None:
            return decoder.outputs(X, test.trials)
        found, people = np.empty((len(X), self.target.n_outputs)), test.samples.people(recipe.adaptation.by)[test.rows]
        for rows in pd.Series(people).groupby(people).indices.values():
            found[rows] = decoder.outputs(X[rows], test.trials[rows])
        return found


def _electrodes_among(channels: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """`wanted` has electrodes and regions, or is one of them."""
    kept: set[str] = set()
    for name in [wanted] if isinstance(wanted, str) else wanted:
        found = {each for each in channels if name.lower() in regions_of(each) or each == (canonical(name) or name)}
        if not found:
            regions = [region for region in REGIONS if any(region in regions_of(each) for each in channels)]
            fault = f"electrodes: the data has no {name}{' electrode' * (name.lower() in REGIONS)}."
            raise EEGAffectError(f"{fault} Choose from {', '.join([*channels, *regions])}.")
        kept |= found
    return [name for name in channels if name in kept]


@contextmanager
def trusted_input() -> Iterator[None]:
    """Feature tables are finite by construction, and checking each kernel matrix again is slow."""
    with sklearn.config_context(assume_finite=True):
        yield

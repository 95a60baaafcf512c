"""A dataset of ready-made features, brought to where extraction leaves one of recordings."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from eegaffect.datasets.feature_table import UNPLACED
from eegaffect.datasets.tables.cells import plain
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.leaks.likeness import by_runs, is_like_the_next
from eegaffect.evaluation.recipe import Recipe
from eegaffect.features import Given, to_table
from eegaffect.features.extraction.records import Extraction, TrialRecord
from eegaffect.judging.study import place_in_session
from eegaffect.judging.time_series import moves_row_by_row
from eegaffect.preprocess import Preprocess
from eegaffect.store.specs import digest
from eegaffect.trial import Dataset, FeatureTable, Trace

_SMOOTHED = (
    "These features were smoothed over each whole trial, so every epoch holds some of all the others. The score per "
    "epoch is then that of a trial, a split of epochs would leak badly, and a model cannot work live."
)


def recipe_for_table(recipe: Recipe, name: str) -> Recipe:
    """With `Given` in place of the default features. What needs a recording is refused, and not ignored."""
    all_given = all(isinstance(each, Given) for each in recipe.features.values())
    if digest(recipe.features) != digest(Recipe().features) and not all_given:
        fault = f"dataset={name} holds features and no signal, so {', '.join(recipe.features)} cannot be computed."
        raise EEGAffectError(f"{fault} Leave features and experiment out, and choose the classifier by itself.")
    if digest(recipe.preprocess) != digest(Preprocess()):
        fault = f"dataset={name} holds features and no signal, so preprocess would change nothing. Leave it out."
        raise EEGAffectError(f"{fault} To keep some electrodes, give electrodes=[F3,F4].")
    return replace(recipe, features={"given": Given()})


def with_ratings(dataset: Dataset, names: Sequence[str]) -> Dataset:
    """With a table's columns of these `names` as its trials' ratings or traces, and no longer as features."""
    if dataset.ready_made is None or not names:
        return dataset
    table = dataset.ready_made()
    record, wanted = table.cube["record"].to_numpy(), {plain(name): name for name in names}
    columns = {name: values for name, values in table.aside.items() if plain(name) in wanted}
    if UNPLACED in table.cube:
        learnt = [name for name in table.cube["column"].to_numpy() if plain(name) in wanted]
        columns |= {name: table.cube[UNPLACED].sel(column=name).to_numpy() for name in learnt}
        table = replace(table, cube=table.cube.drop_sel(column=learnt))
    infos = list(table.infos)
    for name, values in columns.items():
        by_trial = pd.Series(values).groupby(record)
        rating = wanted[plain(name)]
        if (by_trial.nunique() > 1).any():
            for at, own in by_trial:
                infos[at] = replace(
                    infos[at], traces={**infos[at].traces, rating: Trace(np.arange(len(own), dtype=float), own)}
                )
        else:
            for at, value in by_trial.first().dropna().items():
                infos[at] = replace(infos[at], ratings={**infos[at].ratings, rating: value})
    return replace(dataset, ready_made=partial(copy, replace(table, infos=tuple(infos))))


def with_trials(table: FeatureTable) -> tuple[FeatureTable, list[str]]:
    """Where no trials are named, runs of one label stand for them if they are pieces of one recording."""
    if table.trials_known:
        return table, []
    infos = table.infos
    labels = pd.factorize(pd.Series([repr((info.label, info.ratings, info.stimulus, info.block)) for info in infos]))[0]
    subjects = pd.factorize(pd.Series([repr((info.subject, info.session)) for info in infos]))[0]
    remedy = "If a column names the trials, say so, as in 'dataset.columns={trial:NAME}'."
    ratings = pd.DataFrame([info.ratings for info in infos])
    moves = any(moves_row_by_row(ratings[[name]].to_numpy(float), subjects) for name in ratings)
    if moves or (runs := by_runs(to_table(table.cube)[0], labels, subjects)) is None:
        return table, [f"No column names the trials, so each row counts as one. {remedy}"]
    firsts, record = np.unique(runs, return_inverse=True)
    cube = table.cube.assign_coords(record=("epoch", record))
    cube = cube.isel(epoch=np.argsort(record, kind="stable")) if (np.diff(record) < 0).any() else cube
    note = (
        f"No column names the trials, but the rows are pieces of longer recordings: they come in runs of one label, "
        f"and each is nearly like the next. So the {len(firsts)} runs count as trials, and no fold divides one. "
        f"{remedy}"
    )
    return replace(table, cube=cube, infos=tuple(infos[first] for first in firsts), trials_known=True), [note]


def is_in_time_order(cube: xr.Dataset, trials: pd.DataFrame, labels: pd.Series) -> bool:
    """A table does not say whether its trials are numbered as they were recorded, but then neighbours are alike."""
    listed = trials.assign(place=place_in_session(trials)).loc[labels.index].sort_values("place")
    means = pd.DataFrame(to_table(cube)[0], copy=False).groupby(cube["record"].to_numpy()).mean()
    sittings = listed.groupby(["subject", "session"]).ngroup().to_numpy()
    return is_like_the_next(means.loc[listed.index].to_numpy(), pd.factorize(labels[listed.index])[0], sittings)


def extraction_of(dataset: Dataset) -> Extraction:
    """An epoch's `onset` is its place in its trial."""
    assert dataset.ready_made is not None
    table, notes = with_trials(dataset.ready_made())
    record = table.cube["record"].to_numpy()
    onsets = pd.Series(record).groupby(record).cumcount().to_numpy(float)
    records = tuple(
        TrialRecord(info, dataset.name, duration=np.nan, onsets=range(count))
        for info, count in zip(table.infos, np.bincount(record), strict=True)
    )
    cube = table.cube.assign_coords(onset=("epoch", onsets))
    channels = tuple(dict.fromkeys(name for column in to_table(cube.isel(epoch=[0]))[1] for name in column.channels))
    warnings = (*dataset.warnings, *notes, *[_SMOOTHED] * table.smoothed)
    # The cube is dropped once its table is made, and must not live on here.
    given = replace(table, cube=cube[[]], infos=(), aside={})
    return Extraction(cube, records, channels, None, table.fingerprint, warnings=warnings, given=given)

"""Where on the scalp the features go with the label, with p-values that are corrected over the whole map."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.features.base import SYMMETRIC
from eegaffect.judging.inference import DRAWS, FEWEST_PEOPLE, about_means, crossed, random_signs, shuffled
from eegaffect.judging.targets.target import Labels, Target
from eegaffect.judging.time_series import is_timed, shifts

COLUMNS = ["feature", "channel", "band", "effect", "p_value"]
_BATCHES = 10
_TINY = 1e-12


def labelled(cube: xr.Dataset) -> tuple[xr.Dataset, pd.Series, np.ndarray]:
    """The trials that have a label, with their labels and subjects."""
    cube = cube.isel(trial=np.flatnonzero(cube["label"] != ""))
    return cube, pd.Series(cube["label"].to_numpy()), cube["subject"].to_numpy()


def by_band(variable: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    """The bands that it has values in. One without bands has a single part, with no name."""
    for band in variable["band"].to_numpy().tolist() if "band" in variable.dims else [""]:
        own = variable.sel(band=band) if band else variable
        if own.notnull().any():
            yield band, own


def effects_of(cube: xr.Dataset, target: Target) -> pd.DataFrame:
    """As in `effects.csv`, from each trial's mean features. Of several lags or parts, the strongest is given."""
    cube, labels, subjects = labelled(cube)
    rows, parts = [], []
    for name, variable in cube.data_vars.items():
        variable, channels = _by_electrode(variable)
        for band, own in by_band(variable) if channels else ():
            parts.append(np.nan_to_num(own.transpose("trial", "place", ...).to_numpy().reshape(len(labels), -1)))
            rows += [(name, each, band) for each in channels for _ in range(parts[-1].shape[1] // len(channels))]
    if not rows:
        return pd.DataFrame(columns=COLUMNS)
    values, table = np.hstack(parts).astype(float), pd.DataFrame(rows, columns=COLUMNS[:3])
    about = pd.DataFrame({name: cube[name].to_numpy() for name in ("block", "series", "time") if name in cube.coords})
    about = about.assign(subject=pd.factorize(subjects)[0], block=pd.factorize(about.get("block", labels.index))[0])
    table["effect"] = target.effect(pd.DataFrame(values), labels, subjects)
    table["p_value"] = corrected_p_values(values, target, labels, about)
    return table.loc[table["effect"].abs().groupby([table[key] for key in COLUMNS[:3]], sort=False).idxmax()]


def _by_electrode(variable: xr.DataArray) -> tuple[xr.DataArray, list[str]]:
    """With a dimension `place`, and the electrode or pair at each. There are none for what is not drawn as a map."""
    if variable.attrs.get("kind") == SYMMETRIC:
        return variable, []
    if "channel2" in variable.dims:
        along = xr.DataArray(np.arange(variable.sizes["channel"]), dims="place")
        powers = np.abs(variable.isel(channel=along, channel2=along))
        return np.log(powers + _TINY), variable["channel"].to_numpy().tolist()  # type: ignore[return-value]
    if "pair" in variable.dims:
        pairs = [list(dict.fromkeys(pair.split("-"))) for pair in variable["pair"].to_numpy()]
        held = np.flatnonzero(variable.notnull().any([dim for dim in variable.dims if dim != "pair"]))
        drawn = [at for at in held if len(pairs[at]) == 1] or held.tolist()
        return variable.isel(pair=drawn).rename(pair="place"), ["-".join(pairs[at]) for at in drawn]
    if "channel" in variable.dims:
        return variable.rename(channel="place"), variable["channel"].to_numpy().tolist()
    return variable, []


def corrected_p_values(values: FloatArray, target: Target, labels: pd.Series, about: pd.DataFrame) -> FloatArray:
    """Two-sided, for each column of `trial × column`, from the largest statistic of any column under each permutation.

    That is the method of Nichols and Holmes (2002). What is permuted is the largest unit that the design allows.
    `about` has codes for each trial's `subject` and `block`, and any `series` and `time`.
    """
    y, subject, rng = target.y_of(labels), about["subject"].to_numpy(), np.random.default_rng(0)
    n_varying = np.sum(labels.groupby(subject).nunique() > 1)
    if n_varying >= FEWEST_PEOPLE:
        batches = _with_signs_flipped(values, y, target, subject, rng)
    elif n_varying and is_timed(about):
        draws = partial(shifts, about["series"].to_numpy(), about["time"].to_numpy(), subject, rng=rng)
        batches = _with_labels_moved(values, y, target, subject, draws)
    else:
        # Blocks swap their labels within each person. Where nobody has two labels, people swap theirs.
        units, strata = (
            (crossed(subject, about["block"].to_numpy(), y), subject) if n_varying else (subject, 0 * subject)
        )
        first = np.unique(units, return_index=True)[1]
        batches = _with_labels_moved(
            values, y, target, strata, lambda n: shuffled(first, strata[first], n, rng)[:, units]
        )
    observed, largest = next(batches), np.concatenate([each.max(axis=1) for each in batches])
    return (1 + np.sum(largest[:, None] >= observed - 1e-9, axis=0)) / (1 + len(largest))


def _with_signs_flipped(
    values: FloatArray, y: Labels, target: Target, subject: IntArray, rng: np.random.Generator
) -> Iterator[FloatArray]:
    """`draw × column`, the observed first. Under the null, each person's effect is as likely to point the other way."""
    own = np.stack([target.contrast(values[subject == each], y[subject == each]) for each in np.unique(subject)])
    own /= np.sqrt(np.sum(own**2, axis=(0, 1))) + _TINY
    for signs in (np.ones((1, len(own))), *np.array_split(random_signs(len(own), rng), _BATCHES)):
        yield np.sum(np.tensordot(signs, own, 1) ** 2, axis=1)


def _with_labels_moved(
    values: FloatArray, y: Labels, target: Target, strata: IntArray, draw: Callable[[int], IntArray]
) -> Iterator[FloatArray]:
    """As `_with_signs_flipped`, for a squared r within `strata`. `draw(n)` says n times whose label each trial gets."""
    values, columns = _standardised(values, strata), target.columns_of(y)
    for places in chain([np.arange(len(y))[None]], map(draw, map(len, np.array_split(range(DRAWS), _BATCHES)))):
        yield np.sum([(_standardised(each[places.T], strata).T @ values) ** 2 for each in columns.T], axis=0)


def _standardised(values: FloatArray, strata: IntArray) -> FloatArray:
    """Each column about its strata's means, and of length 1."""
    centred = about_means(values, strata)
    return centred / (np.linalg.norm(centred, axis=0) + _TINY)

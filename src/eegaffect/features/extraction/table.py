"""The cube as the matrix that a model sees, and its named columns: their electrodes, variables and arrays."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress, product
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from eegaffect.arrays import BoolArray, FloatArray, IntArray, is_symmetric
from eegaffect.errors import EEGAffectError
from eegaffect.features.base import CHANNEL_AXES, DIRECTED, SIGNAL, SPD, SYMMETRIC, VALUES, Epochs
from eegaffect.features.extraction.outputs import stored_kind

_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Column:
    """What one column of a feature table is.

    Parameters
    ----------
    name : str
        Such as ``lpc/F3/alpha/2``.
    variable : str
        The cube's variable, such as ``lpc``.
    channels : tuple of str
        Its electrode, or two for a pair and for an entry of a covariance matrix.
    band : str or None
        Its band, where it has one.
    kind : str, default="values"
        That of its variable, as in `Labelled`.
    sfreq : float, optional
        The sampling frequency in Hz, if it is a sample of a signal.
    position : tuple of int
        Its index along each axis of its variable, with the row and column of a symmetric matrix last.
    """

    name: str
    variable: str
    channels: tuple[str, ...]
    band: str | None
    kind: str = field(default=VALUES, compare=False)
    sfreq: float | None = field(default=None, compare=False)
    position: tuple[int, ...] = field(default=(), compare=False)


def to_table(cube: xr.Dataset, dtype: type = np.float64) -> tuple[FloatArray, tuple[Column, ...]]:
    """A cube as the matrix that a model sees, variable after variable.

    Bands that a variable does not have are left out. A symmetric matrix, such as a covariance, gives its upper
    triangle in the order of `numpy.triu_indices`, band after band. A matrix on ``channel`` and ``channel2`` that
    declares no kind counts as symmetric only if its values are.

    Parameters
    ----------
    cube : xarray.Dataset
        From `extract`, or any selection of it.
    dtype : type, optional
        Of the matrix; ``numpy.float64`` by default.

    Returns
    -------
    X : ndarray, shape (n_epochs, n_columns)
        A row for each epoch, or for each trial of a cube of trials.
    columns : tuple of Column
        What each column is.
    """
    rows = next((dimension for dimension in ("epoch", "trial") if dimension in cube.dims), None)
    blocks: list[tuple[FloatArray, IntArray]] = []
    columns: list[Column] = []
    for name, variable in cube.data_vars.items():
        values, places, own = _flattened(str(name), variable, rows)
        # Absent columns are NaN in every row. The first row rules nearly all of them out.
        absent = np.asarray(np.isnan(values[:1, places]).any(axis=0))
        absent[absent] = np.isnan(values[:, places[absent]]).all(axis=0)
        blocks.append((values, places[~absent]))
        columns += compress(own, ~absent)
    if not columns:
        raise EEGAffectError("The cube has no feature in the chosen channels and bands. Choose others.")
    X: FloatArray = np.empty((len(blocks[0][0]), len(columns)), dtype)
    # A few rows at a time, so that no variable is copied whole on its way.
    for some in (slice(top, top + _ROWS_AT_ONCE) for top in range(0, len(X), _ROWS_AT_ONCE)):
        np.concatenate([values[some].take(places, axis=1) for values, places in blocks], axis=1, out=X[some])
    return X, tuple(columns)


def table_like(cube: xr.Dataset, names: Sequence[str]) -> tuple[FloatArray, tuple[Column, ...]] | None:
    """The table with the columns that an earlier one had, or None if the cube lacks any."""
    # Whether an undeclared matrix is symmetric was settled by the earlier table, and not by these few epochs.
    undeclared = [name for name, each in cube.data_vars.items() if "channel2" in each.dims and "kind" not in each.attrs]
    whole = {name: cube[name].assign_attrs(kind=DIRECTED) for name in undeclared}
    X, columns = to_table(cube.assign(whole) if whole else cube)
    if tuple(column.name for column in columns) == tuple(names):
        return X, columns
    # Models of formats 1 and 2 numbered every axis of a plain array but the first.
    places = {"/".join([c.variable, *c.channels[:1], *map(str, c.position[1:])]): at for at, c in enumerate(columns)}
    places |= {column.name: at for at, column in enumerate(columns)}
    if not places.keys() >= set(names):
        return None
    return X[:, [places[name] for name in names]], tuple(columns[places[name]] for name in names)


def _flattened(name: str, variable: xr.DataArray, rows: str | None) -> tuple[FloatArray, IntArray, Sequence[Column]]:
    """`row × value`, and the places and meaning of the values that are columns."""
    # Choosing a single label drops its dimension, but the columns keep their names.
    own = variable.attrs.get("axes", "").split()
    axes = [*own, *(str(axis) for axis in variable.dims if axis != rows and axis not in own)]
    axes = [axis for axis in axes if axis in variable.dims or axis in variable.coords]
    variable = variable.expand_dims([axis for axis in axes if axis not in variable.dims]).transpose(..., *axes)
    declared = variable.attrs.get("channel_axes", " ".join(CHANNEL_AXES)).split()
    channel_axes = tuple(axis for axis in axes if axis in declared)
    kind, sfreq = _kind(name, variable, axes, channel_axes)
    if kind in (SYMMETRIC, SPD):
        # Choosing channels along one side of the matrices chooses them along both.
        first, second = (variable[axis].values.tolist() for axis in channel_axes)
        if first != second:
            common = [channel for channel in first if channel in second]
            variable = variable.sel(dict.fromkeys(channel_axes, common))
    labels = tuple((axis, tuple(map(str, variable[axis].values.tolist()))) for axis in axes)
    kept, columns = _columns(name, labels, channel_axes, kind, sfreq)
    values = variable.values.reshape(variable.shape[0] if variable.ndim > len(axes) else 1, len(kept))
    return values, np.flatnonzero(kept), columns


def _kind(name: str, variable: xr.DataArray, axes: list[str], channel_axes: Sequence[str]) -> tuple[str, float | None]:
    if "kind" in variable.attrs:
        return variable.attrs["kind"], variable.attrs.get("sfreq")
    labels = {axis: variable[axis].values.tolist() for axis in axes}
    # Cubes of formats 1 and 2 declare only their axes.
    kind, sfreq = (None, None) if "channel_axes" in variable.attrs else stored_kind(name, labels)
    if kind or len(channel_axes) != 2:
        return kind or VALUES, sfreq
    square = set(channel_axes) == {"channel", "channel2"} and labels["channel"] == labels["channel2"]
    symmetric = square and is_symmetric(variable.values, *variable.get_axis_num(channel_axes))
    return SYMMETRIC if symmetric else DIRECTED, None


# A live model names the same columns every second, which took longer than computing them.
@lru_cache(maxsize=32)
def _columns(
    variable: str, labels: tuple[Any, ...], channel_axes: tuple[str, ...], kind: str, sfreq: float | None
) -> tuple[BoolArray, tuple[Column, ...]]:
    """Which of a variable's values become columns, and those columns. `labels` pairs each axis with its own."""
    axes, triangle = dict(labels), kind in (SYMMETRIC, SPD)
    order = sorted(axes, key=lambda axis: triangle and axis in channel_axes)
    kept, columns = [], []
    for indices in product(*(range(len(own)) for own in axes.values())):
        index = dict(zip(axes, indices, strict=True))
        position, at = tuple(index[axis] for axis in order), {axis: axes[axis][index[axis]] for axis in axes}
        kept.append(not triangle or position[-2] <= position[-1])
        if kept[-1]:
            channels = at["pair"].split("-") if "pair" in channel_axes else [at[axis] for axis in channel_axes]
            joined = "-".join(at.pop(axis) for axis in CHANNEL_AXES if axis in at)
            name = "/".join([variable, *filter(None, [joined]), *at.values()])
            columns.append(Column(name, variable, tuple(channels), at.get("band"), kind, sfreq, position))
    return np.array(kept, dtype=bool), tuple(columns)


@dataclass(frozen=True)
class Given:
    """The features of a dataset that has no recordings, such as `~eegaffect.datasets.table`. A recipe needs no other.

    Parameters
    ----------
    columns : sequence of mapping
        In a saved model, each column's name in the table as ``source``, and the fields of its `Column`.
    roles : mapping of str to str
        In a saved model, the table's columns of the label, the subject and so on.
    """

    columns: Sequence[Mapping[str, Any]] = ()
    roles: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, epochs: Epochs) -> NoReturn:
        remedy = "Give dataset=table, or features to compute, such as features=band_power."
        raise EEGAffectError(f"features=given is for a table of features, and this is a recording. {remedy}")


def columns_of(columns: Sequence[Column], electrodes: Collection[str] | None) -> IntArray:
    """Positions of the columns that need no other electrodes."""
    if electrodes is None:
        return np.arange(len(columns))
    allowed = set(electrodes)
    return np.flatnonzero([allowed.issuperset(column.channels) for column in columns])


def families(columns: Sequence[Column] | None, n_columns: int) -> list[IntArray]:
    """The positions of each variable's columns. Without `columns`, all are one family."""
    variables = np.array([column.variable for column in columns] if columns else [""] * n_columns)
    return [np.flatnonzero(variables == variable) for variable in dict.fromkeys(variables)]


def spd_blocks(columns: Sequence[Column]) -> list[IntArray]:
    """For each SPD matrix, such as one band's covariance, the positions of the columns of its upper triangle."""
    matrices: dict[object, list[int]] = {}
    for at, column in enumerate(columns):
        if column.kind == SPD:
            matrices.setdefault((column.variable, column.band, column.position[:-2]), []).append(at)
    return [np.array(positions) for positions in matrices.values()]


def signal_channels(columns: Sequence[Column]) -> int:
    """The number of channels if the table holds one signal and nothing else, and otherwise 0."""
    if columns and all(column.kind == SIGNAL and column.variable == columns[0].variable for column in columns):
        return len({column.channels for column in columns})
    return 0


def array_positions(columns: Sequence[Column]) -> IntArray:
    """`X[:, positions]` is the table's one variable on its own axes. One band of matrices has no axis of bands."""
    if len(variables := dict.fromkeys(column.variable for column in columns)) > 1:
        raise EEGAffectError(
            f"classifier_input=array gives the classifier one variable, and the features have {', '.join(variables)}. "
            "Give one, such as features=signal or features=covariance, or give classifier_input=table."
        )
    indices = [np.unique(along, return_inverse=True)[1] for along in zip(*(c.position for c in columns), strict=True)]
    if not indices:
        return np.arange(len(columns))
    positions = np.zeros([along.max() + 1 for along in indices], dtype=np.intp)
    positions[*indices] = np.arange(len(columns))
    if columns[0].kind in (SYMMETRIC, SPD):
        positions[*indices[:-2], indices[-1], indices[-2]] = np.arange(len(columns))
    is_matrix = columns[0].kind not in (VALUES, SIGNAL)
    return positions[0] if is_matrix and positions.shape[:-2] == (1,) else positions


def network_layout(shape: Sequence[int], columns: Sequence[Column] | None) -> tuple[IntArray, tuple[str, ...]]:
    """Positions in a flattened epoch of that `shape`, on the axes that a network takes, and its channels if known.

    A table is laid out `by_channel`, but one variable of pairs or matrices on its own axes. An array keeps its axes.
    """
    positions = np.arange(np.prod(shape)).reshape(shape)
    if columns and len(shape) == 1:
        if len({each.variable for each in columns}) > 1 or len(columns[0].channels) == 1:
            return by_channel(columns)
        positions = array_positions(columns)
    of_electrodes = [each for each in columns or () if each.kind != VALUES or len(each.channels) == 1]
    channels = tuple(dict.fromkeys(name for each in of_electrodes for name in each.channels))
    return positions if positions.ndim > 1 else positions[:, None], channels


def by_channel(columns: Sequence[Column]) -> tuple[IntArray, tuple[str, ...]]:
    """Positions such that `X[:, positions]` is `epoch × channel × value`, and those channels."""
    if any(column.kind == SIGNAL for column in columns) and not signal_channels(columns):
        raise EEGAffectError("A network takes the signal or features of it, not both. Give features=signal alone.")
    places: dict[tuple[str, ...], list[int]] = {}
    for position, column in enumerate(columns):
        if len(column.channels) != 1:
            remedy = "Give that variable alone, as in features.connectivity.variables=[plv], or leave it out."
            raise EEGAffectError(f"A network joins values of single electrodes, which {column.name} is not. {remedy}")
        places.setdefault(column.channels, []).append(position)
    if len({tuple(columns[at].variable for at in own) for own in places.values()}) > 1:
        raise EEGAffectError("A network needs the same features of every electrode. Leave out those that some lack.")
    return np.array(list(places.values())), tuple(name for (name,) in places)

"""A table's columns by what they declare: their electrodes, their variables, and the arrays that they came from."""

from collections.abc import Collection, Sequence

import numpy as np

from eegaffect.arrays import IntArray
from eegaffect.errors import EEGAffectError
from eegaffect.features import Column
from eegaffect.features.epochs import SIGNAL, SPD, SYMMETRIC, VALUES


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


def by_channel(columns: Sequence[Column]) -> tuple[IntArray, tuple[str, ...]]:
    """Positions such that `X[:, positions]` is `epoch × channel × value`, and those channels."""
    if any(column.kind == SIGNAL for column in columns) and not signal_channels(columns):
        raise EEGAffectError("A network takes the signal or features of it, not both. Give features=signal alone.")
    places: dict[tuple[str, ...], list[int]] = {}
    for position, column in enumerate(columns):
        if len(column.channels) != 1:
            raise EEGAffectError(
                f"A network takes values of single electrodes, which {column.name} is not. "
                "Give features=signal, or one such as features=differential_entropy."
            )
        places.setdefault(column.channels, []).append(position)
    if len({tuple(columns[at].variable for at in own) for own in places.values()}) > 1:
        raise EEGAffectError("A network needs the same features of every electrode. Leave out those that some lack.")
    return np.array(list(places.values())), tuple(name for (name,) in places)

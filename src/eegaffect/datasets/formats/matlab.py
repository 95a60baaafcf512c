"""MATLAB files of any version, checked before they are unpacked."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.datasets.formats.mat_elements import count_values
from eegaffect.datasets.guards import MAX_VALUES, checked_size, damaged, reading
from eegaffect.errors import EEGAffectError

_BEST_COMPRESSION = 1100


def _values_in_hdf5(path: Path) -> int:
    import h5py

    sizes = []
    with h5py.File(path) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    return sum(sizes)


def check_mat(path: Path) -> None:
    size = checked_size(path)
    with reading(path, "a MATLAB file"):
        from scipy.io.matlab import matfile_version

        version = matfile_version(str(path))[0]
        if version == 0:
            raise damaged(path, "it does not start as a MATLAB file does")
        values = _values_in_hdf5(path) if version == 2 else count_values(path)
    if values > size * _BEST_COMPRESSION:
        raise damaged(path, f"it claims {values:,} values, more than its {size:,} bytes can hold")
    if values > MAX_VALUES:
        raise EEGAffectError(f"{path} has {values:,} values, over the limit of {MAX_VALUES:,}. Split it.")


def read_mat(path: Path, required: Sequence[str] = ()) -> dict[str, Any]:
    """The `required` variables, or all: structs as dicts, cells as lists, axes of length 1 dropped."""
    import pymatreader

    check_mat(path)
    with reading(path, "a MATLAB file"):
        variables = pymatreader.read_mat(path, variable_names=list(required) or None)
    if absent := [name for name in required if name not in variables]:
        raise EEGAffectError(
            f"{path} has no variable {' or '.join(absent)}, so it is not the file that this dataset "
            "publishes. Download it again."
        )
    return variables


def numeric(where: Path | str, name: str, value: Any) -> FloatArray:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise EEGAffectError(f"{where}: {name} is not an array of numbers. Download the file again.") from error


def cells(value: Any) -> list[Any]:
    """The items of a cell array. One with a single cell is read as that cell's content."""
    is_many = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object)
    return list(value) if is_many else [value]

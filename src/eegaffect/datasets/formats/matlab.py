"""MATLAB files of any version, checked before they are unpacked.

SciPy trusts the types and sizes that a version 5 file states: a damaged type can crash the interpreter, and a damaged
size is allocated. A walk over the elements, in SciPy's order and holding no values, raises `ValueError` first.
"""

import math
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.datasets.guards import MAX_VALUES, checked_size, damaged, reading
from eegaffect.errors import EEGAffectError

_BEST_COMPRESSION = 1100

_HEADER_BYTES = 128
_CHUNK = 2**20
_MATRIX, _COMPRESSED = 14, 15
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8, 16: 1, 17: 2, 18: 4}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX = 0x800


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


class _Variable:
    """Reads through one top-level element, unpacking it on the way where it is compressed."""

    def __init__(self, stream: BinaryIO, order: str, compressed: bool) -> None:
        self._stream, self._order = stream, order
        self._inflater = zlib.decompressobj() if compressed else None

    def _read(self, count: int) -> bytes:
        content = b"" if self._inflater else self._stream.read(count)
        while self._inflater and len(content) < count and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._stream.read(2**12 if count < 2**12 else _CHUNK)
            unpacked = self._inflater.decompress(packed, count - len(content))
            if not packed and not unpacked:
                break
            content += unpacked
        if len(content) < count:
            raise ValueError("an array claims more bytes than the file holds")
        return content

    def _element(self) -> tuple[int, bytes]:
        """The number of items in the next plain element, and its first bytes."""
        tag = self._read(8)
        kind, size = struct.unpack(f"{self._order}II", tag)
        small = kind >> 16
        if (width := _BYTES_OF_TYPE.get(kind & 0xFFFF)) is None:
            raise ValueError("an element has no valid type")
        if small:
            return small // width, tag[4 : 4 + small]
        padded = size + -size % 8
        start = self._read(min(padded, _CHUNK))
        for done in range(_CHUNK, padded, _CHUNK):
            self._read(min(padded - done, _CHUNK))
        return size // width, start[:size]

    def _integers(self) -> tuple[int, ...]:
        content = self._element()[1]
        return struct.unpack(f"{self._order}{len(content) // 4}I", content)

    def matrix(self) -> int:
        """The number of values in the next array, with all that it nests."""
        kind, size = struct.unpack(f"{self._order}II", self._read(8))
        if kind != _MATRIX:
            raise ValueError("an array is missing")
        if size == 0:
            return 0
        flags = struct.unpack(f"{self._order}4I", self._read(16))[2]
        kind = flags & 0xFF
        if kind == _OPAQUE:
            for _ in range(3):
                self._element()
            return self.matrix()
        shape = self._integers()
        if not shape:
            raise ValueError("an array has no shape")
        count = math.prod(shape)
        self._element()
        if kind == _FUNCTION:
            return self.matrix()
        if kind in (_CELL, _STRUCT, _OBJECT):
            members = count * (1 if kind == _CELL else self._fields(kind))
            return count + sum(self.matrix() for _ in range(members))
        parts = (3 if kind == _SPARSE else 1) + bool(flags & _COMPLEX and kind != _CHAR)
        held = [self._element()[0] for _ in range(parts)]
        if kind not in (_CHAR, _SPARSE) and held[0] != count:
            raise ValueError(f"an array claims {count:,} values but holds {held[0]:,}")
        return count

    def _fields(self, kind: int) -> int:
        if kind == _OBJECT:
            self._element()
        (name_length,) = self._integers()
        return self._element()[0] // max(name_length, 1)


def count_values(path: Path) -> int:
    total, size = 0, path.stat().st_size
    with path.open("rb") as stream:
        order = "<" if stream.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while len(tag := stream.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end = stream.tell() + length
            if end > size:
                raise ValueError("a variable claims more bytes than the file holds")
            if kind != _COMPRESSED:
                stream.seek(-8, 1)
            total += _Variable(stream, order, kind == _COMPRESSED).matrix()
            stream.seek(end)
    return total

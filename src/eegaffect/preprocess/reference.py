"""Spatial filters, each as a `channel × channel` matrix. Dead channels take no part, and come out as zero."""

from functools import lru_cache

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.channels import positions
from eegaffect.errors import EEGAffectError


@lru_cache(maxsize=16)
def reference_matrix(kind: str, neighbours: int, channels: tuple[str, ...], dead: tuple[str, ...]) -> FloatArray:
    """Each channel minus the mean of all (`average`) or of its nearest `neighbours` (`laplacian`)."""
    if len(channels) < 2:
        raise EEGAffectError(
            f"preprocess.reference={kind} needs at least two channels, and there is only {channels[0]}. "
            "Set preprocess.reference=null."
        )
    # In alphabetical order, so that a tie between two neighbours never depends on a file's channel order.
    live = sorted(set(channels) - set(dead))
    count = len(live)
    subtracted = np.full((count, count), 1 / max(count, 1))
    if kind == "laplacian" and count > 1:
        places = positions(live)
        distances = np.linalg.norm(places[:, None] - places, axis=-1)
        np.fill_diagonal(distances, np.inf)
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : min(neighbours, count - 1)]
        subtracted[:] = 0
        np.put_along_axis(subtracted, nearest, 1 / nearest.shape[1], axis=1)
    matrix = np.zeros((len(channels), len(channels)))
    rows = [channels.index(name) for name in live]
    matrix[np.ix_(rows, rows)] = np.eye(count) - subtracted
    return matrix

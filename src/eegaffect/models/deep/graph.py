"""A network that learns which electrodes belong together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor, nn

from eegaffect.settings.rules import DROPOUT, accepts, whole

_NEIGHBOURS = 5
# An electrode may lose all of its edges.
_SMALLEST_DEGREE = 1e-5


@accepts(n_filters=whole(1, 1024), order=whole(1, 16), n_hidden=whole(1, 4096), drop_prob=DROPOUT)
class DGCNN(nn.Module):
    """The dynamical graph network of Song et al. 2020: `batch × channel × value` to `batch × class` logits.

    Parameters
    ----------
    n_chans, n_outputs, n_times : int
        The numbers of electrodes, classes, and values at each electrode, which in the paper are five bands.
    chs_info : sequence of dict, optional
        MNE's description of each channel. The graph starts from a Gaussian of the distances between their `loc`,
        or with equal edges if any is unknown.
    n_filters : int, default=64
        The graph convolution's outputs at each electrode.
    order : int, default=2
        The number of Chebyshev polynomials of the graph's Laplacian.
    n_hidden : int, default=256
        The units of the dense layer.
    drop_prob : float, default=0.5
        Dropout after that layer.
    """

    def __init__(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        chs_info: Sequence[Mapping[str, Any]] | None = None,
        n_filters: int = 64,
        order: int = 2,
        n_hidden: int = 256,
        drop_prob: float = 0.5,
    ) -> None:
        super().__init__()
        self.order = order
        self.edges = nn.Parameter(_nearness(chs_info, n_chans))
        self.edge_bias = nn.Parameter(torch.zeros(1))
        self.filters = nn.Linear(order * n_times, n_filters)
        self.rest = nn.Sequential(
            *(nn.ReLU(), nn.Flatten(), nn.Linear(n_chans * n_filters, n_hidden)),
            *(nn.ReLU(), nn.Dropout(drop_prob), nn.Linear(n_hidden, n_outputs)),
        )

    def forward(self, x: Tensor) -> Tensor:
        edges = (self.edges + self.edge_bias).relu()
        scale = (edges.sum(dim=1) + _SMALLEST_DEGREE).rsqrt()
        laplacian = torch.eye(len(edges), device=x.device) - scale[:, None] * edges * scale
        terms = [x, laplacian @ x]
        while len(terms) < self.order:
            terms.append(2 * laplacian @ terms[-1] - terms[-2])
        return self.rest(self.filters(torch.cat(terms[: self.order], dim=-1)))


def _nearness(chs_info: Sequence[Mapping[str, Any]] | None, n_chans: int) -> Tensor:
    places = np.array([channel["loc"][:3] for channel in chs_info or ()])
    if len(places) < 2 or not np.isfinite(places).all():
        return torch.ones(n_chans, n_chans)
    distances = cdist(places, places)
    width = np.median(np.sort(distances)[:, 1 : _NEIGHBOURS + 1]) or 1.0
    return torch.tensor(np.exp(-0.5 * (distances / width) ** 2), dtype=torch.float32)

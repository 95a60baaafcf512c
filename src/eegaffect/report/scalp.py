"""Scalp maps, and what they show of the difference between the classes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from mne.viz import plot_topomap

from eegaffect.arrays import BoolArray, FloatArray
from eegaffect.assessment.estimate import SIGNIFICANCE
from eegaffect.channels import positions
from eegaffect.errors import EEGAffectError
from eegaffect.features.base import SYMMETRIC
from eegaffect.judging.effects import by_band, labelled
from eegaffect.judging.targets import Target
from eegaffect.report.style import new_figure, short

Map = tuple[str, list[str], FloatArray]
"""A title, electrodes, and a value at each, or a matrix of them for pairs."""

_MOST_MAPS, _MAPS_IN_A_ROW, _MOST_LINES = 15, 5, 20
_FEWEST_TO_INTERPOLATE = 10


def scalp_maps(effects: pd.DataFrame, cube: xr.Dataset, target: Target) -> Figure | None:
    """`effects` are as in `effects.csv`. A pair is drawn at its left electrode."""
    maps, passing = [], []
    for (name, band), own in effects.groupby(["feature", "band"], sort=False):
        channels = [each.partition("-")[0] for each in own["channel"]]
        maps.append(
            (f"{short(str(name).replace('_', ' '), 24)}\n{band or 'broadband'}", channels, own["effect"].to_numpy())
        )
        passing.append(own["p_value"].to_numpy() < SIGNIFICANCE)
    return _in_colour(maps[:_MOST_MAPS], cube, target, passing)


def connection_graphs(cube: xr.Dataset, target: Target) -> Figure | None:
    """For each symmetric matrix and band, the pairs that go most with the label, as lines on the scalp."""
    (cube, labels, subjects), maps = labelled(cube), list[Map]()
    for name, variable in cube.data_vars.items():
        is_matrix = variable.attrs.get("kind") == SYMMETRIC and variable.ndim == 3 + ("band" in variable.dims)
        if is_matrix and variable.shape[-1] > 1:
            channels = variable[variable.dims[-1]].to_numpy().tolist()
            for band, own in by_band(variable):
                effect = target.effect(pd.DataFrame(own.to_numpy().reshape(len(own), -1)), labels, subjects)
                maps.append((f"{short(str(name), 24)} {band}", channels, np.triu(effect.reshape(own.shape[1:]), 1)))
    return _in_colour(maps, cube, target)


def _in_colour(
    maps: Sequence[Map], cube: xr.Dataset, target: Target, marked: Sequence[BoolArray] = ()
) -> Figure | None:
    if not maps:
        return None
    # The colour scale starts no lower than a clear effect, so that noise looks pale.
    unit, clear, signed = target.effect_scale(*labelled(cube)[1:])
    peak = max(clear, *(np.abs(values).max() for *_, values in maps))
    colours = ScalarMappable(Normalize(-peak if signed else 0, peak), "RdBu_r" if signed else "Blues")
    return draw_maps(maps, colours, unit.format(*(short(name, 16) for name in target.classes)), marked)


def draw_maps(
    maps: Sequence[Map], colours: ScalarMappable, unit: str, marked: Sequence[BoolArray] = ()
) -> Figure | None:
    """The electrodes that are `marked` in each map get a ring. None where a channel has no standard position."""
    maps = maps[:_MOST_MAPS]
    try:
        places = [_flattened(positions(channels)) for _, channels, _ in maps]
    except EEGAffectError:
        return None
    n_rows = -(-len(maps) // _MAPS_IN_A_ROW)
    # With room for the marks of a run above a single map.
    n_columns = min(max(len(maps), 3), _MAPS_IN_A_ROW)
    width, height = 1.52 * n_columns, 1.85 * n_rows + 0.75
    figure = new_figure(width, height)
    figure.set_layout_engine("none")
    spare = (n_columns - min(len(maps), n_columns)) / 2
    for number, ((title, channels, values), xy) in enumerate(zip(maps, places, strict=True)):
        row, column = divmod(number, _MAPS_IN_A_ROW)
        box = ((column + spare) / n_columns, 1 - (1.85 * (row + 1) + 0.1) / height, 1 / n_columns, 1.45 / height)
        _draw(axes := figure.add_axes(box), title, channels, xy, values, colours)
        if marked:
            axes.plot(*xy[marked[number]].T, "o", markersize=4, color="white", markeredgecolor="black", zorder=4)
    bar = figure.add_axes((0.3, 0.45 / height, 0.4, 0.1 / height))
    figure.colorbar(colours, bar, orientation="horizontal", label=unit).ax.locator_params(nbins=5)
    return figure


def _flattened(points: FloatArray) -> FloatArray:
    """Seen from above, with the nose up: the distance from the centre is the angle from the vertex."""
    x, y, z = (points - positions(["T7", "T8", "Fpz", "Oz"]).mean(axis=0)).T
    radius = 0.85 * np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    return np.column_stack([x, y]) * (np.minimum(radius, 0.98) / np.maximum(np.hypot(x, y), 1e-9))[:, None]


def _draw(
    axes: Axes, title: str, channels: list[str], xy: FloatArray, values: FloatArray, colours: ScalarMappable
) -> None:
    head = Circle((0, 0), 1, fill=False, linewidth=1)
    axes.add_patch(head)
    axes.plot([-0.12, 0, 0.12], [0.99, 1.12, 0.99], color="black", linewidth=1)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.1, 1.15), aspect="equal")
    axes.set_axis_off()
    if values.ndim == 2:
        strongest = np.argsort(np.abs(values), axis=None)[-min(_MOST_LINES, np.count_nonzero(values) or 1) :]
        for pair in (ends := np.column_stack(np.unravel_index(strongest, values.shape))):
            axes.plot(*xy[pair].T, color=colours.to_rgba(values[*pair]), linewidth=1.3)
        axes.plot(*xy.T, ".", color="black", markersize=2.5)
        names = "-".join(channels[at] for at in ends[-1])
        axes.set_title(f"{title}\n{names} {values[*ends[-1]]:.2f}", fontsize=8, pad=2)
        return
    # A few electrodes, or those of one side, say nothing about the scalp between them.
    if len(channels) >= _FEWEST_TO_INTERPOLATE and xy[:, 0].min() < 0 < xy[:, 0].max():
        options = {"sphere": 1.0, "outlines": None, "sensors": False, "contours": 0, "extrapolate": "head"}
        image, _ = plot_topomap(values, xy, axes=axes, cmap=colours.cmap, cnorm=colours.norm, show=False, **options)
        image.set_clip_path(head)
        axes.plot(*xy.T, ".", color="black", markersize=1.5)
    else:
        axes.scatter(xy[:, 0], xy[:, 1], s=90, c=colours.to_rgba(values), edgecolors="black", linewidths=0.5, zorder=3)
    top = int(np.abs(values).argmax())
    axes.set_title(f"{title}: {channels[top]} {values[top]:.2f}", fontsize=8, pad=2)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.1, 1.15))

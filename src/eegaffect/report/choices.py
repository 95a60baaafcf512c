"""Figures of what was chosen inside the folds: features, settings and electrodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegaffect.report.style import BLUE, GREY, ORANGE, new_figure, short

_MOST_FEATURES = 20
_INNER = "Inner balanced accuracy"


def selected_features(selection: Mapping[str, Any] | None) -> Figure | None:
    if not selection:
        return None
    names, shares = zip(*list(selection["share_of_folds"].items())[:_MOST_FEATURES], strict=True)
    figure = new_figure(6.0, 0.8 + 0.17 * len(names))
    axes = figure.subplots()
    bars = axes.barh(range(len(names)), shares, 0.7, color=BLUE)
    axes.bar_label(bars, [f"rank {selection['mean_rank'][name]:.1f}" for name in names], padding=4, fontsize=8)
    axes.set_yticks(range(len(names)), [short(name, 44) for name in names], fontsize=8)
    axes.set(
        xlim=(0, 1.18),
        xticks=np.linspace(0, 1, 6),
        ylim=(len(names) - 0.4, -0.6),
        xlabel="Share of folds that selected it, and its mean rank in them",
        ylabel="Feature",
    )
    return figure


def search_history(search: Mapping[str, Any] | None, outer: float) -> Figure | None:
    if not search or not (folds := [choice["steps"] for choice in search["folds"].values() if choice["steps"]]):
        return None
    figure = new_figure(6.4, 2.8)
    axes = figure.subplots()
    scores = np.array([[step["score"] if step["state"] == "complete" else np.nan for step in steps] for steps in folds])
    trials = np.arange(1, scores.shape[1] + 1)
    best = np.fmax.accumulate(scores, axis=1)
    axes.plot(trials, best.T, color=GREY, linewidth=0.6, alpha=0.6, drawstyle="steps-post")[0].set_label(
        "Best so far, each fold"
    )
    axes.plot(trials, best.mean(axis=0), "o-", color=BLUE, markersize=3, drawstyle="steps-post", label="Their mean")
    axes.axhline(outer, color=ORANGE, linestyle="--", label="Outer folds")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Search trial", ylabel=_INNER)
    axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def electrode_curve(search: Mapping[str, Any] | None, outer: float) -> Figure | None:
    if not search or not (
        folds := [choice["electrode_steps"] for choice in search["folds"].values() if choice["electrode_steps"]]
    ):
        return None
    figure = new_figure(6.4, 2.8)
    axes = figure.subplots()
    places = np.array([len(step["settings"]["electrodes"]) for step in folds[0]])
    scores = np.array([[step["score"] for step in steps] for steps in folds])
    axes.set(xlabel="Electrodes kept", ylabel=_INNER)
    if not np.ptp(places):
        axes.set_xlabel(f"Subsets of {places[0]} electrodes, by rank")
        places, scores = np.arange(1, len(places) + 1), -np.sort(-scores, axis=1)
    axes.plot(places, scores.T, color=GREY, linewidth=0.6, alpha=0.6)[0].set_label("Each fold")
    axes.plot(places, scores.mean(axis=0), "o-", color=BLUE, markersize=3, label="Their mean")
    axes.axhline(outer, color=ORANGE, linestyle="--", label="Outer folds")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return figure

"""Figures of how a model learnt: a network's training, and calibration to a person."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegaffect.report.style import BLUE, GREY, new_figure

_PANELS = {
    "loss": "Loss in training",
    "held_out_loss": "Loss on held-out groups",
    "held_out_balanced_accuracy": "Their balanced accuracy",
}

_CURVES = {
    "by_calibration_seconds": ("How long must I calibrate?", "Seconds of each class"),
    "by_decision_seconds": ("How much EEG does a decision need?", "Seconds in one decision"),
}


def curves(training: Mapping[str, Any] | None) -> Figure | None:
    if not training:
        return None
    kinds = {"Each fold": (training["folds"], GREY, 0.6), "Saved model": (training["models"], BLUE, 1.4)}
    drawn = [key for key in _PANELS if any(each[key] for each in training["folds"].values())]
    figure = new_figure(max(4.0, 2.55 * len(drawn)), 2.7)
    lines = {}
    for axes, key in zip(figure.subplots(1, len(drawn), sharex=True, squeeze=False)[0], drawn, strict=True):
        for label, (histories, colour, width) in kinds.items():
            for each in (each for each in histories.values() if each[key]):
                style: dict[str, Any] = {"marker": "o", "markersize": 2 + 2 * width, "markevery": [each["best"] - 1]}
                (lines[label],) = axes.plot(np.arange(len(each[key])) + 1, each[key], color=colour, lw=width, **style)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set(xlabel="Pass", ylabel=_PANELS[key], xlim=(0, None))
    figure.legend(lines.values(), lines, ncols=2, loc="outside lower center")
    return figure


def calibration_curves(calibration: Mapping[str, Any], chance: float) -> Figure:
    drawn = {key: words for key, words in _CURVES.items() if calibration[key]}
    figure = new_figure(3.8 * len(drawn), 2.7)
    every = figure.subplots(1, len(drawn), sharey=True, squeeze=False)[0]
    for axes, (key, (title, unit)) in zip(every, drawn.items(), strict=True):
        axes.plot(*np.transpose(calibration[key]), "o-", color=BLUE, markersize=4, clip_on=False)
        axes.axhline(chance, color="black", linestyle=":", linewidth=1)
        axes.set(xlabel=unit, xlim=(0, None))
        axes.set_title(title, loc="left")
    lowest = min(score for key in drawn for _, score in calibration[key])
    every[0].set(ylabel="Balanced accuracy (dotted: chance)", ylim=(max(0, min(chance, lowest) - 0.05), 1))
    return figure


def reliability(calibration: Mapping[str, Any], chance: float) -> Figure:
    sure, right = np.transpose(calibration["reliability"])
    figure = new_figure(3.8, 3.2)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="black", linestyle=":", linewidth=1)
    axes.plot(sure, right, "o-", color=BLUE, markersize=4, clip_on=False)
    limits = (max(0, min(chance, right.min()) - 0.05), 1)
    axes.set(xlim=limits, ylim=limits, xlabel="Probability of the answer", ylabel="Share of answers that are right")
    return figure

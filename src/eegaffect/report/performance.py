"""Figures of a run's scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from eegaffect.assessment.assessment import Assessment, name_of
from eegaffect.assessment.estimate import Estimate
from eegaffect.assessment.split import SPLITS
from eegaffect.features.extraction.nuisance import PROFILE
from eegaffect.judging.predictions import Predictions
from eegaffect.report.style import BLUE, DOTTED, GREY, ORANGE, new_axes, new_figure, series, short

_MOST_NAMED_SUBJECTS = 64
_MOST_COUNTED_CLASSES = 12
_MOST_PEOPLE, _IN_A_ROW = 48, 6
_MOST_TRACES = 12


def against_baselines(found: Assessment) -> Figure:
    metrics, score = found.figures, found.score
    figure = new_figure(4.6, 3.1)
    upper, lower = figure.subplots(2, 1, sharey=True)
    # Where each row is scored by itself, the two are one.
    per = {"trial": "", "epoch": "epoch_"} if found.unit == "trial" else {found.unit: ""}
    names = [*(f"Model, per {unit}" for unit in per), "Majority class", "Subject prior"]
    panels = {
        upper: ("balanced_accuracy", "chance", "baseline_subject_prior_balanced"),
        lower: ("accuracy", "baseline_majority", "baseline_subject_prior"),
    }
    for axes, (own, *baselines) in panels.items():
        values = [metrics[key] for key in (*(prefix + own for prefix in per.values()), *baselines)]
        axes.barh(names, values, 0.62, color=[*[BLUE, "#56B4E9"][: len(per)], GREY, GREY])
        for place, value in enumerate(values):
            axes.text(1.02, place, f"{value:.2f}", va="center")
        axes.set(xlim=(0, 1.12), xticks=np.linspace(0, 1, 6))
    upper.set_xlabel("Balanced accuracy, with its 95% interval")
    lower.set_xlabel("Accuracy")
    reach = [[score.value - score.low], [score.high - score.value]]
    upper.errorbar(score.value, 0, xerr=reach, color="black", capsize=3)
    upper.axvline(metrics["chance"], **DOTTED)
    upper.invert_yaxis()
    return figure


def confusion_matrix(counts: Sequence[Sequence[int]], classes: Sequence[str]) -> Figure:
    matrix, names = np.array(counts), [short(name, 16) for name in classes]
    shares = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    side = min(2.2 + 0.26 * len(names), 7)
    figure, axes = new_axes(side + 0.9, side)
    image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    if len(names) <= _MOST_COUNTED_CLASSES:
        for (row, column), count in np.ndenumerate(matrix):
            colour = "white" if shares[row, column] > 0.55 else "black"
            axes.text(column, row, count, ha="center", va="center", color=colour)
    tilted = sum(map(len, names)) > 20
    axes.set_xticks(range(len(names)), names, rotation=45 * tilted, ha="right" if tilted else "center")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Predicted class", ylabel="True class")
    figure.colorbar(image, shrink=0.8).set_label("Share of the true class", labelpad=8)
    return figure


def per_subject(rows: Sequence[Mapping[str, Any]], chance: float, unit: str) -> Figure:
    figure, axes = new_axes(min(7.6, max(4.6, 1 + 0.2 * len(rows))), 2.6)
    places = np.arange(len(rows))
    axes.bar(places, [row["balanced_accuracy"] for row in rows], 0.7, color=BLUE, label=f"Per {unit}")
    if unit == "trial":
        by_epoch = [row["epoch_balanced_accuracy"] for row in rows]
        look: dict[str, Any] = {"color": "#E69F00", "markeredgecolor": "black", "markersize": 5, "clip_on": False}
        axes.plot(places, by_epoch, "o", label="Per epoch", **look)
    axes.axhline(chance, **DOTTED, label="Chance")
    if len(rows) <= _MOST_NAMED_SUBJECTS:
        names = [short(row["subject"], 14) for row in rows]
        crowded = sum(map(len, names)) > 9 * figure.get_figwidth()
        axes.set_xticks(places, names, rotation=90 if crowded else 0, fontsize=8 if len(rows) < 40 else 6)
    spare = max(0.6, (8 - len(rows)) / 2)
    axes.set(ylim=(0, 1), xlim=(-spare, len(rows) - 1 + spare), xlabel="Subject", ylabel="Balanced accuracy")
    axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def rating_plane(cube: xr.Dataset, classes: Sequence[str], scale: Sequence[float]) -> Figure | None:
    if "valence" not in cube.coords or "arousal" not in cube.coords:
        return None
    ratings = np.column_stack([cube["valence"], cube["arousal"]])
    # Whole-number ratings would hide each other.
    jittered = bool(np.all(np.nan_to_num(ratings) % 1 == 0))
    span = scale[1] - scale[0]
    ratings = ratings + jittered * np.random.default_rng(0).uniform(-0.025, 0.025, ratings.shape) * span
    figure, axes = new_axes(5.0, 3.6)
    marks = []
    for place, name in enumerate(classes):
        valence, arousal = ratings[cube["label"].to_numpy() == name].T
        marks += axes.plot(valence, arousal, **series(place), linestyle="", markersize=3.5, alpha=0.8)
    limits = (scale[0] - 0.05 * span, scale[1] + 0.05 * span)
    unit = f"rating, {scale[0]:g} to {scale[1]:g}{', jittered' * jittered}"
    axes.set(xlim=limits, ylim=limits, xlabel=f"Valence ({unit})", ylabel=f"Arousal ({unit})")
    names = [short(name, 16) for name in classes]
    axes.legend(marks, names, loc="center left", bbox_to_anchor=(1, 0.5), markerscale=1.5)
    return figure


def by_split(splits: Mapping[str, Mapping[str, float]] | None, found: Assessment) -> Figure | None:
    """Of an audit."""
    if not splits:
        return None
    leaks = {"given": " (leaks)"} if found.leaky else {}
    names = {name: SPLITS[name].capitalize() + leaks.get(name, "") for name in splits}
    scores = {names[name]: Estimate(each["score"], each["low"], each["high"]) for name, each in splits.items()}
    return _intervals(scores, found, names["given"] if leaks else "")


def band_profile(found: Assessment) -> Figure | None:
    if not found.confounds or not found.confounds.bands:
        return None
    names = {band: "{}, {:g}–{:g} Hz".format(band.capitalize(), *edges) for band, edges in PROFILE.items()}
    scores = {names[band]: score for band, score in found.confounds.bands.items()}
    return _intervals(scores, found, names.get(str(found.confounds.rhythm), ""))


def _intervals(scores: Mapping[str, Estimate], found: Assessment, marked: str) -> Figure:
    figure, axes = new_axes(4.6, 0.9 + 0.3 * len(scores))
    for place, (name, score) in enumerate(scores.items()):
        colour = ORANGE if name == marked else BLUE
        axes.plot([score.low, score.high], [place, place], color=colour)
        axes.plot(score.value, place, "o", color=colour, clip_on=False)
        axes.text(1.03, place, f"{score.value:.2f}", va="center")
    axes.axvline(found.chance, **DOTTED)
    axes.set_yticks(range(len(scores)), list(scores))
    axes.set(xlim=(min(0, *(score.low - 0.05 for score in scores.values())), 1), ylim=(len(scores) - 0.5, -0.5))
    axes.set_xlabel(f"{name_of(found.metric).capitalize()}, with its\n95% interval (dotted: chance)")
    return figure


def errors_against_baselines(found: Assessment) -> Figure:
    metrics = found.figures
    rows = {f"Model, per {found.unit}": metrics["rmse"], "Model, per epoch": metrics["epoch_rmse"]}
    colours = [BLUE, "#56B4E9"][: len(rows)]
    rows |= {words.capitalize(): metrics[key] for key, (_, words) in found.baselines.items()}
    figure, axes = new_axes(4.6, 0.8 + 0.28 * len(rows))
    bars = axes.barh(list(rows), list(rows.values()), 0.62, color=colours + [GREY] * (len(rows) - len(colours)))
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set(xlim=(0, 1.15 * max(*rows.values(), 1e-9)), xlabel="Error (RMSE), in points: lower is better")
    axes.invert_yaxis()
    return figure


def predicted_against_rated(predictions: Predictions, rating: str) -> Figure:
    """A panel for each person, and a point for each trial."""
    trials = predictions.by_trial()
    people = list(trials.split_by("subject"))[:_MOST_PEOPLE]
    n_columns = min(len(people), _IN_A_ROW)
    n_rows, side = -(-len(people) // n_columns), min(2.6, 7.4 / n_columns)
    figure = new_figure(0.5 + side * n_columns, 0.6 + (side + 0.1) * n_rows)
    panels = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()
    low, high = np.quantile(trials.rows[["y", "y_pred"]], [0, 1])
    ends = np.array([low, high]) + np.array([-0.06, 0.06]) * (high - low)
    for axes, (subject, own) in zip(panels, people, strict=False):
        axes.plot(ends, ends, color="black", linestyle=":", linewidth=0.8)
        axes.plot(own.rows["y"], own.rows["y_pred"], "o", color=BLUE, markersize=3, alpha=0.7)
        r = f"r = {own.main_scores()['r']:.2f}" if own.rows["y"].nunique() > 1 else "no r"
        axes.set_title(f"{short(subject, 9)}: {r}", fontsize=8, pad=2)
        axes.set(xlim=ends, ylim=ends)
    for axes in panels[len(people) :]:
        axes.set_axis_off()
    figure.supxlabel(f"Rated {short(rating)}", fontsize=9)
    figure.supylabel("Predicted", fontsize=9)
    return figure


def traces(predictions: Predictions, rating: str) -> Figure:
    """A panel for each person, with their series one after another. `predictions` have the columns of a time series."""
    people = list(predictions.by_trial().split_by("subject"))[:_MOST_TRACES]
    figure = new_figure(7.4, 0.9 + 1.05 * -(-len(people) // 2))
    panels = figure.subplots(-(-len(people) // 2), min(2, len(people)), sharey=True, squeeze=False).ravel()
    for axes, (subject, own) in zip(panels, people, strict=False):
        start, step = 0.0, own.rows.sort_values("time").groupby("series")["time"].diff().median()
        for _, rows in own.rows.sort_values("time").groupby("series"):
            # A line stops where windows are missing.
            gaps = np.flatnonzero(np.diff(rows["time"]) > 1.5 * step) + 1
            time, y, y_pred = (np.insert(rows[key].to_numpy(float), gaps, np.nan) for key in ("time", "y", "y_pred"))
            lines = [
                *axes.plot(start + time, y, color="black", linewidth=1.2),
                *axes.plot(start + time, y_pred, color=BLUE, linewidth=1),
            ]
            if start:
                axes.axvline(start - step / 2, color=GREY, linewidth=0.5)
            start += time[-1] + step
        axes.set_title(f"{short(subject, 16)}: r = {own.main_scores()['r']:.2f}", fontsize=8, pad=2, loc="left")
    for axes in panels[len(people) :]:
        axes.set_axis_off()
    figure.legend(lines, ["Rated", "Predicted"], ncols=2, loc="outside upper center")
    figure.supxlabel("Time (s, or rows of a table)", fontsize=9)
    figure.supylabel(short(rating).capitalize(), fontsize=9)
    return figure

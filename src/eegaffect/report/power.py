"""The power of a planned study, for other numbers of people and of trials."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch, Rectangle

from eegaffect.report.style import BLUE, ORANGE, new_axes, save, styled


def save_power(grid: pd.DataFrame, plan: Mapping[str, Any], enough: float, path: Path) -> None:
    """`grid` is `trials × people`, and `plan` has the details of a `StudyPlan`."""
    power, (n_people, n_trials) = grid.to_numpy(), plan["grid"]["planned"]
    with styled():
        figure, axes = new_axes(1.6 + 0.5 * power.shape[1], 1.6 + 0.38 * len(power))
        for (row, column), own in np.ndenumerate(power):
            reached = round(own, 2) >= enough
            fill: dict[str, Any] = {"color": BLUE, "alpha": 1 if reached else 0.03 + 0.4 * own, "linewidth": 0}
            axes.add_patch(Rectangle((column - 0.48, row - 0.47), 0.96, 0.94, **fill))
            axes.text(column, row, f"{own:.0%}", ha="center", va="center", color="white" if reached else "black")
        corner = list(grid.columns).index(n_people) - 0.5, list(grid.index).index(n_trials) - 0.5
        planned = Rectangle(corner, 1, 1, fill=False, color=ORANGE, linewidth=2, clip_on=False, label="As planned")
        axes.add_patch(planned)
        axes.set_xticks(range(power.shape[1]), grid.columns)
        axes.set_yticks(range(len(power)), grid.index)
        axes.set(xlim=(-0.5, power.shape[1] - 0.5), ylim=(-0.5, len(power) - 0.5))
        axes.set(xlabel="People", ylabel="Trials of each person")
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
        expected = f"Balanced accuracy {plan['accuracy']:.2f}, chance {plan['chance']:.2f}"
        axes.set_title(f"Power: how often p < 0.05\n{expected}, validation={plan['validation']}", loc="left")
        figure.legend(
            handles=[planned, Patch(color=BLUE, label=f"{enough:.0%} or more")], loc="outside lower center", ncols=2
        )
        save(figure, path)

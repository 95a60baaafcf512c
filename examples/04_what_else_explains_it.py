"""
What else explains my score?
============================

A sound split is not enough. In EEGMAT, everyone rests first and does arithmetic second. If that has not been
downloaded, simulated people stand in, who blink more in one of two made-up classes. Every run looks for such confounds
with controls, which are simple predictors that see no brain signal.
"""

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

from eegaffect.datasets import eegmat, from_trials, simulated
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Recipe, evaluate

try:
    dataset = eegmat()
except EEGAffectError:
    design = {"effect": 0, "channels": "epoc", "n_subjects": 10, "n_sessions": 1, "n_trials": 12}
    rng, trials = np.random.default_rng(0), []
    for still, blinking in zip(
        simulated(blinks=4, **design).trials(), simulated(blinks=40, **design).trials(), strict=True
    ):
        trial, label = (blinking, "tense") if rng.random() < 0.5 else (still, "calm")
        trials.append(replace(trial, info=replace(trial.info, label=label)))
    dataset = replace(from_trials(trials), simulated=True)

# %%
# The score is on new people, and still the verdict has doubts.
result = evaluate(dataset, Recipe.from_config("experiment=best"), refit=False)
result

# %%
# A control that does as well as the model could explain it. It does not prove that it did.
scores = {"The model": result.metrics["balanced_accuracy"]}
scores |= {f"Control: {each['kind']}": each["balanced_accuracy"] for each in result.details["controls"]}
figure, axes = plt.subplots(figsize=(7, 2.6), layout="constrained")
bars = axes.barh(list(scores), list(scores.values()), color=["C0", *["grey"] * (len(scores) - 1)])
axes.bar_label(bars, fmt="%.2f", padding=12)
axes.axvline(result.metrics["chance"], color="black", linestyle=":", label="Chance")
axes.set(xlabel="Balanced accuracy per trial", xlim=(0, 1.1))
axes.invert_yaxis()
axes.legend(loc="center right")
plt.show()

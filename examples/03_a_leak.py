"""
What does a leak look like?
===========================

Epochs of one trial resemble each other, whatever the person felt. Shuffle them into training and test sets, and a
model can score well by recognising the trial. This gives random labels to EEGMAT if it has been downloaded, and to
simulated EEG otherwise, so anything above chance is luck or a leak.
"""

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from sklearn.neighbors import KNeighborsClassifier

from eegaffect.datasets import eegmat, from_trials, simulated
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import LeaveSubjectOut, Recipe, ShuffledWindows, TrialKFold, evaluate

try:
    trials, rng = list(eegmat(last=30).trials()), np.random.default_rng(0)
    labels = rng.permutation(np.arange(len(trials)) % 2)
    dataset = from_trials(
        replace(trial, info=replace(trial.info, label="ab"[label])) for trial, label in zip(trials, labels, strict=True)
    )
except EEGAffectError:
    dataset = simulated(effect=0, channels="epoc", n_subjects=8, n_sessions=1, n_trials=16)
recipe = Recipe(classifier=KNeighborsClassifier(3))
protocols = {"Shuffled epochs": ShuffledWindows(), "Whole trials": TrialKFold(), "New people": LeaveSubjectOut()}
results = {name: evaluate(dataset, recipe, validation=protocol, refit=False) for name, protocol in protocols.items()}

# %%
# The leaky run says so itself.
print(results["Shuffled epochs"].verdict)

# %%
figure, axes = plt.subplots(figsize=(7, 2.6), layout="constrained")
scores = [result.metrics["epoch_balanced_accuracy"] for result in results.values()]
axes.bar_label(axes.barh(list(results), scores, color=["C3", "C0", "C0"]), fmt="%.2f", padding=12)
axes.axvline(0.5, color="black", linestyle=":", label="Chance, and the truth")
axes.set(xlabel="Balanced accuracy per epoch", ylabel="Tested on", xlim=(0, 1.1))
axes.invert_yaxis()
axes.legend(loc="lower right")
plt.show()

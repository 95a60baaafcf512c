"""
How do I tune without fooling myself?
=====================================

Try many hyperparameters and keep the best, and its score includes luck. So a ``Search`` runs inside each training fold,
and the setting that it chooses is tested on a person whom it never saw. This uses EEGMAT if it has been downloaded, and
simulated EEG otherwise.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from eegaffect.datasets import eegmat, simulated
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Search, evaluate

space = {
    "classifier.C": {"low": 0.01, "high": 100.0, "log": True},
    "classifier.gamma": {"low": "0.03*scale", "high": "3*scale", "log": True},
}
try:
    dataset = eegmat()
except EEGAffectError:
    dataset = simulated(channels="epoc", n_subjects=8, n_sessions=1, n_trials=16)
result = evaluate(dataset, search=Search(space, n_trials=15), refit=False)
print(*(f"{key}: {chosen}" for key, chosen in result.details["search"]["stability"].items()), sep="\n")

# %%
# Each grey line is one fold's search, which can only rise. Report the outer score, never the inner one.
figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
for fold in result.details["search"]["folds"].values():
    scores = [step["score"] if step["state"] == "complete" else np.nan for step in fold["steps"]]
    (inner,) = axes.step(range(1, len(scores) + 1), np.fmax.accumulate(scores), color="grey", where="post")
outer = axes.axhline(result.metrics["epoch_balanced_accuracy"], linewidth=3)
axes.set(xlabel="Settings tried", ylabel="Balanced accuracy per epoch")
axes.legend([inner, outer], ["Best inner score of a fold", "Outer score, on unseen people"], loc="lower right")
plt.show()

"""
Which electrodes matter?
========================

A backward search drops the electrode whose loss hurts least, again and again, inside each training fold. This uses
EEGMAT if it has been downloaded. Otherwise the simulator puts valence at F3 and F4, which the search should find.
"""

# %%
from collections import Counter

import matplotlib.pyplot as plt

from eegaffect.datasets import eegmat, simulated
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Recipe, Search, evaluate
from eegaffect.preprocess import Preprocess

electrodes = ["Fp1", "F3", "F4", "T7", "Cz", "T8", "Pz", "O2"]
try:
    dataset = eegmat()
except EEGAffectError:
    dataset = simulated(channels=electrodes, n_subjects=8, n_sessions=1, n_trials=16, duration=16, effect=2)
result = evaluate(
    dataset, Recipe(Preprocess(channels=electrodes)), search=Search(electrodes="backward", size=2), refit=False
)
print(result.verdict)

# %%
# Trust a choice as far as the folds agree on it. Neighbours stand in for each other, so an electrode that is dropped
# may still carry the effect. For a run on disk, ``eegaffect explain RUN_FOLDER`` draws scalp maps too.
folds = result.details["search"]["folds"].values()
kept = Counter(name for fold in folds for name in fold["settings"]["electrodes"])
figure, axes = plt.subplots(figsize=(7, 2.8), layout="constrained")
axes.bar(electrodes, [kept[name] for name in electrodes])
axes.set(xlabel="Electrode", ylabel=f"Folds that kept it, of {len(folds)}")
plt.show()

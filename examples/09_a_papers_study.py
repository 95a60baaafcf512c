"""
How much of a paper's score is its protocol?
============================================

Guo et al. 2017 train on a random 30% of the epochs, which puts each trial on both sides. ``eegaffect reproduce`` runs
every row of a paper's tables under its own protocol and under one that does not leak. This is their study on DASPS if
it is in your folder of datasets, and otherwise on simulated EEG. With DEAP, give ``dataset=deap dataset.root=FOLDER``.
"""

# %%
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from eegaffect.datasets import dasps
from eegaffect.errors import EEGAffectError

try:
    data = [f"dataset={dasps().name}", "labels=arousal"]
except EEGAffectError:
    data = ["dataset.n_subjects=3", "dataset.n_sessions=1", "dataset.duration=36", "dataset.channels=[F3,F4,Cz,Pz]"]
    data += ["labels=valence"]
with tempfile.TemporaryDirectory() as folder:
    study = ["reproduce", "guo", *data, "tracking.enabled=false", "--output", "study"]
    subprocess.run([sys.executable, "-m", "eegaffect", *study], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    table = pd.read_csv(Path(folder, "study/feature_sets.csv"), index_col="features")

# %%
# The study also writes a page, with the published figures beside each row.
axes = table.filter(regex="^(paper's|leak-free) \\(").plot.barh(figsize=(7, 3.4), color=["C3", "C0"])
axes.axvline(table["majority"].iloc[0], color="black", linestyle=":", label="Always the commonest class")
axes.set(xlabel="Accuracy per epoch (%)", ylabel="Features of their Table I", xlim=(0, 100))
axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
plt.tight_layout()
plt.show()

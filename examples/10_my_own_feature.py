"""
How do I try a feature of my own?
=================================

A feature is a function of ``Epochs`` that gives one value for each epoch and electrode. It then gets the same folds,
controls and saved model as the built-in ones. This uses EEGMAT if it has been downloaded, and simulated EEG otherwise.
"""

# %%
import matplotlib.pyplot as plt
from scipy.signal import welch

from eegaffect.datasets import eegmat, simulated
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Recipe, evaluate


def alpha_share(epochs):
    """``epochs.data`` has the shape (epoch, channel, sample), in µV."""
    frequencies, power = welch(epochs.data, epochs.sfreq, nperseg=int(epochs.sfreq))
    return power[..., (frequencies >= 8) & (frequencies < 14)].sum(axis=-1) / power.sum(axis=-1)


try:
    dataset = eegmat()
except EEGAffectError:
    dataset = simulated(channels="epoc", n_sessions=1, n_trials=16, duration=16)
result = evaluate(dataset, Recipe(features={"alpha_share": alpha_share}))
print(result.verdict)

# %%
# The result's cube has each trial's mean, by name.
by_class = result.cube["alpha_share"].groupby("label").mean()
first, second = by_class["label"].values
difference = by_class.sel(label=first) - by_class.sel(label=second)
figure, axes = plt.subplots(figsize=(7, 3), layout="constrained")
axes.bar(difference["channel"].values, difference.values)
axes.axhline(0, color="black", linewidth=0.8)
axes.set(xlabel="Electrode", ylabel=f"Alpha's share, {first} less {second}")
plt.show()

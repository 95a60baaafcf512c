"""
Does my PyTorch loop leak?
==========================

A loop that keeps its best epoch by the test score has trained on the test labels, though no split is wrong.
``audit_analysis`` finds that by running the whole loop on labels that mean nothing. This uses EEGMAT (rest against
mental arithmetic) if it has been downloaded, and simulated EEG otherwise. It needs torch, which ``make deep`` installs.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np
import torch
from sklearn.model_selection import GroupKFold

from eegaffect import audit, audit_analysis, datasets, features
from eegaffect.errors import EEGAffectError

try:
    recordings = list(datasets.eegmat(last=60).trials())
    labels = [each.info.label == "arithmetic" for each in recordings]
except EEGAffectError:
    recordings = list(datasets.simulated(channels="epoc", n_sessions=1, n_trials=6).trials())
    labels = [each.info.rating("valence") > 5 for each in recordings]
cube = features.extract(recordings)
X, subjects, trials = features.to_table(cube)[0], cube.subject.data, cube.record.data
y = np.array(labels, dtype=int)[trials]


# %%
# A small network, which gives its outputs for the test rows after each training epoch.
def epochs_of(X_train, y_train, X_test):
    torch.manual_seed(0)
    mean, spread = X_train.mean(axis=0), X_train.std(axis=0)
    train, test = (torch.tensor((each - mean) / spread, dtype=torch.float32) for each in (X_train, X_test))
    network = torch.nn.Sequential(torch.nn.Linear(train.shape[1], 16), torch.nn.ReLU(), torch.nn.Linear(16, 2))
    optimizer = torch.optim.Adam(network.parameters(), lr=0.03)
    for _ in range(20):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(network(train), torch.tensor(y_train)).backward()
        optimizer.step()
        yield network(test).detach().numpy()


# %%
# The analysis holds whole people out. ``keep`` chooses one of the epochs' test scores.
def analysis(X, y, keep):
    scores = []
    for train, test in GroupKFold(9).split(X, y, subjects):
        outputs = epochs_of(X[train], y[train], X[test])
        scores.append(keep([np.mean(each.argmax(axis=1) == y[test]) for each in outputs]))
    return np.mean(scores)


known = {"subjects": subjects, "trials": trials, "metric": "accuracy", "verbose": False}
found = {
    "The best epoch": audit_analysis(lambda X, y: analysis(X, y, max), X, y, **known),
    "The last epoch": audit_analysis(lambda X, y: analysis(X, y, lambda scores: scores[-1]), X, y, **known),
}
for name, each in found.items():
    print(f"{name}: {each.verdict}\n")


# %%
# With no leak left, the next question is whether the score is more than luck. ``audit`` takes the training function.
def fit_predict(X_train, y_train, X_test):
    return list(epochs_of(X_train, y_train, X_test))[-1]


print(audit(fit_predict, X, y, subjects=subjects, trials=trials, cv=GroupKFold(9)).answer["headline"])

# %%
# Each dot is one run on shuffled labels. Honest code scatters about chance.
figure, axes = plt.subplots(figsize=(7, 2.6), layout="constrained")
for name, each in found.items():
    shuffled = each.runs.query("labels in ['within', 'across']")["score"]
    dots = axes.scatter(shuffled, [name] * len(shuffled), color="C0", alpha=0.5)
    real = axes.scatter(each.score, name, color="C3", marker="D")
chance = axes.axvline(0.5, color="black", linestyle=":")
axes.set(xlabel="Accuracy on new people", ylim=(1.5, -0.5))
figure.legend([dots, real, chance], ["Shuffled labels", "Real labels", "Chance"], loc="outside upper center", ncols=3)
plt.show()

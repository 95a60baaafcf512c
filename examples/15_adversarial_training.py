"""
Does adversarial training help my network with new people?
==========================================================

A second head tries to tell whose each epoch is, and its gradient is reversed on the way back, so that the encoder
learns to hide the person. That takes a module with two outputs, and a loss that asks for ``subjects``.
This needs the deep extra. It uses EEGMAT if it has been downloaded, and simulated EEG otherwise.
"""

# %%
import matplotlib.pyplot as plt
from torch import nn
from torch.nn.functional import cross_entropy

from eegaffect.datasets import eegmat, simulated
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Recipe, evaluate
from eegaffect.features import DifferentialEntropy
from eegaffect.models.deep import Network


class TwoHeads(nn.Module):
    def __init__(self, n_chans, n_outputs, n_times, n_subjects):
        super().__init__()
        self.encoder = nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, 16), nn.Tanh())
        self.label, self.person = nn.Linear(16, n_outputs), nn.Linear(16, n_subjects)

    def forward(self, x):
        code = self.encoder(x)
        reversed_code = 2 * code.detach() - code  # The same values, with the opposite gradient.
        return self.label(code), self.person(reversed_code)


def adversarial(output, y, subjects):
    return cross_entropy(output[0], y) + 0.3 * cross_entropy(output[1], subjects)


# %%
# The default loss takes the first output alone, so the same module is its own control.
try:
    dataset = eegmat()
except EEGAffectError:
    dataset = simulated(channels="epoc", n_subjects=8, n_sessions=1, n_trials=12, duration=12, effect=2)
figure, axes = plt.subplots(figsize=(6, 2), layout="constrained")
for name, criterion in {"Plain": None, "Adversarial": adversarial}.items():
    network = Network(TwoHeads, criterion=criterion, optimizer="torch.optim.AdamW", lr=0.01, max_epochs=15, patience=3)
    result = evaluate(dataset, Recipe(features={"entropy": DifferentialEntropy()}, classifier=network), refit=False)
    score, low, high = (result.metrics[key] for key in ("balanced_accuracy", "ci_low", "ci_high"))
    print(f"{name}: {result.answer['headline']}")
    axes.errorbar(score, name, xerr=[[score - low], [high - score]], fmt="o", capsize=4)
axes.axvline(result.metrics["chance"], color="grey", linestyle="--")
axes.set(xlabel="Balanced accuracy on new people, with its 95% interval", ymargin=0.5)
plt.show()

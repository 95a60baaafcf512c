"""Modules from outside the package."""

from typing import ClassVar

import numpy as np
import torch
from torch import nn


class Power(nn.Module):
    """A linear model of each channel's log power, with braindecode's constructor. It notes what it is given."""

    made_with: ClassVar[dict] = {}
    trained_on: ClassVar[list] = []

    def __init__(self, n_chans, n_outputs, n_times, sfreq=None, chs_info=None, activation=nn.Identity, fault=None):
        super().__init__()
        self.made_with.update(n_chans=n_chans, n_outputs=n_outputs, n_times=n_times, sfreq=sfreq, chs_info=chs_info)
        self.trained_on.clear()
        self.norm, self.activation, self.fault = nn.BatchNorm1d(n_chans), activation(), fault
        self.dense = nn.Linear(n_chans, n_outputs + (fault == "shape"))

    def forward(self, x):
        if self.training:
            self.trained_on.append(x)
            if self.fault == "Ctrl-C" and len(self.trained_on) == 3:
                raise KeyboardInterrupt
        logits = self.dense(self.activation(self.norm(x.square().mean(dim=-1).log1p())))
        return logits * torch.nan if self.fault == "nan" else logits


class Encoder:
    """A feature that holds a torch module, and keeps none of its arguments."""

    def __init__(self, weights):
        self.net = torch.nn.Linear(2, 1)
        self.net.load_state_dict(torch.load(weights))

    def __call__(self, epochs):
        spread = torch.tensor(epochs.data).float().std(dim=-1, keepdim=True).log()
        return self.net(torch.cat([spread, spread**2], dim=-1)).detach().numpy()[..., 0]


class TwoHeads(nn.Module):
    """A linear model of its whole input, which also says whose each epoch is."""

    shapes: ClassVar[set] = set()

    def __init__(self, n_chans, n_outputs, n_times, input_shape, n_subjects):
        super().__init__()
        self.shapes.add((n_chans, input_shape))
        size = int(torch.tensor(input_shape).prod())
        self.label, self.person = nn.Linear(size, n_outputs), nn.Linear(size, n_subjects)

    def forward(self, x):
        return self.label(x.flatten(1)), self.person(x.flatten(1))


class WithPeople(nn.Module):
    heard: ClassVar[list] = []

    def forward(self, output, y, subjects):
        self.heard.append(subjects)
        return nn.functional.cross_entropy(output[0], y) + nn.functional.cross_entropy(output[1], subjects)


def plain_loss(output, y):
    return nn.functional.cross_entropy(output, y)


class Noise:
    """Draws from NumPy's global generator, as braindecode's transforms do."""

    def __init__(self, std=0.1):
        self.std = std

    def __call__(self, X, y):
        return X + self.std * torch.tensor(np.random.normal(size=X.shape)).float(), y  # noqa: NPY002

"""Training through skorch: on which device, repeatably, and stopped by groups that it never sees."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from sklearn.utils.class_weight import compute_class_weight
from skorch import NeuralNet
from skorch.callbacks import Callback
from torch import Tensor, nn
from torch.utils.data import TensorDataset

from eegaffect.arrays import FloatArray, IntArray, SingleArray
from eegaffect.errors import EEGAffectError
from eegaffect.models.grouping import grouped_folds
from eegaffect.models.passes import report_pass

_ROWS_AT_ONCE = 64
_SLOWEST_MOMENTUM = 0.1

# torch has one generator and one count of threads for a process, which a Dask worker's threads would share.
_TURN = threading.RLock()


@dataclass(frozen=True)
class Schedule:
    """The settings of `Network` that concern training alone."""

    max_epochs: int
    patience: int | None
    batch_size: int
    lr: float
    weight_decay: float
    class_weight: str | None
    device: torch.device


def stopping_split(groups: ArrayLike, y: IntArray, share: float, seed: int) -> tuple[IntArray, IntArray]:
    """Rows to learn from, and whole groups to stop by. None are held out unless both sides can have every class."""
    n_classes = len(np.unique(y))
    for n_splits in range(min(round(1 / share), len(y)), 1, -1):
        for train, held_out in grouped_folds(groups, y, n_splits, np.random.default_rng(seed)):
            if len(np.unique(y[train])) == len(np.unique(y[held_out])) == n_classes:
                return train, held_out
    return np.arange(len(y)), np.arange(0)


def train(
    module: nn.Module, X: SingleArray, y: IntArray, split: tuple[IntArray, IntArray], schedule: Schedule
) -> dict[str, Any]:
    """Leaves `module` on the CPU with the weights of its best pass, and gives the curves and that pass's number."""
    learnt, held_out = split
    net = NeuralNet(
        module,
        nn.CrossEntropyLoss,
        criterion__weight=_class_weights(y[learnt], schedule.class_weight),
        optimizer=torch.optim.Adam,
        optimizer__weight_decay=schedule.weight_decay,
        lr=schedule.lr,
        batch_size=schedule.batch_size,
        iterator_train=_shuffled_batches,
        train_split=None,
        callbacks=[_SettleBatchNorm()],
        device=schedule.device,
        verbose=0,
    ).initialize()
    data = TensorDataset(torch.from_numpy(X[learnt]), torch.from_numpy(y[learnt]).long())
    curves: dict[str, Any] = {"loss": [], "held_out_loss": [], "held_out_balanced_accuracy": []}
    best, weights = 0, {}
    for number in range(1, schedule.max_epochs + 1):
        # Not `fit`, which takes Ctrl-C for an early stop and returns a half-trained network.
        net.fit_loop(data, epochs=1)
        latest = {"loss": net.history[-1, "train_loss"]}
        if len(held_out):
            latest |= _scored(logits(module, X[held_out], schedule.device), y[held_out], schedule.class_weight)
        if not np.isfinite(list(latest.values())).all():
            raise EEGAffectError(
                f"classifier: the network's loss is no longer a number after pass {number}. Lower classifier.lr."
            )
        for name, value in latest.items():
            curves[name].append(round(value, 5))
        report_pass(f"pass {number} of at most {schedule.max_epochs}, loss {latest['loss']:.2f}")
        if not len(held_out) or np.argmin(curves["held_out_loss"]) == number - 1:
            best, weights = number, deepcopy(module.state_dict())
        elif number - best == schedule.patience:
            break
    module.load_state_dict(weights)
    module.cpu()
    return curves | {"best": best}


def logits(module: nn.Module, X: SingleArray, device: torch.device | str = "cpu") -> FloatArray:
    """`epoch × class`, each from its own epoch alone."""
    module.eval()
    with torch.no_grad():
        parts = [module(part.to(device)).cpu() for part in torch.from_numpy(X).split(_ROWS_AT_ONCE)]
    return torch.cat(parts).double().numpy()


def _class_weights(y: IntArray, class_weight: str | None) -> Tensor:
    return torch.tensor(compute_class_weight(class_weight, classes=np.unique(y), y=y), dtype=torch.float32)


def _scored(found: FloatArray, y: IntArray, class_weight: str | None) -> dict[str, float]:
    loss = nn.functional.cross_entropy(torch.tensor(found).float(), torch.tensor(y), _class_weights(y, class_weight))
    recalls = np.bincount(y, found.argmax(axis=1) == y) / np.bincount(y)
    return {"held_out_loss": float(loss), "held_out_balanced_accuracy": float(recalls.mean())}


def _shuffled_batches(data: TensorDataset, batch_size: int) -> Iterator[tuple[Tensor, ...]]:
    """Of nearly one size, so that no row is dropped, and no batch norm meets a last batch of one."""
    n_batches = max(1, min(ceil(len(data) / batch_size), len(data) // 2))
    return (data[rows] for rows in torch.randperm(len(data)).tensor_split(n_batches))


class _SettleBatchNorm(Callback):
    """Running statistics start afresh in each pass. With few batches they would lag many passes behind the weights."""

    def on_batch_begin(self, net: NeuralNet, **_: Any) -> None:
        for layer in net.module_.modules():
            if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d | nn.BatchNorm3d):
                layer.momentum = max(_SLOWEST_MOMENTUM, 1 / len(net.history[-1, "batches"]))


def chosen_device(name: str) -> torch.device:
    """`auto` is a CUDA GPU where there is one."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    device = torch.device(name)
    found = {"cpu": 1, "cuda": torch.cuda.device_count(), "mps": int(torch.backends.mps.is_available())}
    if (device.index or 0) >= found[device.type]:
        raise EEGAffectError(
            f"classifier.device={name}: torch {torch.__version__} finds no such device. "
            "Install a build of torch for your GPU, or give classifier.device=cpu."
        )
    return device


def has_a_gpu() -> bool:
    """Asked without starting CUDA."""
    return torch.cuda.device_count() > 0


@contextmanager
def repeatable(seed: int, device: torch.device | None = None) -> Iterator[None]:
    """Seeded, and on one thread: more would round differently. The caller's state returns."""
    with _TURN, torch.random.fork_rng(devices=[]):
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        on_the_cpu = device is None or device.type == "cpu"
        (torch.default_generator if on_the_cpu else torch).manual_seed(seed)
        try:
            yield
        finally:
            torch.set_num_threads(threads)

"""What is handed to skorch: parts made from their names, the batches, the loss and the weights to start from."""

import re
import traceback
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from inspect import signature
from math import ceil
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import safetensors.torch
import torch
from skorch import NeuralNet
from skorch.callbacks import Callback, Checkpoint, LoadInitState, TrainEndCheckpoint
from torch import Tensor, nn
from torch.utils.data import TensorDataset

from eegaffect.errors import EEGAffectError
from eegaffect.shell import some
from eegaffect.store.network_settings import weight_files

_SLOWEST_MOMENTUM = 0.1
_BATCH_NORMS = (nn.BatchNorm1d, nn.BatchNorm2d, nn.BatchNorm3d)


def factory(key: str, spec: Any) -> Any:
    """A partial function for a class, a dotted name or a mapping with a `_target_`, and a copy of anything else."""
    spec = {"_target_": spec} if isinstance(spec, str) else spec
    if not isinstance(spec, Mapping):
        return partial(spec) if isinstance(spec, type) else deepcopy(spec)
    name = str(spec.get("_target_"))
    try:
        if not re.fullmatch(r"\w+(\.\w+)+", name):
            raise ImportError("it is no dotted name, such as torch.optim.AdamW")
        target = resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        remedy = "Check the name, and put its module in the folder given to --config-dir, or install it."
        raise EEGAffectError(f"classifier.{key}: {name} cannot be imported ({error}). {remedy}") from error
    return partial(target, **{own: _argument(key, spec[own]) for own in spec if own not in ("_target_", "_partial_")})


def _argument(key: str, value: Any) -> Any:
    if isinstance(value, Mapping) and "_target_" in value:
        return factory(key, value) if value.get("_partial_") else factory(key, value)()
    return [_argument(key, each) for each in value] if isinstance(value, list) else value


def made(key: str, spec: Any, **defaults: Any) -> Any:
    """A new instance, or else a function. A class is given the `defaults` for which it has None."""
    part = factory(key, spec)
    if not (isinstance(part, partial) and isinstance(part.func, type)):
        return part
    try:
        unset = [name for name, each in signature(part).parameters.items() if each.default is None]
        return part(**{name: defaults[name] for name in unset if name in defaults})
    except (TypeError, ValueError, AssertionError) as error:
        fault = f"{part.func.__name__} cannot be made ({error})"
        raise EEGAffectError(f"classifier.{key}: {fault}. Check its keys.") from error


def all_made(key: str, specs: Any) -> list[Any]:
    """Of one, a list, or a mapping that gives each a name."""
    if isinstance(specs, Mapping) and "_target_" not in specs:
        # Text here would pass for a plain value where stored names are judged for trust.
        for name in (name for name, each in specs.items() if isinstance(each, str | int | float)):
            raise EEGAffectError(f"classifier.{key}.{name} has no _target_. Write it as {name}: {{_target_: NAME}}.")
        specs = list(specs.values())
    return [made(key, each) for each in (specs if isinstance(specs, list | tuple) else [specs]) if each is not None]


def first(output: Any) -> Tensor:
    """The logits or the rating, of a module that may return more."""
    return output if torch.is_tensor(output) else next(iter(output.values() if isinstance(output, Mapping) else output))


class Loss(nn.Module):
    """torch's own criteria are given the logits. Any other gets the whole output, and `subjects` if it names them."""

    def __init__(self, criterion: Any) -> None:
        super().__init__()
        self.criterion, call = criterion, getattr(criterion, "forward", criterion)
        self.is_torchs = getattr(call, "func", call).__module__.startswith("torch.")
        self.names_subjects = "subjects" in signature(call).parameters

    def forward(self, output: Any, target: Sequence[Any]) -> Tensor:
        more = {"subjects": target[1]} if self.names_subjects else {}
        return self.criterion(first(output) if self.is_torchs else output, target[0], **more)


@dataclass
class Batches:
    """Shuffled, and of nearly one size, so that no row is dropped and no batch norm meets a last batch of one."""

    data: TensorDataset
    batch_size: int
    augment: Sequence[Any] = ()

    def __iter__(self) -> Iterator[tuple[Tensor, tuple[Any, Tensor]]]:
        n_batches = max(1, min(ceil(len(self.data) / self.batch_size), len(self.data) // 2))
        for rows in torch.randperm(len(self.data)).tensor_split(n_batches):
            *batch, subjects = self.data[rows]
            for step in self.augment:
                batch = step(*batch)
                if not isinstance(batch, tuple | list) or len(batch) != 2:
                    raise EEGAffectError("classifier.augment must take a batch as X and y, and return both.")
            yield batch[0], (batch[1], subjects)


class SettleBatchNorm(Callback):
    """Running statistics start afresh in each pass. With few batches they would lag many passes behind the weights."""

    def on_batch_begin(self, net: NeuralNet, **_: Any) -> None:
        for layer in net.module_.modules():
            if isinstance(layer, _BATCH_NORMS):
                layer.momentum = max(_SLOWEST_MOMENTUM, 1 / len(net.history[-1, "batches"]))


class _CtrlC(BaseException):
    """What skorch does not catch."""


def fit_net(net: NeuralNet, X: Any, y: Any = None) -> None:
    """skorch's `fit`, which by itself takes Ctrl-C for a callback's early stop, and returns a half-trained network."""
    loop = net.fit_loop

    def watched(*arguments: Any, **options: Any) -> Any:
        try:
            return loop(*arguments, **options)
        except KeyboardInterrupt as stop:
            origin = traceback.extract_tb(stop.__traceback__)[-1]
            if origin.name.startswith("on_") and "raise" in (origin.line or "raise"):
                raise
            raise _CtrlC from stop

    for _, callback in net.initialize_callbacks().callbacks_:
        if isinstance(callback, Checkpoint | TrainEndCheckpoint | LoadInitState):
            fault = f"all folds would share the files of {type(callback).__name__}, and so each other's test data."
            raise EEGAffectError(f"classifier.callbacks: {fault} Leave it out, or use EarlyStopping(load_best=True).")
    net.fit_loop = watched
    try:
        net.fit(X, y)
    except _CtrlC:
        raise KeyboardInterrupt from None


def _tensors_in(weights: Path | str) -> dict[str, Tensor]:
    files = weight_files(weights)
    if len(files) != 1:
        remedy = f"Give one of {some(map(str, files))}." if files else "Give a network's run, or a .safetensors file."
        raise EEGAffectError(f"classifier.weights={weights} holds {len(files) or 'no'} networks. {remedy}")
    try:
        return safetensors.torch.load_file(files[0])
    except safetensors.SafetensorError as error:
        raise EEGAffectError(f"classifier.weights: {files[0]} is damaged ({error}). Copy it again.") from error


def start_from(module: nn.Module, weights: Path | str | None, freeze: str | Sequence[str] | None) -> list[str]:
    """Load the tensors whose names and shapes fit, and freeze layers. Gives the parameters that were not loaded."""
    own, stored = module.state_dict(), _tensors_in(weights) if weights else {}
    fitting = {name: each for name, each in stored.items() if name in own and each.shape == own[name].shape}
    parameters = dict(module.named_parameters())
    fresh = [name for name in parameters if name not in fitting]
    if weights and len(fresh) == len(parameters):
        fault = f"it has {some(stored)}, and the module has {some(parameters)}, in other shapes or under other names."
        raise EEGAffectError(f"classifier.weights={weights}: {fault} Give the module that it was saved from.")
    module.load_state_dict(fitting, strict=False)
    for pattern in [freeze] if isinstance(freeze, str) else freeze or ():
        names = [name for name in parameters if fnmatchcase(name, pattern) or fnmatchcase(name, f"{pattern}.*")]
        if not names or {*names} & {*fresh}:
            loaded = ", ".join(dict.fromkeys(name.rsplit(".", 1)[0] for name in parameters if name in fitting))
            remedy = f"Choose from {loaded}." if loaded else "Give classifier.weights."
            raise EEGAffectError(f"classifier.freeze: {pattern} is no layer whose weights were all loaded. {remedy}")
        for name in names:
            parameters[name].requires_grad_(False)
    for layer in module.modules():
        if freeze and isinstance(layer, _BATCH_NORMS) and layer.affine and not layer.weight.requires_grad:
            layer.register_forward_pre_hook(_as_in_prediction)
    return fresh if weights else []


def _as_in_prediction(layer: nn.Module, _: Any) -> None:
    """A frozen batch norm keeps its statistics too."""
    layer.eval()

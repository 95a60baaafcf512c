"""A skorch or braindecode estimator, trained as its author set it up and kept as a `Network` is."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone, is_regressor
from sklearn.utils.validation import validate_data
from skorch import NeuralNet, NeuralNetBinaryClassifier
from skorch.callbacks import EarlyStopping
from torch import nn
from torch.utils.data import Subset

from eegaffect.arrays import FloatArray, SingleArray
from eegaffect.errors import EEGAffectError
from eegaffect.features.extraction.table import network_layout, signal_channels
from eegaffect.models.deep.network import Network, chosen_device, logits, repeatable, stopping_split
from eegaffect.models.deep.training import fit_net
from eegaffect.models.estimators import Needs, margins_to_scores
from eegaffect.store.specs import describe


class ReadyNet(Network):
    """`net` gets 32-bit input, and whole groups in place of its own `train_split`.

    With `by_channel`, a table of the signal is laid out and scaled as for a `Network`. All else is passed as it comes.
    """

    key_rules: ClassVar[dict[str, Any]] = {}
    module: Any = None

    def __init__(self, net: NeuralNet, *, by_channel: bool = False, random_state: Any = None) -> None:
        # Here, since a clone has the weights and no longer says so.
        if net.initialized_ and (isinstance(net.module, nn.Module) or net.warm_start):
            fault = "the net has been fitted, perhaps on the test data, and every fold would start from those weights."
            raise EEGAffectError(f"classifier: {fault} Give a new net, with the class of its module.")
        self.net, self.by_channel, self.random_state = net, by_channel, random_state

    def fit(self, X: Any, y: Any, groups: Any = None, columns: Any = None) -> Self:  # type: ignore[override]
        net, (values, y) = clone(self.net), validate_data(self, X, y, dtype=np.float32, allow_nd=True)
        self.module, self.is_rating_, self.centre_ = net.module, is_regressor(net), None
        self.classes_, codes = np.unique(np.zeros(len(y)) if self.is_rating_ else y, return_inverse=True)
        learnt, held, cv = np.arange(len(y)), np.arange(0), getattr(net.train_split, "cv", None)
        if net.train_split:
            share = min(0.5, cv if isinstance(cv, float) else 1 / cv if isinstance(cv, int) else self.held_out)
            learnt, held = stopping_split(learnt if groups is None else groups, codes, share, self.random_state)
            if not len(held) and any(
                isinstance(each, EarlyStopping) for each in dict(net.initialize_callbacks().callbacks_).values()
            ):
                fault = "a training fold has too few groups of each class to hold some out for EarlyStopping."
                raise EEGAffectError(f"classifier: {fault} Record more trials, or leave that callback out.")
        net.train_split = (lambda data, *_: (Subset(data, learnt), Subset(data, held))) if len(held) else None
        self.positions_ = np.arange(values[0].size).reshape(values.shape[1:])
        if self.by_channel and columns and signal_channels(columns):
            self.positions_, self.sfreq_ = network_layout(values.shape[1:], columns)[0], columns[0].sfreq
            self._fit_scaling(self._arranged(values[learnt]))
        values, net.verbose = self._standardised(self._arranged(values)), 0
        kind = np.float32 if isinstance(net, NeuralNetBinaryClassifier) else np.int64
        with repeatable(self.random_state, chosen_device(str(net.device))), self._explained():
            fit_net(net, values, y[:, None].astype(np.float32) if self.is_rating_ else codes.astype(kind))
            found = logits(net.module_.cpu(), values[:2])
        if not net.history[-1, "train_batch_count"]:
            fault = f"the net has dropped all {len(learnt)} training epochs as one incomplete batch."
            raise EEGAffectError(f"classifier: {fault} Lower its batch_size, or give iterator_train__drop_last=False.")
        if found.shape[1:] not in ((), (1,), self.classes_.shape):
            remedy = "Give it one output for each class, or one for a rating."
            raise EEGAffectError(f"classifier: the net's module gives shape {found.shape} for 2 epochs. {remedy}")
        self.gives_probabilities_ = found.size > 2 and found.min() >= 0 and np.allclose(found.sum(axis=1), 1)
        keywords = {key.removeprefix("module__"): each for key, each in vars(net).items() if key.startswith("module__")}
        module: Any = net.module if isinstance(net.module, partial) else type(net.module_)
        self.module = net.module if isinstance(net.module, nn.Module) else partial(module, **keywords)
        self.history_ = _history(net, held.size > 0)
        return self._keep(net.module_)

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        found = self._outputs(X)
        margins = found.ravel() if found.size == len(found) else found
        return found if self.gives_probabilities_ else margins_to_scores(margins)

    def predict(self, X: ArrayLike) -> Any:
        return self._outputs(X).ravel() if self.is_rating_ else super().predict(X)

    def fit_needs(self) -> Needs:
        shared, takes = str(getattr(self.net, "device", "cpu")) != "cpu", "channels" if self.by_channel else "table"
        return replace(super().fit_needs(), takes=takes, one_at_a_time=shared, slow_warning="")

    def _training_warnings(self, histories: Sequence[Mapping[str, Any]]) -> Iterator[str]:
        if isinstance(self.net.module, nn.Module):
            yield (
                "The net's module is an instance, so every fold starts from its weights. What those have learnt from "
                "was not checked: if that includes the test people, the score is too high. Give the module's class."
            )

    def forget_training(self) -> None:
        """A skorch net pickles its module. Its description still names the code that the module needs."""
        self.net = describe({key: each for key, each in vars(self.net).items() if key.startswith("module")})

    def _standardised(self, arranged: SingleArray) -> SingleArray:
        return arranged if self.centre_ is None else super()._standardised(arranged)

    def _new_module(self) -> nn.Module:
        return deepcopy(self.module) if isinstance(self.module, nn.Module) else self.module()


def _history(net: NeuralNet, holds_out: bool) -> dict[str, Any]:
    restored = [each.best_epoch_ for _, each in net.callbacks_ if getattr(each, "load_best", False)]
    return {
        "loss": [round(each, 5) for each in net.history[:, "train_loss"]],
        "held_out_loss": [round(each, 5) for each in net.history[:, "valid_loss"]] if holds_out else [],
        "held_out_balanced_accuracy": [],
        "best": restored[-1] if restored else len(net.history),
    }

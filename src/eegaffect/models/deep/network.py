"""Any torch module with braindecode's constructor as a scikit-learn classifier, trained repeatably through skorch."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from functools import partial
from inspect import Parameter, signature
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import safetensors.numpy
import torch
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, check_is_fitted, validate_data
from skorch import NeuralNet
from skorch.callbacks import Callback
from torch import Tensor, nn
from torch.utils.data import TensorDataset

from eegaffect.arrays import FloatArray, IntArray, SingleArray
from eegaffect.channels import positions
from eegaffect.errors import EEGAffectError
from eegaffect.features.extraction.table import Column, network_layout
from eegaffect.models.deep import training
from eegaffect.models.estimators import BestClassMixin, Needs, global_seed
from eegaffect.models.grouping import grouped_folds
from eegaffect.parallel import report_pass
from eegaffect.settings import rules
from eegaffect.shell import one_line, some
from eegaffect.store.network_settings import TRAINING_KEYS

# In standard deviations. An electrode's pop must not decide a batch.
_FURTHEST = 20
# The samples that one core takes through a small convolutional network and back in a second.
_SAMPLES_A_SECOND = 1e9 / 60
_FROM_THE_DATA = ("n_chans", "n_outputs", "n_times", "sfreq", "chs_info")
_ROWS_AT_ONCE = 64
_CURVES = ("loss", "held_out_loss", "held_out_balanced_accuracy")
_PART = rules.Rule(lambda value: value is None or callable(value) or isinstance(value, str | Mapping), "a dotted name")
_PARTS = _PART | rules.Rule(rules.is_list, "a list of mappings that each have a _target_")

# torch has one generator and one count of threads for a process, which a Dask worker's threads would share.
_TURN = threading.RLock()


@rules.accepts(
    max_epochs=rules.whole(1),
    patience=rules.whole(1) | rules.NULL,
    held_out=rules.between(0.01, 0.5),
    batch_size=rules.whole(2),
    lr=rules.POSITIVE,
    weight_decay=rules.NOT_NEGATIVE,
    class_weight=rules.CLASS_WEIGHT,
    device=rules.DEVICE,
    random_state=rules.SEED,
    optimizer=_PART,
    criterion=_PART,
    callbacks=_PARTS.also(lambda value: isinstance(value, Callback)),
    augment=_PARTS,
    weights=(rules.TEXT | rules.NULL).also(lambda value: isinstance(value, Path)),
    freeze=rules.list_of(rules.TEXT) | rules.TEXT | rules.NULL,
)
@dataclass(eq=False, repr=False)
class Network(BestClassMixin, BaseEstimator):
    """A neural network, trained by skorch and stopped early by held-out groups.

    Parameters
    ----------
    module : subclass of torch.nn.Module, or a functools.partial of one
        It is given `n_chans`, `n_outputs` and `n_times`; `sfreq` and `chs_info` if it names them; and `input_shape`
        and `n_subjects` if it needs them. It maps a batch to `batch × n_outputs` logits, or a tuple that begins so.
    max_epochs : int, default=100
        The most passes over the data.
    patience : int or None, default=15
        Training stops this many passes after the lowest held-out loss, and keeps that pass's weights. None holds
        nothing out, and keeps the last weights.
    held_out : float, default=0.2
        The share of the groups that is held out for that.
    batch_size : int, default=32
        The most epochs in a step.
    lr, weight_decay : float
        The optimizer's learning rate and weight decay.
    class_weight : "balanced" or None, default="balanced"
        Whether every class counts the same.
    device : str, default="auto"
        Where it trains: `cpu`, `cuda`, `cuda:N`, `mps`, or `auto` for a CUDA GPU if there is one. It predicts on
        the CPU.
    random_state : int, default=0
        Seeds the weights, the batches, dropout and the choice of held-out groups.
    optimizer, criterion : class, functools.partial, dotted name or mapping with a ``_target_``, optional
        Adam by default, on cross-entropy or a rating's squared error. A criterion may be an instance or a function.
        Your own gets the module's whole output and `y`, and each epoch's `subjects` if it names them.
    callbacks, augment : one, a list, or a mapping from names, optional
        skorch's callbacks, and callables from a training batch's `(X, y)` to new ones. Each is given as a criterion is.
    weights : str or path, optional
        A run or a safetensors file. Each tensor whose name and shape fit is loaded before training.
    freeze : str or list of str, optional
        The layers that stay as they were loaded. A name may have ``*``.

    Attributes
    ----------
    module_ : torch.nn.Module
        The trained module. Its input is standardised by `centre_` and `scale_`.
    weights_ : bytes
        Its weights, in the safetensors format.
    history_ : dict
        `loss`, `held_out_loss` and `held_out_balanced_accuracy` after each pass, and the number of the `best` one.

    Notes
    -----
    **Training.**

    - **Early stopping never sees the test fold.** It holds out a fifth of the training fold, by subjects under
      ``loso``, and otherwise by sessions or whole trials. The weights with the lowest held-out loss are kept. A run
      warns where most folds were still improving at the end.
    - **Scaling** is fitted without those groups too, and clips at 20 standard deviations. Batch norm's statistics start
      afresh in each training epoch, so they are right on little data.
    - **``seed``** decides the weights, the batches, augmentation and the held-out groups.
    - **``classifier.device``** takes a CUDA GPU if there is one, where folds run one at a time. A GPU draws other
      random numbers than the CPU, so its scores differ as another seed's do. Apple's ``mps`` has not been tried.

    The report and MLflow show each fold's learning curves. A run trains one network for each fold, and five for the
    saved model. The signal is in memory as 8 bytes a sample, several times over in each worker.

    **With the rest of eegaffect.**

    - ``search=network`` tries three learning rates and two dropouts, which is 19 networks in each fold. Any key can be
      searched, down to ``classifier.augment.mask.probability``.
    - ``alignment`` whitens the signal by the mean covariance of the person's reference, under either method: the
      Euclidean alignment of He and Wu 2020. Features are aligned as usual.
    - With ``labels=continuous`` the module gets one output, and learns the rating in standard deviations from its mean.
    - ``validation=calibrated`` and ``calibrate`` whiten the signal by the mean of the person's class covariances, and
      add no model of their own. Features are treated as usual. The weights are never fine-tuned. Each fold trains six
      networks.
    - ``explain`` shuffles each electrode's whole signal, so it shows no bands. Its curve over subjects trains every
      fold again for each point.
    - A saved model's temperature may only make a network less sure, since the folds that fit it can stop at other
      training epochs than the saved model. The weights are in ``model/data/eegaffect/network0.safetensors``, and
      nothing is pickled.

    **The module's input** for one epoch is ``channel × sample`` with ``features=signal``, and ``channel × value`` with
    features of single electrodes. One variable of connectivity or covariance is ``band × channel × channel``, or
    ``channel × channel`` for one band. With ``classifier_input=array``, one variable keeps its own axes, such as
    ``channel × band × coefficient``.

    **Parts of your own** are keys of ``classifier``. An object that you give as one keeps its own ``random_state``, so
    set that.

    ``optimizer``
        It gets ``classifier.lr`` and ``classifier.weight_decay``, which is 0 unless you set it, for AdamW too.
    ``criterion``
        torch's own get the logits. Yours can also get each epoch's person, as in adversarial training. If it has no
        argument ``weight=None`` for the class weights, the probabilities are weighted instead. Early stopping goes by
        cross-entropy or squared error, whatever the criterion.
    ``callbacks``
        They can watch ``train_loss``, and the held-out groups' ``valid_loss``. Checkpoints are refused, since the folds
        would share their files.
    ``augment``
        It gets training batches only, after scaling, so a size is in standard deviations and not in µV.

    A saved model holds none of these four, so it needs ``--trust`` for its module alone, as in
    ``--trust braindecode.models``. ``repeat`` and ``explain`` need it for the parts too, except for torch's optimizers,
    schedulers and layers, and skorch's callbacks that schedule, stop, clip or freeze.

    **Pretrained weights** are checked for the recordings that they learnt from.

    - A run is refused if they learnt from a tested trial, under any name. Where the folds test on new people, any
      recording of a test person in the dataset counts. The error names the people.
    - Weights from elsewhere, from other electrodes, or from a table of features that shares no row with yours cannot be
      checked, and get a warning.
    - Those of a run that noted no signatures, as before release 0.4, are refused. Make that run again with
      ``eegaffect repeat``.

    **A ready skorch or braindecode estimator** may be a recipe's classifier. It is trained as you set it up, except
    that any ``train_split`` gives way to whole groups of the training fold. It gets the signal scaled by channel, and
    other features as a standardised table. With ``classifier_input="array"``, nothing is scaled and the classes are not
    weighted. Give it the class of its module: an instance cannot be saved, and its weights are not checked. Inside a
    ``Pipeline`` it is left as it is.
    """

    __metadata_request__fit: ClassVar = {"groups": True}

    module: Any
    max_epochs: int = 100
    patience: int | None = 15
    held_out: float = 0.2
    batch_size: int = 32
    lr: float = 0.001
    weight_decay: float = 0.0
    class_weight: str | None = "balanced"
    device: str = "auto"
    random_state: int = 0
    _: KW_ONLY
    optimizer: Any = None
    criterion: Any = None
    callbacks: Any = None
    augment: Any = None
    weights: str | Path | None = None
    freeze: str | Sequence[str] | None = None

    # What a model of an earlier release lacks.
    offsets_ = 0.0
    n_subjects_ = 0

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        columns: Sequence[Column] | None = None,
        sfreq: float | None = None,
        subjects: ArrayLike | None = None,
    ) -> Self:
        """Train a new module.

        Parameters
        ----------
        X : array, shape (n_epochs, n_channels, ...) or (n_epochs, n_columns)
            In any unit. A table without `columns` has one value for each channel.
        y : array, shape (n_epochs,)
            Their classes.
        groups : array, shape (n_epochs,), optional
            What early stopping keeps whole, such as subjects. Without it each epoch stands alone, which stops too
            late where epochs share a trial.
        columns : sequence of Column, optional
            What `to_table` gave with the table. They tell its channels and its rate.
        sfreq : float, optional
            In Hz, where `X` holds samples and there are no `columns`.
        subjects : array, shape (n_epochs,), optional
            Each epoch's person, for a criterion that asks for it.

        Returns
        -------
        Network
            This one, trained.
        """
        rules.check_keys("classifier", self, self.get_params(deep=False))
        device = chosen_device(self.device)
        values, labels = validate_data(self, X, y, dtype=np.float32, allow_nd=True, ensure_min_samples=2)
        check_consistent_length(labels, groups, subjects)
        targets, strata = self._targets(labels)
        self.positions_, self.channels_ = network_layout(values.shape[1:], columns)
        self.sfreq_ = columns[0].sfreq if columns else sfreq
        names, people = np.unique(np.zeros(len(labels)) if subjects is None else subjects, return_inverse=True)
        self.n_subjects_ = 0 if subjects is None else len(names)
        values, rows = self._arranged(values), np.arange(len(labels))
        split = rows, rows[:0]
        if self.patience is not None:
            split = stopping_split(rows if groups is None else groups, strata, self.held_out, self.random_state)
        self._fit_scaling(values[split[0]])
        with repeatable(self.random_state, device):
            module = self._new_module()
            with self._explained():
                data = TensorDataset(torch.from_numpy(self._standardised(values)), targets, torch.from_numpy(people))
                self._train(module, data, *split, device)
        return self._keep(module)

    def _targets(self, y: Any) -> tuple[Tensor, IntArray]:
        """What the criterion is given, and the strata of the held-out groups."""
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        return torch.from_numpy(codes).long(), codes

    def _fit_scaling(self, learnt: SingleArray) -> None:
        # A channel's samples share one scale, or the waveform would be bent.
        over = (0,) if self.sfreq_ is None else (0, learnt.ndim - 1)
        self.centre_ = learnt.mean(axis=over, keepdims=True, dtype=np.float64).astype(np.float32)
        self.scale_ = np.where(np.ptp(learnt, axis=over, keepdims=True) > 0, learnt.std(axis=over, keepdims=True), 1)

    def _keep(self, module: nn.Module) -> Self:
        # Copies, since safetensors refuses weights that share memory.
        state = {name: np.array(each.numpy(), order="C") for name, each in module.cpu().state_dict().items()}
        self.weights_ = safetensors.numpy.save(state)
        module.zero_grad()
        self._module: nn.Module | None = module
        return self

    def _train(self, module: nn.Module, data: TensorDataset, learnt: IntArray, held: IntArray, device: Any) -> None:
        fresh = training.start_from(module, self.weights, self.freeze)
        loss, (X, y, _) = training.Loss(self._criterion(data.tensors[1][learnt])), data[held]
        if loss.names_subjects and not self.n_subjects_:
            raise EEGAffectError("classifier.criterion asks for subjects. Give them to fit, or train through evaluate.")
        optimizer = training.factory("optimizer", self.optimizer or torch.optim.Adam)
        for key in {"lr", "weight_decay"} & {*getattr(optimizer, "keywords", ())}:
            raise EEGAffectError(f"classifier.optimizer.{key} would not be used. Give classifier.{key} instead.")
        decays = self.weight_decay or "weight_decay" in signature(optimizer).parameters
        stopping = _Stopping(
            lambda: self._scored(logits(module, X.numpy(), device), y) if len(y) else {}, self.patience
        )
        net = NeuralNet(
            module,
            loss,
            optimizer=optimizer,
            lr=self.lr,
            max_epochs=self.max_epochs,
            batch_size=self.batch_size,
            iterator_train=training.Batches,
            iterator_train__augment=training.all_made("augment", self.augment),
            train_split=None,
            callbacks=[training.SettleBatchNorm(), stopping, *training.all_made("callbacks", self.callbacks)],
            device=device,
            verbose=0,
            **({"optimizer__weight_decay": self.weight_decay} if decays else {}),
        )
        training.fit_net(net, TensorDataset(*data[learnt]))
        self.history_ = stopping.curves | {"best": stopping.best} | ({"not_loaded": fresh} if fresh else {})

    def _criterion(self, y: Tensor) -> Any:
        """Where it takes no class weights, they are applied to the probabilities instead."""
        weights = _class_weights(y.numpy(), self.class_weight)
        criterion = training.made("criterion", self.criterion or nn.CrossEntropyLoss, weight=weights)
        self.offsets_ = 0.0 if torch.is_tensor(getattr(criterion, "weight", None)) else weights.log().numpy()
        return criterion

    def _scored(self, found: FloatArray, y: Tensor) -> dict[str, float]:
        found, codes = found + self.offsets_, y.numpy()
        loss = nn.functional.cross_entropy(torch.tensor(found).float(), y, _class_weights(codes, self.class_weight))
        recalls = np.bincount(codes, found.argmax(axis=1) == codes) / np.bincount(codes)
        return {"held_out_loss": float(loss), "held_out_balanced_accuracy": float(recalls.mean())}

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        """`epoch × class`, for epochs that are laid out as in `fit`."""
        return softmax(self._outputs(X) + self.offsets_, axis=1)

    def _outputs(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self)
        values = validate_data(self, X, dtype=np.float32, allow_nd=True, reset=False)
        if values[0].size != self.positions_.max() + 1:
            raise EEGAffectError(f"X has epochs of shape {values.shape[1:]}. Give {self.positions_.shape}, as in fit.")
        with repeatable(self.random_state):
            found = logits(self.module_, self._standardised(self._arranged(values)))
        if not np.isfinite(found).all():
            raise EEGAffectError("the network's output is not a number. Check its weights, or train it again.")
        return found

    def for_ratings(self) -> "NetworkRegressor":
        """The network with the same settings that predicts a rating. `evaluate` takes it for `Continuous` labels."""
        return NetworkRegressor(**self.get_params(deep=False))

    def forget_training(self) -> None:
        """Drop the settings that only training needs, so that a saved model neither holds nor runs their code."""
        self.optimizer = self.criterion = self.callbacks = self.augment = self.weights = self.freeze = None

    @property
    def module_(self) -> nn.Module:
        check_is_fitted(self)
        if self._module is None:
            with repeatable(self.random_state):
                module = self._new_module()
                try:
                    state = safetensors.numpy.load(self.weights_)
                    module.load_state_dict({name: torch.tensor(each) for name, each in state.items()})
                except (safetensors.SafetensorError, RuntimeError) as error:
                    raise ValueError(f"its weights are not those of {self._name}: {_cause(error)}") from error
            self._module = module.eval()
        return self._module

    def fit_needs(self) -> Needs:
        passes = min(self.max_epochs, self.patience or self.max_epochs)
        return Needs(
            takes="channels",
            seconds=lambda n_rows, n_columns: n_rows * n_columns * passes / _SAMPLES_A_SECOND,
            slow_warning=(
                "Without a GPU, training {n_fits} networks on {n_rows:,.0f} epochs may take {hours:,.1f} hours of one "
                "core or several times that. Fewer folds or channels shorten it."
            ),
            # Workers would share one GPU, and its memory. Counting them does not start CUDA.
            one_at_a_time=self.device != "cpu" and (self.device != "auto" or torch.cuda.device_count() > 0),
            # Inner folds may stop sooner than the last fit does, and what mends their doubt would make it too sure.
            max_inverse_temperature=1.0,
            training_warnings=self._training_warnings,
        )

    def _training_warnings(self, histories: Sequence[Mapping[str, Any]]) -> Iterator[str]:
        """Where pretrained weights did not fit, and where early stopping could not do its job."""
        fresh = dict.fromkeys(name for history in histories for name in history.get("not_loaded", ()))
        if fresh:
            yield f"classifier.weights has nothing of the name and shape of {some(fresh)}, so those start at random."
        if self.patience is None:
            return
        if unstopped := sum(not history["held_out_loss"] for history in histories):
            yield (
                f"{unstopped} of the {len(histories)} networks had too few groups of each class to hold some out, and "
                "made every pass without early stopping. Record more trials, or give validation=loso."
            )
        cut_short = sum(history["best"] == len(history["held_out_loss"]) for history in histories)
        if cut_short > len(histories) / 2:
            remedy = "Raise classifier.max_epochs."
            yield f"{cut_short} of the {len(histories)} networks were still improving at their last pass. {remedy}"

    def __getstate__(self) -> dict[str, Any]:
        """The module as its class and keys, which `--trust` can judge, and without the live copy."""
        state = dict(super().__getstate__())
        if isinstance(self.module, partial):
            # Hydra gives a class among the keys, such as an activation, as a partial function too.
            keywords = dict(self.module.keywords)
            for key, each in self.module.keywords.items():
                if isinstance(each, partial) and not (each.args or each.keywords):
                    keywords[key] = each.func
            state |= {"module": self.module.func, "_keywords": keywords}
        return state | ({"_module": None} if "_module" in state else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "_keywords" in state:
            state["module"] = partial(state["module"], **state.pop("_keywords"))
        super().__setstate__(state)

    @property
    def _name(self) -> str:
        return getattr(getattr(self.module, "func", self.module), "__name__", repr(self.module))

    def _arranged(self, values: SingleArray) -> SingleArray:
        return values.reshape(len(values), -1).take(self.positions_, axis=1)

    def _standardised(self, arranged: SingleArray) -> SingleArray:
        """In place."""
        arranged -= self.centre_
        arranged /= self.scale_
        return arranged.clip(-_FURTHEST, _FURTHEST, out=arranged)

    def _new_module(self) -> nn.Module:
        """Tried on a batch, which also gives a lazy layer its weights."""
        module = self.module
        kind, keywords = (module.func, module.keywords) if isinstance(module, partial) else (module, {})
        if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
            raise EEGAffectError("classifier.module is not a subclass of torch.nn.Module. Name one as its _target_.")
        rules.check_keys("classifier.module", kind, keywords)
        if fixed := [key for key in keywords if key in _FROM_THE_DATA]:
            raise EEGAffectError(f"classifier.module.{fixed[0]} comes from the data. Leave it out.")
        shape, named, n_outputs = self.positions_.shape, signature(kind).parameters, len(getattr(self, "classes_", [0]))
        given = {"n_chans": len(self.channels_) or shape[0], "n_outputs": n_outputs, "n_times": shape[-1]}
        for key, value in {"input_shape": shape, "n_subjects": self.n_subjects_}.items():
            # With a default or a value of its own, it may mean something else.
            if key in named and named[key].default is Parameter.empty and key not in keywords:
                given[key] = value
        if "sfreq" in named and self.sfreq_ is not None:
            given["sfreq"] = self.sfreq_
        elif "sfreq" in named and named["sfreq"].default is Parameter.empty:
            remedy = "Give features=signal, or in Python fit's sfreq."
            raise EEGAffectError(f"{self._name} learns from samples, not from features. {remedy}")
        if "chs_info" in named and self.channels_:
            given["chs_info"] = _chs_info(self.channels_)
        with self._explained():
            module = kind(**given, **keywords)
            found = logits(module, np.zeros((2, *shape), dtype=np.float32)).shape
        if found != (2, n_outputs):
            remedy = f"Return batch × n_outputs, which is {(2, n_outputs)} here."
            raise EEGAffectError(f"classifier.module: {self._name} gives shape {found} for 2 epochs. {remedy}")
        return module

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except EEGAffectError:
            raise
        except Exception as error:  # A plug-in may fail in any way.
            *others, last = self.positions_.shape
            sizes = f"{others[0]} channels of {last}" if len(others) == 1 else " × ".join(map(str, [*others, last]))
            keys = "".join(f", classifier.{key}" for key in TRAINING_KEYS if getattr(self, key))
            doubt = f"classifier.module: {self._name} fails on {sizes} values: {_cause(error)}."
            remedy = f"Check its keys{keys}, and that the features and preprocess.window suit it."
            raise EEGAffectError(f"{doubt} {remedy}") from error


class NetworkRegressor(RegressorMixin, Network):
    """A `Network` with one output, which learns a rating in standard deviations from its mean."""

    def _targets(self, y: Any) -> tuple[Tensor, IntArray]:
        self.rating_mean_, self.rating_scale_ = float(np.mean(y)), float(np.std(y)) or 1.0
        return torch.tensor((y[:, None] - self.rating_mean_) / self.rating_scale_).float(), np.zeros(len(y), np.intp)

    def _criterion(self, y: Tensor) -> Any:
        return training.made("criterion", self.criterion or nn.MSELoss)

    def _scored(self, found: FloatArray, y: Tensor) -> dict[str, float]:
        return {"held_out_loss": float(np.mean((found - y.numpy()) ** 2))}

    def predict(self, X: ArrayLike) -> FloatArray:
        return self._outputs(X)[:, 0] * self.rating_scale_ + self.rating_mean_

    @property
    def predict_proba(self) -> Any:
        raise AttributeError("A rating has no probabilities.")


class _Stopping(Callback):
    """Notes the curves, and ends on the weights of the `best` pass. Later callbacks find its `valid_loss`."""

    def __init__(self, score: Callable[[], dict[str, float]], patience: int | None) -> None:
        self.score, self.patience, self.best = score, patience, 0
        self.curves: dict[str, Any] = {name: [] for name in _CURVES}

    def on_epoch_end(self, net: NeuralNet, **_: Any) -> None:
        number, latest = len(net.history), {"loss": net.history[-1, "train_loss"], **self.score()}
        if not np.isfinite(list(latest.values())).all():
            fault = f"the network's loss is no longer a number after pass {number}"
            raise EEGAffectError(f"classifier: {fault}. Lower classifier.lr.")
        for name, value in latest.items():
            self.curves[name].append(round(value, 5))
        report_pass(f"pass {number} of at most {net.max_epochs}, loss {latest['loss']:.2f}")
        if "held_out_loss" not in latest:
            self.best = number
            return
        net.history.record("valid_loss", latest["held_out_loss"])
        if np.argmin(self.curves["held_out_loss"]) == number - 1:
            self.best, self.weights = number, deepcopy(net.module_.state_dict())
        elif number - self.best == self.patience:
            raise KeyboardInterrupt

    def on_train_end(self, net: NeuralNet, **_: Any) -> None:
        if self.curves["held_out_loss"]:
            net.module_.load_state_dict(self.weights)


def _cause(error: Exception) -> str:
    return one_line(error, 300).rstrip(".") or type(error).__name__


def _chs_info(channels: Sequence[str]) -> list[dict[str, Any]]:
    """As MNE's `info["chs"]`, whose `loc` is NaN where the place is unknown."""
    import mne

    described = [dict(channel) for channel in mne.create_info(list(channels), 1.0, "eeg")["chs"]]
    for channel in described:
        with suppress(EEGAffectError):
            channel["loc"] = np.r_[positions([channel["ch_name"]])[0], np.zeros(9)]
    return described


def stopping_split(groups: ArrayLike, y: IntArray, share: float, seed: int) -> tuple[IntArray, IntArray]:
    """Rows to learn from, and whole groups to stop by. None are held out unless both sides can have every class."""
    n_classes = len(np.unique(y))
    for n_splits in range(min(round(1 / share), len(y)), 1, -1):
        for train, held_out in grouped_folds(groups, y, n_splits, np.random.default_rng(seed)):
            if len(np.unique(y[train])) == len(np.unique(y[held_out])) == n_classes:
                return train, held_out
    return np.arange(len(y)), np.arange(0)


def logits(module: nn.Module, X: SingleArray, device: torch.device | str = "cpu") -> FloatArray:
    """`epoch × class`, each from its own epoch alone."""
    module.eval()
    with torch.no_grad():
        parts = [training.first(module(part.to(device))).cpu() for part in torch.from_numpy(X).split(_ROWS_AT_ONCE)]
    return torch.cat(parts).double().numpy()


def _class_weights(y: IntArray, class_weight: str | None) -> Tensor:
    return torch.tensor(compute_class_weight(class_weight, classes=np.unique(y), y=y), dtype=torch.float32)


def chosen_device(name: str) -> torch.device:
    """`auto` is a CUDA GPU where there is one."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    device = torch.device(name)
    found = {"cpu": 1, "cuda": torch.cuda.device_count(), "mps": int(torch.backends.mps.is_available())}
    if (device.index or 0) >= found[device.type]:
        remedy = "Install a build of torch for your GPU, or give classifier.device=cpu."
        raise EEGAffectError(f"classifier.device={name}: torch {torch.__version__} finds no such device. {remedy}")
    return device


@contextmanager
def repeatable(seed: int, device: torch.device | None = None) -> Iterator[None]:
    """Seeded, on one thread and with cuDNN deterministic, or it would round differently. The caller's state returns."""
    gpus = [device] if device and device.type == "cuda" else []
    with _TURN, torch.random.fork_rng(gpus), global_seed(seed):
        threads, deterministic = torch.get_num_threads(), torch.backends.cudnn.deterministic
        torch.set_num_threads(1)
        torch.backends.cudnn.deterministic = True
        on_the_cpu = device is None or device.type == "cpu"
        (torch.default_generator if on_the_cpu else torch).manual_seed(seed)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            torch.backends.cudnn.deterministic = deterministic

"""A network trained the user's way: skorch's parts, ratings, other inputs, and a ready net."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("skorch", reason="networks need the deep extra")

import torch
from sklearn.utils.class_weight import compute_sample_weight
from skorch import NeuralNet, NeuralNetClassifier, NeuralNetRegressor
from skorch.callbacks import Checkpoint, EarlyStopping, LRScheduler
from torch import nn

from eegaffect import Recipe
from eegaffect.datasets import from_trials
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Continuous, Search
from eegaffect.features import Signal
from eegaffect.models.deep.ready import ReadyNet
from eegaffect.models.estimators import balances_itself
from eegaffect.tracking.models import load_model, write_model_files
from tests.models.deep.plug_ins import Noise, Power, TwoHeads, WithPeople, plain_loss
from tests.models.deep.test_network import GROUPS, Y, network, signals
from tests.models.deep.test_runs import TRUST, plug_in, trials
from tests.recipes import recipe
from tests.studies import quietly

pytestmark = pytest.mark.filterwarnings("ignore:Serious finding")
OWN = Power.__module__
COSINE = {"_target_": "skorch.callbacks.LRScheduler", "policy": "CosineAnnealingLR", "T_max": 4}


def standardised(X):
    return ((X - X.mean(axis=(0, 2), keepdims=True)) / X.std(axis=(0, 2), keepdims=True)).astype(np.float32)


def flipped(X, y):
    return X * torch.tensor([1.0, 2, 3])[:, None], y


@pytest.mark.parametrize("given_as", ["names", "objects"])
def test_it_agrees_with_plain_skorch(given_as):
    """In one batch, so that the order of the epochs is of no account."""
    X, cosine = signals(), LRScheduler("CosineAnnealingLR", T_max=4)
    parts = {
        "optimizer": torch.optim.AdamW,
        "criterion": nn.CrossEntropyLoss(label_smoothing=0.2),
        "callbacks": [cosine],
    }
    named = {"optimizer": "torch.optim.AdamW", "callbacks": {"cosine": COSINE}}
    named["criterion"] = {"_target_": "torch.nn.CrossEntropyLoss", "label_smoothing": 0.2}
    common = {"max_epochs": 4, "lr": 0.1, "batch_size": 60}
    ours = network(
        **common, **named if given_as == "names" else parts, weight_decay=0.5, patience=None, augment=flipped
    )
    ours.fit(X, Y, sfreq=128)
    torch.manual_seed(0)
    module = Power(3, 2, 16)
    module.norm.momentum = 1.0
    theirs = NeuralNet(module, **common, **parts, optimizer__weight_decay=0.5, train_split=None, verbose=0)
    theirs.fit(flipped(torch.tensor(standardised(X)), Y)[0], Y)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(standardised(X)), atol=1e-5)


def test_augmentation_touches_training_batches_only_and_follows_the_seed():
    sizes = []
    fitted = network(max_epochs=2, augment=lambda X, y: sizes.append(len(X)) or (X, y)).fit(signals(), Y, GROUPS)
    fitted.predict(signals())
    assert sum(sizes) == 2 * 48
    one, other, none = (network(max_epochs=1, augment=each).fit(signals(), Y).weights_ for each in (Noise, Noise, None))
    assert one == other != none


def test_a_callback_may_stop_on_the_held_out_loss_and_the_best_weights_are_kept():
    never_better = EarlyStopping(patience=2, threshold=10, threshold_mode="abs")
    history = network(callbacks=never_better).fit(signals(), Y, GROUPS).history_
    assert (len(history["loss"]), history["best"]) == (3, np.argmin(history["held_out_loss"]) + 1)


def test_a_rare_class_counts_as_much_under_a_loss_that_takes_no_weights():
    y = (np.arange(200) % 10 == 0).astype(int)
    fitted = network(patience=None, criterion=plain_loss).fit(signals(1, y), y, sfreq=128)
    expected = np.average(y, weights=compute_sample_weight("balanced", y))
    assert fitted.predict_proba(signals(1, y, seed=1))[:, 1].mean() == pytest.approx(expected, abs=0.12)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"optimizer": "AdamW"}, r"optimizer: AdamW cannot be imported.*torch\.optim\.AdamW"),
        ({"optimizer": "torch.nn.Tanh"}, r"classifier\.optimizer"),
        ({"optimizer": partial(torch.optim.SGD, lr=1)}, r"Give classifier\.lr instead"),
        ({"criterion": {"_target_": "torch.nn.MSELoss", "smooth": 1}}, "criterion: MSELoss cannot be made.*smooth"),
        ({"criterion": WithPeople}, "asks for subjects"),
        ({"callbacks": Checkpoint()}, "all folds would share the files"),
        ({"augment": lambda X, y: X}, "return both"),
        ({"augment": {"noise": f"{OWN}.Noise"}}, r"augment\.noise has no _target_"),
        ({"augment": 3}, "augment=3 is not valid"),
    ],
)
def test_a_part_that_cannot_be_used_says_why(settings, message):
    with pytest.raises(EEGAffectError, match=message):
        network(**settings).fit(signals(), Y)


def test_a_loss_hears_whose_each_epoch_is_and_torchs_own_gets_the_logits_alone():
    WithPeople.heard.clear()
    people = np.array(["b", "a", "a"] * 20)
    X = np.broadcast_to((people == "b")[:, None, None], (60, 3, 16))
    seen = []
    settings = {"max_epochs": 1, "patience": None, "augment": lambda X, y: seen.append(X[:, 0, 0] > 0) or (X, y)}
    network(TwoHeads, criterion=WithPeople, **settings).fit(X, Y, subjects=people)
    assert torch.equal(torch.cat(WithPeople.heard), torch.cat(seen).long())
    assert network(TwoHeads, **settings).fit(X, Y, subjects=people).predict_proba(X).shape == (60, 2)


@pytest.mark.parametrize(
    ("overrides", "shape"),
    [
        (["features=connectivity", "features.connectivity.variables=[plv]", "bands=[alpha,beta]"], (2, 3, 3)),
        (["features=covariance", "bands=alpha"], (3, 3)),
        (["features=lpc", "bands=[alpha,beta]", "features.lpc.order=4"], (3, 8)),
        (["features=lpc", "bands=[alpha,beta]", "features.lpc.order=4", "classifier_input=array"], (3, 2, 4)),
    ],
)
def test_one_variable_comes_on_its_own_axes_and_a_run_tells_the_loss_its_people(overrides, shape):
    TwoHeads.shapes.clear()
    WithPeople.heard.clear()
    own = [f"classifier.module._target_={OWN}.TwoHeads", f"classifier.criterion={OWN}.WithPeople"]
    method = recipe("classifier=network", *own, "classifier.max_epochs=1", "classifier.patience=null", *overrides)
    quietly(from_trials(trials()), method)
    assert (TwoHeads.shapes, torch.cat(WithPeople.heard).bincount().tolist()) == ({(3, shape)}, [12, 12])


def rated():
    """F4 grows with the rating."""
    ratings = np.random.default_rng(0).uniform(1, 9, 18)
    return [
        replace(
            each,
            info=replace(each.info, label=None, ratings={"valence": rating}),
            recording=replace(each.recording, data=each.recording.data * [[1], [1.2**rating], [1]]),
        )
        for each, rating in zip(trials(gain=1, n_trials=6), ratings, strict=True)
    ]


def test_a_network_predicts_a_planted_rating_in_its_own_units_and_is_saved(tmp_path):
    result = quietly(from_trials(rated()), plug_in(max_epochs=15), labels=Continuous("valence"), refit=True)
    assert result.metrics["r"] > 0.9
    assert result.metrics["rmse"] < 1
    write_model_files(result.model, tmp_path)
    recording = rated()[0].recording
    pd.testing.assert_frame_equal(
        load_model(tmp_path, [*TRUST, "torch.nn"]).predict(recording), result.model.predict(recording)
    )
    assert [each.name for each in tmp_path.rglob("*.safetensors")] == ["network0.safetensors"]


def test_a_search_reaches_each_part_and_its_keys():
    method = plug_in(f"classifier.augment={{noise:{{_target_:{OWN}.Noise,std:1e4}}}}", max_epochs=3, patience="null")
    space = {"classifier.augment.noise.std": [1e4, 0.01], "classifier.optimizer": ["torch.optim.AdamW"]}
    space |= {"classifier.callbacks": [COSINE], "classifier.criterion": [f"{OWN}.plain_loss"]}
    result = quietly(from_trials(trials()), method, search=Search(space, inner_splits=2))
    chosen = [choice["settings"] for choice in result.details["search"]["folds"].values()]
    assert chosen == [{key: values[-1] for key, values in space.items()}] * 3


def ready(kind=NeuralNetClassifier, n_outputs=2, **settings):
    usual = {"module__n_chans": 3, "module__n_outputs": n_outputs, "module__n_times": 64, "lr": 0.1, "max_epochs": 5}
    return kind(Power, optimizer=torch.optim.Adam, **usual | settings)


def test_a_ready_net_gives_what_it_gives_alone():
    net = ready(criterion=nn.CrossEntropyLoss, train_split=None, iterator_train__shuffle=True, batch_size=16, verbose=0)
    ours = ReadyNet(net, random_state=3).fit(signals(), np.array(["calm", "fear"])[Y])
    torch.manual_seed(3)
    theirs = net.fit(signals().astype(np.float32), Y).predict_proba(signals(seed=1).astype(np.float32))
    np.testing.assert_allclose(ours.predict_proba(signals(seed=1)), theirs, atol=1e-6)


def test_a_ready_net_stops_on_whole_groups():
    X = np.broadcast_to(GROUPS[:, None, None], (60, 3, 16))
    ReadyNet(ready(criterion=nn.CrossEntropyLoss, max_epochs=1), random_state=0).fit(X, Y, GROUPS)
    assert sorted(torch.cat(Power.trained_on)[:, 0, 0].long().bincount(minlength=10).tolist()) == [0] * 2 + [6] * 8


def test_a_ready_net_runs_under_the_folds_and_is_saved_without_its_pickle(tmp_path):
    net = ready(
        criterion=nn.CrossEntropyLoss,
        batch_size=5,
        iterator_train__shuffle=True,
        callbacks=[EarlyStopping(load_best=True)],
    )
    method = replace(plug_in(), classifier=net)
    result = quietly(from_trials(trials()), method, refit=True)
    assert result.metrics["epoch_balanced_accuracy"] > 0.9
    write_model_files(result.model, tmp_path)
    recording = trials()[0].recording
    pd.testing.assert_frame_equal(load_model(tmp_path, TRUST).predict(recording), result.model.predict(recording))
    assert not net.initialized_


def test_a_ready_nets_own_class_weights_are_not_applied_twice():
    weight = torch.tensor([1.0, 9])
    nets = [ready(), ready(criterion__weight=weight), ready(criterion=nn.NLLLoss(weight))]
    assert [balances_itself(ReadyNet(net)) for net in nets] == [False, True, True]


def test_a_ready_regressor_predicts_a_rating():
    method = Recipe(plug_in().preprocess, {"signal": Signal()}, classifier=ready(NeuralNetRegressor, 1, max_epochs=25))
    assert quietly(from_trials(rated()), method, labels=Continuous("valence")).metrics["r"] > 0.9


def test_a_module_that_has_been_trained_in_place_is_refused_and_any_instance_is_remarked_on(tmp_path):
    net = NeuralNetClassifier(Power(3, 2, 64), criterion=nn.CrossEntropyLoss, max_epochs=1, verbose=0)
    method = replace(plug_in(), classifier=net)
    result = quietly(from_trials(trials()), method, refit=True)
    assert "was not checked" in result.warnings[-1]
    with pytest.raises(EEGAffectError, match="its module is an instance"):
        write_model_files(result.model, tmp_path)
    net.fit(signals().astype(np.float32), Y)
    with pytest.raises(EEGAffectError, match="has been fitted, perhaps on the test data"):
        quietly(from_trials(trials()), method)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"iterator_train__drop_last": True}, "dropped all 60"), ({"callbacks": [EarlyStopping()]}, "too few groups")],
)
def test_a_ready_net_that_cannot_learn_or_stop_says_why(settings, message):
    with pytest.raises(EEGAffectError, match=message):
        ReadyNet(ready(**settings), random_state=0).fit(signals(), Y, groups=Y)


def test_ctrl_c_ends_a_ready_net_too():
    with pytest.raises(KeyboardInterrupt):
        ReadyNet(ready(criterion=nn.CrossEntropyLoss, module__fault="Ctrl-C"), random_state=0).fit(signals(), Y)

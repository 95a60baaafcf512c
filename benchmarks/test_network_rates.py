"""Networks with every training option on: at chance on random labels, and as plain skorch trains them."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("skorch", reason="networks need the deep extra")

import torch
from skorch import NeuralNet
from skorch.callbacks import LRScheduler
from torch import nn

from eegaffect import Recipe, evaluate
from eegaffect.datasets import simulated
from eegaffect.evaluation import Continuous
from eegaffect.evaluation.labels import AutoLabels
from eegaffect.evaluation.planning import make_plan
from eegaffect.evaluation.protocols import LeaveSubjectOut
from eegaffect.features import DifferentialEntropy
from eegaffect.models.deep import Network
from eegaffect.tracking.models import save_model

pytestmark = pytest.mark.filterwarnings("ignore::eegaffect.errors.EEGAffectWarning")
SIZES = {"n_subjects": 8, "n_sessions": 1, "n_trials": 10, "duration": 8, "channels": "muse"}


class TwoHeads(nn.Module):
    def __init__(self, n_chans, n_outputs, n_times, n_subjects):
        super().__init__()
        self.encoder = nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, 32), nn.BatchNorm1d(32), nn.Tanh())
        self.label, self.person = nn.Linear(32, n_outputs), nn.Linear(32, n_subjects)

    def forward(self, x):
        code = self.encoder(x)
        return self.label(code), self.person(2 * code.detach() - code)


def adversarial(output, y, subjects):
    own = nn.functional.mse_loss if y.is_floating_point() else nn.functional.cross_entropy
    return own(output[0], y) + 0.3 * nn.functional.cross_entropy(output[1], subjects)


def noisy(X, y):
    return X + 0.1 * torch.randn_like(X), y


@pytest.mark.parametrize(
    ("labels", "metric", "chance"), [(None, "balanced_accuracy", 0.5), (Continuous("valence"), "r", 0)]
)
def test_labels_that_mean_nothing_stay_at_chance(labels, metric, chance, tmp_path):
    network = Network(TwoHeads, max_epochs=8, patience=3, lr=0.02, weight_decay=0.01, device="cpu")
    network.set_params(optimizer="torch.optim.AdamW", criterion=adversarial, augment=noisy)
    network.set_params(callbacks=LRScheduler("CosineAnnealingLR", T_max=8))
    recipe = Recipe(features={"entropy": DifferentialEntropy()}, classifier=network)
    save_model(evaluate(simulated(**SIZES, effect=2, seed=99), recipe).model, tmp_path)
    recipe = recipe.with_settings({"classifier.weights": tmp_path, "classifier.freeze": "encoder.1"})
    found = [
        evaluate(simulated(**SIZES, effect=0, seed=seed), recipe, labels=labels, refit=False).metrics
        for seed in range(20)
    ]
    scores, n_significant = [each[metric] for each in found], sum(each["p_value"] < 0.05 for each in found)
    print(f"{metric} {np.mean(scores):.3f}, and {n_significant} of 20 significant")
    assert np.mean(scores) < chance + 2.5 * np.std(scores) / np.sqrt(20)
    assert n_significant <= 3


def test_the_manuals_braindecode_file_gives_what_plain_skorch_does(tmp_path):
    """Given the same folds, scaling, batches and seed. Batch norm is off, since we settle its statistics sooner."""
    braindecode = pytest.importorskip("braindecode", reason="braindecode is not installed")
    from braindecode.augmentation import AugmentedDataLoader, SmoothTimeMask

    manual = (Path(__file__).parents[1] / "docs/models.md").read_text(encoding="utf-8")
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text(manual.split('mine.yaml"\n')[1].split("```")[0])
    own = ["max_epochs=6", "patience=null", "class_weight=null", "device=cpu", "module.batch_norm=false"]
    recipe = Recipe.from_config("experiment=mine", *(f"++classifier.{each}" for each in own), config_dir=tmp_path)
    dataset = simulated(**SIZES | {"n_subjects": 4}, effect=3)
    ours = evaluate(dataset, recipe, refit=False).predictions
    options = {"seed": 0, "n_jobs": 1, "test_dataset": None, "cache_dir": None, "progress": None}
    plan = make_plan(dataset, recipe, labels=AutoLabels(), validation=LeaveSubjectOut(), **options)
    X, y = plan.task.base.X.reshape(-1, 4, 512), plan.task.y.astype(np.int64)

    class Batches:
        def __iter__(self):
            yield from (each.tolist() for each in torch.randperm(60).tensor_split(2))

    def loader(data, batch_size, **_):
        mask = SmoothTimeMask(probability=0.5, mask_len_samples=32)
        return AugmentedDataLoader(data, mask, batch_sampler=Batches(), generator=torch.Generator())

    for fold in plan.folds:
        learnt = X[fold.train]
        Z = ((X - learnt.mean(axis=(0, 2), keepdims=True)) / learnt.std(axis=(0, 2), keepdims=True)).astype("float32")
        torch.manual_seed(0)
        np.random.seed(0)  # noqa: NPY002
        module = braindecode.models.ShallowFBCSPNet(4, 2, 512, drop_prob=0.25, batch_norm=False)
        settings = {"optimizer": torch.optim.AdamW, "optimizer__weight_decay": 0.01, "lr": 0.001, "max_epochs": 6}
        settings |= {"callbacks": [LRScheduler("CosineAnnealingLR", T_max=6)], "iterator_train": loader}
        net = NeuralNet(module, nn.CrossEntropyLoss, **settings, train_split=None, verbose=0)
        theirs = net.fit(Z[fold.train], y[fold.train]).predict_proba(Z[fold.test])
        found = ours[ours["fold"] == fold.name].filter(like="score_").to_numpy()
        print(f"fold {fold.name} differs by {np.abs(found - theirs).max():.1g}")
        np.testing.assert_allclose(found, theirs, atol=1e-3)

"""Starting from weights, the leak that they can be, and the code and files that a stored run names."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

pytest.importorskip("skorch", reason="networks need the deep extra")

import safetensors.numpy

from eegaffect.datasets import from_trials, table
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Search, SessionHoldout
from eegaffect.models import Adapter
from eegaffect.report.methods import methods
from eegaffect.runs.repeating import vetted_config
from eegaffect.store.network_settings import is_stock
from eegaffect.store.run_folder import load_run
from eegaffect.store.user_code import code_of, fingerprint
from eegaffect.tracking.models import load_model, write_model_files
from tests.cli import ROOT, train
from tests.models.deep.plug_ins import Power
from tests.models.deep.test_network import Y, network, signals
from tests.models.deep.test_runs import QUICK, plug_in, trials
from tests.recipes import config, recipe
from tests.studies import quietly

pytestmark = pytest.mark.filterwarnings("ignore:Serious finding")
OWN = Power.__module__


def saved(folder, dataset, method):
    write_model_files(quietly(dataset, method, refit=True).model, folder)
    return folder


def named(some, **names):
    return [replace(each, info=replace(each.info, **{k: v(each.info) for k, v in names.items()})) for each in some]


@pytest.fixture(scope="module")
def pretrained(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("pretrained"), from_trials(trials()), plug_in(max_epochs=1))


def test_frozen_layers_keep_their_weights_and_statistics_and_a_new_head_is_named(pretrained):
    then = safetensors.numpy.load_file(pretrained / "data/eegaffect/network0.safetensors")
    fitted = network(max_epochs=2, weights=pretrained, freeze="norm").fit(signals(), Y)
    now = safetensors.numpy.load(fitted.weights_)
    assert {name for name in then if not np.array_equal(then[name], now[name])} == {"dense.weight", "dense.bias"}
    history = network(max_epochs=1, weights=pretrained).fit(signals(), np.arange(60) % 3).history_
    assert "dense.weight, dense.bias, so those start at random" in next(fitted.fit_needs().training_warnings([history]))


def test_weights_that_cannot_be_used_say_why(pretrained, tmp_path):
    safetensors.numpy.save_file({"other.weight": np.zeros(2)}, tmp_path / "other.safetensors")
    (tmp_path / "broken.safetensors").write_text("no")
    for settings, message in (
        ({"weights": tmp_path}, "holds no networks"),
        ({"weights": tmp_path / "other.safetensors"}, "it has other.weight, and the module has norm.weight"),
        ({"weights": tmp_path / "broken.safetensors"}, "is damaged"),
        ({"weights": pretrained, "freeze": ["nrom"]}, "nrom is no layer.*Choose from norm, dense"),
        ({"freeze": "norm"}, r"Give classifier\.weights"),
    ):
        with pytest.raises(EEGAffectError, match=message):
            network(**settings).fit(signals(), Y)


def test_weights_that_learnt_from_a_test_person_are_refused_under_any_name_and_in_any_copy(pretrained, tmp_path):
    copy = shutil.copy(pretrained / "data/eegaffect/network0.safetensors", tmp_path / "encoder.safetensors")
    strangers, old = trials(seed=1), trials()[5]
    known = replace(old, info=strangers[9].info, recording=old.recording.crop(0.5, 4))
    today = from_trials([*strangers[:9], known, *strangers[10:]])
    for method, search in ((plug_in(weights=copy), None), (plug_in(), Search({"classifier.weights": [str(copy)]}))):
        with pytest.raises(EEGAffectError, match=r"has learnt from recordings of s2, whom this run tests"):
            quietly(today, method, search=search)


def test_they_are_known_from_other_electrodes_too_and_strangers_there_are_said_to_be_unchecked(pretrained):
    method = plug_in("preprocess.channels=[F4]", max_epochs=1, weights=pretrained)
    with pytest.raises(EEGAffectError, match="recordings of s0, s1, s2"):
        quietly(from_trials(trials()), method)
    assert "was not checked" in " ".join(quietly(from_trials(trials(seed=1)), method).warnings)


def test_other_people_of_the_same_names_pass_and_their_run_hands_on_whom_it_started_from(pretrained, tmp_path):
    result = quietly(from_trials(trials(seed=1)), plug_in(max_epochs=1, weights=pretrained), refit=True)
    assert not [text for text in result.warnings if "not checked" in text]
    write_model_files(result.model, tmp_path)
    with pytest.raises(EEGAffectError, match="recordings of s0, s1, s2"):
        quietly(from_trials(trials()), plug_in(weights=tmp_path))


def test_an_earlier_session_is_a_leak_only_where_the_people_are_said_to_be_new(pretrained):
    dataset = from_trials([*trials(), *named(trials(seed=1), session=lambda info: "2")])
    method = plug_in(max_epochs=1, weights=pretrained)
    assert quietly(dataset, method, validation=SessionHoldout()).metrics["n_subjects"] == 3
    with pytest.raises(EEGAffectError, match="whom this run tests"):
        quietly(dataset, method)


def test_a_table_of_features_is_known_by_its_rows(tmp_path):
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), columns=list("abc"))
    rows.assign(label=np.array(["calm", "fear"])[Y], subject=np.arange(60) // 20).to_csv(
        tmp_path / "t.csv", index=False
    )
    own = ["classifier=network", f"classifier.module._target_={OWN}.Power", "classifier.max_epochs=1"]
    saved(tmp_path, table(tmp_path / "t.csv"), recipe(*own))
    with pytest.raises(EEGAffectError, match="whom this run tests"):
        quietly(table(tmp_path / "t.csv"), recipe(*own, f"classifier.weights={tmp_path}"))


def test_foreign_weights_are_said_to_be_unchecked_and_those_of_an_earlier_release_are_refused(tmp_path):
    (file := tmp_path / "foreign.safetensors").write_bytes(network(max_epochs=1).fit(signals(), Y).weights_)
    assert "was not checked" in " ".join(quietly(from_trials(trials()), plug_in(max_epochs=1, weights=file)).warnings)
    with pytest.raises(EEGAffectError, match=r"earlier release.*eegaffect repeat"):
        quietly(from_trials(trials()), plug_in(weights=ROOT / "tests/fixtures/format_2_models/eegnet"))


def test_the_fingerprint_covers_dotted_names_and_the_content_of_weights(tmp_path):
    space = {"classifier.criterion": [f"{OWN}.plain_loss"]}
    for settings in (
        network("", augment=[f"{OWN}.Noise"]),
        config("experiment=eegnet", f"classifier.optimizer={OWN}.X"),
        space,
    ):
        assert OWN in code_of(settings).digests
    file, found = tmp_path / "w.safetensors", []
    for content in ("one", "one", "other"):
        file.write_text(content)
        found.append(fingerprint(recipe("experiment=eegnet", f"classifier.weights={file}")))
    assert found[0] == found[1] != found[2]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own_way")
    (folder / "mine.py").write_text("def mirrored(X, y):\n    return -X, y\n")
    own = ["optimizer=torch.optim.AdamW", "weight_decay=0.01", "augment=mine.mirrored", "max_epochs=1"]
    own += ["callbacks={cosine:{_target_:skorch.callbacks.LRScheduler,policy:CosineAnnealingLR,T_max:2}}"]
    sizes = ["dataset.n_subjects=3", "dataset.duration=2", "n_jobs=1", "tracking.enabled=false", "hydra.run.dir=run"]
    train(folder, "--config-dir", folder, "experiment=eegnet", *QUICK, *sizes, *(f"classifier.{each}" for each in own))
    return load_run(folder / "run")


def test_the_methods_say_how_it_was_trained_and_its_model_needs_none_of_that_code(run):
    assert (
        "trained by AdamW on cross-entropy at a rate of 0.001 and a weight decay of 0.01 in batches of 32, for at most "
        "1 passes, with LRScheduler (policy = CosineAnnealingLR, T_max = 2), with training batches augmented by "
        "mine.mirrored, with early stopping on the cross-entropy of 0.2 of the training groups"
    ) in methods(run)[0]
    assert ("mine" in run.details["plug_ins"], run.details["trust"]) == (True, [])
    assert load_model(run.folder).member().decoder.classifier.augment is None


@pytest.mark.parametrize("where", ["config", "space", "chosen"])
def test_a_stored_name_runs_only_if_it_is_torchs_own_or_trusted(run, tmp_path, where):
    folder = shutil.copytree(run.folder, tmp_path / "run", ignore=shutil.ignore_patterns("model", "plug_in_code"))
    stored, details = run.config(), json.loads((folder / "run.json").read_text())
    stored["classifier"]["augment"] = None
    (folder / "config.yaml").write_text(yaml.safe_dump(stored))
    assert vetted_config(load_run(folder), ()) == stored
    if where == "config":
        stored["classifier"]["criterion"] = "absent.Loss"
    elif where == "space":
        stored["search"]["space"] = {"classifier.optimizer": ["absent.Loss"]}
    else:
        details["search"] = {"folds": {"1": {"settings": {"classifier.augment": ["absent.Loss"]}}}}
    (folder / "config.yaml").write_text(yaml.safe_dump(stored))
    changed = replace(load_run(folder), details=run.details | {"search": details["search"]})
    with pytest.raises(EEGAffectError, match=r"absent\.Loss.*--trust absent"):
        vetted_config(changed, ())
    assert vetted_config(changed, ["absent"]) == stored


def test_what_unpickles_downloads_or_writes_is_not_among_torchs_own():
    unsafe = ["torch.load", "torch.hub.load", "torch.os.system", "torch.nn.Module.load", "skorch.callbacks.Checkpoint"]
    assert not any(map(is_stock, unsafe))


def test_a_model_that_trains_again_to_predict_runs_no_named_code():
    adapted = Adapter(network()).around(network(criterion="absent.Loss")).fit(np.zeros((60, 3)), Y)
    with pytest.raises(EEGAffectError, match=r"cannot run absent\.Loss"):
        adapted.predict(np.zeros((2, 3)))

"""The options in `conf/` against the methods that they name, and against what was released."""

import json
import re
from dataclasses import MISSING, fields, is_dataclass
from inspect import Parameter, signature
from pkgutil import resolve_name

import pytest
import yaml
from omegaconf import OmegaConf

from eegaffect import Recipe, evaluate
from eegaffect.errors import EEGAffectError, EEGAffectWarning
from eegaffect.evaluation import Search
from eegaffect.models import FamilyEnsemble, FamilyRidge
from eegaffect.runs.composing import composer
from eegaffect.runs.overrides import tidy_all
from eegaffect.runs.sweeps import as_released
from eegaffect.settings.config import CONF_DIR, default_config
from eegaffect.store.specs import describe
from tests.cli import ROOT, train
from tests.recipes import config

RELEASED = json.loads((ROOT / "tests/fixtures/released_options.json").read_text())
FIRST_BEST = RELEASED.pop("0.1 experiment=best")


def specs(node):
    if isinstance(node, dict):
        yield from [node] * str(node.get("_target_")).startswith("eegaffect.")
        for child in node.values():
            yield from specs(child)


def flat(node, prefix=""):
    for key, value in node.items():
        yield from flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def defaults_of(method):
    if is_dataclass(method):
        made = {each.name: each.default_factory() for each in fields(method) if callable(each.default_factory)}
        return describe({each.name: each.default for each in fields(method) if each.default is not MISSING} | made)
    found = signature(method).parameters.values()
    return describe({each.name: each.default for each in found if each.default is not Parameter.empty})


# The file that names a method holds its defaults. Presets extend it, or are named for a paper.
FILES = {path: yaml.safe_load(path.read_text()) for path in sorted(CONF_DIR.glob("*/*.yaml"))}
METHODS = {f"{path.parent.name}={path.stem}": spec for path, text in FILES.items() for spec in specs(text)}


@pytest.mark.parametrize("option", METHODS)
def test_a_methods_defaults_are_those_of_its_file_and_every_key_has_a_rule(option):
    if ".deep." in (target := METHODS[option]["_target_"]):
        pytest.importorskip("skorch", reason="networks need the deep extra")
    root, method = default_config(), resolve_name(target)
    given = {
        key: value for key, value in METHODS[option].items() if key not in ("_target_", "defaults", "module", "adapter")
    }
    given = {key: root[value[2:-1]] if str(value).startswith("${") else value for key, value in given.items()}
    assert {key: defaults_of(method)[key] for key in given} == given
    if not option.startswith("preprocess"):
        assert set(given) - set(getattr(method, "key_rules", {})) <= {"bands", "variables"}


def test_pythons_defaults_for_a_run_are_the_command_lines():
    root = default_config()
    assert describe(Recipe()) == describe(Recipe.from_config())
    assert defaults_of(Search) == root["search"] | {"storage": None, "name": ""}
    assert defaults_of(evaluate)["seed"] == root["seed"]
    assert describe(Recipe.from_config("classifier=svm_poly", "classifier.kernel=rbf")) == describe(Recipe())


@pytest.mark.slow
def test_every_released_option_keeps_its_keys_and_their_values():
    with composer() as compose:
        for option, then in [*RELEASED.items(), ("experiment=best_v1", FIRST_BEST)]:
            now = dict(flat(OmegaConf.to_container(compose.compose([option] * bool(option)))))
            # The first range of gamma took no account of the features, and often gave a constant model.
            corrected = {key: now[key] for key in then if re.fullmatch(r"search\.space\..*gamma\.(low|high)", key)}
            assert {key: now.get(key, "gone") for key in then} == then | corrected, option


@pytest.mark.slow
def test_every_key_of_the_first_best_can_still_be_given_with_it():
    only_then = {key: value for key, value in FIRST_BEST.items() if key not in RELEASED["experiment=best"]}
    overrides = [f"{key}={value}".replace(" ", "") for key, value in only_then.items() if "_target_" not in key]
    assert len(overrides) == 21
    with composer() as compose:
        for given in (overrides, overrides[:1], ["search.space.features.aperiodic.segment=[1,2]"]):
            heard = []
            found = as_released(compose, tidy_all(["experiment=best", *given]), False, heard.append)
            assert found == tidy_all(["experiment=best_v1", *given])
            assert "Running experiment=best_v1" in heard[0]


@pytest.mark.slow
def test_best_gives_way_to_best_v1_only_where_it_must(tmp_path):
    assert (
        Recipe.from_config("experiment=best", "classifier.C=2").classifier.get_params() == FamilyRidge(2).get_params()
    )
    with pytest.warns(EEGAffectWarning, match="best_v1"):
        assert isinstance(Recipe.from_config("experiment=best", "classifier.svm=false").classifier, FamilyEnsemble)
    with pytest.raises(EEGAffectError, match=r"classifier\.svm=3 is not valid"):
        Recipe.from_config("experiment=best", "classifier.svm=3")
    with pytest.raises(EEGAffectError, match=r"classifier has C, class_weight\."):
        Recipe.from_config("experiment=best", "classifier.depth=3")
    done = train(tmp_path, "-m", "experiment=best", "features.aperiodic.segment=1,2", "--cfg", "job")
    assert done.stdout.count("FamilyEnsemble") == 2
    assert done.stderr.count("warning: Running experiment=best_v1") == 1


def test_a_recipe_comes_from_a_composed_config_even_inside_another_hydra_program():
    earlier = {key: value for key, value in config("features=lpc").items() if key != "classifier_input"}
    with composer() as theirs:
        assert describe(Recipe.from_config("features=lpc")) == describe(Recipe.from_config(OmegaConf.create(earlier)))
        assert theirs.compose([]).seed == 0
    with pytest.raises(EEGAffectError, match="no part of a recipe"):
        Recipe.from_config("validation=trial_kfold")

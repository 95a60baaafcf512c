"""From a plain config to the library's objects."""

import re
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, cast

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from omegaconf import OmegaConf

from eegaffect.configuration.composing import Configs, composer, tidy_all
from eegaffect.errors import EEGAffectError, install_advice
from eegaffect.settings.config import LATER_KEYS, check_config, require_arguments, spell_out, without_name
from eegaffect.store.network_settings import TRAINING_KEYS
from eegaffect.store.specs import with_config
from eegaffect.store.trust import make_importable


def build(key: str, spec: Mapping[str, Any] | None) -> Any:
    """The object that `spec` describes, or None for an empty option."""
    if not spec:
        return None
    if "_target_" not in spec:
        raise EEGAffectError(f"{key} has keys but no _target_. Choose an option first, with {key}=OPTION.")
    spec = without_name(key, spec)
    target = _imported(key, spec["_target_"])
    require_arguments(key, spec, target)
    if isinstance(module := spec.get("module"), Mapping) and "_target_" in module:
        require_arguments(f"{key}.module", module, _imported(f"{key}.module", module["_target_"]))
    if "skada." in str(spec.get("adapter")) and not find_spec("skada"):
        raise EEGAffectError(f"{key}=skada needs skada. {install_advice('adaptation')}")
    # A network makes these anew in each fit, under its seed.
    unmade = {own: spec[own] for own in TRAINING_KEYS if own in spec and hasattr(target, "for_ratings")}
    try:
        built = instantiate({own: spec[own] for own in spec if own not in unmade}, _convert_="all")
    except InstantiationException as error:
        if isinstance(error.__cause__, EEGAffectError | OSError):
            raise error.__cause__ from None
        raise EEGAffectError(f"{key} cannot be made: {error.__cause__ or error}. Check its keys.") from error
    built = built.set_params(**unmade) if unmade else built
    return with_config(built, spec) if key.startswith("features.") else built


def _imported(key: str, name: str) -> Any:
    """An `OSError` is a compiled library that does not load."""
    try:
        return resolve_name(name)
    except (ImportError, AttributeError, OSError) as error:
        fault = f"{key}._target_={name} cannot be imported ({error.__cause__ or error})."
        raise EEGAffectError(f"{fault} Put its module in the folder given to --config-dir, or install it.") from error


def recipe_steps(config: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a `Recipe`."""
    steps = {key: (LATER_KEYS | dict(config))[key] for key in ("class_weight", "electrodes", "classifier_input")}
    steps["features"] = {name: build(f"features.{name}", spec) for name, spec in config["features"].items()}
    groups = ("preprocess", "smoothing", "alignment", "selection", "classifier")
    return steps | {group: build(group, config.get(group)) for group in groups}


def recipe_config(config: Sequence[str | Mapping[str, Any]], config_dir: Path | str | None) -> Mapping[str, Any]:
    """From the arguments of `Recipe.from_config`."""
    if len(config) == 1 and isinstance(config[0], Mapping):
        if config_dir is not None:
            make_importable(Path(config_dir))
        plain: Any = OmegaConf.to_container(OmegaConf.create(cast(Any, config[0])), resolve=True)
        spell_out(plain)
        check_config(plain)
        return plain
    overrides = tidy_all(list(map(str, config)))
    for override in overrides:
        if (group := re.split("[.=@]", override.lstrip("+~"))[0]) in ("dataset", "labels", "validation", "search"):
            raise EEGAffectError(f"{override} is no part of a recipe. Leave it out, and give {group} to evaluate.")
    with composer(Configs(None if config_dir is None else str(config_dir))) as compose:
        return compose.job(overrides).config

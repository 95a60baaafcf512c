"""Which code a config would run."""

import sys
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from eegaffect.errors import EEGAffectError
from eegaffect.settings.config import own_targets
from eegaffect.store.run_folder import CONFIG, Run
from eegaffect.store.trust import require_trusted, trust_entry

_IN_A_MODEL = ("features", "selection", "classifier")


def vetted_config(run: Run, trust: Collection[str]) -> dict[str, Any]:
    """The only way from a stored config to objects. It is judged as the tree that Hydra would build from."""
    origin = run.folder / CONFIG
    try:
        tree = OmegaConf.create(run.config())
        require_trusted(set(_targets(tree, str(origin))) - own_targets(), trust, origin)
    except OmegaConfBaseException as error:
        raise EEGAffectError(f"{origin} is damaged: {str(error).splitlines()[0]}. Copy it again.") from error
    plain: Any = OmegaConf.to_container(tree)
    return plain


def _targets(node: Any, origin: str) -> Iterator[str]:
    if not isinstance(node, DictConfig | ListConfig):
        return
    for key in list(node) if isinstance(node, DictConfig) else range(len(node)):
        # Asked before the value is read, since reading it would call the resolver.
        if OmegaConf.is_interpolation(node, key):
            raise EEGAffectError(
                f"{origin} holds an interpolation at {key!s}, which a stored config never does. Remove it."
            )
        child = node[key]
        if key == "_target_":
            yield str(child)
        yield from _targets(child, origin)


def plug_ins_to_trust(config: Mapping[str, Any]) -> list[str]:
    """What `--trust` needs for the model of a run that this process has just made."""
    targets = set(_targets(OmegaConf.create({group: config[group] for group in _IN_A_MODEL}), CONFIG))
    modules = {target.rpartition(".")[0] for target in targets if not target.startswith(("eegaffect.", "sklearn."))}
    return sorted(trust_entry(sys.modules[name]) if name in sys.modules else name for name in modules)

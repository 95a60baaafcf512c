"""The code and the files that a network's settings name, in a config or a description. Nothing here imports them."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from eegaffect.store.specs import PATH

TRAINING_KEYS = ("optimizer", "criterion", "callbacks", "augment")
"""They name code that runs in training, and never in a saved model."""

# Not all of torch and skorch, which can also unpickle, download and write files.
_STOCK = re.compile(
    r"torch\.(nn|optim)\.[A-Z]\w+|torch\.optim\.lr_scheduler\.(\w+LR|ReduceLROnPlateau|CosineAnnealingWarmRestarts)"
    r"|skorch\.callbacks\.(LRScheduler|WarmRestartLR|EarlyStopping|GradientNormClipping|Freezer|Unfreezer)"
)


def _leaves(node: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each text with the keys above it, of which a search may have joined several by dots."""
    if isinstance(node, Mapping):
        for key, child in node.items():
            yield from _leaves(child, path if key == PATH else (*path, *str(key).split(".")))
    elif isinstance(node, list | tuple):
        for child in node:
            yield from _leaves(child, path)
    elif isinstance(node, str) and path:
        yield path, node


def training_names(node: Any) -> set[str]:
    """The dotted names under the `TRAINING_KEYS`. A forest's `criterion`, such as gini, is none."""
    return {
        text
        for path, text in _leaves(node)
        if "." in text and {*path} & {*TRAINING_KEYS} and path[-1] in ("_target_", *TRAINING_KEYS)
    }


def is_stock(name: str) -> bool:
    """Whether it is one of torch's or skorch's own parts for training, which need no trust."""
    return bool(_STOCK.fullmatch(name))


def weight_files(location: Path | str) -> list[Path]:
    """A safetensors file, or those of a run or a model."""
    path = Path(location).expanduser()
    if path.suffix == ".safetensors":
        return [path] if path.is_file() else []
    return sorted(file for within in ("model/", "") for file in path.glob(f"{within}data/eegaffect/*.safetensors"))


def weights_named(node: Any) -> list[Path]:
    """The files of each key `weights`, at any depth."""
    return [file for path, text in _leaves(node) if path[-1] == "weights" for file in weight_files(text)]

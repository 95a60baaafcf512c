"""The check that lets a stranger's forest be opened: scikit-learn follows a tree's indices without looking at them."""

from typing import Any

import numpy as np

from eegaffect.store.specs import import_path

TREE_TYPES = _TREE, _BOOSTED = (
    "sklearn.tree._tree.Tree",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
)


def require_sound_trees(decoders: Any) -> None:
    """Raise a ValueError if a branch leads backwards, out of its tree, or to a column that there is not."""
    waiting, seen = [(decoders, 0)], set()
    while waiting:
        held, n_columns = waiting.pop()
        if isinstance(held, type) or (id(held), n_columns) in seen:
            continue
        seen.add((id(held), n_columns))
        if (kind := import_path(type(held))) in TREE_TYPES:
            if not (_is_sound(held, n_columns) if kind == _TREE else _is_sound_boosted(held.nodes, n_columns)):
                raise ValueError("one of its trees is malformed")
        elif isinstance(held, list | tuple | dict) or getattr(held, "dtype", None) == np.dtype(object):
            items = held.values() if isinstance(held, dict) else held.flat if isinstance(held, np.ndarray) else held
            waiting += [(each, n_columns) for each in items]
        elif hasattr(held, "__dict__"):
            waiting.append((vars(held), int(vars(held).get("n_features_in_", n_columns))))


def _is_sound(tree: Any, n_columns: int) -> bool:
    if not 0 < tree.node_count <= tree.capacity:
        return False
    return _leads_on(tree.children_left != -1, tree.children_left, tree.children_right, tree.feature, n_columns)


def _is_sound_boosted(nodes: Any, n_columns: int) -> bool:
    sound = _leads_on(nodes["is_leaf"] == 0, nodes["left"], nodes["right"], nodes["feature_idx"], n_columns)
    return sound and len(nodes) > 0 and not nodes["is_categorical"].any()


def _leads_on(branches: Any, left: Any, right: Any, column: Any, n_columns: int) -> bool:
    onwards = (np.minimum(left, right) > np.arange(len(left))) & (np.maximum(left, right) < len(left))
    return bool((onwards & (column >= 0) & (column < n_columns))[branches].all())

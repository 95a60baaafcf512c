"""What is checked when a model is opened: that it still computes the same, and that its trees are sound."""

import io
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegaffect.arrays import FloatArray
from eegaffect.errors import EEGAffectError
from eegaffect.features.body import of_the_body, probe_sensors
from eegaffect.models.member import Member
from eegaffect.models.trained import Model
from eegaffect.store.specs import digest, import_path
from eegaffect.trial import Recording

PROBES = "probes.npz"
_TOLERANCE, _SMALLEST = 1e-3, 1e-9
_SFREQ, _SECONDS = 128.0, 4.0
_TREE, _BOOSTED = "sklearn.tree._tree.Tree", "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor"
TREE_TYPES = (_TREE, _BOOSTED)


def probes_of(model: Model) -> bytes:
    """Made-up inputs with the model's answers: rows try the classifier, and a signal tries the filters and features."""
    arrays: dict[str, FloatArray] = {}
    for number, member in enumerate(model.members.values()):
        if member.probe_rows is not None:
            arrays |= {f"rows{number}": member.probe_rows, f"answers{number}": _answers(member, member.probe_rows)}
    for number, member in _with_distinct_features(model):
        with suppress(EEGAffectError):
            arrays[f"features{number}"] = _features(member)
    np.savez(file := io.BytesIO(), **arrays)  # type: ignore[arg-type]
    return file.getvalue()


def checked(model: Model, data: Path, changes: str) -> Model:
    """The model with its probes, and a warning if our features differ. `changes` says which packages have changed."""
    origin = data.parent.parent
    remedy = "Install the versions in its requirements.txt, or train it again with eegaffect repeat."
    if not (data / PROBES).exists():
        doubt = f"{origin} holds no stored answers to check, and {changes}. Its labels may differ. {remedy}"
        return replace(model, warnings=(doubt,) if changes else ())
    with np.load(data / PROBES, allow_pickle=False) as file:
        stored = dict(file)
    since, members = f" Since it was saved, {changes}." * bool(changes), {}
    for number, (name, member) in enumerate(model.members.items()):
        members[name] = replace(member, probe_rows=(rows := stored.get(f"rows{number}")))
        if rows is not None and (fault := _fault(member, rows, stored[f"answers{number}"])):
            raise EEGAffectError(
                f"{origin} no longer gives the answers that it was saved with: {fault}.{since} {remedy}"
            )
    for number, member in _with_distinct_features(model):
        then = stored.get(f"features{number}")
        if then is None and of_the_body(member.features):
            doubt = f"{origin} was trained before the heart's and skin's features were corrected, so its labels may be"
            return replace(model, members=members, warnings=(f"{doubt} wrong. Train it again with eegaffect repeat.",))
        if then is not None and (column := _changed_column(member, then)):
            doubt = f"{origin} no longer computes {column} as it did in training, so its labels may be wrong.{since}"
            has_plug_in = not all(import_path(type(each)).startswith("eegaffect.") for each in member.features.values())
            if has_plug_in and _is_repeatable(member):
                raise EEGAffectError(f"{doubt} Restore the plug-in's code and the files that it reads. {remedy}")
            return replace(model, members=members, warnings=(f"{doubt} {remedy}",))
    return replace(model, members=members, warnings=())


def _answers(member: Member, rows: FloatArray) -> FloatArray:
    """Uncalibrated, since a model at chance calibrates every answer to the same."""
    decoders = [member.decoder, *([member.adaptable.group] if member.adaptable else [])]
    return np.vstack([each.outputs(rows, np.zeros(len(rows), dtype=np.intp)) for each in decoders])


def _fault(member: Member, rows: FloatArray, then: FloatArray) -> str | None:
    try:
        now = _answers(member, rows)
    except (AttributeError, TypeError, ValueError, LookupError) as error:
        return f"it fails ({error})"
    # Scores as logarithms, which still differ where a sure model says 0 and 1.
    one, other = (now, then) if now.shape[1] == 1 else (np.log(now + _SMALLEST), np.log(then + _SMALLEST))
    same = np.allclose(one, other, rtol=_TOLERANCE, atol=5 * _TOLERANCE)
    return None if same else f"its scores have moved by up to {np.abs(now - then).max():.2g}"


def _changed_column(member: Member, then: FloatArray) -> str | None:
    try:
        now = _features(member)
    except EEGAffectError:
        return "its features"
    if now.shape != then.shape:
        return "its features"
    off = ~np.isclose(now, then, rtol=_TOLERANCE, atol=_TOLERANCE * np.median(np.abs(then)))
    return member.columns[off.any(axis=0).argmax()] if off.any() else None


def _is_repeatable(member: Member) -> bool:
    """A plug-in that draws random numbers never gives its stored answers, and has not changed for that."""
    with suppress(EEGAffectError):
        return _changed_column(member, _features(member)) is None
    return True


def _with_distinct_features(model: Model) -> Iterable[tuple[int, Member]]:
    numbered = reversed(list(enumerate(model.members.values())))
    return {digest(member.preprocess, member.columns): (number, member) for number, member in numbered}.values()


def _features(member: Member) -> FloatArray:
    """ICA on noise has no stable answer, so eyes are left alone."""
    steps = member.preprocess
    sfreq, seconds = steps.sfreq or _SFREQ, steps.crop or steps.window or _SECONDS
    # This generator's numbers are the same in every version of NumPy.
    noise = np.random.RandomState(0).randn(2, len(member.channels), round((seconds + 1) * sfreq))
    signal, rest = (Recording(10 * each + each.cumsum(axis=1) / 2, sfreq, member.channels) for each in noise)
    signal = replace(signal, sensors=probe_sensors(signal.duration))
    lenient = replace(steps, eye_artefacts=None, max_peak_to_peak=None, min_peak_to_peak=None, max_muscle=None)
    return replace(member, preprocess=lenient).extract(signal, [rest]).X


def require_sound_trees(decoders: Any) -> None:
    """Raise a ValueError if a branch leads backwards, out of its tree, or to a column that there is not.

    scikit-learn follows a tree's indices without looking at them, and the forest may be a stranger's.
    """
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

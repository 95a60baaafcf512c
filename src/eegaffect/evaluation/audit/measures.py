"""What is known of each trial apart from its brain signal: the inputs of the controls."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray
from eegaffect.channels import canonical, mirrored_pairs, positions
from eegaffect.evaluation.protocols import natural_order
from eegaffect.features.epochs import POWER_FLOOR
from eegaffect.preprocess.eyes import FRONTAL_GROUPS

Measures = dict[str, pd.DataFrame]
"""For each kind of control that the data allows: a row for each trial, by key, and a column for each measure."""

_SAME_LENGTH = 0.02
_TEMPLES = re.compile(r"(T|FT|TP)(7|8|9|10)|F(7|8|9|10)")
_NECK = re.compile(r"(O|I|CB)(\d|z)|P(O?9|O?10)")
_NEIGHBOURS = 4
# In log power. Within a factor of two of its neighbours, an electrode is as good as they are.
_ORDINARY = np.log(2)
_FURTHEST = np.log(1000)


def design_measures(trials: pd.DataFrame, in_order: bool, crop: float | None = None) -> Measures:
    """Those that need no EEG."""
    files = trials["file"].where(trials["start"].notna(), "")
    lengths = {"trial": np.minimum(trials["duration"], crop or np.inf), "epoch": trials["epoch_duration"]}
    lengths = {name: own.to_numpy(float) for name, own in lengths.items() if own.notna().all()}
    measures = {
        "stimulus": {"stimulus": pd.factorize(trials["stimulus"])[0]},
        "duration": {name: np.round(own, 2) for name, own in lengths.items() if np.ptp(own) > _SAME_LENGTH * max(own)},
        "order": _places(trials, files) if in_order else {},
    }
    if (trials["block"].groupby([trials["subject"], files]).nunique() > 1).groupby(level=0).sum().max() > 1:
        measures["block"] = {"file": pd.factorize(files)[0]}
    return _tables(measures, trials)


def signal_measures(
    trials: pd.DataFrame, every: Sequence[str], electrodes: Sequence[str] | None, baselines: bool
) -> Measures:
    """Those of the artefacts at `electrodes`, or at `every` one; and with `baselines`, which one each trial has."""
    if "artefacts" not in trials:
        return {}
    channels = list(electrodes or every)
    power = np.array(trials["artefacts"].tolist())[..., [every.index(name) for name in channels]]
    measures = {"artefact": _regions(power, channels), "channel": _outliers(power, channels)}
    # A repair takes the noise away, but leaves an electrode that is a sum of the others, which a model can tell.
    mended = np.array([[name in own for name in channels] for own in trials["repaired"]], float)
    measures["channel"] |= {f"a repair at {name}": column for name, column in zip(channels, mended.T, strict=True)}
    measures["channel"]["a repair at one electrode or another"] = mended.max(axis=1)
    if baselines:
        codes = pd.factorize(trials["baseline_signature"].map(np.ndarray.tobytes))[0]
        if trials["subject"].nunique() <= codes.max() < len(codes) - 1:
            measures["baseline"] = {"baseline": codes}
    return _tables(measures, trials)


def _tables(measures: dict[str, dict], trials: pd.DataFrame) -> Measures:
    """Without the measures that are the same for every trial."""
    varying = {kind: {name: own for name, own in each.items() if np.ptp(own)} for kind, each in measures.items()}
    return {kind: pd.DataFrame(each, trials["key"].to_numpy(), dtype=float) for kind, each in varying.items() if each}


def _places(trials: pd.DataFrame, files: pd.Series) -> dict[str, FloatArray]:
    """A session's trials go by their numbers or else their rows, and those of one file by their onsets."""
    sessions = [trials["subject"], trials["session"]]
    numbers = pd.to_numeric(trials["trial"], errors="coerce")
    numbered = numbers.notna().groupby(sessions).transform("all")
    place = numbers.where(numbered, trials["record"]).groupby(sessions).rank(method="first").to_numpy(copy=True)
    starts = trials["start"].fillna(0.0).to_numpy()
    for (*_, file), rows in trials.groupby([*sessions, files]).indices.items():
        if file and np.ptp(starts[rows]):
            place[rows[np.argsort(starts[rows], kind="stable")]] = np.sort(place[rows])
    names = sorted(trials["session"].unique(), key=natural_order)
    session = trials["session"].map(names.index).groupby(trials["subject"]).rank(method="dense").to_numpy()
    sizes = trials["record"].groupby(sessions).transform("size").to_numpy()
    places = {"place": place}
    if np.ptp(sizes):
        places["share of the session"] = place / sizes
    if np.ptp(session):
        places |= {"session": session, "place over all sessions": session * sizes.max() + place}
    return places


def _regions(power: FloatArray, channels: Sequence[str]) -> dict[str, FloatArray]:
    """Mean log power near the eyes, near the muscles of jaw and neck, and elsewhere. Dead electrodes do not count."""
    power = np.where(power > np.log(POWER_FLOOR) + 1, power, np.median(power, axis=-1, keepdims=True))
    eyes = next(filter(None, ([name for name in channels if name in group] for group in FRONTAL_GROUPS)), [])
    temples = [name for name in channels if _TEMPLES.fullmatch(name) and name not in eyes]
    neck = [name for name in channels if _NECK.fullmatch(name)]
    rest = [name for name in channels if name not in (*eyes, *temples, *neck)]
    regions = {
        "slow waves at the forehead, as from blinks": (0, eyes),
        "slow waves at the temples, as from eye movements": (0, temples),
        "slow waves over the scalp, as from movement": (0, rest + neck),
        "fast activity at the forehead, as from frowning": (1, eyes),
        "fast activity at the temples, as from the jaw": (1, temples),
        "fast activity at the back of the head, as from the neck": (1, neck),
        "fast activity over the scalp, as from muscle": (1, rest),
    }
    return {name: power[:, band, np.isin(channels, own)].mean(axis=1) for name, (band, own) in regions.items() if own}


def _outliers(power: FloatArray, channels: Sequence[str]) -> dict[str, FloatArray]:
    """How far each electrode stands out from its neighbours and its mirror image, which blinks and jaws share."""
    if len(channels) < 2:
        return {}
    places = positions(channels) if all(map(canonical, channels)) else np.arange(len(channels))[:, None]
    nearest = np.linalg.norm(places[:, None] - places, axis=-1).argsort(axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1]
    around = np.median(power[..., nearest], axis=-1)
    opposite = around.copy()
    for left, right in mirrored_pairs(channels):
        pair = [channels.index(left), channels.index(right)]
        opposite[..., pair] = power[..., pair[::-1]]
    excesses = {"noise": power - np.maximum(around, opposite), "silence": np.minimum(around, opposite) - power}
    measures: dict[str, FloatArray] = {}
    for fault, excess in excesses.items():
        for band, own in zip(("slow", "fast"), np.clip(excess - _ORDINARY, 0, _FURTHEST).swapaxes(0, 1), strict=True):
            sign = f"{band} noise" if fault == "noise" else f"a lack of {band} signal"
            measures |= {f"{sign} at {name}": column for name, column in zip(channels, own.T, strict=True)}
            measures[f"{sign} at one electrode or another"] = own.max(axis=1)
    return measures

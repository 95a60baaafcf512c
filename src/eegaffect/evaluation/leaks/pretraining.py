"""What a network's weights have learnt from. Their file says so itself, so that a copy of it does too."""

import base64
import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.arrays import BoolArray, IntArray
from eegaffect.assessment.split import Split
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.folds import FinalFit
from eegaffect.evaluation.fitting.task import Samples
from eegaffect.evaluation.leaks.likeness import groups_of
from eegaffect.features.extraction.signature import find_copies
from eegaffect.shell import some
from eegaffect.store.network_settings import weights_named
from eegaffect.store.specs import describe

_KEY = "eegaffect_trained_on"
_LANDMARK = np.dtype([("time", "<f4"), ("bits", "<u4", 2)])
# safetensors takes a header of 100 MB at most.
_MOST_LANDMARKS = 2**21
_FEWEST_LANDMARKS = 3
_UNITS = {"subject": ["subject"], "session": ["subject", "session"], "block": ["block"]}


def kept_for_prediction(final: FinalFit, samples: Samples, rows: IntArray) -> FinalFit:
    """A copy whose networks have no training settings, and whose weights name the `rows` that they learnt from."""
    if not final.decoder.head_.networks():
        return final
    import safetensors.numpy

    earlier = [_read(file) for file in weights_named(describe(final.decoder.classifier))]
    learnt = set(samples.records[rows])
    trials = samples.trials.iloc[sorted(learnt)]
    signatures = [each[: _MOST_LANDMARKS // len(trials)] for each in _signatures(trials)]
    own = {"signatures": [_as_text(each) for each in signatures if len(each) >= _FEWEST_LANDMARKS]}
    own["digests"] = [each for record, each in _digests(samples) if record in learnt]
    own["channels"] = [_channels(samples)]
    note: dict[str, Any] = {key: sorted({*own[key]}.union(*(each[key] for each in earlier))) for key in own}
    note["complete"] = len(own["signatures"]) == len(trials) and all(each["complete"] for each in earlier)
    # The memo has each copy, wherever in the decoders it lies.
    copies: dict[int, Any] = {}
    final = deepcopy(final, copies)
    for network in [each for each in copies.values() if hasattr(each, "forget_training")]:
        network.forget_training()
        if hasattr(network, "weights_"):
            network.weights_ = safetensors.numpy.save(
                safetensors.numpy.load(network.weights_), {_KEY: json.dumps(note)}
            )
    return final


def check_pretraining(samples: Samples, split: Split, *settings: Any) -> Iterator[str]:
    """Raise if weights that the `settings` name have learnt from what a fold tests. Warn where that cannot be told."""
    for file in dict.fromkeys(weights_named(describe(settings))):
        note = _read(file)
        seen = _seen(samples, note)
        tested = np.isin(samples.trials["record"], samples.records[np.concatenate([f.test for f in split.folds])])
        # Where the test people are said to be new, any recording of theirs will do.
        unit = next((_UNITS[name] for name in _UNITS if name in split.new), ["record"])
        leaks = tested & pd.Series(seen).groupby([samples.trials[name] for name in unit]).transform("any").to_numpy()
        if leaks.any():
            people = samples.trials["subject"][leaks].unique()
            example = samples.trials["name"][seen & samples.trials["subject"].isin(people)].iloc[0]
            raise EEGAffectError(
                f"classifier.weights: {file} has learnt from recordings of {some(people)}, whom this run tests, so its "
                f"score would be too high. One is {example}. "
                "Leave those people out of this run or of that one, with dataset.subjects=[...]."
            )
        is_comparable = note["complete"] and note["channels"] == [_channels(samples)]
        if not is_comparable or min(map(len, _signatures(samples.trials[tested]))) < _FEWEST_LANDMARKS:
            yield (
                f"What {file} has learnt from was not checked, since that takes signatures of the same electrodes "
                "from both runs. If it includes the test people, the score is too high. Make sure that it does not."
            )


def _read(file: Path) -> dict[str, Any]:
    import safetensors

    try:
        with safetensors.safe_open(file, "numpy") as opened:
            text = (opened.metadata() or {}).get(_KEY)
        if text:
            return json.loads(text)
    except (safetensors.SafetensorError, ValueError) as error:
        raise EEGAffectError(f"classifier.weights: {file} is damaged ({error}). Copy it again.") from error
    if file.resolve().parent.match("data/eegaffect"):
        fault = f"{file} is from an earlier release, which did not note whose recordings a network learnt from."
        raise EEGAffectError(f"classifier.weights: {fault} Make its run again with eegaffect repeat, and give that.")
    return {"signatures": [], "digests": [], "channels": [], "complete": False}


def _seen(samples: Samples, note: dict[str, Any]) -> BoolArray:
    """For each trial, whether it is among those of the note, under any name."""
    own = _signatures(samples.trials)
    stored = [np.frombuffer(base64.b64decode(text), _LANDMARK) for text in note["signatures"]]
    pairs = find_copies([*own, *(np.column_stack([each["time"], each["bits"]]).astype(float) for each in stored)])
    linked = groups_of(pairs, len(own) + len(stored))
    seen = np.isin(linked[: len(own)], linked[len(own) :])
    digests = set(note["digests"])
    seen[[record for record, each in _digests(samples) if each in digests]] = True
    return seen


def _signatures(trials: pd.DataFrame) -> Sequence[Any]:
    return trials["signature"].tolist() if "signature" in trials else [np.empty((0, 3))] * len(trials)


def _as_text(signature: Any) -> str:
    packed = np.empty(len(signature), _LANDMARK)
    packed["time"], packed["bits"] = signature[:, 0], signature[:, 1:]
    return base64.b64encode(packed.tobytes()).decode()


def _channels(samples: Samples) -> str:
    return " ".join(sorted(samples.channels))


def _digests(samples: Samples) -> Iterator[tuple[int, str]]:
    """Of exact values, each with its record: ready-made rows, or the ends of each recorded channel.

    A table has no signature, and a recording's changes with the electrodes that a run keeps.
    """
    pieces: Iterable[Any] = () if samples.likeness is None else zip(samples.records, samples.likeness, strict=True)
    if "edges" in samples.trials:
        ends = enumerate(samples.trials["edges"])
        pieces = ((record, row) for record, own in ends if own.size for row in own.reshape(-1, own.shape[-1]))
    for record, row in pieces:
        # A flat stretch, or a row of coarse values, may be anyone's.
        if len(np.unique(row)) > max(2, len(row) / 2):
            yield record, hashlib.sha256(row.astype(np.float32).tobytes()).hexdigest()[:16]

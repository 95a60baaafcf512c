"""A dataset of trials that a Python caller already holds."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from eegaffect.channels import canonical
from eegaffect.datasets.names import no_labels, require_no_slips
from eegaffect.datasets.ratings import scale_ends
from eegaffect.errors import EEGAffectError
from eegaffect.store.specs import digest
from eegaffect.trial import Dataset, Recording, Source, Trial


def from_trials(trials: Iterable[Trial], scale: tuple[float, float] | None = None, name: str = "trials") -> Dataset:
    """A dataset of trials that are in memory.

    Parameters
    ----------
    trials : iterable of Trial
        EEG in µV, with a label or ratings.
    scale : (float, float), optional
        The ends of the rating scale. 1 to 9 by default, if the ratings bear that out.
    name : str, default="trials"
        What reports call it.

    Returns
    -------
    Dataset
        Labelled by the trials' own classes if they have any, else by valence, else by their first rating.

    Examples
    --------
    >>> import numpy as np
    >>> from eegaffect.trial import Recording, Trial, TrialInfo
    >>> recording = Recording(np.random.default_rng(0).normal(0, 10, (2, 1280)), 128, ("F3", "F4"))
    >>> from_trials([Trial(TrialInfo("anna", "1", label="calm"), recording)]).read_channels()
    ('F3', 'F4')
    """
    sources, seen, trials = [], set(), list(trials)
    missing = no_labels(str(trial.info.label) for trial in trials if trial.info.label is not None)
    for trial in trials:
        info = replace(trial.info, label=None) if str(trial.info.label) in missing else trial.info
        where = f"subject {info.subject}, session {info.session}, trial {info.trial}"
        if where in seen:
            raise EEGAffectError(f"{where} is given twice. Give each trial of a session its own name.")
        seen.add(where)
        baseline = trial.baseline and _checked(trial.baseline, where)
        checked = replace(trial, info=info, recording=_checked(trial.recording, where), baseline=baseline)
        sources.append(Source(where, partial(list, [checked]), partial(signal_digest, checked), infos=(info,)))
    infos = [info for source in sources for info in source.infos or ()]
    labels = [None if info.label is None else str(info.label) for info in infos]
    require_no_slips(labels, [source.name for source in sources])
    rated = dict.fromkeys(key for info in infos for key in (*info.traces, *info.ratings))
    ratings = sorted(rated, key=lambda key: key.lower() != "valence")
    given = not ratings or any(info.label is not None for info in infos)
    labelling = "given" if given else ratings[0]
    return Dataset(name, tuple(sources), labelling, scale_ends(scale), scale_known=scale is not None)


def signal_digest(trial: Trial) -> str:
    """Of everything in a trial that its features can depend on."""
    total = hashlib.sha256(str(trial.start).encode())
    for recording in filter(None, (trial.recording, trial.baseline)):
        total.update(digest(recording.sfreq, recording.channels, recording.data.shape).encode())
        # Only where there are any, so that stored runs of other trials keep their fingerprint.
        if recording.seams or recording.marked_bad:
            total.update(digest(recording.seams, recording.marked_bad).encode())
        for sensor in recording.sensors:
            total.update(digest(sensor.kind, sensor.sfreq, sensor.unit).encode())
        for samples in (recording.data, recording.eog, *(each.data for each in recording.sensors)):
            total.update(b"" if samples is None else np.ascontiguousarray(samples).data)
    return total.hexdigest()


def _checked(recording: Recording, where: str) -> Recording:
    data = np.asarray(recording.data, dtype=np.float64)
    if data.ndim != 2 or len(data) != len(recording.channels):
        remedy = "Give channel × sample."
        raise EEGAffectError(f"{where} has data of shape {data.shape} and {len(recording.channels)} channels. {remedy}")
    return replace(recording, data=data, channels=tuple(canonical(name) or name for name in recording.channels))

"""What to type about a confound: one override, with a value from this data, or the plain word that there is none."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from eegaffect.evaluation.audit.association import Association
from eegaffect.evaluation.audit.design import fewest_units
from eegaffect.evaluation.audit.measures import band_powers
from eegaffect.evaluation.protocols import LeaveSubjectOut, Protocol
from eegaffect.evaluation.recipe import Recipe

_NONE = "No setting removes this: report it as a limit, with the matched score where there is one."
_ABOVE_TREMOR_HERTZ = 9
# Of the largest difference between the classes at any electrode.
_AFFECTED_SHARE = 0.5
_GAIN_TOLERANCE = 0.5


def override(key: str, value: object) -> str:
    text = f"[{','.join(map(str, value))}]" if isinstance(value, list) else value
    return f"Run again with {shlex.quote(f'{key}={text}')}"


@dataclass(frozen=True, eq=False)
class Advisor:
    """`channels` are those that the model has, and `recipe` is None before any run."""

    trials: pd.DataFrame
    protocol: Protocol
    recipe: Recipe | None = None
    channels: Sequence[str] = ()

    def remedy(self, found: Association, others: Sequence[Association] = ()) -> str:
        """`others` are of the same kind, and their electrodes are left out with its own."""
        electrodes = tuple(name for each in (found, *others) for name in each.measure.electrodes)
        found = replace(found, measure=replace(found.measure, electrodes=electrodes))
        about_signal = found.measure.kind in ("artefact", "channel", "recording")
        advice = self._for_signal(found, self.recipe) if about_signal and self.recipe else self._for_design(found)
        return advice or _NONE

    def _enough(self, column: str) -> bool:
        """Whether a protocol that holds it out could show anything."""
        return self.trials[column].nunique() >= fewest_units(LeaveSubjectOut())

    def _for_design(self, found: Association) -> str | None:
        kind, trials = found.measure.kind, self.trials
        new_people = f"{override('validation', 'loso')}, which tests on new people." * self._enough("subject")
        if kind == "stimulus":
            several = (trials.groupby("label")["stimulus"].nunique() > 1).all()
            possible = several and self._enough("stimulus") and self._enough("subject")
            return f"{override('validation', 'stimulus_holdout')}, which tests on new stimuli." * bool(possible)
        if kind == "duration":
            shortest = np.floor(10 * trials["duration"].min()) / 10
            return f"{override('preprocess.crop', f'{shortest:g}')}, which gives every trial the shortest's length."
        if kind == "block":
            return f"Give the trials of one file the same block in the manifest. {new_people}".strip()
        if kind == "baseline":
            return "Give all of a subject's trials one baseline, or choose a recipe that uses none."
        if kind == "covariate":
            return f"{_NONE} If the column only restates the label, list the others in dataset.covariates, or give []."
        if kind == "identity":
            return new_people if not self.protocol.tests_new_people else None
        if kind == "order" and not self.protocol.tests_new_people and (found.personal or self._own_days(found)):
            return new_people and f"The order differs between people. {new_people}"
        if kind == "order":
            return f"{_NONE} If a manifest's rows are not in the order of recording, number them in its trial column."
        return None

    def _own_days(self, found: Association) -> bool:
        """Whether each person's days have codes of their own."""
        return found.measure.topic == "day" and len(set(found.measure.values)) > self.trials["session"].nunique()

    def _for_signal(self, found: Association, recipe: Recipe) -> str | None:
        measure, preprocess = found.measure, recipe.preprocess
        low, high = preprocess.bandpass or (None, None)
        if measure.hertz and preprocess.notch is None and measure.hertz < (high or np.inf):
            return f"{override('preprocess.notch', f'{measure.hertz:g}')}, which filters that line out."
        if measure.topic == "tremor" and (low or 0) < _ABOVE_TREMOR_HERTZ < (high or np.inf) / 2:
            band = [_ABOVE_TREMOR_HERTZ, f"{high:g}" if high else "null"]
            return f"{override('preprocess.bandpass', band)}, which weakens it, and any effect in theta too."
        if measure.topic == "the reference" and not preprocess.reference and len(self.channels) > 2:
            return f"{override('preprocess.reference', 'average')}, which gives every trial one reference."
        if measure.topic == "heartbeat" and not preprocess.reference and len(self.channels) > preprocess.neighbours:
            return f"{override('preprocess.reference', 'laplacian')}, which weakens what comes from far away."
        if measure.kind == "recording":
            relative = any("relative" in name for name in recipe.features)
            usable = measure.band and not relative and self._is_gain()
            return f"{override('features', 'relative_band_power')}, which no gain changes." * bool(usable)
        return self._without_electrodes(found, recipe) if measure.band or measure.electrodes else None

    def _differences(self, band: str) -> pd.DataFrame:
        """`class × electrode`: the mean log power, about each person's own."""
        power, trials = band_powers(self.trials, band), self.trials
        within = trials.groupby("subject")["label"].nunique().max() > 1
        centres = power.groupby(trials["subject" if within else "dataset"].to_numpy()).transform("mean")
        return (power - centres).groupby(trials["label"].to_numpy()).mean()

    def _is_gain(self) -> bool:
        slow, fast = (self._differences(band).median(axis=1).to_numpy() for band in ("slow", "fast"))
        return bool(np.abs(slow - fast).max() < _GAIN_TOLERANCE * np.abs(fast).max())

    def _without_electrodes(self, found: Association, recipe: Recipe) -> str | None:
        measure = found.measure
        affected = set(measure.electrodes)
        if measure.band:
            differences = self._differences(measure.band)
            gaps = (differences.max() - differences.min()).reindex(list(self.channels)).dropna()
            worst = gaps[gaps >= _AFFECTED_SHARE * gaps.max()].nlargest(len(gaps) // 2)
            affected |= set(worst.index) if measure.kind == "artefact" or len(worst) <= 2 else set()
        kept = [name for name in self.channels if name not in affected]
        if not 0 < len(kept) < len(self.channels):
            return None
        key = "preprocess.channels" if recipe.electrodes is None else "electrodes"
        return f"{override(key, kept)}, which leaves out {', '.join(sorted(set(self.channels) - set(kept)))}."

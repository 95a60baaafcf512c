"""What else goes with the label, what to do about it, and how much of a score is left without it."""

import hashlib
import io
import pickle
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.stats import kruskal

from eegaffect.arrays import IntArray
from eegaffect.assessment.estimate import SIGNIFICANCE, Estimate
from eegaffect.assessment.findings import Finding, Remedy
from eegaffect.assessment.split import Split
from eegaffect.assessment.wording import say
from eegaffect.judging.association import Association, Selection, causes
from eegaffect.judging.bands import Profile
from eegaffect.judging.controls import PREDICTORS
from eegaffect.judging.inference import Tally, fewest_units, variance_correction
from eegaffect.judging.study import Measure, Method, Study, band_powers, baseline_measures, design_measures
from eegaffect.judging.targets import Target
from eegaffect.judging.time_series import is_timed

# Every study has an order and people, so at 5% too many sound designs would be marked.
_RISKS = {"order": 0.01, "identity": 0.01}
_FEWEST_FOR_A_PERSON = 6
# The share of trials whose baselines must differ, and of a band's correlation with the label that they must have.
_OWN_BASELINES, _THERE_BEFORE = 0.9, 0.5
# In log power. Any change in the recording moves some electrode against its neighbours by less.
_CLEAR_FAULT = 0.6
_UNEQUAL_LOSS, _SURE = 0.1, 0.01
_LIMIT = re.compile(r"preprocess\.(max_peak_to_peak|min_peak_to_peak|max_muscle|crop)")
_ABOVE_TREMOR_HERTZ = 9
# Of the largest difference between the classes at any electrode.
_AFFECTED_SHARE = 0.5
_GAIN_TOLERANCE = 0.5
# Over all folds. Beyond it, the fits dwarf the examination, and keeping it would hold much memory.
_MOST_ROWS_KEPT = 2**22


class Examination:
    """The measures of one study that go with its label. Only `matched` sees a prediction."""

    _latest: ClassVar[tuple[bytes, "Examination"] | None] = None

    def __init__(self, study: Study, target: Target, split: Split) -> None:
        self.study, self.target, self.split = study, target, split
        self._controls_by_seed: dict[int, dict[str, Estimate]] = {}
        self._y = study.trials["y"].to_numpy()
        self._subject, self._block = (pd.factorize(study.trials[name])[0] for name in ("subject", "block"))
        nothing = sparse.csr_array((len(self._y), 0))
        self.within_people = not target.compares_people or target.is_separable(self._y, self._subject, nothing)
        # Where each person has one class, the comparison is between people, and each of them counts once.
        once = pd.factorize(study.trials["span"])[0] if is_timed(study.trials) else self._block
        self._person, unit = (self._subject, once) if self.within_people else (0 * self._subject, self._subject)
        self.selection = Selection(target.evidence(study.trials), self._person, unit, split.knows_people)
        self.advisor = Advisor(study.trials.assign(label=target.contrasted(study.trials["label"])), split, study.method)

    @classmethod
    def of(cls, study: Study, target: Target, split: Split) -> "Examination":
        """The last one again if all three are the same, as they are for most runs of a sweep."""
        if sum(len(fold.train) for fold in split.folds) > _MOST_ROWS_KEPT:
            return cls(study, target, split)
        # Without its memo, a pickle depends on the values alone.
        pickler = pickle.Pickler(stream := io.BytesIO(), protocol=4)
        pickler.fast = True
        try:
            pickler.dump((study, target, split))
        except (pickle.PicklingError, AttributeError, TypeError):  # As with a class that a function defines.
            return cls(study, target, split)
        key, latest = hashlib.sha256(stream.getbuffer()).digest(), cls._latest
        cls._latest = latest = latest if latest and latest[0] == key else (key, cls(study, target, split))
        return latest[1]

    @cached_property
    def of_design(self) -> list[Measure]:
        return design_measures(self.study.trials, self.split, self.study.in_order, self.study.method.preprocess.crop)

    @cached_property
    def of_signal(self) -> list[Measure]:
        return [*self._of_baselines, *self.study.method.measures(self.study.trials)]

    @cached_property
    def within_sight(self) -> list[Measure]:
        return [*self._of_baselines, *self.study.method.measures(self.study.trials, within_sight=True)]

    @cached_property
    def _of_baselines(self) -> list[Measure]:
        return baseline_measures(self.study.trials) if self.study.method.uses_baselines else []

    @cached_property
    def profile(self) -> Profile | None:
        if "covariances" not in self.study.trials:
            return None
        return Profile.of(self.study, "covariances", self._person, self.target, self.split)

    @property
    def rhythm(self) -> str | None:
        return self.profile.rhythm if self.profile else None

    @property
    def unchecked(self) -> str | None:
        """What the score rests on that no control can see."""
        if self.study.unchecked or self.profile:
            return self.study.unchecked
        return "bands" if "covariances" in self.study.trials else "features"

    def before_the_stimulus(self) -> Iterator[Finding]:
        """Where each trial has a baseline of its own: whether that gives the label too, in the band that does best."""
        trials, during = self.study.trials, self.profile
        own = trials.get("baseline_covariances", pd.Series([np.empty(0)])).map(np.ndarray.tobytes)
        if during is None or not own.map(len).all() or own.nunique() < _OWN_BASELINES * len(trials):
            return
        band = during.best
        before = Profile.of(self.study, "baseline_covariances", self._person, self.target, self.split, band)
        if before and before.gives_label(band) and before.r(band) >= _THERE_BEFORE * during.r(band):
            facts = {"band": band, "before": before.scores[band].value, "during": during.scores[band].value}
            yield Finding("before", "signal", True, "findings.before", facts, (Remedy("shuffle_trials"),))

    def causes(self, found: Sequence[Association], to_blame: bool = False) -> list[Association]:
        """Those that fit the evidence well enough to be named. A wrong name would send the user the wrong way."""
        if self.profile and self.profile.is_flat:
            found = list(filter(self._fits_all_bands, found))
        elif self.profile and any(each.measure.electrodes[1:] for each in found):
            # A bridge or a swap would show in every band, so the pair has only caught something else.
            found = self.selection.of([each for each in self.of_signal if not each.electrodes[1:]])
        n_topics = len({each.topic for each in self.of_signal})
        return causes(list(filterfalse(_is_faint, found)), n_topics, to_blame)

    def _fits_all_bands(self, found: Association) -> bool:
        """Blinks and muscle keep to their bands, and any change in all bands moves many measures a little."""
        measure = found.measure
        return measure.is_rhythmic or (measure.kind != "artefact" and self._explains_profile([found]))

    @cached_property
    def in_design(self) -> list[Association]:
        """What goes with the label in the table of trials. Not all of it is `sure` enough for a finding."""
        # New people bring new files, and folds that hold stimuli out have dealt with those.
        dealt_with = [*self.split.counted_over, *([] if self.split.knows_people else ["block"])]
        # Each kind by itself, so that where two coincide, both are named.
        kinds = dict.fromkeys(each.kind for each in self.of_design if each.kind not in dealt_with)
        found = [each for kind in kinds for each in self.selection.of([m for m in self.of_design if m.kind == kind])]
        if self.split.knows_people and self.target.compares_people:
            identity = Measure("identity", "the person", "who the person is", self._subject.astype(float), nominal=True)
            between = Selection(self.target.columns_of(self._y), 0 * self._subject, self._block, personal=False)
            found += between.of([identity])
        return sorted(found, key=lambda each: not _is_sure(each))

    @cached_property
    def sure(self) -> list[Association]:
        return list(filter(_is_sure, self.in_design))

    @cached_property
    def separable(self) -> bool:
        """Whether the label can be separated from the design."""
        return not self.sure or bool(self.target.is_separable(self._y, self._person, self._columns(self.sure)))

    @property
    def limitation(self) -> str:
        signs = [each.measure.sign for each in self.sure]
        return say("verdict.limitation", signs=signs, separable=self.separable) if signs else ""

    def _columns(self, associations: Sequence[Association]) -> sparse.csr_array:
        nothing = sparse.csr_array((len(self._y), 0))
        return sparse.hstack([nothing, *(each.columns(self._person) for each in associations)], format="csr")

    def matched(self, associations: Sequence[Association], tested: IntArray, tally: Tally) -> Estimate | None:
        """None where the confounds all but give the label. `tested` has the row of each trial in `tally`."""
        correction = variance_correction(self.split)
        # A claim about a few known people rests on their trials, as its p-value does.
        many = "subject" in self.split.new or tally.subject.max() + 1 >= fewest_units(correction)
        units = [tally.subject if many else tally.cell, *([tally.stimulus] if "stimulus" in self.split.new else [])]
        return self.target.matched(tally, self._person[tested], self._columns(associations)[tested], units, correction)

    def topics(self, associations: Sequence[Association], tally: Tally) -> list[str]:
        """What a score is matched on, in words."""
        person = ["the person"] if self.within_people and np.ptp(tally.subject) else []
        return [*person, *dict.fromkeys(each.measure.topic for each in associations if each.measure.kind != "identity")]

    def controls(self, seed: int) -> dict[str, Estimate]:
        """How well the measures of each kind predict the label by themselves, under the study's own folds."""
        if seed in self._controls_by_seed:
            return self._controls_by_seed[seed]
        split, row = self.split, pd.Index(self.study.trials["record"]).get_indexer(self.study.records)
        sides = [
            (np.flatnonzero(np.bincount(row[np.r_[fold.train, fold.calibration]])), np.unique(row[fold.test]))
            for fold in split.folds
        ]
        # A model that pools known people can learn a confound that points another way in each of them.
        pools_known = split.knows_people and not split.personal and "trial" in split.new
        groups = self._subject if "subject" in split.new else self._block
        found = {}
        for kind in PREDICTORS:
            # Single frequencies and pairs of electrodes are too many to fit a simple predictor on.
            own = [
                m for m in (*self.of_design, *self.of_signal) if m.kind == kind and not m.hertz and not m.electrodes[1:]
            ]
            if not own:
                continue
            found[kind] = self._tested(self.target.control(own, self.study.trials, sides, groups), seed)
            if pools_known:
                personal = self._tested(
                    self.target.control(own, self.study.trials, self._by_person(sides), groups), seed
                )
                if 2 * personal.p_value < min(found[kind].p_value, SIGNIFICANCE):
                    found[kind] = replace(personal, p_value=2 * personal.p_value)
        return self._controls_by_seed.setdefault(seed, found)

    def _by_person(self, sides: Sequence[tuple[IntArray, IntArray]]) -> Iterator[tuple[IntArray, IntArray]]:
        # A calibrated model learns a confound from very few trials, so its controls must try to as well.
        subject, fewest = self._subject, 2 if self.split.calibrated else _FEWEST_FOR_A_PERSON
        for train, test in sides:
            for person in np.unique(subject[test]):
                own = train[subject[train] == person]
                yield own if len(own) >= fewest else own[:0], test[subject[test] == person]

    def _tested(self, tally: Tally, seed: int) -> Estimate:
        """A control makes no claim on new people, so it counts if it works within these people or across them."""
        correction = variance_correction(self.split)
        p = self.target.p_over_blocks(tally, correction, np.random.default_rng([seed, 3]))
        if "subject" in self.split.new:
            p = min(p, self.target.p_over(tally.subject, tally, correction))
        return Estimate(self.target.score(tally), p_value=p)

    def design_findings(self, unsurvived: bool = False) -> Iterator[Finding]:
        """`unsurvived` says that a good-looking score did not survive. The messages do not depend on any score."""
        is_running = self.study.method.is_running
        for kind, (first, *_) in _by_kind(self.sure).items():
            serious, remedies = unsurvived or not self.separable, self.advisor.remedies(first)
            # Running normalisation writes an epoch's place in its session into every feature.
            if kind == "order" and is_running and self.study.in_order:
                serious, remedies = True, (*remedies, Remedy("not_running"))
            yield Finding(kind, "design", serious, "findings.design", {"cause": first.facts}, remedies)
        trials = self.study.trials
        if "in_runs" in trials and trials["in_runs"].any():
            facts = {"n_trials": len(trials), "n_blocks": trials["block"].nunique()}
            yield Finding("block", "design", False, "findings.runs", facts, (Remedy("shuffle_trials"),))
        if is_running and not self.study.in_order:
            yield Finding("order", "signal", False, "findings.unknown_past")

    def signal_findings(self, named: Sequence[Association], meaning: str, score: float) -> Iterator[Finding]:
        """`meaning` names the sentence on what they mean for the score."""
        serious = meaning == "could_explain"
        by_kind = _by_kind(named)
        remedies = {kind: self.advisor.remedies(first, others) for kind, (first, *others) in by_kind.items()}
        # One list of electrodes to keep, however many findings have one.
        dropped = {name for own in remedies.values() for name in own[0].facts.get("dropped", ())}
        for kind, (first, *others) in by_kind.items():
            also = [each.measure.topic for each in others if each.measure.topic != first.measure.topic]
            facts = {"cause": first.facts, "also": also, "meaning": meaning, "score": score}
            facts |= {"source": first.measure.topic} if kind == "artefact" else {}
            own = (self.advisor.without(dropped) or Remedy("none"),) if remedies[kind][0].facts else remedies[kind]
            # Advice about a confound that does no harm would only cost electrodes.
            yield Finding(kind, "signal", serious, f"{self.target.kind}.signal", facts, own if serious else ())
        if serious and self.profile and self.profile.outer and not self.rhythm and not self._explains_profile(named):
            facts = {
                "scores": {band: each.value for band, each in self.profile.scores.items()},
                "outer": self.profile.outer,
            }
            yield Finding("broadband", "signal", True, "findings.broadband", facts, (Remedy("compare_recordings"),))

    def _explains_profile(self, named: Sequence[Association]) -> bool:
        """Whether a measure gives the label about half as well as the best band does, or better."""
        best = self.profile.r(self.profile.best) if self.profile else 0
        return any(each.explained >= best**2 / 2 for each in named)

    def unequal_loss(self, serious: bool) -> Iterator[Finding]:
        losses = self.study.losses
        if losses.empty:
            return
        shares = losses["share"].groupby(self.target.contrasted(losses["label"]))
        means = shares.mean()
        if np.ptp(means) >= _UNEQUAL_LOSS and kruskal(*(own for _, own in shares)).pvalue < _SURE:
            reason = losses["reason"][losses["share"] > 0].mode().iloc[0]
            limit = _LIMIT.search(reason)
            remedy = Remedy("keep_epochs", f"{limit[0]}=null") if limit else Remedy("report_loss")
            facts = {"losses": means.to_dict(), "most": means.idxmax(), "least": means.idxmin(), "reason": reason}
            yield Finding("rejection", "signal", serious, "findings.unequal_loss", facts, (remedy,))


def _is_sure(found: Association) -> bool:
    return found.p_value < _RISKS.get(found.measure.kind, SIGNIFICANCE)


def _is_faint(found: Association) -> bool:
    return found.measure.kind == "channel" and bool(found.measure.band) and found.change < _CLEAR_FAULT


def _by_kind(found: Sequence[Association]) -> dict[str, list[Association]]:
    kinds: dict[str, list[Association]] = {}
    for each in found:
        kinds.setdefault(each.measure.kind, []).append(each)
    return kinds


@dataclass(frozen=True, eq=False)
class Advisor:
    """The `label` of `trials` has the groups to set against each other."""

    trials: pd.DataFrame
    split: Split
    method: Method

    def remedies(self, found: Association, others: Sequence[Association] = ()) -> tuple[Remedy, ...]:
        """`others` are of the same kind, and their electrodes are left out with its own."""
        if found.measure.kind not in ("artefact", "channel", "recording"):
            return tuple(self._for_design(found)) or (Remedy("none"),)
        electrodes = {name for each in (found, *others) for name in each.measure.electrodes}
        return (self._for_signal(found.measure, electrodes) or Remedy("none"),)

    def _enough(self, column: str) -> bool:
        """Whether folds that hold it out could show anything."""
        return self.trials[column].nunique() >= fewest_units()

    def _for_design(self, found: Association) -> list[Remedy]:
        kind, trials, known = found.measure.kind, self.trials, "subject" not in self.split.new
        new_people = [Remedy("new_people", "validation=loso")] if self._enough("subject") else []
        if kind == "stimulus":
            several = (trials.groupby("label")["stimulus"].nunique() > 1).all()
            possible = several and self._enough("stimulus") and self._enough("subject")
            return [Remedy("new_stimuli", "validation=stimulus_holdout")] if possible else []
        if kind == "duration":
            return [Remedy("crop", f"preprocess.crop={np.floor(10 * trials['duration'].min()) / 10:g}")]
        if kind == "order" and known and (found.personal or self._own_days(found.measure)):
            return [Remedy("own_order"), *new_people] if new_people else []
        return {
            "block": [Remedy("one_block"), *new_people],
            "baseline": [Remedy("one_baseline")],
            "covariate": [Remedy("none"), Remedy("other_covariates")],
            "identity": new_people if known else [],
            "order": [] if found.measure.topic == "time" else [Remedy("none"), Remedy("number_the_trials")],
        }[kind]

    def _own_days(self, measure: Measure) -> bool:
        """Whether each person's days have codes of their own."""
        return measure.topic == "day" and len(set(measure.values)) > self.trials["session"].nunique()

    def _for_signal(self, measure: Measure, electrodes: set[str]) -> Remedy | None:
        preprocess, n_channels = self.method.preprocess, len(self.method.channels)
        low, high = preprocess.bandpass or (None, None)
        low, high = low or 0, high or np.inf
        if measure.hertz and preprocess.notch is None and measure.hertz < high:
            return Remedy("notch", f"preprocess.notch={measure.hertz:g}")
        if measure.topic == "tremor" and low < _ABOVE_TREMOR_HERTZ < high / 2:
            top = f"{high:g}".replace("inf", "null")
            return Remedy("above_tremor", f"preprocess.bandpass=[{_ABOVE_TREMOR_HERTZ},{top}]")
        if measure.topic == "the reference" and not preprocess.reference and n_channels > 2:
            return Remedy("one_reference", "preprocess.reference=average")
        if measure.topic == "heartbeat" and not preprocess.reference and n_channels > preprocess.neighbours:
            return Remedy("laplacian", "preprocess.reference=laplacian")
        if measure.kind == "recording":
            usable = measure.band and not self.method.is_relative and self._is_gain()
            return Remedy("relative_power", "features=relative_band_power") if usable else None
        return self._without_electrodes(measure, electrodes)

    def _differences(self, band: str) -> pd.DataFrame:
        """`class × electrode`: the mean log power, about each person's own."""
        power, trials = band_powers(self.trials, band), self.trials
        within = trials.groupby("subject")["label"].nunique().max() > 1
        centres = power.groupby(trials["subject" if within else "dataset"].to_numpy()).transform("mean")
        return (power - centres).groupby(trials["label"].to_numpy()).mean()

    def _is_gain(self) -> bool:
        slow, fast = (self._differences(band).median(axis=1).to_numpy() for band in ("slow", "fast"))
        return bool(np.abs(slow - fast).max() < _GAIN_TOLERANCE * np.abs(fast).max())

    def _without_electrodes(self, measure: Measure, affected: set[str]) -> Remedy | None:
        channels = self.method.channels
        if measure.band:
            differences = self._differences(measure.band)
            gaps = (differences.max() - differences.min()).reindex(list(channels)).dropna()
            worst = gaps[gaps >= _AFFECTED_SHARE * gaps.max()].nlargest(len(gaps) // 2)
            if measure.kind == "artefact" or len(worst) <= 2:
                affected = affected | set(worst.index)
        return self.without(affected)

    def without(self, affected: set[str]) -> Remedy | None:
        channels = self.method.channels
        kept = [name for name in channels if name not in affected]
        if not 0 < len(kept) < len(channels):
            return None
        facts = {"dropped": sorted(affected & set(channels))}
        return Remedy("fewer_electrodes", f"{self.method.channels_key}=[{','.join(kept)}]", facts)

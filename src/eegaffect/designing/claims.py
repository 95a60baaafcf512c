"""What a design can claim under each cross-validation scheme, by the findings that a run would give."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from eegaffect.assessment.findings import CONFOUNDS, Finding, kinds, serious_first
from eegaffect.assessment.split import Split
from eegaffect.assessment.wording import words
from eegaffect.datasets.cuts import cuts_of
from eegaffect.designing import say
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.fitting.task import Samples
from eegaffect.evaluation.labels import GivenLabels
from eegaffect.evaluation.leaks.guard import guard
from eegaffect.evaluation.planning import trials_of
from eegaffect.evaluation.protocols import (
    Calibrated,
    LeaveSubjectOut,
    SessionHoldout,
    StimulusHoldout,
    TrialKFold,
    WithinSubject,
)
from eegaffect.evaluation.splitters import plan_folds
from eegaffect.features.extraction.records import TrialRecord, mark_unbroken
from eegaffect.judging.confounds import Examination
from eegaffect.judging.design import too_few
from eegaffect.judging.inference import Tally
from eegaffect.judging.study import Study
from eegaffect.judging.targets import target_of
from eegaffect.trial import Dataset, LeftOut

SCHEMES = {
    each.name: each
    for each in (LeaveSubjectOut, StimulusHoldout, SessionHoldout, WithinSubject, TrialKFold, Calibrated)
}
_CLAIMS = {
    "new people": "loso",
    "new stimuli": "stimulus_holdout",
    "another day": "session_holdout",
    "known people": "within_subject",
}


def planned_trials(dataset: Dataset) -> pd.DataFrame:
    """The `trial_table` that a run will have, with each class's code in `y`. Its epochs will be of one length."""
    records = [
        TrialRecord(cut.info, cut.name, str(cut.path), start=cut.onset, duration=cut.duration or np.nan, durations=[1])
        for cut in cuts_of(dataset.sources)
    ]
    mark_unbroken(records)
    trials = trials_of(records, GivenLabels(), dataset).drop(columns=["signature", "edges"])
    return trials.assign(y=target_of(trials).y_of(trials["label"]))


@dataclass(frozen=True, eq=False)
class Analysis:
    """Planned `trials` under one scheme's folds. `skipped` are the subjects whom those cannot test."""

    trials: pd.DataFrame
    in_order: bool
    split: Split
    skipped: list[LeftOut]

    @classmethod
    def of(cls, trials: pd.DataFrame, in_order: bool, scheme: str) -> Self:
        """Raises what a run would, where the folds cannot be cut or would leak."""
        protocol = SCHEMES[scheme]()
        folds, skipped = plan_folds(trials, protocol, 0)
        # Only trials that share a file can overlap, and looking through the others is slow.
        cut = trials.assign(start=trials["start"].where(trials["file"].duplicated(keep=False)))
        no_signal = Samples(np.zeros((len(trials), 1)), (), trials, cut, ())
        return cls(trials, in_order, guard(no_signal, folds, protocol), skipped)

    @cached_property
    def tested(self) -> pd.DataFrame:
        rows = np.unique(np.concatenate([fold.test for fold in self.split.folds]))
        tested = self.trials.iloc[rows][["subject", "block", "stimulus", "label"]]
        return tested.assign(y=pd.factorize(tested["label"], sort=True)[0])

    @cached_property
    def examination(self) -> Examination:
        study = Study(self.trials, self.trials["record"].to_numpy(), self.in_order)
        return Examination(study, target_of(self.trials), self.split)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        of_design = self.examination.design_findings()
        return serious_first([*self.split.findings, *of_design, *too_few(self.tested, self.split)])

    @cached_property
    def can_beat_chance(self) -> bool:
        """Whether a perfect score would."""
        perfect = Tally.of(self.tested, np.eye(self.tested["y"].max() + 1)[self.tested["y"]])
        return self.examination.target.estimate(perfect, self.split, np.random.default_rng(0)).significant

    @property
    def warnings(self) -> list[str]:
        return list(self.examination.target.design_warnings(self.trials, self.split, False))


def causes(findings: Iterable[Finding]) -> list[str]:
    """What the serious ones say that a score could come from."""
    return [CONFOUNDS[kind] for kind in kinds(each for each in findings if each.serious)]


def claims_of(under: Callable[[str], Analysis]) -> dict[str, dict[str, Any]]:
    """For each claim: the `validation` that tests it, whether it is `supported`, and if not, the `reason`.

    `under` gives the design's analysis under a scheme.
    """
    claims = {}
    for claim, scheme in _CLAIMS.items():
        reason = _why_not(under, scheme)
        claims[claim] = {"validation": scheme, "supported": not reason, "reason": reason}
    # Its folds hold people out too.
    if claims["new stimuli"]["supported"] and not claims["new people"]["supported"]:
        claims["new people"] = claims["new stimuli"]
    return claims


def _why_not(under: Callable[[str], Analysis], scheme: str) -> str:
    try:
        analysis = under(scheme)
    except EEGAffectError:
        return say("claims.impossible", needs=words("designing")["schemes"][scheme]["needs"])
    if not analysis.can_beat_chance:
        return say("claims.too_few", small=[each for each in analysis.findings if each.kind == "small_sample"])
    confounds = causes(analysis.findings)
    return say("claims.confounded", causes=confounds) if confounds else ""

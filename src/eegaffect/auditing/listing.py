"""The findings that need no EEG, for the trials that a manifest lists."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegaffect.assessment.findings import Finding, Remedy, serious_first
from eegaffect.datasets.cuts import Cut, cuts_of
from eegaffect.datasets.formats.options import ReadingOptions
from eegaffect.datasets.recordings import read_outline, read_with, recordings_digest
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.labels import AutoLabels
from eegaffect.evaluation.leaks.guard import baseline_finding, counted_twice, overlaps
from eegaffect.evaluation.planning import trials_of
from eegaffect.evaluation.protocols import LeaveSubjectOut, WithinSubject
from eegaffect.evaluation.splitters import plan_folds
from eegaffect.features.extraction.records import TrialRecord, mark_unbroken
from eegaffect.judging.confounds import Examination
from eegaffect.judging.design import read_split, too_few
from eegaffect.judging.study import Study
from eegaffect.judging.targets import target_of
from eegaffect.trial import Dataset


def listed_cuts(dataset: Dataset) -> list[Cut]:
    """As training would cut them. A duration is None where it takes more options to read the file."""
    length = cache(_length)
    cuts = (
        (cut, np.fmin(cut.duration or np.nan, length(cut.path, cut.options) - cut.onset))
        for cut in cuts_of(dataset.sources)
    )
    return [replace(cut, duration=None if np.isnan(duration) else float(duration)) for cut, duration in cuts]


def listed_findings(dataset: Dataset, cuts: Sequence[Cut]) -> list[dict[str, Any]]:
    """Under the dataset's own labels, and LOSO or, for one subject, `within_subject`. The serious ones come first."""
    content = cache(recordings_digest)
    records = [
        TrialRecord(
            cut.info, cut.name, content(cut.path), start=cut.onset, duration=cut.duration or np.nan, durations=[1]
        )
        for cut in cuts
    ]
    mark_unbroken(records)
    trials = trials_of(records, AutoLabels().suited_to(dataset), dataset).dropna(subset="label")
    resting = {content(cut.baseline) for cut in cuts if cut.baseline}
    scored = trials["name"][trials["file"].isin(resting)].tolist()
    findings = [baseline_finding(scored)] if scored else []
    findings += _shared_signal(trials, cuts)
    if trials["label"].nunique() > 1:
        findings += _under_folds(trials.reset_index(drop=True), dataset.in_order)
    return [finding.stored() for finding in serious_first(findings)]


def _length(path: Path, options: ReadingOptions) -> float:
    """In seconds, or NaN for a table that cannot be read without more options."""
    with suppress(EEGAffectError):
        return read_outline(path, options.partly).duration or read_with(path, options).duration
    return np.nan


def _shared_signal(trials: pd.DataFrame, cuts: Sequence[Cut]) -> Iterator[Finding]:
    pairs = [(a, b, "block" if cuts[a].path == cuts[b].path else "copy") for a, b in overlaps(trials)]
    for finding in counted_twice(trials["name"], pairs):
        yield replace(finding, scope="design", serious=finding.kind == "copy", remedies=(Remedy("would_be_refused"),))
    sizes = {"n_trials": len(trials), "n_blocks": trials["block"].nunique()}
    if sizes["n_blocks"] < len(trials):
        yield Finding("block", "design", False, "findings.blocks", sizes)


def _under_folds(trials: pd.DataFrame, in_order: bool) -> Iterator[Finding]:
    protocol = LeaveSubjectOut() if trials["subject"].nunique() > 1 else WithinSubject()
    try:
        split = read_split(protocol.name, plan_folds(trials, protocol, 0)[0], trials)
    except EEGAffectError:
        yield Finding("few_trials", "design", True, "findings.single_subject")
        return
    target = target_of(trials)
    study = Study(trials.assign(y=target.y_of(trials["label"])), trials["record"].to_numpy(), in_order)
    yield from Examination(study, target, split).design_findings()
    yield from too_few(trials, split)

"""From what goes with the label to findings, in words that a paper's limitations can take."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd
from scipy.stats import kruskal

from eegaffect.evaluation.audit.association import Association
from eegaffect.evaluation.audit.remedies import Advisor, override
from eegaffect.evaluation.audit.survival import Design
from eegaffect.evaluation.audit.verdict import listed
from eegaffect.evaluation.protocols import is_rated
from eegaffect.store.findings import Finding, format_p

_UNEQUAL_LOSS, _SURE = 0.1, 0.01
_SETTING = re.compile(r"preprocess\.(max_peak_to_peak|min_peak_to_peak|max_muscle|crop)")


def limitation(design: Design) -> str:
    """One sentence, or none where nothing goes with the label."""
    if not (signs := listed(each.measure.sign for each in design.associations)):
        return ""
    if design.separable:
        return f"In this design the label goes in part with {signs}."
    return f"In this design the label cannot be separated from {signs}, so a model may be reading that instead."


def design_findings(design: Design, advisor: Advisor, unsurvived: bool = False) -> Iterator[Finding]:
    """`unsurvived` says that a good-looking score did not survive. The messages do not depend on any score."""
    for kind, (first, *_) in _by_kind(design.associations).items():
        message = (
            f"The label goes with {first.measure.sign}{_evidence(first)}, so a model could score by that alone. "
            f"{advisor.remedy(first)}"
        )
        yield Finding(kind=kind, message=message, serious=unsurvived or not design.separable, scope="design")


def signal_findings(found: Sequence[Association], advisor: Advisor, meaning: str, serious: bool) -> Iterator[Finding]:
    rated = is_rated(advisor.trials)
    for kind, (first, *others) in _by_kind(found).items():
        also = listed(each.measure.topic for each in others if each.measure.topic != first.measure.topic)
        message = (
            f"{'The rating goes with' if rated else 'The classes differ in'} {first.measure.sign}{_evidence(first)}"
            + f", and {'with' if rated else 'in'} {also}" * bool(also)
        )
        # Advice about a confound that does no harm would only cost electrodes.
        remedy = f" {advisor.remedy(first, others)}" if serious else ""
        yield Finding(kind=kind, message=f"{message}. {meaning}{remedy}", serious=serious, scope="signal")


def _by_kind(found: Sequence[Association]) -> dict[str, list[Association]]:
    kinds: dict[str, list[Association]] = {}
    for each in found:
        kinds.setdefault(each.measure.kind, []).append(each)
    return kinds


def _evidence(found: Association) -> str:
    way = ", in each person's own way" * found.personal
    return f"{way} (it explains {found.explained:.0%} of the label's variance, {format_p(found.p_value)})"


def unequal_loss(losses: pd.DataFrame, serious: bool) -> Iterator[Finding]:
    """`losses` has each trial's `label`, the `share` of its epochs that was lost, and the `reason`."""
    if losses.empty or (means := losses.groupby("label")["share"].mean()).max() - means.min() < _UNEQUAL_LOSS:
        return
    if kruskal(*(own for _, own in losses.groupby("label")["share"])).pvalue < _SURE:
        reason = losses["reason"][losses["share"] > 0].mode().iloc[0]
        setting = _SETTING.search(reason)
        remedy = f"{override(setting[0], 'null')}, which keeps them." if setting else "Report the loss of each class."
        message = (
            f"Class {means.idxmax()!r} lost {means.max():.0%} of its data, and {means.idxmin()!r} {means.min():.0%} "
            f"(mostly: {reason}). So the classes differ in whatever causes that, and the score is only of the trials "
            f"that were left. {remedy}"
        )
        yield Finding(kind="rejection", message=message, serious=serious, scope="signal")

"""How much of a score is left once the classes are alike in the confounds, and which of them a design cannot shed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.evaluation.audit.association import Association, Selection
from eegaffect.evaluation.audit.design import fewest_units
from eegaffect.evaluation.audit.measures import Measure, knows_people
from eegaffect.evaluation.protocols import Protocol
from eegaffect.evaluation.stats.inference import crossed, variance_correction
from eegaffect.evaluation.stats.matching import (
    Matched,
    Weights,
    enough_is_left,
    indicators,
    matched_score,
    overlap_weights,
)
from eegaffect.evaluation.stats.ratings import about_means, partial_r, without_confounds
from eegaffect.store.findings import SIGNIFICANCE

# Every study has an order and people, so at 5% too many sound designs would be marked.
_RISKS = {"order": 0.01, "identity": 0.01}


@dataclass(frozen=True, eq=False)
class Design:
    """What goes with the label in the table of trials, and whether the label can be separated from it.

    The `doubtful` ones are matched on, but are not sure enough for a finding.
    """

    associations: list[Association]
    doubtful: list[Association]
    separable: bool


class Matcher:
    """`trials` has the columns of `trial_table`, and the class code `y`."""

    identity_counts = True

    def __init__(self, trials: pd.DataFrame, protocol: Protocol) -> None:
        self.protocol, self.y = protocol, trials["y"].to_numpy()
        self._subject, self._block = (pd.factorize(trials[name])[0] for name in ("subject", "block"))
        everyone = np.zeros_like(self._subject)
        self.within_people = self._compares_within_people()
        # Where each person has one class, the comparison is between people, and each of them counts once.
        self._person, unit = (self._subject, self._block) if self.within_people else (everyone, self._subject)
        self.selection = Selection(self.y, self._person, unit, knows_people(protocol))
        self._between = Selection(self.y, everyone, self._block, personal=False)

    def _compares_within_people(self) -> bool:
        return bool(overlap_weights(self.y, indicators(self._subject)))

    def _separable(self, associations: Sequence[Association]) -> bool:
        return bool(self.weights(associations))

    def design(self, measures: Sequence[Measure]) -> Design:
        if not knows_people(self.protocol):
            # New people bring new files, and a protocol that holds stimuli out has dealt with those.
            measures = [each for each in measures if each.kind != "block"]
        measures = [each for each in measures if each.kind not in self.protocol.generalises_over]
        # Each kind by itself, so that where two coincide, both are named.
        kinds = dict.fromkeys(each.kind for each in measures)
        found = [each for kind in kinds for each in self.selection.of([m for m in measures if m.kind == kind])]
        identity = Measure("identity", "the person", "who the person is", self._subject.astype(float), nominal=True)
        if knows_people(self.protocol) and self.identity_counts:
            found += self._between.of([identity])
        sure = [each for each in found if each.p_value < _RISKS.get(each.measure.kind, SIGNIFICANCE)]
        return Design(sure, [each for each in found if each not in sure], not sure or self._separable(sure))

    def weights(self, associations: Sequence[Association], rows: IntArray | None = None) -> Weights:
        columns = [indicators(self._person), *(each.columns(self._person) for each in associations)]
        rows = np.arange(len(self.y)) if rows is None else rows
        return overlap_weights(self.y[rows], sparse.hstack(columns, format="csr")[rows])

    def matched(self, associations: Sequence[Association], tested: IntArray, tally: Any) -> Matched | None:
        """None where the confounds all but give the label. `tested` has the row of each trial in `tally`."""
        if not (weights := self.weights(associations, tested)):
            return None
        return matched_score(tally, weights, self._units(tally), variance_correction(self.protocol))

    def _units(self, tally: Any) -> list[IntArray]:
        units = [getattr(tally, name) for name in self.protocol.generalises_over]
        # A claim about a few known people rests on their trials, as its p-value does.
        many = tally.subject.max() + 1 >= fewest_units(self.protocol)
        return units or [tally.subject if many else crossed(tally.block, tally.y)]


class RatingMatcher(Matcher):
    """For a rating, whose `r` is within each person, and so gains nothing from who the person is."""

    identity_counts = False

    def _compares_within_people(self) -> bool:
        return True

    def _confounds(self, associations: Sequence[Association]) -> FloatArray:
        return np.hstack([np.empty((len(self.y), 0)), *(each.columns(self._person).toarray() for each in associations)])

    def _separable(self, associations: Sequence[Association], rows: Any = slice(None)) -> bool:
        y, subject = self.y[rows], self._subject[rows]
        left, _ = without_confounds(y[:, None], subject, self._confounds(associations)[rows])
        share = np.sum(left**2) / (np.sum(about_means(y, subject) ** 2) or np.inf)
        return enough_is_left(share, share * len(y))

    def matched(self, associations: Sequence[Association], tested: IntArray, tally: Any) -> Matched | None:
        if not self._separable(associations, tested):
            return None
        confounds = self._confounds(associations)[tested]
        return partial_r(tally, confounds, self._units(tally), variance_correction(self.protocol))

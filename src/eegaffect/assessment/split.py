"""Folds, and what their test sides have that is new to the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from eegaffect.assessment.findings import Finding

if TYPE_CHECKING:
    from eegaffect.arrays import IntArray

SPLITS = {
    "given": "as you split it",
    "trial": "on new trials",
    "session": "on new sessions",
    "subject": "on new people",
    "stimulus": "on new stimuli",
}
"""Each split of an audit, with the words that follow its score."""

PLURALS = {"subject": "subjects", "stimulus": "stimuli", "block": "blocks of trials", "trial": "trials"}


@dataclass(frozen=True, eq=False)
class Fold:
    """One division of the epoch table into a training side and a test side.

    Parameters
    ----------
    name : str
        Unique among a protocol's folds.
    train, test : ndarray of int, shape (n_rows,), or of bool, shape (n_epochs,)
        Rows of the epoch table, as positions or as a mask. Positions keep their order.
    repeat : int, default=0
        Folds of one repeat test no epoch twice.
    subject : str, optional
        Whose personal model this fold tests. The run then saves a model for each such subject.
    calibration : ndarray of int or of bool, optional
        Rows of the tested person that the model is given with their labels. Only `Calibrated` may set them.

    Notes
    -----
    No fold may divide a block. Trials that are near in time are alike, whatever their labels. So where labels come in
    runs that are longer than luck would give, as in an order of A, B, B, A, each run is one block too, and a finding
    says so. A label with only one run in a session gets two halves, so that it can still be tested.
    """

    name: str
    train: "IntArray"
    test: "IntArray"
    repeat: int = 0
    subject: str | None = None
    calibration: Any = ()

    def __post_init__(self) -> None:
        import numpy as np

        object.__setattr__(self, "name", str(self.name))
        for side in ("train", "test", "calibration"):
            rows = np.asarray(getattr(self, side))
            object.__setattr__(self, side, np.flatnonzero(rows) if rows.dtype == bool or not rows.size else rows)


@dataclass(frozen=True)
class Split:
    """What a score can claim. It is read from the `folds`, and never from the `name`. A stored run keeps no folds.

    `new` has each of "subject", "session", "stimulus", "block" (a stretch of time) and "trial" that no fold has on both
    sides. It is `reciprocal` if one fold's test rows train another, `personal` if each model is one person's, and
    `calibrated` if a model is given some labelled trials of the person whom it is tested on. `findings` say what
    signal its trials share. Under a rating that moves, windows less than `gap` seconds or rows apart are alike.
    """

    name: str
    new: tuple[str, ...] = ()
    reciprocal: bool = True
    personal: bool = False
    calibrated: bool = False
    findings: tuple[Finding, ...] = ()
    folds: Sequence[Fold] = ()
    gap: float | None = None

    @property
    def leaks(self) -> list[Finding]:
        """The ways in which test data reaches a model."""
        return [finding for finding in self.findings if finding.serious]

    @property
    def counted_over(self) -> tuple[str, ...]:
        """What the score generalises to, so that evidence must be counted in it."""
        return tuple(unit for unit in ("subject", "stimulus") if unit in self.new)

    @property
    def is_tested_within_people(self) -> bool:
        """Whether the p-value must also hold with the labels permuted, or shifted in time, within each person."""
        return "subject" not in self.new or self.gap is not None

    @property
    def knows_people(self) -> bool:
        """Whether a model may learn a confound that points another way in each person."""
        return "subject" not in self.new or self.calibrated

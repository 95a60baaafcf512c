"""All that fitting, judging and reporting ask of the thing that is predicted."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from eegaffect.arrays import FloatArray, IntArray
from eegaffect.assessment.estimate import Estimate
from eegaffect.assessment.split import PLURALS, Split
from eegaffect.assessment.wording import say
from eegaffect.features import Column
from eegaffect.judging.inference import (
    Tally,
    about_means,
    batch_sizes,
    corrected,
    p_from_null,
    shuffled,
    sign_flip_p,
    variance_correction,
)
from eegaffect.judging.study import Measure
from eegaffect.judging.time_series import design_effect, shifts
from eegaffect.models.decoder import BaseDecoder
from eegaffect.models.trained import Model

Labels = NDArray[Any]
"""Class codes, or ratings."""
Sides = Iterable[tuple[IntArray, IntArray]]
"""The training rows and the test rows of each fold."""
InnerFold = tuple[Labels, Labels, IntArray, IntArray]
"""For each test epoch of an inner fold: its label, its prediction, its unit of evidence and its subject."""

_FEWEST_TO_BE_FLAT, _FLAT = 10, 1e-4


class Target(Protocol):
    """Tables of `rows` have the label in `y`, and once they are predicted, the answer in `y_pred`."""

    classes: tuple[str, ...] = ()
    kind: ClassVar[str]
    """The name of its words, in `words.yaml` and among the report's templates."""
    column: ClassVar[str]
    """Where a table of epochs holds it."""
    metric: ClassVar[str]
    """The main score."""
    worst: ClassVar[float]
    """The lowest that the main score can be."""
    one_answer_for: ClassVar[tuple[str, ...]]
    """The columns whose epochs are given one answer together, as a trial."""
    gives_probabilities: ClassVar[bool]
    """Whether a model's outputs for one epoch are a decision that can be scored, and calibrated, by itself."""
    compares_people: ClassVar[bool]
    """Whether knowing who the person is could raise the main score."""
    ranking: ClassVar[Mapping[str, str]]
    """The headings and metrics of a table of runs."""
    summary: ClassVar[Mapping[str, str]]
    """The headings and metrics of the rows of one run's table."""
    figures: ClassVar[Mapping[str, str]]
    """Those of a report that depend on the kind: each one's file, and what is drawn in it."""

    def say(self, sentence: str, /, **facts: Any) -> str:
        return say(f"{self.kind}.{sentence}", **facts)

    # Labels

    def y_of(self, labels: pd.Series) -> Labels:
        """From the `label` column, or from its own."""

    def label_columns(self, y: Labels) -> dict[str, Any]:
        """The reverse, with whatever else a table of epochs has of it."""

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A table that has `label`, with this target's own `column`."""

    def accepts(self, y: pd.Series) -> bool:
        """Whether a user's own labels can be of this kind."""

    def strata(self, rows: pd.DataFrame) -> pd.Series:
        """What folds share out evenly."""

    def contrasted(self, labels: pd.Series) -> pd.Series:
        """The groups that advice sets against each other."""

    def columns_of(self, y: Labels) -> FloatArray:
        """`row × column`, as a linear model takes them."""

    def lacks_classes(self, labels: Iterable[Any]) -> bool:
        """Whether one side of a fold with only these labels would be of no use."""

    def enough_for_a_person(self, n_blocks: pd.Series) -> bool:
        """Whether a personal model can be tested, given the number of blocks with each label."""

    def design_warnings(self, trials: pd.DataFrame, split: Split, python: bool) -> Iterable[str]: ...

    # Fitting

    @property
    def n_outputs(self) -> int: ...

    def suited(self, estimator: Any) -> Any:
        """The estimator, or the one that takes its place for this target."""

    def decoder(
        self, parts: Mapping[str, Any], axes: Sequence[Sequence[int]] | None, random_state: int
    ) -> BaseDecoder: ...

    def splitter(self, cv: Any, y: Labels) -> Any:
        """The one that scikit-learn makes of `cv`."""

    def centred(self, y: Labels, people: IntArray) -> tuple[Labels, IntArray]:
        """For a model to calibrate: the labels to learn, and the strata that a person's centre weighs alike."""

    def adapted(
        self, group: BaseDecoder, X: FloatArray, y: Labels, columns: Sequence[Column], n_trials: int
    ) -> BaseDecoder:
        """Such a model, calibrated to the person whose epochs these are."""

    def model(self, trained: Model, labels: str) -> Model:
        """As users get it. `labels` is the name of what it predicts."""
        return trained

    def baselines(self, train: pd.DataFrame, given: pd.DataFrame, test: pd.DataFrame) -> dict[str, Labels]:
        """Further columns for `test`: what is answered without EEG. `given` are the rows of calibration."""

    def control(self, measures: Sequence[Measure], trials: pd.DataFrame, sides: Sides, groups: IntArray) -> Tally:
        """What the measures alone predict. `groups` are what a predictor's own choices must hold out."""

    # Scores

    def answers(self, outputs: FloatArray) -> Labels: ...

    def output_columns(self, outputs: FloatArray) -> dict[str, Any]:
        """As in `predictions.csv`."""

    def read(self, table: pd.DataFrame) -> tuple[Labels, FloatArray]:
        """The labels and outputs in a `predictions.csv`."""

    def chance(self, y: Labels, metric: str = "") -> float | None:
        """What a model that sees no EEG gets in the main score, or in another `metric` where that is known."""

    def shares(self, metric: str, y: Labels, y_pred: Labels, subject: IntArray) -> FloatArray | None:
        """Each row's part of a metric that is a sum over rows. It is NaN for a row that does not count."""

    def subject_shares(self, metric: str, y: Labels, y_pred: Labels, subject: IntArray) -> FloatArray | None:
        """As `shares`, but each subject's sum to their own score, and the mean of those sums is the mean score."""
        shares = np.empty(len(y))
        for rows in pd.Series(subject).groupby(subject).indices.values():
            own = self.shares(metric, y[rows], y_pred[rows], subject[rows])
            if own is None:
                return None
            shares[rows] = own
        return shares

    def subject_scores(self, metric: str, y: Labels, y_pred: Labels, subject: IntArray) -> FloatArray | None:
        """Of a metric that has `shares`. It is NaN for a subject who does not count."""
        shares = self.subject_shares(metric, y, y_pred, subject)
        return None if shares is None else pd.Series(shares).groupby(subject).sum(min_count=1).to_numpy()

    def scores(self, y: Labels, y_pred: Labels, subject: IntArray) -> dict[str, float]:
        """The main score, and those that are given beside it for each fold, person and epoch."""

    def scores_of_groups(
        self, y: Labels, y_pred: Labels, subject: IntArray, groups: IntArray
    ) -> list[dict[str, float]]:
        """The `scores` of each fold or subject, in the order of their codes."""
        places = pd.Series(groups).groupby(groups).indices
        return [self.scores(y[rows], y_pred[rows], subject[rows]) for _, rows in sorted(places.items())]

    def more_scores(self, rows: pd.DataFrame, outputs: FloatArray) -> dict[str, float]:
        """The others, with the baselines' where `rows` have those."""

    def details(self, rows: pd.DataFrame) -> dict[str, Any]:
        """Its part of `run.json`."""

    def beside(self, metric: str) -> dict[str, str]:
        """The headings and keys of the baselines for a row of `summary`."""

    def inner_leads(self, folds: Sequence[InnerFold], n_units: int) -> tuple[FloatArray, FloatArray, bool]:
        """As in `InnerScore`."""

    def effect(self, table: pd.DataFrame, labels: pd.Series, subjects: Labels) -> FloatArray:
        """How far each column goes with the label."""

    def contrast(self, values: FloatArray, y: Labels) -> FloatArray:
        """One person's effect, unscaled, as `output × column`. It is 0 on average where the label changes nothing."""

    def _within_subjects(self, table: pd.DataFrame, labels: pd.Series, subjects: Labels) -> pd.DataFrame:
        """About each subject's mean, unless that would take the label with it."""
        varies = labels.groupby(subjects).nunique().max() > 1
        return pd.DataFrame(about_means(table.to_numpy(), subjects)) if varies else table

    def effect_scale(self, labels: pd.Series, subjects: Labels) -> tuple[str, float, bool]:
        """The name of `effect`, a size that is clear, and whether it has a sign."""

    def is_flat(self, outputs: FloatArray) -> bool:
        """Whether many epochs have the same outputs. Probabilities of 0 and 1 may just be sure."""
        if len(outputs) < _FEWEST_TO_BE_FLAT or np.ptp(outputs, axis=0).max() >= _FLAT:
            return False
        return not self.gives_probabilities or outputs.max() < 1 - _FLAT

    def one_answer(self, folds: Sequence[tuple[Labels, FloatArray]], n_folds: int) -> str:
        """A sentence if the model ignores the EEG, from the labels and outputs of each fold that tested any."""
        n_flat = sum(self.is_flat(outputs) for _, outputs in folds)
        return self.say("flat", n_flat=n_flat, n_folds=n_folds) if n_flat else ""

    # How sure a score is

    def tally(self, rows: pd.DataFrame) -> Tally: ...

    def score(self, tally: Tally) -> float: ...

    def leads(self, tally: Tally) -> FloatArray:
        """Each trial's part of the lead over chance."""

    def null(self, tally: Tally, rng: np.random.Generator) -> tuple[float, FloatArray]:
        """The score, and those with the cells' labels permuted within each subject."""

    def rescored(self, tally: Tally, places: IntArray) -> FloatArray:
        """The score for each row of `places`, which says whose label each trial gets, among its subject's."""

    def shifted_null(self, tally: Tally, timing: pd.DataFrame, rng: np.random.Generator) -> tuple[float, FloatArray]:
        """As `null`, with the labels shifted in time, which keeps how slowly they move."""
        about = (timing["series"].to_numpy(), timing["time"].to_numpy(), tally.subject)
        null = np.concatenate([self.rescored(tally, shifts(*about, n, rng)) for n in batch_sizes(len(tally.y))])
        labels, outputs = self.columns_of(tally.y), tally.y_pred
        widening = design_effect(labels, outputs, tally.subject, timing["moment"].to_numpy()) ** 0.5
        return self.score(tally), null.mean() + widening * (null - null.mean())

    def evidence(self, rows: pd.DataFrame) -> FloatArray:
        """As `columns_of`, and equal for the trials of a block that count once."""
        return self.columns_of(rows["y"].to_numpy())

    def interval(self, tally: Tally, units: IntArray, correction: float, rng: Any) -> tuple[float, float]: ...

    def flipped(self, y: Labels, units: IntArray, subject: IntArray, rng: np.random.Generator) -> Labels:
        """Labels that are as likely as these if the model's lead in each of the `units` is luck."""

    def is_separable(self, y: Labels, person: IntArray, confounds: sparse.csr_array) -> bool:
        """Whether enough is left of the label within each person, given `confounds` as `trial × column`."""

    def matched(
        self, tally: Tally, person: IntArray, confounds: sparse.csr_array, units: Sequence[IntArray], correction: float
    ) -> Estimate | None:
        """The score without the confounds, with the widest interval that `units` give. None unless `is_separable`."""

    def permuted(self, trials: pd.DataFrame, unit: str | None, rng: np.random.Generator) -> Labels:
        """Labels for a whole run under the null. With no `unit`, each subject's blocks swap theirs."""
        tally = Tally.of(trials, np.empty((len(trials), 0)))
        if unit is not None:
            return self.flipped(tally.y, getattr(tally, unit), tally.subject, rng)
        if tally.timing is not None:
            return tally.y[shifts(trials["series"].to_numpy(), trials["time"].to_numpy(), tally.subject, 1, rng)[0]]
        y, _, subject = tally.by_cell()
        return shuffled(y, subject, 1, rng)[0, tally.cell]

    def p_over(self, units: IntArray, tally: Tally, correction: float) -> float:
        """From flipping the sign of each unit's share of the lead over chance, in every possible way."""
        return corrected(sign_flip_p(np.bincount(units, self.leads(tally)).astype(float)), correction)

    def p_over_blocks(self, tally: Tally, correction: float, rng: np.random.Generator) -> float:
        """From permuting labels within each subject, so that a subject's own mix of them earns nothing."""
        return p_from_null(*self.widened_null(tally, correction, rng))

    def widened_null(self, tally: Tally, correction: float, rng: np.random.Generator) -> tuple[float, FloatArray]:
        """As `null`, with `correction` times the spread, and centred no lower than chance."""
        score, null = self.null(tally, rng) if tally.timing is None else self.shifted_null(tally, tally.timing, rng)
        # A model can be wrong about whole subjects and still order their trials well. That does not beat chance.
        return score, max(null.mean(), self.chance(tally.y) or 0) + correction * (null - null.mean())

    def estimate(self, tally: Tally, split: Split, rng: np.random.Generator) -> Estimate:
        """The main score. Its p-value is one-sided, and the largest over whatever the split generalises to."""
        correction = variance_correction(split)
        # Personal models make the subjects independent of each other.
        widening = 1.0 if split.personal and np.ptp(tally.subject) else correction
        counted = list(dict.fromkeys(["subject", *split.counted_over]))
        lows, highs = zip(*(self.interval(tally, getattr(tally, unit), widening, rng) for unit in counted), strict=True)
        tests = {unit: self.p_over(getattr(tally, unit), tally, correction) for unit in split.counted_over}
        if split.is_tested_within_people:
            tests["block"] = 1.0 if split.leaks else self.p_over_blocks(tally, correction, rng)
        unit = max(tests, key=tests.__getitem__)
        p, n = 1.0 if split.leaks else tests[unit], int(getattr(tally, unit).max()) + 1
        return Estimate(self.score(tally), min(lows), max(highs), p, n, PLURALS[unit])

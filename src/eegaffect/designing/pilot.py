"""What a pilot run lets a larger study expect."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from eegaffect.assessment.assessment import Assessment
from eegaffect.assessment.estimate import Estimate
from eegaffect.designing.simulation import Expectation, like_pilot
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.evaluate import Result
from eegaffect.judging.predictions import TRIAL, Predictions
from eegaffect.judging.targets import Classes
from eegaffect.store.run_folder import load_run


@dataclass(frozen=True, eq=False)
class Pilot:
    """`figure` is the one that its answer says to report, which is the matched score if confounds take much."""

    assessment: Assessment
    figure: Estimate
    predictions: Predictions

    @classmethod
    def read(cls, source: Result | Path, n_classes: int) -> Self:
        run = source if isinstance(source, Result) else load_run(source)
        found, classes = run.assessment, run.details["classes"]
        name, remedy = "The pilot" if run is source else source, "Give another pilot, or an expected accuracy."
        if len(classes) != n_classes:
            has = f"{len(classes)} classes" if len(classes) else "a rating"
            raise EEGAffectError(f"{name} predicts {has}, and the design has {n_classes} classes. {remedy}")
        if found.leaky or found.one_answer:
            raise EEGAffectError(f"{name} is marked {found.standing}, so its score says nothing. {remedy}")
        if isinstance(run, Result):
            target, table = Classes(tuple(classes)), run.predictions
            y, outputs = target.read(table)
            epochs = table.assign(y=y, record=table.groupby(TRIAL, sort=False).ngroup(), repeat=0)
            predictions = Predictions(target, epochs, outputs)
        else:
            predictions = Predictions.read(run)
        return cls(found, found.answer.figure if found.answer else found.score, predictions)

    def expectations(self) -> tuple[Expectation, Expectation]:
        """At the low end of its interval, and at face value. People differ in both as they did in the pilot."""
        record, found = self.predictions.epochs["record"], self.assessment
        tally = replace(self.predictions, epochs=self.predictions.epochs.assign(block=record, stimulus="")).tally()
        seen = like_pilot(tally, found.split, found.score.value)
        low, value = (replace(seen, accuracy=max(found.chance, each)) for each in (self.figure.low, self.figure.value))
        return low, value

"""A trained model: labels for new recordings, and its calibration to a person."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray
from eegaffect.datasets.feature_table import names_of, roles_like
from eegaffect.errors import EEGAffectError, prefixed
from eegaffect.features.extraction.signature import find_copies, signature
from eegaffect.models.member import Adaptable, Features, Member
from eegaffect.models.personal import adapted, own_separation
from eegaffect.models.quality import NOT_EEG
from eegaffect.models.regression import adapted_to_ratings
from eegaffect.trial import Recording, Trial, TrialInfo

PROBABILITY_PREFIX = "probability_"
_FEWEST_TO_CALIBRATE = 2
# As a share of the way from chance to no mistakes.
_TOLD_APART = 0.4
_NOT_CALIBRATED = (
    "This model has not been calibrated to anyone, so expect the score that its test gives without calibration. "
    "Adapt it with eegaffect calibrate."
)


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model: raw EEG in, class probabilities or a rating out. It comes from ``evaluate`` or ``load_model``.

    Parameters
    ----------
    classes : tuple of str
        What it can answer. A model of a rating has none.
    members : mapping
        One model under ``""``, or one for each subject.
    marks : tuple of str
        Those of its run, such as ``simulated``.
    verdict : str
        That of its run.
    findings : tuple of str
        The messages of its run's serious findings.
    warnings : tuple of str
        Doubts that arose when it was loaded or calibrated.
    survives : str or None, default=None
        Whether its run's score survived the measured confounds. None for a model from before that was tested.
    rating : str or None, default=None
        The rating that it predicts as a number, if it does.
    scale : (float, float), default=(1.0, 9.0)
        The ends of that rating's scale. A prediction may lie beyond them.
    """

    classes: tuple[str, ...]
    members: Mapping[str, Member]
    marks: tuple[str, ...]
    verdict: str
    findings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    survives: str | None = None
    rating: str | None = None
    scale: tuple[float, float] = (1.0, 9.0)

    output_kind: ClassVar[tuple[str, str]] = ("Probability", "Probabilities")
    """What one output is called, and all of them."""

    @property
    def output_names(self) -> list[str]:
        return list(self.classes)

    @property
    def output_range(self) -> tuple[float, float]:
        return 0, 1

    @property
    def doubts(self) -> list[str]:
        """What everyone who asks it for labels should hear."""
        unadapted = any(each.adaptable and not each.is_adapted for each in self.members.values())
        return [*self.warnings, _NOT_CALIBRATED] if unadapted else list(self.warnings)

    def member(self, subject: str | None = None) -> Member:
        subject = None if subject is None else str(subject)
        if "" in self.members and subject:
            raise EEGAffectError(f"This is one model for everyone, so subject {subject} chooses nothing. Leave it out.")
        if not subject and len(self.members) == 1:
            return next(iter(self.members.values()))
        if subject is None or subject not in self.members:
            cause = f"There is no model of subject {subject}" if subject else "This run has one model for each subject"
            raise EEGAffectError(
                f"{cause}. Give --subject (in Python subject=, and in MLflow a subject column), one of "
                f"{', '.join(self.members)}."
            )
        return self.members[subject]

    def predict(
        self, recording: Recording | pd.DataFrame, *, calibration: Sequence[Any] = (), subject: str | None = None
    ) -> pd.DataFrame:
        """Label a recording, epoch by epoch.

        Parameters
        ----------
        recording : Recording or pandas.DataFrame
            EEG in µV at any rate. Electrodes are matched by name. A model of ready-made features takes a table of
            those.
        calibration : sequence of Recording
            The same person's reference EEG, for a model that aligns or uses a baseline.
        subject : str, optional
            Whose model to use, where there is one for each subject.

        Returns
        -------
        pandas.DataFrame
            A row for each epoch: ``onset`` in seconds, ``predicted``, each ``probability_CLASS``, and its
            ``quality``: ``ok``, ``repaired``, ``unfamiliar``, or ``not_eeg``, which has no label and no probabilities.
            For a rating, ``predicted`` is the number.
            Doubts about the input are in its ``attrs["warnings"]``.
        """
        member = self.member(subject)
        with prefixed("The calibration cannot be used"):
            doubts = [text for each in calibration for text in member.calibration_warnings(each)]
        features = member.extract(recording, calibration)
        table = self.table(features, member.outputs(features, member.reference(calibration, [features])))
        table.attrs["warnings"][:0] = [*self.doubts, *(f"In the calibration, {text}" for text in doubts)]
        return table

    def calibrate(self, trials: Sequence[Trial] | pd.DataFrame) -> Self:
        """Adapt a copy of this model to one person. It must have been trained under `validation=calibrated`.

        Parameters
        ----------
        trials : sequence of Trial, or pandas.DataFrame
            That person's labelled EEG in µV, with at least one trial of each class, or one with the rating. A model of
            ready-made features takes a table of those, with the column of labels that it was trained with.

        Returns
        -------
        Model
            The adapted model, with any doubts about the trials in its `warnings`. This one is unchanged.
        """
        member = self.members.get("")
        if member is None or member.adaptable is None:
            remedy = "Train it with experiment=personal, or with validation=calibrated."
            raise EEGAffectError(f"this model was not trained to be calibrated. {remedy}")
        return self._calibrated(member, member.adaptable, trials)

    def _calibrated(self, member: Member, adaptable: Adaptable, trials: Any) -> Self:
        if member.given or isinstance(trials, pd.DataFrame):
            found, y = [member.extract(trials)], np.array(self._codes(_infos(member, trials)))
            row = np.unique(found[0].X, axis=0, return_inverse=True)[1].ravel()
            shared = pd.Series(y).groupby(row).transform("nunique") > 1
            if shared.mean() > 0.5:
                fault = f"{shared.sum()} rows stand there twice, under different labels"
                raise EEGAffectError(f"{fault}. Give each row one label.")
        else:
            codes = self._codes([each.info for each in trials])
            found = [_for_calibration(member, each) for each in trials]
            y = np.repeat(codes, [len(each.eeg) for each in found])
            _require_no_copies(trials, member.channels)
        X = np.concatenate([each.eeg for each in found])
        counts, notes = np.bincount(y), [text for each in found for text in each.warnings]
        scarcest = self.classes[counts.argmin()]
        held = f"{scarcest} has only {counts.min()} of the {adaptable.n_epochs} epochs that the model was tested with"
        if counts.min() < min(_FEWEST_TO_CALIBRATE, adaptable.n_epochs):
            raise EEGAffectError(f"{held}, which is too little EEG. Record longer trials.")
        if counts.min() < adaptable.n_epochs / 2:
            notes.append(f"In this calibration, {held}. Expect a lower score.")
        decoder = adapted(adaptable.group, X, y, found[0].columns)
        score, chance = own_separation(adaptable.group, X, y, found[0].columns), 1 / len(self.classes)
        if score is not None and score < chance + _TOLD_APART * (1 - chance):
            notes.append(
                f"This person's classes cannot be told apart in their own calibration: a model of one half of it "
                f"labels {score:.0%} of the other half correctly, where guessing gives {chance:.0%}. Expect labels "
                "near chance. Check the manifest's labels, and record longer trials in which the states differ."
            )
        member = replace(member, decoder=decoder, inverse_temperature=adaptable.inverse_temperature, is_adapted=True)
        return replace(self, members={"": member}, warnings=tuple(dict.fromkeys([*self.warnings, *notes])))

    def _codes(self, infos: Sequence[TrialInfo]) -> list[int]:
        labels = [None if info.label is None else str(info.label) for info in infos]
        classes = ", ".join(self.classes)
        _require_one_subject(infos)
        if unknown := [label for label in labels if label not in self.classes]:
            fault = "a trial has no label" if unknown[0] is None else f"the model has no class {unknown[0]!r}"
            raise EEGAffectError(f"{fault}. Label each trial as one of {classes}.")
        if absent := [name for name in self.classes if name not in labels]:
            raise EEGAffectError(f"there is no trial of {', '.join(absent)}. Give at least one of each of {classes}.")
        return [self.classes.index(str(label)) for label in labels]

    @property
    def answer_columns(self) -> list[str]:
        return ["predicted", *(PROBABILITY_PREFIX + name for name in self.classes)]

    def answer(self, outputs: FloatArray) -> list[Any]:
        """One epoch's values in the `answer_columns`."""
        return [self.classes[int(outputs.argmax())], *outputs.tolist()]

    def table(self, features: Features, outputs: FloatArray) -> pd.DataFrame:
        table = pd.DataFrame(map(self.answer, outputs), columns=self.answer_columns)
        table["predicted"] = table["predicted"].where(features.quality.is_eeg)
        table["quality"] = features.quality.marks
        table.insert(0, "onset", features.onsets)
        table.attrs["warnings"] = list(features.warnings)
        return table


class RatingModel(Model):
    """A model of a rating."""

    output_kind = ("Rating", "Rating")

    @property
    def output_names(self) -> list[str]:
        return [str(self.rating)]

    @property
    def output_range(self) -> tuple[float, float]:
        return self.scale

    def answer(self, outputs: FloatArray) -> list[Any]:
        return outputs.tolist()

    def _calibrated(self, member: Member, adaptable: Adaptable, trials: Any) -> Self:
        name, is_table = str(self.rating), bool(member.given) or isinstance(trials, pd.DataFrame)
        if is_table:
            found = [member.extract(trials)]
            column = next((each for each in trials if str(each).lower() == name), None)
            y = pd.to_numeric(trials[column], errors="coerce").to_numpy(float) if column else np.array([np.nan])
        else:
            _require_one_subject([each.info for each in trials])
            found = [_for_calibration(member, each) for each in trials]
            y = np.repeat([each.info.rating(name) for each in trials], [len(each.eeg) for each in found])
        if not len(y) or np.isnan(y).any():
            remedy = "Give each one's rating, as a number, in a column of that name."
            raise EEGAffectError(f"a trial has no {name}. {remedy}")
        if not is_table:
            _require_no_copies(trials, member.channels)
        X, n_trials = np.concatenate([each.eeg for each in found]), len(set(y) if is_table else trials)
        decoder = adapted_to_ratings(adaptable.group, X, y, found[0].columns, n_trials)
        notes = dict.fromkeys([*self.warnings, *(text for each in found for text in each.warnings)])
        return replace(self, members={"": replace(member, decoder=decoder, is_adapted=True)}, warnings=tuple(notes))


def _require_one_subject(infos: Sequence[TrialInfo]) -> None:
    if len({info.subject for info in infos}) > 1:
        raise EEGAffectError("the trials are of several subjects. Give those of one.")


def _infos(member: Member, table: pd.DataFrame) -> list[TrialInfo]:
    trained, table = member.given.roles if member.given else {}, table.rename(columns=str)
    roles = roles_like(table, trained)
    if "label" not in roles:
        raise EEGAffectError(f"the table has no column {trained.get('label', 'label')}. Add it, with each row's class.")
    about = names_of("the table", table, roles)[0]
    return [TrialInfo(row.subject, "", label=row.label or None) for row in about.itertuples()]


def _for_calibration(member: Member, trial: Trial) -> Features:
    """An interpolated electrode would shape every later answer, so none may be missing here."""
    with prefixed(f"trial {trial.info.trial} ({trial.info.label})"):
        if missing := [name for name in member.channels if name not in trial.recording.channels]:
            needed = ", ".join(member.channels)
            raise EEGAffectError(f"it has no electrode {', '.join(missing)}. Record all of {needed}.")
        if member.reads_baseline and trial.baseline is None:
            raise EEGAffectError("this model works relative to resting EEG. Give the trial a baseline.")
        found = member.extract(trial.recording, [trial.baseline] if trial.baseline else [])
        if found.quality.is_eeg.mean() <= 0.5:
            raise EEGAffectError(f"it is not EEG: {found.quality.commonest_reason(NOT_EEG)}. Record it again.")
        return found


def _require_no_copies(trials: Sequence[Trial], channels: Sequence[str]) -> None:
    for pair in find_copies([signature(each.recording, channels) for each in trials])[:1]:
        one, other = (f"{trials[at].info.trial} ({trials[at].info.label})" for at in pair)
        fault = f"trials {one} and {other} hold the same signal, so one is a copy or they overlap."
        raise EEGAffectError(f"{fault} Give each trial a recording, or a stretch of one, of its own.")

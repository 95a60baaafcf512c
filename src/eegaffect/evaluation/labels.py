"""From a trial's ratings or given class to the class or number that a model learns."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from eegaffect.arrays import FloatArray
from eegaffect.datasets.ratings import AFFECT
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.ready_made import with_ratings
from eegaffect.judging.targets import Classes, Rating, Target
from eegaffect.judging.targets.classes import QUADRANTS
from eegaffect.settings.rules import FLAG, NULL, NUMBER, RANGE, TEXT, Rule, accepts, check_keys, one_of, suggestion
from eegaffect.shell import some
from eegaffect.trial import Dataset, TrialInfo

Scale = tuple[float, float]

# Rows go from low to high arousal, and columns from low to high valence.
_GRID = (
    ("depressed", "calm", "relaxed"),
    ("miserable", "neutral", "pleased"),
    ("distressed", "excited", "happy"),
)
_GRID_CUTS_ON_1_TO_9 = (3.5, 6.5)
# Ratings up to this may as well be of a scale of five or seven points.
_SHORTER_SCALE = 7
_MEDIAN = "median"
_AXES = ("valence", "arousal")
_THRESHOLD = NUMBER | one_of(_MEDIAN) | NULL
_RENAMING = Rule(lambda value: isinstance(value, Mapping), "a mapping such as {relax:rest}") | NULL


@accepts(rename=_RENAMING, lag=NUMBER | NULL)
class Labels:
    """A way to give each trial a class. Subclass it, and write `__call__`.

    Attributes
    ----------
    name : str
        What reports call it; the class's name unless set.
    """

    target: ClassVar[Target] = Classes()
    lag: float | None = None

    def __post_init__(self) -> None:
        check_keys("labels", self, vars(self))

    def __call__(self, info: TrialInfo, scale: Scale) -> str | None:
        """Label one trial, from what is known of it alone.

        Parameters
        ----------
        info : TrialInfo
            Its subject, session, given label and ratings.
        scale : (float, float)
            The ends of the dataset's rating scale.

        Returns
        -------
        str or None
            The class. None leaves the trial out, and the run counts it.
        """
        raise EEGAffectError(f"labels={self.name} has no method __call__(info, scale). Write one that gives a class.")

    @property
    def name(self) -> str:
        return type(self).__name__

    def class_of(self, info: TrialInfo, scale: Scale) -> str | None:
        """What calling it gives, as text, so that a number or a truth value serves as a class too."""
        label = self(info, scale)
        label = label if pd.isna(label) else self.renaming.get(str(label), label)
        return None if pd.isna(label) or label == "" else str(label)

    @property
    def renaming(self) -> dict[str, Any]:
        return {str(old): new for old, new in (getattr(self, "rename", None) or {}).items()}

    @property
    def rating_names(self) -> tuple[str, ...]:
        """The names of those that it reads."""
        return ()

    def among(self, infos: Iterable[TrialInfo]) -> "Labels":
        """The labelling for these trials, where one's class depends on the others."""
        if getattr(self, "threshold", None) != _MEDIAN:
            return self
        ratings: dict[tuple[str, str], list[float]] = {}
        for info in infos:
            for name in info.ratings:
                if not np.isnan(value := info.rating(str(name))):
                    ratings.setdefault((info.subject, str(name).lower()), []).append(value)
        object.__setattr__(bound := copy(self), "_medians", {key: np.median(own) for key, own in ratings.items()})
        return bound

    def _level(self: Any, info: TrialInfo, rating: str, scale: Scale) -> str | None:
        """High or low, for a labelling that has a `threshold` and `inclusive`."""
        threshold = sum(scale) / 2 if self.threshold is None else self.threshold
        if threshold == _MEDIAN:
            threshold = getattr(self, "_medians", {}).get((info.subject, rating.lower()), np.nan)
        if np.isnan(value := info.rating(rating)) or np.isnan(threshold):
            return None
        return "high" if value > threshold or (self.inclusive and value == threshold) else "low"

    def suited_to(self, dataset: Dataset) -> "Labels":
        """The labelling to use on `dataset`, where that depends on it."""
        return self

    def axes(self, classes: Sequence[str]) -> list[tuple[int, ...]] | None:
        """Each class's level on every axis, where the axes are to be learnt apart."""
        return None

    def override_for(self, rating: str) -> str:
        """What to type to learn another rating in the same way."""
        return f"labels={rating}" if rating in AFFECT else f"labels=valence labels.rating={rating}"

    def require_comparable(self, datasets: Sequence[Dataset]) -> None:
        """Raise if one dataset's labels cannot be learnt from another's."""


@dataclass(frozen=True)
class GivenLabels(Labels):
    """The dataset's own classes.

    Parameters
    ----------
    rename : mapping, optional
        Other names for classes, such as ``{"relax": "rest"}``. Several may get one, and None leaves a class out.
    """

    rename: Mapping[Any, Any] | None = None
    name = "given"

    def __call__(self, info: TrialInfo, scale: Scale) -> str | None:
        return info.label


@accepts(rating=TEXT, threshold=_THRESHOLD, inclusive=FLAG)
@dataclass(frozen=True)
class HighLow(Labels):
    """Two classes, ``high`` and ``low``, from one rating.

    Parameters
    ----------
    rating : str, default="valence"
        Such as ``"valence"``, ``"arousal"`` or any column of numbers in a manifest.
    threshold : float or "median", optional
        The rating above which a trial is high, or each person's own median. The middle of the scale by default.
    inclusive : bool, default=False
        Whether a rating on the threshold is high.
    rename : mapping, optional
        Other names for classes, such as ``{"relax": "rest"}``. Several may get one, and None leaves a class out.
    lag : float, optional
        For a rating that moves within a trial: the seconds by which the rater is behind the EEG.

    Notes
    -----
    Kraljević et al. write "above five" without saying where a five goes. Here it is low by default.
    """

    rating: str = "valence"
    threshold: float | str | None = None
    inclusive: bool = False
    rename: Mapping[Any, Any] | None = None
    lag: float | None = None

    @property
    def name(self) -> str:
        return self.rating.lower()

    @property
    def rating_names(self) -> tuple[str, ...]:
        return (self.name,)

    def __call__(self, info: TrialInfo, scale: Scale) -> str | None:
        return self._level(info, self.rating, scale)


@accepts(threshold=_THRESHOLD, inclusive=FLAG, per_axis=FLAG)
@dataclass(frozen=True)
class Quadrants(Labels):
    """High or low valence with high or low arousal: HVHA, HVLA, LVHA and LVLA.

    Parameters
    ----------
    threshold : float or "median", optional
        The rating above which a trial is high, or each person's own median. The middle of the scale by default.
    inclusive : bool, default=False
        Whether a rating on the threshold is high.
    per_axis : bool, default=False
        Whether a classifier is fitted for each axis and their scores are multiplied, as in Guo et al. 2017.
    rename : mapping, optional
        Other names for classes, such as ``{"relax": "rest"}``. Several may get one, and None leaves a class out.
    lag : float, optional
        For a rating that moves within a trial: the seconds by which the rater is behind the EEG.
    """

    threshold: float | str | None = None
    inclusive: bool = False
    per_axis: bool = False
    rename: Mapping[Any, Any] | None = None
    lag: float | None = None
    name = "quadrant"
    rating_names = _AXES

    def __call__(self, info: TrialInfo, scale: Scale) -> str | None:
        valence, arousal = (self._level(info, axis, scale) for axis in _AXES)
        return f"{valence[0]}V{arousal[0]}A".upper() if valence and arousal else None

    def axes(self, classes: Sequence[str]) -> list[tuple[int, ...]] | None:
        if self.per_axis and not set(classes) <= set(QUADRANTS):
            raise EEGAffectError("labels.per_axis needs the quadrants under their own names. Leave labels.rename out.")
        return [QUADRANTS[name] for name in classes] if self.per_axis else None


@accepts(cuts=RANGE | NULL)
@dataclass(frozen=True)
class Grid9(Labels):
    """Three levels of valence by three of arousal. A rating on a cut is in the middle.

    Parameters
    ----------
    cuts : (float, float), optional
        Between the levels. By default 3.5 and 6.5 on a scale of 1 to 9, and in proportion on others.
    rename : mapping, optional
        Other names for classes, such as ``{"relax": "rest"}``. Several may get one, and None leaves a class out.
    lag : float, optional
        For a rating that moves within a trial: the seconds by which the rater is behind the EEG.

    Notes
    -----
    From low to high valence, the classes are distressed, excited and happy at high arousal; miserable, neutral and
    pleased; and depressed, calm and relaxed at low arousal. The paper groups whole ratings as 1–3, 4–6 and 7–9, but
    DEAP's are continuous, hence the cuts.

    References
    ----------
    Khateeb et al. 2021, Multi-domain feature fusion for emotion classification using DEAP dataset, IEEE Access
    9:12134–12142, doi:10.1109/ACCESS.2021.3051281.
    """

    cuts: Sequence[float] | None = None
    rename: Mapping[Any, Any] | None = None
    lag: float | None = None
    name = "grid9"
    rating_names = _AXES

    def __call__(self, info: TrialInfo, scale: Scale) -> str | None:
        low, high = self.cuts or np.interp(_GRID_CUTS_ON_1_TO_9, (1, 9), scale)
        ratings = np.array([info.rating(axis) for axis in ("arousal", "valence")])
        if np.isnan(ratings).any():
            return None
        arousal, valence = (ratings >= low).astype(int) + (ratings > high)
        return _GRID[arousal][valence]


@accepts(threshold=_THRESHOLD, inclusive=FLAG)
@dataclass(frozen=True)
class AutoLabels(Labels):
    """Whichever labelling the dataset names as its own.

    Parameters
    ----------
    threshold : float or "median", optional
        The rating above which a trial is high, or each person's own median. The middle of the scale by default.
    inclusive : bool, default=False
        Whether a rating on the threshold is high.
    rename : mapping, optional
        Other names for classes, such as ``{"relax": "rest"}``. Several may get one, and None leaves a class out.
    lag : float, optional
        For a rating that moves within a trial: the seconds by which the rater is behind the EEG.
    """

    threshold: float | str | None = None
    inclusive: bool = False
    rename: Mapping[Any, Any] | None = None
    lag: float | None = None

    def suited_to(self, dataset: Dataset) -> Labels:
        if dataset.unlabelled:
            raise EEGAffectError(dataset.unlabelled)
        if dataset.labels != "given":
            return HighLow(dataset.labels, self.threshold, self.inclusive, self.rename, self.lag)
        for key in (key for key in ("threshold", "lag") if getattr(self, key) is not None):
            remedy = "Remove it, or choose a rating, such as labels=valence."
            raise EEGAffectError(f"labels.{key} has no effect on the classes that {dataset.name} gives. {remedy}")
        return GivenLabels(self.rename)


@accepts(rating=TEXT | NULL)
@dataclass(frozen=True)
class Continuous(Labels):
    """A rating as a number, for regression.

    Parameters
    ----------
    rating : str, optional
        Such as ``"arousal"``, or any column of numbers in a manifest. By default the dataset's own, or else valence.
    lag : float, optional
        For a rating that moves within a trial: the seconds by which the rater is behind the EEG.

    Notes
    -----
    **A rating that moves** may be given in these ways.

    - As a ``label_file`` with a column ``time``, or with one number for each sample under the rating's name.
    - As a channel, an XDF stream, or a column of a BIDS ``_physio`` or ``_stim`` file. One that is called ``valence``,
      ``arousal``, ``dominance`` or ``liking`` is found. For another, give
      ``'dataset.channel_types={joystick:rating}' labels.rating=joystick``.
    - As clicks in a ``label_file``: times that are over 10 s apart, or uneven and over 2 s apart. The window before
      each click is a trial, unless it would overlap the last one.
    - As a column of a table of features whose rows are in time order. There, ``labels.lag`` counts rows.
    - In Python, as ``TrialInfo(..., traces={"arousal": Trace(times, values)})``. ``audit`` takes a ``y`` for each row,
      in time order.

    Neighbouring windows have similar EEG and similar ratings, so a model could score by recognising the moment. Five
    things guard against that. They also apply where you list each window as a trial, which is seen from ratings that
    are like their neighbours'. Rows that each name a ``stimulus`` of their own are ordinary trials, of which a run of
    high or of low ratings stays in one fold. That is cruder, so give a film's windows one ``stimulus``, or none.

    - **Folds are stretches of time.** A person's recording is cut into five, or into whole trials if there are five or
      more.
    - **A gap** keeps training away from each tested stretch. It lasts until the rating's correlation with its own past
      has fallen below 0.1.
    - **The p-value** comes from shifting the rating in time, which keeps how slowly it moves. People who rated a film
      alike count as fewer. On new people, the test over people must hold too.
    - **Every score is taken over time within each person**: ``r``, RMSE, MAE and CCC.
    - **Two more baselines** use no EEG. One is a straight line over the time since the start (``baseline_time_r``). The
      other is the other people's mean trace for that ``stimulus`` (``baseline_stimulus_r``). If the film alone gives
      the rating, the score survives only where the EEG adds to it, which ``matched_r`` shows.
    """

    rating: str | None = None
    lag: float | None = None
    target = Rating()

    @property
    def name(self) -> str:
        return (self.rating or "valence").lower()

    @property
    def rating_names(self) -> tuple[str, ...]:
        return (self.name,)

    def suited_to(self, dataset: Dataset) -> Labels:
        return self if self.rating or dataset.labels == "given" else replace(self, rating=dataset.labels)

    def __call__(self, info: TrialInfo, scale: Scale) -> str | None:
        return repr(value) if np.isfinite(value := info.rating(self.name)) else None

    def override_for(self, rating: str) -> str:
        return f"labels=continuous labels.rating={rating}"

    def require_comparable(self, datasets: Sequence[Dataset]) -> None:
        if len({tuple(each.scale) for each in datasets}) > 1:
            raise EEGAffectError(
                f"dataset is rated on {list(datasets[0].scale)}, and test_dataset on {list(datasets[1].scale)}, so "
                "one's numbers cannot be predicted from the other's. Put them on one scale, or predict classes."
            )


def require_renamed_classes(labels: Labels, trials: Sequence[tuple[TrialInfo, Scale]]) -> None:
    """A mistyped name would change nothing, in silence."""
    if not labels.renaming:
        return
    unrenamed = labels.among(info for info, _ in trials)
    names = sorted({str(each) for each in (unrenamed(*trial) for trial in trials) if not pd.isna(each)})
    for unknown in (name for name in labels.renaming if name not in names):
        raise EEGAffectError(
            f"labels.rename has {unknown}, and no trial is of that class.{suggestion(unknown, names)} "
            f"The classes are {some(names, 12)}."
        )


def held_against_scale(labels: Labels, dataset: Dataset) -> Dataset:
    """With the ratings that `labels` reads, which must fit the scale. One that nobody stated must fit them too."""
    if dataset.unlabelled and isinstance(labels, GivenLabels):
        raise EEGAffectError(dataset.unlabelled)
    if not labels.rating_names:
        return dataset
    dataset = with_ratings(dataset, labels.rating_names)
    infos = [info for source in dataset.sources for info in source.infos or ()]
    infos += dataset.ready_made().infos if dataset.ready_made else ()
    stated_cuts = (getattr(labels, key, None) for key in ("threshold", "cuts"))
    is_cut_by_scale = not isinstance(labels, Continuous) and all(each is None for each in stated_cuts)
    for name in labels.rating_names:
        _require_on_scale(name, infos, dataset, is_cut_by_scale)
    return dataset


def _require_on_scale(name: str, infos: Sequence[TrialInfo], dataset: Dataset, is_cut_by_scale: bool) -> None:
    traced = [info.traces[name].values for info in infos if name in info.traces]
    values = np.concatenate([[info.rating(name) for info in infos], *traced])
    values = values[~np.isnan(values)]
    if not len(values):
        return
    span, scale = f"{name} runs from {values.min():g} to {values.max():g}", "{:g} to {:g}".format(*dataset.scale)
    remedy = "Give its true ends with dataset.scale=[LOW,HIGH] (--scale)"
    if _is_off_scale(values, dataset, is_cut_by_scale):
        codes = "empty any cell that holds a code for no answer, such as 99 or -1"
        raise EEGAffectError(f"{span}, which is off the scale of {scale}. {remedy}, and {codes}.")
    # The affect ratings share one scale.
    shared = [info.rating(each) for info in infos for each in AFFECT if name in AFFECT]
    if is_cut_by_scale and not dataset.scale_known and np.nanmax([values.max(), *shared]) <= _SHORTER_SCALE:
        raise EEGAffectError(f"{span}, so its scale may not be {scale}, and where to cut it is unknown. {remedy}.")


def _is_off_scale(values: FloatArray, dataset: Dataset, is_cut_by_scale: bool) -> bool:
    beyond = np.maximum(dataset.scale[0] - values, values - dataset.scale[1])
    if not is_cut_by_scale:
        # Another scale would not matter, but one or two values that lie far off it are codes.
        far = values[beyond > 1]
        return 0 < len(set(far)) <= 2 and len(far) < len(values) / 2
    # Scales of 0 or 1 to 10 cut whole ratings where that of 1 to 9 does.
    is_of_ten = not dataset.scale_known and values.min() >= 0 and values.max() == 10 and not (values % 1).any()
    return bool(beyond.max() > 0 and not is_of_ten)

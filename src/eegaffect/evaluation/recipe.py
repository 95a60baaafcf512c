"""A method, from raw EEG to class scores, before anything is fitted."""

import dataclasses
import inspect
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from inspect import signature
from pathlib import Path
from typing import Any

from sklearn.base import clone

from eegaffect.channels import mirrored_pairs
from eegaffect.errors import EEGAffectError
from eegaffect.features import BandPower, Column, Signal
from eegaffect.features.base import VALUES
from eegaffect.features.body import of_the_body
from eegaffect.features.extraction.outputs import declared
from eegaffect.judging.targets import Target
from eegaffect.models import Alignment, KernelSVM
from eegaffect.models.adaptation import Adaptation
from eegaffect.models.estimators import array_step
from eegaffect.models.smoothing import Smoothing
from eegaffect.preprocess import Preprocess
from eegaffect.preprocess.artefacts import FRONTAL_GROUPS
from eegaffect.settings.rules import CLASSIFIER_INPUT, WEIGHTS, check, check_keys
from eegaffect.store.specs import digest, import_path

ELECTRODES = "electrodes"


@dataclass(frozen=True)
class Recipe:
    """Every step from a trial to its class. What learns is fitted inside each training fold.

    Parameters
    ----------
    preprocess : Preprocess
        How each trial becomes epochs.
    features : mapping of str to feature
        Their columns are put side by side. Band power by default.
    alignment : Alignment, Running, Coral or Adapter, optional
        Makes features relative to each person.
    selection : scikit-learn transformer, optional
        Applied to the standardised columns, as `~eegaffect.models.FScore` is.
    classifier : scikit-learn classifier or regressor
        An RBF SVM by default. For `Continuous` labels, a classifier gives way to the regressor that matches it.
    class_weight : "balanced" or None, default="balanced"
        For a classifier with no such setting of its own.
    electrodes : str or sequence of str, optional
        Keeps the columns of these only. Each is an electrode, or one of the regions ``frontal``, ``central``,
        ``temporal``, ``parietal``, ``occipital``, ``left``, ``right`` and ``midline``.
    classifier_input : {"table", "array"}, default="table"
        ``table`` gives the classifier standardised columns. ``array`` gives it the one feature variable on its own
        axes, unscaled, and leaves the classes unweighted: (n_epochs, n_channels, n_samples) for
        `~eegaffect.features.Signal`, and (n_epochs, n_channels, n_channels) for one band of covariance.
    smoothing : LDS or MovingAverage, optional
        Over the epochs of each trial, before any alignment.

    Notes
    -----
    - **Groups** reach any inner step that asks for them by scikit-learn's metadata routing, as ``GroupKFold`` does.
      They are what the cross-validation scheme holds out: subjects under ``loso``, and otherwise sessions or blocks.
    - **``seed``** takes the place of any ``random_state`` that is ``None``, in a classifier, selector or feature.

    Examples
    --------
    >>> from eegaffect.features import Hjorth
    >>> recipe = Recipe(features={"hjorth": Hjorth()})
    >>> recipe.with_settings({"classifier.C": 10}).classifier.C
    10
    """

    preprocess: Preprocess = field(default_factory=Preprocess)
    features: Mapping[str, Any] = field(default_factory=lambda: {"band_power": BandPower()})
    alignment: Alignment | Adaptation | None = None
    selection: Any = None
    classifier: Any = field(default_factory=KernelSVM)
    class_weight: str | None = "balanced"
    electrodes: Sequence[str] | None = None
    classifier_input: str = "table"
    smoothing: Smoothing | None = None

    def __post_init__(self) -> None:
        check("", vars(self), {"class_weight": WEIGHTS, "classifier_input": CLASSIFIER_INPUT})

    @classmethod
    def from_config(cls, *config: str | Mapping[str, Any], config_dir: Path | str | None = None) -> "Recipe":
        """The recipe that ``eegaffect train`` would run.

        An experiment's labels, validation and search are no part of a recipe: give those to `evaluate`.

        Parameters
        ----------
        *config : str or mapping
            Overrides as on the command line, or one config that is composed already, such as a run's ``config.yaml``.
            Its ``_target_`` keys are imported, so give only a config that you trust.
        config_dir : path, optional
            A folder with options of your own, as for ``--config-dir``.

        Returns
        -------
        Recipe
            Not yet fitted.

        Examples
        --------
        >>> from eegaffect import Recipe
        >>> Recipe.from_config("experiment=best", "classifier.C=2").classifier
        FamilyRidge(C=2)
        """
        # Only this needs Hydra.
        from eegaffect.configuration.building import recipe_config, recipe_steps

        return cls(**recipe_steps(recipe_config(config, config_dir)))

    @property
    def adaptation(self) -> Adaptation | None:
        """An alignment that is fitted in each fold."""
        return self.alignment if isinstance(self.alignment, Adaptation) else None

    @property
    def table_alignment(self) -> Alignment | None:
        """One that needs each person's own EEG alone, and so is done once for the whole table."""
        return None if isinstance(self.alignment, Adaptation) else self.alignment

    @cached_property
    def table_key(self) -> str:
        """Equal for recipes that learn from the same feature table."""
        return digest(self.preprocess, list(self.features.items()), self.table_alignment, self.smoothing)

    def with_settings(self, settings: Mapping[str, Any]) -> "Recipe":
        """A copy that is changed by config keys.

        Parameters
        ----------
        settings : mapping
            Such as ``{"classifier.C": 10, "features.lpc.order": 3}``.

        Returns
        -------
        Recipe
            This one is unchanged.
        """
        changes: dict[str, Any] = {}
        grouped: dict[str, dict[str, Any]] = {}
        for key, value in settings.items():
            if key == ELECTRODES:
                changes[key] = (value,) if isinstance(value, str) else tuple(value)
            else:
                owner, name = _owner_and_name(key)
                grouped.setdefault(owner, {})[name] = value
        parts = self._parts()
        for owner, values in grouped.items():
            if parts.get(owner) is None:
                present = ", ".join(name for name, part in parts.items() if part is not None)
                raise EEGAffectError(f"search.space names {owner}, which this run lacks. It has {present}.")
            parts[owner] = _changed(owner, parts[owner], values)
        features = {name: parts.pop(f"features.{name}") for name in self.features}
        return replace(self, features=features, **parts, **changes)

    def settings(self, keys: Iterable[str]) -> dict[str, Any]:
        """The values of those config keys whose values JSON can hold."""
        found, parts = {}, self._parts()
        for key in keys:
            owner, name = _owner_and_name(key)
            with suppress(KeyError, TypeError, ValueError):
                value = reduce(lambda part, own: _values_of(part)[own], name.split("."), parts[owner])
                found[key] = json.loads(json.dumps(value, allow_nan=False))
        return found

    def _parts(self) -> dict[str, Any]:
        features = {f"features.{name}": feature for name, feature in self.features.items()}
        return features | {"preprocess": self.preprocess, "selection": self.selection, "classifier": self.classifier}

    @property
    def uses_baselines(self) -> bool:
        """Whether a trial's features are taken relative to baselines."""
        aligned = self.alignment is not None and self.alignment.uses_baselines
        return self.preprocess.baseline or aligned or any(declared(f, "uses_baseline") for f in self.features.values())

    @property
    def body_variables(self) -> tuple[str, ...]:
        return tuple(name for each in of_the_body(self.features).values() for name in each.variables)

    def check(self) -> None:
        """Raise for what would otherwise fail, or run for minutes, only once the features are extracted."""
        for name in ("selection", "classifier"):
            check_keys(name, part := getattr(self, name), getattr(part, "__dict__", {}))
        if self.smoothing is not None and self.preprocess.window is None:
            remedy = "Give preprocess.window=1."
            raise EEGAffectError(f"smoothing works over a trial's epochs, and each trial is one. {remedy}")
        if self.classifier_input == "table" and self.selection is None and (step := array_step(self.classifier)):
            raise EEGAffectError(
                f"{type(step).__name__} takes signals or matrices, and would be given a flat table of standardised "
                "columns. Give classifier_input=array, with features=signal or one band of features=covariance."
            )

    def seeded(self, seed: int) -> "Recipe":
        """A copy whose features have `seed` for a `random_state` that is None. The decoder seeds the estimators."""
        return replace(self, features={name: _seeded(each, seed) for name, each in self.features.items()})

    def confined(self, columns: Sequence[Column] = ()) -> "Recipe":
        """A copy that reads `electrodes` alone, if some step would carry the others' signal into them.

        Of the `columns` that all electrodes give, those of a matrix or of no electrode may depend on any.
        """
        steps, kept = self.preprocess, self.electrodes
        if kept is None:
            return self
        mixing = any(declared(feature, "mixes_channels") for feature in self.features.values())
        mixing = mixing or any(column.kind != VALUES or not column.channels for column in columns)
        if not (mixing or steps.reference or steps.eye_artefacts == "ica"):
            return self
        # A step that these electrodes cannot support is left out.
        no_eyes = steps.eye_artefacts == "ica" and not any(name in group for group in FRONTAL_GROUPS for name in kept)
        reference, eyes = steps.reference if len(kept) > 1 else None, None if no_eyes else steps.eye_artefacts
        steps = replace(steps, channels=kept, reference=reference, eye_artefacts=eyes)
        possible = self.features
        if not mirrored_pairs(kept):
            possible = {name: each for name, each in possible.items() if not declared(each, "needs_mirrored_pairs")}
        return replace(self, preprocess=steps, features=possible or self.features)

    @property
    def fitted_side(self) -> dict[str, Any]:
        """The parameters of its decoder."""
        classifier = self.adaptation.around(self.classifier) if self.adaptation else self.classifier
        others = ("selection", "electrodes", "classifier_input", "class_weight")
        return {"classifier": classifier} | {name: getattr(self, name) for name in others}

    def suited_to(self, target: Target) -> "Recipe":
        """Itself, or a copy in which another estimator takes the place of its classifier."""
        estimator = self._taking_the_place_of(self.classifier, target)
        if estimator is self.classifier:
            return self
        steps = {each.name: getattr(self, each.name) for each in dataclasses.fields(Recipe)}
        return _StandIn(**steps | {"classifier": estimator}, named=self.classifier, target=target)

    def _taking_the_place_of(self, estimator: Any, target: Target) -> Any:
        estimator = target.suited(estimator)
        if not any(import_path(kind) == "skorch.net.NeuralNet" for kind in type(estimator).__mro__):
            return estimator
        from eegaffect.models.deep.ready import ReadyNet

        is_signal = all(isinstance(each, Signal) for each in self.features.values())
        return ReadyNet(estimator, by_channel=is_signal and self.classifier_input == "table")


@dataclass(frozen=True, kw_only=True)
class _StandIn(Recipe):
    """Its estimator stands in for the one that the user `named`, whose keys can still be set and searched."""

    named: Any
    target: Target

    def _is_of_named(self, key: str) -> bool:
        owner, _, name = key.partition(".")
        name = name.partition(".")[0]
        return owner == "classifier" and name in self.named.get_params().keys() - self.classifier.get_params().keys()

    def with_settings(self, settings: Mapping[str, Any]) -> Recipe:
        theirs = {key.partition(".")[2]: value for key, value in settings.items() if self._is_of_named(key)}
        named = _changed("classifier", self.named, theirs)
        recipe = (
            replace(self, named=named, classifier=self._taking_the_place_of(named, self.target)) if theirs else self
        )
        return Recipe.with_settings(recipe, {key: each for key, each in settings.items() if not self._is_of_named(key)})

    def settings(self, keys: Iterable[str]) -> dict[str, Any]:
        return Recipe(classifier=self.named).settings(filter(self._is_of_named, keys)) | super().settings(keys)


def _seeded(feature: Any, seed: int) -> Any:
    if inspect.isfunction(feature) or isinstance(feature, partial):
        try:
            parameter = signature(feature).parameters.get("random_state")
        except ValueError:  # A compiled function need not have a signature.
            return feature
        if parameter is None or parameter.default is not None:
            return feature
        return _changed("", feature if isinstance(feature, partial) else partial(feature), {"random_state": seed})
    if getattr(feature, "random_state", 0) is None:
        object.__setattr__(feature := copy(feature), "random_state", seed)
    return feature


def _owner_and_name(key: str) -> tuple[str, str]:
    """A classifier's keys may go deeper, as in `classifier.module.drop_prob`."""
    owner, _, name = key.partition(".") if key.startswith("classifier.") else key.rpartition(".")
    return owner, name


def _values_of(part: Any) -> dict[str, Any]:
    if isinstance(part, Mapping):
        return dict(part)
    if isinstance(part, type):
        part = partial(part)
    if hasattr(part, "get_params"):
        return part.get_params()
    if dataclasses.is_dataclass(part):
        return {each.name: getattr(part, each.name) for each in dataclasses.fields(part) if each.init}
    if not isinstance(part, partial) and not inspect.isroutine(part):
        return {}
    return {name: each.default for name, each in signature(part).parameters.items()} | getattr(part, "keywords", {})


def _changed(owner: str, part: Any, values: Mapping[str, Any]) -> Any:
    part = partial(part) if isinstance(part, type) else part
    valid, values = _values_of(part), dict(values)
    for key in list(values):
        name, _, rest = key.partition(".")
        if name not in valid:
            remedy = f"Its keys are {', '.join(valid)}." if valid else "Write it as a _target_ with that key."
            raise EEGAffectError(f"search.space: {owner} has no key {name}. {remedy}")
        if rest:
            values[name] = _changed(f"{owner}.{name}", values.get(name, valid[name]), {rest: values.pop(key)})
    if isinstance(part, Mapping):
        return {**part, **values}
    if hasattr(part, "get_params"):
        return clone(part).set_params(**values)
    if isinstance(part, partial):
        # Hydra's are of a subclass, which `partial` would wrap and not merge with.
        changed = partial(part.func, *part.args, **{**part.keywords, **values})
        vars(changed).update(vars(part))
        return changed
    return replace(part, **values)

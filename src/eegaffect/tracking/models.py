"""Saving and opening a model: as JSON, skops and safetensors, so that opening one runs none of its author's code."""

import dataclasses
import json
import re
import tempfile
import warnings
import zipfile
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from functools import partial
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from eegaffect import features
from eegaffect.errors import EEGAffectError, EEGAffectWarning
from eegaffect.features.extraction.outputs import FLAGS, declared
from eegaffect.models import LDS, Adapter, Alignment, Coral, MovingAverage, Running
from eegaffect.models.decoder import BaseDecoder, Decoder
from eegaffect.models.member import Adaptable, Member
from eegaffect.models.quality import Familiar
from eegaffect.models.trained import Model, RatingModel
from eegaffect.preprocess import Preprocess
from eegaffect.shell import some
from eegaffect.store.files import guarded, replacing, settle, write_file
from eegaffect.store.run_folder import MODEL, read_json
from eegaffect.store.specs import CONFIGURED_AS, PATH, describe, import_path, is_complete, with_config
from eegaffect.store.trust import require_trusted, trusted_modules
from eegaffect.store.user_code import COPY, code_of, keep_copy, use_code
from eegaffect.store.version import FORMAT_VERSION, require_known_format
from eegaffect.tracking import skops_io
from eegaffect.tracking.mlflow_store import download_model
from eegaffect.tracking.model_checks import PROBES, TREE_TYPES, checked, probes_of, require_sound_trees
from eegaffect.tracking.packaging import DATA, DESCRIPTION, MODEL_FILES, WEIGHTS, changed_packages, package_model

_DECODERS = "decoders.skops"
_LIBRARY_TYPES = {
    "numpy.dtype",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
}
_OF_DAMAGE = (OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, zipfile.BadZipFile)
_DESCRIBED = ("classes", "marks", "verdict", "findings", "survives", "rating", "scale")


def save_model(model: Model, folder: Path | str, *, overwrite: bool = False) -> None:
    """Write an MLflow model that `load_model`, ``eegaffect predict`` and ``mlflow models serve`` all take.

    Parameters
    ----------
    model : Model
        Such as ``result.model``.
    folder : str or path
        Where to write it. An earlier model there stays until this one is whole, and other files stay.
    overwrite : bool, default=False
        Whether to replace files that have a model's names, such as ``requirements.txt``, and that eegaffect did not
        write or that were edited since. A run's model is never replaced.

    Notes
    -----
    **Serving.** A request is a table with a row for each sample, as CSV or as MLflow's ``dataframe_split``. It has
    these columns.

    - Each channel, in µV, under the names in the model's signature and in any order.
    - ``sfreq``, the sampling frequency in Hz, in every row.
    - ``subject``, if the run has a model for each subject.
    - ``calibration``, which is true in the rows of a reference recording, if you give one.
    - ``EOG1`` to ``EOG4``, if the model removes eye artefacts.
    - ``ECG`` or ``PPG``, and ``EDA`` in µS, if it is a model of the heart or the skin.

    The reply has ``onset``, ``predicted``, the probabilities, ``quality`` and ``warnings`` for each epoch. A malformed
    request gets a 400 with the cause. ``EEGAFFECT_TRUST`` lists the plug-ins that a served model may run, separated by
    commas. The input example is noise, so a model carries nobody's recording.
    """
    with guarded(overwrite=overwrite, flag="overwrite=True"), replacing(Path(folder), MODEL_FILES) as staged:
        write_model_files(model, staged)
        package_model(staged)


def load_model(location: Path | str, trust: Collection[str] = ()) -> Model:
    """Open a saved model. Nothing that its ``MLmodel`` file names is imported.

    Parameters
    ----------
    location : str or path
        A run folder, a model folder, ``runs:/ID/model`` or ``models:/NAME/VERSION``.
    trust : collection of str
        The plug-in modules that it may run, by name, file or folder. A name that this machine lacks stands for the
        model's own copy of that module.

    Returns
    -------
    Model
        It has ``predict``, ``calibrate`` and ``classes``.

    Notes
    -----
    A model holds a few made-up inputs with its answers to them, and is tried on them whenever it is loaded. If its
    classifier answers otherwise, as under another scikit-learn it might, it is refused. If a feature has changed, it
    warns. A model of format 1 has no such answers, and warns when NumPy, SciPy or scikit-learn is not the version that
    saved it.

    **Which code runs** for a plug-in depends on what you trust. A run keeps a copy of the modules that it was trained
    with.

    - ``--trust my_conf/my_methods.py`` runs your file, if it is unchanged. If you have edited it since training,
      ``predict``, ``calibrate``, ``live`` and ``explain`` run the copy. Where you have never run that copy on this
      machine, they stop and say how to trust it. ``repeat`` runs the edited code, and says so.
    - ``--trust my_methods`` runs the copy in a colleague's run, whose module you lack. Read it first.
    - ``--trust RUN_FOLDER/plug_in_code`` always runs the copy.
    """
    if not str(location).startswith(("runs:/", "models:/")):
        return read_model_files(_data_folder(Path(location), str(location)), trust)
    with tempfile.TemporaryDirectory() as download:
        return read_model_files(_data_folder(download_model(str(location), download), str(location)), trust)


def _data_folder(folder: Path, shown: str) -> Path:
    settle(folder)
    for data in (folder / MODEL / DATA, folder / DATA):
        if (data / DESCRIPTION).is_file():
            return data
    cause = "it holds no eegaffect model" if folder.exists() else "there is no such folder"
    raise EEGAffectError(f"{shown}: {cause}. Give the folder of one run, or a URI such as runs:/ID/model.")


def write_model_files(model: Model, folder: Path) -> None:
    data = folder / DATA
    members = {name: _described(member) for name, member in model.members.items()}
    # The decoders that can be adapted follow the members' own.
    groups = [member.adaptable.group for member in model.members.values() if member.adaptable]
    stripped = [*(member.decoder for member in model.members.values()), *groups]
    code = code_of([member.features for member in model.members.values()], stripped, to_keep=True)
    if code.mixed:
        raise EEGAffectError(
            f"The model cannot be saved, since code in or under {some(sorted(code.mixed))} has been reloaded, and it "
            "may hold parts of two versions. Restart Python, and train it again."
        )
    if not all(isinstance(network.module, type | partial) for network in _networks(stripped)):
        remedy = "Give the net the module's class, and its arguments as module__NAME."
        raise EEGAffectError(f"The model cannot be saved without pickle, since its module is an instance. {remedy}")
    # The weights of networks go into files of their own, which other programs can read.
    stripped = deepcopy(stripped) if _networks(stripped) else stripped
    weights = [vars(network).pop("weights_") for network in _networks(stripped)]
    try:
        decoders = skops_io.dumps(stripped)
    except (skops_io.UnsupportedTypeException, TypeError) as error:
        remedy = "Keep only arrays, numbers and estimators in a classifier's attributes."
        raise EEGAffectError(f"The model cannot be saved without pickle: {error}. {remedy}") from error
    write_file(data / _DECODERS, decoders)
    for number, content in enumerate(weights):
        write_file(data / WEIGHTS.format(number), content)
    write_file(data / PROBES, probes_of(model))
    description = {key: getattr(model, key) for key in _DESCRIBED} | {"members": members, "code": code.digests}
    keep_copy(code, data / COPY)
    write_file(data / DESCRIPTION, json.dumps({"format_version": FORMAT_VERSION, **description}))


def _networks(decoders: Sequence[BaseDecoder]) -> list[Any]:
    """Each once, though an adapted decoder shares its group's."""
    return list(dict.fromkeys(network for decoder in decoders for network in decoder.head_.networks()))


def _described(member: Member) -> dict[str, Any]:
    adaptable = member.adaptable
    return {
        "preprocess": describe(member.preprocess),
        "features": {name: _spec(name, feature) for name, feature in member.features.items()},
        "alignment": describe(member.alignment),
        "smoothing": describe(member.smoothing),
        "columns": member.columns,
        "signal_samples": member.signal_samples,
        "trained_with_baselines": member.trained_with_baselines,
        "needs_calibration": member.needs_calibration,
        "std_range_uv": member.std_range_uv.tolist(),
        "sharpness": member.inverse_temperature,
        "trial_seconds": member.trial_seconds,
        "adaptable": adaptable and {"sharpness": adaptable.inverse_temperature, "n_epochs": adaptable.n_epochs},
        "is_adapted": member.is_adapted,
        "kinds_by_name": member.kinds_by_name,
        "familiar": member.familiar and member.familiar.as_json(),
    }


def _spec(name: str, feature: Any) -> dict[str, Any]:
    """What makes the feature again. Ours go by their public name, which outlives any move between modules."""
    lost: list[str] = []
    if isinstance(feature, partial) or hasattr(feature, "__qualname__"):
        spec = getattr(feature, CONFIGURED_AS, None) or describe(feature)
        spec = spec | {f"_{flag}_": True for flag in FLAGS if declared(feature, flag)}
    else:
        spec, lost = _constructed_from(feature)
    if lost := lost or [key for key, value in spec.items() if not is_complete({key: value})]:
        raise EEGAffectError(
            f"The model cannot be saved, since its files cannot hold {lost[0].strip('_')} of features.{name}. "
            "Define that feature at the top of a module, give it only numbers, text and paths, such as "
            "that of its weights, and keep each in an attribute of the same name."
        )
    short = spec["_target_"].rpartition(".")[2]
    if short in features.__all__ and import_path(getattr(features, short)) == spec["_target_"]:
        return spec | {"_target_": f"eegaffect.features.{short}"}
    return spec


def _constructed_from(instance: Any) -> tuple[dict[str, Any], list[str]]:
    """Its spec, and the arguments that it did not keep. A network that its constructor builds is built anew."""
    parameters, held = signature(type(instance)).parameters, getattr(instance, "__dict__", {})
    open_ended = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    named = [key for key, each in parameters.items() if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    keys = [*named, *held] if open_ended else named
    kept = {key: describe(getattr(instance, key)) for key in keys if hasattr(instance, key)}
    if configured := held.get(CONFIGURED_AS):
        return configured | {key: kept[key] for key in kept.keys() & {"random_state"}}, []
    lost = [key for key in named if key not in kept] if held.keys() - kept.keys() else []
    return {"_target_": import_path(type(instance))} | kept, lost


def read_model_files(data: Path, trust: Collection[str] = ()) -> Model:
    """`trust` names the modules, other than ours, whose code the model may run."""
    origin = data.parent.parent
    description = read_json(data / DESCRIPTION)
    require_known_format(description.get("format_version"), data / DESCRIPTION)
    try:
        # Nothing of the user's is imported before this, or at all without trust.
        is_trusting = trusted_modules(trust, data / COPY)
        notes = use_code(description.get("code", {}), data / COPY, origin) if is_trusting else []
        types = skops_io.get_untrusted_types(file=data / _DECODERS)
        foreign = {name for name in types if not _is_ours(name)} - _LIBRARY_TYPES - {*TREE_TYPES}
        require_trusted(foreign, trust, origin, data / COPY)
        decoders = skops_io.load(data / _DECODERS, trusted=types)
        if {*TREE_TYPES} & {*types}:
            require_sound_trees(decoders)
        if description["format_version"] < 3:
            decoders = list(map(_upgraded, decoders))
        for number, network in enumerate(_networks(decoders)):
            network.weights_ = (data / WEIGHTS.format(number)).read_bytes()
            network.module_  # noqa: B018  (built now, so that a fault shows on loading)
        own, groups = decoders[: len(description["members"])], decoders[len(description["members"]) :]
        described = zip(description["members"].items(), own, strict=True)
        members = {name: _member(saved, decoder, groups, trust, origin) for (name, saved), decoder in described}
        classes, marks, findings = description["classes"], description["marks"], description.get("findings", ())
        later: dict[str, Any] = {key: description.get(key) for key in ("survives", "rating")}
        later["scale"] = tuple(description.get("scale", Model.scale))
        kind = RatingModel if later["rating"] else Model
        model = kind(tuple(classes), members, tuple(marks), description["verdict"], tuple(findings), **later)
        model = checked(model, data, changed_packages(origin))
        model = dataclasses.replace(model, warnings=(*notes, *model.warnings))
    except EEGAffectError:
        raise
    except ImportError as error:
        fault = f"{origin} needs code that cannot be imported: {error}."
        raise EEGAffectError(f"{fault} Install it, or give its .py file to --trust.") from error
    except (*_OF_DAMAGE, skops_io.UntrustedTypesFoundException) as error:
        remedy = "Copy it again."
        if changes := changed_packages(origin):
            remedy = f"Since it was saved, {changes}. Install the versions in its requirements.txt, or copy it again."
        raise EEGAffectError(f"{origin} is incomplete or damaged ({error}). {remedy}") from error
    for message in model.warnings:
        warnings.warn(message, EEGAffectWarning, stacklevel=3)
    return model


def _upgraded(old: Any) -> Decoder:
    """In formats 1 and 2, a decoder was no scikit-learn estimator, and held its fitted halves as parameters."""
    inputs, head = old.inputs, old.head
    inputs.takes, inputs.random_state = "matrices" if vars(inputs).pop("as_covariances") else "table", None
    for each in filter(None, (head, vars(head).get("group"))):
        each.classes = each.classes_ = np.arange(each.n_classes)
        each.random_state = None
    decoder = Decoder(head.classifier, inputs.selection, inputs.electrodes, classes=head.classes)
    decoder.inputs_, decoder.head_ = inputs, head
    return decoder


def _signal_samples(saved: Mapping[str, Any]) -> int | None:
    """Formats 1 and 2 did not store it."""
    is_signal = [each["_target_"] for each in saved["features"].values()] == ["eegaffect.features.Signal"]
    return len(saved["columns"]) // len(saved["preprocess"]["channels"]) if is_signal else None


def _is_ours(name: str) -> bool:
    """Whether it is a class that is defined in `models/` and can be fitted or is a network's module."""
    if not re.fullmatch(r"eegaffect\.models(\.\w+)+", name):
        return False
    found = resolve_name(name)
    fitted = any(hasattr(found, method) for method in ("fit", "fit_transform", "forward"))
    return isinstance(found, type) and fitted and import_path(found) == name


def _member(saved: Mapping[str, Any], decoder: Any, groups: list[Any], trust: Collection[str], origin: Path) -> Member:
    adaptable: Any = saved.get("adaptable")
    return Member(
        preprocess=Preprocess(**_arguments(saved["preprocess"])),
        features={name: _feature(spec, trust, origin) for name, spec in saved["features"].items()},
        alignment=_settings(saved["alignment"], Alignment, Running, Coral, Adapter),
        smoothing=_settings(saved.get("smoothing"), LDS, MovingAverage),
        columns=tuple(saved["columns"]),
        trained_with_baselines=saved["trained_with_baselines"],
        std_range_uv=np.array(saved["std_range_uv"]),
        inverse_temperature=saved["sharpness"],
        decoder=decoder,
        trial_seconds=tuple(saved.get("trial_seconds", ())),
        adaptable=adaptable and Adaptable(groups.pop(0), adaptable["sharpness"], adaptable["n_epochs"]),
        is_adapted=saved.get("is_adapted", False),
        kinds_by_name=saved.get("kinds_by_name", True),
        signal_samples=saved["signal_samples"] if "signal_samples" in saved else _signal_samples(saved),
        familiar=Familiar(**saved["familiar"]) if saved.get("familiar") else None,
    )


def _settings(spec: Mapping[str, Any] | None, *kinds: type) -> Any:
    """An adapter stays its description, since the decoder holds the object."""
    return spec and {kind.__name__: kind for kind in kinds}[spec["_target_"].rpartition(".")[2]](**_arguments(spec))


def _feature(spec: Mapping[str, Any], trust: Collection[str], origin: Path) -> Any:
    module, _, name = spec["_target_"].rpartition(".")
    if module != "eegaffect.features" or not dataclasses.is_dataclass(getattr(features, name, None)):
        require_trusted([spec["_target_"]], trust, origin, origin / DATA / COPY)
    target = resolve_name(spec["_target_"])
    arguments = {key: _restored(value, trust, origin) for key, value in _arguments(spec).items()}
    if not spec.get("_partial_"):
        return with_config(target(**arguments), spec)
    feature = partial(target, **arguments)
    vars(feature).update({flag: True for flag in FLAGS if spec.get(f"_{flag}_")})
    return feature


def _restored(value: Any, trust: Collection[str], origin: Path) -> Any:
    if isinstance(value, list):
        return [_restored(each, trust, origin) for each in value]
    if not isinstance(value, dict):
        return value
    if "_target_" in value:
        return _feature(value, trust, origin)
    return Path(value[PATH]) if PATH in value else {key: _restored(each, trust, origin) for key, each in value.items()}


def _arguments(spec: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in spec.items() if not re.fullmatch(r"_\w+_", key)}

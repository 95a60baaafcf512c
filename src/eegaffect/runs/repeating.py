"""A stored run done again, to repeat or to explain it, once the code that its config names is trusted."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from eegaffect.configuration.composing import PLACE_KEYS, Job, key_of, set_value
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation.explanation import explain
from eegaffect.evaluation.planning import make_plan
from eegaffect.parallel import showing_passes
from eegaffect.report.run_page import write_report
from eegaffect.runs.building import build_study, workers
from eegaffect.runs.execution import Listener, data_paths
from eegaffect.settings.config import (
    LATER_KEYS,
    LATER_SEARCH_KEYS,
    check_config,
    default_config,
    own_targets,
    spell_out,
)
from eegaffect.shell import command
from eegaffect.store.files import claimed, require_replaceable
from eegaffect.store.network_settings import is_stock, training_names
from eegaffect.store.run_folder import CONFIG, EXPLANATION, Run, load_run, require_redrawable
from eegaffect.store.specs import flattened
from eegaffect.store.trust import require_trusted, trusted_modules
from eegaffect.store.user_code import COPY, use_code
from eegaffect.store.version import FORMAT_VERSION
from eegaffect.tracking.mlflow_store import experiment_now

_SAME_SCORE = 0.005


def job_of(past: Run, overrides: Sequence[str], trust: Collection[str], listener: Listener) -> Job:
    """`overrides` set single values, and `trust` names the plug-ins that the stored config may run."""
    if past.details["splits"]:
        remedy = "Call eegaffect.audit again."
        raise EEGAffectError(f"{past.folder} is an audit of your own arrays, which it does not hold. {remedy}")
    config = LATER_KEYS | vetted_config(past, trust)
    check_config(config)
    config["search"] = LATER_SEARCH_KEYS | config["search"]
    # Where and how fast it ran is not part of a run, and a stored address has lost its password.
    standard = default_config()
    config |= {key: standard[key] for key in ("scheduler", "cache_dir")}
    config["search"]["storage"] = standard["search"]["storage"]
    experiment = experiment_now(config["tracking"]["experiment"])
    config["tracking"] |= {"experiment": experiment, "name": f"{past.name} (repeat)", "register": None}
    stored = {(group, key): config[group][key] for group, key in data_paths(config)}
    for override in overrides:
        if not set_value(config, override):
            remedy = "For a new recipe, use eegaffect train."
            raise EEGAffectError(f"{override} does not set one value of the stored {CONFIG}. {remedy}")
    spell_out(config, list(map(key_of, overrides)))
    check_config(config)
    for (group, key), path in stored.items():
        if config[group][key] == path and (moved := _moved_along(path, past.folder)):
            listener.warn(f"{group}.{key}={path} is gone, so {moved} is read in its place.")
            config[group][key] = str(moved)
    return Job(config, past.details["options"], (*past.details["overrides"], *overrides))


def jobs_of(pasts: Sequence[Run], overrides: Sequence[str], trust: Collection[str], listener: Listener) -> list[Job]:
    """All are checked before any runs. Several datasets take a place each, as `dataset.root=A,B`, in their order."""
    own: dict[Run, list[str]] = {past: [] for past in pasts}
    stored = {past: dict(flattened(past.config())) for past in pasts}
    for override in overrides:
        key, _, value = override.partition("=")
        # A key that only some have is for those, and `job_of` refuses one that none has.
        having = [past for past in pasts if key in stored[past]] or pasts
        read = {past: (stored[past].get("dataset._target_"), stored[past].get(key)) for past in having}
        places = list(dict.fromkeys(read.values()))
        values = value.split(",") if key in PLACE_KEYS and len(places) > 1 else [value] * len(places)
        if len(values) != len(places):
            raise EEGAffectError(
                f"{override}: these runs read {len(places)} datasets. Give a place for each, with commas between them, "
                f"in this order: {', '.join(str(place or target) for target, place in places)}."
            )
        for past in having:
            own[past].append(f"{key}={values[places.index(read[past])]}")
    return [job_of(past, own[past], trust, listener) for past in pasts]


def leak_of(past: Run) -> str | None:
    """How its settings were chosen with its test data, which its config does not show."""
    return next((each.message() for each in past.assessment.split.leaks if each.kind == "tuning"), None)


def _moved_along(stored: Any, folder: Path) -> Path | None:
    """Where data that lay in the project is, now that the project has moved. The run's fingerprint will confirm it."""
    if Path(str(stored)).exists():
        return None
    parts = PurePosixPath(str(stored).replace("\\", "/")).parts
    tails = (Path(*parts[start:]) for start in range(1, len(parts)))
    return next((root / tail for tail in tails for root in folder.resolve().parents if (root / tail).exists()), None)


def vetted_config(run: Run, trust: Collection[str]) -> dict[str, Any]:
    """The only way from a stored config to objects. It is judged as the tree that Hydra would build from."""
    origin = run.folder / CONFIG
    try:
        tree = OmegaConf.create(run.config())
        names = set(_targets(tree, str(origin))) - own_targets()
        # What a search chose is fitted again too.
        for_training = training_names([run.config(), run.details["search"]])
        stock = {name for name in for_training if is_stock(name)}
        require_trusted((names | for_training) - stock, trust, origin, run.folder / COPY)
    except OmegaConfBaseException as error:
        raise EEGAffectError(f"{origin} is damaged: {str(error).splitlines()[0]}. Copy it again.") from error
    plain: Any = OmegaConf.to_container(tree)
    return plain


def _targets(node: Any, origin: str) -> Iterator[str]:
    if not isinstance(node, DictConfig | ListConfig):
        return
    for key in list(node) if isinstance(node, DictConfig) else range(len(node)):
        # Asked before the value is read, since reading it would call the resolver.
        if OmegaConf.is_interpolation(node, key):
            fault = f"{origin} holds an interpolation at {key!s}, which a stored config never does."
            raise EEGAffectError(f"{fault} Remove it.")
        child = node[key]
        if key == "_target_":
            yield str(child)
        yield from _targets(child, origin)


def explain_run(
    run: Run, overrides: Sequence[str], trust: Collection[str], repeats: int, listener: Listener
) -> dict[str, Any]:
    """Refit it to show what its model uses. Writes `explanation.json`, draws the report again, and gives the former."""
    require_redrawable(run.folder)
    require_replaceable(run.folder, [EXPLANATION])
    refusal = run.assessment.say("not_explained", folder=run.folder)
    if refusal:
        raise EEGAffectError(refusal)
    if (run.config().get("alignment") or {}).get("adapter"):
        fault = f"{run.folder} refits its classifier for each test person, and would do so again for every shuffle."
        raise EEGAffectError(f"{fault} Explain a run with alignment=coral or zscore instead.")
    if trusted_modules(trust, run.folder / COPY) and (run.folder / COPY).is_dir():
        for message in use_code(run.details["plug_ins"], run.folder / COPY, run.folder):
            listener.warn(message)
    config, search = job_of(run, overrides, trust, listener).config, run.details["search"]
    remedy = f"Explain a new run instead, made with: {command('eegaffect', 'repeat', run.folder, *overrides)}"
    with workers(config) as n_jobs, listener.progress() as progress:
        plan = make_plan(**build_study(config), n_jobs=n_jobs, progress=progress)
        if changed := [name for name, now in plan.fingerprints.items() if now != run.details["fingerprints"][name]]:
            raise EEGAffectError(f"{run.folder} cannot be explained: it was made with other {changed[0]}. {remedy}")
        settings = {name: choice["settings"] for name, choice in search["folds"].items()} if search else {}
        with showing_passes(progress) as shown:
            explanation = explain(plan, settings, repeats, n_jobs, shown)
    if abs(explanation["score"] - (then := run.metrics["epoch_balanced_accuracy"])) > _SAME_SCORE:
        raise EEGAffectError(
            f"{run.folder} cannot be explained: refitted, it scores {explanation['score']:.3f} per epoch and not "
            f"{then:.3f}, so this is another model. {remedy}"
        )
    with claimed(run.folder):
        if load_run(run.folder).details != run.details:
            raise EEGAffectError(f"A new run has taken the place of the one in {run.folder}. Explain it again.")
        write_report(run, explanation={"format_version": FORMAT_VERSION, **explanation})
    return explanation

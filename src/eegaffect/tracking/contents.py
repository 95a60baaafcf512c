"""What MLflow is told of a run: its parameters, metrics, tags and dataset."""

import json
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from eegaffect.assessment.assessment import Assessment
from eegaffect.assessment.findings import kinds
from eegaffect.settings.config import flatten_space
from eegaffect.store.run_folder import Run
from eegaffect.store.searches import chosen_settings, tried

LONGEST_VALUE = 5000
_RED = "#D55E00"


def now() -> int:
    return int(time.time() * 1000)


def key_for(name: str) -> str:
    """MLflow takes only some characters in a name, and reads it as a path."""
    group, slash, rest = name.partition("/")
    if slash:
        rest = re.sub(r"[^\w\- ]", lambda match: f"_{ord(match[0]):x}_", rest)
    return (re.sub(r"[^\w\-. ]", "_", group) + slash + rest)[:250]


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def searched_parameters(search: Mapping[str, Any]) -> dict[str, str]:
    """In place of the config's values of these keys, which the model need not have."""
    searched = {key: f"searched: {tried(values)}" for key, values in flatten_space(search["space"]).items()}
    return searched | ({"electrodes": f"searched: {search['electrodes']}"} if search["electrodes"] else {})


def chosen_parameters(run: Run) -> dict[str, str]:
    search = run.details["search"]
    return {f"chosen.{key}": value for key, value in chosen_settings(search, as_text).items()} if search else {}


def metrics_of(run: Run) -> Iterator[tuple[str, float, int]]:
    for name, value in run.metrics.items():
        yield name, value, 0
    for step, fold in enumerate(run.details["per_fold"]):
        yield from ((f"fold/{name}", value, step) for name, value in fold.items() if name not in ("fold", "n_trials"))
    if search := run.details["search"]:
        choice = next(iter((search["models"] or search["folds"]).values()))
        for step, each in enumerate(choice["steps"]):
            if each["state"] == "complete":
                yield "search/inner_score", each["score"], step
        for step, each in enumerate(choice["electrode_steps"]):
            yield "search/electrodes_inner_score", each["score"], step
    if training := run.details["training"]:
        yield from _curves(training)


def _curves(training: Mapping[str, Any]) -> Iterator[tuple[str, float, int]]:
    """The saved model's are `training/CURVE`, and a fold's `training_CURVE/FOLD`. A step is a pass."""
    shown = next(iter((training["models"] or training["folds"]).values()))
    for curve in ("loss", "held_out_loss", "held_out_balanced_accuracy"):
        named = {f"training_{curve}/{fold}": history for fold, history in training["folds"].items()}
        for name, history in {f"training/{curve}": shown, **named}.items():
            yield from ((name, value, step) for step, value in enumerate(history[curve], start=1))


def shown_name(name: str, swept: Sequence[str]) -> str:
    """What differs within its sweep comes first, the shortest first of all, since MLflow cuts off the end."""
    first, rest = [], name.split(" ")
    for key, _, value in (override.partition("=") for override in swept):
        named = f"{key.rpartition('.')[2]}={value}"
        rest = [word for word in rest if word not in (value, named, value.strip("[]").replace(",", "+"))]
        first.append(named if re.match(r"[-\d.]|(null|true|false)$", value) else _telling_part(key, value))
    return " ".join([*sorted(first, key=len), *rest])


def _telling_part(key: str, value: str) -> str:
    if not key.endswith(("manifest", "root", "file")):
        return value.strip("[]").replace(",", "+")
    path = PurePath(value.strip("'"))
    return path.parent.name if path.stem == "manifest" else path.stem


def tags_of(run: Run) -> dict[str, str]:
    details, search = run.details, run.details["search"]
    tags = _judgement(run.assessment) | {
        "labels": details["labels"],
        "data_fingerprint": details["fingerprints"]["data"],
        "folder": str(run.folder),
        "result": run.result_key,
        "versions": ", ".join(f"{name} {version}" for name, version in details["versions"].items()),
        "format_version": str(details["format_version"]),
        "swept": " ".join(details["swept"]),
    }
    if search:
        tags["chosen"] = " ".join(f"{key.rpartition('.')[2]}={each}" for key, each in chosen_settings(search).items())
        tags["optuna_studies"] = ", ".join(name for choice in search["models"].values() for name in choice["studies"])
    return {key: value[:LONGEST_VALUE] for key, value in tags.items() if value}


def _judgement(found: Assessment) -> dict[str, str]:
    first = [found.answer.headline, f"Next: {found.answer.next_step}"] if found.answer else []
    tags = {mark: str(mark in found.marks).lower() for mark in ("simulated", "leaky", "transductive", "calibrated")}
    tags |= {
        "answer": first[0] if first else "",
        "verdict": found.standing,
        # As text, since MLflow cuts a metric's digits off unrounded.
        "score": found.shown_score,
        "p": found.shown_sweep_p if found.sweep_size else found.shown_p,
        "matched": f"{found.matched.value:.2f}" if found.matched else "n/a",
        "mlflow.note.content": "\n\n".join([*first, found.verdict, *map(str, found.serious)]),
        "mlflow.runColor": _RED if found.in_doubt else "",
    }
    if found.confounds:
        tags["serious_findings"] = ", ".join(kinds(found.serious)) or "none"
        tags["findings"] = ", ".join(kinds(found.findings)) or "none"
    if found.survives:
        tags |= {"survives": found.survives, "design": found.design_mark or "even"}
    return tags


def dataset_of(run: Run) -> Any:
    """The run's input. Its digest is that of the signals read, of both datasets where there are two."""
    from mlflow.entities import Dataset, DatasetInput, InputTag

    spec = run.config()["dataset"]
    path = spec.get("manifest") or spec.get("root") or spec.get("file")
    source = {"uri": path} if path else {"tags": {"mlflow.source.name": spec["_target_"]}}
    profile = {"num_rows": run.metrics["n_epochs"]} | {key: run.metrics[key] for key in ("n_subjects", "n_trials")}
    dataset = Dataset(
        name=run.dataset_name[:500],
        digest=run.details["fingerprints"]["data"][:32],
        source_type="local" if path else "code",
        source=json.dumps(source),
        profile=json.dumps(profile),
    )
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])

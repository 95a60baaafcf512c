"""The methods of a run or a study as a paper's paragraph, with references. The words are in `templates/methods.*`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from importlib.resources import files
from operator import getitem
from typing import Any

import yaml
from jinja2 import Environment, Template, TemplateError

from eegaffect.assessment.estimate import format_p
from eegaffect.assessment.findings import CONFOUNDS, kinds
from eegaffect.datasets.catalogue import CATALOGUE
from eegaffect.errors import EEGAffectError
from eegaffect.judging.targets import target_of_run
from eegaffect.settings.config import flatten_space
from eegaffect.shell import in_prose
from eegaffect.store.references import in_full, short_form
from eegaffect.store.run_folder import Run
from eegaffect.store.searches import chosen_settings, tried

_TEMPLATES = files("eegaffect.report") / "templates"
_CHOSEN = "chosen"


@dataclass(frozen=True)
class Reporting:
    """What a study reports, where that is not each run's own score.

    Recipes were tested `against` something, with a correction for the tests in a `family`, and perhaps `combined` over
    datasets.
    """

    measure: str | None = None
    against: str | None = None
    family: str = ""
    combined: bool = False


def _listed(items: Sequence[Any] | str, in_words: bool = True) -> str:
    first, *others = map(str, [items] if isinstance(items, str | int) else items)
    text = in_prose([first, *others])
    return text.replace("_", " ") if in_words else text


def _hertz(bands: Sequence[str] | str, edges: Mapping[str, Sequence[float]]) -> str:
    if isinstance(bands, str):
        return f"the {_CHOSEN} bands" if bands == _CHOSEN else bands
    return _listed([f"{edges[band][0]}–{edges[band][1]}" for band in bands]) + " Hz"


@cache
def _words() -> dict[str, Any]:
    return yaml.safe_load((_TEMPLATES / "methods.yaml").read_text(encoding="utf-8"))


@cache
def _template(text: str) -> Template:
    """Only our own text is compiled. The page escapes what comes out."""
    environment = Environment()
    environment.filters |= {"listed": _listed, "p": format_p}
    return environment.from_string(text)


class _Writer:
    def __init__(self) -> None:
        self.references: set[str] = set()

    def write(self, text: str, values: Mapping[str, Any]) -> str:
        tools = {"cite": self.cite, "phrase": self.phrase, "own": self.own, "hertz": _hertz}
        return _template(text).render({**values, **tools})

    def own(self, about: Mapping[str, Any], name: str) -> str:
        """The words of a run's own kind of target."""
        return self.write(_words()[about["target"].kind][name], {"r": about})

    def cite(self, key: str) -> str:
        self.references.add(key)
        return f"({short_form(key)})"

    def phrase(self, part: Mapping[str, Any]) -> str:
        """A plug-in that only shares its name with one of ours must not get that one's words."""
        module, _, name = part["_target_"].rpartition(".")
        if name in _words() and module.partition(".")[0] in ("eegaffect", "sklearn"):
            return self.write(_words()[name], part)
        settings = [f"{key} = {value}" for key, value in part.items() if not key.startswith("_") and key != "target"]
        return f"{name} ({', '.join(settings)})" if settings else name

    def dataset(self, part: Mapping[str, Any]) -> str:
        name = part["_target_"].removeprefix("eegaffect.datasets.")
        if name in CATALOGUE:
            return f"{part.get('name') or CATALOGUE[name].name} {self.cite(name)}"
        if name == "simulated":
            return "simulated EEG"
        return part.get("name") or ("our recordings" if name in ("files", "table") else "[the dataset]")


def _searched(space: Mapping[str, Any], part: dict[str, Any]) -> Iterator[str]:
    """The keys of `space`. In `part` of the config, their unused values give way to what was tried."""
    for path, values in flatten_space(space).items():
        *parents, key = path.split(".")
        reduce(getitem, parents, part)[key] = tried(values)
        yield key


def _of_the_search(search: Mapping[str, Any] | None) -> dict[str, Any]:
    """The sizes of the tables that it chose, and its settings for the saved model. Old runs do not have them all."""
    choices = [*search["folds"].values(), *search["models"].values()] if search else []
    sizes = {key: sorted({choice[key] for choice in choices if key in choice}) for key in ("n_features", "n_epochs")}
    chosen = chosen_settings(search) if search and len(search["models"]) == 1 else {}
    return {
        "ranges": {key: f"{found[0]} to {found[-1]}" for key, found in sizes.items() if len(found) > 1},
        "chosen": [f"{key.rpartition('.')[2]} = {value}" for key, value in chosen.items()],
        "thinned": any(choice.get("thinned") for choice in choices),
    }


def _bands_apart(config: dict[str, Any]) -> dict[str, Any]:
    """The run's `bands`, and their edges. Its features then only refer to them, so that a study describes each once."""
    banded = [each for each in config["features"].values() if "bands" in each and config.get("bands")]
    spectral = [each["edges"] for each in banded if "edges" in each and each.get("source") != "wavelet"]
    for each in banded:
        each["bands"] = _CHOSEN
    edges = [f"{band} {_hertz([band], own)}" for own in spectral for band in config["bands"]]
    return {"bands": _listed(config["bands"]) if banded else "", "edges": edges}


def _about(run: Run, in_a_study: bool) -> dict[str, Any]:
    config = run.config()
    bands = _bands_apart(config) if in_a_study else {"bands": "", "edges": []}
    tuned = list(_searched(config["search"]["space"], config))
    found = run.assessment
    values = {"run": run.details, "metrics": run.metrics, "config": config, "tuned": tuned, "found": found}
    if run.details.get("regressor"):
        # It was described before the search, whose keys it shares with the classifier.
        searched = {path.split(".")[1] for path in flatten_space(config["search"]["space"]) if "classifier." in path}
        shared = {key: config["classifier"][key] for key in searched & run.details["regressor"].keys()}
        values["run"] = run.details | {"regressor": run.details["regressor"] | shared}
    values["serious"] = [CONFOUNDS[kind] for kind in kinds(found.serious)]
    values["controls"] = list(found.confounds.controls) if found.confounds else []
    values |= {"target": target_of_run(run), "losses": run.losses(), **bands}
    return values | _of_the_search(run.details["search"])


def _paragraph(runs: Sequence[Run], **study: Any) -> tuple[str, list[str]]:
    writer = _Writer()
    try:
        abouts = [_about(run, bool(study["study"])) for run in runs]

        def variants(part: Callable[[Any], str]) -> list[str]:
            return list(dict.fromkeys(" ".join(part(about).split()) for about in abouts))

        def either(part: Callable[[Any], str], between: str = "; or ") -> str:
            return between.join(filter(None, variants(part)))

        def sentences(part: Callable[[Any], str]) -> str:
            """One that not all runs have says so."""
            found = variants(part)
            return found[0] if len(found) == 1 else " ".join(f"In some runs, {s[0].lower()}{s[1:]}" for s in found if s)

        tools = {"dataset": writer.dataset, "either": either, "sentences": sentences, "runs": abouts}
        text = writer.write((_TEMPLATES / "methods.txt").read_text(encoding="utf-8"), tools | study)
    except (EEGAffectError, TemplateError, LookupError, TypeError, ValueError, AttributeError):
        return "", []
    text = " ".join(text.split())
    # The sentences that were left out of a study may have cited too.
    return text, sorted((key for key in writer.references if short_form(key) in text), key=short_form)


def run_methods(run: Run) -> tuple[str, list[str]]:
    """The paragraph, with the keys of its references. Both are empty for a run whose config does not say enough."""
    return _paragraph([run], study=None)


def methods(run: Run) -> tuple[str, list[str]]:
    """The same, with the references in full."""
    text, cited = run_methods(run)
    return text, list(map(in_full, cited))


def study_methods(seeds: Sequence[Sequence[Run]], n_recipes: int, reporting: Reporting) -> tuple[str, list[str]]:
    """One paragraph for all, with the keys of its references. `seeds` has the runs that are averaged together."""
    counts = sorted(set(map(len, seeds)))
    n_seeds = " to ".join(map(str, dict.fromkeys([counts[0], counts[-1]]))) if counts[-1] > 1 else None
    runs = [run for own in seeds for run in own]
    return _paragraph(runs, study=reporting, n_recipes=n_recipes, n_seeds=n_seeds)

"""Runs as the entries of a comparison: which are one recipe under several seeds, and what sets each apart."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from statistics import fmean

from eegaffect.assessment.assessment import Assessment
from eegaffect.assessment.estimate import Estimate
from eegaffect.report.naming import capitalised, key_in_words, value_in_words
from eegaffect.store.run_folder import Run, method_of
from eegaffect.store.searches import shown
from eegaffect.store.specs import digest, flattened

SETTING = ("dataset", "test_dataset", "labels", "test_labels", "validation")
"""The groups that say what is asked, and not how it is answered."""

_SEEDS = ("seed", "random_state")
_CLEAR_WITHOUT_THEIR_KEY = ("dataset", "experiment", "features", "classifier", "validation", "labels", "name")


@dataclass(frozen=True, eq=False)
class Entry:
    """One recipe in one setting, with a run for each seed. `data` is equal for entries on the same recordings.

    `for_paper` it is named in a reader's words, and else as it was typed.
    """

    runs: tuple[Run, ...]
    data: str
    for_paper: bool = False

    @property
    def run(self) -> Run:
        return self.runs[0]

    @cached_property
    def values(self) -> dict[str, str]:
        return values_of(self.run)

    @property
    def name(self) -> str:
        keys = ["experiment"] if "experiment" in self.values else self.values.keys() & {"features", "classifier"}
        return self.in_words(keys) if self.for_paper and keys else self.run.name

    @property
    def marks(self) -> list[str]:
        return list(dict.fromkeys(mark for run in self.runs for mark in run.assessment.marks))

    @property
    def leaky(self) -> bool:
        return self.run.assessment.leaky

    @property
    def metric(self) -> str:
        return self.run.assessment.metric

    @property
    def origins(self) -> set[str]:
        """Entries that share one may be of the same people: the data, a benchmark, or a folder with its subjects."""
        spec = self.run.config().get("dataset", {})
        if "seed" in spec:
            return {f"simulator {run.config()['dataset']['seed']}" for run in self.runs}
        root = spec.get("root") if self.run.details.get("options", {}).get("dataset") == "bids" else None
        place = spec.get("manifest") or spec.get("file") or root
        if not place:
            return {self.data, str(spec.get("_target_"))}
        folder = Path(str(place)).parent if Path(str(place)).suffix else place
        return {self.data, *(f"{folder} {row['subject']}" for row in self.run.details["per_subject"])}

    @property
    def recipe(self) -> str:
        """Equal for entries that differ only in their setting."""
        own = {key: value for key, value in self.values.items() if key.partition(".")[0] not in SETTING}
        return digest(own, self.run.details.get("plug_ins"))

    def shown(self, key: str) -> str:
        value = self.values.get(key, "none")
        return value_in_words(key, value) if self.for_paper else value

    def in_words(self, keys: Iterable[str]) -> str:
        order = {key: place for place, key in enumerate(_CLEAR_WITHOUT_THEIR_KEY)}
        keys = sorted(keys, key=lambda key: order.get(key, len(order)))
        if not self.for_paper:
            return " ".join(self.values[key] if key in order else f"{key}={self.values[key]}" for key in keys)
        named = [(key_in_words(key), self.shown(key), key in order) for key in keys]
        return ", ".join(_for_a_reader(*each) for each in named)

    def mean(self, metric: str) -> float:
        return sum(run.metrics[metric] for run in self.runs) / len(self.runs)

    @cached_property
    def assessment(self) -> Assessment:
        """With the means over the seeds, and the largest of their p-values."""
        found = [run.assessment for run in self.runs]
        matched = [each.matched for each in found if each.matched]
        mean_matched = _over_seeds(matched) if len(matched) == len(found) else None
        confounds = found[0].confounds and replace(found[0].confounds, matched=mean_matched)
        score, unluckiest = _over_seeds([each.score for each in found]), max(found, key=lambda each: each.p_value)
        figures = {**found[0].figures, **({"sweep_p_value": unluckiest.p_value} if found[0].sweep_size else {})}
        return replace(found[0], score=score, confounds=confounds, figures=figures)

    def values_under(self, groups: Collection[str]) -> dict[str, str]:
        """Without those that are null, as a key is that came after the run was made."""
        return {key: value for key, value in self.values.items() if key.partition(".")[0] in groups and value != "null"}


def _over_seeds(estimates: Sequence[Estimate]) -> Estimate:
    value, low, high = (fmean(getattr(each, name) for each in estimates) for name in ("value", "low", "high"))
    return replace(estimates[0], value=value, low=low, high=high, p_value=max(each.p_value for each in estimates))


def values_of(run: Run) -> dict[str, str]:
    """Each group's option and each config key that can change a result, as text, without the seeds."""
    config = run.config()
    keys = {key: shown(value, digits=12) for key, value in flattened({"bands": None} | method_of(config))}
    keys = {key: value for key, value in keys.items() if key.rpartition(".")[2] not in _SEEDS and key != "dataset.name"}
    options = {"smoothing": "none"} | run.details.get("options", {})
    options["labels"] = run.assessment.say("labels", name=run.details["labels"])
    options["dataset"] = run.dataset_name
    return options | {key: value for key, value in keys.items() if key not in options}


def entries_of(runs: Sequence[Run], for_paper: bool = False) -> list[Entry]:
    """Two runs of one config and seed stay apart, since something else must have changed."""
    data = _data_keys(runs)
    groups: dict[tuple[str, int], list[Run]] = defaultdict(list)
    seen: Counter[tuple[str, str]] = Counter()
    for run in runs:
        recipe = digest(values_of(run), data[run], run.details.get("plug_ins"), run.assessment.leaky)
        seeds = digest([each for each in flattened(run.config()) if each[0].split(".")[-1] in _SEEDS])
        groups[recipe, seen[recipe, seeds]].append(run)
        seen[recipe, seeds] += 1
    return [Entry(tuple(group), data[group[0]], for_paper) for group in groups.values()]


def _data_keys(runs: Sequence[Run]) -> dict[Run, str]:
    """The simulator draws new people for each seed. Where seeds were swept, its settings stand for its data."""
    specs = {run: dict(run.config().get("dataset", {})) for run in runs}
    seeds = {run: spec.pop("seed", None) for run, spec in specs.items()}
    drawn = defaultdict(set)
    for run in runs:
        drawn[digest(specs[run])].add(seeds[run])
    return {
        run: f"seeds of {key}" if len(drawn[key := digest(specs[run])]) > 1 else run.details["fingerprints"]["data"]
        for run in runs
    }


def distinctions(entries: Sequence[Entry], without: Collection[str] = ()) -> list[dict[str, str]]:
    """For each entry, the options and keys in which it differs from the others, apart from those named in `without`.

    What follows from an option, as an SVM's C does from the classifier, counts only where it was set or varies too.
    """

    def differs(entry: Entry, key: str) -> bool:
        value, group = entry.values[key], key.partition(".")[0]
        if key in without or all(other.values.get(key) == value for other in entries):
            return False
        if key in {each.lstrip("+").partition("=")[0] for each in entry.run.details.get("overrides", ())}:
            return True
        name = key.rpartition(".")[2]
        if name.startswith("_") or (name != key and entry.values.get(name) == value):
            return False
        leading = {"experiment", "dataset" if key == "labels" else group} - {key}
        alike = [other for other in entries if all(other.values.get(k) == entry.values.get(k) for k in leading)]
        return any(other.values.get(key, value if key != "experiment" else "") != value for other in alike)

    return [{key: value for key, value in each.values.items() if differs(each, key)} for each in entries]


def _for_a_reader(name: str, value: str, is_clear: bool) -> str:
    if name in ("bands", "electrodes"):
        return f"all {name}" if value == "all" else value
    return value if is_clear else f"{name} = {value}" if value != "none" else f"no {name}"


def told_apart(labels: Iterable[str], entries: Sequence[Entry], places: Sequence[object] | None = None) -> list[str]:
    """Where two in one place have the same label, their names or else their folders are added."""
    found, places = list(labels), places or [None] * len(entries)
    for extra in (lambda run: run.name, lambda run: run.folder.name, lambda run: str(run.folder)):
        extras = [extra(each.run) for each in entries]
        more = [f"{label} ({own})" if label else own for label, own in zip(found, extras, strict=True)]
        before, after = (Counter(zip(texts, places, strict=True)) for texts in (found, more))
        choices = zip(found, more, places, strict=True)
        found = [new if before[old, place] > after[new, place] else old for old, new, place in choices]
    return found


def setting_in_words(entry: Entry, groups: Iterable[str], among_others: bool) -> str:
    """Those of its `groups` that say something. A paper has a folder's name only to tell it from other datasets."""
    spec = entry.run.config().get("dataset", {})
    is_a_folder = not spec.get("name") and (spec.get("manifest") or spec.get("file"))
    unsaid = {"dataset", "test_dataset"} if entry.for_paper and is_a_folder and not among_others else set()
    named = [group for group in groups if entry.values.get(group, "given") not in ("given", "null")]
    text = ", ".join(entry.shown(group) for group in named if group not in unsaid)
    return capitalised(text) if entry.for_paper else text


def labels_of(entries: Sequence[Entry]) -> list[str]:
    labels = told_apart(map(Entry.in_words, entries, distinctions(entries)), entries)
    return [label or entry.name for label, entry in zip(labels, entries, strict=True)]


def is_value(value: str, typed: str) -> bool:
    """1 is 1.0, a is [a], [a,b] is [a, b] or the fusion a+b, and a label such as `k=5` answers to 5."""
    try:
        return float(value) == float(typed)
    except ValueError:
        value, typed = value.replace(" ", ""), typed.replace(" ", "")
        return value in (typed, f"[{typed}]", typed.strip("[]").replace(",", "+")) or value.endswith(f"={typed}")

"""`plan`: from a list of stimuli or a table of trials to all that can be said before anyone is recorded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from eegaffect import __version__
from eegaffect.assessment.findings import Finding
from eegaffect.assessment.split import PLURALS
from eegaffect.assessment.wording import words
from eegaffect.datasets.guards import MAX_ROWS
from eegaffect.datasets.keys import as_path
from eegaffect.datasets.planned import listed_stimuli, planned_dataset, read_design, table_of
from eegaffect.datasets.tables.records import Table
from eegaffect.designing import say
from eegaffect.designing.claims import SCHEMES, Analysis, causes, claims_of, planned_trials
from eegaffect.designing.order import balanced_order
from eegaffect.designing.pilot import Pilot
from eegaffect.designing.power import ENOUGH, forecast, least_for_enough, power_grid
from eegaffect.designing.simulation import Expectation
from eegaffect.errors import EEGAffectError, prefixed
from eegaffect.evaluation.evaluate import Result
from eegaffect.preprocess import Preprocess
from eegaffect.settings.rules import NULL, SEED, Rule, check, is_number, one_of, whole
from eegaffect.shell import command, shown
from eegaffect.store.files import guarded
from eegaffect.store.spreadsheets import write_csv

Source: TypeAlias = pd.DataFrame | Path | str
_RULES = {
    "subjects": whole(1, 1000).also(NULL.accepts),
    "sessions": whole(1, 100),
    "repeats": whole(1, 1000),
    "seed": SEED,
    "validation": one_of(*SCHEMES).also(NULL.accepts),
    "accuracy": Rule(lambda value: is_number(value) and 0 < value <= 1, "a share, such as 0.65").also(NULL.accepts),
}
_MOST_IN_A_SESSION = 1000
_WINDOW = Preprocess().window
# So that 0.33 is chance for three classes.
_ROUNDING = 0.005


@dataclass(frozen=True, eq=False, repr=False)
class StudyPlan:
    """What `plan` found. Printing it gives all of it in words.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each planned trial.
    details : dict
        What ``eegaffect plan --json`` prints.

    Attributes
    ----------
    findings : list of dict
        Those of the design, as a run will give them: each has ``kind``, ``message``, ``serious`` and ``scope``.
    claims : dict of str to dict
        For new people, new stimuli, another day and known people: the ``validation`` that tests it, whether it is
        ``supported``, and if not, the ``reason``.
    power : float or None
        The share of such studies that would beat chance with p < 0.05. None without an accuracy or a pilot.
    grid : pandas.DataFrame or None
        The power of other studies, with trials per person in the rows and people in the columns.
    paragraph : str
        For a preregistration.
    command : str
        The one that will analyse the study.
    """

    table: pd.DataFrame
    details: dict[str, Any]

    @property
    def findings(self) -> list[dict[str, Any]]:
        return self.details["findings"]

    @property
    def claims(self) -> dict[str, dict[str, Any]]:
        return self.details["claims"]

    @property
    def power(self) -> float | None:
        return self.details["power"]

    @property
    def grid(self) -> pd.DataFrame | None:
        own = self.details["grid"]
        return own and pd.DataFrame(own["power"], pd.Index(own["trials"], name="trials"), own["subjects"])

    @property
    def paragraph(self) -> str:
        return self.details["paragraph"]

    @property
    def command(self) -> str:
        return self.details["command"]

    def plot(self, path: Path | str, *, overwrite: bool = False) -> None:
        """Draw the power for other numbers of people and of trials.

        Parameters
        ----------
        path : path
            Ends in ``.png``, ``.svg`` or ``.pdf``.
        overwrite : bool, default=False
            Whether to replace a file that `plan` did not write, or that was edited since.
        """
        from eegaffect.report.power import save_power

        if self.grid is None:
            raise EEGAffectError("There is no power to draw. Give plan an accuracy or a pilot.")
        if Path(path).suffix.lower() not in (".png", ".svg", ".pdf"):
            raise EEGAffectError(f"{path} has no known format. End it in .png, .svg or .pdf.")
        with guarded([Path(path)], by="plan", overwrite=overwrite, flag="overwrite=True"):
            save_power(self.grid, self.details, ENOUGH, Path(path))

    def __repr__(self) -> str:
        return "\n\n".join(_paragraphs(self))


def plan(
    design: Source | None = None,
    *,
    stimuli: Source | None = None,
    subjects: int | None = None,
    sessions: int = 1,
    repeats: int = 1,
    seed: int = 0,
    output: Path | str | None = None,
    overwrite: bool = False,
    validation: str | None = None,
    accuracy: float | None = None,
    pilot: Result | Path | str | None = None,
) -> StudyPlan:
    """Check a study before it is recorded, or write a counterbalanced order for it, and find its power.

    Parameters
    ----------
    design : DataFrame or path, optional
        A manifest that needs no files: ``subject``, ``label``, and any ``trial``, ``stimulus``, ``session`` and others.
    stimuli : DataFrame or path, optional
        In place of a `design`: ``stimulus``, ``label``, and any ``duration`` in seconds, to be put in order.
    subjects : int, optional
        The number of people who will be shown the `stimuli`.
    sessions : int, default=1
        The days on which each of them sees all the `stimuli`.
    repeats : int, default=1
        How often a session shows each one.
    seed : int, default=0
        Seeds the order.
    output : path, optional
        A CSV file for that order. Nothing is written by default.
    overwrite : bool, default=False
        Whether to replace an `output` that `plan` did not write, or that was edited since.
    validation : str, optional
        ``"loso"``, ``"stimulus_holdout"``, ``"session_holdout"``, ``"within_subject"``, ``"trial_kfold"`` or
        ``"calibrated"``. By default it is the pilot's. Without one, it is ``"stimulus_holdout"`` for enough `stimuli`
        and `subjects`, ``"within_subject"`` for one person, and otherwise ``"loso"``.
    accuracy : float, optional
        The balanced accuracy per trial that the study is expected to have under that scheme.
    pilot : Result or path, optional
        In place of an `accuracy`: a run. The low end of its interval is taken, with its spread between people.

    Returns
    -------
    StudyPlan
        The table, findings, claims, power, paragraph and command.

    Notes
    -----
    ``plan`` simulates the answers of a model in up to 2,000 studies, and applies a run's own test to them. In the
    simulation the effect differs between people with a standard deviation of 40% of its size, and between stimuli of
    20%. The model also favours one class in each person, and the commoner class in all. On real recordings with planted
    effects, that foretold the power well.

    - The same accuracy is assumed for every size in the table, though a larger study usually trains a better model.
    - It is the power to beat chance. To survive the confounds as well takes more.
    - No trial is lost, so add people for drop-outs and bad recordings.
    - The labels are classes that are known beforehand. For self-ratings, plan with the class that you intend. No power
      is given for a regression.

    Examples
    --------
    >>> import pandas as pd
    >>> clips = pd.DataFrame({"stimulus": list("abcdefgh"), "label": ["calm", "fear"] * 4})
    >>> found = plan(stimuli=clips, subjects=12)
    >>> len(found.table), found.findings
    (96, [])
    """
    order = {"subjects": subjects, "sessions": sessions, "repeats": repeats, "seed": seed}
    check("", order | {"validation": validation, "accuracy": accuracy}, _RULES)
    _require_one_way(design, stimuli, output, order)
    if accuracy is not None and pilot is not None:
        raise EEGAffectError("--accuracy and --pilot each say what to expect. Give one of them.")
    path, given = _read(design if stimuli is None else stimuli)
    saved = None if output is None else as_path(output)
    manifest = path if isinstance(design, Path | str) else saved
    with guarded([saved], by="plan", inputs=[path], overwrite=overwrite, flag="overwrite=True"):
        if stimuli is None:
            frame, dataset = pd.DataFrame(list(given.rows.values())), planned_dataset(path, given)
        else:
            frame = _ordered(listed_stimuli(path, given), **order)
            dataset = planned_dataset(path, table_of(frame))
        trials = planned_trials(dataset)
        known = None if pilot is None else Pilot.read(_as_run(pilot), trials["y"].nunique())
        under = cache(partial(Analysis.of, trials, dataset.in_order))
        with prefixed("A run of this design would stop"):
            analysis = under(validation or _usual_scheme(trials, known))
        # A user's table is checked as train would test it. For an order of ours, a finding's advice is taken at once.
        if stimuli is not None and not (validation or known) and _needs_new_stimuli(analysis):
            analysis = under("stimulus_holdout")
        details = _of_design(analysis) | {"claims": claims_of(under)} | _of_power(analysis, accuracy, known)
        details["warnings"] = [*_code_page_warning(path, given), *dataset.warnings, *_warnings(analysis, known)]
        details["paragraph"] = _paragraph(analysis, details, None if stimuli is None else seed)
        listing = f"dataset.manifest={shown(manifest) if manifest else 'MANIFEST'}"
        scheme = f"validation={analysis.split.name}"
        details["command"] = command("eegaffect", "train", "dataset=files", listing, scheme)
        if saved:
            write_csv(frame, saved)
    return StudyPlan(frame, details)


def _require_one_way(design: Source | None, stimuli: Source | None, output: Any, order: dict[str, Any]) -> None:
    writing = "--stimuli LIST --subjects N"
    if (design is None) == (stimuli is None):
        raise EEGAffectError(f"Give either a table of planned trials to check, or {writing} to write one.")
    if stimuli is not None and order["subjects"] is None:
        raise EEGAffectError("--stimuli needs the number of people. Give it, as in --subjects 20.")
    unasked = {"subjects": None, "sessions": 1, "repeats": 1, "seed": 0, "output": None}
    given = [name for name, value in (order | {"output": output}).items() if value != unasked[name]]
    if stimuli is None and given:
        raise EEGAffectError(f"--{given[0]} is for writing an order with {writing}. Leave it out to check a design.")
    if output is not None and as_path(output).suffix.lower() != ".csv":
        raise EEGAffectError(f"--output {output} will be a CSV table. End its name in .csv.")


def _read(source: Source | None) -> tuple[Path, Table]:
    """With what messages call it."""
    if isinstance(source, pd.DataFrame):
        return Path("The table"), table_of(source)
    if not isinstance(source, Path | str):
        raise EEGAffectError(f"plan was given a {type(source).__name__}. Give a DataFrame, or the path of a table.")
    return as_path(source), read_design(as_path(source))


def _as_run(pilot: Result | Path | str) -> Result | Path:
    return pilot if isinstance(pilot, Result) else as_path(pilot)


def _ordered(stimuli: pd.DataFrame, subjects: Any, sessions: Any, repeats: Any, seed: Any) -> pd.DataFrame:
    n_places = len(stimuli) * repeats
    if n_places > _MOST_IN_A_SESSION or n_places * subjects * sessions > MAX_ROWS:
        limits = f"{_MOST_IN_A_SESSION:,} trials in a session, and {MAX_ROWS:,} in all"
        raise EEGAffectError(f"An order has at most {limits}. Give fewer stimuli, --repeats or --subjects.")
    return balanced_order(stimuli, subjects, sessions=sessions, repeats=repeats, seed=seed)


def _usual_scheme(trials: pd.DataFrame, pilot: Pilot | None) -> str:
    if pilot and pilot.assessment.split.name in SCHEMES:
        return pilot.assessment.split.name
    return "loso" if trials["subject"].nunique() > 1 else "within_subject"


def _needs_new_stimuli(analysis: Analysis) -> bool:
    return any(remedy.name == "new_stimuli" for finding in analysis.findings for remedy in finding.remedies)


def _of_design(analysis: Analysis) -> dict[str, Any]:
    trials = analysis.trials
    return {
        "n_subjects": trials["subject"].nunique(),
        "n_sessions": int(trials.groupby("subject")["session"].nunique().max()),
        "n_trials": len(trials),
        "n_stimuli": len(set(trials["stimulus"]) - {""}),
        "classes": trials["label"].value_counts().sort_index().to_dict(),
        "uneven": bool(trials.groupby("subject").size().nunique() > 1),
        "validation": analysis.split.name,
        "findings": [each.stored() for each in analysis.findings],
    }


def _of_power(analysis: Analysis, accuracy: float | None, pilot: Pilot | None) -> dict[str, Any]:
    tested, split, n_classes = analysis.tested, analysis.split, analysis.tested["y"].nunique()
    found: dict[str, Any] = dict.fromkeys(("accuracy", "pilot", "power", "interval_width", "spread", "needed", "grid"))
    found["chance"] = chance = 1 / n_classes
    if pilot:
        expected, at_face_value = pilot.expectations()
        found["pilot"] = pilot.figure.stored() | {"power": forecast(tested, split, at_face_value).power}
    elif accuracy is None:
        return found
    elif accuracy < chance - _ROUNDING:
        fault = f"--accuracy {accuracy:g} is below chance, which is {chance:.2f} for {n_classes} classes."
        raise EEGAffectError(f"{fault} Give the balanced accuracy that you expect.")
    else:
        expected = Expectation(float(accuracy))
    own, n_each = forecast(tested, split, expected), len(analysis.trials) / analysis.trials["subject"].nunique()
    grid = power_grid(tested, split, expected, own.power, n_each)
    people, trials = least_for_enough(grid.loc[round(n_each)]), least_for_enough(grid[tested["subject"].nunique()])
    return found | {
        "accuracy": expected.accuracy,
        "power": own.power,
        "interval_width": own.width,
        "spread": own.spread,
        "needed": {"subjects": people and math.ceil(people), "trials": trials and math.ceil(trials)},
        "grid": {"subjects": grid.columns.tolist(), "trials": grid.index.tolist(), "power": grid.to_numpy().tolist()}
        | {"planned": [tested["subject"].nunique(), round(n_each)]},
    }


def _code_page_warning(path: Path, table: Table) -> list[str]:
    doubtful = [cell for row in table.rows.values() for cell in row.values() if not cell.isascii()]
    return [say("warnings.code_page", path=path, example=doubtful[0])] if table.code_page_assumed and doubtful else []


def _warnings(analysis: Analysis, pilot: Pilot | None) -> Iterator[str]:
    yield from analysis.warnings
    if not analysis.in_order:
        yield say("warnings.no_order")
    durations = analysis.trials["duration"]
    if durations.min() < _WINDOW:
        yield say("warnings.short_trials", n=(durations < _WINDOW).sum(), window=_WINDOW, shortest=durations.min())
    if analysis.skipped:
        yield say("warnings.skipped", skipped=analysis.skipped)
    if pilot is None:
        return
    found = pilot.assessment
    if found.serious:
        yield say("warnings.doubtful_pilot", causes=causes(found.serious))
    if found.split.name != analysis.split.name:
        yield say("warnings.other_scheme", theirs=found.split.name, ours=analysis.split.name)
    if "simulated" in found.tags:
        yield say("warnings.simulated_pilot")


def _paragraph(analysis: Analysis, details: dict[str, Any], seed: int | None) -> str:
    """`seed` is that of the order, if it is ours."""
    split = analysis.split
    tests = [f"flipping signs over {PLURALS[unit]}" for unit in split.counted_over]
    if "subject" not in split.counted_over:
        tests.append("shuffling the labels within each person")
    facts = details | {"size": say("plan.size", **details), "limitation": analysis.examination.limitation}
    facts |= {
        "method": words("designing")["schemes"][split.name]["method"],
        "tests": tests,
        "reciprocal": split.reciprocal,
    }
    return say("plan.paragraph", **facts, seed=seed, version=__version__, window=_WINDOW)


def _paragraphs(found: StudyPlan) -> Iterator[str]:
    details, findings = found.details, list(map(Finding.read, found.findings))
    yield f"{say('plan.size', **details)}."
    lines = [
        f"  {claim:<14}{own['validation']:<18}{'yes' if own['supported'] else 'no: ' + own['reason']}"
        for claim, own in found.claims.items()
    ]
    yield "\n".join(["Can it show that a model works on …", *lines])
    if findings:
        yield f"A run with validation={details['validation']} would say:"
        yield from map(str, findings)
    else:
        yield f"A run with validation={details['validation']} would find no fault in this design."
    sound = [own["validation"] for own in found.claims.values() if own["supported"]]
    if causes(findings) and sound:
        yield say("plan.better", other=sound[0])
    yield from (f"warning: {each}" for each in details["warnings"])
    yield from _of_the_power(found)
    yield f"For a preregistration:\n{found.paragraph}"
    yield f"Once its files are listed, analyse it with:\n{found.command}"


def _of_the_power(found: StudyPlan) -> Iterator[str]:
    details, grid = found.details, found.grid
    if grid is None:
        yield say("plan.no_power", **details)
        return
    if details["pilot"]:
        yield say("plan.pilot", **details)
    yield say("plan.power", **details)
    if details["accuracy"] <= details["chance"]:
        return
    over_stimuli = details["validation"] == "stimulus_holdout"
    yield say("plan.needed", **details, reached=grid.max(axis=None) >= ENOUGH, over_stimuli=over_stimuli)
    yield grid.rename_axis(index="trials each", columns="people").to_string(float_format="{:.0%}".format)

"""All that was found of one score. It is judged once, and whatever shows it only words it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from eegaffect.assessment.estimate import SIGNIFICANCE, Estimate, p_figure
from eegaffect.assessment.findings import Finding, kinds
from eegaffect.assessment.split import Split
from eegaffect.assessment.wording import say

BASELINES = {
    "baseline_majority": ("accuracy", "majority"),
    "baseline_subject_prior": ("accuracy", "subject-prior"),
    "baseline_mean_rmse": ("rmse", "the training mean"),
    "baseline_subject_rmse": ("rmse", "each person's mean"),
    "baseline_stimulus_rmse": ("rmse", "each stimulus's mean"),
    "baseline_time_rmse": ("rmse", "the time since the start"),
}
"""Each answer that needs no EEG: its key among the metrics, the model's own metric to set against it, and its name."""

_METRIC_NAMES = {
    **{"f1_macro": "macro F1", "auc": "AUC", "precision_macro": "macro precision", "recall_macro": "macro recall"},
    **{"r": "correlation r", "rmse": "RMSE", "mae": "MAE", "ccc": "concordance (CCC)", "brier_score": "Brier score"},
}
# The section of words.yaml for the target that has each main score.
_WORDS = {"balanced_accuracy": "classes", "r": "rating"}


OF_PROBABILITIES = ("log_loss", "brier_score")
"""The metrics that are per epoch, though their keys do not say so."""


def name_of(metric: str) -> str:
    """Of a key of `metrics.json`."""
    if metric.startswith("epoch_"):
        return f"{name_of(metric.removeprefix('epoch_'))} per epoch"
    end, of_a_subject, plain = metric.partition("_subject_")
    if of_a_subject and end in ("worst", "best"):
        return f"{name_of(plain)} of the {end} subject"
    return _METRIC_NAMES.get(metric) or metric.replace("_", " ").replace("/", " of ")


def sign_of(metric: str) -> int:
    """Negative for an error, of which less is better."""
    return -1 if metric.endswith(("rmse", "mae", *OF_PROBABILITIES)) else 1


@dataclass(frozen=True)
class Confounds:
    """What else goes with the label, and how much of the score is left without it.

    The label is not `separable` if the design all but gives it, and `limitation` is the sentence for a paper on that.
    `not_checked` has each control that could not run, with the reason. `survives` is None before format 3.
    `bands` has the score of each band alone, and `rhythm` names the one that stands out from the others, if any does.
    `unchecked` names what the score rests on that no control can see.
    """

    survives: str | None = "not_shown"
    separable: bool = True
    limitation: str = ""
    matched: Estimate | None = None
    matched_on: Sequence[str] = ()
    controls: Mapping[str, Estimate] = field(default_factory=dict)
    not_checked: Mapping[str, str] = field(default_factory=dict)
    bands: Mapping[str, Estimate] = field(default_factory=dict)
    rhythm: str | None = None
    unchecked: str | None = None


@dataclass(frozen=True)
class Answer:
    """The one thing to read, the one thing to do, and the number to report."""

    headline: str
    next_step: str
    figure: Estimate


@dataclass(frozen=True)
class Assessment:
    """`score` is the `metric` per `unit`, which is "trial", "epoch" or "row". `figures` has the other metrics.

    `confounds` is None if none were looked for, which does not mean that there are none. `one_answer` is a sentence if
    the model ignores the EEG. `tags` say how the score came about, as "simulated" does. `lost` has how many "people"
    or "trials" were left out, and of how many. A run that is one of `sweep_size` has a `sweep_p_value` in `figures`.
    """

    split: Split
    metric: str
    unit: str
    score: Estimate
    figures: Mapping[str, float]
    confounds: Confounds | None = None
    findings: Sequence[Finding] = ()
    one_answer: str = ""
    tags: Sequence[str] = ()
    warnings: Sequence[str] = ()
    left_out: Sequence[Mapping[str, Any]] = ()
    verdict: str = ""
    answer: Answer | None = None
    lost: Mapping[str, Sequence[int]] = field(default_factory=dict)
    sweep_size: int = 0

    def say(self, sentence: str, /, **facts: Any) -> str:
        """In its target's words."""
        return say(f"{_WORDS[self.metric]}.{sentence}", **facts)

    @property
    def chance(self) -> float:
        return self.figures["chance"]

    @property
    def lead(self) -> float:
        """0 is chance, and 1 a perfect score."""
        return (self.score.value - self.chance) / (1 - self.chance)

    @property
    def leaky(self) -> bool:
        return bool(self.split.leaks)

    @property
    def p_value(self) -> float:
        """The one to go by."""
        return self.figures.get("sweep_p_value", self.score.p_value)

    @property
    def beats_chance(self) -> bool:
        return not self.leaky and self.p_value < SIGNIFICANCE and self.score.value > self.chance

    @property
    def baselines(self) -> dict[str, tuple[str, str]]:
        """Those of `BASELINES` that it has."""
        of_a_trace = {"baseline_stimulus_rmse": ("rmse", "the others' mean trace")} if self.split.gap else {}
        return {key: each for key, each in (BASELINES | of_a_trace).items() if key in self.figures}

    @property
    def unbeaten(self) -> dict[str, float]:
        """The baselines that do as well as the model, under their names."""
        return {
            name: self.figures[key]
            for key, (own, name) in self.baselines.items()
            if sign_of(own) * (self.figures[own] - self.figures[key]) <= 0
        }

    @property
    def survives(self) -> str | None:
        return self.confounds.survives if self.confounds else None

    @property
    def matched(self) -> Estimate | None:
        """There is none to report where the design gives the label."""
        return self.confounds.matched if self.confounds and self.confounds.separable else None

    @property
    def serious(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.serious]

    @property
    def remarks(self) -> list[Finding]:
        """The other findings, less those that were given as warnings."""
        return [each for each in self.findings if not each.serious and each.message() not in self.warnings]

    @property
    def suspects(self) -> list[str]:
        return kinds(finding for finding in self.findings if finding.suspect)

    @property
    def in_doubt(self) -> bool:
        return bool(self.leaky or self.serious or self.one_answer)

    @property
    def standing(self) -> str:
        """The verdict in two or three words, which are capitals where it is `in_doubt`."""
        if self.leaky:
            return "LEAKY"
        if self.one_answer:
            return "ONE ANSWER"
        if self.suspects:
            return f"SUSPECT: {' '.join(self.suspects)}"
        if self.serious:
            return f"FLAWED: {' '.join(kinds(self.serious))}"
        if not self.beats_chance:
            return "may be luck"
        return {"yes": "survives", "unchecked": "not checked"}.get(str(self.survives), "beats chance")

    @property
    def design_mark(self) -> str:
        limits = kinds(finding for finding in self.findings if finding.limits_design)
        if not limits or self.confounds is None:
            return ""
        return f"{'uneven' if self.confounds.separable else 'confounded'} design: {' '.join(limits)}"

    @property
    def plain_marks(self) -> list[str]:
        return [*self.tags, "leaky"] if self.leaky else list(self.tags)

    @property
    def marks(self) -> list[str]:
        """No score is shown without them: its tags, whether it leaks or is suspect, and its design's limits."""
        suspect = f"suspect: {' '.join(self.suspects)}" if self.suspects and not self.leaky else ""
        return list(filter(None, [*self.plain_marks, suspect, self.design_mark]))

    @property
    def shown_score(self) -> str:
        return self.say("listed", score=f"{self.score.value:.2f} ({self.score.interval()})")

    @property
    def shown_p(self) -> str:
        return "n/a" if self.leaky else p_figure(self.score.p_value)

    @property
    def shown_sweep_p(self) -> str:
        return p_figure(self.p_value) if self.sweep_size and not self.leaky else "n/a"

    @property
    def shown_matched(self) -> str:
        """With its interval, or why there is none."""
        if self.matched:
            return f"{self.matched.value:.2f} ({self.matched.interval()})"
        return "inseparable" if self.survives == "inseparable" else "n/a"

    def metrics(self) -> dict[str, float]:
        """As in `metrics.json`."""
        score, matched = self.score, self.matched
        found = {**self.figures, self.metric: score.value}
        found |= {"p_value": score.p_value, "ci_low": score.low, "ci_high": score.high}
        if self.confounds:
            found |= {f"control/{kind}": control.value for kind, control in self.confounds.controls.items()}
        if matched:
            found[f"matched_{self.metric}"] = matched.value
            found |= {"matched_ci_low": matched.low, "matched_ci_high": matched.high}
        return found

    def details(self, python: bool = False) -> dict[str, Any]:
        """Its part of `run.json`. `python` is as in `Remedy.worded`."""
        split, confounds = self.split, self.confounds or Confounds()
        matched, answer = confounds.matched, self.answer
        return {
            "answer": answer and vars(answer) | {"figure": answer.figure.stored()},
            "verdict": self.verdict,
            "survives": confounds.survives,
            "one_answer": self.one_answer,
            "findings": [finding.stored(python) for finding in self.findings],
            "design": {"separable": confounds.separable, "limitation": confounds.limitation},
            "matched": matched
            and {"score": matched.value, "low": matched.low, "high": matched.high, "p_value": matched.p_value},
            "matched_on": list(confounds.matched_on),
            "controls": [
                {"kind": kind, self.metric: control.value, "p_value": control.p_value}
                for kind, control in confounds.controls.items()
            ],
            "controls_not_run": dict(confounds.not_checked),
            "band_profile": {band: score.stored() for band, score in confounds.bands.items()},
            "rhythm": confounds.rhythm,
            "unchecked": confounds.unchecked,
            "marks": self.plain_marks,
            "warnings": list(self.warnings),
            "left_out": list(self.left_out),
            "lost": {what: list(counts) for what, counts in self.lost.items()},
            "sweep_size": self.sweep_size,
            "protocol": split.name,
            "metric": self.metric,
            "scored_per": self.unit,
            "evidence": {
                "over": list(split.new),
                "reciprocal": split.reciprocal,
                "independent": split.personal,
                "gap": split.gap,
                "n": self.score.n,
                "unit": self.score.unit,
            },
        }

    @classmethod
    def read(cls, metrics: Mapping[str, float], details: Mapping[str, Any]) -> Self:
        """The reverse of `metrics` and `details`."""
        metric, evidence, marks = details["metric"], details["evidence"], details["marks"]
        findings = tuple(map(Finding.read, details["findings"]))
        leaks = _leaks_among(findings, details["warnings"]) if "leaky" in marks else ()
        reading = evidence["reciprocal"], evidence["independent"], "calibrated" in marks
        figures = (metrics[key] for key in (metric, "ci_low", "ci_high", "p_value"))
        return cls(
            Split(details["protocol"], tuple(evidence["over"]), *reading, leaks, gap=evidence["gap"]),
            metric,
            details["scored_per"],
            Estimate(*figures, n=evidence["n"], unit=evidence["unit"]),  # type: ignore[misc, arg-type]
            metrics,
            None if details["controls"] is None else _read_confounds(details),
            findings=findings,
            one_answer=details["one_answer"],
            tags=[mark for mark in marks if mark != "leaky"],
            warnings=details["warnings"],
            left_out=details["left_out"],
            lost=details["lost"],
            sweep_size=details["sweep_size"],
            verdict=dated(details["verdict"], details["survives"]),
            answer=details["answer"]
            and Answer(**details["answer"] | {"figure": Estimate(**details["answer"]["figure"])}),
        )


def _leaks_among(findings: Sequence[Finding], warnings: Sequence[str]) -> tuple[Finding, ...]:
    """Of a run that leaks. Where no finding says how, its first warning does."""
    leaks = tuple(each for each in findings if each.serious and each.kind in ("block", "copy", "tuning"))
    return leaks or (Finding("tuning", "design", True, "findings.given", {"text": next(iter(warnings), "")}),)


def _read_confounds(details: Mapping[str, Any]) -> Confounds:
    matched, metric = details["matched"], details["metric"]
    return Confounds(
        details["survives"],
        details["design"]["separable"],
        details["design"]["limitation"],
        matched and Estimate(matched["score"], matched["low"], matched["high"], matched["p_value"]),
        details["matched_on"],
        {each["kind"]: Estimate(each[metric], p_value=each["p_value"]) for each in details["controls"]},
        details["controls_not_run"],
        {band: Estimate(**score) for band, score in details["band_profile"].items()},
        details["rhythm"],
        details["unchecked"],
    )


def up_to_date(details: Mapping[str, Any]) -> dict[str, Any]:
    """A `run.json` of any format, with every key that today's has. It keeps the verdict that it had."""
    later: dict[str, Any] = dict.fromkeys(
        ("survives", "matched", "controls", "calibration", "training", "fold_seconds", "splits", "test_labels")
    )
    later |= {key: [] for key in ("findings", "matched_on", "bad_electrodes", "swept", "trust")}
    later |= {"one_answer": "", "controls_not_run": {}, "design": {"separable": True, "limitation": ""}}
    later |= {"answer": None, "band_profile": {}, "rhythm": None, "unchecked": None, "lost": {}, "sweep_size": 0}
    later |= {"metric": "balanced_accuracy" if details["classes"] else "r", "scored_per": "trial"}
    found = later | dict(details)
    found["findings"] = [{"scope": None} | finding for finding in found["findings"]]
    unknown = {"over": [], "reciprocal": True, "independent": False, "n": 0, "unit": "", "gap": None}
    found["evidence"] = unknown | found.get("evidence", {})
    return found


def labels_in_words(name: str) -> str:
    return "the dataset's own labels" if name == "given" else f"{name} labels"


def dated(verdict: str, survives: str | None) -> str:
    """A stored verdict, which says so if it is from before scores were matched."""
    return verdict if survives else f"{verdict} {say('verdict.old_kind')}"

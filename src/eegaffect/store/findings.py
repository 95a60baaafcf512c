"""What the audit tells the user, as runs store it."""

from collections.abc import Iterable, Mapping
from typing import NotRequired, TypedDict

CONFOUNDS = {
    "block": "pieces of one recording on both sides of a fold",
    "baseline": "the baselines",
    "copy": "one recording under two names",
    "stimulus": "what was shown",
    "duration": "the length of the trials",
    "order": "the order or the day of the trials",
    "artefact": "blinks, muscle, movement or the heart",
    "channel": "a loose, dead, bridged or swapped electrode",
    "recording": "gain, filter, reference or interference",
    "rejection": "an unequal loss of epochs",
    "covariate": "a recorded nuisance",
    "identity": "who the person is",
    "few_trials": "too few trials for this design",
    "small_sample": "luck, with so few people or stimuli",
}
"""Each kind of finding, with the words that complete "The score could come from …"."""

SPLITS = {
    "given": "as you split it",
    "trial": "on new trials",
    "session": "on new sessions",
    "subject": "on new people",
    "stimulus": "on new stimuli",
}
"""Each split of an audit, with the words that follow its score."""

SCORE_WORDS = {"balanced_accuracy": "balanced accuracy", "r": "correlation r"}
"""The main score of classes, and of a rating as a number."""

COLUMNS = {
    "balanced_accuracy": {
        "balanced": "balanced_accuracy",
        "per epoch": "epoch_balanced_accuracy",
        "accuracy": "accuracy",
        "majority": "baseline_majority",
        "subject prior": "baseline_subject_prior",
    },
    "r": {
        "r": "r",
        "per epoch": "epoch_r",
        "RMSE": "rmse",
        "training mean": "baseline_mean_rmse",
        "person's mean": "baseline_subject_rmse",
    },
}
"""For each main score, the headings and metrics of a table of runs."""

RATING_BASELINES = {
    "baseline_mean_rmse": "the training mean",
    "baseline_subject_rmse": "each person's mean",
    "baseline_stimulus_rmse": "each stimulus's mean",
}

SIGNIFICANCE = 0.05
_LEAKS = ("block", "baseline", "copy")
_OLD_KIND = (
    "(This verdict is of the old kind: its controls were measured after filtering, and it has no matched score. "
    "`eegaffect repeat RUN_FOLDER` gives today's.)"
)


class Finding(TypedDict):
    """`kind` is a key of `CONFOUNDS`. A `serious` finding changes the verdict, and is shown before the score.

    `scope` is "design" if it follows from the table of trials alone, and else "signal". Runs of format 2 have none.
    """

    kind: str
    message: str
    serious: bool
    scope: NotRequired[str]


def serious_kinds(findings: Iterable[Finding]) -> list[str]:
    return list(dict.fromkeys(finding["kind"] for finding in findings if finding["serious"]))


def suspect_kinds(findings: Iterable[Finding]) -> list[str]:
    """Leaks, and confounds in the signal that the score does not survive. Findings of format 2 keep their mark."""
    return serious_kinds(
        each
        for each in findings
        if "scope" not in each or each["kind"] in _LEAKS or (each["scope"] == "signal" and each["kind"] != "few_trials")
    )


def design_kinds(findings: Iterable[Finding]) -> list[str]:
    """What goes with the label in the table of trials, whatever the score."""
    kinds = (each["kind"] for each in findings if each.get("scope") == "design")
    return [kind for kind in dict.fromkeys(kinds) if kind not in (*_LEAKS, "few_trials", "small_sample")]


def dated(verdict: str, survives: str | None) -> str:
    """A stored verdict, which says so if it is from before scores were matched."""
    return verdict if survives else f"{verdict} {_OLD_KIND}"


def labels_in_words(name: str) -> str:
    return "the dataset's own labels" if name == "given" else f"{name} labels"


def spoken(finding: Finding) -> str:
    return f"{'Serious finding' if finding['serious'] else 'Finding'} ({finding['kind']}): {finding['message']}"


def format_p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def metric_of(metrics: Mapping[str, float]) -> str:
    return "r" if "r" in metrics else "balanced_accuracy"


def score_of(metrics: Mapping[str, float], prefix: str = "") -> float:
    return metrics[prefix + metric_of(metrics)]


def span(low: float, high: float) -> str:
    """A dash between the ends would pass for a minus where there is one."""
    return f"{low:.2f}{' to ' if low < 0 else '-'}{high:.2f}"


def beats_chance(metrics: Mapping[str, float]) -> bool:
    return metrics["p_value"] < SIGNIFICANCE and score_of(metrics) > metrics["chance"]


def axes_in_words(metrics: Mapping[str, float]) -> str:
    """For quadrants, whose two axes are often far from equally well told."""
    scores = {axis: metrics.get(f"{axis}_balanced_accuracy") for axis in ("valence", "arousal")}
    listed = " and ".join(f"{score:.2f} for {axis}" for axis, score in scores.items() if score is not None)
    return f"On each axis alone, where chance is 0.50, balanced accuracy is {listed}." * bool(listed)

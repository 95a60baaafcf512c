"""In plain words: whether a result can be trusted, and whether it beats guessing."""

from collections.abc import Collection, Mapping, Sequence

from eegaffect.store.findings import CONFOUNDS, Finding, serious_kinds

SIGNIFICANCE = 0.05


def format_p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def beats_chance(metrics: Mapping[str, float]) -> bool:
    return metrics["p_value"] < SIGNIFICANCE and metrics["balanced_accuracy"] > metrics["chance"]


def verdict(metrics: Mapping[str, float], marks: Collection[str], findings: Sequence[Finding] = ()) -> str:
    """`marks` are those of the run, such as `simulated` or `leaky`. Serious `findings` come before the score."""
    doubts = [kind for kind in serious_kinds(findings) if kind != "block" or "leaky" not in marks]
    score = f"balanced accuracy {metrics['balanced_accuracy']:.2f} against {metrics['chance']:.2f}"
    evidence = f"({score}, {format_p(metrics['p_value'])})"
    unbeaten = [
        name
        for name, key in (("majority", "baseline_majority"), ("subject-prior", "baseline_subject_prior"))
        if metrics["accuracy"] <= metrics[key]
    ]
    baselines = f"not above the {' or the '.join(unbeaten)} baseline" if unbeaten else "above both baselines"
    if "leaky" in marks:
        claim = f"this split leaks, so its score ({score}) is no evidence of beating chance or the baselines"
    elif beats_chance(metrics) and doubts:
        claim = f"the model scores above guessing {evidence}, which by itself says nothing about the brain"
    elif beats_chance(metrics):
        claim = f"the model beats chance {evidence}, {'but' if unbeaten else 'and'} its accuracy is {baselines}"
    else:
        also = f"and its accuracy is {baselines}" if unbeaten else "so its lead over the baselines may be luck"
        claim = f"the model is not shown to beat chance {evidence}, {also}"
    settings = {"simulated": "on simulated data", "transductive": "with the test subjects' unlabelled EEG"}
    settings["calibrated"] = "once calibrated to each person"
    sentence = ", ".join([*(words for mark, words in settings.items() if mark in marks), claim])
    sources = "; or from ".join(f"{CONFOUNDS[kind]} ({kind})" for kind in doubts)
    warning = f"Do not trust this score: it could come from {sources}. " if doubts else ""
    without = metrics.get("uncalibrated_balanced_accuracy")
    beside = "" if without is None else f" Without calibration it scores {without:.2f} on the same trials."
    return f"{warning}{sentence[0].upper()}{sentence[1:]}.{beside}"

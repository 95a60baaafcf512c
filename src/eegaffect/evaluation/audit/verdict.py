"""In plain words: what the design allows, whether the score beats guessing, and how much of it survives."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from eegaffect.shell import in_prose
from eegaffect.store.findings import (
    CONFOUNDS,
    RATING_BASELINES,
    SCORE_WORDS,
    SIGNIFICANCE,
    Finding,
    beats_chance,
    format_p,
    metric_of,
    score_of,
    suspect_kinds,
)


def listed(words: Iterable[str]) -> str:
    """Each once, with "and" before the last."""
    return in_prose(dict.fromkeys(words))


def verdict(
    metrics: Mapping[str, float], marks: Collection[str], findings: Sequence[Finding], audit: Mapping[str, Any]
) -> str:
    """`marks` are those of the run, such as `simulated` or `leaky`. `audit` has the details of its review."""
    doubts = [kind for kind in suspect_kinds(findings) if kind != "block" or "leaky" not in marks]
    sources = "; or from ".join(f"{CONFOUNDS[kind]} ({kind})" for kind in doubts)
    limitation = audit["design"]["limitation"]
    parts = [
        f"Do not trust this score: it could come from {sources}." * bool(doubts),
        audit.get("one_answer"),
        limitation,
        _score(metrics, marks, doubted=any(finding["serious"] for finding in findings)),
        "" if "leaky" in marks else _survival(metrics, audit),
        _fusion(metrics),
        _smoothing(metrics),
        "Nothing in the design is shown to go with the label." * (not limitation),
    ]
    return " ".join(filter(None, parts))


def _fusion(metrics: Mapping[str, float]) -> str:
    if f"body_alone_{metric_of(metrics)}" not in metrics:
        return ""
    eeg, body = (score_of(metrics, f"{part}_alone_") for part in ("eeg", "body"))
    alone = f"The EEG alone scores {eeg:.2f}, and the body alone {body:.2f}."
    if "eeg_adds" not in metrics:
        return alone
    gain, p = metrics["eeg_adds"], metrics["eeg_adds_p_value"]
    meaning = "may be luck" if p >= SIGNIFICANCE else "is more than luck"
    return f"{alone} Adding the EEG to the body changes the score by {gain:+.2f}, which {meaning} ({format_p(p)})."


def _smoothing(metrics: Mapping[str, float]) -> str:
    if (seconds := metrics.get("seconds_per_decision")) is None:
        return ""
    return f"With smoothing, a typical epoch's decision used {seconds:g} s of EEG, not that epoch alone."


def _survival(metrics: Mapping[str, float], audit: Mapping[str, Any]) -> str:
    matched, confounds = audit["matched"], listed(audit["matched_on"])
    if not matched:
        alike = (
            f"with different labels are alike in {confounds}" if confounds else "of one person differ in their label"
        )
        return f"Too few trials {alike} to say what survives of the score."
    figures = (
        f"{matched['score']:.2f} ({matched['low']:.2f}{' to ' if matched['low'] < 0 else '–'}{matched['high']:.2f})"
    )
    among = f"trials matched on {confounds} it scores {figures}" if confounds else ""
    if not audit["design"]["separable"]:
        return f"Leaving the design aside, among {among}." * bool(among)
    opening = f"Among {among}" if among else "No confound was found to match on"
    if audit["survives"] == "yes":
        thin = " The evidence is thin, since that interval reaches chance." * (matched["low"] <= metrics["chance"])
        return f"{opening}: the score survives the measured confounds.{thin}"
    return (
        f"{opening}: the score is not shown to survive the measured confounds."
        if beats_chance(metrics)
        else f"{opening}."
    )


def _score(metrics: Mapping[str, float], marks: Collection[str], doubted: bool) -> str:
    score = f"{SCORE_WORDS[metric_of(metrics)]} {score_of(metrics):.2f} against {metrics['chance']:.2f}"
    evidence, (unbeaten, baselines) = f"({score}, {format_p(metrics['p_value'])})", _baselines(metrics)
    if "leaky" in marks:
        claim = f"this split leaks, so its score ({score}) is no evidence of beating chance or the baselines"
    elif beats_chance(metrics) and doubted:
        claim = f"the model scores above guessing {evidence}, which by itself says nothing about the brain"
    elif beats_chance(metrics):
        claim = f"the model beats chance {evidence}, {'but' if unbeaten else 'and'} {baselines}"
    else:
        also = f"and {baselines}" if unbeaten else "so its lead over the baselines may be luck"
        claim = f"the model is not shown to beat chance {evidence}, {also}"
    settings = {"simulated": "on simulated data", "transductive": "with the test subjects' unlabelled EEG"}
    settings["calibrated"] = "once calibrated to each person"
    sentence = ", ".join([*(words for mark, words in settings.items() if mark in marks), claim])
    without = metrics.get(f"uncalibrated_{metric_of(metrics)}")
    beside = "" if without is None else f" Without calibration it scores {without:.2f} on the same trials."
    return f"{sentence[0].upper()}{sentence[1:]}.{beside}"


def _baselines(metrics: Mapping[str, float]) -> tuple[bool, str]:
    """Whether some answer that needs no EEG does as well, and that in words."""
    if "rmse" in metrics:
        unbeaten = [
            f"{words} ({metrics[key]:.2f})"
            for key, words in RATING_BASELINES.items()
            if metrics.get(key, math.inf) <= metrics["rmse"]
        ]
        how = f"no smaller than that of {' or of '.join(unbeaten)}" if unbeaten else "below that of every baseline"
        return bool(unbeaten), f"its error (RMSE {metrics['rmse']:.2f}) is {how}"
    baselines = {"majority": "baseline_majority", "subject-prior": "baseline_subject_prior"}
    unbeaten = [name for name, key in baselines.items() if metrics["accuracy"] <= metrics[key]]
    how = f"not above the {' or the '.join(unbeaten)} baseline" if unbeaten else "above both baselines"
    return bool(unbeaten), f"its accuracy is {how}"

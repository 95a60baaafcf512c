"""What the terminal says when a run or a sweep ends."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from eegaffect.assessment.assessment import Assessment, Confounds, labels_in_words
from eegaffect.assessment.wording import say
from eegaffect.commands.terminal import print_paragraphs, print_table
from eegaffect.shell import command, shown
from eegaffect.store import run_folder
from eegaffect.store.run_folder import Run
from eegaffect.store.searches import chosen_settings, untuned_note
from eegaffect.tracking.packaging import next_command

if TYPE_CHECKING:
    from eegaffect.judging.targets import Target

_MOST_REASONS, _MOST_ANSWERS = 4, 6


def _target_of(run: Run) -> "Target":
    # On first use, so that --help does not wait for scikit-learn.
    from eegaffect.judging.targets import target_of_run

    return target_of_run(run)


def print_run(run: Run) -> None:
    metrics, details, found, target = run.metrics, run.details, run.assessment, _target_of(run)
    blocks = ["blocks"] if metrics["n_blocks"] < metrics["n_trials"] else []
    sizes = ("subjects", *blocks, "trials", "epochs", "channels", "features")
    counts = ", ".join(f"{metrics[f'n_{what}']} {what}" for what in sizes)
    task = found.say("task", labels=labels_in_words(details["labels"]), details=details)
    print_answer(run)
    print(f"\n{counts}\n{task}")
    print_paragraphs([say("verdict.in_time", gap=found.split.gap)] if found.split.gap and not found.leaky else [])
    _print_left_out(run)
    print_paragraphs(map(str, found.serious))
    print()
    _print_scores(found, target)
    if found.split.calibrated:
        per_trial, per_epoch = (metrics[f"uncalibrated_{per}{found.metric}"] for per in ("", "epoch_"))
        print(f"\nWithout calibration, on the same trials: {per_trial:.3f} per trial, {per_epoch:.3f} per epoch")
    _print_confounds(found)
    print_paragraphs(filter(None, [say("verdict.axes", figures=metrics)]))
    if search := details["search"]:
        print(
            f"\nSearch: its best inner score was {metrics['inner_best']:.3f} per epoch. The best of many tries is "
            f"partly luck, so report the test folds' score, which is {metrics[f'epoch_{found.metric}']:.3f} per epoch."
        )
        if note := untuned_note(search):
            print(note)
        for key, stability in search["stability"].items():
            saved = f"; saved model: {chosen[key]}" if key in (chosen := chosen_settings(search)) else ""
            print(f"  {key}: {stability}{saved}")
    if selection := details["selection"]:
        print(f"\nSelected most often: {', '.join(list(selection['share_of_folds'])[:3])}; see {run_folder.SELECTED}")
    print(f"\n{found.verdict}\n\nReport: {shown(run.folder / run_folder.REPORT)}")
    print(f"Model:  {next_command(run)}")


def print_answer(run: Run) -> None:
    print(f"\n{run.marked_name}")
    if run.assessment.answer:
        step = run.assessment.answer.next_step.replace("RUN_FOLDER", command(run.folder))
        print(f"{run.assessment.answer.headline}\nNext: {step}")


def _print_scores(found: Assessment, target: "Target") -> None:
    def shown(key: str) -> str:
        return f"{found.figures[key]:.3f}" if key in found.figures else ""

    rows, per = [], f"per {found.unit}"
    for words, key in target.summary.items():
        own = {"": words, per: shown(key), "95% interval": ""}
        own |= {"per epoch": shown(f"epoch_{key}")} if found.unit != "epoch" else {}
        rows.append(own | {name: shown(each) for name, each in target.beside(key).items() if shown(each)})
    rows[0]["95% interval"] = found.score.interval()
    if found.matched:
        matched = {per: f"{found.matched.value:.3f}", "95% interval": found.matched.interval()}
        rows.insert(1, {"": "  matched on confounds", **matched})
    header = list(dict.fromkeys(name for row in rows for name in row))
    print_table(header, [[row.get(name, "") for name in header] for row in rows])


def _print_confounds(found: Assessment) -> None:
    confounds = found.confounds or Confounds()
    controls = ", ".join(f"{kind} {each.value:.2f}" for kind, each in confounds.controls.items())
    if controls:
        print(f"\nControls, which see no brain signal: {controls}")
    if confounds.bands:
        print(f"Each band alone: {', '.join(f'{band} {each.value:.2f}' for band, each in confounds.bands.items())}")
    for name, reason in confounds.not_checked.items():
        print(f"No control for {name}: {reason}")
    print_paragraphs(map(str, found.remarks))


def _print_left_out(run: Run) -> None:
    losses = run.losses()
    for amount, reason, by_class in losses[:_MOST_REASONS]:
        print(f"Left out: {amount} ({reason})" + (f": {by_class}" if by_class else ""))
    if len(losses) > _MOST_REASONS:
        print(f"Left out for {len(losses) - _MOST_REASONS} more reasons: see the report")


def print_sweep(runs: Sequence[Run], folder: Path) -> None:
    best = max(runs, key=lambda run: (not run.assessment.leaky, run.assessment.lead))
    if len(runs) > _MOST_ANSWERS:
        print(f"\nThe best of the {len(runs)} runs:", end="")
    for run in runs if len(runs) <= _MOST_ANSWERS else [best]:
        print_answer(run)
    print_paragraphs(run_folder.serious_findings(runs))
    for metric in dict.fromkeys(run.assessment.metric for run in runs):
        _print_ranks([run for run in runs if run.assessment.metric == metric], folder)
    compare = command("eegaffect", "compare", folder)
    print(
        f"\nThe best of several runs is partly luck. Go by p in sweep, which allows for that. Paired tests: {compare}"
    )
    print(f"Reports: {shown(folder)}/#/{run_folder.REPORT}, or in MLflow with: eegaffect ui")


def _print_ranks(runs: Sequence[Run], folder: Path) -> None:
    first, *others = list(_target_of(runs[0]).ranking.items())[:4]
    rows = []
    for run in runs:
        found = run.assessment
        judged = [
            found.score.interval(),
            found.shown_p,
            found.shown_sweep_p,
            found.shown_matched,
            (found.survives or "n/a").replace("_", " "),
        ]
        figures = [f"{run.metrics[key]:.3f}" for _, key in (first, *others)]
        rows.append([str(run.folder.relative_to(folder)), run.marked_name, figures[0], *judged, *figures[1:]])
    header = ["#", "run", first[0], "95% interval", "p", "p in sweep", "matched", "survives", *dict(others)]
    print()
    print_table(header, rows, text_columns=2)

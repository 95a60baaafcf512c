"""What the terminal says when a run or a sweep ends."""

from collections.abc import Sequence
from pathlib import Path

from eegaffect.commands.terminal import print_paragraphs, print_table
from eegaffect.shell import command, shown
from eegaffect.store import run_folder
from eegaffect.store.findings import COLUMNS, RATING_BASELINES, axes_in_words, labels_in_words, score_of, span, spoken
from eegaffect.store.run_folder import Run
from eegaffect.store.searches import chosen_settings, untuned_note
from eegaffect.tracking.next_command import next_command

_MOST_REASONS = 4


def print_run(run: Run) -> None:
    metrics, details = run.metrics, run.details
    blocks = ["blocks"] if metrics["n_blocks"] < metrics["n_trials"] else []
    sizes = ("subjects", *blocks, "trials", "epochs", "channels", "features")
    counts = ", ".join(f"{metrics[f'n_{what}']} {what}" for what in sizes)
    tested = ", ".join(f"{row['label']} {row['n_trials']}" for row in details.get("per_class", ()))
    task = (
        f"Trials of each class, by {labels_in_words(details['labels'])}: {tested}"
        if tested
        else f"Predicting {details['labels']} as a number"
    )
    print(f"\n{run.marked_name}\n{counts}\n{task}")
    _print_left_out(run)
    print_paragraphs(spoken(finding) for finding in run.findings if finding["serious"])
    print()
    print_table(*(_of_classes(run) if tested else _of_a_rating(run)))
    if details.get("calibration"):
        print(
            f"\nWithout calibration, on the same trials: {score_of(metrics, 'uncalibrated_'):.3f} per trial, "
            f"{score_of(metrics, 'uncalibrated_epoch_'):.3f} per epoch"
        )
    if controls := [f"{each['kind']} {each[run.metric]:.2f}" for each in details["controls"]]:
        print(f"\nControls, which see no brain signal: {', '.join(controls)}")
    for name, reason in details.get("controls_not_run", {}).items():
        print(f"No control for {name}: {reason}")
    quiet = (each for each in run.findings if not each["serious"] and each["message"] not in details["warnings"])
    print_paragraphs(map(spoken, quiet))
    if axes := axes_in_words(metrics):
        print(f"\n{axes}")
    if search := details["search"]:
        print(
            f"\nSearch: its best inner score was {metrics['inner_best']:.3f} per epoch. The best of many tries is "
            f"partly luck, so report the test folds' score, which is {score_of(metrics, 'epoch_'):.3f} per epoch."
        )
        if note := untuned_note(search):
            print(note)
        for key, stability in search["stability"].items():
            saved = f"; saved model: {chosen[key]}" if key in (chosen := chosen_settings(search)) else ""
            print(f"  {key}: {stability}{saved}")
    if selection := details["selection"]:
        print(f"\nSelected most often: {', '.join(list(selection['share_of_folds'])[:3])}; see {run_folder.SELECTED}")
    print(f"\n{run.verdict}\n\nReport: {shown(run.folder / run_folder.REPORT)}")
    print(f"Model:  {next_command(run)}")


def _of_classes(run: Run) -> tuple[list[str], list[list[str]]]:
    def shown(*keys: str) -> list[str]:
        return [f"{run.metrics[key]:.3f}" if key else "" for key in keys]

    rows = [
        [
            "balanced accuracy",
            *shown(run.metric),
            run.interval,
            *shown(f"epoch_{run.metric}", "chance", "baseline_subject_prior_balanced"),
        ],
        *([*row, "", *shown("chance", "")] for row in _matched_row(run)),
        ["accuracy", *shown("accuracy", "", "epoch_accuracy", "baseline_majority", "baseline_subject_prior")],
        ["F1 (macro)", *shown("f1_macro", "", "", "", "")],
        ["AUC", *shown("auc", "", "", "", "")],
    ]
    return ["", "per trial", "95% interval", "per epoch", "majority", "subject prior"], rows


def _of_a_rating(run: Run) -> tuple[list[str], list[list[str]]]:
    def shown(*keys: str) -> list[str]:
        return [f"{run.metrics[key]:.3f}" if key in run.metrics else "" for key in keys]

    baselines = {key: words.removeprefix("the ") for key, words in RATING_BASELINES.items() if key in run.metrics}
    rows = [["r, within each person", *shown("r"), run.interval, *shown("epoch_r")], *_matched_row(run)]
    for words, key in (("error (RMSE)", "rmse"), ("error (MAE)", "mae"), ("concordance (CCC)", "ccc")):
        rows.append([words, *shown(key, "", f"epoch_{key}", *(each.replace("rmse", key) for each in baselines))])
    header = ["", "per trial", "95% interval", "per epoch", *baselines.values()]
    return header, [row + [""] * (len(header) - len(row)) for row in rows]


def _matched_row(run: Run) -> list[list[str]]:
    if (score := run.metrics.get(f"matched_{run.metric}")) is None:
        return []
    return [
        ["  matched on confounds", f"{score:.3f}", span(run.metrics["matched_ci_low"], run.metrics["matched_ci_high"])]
    ]


def _print_left_out(run: Run) -> None:
    losses = run.losses()
    for amount, reason, by_class in losses[:_MOST_REASONS]:
        print(f"Left out: {amount} ({reason})" + (f": {by_class}" if by_class else ""))
    if len(losses) > _MOST_REASONS:
        print(f"Left out for {len(losses) - _MOST_REASONS} more reasons: see the report")


def print_sweep(runs: Sequence[Run], folder: Path) -> None:
    print_paragraphs(run_folder.serious_findings(runs))
    for metric in dict.fromkeys(run.metric for run in runs):
        _print_ranks([run for run in runs if run.metric == metric], folder)
    compare = command("eegaffect", "compare", folder)
    print(f"\nThe best of several runs is an optimistic figure. Paired tests: {compare}")
    print(f"Reports: {shown(folder)}/#/{run_folder.REPORT}, or in MLflow with: eegaffect ui")


def _print_ranks(runs: Sequence[Run], folder: Path) -> None:
    (first, _), *others = COLUMNS[runs[0].metric].items()
    others = others[:3]
    print()
    print_table(
        ["#", "run", first, "95% interval", "p", "matched", "survives", *(name for name, _ in others)],
        [
            [
                str(run.folder.relative_to(folder)),
                run.marked_name,
                f"{run.score:.3f}",
                run.interval,
                run.p_value,
                run.matched,
                run.details.get("survives", "n/a").replace("_", " "),
                *(f"{run.metrics[key]:.3f}" for _, key in others),
            ]
            for run in runs
        ],
        text_columns=2,
    )

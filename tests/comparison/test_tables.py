"""From a study's runs to its ranking, its tables and their files."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.dummy import DummyClassifier
from sklearn.metrics import balanced_accuracy_score, f1_score
from sklearn.neighbors import KNeighborsClassifier

from eegaffect.commands.main import main
from eegaffect.datasets import from_trials
from eegaffect.evaluation import Quadrants, Recipe, TrialKFold
from eegaffect.judging.inference import holm
from eegaffect.models import KernelSVM
from eegaffect.store.run_folder import load_run
from eegaffect.tracking.writing import write_run
from tests.cli import ROOT
from tests.recipes import config, recipe
from tests.studies import quietly, relabelled, small

HOSTILE = r"a&b_%#$~^{\input{x}}<b>|[1]*γ é"
TABLE = ("--rows", "features", "--columns", "classifier", "--reference", "knn")


def stored(folder, *overrides, dataset=None, result=None, name=None, **options):
    """Without a model or a report, which take most of a small run's time."""
    chosen = config(*overrides)
    result = result or quietly(dataset, recipe(*overrides), seed=chosen["seed"], **options)
    groups = dict(each.split("=") for each in overrides if each.startswith(("features=", "classifier=")))
    about = {"name": name or " ".join(overrides), "started": "2026-01-01T00:00:00+00:00", "overrides": list(overrides)}
    defaults = {"dataset": "simulated", "features": "band_power", "classifier": "svm_rbf", "validation": "loso"}
    return write_run(result, folder, chosen, about | {"options": defaults | groups, "command": "eegaffect train"})


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two features by two classifiers, on two sets of people."""
    folder = tmp_path_factory.mktemp("study")
    for n_subjects, seed in ((8, 0), (10, 1)):
        dataset = small(n_subjects=n_subjects, n_trials=8, duration=4, effect=4, seed=seed)
        for features in ("band_power", "time_entropy"):
            for classifier in ("knn", "lda"):
                chosen = (f"features={features}", f"classifier={classifier}", f"dataset.n_subjects={n_subjects}")
                stored(
                    folder / f"{n_subjects}/{features}-{classifier}", *chosen, f"dataset.seed={seed}", dataset=dataset
                )
    return folder


def compared(tmp_path, *arguments, output="table.csv"):
    assert main(["compare", *map(str, arguments), "--output", str(tmp_path / output)]) == 0
    return pd.read_csv(tmp_path / output) if output.endswith(".csv") else (tmp_path / output).read_text()


def by_subject(folder, score=balanced_accuracy_score):
    rows = pd.read_csv(folder / "predictions.csv")
    return rows.groupby("subject").apply(lambda own: score(own["label"], own["predicted"]))


def test_a_cell_is_the_mean_and_sd_over_subjects_with_a_corrected_test(study, tmp_path):
    table = compared(tmp_path, study / "8", *TABLE).set_index(["features", "classifier"])
    scores = {key: by_subject(study / "8" / "-".join(key)) for key in table.index}
    assert table["mean"].tolist() == pytest.approx([own.mean() for own in scores.values()])
    assert table["sd"].tolist() == pytest.approx([own.std() for own in scores.values()])
    assert set(zip(table["n_subjects"], table["n_seeds"], table["chance"], strict=True)) == {(8, 1, 0.5)}
    tested = table.dropna(subset="p_value")
    gaps = [scores[key] - scores[key[0], "knn"] for key in tested.index]
    by_t = [2 * stats.t.sf(abs(stats.ttest_1samp(own, 0).statistic) / 2**0.5, 7) for own in gaps]
    by_signs = [stats.permutation_test((own,), np.mean, permutation_type="samples").pvalue for own in gaps]
    assert tested["difference"].tolist() == pytest.approx([own.mean() for own in gaps])
    assert tested["p_value"].tolist() == pytest.approx(holm(np.maximum(by_t, by_signs)), abs=0.02)


@pytest.mark.parametrize("metric", ["balanced_accuracy", "epoch_balanced_accuracy", "recall_macro"])
def test_a_model_with_one_answer_scores_chance_where_most_people_have_one_class(metric, tmp_path):
    dataset = relabelled(small(n_subjects=8), lambda info: "ab"[info.subject < "sim03" and int(info.trial) % 2])
    for name, label in (("knn", 0), ("lda", 1)):
        result = quietly(dataset, Recipe(classifier=DummyClassifier(strategy="constant", constant=label)))
        stored(tmp_path / f"runs/{name}", f"classifier={name}", result=result)
        own = [row["balanced_accuracy"] for key in ("per_subject", "per_fold") for row in result.details[key]]
        assert {*own, result.metrics["best_subject_balanced_accuracy"]} == {0.5}
    table = compared(tmp_path, tmp_path / "runs", *TABLE, "--metric", metric)
    assert table["mean"].tolist() == pytest.approx([0.5, 0.5])
    assert table[["difference", "p_value"]].iloc[1].tolist() == pytest.approx([0, 1], abs=0.01)


def test_runs_that_lost_a_trial_are_tested_on_those_that_they_share(tmp_path):
    trials = list(small(n_subjects=8, n_trials=8, duration=4).trials())
    trials[0] = replace(trials[0], recording=replace(trials[0].recording, data=20 * trials[0].recording.data))
    overrides = {"all": "classifier=knn", "fewer": "preprocess.max_peak_to_peak=600"}
    runs = [stored(tmp_path / "runs" / name, own, dataset=from_trials(trials)) for name, own in overrides.items()]
    assert [run.metrics["n_trials"] for run in runs] == [128, 127]
    one, other = (pd.read_csv(run.folder / "predictions.csv").tail(127) for run in runs)
    gap = abs(np.subtract(*(balanced_accuracy_score(own["label"], own["predicted"]) for own in (one, other))))
    text = compared(tmp_path, tmp_path / "runs", output="table.md")
    assert f" by {gap:.2f} " in text and "on the 127 that they share" in text and "separate tables" not in text


def test_the_same_recordings_under_other_labels_are_not_tested_against_each_other(tmp_path):
    for name, period in (("knn", 2), ("lda", 3)):
        dataset = relabelled(small(), lambda info, period=period: "ab"[int(info.trial) % period == 0])
        stored(tmp_path / f"runs/{name}", f"classifier={name}", dataset=dataset)
    assert compared(tmp_path, tmp_path / "runs")["ranking"].nunique() == 2
    assert compared(tmp_path, tmp_path / "runs", *TABLE)["p_value"].isna().all()


def test_a_conclusion_opens_by_saying_that_only_one_recipe_saw_the_tested_people(tmp_path):
    for number, own in enumerate(("alignment=zscore", "classifier=knn")):
        stored(tmp_path / f"runs/{number}", own, dataset=small())
    text = compared(tmp_path, tmp_path / "runs", output="table.md")
    assert re.search(r"^\W*The two saw different data: svm\S* had unlabelled EEG .* knn did not", text, re.MULTILINE)


def test_any_metric_can_be_chosen(study, tmp_path, capsys):
    table = compared(tmp_path, study / "8", *TABLE, "--metric", "f1/high")
    expected = by_subject(study / "8/band_power-knn", lambda y, guess: f1_score(y, guess, pos_label="high"))
    assert table["mean"][0] == pytest.approx(expected.mean())
    for metric, value in load_run(study / "8/band_power-knn").metrics.items():
        if metric in ("auc", "epoch_accuracy", "matched_balanced_accuracy", "n_features"):
            row = compared(tmp_path, study / "8", *TABLE, "--metric", metric).iloc[0]
            assert row["mean"] == pytest.approx(value, abs=0 if np.isnan(row["sd"]) else 0.2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--rows", "feature"], "Did you mean features"),
        (["--rows", "seed"], "are averaged"),
        (["--rows", "features", "--reference", "svm"], "Give one of band_power, time_entropy"),
        (["--metric", "f2"], "They have accuracy"),
    ],
)
def test_a_wrong_flag_says_what_is_there(flags, message, study, tmp_path, capsys):
    assert main(["compare", str(study / "8"), *flags, "--output", str(tmp_path / "a.md")]) == 1
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_a_page_is_not_saved_under_the_name_of_another_format(study, tmp_path, capsys):
    assert main(["compare", str(study / "8"), "--output", str(tmp_path / "table.pdf")]) == 1
    assert "End it in .tex" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_datasets_get_a_block_each_a_combined_test_and_one_methods(study, tmp_path):
    text = compared(tmp_path, study, *TABLE, output="table.md")
    assert len(re.findall("^## simulated", text, re.MULTILINE)) == 2
    for words in ("## All datasets together", "We tried 4 recipes", "Stouffer", "doi:10.1023/A:1024068626366"):
        assert words in text
    for name in ("1", "2", "forest"):
        assert (tmp_path / f"table-{name}.pdf").read_bytes().startswith(b"%PDF")


def test_the_same_people_are_not_combined_with_themselves(study, tmp_path):
    shutil.copytree(study / "8", tmp_path / "runs/loso")
    dataset = small(n_subjects=8, n_trials=8, duration=4, effect=4)
    for classifier in ("knn", "lda"):
        overrides = (f"classifier={classifier}", "dataset.n_subjects=8", "validation=trial_kfold")
        stored(tmp_path / f"runs/{classifier}", *overrides, dataset=dataset, validation=TrialKFold())
    assert "All datasets" not in compared(tmp_path, tmp_path / "runs", *TABLE, output="table.md")


def test_a_rankings_figures_agree_and_its_csv_keeps_its_columns(study, tmp_path):
    table = compared(tmp_path, study / "8")
    assert list(table)[:13] == [
        *("ranking", "run", "balanced", "95% interval", "p vs chance", "matched", "per epoch", "accuracy"),
        *("majority", "subject prior", "difference", "p vs best", "folder"),
    ]
    assert table["difference"][1:].tolist() == pytest.approx(table["balanced"][1:] - table["balanced"][0])
    assert sorted(table["label"]) == ["band_power knn", "band_power lda", "time_entropy knn", "time_entropy lda"]
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["table.csv"]


def test_the_lead_is_that_of_the_rows_where_people_have_unequal_classes(tmp_path, capsys):
    dataset = small(n_subjects=7, n_trials=3, duration=4)
    scores = [
        stored(tmp_path / name, f"features={name}", dataset=dataset).metrics["balanced_accuracy"]
        for name in ("band_power", "time_entropy")
    ]
    compared(tmp_path, tmp_path)
    assert f" by {np.ptp(scores):.2f} (" in capsys.readouterr().out


def test_seeds_are_averaged_and_twins_are_pointed_out(tmp_path, capsys):
    runs = [
        stored(tmp_path / f"{C}-{seed}", f"classifier.C={C}", f"seed={seed}", dataset=small(seed=seed, duration=4))
        for C in (1e5, 1e6)
        for seed in (0, 1)
    ]
    ranking = compared(tmp_path, tmp_path)
    assert ranking["seeds"].tolist() == [2, 2]
    assert ranking["balanced"][0] == pytest.approx(
        np.mean([run.metrics["balanced_accuracy"] for run in runs]), abs=6e-4
    )
    assert "classifier.C=100000 and classifier.C=1000000 have identical predictions" in capsys.readouterr().out
    table = compared(tmp_path, tmp_path, "--rows", "classifier.C")
    assert table["mean"][0] == pytest.approx(np.mean([by_subject(run.folder).mean() for run in runs[:2]]))


def test_an_ablation_gets_a_row_of_its_own(study, tmp_path):
    shutil.copytree(study / "8", tmp_path / "runs")
    dataset = small(n_subjects=8, n_trials=8, duration=4, effect=4)
    run = stored(
        tmp_path / "runs/less", "classifier=knn", "dataset.n_subjects=8", "electrodes=frontal", dataset=dataset
    )
    assert run.details["electrodes"] == ["Fp1", "Fp2", "F3", "F4"]
    text = compared(tmp_path, tmp_path / "runs", *TABLE, output="table.md")
    assert "| band\\_power electrodes=frontal |" in text
    assert "at all electrodes; or at Fp1, Fp2, F3 and F4" in text


@pytest.mark.parametrize(("n_trials", "words"), [(30, "about this one person only"), (2, "no test can reach 0.05")])
def test_one_person_is_tested_over_their_trials(n_trials, words, tmp_path, capsys):
    dataset = small(n_subjects=1, n_trials=n_trials, duration=4, effect=8)
    dataset = dataset if n_trials > 2 else relabelled(dataset, lambda info: info.trial)
    for name, classifier in (("good", KNeighborsClassifier(1)), ("blind", KernelSVM(gamma=1e3))):
        result = quietly(dataset, Recipe(classifier=classifier), validation=TrialKFold(2))
        stored(tmp_path / name, result=result, name=name)
    table = compared(tmp_path, tmp_path)
    assert words in capsys.readouterr().out
    assert (table["p vs best"][1] < 0.05) == (n_trials == 30)


def test_a_leaky_run_is_not_tested(study, tmp_path):
    shutil.copytree(study / "8", tmp_path / "runs")
    path = tmp_path / "runs/band_power-lda/run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"marks": ["leaky"]}))
    table = compared(tmp_path, tmp_path / "runs", *TABLE).set_index(["features", "classifier"])
    assert table["p_value"].notna().tolist() == [False, False, False, True]
    assert table["warnings"]["band_power", "lda"].startswith("Leaky")


def test_quadrants_are_scored_on_each_axis(tmp_path):
    run = stored(tmp_path / "run", "labels=quadrant", dataset=small(duration=4), labels=Quadrants())
    rows = pd.read_csv(run.folder / "predictions.csv")
    for axis, letter in (("valence", 0), ("arousal", 2)):
        sides = rows["label"].str[letter], rows["predicted"].str[letter]
        assert run.metrics[f"{axis}_balanced_accuracy"] == pytest.approx(balanced_accuracy_score(*sides))
        assert compared(tmp_path, run.folder, "--metric", f"{axis}_accuracy")["mean"][0] == pytest.approx(
            np.mean(sides[0] == sides[1])
        )


@pytest.fixture
def hostile(study, tmp_path):
    folder = shutil.copytree(study, tmp_path / "runs")
    for path in folder.glob("*/time_entropy-*/run.json"):
        details = json.loads(path.read_text())
        details["options"]["features"] = "[x] " + HOSTILE
        path.write_text(json.dumps(details | {"warnings": [HOSTILE], "name": HOSTILE}))
    return folder


@pytest.mark.parametrize("flags", [TABLE, ()], ids=["table", "ranking"])
def test_what_users_call_things_is_text_in_latex(flags, hostile, tmp_path):
    text = compared(tmp_path, hostile, *flags, output="table.tex")
    assert r"\toprule" in text and r"\input" not in text.replace(r"\textbackslash{}input", "")


@pytest.mark.release
@pytest.mark.parametrize("flags", [TABLE, ()], ids=["table", "ranking"])
def test_the_latex_compiles_whatever_users_call_things(flags, hostile, tmp_path, latex):
    compared(tmp_path, hostile, *flags, output="table.tex")
    assert "undefined" not in latex(tmp_path)


@pytest.mark.parametrize("flags", [TABLE, ()], ids=["table", "ranking"])
def test_the_conclusion_can_be_read_on_a_phone_and_in_print(flags, hostile, tmp_path, page):
    (hostile / "8/band_power-lda/report.html").write_text("Its report")
    compared(tmp_path, hostile / "8", *flags, output="a page.html")
    page.set_viewport_size({"width": 390, "height": 700})
    page.goto((tmp_path / "a page.html").as_uri())
    first = page.locator("p").first
    assert re.search(r" leads .* by 0\.\d+ \(.* to .*\), which .* luck: p [=<] [\d.]+, 8 subjects", first.inner_text())
    box = first.bounding_box()
    assert box["x"] + box["width"] <= 390 and box["y"] + box["height"] <= 700
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert page.locator("td", has_text=HOSTILE).count() > 0
    assert (page.locator("td b").count(), page.problems) == (0, [])

    page.set_viewport_size({"width": 718, "height": 1000})
    page.emulate_media(media="print")
    assert first.is_visible()
    assert max(page.locator("td").evaluate_all("cells => cells.map(cell => cell.getBoundingClientRect().right)")) <= 718
    page.locator("td a").click()
    assert page.inner_text("body") == "Its report"


@pytest.mark.release
def test_the_example_makes_a_table_and_figures_of_real_recordings(eegmat_root, dasps_root, tmp_path, latex):
    env = os.environ | {"EEGAFFECT_DATA": str(eegmat_root.parent), "MPLBACKEND": "agg"}
    script = ROOT / "examples/11_a_papers_table.py"
    done = subprocess.run([sys.executable, script, "keep"], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(words in done.stdout for words in ("18 subjects", "23 subjects", "All datasets together"))
    assert (tmp_path / "paper/table-forest.pdf").exists()
    assert "undefined" not in latex(tmp_path / "paper")

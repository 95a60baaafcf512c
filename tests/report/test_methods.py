from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from eegaffect.assessment.assessment import Assessment
from eegaffect.datasets import from_trials
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import CrossDataset, GivenLabels, HighLow, WithinSubject
from eegaffect.report.methods import methods
from eegaffect.settings.config import CONF_DIR
from eegaffect.store.run_folder import load_run
from eegaffect.tracking.writing import write_run
from tests.cli import ROOT
from tests.recipes import config
from tests.studies import quietly, relabelled, small

GROUPS = ("features", "classifier", "selection", "validation", "alignment")


@pytest.fixture
def written(swept, tmp_path):
    def write(chosen, **details):
        run = load_run(swept[0] / "sweep/0")
        run = replace(run, assessment=Assessment.read(run.metrics, run.details | details))
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(chosen))
        return methods(replace(run, folder=tmp_path, details=run.details | details))

    return write


def test_a_report_has_the_paragraph_and_its_references(swept):
    page = (swept[0] / "sweep/0/report.html").read_text()
    assert "We analysed 48 trials of 4 subjects, on 6 electrodes, from simulated EEG." in page
    assert "rated valence was above 5." in page and "linear prediction coefficients of order 5" in page
    assert "<li>Kraljević et al. 2017, Emotion classification using linear predictive" in page


def test_the_paragraph_follows_the_config_and_gives_what_a_search_tried(written):
    text, references = written(
        config(
            *("dataset=deap", "preprocess.notch=50", "preprocess.bandpass=[4,null]", "preprocess.max_muscle=9"),
            *("features=hjorth", "selection=mrmr", "search=svm", "validation=shuffled_windows", "alignment=zscore"),
        ),
        marks=["leaky"],
    )
    for words in (
        "from DEAP (Koelstra et al. 2012)",
        "resampled to 128 Hz, filtered with zero phase from 4 Hz, notch-filtered at 50 Hz and cut into epochs of 4 s.",
        "exceeded 9 µV RMS",
        "the tested ones included",
        "(C = 0.1 to 100, γ = 0.03 × scale to 3 × scale)",
        "30 by minimum redundancy",
        "its score is no estimate for new data",
    ):
        assert words in text
    assert "p-value" not in text
    assert [each.split()[0] for each in references] == ["Akiba", "Hjorth", "Koelstra", "Pedregosa", "Peng"]


def test_every_built_in_method_has_words_of_its_own(written):
    plain, seen = config(), set()
    for group in GROUPS:
        for option in sorted((CONF_DIR / group).glob("*.yaml")):
            text = option.read_text()
            if (
                (target := text.partition("_target_: ")[2].split()[:1])
                and target[0] not in seen
                and option.stem != "network"
            ):
                seen.add(target[0])
                own = {
                    group: config(
                        f"{group}={option.stem}",
                        *["test_dataset=simulated"] * ("cross" in option.stem),
                        *["features=covariance"] * (option.stem == "mdm"),
                    )[group]
                }
                paragraph = written(plain | own)[0]
                assert paragraph and not any(odd in paragraph for odd in ("_", "{", "None", "()", " ,", " .")), (
                    paragraph
                )
    assert len(seen) > 40


def test_the_paragraph_counts_who_was_left_out_and_who_was_tested(tmp_path):
    dataset = relabelled(small(n_subjects=5), lambda info: "ab"[info.subject > "sim02" and int(info.trial) % 2])
    result = quietly(dataset, validation=WithinSubject())
    text = methods(write_run(result, tmp_path, config("validation=within_subject"), {"name": "", "started": ""}))[0]
    tested = result.predictions[["subject", "session", "trial"]].drop_duplicates()
    assert (len(tested), tested["subject"].nunique()) == (36, 3)
    assert "60 trials of 5 subjects" in text and "Of these, 36 trials of 3 subjects were tested." in text
    assert "We left out 2 subjects (" in text


def test_the_p_value_can_be_worked_out_from_the_paragraph(swept):
    run = load_run(swept[0] / "sweep/0")
    text = methods(run)[0]
    assert "an exact sign-flip test of each subject's covariance of labels and predictions" in text
    assert "spread was multiplied by the square root of 2" in text and "never narrower than the Wilson" in text
    trials = pd.read_csv(run.folder / "predictions.csv").groupby(["subject", "session", "trial"])
    y, scores = trials["label"].first() == "high", trials[["score_high", "score_low"]].mean()
    answers = scores["score_high"] > scores["score_low"]
    shares = ((y - y.mean()) * (answers - answers.mean())).groupby("subject").sum()
    p = stats.permutation_test((shares,), np.sum, permutation_type="samples", alternative="greater").pvalue
    assert run.metrics["p_value"] == pytest.approx(max(p, stats.norm.cdf(stats.norm.ppf(p) / 2**0.5)))


def test_the_interval_can_be_worked_out_from_the_paragraph(tmp_path):
    dataset = small(n_subjects=10, duration=4, effect=1.5)
    run = write_run(quietly(dataset), tmp_path, config(), {"name": "", "started": ""})
    said = "Student's t on the standard deviation of 1,999 bootstrap draws of subjects, times the root of n / (n − 1)"
    assert f"{said}, widened by the square root of 2" in methods(run)[0]
    rows = pd.read_csv(tmp_path / "predictions.csv")
    hits = pd.crosstab(rows["subject"], rows["label"], rows["label"] == rows["predicted"], aggfunc="sum").fillna(0)
    draws = np.random.default_rng(0).integers(10, size=(4000, 10))
    scores = hits.to_numpy(float)[draws].sum(axis=1) / pd.crosstab(rows["subject"], rows["label"]).to_numpy()[
        draws
    ].sum(axis=1)
    half = stats.t.ppf(0.975, 9) * scores.mean(axis=1).std() * (10 / 9) ** 0.5 * 2**0.5
    expected = run.metrics["balanced_accuracy"] + np.array([-half, half])
    assert [run.metrics["ci_low"], run.metrics["ci_high"]] == pytest.approx(expected, abs=0.01)


def test_a_second_dataset_has_its_own_labels_and_the_paragraph_says_who_was_tested(tmp_path):
    given = relabelled(small(n_subjects=3, seed=1), lambda info: ["low", "high"][int(info.trial) % 2])
    trials = [replace(each, info=replace(each.info, ratings={})) for each in given.trials()]
    options = {"validation": CrossDataset(), "test_dataset": from_trials(trials), "labels": HighLow()}
    with pytest.raises(EEGAffectError, match="Give test_labels=given"):
        quietly(small(), **options)
    result = quietly(small(), **options, test_labels=GivenLabels())
    assert (result.predictions["label"] == np.where(result.predictions["trial"].astype(int) % 2, "high", "low")).all()
    chosen = config("validation=cross_dataset", "test_dataset=simulated", "labels=valence", "test_labels=given")
    text = methods(write_run(result, tmp_path, chosen, {"name": "", "started": ""}))[0]
    assert "trained on 48 trials of 4 subjects of the first dataset, and tested on 36 trials of 3 subjects" in text
    assert "In the second dataset the classes were those that came with it." in text


def test_a_plug_in_is_named_and_its_text_is_not_a_template(written):
    mine = {"classifier": {"_target_": "mine.KernelSVM", "note": "{{ 6 * 7 }}"}}
    assert "The classifier was KernelSVM (note = {{ 6 * 7 }})" in written(config() | mine)[0]


def test_a_run_of_format_1_has_a_paragraph_that_claims_no_controls():
    (folder,) = {path.parent for path in (ROOT / "tests/fixtures/format_1").rglob("run.json")}
    text = methods(load_run(folder))[0]
    assert text.startswith("We analysed") and "Controls" not in text


def test_a_notebook_shows_the_verdict_the_findings_and_the_scores():
    result = quietly(relabelled(small(n_subjects=2), lambda info: "ab"[int(info.trial) % 2]))
    finding = {"kind": "order", "message": "<b>text</b>", "serious": True, "scope": "design"}
    html = replace(result, details=result.details | {"findings": [finding]})._repr_html_()
    assert (
        html.index("balanced accuracy") < html.index("Serious finding (order).</b> &lt;b&gt;") < html.index("image/png")
    )
    assert repr(result) == f"<Result: {result.answer['headline']}>"

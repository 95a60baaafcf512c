"""What goes into a paper: a sweep's table of features by bands, its figures, and a run's own tables."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import accuracy_score, brier_score_loss, log_loss
from sklearn.utils.class_weight import compute_sample_weight

from eegaffect import load_model
from eegaffect.commands.main import main
from eegaffect.errors import EEGAffectError
from eegaffect.store.run_folder import load_run
from tests.cli import eegaffect, metrics, tracked, train
from tests.comparison.test_tables import by_subject, compared, stored
from tests.recipes import config
from tests.studies import quietly, small

GRID = ("--rows", "features", "--columns", "bands")


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder, dataset = tmp_path_factory.mktemp("grid"), small(n_subjects=7, n_trials=6, duration=4, effect=4)
    for features in ("band_power", "lpc"):
        for bands in ("alpha", "[beta,gamma]", "null"):
            chosen = (f"features={features}", f"bands={bands}", "classifier=lda", "dataset.name=Lab & Co")
            stored(folder / f"{features}-{bands}", *chosen, dataset=dataset)
    return folder


def test_bands_reaches_every_feature_that_has_them_and_one_electrode_needs_no_brackets():
    chosen = config("features=[band_power,hjorth,lpc]", "bands=alpha", "electrodes=Fp1")
    assert {name: own.get("bands") for name, own in chosen["features"].items()} == {
        "band_power": ["alpha"],
        "hjorth": None,
        "lpc": ["alpha"],
    }
    assert chosen == config("features=[band_power,hjorth,lpc]", "bands=[alpha]", "electrodes=[Fp1]")


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        (("features=hjorth", "bands=alpha"), "bands would change nothing"),
        (("bands=alpha", "features.band_power.bands=[beta]"), "are both set"),
        (("bands=alfa",), "alpha"),
    ],
)
def test_bands_that_would_mislabel_a_table_are_refused(overrides, said):
    with pytest.raises(EEGAffectError, match=said):
        config(*overrides)


def test_one_name_for_several_datasets_is_refused(capsys):
    assert main(["train", "-m", "dataset=files", "dataset.manifest=a.csv,b.csv", "dataset.name=A"]) == 1
    assert "several datasets one name" in capsys.readouterr().err


def test_the_latex_table_has_a_readers_words_percentages_and_the_best_in_bold(grid, tmp_path):
    text = compared(tmp_path, grid, *GRID, "--percent", "--reference", "alpha", output="my_table.tex")
    assert re.search(r"Features( & [A-Z][\w +]+){3} \\", text)
    assert all(
        words in text for words in ("Band power", "LPC", r"Lab \& Co, valence, leave-one-subject-out", "tab:my-table")
    )
    assert not re.search(r"null|\\_|\{\[\}|features\.|Run again|Give ", text.partition(r"\smallskip")[2])
    means = 100 * compared(tmp_path, grid, *GRID)["mean"]
    assert all(f"{mean:.1f}" in text for mean in means)
    assert set(re.findall(r"\\textbf\{(.*?)\}", text)) == {f"{max(means):.1f}"}
    methods, figures = ((tmp_path / f"my_table-{name}.tex").read_text() for name in ("methods", "figures"))
    assert "The chosen bands were" in methods and "alpha 8--14 Hz" in methods
    assert "my_table-1.pdf" in figures and "The EEG is simulated" in figures


def test_several_metrics_stand_side_by_side_and_an_error_is_best_where_lowest(grid, tmp_path):
    flags = ("--rows", "bands", "--metric", "balanced_accuracy,log_loss", "--percent")
    text = compared(tmp_path, *grid.glob("lpc-*"), *flags, output="table.tex")
    cells = compared(tmp_path, *grid.glob("lpc-*"), *flags).groupby("metric")["mean"]
    assert r"Bands & Balanced accuracy (\%) & Log loss \\" in text
    assert rf"\textbf{{{cells.min()['log_loss']:.3f}}}" in text
    assert rf"\textbf{{{100 * cells.max()['balanced_accuracy']:.1f}}}" in text


def test_a_pdf_figure_has_no_stamp_and_an_svg_keeps_its(grid, tmp_path, monkeypatch):
    stamps = {}

    def savefig(figure, path):
        stamps[path.suffix] = figure.get_suptitle()
        path.write_text("figure")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", savefig)
    compared(tmp_path, grid, *GRID, output="table.md")
    assert stamps == {".pdf": "", ".svg": "SIMULATED"}


def test_the_scores_of_probabilities_and_of_the_worst_person_are_scikit_learns(grid):
    folder = grid / "lpc-alpha"
    rows, found = pd.read_csv(folder / "predictions.csv"), metrics(folder)
    options = {"sample_weight": compute_sample_weight("balanced", rows["label"])}
    assert found["log_loss"] == pytest.approx(log_loss(rows["label"], rows[["score_high", "score_low"]], **options))
    assert found["brier_score"] == pytest.approx(
        2 * brier_score_loss(rows["label"] == "low", rows["score_low"], **options)
    )
    ends = [found[f"{end}_subject_balanced_accuracy"] for end in ("worst", "best")]
    assert ends == pytest.approx(by_subject(folder).agg(["min", "max"]).tolist())
    assert "log_loss" not in quietly(small()).metrics


def test_a_run_gives_its_tables_captions_and_effects(grid, tmp_path):
    run = stored(tmp_path / "run", "classifier=lda", dataset=small(n_subjects=7, n_trials=6, duration=4, effect=4))
    assert main(["report", str(run.folder), "--format", "pdf"]) == 0
    subjects = pd.read_csv(run.folder / "paper/subjects.csv")
    assert subjects["accuracy"].tolist() == pytest.approx(by_subject(run.folder, accuracy_score).tolist())
    assert (
        f"Balanced accuracy & {run.metrics['balanced_accuracy']:.3f} &" in (run.folder / "paper/scores.tex").read_text()
    )
    figures = (run.folder / "paper/figures.tex").read_text()
    assert figures.count("The EEG is simulated") == figures.count("includegraphics") > 2
    cube = run.cube()["band_power"].sel(channel="F3", band="alpha")
    means = cube.to_dataframe().groupby(["label", "subject"])["band_power"].mean().unstack("label").dropna()
    row = pd.read_csv(run.folder / "effects.csv").set_index(["channel", "band"]).loc["F3", "alpha"]
    assert row["effect"] == pytest.approx(
        stats.ttest_rel(means["high"], means["low"]).statistic / len(means) ** 0.5, rel=1e-4
    )


def test_a_lucky_winner_is_called_so_in_its_folder_its_model_mlflow_and_a_repeat(tmp_path):
    """The effect is too weak for these people to show it after three tries."""
    data = ("dataset.n_subjects=8", "dataset.duration=4", "dataset.effect=1.5", "dataset.seed=3", "classifier=lda")
    done = train(tmp_path, "-m", *data, "electrodes=F3,F4,O1", "hydra.sweep.dir=sweep")
    runs = [load_run(tmp_path / f"sweep/{number}") for number in range(3)]
    best = max(runs, key=lambda run: run.metrics["balanced_accuracy"])
    assert best.metrics["p_value"] < 0.05 <= best.metrics["sweep_p_value"]
    headline, verdict = best.details["answer"]["headline"], best.details["verdict"]
    assert "could be luck, since it is one of 3" in headline and "not shown to beat chance" in verdict
    assert headline in done.stdout and "one of 3 that were tried" in (best.folder / "report.html").read_text()
    assert "sweep/electrodes.svg" in done.stdout and (tmp_path / "sweep/electrodes.svg").exists()
    assert load_model(best.folder).verdict == verdict

    client, logged = tracked(tmp_path)
    assert [each.info.run_name.split()[0] for each in logged] == ["F3", "F4", "O1"]
    own = logged[runs.index(best)]
    assert (own.data.tags["verdict"], own.data.tags["answer"]) == ("may be luck", headline)
    assert own.data.metrics["sweep_p_value"] == best.metrics["sweep_p_value"]
    copy = client.download_artifacts(own.info.run_id, "", str(tmp_path))
    assert load_run(copy).details["verdict"] == load_model(copy).verdict == verdict

    eegaffect(tmp_path, "repeat", best.folder, "--output", "again", "tracking.enabled=false")
    assert json.loads((tmp_path / "again/run.json").read_text())["answer"]["headline"] == headline


def test_a_sweep_over_single_electrodes_is_drawn_with_each_ones_score(tmp_path, monkeypatch):
    dataset, drawn = small(n_subjects=7, n_trials=6, duration=4, effect=4), []
    runs = [stored(tmp_path / "runs" / name, f"electrodes={name}", dataset=dataset) for name in ("F3", "O1")]
    monkeypatch.setattr("eegaffect.report.scalp._draw", lambda *arguments: drawn.append(arguments))
    assert "table-electrodes.svg" in compared(tmp_path, tmp_path / "runs", output="table.md")
    [(_, _, channels, _, scores, _)] = drawn
    assert channels == ["F3", "O1"] and np.allclose(scores, [run.metrics["balanced_accuracy"] for run in runs])

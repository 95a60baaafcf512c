"""A sweep and a search, as MLflow's store, server and UI show them."""

import json
import re
import shutil
import sys

import pytest

from eegaffect import load_model
from eegaffect.runs.recording import log_finished
from eegaffect.store.run_folder import load_run
from tests.cli import DIRECT, EEGAFFECT, background, eegaffect, free_port, tracked, train, wait_for

# The untuned gamma sees nothing, so the search has to choose another.
SEARCH = ("features=lpc", "classifier.gamma=9.0", "search=[svm,lpc_order]", "search.n_trials=4", "hydra.run.dir=tuned")


@pytest.fixture(scope="module")
def project(swept, tmp_path_factory):
    folder = shutil.copytree(swept[0], tmp_path_factory.mktemp("searched") / "project")
    train(folder, "validation=shuffled_windows")
    train(folder, *SEARCH, "tracking.name=tuned")
    return folder


def check_the_record(folder, where):
    client, runs = tracked(where)
    [run] = [each for each in runs if each.info.run_name == "tuned"]
    member, params = load_model(folder / "tuned").members[""], run.data.params
    fitted = member.decoder.head_.classifier_
    chosen = [json.loads(params[f"chosen.{key}"]) for key in ("classifier.C", "classifier.gamma", "features.lpc.order")]
    assert chosen == [fitted.C, fitted.gamma, member.features["lpc"].order]
    assert (params["classifier.C"], params["search.n_trials"]) == ("searched: 0.1 to 100", "4")
    assert run.data.metrics["n_features"] == len(member.columns) != 6 * 5 * 5

    trials = client.search_runs([run.info.experiment_id], f"tags.mlflow.parentRunId = '{run.info.run_id}'")
    steps = load_run(folder / "tuned").details["search"]["models"][""]["steps"]
    by_number = sorted(trials, key=lambda trial: trial.data.tags["search_trial"])
    assert [trial.data.metrics for trial in by_number] == [{"inner_score": step["score"]} for step in steps]
    [best] = [trial for trial in trials if trial.data.tags["is_chosen"] == "true"]
    assert best.data.params["classifier.C"] == params["chosen.classifier.C"]

    [output] = client.get_run(run.info.run_id).outputs.model_outputs
    model = client.get_logged_model(output.model_id)
    assert (model.source_run_id, str(model.status)) == (run.info.run_id, "READY")
    assert {metric.key: metric.value for metric in model.metrics}["p_value"] == run.data.metrics["p_value"]
    assert client.get_experiment(run.info.experiment_id).tags["mlflow.experimentKind"] == "custom_model_development"
    return run.info.run_id, model.model_id


def test_a_tuned_run_has_its_choices_its_trials_and_its_model(project, monkeypatch):
    run_id, model_id = check_the_record(project, project)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{project}/mlruns/mlflow.db")
    for uri in (f"runs:/{run_id}/model", f"models:/{model_id}"):
        assert load_model(uri).members[""].columns == load_model(project / "tuned").members[""].columns


def test_a_server_gets_the_same_once_and_then_an_explained_report(project, tmp_path):
    shutil.copytree(project / "tuned", tmp_path / "tuned")
    address = f"http://127.0.0.1:{(port := free_port())}"
    server = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", "1"]
    env = {"MLFLOW_TRACKING_URI": address, "no_proxy": "127.0.0.1"}
    with background(server, tmp_path, {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}, f"{address}/health"):
        eegaffect(tmp_path, "log", "tuned", env=env)
        before = (tmp_path / "tuned/report.html").read_bytes()
        eegaffect(tmp_path, "explain", "tuned")
        eegaffect(tmp_path, "log", "tuned", env=env)
        run_id, _ = check_the_record(tmp_path, address)
        served = DIRECT.open(f"{address}/get-artifact?run_id={run_id}&path=report.html").read()
        assert served == (tmp_path / "tuned/report.html").read_bytes() != before


def test_the_chosen_trial_is_among_the_child_runs_however_many_there_are(project, tmp_path, monkeypatch):
    run = load_run(shutil.copytree(project / "tuned", tmp_path / "tuned"))
    run.details["search"]["models"][""]["step"] = 3
    monkeypatch.setattr("eegaffect.tracking.mlflow_run._MOST_TRIALS", 2)
    monkeypatch.chdir(tmp_path)
    log_finished(run)
    client, [logged] = tracked(tmp_path)
    trials = client.search_runs([logged.info.experiment_id], "tags.search_trial IS NOT NULL")
    assert {each.info.run_name for each in trials} == {"trial 0", "trial 3 (chosen)"}


def test_the_methods_give_the_saved_models_size(project):
    text, n_features = (project / "tuned/report.html").read_text(), load_run(project / "tuned").metrics["n_features"]
    assert f" {n_features} features" in text
    assert "gave 150 features" not in text


def test_the_ui_shows_the_verdict_the_choices_and_the_model_at_1280_px(project, page):
    page.set_viewport_size({"width": 1280, "height": 800})
    stored = load_run(project / "sweep/0")
    with background([*EEGAFFECT, "ui", "--port", free_port()], project):
        address = wait_for(lambda: re.search(r"http://127\S*", (project / "background.log").read_text()))[0]
        page.goto(address)
        score = f"{stored.metrics['balanced_accuracy']:.2f} ({stored.assessment.score.interval()})"
        for text in ("LEAKY", stored.assessment.standing, score, stored.assessment.shown_sweep_p, "matched"):
            (cell := page.get_by_text(text, exact=True).first).wait_for()
            table, box = page.locator(".ag-root").bounding_box(), cell.bounding_box()
            assert box["x"] + 50 < table["x"] + table["width"]
        page.get_by_text("4 matching runs").wait_for()

        page.reload()
        page.get_by_text(score, exact=True).first.wait_for()
        page.get_by_role("link", name="tuned").first.click()
        page.get_by_text("chosen.classifier.C").wait_for()
        page.go_back()
        page.get_by_text(score, exact=True).first.wait_for()

        page.get_by_role("link", name="tuned").first.click()
        page.get_by_text("chosen.classifier.C").wait_for()
        page.get_by_text(load_run(project / "tuned").assessment.verdict[:60]).first.wait_for()
        page.get_by_text("Logged models (1)").wait_for()
        link = page.get_by_text("Plot the search's trials").get_attribute("href")
        page.goto(address.partition("#")[0] + link)
        page.get_by_text("Comparing 4 Runs").wait_for()
        page.locator(".parcoords").first.wait_for(state="attached")

        page.goto(f"{address.partition('/runs')[0]}/models")
        page.get_by_role("link", name="hjorth simulated").first.wait_for()
        page.goto(f"{address.partition('/runs')[0]}/runs/{tracked(project)[1][0].info.run_id}/artifacts/report.html")
        assert page.frame_locator("iframe").locator(".verdict").inner_text().startswith("Simulated data.")
        page.frame_locator("iframe").get_by_role("link", name="metrics.json").click()
        page.wait_for_timeout(300)
        assert page.frame_locator("iframe").locator(".verdict").is_visible()

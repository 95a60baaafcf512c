import pandas as pd
import pytest

from eegaffect.evaluation import Recipe, Search
from eegaffect.models import FScore
from eegaffect.report.run_page import write_report
from eegaffect.tracking.writing import write_run
from tests.cli import background, free_port
from tests.studies import quietly, relabelled, small

HOSTILE = ["<script>alert(1)</script>", "=1+1 $x^$ 喜"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    dataset = relabelled(small(), lambda info: HOSTILE[info.ratings["valence"] > 5])
    search = Search({"classifier.C": [1, 10]}, electrodes="backward", size=4)
    result = quietly(dataset, Recipe(selection=FScore(5)), search=search, refit=True)
    about = {"name": HOSTILE[0], "command": f"eegaffect train {HOSTILE[0]}", "started": "today"}
    written = write_run(result, tmp_path_factory.mktemp("run"), {}, about)
    write_report(written, "pdf")
    return written


def test_labels_stay_text_in_csv_and_every_figure_is_a_file(run):
    assert set(pd.read_csv(run.folder / "predictions.csv")["label"]) == {HOSTILE[0], f"'{HOSTILE[1]}"}
    drawn = {"scores", "confusion", "subjects", "scalp", "ratings", "selection", "settings", "search", "electrodes"}
    for suffix in ("svg", "pdf"):
        assert {path.stem for path in (run.folder / "figures").glob(f"*.{suffix}")} == drawn | {"bands"}


def test_a_report_opens_offline_with_the_answer_first_and_labels_as_text(run, page):
    page.goto((run.folder / "report.html").as_uri())
    answer, verdict = page.locator("p").all_inner_texts()[:2]
    assert answer.startswith(run.details["answer"]["headline"]) and verdict == run.details["verdict"]
    assert page.locator("td", has_text=HOSTILE[0]).count() == 1
    assert page.locator("script").count() == 0
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") == 10
    assert page.problems == []


def test_optuna_dashboard_shows_a_stored_study(page, tmp_path):
    storage, port = f"sqlite:///{tmp_path}/optuna.db", free_port()
    result = quietly(small(n_subjects=2), search=Search({"classifier.C": [1, 10, 100]}, storage=storage))
    choice = next(iter(result.details["search"]["folds"].values()))
    address, best = f"http://127.0.0.1:{port}", max(choice["steps"], key=lambda step: step["score"])
    with background(["optuna-dashboard", storage, "--port", port], tmp_path, ready=address):
        page.goto(address)
        page.get_by_text(choice["studies"][0]).click()
        page.get_by_text("Best Trial (number=").wait_for()
        assert page.get_by_text(f"classifier.C: {best['settings']['classifier.C']:g}").first.is_visible()


def test_a_report_links_its_files_and_can_be_read_on_a_phone_and_in_the_dark(run, page):
    page.set_viewport_size({"width": 390, "height": 700})
    page.emulate_media(color_scheme="dark")
    page.goto((run.folder / "report.html").as_uri())
    linked = page.locator("a").evaluate_all("links => links.map(link => link.getAttribute('href'))")
    assert {"figures/scores.pdf", "predictions.csv", "search_trials.csv"} <= set(linked)
    assert [address for address in linked if not (run.folder / address).exists()] == []
    # Labels of 9 points are 12 px at a figure's natural size.
    scales = page.locator("img").evaluate_all(
        "all => all.map(one => one.getBoundingClientRect().width / one.naturalWidth)"
    )
    assert 12 * min(scales) > 9
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.wait_for_timeout(100)
    cues = page.locator(".scroll").evaluate_all(
        "all => all.map(b => [b.scrollWidth > b.clientWidth, parseFloat(getComputedStyle(b, '::before').height) > 0])"
    )
    assert {tuple(cue) for cue in cues} == {(True, True), (False, False)}
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(26, 26, 26)"
    page.emulate_media(media="print")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(255, 255, 255)"
    assert page.locator("h2").first.evaluate("heading => getComputedStyle(heading).breakAfter") == "avoid"

"""Ratings that move within a trial: how they are read, folded, scored and tested."""

import gzip
import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter1d
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor

from eegaffect import audit, audit_analysis, audit_predictions
from eegaffect.commands.main import main
from eegaffect.datasets import bids, files, from_trials, simulated, table
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import (
    Calibrated,
    Continuous,
    HighLow,
    LeaveSubjectOut,
    Recipe,
    Search,
    TrialKFold,
    WithinSubject,
)
from eegaffect.evaluation.planning import make_plan
from eegaffect.judging.time_series import shifts
from eegaffect.store.run_folder import load_run
from eegaffect.trial import Recording, Trace, Trial, TrialInfo
from tests.cli import eegaffect
from tests.datasets.lab_writers import write_xdf, xdf_stream
from tests.datasets.writers import CHANNELS, SFREQ, WAYS_OF_SAVING, noise, save_as, write_edf, write_rows
from tests.recipes import recipe
from tests.studies import quietly

AROUSAL, RIDGE = Continuous("arousal"), "classifier=ridge_regression"
# A rating that rises by 0.1 each second, given twice a second.
RAMP = [("time", "arousal"), *((at / 2, 2 + at / 20) for at in range(80))]
ITS_MEANS = 2.175 + 0.4 * np.arange(10)


def planned(dataset, labels=AROUSAL, validation=None, **options):
    fixed = {"test_dataset": None, "seed": 0, "n_jobs": 1, "cache_dir": None, "progress": None}
    return make_plan(dataset, Recipe(), labels=labels, validation=validation or LeaveSubjectOut(), **fixed | options)


def ratings(dataset, labels=AROUSAL):
    """The first person's, by onset."""
    epochs = planned(dataset, labels).task.base.epochs
    return epochs[epochs["subject"] == epochs["subject"][0]].set_index("onset")["rating"]


def listing(folder, label_file, **options):
    names = [write_edf(folder / f"{seed}.edf", noise(40, seed)).name for seed in range(2)]
    rows = [(name, name[0], label_file.name) for name in names]
    return files(write_rows(folder / "manifest.csv", ["file", "subject", "label_file"], rows), **options)


def slow(n, smoothing, rng):
    values = gaussian_filter1d(rng.normal(size=n), smoothing, mode="wrap")
    return 5 + values / np.abs(values).max() * 3


def people(n=8, size=0.0, seconds=240, film=0.0, seed=0):
    """With alpha that follows each one's trace, of which the `film` gives that share."""
    rng, time = np.random.default_rng(seed), np.arange(seconds * 128) / 128
    shown = slow(seconds, 5, rng)
    for number in range(n):
        values = film * shown + (1 - film) * slow(seconds, 5, rng)
        alpha = size * np.interp(time, np.arange(seconds) + 0.5, values) * np.sin(2 * np.pi * 10 * time)
        info = TrialInfo(f"p{number}", "1", stimulus="film", traces={"arousal": Trace(np.arange(seconds), values)})
        yield Trial(info, Recording(rng.normal(0, 10, (4, len(time))) + alpha, 128, CHANNELS))


def drifting(path, seed, *, trials=True, n=6, per_person=120):
    """Slow features and a slow rating that have nothing to do with each other."""
    rng = np.random.default_rng(seed)
    columns = {name: np.concatenate([slow(per_person, 3, rng) for _ in range(n)]) for name in ("arousal", *"abcdefgh")}
    frame = pd.DataFrame(columns).add_prefix("power ").rename(columns={"power arousal": "arousal"})
    frame.assign(subject=frame.index // per_person, **({"trial": 1} if trials else {})).to_csv(path, index=False)
    return table(path)


# Reading


def test_an_epoch_gets_the_mean_over_its_span_and_none_in_a_gap():
    times = np.r_[np.arange(0, 20, 0.25), np.arange(30, 40, 0.25)]
    values = np.where((times >= 8) & (times < 9), np.nan, np.sin(times))
    starts = np.arange(0.0, 44, 4)
    expected = pd.Series(values).groupby(times // 4).agg(["mean", "count"]).reindex(range(11))
    found = Trace(times[::-1], values[::-1]).means(starts, starts + 4)
    assert found == pytest.approx(expected["mean"].where(expected["count"] >= 8).to_numpy(), nan_ok=True)


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
def test_a_label_file_gives_its_trace_however_it_was_saved(way, tmp_path):
    dataset = listing(tmp_path, save_as(way, tmp_path / "rated", RAMP))
    trace = dataset.sources[0].infos[0].traces["arousal"]
    assert dataset.labels == "arousal" and np.c_[trace.times, trace.values] == pytest.approx(np.array(RAMP[1:]))


def test_the_lag_moves_it_and_a_threshold_gives_each_epoch_a_class(tmp_path):
    dataset = listing(tmp_path, save_as("utf-8", tmp_path / "rated", RAMP), scale=[1, 9])
    assert ratings(dataset).tolist() == pytest.approx(ITS_MEANS)
    assert ratings(dataset, Continuous("arousal", lag=4)).tolist() == pytest.approx(ITS_MEANS[1:])
    assert planned(dataset, HighLow("arousal", 4)).task.base.epochs["label"][:10].tolist() == ["low"] * 5 + ["high"] * 5


@pytest.mark.parametrize("header", [["arousal"], None])
def test_a_number_for_each_sample_is_a_trace(header, tmp_path):
    values = 2 + np.arange(40 * SFREQ) / SFREQ / 10
    dataset = listing(tmp_path, write_rows(tmp_path / "rated.csv", header, values[:, None]))
    assert ratings(dataset, Continuous()).tolist() == pytest.approx(values.reshape(10, -1).mean(axis=1))


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([RAMP[0], *((1000 * time, value) for time, value in RAMP[1:])], "give them in seconds"),
        ([RAMP[0], *((1.7e9 + time, value) for time, value in RAMP[1:])], "give them in seconds"),
        ([*RAMP[:9], (4, "3..1"), *RAMP[10:]], "row 10"),
        ([("arousal",), *((value,) for _, value in RAMP[1:])], "add a column called time"),
    ],
)
def test_a_trace_that_cannot_be_placed_is_refused(rows, said, tmp_path):
    with pytest.raises(EEGAffectError, match=said):
        listing(tmp_path, save_as("utf-8", tmp_path / "rated", rows))


@pytest.mark.parametrize(("kind", "events"), [("stim", False), ("physio", True)])
def test_a_bids_continuous_recording_is_a_trace(kind, events, tmp_path):
    for subject in "12":
        stem = tmp_path / f"sub-{subject}/eeg/sub-{subject}_task-film"
        write_edf(stem.with_name(f"{stem.name}_eeg.edf"), noise(40, int(subject)))
        rows = "".join(f"{value}\n" for _, value in RAMP[1:])
        stem.with_name(f"{stem.name}_{kind}.tsv.gz").write_bytes(gzip.compress(rows.encode()))
    about = {"Columns": ["arousal"], "SamplingFrequency": 2, "StartTime": 0}
    (tmp_path / f"task-film_{kind}.json").write_text(json.dumps(about))
    if events:
        write_rows(tmp_path / "task-film_events.tsv", ["onset", "duration", "trial_type"], [[8, 24, "film"]], (), "\t")
    assert ratings(bids(tmp_path)).tolist() == pytest.approx(ITS_MEANS[2:8] if events else ITS_MEANS)


def test_an_xdf_stream_is_a_trace(tmp_path):
    times, values = np.transpose(RAMP[1:])
    for seed in range(2):
        slider = xdf_stream(2, "Slider", "Position", values[None], 1000 + times, 2, ["x"], "")
        write_xdf(tmp_path / f"{seed}.xdf", noise(40, seed), before=slider)
    listed = write_rows(tmp_path / "manifest.csv", ["file", "subject"], [("0.xdf", "a"), ("1.xdf", "b")])
    assert ratings(files(listed, channel_types={"x": "rating"}), Continuous()).tolist() == pytest.approx(ITS_MEANS)


def test_the_search_for_a_rating_channel_reads_no_file_in_vain():
    dataset, loads = simulated(n_subjects=2, n_trials=4, duration=8), []
    sources = (replace(each, load=lambda own=each: loads.append(own.name) or own.load()) for each in dataset.sources)
    planned(replace(dataset, sources=tuple(sources)))
    assert loads == [each.name for each in dataset.sources]


def test_a_click_rates_the_window_before_it(tmp_path):
    clicks = [("time", "arousal"), (3, 9), (9.5, 2), (11, 3), (22, 7), (36.25, 4)]
    plan = planned(listing(tmp_path, save_as("utf-8", tmp_path / "rated", clicks)), Continuous("arousal", lag=1))
    trials = plan.task.base.trials.query("subject == '0'")
    assert trials[["start", "duration", "rating"]].to_numpy().tolist() == [[4.5, 4, 2], [17, 4, 7], [31.25, 4, 4]]
    assert sum(each.count for each in plan.store.account(plan.task.recipe).left_out) == 4


def test_a_tables_rows_keep_their_own_ratings(tmp_path):
    dataset = drifting(tmp_path / "table.csv", 0)
    found = quietly(dataset, recipe(RIDGE), labels=AROUSAL)
    assert found.predictions["label"].tolist() == pytest.approx(pd.read_csv(tmp_path / "table.csv")["arousal"].tolist())
    assert (found.metrics["n_trials"], found.metrics["n_epochs"]) == (6, 720)


def test_a_lag_without_a_trace_and_a_search_of_the_window_are_refused():
    steady = [
        replace(each, info=replace(each.info, traces={}, ratings={"arousal": 3})) for each in people(2, seconds=8)
    ]
    with pytest.raises(EEGAffectError, match="one value for a trial"):
        planned(from_trials(steady), Continuous("arousal", lag=1))
    with pytest.raises(EEGAffectError, match="cannot be searched"):
        planned(from_trials(people(2, seconds=40)), search=Search({"preprocess.window": [2, 4]}))


# Folds and the null


def as_rows(trials):
    for trial in trials:
        for start in np.arange(0.0, trial.recording.duration, 4):
            rating = trial.info.traces["arousal"].means(np.array([start]), np.array([start + 4]))[0]
            info = TrialInfo(trial.info.subject, f"{start:.0f}", ratings={"arousal": rating})
            yield Trial(info, trial.recording.crop(start, 4))


@pytest.mark.parametrize("given", [iter, as_rows])
@pytest.mark.parametrize("protocol", [WithinSubject(), TrialKFold(), Calibrated()])
def test_no_model_learns_from_a_window_near_its_test(protocol, given):
    plan = planned(from_trials(given(people(3))), validation=protocol)
    epochs = plan.task.base.epochs
    # Noise under a Gaussian of 5 s keeps a correlation of 0.1 for 15 s.
    assert 12 < (gap := epochs["gap"][0]) < 22
    inner = plan.task.inner_folds(plan.folds[0].train, 3)
    for learnt, test in [*((np.r_[fold.train, fold.calibration], fold.test) for fold in plan.folds), *inner]:
        pairs = epochs.iloc[learnt].merge(epochs.iloc[test], on="subject")
        assert not (abs(pairs["time_x"] - pairs["time_y"]) < gap).any()
    if isinstance(protocol, WithinSubject):
        assert len(plan.folds) == 15 and all((np.diff(fold.test) == 1).all() for fold in plan.folds)


def test_a_shift_keeps_each_series_in_its_order_and_within_its_person():
    series, subject = np.repeat([0, 1, 2], [5, 7, 6]), np.repeat([0, 1], [12, 6])
    places = shifts(series, np.arange(18.0), subject, 300, np.random.default_rng(0))
    assert (np.sort(places) == np.arange(18)).all() and (subject[places] == subject).all()
    assert all((np.diff(places[:, series == each]) != 1).sum(axis=1).max() <= 1 for each in range(3))
    assert set(places[:, 0]) == {*range(5), *range(7, 12)}


@pytest.mark.parametrize("trials", [True, False])
def test_slow_noise_is_not_predicted_and_a_shuffled_split_of_it_is_a_leak(trials, tmp_path):
    dataset, options = drifting(tmp_path / "table.csv", 0, trials=trials), {"labels": AROUSAL}
    honest = quietly(dataset, recipe("classifier=svr"), validation=WithinSubject(), **options)
    shuffled = quietly(dataset, recipe("classifier=svr"), validation=KFold(5, shuffle=True, random_state=0), **options)
    assert honest.metrics["p_value"] > 0.05 and honest.metrics["r"] < 0.2 < 0.6 < shuffled.metrics["r"]
    assert shuffled.assessment.leaky and "neighbouring windows" in shuffled.findings[0]["message"]


def in_threes(rows):
    return rows.assign(trial=rows.index // 3, arousal=rows["arousal"].groupby(rows.index // 3).transform("mean"))


@pytest.mark.parametrize(
    ("bent", "is_timed"),
    [
        (lambda rows: rows.assign(stimulus=rows.index % 120), False),
        (in_threes, False),
        (lambda rows: rows.assign(arousal=(rows["arousal"] / 1.5).round() * 1.5), True),
    ],
    ids=["a stimulus each", "trials of three rows", "a slider with few notches"],
)
def test_slow_noise_is_not_predicted_where_a_table_hides_that_it_moves(bent, is_timed, tmp_path):
    drifting(path := tmp_path / "table.csv", 1, trials=False)
    bent(pd.read_csv(path)).to_csv(path, index=False)
    found = quietly(table(path), recipe("classifier=svr"), validation=WithinSubject(), labels=AROUSAL)
    assert found.metrics["p_value"] > 0.05 and found.metrics["r"] < 0.2
    assert (found.assessment.split.gap is not None) == is_timed


def test_runs_of_a_rating_are_no_blocks_where_the_features_do_not_drift(tmp_path):
    drifting(path := tmp_path / "table.csv", 0, trials=False)
    rows = pd.read_csv(path)
    noise = np.random.default_rng(0).normal(size=(720, 8))
    rows[list(rows.filter(like="power"))] = noise + rows[["arousal"]].to_numpy() / 4
    rows.assign(stimulus=rows.index % 120).to_csv(path, index=False)
    assert planned(table(path)).task.base.trials["block"].nunique() == 720


def test_an_audit_names_the_leak_between_trials_whose_rating_drifts_but_not_between_sorted_ones(tmp_path):
    drifting(path := tmp_path / "table.csv", 0, trials=False)
    X, shuffled = in_threes(pd.read_csv(path)), KFold(5, shuffle=True, random_state=0)
    y, about = X.pop("arousal"), {"subjects": X.pop("subject"), "trials": X.pop("trial")}
    by_trial = [[np.isin(about["trials"], side).nonzero()[0] for side in fold] for fold in shuffled.split(range(240))]
    assert audit(KNeighborsRegressor(), X, y, cv=by_trial, **about).assessment.leaky
    y = np.linspace(1, 9, 300)
    X = y[:, None] + np.random.default_rng(0).normal(size=(300, 8))
    assert not audit(KNeighborsRegressor(), X, y, trials=np.arange(300), cv=shuffled).assessment.leaky


def test_an_audit_names_the_leak_where_the_windows_of_a_moving_rating_were_shuffled(tmp_path):
    drifting(path := tmp_path / "table.csv", 0, trials=False)
    X = pd.read_csv(path).sample(frac=1, random_state=0)
    y, subjects = X.pop("arousal"), X.pop("subject")
    assert audit(KNeighborsRegressor(), X, y, subjects, cv=KFold(5)).assessment.leaky


@pytest.mark.parametrize("trials", [{"trials": np.ones(720)}, {}])
def test_an_audit_tells_a_split_of_windows_from_one_of_people(trials, tmp_path):
    drifting(tmp_path / "table.csv", 0)
    X = pd.read_csv(tmp_path / "table.csv").drop(columns="trial")
    y, about, shuffled = (
        X.pop("arousal"),
        {"subjects": X.pop("subject"), **trials},
        KFold(5, shuffle=True, random_state=0),
    )
    found = audit(KNeighborsRegressor(), X, y, cv=shuffled, **about)
    assert found.scores["given"] > 0.6 > 0.2 > max(found.scores["trial"], found.scores["subject"])
    assert "neighbouring windows" in found.findings[0]["message"]

    guess, fold = found.predictions.sort_index()[["predicted", "fold"]].T.to_numpy()
    assert audit_predictions(y, guess.astype(float), folds=fold, **about).assessment.leaky
    assert audit_predictions(y, np.roll(y, 300), **about).metrics["p_value"] > 0.05

    def analysis(cv, X, y):
        return stats.pearsonr(y, cross_val_predict(KNeighborsRegressor(), X, y, cv=cv)).statistic

    about |= {"metric": "r", "verbose": False}
    assert audit_analysis(partial(analysis, shuffled), X, y, **about).kind == "windows"
    assert audit_analysis(partial(analysis, KFold(6)), X, y, **about).leaks is False


def test_a_copy_is_found_and_dropped_whole():
    first, second = people(2, seconds=40)
    dataset = from_trials([first, second, replace(first, info=replace(second.info, subject="p2"))])
    with pytest.raises(EEGAffectError, match="copy"):
        quietly(dataset, labels=AROUSAL)
    assert set(planned(dataset, drop_copies=True).task.base.epochs["subject"]) == {"p0", "p1"}


# Scores


def test_every_score_is_taken_over_time_within_each_person():
    found = quietly(from_trials(people(size=2, film=0.3)), recipe(RIDGE), labels=AROUSAL)
    rows = found.predictions.pivot(index="onset", columns="subject")
    y, y_pred = rows["label"].to_numpy(), rows["predicted"].to_numpy()
    others = (y.sum(axis=1, keepdims=True) - y) / 7
    spread = y.var(axis=0) + y_pred.var(axis=0) + (y - y_pred).mean(axis=0) ** 2
    expected = {
        "r": stats.pearsonr(y, y_pred).statistic,
        "rmse": np.sqrt(((y - y_pred) ** 2).mean(axis=0)),
        "ccc": 2 * ((y - y.mean(axis=0)) * y_pred).mean(axis=0) / spread,
        "baseline_stimulus_r": stats.pearsonr(y, others).statistic,
    }
    assert {key: found.metrics[key] for key in expected} == pytest.approx({k: v.mean() for k, v in expected.items()})
    assert found.metrics["r"] > 0.8 and found.survives == "yes" and abs(found.metrics["baseline_time_r"]) < 0.3


def test_eeg_that_only_follows_the_film_does_not_survive():
    watched = zip(people(size=2, film=1.0), people(film=0.7), strict=True)
    found = quietly(from_trials(replace(eeg, info=rated.info) for eeg, rated in watched), recipe(RIDGE), labels=AROUSAL)
    assert found.metrics["r"] > 0.7 and found.survives != "yes" and found.findings[0]["kind"] == "stimulus"


def test_a_blink_that_follows_the_rating_is_named():
    def blinking(trial):
        time = np.arange(trial.recording.data.shape[1]) / 128
        size = np.interp(time, np.arange(240), trial.info.traces["arousal"].values)
        blinks = np.outer([1, 1, 0, 0], 15 * size * np.exp(-(((time % 2 - 1) / 0.15) ** 2)))
        more = np.random.default_rng(int(trial.info.subject[1])).normal(0, 10, blinks.shape) + blinks / 3
        channels = ("Fp1", "Fp2", "O1", "O2", "F3", "F4", "C3", "C4")
        eeg = Recording(np.vstack([trial.recording.data + blinks, more]), 128, channels)
        return replace(trial, recording=eeg)

    found = quietly(from_trials(map(blinking, people())), recipe(RIDGE), labels=AROUSAL)
    assert found.metrics["r"] > 0.7 and found.survives != "yes" and "blinks" in found.findings[0]["message"]


def test_a_sweep_with_smoothing_is_judged_drawn_compared_and_used(tmp_path):
    rows = []
    for trial in people(3, size=2, seconds=160):
        name, trace = trial.info.subject, trial.info.traces["arousal"]
        write_edf(tmp_path / f"{name}.edf", trial.recording.data, 128)
        write_rows(tmp_path / f"{name}.csv", ["time", "arousal"], np.c_[trace.times, trace.values])
        rows.append((f"{name}.edf", name, f"{name}.csv"))
    write_rows(tmp_path / "manifest.csv", ["file", "subject", "label_file"], rows)
    study = ("dataset=files", "dataset.manifest=manifest.csv", "labels=continuous", "validation=trial_kfold", RIDGE)
    eegaffect(
        tmp_path, "train", "-m", *study, "smoothing=none,moving_average", "hydra.sweep.dir=s", "tracking.enabled=false"
    )
    run = load_run(tmp_path / "s/0")
    assert run.metrics["sweep_p_value"] < 0.05 and (run.folder / "figures/traces.svg").exists()
    assert "circular shifts" in (run.folder / "report.html").read_text()
    assert (pd.read_csv(run.folder / "effects.csv").query("band == 'alpha'")["p_value"] < 0.05).all()
    assert main(["compare", str(tmp_path / "s"), "--rows", "smoothing", "--output", str(tmp_path / "t.csv")]) == 0
    assert pd.read_csv(tmp_path / "t.csv")["mean"][0] == pytest.approx(run.metrics["r"])
    eegaffect(tmp_path, "predict", "--model", "s/1", "p0.edf", "--output", "said.csv")
    said, rated = pd.read_csv(tmp_path / "said.csv"), pd.read_csv(tmp_path / "p0.csv")["arousal"]
    assert said["predicted"].corr(rated.groupby(rated.index // 4).mean()) > 0.3

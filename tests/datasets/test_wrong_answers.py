"""Ordinary inputs that invite a wrong answer. Each is generated, and is also read from `../shared` if it is there."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from sklearn.linear_model import LogisticRegression, Ridge

from eegaffect import audit
from eegaffect.commands.main import main
from eegaffect.datasets import bids, deap, files, from_trials, read_recording, seed, table
from eegaffect.datasets.events import MISPLACED_MARKERS
from eegaffect.datasets.names import identity, mistyped, no_labels
from eegaffect.errors import EEGAffectError
from eegaffect.evaluation import Continuous, CrossDataset, HighLow, Quadrants, Recipe, StimulusHoldout
from eegaffect.evaluation.labels import AutoLabels, held_against_scale
from eegaffect.evaluation.leaks.likeness import find_copied
from eegaffect.features import BandPower, build_cube, to_table
from eegaffect.models import LDS, Alignment, SvmHmm
from eegaffect.preprocess import Preprocess
from eegaffect.trial import Recording, Trial, TrialInfo
from tests.cli import ROOT
from tests.datasets.layouts import write_deap
from tests.datasets.writers import CHANNELS, SFREQ, noise, write_edf, write_rows
from tests.studies import quietly, small

SHARED = ROOT.parent / "shared" / "wrong_answers"
FEATURES = [f"{channel}_{band}" for channel in ("F3", "F4", "O1", "O2") for band in ("theta", "alpha")]


def study(n_people=8, n_trials=8, n_rows=1, effect=1.0, seed=0):
    rng, trial = np.random.default_rng(seed), np.repeat(np.arange(n_people * n_trials), n_rows)
    about = {"subject": [f"S{n // n_trials + 1:02}" for n in trial], "trial": trial % n_trials + 1}
    values = rng.normal(size=(len(trial), 8)) + effect * (trial % 2)[:, None] * np.tile([1, -1], 4) / 2
    frame = pd.DataFrame(about | {"label": np.array(["calm", "fear"])[trial % 2]})
    return frame.join(pd.DataFrame(values.round(4), columns=FEATURES))


def saved(frame, path, **options):
    frame.to_csv(path, **{"index": False} | options)
    return path


def listed(folder, frame, name="manifest.csv"):
    """A manifest whose rows are seconds of one file."""
    write_edf(folder / "a.edf", noise(len(frame), sfreq=32), sfreq=32)
    return saved(frame.drop(columns=FEATURES).assign(file="a.edf", onset=range(len(frame))), folder / name)


def inspected(capsys, path, *flags):
    status = main(["inspect", "--json", str(path), *flags])
    output, errors = capsys.readouterr()
    return errors if status else json.loads(output)


def infos(dataset):
    return (
        dataset.ready_made().infos if dataset.ready_made else [info for each in dataset.sources for info in each.infos]
    )


def feature_names(dataset):
    found = dataset.ready_made()
    return [found.sources[column.name] for column in to_table(found.cube)[1]]


@pytest.fixture(params=["generated", "shared"])
def either(request, tmp_path):
    """The file of that name in `../shared`, or the one that `write` makes."""

    def path_of(name, write):
        if request.param == "generated":
            write(tmp_path / name)
            return tmp_path / name
        if not (SHARED / name).exists():
            pytest.skip("the file is not in ../shared/wrong_answers")
        return SHARED / name

    return path_of


def manifest_of(change):
    return lambda path: listed(path.parent, change(study(20, 6)), path.name)


def table_of(change, *shape, **options):
    return lambda path: saved(change(study(*shape)), path, **options)


def respelt(frame, change):
    return frame.assign(subject=frame["subject"].mask(frame["trial"] > 4, frame["subject"].map(change)))


def two_levels(path, index=False):
    frame = study(8, 12)
    features = frame[FEATURES].set_axis(pd.MultiIndex.from_product([["std", "higuchi_fd"], CHANNELS]), axis=1)
    features["subject"], features["label"] = frame["subject"], frame["label"]
    if path.suffix == ".xlsx":
        features.to_excel(path)
    else:
        saved(features.set_index("subject") if index else features, path, index=index)


def two_sheets(path, parts=None):
    with pd.ExcelWriter(path) as book:
        for name, part in zip(("site A", "site B"), parts or (study()[:40], study()[40:]), strict=True):
            part.to_excel(book, sheet_name=name, index=False)


def with_bands(names, **more):
    def change(frame):
        bands = {f"{name}_power": frame[FEATURES[at]] for at, name in enumerate(names)}
        return pd.DataFrame(bands).assign(subject=frame["subject"], **{key: own(frame) for key, own in more.items()})

    return table_of(change)


def measures(frame):
    values = np.random.default_rng(0).normal(size=(len(frame), 12))
    names = [f"{measure}_{channel}" for measure in ("mean", "std", "hurst") for channel in CHANNELS]
    return pd.DataFrame(values, columns=names).assign(subject_no=frame["subject"], label=frame["label"])


def with_reference(path):
    data = np.c_[np.arange(1280) / SFREQ, noise(5).T, np.zeros(1280)]
    write_rows(path, ["Time", *CHANNELS, "Pz"], data, above=["# Sensor_Data_Units =,uV", "# Reference location:,Pz"])


def seed_sessions(root):
    rng = np.random.default_rng(0)
    for session in "123":
        (folder := root / "ExtractedFeatures" / session).mkdir(parents=True)
        for subject in "12":
            clips = {f"de_LDS{n}": rng.normal(size=(62, 2, 5)) for n in range(1, 16)}
            savemat(folder / f"{subject}_2020010{session}.mat", clips)
    savemat(root / "ExtractedFeatures" / "label.mat", {"label": [[1, 0, -1] * 5]})


INSPECTED = {
    "manifest-padded-names.csv": (
        manifest_of(lambda f: respelt(f, lambda name: f"S0{name[1:]}")),
        {"n_subjects": 20, "n_trials": 120},
    ),
    "manifest-mistyped-label.csv": (
        manifest_of(
            lambda f: f.assign(label=f["label"].replace("fear", "arithmetic").mask(f.index == 7, "arithmetics"))
        ),
        "row 9: the label 'arithmetics'",
    ),
    "manifest-emotion-and-run.csv": (
        manifest_of(
            lambda f: f.replace({"calm": "relax", "fear": "arithmetic"}).rename(
                columns={"label": "emotion", "trial": "run"}
            )
        ),
        {"labels": {"arithmetic": 60, "relax": 60}, "default_labels": "given"},
    ),
    "manifest-one-to-seven.csv": (
        manifest_of(lambda f: f.drop(columns="label").assign(valence=f.index % 7 + 1)),
        "dataset.scale=[LOW,HIGH]",
    ),
    "subjects-in-two-cases.csv": (table_of(lambda f: respelt(f, str.lower)), {"n_subjects": 8, "n_trials": 64}),
    "two-sheets.xlsx": (two_sheets, "(site A, site B)"),
    "two-header-rows.csv": (two_levels, {"n_features": 8, "n_subjects": 8, "n_epochs": 96}),
    "subject-no.csv": (table_of(measures), {"kind": "features", "n_features": 12, "n_subjects": 8}),
    "few-bands.csv": (
        with_bands(["theta", "alpha", "beta"], condition=lambda f: f["label"], source_file=lambda f: "p1.mat"),
        {"kind": "features", "n_features": 3, "n_subjects": 8},
    ),
    "engagement-index.csv": (
        with_bands(
            ["delta", "theta", "alpha", "beta", "gamma"],
            label=lambda f: f["label"],
            engagement_index=lambda f: f["O2_alpha"],
        ),
        {"kind": "features", "n_features": 6},
    ),
    "rating-moves-within-trial.csv": (
        table_of(lambda f: f.drop(columns="label").assign(arousal=5 + f["F3_theta"]), 4, 4, 5),
        {"kind": "features", "labels": {}, "warnings": []},
    ),
    "seed-sessions": (seed_sessions, {"n_trials": 90, "n_sessions": 3}),
    "reference-named-above-header.csv": (with_reference, {"ignored_channels": ["Time", "Pz"], "bad_electrodes": {}}),
}


@pytest.mark.parametrize("name", INSPECTED)
def test_inspect_gives_the_right_answer(name, either, capsys):
    write, expected = INSPECTED[name]
    found = inspected(capsys, either(name, write))
    if isinstance(expected, str):
        assert expected in found
    else:
        assert {key: found[key] for key in expected} == expected


def test_seeds_session_folders_train(either):
    assert len(infos(seed(either("seed-sessions", seed_sessions), feature="de_LDS"))) == 90


# Names


@pytest.mark.parametrize(
    ("role", "same", "other"),
    [
        ("subject", ["S02", "s002", "S2", "sub-S02", "S_02", "s 2"], ["S20", "P02", "2", "S102"]),
        ("subject", ["1", "01", "1.0", "1,00", "1.00E+00", "1e+00", "sub-001"], ["10", "1.1", "1E0"]),
        ("label", ["High arousal", "high_arousal", "HIGH-AROUSAL"], ["low arousal"]),
        ("label", ["0.5", "5.00E-01"], ["0.05", "5", "-0.5"]),
        ("trial", ["1.1"], ["1.10", "1.01", "11", "1-1"]),
        ("label", ["v1", "V01"], ["v-1"]),
    ],
)
def test_which_names_are_the_same(role, same, other):
    assert len({identity(name, role) for name in same}) == 1
    assert len({identity(name, role) for name in [same[0], *other]}) == 1 + len(other)


def test_names_in_exponent_form_are_whole_numbers(either):
    def numbered(frame):
        return frame.assign(subject=frame.index // 8 * 1.0, label=frame.index % 2 * 1.0)

    found = infos(table(either("names-in-exponent-form.csv", table_of(numbered, float_format="%.2E"))))
    assert ({info.subject for info in found}, {info.label for info in found}) == (set("01234567"), {"0", "1"})


def test_a_bids_folder_has_one_spelling_and_no_class_called_na(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    for subject, labels in (("01", ["calm", "fear", "NA"]), ("001", ["Calm", "fear", "calm"])):
        stem = tmp_path / f"sub-{subject}/eeg/sub-{subject}_task-film"
        write_edf(stem.with_name(f"{stem.name}_eeg.edf"), noise(3))
        rows = [[at, 1, label] for at, label in enumerate(labels)]
        write_rows(stem.with_name(f"{stem.name}_events.tsv"), ["onset", "duration", "trial_type"], rows, delimiter="\t")
    found = infos(bids(tmp_path))
    assert (len({info.subject for info in found}), {info.label for info in found}) == (1, {"calm", "fear", None})
    assert len({info.trial for info in found}) == 6


def test_a_program_that_spells_a_person_in_two_ways_is_shown_both():
    frame = respelt(study(), lambda name: f"S0{name[1:]}")
    with pytest.raises(EEGAffectError, match="subject 'S01' is also written 'S001'"):
        audit(LogisticRegression(), frame[FEATURES], frame["label"], subjects=frame["subject"])
    trials = [
        Trial(TrialInfo(row.subject, row.trial, label=row.label), Recording(noise(4, at), SFREQ, CHANNELS))
        for at, row in frame[:8].iterrows()
    ]
    with pytest.raises(EEGAffectError, match="subject 'S01' is also written 'S001'"):
        quietly(from_trials(trials))


@pytest.mark.parametrize(
    ("counts", "wrong"),
    [
        ({"relax": 60, "arithmetic": 40, "arithmetics": 20}, ["arithmetics"]),
        ({"calm": 30, "fear": 30, "clam": 1, "feer": 2, "fea": 1}, ["clam", "fea", "feer"]),
        ({"stress": 30, "rest": 30, "stressed": 3}, ["stressed"]),
        ({"calm": 30, "fear": 30, "fear?": 1}, ["fear?"]),
        ({"cs+": 30, "cs-": 2, "1": 30, "-1": 2}, []),
        ({"happy": 30, "unhappy": 2, "rest": 30, "test": 1}, []),
        ({"lvha": 100, "lvla": 8, "hvha": 2}, []),
        ({"task_a": 40, "task_b": 40, "task_c": 2}, []),
        ({"level1": 40, "level2": 2, "level10": 2}, []),
        ({"stress": 40, "stress_high": 2, "rest": 40}, []),
    ],
)
def test_only_a_slip_of_the_keys_is_taken_for_a_mistyped_label(counts, wrong):
    assert sorted(mistyped(label for label, count in counts.items() for _ in range(count))) == wrong


def test_a_mistyped_label_in_a_table_names_its_row(tmp_path):
    frame = study()
    with pytest.raises(EEGAffectError, match="row 7: the label 'faer'"):
        table(saved(frame.assign(label=frame["label"].mask(frame.index == 5, "faer")), tmp_path / "f.csv"))


def test_na_is_no_label(either):
    path = either("label-NA.csv", table_of(lambda f: f.assign(label=f["label"].mask(f["trial"] == 3, "NA"))))
    result = quietly(table(path))
    assert (result.details["classes"], result.metrics["n_trials"]) == (["calm", "fear"], 56)


def test_rows_that_lack_their_trials_label_are_left_out(tmp_path):
    frame = study(4, 4, 4)
    result = quietly(table(saved(frame.assign(label=frame["label"].mask(frame.index == 1, "NA")), tmp_path / "f.csv")))
    assert (result.metrics["n_trials"], result.metrics["n_epochs"]) == (16, 63)


def test_a_manifest_refuses_the_label_na(tmp_path):
    frame = study(2, 2)
    with pytest.raises(EEGAffectError, match="row 3: label na stands for no label"):
        files(listed(tmp_path, frame.assign(label=frame["label"].mask(frame.index == 1, "NA"))))


def test_na_is_a_class_beside_its_opposite():
    assert no_labels(["PA", "NA", "neutral", "nan"]) == {"nan"}
    assert no_labels(["+", "-", "0"]) == no_labels(["calm", "NA"]) == set()


# Manifests


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"condition": "label", "run": "trial"}, "given"),
        ({"stress": "rating", "run": "trial", "age": "rating"}, "stress"),
        ({"stress": "rating", "Durchgang": "trial"}, "stress"),
        ({"stress": "rating", "workload": "rating"}, None),
        ({"feeling": "label", "intensity": "rating"}, None),
        ({"run": "trial"}, None),
    ],
)
def test_a_manifest_with_no_label_column_is_learnt_only_where_one_column_can_be_meant(columns, expected, tmp_path):
    frame = study(2, 6).assign(rating=lambda f: f.index % 9 + 1)
    frame = frame[["subject", *FEATURES]].assign(**{name: frame[own] for name, own in columns.items()})
    dataset = files(listed(tmp_path, frame))
    if expected:
        assert AutoLabels().suited_to(dataset).name == expected
    else:
        with pytest.raises(EEGAffectError, match=rf"Say what is to be learnt: .*labels.rating={list(columns)[-1]}"):
            AutoLabels().suited_to(dataset)


def test_a_manifests_column_is_read_under_any_usual_name_and_a_slip_is_refused(tmp_path):
    frame = study(2, 2)
    assert infos(files(listed(tmp_path, frame.assign(**{"Session No.": 7, "trial_notes": "x"}))))[0].session == "7"
    others = frame.drop(columns=["trial", "label"]).assign(trial_no=1, target="x", valence=[2, 8, 3, 9])
    dataset = files(listed(tmp_path, others))
    assert (dataset.labels, [info.trial for info in infos(dataset)]) == ("valence", ["1", "2", "1", "2"])
    with pytest.raises(EEGAffectError, match="'sesion' would not be read as session"):
        files(listed(tmp_path, frame.assign(sesion=7)))


@pytest.mark.parametrize(
    ("ratings", "labels", "scale", "is_refused"),
    [
        (range(1, 8), Quadrants(), None, True),
        (range(1, 6), HighLow(), None, True),
        (range(9), HighLow(), None, True),
        (range(1, 8), HighLow(), (1, 7), False),
        (range(1, 8), HighLow(threshold=4), None, False),
        (range(1, 8), Continuous(), None, False),
        (range(1, 10), HighLow(), None, False),
        (range(11), HighLow(), None, False),
        (range(101), Continuous(), None, False),
        ([*range(1, 10)] * 2 + [99], Continuous(), None, True),
        (range(1, 10), HighLow(), (1, 7), True),
    ],
)
def test_ratings_are_cut_only_on_a_scale_that_is_known(ratings, labels, scale, is_refused, tmp_path):
    frame = study(1, len(ratings)).drop(columns="label").assign(valence=ratings, arousal=ratings)
    dataset = table(saved(frame, tmp_path / "f.csv"), scale=scale)
    if is_refused:
        with pytest.raises(EEGAffectError, match=r"valence runs from .* dataset\.scale"):
            held_against_scale(labels, dataset)
    else:
        assert [info.rating("valence") for info in infos(held_against_scale(labels, dataset))] == list(ratings)


def test_several_codes_of_a_class_name_its_stimuli(tmp_path):
    write_edf(tmp_path / "a.edf", noise(4), annotations=[(at, 0, code) for at, code in enumerate(["11", "21", "12"])])
    manifest = write_rows(tmp_path / "m.csv", ["file", "subject"], [["a.edf", "s"]])
    several = files(manifest, events={11: "calm", 12: "calm", 21: "fear"})
    assert [(info.label, info.stimulus) for info in infos(several)] == [("calm", "11"), ("fear", "21"), ("calm", "12")]
    assert {info.stimulus for info in infos(files(manifest, events={11: "calm", 21: "fear"}))} == {None}


@pytest.mark.skipif(not SHARED.is_dir(), reason="the files are not in ../shared/wrong_answers")
def test_clip_codes_are_judged_as_if_the_clips_were_spelled_out():
    events = dict.fromkeys((11, 12, 13), "calm") | dict.fromkeys((21, 22, 23), "fear")
    coded = files(SHARED / "clip-codes/manifest.csv", events=events, event_duration=4)
    recipe = Recipe(Preprocess(sfreq=64, bandpass=(1, 30)))
    found, spelled = (quietly(each, recipe) for each in (coded, files(SHARED / "clip-codes/spelled-out.csv")))
    assert found.metrics == spelled.metrics
    assert quietly(coded, recipe, validation=StimulusHoldout()).metrics["balanced_accuracy"] < 0.5
    assert "stimulus" in [finding["kind"] for finding in found.findings if finding["serious"]]


def test_markers_that_may_be_misplaced_cut_no_trials(tmp_path, monkeypatch):
    recording = read_recording(write_edf(tmp_path / "a.edf", noise(4), annotations=[(0, 2, "calm")]))
    misplaced = replace(recording, warnings=(MISPLACED_MARKERS,))
    monkeypatch.setattr("eegaffect.datasets.own_files.read_with", lambda *_: misplaced)
    with pytest.raises(EEGAffectError, match=r"row 2: a\.edf: The EEG's clock went back"):
        files(write_rows(tmp_path / "m.csv", ["file", "subject"], [["a.edf", "s"]]))


# Recordings


def test_one_persons_headers_that_say_millivolts_stop_the_run_until_the_unit_is_given(tmp_path):
    for name, unit, gain in (("a", "uV", 1), ("b", "mV", 1), ("c", "uV", 5)):
        write_edf(tmp_path / f"{name}.edf", gain * noise(4), unit=unit)
    manifest = write_rows(tmp_path / "m.csv", ["file", "subject", "label"], [[f"{n}.edf", n, "calm"] for n in "abc"])
    with pytest.raises(EEGAffectError, match=r"^b\.edf: .* not in one unit.* dataset\.units=uV"):
        build_cube(files(manifest), Preprocess(), {"power": BandPower()})
    a, b, _ = build_cube(files(manifest, units="uV"), Preprocess(), {"power": BandPower()}).records
    np.testing.assert_allclose(a.std_uv, b.std_uv)


def test_a_test_dataset_in_another_unit_stops_the_run():
    trials = list(small(seed=1).trials())
    larger = [replace(each, recording=replace(each.recording, data=1000 * each.recording.data)) for each in trials[:12]]
    with pytest.raises(EEGAffectError, match="not in one unit"):
        quietly(small(), validation=CrossDataset(), test_dataset=from_trials(larger))


def test_a_feature_that_reads_baselines_needs_all_or_none():
    def relative(epochs):
        return epochs.data.std(axis=-1)

    relative.uses_baseline = True
    recording = Recording(noise(4), SFREQ, CHANNELS)
    trials = [Trial(TrialInfo("s", 1), recording, recording), Trial(TrialInfo("s", 2), recording)]
    with pytest.raises(EEGAffectError, match="trial 2: no baseline"):
        build_cube(from_trials(trials), Preprocess(), {"relative": relative})


def test_a_copy_of_deap_without_baselines_keeps_its_whole_trials(tmp_path):
    [trial] = deap(write_deap(tmp_path, subjects=[1], n_trials=1, n_samples=7680)).trials()
    assert (trial.recording.duration, trial.baseline) == (60, None)


def test_recordings_at_two_rates_need_one(tmp_path):
    trials = [Trial(TrialInfo("s", n), Recording(noise(4, sfreq=n), n, CHANNELS)) for n in (128, 256)]
    with pytest.raises(EEGAffectError, match=r"preprocess\.sfreq=128"):
        build_cube(from_trials(trials), Preprocess(sfreq=None), {"power": BandPower()})


def test_a_stated_rate_that_the_times_belie_is_asked_for(tmp_path):
    rows = np.c_[np.arange(1000) / 125, noise(8, sfreq=125).T]
    path = write_rows(tmp_path / "a.csv", ["time (s)", *CHANNELS], rows, above=["Sample rate = 250"])
    with pytest.raises(EEGAffectError, match="states a rate of 250 Hz, but its times suggest 125 Hz"):
        read_recording(path)
    assert [read_recording(path, sfreq=each).sfreq for each in (125, 250)] == [125, 250]


# Tables


@pytest.mark.parametrize("ending", ["\n", ",\n"])
def test_a_column_of_numbers_is_a_feature_unless_it_is_bookkeeping(ending, tmp_path):
    frame, rng = study(4, 4, 4), np.random.default_rng(0)
    features = {"heart_rate": np.repeat(rng.integers(60, 90, 16), 4), "gsr_mean": np.linspace(2, 5, 64)}
    features |= {"blinks": rng.poisson(0.2, 64)}
    features |= {name: rng.normal(size=64) for name in ("acc_y", "window_energy", "arousal_index", "rise_time")}
    others = {"window_start": rng.normal(size=64), "n": frame.index % 4, "file_id": rng.permutation(64)}
    others |= {"anxious": np.repeat(rng.normal(size=16), 4), "iq": np.repeat(rng.normal(size=4), 16)}
    (path := tmp_path / "f.csv").write_text(
        frame.assign(**features, **others).to_csv(index=False).replace("\n", ending)
    )
    assert sorted(feature_names(table(path))) == sorted([*FEATURES, *features])


@pytest.mark.parametrize(("name", "index"), [("a.csv", True), ("a.xlsx", False)])
def test_two_rows_of_names_are_joined_however_pandas_wrote_them(name, index, tmp_path):
    two_levels(tmp_path / name, index)
    dataset = table(tmp_path / name)
    assert feature_names(dataset) == [f"{measure}_{each}" for measure in ("std", "higuchi_fd") for each in CHANNELS]
    assert (len(infos(dataset)), len({info.subject for info in infos(dataset)})) == (96, 8)


def test_an_empty_column_of_a_workbook_is_no_feature(tmp_path):
    study().assign(notes=None).to_excel(tmp_path / "f.xlsx", index=False)
    assert feature_names(table(tmp_path / "f.xlsx")) == FEATURES


def test_a_second_sheet_stops_a_manifest_too_but_not_if_it_holds_notes(tmp_path):
    rows = pd.read_csv(listed(tmp_path, study(2, 2)))
    two_sheets(tmp_path / "m.xlsx", (rows[:2], rows[2:]))
    with pytest.raises(EEGAffectError, match="site A, site B"):
        files(tmp_path / "m.xlsx")
    two_sheets(tmp_path / "m.xlsx", (pd.DataFrame({"subject": ["S01", "S02"], "age": 30}), rows))
    assert len(infos(files(tmp_path / "m.xlsx"))) == 4


@pytest.mark.parametrize(
    ("names", "more", "kind"),
    [
        ([f"x{n}" for n in range(4)], {}, "features"),
        (["mean", "skew", "entropy", "kurtosis"], {"filename": "a.edf"}, "features"),
        (FEATURES[:4], {"file": "a.edf"}, "features"),
        (CHANNELS, {}, "features"),
        (["mean_ch0", "std_ch0", "mean_ch1", "std_ch1"], {"subject": "S01", "label": "calm", "trial": 1}, "features"),
        (["f9", "f10", "f11", "f12"], {"subject": "S01", "label": "calm", "trial": 1}, "features"),
        (CHANNELS, {"subject": "S01", "label": "calm", "trial": 1, "time": np.arange(64) / 128}, "recording"),
    ],
)
def test_inspect_and_train_agree_on_what_a_table_is(names, more, kind, tmp_path, capsys):
    frame = study().drop(columns=FEATURES[4:]).rename(columns=dict(zip(FEATURES, names, strict=False))).assign(**more)
    found = inspected(capsys, path := saved(frame, tmp_path / "f.csv"))
    assert found["kind"] == kind
    if kind == "features":
        assert feature_names(table(path)) == list(names)


def rated(name):
    return table_of(lambda f: f.drop(columns="label").assign(**{name: 5 + f["F3_theta"]}), 8, 12)


def test_a_rating_keeps_its_own_name(either, capsys):
    path = either("rating-named-stress.csv", rated("stress"))
    assert shlex.split(inspected(capsys, path)["train"])[-2:] == ["labels=continuous", "labels.rating=stress"]
    result = quietly(table(path), Recipe(classifier=Ridge()), labels=Continuous("stress"))
    assert result.metrics["r"] > 0.97 and result.metrics["n_features"] == 8


def test_the_rating_that_is_learnt_is_no_feature(tmp_path):
    frame = study().drop(columns="label").assign(Tension=np.random.default_rng(1).uniform(1, 9, 64))
    result = quietly(table(saved(frame, tmp_path / "f.csv")), labels=Continuous("tension"), refit=True)
    assert abs(result.metrics["r"]) < 0.4 and result.metrics["n_features"] == 8
    assert len(result.model.predict(frame[FEATURES])) == 64


def ratios(n_bands, n_rows):
    powers = np.exp(np.random.default_rng(0).normal(2, 0.8, (n_rows, n_bands))).round(2)
    return np.c_[powers, powers / powers.sum(axis=1, keepdims=True), powers / np.roll(powers, 1, axis=1)]


def test_columns_that_derive_from_each_other_make_no_copies(either):
    write = table_of(lambda f: f[["subject", "label"]].join(pd.DataFrame(ratios(3, 600)).add_prefix("x")), 20, 30)
    result = quietly(table(either("ratios.csv", write)))
    assert result.metrics["n_trials"] == 600 and "copy" not in [each["kind"] for each in result.findings]


@pytest.mark.parametrize("n_bands", [2, 3])
def test_among_derived_columns_only_a_true_copy_is_found(n_bands):
    X, rows = ratios(n_bands, 2000), np.arange(2000)
    X = np.c_[X, np.log(X), np.sqrt(X)]
    assert find_copied(X, rows, rows // 100) == []
    X[-1] = X[0]
    assert find_copied(X, rows, rows // 100) == ([(0, 1999)] if n_bands == 3 else [])


def test_smoothing_makes_no_copies(either):
    path = either("smoothed-people-taken-for-copies.csv", table_of(lambda f: f, 40, 2, 20))
    result = quietly(table(path), Recipe(smoothing=LDS()))
    assert result.metrics["n_trials"] == 80 and "copy" not in [each["kind"] for each in result.findings]


def test_a_copy_is_found_in_the_rows_as_given_though_smoothing_hides_it(tmp_path):
    frame = study(4, 4, 20)
    frame.loc[310, FEATURES] = frame.loc[5, FEATURES]
    with pytest.raises(EEGAffectError, match="are copies"):
        quietly(table(saved(frame, tmp_path / "f.csv")), Recipe(smoothing=LDS()))


def test_rows_that_came_smoothed_are_no_copies():
    trial = np.repeat(np.arange(6), 60)
    for number in range(10):
        rng = np.random.default_rng(number)
        X = np.vstack([LDS(0.0005).of_stretch(each) for each in rng.normal(size=(6, 60, 20))])
        assert find_copied(X + (trial % 2)[:, None] * rng.normal(size=20) / 2, trial, trial // 2) == []


@pytest.mark.parametrize("recipe", [Recipe(classifier=SvmHmm()), Recipe(smoothing=LDS())], ids=["hmm", "lds"])
def test_predict_finds_a_tables_trials_as_training_does(recipe, either):
    seven = either("seven-people.csv", table_of(lambda f: f, 7, 8, 8))
    eighth = study(1, 8, 8, seed=1).rename(columns={"subject": "Subject", "trial": "Trial"})
    rows = pd.read_csv(either("eighth-person.csv", lambda path: saved(eighth, path)))
    model = quietly(table(seven), recipe, refit=True).model
    predicted = model.predict(rows)["predicted"].to_numpy()
    assert np.sum(predicted == rows["label"]) >= 62
    interleaved = np.argsort(rows.groupby("Trial").cumcount().to_numpy(), kind="stable")
    assert model.predict(rows.iloc[interleaved])["predicted"].tolist() == predicted[interleaved].tolist()


def test_a_model_that_aligns_takes_one_person_at_a_time(tmp_path):
    frame = study()
    model = quietly(table(saved(frame, tmp_path / "f.csv")), Recipe(alignment=Alignment()), refit=True).model
    assert len(model.predict(frame[:8])) == 8
    with pytest.raises(EEGAffectError, match="the table has 2 people"):
        model.predict(frame[:16])

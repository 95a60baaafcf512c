"""A plan's findings are those of the run that follows it."""

import numpy as np
import pandas as pd
import pytest

from eegaffect import plan
from eegaffect.datasets import files
from eegaffect.designing.claims import SCHEMES
from eegaffect.errors import EEGAffectError
from tests.datasets.writers import noise, write_edf
from tests.studies import quietly

ORDERS = ["abbaabab", "baabbaba", "aabbbaab", "bbaaabba", "ababbaba", "babaabab", "abbbaaba", "baaabbab"]
SOUND = pd.DataFrame(
    [
        (f"{person}_{place}.edf", f"S{person}", place + 1, label)
        for person, own in enumerate(ORDERS)
        for place, label in enumerate(own)
    ],
    columns=["file", "subject", "trial", "label"],
)
IS_B, LATE = SOUND["label"] == "b", SOUND["trial"] > 4
CLIP = SOUND["label"] + SOUND.groupby(["subject", "label"]).cumcount().astype(str)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed, name in enumerate(SOUND["file"]):
        write_edf(folder / name, noise(seed=seed))
    return folder


@pytest.mark.filterwarnings("ignore::eegaffect.errors.EEGAffectWarning")
@pytest.mark.parametrize(
    ("design", "validation", "expected"),
    [
        (SOUND.assign(label=LATE.map({False: "a", True: "b"})), "loso", ["order"]),
        (SOUND.assign(stimulus=CLIP), "within_subject", ["stimulus"]),
        (SOUND.assign(stimulus=CLIP)[:40], "stimulus_holdout", ["small_sample"]),
        (SOUND.assign(duration=np.where(IS_B ^ (SOUND.index % 3 == 0), 8, 4)), "loso", ["duration"]),
        (SOUND.assign(Room=np.where(IS_B ^ (SOUND.index % 7 == 0), "lab", "Office")), "calibrated", ["covariate"]),
        (
            SOUND.assign(label=np.where((SOUND.index < 32) ^ (SOUND.index % 11 == 0), "a", "b")),
            "trial_kfold",
            ["identity"],
        ),
        (SOUND.assign(session=1 + LATE), "session_holdout", []),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_findings_and_warnings_are_those_of_a_real_run(folder, design, validation, expected):
    found = plan(design.drop(columns="file"), validation=validation)
    design.to_csv(folder / "manifest.csv", index=False)
    run = quietly(files(folder / "manifest.csv"), validation=SCHEMES[validation]())
    assert found.findings == [each for each in run.findings if each["scope"] == "design"]
    assert [each["kind"] for each in found.findings] == expected
    assert set(found.details["warnings"]) <= set(run.warnings)


@pytest.mark.parametrize(
    ("design", "supported"),
    [
        (SOUND, ["new people", "known people"]),
        (SOUND[:48], ["known people"]),
        (SOUND[:4], []),
        (SOUND.assign(stimulus=CLIP), ["new people", "new stimuli"]),
        (SOUND.assign(stimulus=CLIP.str.replace("3", "2")), []),
        (SOUND.assign(session=1 + LATE), ["new people", "another day", "known people"]),
        (SOUND.assign(session=1 + LATE, block="one"), ["new people"]),
    ],
)
def test_a_claim_needs_enough_units_and_no_confound(design, supported):
    claims = plan(design).claims
    assert [claim for claim, own in claims.items() if own["supported"]] == supported
    assert all(own["reason"] for own in claims.values() if not own["supported"])


def test_trials_with_onsets_and_no_files_are_taken_for_one_recording_of_each_session():
    touching = SOUND.drop(columns="file").assign(onset=10 * SOUND["trial"], duration=10)
    assert plan(touching.assign(duration=11)).findings[0]["message"].count("overlap in one recording") == 1
    assert plan(touching).findings == []


def test_what_a_run_would_leave_out_or_could_not_check_is_warned_of():
    short, unordered, skipped = (
        plan(SOUND.assign(duration=2.5)),
        plan(SOUND.assign(trial=None)),
        plan(SOUND[:-6], validation="within_subject"),
    )
    assert "64 trials are shorter" in str(short) and "preprocess.window=2.5" in str(short)
    assert "the order was not checked" in str(unordered)
    assert "1 of the people would not be tested, such as subject S7" in str(skipped)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give either a table"),
        ({"design": SOUND, "subjects": 9}, "--subjects is for writing an order"),
        ({"design": SOUND.drop(columns="label")}, "no column label"),
        ({"design": SOUND.assign(label="a")}, "fewer than two classes"),
        ({"design": SOUND.assign(trial=1)}, "row 3: trial 1 of S0, session 1, is also in row 2"),
        ({"design": SOUND, "validation": "stimulus_holdout"}, "would stop.*Add a stimulus column"),
        ({"design": SOUND, "accuracy": 65}, "such as 0.65"),
        ({"design": SOUND, "accuracy": 0.4}, "below chance"),
        ({"design": SOUND, "accuracy": 0.7, "pilot": "run"}, "Give one of them"),
        ({"stimuli": SOUND.assign(stimulus="x"), "subjects": 9}, "row 3: x is listed with the label a too"),
        ({"stimuli": SOUND.assign(stimulus=CLIP)}, "needs the number of people"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(EEGAffectError, match=message):
        plan(**arguments)

"""`record` follows a table of planned trials."""

import numpy as np
import pytest

from eegaffect.datasets import files
from eegaffect.errors import EEGAffectError
from eegaffect.live.guide import Plan
from tests.live.conftest import MUSE
from tests.live.streams import Sender, beside

DESIGN = """subject,trial,label,stimulus,duration,room
S01,1,calm,rain,2,lab
S01,2,fear,chase,3,lab
S01,3,calm,beach,,lab
S02,10,calm,rain,2,office
S02,2,calm,beach,,office
S02,1,fear,chase,3,office
"""


def test_a_session_is_recorded_in_the_planned_order_and_taken_up_again(tmp_path):
    (tmp_path / "design.csv").write_text(DESIGN)
    headset = Sender(np.random.default_rng(0).normal(0, 10, (4, 128 * 20)), labels=MUSE, speed=32)
    arguments = ("record", "--plan", "design.csv", "--subject", 2, "--seconds", 4, "--rest", 1, "--output", "study")
    assert "NOW: fear, chase  (trial 1 of 3, 3 s)" in beside(tmp_path, [headset], *arguments).stdout
    manifest = tmp_path / "study/manifest.csv"
    found = [
        (each.info.subject, each.info.trial, each.info.label, each.info.stimulus, each.recording.duration)
        for each in files(manifest).trials()
    ]
    assert found == [
        ("S02", "1", "fear", "chase", 3),
        ("S02", "2", "calm", "beach", 4),
        ("S02", "10", "calm", "rain", 2),
    ]
    assert manifest.read_text().count("office") == 3

    def planned(subject, session="1"):
        return Plan(manifest.parent, subject, session, (), 6, 20, 5, table=tmp_path / "design.csv")

    assert len(planned("S01").to_record) == 3
    for whose, message in [
        (("S02",), "has all that"),
        (("me",), "Choose from S01, S02"),
        (("S01", "2"), "no session 2"),
    ]:
        with pytest.raises(EEGAffectError, match=message):
            planned(*whose)
    manifest.write_text("".join(manifest.read_text().splitlines(keepends=True)[:2]))
    assert list(map(str, planned("S02").to_record)) == ["calm, beach", "calm, rain"]

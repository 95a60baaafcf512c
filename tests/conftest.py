import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.pop("MLFLOW_TRACKING_URI", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def _real(name):
    if not (REAL_DATA / name).is_dir():
        pytest.skip(f"the real {name} recordings are not in ../shared/data")
    return REAL_DATA / name


@pytest.fixture(scope="session")
def eegmat_root():
    return _real("eegmat")


@pytest.fixture(scope="session")
def dasps_root():
    return _real("dasps")

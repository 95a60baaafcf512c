"""Imports follow the flow of the data."""

import re

import pytest

from tests.cli import ROOT
from tests.sources import PACKAGE, file_of, imports

# A folder stands for the modules directly in it, less those that are listed by name.
ORDER = [
    *(".", "settings", "store"),
    *("datasets/guards.py", "datasets/tables", "datasets/formats", "datasets", "datasets/benchmarks"),
    *("datasets/downloads", "datasets/__init__.py", "preprocess"),
    *("features/epochs.py", "features/kernels", "features", "features/extraction", "features/__init__.py"),
    *("models", "models/deep"),
    *("evaluation", "evaluation/stats", "evaluation/fitting", "evaluation/search", "evaluation/audit"),
    *("evaluation/splitters.py", "evaluation/ready_made.py", "evaluation/fusion.py"),
    *("evaluation/calibration_curves.py", "evaluation/cross_validation.py", "evaluation/planning.py"),
    *("evaluation/listing.py", "evaluation/explanation.py", "evaluation/evaluate.py"),
    *("evaluation/own_arrays.py", "evaluation/auditing.py", "evaluation/__init__.py"),
    *("tracking", "report", "comparison", "live", "runs", "papers", "commands", "__main__.py", "__init__.py"),
]
OWNERS = {
    "argparse": "commands",
    "hydra": "runs",
    "omegaconf": "runs",
    "mlflow": "tracking",
    "matplotlib": "report comparison",
    "pylsl": "live",
    "torch": "models/deep",
    "optuna": "evaluation/search",
}
MODULES = sorted(PACKAGE.rglob("*.py"))


def layer(path):
    own = path.relative_to(PACKAGE)
    return own.as_posix() if own.as_posix() in ORDER else own.parent.as_posix()


def test_every_folder_has_a_place_in_the_order():
    assert {layer(path) for path in MODULES} == set(ORDER)


@pytest.mark.parametrize("own", ORDER)
def test_a_layer_imports_only_earlier_ones_and_its_own_libraries(own):
    for path in (path for path in MODULES if layer(path) == own):
        for name in imports(path):
            assert own in OWNERS.get(name.partition(".")[0], own).split(), f"{path} imports {name}"
            if (found := file_of(name)) and name != "eegaffect.__version__":
                assert ORDER.index(layer(found)) <= ORDER.index(own), f"{path} imports {name}"


def test_fitting_scoring_and_the_audit_know_no_file():
    fitted_side = ORDER[ORDER.index("evaluation/stats") : ORDER.index("evaluation/planning.py")]
    fitted_side.remove("evaluation/ready_made.py")
    files = ("eegaffect.datasets", "eegaffect.trial.Dataset", "eegaffect.features.extraction.records")
    for path in (path for path in MODULES if layer(path) in fitted_side):
        assert not [name for name in imports(path) if name.startswith(files)], path


def test_no_private_name_of_another_library_is_imported_and_no_source_is_evaluated():
    for path in MODULES:
        assert not [name for name in imports(path) if "._" in name and not name.startswith("eegaffect")], path
        assert not re.search(r"(?<![.\w])(eval|exec)\(", path.read_text(encoding="utf-8")), path


def test_the_benchmarks_do_not_lean_on_the_tests():
    assert not [
        name for path in (ROOT / "benchmarks").glob("*.py") for name in imports(path) if name.startswith("tests")
    ]


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert [folder for folder in folders if not (PACKAGE / folder).is_dir()] == []

"""Imports follow the flow of the data."""

import ast
import re

import pytest

from tests.cli import ROOT
from tests.sources import PACKAGE, file_of, imports

ORDER = [
    *(".", "settings", "assessment", "store", "datasets", "preprocess", "features", "models", "judging", "tracking"),
    *("report", "comparison", "live", "configuration", "evaluation", "runs", "auditing", "designing", "papers"),
    "commands",
]
OWNERS = {
    "argparse": "commands",
    "hydra": "configuration runs",
    "omegaconf": "configuration runs",
    "mlflow": "tracking",
    "matplotlib": "report comparison",
    "pylsl": "live",
    "torch": "models",
    "optuna": "evaluation",
}
# The two doors into the package stand above all of it.
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "__main__.py"})


def folder(path):
    return (path.relative_to(PACKAGE).parent.parts or ".")[0]


def test_every_folder_has_a_place_in_the_order():
    assert {folder(path) for path in MODULES} == set(ORDER)


@pytest.mark.parametrize("own", ORDER)
def test_a_folder_imports_only_earlier_ones_and_its_own_libraries(own):
    for path in (path for path in MODULES if folder(path) == own):
        for name in imports(path):
            assert own in OWNERS.get(name.partition(".")[0], own).split(), f"{path} imports {name}"
            if file_of(name) and name != "eegaffect.__version__":
                assert file_of(name) in MODULES and ORDER.index(folder(file_of(name))) <= ORDER.index(own), path


def test_a_module_is_imported_by_name_only_from_its_own_folder():
    for path in MODULES:
        for named in re.findall(r'import_module\(f?"eegaffect\.(\w+)', path.read_text(encoding="utf-8")):
            assert named == folder(path), path


def test_judging_knows_no_dataset():
    for path in (path for path in MODULES if folder(path) in ("assessment", "judging")):
        assert not [name for name in imports(path) if name.startswith("eegaffect.datasets")], path


def test_only_a_target_asks_whether_labels_are_numbers():
    asking = r"""is_rated|\.is_number|isinstance\(.*\b(Classes|Rating|RatingDecoder)\b|metric [!=]= "r\""""
    asking += r"""|if (not )?\S*classes"?]?:"""
    outside = (path for path in MODULES if path.parent.name != "targets")
    assert [path for path in outside if re.search(asking, path.read_text(encoding="utf-8"))] == []


def test_no_function_that_judges_a_score_has_more_than_twenty_branches():
    def branches(node):
        forks = (ast.If, ast.IfExp, ast.For, ast.While, ast.ExceptHandler)
        own = len(node.values) - 1 if isinstance(node, ast.BoolOp) else isinstance(node, forks)
        own += 1 + len(node.ifs) if isinstance(node, ast.comprehension) else 0
        return own + sum(map(branches, ast.iter_child_nodes(node)))

    judges = ("assessment", "judging", "evaluation", "auditing", "comparison", "targets", "leaks")
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in MODULES if path.parent.name in judges)
    functions = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    assert {each.name: branches(each) + 1 for each in functions if branches(each) >= 20} == {}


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
    assert [each for each in folders if not (PACKAGE / each).is_dir()] == []

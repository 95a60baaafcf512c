"""Imports follow the flow of the data."""

import ast

import pytest

from tests.cli import ROOT

PACKAGE = ROOT / "src/eegaffect"
LAYERS = ["shared", "datasets", "preprocess", "features", "models", "evaluation", "tracking", "report", "commands"]
OWNERS = {
    "hydra": "commands",
    "omegaconf": "commands",
    "mlflow": "tracking",
    "matplotlib": "report",
    "optuna": "evaluation",
}


def layer(name):
    return name if name in LAYERS else "commands" if name == "__main__.py" else "shared"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("own", LAYERS)
def test_a_layer_imports_only_earlier_ones_and_its_own_libraries(own):
    paths = [path for path in PACKAGE.rglob("*.py") if layer(path.relative_to(PACKAGE).parts[0]) == own]
    assert paths
    for path in paths:
        for top, *rest in imports(path):
            assert OWNERS.get(top, own) == own, f"{path} imports {top}"
            if top == "eegaffect" and rest:
                assert LAYERS.index(layer(rest[0])) <= LAYERS.index(own), f"{path} imports {rest[0]}"

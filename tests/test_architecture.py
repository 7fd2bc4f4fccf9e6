import ast

import pytest

import rpray
from tests.support.data import ROOT

LAYERS = ["cli", "api", "execution", "experiments", "reports", "results", "solvers", "readers", "problem"]


def imports(layer):
    for path in (ROOT / "rpray" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level
                yield node.module.split(".")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_and_only_execution_imports_ray(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], "version"} - ({"readers"} if layer == "solvers" else set())
    for package, *rest in imports(layer):
        assert package != "rpray" or rest[0] in allowed
        assert package != "ray" or layer == "execution"


def test_every_public_name_resolves():
    assert all(getattr(rpray, name) for name in rpray.__all__)
    assert not hasattr(rpray, "run_method")

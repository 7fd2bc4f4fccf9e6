import ast
import inspect
import typing

import pytest

import rpray
from tests.support.data import ROOT

# What each package may import, besides itself and the modules at the top.
LAYERS = {
    "cli": {"api"},
    "api": {
        "answers",
        "calibration",
        "execution",
        "experiments",
        "reports",
        "results",
        "solvers",
        "readers",
        "problem",
    },
    "calibration": {"results", "readers", "problem"},
    "execution": {"answers", "experiments", "custom", "results", "solvers", "kernels", "problem"},
    "experiments": {"custom", "results", "solvers", "readers", "problem"},
    "custom": {"solvers", "kernels", "problem"},
    "answers": {"reports", "results", "solvers", "problem"},
    "reports": {"results", "problem"},
    "results": {"solvers", "problem"},
    "solvers": {"kernels", "problem"},
    "kernels": {"problem"},
    "readers": {"problem"},
    "problem": set(),
}


# The parts of two packages, from the top down. A part imports only those below it.
PARTS = {
    "solvers": "warming algorithms alternatives valuer own_gain edges exact heuristics search choice branch_and_cut "
    "model highs",
    "readers": "writing observations reading fitted_model factors road_maps builtin side_tables detection "
    "layouts containers cells parsed options validation yaml_data",
}


def imports(layer):
    folder = ROOT / "rpray" / layer
    for path in folder.rglob("*.py") if folder.is_dir() else [folder.with_suffix(".py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_package_is_a_layer():
    assert {path.parent.name for path in ROOT.glob("rpray/*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_and_the_command_line_uses_only_the_api(layer):
    allowed = {
        layer,
        "version",
        "checker",
        "locking",
        "machine",
        "options",
        "shipped",
        "signals",
        "stack",
        *LAYERS[layer],
        *(rpray.__all__ if layer == "cli" else ()),
    }
    for package, *rest in imports(layer):
        assert package != "rpray" or (rest[0] in allowed if rest else layer == "cli")
        assert package != "ray" or layer == "execution"
        assert package != "numba" or layer == "kernels"


@pytest.mark.parametrize("package", PARTS)
def test_imports_point_down_within_a_package(package):
    parts = PARTS[package].split()
    assert {path.stem for path in ROOT.glob(f"rpray/{package}/[a-z]*")} == set(parts)
    for place, part in enumerate(parts):
        used = {names[2] for names in imports(f"{package}/{part}") if names[:2] == ["rpray", package]}
        assert used <= set(parts[place:]), part


def test_each_rule_is_a_package_of_its_own():
    for folder in ROOT.glob("rpray/solvers/choice/[a-z]*/"):
        used = {names[3] for names in imports(f"solvers/choice/{folder.name}") if names[2:3] == ["choice"]}
        assert used == {folder.name}


def test_the_command_line_reaches_no_inner_package_through_the_public_one():
    for path in ROOT.glob("rpray/cli/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "rpray":
                assert node.attr in rpray.__all__


def test_every_public_name_resolves():
    assert all(getattr(rpray, name) for name in rpray.__all__)
    assert not hasattr(rpray, "run_method")


def test_every_argument_of_a_public_function_is_typed_and_explained():
    functions = [getattr(rpray, name) for name in rpray.__all__ if inspect.isfunction(getattr(rpray, name))]
    for function in [*functions, rpray.Instance.from_matrix, rpray.Instance.from_points]:
        for name, parameter in inspect.signature(function).parameters.items():
            assert parameter.annotation not in (parameter.empty, typing.Any)
            assert name in function.__doc__ or parameter.kind == parameter.VAR_KEYWORD, (function, name)

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import skbp

LAYERS = [
    "_reading",
    "_estimates",
    "_distributions",
    "_families",
    "_procedures",
    "_calibration",
    "_scores",
    "_core",
    "_ties",
    "_tails",
    "_choice",
    "_column",
    "_novelty",
    "_estimators",
    "_rows",
    "_regression",
    "_joint",
    "_cells",
    "_series",
    "_meta",
    "_presentation",
]
CLOSED = ["_families", "_scores", "_core", "_ties", "_tails", "_choice", "_column"]


def test_each_layer_imports_only_from_those_before_it():
    for depth, layer in enumerate(LAYERS):
        for path in (Path(skbp.__file__).parent / layer).glob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level == 2:
                    assert node.module.split(".")[0] not in LAYERS[depth:], path


def test_a_folder_that_lists_its_names_is_entered_only_there():
    for path in Path(skbp.__file__).parent.glob("_*/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                assert not node.module.startswith(tuple(f"{x}." for x in CLOSED)), path


def test_works_without_the_optional_packages_and_loads_one_table():
    program = """
import sys

class Absent:
    def find_spec(self, name, *_):
        if name in ("pandas", "matplotlib", "polars"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
import skbp

X = [[1], [2], [4], [5], [7], [900]]
detector = skbp.BPOutlierDetector()
print(detector.fit_predict(X)[-1], skbp._calibration.tables._load.cache_info().currsize)
for use in (detector.report, lambda X: skbp.OutlierDisplay.from_estimator(detector, X)):
    try:
        use(X)
    except ImportError as error:
        print(error)
"""
    lines = subprocess.check_output(
        [sys.executable, "-c", program], text=True
    ).splitlines()
    assert lines[0] == "-1 1"
    assert "pip install pandas" in lines[1]
    assert "pip install matplotlib" in lines[2]


@pytest.mark.parametrize("name", sorted(set(skbp.__all__) - {"OutlierTestResult"}))
def test_help_lists_every_parameter(name):
    public = getattr(skbp, name)
    if callable(public) and public is not skbp.OutlierWarning:
        heads = re.findall(r"^([\w, ]+) : ", inspect.getdoc(public), re.MULTILINE)
        assert set(inspect.signature(public).parameters) <= set(
            ", ".join(heads).split(", ")
        )


@pytest.mark.parametrize("name", sorted(set(skbp.__all__) - {"OutlierWarning"}))
def test_help_leads_on_and_describes_each_method(name):
    if not callable(public := getattr(skbp, name)):
        return
    assert "See Also" in inspect.getdoc(public)
    for key, method in inspect.getmembers(public, inspect.isroutine):
        module = getattr(method, "__module__", None) or ""
        if module.startswith("skbp") and not key.startswith(("_", "set_", "get_meta")):
            assert "\nReturns\n" in inspect.getdoc(method), key
            assert "{" not in inspect.getdoc(method).replace('{"', ""), key

"""Imports run one way, and the light paths stay light."""

import ast
import graphlib
import re
import subprocess
import sys

import pytest

from examples import ROOT

LAYERS = ["tables", "model", "results", "solvers", "rules", "studies", "reports", "cli"]
PACKAGE = ROOT / "python" / "forebay"


def imports():
    """For each module, those of the package that it names, within functions too."""
    paths = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
        for path in PACKAGE.rglob("[!_]*.py")
    }
    found = {}
    for module, path in paths.items():
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        froms = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        names = {node.module for node in froms}
        names |= {f"{node.module}.{alias.name}" for node in froms for alias in node.names}
        found[module] = {other for other in paths if f"forebay.{other}" in names}
    return found


def test_a_layer_imports_no_later_one():
    def layer(module):
        package = module.split(".")[0]
        return LAYERS.index(package) if package in LAYERS else -1

    for module, others in imports().items():
        assert all(layer(other) <= layer(module) for other in others), module


def test_imports_run_in_no_circle():
    order = list(graphlib.TopologicalSorter(imports()).static_order())
    assert order.index("results.result") < order.index("reports.result_view")


def test_search_knows_no_water_and_only_the_bindings_know_python():
    for path in (ROOT / "rust").rglob("*.rs"):
        text, part = path.read_text(encoding="utf-8"), path.relative_to(ROOT / "rust").parts[0]
        assert part == "bindings" or "pyo3" not in text, path
        assert part not in ("search", "lanes") or "crate::river" not in text, path
        assert part != "river" or not re.search("crate::(operation|program|search)", text), path
        assert part != "operation" or "crate::program" not in text, path
        assert part != "operation" or not re.search(
            "search::(algorithms|method|operators|random)", text
        ), path


def test_only_its_own_file_the_registry_and_the_help_name_a_family():
    allowed = ("rules/families/", "rules/registry.py", "cli/rules.py")
    for path in [*PACKAGE.rglob("*.py"), *(ROOT / "rust").rglob("*.rs")]:
        if not any(part in path.as_posix() for part in allowed):
            names = r'hedging|rule.curve|release.curve|"sdp"|"forecast"|family.{1,4}linear'
            assert not re.search(names, path.read_text(encoding="utf-8"), re.I), path


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import forebay", ["numpy", "pydantic"]),
        ("import forebay as fb; fb.solve('karun4', 'de')", ["pandas", "highspy"]),
        ("import forebay as fb; str(fb.solve('karun4'))", ["pandas", "scipy", "matplotlib"]),
    ],
)
def test_heavy_libraries_wait_until_they_are_needed(code, heavy):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    assert not set(heavy) & set(subprocess.check_output(command, text=True).split())


def test_the_extension_matches_its_stub(tmp_path):
    pytest.importorskip("mypy")
    finished = subprocess.run(
        [sys.executable, "-m", "mypy.stubtest", "forebay._core"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stdout

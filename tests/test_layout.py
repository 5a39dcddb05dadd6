"""Imports run one way, and the light paths stay light."""

import ast
import re
import subprocess
import sys

import pytest

from examples import ROOT

LAYERS = ["model", "solvers", "studies", "reports", "cli"]


@pytest.mark.parametrize("layer", ["", *LAYERS])
def test_a_layer_imports_no_later_one(layer):
    folder = ROOT / "python" / "forebay" / layer
    later = LAYERS[LAYERS.index(layer) + 1 :] if layer else LAYERS
    for path in folder.rglob("*.py") if layer else folder.glob("[!_]*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not re.search(rf"forebay\.({'|'.join(later) or '$'})", ast.unparse(node)), (
                    path
                )


def test_search_knows_no_water_and_only_the_bindings_know_python():
    for path in (ROOT / "rust").rglob("*.rs"):
        text, part = path.read_text(encoding="utf-8"), path.relative_to(ROOT / "rust").parts[0]
        assert part == "bindings" or "pyo3" not in text, path
        assert part not in ("search", "lanes") or "crate::river" not in text, path
        assert part != "river" or not re.search(
            "search::(algorithms|method|operators|random)", text
        ), path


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

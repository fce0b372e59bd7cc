"""Imports point one way: cli -> study -> api -> stages -> model."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import satdwell

PACKAGE = Path(satdwell.__file__).parent
STAGES = {"inputs", "visibility", "revisit", "quality", "planning", "validation", "outputs"}
# From the bottom. A part imports only itself and what lies in a lower layer.
LAYERS = [{"model"}, {"compiled"}, STAGES, {"result"}, {"api"}, {"study"}, {"cli", "__init__"}, {"__main__"}]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for package, part, *_ in (f"{name}.__init__".split(".") for name in names):
            if package == "satdwell":
                yield part if part in HEIGHT else "__init__"


def test_imports_point_one_way():
    edges = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), part, path.name)
        for path in PACKAGE.rglob("*.py")
        for part in imported_parts(path)
    }
    assert {part for importer, part, _ in edges if importer == "api"} >= STAGES
    assert [edge for edge in edges if edge[0] != edge[1] and HEIGHT[edge[1]] >= HEIGHT[edge[0]]] == []


# Within planning, from the bottom.
PLANNING = [
    {"core"},
    {"value"},
    {"rules"},
    {"build"},
    {"preprocessing", "bounds"},
    {"gcotwa", "search"},
    {"downlinks"},
    {"replan"},
    {"images"},
    {"instance"},
    {"optimizer", "results", "milp"},
    {"imager"},
    {"planner", "forms"},
    {"__init__"},
]


def test_imports_point_one_way_within_planning():
    height = {part: number for number, layer in enumerate(PLANNING) for part in layer}
    edges = {
        (path.relative_to(PACKAGE).parts[1].removesuffix(".py"), part)
        for path in (PACKAGE / "planning").rglob("*.py")
        for part in re.findall(r"from satdwell\.planning(?:\.| import )(\w+)", path.read_text("utf-8"))
    }
    assert {part for edge in edges for part in edge} == set(height)
    assert [(one, other) for one, other in edges if one != other and height[other] >= height[one]] == []


def modules_after(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return {name.split(".")[0] for name in done.stderr.split()}


def test_help_loads_no_heavy_library():
    loaded = modules_after("from satdwell.cli import app; app(['plan', '--help'])")
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "numba", "skyfield", "ortools", "plotly"}

"""Each part imports only from the parts above it, and importing the package loads nothing."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sparse_archetypes

PACKAGE = Path(sparse_archetypes.__file__).parent
LAYERS = [
    {
        "cautions",
        "fit_summary",
        "colors",
        "limits",
        "progress",
        "settings",
        "units",
        "wording",
        "workers",
    },
    {"solver"},
    {"constrained", "estimator", "metrics", "preprocessing"},
    {"cube", "result", "spectra"},
    {"datasets", "io", "report"},
    {"blocks", "adapters"},
    {"unmixing"},
    {"plugin"},
    {"cli", "__main__"},
]
RANKS = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}
CONVENIENCES = {("result", "io"), ("result", "unmixing")}
KNOWS_NOTHING_OF_SOLVING = (
    "cube",
    "result",
    "spectra",
    "io",
    "report",
    "datasets",
    "plugin",
    "cli",
)
GUI = {"napari", "qtpy", "magicgui", "pyqtgraph", "PySide6", "PyQt6"}


def imported_names(path):
    package = ["sparse_archetypes", *path.relative_to(PACKAGE).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            module = base + (node.module.split(".") if node.module else [])
            yield from ([*module, alias.name] for alias in node.names)


def test_imports_only_go_up():
    faults = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, *rest in imported_names(path):
            other = rest[0] if top == "sparse_archetypes" and rest else None
            if (
                (RANKS.get(other, 0) > RANKS[part] and (part, other) not in CONVENIENCES)
                or (other == "solver" and part in KNOWS_NOTHING_OF_SOLVING)
                or (top in GUI and part != "plugin")
            ):
                faults.append(f"{path.relative_to(PACKAGE)} imports {'.'.join([top, *rest])}")
    assert not faults


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("pass", {"numpy", "numba", *GUI}),
        (
            "sa.unmix(sa.datasets.indian_pines(), 3)",
            {"cvxpy", "dask", "matplotlib", "sklearn", *GUI},
        ),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    script = f"import sys, sparse_archetypes as sa; {code}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not unwanted & set(loaded)


@pytest.mark.parametrize("name", sparse_archetypes.__all__)
def test_every_public_name_loads_and_is_in_the_reference(name):
    assert getattr(sparse_archetypes, name).__doc__
    reference = Path(__file__).parents[1] / "docs" / "reference.md"
    assert f"`{name}" in reference.read_text(encoding="utf-8")

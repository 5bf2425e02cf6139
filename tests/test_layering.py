"""Imports go one way, at every depth of the package, and importing the package loads nothing."""

import ast
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import sparse_archetypes

PACKAGE = Path(sparse_archetypes.__file__).parent
# The parts of each package, from the bottom up. None may reach a later layer, even through others.
# A part that is not listed is held by that too, and by the ban on cycles.
LAYERS = {
    "": [
        "colors limits progress settings units wording workers",
        "solver",
        "constrained estimator metrics preprocessing",
        "cube result spectra",
        "blocks report",
        "io",
        "adapters datasets",
        "unmixing",
        "plugin",
        "cli",
    ],
    "solver": ["kernels", "mip starts", "selection"],
    "unmixing": ["prepare", "maps references", "learn", "audit", "movie", "classes"],
}
# `Unmixing.save` and its like import these when they are called.
LAZY_IN_UNMIXING = {"io", "unmixing"}
KNOWS_NOTHING_OF_SOLVING = {
    *("adapters", "blocks", "cli", "cube", "datasets", "io", "plugin", "report", "result"),
    "spectra",
}
FRONT_ENDS = {"plugin", "cli"}
GUI = {"napari", "qtpy", "magicgui", "pyqtgraph", "PySide6", "PyQt6"}


def imports_under(root):
    """Yield each module's path in the package with each full name that it imports, as tuples."""
    for path in sorted(root.rglob("*.py")):
        module = path.relative_to(root).with_suffix("").parts
        tree = ast.parse(path.read_text(encoding="utf-8"))
        lazy = set(in_methods_of_unmixing(tree)) if module == ("result",) else ()
        for node in ast.walk(tree):
            for name in imported_names(node, ["sparse_archetypes", *module[:-1]]):
                if not (node in lazy and LAZY_IN_UNMIXING & set(name[1:2])):
                    yield module, tuple(name)


def in_methods_of_unmixing(tree):
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and node.name == "Unmixing":
            yield from ast.walk(node)


def imported_names(node, package):
    if isinstance(node, ast.Import):
        yield from (alias.name.split(".") for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = package[: len(package) - node.level + 1] if node.level else []
        module = base + (node.module.split(".") if node.module else [])
        yield from ([*module, alias.name] for alias in node.names)


def sibling_graphs(root):
    """For each package: which of its parts imports which, and one import that does so."""
    graphs = defaultdict(lambda: defaultdict(dict))
    for module, (top, *name) in imports_under(root):
        if top == "sparse_archetypes":
            for depth, (ours, theirs) in enumerate(zip(module, name, strict=False)):
                if ours != theirs:
                    example = f"{'.'.join(module)} imports {'.'.join(name)}"
                    graphs[".".join(module[:depth])][ours].setdefault(theirs, example)
                    break
    return graphs


def routes_from(start, graph):
    """The shortest chain of imports to each part that `start` reaches."""
    routes, queue = {}, [(start, [])]
    for part, route in queue:
        for other, example in graph.get(part, {}).items():
            if other not in routes:
                routes[other] = [*route, example]
                queue.append((other, routes[other]))
    return routes


def faults_of_order(root):
    faults = []
    for package, graph in sibling_graphs(root).items():
        layers = enumerate(LAYERS.get(package, ()))
        ranks = {part: rank for rank, layer in layers for part in layer.split()}
        for part in graph:
            for other, route in routes_from(part, graph).items():
                if other == part:
                    faults.append(f"A cycle: {'; '.join(route)}")
                elif part in ranks and ranks.get(other, 0) > ranks[part]:
                    faults.append(f"{part} reaches up to {other}: {'; '.join(route)}")
    return faults


def test_imports_go_one_way():
    assert faults_of_order(PACKAGE) == []


@pytest.mark.parametrize(
    ("imports", "fault"),
    [
        ({"new_leaf": "units", "cube": "new_leaf", "io/a": "new_leaf"}, None),
        ({"unmixing/api": "unmixing.learn.a", "unmixing/learn/a": "unmixing.prepare.b"}, None),
        ({"report/page": "io.reading"}, "report reaches up to io"),
        ({"blocks/a": "new_leaf", "new_leaf": "unmixing.api"}, "blocks reaches up to unmixing"),
        ({"unmixing/prepare/a": "unmixing.maps.b"}, "prepare reaches up to maps"),
        ({"io/x/one/a": "io.x.two.b", "io/x/two/c": "io.x.one.d"}, "A cycle"),
        ({"result": "io.result_folder"}, "result reaches up to io"),
    ],
)
def test_a_wrong_import_is_noticed(imports, fault, tmp_path):
    for module, name in imports.items():
        path = tmp_path / f"{module}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"from sparse_archetypes.{name} import thing")
    faults = faults_of_order(tmp_path)
    assert faults[0].startswith(fault) if fault else faults == []


def test_the_solver_the_viewer_and_the_lazy_names_are_used_only_where_they_belong():
    lazy_names = set(sparse_archetypes.__all__) - {path.stem for path in PACKAGE.iterdir()}
    faults = []
    for module, (top, *name) in imports_under(PACKAGE):
        part, is_ours = module[0], top == "sparse_archetypes"
        # Through `sparse_archetypes.unmix` and its like, any layer could reach any other unseen.
        is_lazy = is_ours and (not name or name[0] in lazy_names)
        if (
            (is_ours and name[:1] == ["solver"] and part in KNOWS_NOTHING_OF_SOLVING)
            or (top in GUI and part != "plugin")
            or (is_lazy and part not in FRONT_ENDS)
        ):
            faults.append(f"{'.'.join(module)} imports {'.'.join([top, *name])}")
    assert faults == []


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

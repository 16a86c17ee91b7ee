"""Imports point one way, in Python and in C++."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2]
PACKAGE = "ars_magsac_ros"

# A package imports only from rows below its own. "" is the top level's modules.
ROWS = (
    ("__main__",),
    ("cli",),
    ("demo", "evaluation", "experiments", "fitting"),
    ("nodes",),
    ("offline", "benchmark", "training"),
    ("slam",),
    ("odometry", "metrics"),
    ("datasets",),
    ("simulation", "messages"),
    ("features",),
    ("",),
    ("prior",),
    ("geometry", "files"),
    ("compiled",),
)
ROW_OF = {name: index for index, row in enumerate(ROWS) for name in row}

MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (SOURCE / PACKAGE).rglob("*.py*")
    if path.suffix in (".py", ".pyi") and path.parent.name != "msg"
}


def layer(module):
    first = [*module.split("."), ""][1]
    if MODULES[module].suffix == ".pyi" or first == "_arrays":
        return "compiled"
    return first if first in ROW_OF or (SOURCE / PACKAGE / first).is_dir() and first else ""


def run_time_nodes(node):
    yield node
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if is_for_types else ast.iter_child_nodes(node):
        yield from run_time_nodes(child)


def imports(module):
    """All that it imports, inside functions too."""
    path = MODULES[module]
    folder = path.relative_to(SOURCE).parts[:-1]
    for node in run_time_nodes(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = folder[: len(folder) + 1 - node.level] if node.level else ()
            base = ".".join([*start, *filter(None, [node.module])])
            for name in (f"{base}.{alias.name}" for alias in node.names):
                yield name if name in MODULES or name == f"{PACKAGE}.msg" else base


@pytest.fixture(scope="module")
def graph():
    sources = [module for module, path in MODULES.items() if path.suffix == ".py"]
    return {module: set(imports(module)) - {module} for module in sources}


def test_a_package_imports_only_from_the_rows_below_it(graph):
    edges = [(a, b) for a, targets in graph.items() for b in targets if b in MODULES]
    assert len(edges) > 500
    crossing = [(a, b) for a, b in edges if layer(a) != layer(b)]
    upward = [f"{a} -> {b}" for a, b in crossing if ROW_OF[layer(a)] >= ROW_OF[layer(b)]]
    assert not upward, "\n".join(upward)


def test_no_modules_import_each_other_in_a_cycle(graph):
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_only_the_nodes_and_the_demo_import_rclpy(graph):
    users = {a for a, targets in graph.items() if any(b.startswith("rclpy") for b in targets)}
    assert {layer(module) for module in users} == {"nodes", "demo"}


def test_no_cpp_folders_include_each_other_in_a_cycle():
    folders = {}
    for path in (SOURCE / "cpp").glob("*/*.[ch]pp"):
        included = set(re.findall(r'#include "(\w+)/', path.read_text())) - {path.parent.name}
        folders.setdefault(path.parent.name, set()).update(included)
    order = list(TopologicalSorter(folders).static_order())
    assert order.index("simd") < order.index("bindings")

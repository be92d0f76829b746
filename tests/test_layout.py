"""Imports point one way, even those inside functions and those made only for types."""

import ast
import graphlib

from support import ROOT

LAYERS = [
    "errors arrays processes signal_handlers",
    "checks terminal",
    "formulas",
    "model system",
    "shooting",
    "spectral monitor watch",
    "equations",
    "solvers",
    "files",
    "analysis",
    "results",
    "runner",
    "problems",
    "studies",
    "loading",
    "plots",
    "paper",
    "theory",
    "cli __main__",
]
PACKAGE = ROOT / "chspectral"


def imports():
    """For each module, as a tuple of names, the modules of the package that it imports."""
    paths = {p.relative_to(PACKAGE).with_suffix("").parts: p for p in PACKAGE.rglob("*.py")}
    graph = {}
    for module, path in paths.items():
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
                for name in node.names:
                    options = (*base, name.name), (*base, name.name, "__init__"), base
                    found = next(x for x in (*options, (*base, "__init__")) if x in paths)
                    graph[module] |= {found} - {("__init__",), module}
    del graph["__init__",]  # the public names, which load on first use
    return graph


def test_there_is_no_circle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 100


def test_each_layer_imports_only_from_those_below():
    level = {name: n for n, names in enumerate(LAYERS) for name in names.split()}
    upward = [
        (module, target)
        for module, targets in imports().items()
        for target in targets
        if level[target[0]] > level[module[0]]
    ]
    assert not upward

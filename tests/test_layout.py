"""Imports point one way, even those inside functions and those made only for types."""

import ast
import graphlib

import pytest
from support import ROOT

LAYERS = [
    "errors remedies arrays processes signal_handlers",
    "checks terminal notebook",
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
    "__init__",  # the public names, through which any layer above can be reached
    "cli __main__ explorer",
]
PACKAGE = ROOT / "chspectral"


def imports(package):
    """For each module, as a tuple of names, the modules of `package` that it imports."""
    paths = {p.relative_to(package).with_suffix("").parts: p for p in package.rglob("*.py")}
    graph = {}
    for module, path in paths.items():
        graph[module] = set()
        for name in names_imported(path, module, package.name):
            if name != ("__version__",):  # a constant, which loads nothing
                graph[module].add(home_of(name, paths))
                graph[module].update(packages_entered(name, module, paths))
        graph[module].discard(module)
    return graph


def names_imported(path, module, top):
    """All that a file imports from the package called `top`, as tuples of names below that."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            base = []
        elif isinstance(node, ast.ImportFrom):
            base = [top, *module[: -node.level]] if node.level else []
            if node.module:
                base += node.module.split(".")
        else:
            continue
        for alias in node.names:
            first, *rest = base + alias.name.split(".")
            if first == top:
                yield tuple(rest)


def home_of(name, paths):
    """The module that `name` is, or else the one that defines it."""
    options = name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__")
    return next(option for option in options if option in paths)


def packages_entered(name, module, paths):
    """The `__init__` of each sub-package on the way to `name`. Those round `module` have run."""
    for depth in range(1, len(name)):
        folder = name[:depth]
        if folder != module[:depth] and (*folder, "__init__") in paths:
            yield (*folder, "__init__")


def in_order(graph):
    """The modules, each after all that it imports. Raises CycleError if there is a circle."""
    return list(graphlib.TopologicalSorter(graph).static_order())


def upward(graph):
    level = {name: n for n, names in enumerate(LAYERS) for name in names.split()}
    return [
        (module, target)
        for module, targets in graph.items()
        for target in targets
        if level[target[0]] > level[module[0]]
    ]


@pytest.fixture(scope="module")
def graph():
    return imports(PACKAGE)


def test_there_is_no_circle(graph):
    assert len(in_order(graph)) == len(graph) > 100


def test_each_layer_imports_only_from_those_below(graph):
    assert not upward(graph)


def test_results_reach_a_solver_through_one_door(graph):
    plain_data = {
        "ends",
        "parameter_range",
        "vectors",
        "margins",
        "bloch_choice",
        "legs",
        "shifts",
        "unknowns",
        "__init__",
    }
    doors = {
        module
        for module, targets in graph.items()
        for target in targets
        if module[0] == "results" and target[0] == "solvers" and target[-1] not in plain_data
    }
    assert doors == {("results", "on_demand")}


def mock_graph(folder, sources):
    """The imports of a small package, whose files are empty but for those in `sources`."""
    names = "__init__ model plots/__init__ plots/style plots/maps solvers/__init__ solvers/newton"
    for name in names.split():
        path = folder / "chspectral" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(sources.get(name, ""))
    return imports(folder / "chspectral")


@pytest.mark.parametrize(
    ("statement", "target"),
    [
        ("import chspectral.plots.style", "plots/style"),
        ("import numpy, chspectral.plots.style as style", "plots/style"),
        ("from chspectral.plots import style", "plots/style"),
        ("from chspectral.plots.style import BLUE", "plots/style"),
        ("from ..plots.style import BLUE", "plots/style"),
        ("def draw():\n    from ..plots import style", "plots/style"),
        ("import chspectral.plots", "plots/__init__"),
        ("from chspectral import plots", "plots/__init__"),
        ("from ..plots import BLUE", "plots/__init__"),
        ("import chspectral as ch", "__init__"),
        ("from chspectral import plot", "__init__"),
        ("from .. import plot", "__init__"),
    ],
)
@pytest.mark.parametrize("source", ["solvers/newton", "solvers/__init__"])
def test_an_upward_import_is_seen_however_it_is_written(tmp_path, source, statement, target):
    found = upward(mock_graph(tmp_path, {source: statement}))
    assert (tuple(source.split("/")), tuple(target.split("/"))) in found


@pytest.mark.parametrize(
    "sources",
    [
        {"plots/maps": "import chspectral.plots.style", "plots/style": "from . import maps"},
        {"plots/__init__": "from . import maps", "plots/maps": "from . import BLUE"},
        {"model": "from .solvers.newton import solve", "solvers/__init__": "from .. import model"},
    ],
    ids=["absolute", "a name from its own package", "a package on the way"],
)
def test_a_circle_is_seen(tmp_path, sources):
    with pytest.raises(graphlib.CycleError):
        in_order(mock_graph(tmp_path, sources))


def test_harmless_imports_are_let_through(tmp_path):
    sources = {
        "plots/__init__": "from . import maps",
        "plots/maps": "from chspectral.plots import style",
        "model": "import plots.style\nfrom . import __version__",
    }
    graph = mock_graph(tmp_path, sources)
    assert in_order(graph) and not upward(graph)

"""The architecture: imports point downward, and only the lower layers call the C."""

import ast
import re

import pytest
from helpers import ROOT

# From the bottom. Those that share a line know nothing of each other.
LAYERS = [
    {"_core", "inform", "param", "param_source"},
    {"base", "tunables"},
    {"problem", "result"},
    {"derivatives"},
    {"model", "run"},
    {"termination"},
    {"sqp"},
    {"barrier", "feasible", "lagrangian"},
    {"solve"},
    {"intervals"},
    {"classic", "scipy_style"},
    {"casadi", "drivers", "link"},
    {"ampl"},
    {"__init__", "__main__", "build"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("rfsqp/**/*.py"), *ROOT.glob("qld/*.py")])
}


def imports(module, source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = module.split(".")[: -node.level] if node.level else []
            start = [*package, *filter(None, [node.module])]
            yield from (".".join([*start, alias.name]) for alias in node.names)


def faults(module, source):
    package, layer = module.split(".")[:2]
    ours = [name.split(".") for name in imports(module, source) if name.startswith("rfsqp")]
    if package == "qld":
        return ours
    others = [name for name in ours if name[1:2] != [layer]]
    found = [name for name in others if HEIGHT.get([*name, ""][1], 99) >= HEIGHT[layer]]
    if HEIGHT["termination"] < HEIGHT[layer] and layer != "build":
        found += [name for name in ours if {"_core", "native", "lib", "ffi"} & set(name)]
        found += re.findall(r"\._c\b|\b(?:lib|ffi)\.\w+\(", source)
    return found


def test_each_module_keeps_to_its_layer():
    assert {module: found for module in SOURCES if (found := faults(module, SOURCES[module]))} == {}


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("rfsqp.problem.a", "from ..model.model import Model"),
        ("rfsqp.feasible.a", "def f():\n    import rfsqp.lagrangian.loop"),
        ("rfsqp.sqp.a", "from ..base.native import view"),
        ("rfsqp.sqp.a", "n = model._c.count"),
        ("qld.a", "import rfsqp"),
    ],
)
def test_a_breach_is_noticed(module, source):
    assert faults(module, source)

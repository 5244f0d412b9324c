"""The rules of the design: which code may use which. Imports inside functions count too."""

import ast
import graphlib
import re
from typing import NamedTuple

import pytest
from shapes import ROOT

import diracshell as ds
import voxelize
from diracshell.registry.loading import KINDS
from diracshell.registry.registry import Registry

# Each folder may import only those before it. A package's own name stands for its loose modules.
ORDER = """
    voxelize.base voxelize.readers voxelize.distance voxelize.repair voxelize.periodic
    voxelize.shapes voxelize gapping
    diracshell.runtime diracshell.solvers diracshell.solvers.resolvent diracshell.solvers.sweeps
    diracshell.accuracy diracshell.states diracshell.results diracshell.output diracshell.registry
    diracshell.model.base diracshell.model.leads diracshell.model diracshell.scattering
    diracshell.toolkit diracshell.exact diracshell.extend diracshell.study diracshell.reproduce
    diracshell.cli diracshell
    diracshell.terms diracshell.observables diracshell.transport
""".split()  # noqa: SIM905
PACKAGES = ("voxelize", "gapping", "diracshell")
BUILT_IN_PLUGINS = ORDER[-3:]


class Module(NamedTuple):
    folder: str
    tree: ast.Module


def read(paths):
    modules = {}
    for path in paths:
        parts = path.relative_to(ROOT).with_suffix("").parts
        name = ".".join(parts).removesuffix(".__init__")
        modules[name] = Module(".".join(parts[:-1]), ast.parse(path.read_text("utf-8")))
    return modules


MODULES = read(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
PLUGINS = read(ROOT.glob("plugins/*/*.py")) | {
    name: module for name, module in MODULES.items() if module.folder in BUILT_IN_PLUGINS
}


def imports(module):
    """(the module of ours that is imported, the name that is taken from it or None)."""
    for node in ast.walk(module.tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            start = module.folder.rsplit(".", node.level - 1)[:1] if node.level else []
            source = ".".join([*start, node.module] if node.module else start)
            for alias in node.names:
                if f"{source}.{alias.name}" in MODULES:
                    yield f"{source}.{alias.name}", None
                elif source in MODULES:
                    yield source, alias.name


def test_imports_follow_the_order_of_the_folders():
    assert {module.folder for module in MODULES.values()} == set(ORDER)
    steps = {
        (name, source): ORDER.index(module.folder) - ORDER.index(MODULES[source].folder)
        for name, module in MODULES.items()
        for source, _ in imports(module)
    }
    assert len(steps) > 400
    assert [pair for pair, step in steps.items() if step < 0] == []


def test_modules_form_no_circle():
    graph = {name: {source for source, _ in imports(module)} for name, module in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_few_modules_lie_loose():
    assert len(list((ROOT / "diracshell").glob("*.py"))) <= 4


def is_private(name):
    return bool(name) and name.startswith("_") and not name.endswith("__")


def own_names(tree):
    """What a module's own classes define."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            yield node.target.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] if ast.unparse(node.value) == "self" else []


def test_no_module_uses_the_private_names_of_another():
    of_libraries = {"_replace", "_exit"}  # of a named tuple, and of os
    trespasses = []
    for name, module in (MODULES | PLUGINS).items():
        used = {taken for _, taken in imports(module)}
        used |= {node.attr for node in ast.walk(module.tree) if isinstance(node, ast.Attribute)}
        used |= {node.arg for node in ast.walk(module.tree) if isinstance(node, ast.keyword)}
        foreign = used - set(own_names(module.tree)) - of_libraries
        trespasses += [(name, word) for word in foreign if is_private(word)]
    assert trespasses == []


@pytest.mark.parametrize("name", PLUGINS)
def test_plugins_use_the_public_interface_alone(name):
    """The built-in terms and observables too."""
    module = PLUGINS[name]
    public = {"diracshell": ds, "diracshell.toolkit": ds.toolkit, "voxelize": voxelize}
    for source, taken in imports(module):
        if MODULES[source].folder != module.folder:
            assert source in public
            assert taken is None or taken in public[source].__all__
    code = ast.unparse(module.tree)
    assert set(re.findall(r"\bds\.(\w+)", code)) <= set(ds.__all__)
    assert set(re.findall(r"\btoolkit\.(\w+)", code)) <= set(ds.toolkit.__all__)


def test_the_core_names_no_built_in():
    """Only the defaults do, the commands and reproductions that use them, and old files."""
    built_ins = {entry.name for kind in KINDS[:3] for entry in Registry().listed(kind)}
    built_ins |= {"terminals", "transmission", "section_density", "surface_ldos"}
    excused = {"diracshell.registry.defaults", "diracshell.output.migrations"}
    core = ORDER[ORDER.index("diracshell.runtime") : ORDER.index("diracshell.reproduce")]
    named = [
        (name, node.value)
        for name, module in MODULES.items()
        if module.folder in core and name not in excused
        for node in ast.walk(module.tree)
        if isinstance(node, ast.Constant) and node.value in built_ins
    ]
    assert named == []

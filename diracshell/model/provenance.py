"""What a result must record of its model, so that it can be repeated."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

from ..accuracy.hybridisation import is_trusted
from ..accuracy.window import trusted_range
from ..registry.entry import BUILT_IN, Entry
from ..results.vocabulary import TRUSTED
from ..runtime.version import VERSION
from .base.system import System

_LIBRARIES = ("numpy", "scipy", "llvmlite", "trimesh", "kwant")


def _versions(entries: Iterable[Entry]) -> dict[str, str]:
    """Of this package, the libraries that it has used, and the plugins behind `entries`."""
    used = {name: sys.modules[name].__version__ for name in _LIBRARIES if sys.modules.get(name)}
    plugins = {entry.source: entry.version for entry in entries if entry.source != BUILT_IN}
    return {"diracshell": VERSION, "python": sys.version.split()[0], **used, **plugins}


def describe(system: System, *observables: Entry) -> dict[str, Any]:
    """All the parameters of a model."""
    shell = system.shell
    recipe = system.recipe
    entries = [recipe.gapping.entry, *(term.entry for term in recipe.terms), *observables]
    endless = {"periods": shell.surface.periods, "strain": shell.grid.strain}
    if system.momentum is not None:
        endless["momentum"] = system.momentum
    trusted = system.lattice_energy * trusted_range(system.hamiltonian)
    if not is_trusted(shell, recipe.scheme):
        trusted[:] = trusted.mean()
    return {
        "mesh": shell.surface,
        **({} if shell.surface.periods is None else endless),
        "spacing": shell.spacing,
        "sites": len(shell),
        "inner": shell.inner,
        "outer": shell.outer,
        "scheme": recipe.scheme,
        "gapping": {"name": recipe.gapping.entry.name, **recipe.gapping.options},
        "terms": [{"name": entry.name, **options} for entry, options in recipe.terms],
        "units": recipe.units,
        TRUSTED: trusted,
        "versions": _versions(entries),
    }

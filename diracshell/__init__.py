"""The physics of a single massless Dirac cone on any surface."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# Each name is imported on first use, so that the command line starts at once.
_HOMES = {
    "AccuracyWarning": ".checks",
    "Contact": ".transport.terminals",
    "ConvergenceError": ".solvers.eigen",
    "Coupling": "gapping",
    "Eigenstates": ".states",
    "Gap": "gapping",
    "InputError": "voxelize",
    "Lead": ".transport.terminals",
    "Model": ".model",
    "Pairing": "gapping",
    "Peierls": "gapping",
    "Result": ".results.result",
    "Study": ".study.study",
    "Units": ".units",
    "check_plugin": ".conformance",
    "converge": ".convergence",
    "hookimpl": ".hookspecs",
    "load": "voxelize",
    "pauli": "gapping",
    "spin": "gapping",
    "term": ".terms.term",
}
_MODULES = ("exact", "regions")

if TYPE_CHECKING:
    from gapping import Coupling, Gap, Pairing, Peierls, pauli, spin
    from voxelize import InputError, load

    from . import exact, regions
    from .checks import AccuracyWarning
    from .conformance import check_plugin
    from .convergence import converge
    from .hookspecs import hookimpl
    from .model import Model
    from .results.result import Result
    from .solvers.eigen import ConvergenceError
    from .states import Eigenstates
    from .study.study import Study
    from .terms.term import term
    from .transport.terminals import Contact, Lead
    from .units import Units

__all__ = [
    "AccuracyWarning", "Contact", "ConvergenceError", "Coupling", "Eigenstates", "Gap",
    "InputError", "Lead", "Model", "Pairing", "Peierls", "Result", "Study", "Units",
    "check_plugin", "converge", "exact", "hookimpl", "load", "pauli", "regions", "spin", "term",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

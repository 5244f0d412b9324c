"""The built-in observables of leads and contacts, as an ordinary plugin."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import diracshell as ds

from . import bands, conductance, resistance, topology


@ds.hookimpl
def diracshell_observables() -> dict[str, Callable[..., Any]]:
    return {
        "bands": bands.bands,
        "conductance": conductance.conductance,
        "resistance": resistance.resistance,
        "topology": topology.topology,
    }

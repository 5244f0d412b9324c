"""The heat trace, from which a surface's area can be heard: Tr exp(-tH²) → Area/2πt - χ/6."""

from collections.abc import Callable
from typing import Any

import numpy as np

import diracshell as ds


def heat_trace(model: ds.Model, states: ds.Eigenstates, points: int = 12) -> dict[str, Any]:
    """Tr exp(-tH²) from the lowest positive levels, and the area that it implies."""
    energies = states.energies / model.units.energy
    if energies.min() <= 0:
        raise ds.InputError("It needs the lowest positive levels. Use levels=N, or positive=True.")
    # From 6/E² on, the levels that were not computed add about 0.25% to the trace.
    t = np.linspace(6, 9, points) / energies.max() ** 2
    trace = 2 * np.exp(-t[:, None] * energies**2).sum(axis=1)
    euler = 2 * (model.surface.bodies - model.surface.genus)
    return {
        "t": ("t", t, "{length}²"),
        "heat_trace": ("t", trace),
        "heard_area": ((), 2 * np.pi * t[0] * (trace[0] + euler / 6), "{length}²"),
    }


@ds.hookimpl
def diracshell_observables() -> dict[str, Callable[..., Any]]:
    return {"heat_trace": heat_trace}

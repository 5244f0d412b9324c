"""The wave vectors over which a periodic model's spectra are averaged."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import diracshell as ds
from diracshell import toolkit

# Between two wave vectors, in widths of a level, by the number of periods. The mesh then shows as a
# ripple of under 1%. With more periods the bands are slower, and more of them share an energy.
_STEPS = {1: 1.5, 2: 2.0, 3: 3.0}


def is_endless(model: ds.Model) -> bool:
    """Whether it stands for its whole zone."""
    return model.periods is not None and model.momentum is None


def mesh_for(model: ds.Model, zone: toolkit.Zone, width: float) -> np.ndarray:
    """For levels that are broadened to that standard deviation."""
    return zone.mesh(_STEPS[len(zone.reciprocal)] * width / model.units.energy)


def across_the_zone(model: ds.Model, width: float) -> tuple[Iterator[ds.Model], int]:
    """The model at each wave vector of such a mesh, and their number. A finite one is alone."""
    if not is_endless(model):
        return iter([model]), 1
    momenta = mesh_for(model, toolkit.Zone(model), width)
    return map(model.at_momentum, momenta), len(momenta)


def record(model: ds.Model, momenta: int) -> dict[str, Any]:
    return {"zone": {"momenta": momenta}} if is_endless(model) else {}

"""The probability current of eigenstates."""

from __future__ import annotations

from typing import Any

import diracshell as ds
from diracshell import toolkit

from .sums import summed


def current(
    model: ds.Model, states: ds.Eigenstates, by: str = "level", on: str = "both"
) -> dict[str, Any]:
    """The probability current: along each link, and as a vector on sites and vertices.

    Args:
        by: sum over each degenerate "level", give each "state", or the "total".
        on: "sites", "vertices" or "both".

    Returns:
        `link_current` (by, links) per time, from the first to the second site of `links`;
        `current` (by, sites, 3) in length per time; `surface_current` (by, vertices, 3) per area.
    """
    currents = toolkit.Currents(model)
    leading, flows, output = summed(model, states, by, currents.along_links)
    return output | currents.variables("current", leading, flows, on)

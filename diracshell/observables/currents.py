"""The probability current of eigenstates."""

from __future__ import annotations

from typing import Any

import numpy as np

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
    shell = model.shell
    hoppings = [coupling for coupling in toolkit.couplings(model) if any(coupling.offset)]
    offsets = sorted({hopping.offset for hopping in hoppings})
    ahead = np.array([shell.neighbours(offset) for offset in offsets])
    hbar = model.units.energy * model.units.time

    def measure(vector: np.ndarray) -> np.ndarray:
        """(offsets, sites): the flow from i to j is -2 Im(ψi† Hij ψj)/ħ."""
        flow = np.zeros(ahead.shape)
        for hopping in hoppings:
            row = offsets.index(hopping.offset)
            site = np.flatnonzero((ahead[row] >= 0) & (hopping.amplitude != 0))
            overlap = np.vecdot(vector[site], vector[ahead[row, site]] @ hopping.matrix.T)
            flow[row, site] -= 2 * hopping.amplitude[site] * overlap.imag / hbar
        return flow

    leading, flows, output = summed(model, states, by, measure)
    dims = (*leading, "site", "xyz")
    unit = "{length}/({time})"

    # On the mesh a link carries its flow from foot to foot, which is also how a field sees it.
    at_feet = _as_vectors(flows, ahead, shell.feet)
    output |= toolkit.on_mesh(model, "current", dims, at_feet, unit, on)
    if on != "vertices":
        linked = ahead >= 0
        _, starts = np.nonzero(linked)
        output["current"] = (dims, _as_vectors(flows, ahead, shell.positions), unit)
        output["links"] = (("link", "end"), np.column_stack([starts, ahead[linked]]))
        output["link_current"] = ((*leading, "link"), flows[..., linked], "1/({time})")
    return output


def _as_vectors(flows: np.ndarray, ahead: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each flow (..., offsets, sites) times the way that it goes, half of it on each end."""
    vectors = np.zeros((*flows.shape[:-2], len(places), 3))
    for row, other in enumerate(ahead):
        half = flows[..., row, :, None] * (places[other] - places) / 2
        vectors += half
        vectors[..., other[other >= 0], :] += half[..., other >= 0, :]
    return vectors

"""Observables of eigenstates. Sums over a degenerate level do not depend on its basis."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gapping.parts import ONSITE
from voxelize.base.arrays import Array
from voxelize.base.errors import unknown

from ..states import Eigenstates
from ..terms.local import surface_spin
from .mapping import Output, on_mesh, projections

if TYPE_CHECKING:
    from ..model import Model


def _summed(
    model: Model, states: Eigenstates, by: str, measure: Callable[[Array], Array]
) -> tuple[tuple[str, ...], Array, Output]:
    """`measure` of each state (sites, orbitals), summed as `by` says, with its labels."""
    groups = {
        "level": states.levels,
        "state": np.arange(len(states)),
        "total": np.zeros(len(states), int),
    }
    if by not in groups:
        raise unknown("way to sum", by, groups)
    sums: dict[int, Array] = {}
    for group, vector in zip(groups[by], states._each(), strict=True):
        sums[group] = sums.get(group, 0) + measure(vector.reshape(model.sites, -1))
    output = spectrum(model, states)
    if states._cut and by != "state":
        output["warnings"] = [
            "The states end inside a degenerate level, so its sum depends on the basis. Ask for "
            "more."
        ]
    return (
        ((), sums[0], output) if by == "total" else ((by,), np.array(list(sums.values())), output)
    )


def _weights(vector: Array) -> Array:
    return np.asarray((np.abs(vector) ** 2).sum(axis=1))


def spectrum(model: Model, states: Eigenstates) -> Output:
    """The energies, their degeneracies and the checks on each state."""
    degeneracy = np.bincount(states.levels)
    return {
        "level_energies": (
            "level",
            np.bincount(states.levels, states.energies) / degeneracy,
            "{energy}",
        ),
        "degeneracy": ("level", degeneracy),
    }


def density(model: Model, states: Eigenstates, by: str = "level", on: str = "both") -> Output:
    """The probability on each site, and per area on the mesh's vertices."""
    lead, values, output = _summed(model, states, by, _weights)
    return output | on_mesh(model.shell, "density", (*lead, "site"), values, "", on)


def spin(model: Model, states: Eigenstates, by: str = "level", on: str = "both") -> Output:
    """The spin texture <S>, which is 1 in size for a fully polarised state."""
    normals = model.shell.normals
    matrices = [surface_spin(np.broadcast_to(axis, normals.shape), normals) for axis in np.eye(3)]

    def measure(vector: Array) -> Array:
        blocks = vector.reshape(model.sites, -1, 4)
        return np.column_stack(
            [(blocks.conj() * (blocks @ m.swapaxes(1, 2))).real.sum(axis=(1, 2)) for m in matrices]
        )

    lead, values, output = _summed(model, states, by, measure)
    return output | on_mesh(model.shell, "spin", (*lead, "site", "xyz"), values, "", on)


def current(model: Model, states: Eigenstates, by: str = "level", on: str = "both") -> Output:
    """The probability current: along each link, and as a vector on sites and vertices."""
    hamiltonian, shell = model._lattice, model.shell
    offsets = sorted({coupling.offset for coupling in hamiltonian.couplings} - {ONSITE})
    ahead = np.array([shell.neighbours(offset) for offset in offsets])
    speed = 1 / (model.spacing * model.units.time)

    def measure(vector: Array) -> Array:
        flow = np.zeros(ahead.shape)
        for coupling in hamiltonian.couplings:
            if coupling.offset != ONSITE:
                site, other, amplitude = hamiltonian.links(coupling)
                overlap = (vector[site].conj() * (vector[other] @ coupling.matrix.T)).sum(axis=1)
                flow[offsets.index(coupling.offset), site] -= 2 * speed * amplitude * overlap.imag
        return flow

    lead, flows, output = _summed(model, states, by, measure)
    dims, unit = (*lead, "site", "xyz"), "{length}/({time})"
    # On the mesh a link carries its flow from foot to foot, which is also how a field sees it.
    output |= on_mesh(shell, "current", dims, _as_vectors(flows, ahead, shell.feet), unit, on)
    if on != "vertices":
        output["current"] = (dims, _as_vectors(flows, ahead, shell.positions), unit)
        output["links"] = (
            ("link", "end"),
            np.column_stack([np.nonzero(ahead >= 0)[1], ahead[ahead >= 0]]),
        )
        output["link_current"] = ((*lead, "link"), flows[..., ahead >= 0], "1/({time})")
    return output


def _as_vectors(flows: Array, ahead: Array, places: Array) -> Array:
    """Each flow (..., offsets, sites) times the way that it goes, half of it on each end."""
    vectors = np.zeros((*flows.shape[:-2], len(places), 3))
    for k, other in enumerate(ahead):
        half = flows[..., k, :, None] * (places[other] - places) / 2
        vectors += half
        vectors[..., other[other >= 0], :] += half[..., other >= 0, :]
    return vectors


def participation(model: Model, states: Eigenstates, by: str = "level") -> Output:
    """The participation ratio (∫ρ)² / (Area ∫ρ²): the share of the surface that is occupied."""
    lead, values, output = _summed(model, states, by, _weights)
    *_, finest = projections(model.shell).values()
    rho, areas = finest(values, -1), finest.areas
    return output | {"participation": (lead, (rho @ areas) ** 2 / (rho**2 @ areas) / areas.sum())}


def cross_section(
    model: Model,
    states: Eigenstates,
    normal: str = "y",
    offset: float | None = None,
    by: str = "level",
) -> Output:
    """The shell and the density on the lattice plane across x, y or z that is nearest `offset`."""
    if normal not in ("x", "y", "z"):
        raise unknown("axis", normal, "xyz")
    axis, shell = "xyz".index(normal), model.shell
    height = shell.positions[:, axis]
    wanted = shell.grid.origin[axis] if offset is None else offset
    cut = shell.cells[:, axis] == shell.cells[np.argmin(np.abs(height - wanted)), axis]
    lead, values, output = _summed(model, states, by, lambda vector: _weights(vector[cut]))
    return output | {
        "section_density": ((*lead, "section_site"), values),
        "section_positions": (
            ("section_site", "uv"),
            np.delete(shell.positions[cut], axis, 1),
            "{length}",
        ),
        "section_distance": ("section_site", shell.distances[cut] * model.spacing, "{length}"),
        "section_gapped": ("section_site", shell.gapped[cut]),
        "section_axis": axis,
    }

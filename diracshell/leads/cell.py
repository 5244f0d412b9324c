"""A lead: where its plane cuts the shell, and the Hamiltonian of its cell."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gapping import Pairing, Peierls
from gapping.parts import Part
from voxelize import InputError, Shell, build_shell
from voxelize.base.arrays import Array, frame, length
from voxelize.base.errors import positive
from voxelize.base.topology import components

from ..model.lattice import Lattice
from ..model.options import direction, point
from ..model.system import System
from .presence import at_cut
from .terminals import Lead

# Cosines between a lead and a lattice axis, or between two leads.
_PARALLEL = 1 - 1e-10
_AT_RIGHT_ANGLES = 1e-5

_ON_THE_PLANE = 1e-6  # steps: a lattice plane this near to the cut belongs to the device
_UNIFORM = 1e-7  # in lattice units: two planes that differ by more are not the same
_LINKED = 1e-6  # a weaker link has no phase worth reading
_MOST_SLANT = 0.2  # the mean of |normal · axis| along the cut: about 12°


def aligned(system: System, leads: list[Lead]) -> System:
    """The system on a lattice with an axis along every lead, as a periodic lead needs."""
    shell = system.shell
    normals = np.array([direction("normal", lead.normal) for lead in leads]).reshape(-1, 3)

    def fits(axes: Array) -> bool:
        return bool((np.abs(normals @ axes.T).max(axis=1, initial=0) > _PARALLEL).all())

    if fits(shell.grid.axes):
        return system
    axes = frame(normals[0])
    across = normals[np.abs(normals @ normals[0]) < _AT_RIGHT_ANGLES]
    if len(across):
        second = frame(np.cross(axes[2], across[0]))[2]
        axes = np.array([np.cross(second, axes[2]), second, axes[2]])
    if not fits(axes):
        raise InputError(
            "The leads must be parallel or at right angles to one another, because each runs along "
            "a lattice axis. Turn a lead, or use a Contact in its place."
        )
    return system.on(
        build_shell(shell.surface, shell.spacing, inner=shell.inner, outer=shell.outer, axes=axes)
    )


class Cut(NamedTuple):
    """Where a lead meets the device."""

    section: Array  # the device's sites in its last plane
    normal: Array  # outward
    beyond: Array  # the shell's sites that the lead's first cell replaces


class _Planes(NamedTuple):
    """A lead's Hamiltonian, in lattice units."""

    hops: tuple[Any, ...]  # H[r, 0], sparse, from one plane to the one r further out
    gauge: Array  # the phases D that each plane has more than the last: H[r + 1, 1] = D H[r, 0] D†


@dataclass(frozen=True, eq=False)
class LeadCell:
    """A lead's unit cell, as many lattice planes deep as the longest link. `lead_cell` makes one.

    Attributes:
        interface: the sites of the device's last cell, in the order of this one's.
        warnings: what limits its accuracy.
    """

    interface: Array
    warnings: list[str]
    _planes: _Planes
    _spacing: float
    _lattice_energy: float

    def bloch(self, momentum: float) -> Array:
        """The Bloch Hamiltonian of one plane.

        Args:
            momentum: the wave number along the lead, per unit of the mesh.

        Returns:
            A dense Hermitian matrix, in the model's unit of energy.
        """
        within, *hops = self._planes.hops
        shift = self._planes.gauge.conj()[:, None] * np.exp(-1j * momentum * self._spacing)
        outward: Any = sum(hop.multiply(shift**reach) for reach, hop in enumerate(hops, 1))
        return self._lattice_energy * np.asarray((within + outward + outward.conj().T).toarray())

    def matrices(self) -> tuple[Array, Array]:
        """The cell's Hamiltonian, in a gauge where all cells are alike.

        Returns:
            H within the cell, and H from it to the next one out: dense, in the unit of energy.
        """
        hops, gauge = self._planes
        depth = len(hops) - 1
        size = len(gauge)

        # The columns of this cell, and the rows of this one and the next.
        columns = np.zeros((2 * depth, size, depth, size), complex)
        for plane, (reach, hop) in itertools.product(range(depth), enumerate(hops)):
            phases = gauge**plane
            block = self._lattice_energy * phases[:, None] * hop.toarray() * phases.conj()
            columns[plane + reach, :, plane] = block
            if plane + reach < depth:
                columns[plane, :, plane + reach] = block.conj().T
        within, outward = columns.reshape(2, depth * size, depth * size)
        return within, np.tile(gauge.conj() ** depth, depth)[:, None] * outward


def _section(shell: Shell, lead: Lead, name: str) -> tuple[Array, Array]:
    """The sites of the last lattice plane before the lead, and the step along it."""
    origin = point("point", lead.point)
    step = np.round(shell.grid.axes @ direction("normal", lead.normal)).astype(int)
    cut = shell.cells @ step == np.floor(shell.grid.cells(origin) @ step + _ON_THE_PLANE)
    if lead.radius is not None:
        near = length(shell.feet - origin) <= positive("radius", lead.radius)
        links = shell.links[cut[shell.links].all(axis=1)]
        piece = components(len(shell), *links.T)
        cut &= np.isin(piece, piece[cut & near])

    # A plane that only grazes the shell holds no wall.
    if not cut.any() or shell.distances[cut].min() > -1 or shell.distances[cut].max() < 0:
        heights = (shell.surface.vertices - origin) @ (step @ shell.grid.axes)
        raise InputError(
            f"{name} misses the surface, which lies from {heights.min():.4g} to "
            f"{heights.max():.4g} along its normal, measured from its point. Move the point so "
            "that the plane cuts the mesh."
        )
    return np.flatnonzero(cut), step


def _gauge(first: Any, second: Any) -> Array:
    """The phases D with second = D first D†, if two planes differ by a gauge alone."""
    from scipy.sparse.csgraph import breadth_first_order

    phases = np.zeros(first.shape[0], complex)
    graph = abs(first) > _LINKED
    turns = second.multiply(first.conj()).todok()
    while not phases.all():
        root = int(np.argmin(np.abs(phases)))
        order, parents = breadth_first_order(graph, root, directed=False)
        phases[root] = 1
        for node in order[1:]:
            parent = parents[node]
            phases[node] = phases[parent] * np.exp(1j * np.angle(turns[node, parent]))
    return phases


def _planes(system: System, piece: Shell, sites: Array, parts: list[Part]) -> _Planes | None:
    """The Hamiltonian of a piece of a lead, if each plane of `sites` is the same as the last."""
    orbitals = system.hamiltonian.orbitals
    if system.hamiltonian.superconducting:
        parts = [Pairing(0.0), *parts]  # the lead is normal, but it needs its holes
    matrix = system.recipe.assembled(piece, parts).sparse()
    rows = (orbitals * sites[:, :, None] + np.arange(orbitals)).reshape(len(sites), -1)
    reaches = range(system.hamiltonian.reach + 1)
    first = tuple(matrix[rows[reach]][:, rows[0]] for reach in reaches)
    second = tuple(matrix[rows[1 + reach]][:, rows[1]] for reach in reaches)
    gauge = _gauge(first[0], second[0])
    for here, there in zip(first, second, strict=True):
        if abs(here.multiply(gauge[:, None]).multiply(gauge.conj()) - there).max() > _UNIFORM:
            return None
    return _Planes(first, gauge)


def _uniform_parts(system: System, piece: Shell, sites: Array, name: str) -> list[Part]:
    """The parts of the terms that go on into the lead, since they are uniform along it."""
    recipe = system.recipe
    kept: list[Part] = []
    for term, parts in zip(recipe.terms, recipe.parts(Lattice(piece, recipe.units)), strict=True):
        normal: list[Part] = [part for part in parts if not isinstance(part, Pairing)]
        if _planes(system, piece, sites, normal) is not None:
            kept += normal
        elif any(isinstance(part, Peierls) for part in normal):
            raise InputError(
                f"The field of the {term.entry.label} changes along {name.lower()}, so the lead is "
                "not periodic. Make the field uniform there, or use a Contact in its place."
            )
    return kept


def cell_of(system: System, lead: Lead, name: str) -> tuple[LeadCell, Cut]:
    """Cut the lead's cell from a system that is `aligned` to it. Messages call it `name`."""
    shell = system.shell
    reach = system.hamiltonian.reach
    section, step = _section(shell, lead, name)
    normal = step @ shell.grid.axes

    # The device's last cell, and two more planes to compare. One more at each end is not read,
    # since it lacks a neighbour.
    piece, sites = shell.repeated(section, step, np.arange(-reach, 4))
    piece = at_cut(piece, shell.positions[section[0]], normal)
    sites = sites[1:-1]
    planes = _planes(system, piece, sites, _uniform_parts(system, piece, sites, name))
    interface = shell.index(piece.cells[sites[:reach].ravel()])
    if planes is None or (interface < 0).any():
        raise InputError(
            f"The surface changes too fast where {name.lower()} cuts it. Cut it where it is "
            "straight."
        )

    warnings = []
    on_surface = section[np.abs(shell.distances[section]) < 1]
    if np.abs(shell.normals[on_surface] @ normal).mean() > _MOST_SLANT:
        warnings.append(
            f"{name} does not cut the surface at right angles, so the wall in it is distorted. Cut "
            "where the mesh runs along the lead."
        )
    cell = LeadCell(interface, warnings, planes, shell.spacing, system.lattice_energy)
    return cell, Cut(section, normal, _beyond(shell, section, step, reach))


def _beyond(shell: Shell, section: Array, step: Array, reach: int) -> Array:
    """The sites within `reach` past a section, and all that join them within their planes."""
    ahead = [shell.index(shell.cells[section] + k * step) for k in range(1, reach + 1)]
    sites = np.concatenate(ahead)
    links = shell.links
    within_a_plane = np.diff(shell.cells[links] @ step)[:, 0] == 0
    piece = components(len(shell), *links[within_a_plane].T)
    return np.flatnonzero(np.isin(piece, piece[sites[sites >= 0]]))

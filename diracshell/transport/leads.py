"""A lead: where its plane cuts the shell, the Hamiltonian of its cell, and its modes."""

from __future__ import annotations

import hashlib
import itertools
from collections import OrderedDict
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gapping import Pairing, Peierls
from gapping.parts import Part
from voxelize import InputError, Shell, build_shell
from voxelize.base.arrays import Array, frame, length
from voxelize.base.errors import positive
from voxelize.base.topology import components

from ..functions import direction, point
from ..terms.term import Lattice
from .builder import import_kwant
from .presence import at_cut
from .terminals import Lead

if TYPE_CHECKING:
    from ..model import Model

_modes: OrderedDict[bytes, Any] = OrderedDict()  # by content, so that disorder samples share them
_MODES_BYTES = 1e9


def aligned(model: Model, leads: list[Lead]) -> Model:
    """The model on a lattice with an axis along every lead, as a periodic lead needs."""
    normals, shell = (
        np.array([direction("normal", lead.normal) for lead in leads]).reshape(-1, 3),
        model.shell,
    )

    def fits(axes: Array) -> bool:
        return bool((np.abs(normals @ axes.T).max(axis=1, initial=0) > 1 - 1e-10).all())

    if fits(shell.grid.axes):
        return model
    axes = frame(normals[0])
    if len(across := normals[np.abs(normals @ normals[0]) < 1e-5]):
        second = frame(np.cross(axes[2], across[0]))[2]
        axes = np.array([np.cross(second, axes[2]), second, axes[2]])
    if not fits(axes):
        raise InputError(
            "The leads must be parallel or at right angles to one another, because each runs along "
            "a lattice axis. Turn a lead, or use a Contact in its place."
        )
    return model._on(
        build_shell(shell.surface, shell.spacing, inner=shell.inner, outer=shell.outer, axes=axes)
    )


@dataclass(frozen=True, eq=False)
class Cell:
    """A lead's unit cell, as many planes deep as the longest link.

    The last cell of the device, `interface`, has the same shape.
    """

    interface: Array  # sites of the device, in the cell's order
    beyond: Array  # the device's sites that the lead's first cell replaces
    hops: tuple[Any, ...]  # H[r, 0], sparse, from the cell's first plane to the one r further out
    gauge: Array  # the phases D that each plane has more than the last: H[r + 1, 1] = D H[r, 0] D†
    slant: float  # the mean of |normal · axis| where the plane cuts the surface
    section: Array  # the device's sites in its last plane
    normal: Array  # outward

    def bloch(self, momentum: float) -> Array:
        """The Hamiltonian of one plane, at a wave number in lattice units."""
        shift = self.gauge.conj()[:, None] * np.exp(-1j * momentum)
        outward: Any = sum(hop.multiply(shift**r) for r, hop in enumerate(self.hops) if r)
        return np.asarray((self.hops[0] + outward + outward.conj().T).toarray())

    @cached_property
    def _matrices(self) -> tuple[Array, Array]:
        """H within the cell, and from it to the next one out, in a gauge where all are alike."""
        depth, size = len(self.hops) - 1, len(self.gauge)
        column = np.zeros((2 * depth, size, depth, size), complex)
        for plane, (r, hop) in itertools.product(range(depth), enumerate(self.hops)):
            phases = self.gauge**plane
            block = phases[:, None] * hop.toarray() * phases.conj()
            column[plane + r, :, plane] = block
            if plane + r < depth:
                column[plane, :, plane + r] = block.conj().T
        onsite, hopping = column.reshape(2, depth * size, depth * size)
        return onsite, np.tile(self.gauge.conj() ** depth, depth)[:, None] * hopping

    def modes(self, energy: float, orbitals: int) -> Any:
        """Kwant's modes. With eight orbitals, those of the electrons come before the holes'."""
        onsite, hopping = self._matrices
        content = onsite.tobytes() + hopping.tobytes() + np.float64(energy).tobytes()
        key = hashlib.sha256(content).digest()
        if key not in _modes:
            from scipy.sparse import eye

            size, options = len(onsite), {}
            if orbitals == 8:
                electron = np.arange(size) % 8 < 4
                options["projectors"] = [
                    eye(size, format="csr")[:, part] for part in (electron, ~electron)
                ]
            _modes[key] = import_kwant().physics.modes(
                onsite - energy * np.eye(size), hopping, **options
            )
            while (
                len(_modes) > 1
                and sum(3 * held[1].vecs.nbytes for held in _modes.values()) > _MODES_BYTES
            ):
                _modes.popitem(last=False)
        _modes.move_to_end(key)
        return _modes[key]


def _section(shell: Shell, lead: Lead, name: str) -> tuple[Array, Array]:
    """The sites of the last lattice plane before the lead, and the step along it."""
    origin = point("point", lead.point)
    step = np.round(shell.grid.axes @ direction("normal", lead.normal)).astype(int)
    cut = shell.cells @ step == np.floor(shell.grid.cells(origin) @ step + 1e-6)
    if lead.radius is not None:
        links = shell.links[cut[shell.links].all(axis=1)]
        piece = components(len(shell), *links.T)
        cut &= np.isin(
            piece, piece[cut & (length(shell.feet - origin) <= positive("radius", lead.radius))]
        )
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

    phases, graph = np.zeros(first.shape[0], complex), abs(first) > 1e-6
    turns = second.multiply(first.conj()).todok()
    while not phases.all():
        order, parents = breadth_first_order(graph, int(np.argmin(np.abs(phases))), directed=False)
        phases[order[0]] = 1
        for node in order[1:]:
            parent = parents[node]
            phases[node] = phases[parent] * np.exp(1j * np.angle(turns[node, parent]))
    return phases


def cell_of(model: Model, lead: Lead, name: str) -> Cell:
    """Cut the lead's cell from the model. A term goes on into it if it is uniform along it."""
    shell, orbitals = model.shell, model.orbitals
    reach = max(abs(step) for coupling in model._lattice.couplings for step in coupling.offset)
    section, step = _section(shell, lead, name)
    # The first and the last plane lack a neighbour, so they are not read.
    piece, sites = shell.repeated(section, step, np.arange(-reach, 4))
    normal = step @ shell.grid.axes
    piece = at_cut(piece, shell.positions[section[0]], normal)
    rows = (orbitals * sites[1:-1, :, None] + np.arange(orbitals)).reshape(reach + 2, -1)
    doubling: list[Part] = [Pairing(0.0)] if model._lattice.superconducting else []

    def blocks(parts: list[Part]) -> tuple[tuple[Any, ...], Array] | None:
        """H[plane + r, plane] for each reach r and the gauge, if the next plane is the same."""
        matrix = model._assembled(piece, doubling + parts).sparse()
        first, second = (
            tuple(matrix[rows[plane + r]][:, rows[plane]] for r in range(reach + 1))
            for plane in (0, 1)
        )
        phases = _gauge(first[0], second[0])
        for here, there in zip(first, second, strict=True):
            if abs(here.multiply(phases[:, None]).multiply(phases.conj()) - there).max() > 1e-7:
                return None
        return first, phases

    kept: list[Part] = []
    for (entry, _), parts in zip(
        model._terms, model._parts(Lattice(piece, model.units)), strict=True
    ):
        own: list[Part] = [part for part in parts if not isinstance(part, Pairing)]
        if blocks(own) is not None:
            kept += own
        elif any(isinstance(part, Peierls) for part in own):
            raise InputError(
                f"The field of the {entry.label} changes along {name.lower()}, so the lead is not "
                "periodic. Make the field uniform there, or use a Contact in its place."
            )
    matrices = blocks(kept)
    interface = shell.index(piece.cells[sites[1 : reach + 1].ravel()])
    if matrices is None or (interface < 0).any():
        raise InputError(
            f"The surface changes too fast where {name.lower()} cuts it. Cut it where it is "
            "straight."
        )
    ahead = np.concatenate(
        [shell.index(shell.cells[section] + k * step) for k in range(1, reach + 1)]
    )
    near = section[np.abs(shell.distances[section]) < 1]
    slant = float(np.abs(shell.normals[near] @ normal).mean())
    beyond = _with_neighbours(shell, ahead[ahead >= 0], step)
    return Cell(interface, beyond, *matrices, slant, section, normal)


def _with_neighbours(shell: Shell, sites: Array, step: Array) -> Array:
    """Those sites, and all that hang together with them within their lattice planes."""
    links = shell.links
    piece = components(len(shell), *links[np.diff(shell.cells[links] @ step)[:, 0] == 0].T)
    return np.flatnonzero(np.isin(piece, piece[sites]))

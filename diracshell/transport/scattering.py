"""The scattering problem, set up as a low-level Kwant system straight from the sparse matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gapping import pauli, spin
from voxelize import InputError
from voxelize.base.arrays import Array
from voxelize.base.errors import positive
from voxelize.base.topology import components

from ..terms.term import Lattice
from .builder import import_kwant
from .leads import Cell, aligned, cell_of
from .presence import within_leads
from .terminals import Contact, Lead

if TYPE_CHECKING:
    from ..model import Model


@dataclass(frozen=True, eq=False)
class _Metal:
    """A contact: a chain at its band centre on each surface orbital of a single layer of sites."""

    interface: Array
    spinors: Array  # (sites, 4, 2), scaled by the root of the chains' hopping

    def modes(self, energy: float, orbitals: int) -> Any:
        physics = import_kwant().physics
        count, copies = len(self.interface), orbitals // 4
        coupling = np.zeros((count, copies, 4, copies, count, 2), complex)
        for copy in range(copies):
            coupling[np.arange(count), copy, :, copy, np.arange(count)] = self.spinors
        channels = 2 * count * copies
        one = np.eye(channels) / np.sqrt(2)
        stable = physics.StabilizedModes(
            np.hstack([1j * one, -1j * one]),
            np.hstack([one, one]),
            channels,
            coupling.reshape(-1, channels),
        )
        moving = physics.PropagatingModes(
            np.empty((0, 2 * channels)), np.repeat([-1.0, 1.0], channels), np.zeros(2 * channels)
        )
        moving.block_nmodes = [2 * count] * copies
        return moving, stable


def _metal(model: Model, contact: Contact) -> _Metal:
    shell, scheme = model.shell, model._scheme
    depth = shell.distances + scheme.shift
    covered = Lattice(shell, model.units).share(contact.region)
    sites = np.flatnonzero((covered > 0) & (depth > -0.7) & (depth <= 0.3))
    if not len(sites):
        raise InputError("A contact's region is too small for the lattice. Widen it.")
    strength = (
        0.5 if contact.strength is None else positive("strength", contact.strength) / model._unit
    )
    share = (
        0.9 if scheme.width == 0 else np.tanh(0.5 / scheme.width)
    )  # of a state, in that one layer
    spinors = np.linalg.eigh(spin(shell.normals[sites]) @ pauli("0y"))[1][:, :, :2]
    return _Metal(sites, spinors * np.sqrt(covered[sites, None, None] * strength / share / 2))


def _solver() -> Any:
    """Kwant's solver on MUMPS if it was built with it, else one on python-mumps or SuperLU."""
    kwant = import_kwant()
    if kwant.solvers.default.smodule.__name__.endswith("mumps"):
        return kwant.solvers.default.smodule.Solver()

    class Solver(kwant.solvers.common.SparseSolver):  # type: ignore[name-defined]
        lhsformat = rhsformat = "csc"

        def _factorized(self, matrix: Any) -> Any:
            try:
                import mumps
            except ImportError:
                from scipy.sparse.linalg import splu

                return splu(matrix.tocsc())
            context = mumps.Context()
            context.factor(matrix.tocoo())
            return context

        def _solve_linear_sys(self, factors: Any, sides: Any, kept: Any) -> Array:
            columns = range(0, sides.shape[1], 64)
            return np.hstack(
                [
                    factors.solve(sides[:, k : k + 64].toarray().astype(complex))[kept]
                    for k in columns
                ]
            )

    return Solver()


class Device:
    """The part of a model between its terminals."""

    def __init__(self, model: Model, terminals: list[Lead | Contact]) -> None:
        import_kwant()
        if model._lattice.doubled:
            raise InputError(
                "This gapping would count each channel twice. Use axial or lcm for transport."
            )
        leads = [terminal for terminal in terminals if isinstance(terminal, Lead)]
        # Links of two steps make the modes of a lead some 60 times dearer.
        self.model = model = aligned(model._preferring("calibrated") if leads else model, leads)
        self.terminals: list[Cell | _Metal] = [
            cell_of(model, t, f"Lead {k}") if isinstance(t, Lead) else _metal(model, t)
            for k, t in enumerate(terminals)
        ]
        inside = np.ones(model.sites, bool)
        for terminal in self.terminals:
            if isinstance(terminal, Cell):
                inside[terminal.beyond] = False
        links = model.shell.links
        piece = components(model.sites, *links[inside[links].all(axis=1)].T)
        touched = [np.unique(piece[t.interface]) for t in self.terminals]
        for k, terminal in enumerate(self.terminals):
            alone = (
                len(touched) > 1
                and not np.isin(touched[k], np.concatenate(touched[:k] + touched[k + 1 :])).any()
            )
            if alone or not inside[terminal.interface].all():
                raise InputError(
                    f"Terminal {k} is cut off from the others, or lies beyond a lead's plane. A "
                    "lead's normal must point away from the device."
                )
        self.sites = np.flatnonzero(np.isin(piece, np.concatenate(touched)))
        if cuts := [(t.section, t.normal) for t in self.terminals if isinstance(t, Cell)]:
            self.model = model = model._on(within_leads(model.shell, self.sites, cuts))
        rows = (model.orbitals * self.sites[:, None] + np.arange(model.orbitals)).ravel()
        self._matrix = model._lattice.sparse()[rows][:, rows].tocoo()

    def scatter(
        self, energy: float, *, states: bool
    ) -> tuple[Array, list[list[int]], Array | None]:
        """The scattering matrix, each terminal's channels by block, and its density on sites."""
        kwant, device, orbitals = import_kwant(), self, self.model.orbitals

        class Terminal:
            def __init__(self, modes: Any) -> None:
                self.modes = lambda *_, **__: modes

        class System(kwant.system.FiniteSystem):  # type: ignore[name-defined]
            leads = tuple(
                Terminal(terminal.modes(energy, orbitals)) for terminal in device.terminals
            )
            lead_interfaces = tuple(
                np.searchsorted(device.sites, t.interface) for t in device.terminals
            )

            def hamiltonian(self, *_: Any, **__: Any) -> None:
                raise NotImplementedError("only the whole matrix is on offer")

            def hamiltonian_submatrix(self, *_: Any, **__: Any) -> tuple[Any, Array]:
                return device._matrix, np.full(len(device.sites), orbitals)

        system, solver = System(), _solver()
        channels = [list(lead.modes()[0].block_nmodes) for lead in system.leads]
        matrix = solver.smatrix(system, energy).data
        if not states:
            return matrix, channels, None
        densities, waves = (
            np.zeros((len(channels), self.model.sites)),
            solver.wave_function(system, energy),
        )
        for k, counts in enumerate(channels):
            if counts[0]:
                weights = (np.abs(waves(k)[: counts[0]]) ** 2).sum(axis=0)
                densities[k, self.sites] = weights.reshape(-1, orbitals).sum(axis=1)
        return matrix, channels, densities

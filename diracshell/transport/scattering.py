"""The scattering problem, set up as a low-level Kwant system straight from the sparse matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from diracshell import toolkit

from .modes import contact_modes, lead_modes

_COLUMNS = 64  # right-hand sides that are made dense at a time


@dataclass(frozen=True)
class Scattered:
    """What a device does at one energy.

    Attributes:
        matrix: S. Its channels run through the terminals, and in each the electrons come first.
        channels: for each terminal, its open channels of electrons, and then of any holes.
        densities: (terminals, sites) the states per energy that each injects, if asked for.
    """

    matrix: np.ndarray
    channels: list[list[int]]
    densities: np.ndarray | None

    def amplitudes(self, to: int, source: int) -> tuple[np.ndarray, np.ndarray]:
        """For electrons that come from `source`: to leave by `to` as electrons, and as holes."""
        starts = np.cumsum([0, *map(sum, self.channels)])
        incoming = slice(starts[source], starts[source] + self.channels[source][0])
        outgoing = self.matrix[starts[to] : starts[to + 1], incoming]
        electrons = self.channels[to][0]
        return outgoing[:electrons], outgoing[electrons:]

    @property
    def unitarity(self) -> float:
        """The largest entry of S†S - 1."""
        defect = self.matrix.conj().T @ self.matrix - np.eye(len(self.matrix))
        return float(np.abs(defect).max(initial=0))


def _solver() -> Any:
    """Kwant's solver on MUMPS if it was built with it, else one on python-mumps or SuperLU."""
    kwant = toolkit.import_kwant()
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

        def _solve_linear_sys(self, factors: Any, sides: Any, kept: Any) -> np.ndarray:
            solved = []
            for start in range(0, sides.shape[1], _COLUMNS):
                dense = sides[:, start : start + _COLUMNS].toarray().astype(complex)
                solved.append(factors.solve(dense)[kept])
            return np.hstack(solved)

    return Solver()


class _Terminal:
    """A lead, as far as Kwant's solver asks."""

    def __init__(self, modes: Any) -> None:
        self._modes = modes

    def modes(self, *_: Any, **__: Any) -> Any:
        return self._modes


def _system(device: toolkit.Device, modes: list[Any]) -> Any:
    """In lattice units, since Kwant's tolerances take the entries to be of order 1."""
    kwant = toolkit.import_kwant()
    matrix = (device.hamiltonian / device.model.lattice_energy).tocoo()

    class System(kwant.system.FiniteSystem):  # type: ignore[name-defined]
        leads = tuple(map(_Terminal, modes))
        lead_interfaces = tuple(
            np.searchsorted(device.sites, terminal.interface) for terminal in device.terminals
        )

        def hamiltonian(self, *_: Any, **__: Any) -> None:
            raise NotImplementedError("only the whole matrix is on offer")

        def hamiltonian_submatrix(self, *_: Any, **__: Any) -> tuple[Any, np.ndarray]:
            return matrix, np.full(len(device.sites), device.model.orbitals)

    return System()


def scatter(device: toolkit.Device, energy: float, *, densities: bool) -> Scattered:
    """Solve the device at one energy, in the model's unit."""
    model = device.model
    energy = energy / model.lattice_energy
    modes = [
        lead_modes(model, terminal, energy)
        if isinstance(terminal, toolkit.LeadCell)
        else contact_modes(model, terminal)
        for terminal in device.terminals
    ]
    channels = [list(moving.block_nmodes) for moving, _ in modes]
    system = _system(device, modes)
    solver = _solver()
    matrix = solver.smatrix(system, energy).data
    if not densities:
        return Scattered(matrix, channels, None)

    # A state of unit flux stands for 1/2π states per lattice energy.
    injected = np.zeros((len(channels), model.sites))
    states_from = solver.wave_function(system, energy)
    for terminal, (electrons, *_) in enumerate(channels):
        if electrons:
            weights = (np.abs(states_from(terminal)[:electrons]) ** 2).sum(axis=0)
            injected[terminal, device.sites] = weights.reshape(-1, model.orbitals).sum(axis=1)
    return Scattered(matrix, channels, injected / (2 * np.pi * model.lattice_energy))

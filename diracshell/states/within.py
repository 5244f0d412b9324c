"""All the states within some distance of an energy. All is in lattice units."""

from __future__ import annotations

import math

import numpy as np

from gapping.hamiltonian import Hamiltonian
from voxelize.base.limits import check_memory

from ..accuracy.window import BULK
from ..solvers.eigen import solve
from ..solvers.memory import Demand
from ..solvers.solution import Solution

_SPARE = 1.1  # times the states that Weyl's law gives
_FEWEST = 12  # more, for the states that it does not count, such as zero modes
_MOST_GROWTH = 2.5
_TRIED = np.linspace(0, 1.5, 301)  # distances at which the states are counted


class Census:
    """Weyl's law about an energy, with the potential and the pairing of each site."""

    def __init__(self, hamiltonian: Hamiltonian, energy: float) -> None:
        shell = hamiltonian.shell
        wall = (np.abs(shell.distances) < 1) & (shell.overhang < 0)
        kinds = np.column_stack([energy - hamiltonian.potential(), np.abs(hamiltonian.pairing())])
        kinds, kind = np.unique(kinds[wall].round(3), axis=0, return_inverse=True)
        areas = np.bincount(kind.ravel(), np.cos(np.pi / 2 * shell.distances[wall]) ** 2)
        doping, pairing = kinds.T
        free = np.sqrt(np.maximum(_TRIED[:, None] ** 2 - pairing**2, 0))
        above, below = doping + free, doping - free
        cones = hamiltonian.orbitals / 4
        self._counts = (
            cones / (4 * math.pi) * (above * np.abs(above) - below * np.abs(below)) @ areas
        )

    def count(self, reach: float) -> int:
        """A few more than lie within `reach`."""
        return math.ceil(_SPARE * np.interp(reach, _TRIED, self._counts)) + _FEWEST

    def window(self, count: int) -> float:
        return float(np.interp(count, self._counts, _TRIED))


def grown(count: int, reach: float, furthest: float) -> int:
    """The next number of states to try, if so many have come only that far."""
    return math.ceil(count * min(_SPARE * (reach / max(furthest, reach / 10)) ** 2, _MOST_GROWTH))


def solved_within(hamiltonian: Hamiltonian, reach: float, count: int, residual: float) -> Solution:
    """Of a superconductor: at least `count` states, and all with |E| under `reach`."""
    shell = hamiltonian.shell
    census = Census(hamiltonian, 0.0)
    count = max(count, census.count(reach))
    while True:
        need = Demand(count, hamiltonian.orbitals, real=True).bytes_per_site * len(shell)
        check_memory(need, f"These {count} states", "Use a larger spacing, or a smaller mesh.")
        solution = solve(hamiltonian, count, census.window, residual=residual)
        furthest = float(np.abs(solution.energies).max())
        if furthest >= min(reach, BULK) or count >= hamiltonian.size:
            return solution
        count = grown(count, reach, furthest)

"""All the levels in a range of energies, for plugins: of one model, or at any phase."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from voxelize.base.arrays import Array
from voxelize.base.checks import numbers
from voxelize.base.errors import InputError, finite, positive

from ..accuracy.checks import probes
from ..model.model import Model, system_of
from ..runtime import progress
from ..runtime.threads import parallel, serial_blas
from ..solvers.sweeps.phases import SAMPLES, Twist
from ..states.eigenstates import Eigenstates
from ..states.search import Request
from ..states.within import Census, grown, solved_within

_RESIDUAL = 3e-4  # in lattice units: of the states that make a basis


def states_within(model: Model, energy: float, reach: float) -> Eigenstates:
    """All the states near an energy, and a few more. Their `warnings` are not announced.

    Args:
        model: any model.
        energy, reach: the middle and the half-width of the range, in the unit of energy.

    Returns:
        The states. They end where those of the bulk begin.
    """
    system = system_of(model)
    hamiltonian = system.hamiltonian
    centre = finite("energy", energy) / system.lattice_energy
    census = Census(hamiltonian, centre)
    count = census.count(positive("reach", reach) / system.lattice_energy) // hamiltonian.redundancy
    while True:
        states, _ = system.solve(Request(count, centre))
        furthest = float(np.abs(states.energies - energy).max())
        if furthest > reach or not states.checks["on_surface"][[0, -1]].any():
            return states
        count = grown(count, reach, furthest)


class PhaseLevels(NamedTuple):
    """The positive levels at one phase. `PhaseSweep.at` gives these."""

    energies: Array
    slopes: Array
    surface_weight: Array


class PhaseSweep:
    """The levels of a superconductor at any extra phase on some of its pairing.

    It takes three solves to make. Each phase then costs far less than one.

    Args:
        model: a finite one with a pairing, and the gapping axial or lcm.
        turned: (sites,) true where the pairing gets the phase.
        reach: the highest level that is wanted, in the unit of energy.
        kept: (sites,) if given, the lattice is cut down to those that are true. It then ends raw.
    """

    def __init__(self, model: Model, turned: Any, reach: float, kept: Any = None) -> None:
        system = system_of(model)
        hamiltonian = system.hamiltonian
        if not hamiltonian.superconducting or hamiltonian.gap_joins_copies:
            raise InputError(
                "This needs a pairing, and the gapping axial or lcm. With mdm the inner face "
                "would be a superconductor too."
            )
        if model.periods is not None:
            raise InputError("The phase of a periodic model cannot be swept. Give a finite mesh.")
        kept = np.ones(model.sites, bool) if kept is None else np.asarray(kept, bool)
        if not np.shape(turned) == kept.shape == (model.sites,) or not kept.any():
            raise InputError("Say for each site whether it is turned, and keep at least one.")
        self._unit = model.lattice_energy
        self._reach = positive("reach", reach) / self._unit
        twist = Twist(hamiltonian.on(kept), np.asarray(turned, bool)[kept])

        vectors = []
        count = 0
        for k, phase in enumerate(SAMPLES):
            with progress.within(f"Phase {k + 1} of {len(SAMPLES)}"):
                solution = solved_within(twist.at(phase), self._reach, count, _RESIDUAL)
            count = len(solution.energies)
            vectors.append(twist.real_vectors(solution))
            del solution
        with serial_blas():
            self._projected = twist.projected(vectors)
            layer = probes(hamiltonian, system.recipe.scheme.width)[0, kept]
            self._layer = self._projected.of_diagonal(np.repeat(layer, hamiltonian.orbitals))

    def at(self, phases: Any) -> list[PhaseLevels]:
        """The levels within reach.

        Args:
            phases: in radians.

        Returns:
            For each phase, the positive `energies` in ascending order, the `slopes` dE/dφ, and each
            level's `surface_weight`.
        """
        with serial_blas():
            return parallel(self._levels, numbers("phases", phases))

    def _levels(self, phase: float) -> PhaseLevels:
        low = self._projected.low(Twist.weights(phase), reach=self._reach).true()
        upper = np.flatnonzero(low.energies > 0)
        upper = upper[np.argsort(low.energies[upper], kind="stable")]
        slopes = low.means(self._projected.matrix(Twist.slopes(phase)))[upper]
        weights = low.means(self._layer)[upper]
        return PhaseLevels(self._unit * low.energies[upper], self._unit * slopes, weights)

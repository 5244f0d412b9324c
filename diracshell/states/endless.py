"""The gap of an endless structure, and the Majorana number of a wire, with their checks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gapping.hamiltonian import Hamiltonian
from voxelize import InputError
from voxelize.base.arrays import Array

from ..accuracy.checks import ON_SURFACE, kinetic_energies, probes
from ..accuracy.window import spacing_for
from ..solvers.parity import parity
from ..solvers.sweeps.bloch import Family
from ..solvers.sweeps.gap import LEAST_GAP, least_energy

_LEAKS = 2.0  # a normal surface's gap of under so many times its leak may be that alone


class LeastGap(NamedTuple):
    """The least |E| of all the bands at all wave vectors.

    Attributes:
        energy: that, in the unit of energy.
        momentum: where it lies, per unit of the mesh: a number for a lead, and otherwise a vector.
        resolution: the energy under which a gap cannot be told from none.
        leak: that under which it may be the doing of the inner face, or of an opposite one.
        warnings: what limits its accuracy.
    """

    energy: float
    momentum: Array
    resolution: float
    leak: float
    warnings: list[str]


class Endless(NamedTuple):
    """A Hamiltonian on a periodic shell, with the lattice's unit of energy and the wall's width.

    `hybridisation` is the gap that the coupling of opposite faces may open, in lattice units.
    """

    hamiltonian: Hamiltonian
    unit: float
    wall_width: float
    hybridisation: float = 0.0

    def gap(self, reciprocal: Array) -> LeastGap:
        """`reciprocal` takes the phases over the periods to the user's wave vector."""
        energy, phases, error, density, floor = least_energy(Family(self.hamiltonian))
        layer, leak, potential = probes(self.hamiltonian, self.wall_width) @ density
        kinetic = float(kinetic_energies(self.hamiltonian, np.array(energy), potential))
        messages = []
        if layer < ON_SURFACE:
            messages.append(
                "The state at the gap belongs to the inner face or the bulk, not to the surface. "
                "Use a finer spacing, or the gapping axial."
            )
        elif finer := spacing_for(kinetic, self.hamiltonian.shell.spacing):
            messages.append(
                f"The state at the gap is outside the trusted window. A spacing of {finer:g} "
                "would do."
            )
        if floor is not None:
            messages.append(
                "The bands lie near this gap over so much of the zone that a narrow dip cannot be "
                f"ruled out. The gap is at least {self.unit * floor:.2g}."
            )
        leak += self.hybridisation
        energies = self.unit * np.array([abs(energy), LEAST_GAP + error, _LEAKS * leak])
        gap, resolution, leaked = energies.tolist()
        return LeastGap(gap, phases @ reciprocal, resolution, leaked, messages)

    def majorana_number(self) -> int:
        """The product of the ground state's fermion parities at the zone's centre and edge."""
        family = Family(self.hamiltonian)
        is_wire = len(family.widths) == 1
        if not is_wire or not self.hamiltonian.superconducting or self.hamiltonian.gap_joins_copies:
            raise InputError(
                "A Majorana number needs a wire with a pairing, and the gapping axial or lcm. With "
                "mdm it would count the inner face too."
            )

        # The phase is put on the links that go round, so that the matrix keeps its symmetry.
        numbers = []
        for phase in (0.0, np.pi):
            gauge = np.exp(1j * phase * self.hamiltonian.shell.cells @ family.dual[0])
            gauge = np.repeat(gauge, self.hamiltonian.orbitals)
            matrix = family.at(np.array([phase])).sparse()
            numbers.append(parity(matrix.multiply(gauge[:, None]).multiply(gauge.conj()).tocsr()))
        return numbers[0] * numbers[1]

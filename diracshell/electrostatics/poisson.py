"""Poisson's equation with the Thomas-Fermi charge of one Dirac cone, by Newton's method.

    ∇·(ε∇φ) = (e/ε₀)(n - n₀) δ(surface) - (e/ε₀) Σ q δ(r - r_q)
    n = μ|μ|/(4π ħ²v²),   μ = doping + eφ,   and n₀ is n at φ = 0.

The Jacobian is the stiffness matrix plus the quantum capacitance on the surface, so it is positive
definite. In three dimensions each step is solved inexactly by `multigrid`, and else directly.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from voxelize.base.arrays import Array

from ..linalg.factors import factorised
from ..physics.units import Units
from ..runtime import progress
from ..runtime.errors import ConvergenceError
from .elements import FREE, Elements
from .fixed_charges import smeared_charges
from .multigrid import Multigrid, Preconditioner

MEV = 1e3  # e times one volt
_CHARGE_OVER_EPSILON = 1.602176634e-19 / 8.8541878128e-12  # e/ε₀, in V m

_HIGHEST = 200.0  # meV: about the most that a surface state's Fermi level gets
_TYPICAL = 50.0  # meV: the Fermi level whose quantum capacitance the first step takes
_LEAST = 1e-6  # meV: likewise, the least that any step takes
_METALLIC = 1e8  # meV: likewise for a perfect conductor, whose screening length is then 1e-6 nm
_TOLERANCE = 2e-3  # of the largest φ on the surface: the last step, which leaves under 1e-4 of it
_IMBALANCE = 5e-4  # of the sample's charge: what Gauss's law may then lack
_ROUNDING = 1e-9  # of all the charges: likewise, for a sample that has none
_MOST_STEPS = 60
_RENEWAL = 5  # steps that one preconditioner serves
_INEXACT = 0.03  # the residual of each step's linear solve
_EXACT = 1e-5  # that of a linear response


def density(fermi_level: Array | float, units: Units) -> Array:
    """n, in electrons per area."""
    return np.asarray(fermi_level * np.abs(fermi_level) / (4 * np.pi * units.energy**2))


def _coupling(units: Units) -> float:
    assert units.metres
    return _CHARGE_OVER_EPSILON / units.metres


def _quantum_capacitance(fermi_level: Array | float, units: Units) -> Array:
    """e² dn/dμ over ε₀, which is an inverse length."""
    slope = np.maximum(np.abs(fermi_level), _LEAST) / (2 * np.pi * units.energy**2)
    return np.asarray(_coupling(units) * MEV * slope)


def screening_length(permittivity: float, units: Units) -> float:
    """Thomas and Fermi's, with the Fermi level as high as a surface state's gets."""
    return float(permittivity / _quantum_capacitance(_HIGHEST, units))


class Poisson:
    """The equations on some elements. A potential is (n,) volts on their nodes.

    Attributes:
        coupling: e/ε₀, in volts times the mesh's unit.
    """

    def __init__(self, elements: Elements, units: Units) -> None:
        self.elements = elements
        self.units = units
        self.coupling = _coupling(units)
        self._free = np.flatnonzero(elements.holders == FREE)
        self._stiffness = elements.stiffness[self._free][:, self._free]
        self._trace = elements.trace[:, self._free]
        places, charges = smeared_charges(elements.space)
        self._load = self.coupling * elements.at(places).T @ charges

    def _capacitances(self, fermi_level: Array | float) -> Array:
        """(q,) the quantum capacitance of each point's area, over ε₀."""
        return np.asarray(_quantum_capacitance(fermi_level, self.units) * self.elements.areas)

    def _on_surface(self, capacitances: Array) -> Any:
        return (self._trace.T @ self._trace.multiply(capacitances[:, None])).tocsr()

    @cached_property
    def _multigrid(self) -> Multigrid | None:
        if len(self.elements.mesh.grid.axes) < 3 or not find_spec("pyamg"):
            return None
        linear = self.elements.linear_stiffness()[self._free][:, self._free]
        typical = self._on_surface(self._capacitances(_TYPICAL))
        slivers = np.flatnonzero(self.elements.is_in_sliver[self._free])
        return Multigrid(self._stiffness, linear, typical, slivers)

    def _solver(
        self, capacitances: Array, tolerance: float, precondition: Preconditioner | None
    ) -> tuple[Callable[[Array], Array], Preconditioner | None]:
        """For the Jacobian. Its preconditioner is returned too, and is made if none is given."""
        on_surface = self._on_surface(capacitances)
        if not self._multigrid:
            return factorised(self._stiffness + on_surface, pivoting=0).solve, None
        precondition = precondition or self._multigrid.preconditioner(on_surface)
        solver = partial(self._multigrid.solved, on_surface, precondition, tolerance=tolerance)
        return solver, precondition

    def _with_electrodes(self, potentials: Array) -> Array:
        holders = self.elements.holders
        return np.asarray(np.r_[potentials, 0.0][holders])

    def solved(self, potentials: Array, doping: Array) -> Array:
        """The self-consistent potential, for those of the electrodes and the doping (q,) in meV."""
        elements, units = self.elements, self.units
        weights = self.coupling * elements.areas
        neutral = density(doping, units)
        potential = self._with_electrodes(potentials)
        floor = _ROUNDING * (np.abs(elements.stiffness @ potential) + np.abs(self._load)).sum()
        on_surface, is_settled = np.zeros(len(doping)), False

        # Each step linearises the density `around` some Fermi levels, with the slope at `tangent`.
        around, tangent = doping, np.hypot(doping, _TYPICAL)
        kept = self._multigrid.typical if self._multigrid else None
        for step in range(_MOST_STEPS):
            progress.report("Gates", 0)
            capacitances = self._capacitances(tangent)
            charges = weights * (density(around, units) - neutral)
            charges += capacitances * (on_surface + (doping - around) / MEV)
            residual = self._load - elements.stiffness @ potential - elements.trace.T @ charges
            residual = residual[self._free]
            if is_settled and abs(residual.sum()) <= _IMBALANCE * np.abs(charges).sum() + floor:
                return potential

            is_stale = step % _RENEWAL == 1
            solver, kept = self._solver(capacitances, _INEXACT, None if is_stale else kept)
            potential[self._free] += solver(residual)
            change = elements.trace @ potential - on_surface
            on_surface += change
            if not np.isfinite(on_surface).all():
                break
            is_settled = step > 1 and np.abs(change).max() <= _TOLERANCE * np.abs(on_surface).max()
            around = tangent = doping + MEV * on_surface
            if not step:
                # Unless the quantum capacitance rules, it has the charge far better than φ.
                found = neutral + (charges + capacitances * change) / weights.clip(1e-300)
                around = tangent = np.sign(found) * np.sqrt(np.abs(found) / density(1.0, units))
        raise ConvergenceError(
            f"The gates' self-consistent loop did not converge in {step + 1} steps of Newton's "
            "method. Check that the voltages are in volts, the doping in meV, and the lengths in "
            "the model's unit."
        )

    def electrode_charges(self, potential: Array) -> Array:
        """(n,) what each node holds, in units of e. It is zero but on an electrode."""
        reactions = (self.elements.stiffness @ potential - self._load) / self.coupling
        return np.where(self.elements.holders == FREE, 0.0, reactions)

    def responses(self, fermi_level: Array | None) -> tuple[Array, Array]:
        """To one volt on each electrode in turn, and last on the sample.

        Args:
            fermi_level: (q,) about which they are linear. None stands for a perfect conductor.

        Returns:
            The potentials (conductors, n), and the charges (conductors, q) on the sample.
        """
        elements = self.elements
        capacitances = self._capacitances(_METALLIC if fermi_level is None else fermi_level)
        solver = self._solver(capacitances, _EXACT, None)[0]
        potentials, charges = [], []
        for *volts, own in np.eye(len(elements.space.stack.electrodes) + 1):
            potential = self._with_electrodes(np.array(volts))
            potential[elements.trace.indices] = own  # the solution for a conductor, on its nodes
            potential[self._free] += solver(-(elements.stiffness @ potential)[self._free])
            potentials.append(potential)
            charges.append(capacitances * (own - elements.trace @ potential) / self.coupling)
        return np.array(potentials), np.array(charges)

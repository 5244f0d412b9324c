"""Random waves with energies near zero, from one damped Chebyshev recurrence.

The recurrence (1 + g) U' = 2 (H/norm) U - (1 - g) U_ is a wave equation. With U₀ = 0 and U₁ = v,
the sum of sin(nθ) Uₙ is (G - G†) v at E = norm · cos θ, where G has the loss Γ = 2 g · norm. That
is a mixture of the waves which the lossy system holds at E. `tapers` averages it over a band.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gapping.hamiltonian import Hamiltonian
from gapping.matrices import expand
from gapping.parts import Coupling
from voxelize.base.arrays import Array

from ...runtime import progress
from ...runtime.errors import ConvergenceError
from ...runtime.threads import parallel
from ..operator import Operator
from .tapers import TAPERS, plan

_PANEL_BYTES = 32  # of one row. It is fixed, so that the waves do not depend on the CPU
_UNIT_NOISE = math.sqrt(6)  # gives each orbital a mean square of 1, from two uniform numbers

_NORM_GROWTH = 1.05  # the Lanczos bound may be a little low, and the recurrence has no room for it
_ATTEMPTS = 4
_BLOWN_UP = 10.0  # times the steps, which no stable recurrence from numbers under 1 can reach


class Loss(NamedTuple):
    """A term -iΓ/2, in lattice units: Γ is `rates` times a projector on each of some sites."""

    sites: Array
    rates: Array
    projectors: Array  # (sites, orbitals, orbitals)


@dataclass(frozen=True, eq=False)
class Waves:
    """Vectors on all sites, as the kernel has summed them."""

    tables: list[Array]  # each (sites, 2, sums, 2 · orbitals, lanes)

    @property
    def count(self) -> int:
        return sum(2 * table.shape[2] * table.shape[4] for table in self.tables)

    @property
    def orbitals(self) -> int:
        return int(self.tables[0].shape[3] // 2)

    def on(self, sites: Array) -> Array:
        """(orbitals · sites, count) in double precision."""
        _, _, sums, _, lanes = self.tables[0].shape
        values = np.empty((len(sites), self.orbitals, len(self.tables), 2, sums, lanes), complex)
        for k, table in enumerate(self.tables):
            part = np.moveaxis(table[sites], 3, 1)
            values[:, :, k].real = part[:, ::2]
            values[:, :, k].imag = part[:, 1::2]
        return values.reshape(-1, self.count)


def lanes_of(dtype: type) -> int:
    return _PANEL_BYTES // np.dtype(dtype).itemsize


class Recurrence:
    """Sums of Uₙ v for a Hamiltonian with losses.

    Attributes:
        norm: a bound on |E|.
    """

    def __init__(self, hamiltonian: Hamiltonian, losses: list[Loss]) -> None:
        self._hamiltonian = hamiltonian
        self._losses = losses
        self._set_norm(Operator(hamiltonian, real_form=False).norm)

    def _set_norm(self, norm: float) -> None:
        self.norm = norm
        damping = []
        for sites, rates, projectors in self._losses:
            rate = rates / (2 * norm)
            for matrix, values in expand(projectors):
                amplitude = np.zeros(len(self._hamiltonian.shell))
                amplitude[sites] = values * rate / (1 + rate)
                damping.append(Coupling(matrix, amplitude))
        self.operator = Operator(self._hamiltonian, real_form=False, damping=tuple(damping))

    def _run(self, pairs: list[tuple[Array, Array]], tables: list[Array], weights: Array) -> bool:
        """Add weights (steps, sums) times each Uₙ to the tables. False if they have blown up."""
        steps = [(2 / self.norm, -1.0, *row) for row in weights]
        self.operator.recur(pairs, steps, into=tables, watch=_report)
        return all(np.abs(x).max() < _BLOWN_UP * self.norm * len(steps) for x, _ in pairs)

    def _started(
        self, panels: list[Array], sums: int
    ) -> tuple[list[tuple[Array, Array]], list[Array]]:
        """The pairs U₁ and U₀, and a table for each. Its first sum is for the kernel's own use."""
        operator = self.operator
        _, rows, lanes = panels[0].shape
        dtype = panels[0].dtype
        tables = [np.zeros((operator.sites, 2, 1 + sums, rows, lanes), dtype) for _ in panels]
        return [(panel, operator.panel(dtype, lanes)) for panel in panels], tables

    def sums(self, panels: list[Array], weights: Array) -> Waves:
        """Σ weights[n - 1, k] Uₙ for each k. The panels are used up.

        An even k must weigh the odd n alone, and an odd k the even n.
        """
        pairs, tables = self._started(panels, weights.shape[1] // 2)
        if not self._run(pairs, tables, _by_step(np.ones(len(weights)), weights)):
            raise _unbounded()
        return Waves([table[:, :, 1:] for table in tables])

    def waves(self, seeded: Array, count: int, edge: float, accuracy: float, dtype: type) -> Waves:
        """At least `count` random waves with |E| < `edge`, from noise on the sites `seeded`.

        Args:
            seeded: (sites,) true or false.
            accuracy: the amplitude that is left of a state far beyond the edge.
        """
        lanes = lanes_of(dtype)
        draws = range(math.ceil(count / TAPERS / lanes))
        for _ in range(_ATTEMPTS):
            panels = parallel(lambda k: self.operator.noise(dtype, [k], lanes), draws)
            for panel in panels:
                panel[:-1] *= dtype(_UNIT_NOISE) * seeded[:, None, None]

            pulse, early, late = plan(edge, self.norm, accuracy)
            pairs, tables = self._started(panels, TAPERS // 2)
            self._run(pairs, tables, _by_step(pulse, early))
            for (x, y), table in zip(pairs, tables, strict=True):
                x[:-1] = table[:, 0, 0]
                y[:-1] = table[:, 1, 0]
            if self._run(pairs, tables, _by_step(np.count_nonzero(late, axis=1) > 0, late)):
                return Waves([table[:, :, 1:] for table in tables])
            self._set_norm(_NORM_GROWTH * self.norm)
        raise _unbounded()


def _by_step(first: Array, weights: Array) -> Array:
    """Each step's weights for the sums of its own parity, after one that says whether to add."""
    odd = np.arange(len(weights))[:, None] % 2
    return np.column_stack([first, np.where(odd, weights[:, 1::2], weights[:, ::2])])


def _unbounded() -> ConvergenceError:
    return ConvergenceError("The recurrence for the resolvent does not stay bounded.")


def _report(fraction: float) -> None:
    progress.report("Filtering waves", fraction)

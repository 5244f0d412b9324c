"""Solves that share their work, as the points of a sweep can.

States change smoothly with H. A point that is solved in full becomes an anchor, and the states of
any other are sought among those of the nearest anchors. They count only if their residuals with the
true H are small, and if no level can have come in unseen. Otherwise they are the start of a solve.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from gapping.hamiltonian import Hamiltonian
from gapping.parts import ONSITE
from voxelize.base.arrays import Array
from voxelize.base.limits import free_memory

from .eigen import Problem, solved
from .operator import Operator
from .packing import pack
from .prediction import predicted
from .ritz import Subspace
from .schedule import SINGLE_TARGET
from .solution import Block, Solution

LEAST_POINTS = 4  # with fewer, the anchors' sharper solves are not paid back

_NEAREST = 5  # anchors, among whose states a point's are sought
_MOST_ANCHORS = 32
_SHARE_OF_MEMORY = 0.25  # of what is free, for all anchors
_MARGIN = 1.5  # an anchor's states, over the wanted ones
_LEAST_MARGIN = 12  # states, so that a cluster which the wanted ones cut is held whole
_SPARES = 4  # states that are predicted beyond the wanted ones
_WAVE_NUMBER = 0.5  # the largest that is trusted, in lattice units
_WALL = 1.5  # steps to either side: links count where the cone's weight is
_COMMUTING = 2  # terms that may add up in full. Dirac matrices add in squares
_SHARPER = 3.0  # an anchor's residuals, than the target: interpolation magnifies them


def halvings(count: int) -> Array:
    """For each of so many points in a row, how often the row is halved before it is an end."""
    stages = np.zeros(count, int)
    spans = [(0, count - 1)]
    for low, high in spans:  # the list grows on the way
        if high - low > 1:
            middle = (low + high) // 2
            stages[middle] = 1 + max(stages[low], stages[high])
            spans += [(low, middle), (middle, high)]
    return stages


class Symbol:
    """What H does to a long wave on each site: its terms of order 1, and of order k."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._sites = len(hamiltonian.shell)
        self._rows: dict[Hashable, Array] = {}
        is_wall = np.abs(hamiltonian.shell.distances) < _WALL
        for c in hamiltonian.couplings:
            if c.offset == ONSITE:
                self._add(None, c.matrix, c.amplitude)
                continue
            amplitude = c.amplitude * is_wall
            self._add(None, c.matrix + c.matrix.conj().T, amplitude)
            for axis in np.flatnonzero(c.offset).tolist():
                slope = _WAVE_NUMBER * c.offset[axis] * amplitude
                self._add(axis, c.matrix - c.matrix.conj().T, slope)

    def _add(self, axis: int | None, matrix: Array, amplitude: Array) -> None:
        if size := np.abs(matrix).sum(axis=1).max():
            key = axis, (np.asarray(matrix / size, complex) + 0).tobytes()
            self._rows[key] = self._rows.get(key, 0) + np.asarray(size * amplitude, np.float32)

    def apart(self, other: Symbol) -> Array:
        """(n,) about how far a level on each site may move, from the one H to the other."""
        squares = np.zeros(self._sites, np.float32)
        for key in self._rows | other._rows:
            squares += (self._rows.get(key, 0) - other._rows.get(key, 0)) ** 2
        return np.sqrt(_COMMUTING * squares)


@dataclass(frozen=True, eq=False)
class _Anchor:
    """A point that was solved in full.

    Attributes:
        vectors: (unknowns, states) in single precision, and real in the real form.
        reach: the |E| under which they are all the states that there are.
        edge: of the solver's last filter.
    """

    kind: Hashable
    symbol: Symbol
    vectors: Array
    reach: float
    edge: float


class Nearby:
    """The anchors of one shell.

    Attributes:
        solves: how many points were solved in full.
    """

    def __init__(self) -> None:
        self._anchors: list[_Anchor] = []
        self.solves = 0

    def solved(self, problem: Problem) -> Solution:
        """The same as `eigen.solved` gives, to within the residual."""
        if problem.is_tiny or problem.target < _SHARPER * SINGLE_TARGET:
            self.solves += 1
            return solved(problem)
        hamiltonian = problem.hamiltonian
        operator = Operator(hamiltonian)
        form = None if operator.basis is None else operator.basis.tobytes()
        kind = hamiltonian.shell, hamiltonian.orbitals, form
        symbol = Symbol(hamiltonian)
        outcome = self._from_anchors(problem, operator, kind, symbol)
        if isinstance(outcome, Solution):
            return outcome

        self.solves += 1
        sharper = replace(problem, target=problem.target / _SHARPER)
        spares = max(_LEAST_MARGIN, 2 * math.ceil((_MARGIN - 1) * problem.count / 2))
        solution = solved(sharper, outcome, spares=spares, operator=operator)
        vectors = solution.columns.astype(np.complex64)
        if operator.real:
            vectors = vectors.view(np.float32)
        self._keep(_Anchor(kind, symbol, vectors, solution.reach, solution.edge))
        return solution.first(problem.count)

    def _keep(self, anchor: _Anchor) -> None:
        """The one that was used longest ago makes room."""
        self._anchors.append(anchor)
        held = sum(own.vectors.nbytes for own in self._anchors)
        if len(self._anchors) > _MOST_ANCHORS or held > _SHARE_OF_MEMORY * free_memory():
            del self._anchors[0]

    def _from_anchors(
        self, problem: Problem, operator: Operator, kind: Hashable, symbol: Symbol
    ) -> Solution | Block | None:
        """The solution, or else a start, or else nothing."""
        changes = {
            own: symbol.apart(own.symbol)
            for own in self._anchors
            if own.kind == kind and own.vectors.shape[1] >= problem.count + _SPARES
        }
        near = sorted(changes, key=lambda own: changes[own].max())[:_NEAREST]
        if not near:
            return None
        self._anchors.sort(key=near.__contains__)
        edge = near[0].edge
        count = problem.count + problem.count % 2 if operator.real else problem.count
        groups = [own.vectors for own in near]
        panels = predicted(
            problem.hamiltonian, operator, groups, changes[near[-1]], edge, count + _SPARES
        )
        subspace = Subspace(operator, panels)
        ritz = subspace.ritz(count)
        if ritz is None or len(ritz.energies) < count + 2:
            return None

        # A state that an anchor lacks can have come in only as far as H has changed.
        reach = max(own.reach - changes[own].max() for own in near)
        is_whole = ritz.top(count) < reach and not ritz.may_hide(count, edge)
        if is_whole and ritz.residuals[:count].max() <= problem.target:
            columns = subspace.vectors(ritz, count)
            wanted = ritz.energies[:count], ritz.residuals[:count]
            return Solution(
                *wanted, columns, operator.basis, operator.products, complete_below=reach
            )
        packed = pack(ritz, count, 0, edge, real=operator.real, seed=problem.seed)
        levels = np.abs(ritz.energies[:count])
        panels = subspace.combined(packed.coefficients)
        return Block(panels, edge, levels, ritz.residuals[:count], packed.lanes)

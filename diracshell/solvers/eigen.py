"""The states nearest an energy: the choice of method, and of its start."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gapping.hamiltonian import Hamiltonian

from ..runtime import progress
from ..runtime.threads import serial_blas
from .iteration import Iteration
from .memory import block_size
from .operator import Operator
from .schedule import Window
from .solution import Block, Solution
from .stiff import STIFF_NORM, start_softly
from .transfer import Interpolation, Transfer

# LAPACK does the whole job on so few unknowns, or on so few for each vector of the block.
_DENSE_UNKNOWNS = 600
_DENSE_UNKNOWNS_PER_VECTOR = 8

# Of the filter's edge. An energy's error goes as the square of its residual.
_DEFAULT_RESIDUAL = 1e-4


class Coarser(NamedTuple):
    """The same Hamiltonian on a coarser shell, the way from there, and the way further down."""

    hamiltonian: Hamiltonian
    transfer: Transfer
    further: Coarsen


Coarsen = Callable[[int, float], Coarser | None]  # for so many states near an energy


@dataclass(frozen=True)
class Problem:
    """At least the `count` states nearest zero of a Hamiltonian that was shifted by `energy`.

    Attributes:
        target: the largest residual.
        window, seed, coarsen: as for `solve`.
    """

    hamiltonian: Hamiltonian
    energy: float
    count: int
    window: Window
    target: float
    seed: int
    coarsen: Coarsen | None

    @property
    def is_tiny(self) -> bool:
        most = max(_DENSE_UNKNOWNS, _DENSE_UNKNOWNS_PER_VECTOR * block_size(self.count))
        return self.hamiltonian.size <= most


Method = Callable[[Problem], Solution]


def solved(
    problem: Problem,
    start: Block | None = None,
    *,
    keep_block: bool = False,
    spares: int = 0,
    operator: Operator | None = None,
) -> Solution:
    """A problem's states, and some `spares` beyond them that need not have converged.

    Args:
        start: vectors near the answer. With none, a large problem is first solved coarsely.
        keep_block: whether the solution is to hold its `block`.
        operator: that of the problem, if the caller has made it.
    """
    if problem.is_tiny:
        return _dense(problem.hamiltonian, problem.count)
    operator = operator or Operator(problem.hamiltonian)
    if operator.norm > STIFF_NORM:
        iteration = _fresh(problem, operator)
        start_softly(iteration, problem.hamiltonian, problem.window, problem.target, problem.seed)
    else:
        iteration = _started(problem, operator, start)
    return iteration.run(problem.target, keep_block=keep_block, spares=spares)


def solve(
    hamiltonian: Hamiltonian,
    count: int,
    window: Window,
    *,
    energy: float = 0.0,
    residual: float | None = None,
    seed: int = 0,
    coarsen: Coarsen | None = None,
    method: Method = solved,
) -> Solution:
    """At least the `count` states nearest `energy`, in lattice units.

    Args:
        window: a guess at the distance from `energy` within which so many states lie.
        residual: the largest |H v - E v|. By default 1e-4 of the window of the whole block.
        seed: of the random start.
        coarsen: gives the same Hamiltonian on a coarser shell, if there is one.
        method: `solved`, or what stands in for it.
    """
    target = residual or _DEFAULT_RESIDUAL * window(2 * block_size(count))
    problem = Problem(hamiltonian.shifted(energy), energy, count, window, target, seed, coarsen)
    with nullcontext() if problem.is_tiny else serial_blas():
        solution = method(problem)
    return replace(solution, energies=solution.energies + energy)


def _fresh(problem: Problem, operator: Operator) -> Iteration:
    iteration = Iteration(operator, problem.count, problem.window, problem.seed)
    iteration.schedule.aim_at(problem.target)
    return iteration


def _started(problem: Problem, operator: Operator, start: Block | None) -> Iteration:
    """An iteration that has taken over a start, or a coarser lattice's, if that lacks no state."""
    if not (start and start.panels):  # a second try finds the first one's start used up
        start = _coarse_start(problem, operator)
    if start and start.panels[0].shape[1] == operator.rows:  # both are real, or neither
        iteration = _fresh(problem, operator)
        if iteration.start_from(start, problem.target):
            return iteration
    return _fresh(problem, operator)


def _coarse_start(problem: Problem, fine: Operator) -> Block | None:
    states = 2 * block_size(problem.count)
    if not (coarser := problem.coarsen and problem.coarsen(states, problem.energy)):
        return None
    ratio = coarser.transfer.ratio
    coarse = replace(
        problem,
        hamiltonian=coarser.hamiltonian.shifted(ratio * problem.energy),
        energy=ratio * problem.energy,
        window=lambda count: ratio * problem.window(count),
        target=_DEFAULT_RESIDUAL * ratio * problem.window(states),
        coarsen=coarser.further,
    )
    operator = Operator(coarse.hamiltonian)
    if operator.real != fine.real:
        return None
    with progress.within("On a coarser lattice"):
        solution = solved(coarse, keep_block=True, operator=operator)
    fine.products += round(solution.products / ratio**2)
    block = solution.block
    return block and block.moved(Interpolation(coarser.transfer, block.panels[0]))


def _dense(hamiltonian: Hamiltonian, count: int) -> Solution:
    matrix = hamiltonian.sparse()
    energies, vectors = np.linalg.eigh(matrix.toarray())
    nearest = np.argsort(np.abs(energies), kind="stable")[:count]
    energies = energies[nearest]
    vectors = vectors[:, nearest]
    residuals = np.linalg.norm(matrix @ vectors - vectors * energies, axis=0)
    return Solution(energies, residuals, vectors, None)

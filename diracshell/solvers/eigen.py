"""The states nearest an energy: the choice of method, and of its start."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gapping.hamiltonian import Hamiltonian
from voxelize.base.arrays import Array

from ..runtime.threads import serial_blas
from .iteration import Iteration
from .memory import block_size
from .operator import Operator
from .schedule import Window
from .solution import Solution

# LAPACK does the whole job on so few unknowns, or on so few for each vector of the block.
_DENSE_UNKNOWNS = 600
_DENSE_UNKNOWNS_PER_VECTOR = 8

# Of the filter's edge. An energy's error goes as the square of its residual.
_DEFAULT_RESIDUAL = 1e-4

_STIFF_NORM = 40.0  # above it a softened model is solved first; the plain lattice has 7
_SOFT_NORM = 14.0  # on each site of that softened model
_SOFT_RESIDUAL = 2e-3  # of the edge: about as far as its states are from the true ones


def solve(
    hamiltonian: Hamiltonian,
    count: int,
    window: Window,
    *,
    energy: float = 0.0,
    residual: float | None = None,
    seed: int = 0,
    start: list[Array] | None = None,
    keep_block: bool = False,
) -> Solution:
    """At least the `count` states nearest `energy`, in lattice units.

    Args:
        window: a guess at the distance from `energy` within which so many states lie.
        residual: the largest |H v - E v|. By default 1e-4 of the window of the whole block.
        seed: of the random start.
        start: panels near the answer, such as a coarser solution's `block` moved to this shell.
        keep_block: whether the solution is to hold its `block`.
    """
    shifted = hamiltonian.shifted(energy)
    if hamiltonian.size <= max(_DENSE_UNKNOWNS, _DENSE_UNKNOWNS_PER_VECTOR * block_size(count)):
        solution = _dense(shifted, count)
    else:
        with serial_blas():
            iteration = Iteration(Operator(shifted), count, window, seed)
            residual = residual or _DEFAULT_RESIDUAL * iteration.schedule.edge
            if iteration.schedule.norm > _STIFF_NORM:
                _start_softly(iteration, shifted, window, seed)
            elif start and start[0].shape[1] == iteration.operator.rows:
                iteration.start_from(start)
            solution = iteration.run(residual, keep_block=keep_block)
    return replace(solution, energies=solution.energies + energy)


def _dense(hamiltonian: Hamiltonian, count: int) -> Solution:
    matrix = hamiltonian.sparse()
    energies, vectors = np.linalg.eigh(matrix.toarray())
    nearest = np.argsort(np.abs(energies), kind="stable")[:count]
    energies = energies[nearest]
    vectors = vectors[:, nearest]
    residuals = np.linalg.norm(matrix @ vectors - vectors * energies, axis=0)
    return Solution(energies, residuals, vectors, None)


def _start_softly(
    iteration: Iteration, hamiltonian: Hamiltonian, window: Window, seed: int
) -> None:
    """Start a stiff problem from the states of D H D, where D scales the stiff sites down.

    Those solve H v = E D⁻² v. That is nearly the true problem, as little weight is on stiff
    sites, and by Sylvester's law of inertia it cannot lack a state that the true one has.
    """
    stiffness = hamiltonian.onsite_norms(hamiltonian.couplings)
    factor = np.sqrt(_SOFT_NORM / np.maximum(stiffness, _SOFT_NORM))
    operator = Operator(hamiltonian.scaled(factor))
    soft = Iteration(operator, iteration.count, window, seed, "Solving a softened model")
    if soft.schedule.norm >= iteration.schedule.norm / 2:
        return  # the stiffness is not on the sites, so a second solve would not pay
    subspace, _ = soft.converge(_SOFT_RESIDUAL * soft.schedule.edge)
    for panel in subspace.panels:
        panel[:-1] *= factor[:, None, None]
    iteration.follow(soft, subspace.panels)

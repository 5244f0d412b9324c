"""Conjugate gradients for quadratic elements, with a low-order refined multigrid preconditioner.

A graded grid has very flat cells, on which multigrid stalls for quadratic elements. Linear ones on
the same nodes are spectrally equivalent, and on a grid they are the seven-point Laplacian. That is
what classical algebraic multigrid is made for, so its V-cycle is the preconditioner.

That equivalence fails on the slivers that a cut leaves. Their nodes are solved for exactly, before
and after the V-cycle, as in a multiplicative Schwarz method.

The quantum capacitance changes with each Newton step. It is lumped, and only its Galerkin products
are made anew: the interpolation is that for a typical one.

Source: pyamg's `ruge_stuben_solver`, after Trottenberg, Oosterlee and Schüller, Multigrid (2001).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from voxelize.base.arrays import Array

from ..linalg.factors import factorised
from ..runtime.errors import ConvergenceError

Solver = Callable[[Array, float], Array]  # from a right-hand side and a relative tolerance

_COARSEST = 300  # unknowns, which are solved directly
_MOST_ITERATIONS = 1000


class Multigrid:
    """For the quadratic `stiffness`, its `linear` stand-in, and a typical surface matrix.

    Args:
        slivers: the indices of their nodes.
    """

    def __init__(self, stiffness: Any, linear: Any, on_surface: Any, slivers: Array) -> None:
        from pyamg import ruge_stuben_solver

        self._stiffness = stiffness
        self._slivers = slivers
        self._levels = ruge_stuben_solver(
            _narrow(linear + _lumped(on_surface)),
            strength=("classical", {"theta": 0.5, "norm": "min"}),
            CF=("RS", {"second_pass": True}),
            max_coarse=_COARSEST,
        ).levels
        self._linear = self._galerkin(linear)

    def _galerkin(self, matrix: Any) -> list[Any]:
        matrices = [matrix]
        for level in self._levels[:-1]:
            matrices.append(level.R @ (matrices[-1] @ level.P))
        return matrices

    def solver(self, on_surface: Any) -> Solver:
        """For the stiffness plus that matrix."""
        from pyamg.relaxation.relaxation import gauss_seidel

        added = self._galerkin(_lumped(on_surface))
        matrices = [_narrow(one + other) for one, other in zip(self._linear, added, strict=True)]
        coarsest = factorised(matrices[-1], pivoting=0)

        def cycle(residual: Array, depth: int = 0) -> Array:
            if depth == len(matrices) - 1:
                return np.asarray(coarsest.solve(residual))
            matrix, level = matrices[depth], self._levels[depth]
            correction = np.zeros(len(residual))
            gauss_seidel(matrix, correction, residual, sweep="forward")
            correction += level.P @ cycle(level.R @ (residual - matrix @ correction), depth + 1)
            gauss_seidel(matrix, correction, residual, sweep="backward")
            return correction

        slivers = self._slivers
        rows = self._stiffness[slivers] + on_surface[slivers]
        factors = factorised(rows[:, slivers], pivoting=0) if len(slivers) else None

        def precondition(residual: Array) -> Array:
            if factors is None:
                return cycle(residual)
            first = factors.solve(residual[slivers])
            correction = cycle(residual - rows.T @ first)
            correction[slivers] += factors.solve(residual[slivers] - rows @ correction)
            return correction

        def solved(residual: Array, tolerance: float) -> Array:
            # SciPy's would stop by the residual's own norm, which the far cells dominate.
            solution = np.zeros(len(residual))
            direction = precondition(residual)
            energy = first = residual @ direction
            for _ in range(_MOST_ITERATIONS):
                if energy <= tolerance**2 * first:
                    return solution
                image = self._stiffness @ direction + on_surface @ direction
                step = energy / (direction @ image)
                solution += step * direction
                residual = residual - step * image
                preconditioned = precondition(residual)
                energy, last = residual @ preconditioned, energy
                direction = preconditioned + energy / last * direction
            raise ConvergenceError(
                "Poisson's equation for the gates did not converge. Check the permittivities, or "
                "try another `accuracy`, which gives another grid."
            )

        return solved


def _lumped(mass: Any) -> Any:
    """By its diagonal, scaled to the same total, since a quadratic's rows may add up to zero."""
    from scipy.sparse import diags_array

    return diags_array(mass.diagonal() * (mass.sum() / mass.trace()), format="csr")


def _narrow(matrix: Any) -> Any:
    """With the 32-bit indices that pyamg needs."""
    matrix = matrix.tocsr()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix

"""Conjugate gradients for quadratic elements, with a low-order refined multigrid preconditioner.

A graded grid has very flat cells, on which multigrid stalls for quadratic elements. Linear ones on
the same nodes are spectrally equivalent, and on a grid they are the seven-point Laplacian. That is
what classical algebraic multigrid is made for, so its V-cycle is the preconditioner.

That equivalence fails on the slivers that a cut leaves. Their nodes are solved for exactly, before
and after the V-cycle, as in a multiplicative Schwarz method.

The quantum capacitance changes with the voltages. It is lumped, and only its Galerkin products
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

Preconditioner = Callable[[Array], Array]

_COARSEST = 300  # unknowns, which are solved directly
_MOST_ITERATIONS = 1000


class Multigrid:
    """For the quadratic `stiffness`, its `linear` stand-in, and a typical surface matrix.

    Args:
        slivers: the indices of their nodes.

    Attributes:
        typical: the preconditioner for that surface matrix.
    """

    def __init__(self, stiffness: Any, linear: Any, on_surface: Any, slivers: Array) -> None:
        from pyamg import ruge_stuben_solver

        self._stiffness = stiffness
        self._slivers = slivers
        levels = ruge_stuben_solver(
            _narrow(linear + _lumped(on_surface)),
            strength=("classical", {"theta": 0.5, "norm": "min"}),
            CF=("RS", {"second_pass": True}),
            max_coarse=_COARSEST,
        ).levels
        self._transfers = [(level.R, level.P) for level in levels[:-1]]
        self._linear = self._galerkin(linear)
        self.typical = self.preconditioner(on_surface)

    def _galerkin(self, matrix: Any) -> list[Any]:
        matrices = [matrix]
        for restriction, interpolation in self._transfers:
            matrices.append(restriction @ (matrices[-1] @ interpolation))
        return matrices

    def preconditioner(self, on_surface: Any) -> Preconditioner:
        """For the stiffness plus that matrix, or plus any that is not very unlike it."""
        from pyamg.relaxation.relaxation import gauss_seidel

        added = self._galerkin(_lumped(on_surface))
        matrices = [_narrow(one + other) for one, other in zip(self._linear, added, strict=True)]
        coarsest = factorised(matrices[-1], pivoting=0)

        def cycle(residual: Array, depth: int = 0) -> Array:
            if depth == len(self._transfers):
                return np.asarray(coarsest.solve(residual))
            matrix, (restriction, interpolation) = matrices[depth], self._transfers[depth]
            correction = np.zeros(len(residual))
            gauss_seidel(matrix, correction, residual, sweep="forward")
            coarse = restriction @ (residual - matrix @ correction)
            correction += interpolation @ cycle(coarse, depth + 1)
            gauss_seidel(matrix, correction, residual, sweep="backward")
            return correction

        if not len(slivers := self._slivers):
            return cycle
        rows = self._stiffness[slivers] + on_surface[slivers]
        factors = factorised(rows[:, slivers], pivoting=0)

        def with_slivers(residual: Array) -> Array:
            correction = cycle(residual - rows.T @ factors.solve(residual[slivers]))
            correction[slivers] += factors.solve(residual[slivers] - rows @ correction)
            return correction

        return with_slivers

    def solved(
        self, on_surface: Any, precondition: Preconditioner, residual: Array, tolerance: float
    ) -> Array:
        """To a relative error in the energy norm.

        SciPy's solver would stop by the residual's own norm, which the far cells dominate.
        """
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
            "Poisson's equation for the gates did not converge. Check the permittivities, or try "
            "another `accuracy`, which gives another grid."
        )


def _lumped(mass: Any) -> Any:
    """By its diagonal, scaled to the same total, since a quadratic's rows may add up to zero."""
    from scipy.sparse import diags_array

    return diags_array(mass.diagonal() * (mass.sum() / mass.trace()), format="csr")


def _narrow(matrix: Any) -> Any:
    """With the 32-bit indices that pyamg needs."""
    matrix = matrix.tocsr()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix

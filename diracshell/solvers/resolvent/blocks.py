"""Sparse matrices of dense blocks, and their LU factors."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from voxelize.base.arrays import Array

Blocks = dict[tuple[int, int], Array]  # by row and column. The pattern is symmetric


def add(total: Blocks, place: tuple[int, int], block: Array) -> None:
    total[place] = total[place] + block if place in total else block


class _Pivot(NamedTuple):
    number: int
    others: list[int]  # its neighbours that are eliminated later
    factors: Any  # of its diagonal block A
    column: Array  # the blocks under A
    row: Array  # A⁻¹ times the blocks beside it


class Factors:
    """Block Gaussian elimination, the block with the fewest neighbouring unknowns first.

    Rows are swapped only within a block. That is safe for a matrix with a definite imaginary part.

    Args:
        sizes: of the diagonal blocks. `blocks` is used up.
    """

    def __init__(self, blocks: Blocks, sizes: list[int]) -> None:
        from scipy.linalg import lu_factor, lu_solve

        starts = np.cumsum([0, *sizes])
        self._rows = [np.arange(*span) for span in itertools.pairwise(starts)]
        neighbours: dict[int, set[int]] = {k: set() for k, size in enumerate(sizes) if size}
        for first, second in blocks:
            if first != second and sizes[first] and sizes[second]:
                neighbours[first].add(second)

        self._pivots = []
        while neighbours:
            index = min(neighbours, key=lambda k: sum(sizes[other] for other in neighbours[k]))
            others = sorted(neighbours.pop(index))
            factors = lu_factor(blocks.pop((index, index)), check_finite=False)
            none = np.zeros((0, sizes[index]), complex)
            column = np.vstack([none, *(blocks.pop((other, index)) for other in others)])
            beside = np.hstack([none.T, *(blocks.pop((index, other)) for other in others)])
            row = lu_solve(factors, beside, check_finite=False) if others else beside
            self._pivots.append(_Pivot(index, others, factors, column, row))

            update = -column @ row
            ends = np.cumsum([sizes[other] for other in others])
            spans = [slice(end - sizes[k], end) for k, end in zip(others, ends, strict=True)]
            for first, down in zip(others, spans, strict=True):
                neighbours[first] |= set(others)
                neighbours[first] -= {first, index}
                for second, across in zip(others, spans, strict=True):
                    add(blocks, (first, second), update[down, across])

    def _unknowns(self, pivot: _Pivot) -> tuple[Array, Array]:
        later = [self._rows[other] for other in pivot.others]
        return self._rows[pivot.number], np.concatenate([np.zeros(0, int), *later])

    def solve(self, sides: Array) -> Array:
        """A⁻¹ times (unknowns, m)."""
        from scipy.linalg import lu_solve

        x = np.array(sides, complex)
        for pivot in self._pivots:
            own, later = self._unknowns(pivot)
            x[own] = lu_solve(pivot.factors, x[own], check_finite=False)
            x[later] -= pivot.column @ x[own]
        for pivot in reversed(self._pivots):
            own, later = self._unknowns(pivot)
            x[own] -= pivot.row @ x[later]
        return x

    def solve_adjoint(self, sides: Array) -> Array:
        """(A†)⁻¹ times (unknowns, m)."""
        from scipy.linalg import lu_solve

        x = np.array(sides, complex)
        for pivot in self._pivots:
            own, later = self._unknowns(pivot)
            x[later] -= pivot.row.conj().T @ x[own]
        for pivot in reversed(self._pivots):
            own, later = self._unknowns(pivot)
            rest = x[own] - pivot.column.conj().T @ x[later]
            x[own] = lu_solve(pivot.factors, rest, trans=2, check_finite=False)
        return x

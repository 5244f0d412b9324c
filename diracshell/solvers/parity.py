"""The fermion parity of a superconductor's ground state, from the sign of a sparse Pfaffian."""

from __future__ import annotations

from typing import Any

import numpy as np

from gapping import pauli
from voxelize.base.arrays import Array

from ..runtime.errors import ConvergenceError
from .factors import factorised

_MOST_ROUNDING = 0.1  # of a pivot, by which the two that must be opposite may differ


def _majorana_basis() -> Array:
    """(8, 8) W with W† H W imaginary. Columns 2a and 2a + 1 mix one electron with its hole."""
    conjugation = pauli("yy0").real
    root = ((1 + 1j) * np.eye(8) + (1 - 1j) * conjugation) / 2
    holes = np.abs(conjugation[:4]).argmax(axis=1)
    return np.asarray(root[:, np.column_stack([np.arange(4), holes]).ravel()])


def _site_order(matrix: Any) -> Array:
    """An order of elimination with little fill, for blocks of eight rows."""
    from scipy.sparse import csc_array, identity

    blocks = matrix.tobsr((8, 8))
    links = csc_array((np.ones(len(blocks.indices)), blocks.indices, blocks.indptr))
    dominant = links + links.shape[0] * identity(links.shape[0])
    return np.argsort(factorised(dominant).perm_c)


def parity(matrix: Any) -> int:
    """±1 for a sparse Bogoliubov-de Gennes matrix with no level at zero.

    Its sign is a convention, the same for all matrices of one size.
    """
    from scipy.sparse import identity, kron
    from scipy.sparse.linalg import splu

    size = matrix.shape[0]
    basis = kron(identity(size // 8), _majorana_basis(), format="csr")
    antisymmetric = (basis.conj().T @ matrix @ basis).imag.tocsr()

    # Moving whole pairs keeps the Pfaffian. With the rows of each pair swapped, elimination takes
    # the pivots -p and p from each, and the Pfaffian is the product of the p.
    order = (8 * _site_order(matrix)[:, None] + np.arange(8)).ravel()
    swapped = antisymmetric[order ^ 1][:, order].tocsc()
    factors = splu(swapped, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    first, second = factors.U.diagonal()[factors.perm_c].reshape(-1, 2).T
    in_order = np.array_equal(factors.perm_r, factors.perm_c)
    if not in_order or (np.abs(first + second) > _MOST_ROUNDING * np.abs(second)).any():
        raise ConvergenceError("Rounding hides the sign of the Pfaffian. Change a term slightly.")
    return int(np.prod(np.sign(second)))

"""What the eigensolver hands back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from voxelize.base.arrays import Array

_CHUNK_SITES = 512  # unpacked at a time, so that the work stays in the cache


@dataclass(frozen=True, eq=False)
class Solution:
    """Eigenpairs in lattice units, nearest the target first.

    Attributes:
        energies, residuals: (states,)
        columns: the vectors. In the real form states 2k and 2k + 1 are conjugates, so only the
            first of each pair is held, and in the basis W.
        basis: W of the real form, or None.
        products: how many vectors H was applied to.
        block: the panels that a related problem can start from.
    """

    energies: Array
    residuals: Array
    columns: Array
    basis: Array | None
    products: int = 0
    block: list[Array] | None = None

    def vectors(self, states: Array) -> Array:
        """(unknowns, len(states)) complex eigenvectors."""
        if self.basis is None:
            return self.columns[:, states]
        result = np.empty((len(self.columns), len(states)), complex)
        orbitals = len(self.basis)
        conjugation = np.where(states % 2, -1, 1)
        chunk = _CHUNK_SITES * orbitals
        for start in range(0, len(result), chunk):
            part = self.columns[start : start + chunk].take(states // 2, axis=1)
            part.imag *= conjugation
            by_site = part.reshape(-1, orbitals, len(states))
            result[start : start + chunk] = (self.basis @ by_site).reshape(part.shape)
        return result

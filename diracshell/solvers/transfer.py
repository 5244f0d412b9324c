"""Values and waves between two shells of one surface.

The cone's profile is some lattice steps wide at any spacing. So a site stands for the point of the
other lattice that has the same foot, and the same depth in steps.
"""

from __future__ import annotations

import numpy as np

from voxelize import Shell
from voxelize.base.arrays import Array
from voxelize.distance.grid import CORNERS

from ..runtime.threads import parallel

_LAYER = 0.25  # steps: the resolution at which the profile is measured
_CHUNK_SITES = 32_768  # of the fine shell at a time
_TINY = 1e-30


class Transfer:
    """Trilinear interpolation from a coarse shell to a fine one.

    Attributes:
        ratio: of the coarse spacing to the fine one.
    """

    def __init__(self, coarse: Shell, fine: Shell) -> None:
        self._coarse = coarse
        self._fine = fine
        self.ratio = coarse.spacing / fine.spacing
        self._chunks = [slice(k, k + _CHUNK_SITES) for k in range(0, len(fine), _CHUNK_SITES)]
        self._matrices = parallel(self._matrix, self._chunks)

    def _matrix(self, sites: slice) -> Array:
        from scipy.sparse import csr_array

        coarse = self._coarse
        fine = self._fine
        places = (
            fine.feet[sites] + coarse.spacing * fine.distances[sites, None] * fine.normals[sites]
        )
        cells = coarse.grid.cells(places)
        lowest = np.floor(cells)
        corners = np.column_stack([coarse.index(lowest + corner) for corner in CORNERS])
        weights = np.prod(1 - np.abs((cells - lowest)[:, None] - CORNERS), axis=2) * (corners >= 0)
        starts = len(CORNERS) * np.arange(len(cells) + 1, dtype=np.int32)
        columns = np.maximum(corners, 0).astype(np.int32).ravel()
        shape = len(cells), len(coarse)
        return csr_array((weights.astype(np.float32).ravel(), columns, starts), shape)

    def averaged(self, values: Array) -> Array:
        """On each coarse site, the mean of the fine sites' values (n,) that it stands for."""
        if not np.ndim(values):
            return values
        both = np.column_stack([values, np.ones(len(values))])
        pairs = zip(self._matrices, self._chunks, strict=True)
        sums, weights = np.sum([matrix.T @ both[sites] for matrix, sites in pairs], axis=0).T
        return np.asarray(sums / np.maximum(weights.real, _TINY))

    def moved(self, panels: list[Array]) -> list[Array]:
        """Coarse panels on the fine shell.

        Each wave is a smooth envelope times the profile, which is not smooth on the lattice. So
        only the envelope is interpolated.
        """
        depths, profile = _profile(self._coarse, panels[0])
        before, after = (
            np.exp(np.interp(shell.distances, depths, profile)).astype(np.float32)
            for shell in (self._coarse, self._fine)
        )
        return [self._moved(panel, before, after) for panel in panels]

    def _moved(self, panel: Array, before: Array, after: Array) -> Array:
        weighted = panel[:-1].reshape(len(before), -1) * before[:, None]
        squares = before**2
        moved = np.zeros((len(after) + 1, *panel.shape[1:]), panel.dtype)
        rows = moved[:-1].reshape(len(after), -1)

        def fill(chunk: int) -> None:
            matrix = self._matrices[chunk]
            sites = self._chunks[chunk]
            rows[sites] = matrix @ weighted
            rows[sites] *= (after[sites] / np.maximum(matrix @ squares, _TINY))[:, None]

        parallel(fill, range(len(self._chunks)))
        return moved


def _profile(shell: Shell, panel: Array) -> tuple[Array, Array]:
    """Depths, and the logarithm of the waves' mean amplitude at each, which peaks at 0."""
    density = np.einsum("irl,irl->i", panel[:-1], panel[:-1])
    _, layers, counts = np.unique(
        np.round(shell.distances / _LAYER), return_inverse=True, return_counts=True
    )
    means = np.bincount(layers, density) / counts
    return np.bincount(layers, shell.distances) / counts, np.log(means / means.max() + _TINY) / 2

"""Values and waves between two shells of one surface.

The cone's profile is some lattice steps wide at any spacing. So a site stands for the point of the
other lattice that has the same foot, and the same depth in steps.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from voxelize import Shell
from voxelize.base.arrays import Array
from voxelize.distance.grid import CORNERS

from ..runtime.threads import parallel

_LAYER = 0.25  # steps: the resolution at which the profile is measured
_CHUNK_SITES = 32_768  # of the fine shell at a time
_TINY = 1e-30


class Part(NamedTuple):
    sites: slice  # of the fine shell
    matrix: Any  # sparse (those sites, all coarse ones)


class Transfer:
    """Trilinear interpolation from a coarse shell to a fine one.

    Attributes:
        ratio: of the coarse spacing to the fine one.
        parts: the weights, for some fine sites at a time.
    """

    def __init__(self, coarse: Shell, fine: Shell) -> None:
        self.coarse = coarse
        self.fine = fine
        self.ratio = coarse.spacing / fine.spacing
        self.parts = parallel(self._part, range(0, len(fine), _CHUNK_SITES))

    def _part(self, start: int) -> Part:
        from scipy.sparse import csr_array

        coarse = self.coarse
        fine = self.fine
        sites = slice(start, start + _CHUNK_SITES)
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
        return Part(sites, csr_array((weights.astype(np.float32).ravel(), columns, starts), shape))

    def averaged(self, values: Array) -> Array:
        """On each coarse site, the mean of the fine sites' values (n,) that it stands for."""
        if not np.ndim(values):
            return values
        both = np.column_stack([values, np.ones(len(values))])
        sums, weights = np.sum([matrix.T @ both[sites] for sites, matrix in self.parts], axis=0).T
        return np.asarray(sums / np.maximum(weights.real, _TINY))


class Interpolation:
    """Waves between the two shells of a transfer.

    Each wave is a smooth envelope times the profile, which is not smooth on the lattice. So only
    the envelope is interpolated.

    Args:
        panel: low states on the coarse shell, which give the profile.
    """

    def __init__(self, transfer: Transfer, panel: Array) -> None:
        self.ratio = transfer.ratio
        self._parts = transfer.parts
        depths, profile = _profile(transfer.coarse, panel)
        self._before, self._after = (
            np.exp(np.interp(shell.distances, depths, profile)).astype(np.float32)[:, None]
            for shell in (transfer.coarse, transfer.fine)
        )
        for sites, matrix in self._parts:
            self._after[sites] /= np.maximum(matrix @ self._before**2, _TINY)

    def moved(self, panel: Array) -> Array:
        """A coarse panel on the fine shell."""
        fine = np.zeros((len(self._after) + 1, *panel.shape[1:]), panel.dtype)
        weighted = _rows(panel) * self._before
        rows = _rows(fine)

        def fill(part: Part) -> None:
            rows[part.sites] = self._after[part.sites] * (part.matrix @ weighted)

        parallel(fill, self._parts)
        return fine


def _rows(panel: Array) -> Array:
    """A view with one row for each site."""
    return panel[:-1].reshape(len(panel) - 1, -1)


def _profile(shell: Shell, panel: Array) -> tuple[Array, Array]:
    """Depths, and the logarithm of the waves' mean amplitude at each, which peaks at 0."""
    density = np.einsum("irl,irl->i", panel[:-1], panel[:-1])
    _, layers, counts = np.unique(
        np.round(shell.distances / _LAYER), return_inverse=True, return_counts=True
    )
    means = np.bincount(layers, density) / counts
    return np.bincount(layers, shell.distances) / counts, np.log(means / means.max() + _TINY) / 2

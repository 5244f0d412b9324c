"""The surface that a set of lattice values really holds, by marching cubes block by block."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, distinct_rows
from .grid import CORNERS, find, pack

_BLOCK = 16


def isosurface(cells: Array, values: Array, own: Array | bool = True) -> tuple[Array, Array]:
    """Vertices, in lattice indices, and outward faces of the zero set of `values` on `cells`.

    `cells` (n, 3) is sorted. Cubes that lack a corner hold no surface. Nor do those whose first
    corner is not among the cells that are marked as `own`.
    """
    from skimage.measure import marching_cubes

    values = np.where(np.abs(values) < 1e-3, 1e-3, values)  # keeps vertices off the lattice points
    keys = pack(cells)
    cubes = cells[(np.abs(values) < 2) & own]
    corners = np.column_stack([find(keys, pack(cubes + corner)) for corner in CORNERS])
    signs = values[corners] > 0
    crossed = (corners >= 0).all(axis=1) & signs.any(axis=1) & ~signs.all(axis=1)
    cubes = cubes[crossed]
    corners = corners[crossed]
    if not len(cubes):
        return np.empty((0, 3)), np.empty((0, 3), int)
    blocks = pack(cubes // _BLOCK)
    order = np.argsort(blocks, kind="stable")
    triangles = []
    for members in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
        base = cubes[members[0]] // _BLOCK * _BLOCK
        local = cubes[members] - base
        volume = np.ones((_BLOCK + 1,) * 3, np.float32)
        mask = np.zeros((_BLOCK + 1,) * 3, bool)
        volume[tuple((local[:, None] + CORNERS).T)] = values[corners[members]].T
        mask[tuple(local.T + 1)] = True  # scikit-image names a cube by its far corner
        points, faces, _, _ = marching_cubes(volume, 0.0, mask=mask)
        triangles.append((points.astype(float) + base)[faces].reshape(-1, 3))
    points = np.concatenate(triangles)
    # A vertex is named by its lattice edge, so rounding cannot part two blocks' copies of it.
    first, faces = distinct_rows(np.floor(points) + np.ceil(points))
    return points[first], faces.reshape(-1, 3)

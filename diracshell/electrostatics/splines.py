"""A smooth function on the sample's surface: the trace of cubic B-splines on the grid's knots.

The elements' own trace has a kink at each edge, and some noise where a curved surface cuts them.
Either would make the Dirac equation's elements refine for nothing. So the potential is fitted by
least squares. Conjugate gradients start from the splines' weighted means and stop early, which
regularises the splines that barely touch the surface.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from voxelize.base.arrays import Array

from .grid import Grid

_DEGREE = 3
_ITERATIONS = 30
_CHUNK = 50_000  # points that are evaluated at a time


class SurfaceSplines:
    """For values at some points (q, 3) of a surface, which stand for those areas (q,)."""

    def __init__(self, grid: Grid, points: Array, areas: Array) -> None:
        from scipy.ndimage import distance_transform_edt

        self._grid = grid
        self._areas = areas
        self._knots = [
            np.r_[
                axis[-1 - _DEGREE : -1] - np.ptp(axis), axis, axis[1 : 1 + _DEGREE] + np.ptp(axis)
            ]
            if is_periodic
            else np.pad(axis, _DEGREE, "edge")
            for axis, is_periodic in zip(grid.knots, grid.is_periodic, strict=True)
        ]
        boxes = np.array([len(axis) - 1 for axis in grid.knots])
        self._shape = np.where(grid.is_periodic, boxes, boxes + _DEGREE)
        self._design = self._design_at(points)
        self._masses = self._design.T @ areas
        # A spline that misses the points copies the nearest one that does not.
        is_idle = (self._masses == 0).reshape(self._shape)
        nearest = distance_transform_edt(is_idle, return_distances=False, return_indices=True)
        self._copied = np.ravel_multi_index(tuple(nearest), is_idle.shape).ravel()

    def _design_at(self, points: Array) -> Any:
        from scipy.interpolate import BSpline
        from scipy.sparse import csr_array

        count = len(points)
        values, columns = np.ones((count, 1)), np.zeros((count, 1), np.int32)
        coordinates = self._grid.coordinates(points).T
        for knots, size, along in zip(self._knots, self._shape, coordinates, strict=True):
            factor = BSpline.design_matrix(along, knots, _DEGREE, extrapolate=True)
            values = (values[..., None] * factor.data.reshape(count, 1, -1)).reshape(count, -1)
            indices = factor.indices.reshape(count, 1, -1) % int(size)
            columns = (int(size) * columns[..., None] + indices).reshape(count, -1)
        rows = values.shape[1] * np.arange(count + 1, dtype=np.int32)
        return csr_array((values.ravel(), columns.ravel(), rows), shape=(count, self._shape.prod()))

    def fitted(self, values: Array) -> Array:
        """The coefficients for values (q,)."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import LinearOperator, cg

        design, size = self._design, len(self._masses)
        normal = LinearOperator((size, size), lambda c: design.T @ (self._areas * (design @ c)))
        inverse = 1 / np.where(self._masses > 0, self._masses, np.inf)
        moments = design.T @ (self._areas * values)
        options = {"M": diags_array(inverse), "maxiter": _ITERATIONS, "rtol": 1e-10}
        return np.asarray(cg(normal, moments, inverse * moments, **options)[0][self._copied])

    def at(self, coefficients: Array, points: Array) -> Array:
        """(m,) their values at points (m, 3) of the surface."""
        parts = (points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK))
        return np.concatenate([np.zeros(0), *(self._design_at(p) @ coefficients for p in parts)])

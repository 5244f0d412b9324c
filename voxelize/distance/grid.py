"""Points of a cubic lattice near a surface, found without visiting its bounding box."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError, rounded
from .field import Field, Sample

CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_BITS = 21
_BATCH = 200_000
_RIGID = 1e-12  # a smaller strain is rounding


def pack(cells: Array) -> Array:
    """One integer for each lattice index (n, 3), ordered as the indices are."""
    shifted = np.asarray(cells, np.int64) + (1 << (_BITS - 1))
    return (shifted[..., 0] << (2 * _BITS)) + (shifted[..., 1] << _BITS) + shifted[..., 2]


def find(keys: Array, wanted: Array) -> Array:
    """The place of each of `wanted` in the sorted `keys`, or -1."""
    place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[place] == wanted, place, -1)


def wrapped(cells: Array, periods: Array) -> Array:
    """Lattice indices (n, 3), moved by whole `periods` (d, 3) to within half of each from zero."""
    gram = periods @ periods.T
    volume = round(np.linalg.det(gram))
    dual = np.round(volume * periods.T @ np.linalg.inv(gram)).astype(np.int64)
    return np.asarray(cells - (2 * cells @ dual + volume) // (2 * volume) @ periods)


@dataclass(frozen=True)
class Grid:
    """A cubic lattice in space. To fit some periods, it may be a little strained."""

    origin: Array  # (3,)
    axes: Array  # (3, 3) rows: the lattice's steps, over the spacing
    spacing: float

    @cached_property
    def strain(self) -> float:
        """The largest share by which it is stretched or squeezed."""
        strain = float(np.abs(np.linalg.svd(self.axes, compute_uv=False) - 1).max())
        return strain if strain > _RIGID else 0.0

    @property
    def dual(self) -> Array:
        """(3, 3) the vectors whose products with the axes are 0 and 1."""
        return np.linalg.inv(self.axes).T if self.strain else self.axes

    @property
    def frame(self) -> Array:
        """(3, 3) the nearest axes with no strain."""
        left, _, right = np.linalg.svd(self.axes)
        return np.asarray(left @ right) if self.strain else self.axes

    def positions(self, cells: Array) -> Array:
        return self.origin + self.spacing * (cells @ self.axes)

    def cells(self, positions: Array) -> Array:
        """Fractional lattice indices."""
        return (positions - self.origin) @ self.dual.T / self.spacing


def narrow_band(
    field: Field,
    grid: Grid,
    extent: Array,
    reach: float,
    keep: Callable[[Sample], Array],
    periods: Array | None = None,
) -> tuple[Array, Sample]:
    """The cells within `reach` steps of the surface that `keep` accepts, sorted, and their field.

    An octree over the points `extent` is refined level by level. A cube whose centre is too
    far from the surface is dropped with all it holds. With `periods` (d, 3), in lattice steps,
    only the cells of one period are kept.
    """
    span = np.abs(grid.cells(extent)).max() + reach * (1 + grid.strain) + 2
    if periods is not None:
        span += np.abs(periods).sum(axis=0).max()
    if span >= 1 << (_BITS - 2):
        raise InputError(
            f"The mesh spans {2 * span:.2g} lattice steps, too many to index. Move its parts "
            f"closer together, or use a spacing of {rounded(grid.spacing * span / 2e5, up=True):g}."
        )
    side = 1 << math.ceil(math.log2(span))
    cubes = (CORNERS - 1) * side
    while side > 1:
        middles = cubes + (side - 1) / 2
        radius = (side - 1) * 0.8661 * (1 + grid.strain)
        near = field.unsigned(grid.positions(middles)) <= grid.spacing * (reach + radius)
        if periods is not None:
            dual = np.linalg.pinv(periods)
            near &= (np.abs(middles @ dual) < 0.5 + side * np.abs(dual).sum(axis=0) / 2).all(axis=1)
        side //= 2
        cubes = (cubes[near, None] + side * CORNERS).reshape(-1, 3)
        if not len(cubes):
            cubes = np.zeros((1, 3), int)
    if periods is not None:
        cubes = cubes[(wrapped(cubes, periods) == cubes).all(axis=1)]
    cells = []
    samples = []
    for start in range(0, len(cubes), _BATCH):
        sample = field.sample(grid.positions(cubes[start : start + _BATCH]))
        kept = keep(sample)
        cells.append(cubes[start : start + _BATCH][kept].astype(np.int32))
        samples.append(sample[kept])
    found = np.concatenate(cells)
    order = np.argsort(pack(found))
    return found[order], Sample.joined(samples)[order]

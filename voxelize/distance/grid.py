"""Points of a cubic lattice near a surface, found without visiting its bounding box."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError, rounded
from .field import Field, Sample

CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_BITS = 21
_BATCH = 200_000


def pack(cells: Array) -> Array:
    """One integer for each lattice index (n, 3), ordered as the indices are."""
    shifted = np.asarray(cells, np.int64) + (1 << (_BITS - 1))
    return (shifted[..., 0] << (2 * _BITS)) + (shifted[..., 1] << _BITS) + shifted[..., 2]


def find(keys: Array, wanted: Array) -> Array:
    """The place of each of `wanted` in the sorted `keys`, or -1."""
    place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[place] == wanted, place, -1)


def wrapped(cells: Array, periods: Array) -> Array:
    """Lattice indices (n, 3), moved by whole `periods` (d, 3) into the first of those."""
    gram = periods @ periods.T
    volume = round(np.linalg.det(gram))
    dual = np.round(volume * periods.T @ np.linalg.inv(gram)).astype(np.int64)
    return np.asarray(cells - (cells @ dual) // volume @ periods)


@dataclass(frozen=True)
class Grid:
    """A cubic lattice in space."""

    origin: Array  # (3,)
    axes: Array  # (3, 3) rows: the lattice's unit directions
    spacing: float

    def positions(self, cells: Array) -> Array:
        return self.origin + self.spacing * (cells @ self.axes)

    def cells(self, positions: Array) -> Array:
        """Fractional lattice indices."""
        return (positions - self.origin) @ self.axes.T / self.spacing


def narrow_band(
    field: Field, grid: Grid, extent: Array, reach: float, keep: Callable[[Sample], Array]
) -> tuple[Array, Sample]:
    """The cells within `reach` steps of the surface that `keep` accepts, sorted, and their field.

    An octree over the points `extent` is refined level by level. A cube whose centre is too
    far from the surface is dropped with all it holds.
    """
    span = np.abs(grid.cells(extent)).max() + reach + 2
    if span >= 1 << (_BITS - 2):
        raise InputError(
            f"The mesh spans {2 * span:.2g} lattice steps, too many to index. Move its parts "
            f"closer together, or use a spacing of {rounded(grid.spacing * span / 2e5, up=True):g}."
        )
    side = 1 << math.ceil(math.log2(span))
    cubes = (CORNERS - 1) * side
    while side > 1:
        middles = grid.positions(cubes + (side - 1) / 2)
        near = field.unsigned(middles) <= grid.spacing * (reach + (side - 1) * 0.8661)
        side //= 2
        cubes = (cubes[near, None] + side * CORNERS).reshape(-1, 3)
        if not len(cubes):
            cubes = np.zeros((1, 3), int)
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

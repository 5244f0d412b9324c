"""A tensor-product grid, graded by equidistribution of a size function along each axis."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from voxelize.base.arrays import Array
from voxelize.periodic.cell import orthogonal_complement

# What a demand is for: a plane of the grid, a field that varies, an oblique crease, or chords.
PLANE, FIELD, CREASE, CURVE = range(4)

_GROWTH = 0.7  # of the size, with the distance from where it was asked for
_FAR_GROWTH = 0.35  # what is added to that well beyond all such places
_LEVELS = 4  # for each factor of two: sizes that are closer count as one
_SAMPLES = 100  # of the size function from each end of an interval, and as many again across it
_SLACK = 0.25  # cells: an interval that wants less than this beyond a whole number gets no more
_LEAST_PERIODIC = 4  # cells in a period, so that no two edges have the same ends


@dataclass(frozen=True, eq=False)
class Grid:
    """Planes along d of the three axes of a frame. Nothing changes along the others.

    Attributes:
        basis: (d, 3) unit vectors along those, and `dropped` (3 - d, 3) along the others.
        axes: the d lists of coordinates, from the `origin`.
        knots: likewise, for splines. They differ from those at creases and curved boundaries.
        is_periodic: (d,).
        extent: the length or area of the device along the dropped axes; 1 for an infinite lead.
        excess: the nodes that its accuracy asked for, over the most that it may have.
    """

    origin: Array
    basis: Array
    dropped: Array
    axes: list[Array]
    knots: list[Array]
    is_periodic: Array
    extent: float
    excess: float

    @cached_property
    def ends(self) -> Array:
        """(2, d) the least and the largest coordinates."""
        return np.array([axis[[0, -1]] for axis in self.axes]).T

    def positions(self, coordinates: Array) -> Array:
        return np.asarray(self.origin + coordinates @ self.basis)

    def coordinates(self, points: Array) -> Array:
        """(n, d) within its cell, or else at the nearest point of its far boundary."""
        dual = np.linalg.inv(np.vstack([self.basis, self.dropped]))[:, : len(self.axes)]
        coordinates = (points - self.origin) @ dual
        low, high = self.ends
        wrapped = low + (coordinates - low) % (high - low)
        return np.where(self.is_periodic, wrapped, coordinates.clip(low, high))

    @cached_property
    def metric(self) -> Array:
        """(d, d) takes its coordinates to Cartesian ones, at right angles to the dropped axes."""
        across = orthogonal_complement(self.dropped) if len(self.dropped) else np.eye(3)
        return np.asarray(self.basis @ across.T)


class Demands(NamedTuple):
    """Along one axis: intervals, the size of the cells in each, and its kind."""

    low: Array
    high: Array
    sizes: Array
    kinds: Array

    @property
    def is_plane(self) -> Array:
        return np.asarray(self.kinds == PLANE)

    @classmethod
    def joined(cls, parts: Iterable[Demands], margin: float) -> Demands:
        """With like intervals merged, and planes within `margin`. The finest come first."""
        low, high, sizes, kinds = map(np.concatenate, zip(*parts, strict=True))
        levels = np.floor(_LEVELS * np.log2(sizes))
        merged = []
        for level, kind in sorted(set(zip(levels.tolist(), kinds.tolist(), strict=True))):
            chosen = np.flatnonzero((levels == level) & (kinds == kind))
            chosen = chosen[np.argsort(low[chosen])]
            size = sizes[chosen].min()
            reached = np.maximum.accumulate(high[chosen])
            gaps = low[chosen[1:]] - reached[:-1]
            lasts = np.flatnonzero(np.r_[gaps > (margin if kind == PLANE else size), True])
            firsts = np.r_[0, lasts[:-1] + 1]
            count = len(firsts)
            merged.append((low[chosen[firsts]], reached[lasts], [size] * count, [kind] * count))
        return cls(*map(np.concatenate, zip(*merged, strict=True)))

    def repeated(self, period: float) -> Demands:
        """With their neighbouring images, and one more that caps the size in the whole cell."""
        low, high = (ends + period * np.arange(-1, 2)[:, None] for ends in (self.low, self.high))
        return Demands(
            np.r_[low.T.ravel(), -period],
            np.r_[high.T.ravel(), period],
            np.r_[np.repeat(self.sizes, 3), period / _LEAST_PERIODIC],
            np.r_[np.repeat(self.kinds, 3), FIELD],
        )

    def planes(self, ends: Array, margin: float, grading: float) -> Array:
        """Between two ends. One that is within the margin of an earlier plane is left out.

        Args:
            grading: multiplies the rate at which the sizes grow.
        """
        fixed = list(ends)
        for k in np.flatnonzero(self.is_plane & (ends[0] < self.low) & (self.low < ends[1])):
            if np.abs(np.subtract(fixed, self.low[k])).min() > margin:
                fixed.append(self.low[k])

        ladder = np.geomspace(self.sizes.min() / 4, np.ptp(ends), _SAMPLES)
        planes = [ends[:1]]
        for start, stop in itertools.pairwise(sorted(fixed)):
            places = [start + ladder, stop - ladder, np.linspace(start, stop, _SAMPLES)]
            places += [self.low - self.sizes, self.low, self.high, self.high + self.sizes]
            places += [self.low.min() - ladder, self.high.max() + ladder]
            samples = np.unique(np.concatenate(places).clip(start, stop))
            sizes = self._sizes_at((samples[1:] + samples[:-1]) / 2, grading)
            cells = np.r_[0, np.cumsum(np.diff(samples) / sizes)]
            count = max(1, math.ceil(cells[-1] - _SLACK))
            planes.append(np.interp(np.linspace(0, cells[-1], count + 1)[1:], cells, samples))
        return np.concatenate(planes)

    def _sizes_at(self, places: Array, grading: float) -> Array:
        growth = grading * _GROWTH
        distances = np.maximum(self.low - places[:, None], places[:, None] - self.high).clip(0)
        # So the cell that starts at a plane has the size that the plane asks for.
        least = self.sizes * np.where(self.is_plane, growth / np.expm1(growth), 1)
        low, high = self.low.min(), self.high.max()
        far = (np.abs(places - (low + high) / 2) - (high - low)).clip(0)
        return np.asarray((least + growth * distances).min(axis=1) + grading * _FAR_GROWTH * far)

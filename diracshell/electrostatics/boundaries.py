"""The boundary of a solid as far as a grid must know it: its faces, creases and curvature.

A mesh gives those itself. A formula or a function only says which points are inside, so:

1. Sample it along lines in three directions, ever more sparsely away from the sample.
2. Locate each change by bisection, and again on a stencil of parallel lines around that one.
3. Finite differences of those heights give the normal, and the principal curvatures.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from voxelize.base.arrays import Array, dot, length, unit
from voxelize.distance.queries import sample_surface

from ..methods.fem.mesh import Mesh

Indicator = Callable[[Array], Array]

_SHARP = np.radians(25)  # a smaller dihedral angle is taken for a curved surface's
_FLAT = 1e-5  # radians: a smaller one is rounding
_SAMPLES = 2000  # of a mesh's area, beside the middle of each face

# The lines across the sample in each direction, and on each side beyond it; the steps along a line,
# likewise; and how far they reach, in sizes of the sample. The second is tried if the first fails.
_SCANS = ((14, 6), (300, 90), 1e3), ((2, 1), (4000, 3000), 1e6)
_BISECTIONS = 40
_STENCIL = 3e-3  # of the distance from the sample's middle, plus its thickness
_STEEPEST = 1.5  # a steeper boundary is met at a better angle by lines in another direction
_OFFSETS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])
_SEEN = 0.3  # radians: the turn of a curved boundary that one point of it stands for


class Faces(NamedTuple):
    """Points (n, 3) of a boundary with their normals, and the fraction that each stands for."""

    points: Array
    normals: Array
    weights: Array


class Bends(NamedTuple):
    """Segments along which a boundary is straight, and across which it turns.

    Attributes:
        tails, heads, directions: (m, 3). A segment may have no length.
        curvatures: (m,) infinite at a crease.
        widths: (m,) how far to each side that curvature holds.
    """

    tails: Array
    heads: Array
    directions: Array
    curvatures: Array
    widths: Array

    def part(self, chosen: Array) -> Bends:
        return Bends(*(values[chosen] for values in self))


@dataclass(frozen=True, eq=False)
class Boundary:
    """That of one solid.

    Attributes:
        thickness: three times the solid's volume over its area, if those are known.
        standoff: how far it lies from its `bends`. A coat has those of the sample.
    """

    faces: Faces
    bends: Bends
    thickness: float = np.inf
    standoff: float = 0.0

    @classmethod
    def of_mesh(cls, mesh: Mesh, twins: Array, rims: Array, thickness: float) -> Boundary:
        """With the twin of each half-edge, and those that are a sheet's rim."""
        points, normals = sample_surface(mesh.corners, _SAMPLES)
        weights = np.r_[np.full(_SAMPLES, 1 / _SAMPLES), np.zeros(len(mesh))]
        faces = Faces(np.r_[points, mesh.centres], np.r_[normals, mesh.normals], weights)

        halves = np.flatnonzero(twins > np.arange(len(twins)))
        one, other = halves // 3, twins[halves] // 3
        angles = 2 * np.arcsin((length(mesh.normals[one] - mesh.normals[other]) / 2).clip(0, 1))
        widths = (mesh.areas[one] + mesh.areas[other]) / mesh.lengths.ravel()[halves].clip(1e-300)
        is_bent = (angles > _FLAT) & (np.minimum(mesh.areas[one], mesh.areas[other]) > 0)
        angles, widths = angles[is_bent], widths[is_bent]
        curvatures = np.r_[np.where(angles > _SHARP, np.inf, angles / widths), rims + np.inf]
        widths = np.r_[np.where(angles > _SHARP, 0, widths), 0 * rims]
        tails, heads = mesh.vertices[mesh.half_edges[np.r_[halves[is_bent], rims]].T]
        return cls(faces, Bends(tails, heads, unit(heads - tails), curvatures, widths), thickness)

    def offset(self, distance: float) -> Boundary:
        """That of a coat. It rounds each crease."""
        faces = self.faces._replace(points=self.faces.points + distance * self.faces.normals)
        bends = self.bends._replace(
            curvatures=1 / (1 / self.bends.curvatures + distance),
            widths=self.bends.widths + distance,
        )
        return replace(self, faces=faces, bends=bends, standoff=distance)

    def two_sided(self) -> Boundary:
        """With each face also turned the other way, as a sheet's coat needs."""
        points, normals, weights = self.faces
        faces = Faces(np.r_[points, points], np.r_[normals, -normals], np.r_[weights, weights] / 2)
        return replace(self, faces=faces)


def _stations(low: float, high: float, far: float, counts: tuple[int, int]) -> Array:
    """Even across an interval, and geometric beyond it. None is at a round number."""
    across, beyond = counts
    step = (high - low) / across
    outside = np.geomspace(step, far, beyond)
    inside = low + step * (np.arange(across) + 0.4859)
    return np.r_[low - outside[::-1], inside, high + outside]


def _bisected(inside: Indicator, starts: Array, ends: Array) -> Array:
    """The points between at which it changes."""
    first = inside(starts)
    for _ in range(_BISECTIONS):
        middles = (starts + ends) / 2
        is_same = (inside(middles) == first)[:, None]
        starts, ends = np.where(is_same, middles, starts), np.where(is_same, ends, middles)
    return (starts + ends) / 2


def scanned(
    inside: Indicator,
    frame: Array,
    corners: Array,
    thickness: float,
    hints: Sequence[Array],
    *,
    is_prism: bool,
) -> Boundary:
    """The boundary of a solid, from lines along the rows of an orthonormal frame.

    Args:
        corners: (n, 3) of the sample, whose `thickness` is given too.
        hints: points that are to be among the samples.
        is_prism: whether it is known not to change along the first axis.
    """
    local = corners @ frame.T
    low, high = local.min(axis=0) - thickness, local.max(axis=0) + thickness
    known = np.reshape(hints, (-1, 3)) @ frame.T

    def stations(axis: int, counts: tuple[int, int], far: float) -> Array:
        if is_prism and axis == 0:
            return low[:1]
        spread = _stations(low[axis], high[axis], far * float(length(high - low)), counts)
        return np.sort(np.r_[spread, known[:, axis]])

    found: list[tuple[Array, ...]] = []
    for across, steps, far in _SCANS:
        for order in () if found else ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            first, second, along = axes = frame[list(order)]
            origins = stations(order[0], across, far)[:, None, None] * first
            origins = origins + stations(order[1], across, far)[:, None] * second
            points = origins.reshape(-1, 1, 3) + stations(order[2], steps, far)[:, None] * along
            changes = np.diff(inside(points.reshape(-1, 3)).reshape(len(points), -1))
            if changes.any():
                before, after = points[:, :-1][changes], points[:, 1:][changes]
                crossings = _bisected(inside, before, after)
                beyond = length(crossings @ frame.T - (crossings @ frame.T).clip(low, high))
                # Within a step of the line, or the stencil could reach through a thin layer.
                widths = np.minimum(_STENCIL * (beyond + thickness), length(after - before) / 4)
                found.append(_around(inside, crossings, axes, widths))
    nothing = np.zeros((0, 3))
    found.append((nothing, nothing, np.zeros((0, 2, 3)), np.zeros((0, 2))))
    points, normals, directions, curvatures = map(np.concatenate, zip(*found, strict=True))

    places = np.repeat(points, 2, axis=0)
    curvatures = curvatures.ravel()
    widths = _SEEN / curvatures.clip(1e-300)
    bends = Bends(places, places, directions.reshape(-1, 3), curvatures, widths)
    faces = Faces(points, normals, np.full(len(points), 1 / max(len(points), 1)))
    return Boundary(faces, bends.part(curvatures > 0))


def _around(
    inside: Indicator, points: Array, axes: Array, steps: Array
) -> tuple[Array, Array, Array, Array]:
    """Of some crossings along the third axis, those where the boundary is smooth.

    Returns them, their normals, and (n, 2) principal curvatures after (n, 2, 3) the direction at
    right angles to each.
    """
    stencils = points[:, None] + steps[:, None, None] * (_OFFSETS @ axes[:2])
    reach = 2 * _STEEPEST * steps[:, None, None] * axes[2]
    below, above = (stencils - reach).reshape(-1, 3), (stencils + reach).reshape(-1, 3)
    is_smooth = (inside(below) != inside(above)).reshape(len(points), -1).all(axis=1)
    heights = (_bisected(inside, below, above).reshape(stencils.shape) - stencils) @ axes[2]
    points, steps = points[is_smooth], steps[is_smooth]
    heights = heights[is_smooth] / steps[:, None]

    slopes = (heights[:, 0:4:2] - heights[:, 1:4:2]) / 2
    first, second, diagonal = (heights[:, 0::2] + heights[:, 1::2]).T
    mixed = (diagonal - first - second) / 2
    hessians = np.stack([first, mixed, mixed, second], axis=1).reshape(-1, 2, 2)
    normals = unit(axes[2] - slopes @ axes[:2])

    # The shape operator in space, which has the normal as a third eigenvector.
    tangential = axes[:2] - (normals @ axes[:2].T)[..., None] * normals[:, None]
    operators = tangential.swapaxes(1, 2) @ hessians @ tangential
    turns, vectors = np.linalg.eigh(operators)
    largest = np.argsort(np.abs(turns), axis=1)[:, 1:]
    turns = np.abs(np.take_along_axis(turns, largest, axis=1))
    vectors = np.take_along_axis(vectors, largest[:, None], axis=2).swapaxes(1, 2)
    is_bent = turns > np.maximum(_FLAT, _STENCIL * turns[:, 1:])
    curvatures = is_bent * turns * (dot(normals, axes[2]) / steps)[:, None]
    return points, normals, np.cross(vectors, normals[:, None]), curvatures

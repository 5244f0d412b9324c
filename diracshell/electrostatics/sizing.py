"""The choice of the grid, from the geometry alone: no voltage changes it.

1. Each face, crease and curved part of a boundary asks for a cell size along each axis. That is in
   proportion to the local length: its distance from the sample, plus the thinnest gap or part.
2. One that follows the frame also asks for a plane of the grid, so that it is met exactly.
3. An axis along which nothing changes is dropped, as for a uniform wire or film.
4. If there would be too many nodes, all sizes grow, and those that are not at a plane the most.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from voxelize.base.arrays import Array, length, ranks_in_runs

from .boundaries import Bends, Boundary, Faces
from .frames import best_frame
from .grid import CREASE, CURVE, FIELD, PLANE, Demands, Grid
from .sample import PARALLEL
from .space import Space

ACCURACY = 0.005  # by default

# Sizes at that accuracy, in local lengths. They were measured on the devices of the tests.
_AT_AN_EDGE = 0.05  # of the sample, where its charge is nearly singular
_SCREENED = 0.15  # of the screening length, if that is more; but of no more than the local length
_MAIN_PLANE = 0.25  # of the length of the sample's edges: a plane with less of it is coarser
_AT_A_PLANE = 0.3
_AT_A_SLANTED_CREASE = 0.3
_AT_A_SLANTED_FACE = 0.7
_AT_A_CHARGE = 0.35  # times its distance from the sample, and within that distance of it
_SAGITTA, _OUTER_SAGITTA = 0.0025, 0.012  # of the chords of the sample, and of other boundaries
_ACROSS = 4  # the least number of cells across the sample
_SMALLEST = 0.05  # the least that a curve, a charge or the doping may ask for
_WIDEST_TURN = 0.4  # radians, in one cell
_DOPING_CHANGE = 0.05  # of its range: the largest second difference over a cell
_BOUNDED = 300.0  # sizes of the sample: an unbounded primitive is seen further out than that
_THINNEST = 0.02  # of the sample's thickness: no gap counts as thinner

# The splines' knots in cells: sparse to smooth over chords, dense so as not to ring at a crease.
_KNOTS = {CURVE: 4.0, CREASE: 0.5}

# By the dimension.
_REACH = {1: 2.0, 2: 40.0, 3: 8.0}  # the far boundary, in radii of the device
_FINER = {1: 3.0, 2: 2.5, 3: 1.0}  # since fewer dimensions cost little

_MOST_NODES = 40_000  # at the default accuracy, which then takes up to 1 GB
_TRIAL, _TRIAL_NODES = 2.0, 20_000  # the scale and the cap of the grid that looks for the metal
_MOST_PLANES = 24  # along an axis, that are kept however near they lie
_COARSER = 1.1  # in each step toward that
_MOST_PIECES = 64  # of a segment, each of which has its own distance from the sample

Doping = Callable[[Array], Array]


class Sizing:
    """What a space asks of its grid, at any accuracy.

    Args:
        doping: as a function of points, since it may vary more quickly than the geometry.
        screening: the Thomas-Fermi length in the sample at a high density. Within that of an
            edge the potential is smooth.
    """

    def __init__(self, space: Space, doping: Doping, screening: float) -> None:
        self._space = space
        self._screening = screening
        self._sample = sample = space.sample
        self._frame = best_frame(sample, space.boundaries)
        self._dual = np.linalg.inv(self._frame)
        self._periods = np.zeros(3)
        corners = sample.corners @ self._dual
        self._origin = (corners.min(axis=0) + corners.max(axis=0)) / 2 @ self._frame
        if (periods := sample.surface.periods) is not None:
            self._periods[: len(periods)] = length(periods)

        self._extents = np.sort(self._local(sample.corners), axis=0)[[0, -1]]
        self._own = self._in_device(sample.boundary)
        others = map(self._in_device, space.boundaries[1:])
        self._others = [boundary for boundary in others if len(boundary.faces.points)]
        self._charges = space.charges[:, :3]
        self._least = min(sample.thickness, max(self._gap(), _THINNEST * sample.thickness))

        for_doping = [self._for_doping(axis, doping) for axis in range(3)]
        self._kept = [axis for axis in range(3) if for_doping[axis].low.size or self._varies(axis)]
        self._demands = {
            axis: Demands.joined([for_doping[axis], *self._for_geometry(axis)], space.margin)
            for axis in self._kept
        }

        self._walls = np.outer((-1, 1), np.full(3, np.inf))
        self._walls = self._within_electrodes()

    def _local(self, points: Array) -> Array:
        return np.asarray((points - self._origin) @ self._dual)

    def _distances(self, points: Array) -> Array:
        return self._sample.from_device(points) if len(points) else np.zeros(0)

    def _in_device(self, boundary: Boundary) -> Boundary:
        """Without what a lead or a cell's image replaces, and with its segments in pieces."""
        sample, space = self._sample, self._space
        goes_on = boundary is sample.boundary and not (sample.cuts and sample.is_rectangular)

        def is_kept(points: Array) -> Array:
            is_moved = length(space.folded(points) - points) > space.nudge / 2
            return np.asarray(~is_moved | sample.is_lead | goes_on)

        chosen = is_kept(boundary.faces.points)
        bends = _in_pieces(boundary.bends, 2 * sample.thickness)
        bends = bends.part(is_kept((bends.tails + bends.heads) / 2))
        return replace(
            boundary, faces=Faces(*(rows[chosen] for rows in boundary.faces)), bends=bends
        )

    def _gap(self) -> float:
        """The least distance from the sample to an electrode."""
        space, gap = self._space, math.inf
        for boundary in self._others:
            points, normals, _ = boundary.faces
            for side in (-1, 1):
                beside = points + side * space.margin * normals
                electrodes = space.electrodes_of(space.materials_at(beside))
                gap = min(gap, self._distances(points[electrodes >= 0]).min(initial=gap))
        return gap

    def _varies(self, axis: int) -> bool:
        """Whether the geometry changes along it."""
        sample, direction = self._sample, self._frame[axis]
        if sample.is_lead:
            return axis > 0
        walls = sample.walls if sample.is_rectangular else []
        leads = {round(float(wall.normal @ direction)) for wall in walls}
        if len(self._charges) or not (self._periods[axis] or leads >= {-1, 1}):
            return True
        slopes = [np.abs(each.faces.normals @ direction) for each in (self._own, *self._others)]
        if not sample.is_solid:  # whose rim may turn within its plane
            slopes.append(length(np.cross(self._own.bends.directions, direction)))
        return bool(np.concatenate(slopes).max() > PARALLEL)

    def _for_geometry(self, axis: int) -> Iterator[Demands]:
        for boundary in (self._own, *self._others):
            yield self._for_faces(axis, boundary)
            yield self._for_bends(axis, boundary)
        at = self._local(self._charges)[:, axis]
        distances = self._distances(self._charges).clip(_SMALLEST * self._least)
        around = at - distances, at + distances
        yield Demands(*around, _AT_A_CHARGE * distances, np.full(len(at), FIELD))
        ends = self._extents[:, axis]
        size = max(np.ptp(ends) / _ACROSS, self._least)
        for plane in (cut.plane for cut in self._sample.cuts):
            if abs(plane.normal @ self._frame[axis]) > 1 - PARALLEL**2:
                at = self._local(plane.centre[None])[:, axis]
                yield Demands(at, at, np.full(1, size), np.full(1, PLANE))
        # The sample's whole extent takes some cells, even if it has no feature along this axis.
        yield Demands(ends[:1], ends[1:], np.full(1, size), np.full(1, FIELD))

    def _for_faces(self, axis: int, boundary: Boundary) -> Demands:
        cosines = np.abs(boundary.faces.normals @ self._frame.T)
        counts = cosines[:, axis] > PARALLEL
        points, cosines = boundary.faces.points[counts], cosines[counts]
        distances = self._distances(points)
        is_plane = (cosines > PARALLEL).sum(axis=1) == 1
        slanted = _AT_A_SLANTED_FACE * self._lengths(distances, boundary) / cosines[:, axis]
        at = self._local(points)[:, axis]
        sizes = np.where(is_plane, _AT_A_PLANE * (distances + self._least), slanted)
        return Demands(at, at, sizes, np.where(is_plane, PLANE, FIELD))

    def _lengths(self, distances: Array, boundary: Boundary) -> Array:
        """The local ones off the grid's planes, where a thin solid could fall between nodes."""
        return np.minimum(distances + self._least, boundary.thickness + distances / 4)

    def _for_bends(self, axis: int, boundary: Boundary) -> Demands:
        sines = length(np.cross(boundary.bends.directions, self._frame[axis]))
        bends, sines = boundary.bends.part(sines > PARALLEL), sines[sines > PARALLEL]
        distances = self._distances((bends.tails + bends.heads) / 2) + boundary.standoff
        lengths = distances + self._least
        is_crease = np.isinf(bends.curvatures)
        is_plane = is_crease & (np.abs(bends.directions @ self._dual[:, axis]) < PARALLEL)

        spans = length(bends.heads - bends.tails)
        radii = 1 / bends.curvatures
        sagitta = _SAGITTA if boundary is self._own else _OUTER_SAGITTA
        curved = np.minimum(np.sqrt(8 * sagitta * lengths * radii), _WIDEST_TURN * radii)
        slanted = _AT_A_SLANTED_CREASE * self._lengths(distances, boundary)
        sizes = np.where(is_crease, slanted, curved).clip(_SMALLEST * (self._least + distances / 4))
        low, high = np.sort([self._local(ends)[:, axis] for ends in bends[:2]], axis=0)
        sizes = np.where(is_plane, _AT_A_PLANE * lengths, sizes / sines)
        if boundary is self._own:
            sizes[is_plane] = self._at_edges(low[is_plane], spans[is_plane]) * lengths[is_plane]
        # The knots suit whichever has more of the area: on a round wire, not its ends' creases.
        oblique = spans[is_crease & ~is_plane].sum()
        is_creased = oblique * self._sample.thickness > spans @ bends.widths
        of_creases = (CREASE if is_creased else CURVE) if boundary is self._own else FIELD
        kinds = np.select([is_plane, is_crease], [PLANE, of_creases], CURVE)
        return Demands(low - bends.widths * sines, high + bends.widths * sines, sizes, kinds)

    def _at_edges(self, places: Array, spans: Array) -> Array:
        """For the sample's creases at those coordinates. A plane with few needs less grading."""
        bends = self._own.bends
        total = length(bends.heads - bends.tails)[np.isinf(bends.curvatures)].sum()
        planes = np.unique(np.round(places / self._space.margin), return_inverse=True)[1]
        fractions = np.bincount(planes, spans)[planes] / total
        size = np.clip(_SCREENED * self._screening / self._least, _AT_AN_EDGE, _SCREENED)
        return np.asarray(size * (_MAIN_PLANE / fractions) ** (2 / 3)).clip(size, _AT_A_PLANE)

    def _for_doping(self, axis: int, doping: Doping) -> Demands:
        """Where it changes along that axis: the longest step over which it is nearly linear."""
        points = self._own.faces.points[self._own.faces.weights > 0]
        values = doping(points)
        sizes = np.full(len(points), _SMALLEST * self._least)
        changes, is_linear = np.zeros(len(points), bool), np.ones(len(points), bool)
        step, longest = sizes[0], length(np.ptp(points, axis=0))
        while np.ptp(values) and step < longest and not (self._sample.is_lead and axis == 0):
            before, after = (
                doping(self._sample.closest(points + side * step * self._frame[axis])[1]) - values
                for side in (-1, 1)
            )
            changes |= np.abs(after) > PARALLEL * np.ptp(values)
            is_linear &= np.abs(before + after) < _DOPING_CHANGE * np.ptp(values)
            sizes[is_linear] = step
            step *= 2
        at = self._local(points[changes])[:, axis]
        return Demands(at, at, sizes[changes], np.full(len(at), FIELD))

    @cached_property
    def _reach(self) -> float:
        """The distance of the far boundary. Across a lead or a period, fields fall more slowly."""
        kept, sample = self._kept, self._sample
        reach = _REACH[len(kept)] * self._radius(kept)
        if len(kept) == 3 and (sample.cuts or self._periods.any()):
            reach = max(reach, _REACH[2] * self._radius(kept[1:]))
        return reach

    def _radius(self, axes: list[int]) -> float:
        """From the origin: of the sample and each bounded primitive, and to each other one."""

        def distances(points: Array) -> Array:
            return length(self._local(points)[:, axes])

        radii = [self._least, distances(np.r_[self._sample.corners, self._charges]).max()]
        size = length(np.ptp(self._extents, axis=0)) + self._sample.thickness
        for boundary in self._others:
            reach = distances(boundary.faces.points)
            is_bounded = boundary.thickness < np.inf or reach.max() < _BOUNDED * size
            radii.append(reach.max() if is_bounded else reach.min())
        return float(max(radii))

    def _within_electrodes(self) -> Array:
        """(2, 3) the least and largest coordinates that are needed, since all beyond is metal."""
        space, walls = self._space, self._walls.copy()
        axes = self._axes(_TRIAL, self._stretch(_TRIAL, _TRIAL_NODES))
        middles = np.stack(np.meshgrid(*[(a[1:] + a[:-1]) / 2 for a in axes], indexing="ij"), -1)
        places = self._origin + middles.reshape(-1, len(axes)) @ self._frame[self._kept]
        space.check_periodic(places)
        electrodes = space.electrodes_of(space.materials_at(places)).reshape(middles.shape[:-1])
        for k, (axis, planes) in enumerate(zip(self._kept, axes, strict=True)):
            slabs = np.moveaxis(electrodes, k, 0).reshape(len(planes) - 1, -1)
            for side, order in enumerate(() if self._periods[axis] else (1, -1)):
                inward = slabs[::order]
                idle = ((inward >= 0) & (inward == inward[0])).all(axis=1).argmin()
                if idle > 1:  # of which the innermost stays
                    walls[side, axis] = planes[::order][idle - 1]
        return walls

    def _axes(self, scale: float, stretch: float, *, of_knots: bool = False) -> list[Array]:
        return [self._planes(axis, scale, stretch, of_knots) for axis in self._kept]

    def _stretch(self, scale: float, most: float) -> float:
        """The factor on the sizes at which there are no more nodes than that."""
        stretch = 1.0
        while math.prod(map(len, self._axes(scale, stretch))) > most:
            stretch *= _COARSER
        return stretch

    def grid(self, accuracy: float, coarsening: float = 1.0) -> Grid:
        """The grid for that accuracy, with its cells larger by a factor."""
        kept, frame = self._kept, self._frame
        # Coarser than the default, errors grow faster than the square of the size.
        scale = (accuracy / ACCURACY) ** (1 / 2 if accuracy < ACCURACY else 1 / 3) / _FINER[
            len(kept)
        ]
        most = _MOST_NODES * max(1.0, ACCURACY / accuracy) ** 1.5
        excess = math.prod(map(len, self._axes(scale, 1.0))) / most
        stretch = self._stretch(scale, most)
        axes = self._axes(scale * coarsening, stretch)
        knots = self._axes(scale * coarsening, stretch, of_knots=True)

        dropped = [axis for axis in range(3) if axis not in kept]
        spans = np.where(self._periods, self._periods, np.ptp(self._extents, axis=0))
        sides = frame[dropped] * (1 if self._sample.is_lead else spans[dropped, None])
        extent = math.sqrt(np.linalg.det(sides @ sides.T))
        is_periodic = self._periods[kept] > 0
        return Grid(
            self._origin, frame[kept], frame[dropped], axes, knots, is_periodic, extent, excess
        )

    def _planes(self, axis: int, scale: float, stretch: float, of_knots: bool) -> Array:
        demands, period = self._demands[axis], self._periods[axis]
        factors = scale * np.where(demands.is_plane, stretch ** (2 / 3), stretch)
        for kind, factor in _KNOTS.items() if of_knots else ():
            factors[demands.kinds == kind] *= factor
        demands = demands._replace(sizes=factors * demands.sizes)
        if period:
            demands = demands.repeated(period)
        half = period / 2 or self._reach / math.sqrt(scale)
        # If the planes themselves are too many, as on a voxel scan, close ones are merged.
        is_crowded = (
            len(np.unique(np.round(demands.low[demands.is_plane] / self._space.margin)))
            > _MOST_PLANES
        )
        margin = self._space.margin + is_crowded * (stretch - 1) * _SMALLEST * self._least
        return demands.planes(
            np.clip((-half, half), *self._walls[:, axis]), margin, math.sqrt(scale) * stretch**0.1
        )


def _in_pieces(bends: Bends, longest: float) -> Bends:
    counts = np.ceil(length(bends.heads - bends.tails) / longest).clip(1, _MOST_PIECES).astype(int)
    pieces = bends.part(np.repeat(np.arange(len(counts)), counts))
    ranks = ranks_in_runs(counts)
    steps = (pieces.heads - pieces.tails) / np.repeat(counts, counts)[:, None]
    tails = pieces.tails + ranks[:, None] * steps
    return pieces._replace(tails=tails, heads=tails + steps)

"""The sample as a body in space, with its leads."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from voxelize import Surface
from voxelize.base.arrays import Array, length
from voxelize.base.topology import components, edge_keys, strip_between
from voxelize.distance.field import SheetField
from voxelize.distance.queries import Nearest
from voxelize.ends import End
from voxelize.periodic.field import PeriodicField
from voxelize.surface import periodic_field_of

from ..methods.fem.mesh import Mesh
from ..methods.fem.seams import Seams
from ..methods.fem.survey import Survey
from ..methods.fem.terminals import ScatteringRegion
from ..physics.physics import Geometry, Physics
from ..registry.registry import Registry
from .boundaries import Boundary

PARALLEL = 1e-4  # radians: directions that differ by less are the same
_SHEET = 0.1  # of the root of its area: what stands for a sheet's thickness

# How far a lead's mesh is drawn out, in sizes of the device.
_STUB = 2.0
_OBLIQUE_STUB = 0.7  # if the leads follow no one frame, so that a longer one would cost many nodes


class Cut(NamedTuple):
    """Where lead `number` starts: its plane, and (m, 2) the vertices of each edge in that."""

    number: int
    plane: End
    edges: Array


@dataclass(frozen=True, eq=False)
class Sample:
    """A surface up to its cuts, beyond which it goes on straight.

    Attributes:
        whole: the surface's triangles, and `device` those between the cuts.
        is_lead: whether it is instead the infinite wire of the first cut.
    """

    surface: Surface
    whole: Mesh
    device: Mesh
    cuts: list[Cut]
    is_lead: bool = False

    @classmethod
    def of(cls, geometry: Geometry) -> Sample:
        survey = Survey.of(Physics(geometry.units, (), Registry()), geometry.surface, None, None)
        surface = survey.problem.surface
        if not geometry.terminals:
            return cls(surface, survey.mesh, survey.mesh, [])
        region = ScatteringRegion.between([*geometry.terminals], survey.mesh, survey.problem)
        mesh, ends = region.mesh, region.mesh.ends
        cuts = [
            Cut(k, End(mesh.vertices[edges].mean(axis=(0, 1)), direction), edges)
            for k, direction in region.directions.items()
            for edges in [ends[ends[:, 2] == k, :2]]
        ]
        # A body that no terminal reaches carries no current, but it still screens.
        rest = region.rest.faces
        bodies = components(len(mesh.vertices), rest[:, :2].ravel(), rest[:, 1:].ravel())
        apart = rest[~np.isin(bodies[rest[:, 0]], bodies[ends[:, 0]])]
        device = mesh_of(mesh.vertices, np.r_[mesh.faces, apart])
        return cls(surface, survey.mesh, device, cuts, geometry.alone)

    def lead(self, cut: Cut) -> Sample:
        """The infinite wire of a cut, with all else of the sample that crosses its plane."""
        return replace(self, cuts=sorted(self.cuts, key=lambda each: each is not cut), is_lead=True)

    def on_lead(self, cut: Cut, points: Array, before: float, within: float) -> Array:
        """(n,) whether points lie past a cut or so little `before` it, and on that lead's walls."""
        walls = Nearest(self.device.vertices, cut.edges)
        is_beyond = cut.plane.heights(points) > -before
        if is_beyond.any():
            is_beyond[is_beyond] = walls(cut.plane.projected(points[is_beyond]))[0] < within
        return is_beyond

    @property
    def is_solid(self) -> bool:
        return self.surface.closed and not self.surface.is_sheet

    @cached_property
    def thickness(self) -> float:
        """Three times its volume over its area, which is a sphere's radius."""
        surface = self.surface
        if self.is_solid and surface.volume:
            return 3 * abs(surface.volume) / surface.area
        return _SHEET * float(np.sqrt(surface.area))

    @cached_property
    def corners(self) -> Array:
        """(n, 3) the vertices of the device, or of a lead's cross-section."""
        if self.is_lead:
            return self._section[0]
        return np.asarray(self.device.vertices[np.unique(self.device.faces)])

    @cached_property
    def walls(self) -> list[End]:
        """The planes of those cuts that have the whole device behind them."""
        if self.is_lead:
            return []
        planes = [cut.plane for cut in self.cuts]
        return [p for p in planes if p.heights(self.corners).max() < PARALLEL * self.thickness]

    @cached_property
    def is_rectangular(self) -> bool:
        """Whether its leads follow the axes of one frame, so that a grid can follow them far."""
        normals = np.reshape([cut.plane.normal for cut in self.cuts], (-1, 3))
        cosines = np.abs(normals @ normals.T)
        sines = length(np.cross(normals[:, None], normals))
        return bool((np.minimum(cosines, sines) < PARALLEL).all())

    @cached_property
    def _stub(self) -> float:
        """How far the mesh goes on past each cut."""
        size = float(length(np.ptp(self.corners, axis=0)))
        return size * (_STUB if self.is_rectangular else _OBLIQUE_STUB)

    @cached_property
    def _section(self) -> tuple[Array, Array]:
        device = replace(self, is_lead=False)._mesh
        return _cross_section(device, self.cuts[0].plane, PARALLEL * self.thickness)

    @cached_property
    def _mesh(self) -> Mesh:
        if self.is_lead:
            points, edges = self._section
            step = self._stub * self.cuts[0].plane.normal
            return mesh_of(
                np.r_[points - step, points + step],
                strip_between(edges[:, 0], edges[:, 1], len(points)),
            )
        if not self.cuts:
            return self.device
        vertices = self.device.vertices
        layers, faces = [vertices], [self.device.faces]
        for cut in self.cuts:
            tails, heads = cut.edges.T
            faces.append(strip_between(tails, heads, len(vertices) * len(layers)))
            layers.append(vertices + self._stub * cut.plane.normal)
        used, renumbered = np.unique(np.concatenate(faces), return_inverse=True)
        return mesh_of(np.concatenate(layers)[used], renumbered.reshape(-1, 3))

    @cached_property
    def boundary(self) -> Boundary:
        mesh = self._mesh
        twins = Seams.of(mesh, self.surface.periods).twins
        is_rim = twins < 0
        for cut in self.cuts if self.is_lead or self.is_rectangular else ():  # which have no ends
            heights = np.abs(cut.plane.heights(mesh.vertices))[mesh.half_edges]
            is_rim &= ~np.isclose(heights, self._stub).all(axis=1)
        boundary = Boundary.of_mesh(mesh, twins, np.flatnonzero(is_rim), self.thickness)
        return boundary if self.is_solid else boundary.two_sided()

    def _within_stubs(self, points: Array) -> Array:
        """The points of the leads that are like these, and near enough for the mesh to be there."""
        if self.is_lead:
            return self.cuts[0].plane.projected(points)
        for wall in self.walls if self.is_rectangular else ():
            beyond = (wall.heights(points) - self._stub / 2).clip(0)
            points = points - beyond[:, None] * wall.normal
        return points

    @cached_property
    def _field(self) -> SheetField | PeriodicField:
        """Signed by pseudonormals, since winding numbers are slow on the long faces of a wire."""
        if self.surface.periods is not None:
            return periodic_field_of(self.surface)
        return SheetField(self._mesh.vertices, self._mesh.faces)

    def in_leads(self, points: Array) -> Array:
        """(n,) whether points of its surface lie beyond a cut."""
        if self.is_lead or not self.cuts:
            return np.zeros(len(points), bool)
        return np.asarray(self._field.nearest(self._within_stubs(points))[1] >= len(self.device))

    def closest(self, points: Array) -> tuple[Array, Array]:
        """The distance (n,) to its surface, and the closest points (n, 3)."""
        moved = self._within_stubs(points)
        distances, _, closest = self._field.nearest(moved)
        return distances, closest + points - moved

    @cached_property
    def _without_leads(self) -> Nearest:
        return Nearest(self.device.vertices, self.device.faces)

    def from_device(self, points: Array) -> Array:
        """(n,) the distance to the surface between its cuts."""
        has_leads = self.cuts and not self.is_lead
        return (self._without_leads if has_leads else self.closest)(points)[0]

    def distance(self, points: Array) -> Array:
        """(n,) negative inside. A sheet's is to its tangent continuation, and negative behind."""
        found = self._field.sample(self._within_stubs(points))
        is_past_a_stub = self.is_solid & (found.overhang > 0)
        return np.where(is_past_a_stub, np.hypot(found.distance, found.overhang), found.distance)

    def overhang(self, points: Array) -> Array:
        """(n,) how far they lie past a sheet's rim. It is negative within."""
        return self._field.sample(self._within_stubs(points)).overhang.clip(-self.thickness)


def _cross_section(mesh: Mesh, plane: End, tolerance: float) -> tuple[Array, Array]:
    """The points (n, 3) and the half-edges (m, 2) at which its part behind a plane would end."""
    heights = plane.heights(mesh.vertices)
    is_behind = heights < -tolerance
    tails, heads = mesh.half_edges.T
    leaving, entering = is_behind[tails] & ~is_behind[heads], ~is_behind[tails] & is_behind[heads]
    behind = np.column_stack([tails[leaving], heads[entering]])  # each face has one of each
    beyond = np.column_stack([heads[leaving], tails[entering]])
    behind = np.where(heights[beyond] < tolerance, beyond, behind)  # a vertex in the plane
    _, first, edges = np.unique(edge_keys(behind, beyond), return_index=True, return_inverse=True)
    behind, beyond = behind.ravel()[first], beyond.ravel()[first]
    fractions = heights[beyond] / np.where(
        behind == beyond, np.inf, heights[beyond] - heights[behind]
    )
    points = mesh.vertices[beyond] + fractions[:, None] * (
        mesh.vertices[behind] - mesh.vertices[beyond]
    )
    return plane.projected(points), edges[edges[:, 0] != edges[:, 1]]


def mesh_of(vertices: Array, faces: Array) -> Mesh:
    """One with no groups and no leads."""
    zeros = np.zeros(len(faces), int)
    return Mesh(vertices, faces, zeros, zeros, np.ones(len(faces)), np.zeros((0, 4), int))

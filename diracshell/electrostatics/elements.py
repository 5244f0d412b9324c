"""Quadratic Lagrange elements for -∇·(ε∇φ), on a mesh that follows every interface.

The stiffness matrix of a simplex is its geometry tensor ε |J| J⁻¹J⁻ᵀ, contracted with a reference
tensor that is the same for all. The shape functions and the quadrature rules are scikit-fem's.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from voxelize import InputError
from voxelize.base.arrays import Array, dot
from voxelize.base.limits import check_memory
from voxelize.base.topology import edge_keys

from .grid import Grid
from .simplices import Simplices
from .space import RIM, SAMPLE, Space

FREE = -1  # the holder of a node that lies on no electrode

_CHUNK = 20_000  # simplices that are assembled at a time
_SLIVER = 0.003  # of its box's volume. With more, their sparse factors soon cost too much
_OFF_A_FACET = 1e-6  # a shape function that is less is rounding, and would tie in a node behind it
_ON_A_SHEET = 0.1  # of the distance of its box's furthest vertex: the most that a facet has
_FLAT = 8.0  # a box's longest side over its shortest
_ROUNDING = 1e-14  # of a simplex's largest entry
# The eight tetrahedra in one, each node named by the two corners that it lies between.
_CHILDREN = (
    "00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33",
    "01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23",
)  # fmt: skip
_BYTES = 30_000  # for each node of a grid in three dimensions, with the multigrid


class Elements:
    """The discrete Laplacian of a space, and the sample's surface in it.

    Attributes:
        materials: (s,) of the simplices.
        stiffness: (n, n) the SciPy matrix.
        holders: (n,) the number of the electrode that holds each node, or `FREE`.
        is_far: (n,) whether it lies on the far boundary.
        points, areas: (q, 3) the quadrature points on the sample's surface, and (q,) their weights.
        device_areas: (q,) those weights, but zero on a lead.
        trace: (q, n) takes the nodes' values to those points.
    """

    def __init__(self, space: Space, grid: Grid) -> None:
        import skfem

        count = np.prod([len(axis) for axis in grid.axes], dtype=float)
        check_memory(_BYTES * count, "The gates' potential", "Give a larger `accuracy`.")
        self.space = space
        self._element = (skfem.ElementLineP2, skfem.ElementTriP2, skfem.ElementTetP2)[
            len(grid.axes) - 1
        ]()
        self.mesh, inside = _fitted(space, grid)
        self.materials = space.materials(inside)

        # A node is named by the two corners that it lies between, which may be the same.
        weights = np.column_stack([1 - self._element.doflocs.sum(axis=1), self._element.doflocs])
        ends = np.array([np.flatnonzero(row)[[0, -1]] for row in weights]).T
        corners = self.mesh.cells[:, ends[0]], self.mesh.cells[:, ends[1]]
        keys = edge_keys(*(self.mesh.classes[each] for each in corners))
        _, first, nodes = np.unique(keys, return_index=True, return_inverse=True)
        self._nodes = nodes.astype(np.int32)
        places = np.mean([self.mesh.vertices[each.ravel()[first]] for each in corners], axis=0)
        self.is_far = (np.isclose(places[:, None], grid.ends) & ~grid.is_periodic).any(axis=(1, 2))

        self._count = len(first)
        self._ends = ends

        facets, owners = _on_the_sample(space, self.mesh, inside)
        if not len(facets):
            raise InputError("The gates' grid misses the sample. Give a smaller `accuracy`.")
        coordinates, self.areas, self.trace = self._on_facets(facets, owners)
        self.points = space.sample.closest(grid.positions(coordinates))[1]
        self.device_areas = self.areas * ~space.sample.in_leads(self.points)
        self.holders = self._holders(grid.positions(places))

        self._open = self._open_boundary()
        self.stiffness = self._assembled(self._quadratic_reference()) + self._open

    @property
    def is_in_sliver(self) -> Array:
        """(n,) whether each node has a simplex that is tiny in its box, or cut from a flat one."""
        mesh = self.mesh
        corners = mesh.vertices[mesh.cells]
        volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
        fractions = volumes / np.bincount(mesh.boxes, volumes)[mesh.boxes]
        widths = mesh.box_widths(np.arange(len(volumes)))
        is_flat = widths.max(axis=0) > _FLAT * widths.min(axis=0)
        is_cut = np.bincount(mesh.boxes)[mesh.boxes] > math.factorial(len(widths))
        is_sliver = (fractions < _SLIVER) | (is_cut & is_flat)
        return np.isin(np.arange(self._count), self._nodes[is_sliver])

    def linear_stiffness(self) -> Any:
        """That of linear tetrahedra between the same nodes: eight in each, by Bey's refinement."""
        numbers = {f"{first}{second}": k for k, (first, second) in enumerate(self._ends.T)}
        reference = np.zeros((3, 3, len(numbers), len(numbers)))
        for child in _CHILDREN:
            nodes = np.array([numbers[name] for name in child.split()])
            affine = np.column_stack([np.ones(4), self._element.doflocs[nodes]])
            slopes = np.linalg.inv(affine)[1:]
            volume = abs(np.linalg.det(affine)) / 6
            reference[:, :, nodes[:, None], nodes] += volume * np.einsum(
                "ai,bj->abij", slopes, slopes
            )
        return self._assembled(reference) + self._open

    def _quadratic_reference(self) -> Array:
        from skfem.quadrature import get_quadrature

        nodes, weights = get_quadrature(self._element.refdom, 2)
        slopes = np.array([self._element.lbasis(nodes, k)[1] for k in range(self._nodes.shape[1])])
        return np.asarray(np.einsum("iaq,jbq,q->abij", slopes, slopes, weights))

    def _geometry_tensors(self, cells: slice) -> Array:
        """(cells, d²) zero in an electrode."""
        mesh = self.mesh
        corners = mesh.vertices[mesh.cells[cells]]
        jacobians = (corners[:, 1:] - corners[:, :1]) @ mesh.grid.metric
        inverses = np.linalg.inv(jacobians)
        factors = np.nan_to_num(self.space.permittivities)[self.materials[cells]] * mesh.grid.extent
        factors *= np.abs(np.linalg.det(jacobians))
        return np.asarray(factors[:, None] * (inverses.mT @ inverses).reshape(len(factors), -1))

    def _assembled(self, reference: Array) -> Any:
        """From a reference tensor (d, d, nodes, nodes)."""
        from scipy.sparse import csr_array

        size = self._nodes.shape[1]
        matrix = csr_array((self._count, self._count))
        for start in range(0, len(self._nodes), _CHUNK):
            cells = slice(start, start + _CHUNK)
            entries = self._geometry_tensors(cells) @ reference.reshape(-1, size**2)
            # Many vanish on a grid, but for rounding.
            sizes = np.abs(entries)
            kept = np.flatnonzero(sizes > _ROUNDING * sizes.max(axis=1, keepdims=True))
            nodes = self._nodes[cells]
            places = nodes.ravel()[kept // size], np.tile(nodes, size).ravel()[kept]
            matrix += csr_array((entries.ravel()[kept], places), shape=matrix.shape)
        return matrix

    def _open_boundary(self) -> Any:
        """The Robin condition under which φ falls as 1/r beyond the grid, to the ground's zero.

        An unbounded electrode sets the potential far away by itself, and so does a uniform or
        periodic sample. No field then crosses the boundary, and this matrix is zero.
        """
        from scipy.sparse import csr_array

        grid = self.mesh.grid
        if len(grid.dropped) or grid.is_periodic.any() or (self.holders[self.is_far] >= 0).any():
            return csr_array((self._count, self._count))
        facets, owners = self.mesh.far_facets()
        coordinates, areas, trace = self._on_facets(facets, owners)
        permittivities = np.repeat(
            self.space.permittivities[self.materials[owners]], len(areas) // len(owners)
        )
        rates = np.abs(coordinates).max(axis=1) / dot(coordinates, coordinates)
        return (trace.T @ trace.multiply((permittivities * rates * areas)[:, None])).tocsr()

    def _on_facets(self, facets: Array, owners: Array) -> tuple[Array, Array, Any]:
        """The coordinates of their quadrature points, the weights, and the trace there."""
        from skfem.quadrature import get_quadrature

        grid = self.mesh.grid
        nodes, weights = get_quadrature(self._element.refdom.brefdom, 4)
        corners = self.mesh.vertices[facets]
        sides = corners[:, 1:] - corners[:, :1]
        coordinates = (corners[:, :1] + nodes.T @ sides).reshape(-1, len(grid.axes))
        sides = sides @ grid.metric
        measures = grid.extent * np.sqrt(np.abs(np.linalg.det(sides @ sides.mT)))
        trace = self._values_in(np.repeat(owners, len(weights)), coordinates)
        return coordinates, np.outer(measures, weights).ravel(), trace

    def _values_in(self, cells: Array, coordinates: Array) -> Any:
        from scipy.sparse import csr_array

        local = self.mesh.barycentric(cells, coordinates)[:, 1:].T
        size = self._nodes.shape[1]
        values = np.column_stack([self._element.lbasis(local, k)[0] for k in range(size)])
        values[np.abs(values) < _OFF_A_FACET] = 0
        rows = size * np.arange(len(cells) + 1)
        shape = len(cells), self._count
        matrix = csr_array((values.ravel(), self._nodes[cells].ravel(), rows), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def at(self, points: Array) -> Any:
        """The matrix that takes the nodes' values to any points (m, 3)."""
        coordinates = self.mesh.grid.coordinates(points)
        return self._values_in(self.mesh.located(coordinates), coordinates)

    def _holders(self, places: Array) -> Array:
        space = self.space
        holders = np.full(len(places), FREE)
        electrodes = space.electrodes_of(self.materials)
        for k in range(len(space.stack.electrodes)):
            nodes = self._nodes[electrodes == k].ravel()
            if (shared := nodes[~np.isin(holders[nodes], (FREE, k))]).size:
                nearest = shared[space.sample.closest(places[shared])[0].argmin()]
                raise space.touching(k, holders[nearest], places[nearest])
            holders[nodes] = k
        if (touched := self.trace.indices[holders[self.trace.indices] >= 0]).size:
            raise space.touching(holders[touched[0]], None, places[touched[0]])
        return holders


def _fitted(space: Space, grid: Grid) -> tuple[Simplices, dict[str, Array]]:
    """The mesh that follows each primitive, and which simplices lie in each."""
    mesh = Simplices.kuhn(grid)
    sagittas = np.zeros((len(mesh.vertices), len(grid.axes) + 1))
    inside: dict[str, Array] = {}
    for key, primitive in space.primitives.items():
        levels = space.levels(key, grid.positions(mesh.vertices))
        count = len(mesh.vertices)
        mesh, parents, is_inside = mesh.cut(levels, primitive.level)
        space.check_found(key, is_inside)
        if len(mesh.vertices) > count and len(grid.axes) > 1:
            sagittas += mesh.sagittas(is_inside, primitive.level)
        inside = {earlier: sides[parents] for earlier, sides in inside.items()} | {key: is_inside}
    return mesh.warped(sagittas), inside


def _on_the_sample(space: Space, mesh: Simplices, inside: dict[str, Array]) -> tuple[Array, Array]:
    """Its facets, and the simplex behind each."""
    is_near = inside.get(RIM, np.True_)
    facets, owners = mesh.facets_between(inside[SAMPLE] & is_near, ~inside[SAMPLE] & is_near)
    if space.sample.is_solid:
        return facets, owners
    # A sheet's signed distance also changes its sign midway between two parts that face one way.
    distances = space.sample.closest(mesh.grid.positions(mesh.vertices))[0]
    furthest = np.zeros(mesh.boxes.max() + 1)
    np.maximum.at(furthest, mesh.boxes, distances[mesh.cells].max(axis=1))
    is_real = distances[facets].mean(axis=1) < _ON_A_SHEET * furthest[mesh.boxes[owners]]
    return facets[is_real], owners[is_real]

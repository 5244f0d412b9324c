"""Segments, triangles or tetrahedra on a grid, cut so that they follow some level sets.

1. Divide each box of the grid into d! simplices, by Kuhn's triangulation. It is mirrored in the
   middle of each axis, so that it keeps a device's mirror symmetries.
2. For each level set, put a vertex at the root on each edge that crosses it, and bisect the
   simplices there. All take their edges in one order, so the mesh stays conforming.
3. Chords all lie to one side of a curved set. So at last warp the mesh, linearly within each of
   Kuhn's simplices, until the facets lie on their sets in the mean. That removes the leading error
   of the geometry, and turns no sliver inside out.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from voxelize.base.arrays import Array, dot, length, unit
from voxelize.base.topology import edge_keys

from .grid import Grid

Level = Callable[[Array], Array]

_SNAP = 3e-3  # of an edge: a root that is nearer to one end counts as at it
_SAGITTA = 0.25  # of a box's shortest side: how far from a facet the set is looked for
_ROOT = 1e-6  # of an edge: the roots' tolerance


@dataclass(frozen=True, eq=False)
class Simplices:
    """A conforming mesh of a grid's d dimensions.

    Attributes:
        vertices: (v, d) in the grid's coordinates.
        classes: (v,) the first vertex that is each one's periodic image, or itself.
        cells: (s, d + 1) the simplices.
        boxes: (s,) the flat index of the box that each lies in.
        blend: (v, nodes) the sparse matrix that interpolates from the grid's nodes.
    """

    grid: Grid
    vertices: Array
    classes: Array
    cells: Array
    boxes: Array
    blend: Any

    @classmethod
    def kuhn(cls, grid: Grid) -> Simplices:
        from scipy.sparse import eye_array

        shape = np.array([len(axis) for axis in grid.axes])
        vertices = np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1).reshape(-1, len(shape))
        nodes = np.indices(tuple(shape)).reshape(len(shape), -1).T
        images = np.where(grid.is_periodic, nodes % (shape - 1), nodes)

        lowest = np.indices(tuple(shape - 1)).reshape(len(shape), -1).T
        is_mirrored = lowest < (shape - 1) // 2
        paths = [
            np.cumsum([0 * shape, *np.eye(len(shape), dtype=int)[list(order)]], axis=0)
            for order in itertools.permutations(range(len(shape)))
        ]
        corners = lowest[:, None, None] + (np.array(paths) ^ is_mirrored[:, None, None])
        cells = np.ravel_multi_index(tuple(corners.reshape(-1, len(shape)).T), tuple(shape))
        return cls(
            grid,
            vertices,
            np.ravel_multi_index(tuple(images.T), tuple(shape)),
            cells.reshape(-1, len(shape) + 1),
            np.repeat(np.arange(len(lowest)), len(paths)),
            eye_array(len(vertices), format="csr"),
        )

    @cached_property
    def pairs(self) -> Array:
        """(edges, 2) the corners of each edge of a simplex."""
        return np.array(list(itertools.combinations(range(self.cells.shape[1]), 2)))

    def cut(self, at_vertices: Array, level: Level) -> tuple[Simplices, Array, Array]:
        """The mesh that follows a level set, each simplex's parent, and whether it is inside.

        Args:
            at_vertices: (v,) the level, which is zero where a vertex lies on the set.
            level: of points in space.
        """
        from scipy.sparse import vstack

        signs = np.sign(at_vertices[self.classes])
        corners = signs[self.cells]
        ends = self.cells[np.ptp(corners, axis=1) == 2][:, self.pairs].reshape(-1, 2)
        ends = ends[signs[ends].prod(axis=1) < 0]
        ends = np.where(signs[ends[:, :1]] < 0, ends, ends[:, ::-1])
        keys, first = np.unique(edge_keys(*ends.T), return_index=True)
        ends = ends[first]

        # An edge and its periodic images share one root, and one place in the order.
        _, first, images = np.unique(
            edge_keys(*self.classes[ends].T), return_index=True, return_inverse=True
        )
        fractions = _roots(level, *self.grid.positions(self.vertices[ends[first].T]))[images]
        is_on = np.zeros(len(signs), bool)
        snapped = np.r_[ends[fractions < _SNAP, 0], ends[fractions > 1 - _SNAP, 1]]
        is_on[self.classes[snapped]] = True
        signs[is_on[self.classes]] = 0

        tails, heads = self.vertices[ends.T]
        inner, outer = self.blend[ends[:, 0]], self.blend[ends[:, 1]]
        mesh = replace(
            self,
            vertices=np.r_[self.vertices, tails + fractions[:, None] * (heads - tails)],
            blend=vstack([self.blend, inner + (outer - inner).multiply(fractions[:, None])], "csr"),
            classes=np.r_[self.classes, len(signs) + first[images]],
        )
        signs = np.r_[signs, np.zeros(len(ends))]
        cells, parents = self._bisected(signs, keys, images)
        mesh = replace(mesh, cells=cells, boxes=self.boxes[parents])

        sides = signs[cells].sum(axis=1)
        if (on_the_set := np.flatnonzero(sides == 0)).size:
            centres = mesh.vertices[cells[on_the_set]].mean(axis=1)
            sides[on_the_set] = level(self.grid.positions(centres))
        return mesh, parents, sides < 0

    def sagittas(self, is_inside: Array, level: Level) -> Array:
        """(nodes, d + 1) near each, the integrals over a set's facets of the sagitta and of 1."""
        grid = self.grid
        facets, owners = self.facets_between(is_inside, ~is_inside)
        size = facets.shape[1]
        corners = self.vertices[facets] @ grid.metric
        sides = corners[:, 1:] - corners[:, :1]
        normals = np.cross(sides[:, 0], sides[:, 1]) if size == 3 else sides[:, 0, ::-1] * (1, -1)
        inward = self.vertices[self.cells[owners]].mean(axis=1) @ grid.metric - corners[:, 0]
        normals *= -np.sign(dot(normals, inward))[:, None]

        reach = _SAGITTA * self.box_widths(owners).min(axis=0)
        centres = self.vertices[facets].mean(axis=1)
        across = reach[:, None] * unit(normals) @ np.linalg.inv(grid.metric)
        roots = _roots(level, grid.positions(centres - across), grid.positions(centres + across))
        # The mean of a quadratic that vanishes at the corners, from its value in the middle.
        sagittas = size / (size + 1) * reach * (2 * roots - 1)
        ways = sagittas[:, None] * normals @ np.linalg.inv(grid.metric)
        sums = np.zeros((len(self.vertices), size + 1))
        np.add.at(sums, facets, np.column_stack([ways, length(normals)])[:, None])
        return np.asarray(self.blend.T @ sums)

    def warped(self, sagittas: Array) -> Simplices:
        """By the sum of those of its sets. The far boundary stays where it is."""
        nodes, classes = self.vertices[: len(sagittas)], self.classes[: len(sagittas)]
        sums = np.zeros(sagittas.shape)
        np.add.at(sums, classes, sagittas)
        ways = (sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.inf))[classes]
        ways[(nodes[:, None] == self.grid.ends).any(axis=1) & ~self.grid.is_periodic] = 0
        return replace(self, vertices=self.vertices + self.blend @ ways)

    def _bisected(self, signs: Array, keys: Array, ranks: Array) -> tuple[Array, Array]:
        """The cells and their parents. The new vertices follow the old, in the order of `keys`."""
        cells, parents = self.cells.copy(), np.arange(len(self.cells))
        while (crossed := np.flatnonzero(np.ptp(signs[cells], axis=1) == 2)).size:
            ends = cells[crossed][:, self.pairs]
            found = np.searchsorted(keys, edge_keys(ends[..., 0], ends[..., 1])).clip(
                0, len(keys) - 1
            )
            side = np.where(signs[ends].prod(axis=2) < 0, ranks[found], -1).argmax(axis=1)
            rows = np.arange(len(crossed))
            middles = len(self.vertices) + found[rows, side]
            halves = cells[crossed]
            cells[crossed, self.pairs[side, 0]] = halves[rows, self.pairs[side, 1]] = middles
            cells, parents = np.r_[cells, halves], np.r_[parents, parents[crossed]]
        return cells, parents

    def box_widths(self, cells: Array) -> Array:
        """(d, m) the sides of the box that each of some simplices lies in."""
        widths = list(map(np.diff, self.grid.axes))
        steps = np.unravel_index(self.boxes[cells], list(map(len, widths)))
        return np.array([along[step] for along, step in zip(widths, steps, strict=True)])

    def facets_between(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The facets (f, d) between two sets of simplices, and the one of the `first` at each."""
        size = self.cells.shape[1]
        is_shared = np.zeros((2, len(self.classes)), bool)
        for marks, chosen in zip(is_shared, (first, second), strict=True):
            marks[self.classes[self.cells[chosen]]] = True
        is_shared = (is_shared[0] & is_shared[1])[self.classes]
        owners = np.flatnonzero((first | second) & (is_shared[self.cells].sum(axis=1) >= size - 1))
        facets, owners = self._facets_of(owners)
        names = np.unique(np.sort(self.classes[facets]), axis=0, return_inverse=True)[1]
        is_between = first[owners] & np.isin(names, names[second[owners]])
        return facets[is_between], owners[is_between]

    def far_facets(self) -> tuple[Array, Array]:
        """Those on the grid's boundary, and the simplex of each."""
        on_walls: Any = np.isclose(self.vertices[:, None], self.grid.ends).reshape(
            len(self.vertices), -1
        )
        facets, owners = self._facets_of(
            np.flatnonzero(on_walls.any(axis=1)[self.cells].any(axis=1))
        )
        is_far = on_walls[facets].all(axis=1).any(axis=1)
        return facets[is_far], owners[is_far]

    def _facets_of(self, cells: Array) -> tuple[Array, Array]:
        size = self.cells.shape[1]
        facets = self.cells[cells][:, list(itertools.combinations(range(size), size - 1))]
        return facets.reshape(-1, size - 1), np.repeat(cells, size)

    def barycentric(self, cells: Array, coordinates: Array) -> Array:
        """(n, d + 1) those of points (n, d), each in its simplex."""
        corners = self.vertices[self.cells[cells]]
        sides = (corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
        others = np.linalg.solve(sides, (coordinates - corners[:, 0])[..., None])[..., 0]
        return np.column_stack([1 - others.sum(axis=1), others])

    def located(self, coordinates: Array) -> Array:
        """(n,) the simplex that holds each point (n, d)."""
        axes = self.grid.axes
        steps = [
            np.searchsorted(axis[1:-1], u) for axis, u in zip(axes, coordinates.T, strict=True)
        ]
        boxes = np.ravel_multi_index(steps, [len(axis) - 1 for axis in axes])
        order = np.argsort(self.boxes, kind="stable")
        starts, stops = (np.searchsorted(self.boxes[order], boxes + k) for k in (0, 1))
        found, depths = order[starts], np.full(len(boxes), -np.inf)
        for rank in range((stops - starts).max(initial=0)):
            points = np.flatnonzero((starts + rank < stops) & (depths < 0))
            cells = order[starts[points] + rank]
            depth = self.barycentric(cells, coordinates[points]).min(axis=1)
            is_better = depth > depths[points]
            found[points[is_better]], depths[points[is_better]] = cells[is_better], depth[is_better]
        return np.asarray(found)


def _roots(level: Level, starts: Array, ends: Array) -> Array:
    """The fractions of the way from inside to outside, by Chandrupatla's bracketing method.

    Where the level has one sign at both ends, it is a half.
    """
    from scipy.optimize.elementwise import find_root

    def along(fractions: Array, edges: Array) -> Array:
        return level(starts[edges] + fractions[:, None] * (ends - starts)[edges])

    if not len(starts):
        return np.zeros(0)
    bracket = np.zeros(len(starts)), np.ones(len(starts))
    found = find_root(along, bracket, args=(np.arange(len(starts)),), tolerances={"xatol": _ROOT})
    return np.where(found.success, found.x, 0.5)

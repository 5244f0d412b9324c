"""Even triangles on the same polyhedron, as finite elements need them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .base.arrays import Array, area_vectors, distinct_rows, dot, length, unit
from .base.errors import InputError
from .base.topology import Edges
from .repair.weld import SEAM, Draft, weld
from .surface import Surface

Mesh = tuple[Array, Array]  # vertices (v, 3) and faces (f, 3)

# Of the longest edge allowed: by how much a flip may shorten the way across its two faces.
_SHORTCUT = 3e-4
_MENDING_ROUNDS = 30
_SLIVER = 1e-3  # of the size: the greatest height of a face that may be a fault of a union
_FOLDED = -0.5  # the cosine between two normals, below which a sliver has turned over
_MENDED_AREA = 1e-3  # of the area: a larger change is no longer one of slivers
_FLIP_ROUNDS = 40  # between two rounds of splits. What is left over costs accuracy, which shows
_OBTUSE = 1e-6  # radians past π, so that the two diagonals of a rectangle do not take turns


def conforming(surface: Surface) -> Mesh:
    """The closed surface with exactly two faces on every edge, which a union's skin lacks."""
    draft = Draft(surface.vertices, surface.faces, np.arange(len(surface.faces)), ())
    if (Edges.of(draft.faces).valence == 1).any():
        draft = weld(draft)
        faces = _without_faults(draft.vertices, draft.faces, draft.size)
        area = length(area_vectors(draft.vertices[faces])).sum()
        if abs(area / surface.area - 1) < _MENDED_AREA:
            draft = replace(draft, faces=faces)
    edges = Edges.of(draft.faces)
    if len(odd := np.flatnonzero(edges.valence[edges.edge] != 2)):
        place = ", ".join(f"{x:.4g}" for x in draft.vertices[edges.tail[odd[0]]])
        raise InputError(
            f"Finite elements need two faces on every edge, but {surface.name} has bodies that "
            f"touch or graze, for example at ({place}). Part them, or unite them in a CAD program."
        )
    return draft.vertices, draft.faces


def _without_faults(vertices: Array, faces: Array, size: float) -> Array:
    """Where two bodies cross, a few slivers too many or too few are left. Shrink each away.

    So are faces with too little height to have a normal, and slivers folded onto a neighbour.
    """
    for _ in range(_MENDING_ROUNDS):
        edges = Edges.of(faces)
        spans = length(vertices[edges.head] - vertices[edges.tail])
        vectors = area_vectors(vertices[faces])
        heights = 2 * length(vectors) / spans.reshape(-1, 3).max(axis=1)
        unsound = heights < SEAM * size
        one, other = (half // 3 for half in edges.twins())
        folded = dot(unit(vectors[one]), unit(vectors[other])) < _FOLDED
        thinner = np.where(heights[one] < heights[other], one, other)[folded]
        unsound[thinner[heights[thinner] < _SLIVER * size]] = True
        faulty = (edges.valence[edges.edge] != 2) | np.repeat(unsound, 3)
        if not faulty.any():
            break
        # Draw together the ends of each faulty edge that is the shortest at both of them.
        tail = edges.tail[faulty]
        head = edges.head[faulty]
        rank = np.argsort(np.argsort(spans[faulty]))
        least = np.full(len(vertices), len(rank))
        for end in (tail, head):
            np.minimum.at(least, end, rank)
        chosen = (least[tail] == rank) & (least[head] == rank)
        target = np.arange(len(vertices))
        target[head[chosen]] = tail[chosen]
        faces = target[faces]
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
        # Two faces on the same three corners are a fin, with nothing between them.
        first, same = distinct_rows(np.sort(faces, axis=1))
        faces = faces[first[np.bincount(same) % 2 == 1]]
    return faces


def evened(vertices: Array, faces: Array, longest: float) -> Mesh:
    """The mesh with no edge over `longest`, and as near Delaunay as its creases allow."""
    faces = faces.copy()
    while True:
        for _ in range(_FLIP_ROUNDS):
            if not _flip(vertices, faces, _SHORTCUT * longest):
                break
        pairs = _Pairs(faces)
        spans = length(vertices[pairs.head] - vertices[pairs.tail])
        chosen = pairs.apart(spans > longest, spans)
        if not len(chosen):
            return vertices, faces
        tail, head, left, right = pairs.corners(chosen)
        middle = len(vertices) + np.arange(len(chosen))
        vertices = np.vstack([vertices, (vertices[tail] + vertices[head]) / 2])
        faces[pairs.left_face[chosen]] = np.c_[tail, middle, left]
        faces[pairs.right_face[chosen]] = np.c_[middle, tail, right]
        faces = np.vstack([faces, np.c_[middle, head, left], np.c_[head, middle, right]])


def quartered(vertices: Array, faces: Array) -> Mesh:
    """Each face cut into four of its own shape."""
    edges = Edges.of(faces)
    middles = np.empty((len(edges.valence), 3))
    middles[edges.edge] = (vertices[edges.tail] + vertices[edges.head]) / 2
    ahead = len(vertices) + edges.edge.reshape(-1, 3)
    tips = np.stack([faces, ahead, np.roll(ahead, 1, axis=1)], axis=-1).reshape(-1, 3)
    return np.vstack([vertices, middles]), np.vstack([tips, ahead])


class _Pairs:
    """Each edge of a conforming mesh, with the face and the far corner on its left and right."""

    def __init__(self, faces: Array) -> None:
        edges = Edges.of(faces)
        one, other = edges.twins()
        far = np.roll(faces, 1, axis=1).ravel()
        self.tail = edges.tail[one]
        self.head = edges.head[one]
        self.left = far[one]
        self.right = far[other]
        self.left_face = one // 3
        self.right_face = other // 3
        self._faces = len(faces)

    def corners(self, which: Array) -> Array:
        return np.array([self.tail[which], self.head[which], self.left[which], self.right[which]])

    def apart(self, wanted: Array, urgency: Array) -> Array:
        """The wanted edges that are the most urgent of both their faces, and so share none."""
        # Equal edges in a row would otherwise be taken one a round.
        shuffled = np.random.default_rng(0).permutation(np.flatnonzero(wanted))
        edges = shuffled[np.argsort(urgency[shuffled].astype(np.float32), kind="stable")]
        rank = np.arange(len(edges))
        top = np.full(self._faces, -1)
        sides = self.left_face[edges], self.right_face[edges]
        for side in sides:
            np.maximum.at(top, side, rank)
        return np.asarray(edges[(top[sides[0]] == rank) & (top[sides[1]] == rank)])


def _angle(first: Array, second: Array) -> Array:
    return np.arctan2(length(np.cross(first, second)), dot(first, second))


def _edge_keys(first: Array, second: Array) -> Array:
    return (np.minimum(first, second).astype(np.int64) << 32) + np.maximum(first, second)


def _flip(vertices: Array, faces: Array, shortcut: float) -> bool:
    """Turn edges that face two blunt corners, in place. Returns whether there were any."""
    pairs = _Pairs(faces)
    tail, head, left, right = vertices[pairs.corners(np.arange(len(pairs.tail)))]
    excess = _angle(tail - left, head - left) + _angle(tail - right, head - right) - np.pi

    # The way between the far corners over the two faces, as if they were unfolded.
    opening = _angle(left - tail, head - tail) + _angle(right - tail, head - tail)
    unfolded = np.abs(length(left - tail) - length(right - tail) * np.exp(1j * opening))
    flat = unfolded - length(left - right) < shortcut
    new = _edge_keys(pairs.left, pairs.right)
    fresh = ~np.isin(new, _edge_keys(pairs.tail, pairs.head)) & (pairs.left != pairs.right)
    first, second = (
        area_vectors(np.stack(corners, axis=1))
        for corners in ((tail, right, left), (right, head, left))
    )
    unfolds = dot(first, second) > 0

    chosen = pairs.apart((excess > _OBTUSE) & flat & fresh & unfolds, excess)
    chosen = chosen[np.unique(new[chosen], return_index=True)[1]]
    tail, head, left, right = pairs.corners(chosen)
    faces[pairs.left_face[chosen]] = np.c_[tail, right, left]
    faces[pairs.right_face[chosen]] = np.c_[right, head, left]
    return bool(len(chosen))

"""Array aliases and the few vector operations that every stage needs."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Mesh = tuple[Array, Array]  # vertices (v, 3) and faces (f, 3)


def dot(a: Array, b: Array) -> Array:
    """Scalar products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def length(a: Array) -> Array:
    """Euclidean lengths along the last axis."""
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    """`a` normalised along the last axis. A zero vector stays zero."""
    size = length(a)[..., None]
    return a / np.where(size > 0, size, 1.0)


def area_vectors(triangles: Array) -> Array:
    """Normal times area, (n, 3), of triangles (n, 3, 3)."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def area_of(vertices: Array, faces: Array) -> float:
    """The total area of a mesh."""
    return float(length(area_vectors(vertices[faces])).sum())


def barycentric(triangles: Array, points: Array) -> Array:
    """Barycentric coordinates (n, 3) of each point in the corresponding triangle."""
    normal = area_vectors(triangles)
    spokes = triangles - points[:, None]
    parts = dot(np.cross(np.roll(spokes, -1, 1), np.roll(spokes, -2, 1)), normal[:, None]) / 2
    return parts / np.maximum(dot(normal, normal), np.finfo(float).tiny)[:, None]


def frame(normal: Array) -> Array:
    """A right-handed orthonormal frame.

    Args:
        normal: (3,) the direction of its third axis.

    Returns:
        (3, 3) the axes, as rows.
    """
    third = unit(np.asarray(normal, float))
    first = np.eye(3)[np.argmin(np.abs(third))]
    first = unit(first - (first @ third) * third)
    return np.array([first, np.cross(third, first), third])


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The first index of each distinct row, in order of appearance, and each row's rank there."""
    order = np.lexsort(rows.T)
    is_new = np.r_[True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1)][: len(rows)]
    first = order[is_new]
    rank = np.argsort(np.argsort(first))
    inverse = np.empty(len(rows), np.int64)
    inverse[order] = rank[np.cumsum(is_new) - 1]
    return np.sort(first), inverse


def ranks_in_runs(counts: Array) -> Array:
    """0, 1, 2, … within each of some runs of those lengths, as `np.repeat` makes them."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))

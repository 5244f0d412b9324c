"""From where a surface is seen."""

from __future__ import annotations

from typing import Any

import numpy as np

from voxelize.base.arrays import Array, area_vectors, frame, length, unit
from voxelize.base.checks import direction

_FROM_A_CORNER = (0.62, -0.58, 0.53)
_BROADSIDE = np.array([0.3, -0.6, 0.74])  # in the shape's own axes, from longest to thinnest
_UPRIGHT = 0.99  # a view with a larger z looks along it
_CLEARLY = 1.25  # z stays upright, unless another view fills so much more of the canvas
_UNEQUAL = 1.1  # two principal lengths that differ by less have no directions of their own


def _looking(view: Any) -> Array:
    toward = direction("view", view)
    if abs(toward[2]) > _UPRIGHT:
        return frame(toward)
    right = unit(np.cross([0, 0, 1], toward))
    return np.array([right, np.cross(toward, right), toward])


def camera(vertices: Array, faces: Array, view: Any = None) -> Array:
    """Rows: right, up and toward the viewer. With no `view`, a long shape lies across the page."""
    if view is not None:
        return _looking(view)
    triangles = vertices[faces]
    areas = area_vectors(triangles)

    def filling(turn: Array) -> float:
        """Of a canvas that is at least as wide as it is high."""
        width, height = np.ptp(vertices @ turn[:2].T, axis=0)
        return float(np.abs(areas @ turn[2]).sum() / (max(width, height) * height))

    upright = _looking(_FROM_A_CORNER)
    axes = _own_axes(triangles, length(areas))
    toward = unit(_BROADSIDE @ axes)
    right = _across(toward, axes[:2])
    broadside = np.array([right, np.cross(toward, right), toward])
    return broadside if filling(broadside) > _CLEARLY * filling(upright) else upright


def _own_axes(triangles: Array, areas: Array) -> Array:
    """Rows: the longest direction, the next and the thinnest, as near to x, y and z as may be."""
    midpoints = (triangles + np.roll(triangles, 1, axis=1)).reshape(-1, 3) / 2
    squares, axes = np.linalg.eigh(np.cov(midpoints.T, aweights=np.repeat(areas, 3)))
    thinnest, _, longest = axes.T
    if squares[1] < _UNEQUAL**2 * squares[0]:  # a wire
        thinnest = _across(longest, np.eye(3)[[2, 0]])
    elif squares[2] < _UNEQUAL**2 * squares[1]:  # a plate
        longest = _across(thinnest, np.eye(3)[:2])
    longest, thinnest = (own * np.sign(own[np.abs(own).argmax()]) for own in (longest, thinnest))
    return np.array([longest, np.cross(thinnest, longest), thinnest])


def _across(axis: Array, preferred: Array) -> Array:
    """At right angles to an axis: along the first of two directions, unless that is near it."""
    first, second = preferred
    other = first if (first @ axis) ** 2 < 0.5 else second
    return unit(other - (other @ axis) * axis)

"""How much of each site's patch of the surface passes a test, such as lying under a gate."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from voxelize import Shell, Surface
from voxelize.base.arrays import Array, dot
from voxelize.shell import STEPS
from voxelize.surface import field_of, nearest_of

_COUNT = 32
# Points of a site's cube, in pairs about its centre. They fill it evenly, and along each axis they
# lie at 32 equal distances, so a border that follows a lattice plane moves in 32 equal steps.
IN_A_CUBE = (np.arange(_COUNT)[:, None] + 0.5) * np.array([1, 7, 11]) / _COUNT % 1 - 0.5
# Two more points for every site, which find a stripe that runs between the lattice planes.
_SCOUTS = np.array([[1, 1, 1], [-1, -1, -1]]) / 3
_DIAGONALS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [-1, 1, 1]])
_DIGITS = 9  # of a lattice step: beyond them, a position is rounding


class Places:
    """Points (m, 3) on a surface whose lattice has that spacing, and the face at each."""

    def __init__(
        self, surface: Surface, spacing: float, points: Array, faces: Callable[[], Array]
    ) -> None:
        self.surface = surface
        self._faces = faces
        # Unrounded, the sites of a plane at z = 4 would fall on both sides of `z < 4`.
        self.points = np.round(points, _DIGITS - math.floor(math.log10(spacing)))

    @cached_property
    def faces(self) -> Array:
        return self._faces()


Test = Callable[[Places], Array]


def at_feet(test: Test, shell: Shell) -> Array:
    """(n,) whether the foot of each site passes."""
    return test(Places(shell.surface, shell.spacing, shell.feet, lambda: shell.faces))


def anywhere_on(test: Test, surface: Surface) -> bool:
    """Whether a corner or the middle of any face passes. It needs no lattice."""
    corners = surface.vertices[surface.faces]
    points = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
    faces = np.repeat(np.arange(len(points)), points.shape[1])
    return bool(
        test(Places(surface, surface.area**0.5, points.reshape(-1, 3), lambda: faces)).any()
    )


def shares(test: Test, shell: Shell) -> Array:
    """(n,) the share of each site's cube whose shadow on the surface passes.

    A plane of a lead stands for all that follow, so no border cuts it in that direction.
    """
    passed = at_feet(test, shell)

    # Only the sites at a border need many points.
    border = np.zeros(len(shell), bool)
    for offset in (*STEPS, *_DIAGONALS):
        other = shell.neighbours(offset)
        differ = (other >= 0) & (passed != passed[other])
        border[differ] = border[other[differ]] = True
    for scout in _SCOUTS @ shell.across:
        found = passed != test(_beside(shell, scout))
        border |= found
        border[shell.links[found[shell.links].any(axis=1)]] = True  # the stripe's other edge

    result = passed.astype(float)
    sites = np.flatnonzero(border)
    if len(sites):
        points = IN_A_CUBE @ shell.across
        result[sites] = np.mean([test(_under(shell, sites, point)) for point in points], axis=0)
    return result


def _tangent(shell: Shell, normals: Array, offset: Array) -> Array:
    """An offset in lattice steps, as vectors (m, 3) along the surface in the mesh's unit."""
    step = shell.spacing * offset @ shell.grid.axes
    return np.asarray(step - dot(normals, step)[:, None] * normals)


def _beside(shell: Shell, offset: Array) -> Places:
    """Near the surface, beside every foot: quick, and good enough to find a border."""
    step = _tangent(shell, shell.normals, offset)
    return Places(
        shell.surface,
        shell.spacing,
        shell.feet + step,
        lambda: nearest_of(shell.surface)(shell.anchors + step)[1],
    )


def _under(shell: Shell, sites: Array, offset: Array) -> Places:
    """Exactly on the surface, beside the feet of some sites."""
    step = _tangent(shell, shell.normals[sites], offset)
    sample = field_of(shell.surface).sample(shell.anchors[sites] + step)
    step -= sample.distance[:, None] * sample.normal
    return Places(shell.surface, shell.spacing, shell.feet[sites] + step, lambda: sample.face)

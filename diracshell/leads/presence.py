"""Which part of the mesh counts, once leads have replaced the rest.

The correction at an edge reaches some ten steps. So the edges of a wire's end would act on the
device and on the lead, although the lead has taken their place. The mesh is faded out instead of
cut, since a sharp cut would run unevenly between the points that stand for it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from voxelize import Shell
from voxelize.base.arrays import Array, dot

_FADE = 3.0  # lattice steps. A cut is further than this from the end of its wire


def _faded(heights: Array) -> Array:
    """From 1 at a height of no steps, smoothly down to 0."""
    return np.where(heights < _FADE, np.cos(np.pi / 2 * np.maximum(heights, 0) / _FADE) ** 2, 0.0)


def at_cut(piece: Shell, place: Array, normal: Array) -> Shell:
    """A lead's shell, to which only the mesh at its cut counts."""
    return replace(
        piece, presence=lambda points: _faded(np.abs((points - place) @ normal) / piece.spacing)
    )


def within_leads(shell: Shell, device: Array, cuts: list[tuple[Array, Array]]) -> Shell:
    """The shell, to which only the mesh under the sites `device` counts.

    Args:
        cuts: for each lead, the device's last plane of sites, and the outward normal.
    """
    from scipy.spatial import KDTree

    positions = shell.positions
    kept = np.zeros(len(shell), bool)
    kept[device] = True
    places = np.concatenate([positions[sites] for sites, _ in cuts])
    normals = np.concatenate([np.tile(normal, (len(sites), 1)) for sites, normal in cuts])

    def presence(points: Array) -> Array:
        replaced = np.flatnonzero(~kept[KDTree(positions).query(points)[1]])
        cut = KDTree(places).query(points[replaced])[1]
        weights = np.ones(len(points))
        weights[replaced] = _faded(
            dot(points[replaced] - places[cut], normals[cut]) / shell.spacing
        )
        return weights

    return replace(shell, presence=presence)

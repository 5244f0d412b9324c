"""The axes of a grid: those of the leads or periods, and else those that most faces follow."""

from __future__ import annotations

import numpy as np

from voxelize.base.arrays import Array, length, unit
from voxelize.periodic.cell import orthogonal_complement

from .boundaries import Boundary
from .sample import PARALLEL, Sample

_CANDIDATES = 12  # the directions with the most votes, of which each pair is tried
_OF_THE_STACK = 0.2  # the votes of a primitive's faces, where the sample's have 1
_OF_XYZ = 0.05  # those of each coordinate axis: more than the facets of a round shape have
_OF_A_LEAD = 100.0


def _votes(sample: Sample, boundaries: list[Boundary]) -> tuple[Array, Array]:
    """Directions (n, 3), and their weights. The sample's boundary comes first."""
    bends = boundaries[0].bends
    is_curved = bends.widths > 0
    turns = np.ones(len(is_curved))  # in radians, of which a crease counts as one
    turns[is_curved] = bends.curvatures[is_curved] * bends.widths[is_curved]
    along = length(bends.heads - bends.tails) * turns * sample.thickness / sample.surface.area
    directions = [np.eye(3), bends.directions, *(each.faces.normals for each in boundaries)]
    weights = [np.full(3, _OF_XYZ), along, boundaries[0].faces.weights]
    weights += [_OF_THE_STACK * each.faces.weights for each in boundaries[1:]]
    for cut in sample.cuts:
        directions.append(cut.plane.normal[None])
        weights.append(np.full(1, _OF_A_LEAD))
    return np.concatenate(directions), np.concatenate(weights)


def best_frame(sample: Sample, boundaries: list[Boundary]) -> Array:
    """(3, 3) unit vectors as rows. Any periods come first, and only those may be oblique."""
    periods = sample.surface.periods
    if periods is not None and len(periods) > 1:
        return np.vstack([unit(periods), orthogonal_complement(periods)])

    directions, weights = _votes(sample, boundaries)
    directions = directions * np.sign(directions @ (1, 0.577, 0.314))[:, None]
    _, first, groups = np.unique(
        np.round(directions / (10 * PARALLEL)), axis=0, return_index=True, return_inverse=True
    )
    candidates = directions[first[np.argsort(-np.bincount(groups, weights))[:_CANDIDATES]]]

    def score(frame: Array) -> float:
        return float(weights @ (np.abs(directions @ frame.T).max(axis=1) > 1 - PARALLEL**2))

    given = [cut.plane.normal for cut in sample.cuts[:1]] if periods is None else unit(periods)
    frames = [
        np.array([one, second, np.cross(one, second)])
        for one in (given if len(given) else candidates)
        for other in (*candidates, *np.eye(3))
        if abs(one @ other) < 0.9
        for second in [unit(other - (one @ other) * one)]
    ]
    return max(frames, key=score)

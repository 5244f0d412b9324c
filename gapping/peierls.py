"""Orbital fields on links: the flux that counts is the one through the mesh.

The cone's weight lies around the surface, not on it. So a link takes its phase from the path along
the surface between the feet of its ends. A loop at any depth then holds the flux of its shadow.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from voxelize import Shell
from voxelize.base.arrays import Array, dot, length

from .parts import ONSITE, Coupling, Peierls
from .translations import Translations

Phases = Callable[[tuple[int, ...]], Array]  # from an offset to ∫A·dl on each site's link

# Of 1 + n·n'. Two faces that are nearly opposed meet far away, if at all.
_LEAST_AGREEMENT = 0.3
_NO_WAY = 1e-9  # steps: two feet closer than this are one point, as they are around an edge


def link_phases(shell: Shell, offset: tuple[int, ...], fields: Sequence[Peierls]) -> Array:
    """(n,) ∫A·dl from each site's foot to that of the site at `offset`; zero if that is missing."""
    other = shell.neighbours(offset)
    onward = shell.onward(offset)
    apart = length(shell.feet[other] + onward - shell.feet) > _NO_WAY * shell.spacing
    site = np.flatnonzero((other >= 0) & apart)
    start = shell.feet[site]
    end = shell.feet[other[site]] + onward[site]
    turn = _turning_points(start, shell.normals[site], end, shell.normals[other[site]])
    phase = np.zeros(len(shell))
    for field in fields if len(site) else ():
        phase[site] += field.phase(start, turn) + field.phase(turn, end)
    if onward.any():
        phase -= Translations(shell, fields).gauge(shell.feet[other], onward)
    return phase


def _turning_points(start: Array, start_normal: Array, end: Array, end_normal: Array) -> Array:
    """Where the tangent planes meet, over the middle of each chord, which would cut the corner."""
    agreement = np.maximum(1 + dot(start_normal, end_normal), _LEAST_AGREEMENT)
    lift = dot(end_normal - start_normal, end - start) / (4 * agreement)
    return np.asarray((start + end) / 2 + lift[:, None] * (start_normal + end_normal))


def with_phases(couplings: list[Coupling], along: Phases) -> list[Coupling]:
    """p -> p - A: H[i, j] gains exp(-i ∫ A·dl) from i to j."""
    offsets = {coupling.offset for coupling in couplings} - {ONSITE}
    phases = {offset: along(offset) for offset in offsets}
    result = [coupling for coupling in couplings if coupling.offset == ONSITE]
    for c in couplings:
        if c.offset != ONSITE:
            result.append(replace(c, amplitude=c.amplitude * np.cos(phases[c.offset])))
            result.append(
                Coupling(-1j * c.matrix, c.amplitude * np.sin(phases[c.offset]), c.offset)
            )
    return result

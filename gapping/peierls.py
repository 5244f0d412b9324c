"""Orbital fields on links: the flux that counts is the one through the mesh.

The cone's weight lies around the surface, not on it. So a link takes its phase from the path along
the surface between the feet of its ends. A loop at any depth then holds the flux of its shadow.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from voxelize import Shell
from voxelize.base.arrays import Array, dot, length

from .parts import ONSITE, Coupling, Peierls
from .translations import Translations

Phases = Callable[[tuple[int, ...]], Array]  # from an offset to ∫A·dl on each site's link

# Of 1 + n·n'. Two faces that are nearly opposed meet far away, if at all.
_LEAST_AGREEMENT = 0.3
_MOST_KEPT = 200_000  # sites: a sweep's models share a shell's paths, at 480 bytes a site
_NO_WAY = 1e-9  # steps: two feet closer than this are one point, as they are around an edge


class _Paths(NamedTuple):
    """The links that move along the surface: their sites, and three points (m, 3) of each."""

    sites: Array
    start: Array
    turn: Array
    end: Array


_known: WeakKeyDictionary[Shell, dict[tuple[int, ...], _Paths]] = WeakKeyDictionary()


def link_phases(shell: Shell, offset: tuple[int, ...], fields: Sequence[Peierls]) -> Array:
    """(n,) ∫A·dl from each site's foot to that of the site at `offset`; zero if that is missing."""
    known = _known.setdefault(shell, {}) if len(shell) <= _MOST_KEPT else {}
    if offset not in known:
        known[offset] = _paths(shell, offset)
    sites, start, turn, end = known[offset]
    phase = np.zeros(len(shell))
    for field in fields if len(sites) else ():
        phase[sites] += field.phase(start.copy(), turn.copy())  # a plugin may write on them
        phase[sites] += field.phase(turn.copy(), end.copy())
    if (onward := shell.onward(offset)).any():
        phase -= Translations(shell, fields).gauge(shell.feet[shell.neighbours(offset)], onward)
    return phase


def _paths(shell: Shell, offset: tuple[int, ...]) -> _Paths:
    other = shell.neighbours(offset)
    onward = shell.onward(offset)
    apart = length(shell.feet[other] + onward - shell.feet) > _NO_WAY * shell.spacing
    sites = np.flatnonzero((other >= 0) & apart)
    start = shell.feet[sites]
    end = shell.feet[other[sites]] + onward[sites]
    turn = _turning_points(start, shell.normals[sites], end, shell.normals[other[sites]])
    return _Paths(sites, start, turn, end)


def _turning_points(start: Array, start_normal: Array, end: Array, end_normal: Array) -> Array:
    """Where the tangent planes meet, over the middle of each chord, which would cut the corner."""
    agreement = np.maximum(1 + dot(start_normal, end_normal), _LEAST_AGREEMENT)
    lift = dot(end_normal - start_normal, end - start) / (4 * agreement)
    return np.asarray((start + end) / 2 + lift[:, None] * (start_normal + end_normal))


def with_phases(couplings: list[Coupling], along: Phases) -> list[Coupling]:
    """p -> p - A: H[i, j] gains exp(-i ∫ A·dl) from i to j."""
    offsets = {coupling.offset for coupling in couplings} - {ONSITE}
    phases = {offset: along(offset) for offset in offsets}
    cosines = {offset: np.cos(own) for offset, own in phases.items()}
    sines = {offset: np.sin(own) for offset, own in phases.items()}
    result = [coupling for coupling in couplings if coupling.offset == ONSITE]
    for c in couplings:
        if c.offset != ONSITE:
            result.append(replace(c, amplitude=c.amplitude * cosines[c.offset]))
            result.append(Coupling(-1j * c.matrix, c.amplitude * sines[c.offset], c.offset))
    return result

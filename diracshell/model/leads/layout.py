"""Where a device and its leads lie on the lattice. No term has a say, so models share this."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from voxelize import Shell, build_shell
from voxelize.base.arrays import Array, length
from voxelize.base.checks import direction, point
from voxelize.base.errors import positive
from voxelize.ends import WALLS

from .arm import Arm, arm_of
from .cut import Cut, between, cut_of
from .directions import orientation
from .presence import within_leads
from .terminals import EndLead, Lead

_KEPT = 2  # layouts: that of the last device, before and after it was hollowed

Offsets = tuple[tuple[int, ...], ...]


class Plane(NamedTuple):
    """A lead, checked, as a key to what is kept."""

    name: str
    point: tuple[float, ...]
    normal: tuple[float, ...]
    radius: float | None
    walls: str | None

    @classmethod
    def of(cls, lead: Lead, name: str) -> Plane:
        radius = None if lead.radius is None else positive("radius", lead.radius)
        normal = direction("normal", lead.normal)
        walls = WALLS.format(lead.end) if isinstance(lead, EndLead) else None
        return cls(name, tuple(point("point", lead.point)), tuple(normal), radius, walls)

    def near(self, shell: Shell) -> Array | None:
        """The sites that single out its own cross-sections, unless it continues all."""
        if self.walls is not None:
            return np.isin(shell.faces, shell.surface.groups[self.walls])
        return None if self.radius is None else length(shell.feet - self.point) <= self.radius


@dataclass(frozen=True, eq=False)
class Cuts:
    """A shell on a lattice that suits some leads, with the cut and the lattice vector of each."""

    shell: Shell
    cuts: list[Cut]
    vectors: Array


@functools.lru_cache(_KEPT)
def cuts_of(shell: Shell, planes: tuple[Plane, ...], reach: int) -> Cuts:
    """For links of up to `reach` steps."""
    if not planes:
        return Cuts(shell, [], np.zeros((0, 3), int))
    axes, vectors = orientation(np.array([plane.normal for plane in planes]), shell.grid.axes)
    if axes is not shell.grid.axes:
        depths = {"inner": shell.inner, "outer": shell.outer}
        shell = build_shell(shell.surface, shell.spacing, axes=axes, **depths)
    cuts = [
        cut_of(shell, np.array(own.point), np.array(own.normal), own.near(shell), reach, own.name)
        for own in planes
    ]
    return Cuts(shell, cuts, vectors)


@functools.lru_cache(_KEPT)
def arms_of(found: Cuts, offsets: Offsets) -> list[Arm]:
    pairs = zip(found.cuts, found.vectors, strict=True)
    return [arm_of(found.shell, cut, vector, np.array(offsets)) for cut, vector in pairs]


@functools.lru_cache(_KEPT)
def device_of(found: Cuts, touched: tuple[tuple[int, ...], ...]) -> tuple[Array, Shell]:
    """The sites between the terminals, and the shell to which only the mesh under those counts.

    Args:
        touched: the sites that each terminal touches.
    """
    sites = between(found.shell, found.cuts, [np.array(own) for own in touched])
    return sites, within_leads(found.shell, sites, found.cuts) if found.cuts else found.shell

"""The shell that a scheme needs around a surface."""

from __future__ import annotations

import math
from typing import Any

from gapping.schemes import Scheme
from voxelize import Shell, Surface, build_shell, choose_spacing, load
from voxelize.base.errors import positive
from voxelize.base.limits import check_sites
from voxelize.resolution import MOST_CELLS

from . import progress
from .geometry_checks import parting
from .solvers.eigen import bytes_per_site


def default_spacing(surface: Surface, levels: int = 20) -> float:
    """A spacing that resolves the surface, and keeps so many levels under half the window."""
    spacing = choose_spacing(surface, cells=max(6000, 200 * levels))
    return float(f"{parting(surface, spacing, math.sqrt(surface.area / MOST_CELLS)):.3g}")


def depths(
    surface: Surface, spacing: float, scheme: Scheme, thickness: float | None = None
) -> tuple[float, float]:
    """The inner and outer depth of the shell, in lattice steps."""
    return scheme.depths(math.sqrt(surface.area / (4 * math.pi)) / spacing, thickness)


def shell_for(
    source: Any,
    spacing: float | None,
    scheme: Scheme,
    *,
    thickness: float | None = None,
    open: str | None = None,
    levels: int = 6,
    deeper: float = 0.0,
) -> Shell:
    """Build the shell, unless `levels` levels on it could not fit in memory.

    `deeper` adds so many lattice steps on the inside.
    """
    surface = load(source, open=open)
    spacing = default_spacing(surface, levels) if spacing is None else positive("spacing", spacing)
    inner, outer = depths(surface, spacing, scheme, thickness)
    inner += deeper
    check_sites(surface.area, inner + outer, spacing, bytes_per_site(2 * levels, 4, real=True))
    progress.report("Building the shell", 0)
    shell = build_shell(surface, spacing, inner=inner, outer=outer)
    progress.report("Building the shell", 1)
    return shell

"""Leads that name an end of the shape."""

from __future__ import annotations

import functools
from typing import Any, TypeVar

import numpy as np

from voxelize import Shell, build_shell
from voxelize.base.checks import direction
from voxelize.ends import drawn_out, end_of

from ..base.system import System
from .directions import orientation
from .terminals import Contact, EndLead, Lead

Terminal = TypeVar("Terminal", bound=Lead | Contact)
_CLEARANCE = 8.0  # steps beyond the shell's depth, so that no site at the cut feels the new end


def at_their_ends(system: System, terminals: list[Terminal]) -> tuple[System, list[Terminal]]:
    """Each such lead as a plane right at its end, and a system whose mesh reaches past that.

    So the device is the shape itself, whatever the spacing.
    """
    placed: list[Any] = list(terminals)
    names = []
    for k, lead in enumerate(terminals):
        if isinstance(lead, Lead) and isinstance(lead.point, str):
            end = end_of(system.shell.surface, lead.point)
            placed[k] = EndLead(*end, None, lead.superconducting, lead.point)
            names.append(lead.point)
    if not names:
        return system, placed
    normals = tuple(
        tuple(direction("normal", own.normal)) for own in placed if isinstance(own, Lead)
    )
    return system.on(_longer(system.shell, tuple(dict.fromkeys(names)), normals)), placed


@functools.lru_cache(1)
def _longer(shell: Shell, names: tuple[str, ...], normals: tuple[tuple[float, ...], ...]) -> Shell:
    surface = shell.surface
    for name in names:
        surface = drawn_out(surface, name, (shell.inner + _CLEARANCE) * shell.spacing)
    axes, _ = orientation(np.array(normals), shell.grid.axes)
    return build_shell(surface, shell.spacing, inner=shell.inner, outer=shell.outer, axes=axes)

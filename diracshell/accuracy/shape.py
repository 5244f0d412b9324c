"""What the shape of a surface still costs in accuracy, once its bends have been corrected."""

from __future__ import annotations

import math

import numpy as np

from gapping.bends import correction
from gapping.schemes import Scheme
from voxelize import Shell, Surface, check_resolution
from voxelize.base.errors import rounded
from voxelize.readers.cad import is_fine_enough
from voxelize.resolution import CLEARANCE, GAP, WALL, rooms
from voxelize.surface import images_of

# Two faces that look at one another couple. On flat walls CLEARANCE steps apart that splits the
# cone by this energy, in lattice units, which then falls by so many e-folds a step.
_COUPLING = {WALL: (0.004, 1.6), GAP: (0.02, 1.0)}
_SHELLS_PART = 9.0  # steps: across a wider gap the two shells have no link
_NEGLIGIBLE = 0.003  # of the lowest level: what a default spacing aims at
_NOTABLE = 0.01  # of the lowest level: what gets a warning
_REFINEMENT = 0.95  # of one spacing to the next, in the search for one that would do
SHALLOWEST = 3.0  # steps inside: at 2.5 a wire's cone gains a mass of 0.1, and at 3 one of 0.006
_MOST_RESTORED = 0.2  # of the area: beyond this, bends lie too close together to act alone
_ROUGH_FACETS = 5  # times what the reader of CAD files aims at: what gets a warning


def tunnelling(where: Surface | Shell, spacing: float) -> float:
    """About how far opposite faces move a level, relative to the lowest of a sphere as large.

    Faces closer than `CLEARANCE` count as that far apart. `check_resolution` reports those.
    """
    surface = where.surface if isinstance(where, Shell) else where
    total = 0.0
    for kind, room in rooms(where).items():
        size, rate = _COUPLING[kind]
        steps = np.maximum(room / spacing, CLEARANCE)
        total += size * np.mean(np.exp(rate * (CLEARANCE - steps)) * (steps < _SHELLS_PART))
    return float(total * math.sqrt(surface.area / (4 * math.pi)) / spacing)


def parting(where: Surface | Shell, spacing: float, finest: float) -> float:
    """The spacing, from `spacing` down to `finest`, at which the tunnelling is negligible."""
    while spacing > finest and tunnelling(where, spacing) > _NEGLIGIBLE:
        spacing = max(finest, _REFINEMENT * spacing)
    return spacing


def restored(shell: Shell, scheme: Scheme) -> float:
    """The share of the area that the scheme gives back at bends."""
    return 0.0 if scheme.bending is None else correction(shell, scheme.bending).restored


def depth_warnings(shell: Shell, scheme: Scheme) -> list[str]:
    """For a result with no eigenstates, on which the leak could be measured."""
    if shell.inner >= SHALLOWEST * max(1.0, scheme.width):
        return []
    return [
        f"The shell is only {shell.inner:g} lattice steps deep inside the surface, so the inner "
        "face leaks a large mass into the cone. Leave `thickness` at its default."
    ]


def joining_warnings(surface: Surface) -> list[str]:
    """A period that is a little too long leaves a gap between the cells, and looks right."""
    if surface.periods is None:
        return []
    shifts = images_of(surface).seams.shifts
    joined = np.linalg.matrix_rank(shifts) if len(shifts) else 0
    if joined == len(surface.periods):
        return []
    return [
        f"The mesh joins its images along only {joined} of its {len(surface.periods)} period(s), "
        "so it is an array of separate bodies. If that is not meant, check the periods."
    ]


def shape_warnings(shell: Shell, scheme: Scheme) -> list[str]:
    """What the user must know of how this scheme holds this shape."""
    surface = shell.surface
    spacing = shell.spacing
    resolution = check_resolution(shell)
    share = restored(shell, scheme)
    findings = {finding.kind: finding.message for finding in resolution.findings}
    if scheme.bending is not None:
        findings.pop("tight curvature", None)
        if 0 < 1 - resolution.area / surface.area < share:  # the missing area has been given back
            findings.pop("area", None)
    messages = [*findings.values(), *joining_warnings(surface)]
    if not is_fine_enough(surface.deflection, _ROUGH_FACETS * spacing):
        messages.append(
            f"The facets may lie {surface.deflection / spacing:.2g} steps from the CAD faces. "
            f"Load the file again with spacing={spacing:g}."
        )
    if share > _MOST_RESTORED:
        finer = rounded(spacing * 0.8 * _MOST_RESTORED / share)
        messages.append(
            f"Tight curvature: edges and bends take {share:.0%} of the area, too much to correct "
            f"well. Levels may be off by 1% or more. Try a spacing of {finer:g}."
        )
    if not findings.keys() & _COUPLING and (moved := tunnelling(shell, spacing)) > _NOTABLE:
        finer = rounded(parting(shell, spacing, spacing / 2))
        messages.append(
            f"Opposite faces are close enough to couple, which may move a level by {moved:.0%}. "
            f"A spacing of {finer:g} would do."
        )
    return messages

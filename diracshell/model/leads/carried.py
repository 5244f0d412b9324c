"""What a lead holds of a model's terms."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gapping import Coupling, Pairing, Peierls, pauli, spin
from gapping.parts import Part
from voxelize.base.arrays import Array

from ..base.lattice import Lattice
from ..base.system import Recipe
from .arm import TYPICAL, Arm

_UNIFORM = 1e-7  # in lattice units: two cells that differ by more are not the same
_PROBE = 2.0  # steps past the cut, where a term is read again to see whether it still changes
_NOTABLE = 0.01  # of ħv/R, over a length R: a smaller change of a term gets no warning
_STRAIGHT = 1e-9  # radians


@dataclass(frozen=True, eq=False)
class Carried:
    """The couplings and pairings on an arm's sites, with an account of each term for the user."""

    couplings: list[Coupling]
    pairings: list[Pairing]
    record: list[dict[str, Any]]
    warnings: list[str]


def carried(recipe: Recipe, arm: Arm, *, paired: bool) -> Carried:
    """Each term at its value on the cut, pairing only if `paired`. Fields are left to `gauge`."""
    unit = recipe.units.energy / arm.shell.spacing
    radius = _radius(arm)
    name = arm.cut.name.lower()
    at_cut, further = (
        recipe.parts(Lattice(shell, recipe.units)) for shell in (arm.shell, arm.further_out(_PROBE))
    )
    found = Carried([], [], [], [])
    for (entry, _), parts, later in zip(recipe.terms, at_cut, further, strict=True):
        pairings = [part for part in parts if paired and isinstance(part, Pairing)]
        couplings = _couplings(parts, arm, paired=paired)
        size = _largest(couplings, arm.cells[TYPICAL], arm)
        if entry.ends_at_leads or (not size and any(isinstance(p, Pairing) for p in parts)):
            holds: dict[str, Any] = {"holds": "nothing: it ends at the cut"}
        elif not _periodic(couplings, arm):
            holds = {"holds": "nothing: it differs from cell to cell"}
            found.warnings.append(
                f"The {entry.label} differs from one cell of {name} to the next, even at one "
                "place, so it ends at the cut. If that is meant, mark it with "
                "toolkit.ends_at_leads."
            )
        elif any(isinstance(part, Peierls) for part in parts) and not size:
            holds = {"holds": "its field"}
        else:
            shift = _mean_shift(couplings, arm.cells[TYPICAL], arm)
            holds = {"holds": "its value at the cut", "largest": size * unit, "shift": shift * unit}
            typical = arm.typical()
            normal = _couplings(parts, arm, paired=False)
            found.couplings.extend(replace(c, amplitude=c.amplitude[typical]) for c in normal)
            found.pairings.extend(_repeated(pairing, typical) for pairing in pairings)
            change = [
                replace(c, amplitude=-c.amplitude) for c in _couplings(later, arm, paired=paired)
            ]
            slope = _largest(couplings + change, arm.cells[TYPICAL], arm) / _PROBE
            if slope * radius**2 > _NOTABLE:
                found.warnings.append(
                    f"The {entry.label} still changes where {name} cuts it, by "
                    f"{slope * unit / arm.shell.spacing:.2g} a unit of length. The lead keeps its "
                    "value at the cut. Cut further out if that is not meant."
                )
        found.record.append({"name": entry.name, **holds})
    return replace(found, couplings=_in_the_lattice(found.couplings, arm))


def _radius(arm: Arm) -> float:
    """Of a round wire with the same perimeter, in lattice steps."""
    cell = arm.cells[TYPICAL]
    wall = (np.abs(arm.shell.distances[cell]) < 1) & (arm.shell.overhang[cell] < 0)
    return float(wall.sum() / (2 * arm.period) / (2 * math.pi))


def _couplings(parts: list[Part], arm: Arm, *, paired: bool) -> list[Coupling]:
    """If `paired`, with two that stand for each pairing, to measure its size and its changes."""
    couplings = [part for part in parts if isinstance(part, Coupling)]
    for part in parts:
        if paired and isinstance(part, Pairing):
            couplings.append(Coupling(pauli("x0"), part.amplitude * np.cos(part.phase)))
            couplings.append(Coupling(pauli("y0"), part.amplitude * np.sin(part.phase)))
    return [replace(c, amplitude=np.broadcast_to(c.amplitude, len(arm.shell))) for c in couplings]


def _repeated(pairing: Pairing, typical: Array) -> Pairing:
    amplitude = np.broadcast_to(pairing.amplitude, len(typical))[typical]
    return Pairing(amplitude, np.broadcast_to(pairing.phase, len(typical))[typical], pairing.scale)


def _largest(couplings: list[Coupling], sites: Array, arm: Arm) -> float:
    """The largest norm of what the couplings put on a site or link of the wall."""
    sites = sites[np.abs(arm.shell.distances[sites]) < 1]
    sums: dict[tuple[int, ...], Any] = {}
    for c in couplings:
        sums[c.offset] = sums.get(c.offset, 0) + c.amplitude[sites, None, None] * c.matrix
    return max((np.linalg.norm(s, 2, axis=(1, 2)).max(initial=0) for s in sums.values()), default=0)


def _mean_shift(couplings: list[Coupling], sites: Array, arm: Arm) -> float:
    """How far the couplings move the Dirac point, in the mean over the wall."""
    sites = sites[np.abs(arm.shell.distances[sites]) < 1]
    on_site = [c for c in couplings if not any(c.offset)]
    return float(sum(c.amplitude[sites].mean() * c.matrix.diagonal().real.mean() for c in on_site))


def _periodic(couplings: list[Coupling], arm: Arm) -> bool:
    here, there = arm.cells[TYPICAL : TYPICAL + 2]
    return all(np.abs(c.amplitude[here] - c.amplitude[there]).max() < _UNIFORM for c in couplings)


def _in_the_lattice(couplings: list[Coupling], arm: Arm) -> list[Coupling]:
    """Spins along the straight lead's directions, turned as the lattice is at each site."""
    if arm.bend < _STRAIGHT:
        return couplings
    sigmas = spin(np.eye(3))
    result = []
    for c in couplings:
        # The matrix is a part without spin, and Σ σa · factors[a].
        blocks = c.matrix.reshape(2, 2, 2, 2)
        factors = [np.einsum("ts,satb->ab", s[::2, ::2], blocks) / 2 for s in sigmas]
        factors = [np.kron(np.eye(2), factor) for factor in factors]
        rest = c.matrix - sum(s @ factor for s, factor in zip(sigmas, factors, strict=True))
        result.append(replace(c, matrix=rest))
        for a, b in np.ndindex(3, 3):
            result.append(
                Coupling(sigmas[b] @ factors[a], c.amplitude * arm.turns[:, a, b], c.offset)
            )
    return [c for c in result if c.matrix.any()]

"""Terms that act on each site alone: potentials, exchange, mass and pairing."""

from __future__ import annotations

from typing import Any

import numpy as np

from gapping import Coupling, Pairing, pauli, spin
from voxelize.base.arrays import Array, dot, frame
from voxelize.base.errors import positive, whole

from ..functions import direction, point
from .placement import line_misses
from .term import Lattice


def potential(lattice: Lattice, value: Any, region: Any = None) -> Coupling:
    """A scalar potential V, or on a region a gate."""
    return Coupling(pauli("00"), lattice.evaluate(value) * lattice.share(region))


def chemical_potential(lattice: Lattice, value: Any, region: Any = None) -> Coupling:
    """The chemical potential μ: a potential of -μ."""
    return Coupling(pauli("00"), -lattice.evaluate(value) * lattice.share(region))


def surface_spin(vectors: Array, normals: Array) -> Array:
    """v·S, (n, 4, 4), for the spin S of the surface Hamiltonian v (S × p)·n.

    S is σ along the normal and σ τz along the surface: plain σ has no part there that acts
    within the surface states.
    """
    across = dot(vectors, normals)[:, None] * normals
    return spin(across) + spin(vectors - across) @ pauli("0z")


def zeeman(lattice: Lattice, field: Any, region: Any = None) -> Coupling:
    """An exchange or Zeeman field b·S, with the vector b given as an energy."""
    values = lattice.evaluate(field, vector=True) * lattice.share(region)[:, None]
    return Coupling(surface_spin(values, lattice.shell.normals))


def mass(lattice: Lattice, value: Any, region: Any = None) -> Coupling:
    """A Dirac mass m n·S, which opens a gap of 2m."""
    return Coupling(-pauli("0y"), lattice.evaluate(value) * lattice.share(region))


def pairing(
    lattice: Lattice,
    value: Any,
    region: Any = None,
    phase: Any = 0.0,
    winding: int = 0,
    centre: Any = (0, 0, 0),
    axis: Any = (0, 0, 1),
    scale: float = 1.0,
) -> Pairing:
    """s-wave pairing Δ exp(i phase), with `winding` vortices on a line through `centre`.

    A hard wall needs the paper's stiff values: Δ = 100 ħv/spacing with scale = 10.
    """
    first, second, along = frame(direction("axis", axis))
    middle = point("centre", centre)
    offsets = lattice.shell.feet - middle
    turns = whole("winding's size", abs(winding), 0) * np.sign(winding)
    if turns:
        lattice.warnings.extend(line_misses("vortex line", lattice.shell.surface, middle, along))
    angle = lattice.evaluate(phase) + turns * np.arctan2(offsets @ second, offsets @ first)
    # A small share of a hard wall is still a hard wall, so there a site is whole or absent.
    covered = lattice.share(region) if positive("scale", scale) == 1 else lattice.cover(region)
    return Pairing(lattice.evaluate(value) * covered, angle, scale)

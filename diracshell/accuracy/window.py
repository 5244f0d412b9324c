"""The energies at which the lattice holds the cone, and whether a term stays among them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gapping import Coupling, Pairing, Peierls
from gapping.hamiltonian import Hamiltonian
from gapping.parts import ONSITE, Part
from voxelize import Shell
from voxelize.base.arrays import Array
from voxelize.base.errors import rounded

# In lattice units.
WINDOW = 0.5  # the trusted energies: half the bulk gap
BULK = 0.85  # from here up, states of the bulk and the inner face crowd in

_ROUNDING = 1e-9  # so that an energy given as exactly the window's edge is inside it
_SURFACE_DEPTH = 1.5  # steps: a term is judged where the cone's weight is
_PLAIN_PLAQUETTES = 0.98  # the share of them that no thin solenoid pierces


def spacing_for(energy: float, spacing: float) -> float | None:
    """A spacing that brings an energy in lattice units into the window; None if it is there."""
    if energy <= WINDOW * (1 + _ROUNDING):
        return None
    return rounded(spacing * WINDOW / energy)


def too_strong(label: str, parts: Sequence[Part], shell: Shell) -> list[str]:
    """A warning if a term, in lattice units, takes the cone out of the trusted window."""
    near = np.abs(shell.distances) < _SURFACE_DEPTH
    if shell.presence is not None:
        near[near] = shell.counts(shell.feet[near])
    onsite = tuple(part for part in parts if isinstance(part, Coupling) and part.offset == ONSITE)
    sizes = [Hamiltonian(shell, onsite).onsite_norms(onsite)[near].max()]

    # A pairing with a scale is a hard wall, which is meant to be strong.
    soft = [part for part in parts if isinstance(part, Pairing) and part.scale == 1]
    sizes += [np.broadcast_to(part.amplitude, len(shell))[near].max() for part in soft]
    if fields := [part for part in parts if isinstance(part, Peierls)]:
        sizes.append(math.sqrt(2 * _flux_density(shell, fields, near)))  # the first Landau level

    size = max(sizes)
    finer = spacing_for(size, shell.spacing)
    if finer is None:
        return []
    return [
        f"The {label} is too strong for the spacing: its energy scale is {size / WINDOW:.3g} times "
        f"the trusted window. A spacing of {finer:g} would do."
    ]


def _flux_density(shell: Shell, fields: list[Peierls], near: Array) -> float:
    """The flux through a plaquette, leaving aside the few that a thin solenoid pierces."""
    ahead = [shell.neighbours(step) for step in np.eye(3, dtype=int)]
    positions = shell.positions
    phase = np.zeros((3, len(shell)))
    for axis, other in enumerate(ahead):
        linked = other >= 0
        start = positions[linked]
        end = positions[other[linked]]
        phase[axis, linked] = sum(field.phase(start, end) for field in fields)
    squares = np.zeros(len(shell))
    for a, b in ((0, 1), (1, 2), (2, 0)):
        whole = (ahead[a] >= 0) & (ahead[b] >= 0) & (ahead[b][ahead[a]] >= 0)
        loop = phase[a] + phase[b][ahead[a]] - phase[a][ahead[b]] - phase[b]
        squares += np.where(whole, loop, 0.0) ** 2
    return math.sqrt(np.quantile(squares[near], _PLAIN_PLAQUETTES))

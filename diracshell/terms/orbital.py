"""Orbital magnetic fields, as Peierls phases for p -> p - eA. Fluxes are in quanta h/e."""

from __future__ import annotations

from typing import Any

import numpy as np

from gapping import Peierls
from voxelize.base.arrays import Array, dot, frame, length, unit
from voxelize.base.errors import InputError, finite

from ..functions import direction, evaluate, point
from .placement import line_misses, monopole_misses
from .term import Lattice

# A direction that no lattice link is likely to cross exactly.
_SKEW = unit(np.array([0.2718281828, 0.3141592654, 0.9092974268]))


def magnetic_field(lattice: Lattice, field: Any) -> Peierls:
    """A uniform magnetic field, given as a vector."""
    strength = point("field", field) / lattice.units.field
    middle = lattice.shell.grid.origin
    return Peierls(lambda start, end: np.cross(start - middle, end - middle) @ strength / 2)


def flux_line(
    lattice: Lattice, flux: float, centre: Any = (0, 0, 0), axis: Any = (0, 0, 1)
) -> Peierls:
    """A thin solenoid through `centre` along `axis`, which carries `flux` quanta."""
    along, middle = direction("axis", axis), point("centre", centre)
    if flux := finite("flux", flux):
        lattice.warnings.extend(line_misses("flux line", lattice.shell.surface, middle, along))
    plane = frame(along)[:2]
    middle = middle + 1e-7 * lattice.shell.spacing * _SKEW

    def phase(start: Array, end: Array) -> Array:
        before, after = ((points - middle) @ plane.T @ [1, 1j] for points in (start, end))
        return np.asarray(flux * np.angle(after * before.conj()))

    return Peierls(phase)


def monopole(lattice: Lattice, charge: int, centre: Any = (0, 0, 0)) -> Peierls:
    """A magnetic monopole that sends out `charge` flux quanta."""
    if not finite("charge", charge).is_integer():
        raise InputError(f"A monopole's charge must be a whole number, not {charge}.")
    middle = point("centre", centre) + 1e-7 * lattice.shell.spacing * _SKEW[::-1]
    if length(lattice.shell.feet - middle).min() < 3 * lattice.shell.spacing:
        lattice.warnings.append(
            "The monopole is within 3 lattice steps of the surface. Move it away."
        )
    if charge:
        lattice.warnings.extend(monopole_misses(lattice.shell.surface, point("centre", centre)))

    def phase(start: Array, end: Array) -> Array:
        """Half the charge times the solid angle between the link and a fixed direction."""
        a, b = unit(start - middle), unit(end - middle)
        return np.asarray(
            charge * np.arctan2(np.cross(a, b) @ _SKEW, 1 + dot(a, b) + (a + b) @ _SKEW)
        )

    return Peierls(phase)


def vector_potential(lattice: Lattice, value: Any) -> Peierls:
    """Any vector potential A(r), in the unit of field times the mesh's unit."""
    nodes, weights = np.polynomial.legendre.leggauss(5)

    def phase(start: Array, end: Array) -> Array:
        along = [evaluate(value, start + (1 + t) / 2 * (end - start), vector=True) for t in nodes]
        return dot(np.tensordot(weights / 2, along, 1), end - start) / lattice.units.field

    return Peierls(phase)

"""Orbital magnetic fields, as Peierls phases for p -> p - eA. Fluxes are in quanta h/e."""

from __future__ import annotations

from typing import Any

import numpy as np

import diracshell as ds
from diracshell import toolkit

from .placement import line_misses, monopole_misses
from .quadrature import line_integrals

# A singular line or point is moved by a hair along a direction that no lattice link follows, so
# that no link passes exactly through it.
_SKEW = toolkit.direction("skew", [0.2718281828, 0.3141592654, 0.9092974268])
_HAIR = 1e-7  # lattice steps

_MONOPOLE_CLEARANCE = 3  # lattice steps: any nearer, a plaquette takes a large part of a quantum
_LONGEST_PIECE = 4  # lattice steps, of a path as long as a period
_UNCONVERGED = 1e-3  # radians on a link: a smaller error of ∫A·dl gets no warning


@toolkit.sample_options(field=(0.001, 0.002, 0.004))
@toolkit.option_checks(field=toolkit.point)
@toolkit.option_units(field="{field}")
def magnetic_field(lattice: toolkit.Lattice, field: Any) -> ds.Peierls:
    """A uniform magnetic field, given as a vector.

    Its gauge is A = B × r/2, with r from the origin of the mesh's coordinates.

    Args:
        field: three numbers, in ħ/eL², or in tesla with physical units.

    Example:
        A field splits the lowest pair of a sphere, to first order by ± B R/3.

        >>> field = ds.term("magnetic_field", field=(0, 0, 0.002))
        >>> model = ds.Model("meshes/sphere.stl", spacing=1.5, terms=[field])
        >>> low, high = model.eigenstates(2, positive=True).energies
        >>> round(float(high - low) / (0.002 * 11 / 3), 1)
        2.0
    """
    strength = toolkit.point("field", field) / lattice.units.field

    def phase(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return np.cross(start, end - start) @ strength / 2

    return ds.Peierls(phase)


@toolkit.option_checks(flux=toolkit.finite, centre=toolkit.point, axis=toolkit.direction)
@toolkit.option_units(flux="h/e")
def flux_line(
    lattice: toolkit.Lattice, flux: float, centre: Any = (0, 0, 0), axis: Any = (0, 0, 1)
) -> ds.Peierls:
    """A thin solenoid through `centre` along `axis`, which carries `flux` quanta.

    Args:
        flux: in quanta h/e.
        centre: a point of the line, in the mesh's unit.
        axis: its direction.
    """
    along = toolkit.direction("axis", axis)
    middle = toolkit.point("centre", centre)
    if flux:
        lattice.warnings.extend(line_misses("flux line", lattice.shell.surface, middle, along))
    across = toolkit.frame(along)[:2]
    middle = middle + _HAIR * lattice.shell.spacing * _SKEW

    def phase(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The flux times the angle that the path sweeps around the line."""
        before = (start - middle) @ across.T @ [1, 1j]
        after = (end - middle) @ across.T @ [1, 1j]
        return flux * np.angle(after * before.conj())

    return ds.Peierls(phase)


def _check_charge(charge: Any) -> None:
    if not toolkit.finite("charge", charge).is_integer():
        raise ds.InputError(f"A monopole's charge must be a whole number, not {charge}.")


@toolkit.sample_options(charge=1)
@toolkit.option_checks(charge=_check_charge, centre=toolkit.point)
def monopole(lattice: toolkit.Lattice, charge: int, centre: Any = (0, 0, 0)) -> ds.Peierls:
    """A magnetic monopole that sends out `charge` flux quanta.

    Args:
        charge: a whole number, of either sign.
        centre: its place, in the mesh's unit.
    """
    shell = lattice.shell
    place = toolkit.point("centre", centre)
    middle = place + _HAIR * shell.spacing * _SKEW[::-1]
    if np.linalg.norm(shell.feet - middle, axis=1).min() < _MONOPOLE_CLEARANCE * shell.spacing:
        lattice.warnings.append(
            f"The monopole is within {_MONOPOLE_CLEARANCE} lattice steps of the surface. Move it "
            "away."
        )
    if charge:
        lattice.warnings.extend(monopole_misses(shell.surface, place))

    def towards(points: np.ndarray) -> np.ndarray:
        return (points - middle) / np.linalg.norm(points - middle, axis=1, keepdims=True)

    def phase(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Half the charge times the solid angle between the path and a fixed direction."""
        a = towards(start)
        b = towards(end)
        return charge * np.arctan2(np.cross(a, b) @ _SKEW, 1 + np.vecdot(a, b) + (a + b) @ _SKEW)

    return ds.Peierls(phase)


@toolkit.sample_options(value=("-0.002 * y", "0.002 * x", 0))
@toolkit.option_checks(value=toolkit.vector_field)
def vector_potential(lattice: toolkit.Lattice, value: Any) -> ds.Peierls:
    """Any vector potential A(r), in the unit of field times the mesh's unit.

    Args:
        value: A: three constants or formulas, or a function of position.
    """
    rough = (
        "The vector potential is singular or too rough to be integrated along the links. Give a "
        "smoother one, or a flux_line for a thin solenoid."
    )

    def potential(points: np.ndarray) -> np.ndarray:
        return lattice.evaluate(value, vector=True, at=points) / lattice.units.field

    def phase(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        longest = _LONGEST_PIECE * lattice.shell.spacing
        phases, errors = line_integrals(potential, start, end, longest)
        if (errors > _UNCONVERGED).any() and rough not in lattice.warnings:
            lattice.warnings.append(rough)
        return phases

    return ds.Peierls(phase)

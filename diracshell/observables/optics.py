"""The absorption of light, from the dipole transitions between levels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import diracshell as ds
from diracshell import toolkit

from . import zones

_LINE_REACH = 4.0  # standard deviations, beyond which a line has 3e-5 of its weight
_THERMAL_REACH = 10.0  # in k_B T, beyond which an occupation is within 5e-5 of 0 or 1
_NOTABLE = 0.01  # of the largest absorption: a smaller part from untrusted states gets no warning

# The mesh of a zone is made finer until the result stands still.
_FIRST_STEPS = {1: 2.0, 2: 2.0, 3: 6.0}  # in widths of a line, by the number of periods
_FINER = 1.45
_SETTLED = 0.03  # of the largest absorption: the change from the last mesh, which is the worse one
_SINGULAR = 3.0  # widths of a line: under this, a Dirac point settles only as the step does
_MOST_MESHES = 5
_FAINT = 1e-3  # in e²/ħ, against a flat sheet's 1/16: a smaller absorption counts as that much
_LINES_AT_A_TIME = 2000


def _photon_energies(values: Any) -> np.ndarray:
    energies = toolkit.numbers("photon energies", values)
    if energies.min() < 0 or energies.max() == 0:
        raise ds.InputError("Give photon energies of zero or more, and at least one above zero.")
    return energies


def _unit_vector(polarisation: Any) -> np.ndarray:
    field = toolkit.numbers("polarisation", polarisation, real=False)
    if field.shape != (3,) or not field.any():
        raise ds.InputError("Give the polarisation as three numbers that are not all zero.")
    return field / np.linalg.norm(field)


@toolkit.sample_options(energies=[0.1, 0.18], broadening=0.01)
@toolkit.gives()
@toolkit.option_checks(
    energies=_photon_energies,
    polarisation=_unit_vector,
    chemical_potential=toolkit.finite,
    temperature=toolkit.not_negative,
    broadening=toolkit.positive,
)
@toolkit.option_units(chemical_potential="{energy}", temperature="{temperature}")
def absorption(
    model: ds.Model,
    energies: Any,
    polarisation: Any = (1, 0, 0),
    chemical_potential: float = 0.0,
    temperature: float = 0.0,
    broadening: float | None = None,
) -> dict[str, Any]:
    """The real part of the optical conductivity per area of the surface, in a uniform field.

    The electrons do not screen the field, so there are no plasmons. In a periodic model only
    the transitions between bands count.

    Args:
        energies: of the photons.
        polarisation: of the electric field. It may be complex: (1, 1j, 0) is circular.
        chemical_potential: up to which the levels are filled.
        temperature: in kelvin with physical units, and otherwise k_B T as an energy.
        broadening: the standard deviation of each line, as an energy. By default, a fiftieth of
            the highest photon energy.

    Returns:
        `absorption` (energies,) in e²/ħ. A flat sheet has 1/16 above twice its chemical potential.
        A periodic model also has `absorption_error`, from the mesh over its zone.
    """
    energies = _photon_energies(energies)
    width = energies.max() / 50 if broadening is None else broadening
    field = _unit_vector(polarisation)
    thermal = toolkit.thermal_energy(model, temperature)
    fermi = toolkit.finite("chemical potential", chemical_potential)
    if fermi and model.superconducting:
        raise ds.InputError(
            "In a superconductor the chemical potential is part of the Hamiltonian. Give it as a "
            "term, and leave this option out."
        )

    light = _Light(energies, width, field, fermi, thermal)
    if abs(fermi) + light.reach > toolkit.BULK * model.lattice_energy:
        furthest = abs(fermi) + light.reach
        finer = toolkit.rounded(model.spacing * model.lattice_energy / 2 / furthest)
        raise ds.InputError(
            f"These photons reach states at ±{furthest:.3g}, where the lattice's bulk would absorb "
            f"too. Lower their energies or the broadening, or use a spacing of {finer:g}."
        )
    if model.periods is None:
        output, lines = _of_a_particle(model, light)
    else:
        output, lines = _of_a_zone(model, light)

    # Electrons and holes count each line twice.
    scale = np.pi / model.surface.area / (2 if model.superconducting else 1)
    if lines.doubtful.max() > _NOTABLE * max(lines.total.max(), _FAINT / scale):
        output["warnings"].append(
            f"{lines.doubtful.max() / lines.total.max():.0%} of the absorption comes from levels "
            "outside the trusted window. Use a smaller spacing."
        )
    if lines.left_out:
        output["warnings"].append(
            f"{lines.left_out} states within reach of these photons belong to the inner face or "
            "the bulk, and are left out. Use a smaller spacing."
        )
    output[toolkit.RECORD]["broadening"] = width
    return {
        "photon_energy": ("photon_energy", energies, "{energy}"),
        "absorption": toolkit.Variable(
            ("photon_energy",), scale * lines.total, "e²/ħ", label="optical conductivity"
        ),
        **output,
    }


class _Lines(NamedTuple):
    """Σ (f - f') ΔE |r|² g at each photon energy; its part from untrusted levels; stray states."""

    total: np.ndarray
    doubtful: np.ndarray
    left_out: int


@dataclass(frozen=True)
class _Light:
    """The options, checked."""

    energies: np.ndarray
    width: float
    field: np.ndarray
    fermi: float
    thermal: float

    @property
    def reach(self) -> float:
        """How far from the chemical potential a level may lie, and still take part."""
        return self.energies.max() + _LINE_REACH * self.width + _THERMAL_REACH * self.thermal

    def filled(self, levels: np.ndarray) -> np.ndarray:
        above = levels - self.fermi
        return (1 - (np.tanh(above / (2 * self.thermal)) if self.thermal else np.sign(above))) / 2

    def lines(
        self,
        levels: np.ndarray,
        filled: np.ndarray,
        dipoles: Any,
        on_surface: np.ndarray,
        trusted: np.ndarray,
    ) -> _Lines:
        # From the state of a column to that of a row.
        steps = levels[:, None] - levels
        strengths = (filled - filled[:, None]) * steps * np.abs(dipoles) ** 2
        counted = np.outer(on_surface, on_surface) & (strengths != 0)
        counted &= (steps < self.reach) & (steps > -_LINE_REACH * self.width)
        steps = steps[counted]
        weights = strengths[counted] * [np.ones(len(steps)), ~np.outer(trusted, trusted)[counted]]

        sums = np.zeros((2, len(self.energies)))
        for start in range(0, len(steps), _LINES_AT_A_TIME):
            some = slice(start, start + _LINES_AT_A_TIME)
            distances = (steps[some, None] - self.energies) / self.width
            sums += weights[:, some] @ np.exp(-(distances**2) / 2)
        sums /= self.width * math.sqrt(2 * math.pi)
        strays = ~on_surface & (np.abs(levels - self.fermi) < self.reach)
        return _Lines(sums[0], sums[1], int(strays.sum()))


def _of_a_particle(model: ds.Model, light: _Light) -> tuple[dict[str, Any], _Lines]:
    states = toolkit.states_within(model, light.fermi, light.reach)
    centre = model.shell.feet.mean(axis=0)
    dipoles = states.matrix_elements(lambda points: (points - centre) @ light.field)

    # A degenerate level is filled evenly, so that rounding cannot open a line within it.
    means = np.bincount(states.levels, states.energies) / np.bincount(states.levels)
    checks = states.checks["on_surface"], states.checks["trusted"]
    lines = light.lines(states.energies, light.filled(means[states.levels]), dipoles, *checks)
    return {"warnings": [], toolkit.RECORD: {"states": len(states)}}, lines


def _of_a_zone(model: ds.Model, light: _Light) -> tuple[dict[str, Any], _Lines]:
    if model.superconducting:
        raise ds.InputError(
            "A periodic superconductor's absorption needs the motion of its condensate, which is "
            "not solved for. Leave out the pairing, or use a finite mesh."
        )
    zone = toolkit.Zone(model)
    scale = np.pi / model.surface.area
    step = _FIRST_STEPS[len(zone.reciprocal)] * light.width / model.units.energy
    judged = light.energies >= min(_SINGULAR * light.width, light.energies.max())
    lines, _ = _averaged(zone, zone.mesh(step), light)
    for refined in range(_MOST_MESHES - 1):
        step = min(step, np.linalg.norm(zone.reciprocal, axis=1).max() / 4) / _FINER
        try:
            momenta = zone.mesh(step)
        except ds.InputError:
            if not refined:
                raise
            break  # the last two meshes still give a result, and its error
        earlier = lines
        lines, is_metal = _averaged(zone, momenta, light)
        errors = scale * np.abs(lines.total - earlier.total)
        share = errors[judged].max() / max(scale * lines.total.max(), _FAINT)
        if share < _SETTLED:
            break

    warnings = []
    if share >= _SETTLED:
        warnings.append(
            f"The average over the zone is good only to {share:.0%}; see `absorption_error`. Give "
            "a temperature or a larger broadening."
        )
    if is_metal and light.energies.min() < _LINE_REACH * light.width:
        warnings.append(
            "Free carriers also absorb, in a Drude peak at zero photon energy. That is left out."
        )
    output = {
        "absorption_error": ("photon_energy", errors, "e²/ħ"),
        "warnings": warnings,
        toolkit.RECORD: zones.record(model, len(momenta)),
    }
    return output, lines


def _averaged(zone: toolkit.Zone, momenta: np.ndarray, light: _Light) -> tuple[_Lines, bool]:
    """Also whether the chemical potential lies within a band."""
    sums = np.zeros((2, len(light.energies)))
    left_out = 0
    nearest = np.inf
    for own in zone.levels(momenta, light.fermi, light.reach, polarisation=light.field):
        if len(own.energies):
            filled = light.filled(own.energies)
            lines = light.lines(own.energies, filled, own.dipoles, own.on_surface, own.trusted)
            sums += lines.total, lines.doubtful
            left_out = max(left_out, lines.left_out)
            nearest = min(nearest, np.abs(own.energies - light.fermi).min())
    is_metal = nearest < light.width / 4 + light.thermal
    return _Lines(sums[0] / len(momenta), sums[1] / len(momenta), left_out), bool(is_metal)

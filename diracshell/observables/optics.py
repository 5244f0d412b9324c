"""The absorption of light, from the dipole transitions between levels."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

import diracshell as ds
from diracshell import toolkit

_LINE_REACH = 4.0  # standard deviations, beyond which a line has 3e-5 of its weight
_THERMAL_REACH = 10.0  # in k_B T, beyond which an occupation is within 5e-5 of 0 or 1
_SPARE = 1.2  # times the states that Weyl's law gives, and some more for a small surface
_FEWEST = 16
_BULK = 0.85  # in lattice units: from here on the bulk would absorb too
_NOTABLE = 0.01  # of the largest absorption: a smaller part from untrusted states gets no warning


@toolkit.sample_options(energies=[0.1, 0.18], broadening=0.01)
def absorption(
    model: ds.Model,
    energies: Any,
    polarisation: Any = (1, 0, 0),
    chemical_potential: float = 0.0,
    temperature: float = 0.0,
    broadening: float | None = None,
) -> dict[str, Any]:
    """The real part of the optical conductivity per area of the surface, in a uniform field.

    The electrons do not screen the field, so there are no plasmons.

    Args:
        energies: of the photons.
        polarisation: of the electric field. It may be complex: (1, 1j, 0) is circular.
        chemical_potential: up to which the levels are filled.
        temperature: in kelvin with physical units, and otherwise k_B T as an energy.
        broadening: the standard deviation of each line, as an energy. By default, a fiftieth of
            the highest photon energy.

    Returns:
        `absorption` (energies,) in e²/ħ. A flat sheet has 1/16 above twice its chemical potential.
    """
    energies = toolkit.numbers("photon energies", energies)
    if energies.min() < 0 or energies.max() == 0:
        raise ds.InputError("Give photon energies of zero or more, and at least one above zero.")
    width = (
        energies.max() / 50 if broadening is None else toolkit.positive("broadening", broadening)
    )
    field = _unit_vector(polarisation)
    thermal = toolkit.thermal_energy(model, temperature)
    fermi = toolkit.finite("chemical potential", chemical_potential)
    if fermi and model.superconducting:
        raise ds.InputError(
            "In a superconductor the chemical potential is part of the Hamiltonian. Give it as a "
            "term, and leave this option out."
        )

    reach = energies.max() + _LINE_REACH * width + _THERMAL_REACH * thermal
    states = _states_within(model, fermi, reach)
    levels = states.energies
    centre = model.shell.feet.mean(axis=0)
    dipoles = sum(
        part * states.matrix_elements(lambda points, k=k: points[:, k] - centre[k])
        for k, part in enumerate(field)
        if part
    )

    # From the state of a column to that of a row. Electrons and holes count each line twice.
    filled = _occupations(states, fermi, thermal)
    on_surface = states.checks["on_surface"]
    steps = levels[:, None] - levels
    strengths = (filled - filled[:, None]) * steps * np.abs(dipoles) ** 2
    strengths *= np.outer(on_surface, on_surface) * np.pi / model.surface.area
    strengths /= 2 if model.superconducting else 1
    trusted = np.outer(states.checks["trusted"], states.checks["trusted"])

    total = _broadened(steps, strengths, energies, width)
    doubtful = _broadened(steps, strengths * ~trusted, energies, width)
    messages = []
    if doubtful.max() > _NOTABLE * total.max():
        messages.append(
            f"{doubtful.max() / total.max():.0%} of the absorption comes from levels outside the "
            "trusted window. Use a smaller spacing."
        )
    if left_out := (~on_surface & (np.abs(levels - fermi) < reach)).sum():
        messages.append(
            f"{left_out} states within reach of these photons belong to the inner face "
            "or the bulk, and are left out. Use a smaller spacing."
        )
    return {
        "photon_energy": ("photon_energy", energies, "{energy}"),
        "absorption": toolkit.Variable(("photon_energy",), total, "e²/ħ"),
        "warnings": messages,
        toolkit.RECORD: {"broadening": width, "states": len(states)},
    }


def _unit_vector(polarisation: Any) -> np.ndarray:
    field = toolkit.numbers("polarisation", polarisation, real=False)
    if field.shape != (3,) or not field.any():
        raise ds.InputError("Give the polarisation as three numbers that are not all zero.")
    return field / np.linalg.norm(field)


def _states_within(model: ds.Model, fermi: float, reach: float) -> ds.Eigenstates:
    """All that lie within `reach` of the chemical potential, and a few more."""
    if abs(fermi) + reach > _BULK * model.lattice_energy:
        finer = toolkit.rounded(model.spacing * model.lattice_energy / 2 / (abs(fermi) + reach))
        raise ds.InputError(
            f"These photons reach states at ±{abs(fermi) + reach:.3g}, where the lattice's bulk "
            f"would absorb too. Lower their energies or the broadening, or use a spacing of "
            f"{finer:g}."
        )
    ends = (fermi + np.array([-reach, reach])) / model.units.energy
    expected = model.surface.area / (4 * np.pi) * np.ptp(ends * np.abs(ends))
    count = math.ceil(_SPARE * expected * (2 if model.superconducting else 1)) + _FEWEST
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ds.AccuracyWarning)  # most of those states hardly count
            states = model.eigenstates(count, energy=fermi)
        furthest = np.abs(states.energies - fermi).max()
        if furthest > reach or not states.checks["on_surface"][[0, -1]].any():
            return states
        count = math.ceil(count * _SPARE * min(reach / furthest, 3))


def _occupations(states: ds.Eigenstates, fermi: float, thermal: float) -> np.ndarray:
    """A degenerate level is filled evenly, so that rounding cannot open a line within it."""
    means = np.bincount(states.levels, states.energies) / np.bincount(states.levels)
    above = means[states.levels] - fermi
    return (1 - (np.tanh(above / (2 * thermal)) if thermal else np.sign(above))) / 2


def _broadened(
    steps: np.ndarray, strengths: np.ndarray, energies: np.ndarray, width: float
) -> np.ndarray:
    steps = steps[strengths != 0]
    strengths = strengths[strengths != 0]
    sums = [strengths @ np.exp(-(((energy - steps) / width) ** 2) / 2) for energy in energies]
    return np.array(sums) / (width * math.sqrt(2 * math.pi))

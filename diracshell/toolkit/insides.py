"""What a plugin may need to know of a model's lattice and surface."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gapping import Coupling
from voxelize import Surface
from voxelize.base.arrays import Array
from voxelize.base.errors import not_negative
from voxelize.surface import nearest_of

from ..accuracy.window import spacing_for
from ..model.model import Model, system_of


def couplings(model: Model) -> list[Coupling]:
    """The Hamiltonian as a short sum, which takes far less memory than its matrix.

    Args:
        model: any model.

    Returns:
        `Coupling`s with a constant matrix on all the orbitals, and a real amplitude (sites,) in the
        unit of energy. A link to a site that the shell lacks is to be left out.
    """
    unit = np.full(model.sites, model.lattice_energy)
    return [
        replace(coupling, matrix=coupling.matrix.copy(), amplitude=unit * coupling.amplitude)
        for coupling in system_of(model).hamiltonian.couplings
    ]


def potential_of(model: Model) -> Array:
    """The local Dirac point, as all the terms together give it.

    Args:
        model: any model.

    Returns:
        (sites,) the scalar potential of an electron at k = 0, in the unit of energy.
    """
    return model.lattice_energy * system_of(model).hamiltonian.potential()


def pairing_of(model: Model) -> Array:
    """The pairing, as all the terms together give it.

    Args:
        model: any model.

    Returns:
        (sites,) the complex Δ, in the unit of energy.
    """
    return model.lattice_energy * system_of(model).hamiltonian.pairing()


def peierls_phases(model: Model, start: Array, end: Array) -> Array:
    """The line integral of the vector potential, as all the terms together give it.

    Args:
        model: any model.
        start, end: (m, 3) the ends of straight paths.

    Returns:
        (m,) (e/ħ)∫A·dl in radians.
    """
    fields = system_of(model).fields
    return sum((field.phase(start.copy(), end.copy()) for field in fields), np.zeros(len(start)))


def wall_distances(model: Model) -> Array:
    """Where each site lies in the wall that binds the cone, which is a little inside the mesh.

    Args:
        model: any model.

    Returns:
        (sites,) the distance from the zero of the mass, in lattice steps and negative inside.
    """
    return model.shell.distances + system_of(model).recipe.scheme.shift


def window_warnings(model: Model, energy: float, what: str = "These energies reach") -> list[str]:
    """Check that an energy is one at which the lattice can be trusted.

    Args:
        model: any model.
        energy: the furthest from zero that a result depends on.
        what: how the message starts.

    Returns:
        No message, or one that names a spacing which would do.
    """
    finer = spacing_for(abs(energy) / model.lattice_energy, model.spacing)
    if finer is None:
        return []
    return [f"{what} outside the trusted window. A spacing of {finer:g} would do."]


def thermal_energy(model: Model, temperature: float) -> float:
    """Check a temperature, and convert it.

    Args:
        model: any model.
        temperature: in kelvin with physical units, and otherwise k_B T as an energy.

    Returns:
        k_B T, in the unit of energy.
    """
    return not_negative("temperature", temperature) * model.units.energy / model.units.temperature


def ray_lengths(surface: Surface, origin: Array, directions: Array) -> Array:
    """How far rays go before they meet a surface.

    Args:
        surface: the mesh.
        origin: (3,) where they start, or (m, 3) for each.
        directions: (m, 3) unit vectors.

    Returns:
        (m,) lengths, infinite for a ray that misses.
    """
    origins = np.array(np.broadcast_to(origin, np.shape(directions)), float)
    return nearest_of(surface).ray(origins, np.asarray(directions, float))

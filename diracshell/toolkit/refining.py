"""What an observable needs to give error bars from several lattices."""

from __future__ import annotations

from typing import Any

import numpy as np

from voxelize.base.arrays import Array
from voxelize.base.errors import positive

from ..accuracy.errorbars import stray_velocity
from ..model.model import Model, model_of, system_of
from ..model.shells import shell_for


def respaced(model: Model, spacing: float) -> Model:
    """The same model on another lattice, whose shell has the default thickness.

    Args:
        model: any model.
        spacing: the new lattice constant, in the mesh's unit.

    Returns:
        The model. Its `warnings` are not announced, so return it under the key `USED`.
    """
    system = system_of(model)
    shell = shell_for(model.surface, positive("spacing", spacing), system.recipe.scheme)
    return model_of(system.on(shell))


def velocity_error(model: Model) -> float:
    """The error of the cone's velocity that no spacing removes.

    Args:
        model: any model.

    Returns:
        A share of the velocity, and so of any kinetic energy.
    """
    return stray_velocity(model.shell, system_of(model).recipe.scheme)


def cone_error(model: Model, kinetic: Any) -> Array:
    """How far the lattice's cone has bent under the true one. A finer spacing removes that.

    Args:
        model: any model.
        kinetic: energies, measured from the Dirac point.

    Returns:
        Energies of the same shape, for waves along an axis of the lattice, where it is worst.
    """
    momenta = np.abs(kinetic) / model.lattice_energy
    dispersion = np.vectorize(system_of(model).recipe.scheme.dispersion)
    return np.asarray(model.lattice_energy * (momenta - dispersion(momenta)))

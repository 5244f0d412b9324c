"""What an observable needs to give error bars from several lattices."""

from __future__ import annotations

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

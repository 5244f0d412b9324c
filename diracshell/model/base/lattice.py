"""The lattice as a term sees it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from voxelize import InputError, Shell
from voxelize.base.arrays import Array

from .footprints import at_feet, shares
from .functions import evaluate
from .regions import test_of
from .units import Units


@dataclass(frozen=True)
class Lattice:
    """What a term's function is given. An observable makes one to use regions and formulas.

    Args:
        shell: the n sites, their distances and normals.
        units: the model's units. Energies are converted for a term; fields are not.
        warnings: a list that a term may append to.
    """

    shell: Shell
    units: Units
    warnings: list[str] = field(default_factory=list)

    def evaluate(self, value: Any, *, vector: bool = False, at: Array | None = None) -> Array:
        """Work out a function of position.

        Args:
            value: a constant, a formula, or a function of points (n, 3) or of x, y and z.
            vector: whether it has three components.
            at: points (n, 3). By default, the surface point under each site.

        Returns:
            The values (n,), or (n, 3).
        """
        return evaluate(value, self.shell.feet if at is None else at, vector=vector)

    def share(self, region: Any) -> Array:
        """How much of each site stands over a region.

        Args:
            region: in any of its forms. None means everywhere.

        Returns:
            (n,) from 0 to 1. A term that is multiplied by this moves smoothly with the border.
        """
        if region is None:
            return np.ones(len(self.shell))
        test = test_of(region)
        return self._not_empty(region, shares(test, self.shell))

    def cover(self, region: Any) -> Array:
        """Whether the centre of each site stands over a region.

        Args:
            region: in any of its forms. None means everywhere.

        Returns:
            (n,) true or false.
        """
        if region is None:
            return np.ones(len(self.shell), bool)
        test = test_of(region)
        return self._not_empty(region, at_feet(test, self.shell))

    def _not_empty(self, region: Any, values: Array) -> Array:
        in_a_lead = self.shell.endless is not None  # which a region may well miss
        if in_a_lead or values[np.abs(self.shell.distances) < 1].any():
            return values
        vertices = self.shell.surface.vertices.round(12)
        raise InputError(
            f"The region {getattr(region, '__name__', region)} is empty: no lattice site stands "
            f"over it. Move or widen it; the surface spans {vertices.min(axis=0).tolist()} to "
            f"{vertices.max(axis=0).tolist()}."
        )

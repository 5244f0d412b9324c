"""A term as the user states it, and the lattice as a term sees it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from voxelize import InputError, Shell
from voxelize.base.arrays import Array

from ..footprints import at_feet, shares
from ..functions import evaluate
from ..regions import test_of
from ..units import Units


@dataclass(frozen=True)
class Term:
    """The name of a term, or its function, with its options."""

    name: Any
    options: Mapping[str, Any]

    @classmethod
    def of(cls, value: Any) -> Term:
        if isinstance(value, Term):
            return value
        if isinstance(value, Mapping) and "name" in value:
            return cls(value["name"], {key: item for key, item in value.items() if key != "name"})
        raise InputError(f"{value!r} is no term. Write it as ds.term('potential', value=0.1).")

    @classmethod
    def named(cls, value: Any) -> Term:
        """The same for a gapping or an observable, where a bare name or function will do."""
        return cls.of(value) if isinstance(value, Mapping | Term) else cls(value, {})


def term(name: Any, /, **options: Any) -> Term:
    """A term for `Model(terms=[...])`: a registered name or a term's function, and its options."""
    return Term(name, options)


@dataclass(frozen=True)
class Lattice:
    """What a term's function is given.

    Attributes:
        shell: the sites, their distances and normals.
        units: the model's units. Energies are converted for the term; fields are not.
        warnings: a list that the term may append to.
    """

    shell: Shell
    units: Units
    warnings: list[str] = field(default_factory=list)

    def evaluate(self, value: Any, *, vector: bool = False) -> Array:
        """A constant, formula or function at the surface point under each site: (n,) or (n, 3)."""
        return evaluate(value, self.shell.feet, vector=vector)

    def share(self, region: Any) -> Array:
        """(n,) how much of each site stands over the region, from 0 to 1. None means everywhere.

        A term that is multiplied by this moves smoothly with the region's border.
        """
        if region is None:
            return np.ones(len(self.shell))
        test = test_of(region, self.shell.surface)
        return self._not_empty(region, shares(test, self.shell))

    def cover(self, region: Any) -> Array:
        """(n,) whether the centre of each site stands over the region. None means everywhere."""
        if region is None:
            return np.ones(len(self.shell), bool)
        return self._not_empty(region, at_feet(test_of(region, self.shell.surface), self.shell))

    def _not_empty(self, region: Any, values: Array) -> Array:
        lead = self.shell.endless is not None  # which a region may well miss
        if not lead and not values[np.abs(self.shell.distances) < 1].any():
            low, high = (
                np.round(end(self.shell.surface.vertices, axis=0), 12).tolist()
                for end in (np.min, np.max)
            )
            raise InputError(
                f"The region {getattr(region, '__name__', region)} is empty: no lattice site "
                f"stands over it. Move or widen it; the surface spans {low} to {high}."
            )
        return values

"""Eigenstates in the user's units, with their checks."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gapping.hamiltonian import Hamiltonian
from voxelize.base.arrays import Array

from ..accuracy.checks import Checks

ENERGY_CHECKS = ("residual", "leak", "kramers_splitting")  # those that are energies
_SAME_LEVEL = 1e-3  # relative; rounding, the mesh and the leak split a degenerate level by less
_BATCH = 8  # vectors unpacked at a time: each pass over the packed ones then serves several


def level_labels(energies: Array, splitting: float) -> Array:
    """The index of each energy's degenerate level, which may be split by that much more."""
    order = np.argsort(energies, kind="stable")
    ascending = energies[order]
    starts_a_level = np.diff(ascending) > _SAME_LEVEL * np.abs(ascending[1:]) + splitting
    labels = np.empty(len(energies), int)
    labels[order] = np.r_[0, np.cumsum(starts_a_level)]
    return labels


@dataclass(frozen=True, eq=False)
class Origin:
    """The solve behind some states, in lattice units. `fetch` gives vectors by their indices."""

    hamiltonian: Hamiltonian
    seed: int
    checks: Checks
    fetch: Callable[[Array], Array]


class Eigenstates:
    """States by ascending energy. `Model.eigenstates` makes them.

    Attributes:
        energies: (states,) in the model's unit of energy.
        levels: (states,) the index of each state's degenerate level.
        checks: arrays (states,) by name: residual, surface_weight, on_surface, kramers_splitting,
            leak and trusted. Those that are energies are in the unit of `energies`.
        warnings: what limits the accuracy of these states.
        last_level_cut: whether a level at an end of the range has more states than are here.

    Example:
        >>> states = ds.Model("meshes/sphere.stl", spacing=1.5).eigenstates(6, positive=True)
        >>> states.levels
        array([0, 0, 1, 1, 1, 1])
        >>> [round(float(np.linalg.norm(vector)), 6) for vector in states.each()]
        [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    """

    def __init__(
        self,
        energies: Array,
        levels: Array,
        checks: dict[str, Array],
        warnings: list[str],
        last_level_cut: bool,
        origin: Origin,
    ) -> None:
        self.energies = energies
        self.levels = levels
        self.checks = checks
        self.warnings = warnings
        self.last_level_cut = last_level_cut
        self._origin = origin

    def __len__(self) -> int:
        return len(self.energies)

    @cached_property
    def vectors(self) -> Array:
        """(unknowns, states) orthonormal columns. Orbital o of site i is row orbitals · i + o."""
        return self._origin.fetch(np.arange(len(self)))

    def each(self) -> Iterator[Array]:
        """The vectors one at a time, which spares the memory that `vectors` takes.

        Yields:
            Each state as a complex array (sites, orbitals) of unit length.
        """
        orbitals = self._origin.hamiltonian.orbitals
        for start in range(0, len(self), _BATCH):
            batch = self._origin.fetch(np.arange(start, min(start + _BATCH, len(self))))
            yield from np.ascontiguousarray(batch.T).reshape(batch.shape[1], -1, orbitals)

    def __repr__(self) -> str:
        low, high = self.energies[[0, -1]]
        return (
            f"<Eigenstates: {len(self)} states in {self.levels[-1] + 1} levels, from {low:.5g} to "
            f"{high:.5g}>"
        )

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><td>{self.energies[here].mean():.6g}</td><td>{here.sum()}</td>"
            f"<td>{self.checks['surface_weight'][here].min():.3f}</td></tr>"
            for here in self.levels == np.unique(self.levels)[:, None]
        )
        notes = "".join(f"<p>{html.escape(message)}</p>" for message in self.warnings)
        heading = "<tr><th>energy</th><th>states</th><th>surface weight</th></tr>"
        return f"<table>{heading}{rows}</table>{notes}"


def origin_of(states: Eigenstates) -> Origin:
    """What lies behind the public face of some states."""
    return states._origin

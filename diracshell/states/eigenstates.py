"""Eigenstates in the user's units, with their checks."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gapping.hamiltonian import Hamiltonian
from voxelize.base.arrays import Array

from ..accuracy.checks import Checks

ENERGY_CHECKS = ("residual", "leak", "kramers_splitting")  # those that are energies
_SAME_LEVEL = 1e-3  # relative; rounding, the mesh and the leak split a degenerate level by less
_COLUMNS = 64  # of a matrix, worked out at a time, so that the vectors are not copied whole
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
    """The solve behind some states, in lattice units.

    Attributes:
        fetch: gives vectors by their indices.
        on_sites: gives a user's function of position at the surface under each site.
    """

    hamiltonian: Hamiltonian
    seed: int
    checks: Checks
    fetch: Callable[[Array], Array]
    on_sites: Callable[[Any], Array]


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

    def matrix_elements(self, f: Any) -> Array:
        """⟨m|f|n⟩, with f taken at the surface under each site.

        In a superconductor f acts as a potential does, with the opposite sign on the holes.

        Args:
            f: a constant, a formula, or a function of points (n, 3) or of x, y and z.

        Returns:
            A complex matrix (states, states), which is Hermitian if f is real.

        Example:
            On a sphere of radius R, the mean of z² in the lowest level is R²/3.

            >>> states = ds.Model("meshes/sphere.stl", spacing=1.5).eigenstates(2, positive=True)
            >>> (states.matrix_elements("z**2").real / 11**2).round(2) + 0
            array([[0.33, 0.  ],
                   [0.  , 0.33]])
        """
        hamiltonian = self._origin.hamiltonian
        values = self._origin.on_sites(f)[:, None]
        diagonal = np.repeat(values, hamiltonian.orbitals, axis=1)
        if hamiltonian.superconducting:
            diagonal[:, 4:] = -values.conj()
        elements = np.empty((len(self), len(self)), complex)
        for start in range(0, len(self), _COLUMNS):
            some = slice(start, start + _COLUMNS)
            images = diagonal.reshape(-1, 1) * self.vectors[:, some]
            elements[:, some] = (self.vectors.T @ images.conj()).conj()
        return elements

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

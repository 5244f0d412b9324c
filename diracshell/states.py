"""Eigenstates in the user's units, with their checks."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from voxelize.base.arrays import Array

_SAME_LEVEL = 1e-3  # relative; rounding, the mesh and the leak split a degenerate level by less


def level_labels(energies: Array, floor: float = 0.0) -> Array:
    """For ascending energies, the index of the degenerate level that each belongs to."""
    allowed = _SAME_LEVEL * np.abs(energies[1:]) + floor
    return np.r_[0, np.cumsum(np.diff(energies) > allowed)]


class Eigenstates:
    """States by ascending energy. `Model.eigenstates` makes them.

    Attributes:
        energies: (states,)
        levels: (states,) the index of each state's degenerate level.
        checks: arrays (states,) by name: residual, surface_weight, on_surface, kramers_splitting,
            leak and trusted. Those that are energies are in the unit of `energies`.
        warnings: what limits the accuracy of these states.
    """

    def __init__(
        self,
        energies: Array,
        levels: Array,
        checks: dict[str, Array],
        warnings: list[str],
        *,
        fetch: Callable[[Array], Array],
        owner: object,
        cut: bool,
        seed: int,
        sizes: dict[str, Array],
    ) -> None:
        self.energies, self.levels, self.checks, self.warnings = energies, levels, checks, warnings
        self._fetch, self._owner, self._seed = fetch, owner, seed
        self._sizes = sizes  # for error bars: each kinetic energy, and how far the leak moves it
        self._cut = cut  # a level at the end of the range has more states than are here

    def __len__(self) -> int:
        return len(self.energies)

    @cached_property
    def vectors(self) -> Array:
        """(unknowns, states) orthonormal columns. Orbital o of site i is row orbitals · i + o."""
        return self._fetch(np.arange(len(self)))

    def _each(self) -> Iterator[Array]:
        """The vectors one by one, without holding them all."""
        for start in range(0, len(self), 8):
            yield from np.ascontiguousarray(
                self._fetch(np.arange(start, min(start + 8, len(self)))).T
            )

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
        return (
            "<table><tr><th>energy</th><th>states</th><th>surface "
            f"weight</th></tr>{rows}</table>{notes}"
        )

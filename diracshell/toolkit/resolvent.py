"""The resolvent of a model with no terminals, for plugins."""

from __future__ import annotations

from typing import Any

import numpy as np

from voxelize.base.arrays import Array
from voxelize.base.checks import numbers
from voxelize.base.errors import InputError, finite, positive
from voxelize.base.limits import check_memory

from ..model.model import Model, system_of
from ..runtime.errors import ConvergenceError
from ..runtime.threads import serial_blas
from ..solvers.resolvent.closed import Closed
from ..solvers.resolvent.effort import LEVELS, Effort
from .kernel import Kernel, checked_vectors

_RESIDUALS = (1e-6, 0.1)
_LAID_OUT = 0.24  # in lattice units: the width of each window, which leaves room above and below
_HEIGHT = 0.14  # off the real axis, from which on a plain Chebyshev series is as short
_SUMS = 40  # about how many vectors each source adds to the waves


class Resolvent:
    """G(E) = (E - H)⁻¹ on some sources, at real or complex energies, resonances included.

    The first energy of a window costs about as much as a few levels do, and each further one far
    less. A window is a quarter of `model.lattice_energy` wide, and only the last is kept.

    Args:
        model: any model.
        sources: s, of shape (sites, orbitals) or (sites, orbitals, m), for up to some tens of them.
        residual: the largest |(E - H) G s - s|, in units of `lattice_energy` times |G s|. An energy
            that misses it is solved again with more work.

    Example:
        Near a level, s† G s is the weight of s in it over the distance from it.

        >>> model = ds.Model("meshes/sphere.stl", spacing=1.5)
        >>> states = model.eigenstates(1, positive=True)
        >>> resolvent = ds.toolkit.Resolvent(model, next(states.each()))
        >>> round(resolvent.between(states.energies[0] + 0.01).item().real, 2)
        100.0
    """

    def __init__(self, model: Model, sources: Any, residual: float = 1e-3) -> None:
        sources = checked_vectors("sources", sources, (model.sites, model.orbitals))
        if not _RESIDUALS[0] <= positive("residual", residual) <= _RESIDUALS[1]:
            raise InputError(f"Give a residual from 1e-6 to 0.1, not {residual:g}.")
        columns = sources.reshape(model.sites * model.orbitals, -1).astype(complex)
        self._lengths = np.linalg.norm(columns, axis=0)
        positive("length of each source", finite("source", self._lengths.min(initial=np.inf)))
        self._model = model
        self._shape = sources.shape
        self._columns = columns / self._lengths
        self._residual = residual
        self._window = 0
        self._levels: dict[int, Closed] = {}

    def apply(self, energy: complex) -> Array:
        """G(E) s.

        Args:
            energy: E, in the unit of energy.

        Returns:
            A complex array of the sources' shape, per energy.
        """
        vectors, _ = self._solve(energy)
        return (vectors * self._lengths / self._model.lattice_energy).reshape(self._shape)

    def between(self, energy: complex) -> Array:
        """s† G(E) s, whose error is the square of that of `apply`.

        Args:
            energy: E, in the unit of energy.

        Returns:
            A complex matrix (m, m), per energy.
        """
        _, elements = self._solve(energy)
        return elements * np.outer(self._lengths, self._lengths) / self._model.lattice_energy

    def _solve(self, stated: complex) -> tuple[Array, Array]:
        unit = self._model.lattice_energy
        if np.ndim(stated):
            raise InputError("Give the resolvent one energy at a time.")
        energy = complex(numbers("energy", stated, real=False)[0]) / unit
        if abs(energy.imag) > _HEIGHT:
            columns = self._columns.reshape(self._model.sites, self._model.orbitals, -1)
            vectors = Kernel(self._model).apply(lambda e: 1 / (energy - e / unit), columns)
            vectors = vectors.reshape(self._columns.shape)
            return vectors, self._columns.conj().T @ vectors

        window = round(energy.real / _LAID_OUT)
        if window != self._window:
            self._window = window
            self._levels = {}
        for level in range(max(self._levels, default=0), LEVELS):
            with serial_blas():
                vectors, elements, residuals = self._closed(level).solve(energy)
            if residuals.max() <= self._residual:
                return vectors, elements
        raise ConvergenceError(
            f"The resolvent at {stated:.6g} keeps a residual of {residuals.max():.1g}. Allow a "
            "larger one, or keep the energy within the trusted window."
        )

    def _closed(self, level: int) -> Closed:
        if level not in self._levels:
            self._levels = {}
            hamiltonian = system_of(self._model).hamiltonian
            radius = float(np.hypot(_LAID_OUT / 2, _HEIGHT))
            effort = Effort.of(10 * self._residual**2, 2 * radius, hamiltonian.orbitals, level)
            vectors = effort.waves + _SUMS * self._columns.shape[1]
            needed = effort.peak_bytes(hamiltonian.size) * vectors / effort.waves
            mend = "Give fewer sources at a time, or use a larger spacing."
            check_memory(needed, "This resolvent", mend)
            centre = _LAID_OUT * self._window
            self._levels[level] = Closed(hamiltonian, self._columns, centre, effort)
        return self._levels[level]

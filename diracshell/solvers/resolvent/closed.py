"""(E - H)⁻¹ on given sources, for a system with no terminals.

With a polynomial q that passes only the window, and p(x) = (1 - q(x)/q(E))/(E - x),

    (E - H)⁻¹ s = p(H) s + (E - H)⁻¹ q(H) s / q(E).

The second term is a wave of low energy, which the local bases hold. The first is smooth in E, so a
few sums of one recurrence span it for the whole window. Those are added to the bases.
"""

from __future__ import annotations

import numpy as np

from gapping.hamiltonian import Hamiltonian
from voxelize.base.arrays import Array

from .blocks import Factors
from .effort import Effort
from .patches import patches_of
from .reduced import PENALTY, Reduced
from .tapers import FLAT_SHARE
from .waves import Recurrence, Waves, lanes_of

_NODES = 32  # energies around the window, at which p is sampled
_SHARPNESS = 6.0  # e-folds of q beyond those of the accuracy, which the many high states take


def _series(effort: Effort, norm: float, radius: float) -> Array:
    """Weights (steps, sums) of U₁, U₂ and so on that span p, for all |E| up to `radius`."""
    from scipy.fft import dst

    # q is a Chebyshev polynomial in x². It must be as small beyond the edge, against q(radius).
    edge = effort.edge
    rate = np.sqrt(edge**2 - radius**2) / norm
    degree = int(np.ceil((_SHARPNESS - np.log(effort.accuracy)) / rate / 2))

    def passed(x: Array) -> Array:
        argument = 1 + 2 * (edge**2 - x**2) / (norm**2 - edge**2)
        return np.asarray(np.cosh(degree * np.arccosh(argument + 0j)))

    steps = 2 * degree + 1
    angles = np.pi * np.arange(1, steps + 1)[:, None] / (steps + 1)
    x = norm * np.cos(angles)
    energies = radius * np.exp(2j * np.pi * (np.arange(_NODES) + 0.5) / _NODES)
    values = (1 - passed(x) / passed(energies)) / (energies - x)

    # Only the part beyond the edge needs spanning, so that alone decides what is kept.
    values = np.hstack([values.real, values.imag])
    weights = dst(values * np.sin(angles), type=1, axis=0) / (steps + 1)
    high = np.abs(x[:, 0]) > edge
    columns = []
    for sign in (1, -1):
        _, sizes, axes = np.linalg.svd((values + sign * values[::-1])[high], full_matrices=False)
        columns.append(
            (weights @ axes.T / np.sqrt(_NODES), (sizes > effort.accuracy * sizes[0]).sum())
        )
    count = max(kept for _, kept in columns)
    return np.stack([own[:, :count] for own, _ in columns], axis=2).reshape(steps, -1)


class Closed:
    """The resolvent for complex energies in the flat part of the band about `centre`.

    Args:
        sources: (unknowns, m), each of unit length.
    """

    def __init__(
        self, hamiltonian: Hamiltonian, sources: Array, centre: float, effort: Effort
    ) -> None:
        self._centre = centre
        self._sources = sources
        shifted = hamiltonian.shifted(centre)
        shell = shifted.shell
        recurrence = Recurrence(shifted, [])
        everywhere = np.ones(len(shell), bool)
        waves = recurrence.waves(
            everywhere, effort.waves, effort.edge, effort.accuracy, effort.dtype
        )
        near = self._near_fields(recurrence, effort)
        self._patches = patches_of(
            waves, [np.arange(len(shell))], shell.feet, effort.accuracy, near
        )
        del waves, near

        self._matrix = shifted.sparse()
        self._reduced = Reduced(self._matrix, self._patches, np.ones(shifted.size, bool))
        self._plain = self._projected(sources)
        self._pushed = self._projected(self._matrix @ sources)

    def _near_fields(self, recurrence: Recurrence, effort: Effort) -> Waves:
        operator = recurrence.operator
        lanes = min(lanes_of(effort.dtype), self._sources.shape[1])
        columns = self._sources.reshape(operator.sites, operator.orbitals, -1)
        panels = []
        for start in range(0, columns.shape[2], lanes):
            some = columns[:, :, start : start + lanes]
            panels.append(operator.panel(effort.dtype, lanes))
            panels[-1][:-1, ::2, : some.shape[2]] = some.real
            panels[-1][:-1, 1::2, : some.shape[2]] = some.imag

        # A wave counts by its share of all the waves, and each of these sums counts in full.
        weights = _series(effort, recurrence.norm, FLAT_SHARE * effort.edge)
        return recurrence.sums(panels, np.sqrt(effort.waves) * weights)

    def _projected(self, vectors: Array) -> Array:
        return np.vstack([patch.basis.conj().T @ vectors[patch.rows] for patch in self._patches])

    def solve(self, energy: complex) -> tuple[Array, Array, Array]:
        """G s (unknowns, m), s† G s (m, m), and the residual (m,) of each, relative to its size."""
        energy = energy - self._centre
        penalty = 1j * PENALTY * (-1 if energy.imag < 0 else 1)
        blocks = self._reduced.at(energy, np.sign(penalty.imag))
        sides = self._plain - penalty * (self._pushed - energy * self._plain)
        found = -Factors(blocks, self._reduced.sizes).solve(sides)

        vectors = np.zeros(self._sources.shape, complex)
        parts = np.split(found, np.cumsum(self._reduced.sizes)[:-1])
        for patch, part in zip(self._patches, parts, strict=True):
            vectors[patch.rows] = patch.basis @ part
        misses = self._sources + self._matrix @ vectors - energy * vectors

        # With this term, the error of a matrix element is the product of two residuals.
        elements = self._sources.conj().T @ (vectors - penalty * misses)
        sizes = np.maximum(np.linalg.norm(vectors, axis=0), 1)
        return vectors, elements, np.linalg.norm(misses, axis=0) / sizes

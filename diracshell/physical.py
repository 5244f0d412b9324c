"""From the solver's eigenvectors to physical states, each with the means of the checks' probes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gapping.hamiltonian import Hamiltonian
from voxelize.base.arrays import Array
from voxelize.base.topology import components

from .solvers.eigen import Solution
from .solvers.threads import parallel, serial_blas


@dataclass(frozen=True)
class Found:
    energies: Array
    residuals: Array
    means: Array  # (3, states) of the checks' probes
    vectors: Callable[[Array], Array]


def without_copies(hamiltonian: Hamiltonian, solution: Solution, probes: Array) -> Found:
    """One state for each physical one, where the gapping has doubled them.

    Within each set of states that the projector on the first copy mixes, keep those that lie in it.
    """
    shape = (len(hamiltonian.shell), hamiltonian.orbitals, -1)
    vectors, energies = solution.vectors(np.arange(len(solution.energies))), solution.energies
    first = vectors.reshape(shape)[:, :4].reshape(-1, len(energies))
    overlap = first.conj().T @ first
    # The leak also mixes E with -E. That tells nothing, unless the state is a zero mode.
    leak = probes[1] @ (np.abs(vectors) ** 2).reshape(shape).sum(axis=1)
    close = (energies[:, None] * energies > 0) & (np.abs(overlap) > 0.02)
    group = components(len(energies), *np.nonzero(close))
    kept: list[Array] = []
    undecided: list[Array] = []
    for members in (np.flatnonzero(group == label) for label in range(group.max() + 1)):
        weights, turn = np.linalg.eigh(overlap[np.ix_(members, members)])
        for low, high, into in ((0.6, 2.0, kept), (0.4, 0.6, undecided)):
            part = turn[:, (weights > low) & (weights <= high)]
            mixed = np.zeros((len(energies), part.shape[1]), complex)
            mixed[members] = (
                part @ np.linalg.eigh(part.conj().T @ (energies[members, None] * part))[1]
            )
            into += list(mixed.T)
    zero_modes = [m for m in undecided if 0 < np.abs(m) ** 2 @ energies < 4 * np.abs(m) ** 2 @ leak]
    mixer = np.column_stack(kept + zero_modes)
    levels = energies @ np.abs(mixer) ** 2
    spread = np.sqrt(((np.abs(mixer) * (energies[:, None] - levels)) ** 2).sum(axis=0))
    vectors = vectors @ mixer
    means = probes @ (np.abs(vectors) ** 2).reshape(shape).sum(axis=1)
    return Found(
        levels, solution.residuals @ np.abs(mixer) + spread, means, lambda which: vectors[:, which]
    )


def as_solved(hamiltonian: Hamiltonian, solution: Solution, probes: Array) -> Found:
    columns = (
        np.ascontiguousarray(solution.columns)
        .view(float)
        .reshape(len(hamiltonian.shell), hamiltonian.orbitals, -1)
    )

    def part(start: int) -> Array:
        rows = columns[start : start + 2048]
        return probes[:, start : start + 2048] @ np.einsum("ios,ios->is", rows, rows)

    with serial_blas():
        means = np.sum(parallel(part, range(0, len(columns), 2048)), axis=0)
    means = np.repeat(means[:, ::2] + means[:, 1::2], 1 if solution.basis is None else 2, axis=1)
    return Found(solution.energies, solution.residuals, means, solution.vectors)

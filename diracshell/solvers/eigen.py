"""The states nearest an energy, by block polynomial filtering.

Each round filters a block X with an even and an odd polynomial in H, which one recurrence
gives together, and does Rayleigh-Ritz on both results.
One vector thus serves two states, one on each side of the energy, so the block is half the usual.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gapping.hamiltonian import Hamiltonian
from voxelize import InputError
from voxelize.base.arrays import Array
from voxelize.base.limits import free_memory

from .. import progress
from . import chebyshev
from .operator import Operator
from .ritz import Ritz, Subspace
from .threads import parallel, serial_blas, thread_count

_STIFF = 40.0  # a norm above which a softened model is solved first
_SOFT = 14.0  # the on-site norm of that softened model
_SOFT_RESIDUAL = 2e-3  # of the edge: about as far as its states are from the true ones
_DENSE = 600  # unknowns up to which LAPACK does the whole job
# E-folds by which a round may lift one state over another. More would drown the weakest
# directions of a random block in rounding; a block of Ritz vectors holds each apart already.
_FIRST_GAIN, _GAIN = 12.5, 20.0
_ROUNDS = 30
_PANEL = 16  # blocks are a multiple of the widest panel, so that no result depends on the width
_APART = 0.02  # of the edge: two levels closer than this cannot share a lane


class ConvergenceError(RuntimeError):
    """The eigensolver could not reach the residual that was asked for."""


@dataclass(frozen=True, eq=False)
class Solution:
    """Eigenpairs in lattice units, nearest the target first."""

    energies: Array
    residuals: Array
    columns: Array  # the vectors; in the real form, those of the even states only, in the basis W
    basis: Array | None  # W of the real form
    products: int = 0  # how many vectors H was applied to
    block: list[Array] | None = None  # the panels that a related problem can start from

    def vectors(self, states: Array) -> Array:
        """(unknowns, len(states)) complex eigenvectors."""
        if self.basis is None:
            return self.columns[:, states]
        result = np.empty((len(self.columns), len(states)), complex)
        size, conjugate = len(self.basis), np.where(states % 2, -1, 1)
        for start in range(0, len(result), 512 * size):
            part = self.columns[start : start + 512 * size].take(states // 2, axis=1)
            part.imag *= conjugate
            result[start : start + len(part)] = (
                self.basis @ part.reshape(-1, size, len(states))
            ).reshape(part.shape)
        return result


def _whole_panels(vectors: float) -> int:
    return _PANEL * math.ceil(vectors / _PANEL)


def block_size(count: int) -> int:
    """Vectors for `count` states: a margin of a third, so that no degenerate level is cut."""
    return _whole_panels((1.35 * count + 8) / 2)


def bytes_per_site(count: int, orbitals: int, *, real: bool) -> float:
    """About the peak memory of a whole solve, with its shell and tables."""
    rows, lanes = orbitals * (1 if real else 2), block_size(count)
    return 500 + rows * (8 * lanes + max(4 * lanes + 64 * thread_count(), 8 * count))


def solve(
    hamiltonian: Hamiltonian,
    count: int,
    window: Callable[[int], float],
    *,
    energy: float = 0.0,
    residual: float | None = None,
    seed: int = 0,
    start: list[Array] | None = None,
    keep_block: bool = False,
) -> Solution:
    """At least the `count` states nearest `energy`.

    Args:
        window: a guess at the distance from `energy` within which so many states lie.
        residual: the largest |H v - E v|. By default 1e-4 of the window of the whole block.
        start: panels near the answer, such as a coarser solution's `block` moved to this shell.
    """
    shifted = hamiltonian.shifted(energy)
    if hamiltonian.size <= max(_DENSE, 8 * block_size(count)):
        matrix = shifted.sparse()
        energies, vectors = np.linalg.eigh(matrix.toarray())
        nearest = np.argsort(np.abs(energies), kind="stable")[:count]
        energies, vectors = energies[nearest], vectors[:, nearest]
        misses = np.linalg.norm(matrix @ vectors - vectors * energies, axis=0)
        return Solution(energies + energy, misses, vectors, None)
    with serial_blas():
        iteration = _Iteration(Operator(shifted), count, window, seed)
        residual = residual or 1e-4 * iteration.edge
        if iteration.norm > _STIFF:
            _start_softly(iteration, shifted, window, seed)
        elif start and start[0].shape[1] == iteration.operator.rows:
            iteration.start_from(start)
        solution = iteration.run(residual, keep_block=keep_block)
    return replace(solution, energies=solution.energies + energy)


def _start_softly(
    iteration: _Iteration, hamiltonian: Hamiltonian, window: Callable[[int], float], seed: int
) -> None:
    """Start a stiff problem from the states of D H D, where D scales the stiff sites down.

    Those solve H v = E D⁻² v. That is nearly the true problem, as little weight is on stiff
    sites, and by Sylvester's law of inertia it cannot lack a state that the true one has.
    """
    factor = np.sqrt(_SOFT / np.maximum(hamiltonian.onsite_norms(hamiltonian.couplings), _SOFT))
    soft = _Iteration(Operator(hamiltonian.scaled(factor)), iteration.count, window, seed)
    if soft.norm < iteration.norm / 2:
        soft.task = "Solving a softened model"
        panels = soft.converge(_SOFT_RESIDUAL * soft.edge)[0].panels
        for panel in panels:
            panel[:-1] *= factor[:, None, None]
        iteration.edge, iteration.size = soft.edge, soft.size
        iteration._draws, iteration._independent = soft._draws, soft._independent
        iteration.smooth(panels, 8.0)
        iteration.trial = Subspace(iteration.operator, panels)
        iteration.operator.products += soft.operator.products


class _Iteration:
    """The block, the filter's edge and strength, and how each round adjusts them."""

    def __init__(
        self, operator: Operator, count: int, window: Callable[[int], float], seed: int
    ) -> None:
        self.operator, self.count = operator, count + count % 2 * operator.real
        self.norm = operator.norm()
        self.size = block_size(count)
        self.edge = min(window(2 * self.size), self.norm / 2)
        # With less room than this between the wanted states and the edge, the block is too small.
        self.least_room = 0.03 * max(self.edge**2 - window(count) ** 2, 0.01 * self.edge**2)
        self.dtype: type = np.float32
        self.panels: list[Array] = []
        self.trial: Subspace | None = None  # to be tried before any filtering
        self.gain, self.lowest = _FIRST_GAIN, 0.0
        self._seed, self._draws = seed, 0
        self._independent = self.size  # vectors that came from a random start, not from one another
        self.task = "Solving"

    def start_from(self, panels: list[Array]) -> None:
        """Take over panels. Near the answer, they can stand one strong round in place of two."""
        self.size = max(self.size, len(panels) * panels[0].shape[2])
        self.panels, self._draws = self.operator.regrouped(panels, self.dtype), self.size // 8
        self.smooth(self.panels, 5.0)
        self.gain = (_FIRST_GAIN + _GAIN) / 2

    def _fill(self) -> None:
        """Bring the block to its size and precision."""
        operator = self.operator
        needed = 3 * self.size * operator.sites * operator.rows * np.dtype(self.dtype).itemsize
        held = sum(panel.nbytes for panel in self.panels)
        if needed - held > free_memory():
            raise InputError(
                f"These states need {needed / 1e9:.3g} GB, more than is free. Ask for fewer, or "
                "use a larger spacing."
            )
        if self.panels and self.panels[0].dtype != self.dtype:
            self.panels = operator.regrouped(self.panels, self.dtype)
        missing = self.size - len(self.panels) * operator.lanes
        draws = range(self._draws, self._draws + missing // 8)
        fresh = parallel(lambda draw: operator.noise(self.dtype, [self._seed, 1, draw], 8), draws)
        fresh = fresh if operator.lanes == 8 else operator.regrouped(fresh, self.dtype)
        self.smooth(fresh, 5.0)
        self.panels += fresh
        self._draws += len(draws)
        self._independent = max(self._independent, 8 * self._draws)

    def smooth(self, panels: list[Array], gain: float) -> None:
        """Damp white noise. Nearly all of it is at high energies, where a cheap filter will do."""
        high = math.sqrt(self.edge * self.norm)
        degree = math.ceil(gain / chebyshev.rate(0, high, self.norm))
        chebyshev.smooth(self.operator, panels, high, self.norm, degree)

    def _round(self, target: float, done: int) -> Subspace:
        edge, norm = self.edge, self.norm
        self._fill()
        degree = min(
            self.gain / chebyshev.rate(self.lowest, edge, norm), 40 / chebyshev.rate(0, edge, norm)
        )
        panels, self.panels = self.panels, []
        watch = partial(self._report, done)
        panels += chebyshev.apply(self.operator, panels, edge, norm, math.ceil(degree), watch)
        if (rounding := 10 * np.finfo(self.dtype).eps * norm * math.sqrt(norm / edge)) > target:
            self.smooth(panels, min(6.0, 1 + math.log(rounding / target)))
        return Subspace(self.operator, panels, paired=True)

    def converge(self, target: float) -> tuple[Subspace, Ritz]:
        """Filter until the residuals of the wanted states are under `target`."""
        count, worst = self.count, math.inf
        if target < 1e-6:
            self.dtype = np.float64
        for done in range(_ROUNDS):
            subspace, self.trial = self.trial or self._round(target, done), None
            ritz = subspace.ritz(count)
            if (
                ritz is None
                or ritz.magnitudes[0] > 0.9 * self.norm
                or len(ritz.energies) < count + 2
            ):
                self.norm *= 1.25  # it was too low, so the filter blew up the highest states
                self.gain = _FIRST_GAIN / 2
                continue
            if target < 2e-5 * self.edge and ritz.residuals[:count].max() < 1e-4 * self.edge:
                ritz.residuals[:count] = subspace.residuals(ritz, count)
            previous, worst = worst, float(ritz.residuals[:count].max())
            full = self._may_lack_copies(ritz)
            if worst <= target and not full:
                return subspace, ritz
            self.panels = self._restart(subspace, ritz)
            del subspace
            self._adjust(ritz, target, worst, stalled=worst > max(previous / 2, target))
            if full:
                self.size, self.gain = _whole_panels(1.5 * self.size), _FIRST_GAIN
        raise ConvergenceError(
            f"The eigensolver has not converged after {_ROUNDS} rounds: a residual is still "
            f"{worst / target:.2g} times its target. Allow a larger residual, or ask for more "
            "states, so that a cluster of nearly equal levels fits in whole."
        )

    def _may_lack_copies(self, ritz: Ritz) -> bool:
        """Whether a level before the last wanted one has as many states as the block can show.

        No polynomial parts equal energies, so each copy of a level needs its own random vector.
        """
        energies, apart = ritz.energies[: self.count], _APART * self.edge
        copies = (np.abs(energies[:, None] - energies) < apart).sum(axis=1)
        earlier = np.abs(energies) < np.abs(energies).max() - apart
        return bool((copies[earlier] >= 0.9 * self._independent).any())

    def _report(self, rounds: int, fraction: float) -> None:
        """Each round is taken for half of what is left, as most solves need two."""
        progress.report(self.task, 1 - (1 - fraction / 2) / 2**rounds)

    def run(self, target: float, *, keep_block: bool) -> Solution:
        subspace, ritz = self.converge(target)
        return Solution(
            ritz.energies[: self.count],
            ritz.residuals[: self.count],
            subspace.vectors(ritz, self.count),
            self.operator.basis,
            self.operator.products,
            self._restart(subspace, ritz) if keep_block else None,
        )

    def _restart(self, subspace: Subspace, ritz: Ritz) -> list[Array]:
        """Pack the Ritz vectors two to a lane. Two too close for H to part get a lane each."""
        vectors, energies = ritz.coefficients, ritz.energies
        apart = _APART * self.edge
        if self.operator.real:
            lanes = []
            for k in range(0, len(energies), 2):
                lanes.append((k, vectors[:, k].real))
                if 2 * energies[k] < apart:
                    lanes.append((k, vectors[:, k].imag))
        else:
            above, below = (
                np.flatnonzero(energies > apart / 2).tolist(),
                np.flatnonzero(energies < -apart / 2).tolist(),
            )
            lanes = []
            for k in range(len(energies)):
                own, other = (above, below) if energies[k] > 0 else (below, above)
                if abs(energies[k]) <= apart / 2:
                    lanes.append((k, vectors[:, k]))
                elif k in own:
                    own.remove(k)
                    # A much worse partner would spoil a state that has nearly converged.
                    alike = (
                        other
                        and ritz.residuals[other[0]]
                        < 10 * ritz.residuals[: k + 1].max() + 1e-6 * self.edge
                    )
                    lanes.append((k, vectors[:, k] + (vectors[:, other.pop(0)] if alike else 0)))
        needed = sum(k < 1.15 * self.count + 4 for k, _ in lanes)
        self.size = max(self.size, _whole_panels(needed))
        self._held = lanes[self.size][0] if len(lanes) > self.size else len(energies)
        packed = np.column_stack([lane for _, lane in lanes[: self.size]])
        spare = np.random.default_rng(self._seed).normal(
            size=(len(packed), -packed.shape[1] % _PANEL)
        )
        scale = np.linalg.norm(vectors, axis=1, keepdims=True) / len(packed)
        return subspace.combined(np.column_stack([packed, scale * spare]))

    def _adjust(self, ritz: Ritz, target: float, worst: float, *, stalled: bool) -> None:
        """Set the next round's precision, block size, edge and strength."""
        magnitudes, count = ritz.magnitudes[: self._held], self.count
        top = float(magnitudes[count - 1])
        edge = float(magnitudes[count + int(0.85 * (len(magnitudes) - count - 1))])
        edge = min(edge, max(self.edge, top * math.sqrt(len(magnitudes) / count)))
        if stalled and self.dtype == np.float32 and worst < 3e-5 * self.norm:
            self.dtype = np.float64
        elif edge**2 - top**2 < self.least_room:
            grown = _whole_panels(1.5 * self.size)
            if 6 * grown < self.operator.sites * self.operator.orbitals:
                self.size = grown
        edge = self.edge = min(max(edge, math.sqrt(top**2 + self.least_room)), 0.8 * self.norm)
        levels = np.minimum(np.abs(ritz.energies[:count]), min(top, 0.999 * edge))
        self.lowest = float(levels.min())
        misses = np.maximum(ritz.residuals[:count], target / 1e3)
        # A state near zero is faint in the odd polynomial, and needs that much more lift.
        needed = np.log(misses / target * edge / np.maximum(levels, _APART * edge))
        needed += (
            2.0 if self.norm < 100 * edge else 0.5
        )  # spare a round, where its dense step is dear
        rates = np.array([chebyshev.rate(level, edge, self.norm) for level in levels])
        gain = max(4.0, (needed / rates).max() * rates.max())
        self.gain = _FIRST_GAIN if stalled else min(_GAIN, gain)

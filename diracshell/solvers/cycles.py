"""Large lattices, at a cost that follows their sites: a coarser one as the preconditioner.

A filter's length grows as the levels sink. But errors at low energies are long waves, which a
coarser lattice holds too, so Newton's steps are taken there. Short filters then damp the rest.
Each residual is that of the true H, so the coarser lattice decides only how soon the states come.

The start holds all of that lattice's states under the edge. The true one may have more, so two
lanes start as noise, and stay out of Rayleigh-Ritz. A cycle damps all that lies beyond the edge in
these guards, and keeps a known share of any state under the last wanted one. Once the block
explains nearly all that is left of them, it lacks no such state.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from voxelize.base.arrays import Array

from ..runtime import progress
from . import chebyshev, newton
from .iteration import GUARDS, Iteration
from .memory import PANEL, whole_panels
from .operator import NOISE_VARIANCE, Operator
from .ritz import Ritz, Subspace
from .solution import Block
from .transfer import Interpolation

HIGHEST_EDGE = 0.1  # in lattice units. Above it, one long filter is cheaper than the cycles
_HIGHEST_TOP = 0.8  # of the edge. Above it, a step leaves too little of a missing state

_HELD = 0.8  # in its own units, the energy up to which the coarser lattice is trusted with a step

# In e-folds. A cycle takes about as many off the errors as each of its filters does.
_FIRST_GAIN = 5.0  # the start is packed two states to a lane, so its filters come at half price
_MOST_GAIN = 4.0  # the coarser lattice's steps are no better than that
_RESERVE = 0.5

_LEAST_PROGRESS = 2.0  # the factor by which a cycle must shrink an error, to be worth another
_NEAR = 1.15  # of the last wanted level: a rough spare under this would mix with it

# The guards' squared length, in the noise's variances. A missing state adds 2 on average, and less
# than this once in 800 draws.
_MOST_LEFT = 0.05


def suit(start: Block) -> bool:
    """Whether cycles are the best way on from a start."""
    return start.edge < HIGHEST_EDGE and start.top < _HIGHEST_TOP * start.edge


class _Guards:
    """What the two lanes of noise say about states that the block lacks.

    Args:
        kept: the share of such a state that has passed the first filters.

    Attributes:
        left: their amplitude outside the block, over the most that a whole block may leave.
    """

    def __init__(self, start: Block, kept: float) -> None:
        self.left = math.inf
        self._kept = kept

        # A step takes the share E/E' of a state at E, which the coarser lattice has at E'.
        self._kept_by_step = 1 - start.top / start.edge

    @property
    def are_clear(self) -> bool:
        return self.left <= 1

    @property
    def needed(self) -> float:
        """The factor by which the next cycle should damp them."""
        return max(_LEAST_PROGRESS, self.left) / self._kept_by_step

    def read(self, ritz: Ritz) -> None:
        if not self.are_clear:  # a block that was whole stays whole
            self.left = math.sqrt(ritz.unexplained / NOISE_VARIANCE / _MOST_LEFT) / self._kept

    def cycled(self, kept_by_filters: float) -> None:
        self._kept *= self._kept_by_step * kept_by_filters


def _is_worth_a_cycle(errors: Array, before: Array) -> bool:
    """Whether some errors are over what is allowed, 1, and the last cycle has shrunk all those."""
    is_open = errors > 1
    return bool(is_open.any() and (errors <= before / _LEAST_PROGRESS)[is_open].all())


class Cycles:
    """The way to an iteration's states, through a coarser lattice's operator."""

    def __init__(self, iteration: Iteration, coarse: Operator, waves: Interpolation) -> None:
        self._iteration = iteration
        self._coarse = coarse
        self._waves = waves
        self._edges = chebyshev.cascade(_HELD / waves.ratio, iteration.schedule.norm)

    def run(self, start: Block, target: float) -> bool:
        """Hand the iteration a subspace, and say so, unless the start may lack a state."""
        iteration = self._iteration
        subspace = self._parted(iteration.guarded(start, target))
        guards = _Guards(start, self._kept(start.top, _FIRST_GAIN))
        before = np.full(2, math.inf)
        done = 0
        while ritz := iteration.sound_ritz(subspace, target):
            done += 1
            progress.report("Solving", done / (done + 1))
            guards.read(ritz)
            miss = ritz.residuals[: iteration.count].max() / target
            errors = np.array([guards.left, miss])
            if not _is_worth_a_cycle(errors, before):
                if guards.are_clear:
                    iteration.propose(subspace, ritz)
                return guards.are_clear
            before = errors
            gain = min(math.log(max(guards.needed, miss)) + _RESERVE, _MOST_GAIN)
            guards.cycled(self._kept(start.top, gain))
            subspace = self._cycled(subspace, ritz, target, gain)
        return False

    def _cycled(self, subspace: Subspace, ritz: Ritz, target: float, gain: float) -> Subspace:
        """The next subspace, made in the memory of this one."""
        ritz, count = self._rough_first(ritz, target)
        steps = self._steps(subspace, ritz, count, gain)
        panels = subspace.combined(newton.padded(self._lanes(subspace, ritz)), in_place=True)
        return self._mended(panels, steps, gain)

    def _kept(self, energy: float, gain: float) -> float:
        """The share of a state that passes the short filters."""
        rates = partial(chebyshev.rate, norm=self._iteration.schedule.norm)
        lost = sum(1 - rates(energy, edge) / rates(0, edge) for edge in self._edges)
        return math.exp(-gain * lost)

    def _parted(self, block: list[Array]) -> Subspace:
        """A packed block's even and odd images, which part the two states of each lane."""
        operator = self._iteration.operator
        norm = self._iteration.schedule.norm
        *earlier, last = self._edges
        for edge in earlier:
            self._iteration.damp(block, edge, _FIRST_GAIN)
        degree = chebyshev.degree_for(_FIRST_GAIN, last, norm)
        odd = chebyshev.apply(operator, block, last, norm, degree)
        size = len(block) * operator.lanes
        return Subspace(operator, block + odd, paired=True, guards=range(size - GUARDS, size))

    def _rough_first(self, ritz: Ritz, target: float) -> tuple[Ritz, int]:
        """The pairs with those that need a step in front, and how many fill the guards' panels."""
        heights = np.hypot(ritz.energies, ritz.residuals)  # by which the pairs are sorted
        is_near = heights <= _NEAR * heights[self._iteration.count - 1]
        is_rough = is_near & (ritz.residuals > target)
        order = np.argsort(~is_rough, kind="stable")
        ritz = replace(
            ritz, energies=ritz.energies[order], coefficients=ritz.coefficients[:, order]
        )
        return ritz, min(whole_panels(GUARDS + is_rough.sum()) - GUARDS, len(order))

    def _lanes(self, subspace: Subspace, ritz: Ritz) -> Array:
        """The guards, then the Ritz vectors, as combinations of the subspace."""
        guards = np.eye(subspace.width)[:, subspace.guards]
        return np.hstack([guards, newton.one_to_a_lane(ritz.coefficients, real=self._coarse.real)])

    def _steps(self, subspace: Subspace, ritz: Ritz, count: int, gain: float) -> list[Array]:
        """On the coarser lattice, for the guards, which have E = 0, and the first Ritz vectors."""
        iteration = self._iteration
        coarse = self._coarse
        ratio = self._waves.ratio
        images_of_guards = np.eye(2 * subspace.width)[:, subspace.width + subspace.guards]
        misses = newton.one_to_a_lane(subspace.misses(ritz, count), real=coarse.real)
        misses = newton.padded(ratio * np.hstack([images_of_guards, misses]))
        residuals = []
        for some in np.hsplit(misses, misses.shape[1] // PANEL):  # the fine ones are large
            residuals += self._waves.restricted(subspace.combined(some))
        residuals = coarse.regrouped(residuals, iteration.schedule.dtype)

        spent = coarse.products
        steps = newton.steps(
            coarse,
            residuals,
            newton.padded(np.r_[np.zeros(GUARDS), ratio * ritz.energies[:count]]),
            top=ratio * float(ritz.magnitudes[iteration.count - 1]),
            edge=ratio * iteration.schedule.edge,
            norm=coarse.norm,
            gain=gain,
        )
        found = list(steps)
        iteration.operator.products += round((coarse.products - spent) / ratio**2)
        return found

    def _mended(self, panels: list[Array], steps: list[Array], gain: float) -> Subspace:
        """The panels beyond those with steps stay as they are."""
        stepped = panels[: len(steps)]
        for panel, step in zip(stepped, steps, strict=True):
            self._waves.add_moved(-step, panel)
        for edge in reversed(self._edges):  # so each filter damps the rounding of a longer one
            self._iteration.damp(stepped, edge, gain)
        return Subspace(self._iteration.operator, panels, guards=range(GUARDS))

"""How the filter is set for each round: its edge and strength, and the block's size and precision.

The filter damps all |E| above its edge. Its gain is the number of e-folds by which one round lifts
the lowest state over those. The constants steer only the speed, since every answer is checked by
its residual. `test_operation_count` bounds the work that they lead to.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from voxelize.base.arrays import Array

from .chebyshev import rate
from .memory import block_size, whole_panels
from .operator import Operator
from .probing import gain_needed
from .ritz import Ritz
from .solution import Block

Window = Callable[[int], float]  # a guess at the |E| under which so many states lie

APART = 0.02  # of the edge: H cannot tell two levels apart that are closer than this

# More gain would drown the weakest directions of a random block in rounding. A block of Ritz
# vectors holds each apart already, and can stand more.
FIRST_GAIN = 12.5
MOST_GAIN = 20.0
_LEAST_GAIN = 4.0  # a weaker round is not worth its dense step
_MOST_GAIN_AT_ZERO = 40.0  # half the range of single precision, for any state not yet seen

# Gain in reserve, which often spares a round. That pays less where the filter is long, and the
# dense step is cheap beside it.
_RESERVE = 2.0
_RESERVE_IF_LONG = 0.7
_LONG_FILTER = 50  # the norm over the edge

# The room between the wanted states and the edge, in E². With less than this share of what was
# first guessed, the filter would have to be very long, and a larger block is cheaper.
_LEAST_ROOM = 0.03
_LEAST_GUESSED_ROOM = 0.01  # of the edge squared, since a guess may leave none

_EDGE_AMONG_SPARES = 0.85  # the last spare states are the least converged, and lie too high
_HIGHEST_EDGE = 0.8  # of the norm, so that something is left to damp
_UNDER_EDGE = 0.999  # of the edge, at which the rate is zero
_GROWTH = 1.5  # of a block that is too small
_UNKNOWNS_PER_VECTOR = 6  # with fewer, a larger block would hold the whole space
_NORM_GROWTH = 1.25  # of a norm that has proved too low

SINGLE_TARGET = 1e-6  # a smaller residual takes double precision from the start
_SINGLE_STALL = 3e-5  # of the norm: a residual that stalls under this is held up by rounding
_LEAST_MISS = 1e-3  # of the target, so that an exact state has a finite logarithm


class Schedule:
    """The settings of the next round.

    Attributes:
        norm: a bound on |E|.
        edge, gain: of the filter.
        size: the vectors in the block.
        dtype: their precision.
    """

    def __init__(self, operator: Operator, count: int, window: Window) -> None:
        self.norm = operator.norm
        self._window = window
        self._is_edge_known = False  # from a start, whose spare states had converged
        self.size = block_size(count)
        self.edge = min(window(2 * self.size), self.norm / 2)
        self.gain = FIRST_GAIN
        self.dtype: type = np.float32
        self._lowest = 0.0  # the least |E| of a wanted state
        self._shares = np.empty(0)  # of the degree, that each wanted state needs
        self._unknowns = operator.sites * operator.orbitals
        guessed_room = max(self.edge**2 - window(count) ** 2, _LEAST_GUESSED_ROOM * self.edge**2)
        self._least_room = _LEAST_ROOM * guessed_room

    @property
    def degree(self) -> int:
        """Of the filter, as a polynomial in H²."""
        for_gain = self.gain / rate(self._lowest, self.edge, self.norm)
        short_of_overflow = _MOST_GAIN_AT_ZERO / rate(0, self.edge, self.norm)
        return math.ceil(min(for_gain, short_of_overflow))

    def degree_up_to(self, state: int) -> int:
        """The same for a panel of Ritz vectors up to this one. Low ones converge sooner."""
        if state >= len(self._shares):
            return self.degree
        return math.ceil(self.degree * self._shares[: state + 1].max())

    def aim_at(self, target: float) -> None:
        if target < SINGLE_TARGET:
            self.dtype = np.float64

    def resume(self, start: Block, target: float) -> bool:
        """Set the first round for a start, and say whether that can show it to be complete."""
        edge = max(start.edge, math.sqrt(start.levels.max() ** 2 + self._least_room))
        self.edge = min(edge, _HIGHEST_EDGE * self.norm)
        self._is_edge_known = True
        self.size = max(self.size, whole_panels(sum(own.shape[2] for own in start.panels)))
        levels = np.minimum(start.levels, _UNDER_EDGE * self.edge)
        self._lowest = float(levels.min())
        slowest = rate(min(start.top, levels.max()), self.edge, self.norm)
        self.gain = gain_needed(self.size) * rate(self._lowest, self.edge, self.norm) / slowest
        if start.residuals is not None:
            gains = self._gains_to_finish(levels, start.residuals, target)
            self.gain = max(self.gain, float(gains.max()))
        return self.gain <= MOST_GAIN

    def raise_norm(self) -> None:
        """After a filter that blew up the highest states, go on gently."""
        self.norm *= _NORM_GROWTH
        self._lift_alike(FIRST_GAIN / 2)

    def widen(self) -> None:
        """Make room for new random vectors, which need the gain of a first round."""
        self.size = whole_panels(_GROWTH * self.size)
        self._lift_alike(FIRST_GAIN)

    def _lift_alike(self, gain: float) -> None:
        """One filter for the whole block."""
        self.gain = gain
        self._shares = np.empty(0)

    def adjust(self, ritz: Ritz, count: int, held: int, target: float, *, stalled: bool) -> None:
        """Set the next round from the last one's Ritz pairs.

        Args:
            count: how many of them are wanted.
            held: how many of them the next block holds.
            target: the residual that is wanted.
            stalled: whether the last round failed to halve the worst residual.
        """
        top = float(ritz.magnitudes[count - 1])
        edge = self.edge_among(ritz, held, count)

        worst = ritz.residuals[:count].max()
        if stalled and self.dtype == np.float32 and worst < _SINGLE_STALL * self.norm:
            self.dtype = np.float64
        elif edge**2 - top**2 < self._least_room:
            grown = whole_panels(_GROWTH * self.size)
            if _UNKNOWNS_PER_VECTOR * grown < self._unknowns:
                self.size = grown
                self._is_edge_known = False

        if self._is_edge_known:
            edge = min(edge, self.edge)
        edge = max(edge, math.sqrt(top**2 + self._least_room))
        self.edge = min(edge, _HIGHEST_EDGE * self.norm)

        levels = np.minimum(np.abs(ritz.energies[:count]), min(top, _UNDER_EDGE * self.edge))
        self._lowest = float(levels.min())
        if stalled:
            self._lift_alike(FIRST_GAIN)
        else:
            gains = self._gains_to_finish(levels, ritz.residuals[:count], target)
            self.gain = float(gains.max())
            self._shares = gains / self.gain

    def edge_among(self, ritz: Ritz, held: int, count: int) -> float:
        """An edge near the last of the `held` states, of which `count` are wanted."""
        last = count + int(_EDGE_AMONG_SPARES * (held - count - 1))

        # Noise raises the mean of H² in a spare state, and as a rule lowers that of H.
        magnitudes = ritz.magnitudes
        seen = float(magnitudes[last] + np.abs(ritz.energies[: last + 1]).max()) / 2

        # A spare state that is still mostly noise lies far too high. Weyl's law says how |E|
        # grows with the count.
        by_weyl = float(magnitudes[count - 1]) * self._window(held) / self._window(count)
        return min(seen, max(self.edge, by_weyl))

    def _gains_to_finish(self, levels: Array, residuals: Array, target: float) -> Array:
        """The gain that brings each wanted state to the target, as far as one round may."""
        misses = np.maximum(residuals, _LEAST_MISS * target)

        # A state near zero is faint in the odd polynomial, and needs that much more lift.
        faintness = self.edge / np.maximum(levels, APART * self.edge)
        needed = np.log(misses / target * faintness)
        needed += _RESERVE if self.norm < _LONG_FILTER * self.edge else _RESERVE_IF_LONG

        # Each state's rate sets its degree, and the gain is what that gives the fastest.
        rates = np.array([rate(level, self.edge, self.norm) for level in levels])
        return np.asarray(np.clip(needed / rates * rates.max(), _LEAST_GAIN, MOST_GAIN))

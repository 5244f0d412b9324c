"""The least |E| of a periodic Hamiltonian, over its whole zone.

A branch-and-bound search over boxes of wave vectors, with a local minimisation at its dips. The
state at the true minimum E₀ is a trial state at any wave vector a distance r away. So there
E² ≤ E₀² + v²r², for the steepest velocity v, and a box whose centre lies higher hides no dip.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from voxelize.base.arrays import Array, length

from ...runtime.threads import parallel, serial_blas
from .bloch import BlochBasis, Family, folded, grid_of

# In lattice units.
_FIRST_REACH = 0.2  # of the basis. It grows until there is a band within it
_FIRST_LEVELS = 8  # in a large cell the first reach is lower, and holds about so many states
_WIDER = 1.6
_STEEPEST = 1.5  # of a band
_FINEST_BOX = 0.01  # of the search, which then closes in on each minimum
_CLOSE = 1e-7  # of a wave number
_RESIDUAL = 3e-3  # of the state at the gap, above which that gets a sample of its own
_NO_GAP = 3e-7  # rounding: nothing lower needs to be looked for

_MOST_BOXES = {1: 1024, 2: 16, 3: 8}  # along each phase, by the number of periods
_BESIDE = 1.5  # sides: the centre of a neighbouring box lies at 1, and that of the next at 2
_SIMPLEX = 30  # times `_CLOSE`, since a simplex takes far more steps than a line to shrink
_MOST_MINIMA = 6  # that are closed in on at first

# By the number of periods: no band lies under this fraction of the gap that is found. Minima that
# form a line or a surface would take too many boxes for a tighter bound.
_PROVEN = {1: 0.99, 2: 0.5, 3: 0.5}
_MOST_HEIGHTS = 2000  # that this proof may take
LEAST_GAP = 1e-5  # under it, rounding in single precision may hide a crossing

Height = Callable[[Array], float]


class LeastEnergy(NamedTuple):
    """In lattice units. The error is the residual's square, since that lies at energies over 1."""

    energy: float  # with its sign
    phases: Array
    error: float
    density: Array  # of its state, on each site
    floor: float | None  # a lower bound on |E|, if the search gave up


def least_energy(family: Family) -> LeastEnergy:
    # The bands of a superconductor at -k are those at k, upside down.
    hamiltonian = family.hamiltonian
    half = hamiltonian.superconducting
    samples, radius = family.samples_of_zone(half=half)
    area = (np.abs(hamiltonian.shell.distances) < 1).sum() / 2
    reach = min(_FIRST_REACH, math.sqrt(2 * math.pi * _FIRST_LEVELS / area))

    with serial_blas():
        while True:
            basis = BlochBasis(family, samples, radius, reach)
            phases, floor = _lowest_place(basis, half=half)
            low = basis.low(phases, 1)
            if low.magnitudes.min(initial=np.inf) < reach:
                break
            reach = _WIDER * min(low.magnitudes.min(initial=np.inf), basis.edge)
        if low.residuals[0] > _RESIDUAL:
            basis.add(phases[None])
            phases, floor = _lowest_place(basis, half=half)
            low = basis.low(phases, 1)

    state = basis.projected.basis @ low.coefficients[:, 0].astype(np.complex64)
    density = (np.abs(state) ** 2).reshape(-1, hamiltonian.orbitals).sum(axis=1)
    error = float(low.residuals[0]) ** 2
    return LeastEnergy(float(low.energies[0]), phases, error, density, floor)


def _lowest_place(basis: BlochBasis, *, half: bool) -> tuple[Array, float | None]:
    def within(phases: Array) -> Array:
        phases = folded(phases)
        return -phases if half and phases[0] < 0 else phases

    def height(phases: Array) -> float:
        low = basis.low(within(phases), 1)
        is_true = low.residuals < _FINEST_BOX
        return float(
            np.where(is_true, np.abs(low.energies), low.magnitudes).min(initial=basis.edge)
        )

    phases, floor = global_minimum(height, basis.family.dual, basis.edge, half=half)
    return within(phases), floor


def global_minimum(
    height: Height, dual: Array, ceiling: float, *, half: bool = False
) -> tuple[Array, float | None]:
    """The phases at which |E| is least, and a lower bound on it if the search gave up.

    Args:
        height: the least |E| at some phases, or the `ceiling` if that is less.
        dual: as in `Family`.
        half: whether the first phase need only be positive.
    """
    widths = 2 * np.pi * length(dual)
    centres, heights, sides = _open_boxes(height, dual, ceiling, half=half)
    best = heights[0], centres[0]
    if best[0] >= ceiling:
        return best[1], None

    # A box beside a lower one lies on that one's slope.
    dips = [
        centre
        for k, centre in enumerate(centres)
        if not (np.abs(folded(centres[:k] - centre)) < _BESIDE * sides).all(axis=1).any()
    ]
    for centre in dips[:_MOST_MINIMA]:
        if best[0] > _NO_GAP:
            best = min(best, _closed_in(height, centre, sides, widths), key=lambda pair: pair[0])

    # Other dips may be deeper than they look from the centres of their boxes.
    spent = 0
    while best[0] > LEAST_GAP:
        squares = heights**2 - (_STEEPEST * _radius(sides, dual)) ** 2
        is_open = squares < (_PROVEN[len(dual)] * best[0]) ** 2
        if not is_open.any():
            break
        centres, sides = _halved(centres[is_open], sides, widths, np.ones(len(dual), bool))
        spent += len(centres)
        if spent > _MOST_HEIGHTS:
            return best[1], math.sqrt(max(0.0, squares.min()))
        heights = np.array(parallel(height, centres))
        if heights.min() < best[0]:
            lowest = heights.min(), centres[heights.argmin()]
            best = min(lowest, _closed_in(height, lowest[1], sides, widths), key=lambda own: own[0])
    return best[1], None


def _radius(sides: Array, dual: Array) -> float:
    """From the centre of a box to its furthest corner, as a wave number."""
    return float(length(grid_of([np.array([-0.5, 0.5])] * len(dual)) * sides @ dual).max())


def _halved(centres: Array, sides: Array, widths: Array, allowed: Array) -> tuple[Array, Array]:
    """The boxes cut along those of the allowed phases in which they are longest."""
    sizes = sides * widths
    cut = allowed & (sizes >= sizes[allowed].max() / 2)
    sides = np.where(cut, sides / 2, sides)
    corners = grid_of([np.array([-0.5, 0.5] if own else [0.0]) for own in cut])
    return (centres[:, None] + corners * sides).reshape(-1, len(sides)), sides


def _open_boxes(
    height: Height, dual: Array, ceiling: float, *, half: bool
) -> tuple[Array, Array, Array]:
    """Halve the boxes that could hold the minimum. Returns them by ascending height."""
    periods = len(dual)
    widths = 2 * np.pi * length(dual)
    sides = np.full(periods, 2 * np.pi)
    centres = np.zeros((1, periods))
    if half:
        sides[0] = np.pi
        centres[0, 0] = np.pi / 2
    finest = 2 * np.pi * np.maximum(_FINEST_BOX / widths, 1 / _MOST_BOXES[periods])

    least = ceiling
    while True:
        heights = np.array(parallel(height, centres))
        least = min(least, heights.min())
        is_open = heights - _STEEPEST * _radius(sides, dual) <= least
        centres = centres[is_open]
        heights = heights[is_open]
        halved = (sides > finest) & ~np.isclose(sides, finest)
        if not halved.any():
            order = np.argsort(heights, kind="stable")
            return centres[order], heights[order], sides
        centres, sides = _halved(centres, sides, widths, halved)


def _closed_in(height: Height, centre: Array, sides: Array, widths: Array) -> tuple[float, Array]:
    """The minimum near a box. The square of the energy is smooth, also where bands cross."""
    from scipy.optimize import minimize, minimize_scalar

    tolerance = _CLOSE * 2 * np.pi / widths.max()
    if len(centre) == 1:
        found = minimize_scalar(
            lambda step: height(centre + step) ** 2,
            bounds=(-sides[0], sides[0]),
            options={"xatol": tolerance},
        )
        return math.sqrt(found.fun), centre + found.x
    options = {
        "initial_simplex": np.vstack([centre, centre + np.diag(sides / 2)]),
        "xatol": _SIMPLEX * tolerance,
        "fatol": np.inf,
    }
    found = minimize(lambda at: height(at) ** 2, centre, method="Nelder-Mead", options=options)
    return math.sqrt(found.fun), found.x

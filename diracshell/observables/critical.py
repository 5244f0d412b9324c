"""The largest supercurrent at any phase.

The free energy is the least of some smooth functions of the phase. So the current may drop at
once, where a level crosses zero, but it rises only smoothly, and has no spike for a search to miss.
Between two phases it stays under the line on which it rose to the first, and over the line on which
it rises from the second. Every stretch whose lines leave room for a larger current is halved.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

FIRST_PHASES = 2 * np.pi * (np.arange(24) + 0.5) / 24
_STEEPER = 1.5  # the rise within a stretch, over the steepest that is seen there and beside it
_TOLERANCE = 2e-3  # of the critical current
_NARROWEST = 1e-3  # radians


def critical_current(currents: Callable[[np.ndarray], np.ndarray]) -> float:
    """The largest size of a current, which is given as a function of some phases."""
    phases = FIRST_PHASES
    values = currents(phases)
    while True:
        steps = np.diff(phases, append=phases[0] + 2 * np.pi)
        ahead = np.roll(values, -1)
        rises = np.maximum(ahead - values, 0) / steps
        highest = values + _STEEPER * steps * np.maximum(rises, np.roll(rises, 1))
        lowest = ahead - _STEEPER * steps * np.maximum(rises, np.roll(rises, -1))

        largest = float(np.abs(values).max())
        has_room = np.maximum(highest, -lowest) > (1 + _TOLERANCE) * largest
        halved = np.flatnonzero(has_room & (steps > _NARROWEST))
        if not len(halved):
            return largest
        middles = phases[halved] + steps[halved] / 2
        phases = np.insert(phases, halved + 1, middles)
        values = np.insert(values, halved + 1, currents(middles))

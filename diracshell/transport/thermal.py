"""Averages over the derivative of the Fermi function, by adaptive quadrature.

The range is cut into panels with five nodes each. The quartic through those is integrated against
the Fermi function finely, so a panel may be wide beside k_B T. It is halved where the parabola
through three of them gives another answer.

That alone would step over whatever is narrower than the nodes. There are two such things:

- A gap between a lead's bands. So each threshold of a lead is the end of a panel.
- A resonance of width Γ. At a distance δ it adds only (Γ/δ)² to a transmission, but Γ/δ² to the
  dwell time, which is of first order in Γ, as its area under the curve is. No two resonances cancel
  there. So the parabola's residual in the dwell time bounds the area that the nodes have missed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

REACH = 10.0  # in k_B T, on each side. What lies beyond has a weight of 5e-5
TARGET = 1e-3  # of an average

_NARROWEST = 1e-6  # of a panel, in k_B T: nothing in it can reach the target
_FINE = np.polynomial.legendre.leggauss(32)
_NODES = np.linspace(-1, 1, 5)
_DISTRUST = 0.5  # of the parabola's residual: the quartic does better, except at a step

# Wherever it lies in a panel from -1 to 1, Γ/δ² leaves a residual of over 2 Γ somewhere. The area
# of its peak is at most πΓ, in Andreev reflection, and the panel's length is 2.
_MISSED = math.pi / 2 / 2

Panel = tuple[float, float]


class Sample(NamedTuple):
    """The values at one energy and no temperature, and the dwell time in ħ per energy."""

    values: np.ndarray
    dwell_time: float


def _interpolation(nodes: np.ndarray) -> np.ndarray:
    """(fine points, nodes): from values at the nodes to those of their polynomial."""
    return np.vander(_FINE[0], len(nodes)) @ np.linalg.inv(np.vander(nodes))


_QUARTIC = _interpolation(_NODES)
_RESIDUAL = _QUARTIC.copy()
_RESIDUAL[:, ::2] -= _interpolation(_NODES[::2])


def _nodes(panel: Panel) -> list[float]:
    """Halving gives the very same numbers again, so each is solved once."""
    low, high = panel
    middle = (low + high) / 2
    return [low, (low + middle) / 2, middle, (middle + high) / 2, high]


def _first_panels(
    centres: np.ndarray, reach: float, widest: float, cuts: np.ndarray
) -> list[Panel]:
    """Over each stretch of energies whose reaches overlap, equal panels between the `cuts`."""
    ordered = np.sort(centres)
    panels: list[Panel] = []
    for group in np.split(ordered, np.flatnonzero(np.diff(ordered) > 2 * reach) + 1):
        low, high = group[0] - reach, group[-1] + reach
        ends = np.unique([low, *cuts[(low < cuts) & (cuts < high)], high])
        for start, stop in itertools.pairwise(ends):
            count = math.ceil((stop - start) / min(widest, reach))
            panels += itertools.pairwise(np.linspace(start, stop, count + 1))
    return panels


class Average:
    """The thermal average of a function of the energy. Later calls reuse the nodes of earlier ones.

    Args:
        measure: from some energies to a `Sample` for each.
        centres: all the energies at which averages will be asked for.
        thermal: k_B T.
        widest: of a panel, so that no broad feature lies between its nodes.
        thresholds: the energies at which the function may jump.
    """

    def __init__(
        self,
        measure: Callable[[np.ndarray], list[Sample]],
        centres: np.ndarray,
        thermal: float,
        widest: float,
        thresholds: np.ndarray,
    ) -> None:
        self._measure = measure
        self._thermal = thermal
        self._panels = _first_panels(centres, REACH * thermal, widest, thresholds)
        self._known: dict[float, Sample] = {}

    def at(self, energies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The averages (energies, ...), and the largest estimated error (energies,) of each."""
        found: dict[Panel, tuple[np.ndarray, ...]] = {}
        while True:
            panels = self._panels
            if new := sorted({node for own in panels for node in _nodes(own)} - set(self._known)):
                self._known.update(zip(new, self._measure(np.array(new)), strict=True))
            found = {own: found.get(own) or self._integrals(own, energies) for own in panels}
            weights, sums, residuals, missed = map(np.array, zip(*found.values(), strict=True))

            # The residuals have either sign, so they add in squares. Missed resonances may not.
            errors = np.linalg.norm(residuals, axis=0) + missed.sum(axis=0)
            parts = (residuals + missed)[:, errors > TARGET]
            is_worst = (parts > parts.max(axis=0) / 3).any(axis=1)
            is_worst &= np.ptp(panels, axis=1) > _NARROWEST * self._thermal
            if not is_worst.any():
                break
            self._panels = []
            for panel, split in zip(panels, is_worst, strict=True):
                self._panels += itertools.pairwise(_nodes(panel)[::2]) if split else [panel]

        means = sums.sum(axis=0) / weights.sum(axis=0)[:, None]
        return means.reshape(len(energies), *self._known[panels[0][0]].values.shape), errors

    def _integrals(self, panel: Panel, energies: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each energy: the panel's weight, its weighted values, and their two errors."""
        half = (panel[1] - panel[0]) / 2
        distances = np.abs(panel[0] + half * (1 + _FINE[0]) - energies[:, None]) / self._thermal
        weights = half * _FINE[1] * np.exp(-distances) / (1 + np.exp(-distances)) ** 2
        weights /= self._thermal

        samples = [self._known[node] for node in _nodes(panel)]
        values = np.array([sample.values.ravel() for sample in samples])
        residuals = _DISTRUST * weights @ np.abs(_RESIDUAL @ values).max(axis=1)

        # A resonance may lie where the Fermi function's slope is at its largest in the panel.
        phases = half * np.array([sample.dwell_time for sample in samples])
        heaviest = 2 * (weights / _FINE[1]).max(axis=1)
        missed = _MISSED * heaviest * np.abs(_RESIDUAL @ phases).max()
        return weights.sum(axis=1), weights @ _QUARTIC @ values, residuals, missed

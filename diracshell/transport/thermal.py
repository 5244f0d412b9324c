"""Averages over the derivative of the Fermi function, on as few energies as will do.

The range is cut into panels with five energies each. The polynomial through those is integrated
against the Fermi function finely, so a panel may be wide beside k_B T. It is halved where the
parabola through three of them gives another answer.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

REACH = 10.0  # in k_B T, on each side. What lies beyond has a weight of 5e-5
TARGET = 1e-3  # of an average

_MOST_HALVINGS = 14
_FINE = np.polynomial.legendre.leggauss(32)
_NODES = np.linspace(-1, 1, 5)
_DISTRUST = 0.5  # of the parabola's miss: the polynomial does better, except at a step

Panel = tuple[float, float]


def _interpolation(nodes: np.ndarray) -> np.ndarray:
    """(fine points, nodes): from values at the nodes to those of their polynomial."""
    return np.vander(_FINE[0], len(nodes)) @ np.linalg.inv(np.vander(nodes))


def _first_panels(energies: np.ndarray, thermal: float, widest: float) -> list[Panel]:
    """Equal panels over each stretch of energies whose reaches overlap."""
    ordered = np.sort(energies)
    reach = REACH * thermal
    panels: list[Panel] = []
    for group in np.split(ordered, np.flatnonzero(np.diff(ordered) > 2 * reach) + 1):
        count = math.ceil((np.ptp(group) + 2 * reach) / min(widest, reach) - 1e-9)
        panels += itertools.pairwise(np.linspace(group[0] - reach, group[-1] + reach, count + 1))
    return panels


def _nodes(panel: Panel) -> list[float]:
    """Halving gives the very same numbers again, so each is solved once."""
    low, high = panel
    middle = (low + high) / 2
    return [low, (low + middle) / 2, middle, (middle + high) / 2, high]


def average(
    measure: Callable[[np.ndarray], np.ndarray], energies: np.ndarray, thermal: float, widest: float
) -> tuple[np.ndarray, np.ndarray]:
    """The averages (energies, ...), and the largest estimated error (energies,) of each.

    Args:
        measure: from some energies to the values (energies, ...) at no temperature.
        thermal: k_B T.
        widest: of a panel, so that no broad feature lies between its energies.
    """
    quartic = _interpolation(_NODES)
    parabola = np.zeros_like(quartic)
    parabola[:, ::2] = _interpolation(_NODES[::2])
    known: dict[float, np.ndarray] = {}

    def integrals(panel: Panel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each energy: the panel's weight, its weighted values, and their doubt."""
        half = (panel[1] - panel[0]) / 2
        distances = np.abs(panel[0] + half * (1 + _FINE[0]) - energies[:, None]) / thermal
        weights = half * _FINE[1] * np.exp(-distances) / (1 + np.exp(-distances)) ** 2 / thermal
        values = np.array([known[node].ravel() for node in _nodes(panel)])
        misses = np.abs((quartic - parabola) @ values).max(axis=1)
        return weights.sum(axis=1), weights @ quartic @ values, _DISTRUST * weights @ misses

    panels = _first_panels(energies, thermal, widest)
    for halvings in range(_MOST_HALVINGS + 1):
        new = sorted({node for panel in panels for node in _nodes(panel)} - set(known))
        known.update(zip(new, measure(np.array(new)), strict=True))
        weights, sums, doubts = map(np.array, zip(*map(integrals, panels), strict=True))

        # The misses of the panels have either sign, so they add in squares.
        errors = np.linalg.norm(doubts, axis=0)
        short = errors > TARGET
        if not short.any() or halvings == _MOST_HALVINGS:
            break
        worst = (doubts[:, short] > doubts[:, short].max(axis=0) / 3).any(axis=1)
        halves = [[(p[0], _nodes(p)[2]), (_nodes(p)[2], p[1])] for p in panels]
        panels = [
            q
            for p, two, split in zip(panels, halves, worst, strict=True)
            for q in (two if split else [p])
        ]

    means = sums.sum(axis=0) / weights.sum(axis=0)[:, None]
    return means.reshape(len(energies), *known[new[0]].shape), errors

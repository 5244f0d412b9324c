"""Line integrals of a vector field, by adaptive Gauss quadrature."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

# Both rules are exact for a polynomial of degree 9. Lobatto's nodes lie between Gauss's and at the
# ends, so that the two disagree about a step in the field wherever it lies.
_GAUSS = legendre.leggauss(5)
_DEGREE_5 = legendre.Legendre.basis(5)
_NODES = np.r_[-1, _DEGREE_5.deriv().roots(), 1]
_INSET = 1e-6  # of the end nodes, since a field may be singular or have its step right at a site
_LOBATTO = _NODES.clip(_INSET - 1, 1 - _INSET), 1 / (15 * _DEGREE_5(_NODES) ** 2)

_TOLERANCE = 1e-7  # of each piece's integral
_MOST_HALVINGS = 30
_MOST_PIECES = 500_000  # that are halved at once, so that a field of noise ends the work too


def line_integrals(
    field: Callable[[np.ndarray], np.ndarray], start: np.ndarray, end: np.ndarray, longest: float
) -> tuple[np.ndarray, np.ndarray]:
    """∫ field·dl along straight paths, and how much of each has not converged.

    Args:
        field: from points (m, 3) to vectors (m, 3).
        start, end: (n, 3).
        longest: a longer path is taken in pieces from the first, lest its nodes lie far apart.
    """
    counts = np.maximum(np.ceil(np.linalg.norm(end - start, axis=1) / longest), 1).astype(int)
    owners = np.repeat(np.arange(len(start)), counts)
    ranks = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    halves = ((end - start) / (2 * counts[:, None]))[owners]
    middles = start[owners] + (2 * ranks[:, None] + 1) * halves

    def by_rule(nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights @ [np.vecdot(field(middles + node * halves), halves) for node in nodes]

    totals = np.zeros(len(start))
    halvings = 0
    while True:
        values = by_rule(*_GAUSS)
        errors = np.abs(values - by_rule(*_LOBATTO))
        rough = errors > _TOLERANCE
        if not rough.any() or rough.sum() > _MOST_PIECES or halvings == _MOST_HALVINGS:
            totals += np.bincount(owners, values, len(start))
            return totals, np.bincount(owners, errors * rough, len(start))
        totals += np.bincount(owners, values * ~rough, len(start))
        owners = np.tile(owners[rough], 2)
        half = halves[rough] / 2
        middles = np.vstack([middles[rough] - half, middles[rough] + half])
        halves = np.vstack([half, half])
        halvings += 1

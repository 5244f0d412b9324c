"""Chebyshev expansions on the kernel: moments for densities of states, and functions of H."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from voxelize.base.arrays import Array

from .operator import Operator


def moments(operator: Operator, panels: list[Array], norm: float, count: int) -> Array:
    """<v| T_k(H/norm) |v>, (vectors, count), from count/2 steps. The panels are used up."""
    half = (count + 1) // 2
    # In the real form T_k v is real for even k and imaginary for odd k, so signs alternate.
    steps = [((-2 if operator.real and k % 2 else 2) / norm, -1.0) for k in range(half)]
    steps[0] = (1 / norm, 0.0)
    dots = operator.recur(
        [(panel, operator.panel(panel.dtype)) for panel in panels], steps, dots=True
    )
    even, odd = dots.transpose(2, 0, 3, 1).reshape(2, -1, half)
    result = np.zeros((len(even), 2 * half))
    result[:, ::2] = 2 * even - even[:, :1]
    if not operator.real:
        result[:, 1::2] = 2 * odd - odd[:, :1]
    return result[:, :count]


def jackson(count: int) -> Array:
    """Damping factors that broaden each level into a near-Gaussian of width π · norm / count."""
    k, angle = np.arange(count), np.pi / (count + 1)
    return np.asarray(
        ((count - k + 1) * np.cos(angle * k) + np.sin(angle * k) / np.tan(angle)) / (count + 1)
    )


def spectral_density(mu: Array, energies: Array, norm: float) -> Array:
    """(vectors, energies) from moments (vectors, count), with Jackson's kernel."""
    count, angles = mu.shape[1], np.arccos(energies / norm)
    weights = jackson(count) * np.r_[1, np.full(count - 1, 2)]
    return np.asarray(
        (mu * weights)
        @ np.cos(np.outer(np.arange(count), angles))
        / (np.pi * norm * np.sin(angles))
    )


def coefficients(function: Callable[[Array], Array], norm: float, accuracy: float) -> Array:
    """The Chebyshev series of a smooth function on [-norm, norm], cut where it has died away."""
    from scipy.fft import dct

    size = 256
    while True:
        series = dct(function(norm * np.cos(np.pi * (np.arange(size) + 0.5) / size))) / size
        series[0] /= 2
        kept = np.flatnonzero(np.abs(series) > accuracy * np.abs(series).max())
        if len(kept) and kept[-1] < size // 2:
            return np.asarray(series[: max(2, kept[-1] + 1)])
        size *= 2


def apply_series(operator: Operator, panel: Array, norm: float, series: Array) -> Array:
    """f(H) v for the Chebyshev series of f, on a panel of a complex operator. It is used up."""
    x, y = panel, operator.panel(panel.dtype, panel.shape[2])
    sums = [operator.panel(panel.dtype, panel.shape[2]) for _ in range(2)]
    negligible = 1e-15 * np.abs(series).max()
    for k, coefficient in enumerate(series):
        if k:
            operator.recur([(x, y)], [(1 / norm, 0.0) if k == 1 else (2 / norm, -1.0)])
            x, y = y, x
        for total, part in zip(sums, (coefficient.real, coefficient.imag), strict=True):
            if abs(part) > negligible:
                total += float(part) * x
    sums[0][:, ::2] -= sums[1][:, 1::2]
    sums[0][:, 1::2] += sums[1][:, ::2]
    return sums[0]

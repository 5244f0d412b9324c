"""The constants of the calibrated schemes, derived from the Dirac cone of a flat, tilted wall.

At zero momentum along a wall with normal n, the bound state is ψ(s) χ, where s is the depth and
χ the spinor with (n·σ) τy = -1. Two of its moments give the constants:

- Velocity. A hop along j joins depths s and s + n_j, so it is weighted by the overlap of ψ with
  itself shifted by n_j. The tilt c in A (1 + c Δφ²) makes the velocity 1 on average over all
  normals and directions of motion.
- Position. On a bent wall, the state moves on the surface at its centroid. The Wilson term also
  sees χ turn, which acts as a further step of Σ B reach² times that overlap, outward. The shift
  of the mass profile cancels the sum, and with it the error of first order in the curvature.
"""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np

from voxelize.base.arrays import Array, frame, length, unit

from .matrices import pauli


class Hop(NamedTuple):
    """Links of r steps. Along each axis they add A sin(r k) σ τx - 2B (1 - cos(r k)) τz."""

    reach: int  # r
    velocity: float  # A
    wilson: float  # B


Stencil = tuple[Hop, ...]


def normals_and_weights() -> tuple[Array, Array]:
    """Normals and weights for a mean over the sphere: Gauss points on 1/8 of a cube's face."""
    nodes, shares = np.polynomial.legendre.leggauss(4)
    first, second = np.triu_indices(4)
    points = np.column_stack([(nodes[first] + 1) / 2, (nodes[second] + 1) / 2, np.ones(len(first))])
    weights = shares[first] * shares[second] * (1 + (first != second)) / length(points) ** 3
    return unit(points), weights / weights.sum()


def wall(
    normal: Array, stencil: Stencil, tilt: float, width: float, momentum: float = 0.0
) -> tuple[float, float]:
    """A wall's mean velocity, and how far outside the zero of the mass its cone effectively lies.

    The depth is continuous, as it is on a generic tilt, and periodic: a second wall, half a
    period on, is projected out. The position is that of states with the given `momentum`.
    """
    period = 2 * int(6 + 5 * width)
    q = 2 * np.pi * np.arange(-period // 2, period // 2 + 1) / period
    depth = (np.arange(4 * period) + 0.5) / 4 - period / 2
    waves = np.exp(1j * np.outer(depth, q)) / np.sqrt(len(depth))

    def local(values: Array, matrix: str) -> Array:
        return np.kron(waves.conj().T @ (values[:, None] * waves), pauli(matrix))

    def kinetic(along: Array) -> Array:
        k = along + q[:, None] * normal
        total = np.zeros((4 * len(q), 4 * len(q)), complex)
        for (axis, letter), hop in itertools.product(enumerate("xyz"), stencil):
            phase = hop.reach * k[:, axis]
            strength = hop.velocity * (1 + tilt * (hop.reach * normal[axis]) ** 2)
            total += np.kron(np.diag(strength * np.sin(phase)), pauli(letter + "x"))
            total -= np.kron(np.diag(2 * hop.wilson * (1 - np.cos(phase))), pauli("0z"))
        return total

    mass = local(-np.tanh(depth / width) * np.tanh((period / 2 - np.abs(depth)) / width), "0z")
    near = local(np.abs(depth) < period / 4, "00")

    def bound(along: Array) -> Array:
        middle = len(mass) // 2
        modes = np.linalg.eigh(mass + kinetic(along))[1][:, middle - 2 : middle + 2]
        return np.asarray(modes @ np.linalg.eigh(modes.conj().T @ near @ modes)[1][:, 2:])

    modes, tangents = bound(np.zeros(3)), frame(normal)[:2]
    slopes = [modes.conj().T @ (kinetic(1e-4 * t) - kinetic(-1e-4 * t)) @ modes for t in tangents]
    velocity = np.mean([np.linalg.eigvalsh(slope)[1] for slope in slopes]) / 2e-4
    states = (bound(momentum * tangents.sum(axis=0) / np.sqrt(2)) if momentum else modes).reshape(
        -1, 8
    )
    centroid = (np.abs(waves @ states) ** 2).sum(axis=1) @ depth / 2
    spectrum = (np.abs(states) ** 2).sum(axis=1) / 2
    turning = sum(
        hop.wilson * hop.reach**2 * spectrum @ np.cos(hop.reach * q[:, None] * normal)
        for hop in stencil
    )
    return float(velocity), centroid + turning @ (tangents**2).mean(axis=0)


@functools.cache
def calibrate(stencil: Stencil, width: float, momentum: float) -> tuple[float, float]:
    """The tilt, and the shift that is right at `momentum`, for a wall of this width."""
    normals, weights = normals_and_weights()

    def mean(tilt: float, momentum: float = 0.0) -> Array:
        return np.asarray(weights @ [wall(n, stencil, tilt, width, momentum) for n in normals])

    # The velocity is so nearly linear in the tilt that one secant step leaves about 1e-5.
    slow, fast = mean(0.0)[0], mean(0.15)[0]
    tilt = float(0.15 * (1 - slow) / (fast - slow))
    return tilt, float(mean(tilt, momentum)[1])


@functools.cache
def strays(stencil: Stencil, tilt: float, width: float) -> tuple[Array, Array, float]:
    """How far the velocity on a flat wall is from 1.

    Returns:
        Normals (m, 3), each with 0 <= x <= y <= z, which stand for all the others; the stray on
        each; and its standard deviation over all directions.
    """
    normals, weights = normals_and_weights()
    normals = np.vstack([normals, unit(np.array([[0.0, 0, 1], [0, 1, 1], [1, 1, 1]]))])
    values = np.array([wall(normal, stencil, tilt, width)[0] - 1 for normal in normals])
    general = values[: len(weights)]
    return normals, values, float(np.sqrt(weights @ (general - weights @ general) ** 2))

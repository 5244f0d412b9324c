"""A Gaussian random potential that is a function of position alone, whatever the lattice."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from gapping import Coupling, pauli
from voxelize.base.arrays import Array, distinct_rows
from voxelize.base.errors import finite, positive, rounded, whole

from .term import Lattice


def _scrambled(bits: Array) -> Array:
    """The SplitMix64 finaliser (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> 31)


def _normals(knots: Array, seed: int) -> Array:
    """A standard normal number for each integer point (n, 3), from a hash of it and the seed."""
    bits = _scrambled(np.full(len(knots), seed % 2**64, np.uint64) + np.uint64(0x9E3779B97F4A7C15))
    for coordinate in knots.T:
        bits = _scrambled(bits + coordinate.astype(np.uint64))
    radius, angle = ((bits >> 32) + 0.5) / 2**32, (bits & np.uint64(2**32 - 1)) / 2**32
    return np.asarray(np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * angle))


def random_field(points: Array, seed: int) -> Array:
    """Unit variance and covariance exp(-d²/2): white noise on the integers, blurred."""
    nearest = np.round(points).astype(np.int64)
    first, knot = distinct_rows(nearest)
    steps = np.arange(-2, 3)
    blur = np.exp(-(((points - nearest).T[:, None] - steps[:, None]) ** 2))
    blur /= np.linalg.norm(blur, axis=1, keepdims=True)
    total = np.zeros(len(points))
    for i, j, k in itertools.product(range(5), repeat=3):
        noise = _normals(nearest[first] + steps[[i, j, k]], seed)
        total += blur[0, i] * blur[1, j] * blur[2, k] * noise[knot]
    return total


def disorder(
    lattice: Lattice, strength: float, length: float, seed: int = 0, region: Any = None
) -> Coupling:
    """A random potential with <V V'> = strength² exp(-d²/2 length²) between surface points."""
    if positive("length", length) < lattice.shell.spacing:
        lattice.warnings.append(
            f"The disorder's correlation length is under the spacing, so the lattice cannot follow "
            f"it. A spacing of {rounded(length):g} would do."
        )
    values = random_field(lattice.shell.feet / length, whole("seed", seed, 0))
    return Coupling(pauli("00"), finite("strength", strength) * values * lattice.share(region))

"""Seeded random problems whose levels are known without the lattice."""

from typing import NamedTuple

import numpy as np
import trimesh
from shapes import blob, folded_disk, moved

import diracshell as ds

KINDS = ("blob", "polyhedron", "torus", "sheet")
LEVELS = 6


class Case(NamedTuple):
    surface: object
    field: object  # None, or a vector
    true: np.ndarray
    spacing: object  # the first one; None for the default

    @property
    def terms(self):
        return [] if self.field is None else [ds.term("magnetic_field", field=self.field)]

    @property
    def scale(self):
        """A level near zero is measured against the lowest of a sphere as large."""
        return np.maximum(self.true, np.sqrt(4 * np.pi / self.surface.area))


def polyhedron(random):
    """A box, a prism, or the hull of a few points on an ellipsoid."""
    sides = random.uniform(0.6, 1.4, 3)
    kind = random.integers(3)
    if kind == 0:
        return trimesh.creation.box(sides)
    if kind == 1:
        corners = random.choice([3, 5, 6, 8])
        return trimesh.creation.cylinder(1, random.uniform(1.5, 4), sections=corners)
    points = random.normal(size=(random.integers(9, 16), 3))
    return trimesh.convex.convex_hull(sides * points / np.linalg.norm(points, axis=1)[:, None])


def case(seed):
    """The kinds take turns. Half of the closed ones are in a field, and half start coarse."""
    random, kind = np.random.default_rng([17, seed]), KINDS[seed % 4]
    if kind == "blob":
        mesh = blob(seed, 1)
    elif kind == "polyhedron":
        mesh = polyhedron(random)
    elif kind == "torus":
        mesh = trimesh.creation.torus(random.uniform(1.8, 2.8), 1, 72, 36)
    else:
        mesh = folded_disk(1, random.choice([0, random.uniform(-100, 100)]), random.uniform(0, 0.5))
    size = 10 ** random.uniform(-2, 2)
    surface = ds.load(moved(mesh, seed, size), open="edge")
    field = None
    if surface.closed and seed // 4 % 2:
        direction = random.normal(size=3)
        quanta = random.uniform(0.2, 2)  # through a sphere as large
        field = 8 * np.pi * quanta / surface.area * direction / np.linalg.norm(direction)
    true = (
        ds.exact.continuum(surface, LEVELS, field)
        if surface.closed
        else ds.exact.disk(LEVELS) / size
    )
    coarse = np.sqrt(surface.area / random.uniform(150, 700))
    return Case(surface, field, true, coarse if seed // 8 % 2 else None)

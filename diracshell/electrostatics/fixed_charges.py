"""Fixed point charges, each spread over a ball of its own medium.

By the mean-value property of harmonic functions that changes nothing outside the ball, and the
elements then have no singularity to resolve.
"""

from __future__ import annotations

import numpy as np

from voxelize.base.arrays import Array

from .space import Space

_SMEARED = 0.6  # of a charge's distance from the sample: the radius of its ball
_MOST_HALVINGS = 8  # of that, for a charge near an interface
_SHELLS = 16  # of twelve points each, in a ball


def smeared_charges(space: Space) -> tuple[Array, Array]:
    """Points (m, 3), and the charge (m,) at each."""
    centres, charges = space.charges[:, None, :3], space.charges[:, 3]
    if not len(charges):
        return centres[:, 0], charges
    radii = _SMEARED * space.sample.closest(centres[:, 0])[0]
    ball, own = _ball(), space.materials_at(centres[:, 0])[:, None]
    for _ in range(_MOST_HALVINGS):
        places = (centres + radii[:, None, None] * ball).reshape(-1, 3)
        is_mixed = (space.materials_at(places).reshape(len(own), -1) != own).any(axis=1)
        radii[is_mixed] /= 2
        if not is_mixed.any():
            break
    return places, np.repeat(charges / len(ball), len(ball))


def _ball() -> Array:
    """Points that fill the unit ball evenly: the corners of icosahedra, each turned its own way.

    Over one of those, every spherical harmonic up to the fifth degree averages to zero.
    """
    from trimesh.creation import icosahedron

    turns = np.linalg.qr(np.random.default_rng(0).normal(size=(_SHELLS, 3, 3)))[0]
    radii = ((np.arange(_SHELLS) + 0.5) / _SHELLS) ** (1 / 3)
    return np.asarray(radii[:, None, None] * (icosahedron().vertices @ turns)).reshape(-1, 3)

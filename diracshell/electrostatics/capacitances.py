"""The conductors' charges, and their linear response: Maxwell's capacitance matrix, lever arms.

The conductors are the electrodes, and last the sample. With u_k the response to one volt on the
k-th, C_jk is the energy form of u_j and u_k, whose error is of second order in theirs.

Two unbounded electrodes that face each other have no finite capacitance, and the grid would give
them one that depends on its size. Such values are NaN.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from voxelize.base.arrays import Array

from .poisson import MEV, Poisson, density

_UNBOUNDED = 0.01  # of the charge on a whole electrode: as much on its rim shows that it diverges


class Response(NamedTuple):
    """That to small changes of the voltages.

    Attributes:
        capacitance: (conductors, conductors) in e/V.
        lever_arms: (electrodes, q) dφ/dV at the quadrature points.
    """

    capacitance: Array
    lever_arms: Array

    @classmethod
    def of(cls, poisson: Poisson, fermi_levels: Array | None) -> Response:
        """About those Fermi levels (q,). None stands for a sample that is a perfect conductor."""
        elements = poisson.elements
        potentials, on_sample = poisson.responses(fermi_levels)
        on_surface = (elements.trace @ potentials.T).T
        drops = np.eye(len(potentials))[:, -1:] - on_surface
        reactions = (elements.stiffness @ potentials.T).T / poisson.coupling
        matrix = potentials @ reactions.T + drops @ on_sample.T
        diverges = np.pad(_divergent_pairs(poisson, reactions[:-1]), (0, 1))
        diverges |= np.diag(diverges.any(axis=1))
        return cls(np.where(diverges, np.nan, matrix), on_surface[:-1])


def _by_electrode(poisson: Poisson, values: Array) -> Array:
    """The sums of values (n,) over each one's nodes."""
    elements = poisson.elements
    return np.bincount(elements.holders + 1, values, 1 + len(elements.space.stack.names))[1:]


def _divergent_pairs(poisson: Poisson, reactions: Array) -> Array:
    """(electrodes, electrodes) from the charges (electrodes, n) that a volt on each induces."""
    is_far = poisson.elements.is_far
    is_unbounded = _by_electrode(poisson, is_far) > 0
    pairs = np.zeros((len(reactions), len(reactions)), bool)
    for k in np.flatnonzero(is_unbounded):
        sizes = np.abs(reactions[k])
        far, whole = _by_electrode(poisson, sizes * is_far), _by_electrode(poisson, sizes)
        pairs[k] = far > _UNBOUNDED * whole.clip(_UNBOUNDED * whole[k])
        pairs[k, k] = False
    return pairs | pairs.T


def charges(poisson: Poisson, potential: Array, fermi_levels: Array) -> Array:
    """(conductors,) in units of e, for a self-consistent potential."""
    elements, units = poisson.elements, poisson.units
    on_electrodes = _by_electrode(poisson, poisson.electrode_charges(potential))
    neutral = density(fermi_levels - MEV * (elements.trace @ potential), units)
    return np.r_[on_electrodes, elements.areas @ (neutral - density(fermi_levels, units))]

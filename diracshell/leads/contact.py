"""A metallic contact, as the layer of sites that it touches."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gapping import pauli, spin
from voxelize import InputError
from voxelize.base.arrays import Array
from voxelize.base.errors import positive

from ..model.lattice import Lattice
from ..model.system import System
from .terminals import Contact

_LAYER = (-0.7, 0.3)  # steps from the zero of the mass: one layer, where the state is largest
_DEFAULT_STRENGTH = 0.5  # in lattice units
_SHARP = 0.01  # steps: no narrower wall changes the state's shape by more than 1%


@dataclass(frozen=True, eq=False)
class ContactLayer:
    """What a `Contact` adds: -i Γ/2 on two spinors of each of m sites.

    Attributes:
        interface: (m,) the sites.
        spinors: (m, 4, 2) the orthonormal spinors of the surface states on each.
        rates: (m,) Γ on each, in the model's unit of energy.
    """

    interface: Array
    spinors: Array
    rates: Array


def _in_one_layer(width: float) -> float:
    """The share of a state within half a step of the wall. Its density is cosh(s/w)^(-2w)."""
    from scipy.special import betaincc

    width = max(width, _SHARP)
    decay = math.exp(-1 / width)
    sech_squared = 4 * decay / (1 + decay) ** 2  # at half a step
    return float(betaincc(width, 0.5, sech_squared))


def layer_of(system: System, contact: Contact) -> ContactLayer:
    shell = system.shell
    scheme = system.recipe.scheme
    depth = shell.distances + scheme.shift
    covered = Lattice(shell, system.recipe.units).share(contact.region)
    sites = np.flatnonzero((covered > 0) & (depth > _LAYER[0]) & (depth <= _LAYER[1]))
    if not len(sites):
        raise InputError("A contact's region is too small for the lattice. Widen it.")
    if contact.strength is None:
        strength = _DEFAULT_STRENGTH * system.lattice_energy
    else:
        strength = positive("strength", contact.strength)

    # The layer holds only a part of each state, so it needs that much more than the state's Γ.
    in_layer = _in_one_layer(scheme.width)
    _, spinors = np.linalg.eigh(spin(shell.normals[sites]) @ pauli("0y"))
    return ContactLayer(sites, spinors[:, :, :2], covered[sites] * strength / in_layer)

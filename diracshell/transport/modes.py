"""The modes of a terminal, in Kwant's form and in lattice units.

In a superconducting model the modes of the electrons come before those of the holes.
"""

from __future__ import annotations

import hashlib
from collections import OrderedDict
from typing import Any

import numpy as np

import diracshell as ds
from diracshell import toolkit

_kept: OrderedDict[bytes, Any] = OrderedDict()  # by content, so that disorder samples share them
_MOST_KEPT_BYTES = 1e9
_ARRAYS_OF_MODES = 3  # each about as large as `vecs`


def lead_modes(model: ds.Model, cell: toolkit.LeadCell, energy: float) -> Any:
    """`energy` is in lattice units."""
    from scipy.sparse import eye

    within, outward = (matrix / model.lattice_energy for matrix in cell.matrices())
    content = within.tobytes() + outward.tobytes() + np.float64(energy).tobytes()
    key = hashlib.sha256(content).digest()
    if key not in _kept:
        size = len(within)
        projectors = None
        if model.superconducting:
            electron = np.arange(size) % model.orbitals < 4
            projectors = [eye(size, format="csr")[:, part] for part in (electron, ~electron)]
        physics = toolkit.import_kwant().physics
        _kept[key] = physics.modes(within - energy * np.eye(size), outward, projectors=projectors)
        while len(_kept) > 1 and _kept_bytes() > _MOST_KEPT_BYTES:
            _kept.popitem(last=False)
    _kept.move_to_end(key)
    return _kept[key]


def _kept_bytes() -> int:
    return sum(_ARRAYS_OF_MODES * stabilised.vecs.nbytes for _, stabilised in _kept.values())


def contact_modes(model: ds.Model, layer: toolkit.ContactLayer) -> Any:
    """A wide-band metal: on each spinor of the layer, a chain at the centre of its band."""
    physics = toolkit.import_kwant().physics
    count = len(layer.interface)
    copies = model.orbitals // 4
    channels = 2 * count * copies

    # A chain of hopping t adds -i t there, so t is Γ/2. Kwant takes the root of the hopping.
    roots = layer.spinors * np.sqrt(layer.rates / model.lattice_energy / 2)[:, None, None]
    coupling = np.zeros((count, copies, 4, copies, count, 2), complex)
    sites = np.arange(count)
    for copy in range(copies):
        coupling[sites, copy, :, copy, sites] = roots

    # Each chain has one mode that comes in and one that goes out, with wave numbers ±π/2.
    one = np.eye(channels) / np.sqrt(2)
    stabilised = physics.StabilizedModes(
        np.hstack([1j * one, -1j * one]),
        np.hstack([one, one]),
        channels,
        coupling.reshape(-1, channels),
    )
    velocities = np.repeat([-1.0, 1.0], channels)
    moving = physics.PropagatingModes(np.empty((0, 2 * channels)), velocities, 0 * velocities)
    moving.block_nmodes = [2 * count] * copies
    return moving, stabilised

"""Where the random waves may start, so that they hold all that passes between the terminals.

Noise on a contact stays rough there, since a loss broadens the highest states into the window. So
it keeps its distance. Near another contact or a pairing it must come closer, since waves that fade
quickly still carry a current between those.
"""

from __future__ import annotations

import numpy as np

from gapping import Pairing
from voxelize.base.arrays import Array

from ..model.leads.contact import ContactLayer
from ..model.leads.terminated import Terminated

# In lattice steps.
_CLEARANCE = 8.0
_HALF_STRIP = 1.5  # of the noise between two neighbours, which must be a few sites wide
LEAST_GAP = 3.0  # between a contact and its neighbour, for such a strip to lie between them

SEEDED = -1


def zones_of(device: Terminated) -> Array | None:
    """(device's sites,) `SEEDED`, or the contact that is too near. None if there is no room."""
    from scipy.spatial import KDTree

    shell = device.joined.hamiltonian.shell
    feet = shell.feet[device.sites] / shell.spacing
    regions = [t.interface for t in device.terminals if isinstance(t, ContactLayer)]
    if not regions:
        return np.full(len(feet), SEEDED)

    origins = device.joined.origins[device.sites]
    paired = np.zeros(len(device.system.shell), bool)
    for part in (part for own in device.system.parts for part in own):
        if isinstance(part, Pairing):
            paired |= part.amplitude != 0
    others = [np.flatnonzero(paired[origins] & (origins >= 0))]

    far = 2 * _CLEARANCE
    distances = np.array(
        [KDTree(feet[own]).query(feet, distance_upper_bound=far)[0] for own in regions + others]
    )
    zones = np.full(len(feet), SEEDED)
    for k, own in enumerate(regions):
        nearest_other = np.delete(distances, k, axis=0).min(axis=0)
        if nearest_other[own].min() < LEAST_GAP:
            return None
        zones[distances[k] < np.minimum(_CLEARANCE, nearest_other - _HALF_STRIP)] = k
    has_leads = len(regions) < len(device.terminals)
    return zones if has_leads or SEEDED in zones else None

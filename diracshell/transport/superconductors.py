"""What a user must know of how a device's superconductors are connected."""

from __future__ import annotations

import numpy as np

from diracshell import toolkit

_ZERO_BIAS = 0.01  # of the pairing, or of the trusted window if that is less


def leads_of(device: toolkit.Device) -> list[int]:
    """The terminals that are superconducting leads."""
    terminals = enumerate(device.terminals)
    return [k for k, end in terminals if isinstance(end, toolkit.LeadCell) and end.superconducting]


def warnings(device: toolkit.Device, energies: np.ndarray) -> list[str]:
    leads = leads_of(device)
    if len(leads) > 1:
        return [
            f"The superconducting leads {leads} are at one voltage, and only the sum of their "
            f"currents is fixed. The conductance counts it all under lead {leads[0]}."
        ]
    if leads or not device.model.superconducting:
        return []

    pairing = np.abs(device.hamiltonian.diagonal(4)[::8]).max()
    near = _ZERO_BIAS * min(pairing, device.model.lattice_energy / 2)
    if not pairing or energies.min() > near or energies.max() < -near:
        return []
    return [
        "This superconductor is finite, and no lead continues it. If it is topological, the "
        "Majorana modes at its two ends mix, which splits or removes the peak at zero bias. Give "
        "its lead superconducting=True."
    ]

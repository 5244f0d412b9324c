"""The conductance between terminals."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

import diracshell as ds
from diracshell import toolkit

from .scattering import scatter

_UNITARY = 1e-6  # a direct solver does far better, except on a band edge
_DIMS = ("energy", "to_terminal", "from_terminal")
_POLES = [ds.Contact("z > 8"), ds.Contact("z < -8")]  # of the conformance kit's sphere


@toolkit.sample_options(terminals=_POLES, energies=0.1)
@toolkit.sample_spacing(4)
@toolkit.option_checks(terminals=toolkit.terminals_of)
def conductance(
    model: ds.Model, terminals: Any, energies: Any, densities: bool = False, on: str = "vertices"
) -> dict[str, Any]:
    """The conductance matrix and transmission eigenvalues between leads and contacts.

    The currents into the device are I = G V, so G[1, 0] is minus the conductance from terminal 0
    to terminal 1.

    Args:
        terminals: a list of `Lead`s and `Contact`s.
        energies: one energy, or a list of them.
        densities: whether to give the density that each terminal injects, too.
        on: where that is given: "sites", "vertices" or "both".

    Returns:
        `conductance` in e²/h and `transmission`, of shape (energies, to, from); their
        `transmission_eigenvalues` (energies, to, from, channels); the open `channels`
        (energies, from); and `unitarity` (energies,), the largest entry of S†S - 1. With
        `densities`, also `surface_density` (energies, from, vertices), per energy and area.
    """
    energies = toolkit.numbers("energies", energies)
    if isinstance(densities, np.ndarray) and densities.size != 1:
        raise ds.InputError("Give `densities` as True or False.")
    toolkit.import_kwant()  # so that its lack shows before any work
    device = toolkit.Device(model, terminals)
    count = len(device.terminals)

    transmission = np.zeros((len(energies), count, count))
    andreev = np.zeros_like(transmission)
    channels = np.zeros((len(energies), count), int)
    unitarity = np.zeros(len(energies))
    eigenvalues = {}
    injected = []
    for k, energy in enumerate(energies):
        toolkit.progress("Scattering", k / len(energies))
        scattered = scatter(device, energy, densities=densities)
        channels[k] = [electrons for electrons, *_ in scattered.channels]
        unitarity[k] = scattered.unitarity
        injected.append(scattered.densities)
        for to, source in itertools.product(range(count), repeat=2):
            electrons, holes = scattered.amplitudes(to, source)
            transmission[k, to, source] = np.linalg.norm(electrons) ** 2
            andreev[k, to, source] = np.linalg.norm(holes) ** 2
            if to != source and electrons.size:
                eigenvalues[k, to, source] = np.linalg.svd(electrons, compute_uv=False) ** 2

    matrix = channels[:, None] * np.eye(count) - transmission + andreev
    padded = _padded(eigenvalues, transmission.shape)
    output = {
        "energy": ("energy", energies, "{energy}"),
        "conductance": toolkit.Variable(_DIMS, matrix, "e²/h", draw=_drawing(count)),
        "transmission": toolkit.Variable(_DIMS, transmission, draw=False),
        "transmission_eigenvalues": toolkit.Variable((*_DIMS, "channel"), padded, draw=False),
        "channels": toolkit.Variable(("energy", "from_terminal"), channels, draw=False),
        "unitarity": toolkit.Variable(("energy",), unitarity, draw=False),
        "warnings": _warnings(device, energies, unitarity),
        toolkit.RECORD: device.record,
    }
    if densities:
        dims = ("energy", "from_terminal", "site")
        output |= toolkit.on_mesh(
            device.model, "density", dims, np.array(injected), "1/({energy})", on
        )
    return output


def _drawing(terminals: int) -> toolkit.Curves:
    """The conductance from the first terminal into each of the others, if there are others."""
    if terminals == 1:
        return toolkit.Curves()
    return toolkit.Curves(part=((1, None), (0, 1)), factor=-1.0)


def _padded(lists: dict[tuple[int, int, int], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Lists of unequal length as one array. A channel that is closed transmits nothing."""
    padded = np.zeros((*shape, max(map(len, lists.values()), default=1)))
    for place, values in lists.items():
        padded[place][: len(values)] = values
    return padded


def _warnings(device: toolkit.Device, energies: np.ndarray, unitarity: np.ndarray) -> list[str]:
    leads = [terminal for terminal in device.terminals if isinstance(terminal, toolkit.LeadCell)]
    warnings = [message for lead in leads for message in lead.warnings]
    warnings += toolkit.window_warnings(device.model, np.abs(energies).max())
    if unitarity.max() > _UNITARY:
        warnings.append(
            f"The scattering matrix is unitary only to {unitarity.max():.1g}. Move the energy off "
            "a band edge."
        )
    return warnings

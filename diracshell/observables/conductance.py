"""Transport between terminals, and the bands of a lead."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from gapping.parts import checked_array
from voxelize import InputError
from voxelize.base.arrays import Array
from voxelize.base.errors import whole

from .. import progress
from ..results.result import RECORD
from ..transport.leads import Cell, aligned, cell_of
from ..transport.scattering import Device
from ..transport.terminals import Lead, terminals_of
from .mapping import Output, on_mesh
from .spectral import beyond_window

if TYPE_CHECKING:
    from ..model import Model


def _listed(name: str, values: Any) -> Array:
    return np.atleast_1d(
        checked_array(f"option {name!r}", "a value", values, [(), (np.size(values),)], real=True)
    )


def _slanted(cells: list[Any]) -> list[str]:
    return [
        f"Lead {k} does not cut the surface at right angles, so the wall in it is distorted. Cut "
        "where the mesh runs along the lead."
        for k, cell in enumerate(cells)
        if isinstance(cell, Cell) and cell.slant > 0.2
    ]


def conductance(
    model: Model, terminals: Any, energies: Any, densities: bool = False, on: str = "vertices"
) -> Output:
    """The conductance matrix and transmission eigenvalues between leads and contacts.

    The currents into the device are I = G V, so G[1, 0] is minus the conductance from terminal 0
    to terminal 1. With `densities`, also gives the density that each terminal injects.
    """
    energies, device = _listed("energies", energies), Device(model, terminals_of(terminals))
    count = len(device.terminals)
    transmission, andreev = np.zeros((2, len(energies), count, count))
    channels, unitarity, values, maps = np.zeros((len(energies), count), int), [], {}, []
    for k, energy in enumerate(energies):
        progress.report("Scattering", k / len(energies))
        matrix, blocks, density = device.scatter(energy / model._unit, states=densities)
        starts = np.cumsum([0, *map(sum, blocks)])
        channels[k] = [block[0] for block in blocks]
        unitarity.append(np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max(initial=0))
        maps.append(density)
        for to, source in itertools.product(range(count), repeat=2):
            part = matrix[
                starts[to] : starts[to + 1], starts[source] : starts[source] + channels[k, source]
            ]
            electrons, holes = part[: channels[k, to]], part[channels[k, to] :]
            transmission[k, to, source], andreev[k, to, source] = (
                np.linalg.norm(p) ** 2 for p in (electrons, holes)
            )
            if to != source and electrons.size:
                values[k, to, source] = np.linalg.svd(electrons, compute_uv=False) ** 2
    eigenvalues = np.zeros((*transmission.shape, max(map(len, values.values()), default=1)))
    for place, found in values.items():
        eigenvalues[place][: len(found)] = found
    dims = ("energy", "to_terminal", "from_terminal")
    warnings = _slanted(device.terminals) + beyond_window(
        model, float(np.abs(energies).max()) / model._unit
    )
    if max(unitarity) > 1e-6:
        warnings.append(
            f"The scattering matrix is unitary only to {max(unitarity):.1g}. Move the energy off a "
            "band edge."
        )
    output = {
        "energy": ("energy", energies, "{energy}"),
        "conductance": (dims, channels[:, None] * np.eye(count) - transmission + andreev, "e²/h"),
        "transmission": (dims, transmission),
        "transmission_eigenvalues": ((*dims, "channel"), eigenvalues),
        "channels": (("energy", "from_terminal"), channels),
        "unitarity": ("energy", unitarity),
        "warnings": warnings,
        RECORD: {"scheme": device.model._scheme},
    }
    if densities:
        injected = np.array(maps) / (2 * np.pi * model._unit)
        output |= on_mesh(
            device.model.shell,
            "density",
            ("energy", "from_terminal", "site"),
            injected,
            "1/({energy})",
            on,
        )
    return output


def bands(model: Model, lead: Any, momenta: Any = None, count: int = 16) -> Output:
    """The `count` bands of a lead that are nearest the Dirac point, at wave numbers along it."""
    terminal = terminals_of(lead)[0]
    if not isinstance(terminal, Lead) or model._lattice.duplicated:
        raise InputError("Bands need a Lead(point, normal), and the gapping axial or lcm.")
    cell = cell_of(aligned(model, [terminal]), terminal, "The lead")
    momenta = (
        np.linspace(-0.4, 0.4, 41) / model.spacing
        if momenta is None
        else _listed("momenta", momenta)
    )
    size, count = len(cell.gauge), whole("number of bands", count)
    found = []
    for k, momentum in enumerate(momenta):
        progress.report("Bands", k / len(momenta))
        energies = np.linalg.eigvalsh(cell.bloch(momentum * model.spacing))
        found.append(energies[max(0, (size - count) // 2) :][:count] * model._unit)
    return {
        "momentum": ("momentum", momenta, "1/{length}"),
        "bands": (("momentum", "band"), np.array(found), "{energy}"),
        "warnings": _slanted([cell]),
    }

"""Leads, contacts and scattering, for plugins."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from voxelize import InputError
from voxelize.base.arrays import Array
from voxelize.base.checks import numbers
from voxelize.base.errors import finite, positive

from ..model.base.options import choice
from ..model.leads.cell import LeadCell
from ..model.leads.terminals import Lead, terminals_of
from ..model.leads.terminated import lone_cell, terminated
from ..model.model import Model, model_of, system_of
from ..model.to_kwant import import_kwant
from ..scattering.channels import Scattered
from ..scattering.scatterer import ENGINES, Scatterer

# Of a transmission. Rounding holds it above the first, and the second is no longer a small error.
_ACCURACIES = (1e-10, 1e-2)


def lead_cell(model: Model, lead: Any) -> LeadCell:
    """The unit cell of one lead, with each term at its value on the cut, pairing included.

    Args:
        model: whose cross-section the lead continues.
        lead: a `Lead`, or a table of its arguments.

    Returns:
        The cell, on a lattice that is turned to have an axis along the lead.
    """
    system = system_of(model)
    terminal = terminals_of(lead)[0]
    if not isinstance(terminal, Lead) or system.hamiltonian.redundancy > 1:
        raise InputError("A lead's cell needs a Lead(point, normal), and the gapping axial or lcm.")
    return lone_cell(system, terminal)


class Device:
    """The part of a model between its terminals.

    Args:
        model: the whole model.
        terminals: `Lead`s and `Contact`s, or tables of their arguments.

    Attributes:
        model: the model as it is used. Leads may turn its lattice, and its warnings leave out what
            they replace.
        terminals: a `LeadCell` or a `ContactLayer` for each.
        sites: for each site of the device, its index in that model. It is -1 in a lead's first
            cell, and in the bend before it.
        hamiltonian: the SciPy matrix on those sites, in the unit of energy.
        warnings: what limits its accuracy, beside the warnings of `model`.
    """

    def __init__(self, model: Model, terminals: Any) -> None:
        self._terminated = terminated(system_of(model), terminals_of(terminals))
        self.model = model_of(self._terminated.system)
        self.terminals = self._terminated.terminals
        self.sites = self._terminated.joined.origins[self._terminated.sites]
        self.hamiltonian = self._terminated.matrix
        self.warnings = self._terminated.warnings


class Scattering:
    """The scattering matrix of a device over a range of energies. Each further energy is cheap.

    Args:
        device: the part between the terminals.
        lowest, highest: the ends of the range, in the unit of energy.
        accuracy: of a transmission. An energy that misses it is solved again with more work.
        engine: "resolvent" or "kwant".
        waves: whether scattering states will be asked for, which takes more memory.

    Example:
        >>> wire = ds.Model("meshes/nanowire.stl", spacing=2)
        >>> leads = [ds.Lead((0, 0, -8), (0, 0, -1)), ds.Lead((0, 0, 8), (0, 0, 1))]
        >>> scattering = ds.toolkit.Scattering(ds.toolkit.Device(wire, leads), 0, 0.12)
        >>> for index, result in scattering.at([0.02, 0.12]):
        ...     electrons, holes = result.amplitudes(1, 0)
        ...     print(index, round(np.linalg.norm(electrons) ** 2, 4))
        0 0.0
        1 2.0
    """

    def __init__(
        self,
        device: Device,
        lowest: float,
        highest: float,
        accuracy: float = 3e-5,
        engine: str = "resolvent",
        waves: bool = False,
    ) -> None:
        if choice("engine", engine, ENGINES) == "kwant":
            import_kwant()
        if not _ACCURACIES[0] <= positive("accuracy", accuracy) <= _ACCURACIES[1]:
            raise InputError(f"Give an accuracy from 1e-10 to 0.01, not {accuracy:g}.")
        if finite("lowest energy", lowest) > finite("highest energy", highest):
            raise InputError("The lowest energy of the range is above its highest. Swap them.")
        self._unit = device.model.lattice_energy
        self._range = lowest, highest
        span = lowest / self._unit, highest / self._unit
        self._scatterer = Scatterer(device._terminated, span, accuracy, engine, waves=waves)

    def at(self, energies: Any) -> Iterator[tuple[int, Scattered]]:
        """Solve the device.

        Args:
            energies: some within the range.

        Returns:
            For each, by ascending energy, its index and a `Scattered`.
        """
        energies = numbers("energies", energies)
        if (energies != np.clip(energies, *self._range)).any():
            low, high = self._range
            raise InputError(f"Keep the energies within the range, from {low:g} to {high:g}.")
        return self._scatterer.at(energies / self._unit)

    def thresholds(self) -> Array:
        """Where a channel of a lead opens or closes, or two of its bands cross.

        Returns:
            The ascending energies within the range.
        """
        return self._unit * self._scatterer.thresholds()

    @property
    def record(self) -> dict[str, Any]:
        """The method, its slices of energy, and the hardest level of work so far, from 0."""
        scatterer = self._scatterer
        return {
            "method": scatterer.method,
            "slices": len(scatterer.windows),
            "level": scatterer.hardest,
        }

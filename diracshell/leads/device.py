"""The part of a model between its terminals."""

from __future__ import annotations

from typing import Any

import numpy as np

from voxelize import InputError, Shell
from voxelize.base.arrays import Array
from voxelize.base.topology import components

from ..model.model import Model, model_of, system_of
from .cell import Cut, LeadCell, aligned, cell_of
from .contact import ContactLayer, layer_of
from .presence import within_leads
from .terminals import Lead, terminals_of


def lead_cell(model: Model, lead: Any) -> LeadCell:
    """The unit cell of one lead. A term goes on into it if it is uniform along it.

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
    cell, _ = cell_of(aligned(system, [terminal]), terminal, "The lead")
    return cell


class Device:
    """The part of a model between its terminals.

    Args:
        model: the whole model.
        terminals: `Lead`s and `Contact`s, or tables of their arguments.

    Attributes:
        model: the model as it is used. Leads may turn its lattice and change its default scheme.
        terminals: a `LeadCell` or a `ContactLayer` for each.
        sites: those sites of that model which lie between the terminals, in ascending order.
        hamiltonian: the SciPy matrix on those sites, in the unit of energy.
        record: what a result should record of these changes, under the key `RECORD`.
    """

    def __init__(self, model: Model, terminals: Any) -> None:
        stated = terminals_of(terminals)
        system = system_of(model)
        if system.hamiltonian.gap_joins_copies:
            raise InputError(
                "This gapping would count each channel twice. Use axial or lcm for transport."
            )
        if leads := [terminal for terminal in stated if isinstance(terminal, Lead)]:
            # Links of two steps double a lead's cell, and make its modes far dearer.
            system = aligned(system.preferring("calibrated"), leads)

        self.terminals: list[LeadCell | ContactLayer] = []
        cuts: list[Cut] = []
        for k, terminal in enumerate(stated):
            if isinstance(terminal, Lead):
                cell, cut = cell_of(system, terminal, f"Lead {k}")
                self.terminals.append(cell)
                cuts.append(cut)
            else:
                self.terminals.append(layer_of(system, terminal))

        self.sites = _between(system.shell, [t.interface for t in self.terminals], cuts)
        if cuts:
            ends = [(cut.section, cut.normal) for cut in cuts]
            system = system.on(within_leads(system.shell, self.sites, ends))
        self.model = model_of(system)
        rows = (model.orbitals * self.sites[:, None] + np.arange(model.orbitals)).ravel()
        self.hamiltonian = system.hamiltonian.sparse()[rows][:, rows] * system.lattice_energy
        self.record = {"scheme": system.recipe.scheme}


def _between(shell: Shell, interfaces: list[Array], cuts: list[Cut]) -> Array:
    """The sites that hang together with a terminal, once the leads have cut the shell."""
    inside = np.ones(len(shell), bool)
    for cut in cuts:
        inside[cut.beyond] = False
    links = shell.links
    piece = components(len(shell), *links[inside[links].all(axis=1)].T)
    touched = [np.unique(piece[interface]) for interface in interfaces]
    for k, interface in enumerate(interfaces):
        others = touched[:k] + touched[k + 1 :]
        alone = others and not np.isin(touched[k], np.concatenate(others)).any()
        if alone or not inside[interface].all():
            raise InputError(
                f"Terminal {k} is cut off from the others, or lies beyond a lead's plane. A "
                "lead's normal must point away from the device."
            )
    return np.flatnonzero(np.isin(piece, np.concatenate(touched)))

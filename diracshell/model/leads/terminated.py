"""A system with its terminals: the sites between them, and what each of them adds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from voxelize import InputError
from voxelize.base.arrays import Array

from ...accuracy.shape import depth_warnings
from ...solvers.resolvent.patches import rows_of
from ..base.system import System
from .arm import Arm
from .carried import Carried, carried
from .cell import LeadCell, blocks_of
from .contact import ContactLayer, layer_of
from .cut import cut_warnings
from .joined import Joined, join, offsets_of
from .layout import Plane, arms_of, cuts_of, device_of
from .terminals import Contact, Lead

LEAD_SCHEME = "calibrated"  # links of two steps would triple the work, and double a lead's cell


@dataclass(frozen=True, eq=False)
class Terminated:
    """A device, as the solvers need it.

    Attributes:
        system: the model as it is used, to which only the mesh between the terminals counts.
        joined: its sites between the terminals, with some cells of each lead.
        sites: those of `joined` up to each lead's interface. The terminals count within these.
        matrix: H on them, in the unit of energy.
        terminals: a cell or a layer for each.
    """

    system: System
    joined: Joined
    sites: Array
    matrix: Any
    terminals: list[LeadCell | ContactLayer]

    @property
    def warnings(self) -> list[str]:
        """Those of the terminals and the shell, which the system's own leave out."""
        leads = [terminal for terminal in self.terminals if isinstance(terminal, LeadCell)]
        messages = [message for lead in leads for message in lead.warnings]
        return messages + depth_warnings(self.system.shell, self.system.recipe.scheme)


def terminated(system: System, terminals: list[Lead | Contact]) -> Terminated:
    if system.hamiltonian.gap_joins_copies:
        raise InputError(
            "This gapping would count each channel twice. Use axial or lcm for transport."
        )
    planes = {k: Plane.of(t, f"Lead {k}") for k, t in enumerate(terminals) if isinstance(t, Lead)}
    recipe = system.recipe.preferring(LEAD_SCHEME) if planes else system.recipe
    found = cuts_of(system.shell, tuple(planes.values()), system.hamiltonian.reach)
    cuts = dict(zip(planes, found.cuts, strict=True))
    layers = {
        k: layer_of(recipe, found.shell, terminal)
        for k, terminal in enumerate(terminals)
        if isinstance(terminal, Contact)
    }
    touched = [cuts[k].behind if k in cuts else layers[k].interface for k in range(len(terminals))]
    sites, shell = device_of(found, tuple(tuple(own.tolist()) for own in touched))
    if cuts:
        system = System(recipe, shell)

    arms = arms_of(found, tuple(offsets_of(system.hamiltonian)))
    held = [carried(recipe, arm) for arm in arms]
    joined = join(system, sites, arms, [own.couplings for own in held])
    matrix = joined.hamiltonian.sparse()

    made: dict[int, LeadCell | ContactLayer] = {}
    inside = np.ones(len(joined.origins), bool)
    for k, arm, own, cells in zip(cuts, arms, held, joined.cells, strict=True):
        made[k], last = _cell(system, matrix, arm, own, cells)
        inside[cells[last + 1 :]] = False
    joined_index = np.zeros(len(shell), int)
    joined_index[joined.origins[joined.origins >= 0]] = np.flatnonzero(joined.origins >= 0)
    for k, layer in layers.items():
        made[k] = replace(layer, interface=joined_index[layer.interface])

    rank = np.cumsum(inside) - 1
    ordered = [replace(made[k], interface=rank[made[k].interface]) for k in range(len(terminals))]
    rows = rows_of(np.flatnonzero(inside), system.hamiltonian.orbitals)
    matrix = matrix[rows][:, rows]
    matrix.data *= system.lattice_energy
    return Terminated(system, joined, np.flatnonzero(inside), matrix, ordered)


def lone_cell(system: System, lead: Lead) -> LeadCell:
    """The cell of one lead, with no device."""
    found = cuts_of(system.shell, (Plane.of(lead, "The lead"),), system.hamiltonian.reach)
    if found.shell is not system.shell:
        system = system.on(found.shell)
    (arm,) = arms_of(found, tuple(offsets_of(system.hamiltonian)))
    held = carried(system.recipe, arm)
    joined = join(system, arm.cut.behind, [arm], [held.couplings])
    cell, _ = _cell(system, joined.hamiltonian.sparse(), arm, held, joined.cells[0])
    return replace(
        cell, warnings=cell.warnings + depth_warnings(system.shell, system.recipe.scheme)
    )


def _cell(
    system: System, matrix: Any, arm: Arm, held: Carried, cells: Array
) -> tuple[LeadCell, int]:
    """The lead's cell, and the number of the last one that belongs to the device."""
    within, outward, last = blocks_of(matrix, cells, system.hamiltonian.orbitals, arm.cut.name)
    record = {
        "lattice_vector": arm.step.tolist(),
        "bend_degrees": round(math.degrees(arm.bend), 3),
        "terms": held.record,
    }
    unit = system.lattice_energy
    period = arm.period * system.shell.spacing
    warnings = cut_warnings(system.shell, arm.cut) + held.warnings
    return LeadCell(unit * within, unit * outward, period, cells[last], record, warnings), last

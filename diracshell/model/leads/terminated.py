"""A system with its terminals: the sites between them, and what each of them adds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from voxelize import InputError, Shell, build_shell
from voxelize.base.arrays import Array

from ...solvers.resolvent.patches import rows_of
from ..base.options import direction
from ..base.system import System
from .arm import Arm, arm_of
from .carried import Carried, carried
from .cell import LeadCell, blocks_of
from .contact import ContactLayer, layer_of
from .cut import between, cut_of, cut_warnings
from .directions import orientation
from .joined import Joined, join, offsets_of
from .presence import within_leads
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


def _turned(shell: Shell, leads: list[Lead]) -> tuple[Shell, Array]:
    """The shell on a lattice that suits the leads, and the lattice vector of each."""
    if not leads:
        return shell, np.zeros((0, 3), int)
    normals = np.array([direction("normal", lead.normal) for lead in leads])
    axes, vectors = orientation(normals, shell.grid.axes)
    if axes is not shell.grid.axes:
        depths = {"inner": shell.inner, "outer": shell.outer}
        shell = build_shell(shell.surface, shell.spacing, axes=axes, **depths)
    return shell, vectors


def terminated(system: System, terminals: list[Lead | Contact]) -> Terminated:
    if system.hamiltonian.gap_joins_copies:
        raise InputError(
            "This gapping would count each channel twice. Use axial or lcm for transport."
        )
    leads = {k: terminal for k, terminal in enumerate(terminals) if isinstance(terminal, Lead)}
    recipe = system.recipe.preferring(LEAD_SCHEME) if leads else system.recipe
    shell, vectors = _turned(system.shell, list(leads.values()))

    reach = system.hamiltonian.reach
    cuts = {k: cut_of(shell, lead, reach, f"Lead {k}") for k, lead in leads.items()}
    layers = {
        k: layer_of(recipe, shell, terminal)
        for k, terminal in enumerate(terminals)
        if isinstance(terminal, Contact)
    }
    touched = [cuts[k].behind if k in cuts else layers[k].interface for k in range(len(terminals))]
    sites = between(shell, list(cuts.values()), touched)
    if cuts:
        system = System(recipe, within_leads(shell, sites, list(cuts.values())))

    offsets = np.array(offsets_of(system.hamiltonian))
    arms = [arm_of(shell, cut, v, offsets) for cut, v in zip(cuts.values(), vectors, strict=True)]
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
    shell, (vector,) = _turned(system.shell, [lead])
    if shell is not system.shell:
        system = system.on(shell)
    cut = cut_of(shell, lead, system.hamiltonian.reach, "The lead")
    arm = arm_of(shell, cut, vector, np.array(offsets_of(system.hamiltonian)))
    held = carried(system.recipe, arm)
    joined = join(system, cut.behind, [arm], [held.couplings])
    return _cell(system, joined.hamiltonian.sparse(), arm, held, joined.cells[0])[0]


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

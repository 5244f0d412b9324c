"""A system with its terminals: the sites between them, and what each of them adds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gapping import Coupling, Pairing
from gapping.parts import Part
from gapping.translations import mean_phase
from voxelize import InputError
from voxelize.base.arrays import Array

from ...accuracy.shape import depth_warnings
from ...solvers.resolvent.patches import rows_of
from ...states.endless import Endless
from ..base.system import System
from .arm import Arm
from .carried import Carried, carried
from .cell import LeadCell, blocks_of
from .contact import ContactLayer, layer_of
from .core import hollowed
from .cut import cut_warnings
from .end_terms import device_parts
from .ends import at_their_ends
from .joined import Joined, join, offsets_of
from .layout import Plane, arms_of, cuts_of, device_of
from .marks import terminal_marks
from .terminals import Contact, Lead


@dataclass(frozen=True, eq=False)
class Terminated:
    """A device, as the solvers need it.

    Attributes:
        system: the model as it is used, to which only the mesh between the terminals counts.
        joined: its sites between the terminals, with some cells of each lead.
        sites: those of `joined` up to each lead's interface. The terminals count within these.
        matrix: H on them, in the unit of energy.
        terminals: a cell or a layer for each.
        dropped: a warning for each term that acts only on the mesh which was cut away.
    """

    system: System
    joined: Joined
    sites: Array
    matrix: Any
    terminals: list[LeadCell | ContactLayer]
    dropped: list[str]

    @property
    def warnings(self) -> list[str]:
        """Those of the terminals and the shell, which the system's own leave out."""
        leads = [terminal for terminal in self.terminals if isinstance(terminal, LeadCell)]
        messages = [message for lead in leads for message in lead.warnings]
        messages += self.dropped + depth_warnings(self.system.shell, self.system.recipe.scheme)
        return [
            message for message in dict.fromkeys(messages) if message not in self.system.warnings
        ]


def _require_finite(system: System) -> None:
    if system.shell.surface.periods is not None:
        raise InputError(
            "A periodic model has no ends, so it takes no leads or contacts. Leave out either "
            "those or the periods."
        )


def terminated(system: System, terminals: list[Lead | Contact]) -> Terminated:
    _require_finite(system)
    if system.hamiltonian.gap_joins_copies:
        raise InputError(
            "This gapping would count each channel twice. Use axial or lcm for transport."
        )
    system, terminals = at_their_ends(system, terminals)
    planes = {k: Plane.of(t, f"Lead {k}") for k, t in enumerate(terminals) if isinstance(t, Lead)}
    recipe = system.recipe
    found = cuts_of(system.shell, tuple(planes.values()), system.hamiltonian.reach)
    cuts = dict(zip(planes, found.cuts, strict=True))
    layers = {
        k: layer_of(recipe, found.shell, terminal)
        for k, terminal in enumerate(terminals)
        if isinstance(terminal, Contact)
    }
    touched = [cuts[k].behind if k in cuts else layers[k].interface for k in range(len(terminals))]
    sites, shell = device_of(found, tuple(tuple(own.tolist()) for own in touched))
    if hollow := hollowed(system, found.shell, sites):
        return terminated(System(recipe, hollow), terminals)
    if cuts:
        system = System(recipe, shell)

    arms = arms_of(found, tuple(offsets_of(system.hamiltonian)))
    leads = [terminal for terminal in terminals if isinstance(terminal, Lead)]
    held = [carried(recipe, arm, own) for arm, own in zip(arms, leads, strict=True)]
    for arm, own, stated in zip(arms, held, leads, strict=True):
        if stated.superconducting and not own.pairings:
            raise InputError(
                f"{arm.cut.name} is to be superconducting, but there is no pairing at its cut. Add "
                "a pairing whose region reaches past the cut."
            )
    joined = join(system, sites, device_parts(system, terminals), arms, held)
    matrix = joined.hamiltonian.sparse()

    made: dict[int, LeadCell | ContactLayer] = {}
    inside = np.ones(len(joined.origins), bool)
    for lead, k in enumerate(cuts):
        made[k], last = _cell(system, matrix, joined, lead, arms[lead], held[lead])
        inside[joined.cells[lead][last + 1 :]] = False
    joined_index = np.zeros(len(shell), int)
    joined_index[joined.origins[joined.origins >= 0]] = np.flatnonzero(joined.origins >= 0)
    for k, layer in layers.items():
        made[k] = replace(layer, interface=joined_index[layer.interface])

    rank = np.cumsum(inside) - 1
    ordered = [replace(made[k], interface=rank[made[k].interface]) for k in range(len(terminals))]
    rows = rows_of(np.flatnonzero(inside), system.hamiltonian.orbitals)
    matrix = matrix[rows][:, rows]
    matrix.data *= system.lattice_energy
    system = system.marked(partial(terminal_marks, found.shell, sites, terminals, cuts))
    dropped = _dropped(system, sites, held)
    return Terminated(system, joined, np.flatnonzero(inside), matrix, ordered, dropped)


def _acts_on(parts: list[Part], system: System) -> Array:
    """(n,) whether a term has a coupling or a pairing on each site."""
    acts = np.zeros(len(system.shell), bool)
    for part in parts:
        if isinstance(part, Coupling | Pairing):
            acts |= part.amplitude != 0
    return acts


def _dropped(system: System, sites: Array, held: list[Carried]) -> list[str]:
    messages = []
    for k, (term, parts) in enumerate(zip(system.recipe.terms, system.parts, strict=True)):
        acts = _acts_on(parts, system)
        in_a_lead = any(own.record[k].get("largest") for own in held)
        if acts.any() and not acts[sites].any() and not in_a_lead:
            messages.append(
                f"The {term.entry.label} has no effect: it acts only on a part of the mesh that a "
                "lead replaces, or that no terminal reaches. Move it between the terminals."
            )
    return messages


def lone_cell(system: System, lead: Lead) -> LeadCell:
    """The cell of one lead, with no device, and with any pairing at its cut."""
    _require_finite(system)
    system, (lead,) = at_their_ends(system, [lead])
    found = cuts_of(system.shell, (Plane.of(lead, "The lead"),), system.hamiltonian.reach)
    if hollow := hollowed(system, found.shell, found.cuts[0].behind):
        return lone_cell(system.on(hollow), lead)
    if found.shell is not system.shell:
        system = system.on(found.shell)
    (arm,) = arms_of(found, tuple(offsets_of(system.hamiltonian)))
    held = carried(system.recipe, arm, replace(lead, superconducting=True))
    joined = join(system, arm.cut.behind, device_parts(system, [lead]), [arm], [held])
    phase = 0.0 if joined.hamiltonian.superconducting else _gauge_phase(system, arm)
    cell, _ = _cell(system, joined.hamiltonian.sparse(), joined, 0, arm, held, phase)
    left_out = [
        f"The {term.entry.label} ends where a lead starts, so this result is that of the lead "
        "without it. For a wire that holds it, use the conductance between two leads."
        for term, parts in zip(system.recipe.terms, system.parts, strict=True)
        if term.entry.ends_at_leads and _acts_on(parts, system).any()
    ]
    shallow = depth_warnings(system.shell, system.recipe.scheme)
    return replace(cell, warnings=cell.warnings + left_out + shallow)


def _gauge_phase(system: System, arm: Arm) -> float:
    """The mean of A over a cell. Bands whose wave numbers count from it hold in any gauge."""
    period = arm.period * system.shell.spacing * arm.cut.normal
    return mean_phase(arm.shell.standing_at(arm.places), system.fields, period)


def _cell(
    system: System,
    matrix: Any,
    joined: Joined,
    lead: int,
    arm: Arm,
    held: Carried,
    phase: float = 0.0,
) -> tuple[LeadCell, int]:
    """The lead's cell, and the number of the last one that belongs to the device.

    `phase` is taken off each step from cell to cell.
    """
    cells = joined.cells[lead]
    within, outward, last = blocks_of(matrix, cells, system.hamiltonian.orbitals, arm.cut.name)
    record = {
        "lattice_vector": arm.step.tolist(),
        "bend_degrees": round(math.degrees(arm.bend), 3),
        "terms": held.record,
    }
    unit = system.lattice_energy
    period = arm.period * system.shell.spacing
    warnings = cut_warnings(system.shell, arm.cut) + held.warnings
    if held.pairings and joined.regauged[lead]:
        warnings.append(
            f"The vector potential changes along {arm.cut.name.lower()}, and so would the flow of "
            "its condensate. The lead keeps the flow near its cut. To choose it, give a "
            "vector_potential that does not change along the lead."
        )
    endless = partial(_ring, system, joined, lead, phase)
    outward = outward * np.exp(-1j * phase)
    paired = bool(held.pairings)
    return LeadCell(
        unit * within, unit * outward, period, cells[last], paired, record, warnings, endless
    ), last


def _ring(system: System, joined: Joined, lead: int, phase: float) -> Endless:
    step = joined.steps[lead]
    return system.endless(joined.ring(lead).at_momentum(phase * step / (step @ step)))

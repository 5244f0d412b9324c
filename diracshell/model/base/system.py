"""What lies behind a `Model`: its ingredients, and the Hamiltonian that they give on a shell."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gapping import Peierls
from gapping.assemble import Links, assemble
from gapping.hamiltonian import Hamiltonian
from gapping.parts import Part, checked_gap, checked_parts
from gapping.schemes import Scheme
from voxelize import Shell
from voxelize.base.arrays import Array
from voxelize.base.checks import checked_array

from ...accuracy.hybridisation import hybridisation
from ...accuracy.shape import shape_warnings
from ...accuracy.superflow import superflow_warnings
from ...accuracy.window import rotated_hoppings, too_strong
from ...registry.entry import Entry
from ...registry.registry import Registry
from ...solvers.eigen import Method, solved
from ...solvers.solution import Solution
from ...states.eigenstates import Eigenstates
from ...states.endless import Endless
from ...states.search import Request, find_states
from .coarser import Coarsening
from .lattice import Lattice
from .marks import Marked, regions_of
from .periodicity import at_zone_centre, check_periodic
from .units import Units, velocity_warnings


class Chosen(NamedTuple):
    """A gapping or a term, with its options."""

    entry: Entry
    options: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that makes a model but its shell."""

    scheme: Scheme
    units: Units
    gapping: Chosen
    terms: tuple[Chosen, ...]
    registry: Registry

    def parts(self, lattice: Lattice) -> list[list[Part]]:
        """Each term's parts on a lattice, in lattice units."""
        per_energy = 1 / (self.units.energy / lattice.shell.spacing)
        found = []
        for entry, options in self.terms:
            returned = entry(lattice, options)
            with entry.answerable():
                parts = checked_parts(entry.label, returned, len(lattice.shell), per_energy)
            found.append([_guarded(entry, part) for part in parts])
        return found

    def assembled(self, shell: Shell, parts: list[Part], links: Links | None = None) -> Hamiltonian:
        """The lattice with its inner face gapped, and those parts added."""
        entry, options = self.gapping
        returned = entry(shell, options)
        with entry.answerable():
            gap = checked_gap(entry.label, returned, shell)
        return assemble(shell, self.scheme, gap, parts, links)


def _guarded(entry: Entry, part: Part) -> Part:
    """A field's phase is called long after its term has returned, and needs the same care."""
    return Peierls(partial(_checked_phase, entry, part)) if isinstance(part, Peierls) else part


def _checked_phase(entry: Entry, field: Peierls, start: Array, end: Array) -> Array:
    values = entry.run(field.phase, start, end)
    with entry.answerable():
        return checked_array(entry.label, "a phase", values, [(len(start),)], real=True)


class System:
    """A recipe carried out on a shell.

    Attributes:
        parts: those of each term, in lattice units.
        hamiltonian: in lattice units.
        lattice_energy: the lattice's unit of energy, ħv/spacing, in the user's.
        momentum: the wave vector of a periodic system's Bloch Hamiltonian, if one was chosen.
        warnings: what limits the accuracy of anything computed here.
    """

    def __init__(self, recipe: Recipe, shell: Shell) -> None:
        self.recipe = recipe
        self.shell = shell
        self.lattice_energy = recipe.units.energy / shell.spacing

        lattice = Lattice(shell, recipe.units)
        self.parts = recipe.parts(lattice)
        has_units = recipe.units.length is not None
        for term, own in zip(recipe.terms, self.parts, strict=True):
            lattice.warnings.extend(too_strong(term.entry.label, own, shell, has_units=has_units))
            lattice.warnings.extend(rotated_hoppings(term.entry.label, own, shell.grid.frame))
        if shell.surface.periods is not None:
            labels = [term.entry.label for term in recipe.terms]
            check_periodic(shell, labels, self.parts, self._parts_on, recipe.units)
        parts = [part for own in self.parts for part in own]
        self.hamiltonian = at_zone_centre(recipe.assembled(shell, parts), parts)
        self._at_the_centre = self.hamiltonian
        self.momentum: Array | None = None
        self._terminal_marks: Callable[[], list[Marked]] = list

        # Other repairs leave the surface what it was, but sealing a hole may change its physics.
        sealed = [f"{r.capitalize()}." for r in shell.surface.repairs if r.startswith("sealed")]
        self.warnings = shape_warnings(shell, recipe.scheme) + sealed + lattice.warnings
        self.warnings += velocity_warnings(recipe.units)
        self.warnings += superflow_warnings(shell, parts, self.lattice_energy, recipe.units.field)

    @property
    def fields(self) -> list[Peierls]:
        """The orbital fields of all the terms."""
        return [part for own in self.parts for part in own if isinstance(part, Peierls)]

    def _parts_on(self, shell: Shell) -> list[list[Part]]:
        return self.recipe.parts(Lattice(shell, self.recipe.units))

    def at(self, momentum: Array) -> System:
        """The same periodic system at a wave vector (3,), per unit of the mesh."""
        shell = self.shell
        assert shell.periods is not None
        moved = copy.copy(self)
        moved.momentum = momentum
        phases = shell.surface.periods @ momentum
        moved.hamiltonian = self._at_the_centre.at_momentum(np.linalg.pinv(shell.periods) @ phases)
        return moved

    def marked(self, terminal_marks: Callable[[], list[Marked]]) -> System:
        """The same, as a device. The function says where its terminals are, if a figure asks."""
        device = copy.copy(self)
        device._terminal_marks = terminal_marks
        return device

    def marks(self) -> list[Marked]:
        """The regions of its terms, and any terminals."""
        terms = ((entry.name, options) for entry, options in self.recipe.terms)
        return regions_of(self.shell, terms) + self._terminal_marks()

    def on(self, shell: Shell) -> System:
        """The same on another shell."""
        return System(self.recipe, shell)

    def endless(self, hamiltonian: Hamiltonian) -> Endless:
        """Its own periodic Hamiltonian, or that of one of its leads, with its units and errors."""
        scheme = self.recipe.scheme
        coupled = hybridisation(self.shell, self.shell.spacing, scheme)
        return Endless(
            hamiltonian, self.lattice_energy, scheme.width, coupled.shift * coupled.level
        )

    def solve(self, request: Request, method: Method = solved) -> tuple[Eigenstates, Solution]:
        """The states, and the solver's own answer. No warning is announced."""
        parts = [part for own in self.parts for part in own]
        return find_states(
            self.hamiltonian,
            request,
            scheme=self.recipe.scheme,
            lattice_energy=self.lattice_energy,
            on_sites=Lattice(self.shell, self.recipe.units).evaluate,
            coarsen=Coarsening(self.shell, parts, self.recipe.assembled),
            method=method,
        )

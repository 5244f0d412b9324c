"""The model: a surface, its shell and its Hamiltonian."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

from gapping.schemes import DEFAULT, Scheme
from voxelize import InputError, Shell, Surface, load
from voxelize.base.arrays import Array
from voxelize.base.checks import point

from ..output.figure import draw_device
from ..output.result import Result
from ..output.summary import summary_html
from ..registry.defaults import DEFAULT_GAPPING, DEFAULT_LEVELS
from ..registry.entry import Entry
from ..registry.registry import Registry, as_list
from ..runtime import progress
from ..runtime.notices import announce
from ..states.eigenstates import Eigenstates, origin_of
from ..states.search import Request
from .base.sources import source_of
from .base.system import Chosen, Recipe, System
from .base.term import Term
from .base.units import Units
from .labelling import USED, labelled_result
from .leads.terminals import terminals_of
from .leads.terminated import terminated
from .provenance import describe
from .shells import shell_for
from .to_kwant import import_kwant, to_builder, with_terminals


class Model:
    """One massless Dirac cone on a surface.

    Lengths are in the mesh's unit L and energies in ħv/L, whatever the spacing, unless `units`
    says otherwise.

    Args:
        surface: anything that `load` takes, a shape's text such as "sphere(11)", or another
            model's `shell`, which is then reused.
        spacing: the lattice constant. By default it follows the surface's area and thin parts.
        gapping: "axial", "lcm", "mdm", a plugin's name, a gapping's function, or a dict of
            "name" and options.
        scheme: "high-order", the default, "calibrated" or "paper".
        thickness: of the shell, in lattice steps. By default it grows with the size.
        wall_width: of the mass profile, in lattice steps.
        terms: potentials, fields and pairing, each made by `term`.
        units: a `Units`, for meV and tesla.
        open: "edge" or "fill", as for `load`.
        periods: one, two or three vectors, for an endless surface. `surface` is then one cell of
            it, or a periodic function. The spacing is adjusted to fit.
        plugins: local plugins, as paths of Python files, modules or objects.

    Attributes:
        shell: the lattice sites.
        units: the units of every input and output.
        warnings: what limits the accuracy of anything computed on this model.

    Example:
        A sphere of radius R has 2n states at n ħv/R.

        >>> model = ds.Model("meshes/sphere.stl", spacing=1.0)
        >>> (11 * model.eigenstates(6, positive=True).energies).round(1)
        array([1., 1., 2., 2., 2., 2.])
    """

    def __init__(
        self,
        surface: Any,
        spacing: float | None = None,
        *,
        gapping: Any = DEFAULT_GAPPING,
        scheme: str | Scheme | None = None,
        thickness: float | None = None,
        wall_width: float = 1.0,
        terms: Any = (),
        units: Units | None = None,
        open: str | None = None,
        periods: Any = None,
        plugins: Any = (),
    ) -> None:
        if not isinstance(units, Units | None):
            raise InputError(f"Give units as ds.Units('nm', 'Bi2Se3'), not {units!r}.")
        registry = Registry(plugins)
        if not isinstance(scheme, Scheme):
            scheme = Scheme.named(DEFAULT if scheme is None else scheme, wall_width)
        recipe = Recipe(
            scheme,
            units or Units(),
            _chosen(registry, "gappings", Term.named(gapping)),
            tuple(_chosen(registry, "terms", Term.of(term)) for term in as_list(terms)),
            registry,
        )
        if not isinstance(surface, Shell):
            surface = load(
                source_of(surface, registry), open=open, periods=periods, spacing=spacing
            )
            surface = shell_for(surface, spacing, scheme, thickness=thickness)
        elif spacing not in (None, surface.spacing) or thickness is not None or periods is not None:
            raise InputError("A shell has its own spacing, thickness and periods. Leave those out.")
        self._adopt(System(recipe, surface))
        announce(self.warnings)

    def _adopt(self, system: System) -> None:
        self._system = system
        self.shell = system.shell
        self.units = system.recipe.units
        self.warnings = system.warnings

    @property
    def surface(self) -> Surface:
        """The clean mesh."""
        return self.shell.surface

    @property
    def spacing(self) -> float:
        """The lattice constant, in the mesh's unit."""
        return self.shell.spacing

    @property
    def periods(self) -> Array | None:
        """(d, 3) those of an endless surface, exactly as they were given."""
        return self.surface.periods

    @property
    def momentum(self) -> Array | None:
        """The wave vector that `at_momentum` has given this model, if it has one."""
        return self._system.momentum

    def at_momentum(self, momentum: Any) -> Model:
        """A periodic model at one wave vector. With none chosen, its states are those at zero.

        Args:
            momentum: three numbers, per unit of the mesh.

        Returns:
            A model with the Bloch Hamiltonian. Its vectors are the periodic parts of the states.

        Example:
            >>> sheet = ds.Model(lambda r: r[:, 2], 1.0, periods=[(8, 0, 0), (0, 8, 0)])
            >>> sheet.at_momentum((0.06, 0.08, 0)).eigenstates(2).energies.round(3)
            array([-0.1,  0.1])
        """
        if self.periods is None:
            raise InputError("Only a model with `periods` has a momentum. Give it some.")
        return model_of(self._system.at(point("momentum", momentum)))

    @property
    def sites(self) -> int:
        """How many sites the shell has."""
        return len(self.shell)

    @property
    def orbitals(self) -> int:
        """How many each site has. Any copies, or electrons and holes, come before σ ⊗ τ."""
        return self._system.hamiltonian.orbitals

    @property
    def superconducting(self) -> bool:
        """Whether there is pairing. The first four orbitals are then electrons, the rest holes."""
        return self._system.hamiltonian.superconducting

    @property
    def lattice_energy(self) -> float:
        """ħv/spacing in the unit of the energies. It is the bulk gap, and half is trusted."""
        return self._system.lattice_energy

    @cached_property
    def hamiltonian(self) -> Any:
        """The SciPy CSR matrix, in the unit of the energies."""
        matrix = self._system.hamiltonian.sparse()
        matrix.data *= self.lattice_energy
        return matrix

    def to_kwant(self, terminals: Any = None) -> Any:
        """The same Hamiltonian as a `kwant.Builder`, with its sites in the same order.

        Args:
            terminals: `Lead`s and `Contact`s. The builder is then the device between them, as
                `conductance` solves it, with a lead attached for each in turn.
        """
        if terminals is None:
            return to_builder(self.shell, self.hamiltonian)
        import_kwant()  # so that its lack shows before any work
        device = terminated(self._system, terminals_of(terminals))
        announce(
            own for own in device.system.warnings + device.warnings if own not in self.warnings
        )
        return with_terminals(device)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        terminals: Any = None,
        ax: Any = None,
        view: Any = None,
    ) -> Any:
        """Draw the device: its surface, the regions of its terms, and any terminals.

        Args:
            path: a .png, .pdf or .svg file to write the figure to.
            terminals: as for the conductance.
            ax: Matplotlib axes to draw into.
            view: the direction toward the viewer. By default, one that suits the shape.

        Returns:
            `ax` if it was given, and otherwise the Matplotlib figure.
        """
        system = self._system
        if terminals is not None:
            system = terminated(system, terminals_of(terminals)).system
        shell = system.shell
        parts = [(own.label, own.kind, partial(own.covers, shell)) for own in system.marks()]
        return draw_device(shell.surface, parts, self.units.label("{length}"), path, ax, view)

    def eigenstates(
        self,
        count: int = 20,
        *,
        energy: float = 0.0,
        positive: bool = False,
        residual: float | None = None,
        seed: int = 0,
    ) -> Eigenstates:
        """The states nearest an energy, each physical state once.

        Args:
            count: how many.
            energy: the target, in the model's unit.
            positive: give the lowest surface states above `energy` instead.
            residual: the largest |H v - E v|, as an energy. By default it is about 1e-4 of the
                range of the energies, which makes them good to about 1e-7 of it.
            seed: of the random start. The same seed gives the same vectors.

        Returns:
            Orthonormal states by ascending energy, with their checks.
        """
        request = Request.checked(self.lattice_energy, count, energy, positive, residual, seed)
        states, _ = self._system.solve(request)
        announce(states.warnings)
        return states

    def observe(self, name: Any, /, **options: Any) -> Result:
        """Compute an observable.

        Args:
            name: its name, or its function.
            options: its own. One that works on states takes `states=`, or else `levels=N` for the
                N lowest positive levels (20 by default).

        Returns:
            Its variables, after the energies and checks of any states.

        Example:
            Each level's density adds up to its number of states.

            >>> model = ds.Model("meshes/sphere.stl", spacing=1.5)
            >>> result = model.observe("density", levels=6)
            >>> (result["surface_density"] @ result["vertex_area"]).round(6)
            array([2., 4.])
        """
        system = self._system
        entry = system.recipe.registry.find("observables", name)
        stated = {key: value for key, value in options.items() if key != "states"}
        if entry.takes("seed") and "seed" not in entry.needed:
            stated = {"seed": entry.options["seed"].default} | stated
        if entry.needs_states(self, options):
            options = self._with_states(entry, options)
        elif entry.takes("states"):
            options["states"] = None
        with progress.on_a_terminal():
            output = entry(self, options)
        if isinstance(output, Mapping) and isinstance(output.get(USED), Model):
            output = dict(output)
            system = system_of(output.pop(USED))

        record = describe(system, entry) | {"observable": {"name": entry.name, **stated}}
        announced = list(self.warnings)
        states = options.get("states")
        if isinstance(states, Eigenstates):
            record |= {"seed": origin_of(states).seed, "last_level_cut": states.last_level_cut}
            announced += states.warnings
        else:
            states = None
        with entry.answerable():
            result = labelled_result(entry, output, system, states, record)
        announce(message for message in result.warnings if message not in announced)
        return result

    def _with_states(self, entry: Entry, options: dict[str, Any]) -> dict[str, Any]:
        """The options of an observable that works on states, with the states among them."""
        entry.check_options(options)
        states = options.get("states")
        if states is None:
            states = self.eigenstates(options.get("levels", DEFAULT_LEVELS), positive=True)
        elif not self._owns(states):
            raise InputError("Those states are not this model's. Pass its own eigenstates().")
        options = options | {"states": states}
        if not entry.takes("levels"):
            options.pop("levels", None)
        return options

    def _owns(self, states: Any) -> bool:
        if not isinstance(states, Eigenstates):
            return False
        return origin_of(states).hamiltonian is self._system.hamiltonian

    def __repr__(self) -> str:
        recipe = self._system.recipe
        return (
            f"<Model of {self.surface.name!r}: {self.sites:,} sites, spacing {self.spacing:g}, "
            f"{recipe.gapping.entry.name} gapping, {recipe.scheme.name} scheme, "
            f"{len(recipe.terms)} terms>"
        )

    def _repr_html_(self) -> str:
        return summary_html("Model", describe(self._system), self.warnings)


def _chosen(registry: Registry, kind: str, term: Term) -> Chosen:
    entry = registry.find(kind, term.name)
    entry.check_options(term.options)
    return Chosen(entry, term.options)


def system_of(model: Model) -> System:
    """What lies behind the public face of a model."""
    return model._system


def model_of(system: System) -> Model:
    """The public face of a system."""
    model = Model.__new__(Model)
    model._adopt(system)
    return model

"""The model: a surface, its shell and its Hamiltonian."""

from __future__ import annotations

import copy
import inspect
from functools import cached_property
from typing import Any

from gapping.assemble import assemble
from gapping.hamiltonian import Hamiltonian
from gapping.parts import Part, checked_gap, checked_parts
from gapping.schemes import DEFAULT, Scheme
from voxelize import InputError, Shell, Surface
from voxelize.base.arrays import Array
from voxelize.base.errors import finite, whole
from voxelize.base.errors import positive as above_zero

from . import checks
from .geometry_checks import shape_warnings
from .host import Registry, as_list
from .results.provenance import describe_model, summary_html
from .results.result import Result, from_observable
from .search import Request, find_states
from .shells import shell_for
from .solvers.eigen import Solution
from .states import Eigenstates
from .terms.term import Lattice, Term
from .units import Units


class Model:
    """One massless Dirac cone on a surface.

    Lengths are in the mesh's unit L and energies in ħv/L, whatever the spacing, unless `units`
    says otherwise.

    Args:
        surface: anything that `load` takes, or another model's `shell`, which is then reused.
        spacing: the lattice constant. By default it follows the surface's area and thin parts.
        gapping: "axial", "lcm", "mdm", a plugin's name, a gapping's function, or a dict of
            "name" and options.
        scheme: "high-order", "calibrated" or "paper". By default the first, but for the
            conductance between leads the second, which is far cheaper there.
        thickness: of the shell, in lattice steps. By default it grows with the size.
        wall_width: of the mass profile, in lattice steps.
        terms: potentials, fields and pairing, each made by `term`.
        units: a `Units`, for meV and tesla.
        open: "edge" or "fill", as for `load`.
        plugins: local plugins, as paths of Python files, modules or objects.

    Attributes:
        shell: the lattice sites.
        units: the units of every input and output.
        warnings: what limits the accuracy of anything computed on this model.
    """

    def __init__(
        self,
        surface: Any,
        spacing: float | None = None,
        *,
        gapping: Any = "axial",
        scheme: str | Scheme | None = None,
        thickness: float | None = None,
        wall_width: float = 1.0,
        terms: Any = (),
        units: Units | None = None,
        open: str | None = None,
        plugins: Any = (),
    ) -> None:
        if not isinstance(units, Units | None):
            raise InputError(f"Give units as ds.Units('nm', 'Bi2Se3'), not {units!r}.")
        self.units = units or Units()
        self._registry = Registry(plugins)
        self._scheme_stated = scheme is not None
        if not isinstance(scheme, Scheme):
            scheme = Scheme.named(DEFAULT if scheme is None else scheme, wall_width)
        self._scheme = scheme
        chosen = Term.named(gapping)
        self._gapping = self._registry.find("gappings", chosen.name), chosen.options
        self._terms = [
            (self._registry.find("terms", t.name), t.options) for t in map(Term.of, as_list(terms))
        ]
        for entry, options in (self._gapping, *self._terms):
            entry.check_options(options)
        if not isinstance(surface, Shell):
            surface = shell_for(surface, spacing, self._scheme, thickness=thickness, open=open)
        elif spacing not in (None, surface.spacing) or thickness is not None:
            raise InputError("A shell has its own spacing and thickness. Leave those out.")
        self._build(surface)
        checks.announce(self.warnings)

    def _build(self, shell: Shell) -> None:
        self.shell = shell
        lattice, parts = Lattice(shell, self.units), []
        for (entry, _), own in zip(self._terms, self._parts(lattice), strict=True):
            lattice.warnings.extend(checks.too_strong(entry.label, own, shell))
            parts += own
        self._lattice = self._assembled(shell, parts)
        self.warnings = shape_warnings(shell, self._scheme)
        self.warnings += [
            r.capitalize() + "." for r in shell.surface.repairs if r.startswith("sealed")
        ]
        self.warnings += lattice.warnings

    def _parts(self, lattice: Lattice) -> list[list[Part]]:
        """Each term's parts on a lattice, in lattice units."""
        return [
            checked_parts(entry.label, entry(lattice, options), len(lattice.shell), 1 / self._unit)
            for entry, options in self._terms
        ]

    def _assembled(self, shell: Shell, parts: list[Part]) -> Hamiltonian:
        entry, options = self._gapping
        return assemble(
            shell, self._scheme, checked_gap(entry.label, entry(shell, options), shell), parts
        )

    def _on(self, shell: Shell) -> Model:
        """The same model on another shell."""
        other = copy.copy(self)
        vars(other).pop("hamiltonian", None)
        other._build(shell)
        return other

    def _preferring(self, scheme: str) -> Model:
        """The same model in another scheme, unless the user has chosen one."""
        if self._scheme_stated:
            return self
        other = copy.copy(self)
        other._scheme = Scheme.named(scheme, self._scheme.width)
        return other._on(self.shell)

    @property
    def _unit(self) -> float:
        """The lattice's unit of energy, ħv/spacing, in the user's."""
        return self.units.energy / self.spacing

    @property
    def surface(self) -> Surface:
        return self.shell.surface

    @property
    def spacing(self) -> float:
        return self.shell.spacing

    @property
    def sites(self) -> int:
        return len(self.shell)

    @property
    def orbitals(self) -> int:
        """On each site: σ ⊗ τ, and before them the copies of MDM or electrons and holes."""
        return self._lattice.orbitals

    @cached_property
    def hamiltonian(self) -> Any:
        """The SciPy CSR matrix, in the unit of the energies."""
        matrix = self._lattice.sparse()
        matrix.data *= self._unit
        return matrix

    def to_kwant(self) -> Any:
        """The same Hamiltonian as a `kwant.Builder`, with its sites in the same order."""
        from .transport.builder import to_builder

        return to_builder(self.shell, self.hamiltonian)

    def eigenstates(
        self,
        count: int = 20,
        *,
        energy: float = 0.0,
        positive: bool = False,
        residual: float | None = None,
        seed: int = 0,
    ) -> Eigenstates:
        """The `count` states nearest `energy`, each physical state once.

        Args:
            positive: give the `count` lowest surface states above `energy` instead.
            residual: the largest |H v - E v|, as an energy. By default it is about 1e-4 of the
                range of the energies, which makes them good to about 1e-7 of it.
            seed: of the random start. The same seed gives the same vectors.
        """
        request = Request(
            whole("number of states", count),
            finite("energy", energy) / self._unit,
            positive,
            None if residual is None else above_zero("residual", residual) / self._unit,
            whole("seed", seed, 0),
        )
        states, _ = self._solve(request)
        checks.announce(states.warnings)
        return states

    def _solve(
        self, request: Request, start: list[Array] | None = None, *, keep_block: bool = False
    ) -> tuple[Eigenstates, Solution]:
        return find_states(
            self._lattice,
            request,
            scheme=self._scheme,
            unit=self._unit,
            start=start,
            keep_block=keep_block,
        )

    def observe(self, name: Any, /, **options: Any) -> Result:
        """Compute an observable, given by its name or its function.

        One that works on states takes `states=`, or else `levels=N` for the N lowest positive
        levels (20 by default).
        """
        entry = self._registry.find("observables", name)
        stated = {key: value for key, value in options.items() if key != "states"}
        if entry.takes("states"):
            levels = (
                options.get("levels", 20) if entry.takes("levels") else options.pop("levels", 20)
            )
            entry.check_options(options)
            if options.get("states") is None:
                options["states"] = self.eigenstates(levels, positive=True)
            elif getattr(options["states"], "_owner", None) is not self._lattice:
                raise InputError("Those states are not this model's. Pass its own eigenstates().")
        states = options.get("states")
        output = entry(self, options)
        defaults = {
            k: p.default
            for k, p in inspect.signature(entry.function).parameters.items()
            if k == "seed"
        }
        record = describe_model(self, [entry]) | {
            "observable": {"name": entry.name, **defaults, **stated}
        }
        if states is not None:
            record |= {"seed": states._seed, "last_level_cut": states._cut}
        result = from_observable(entry.label, output, self, states, record)
        checks.announce(
            result.warnings[len(self.warnings) + len(states.warnings if states else []) :]
        )
        return result

    def __repr__(self) -> str:
        return (
            f"<Model of {self.surface.name!r}: {self.sites:,} sites, spacing {self.spacing:g}, "
            f"{self._gapping[0].name} gapping, {self._scheme.name} scheme, {len(self._terms)} "
            "terms>"
        )

    def _repr_html_(self) -> str:
        return summary_html("Model", describe_model(self, []), self.warnings)

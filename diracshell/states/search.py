"""From a request for states to the solver and back: how many to solve for, and which to keep."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gapping.hamiltonian import Hamiltonian
from gapping.schemes import Scheme
from voxelize import InputError
from voxelize.base import errors
from voxelize.base.arrays import Array

from ..accuracy.checks import Checks, probes, state_checks, state_warnings
from ..accuracy.hybridisation import is_trusted
from ..accuracy.spacing import check_fits
from ..accuracy.window import BULK, spacing_for
from ..solvers.eigen import Coarsen, Method, solve
from ..solvers.memory import EXTRA_STATES, Demand
from ..solvers.solution import Solution
from ..solvers.tables import real_basis
from .eigenstates import Eigenstates, Origin, level_labels
from .physical import Found, physical_states
from .weyl import HIGHEST_LEVEL, HIGHEST_STATE, TooCoarse, check_count, window_around

_BULK_GAP = 1.0

# If too few of the states found are of use, the next try asks for more: in proportion and with a
# margin, but no more than twice as many. It gives up once nearly all are of no use.
_RETRY_MARGIN = 1.1
_MOST_GROWTH = 2.0
_MOST_SOLVED_FOR_EACH = 16
_MOST_SOLVED_BESIDES = 64

_MOST_LEAK_SPLITTING = 2e-3  # of the highest energy: a wider split is physics, whatever the leak


@dataclass(frozen=True)
class Request:
    """The arguments of `Model.eigenstates`, with energies in lattice units."""

    count: int
    energy: float = 0.0
    positive: bool = False
    residual: float | None = None
    seed: int = 0

    @classmethod
    def checked(
        cls, unit: float, count: Any, energy: Any, positive: bool, residual: Any, seed: Any
    ) -> Request:
        """From a user's arguments. `unit` is the lattice's unit of energy, in the user's."""
        return cls(
            count=errors.whole("number of states", count),
            energy=errors.finite("energy", energy) / unit,
            positive=positive,
            residual=None if residual is None else errors.positive("residual", residual) / unit,
            seed=errors.whole("seed", seed, least=0),
        )


def find_states(
    hamiltonian: Hamiltonian,
    request: Request,
    *,
    scheme: Scheme,
    lattice_energy: float,
    on_sites: Callable[[Any], Array],
    coarsen: Coarsen | None,
    method: Method,
) -> tuple[Eigenstates, Solution]:
    """The states asked for, in the user's units, and the solver's own answer.

    Args:
        lattice_energy: the lattice's unit of energy, in the user's.
        on_sites: as in `Origin`.
        coarsen, method: as for `solve`.
    """
    shell = hamiltonian.shell
    wanted = 2 * request.count if request.positive else request.count  # half lie below
    _check_request(hamiltonian, request, wanted)
    site_functions = probes(hamiltonian, scheme.width)
    window = window_around(request.energy, hamiltonian, scheme)
    real = real_basis(hamiltonian.shifted(request.energy)) is not None

    while True:
        asked = min(hamiltonian.redundancy * (wanted + EXTRA_STATES), hamiltonian.size)
        need = Demand(asked, hamiltonian.orbitals, real).bytes_per_site
        check_fits(shell.surface, scheme, shell.spacing, shell.inner + shell.outer, need)
        solution = solve(
            hamiltonian,
            asked,
            window,
            energy=request.energy,
            residual=request.residual,
            seed=request.seed,
            coarsen=coarsen,
            method=method,
        )
        found = physical_states(hamiltonian, solution, site_functions)
        checks = state_checks(hamiltonian, found.energies, found.means)
        chosen = _chosen(request, found.energies, checks)
        furthest = np.abs(found.energies[chosen] - request.energy).max(initial=0)
        if len(chosen) == request.count and furthest <= solution.complete_below:
            states = _packaged(
                hamiltonian, request, found, checks, chosen, lattice_energy, on_sites
            )
            states.checks["trusted"] = states.checks["trusted"] & is_trusted(shell, scheme)
            return states, solution

        in_the_bulk = np.abs(solution.energies).max() > BULK
        hopeless = wanted > _MOST_SOLVED_FOR_EACH * request.count + _MOST_SOLVED_BESIDES
        if asked == hamiltonian.size or in_the_bulk or hopeless:
            raise TooCoarse(
                f"The lattice holds only {len(chosen)} of the {request.count} surface levels asked "
                "for; the other states belong to the bulk or the inner face. Ask for fewer, or use "
                "a finer spacing."
            )
        growth = min(_MOST_GROWTH, _RETRY_MARGIN * request.count / max(1, len(chosen)))
        wanted = math.ceil(wanted * growth) + EXTRA_STATES


def _check_request(hamiltonian: Hamiltonian, request: Request, wanted: int) -> None:
    """Refuse what the lattice cannot hold, before any work."""
    shell = hamiltonian.shell
    cones = hamiltonian.orbitals // 4 // hamiltonian.redundancy  # two in a superconductor
    ceiling = HIGHEST_LEVEL if request.positive else HIGHEST_STATE
    check_count(shell.surface.area, shell.spacing, wanted / 2 / cones, ceiling)
    if abs(request.energy) > _BULK_GAP:
        raise InputError(
            "That energy is in the bulk bands of the lattice, not on the cone. A spacing of "
            f"{spacing_for(abs(request.energy), shell.spacing):g} would do."
        )


def _chosen(request: Request, energies: Array, checks: Checks) -> Array:
    """The nearest states that meet the request, as far as there are any, by ascending energy."""
    offsets = energies - request.energy
    candidates = np.arange(len(energies))
    if request.positive:
        candidates = candidates[(offsets > 0) & checks.on_surface]
    nearest = candidates[np.argsort(np.abs(offsets[candidates]), kind="stable")][: request.count]
    return nearest[np.argsort(energies[nearest], kind="stable")]


def _left_out(hamiltonian: Hamiltonian, offsets: Array, checks: Checks, chosen: Array) -> list[str]:
    """Warnings about states that a user would look for among the positive levels."""
    messages = []
    strays = (offsets > 0) & (offsets < offsets[chosen[-1]]) & ~checks.on_surface
    if strays.any():
        messages.append(
            f"{strays.sum()} states of the inner face or the bulk lie among these levels, and were "
            "left out. Use a finer spacing or a stronger gapping."
        )

    # In a superconductor such a state is only the mirror image of one above zero.
    zero_modes = (offsets <= 0) & (offsets > -2 * checks.leak) & checks.on_surface
    if zero_modes.any() and not hamiltonian.superconducting:
        messages.append(
            f"{zero_modes.sum()} zero mode(s) lie just below zero, within the leak, and are not "
            "among the positive levels. Model.eigenstates without positive=True gives them."
        )
    return messages


def _packaged(
    hamiltonian: Hamiltonian,
    request: Request,
    found: Found,
    checks: Checks,
    chosen: Array,
    unit: float,
    on_sites: Callable[[Any], Array],
) -> Eigenstates:
    energies = found.energies
    kept = checks.of(chosen)
    messages = state_warnings(kept, hamiltonian.shell)
    if request.positive:
        messages += _left_out(hamiltonian, energies - request.energy, checks, chosen)

    # All states found are labelled, to see whether the chosen ones end inside a level.
    splitting = min(float(np.median(checks.leak)), _MOST_LEAK_SPLITTING * np.abs(energies).max())
    labels = level_labels(energies, splitting)
    _, levels = np.unique(labels[chosen], return_inverse=True)
    cut = bool(np.isin(labels, labels[chosen]).sum() > len(chosen))

    shown = {
        "surface_weight": kept.surface_weight,
        "on_surface": kept.on_surface,
        "kramers_splitting": unit * kept.kramers_splitting,
        "leak": unit * kept.leak,
        "trusted": kept.trusted,
        "residual": unit * found.residuals[chosen],
    }
    origin = Origin(
        hamiltonian, request.seed, kept, lambda which: found.vectors(chosen[which]), on_sites
    )
    return Eigenstates(unit * energies[chosen], levels, shown, messages, cut, origin)

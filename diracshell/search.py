"""From a request for states to the solver and back: how many to solve for, and which to keep."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gapping.hamiltonian import Hamiltonian
from gapping.schemes import Scheme
from voxelize import InputError
from voxelize.base.arrays import Array
from voxelize.base.errors import rounded
from voxelize.base.limits import check_sites

from . import checks
from .physical import Found, as_solved, without_copies
from .solvers.eigen import Solution, bytes_per_site, solve
from .solvers.operator import real_basis
from .states import Eigenstates, level_labels


@dataclass(frozen=True)
class Request:
    """Energies are in lattice units."""

    count: int
    energy: float = 0.0
    positive: bool = False
    residual: float | None = None
    seed: int = 0


_HIGHEST = 0.8  # in lattice units: positive levels above this are among the bulk's


class TooCoarse(InputError):
    """A lattice that does not hold as many surface levels as were asked for."""


def coarsest(area: float, levels: int) -> float:
    """The largest spacing that holds so many positive levels, by Weyl's law.

    A lattice with room for fewer than four has too few sites across to be a shell.
    """
    return _HIGHEST / math.sqrt(4 * math.pi * max(levels, 4) / area)


def check_count(area: float, spacing: float, levels: float, ceiling: float) -> None:
    """Refuse more positive levels than lie under `ceiling`, by Weyl's law N = Area E²/4π."""
    if (reach := math.sqrt(4 * math.pi * levels / area)) * spacing > ceiling:
        trusted = int(area * (checks.WINDOW / spacing) ** 2 / 4 / math.pi)
        raise TooCoarse(
            f"That is more levels than the lattice can resolve: at a spacing of {spacing:g}, about "
            f"{trusted} positive levels are trustworthy. "
            f"Ask for fewer, or use a spacing of {rounded(checks.WINDOW / reach):g}."
        )


def _window(hamiltonian: Hamiltonian, scheme: Scheme, energy: float) -> Callable[[int], float]:
    """Weyl's law, for the distance from `energy` within which so many states lie."""
    shell = hamiltonian.shell
    near = np.abs(shell.distances) < 1
    bare = near & (hamiltonian.onsite_norms(hamiltonian.couplings) < 8)  # not behind a hard wall
    bare = bare if bare.any() else near
    area = shell.surface.area / shell.spacing**2 * bare.sum() / near.sum()
    density = area * hamiltonian.orbitals / 4 / (4 * math.pi)
    centre = abs(energy - checks.scalar_potential(hamiltonian)[bare].mean())

    def window(count: int) -> float:
        squared = count / (2 * density)
        width = (
            math.sqrt(squared - centre**2) if squared > 2 * centre**2 else squared / (2 * centre)
        )
        return 0.95 * scheme.dispersion(min(width, 1.4))  # the lattice's cone bends over

    return window


def find_states(
    hamiltonian: Hamiltonian,
    request: Request,
    *,
    scheme: Scheme,
    unit: float,
    start: list[Array] | None = None,
    keep_block: bool = False,
) -> tuple[Eigenstates, Solution]:
    """The states asked for, with energies multiplied by `unit`."""
    shell, count = hamiltonian.shell, request.count
    copies, cones = (
        (hamiltonian.orbitals // 4, 1) if hamiltonian.duplicated else (1, hamiltonian.orbitals // 4)
    )
    wanted = count * (2 if request.positive else 1)
    check_count(
        shell.surface.area, shell.spacing, wanted / 2 / cones, _HIGHEST if request.positive else 1.3
    )
    if abs(request.energy) > 1:
        raise InputError(
            "That energy is in the bulk bands of the lattice, not on the cone. A spacing of "
            f"{rounded(shell.spacing * checks.WINDOW / abs(request.energy)):g} would do."
        )
    probes = checks.probes(hamiltonian, scheme.width)
    window = _window(hamiltonian, scheme, request.energy)
    real = real_basis(hamiltonian.shifted(request.energy)) is not None
    while True:
        asked = min(copies * (wanted + 2), hamiltonian.size)  # two more show whether a level is cut
        need = bytes_per_site(asked, hamiltonian.orbitals, real=real)
        check_sites(shell.surface.area, shell.inner + shell.outer, shell.spacing, need)
        solution = solve(
            hamiltonian, asked, window, energy=request.energy, residual=request.residual,
            seed=request.seed, start=start, keep_block=keep_block,
        )  # fmt: skip
        found = (without_copies if copies > 1 else as_solved)(hamiltonian, solution, probes)
        marks = checks.state_checks(hamiltonian, found.energies, found.means)
        distance = found.energies - request.energy
        fit = (
            (distance > 0) & marks["on_surface"]
            if request.positive
            else np.ones(len(distance), bool)
        )
        chosen = np.flatnonzero(fit)[np.argsort(np.abs(distance[fit]), kind="stable")][:count]
        if len(chosen) == count:
            break
        if (
            asked == hamiltonian.size
            or np.abs(solution.energies).max() > checks.BULK
            or wanted > 16 * count + 64
        ):
            raise TooCoarse(
                f"The lattice holds only {len(chosen)} of the {count} surface levels asked for; "
                "the other states belong to the bulk or the inner face. Ask for fewer, or use a "
                "finer spacing."
            )
        wanted = math.ceil(wanted * min(2.0, 1.1 * count / max(1, len(chosen)))) + 2
    return _packaged(hamiltonian, request, found, marks, chosen, unit), solution


def _packaged(
    hamiltonian: Hamiltonian,
    request: Request,
    found: Found,
    marks: dict[str, Array],
    chosen: Array,
    unit: float,
) -> Eigenstates:
    energies, distance = found.energies, found.energies - request.energy
    chosen = chosen[np.argsort(energies[chosen], kind="stable")]
    order = np.argsort(energies, kind="stable")
    labels = np.empty(len(energies), int)
    labels[order] = level_labels(
        energies[order], min(float(np.median(marks["leak"])), 2e-3 * np.abs(energies).max())
    )
    kept = {name: values[chosen] for name, values in marks.items()}
    messages = checks.state_warnings(kept, hamiltonian.shell)
    if request.positive:
        if strays := int(
            ((distance > 0) & (distance < distance[chosen[-1]]) & ~marks["on_surface"]).sum()
        ):
            messages.append(
                f"{strays} states of the inner face or the bulk lie among these levels, and were "
                "left out. Use a finer spacing or a stronger gapping."
            )
        zero = (distance <= 0) & (distance > -2 * marks["leak"]) & marks["on_surface"]
        if zero.any() and not hamiltonian.superconducting:
            messages.append(
                f"{zero.sum()} zero mode(s) lie just below zero, within the leak, and are not "
                "among the positive levels. Model.eigenstates without positive=True gives them."
            )
    sizes = {name: unit * kept.pop(name) for name in ("kinetic", "leak_shift")}
    kept |= {"residual": found.residuals[chosen]}
    for name in ("residual", "leak", "kramers_splitting"):
        kept[name] = unit * kept[name]
    levels = np.unique(labels[chosen], return_inverse=True)[1]
    cut = np.isin(labels, labels[chosen]).sum() > len(chosen)
    return Eigenstates(
        unit * energies[chosen], levels, kept, messages,
        fetch=lambda which: found.vectors(chosen[which]), owner=hamiltonian, cut=bool(cut),
        seed=request.seed, sizes=sizes,
    )  # fmt: skip

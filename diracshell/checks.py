"""Checks that say whether a term, or a state, can be trusted on this lattice."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from gapping import Coupling, Pairing, Peierls, pauli
from gapping.hamiltonian import Hamiltonian
from gapping.parts import ONSITE, Part
from voxelize import Shell
from voxelize.base.arrays import Array
from voxelize.base.errors import rounded

WINDOW = 0.5  # the trusted energies, in lattice units: half the bulk gap
BULK = 0.85  # from here up, states of the bulk and the inner face crowd in
ON_SURFACE = 0.75  # the least surface weight of a surface state; one spread evenly has about 0.55
_LEAK = 0.05  # of a level: a leaked mass this large moves it by 0.1%, if it acts at second order
_LEAK_SHIFT = 0.005  # of a level: the shift that is reported where the leak acts at first order


class AccuracyWarning(UserWarning):
    """A result may be less accurate than it looks. The message says why, and what would help."""


def announce(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=3)


@contextmanager
def silenced() -> Iterator[None]:
    """Announce nothing, for a caller that passes the messages on itself or shows the true error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        yield


def too_strong(label: str, parts: Sequence[Part], shell: Shell) -> list[str]:
    """A warning if a term, in lattice units, takes the cone out of the trusted window."""
    near = np.abs(shell.distances) < 1.5
    onsite = tuple(p for p in parts if isinstance(p, Coupling) and p.offset == ONSITE)
    sizes = [Hamiltonian(shell, onsite).onsite_norms(onsite)[near].max()]
    sizes += [np.max(p.amplitude) for p in parts if isinstance(p, Pairing) and p.scale == 1]
    if fields := [part for part in parts if isinstance(part, Peierls)]:
        sizes.append(math.sqrt(2 * _flux_density(shell, fields, near)))  # the first Landau level
    if (size := max(sizes)) <= WINDOW * (1 + 1e-9):
        return []
    return [
        f"The {label} is too strong for the spacing: its energy scale is {size / WINDOW:.3g} times "
        f"the trusted window. A spacing of {rounded(shell.spacing * WINDOW / size):g} would do."
    ]


def _flux_density(shell: Shell, fields: list[Peierls], near: Array) -> float:
    """The flux through a plaquette, leaving aside the few that a thin solenoid pierces."""
    steps = [(1, 0, 0), (0, 1, 0), (0, 0, 1)]
    ahead = [shell.neighbours(step) for step in steps]
    positions, phase = shell.positions, np.zeros((3, len(shell)))
    for axis, other in enumerate(ahead):
        start, end = positions[other >= 0], positions[other[other >= 0]]
        phase[axis, other >= 0] = sum(field.phase(start, end) for field in fields)
    squares = np.zeros(len(shell))
    for a, b in ((0, 1), (1, 2), (2, 0)):
        whole = (ahead[a] >= 0) & (ahead[b] >= 0) & (ahead[b][ahead[a]] >= 0)
        loop = phase[a] + phase[b][ahead[a]] - phase[a][ahead[b]] - phase[b]
        squares += np.where(whole, loop, 0.0) ** 2
    return math.sqrt(np.quantile(squares[near], 0.98))


def has_kramers_pairs(hamiltonian: Hamiltonian) -> bool:
    """Whether nothing but the gapping of the inner face breaks time reversal."""
    flip = np.kron(np.eye(hamiltonian.orbitals // 4), pauli("y0"))
    physical = [
        c
        for c in hamiltonian.couplings
        if c not in hamiltonian.gap and np.abs(c.amplitude).max() > 1e-12
    ]
    symmetric = all(np.allclose(flip @ c.matrix.conj() @ flip, c.matrix) for c in physical)
    return symmetric and (hamiltonian.shell.surface.closed or hamiltonian.superconducting)


def is_chiral(hamiltonian: Hamiltonian) -> bool:
    """Whether all but the inner face anticommutes with the mass τy, as on a bare closed surface."""
    mass = np.kron(np.eye(hamiltonian.orbitals // 4), pauli("0y"))
    physical = (c.matrix for c in hamiltonian.couplings if c not in hamiltonian.gap)
    return all(np.allclose(mass @ matrix, -matrix @ mass) for matrix in physical)


def scalar_potential(hamiltonian: Hamiltonian) -> Array:
    """(n,) the potential that an electron feels on each site."""
    total = np.zeros(len(hamiltonian.shell))
    for coupling in hamiltonian.couplings:
        if coupling.offset == ONSITE:
            total += coupling.amplitude * np.trace(coupling.matrix[:4, :4]).real / 4
    return total


def probes(hamiltonian: Hamiltonian, wall_width: float) -> Array:
    """(3, n) site functions whose means in a state are its surface weight, leak and potential."""
    shell, reach = hamiltonian.shell, 2.5 * max(1.0, wall_width)
    surface = (shell.distances >= -min(reach, 0.55 * shell.inner)) & (shell.distances <= reach)
    leak = hamiltonian.onsite_norms(hamiltonian.gap)
    return np.array([surface & (shell.overhang < 1.5), leak, scalar_potential(hamiltonian)])


def _level_scale(shell: Shell) -> float:
    """The lowest level of a sphere of the same area, in lattice units."""
    return math.sqrt(4 * math.pi / shell.surface.area) * shell.spacing


def state_checks(hamiltonian: Hamiltonian, energies: Array, means: Array) -> dict[str, Array]:
    """Each state's checks, in lattice units, from the means of its `probes`."""
    weight, leak, potential = means
    kinetic = (
        np.abs(energies) + np.abs(potential)
        if hamiltonian.superconducting
        else np.abs(energies - potential)
    )
    kramers = np.full(len(energies), np.nan)
    if len(energies) > 1 and has_kramers_pairs(hamiltonian):
        kramers = np.sort(np.abs(energies[:, None] - energies), axis=1)[:, 1]
    # A Majorana mode is half a state. The other half may sit where its vortex meets the inner face.
    majorana = hamiltonian.superconducting & (
        np.abs(energies) < 0.05 * _level_scale(hamiltonian.shell)
    )
    # With that symmetry E² gains the leak's square. Without it, E may gain the leak itself.
    shift = leak
    if is_chiral(hamiltonian):
        shift = np.minimum(leak, leak**2 / np.maximum(np.abs(energies), np.finfo(float).tiny))
    return {
        "surface_weight": weight,
        "on_surface": (weight >= ON_SURFACE / (1 + majorana)) & (kinetic < BULK),
        "kramers_splitting": kramers,
        "leak": leak,
        "trusted": kinetic <= WINDOW,
        "kinetic": kinetic,
        "leak_shift": shift,
    }


def state_warnings(checks: dict[str, Array], shell: Shell) -> list[str]:
    """What the user must know about these states."""
    messages, surface, kinetic = [], checks["on_surface"], checks["kinetic"]
    if not surface.all():
        messages.append(
            f"{(~surface).sum()} of these states belong to the inner face or the bulk, not to the "
            "surface; see the check 'on_surface'. Use a finer spacing or a stronger gapping."
        )
    if (beyond := surface & ~checks["trusted"]).any():
        messages.append(
            f"{beyond.sum()} of these levels are outside the trusted window, where the cone bends. "
            f"A spacing of {rounded(0.97 * shell.spacing * WINDOW / kinetic[beyond].max()):g} "
            "would do."
        )
    if (shared := surface & (checks["surface_weight"] < ON_SURFACE)).any():
        messages.append(
            f"{shared.sum()} zero mode(s) join a Majorana mode on the surface to its partner on "
            "the inner face. Only the part on the surface is physical."
        )
    scale = np.maximum(kinetic, _level_scale(shell))
    leak, shift = (
        (checks[name] / scale)[surface & ~shared].max(initial=0) for name in ("leak", "leak_shift")
    )
    if (excess := max(leak / _LEAK, shift / _LEAK_SHIFT)) > 1:
        # Half of any added thickness goes to the inside, where the leak falls by about e² a step.
        messages.append(
            f"The inner face leaks a mass of about {leak:.1%} of a level into the surface, which "
            f"may move it by {shift:.1%}. A shell {math.ceil(math.log(2 * excess)) + 1} lattice "
            "steps thicker would do."
        )
    return messages

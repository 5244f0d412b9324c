"""What gappings and terms hand back, and the checks on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from voxelize import InputError, Shell
from voxelize.base.arrays import Array

from .matrices import expand

ONSITE = (0, 0, 0)


@dataclass(frozen=True, eq=False)
class Coupling:
    """H[i, i + offset] = amplitude[i] · matrix, and its conjugate where the offset is not zero.

    From a term, `matrix` is (4, 4), or on site also (n, 4, 4). `amplitude` is a number or (n,).
    """

    matrix: Any
    amplitude: Any = 1.0
    offset: tuple[int, ...] = ONSITE


@dataclass(frozen=True, eq=False)
class Peierls:
    """An orbital field: `phase(start, end)` is (e/ħ)∫A·dl along straight links, each (m, 3)."""

    phase: Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Pairing:
    """s-wave pairing Δ = amplitude · exp(i phase), each a number or (n,).

    `scale` multiplies M, A and B on the paired sites and their links, as a hard wall needs.
    """

    amplitude: Any
    phase: Any = 0.0
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Gap:
    """How a gapping removes the inner face's Dirac cone. Energies are in lattice units.

    Attributes:
        onsite: Hermitian, (b, b) for all gapped sites alike, (gapped, b, b), or (sites, b, b).
        scale: the factor on M, A and B on gapped sites, and on every link that touches one.
        copies: the Hamiltonian becomes diag(copies) ⊗ H, so b = 4 len(copies). The first copy
            is the physical one.
        rim: (b, b), a unit mass of the same sign as `onsite`. Open sheets need it for their wall.
    """

    onsite: Any
    scale: float = 1.0
    copies: tuple[float, ...] = (1.0,)
    rim: Any = None


Part = Coupling | Peierls | Pairing


def checked_array(
    owner: str, what: str, value: Any, shapes: list[tuple[int, ...]], *, real: bool = False
) -> Array:
    """`value` as a finite array of one of `shapes`, or an error that names its `owner`."""
    try:
        array = np.asarray(value)
        array = array.astype(complex if np.iscomplexobj(array) else float)
    except (TypeError, ValueError):
        raise InputError(f"The {owner} gave {what} that is not an array of numbers.") from None
    if array.shape not in shapes:
        wanted = " or ".join(str(shape) if shape else "a number" for shape in shapes)
        raise InputError(f"The {owner} gave {what} of shape {array.shape}. It must be {wanted}.")
    if not np.isfinite(array).all():
        raise InputError(
            f"The {owner} gave {what} with NaN or infinity. Make it finite everywhere."
        )
    if real and array.imag.any():
        raise InputError(f"The {owner} is not Hermitian: it gave {what} that is complex, not real.")
    return array.real if real else array


def _hermitian(owner: str, value: Any, shapes: list[tuple[int, ...]]) -> Array:
    matrix = checked_array(owner, "a matrix", value, shapes)
    if np.abs(matrix - matrix.conj().swapaxes(-1, -2)).max(initial=0) > 1e-10 * np.abs(matrix).max(
        initial=0
    ):
        raise InputError(f"The {owner} is not Hermitian. Its matrix must equal its own adjoint.")
    return matrix


def checked_gap(owner: str, gap: Any, shell: Shell) -> Gap:
    """A gapping's result, once it is known to be sound."""
    if not isinstance(gap, Gap):
        raise InputError(f"The {owner} returned a {type(gap).__name__}. Return a Gap(onsite=...).")
    copies = checked_array(owner, "copies", gap.copies, [(np.size(gap.copies),)], real=True)
    scale = float(checked_array(owner, "a scale", gap.scale, [()], real=True))
    if not len(copies) or copies[0] != 1 or scale <= 0:
        raise InputError(f"The {owner} must give copies that start with 1, and a positive scale.")
    block = (4 * len(copies),) * 2
    onsite = _hermitian(
        owner, gap.onsite, [block, (int(shell.gapped.sum()), *block), (len(shell), *block)]
    )
    if gap.rim is None and not shell.surface.closed:
        raise InputError(f"The {owner} gives no `rim`, so it cannot wall an open sheet. Use axial.")
    rim = None if gap.rim is None else _hermitian(owner, gap.rim, [block])
    return Gap(onsite, scale, tuple(map(float, copies)), rim)


def checked_parts(owner: str, result: Any, sites: int, energy: float) -> list[Part]:
    """A term's result as sound parts with real amplitudes, its energies multiplied by `energy`."""
    per_site = [(), (sites,)]
    parts: list[Part] = []
    for part in result if isinstance(result, list | tuple) else [result]:
        if isinstance(part, Peierls):
            parts.append(_guarded(owner, part))
        elif isinstance(part, Pairing):
            size = checked_array(owner, "a pairing", part.amplitude, per_site)
            phase = checked_array(owner, "a phase", part.phase, per_site, real=True)
            scale = float(checked_array(owner, "a scale", part.scale, [()], real=True))
            parts.append(Pairing(energy * np.abs(size), phase + np.angle(size), scale))
        elif not isinstance(part, Coupling):
            raise InputError(
                f"The {owner} returned a {type(part).__name__}. Return a Coupling, a Peierls, a "
                "Pairing, or a list of them."
            )
        elif not np.any(
            offset := checked_array(owner, "an offset", part.offset, [(3,)], real=True)
        ):
            size = checked_array(owner, "an amplitude", part.amplitude, per_site, real=True)
            matrix = _hermitian(owner, part.matrix, [(4, 4), (sites, 4, 4)])
            pieces = expand(matrix) if matrix.ndim == 3 else [(matrix, np.ones(()))]
            parts += [Coupling(piece, energy * size * weight) for piece, weight in pieces]
        elif (offset != np.round(offset)).any():
            raise InputError(
                f"The {owner} gave the offset {part.offset}. Give whole lattice steps."
            )
        else:
            size = energy * checked_array(owner, "an amplitude", part.amplitude, per_site)
            matrix = checked_array(owner, "a matrix", part.matrix, [(4, 4)])
            steps = tuple(map(int, offset))
            parts += [Coupling(matrix, size.real, steps), Coupling(1j * matrix, size.imag, steps)]
    return parts


def _guarded(owner: str, field: Peierls) -> Peierls:
    def phase(start: Array, end: Array) -> Array:
        try:
            values = field.phase(start, end)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"The {owner} failed with {error!r}. Mend its phase.") from error
        return checked_array(owner, "a phase", values, [(len(start),)], real=True)

    return replace(field, phase=phase)

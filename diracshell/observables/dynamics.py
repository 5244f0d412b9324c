"""The motion of a wave packet."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gapping import pauli, spin
from gapping.parts import checked_array
from voxelize import InputError
from voxelize.base.arrays import Array, dot, length, unit
from voxelize.base.errors import positive, rounded

from .. import progress
from ..checks import WINDOW, scalar_potential
from ..functions import point
from ..solvers import expansion
from ..solvers.operator import Operator
from .mapping import Output, on_mesh

if TYPE_CHECKING:
    from ..model import Model


def _gaussian(model: Model, centre: Array, momentum: Array, width: float) -> Array:
    """(sites, orbitals): a Gaussian on the surface, in the spinor that moves along `momentum`."""
    shell = model.shell
    site = np.argmin(length(shell.feet - centre) + shell.spacing * np.abs(shell.distances))
    if length(shell.feet[site] - centre) > width + 2 * shell.spacing:
        raise InputError(
            "The centre is not on the surface. A point that is: "
            f"{shell.feet[site].round(6).tolist()}."
        )
    normal, offsets = shell.normals[site], shell.feet - centre
    along = momentum - (momentum @ normal) * normal
    if length(along) <= 0.5 * length(momentum):
        raise InputError("The momentum points off the surface. Give one along it at the centre.")
    headings = unit(along - dot(shell.normals, along)[:, None] * shell.normals)
    projectors = (np.eye(4) - spin(shell.normals) @ pauli("0y")) @ (
        np.eye(4) + spin(headings) @ pauli("0x")
    )
    spinor = projectors[site][:, np.argmax(np.abs(projectors[site].diagonal()))]
    envelope = np.exp(-dot(offsets, offsets) / (4 * width**2) + 1j * offsets @ along)
    envelope *= (shell.normals @ normal > -0.5) / np.cosh(shell.distances + model._scheme.shift)
    return np.pad(envelope[:, None] * (projectors @ spinor), ((0, 0), (0, model.orbitals - 4)))


def wave_packet(
    model: Model,
    times: Any,
    centre: Any = None,
    momentum: Any = None,
    width: float | None = None,
    initial: Any = None,
    on: str = "vertices",
) -> Output:
    """A wave packet's density, centre and norm at each of `times`.

    Give its `centre` on the surface, its `momentum` (a wave vector) and its `width` (the standard
    deviation of its density), or else a whole `initial` vector. The packet is kept to the upper
    half of the cone, so that it moves one way.
    """
    times = checked_array("option 'times'", "a value", times, [(np.size(times),)], real=True)
    operator = Operator(model._lattice, real_form=False)
    norm, panel, warnings = operator.norm(), operator.panel(np.float64, 1), []

    def vector(held: Array) -> Array:
        return held[:-1, :, 0].view(complex)

    if initial is not None:
        vector(panel)[:] = checked_array(
            "option 'initial'", "a vector", initial, [(vector(panel).size,)]
        ).reshape(model.sites, -1)
    elif centre is None or momentum is None or width is None:
        raise InputError("Give the packet's centre, momentum and width, or an initial vector.")
    else:
        wave = point("momentum", momentum)
        vector(panel)[:] = _gaussian(model, point("centre", centre), wave, positive("width", width))
        mean = float(length(wave)) * model.spacing
        if (top := mean + model.spacing / width) > WINDOW:
            spacing = rounded(model.spacing * WINDOW / top)
            warnings.append(
                f"The packet reaches outside the trusted window. A spacing of {spacing:g} would do."
            )
        level = _potential_under(model, vector(panel))

        def upper_cone(energy: Array) -> Array:
            return np.asarray(
                (1 + np.tanh(4 * (energy - level) / mean))
                * (1 - np.tanh(12 * (energy - level - 0.7)))
            )

        panel = expansion.apply_series(
            operator, panel, norm, expansion.coefficients(upper_cone, norm, 1e-4)
        )
    if not panel.any():
        raise InputError("The initial vector is zero. Give one with some weight.")
    panel /= np.linalg.norm(panel)
    densities = []
    for k, step in enumerate(np.diff(times, prepend=0.0) / (model.units.time * model.spacing)):
        progress.report("Evolving", k / len(times))
        series = expansion.coefficients(partial(_propagator, step), norm, 1e-10)
        panel = expansion.apply_series(operator, panel, norm, series)
        densities.append((panel[:-1] ** 2).sum(axis=(1, 2)))
    weights = np.array(densities)
    return on_mesh(model.shell, "density", ("time", "site"), weights, "", on) | {
        "time": ("time", times, "{time}"),
        "norm": ("time", np.sqrt(weights.sum(axis=1))),
        "centre": (("time", "xyz"), weights @ model.shell.feet, "{length}"),
        "warnings": warnings,
    }


def _propagator(time: float, energy: Array) -> Array:
    return np.asarray(np.exp(-1j * energy * time))


def _potential_under(model: Model, vector: Array) -> float:
    weights = (np.abs(vector) ** 2).sum(axis=1)
    return float(weights @ scalar_potential(model._lattice) / weights.sum())

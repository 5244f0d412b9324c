"""Densities of states by the kernel polynomial method, with their statistical errors."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from voxelize import InputError
from voxelize.base.arrays import Array
from voxelize.base.errors import finite, positive, rounded, whole

from .. import progress
from ..checks import WINDOW
from ..solvers import expansion
from ..solvers.operator import Operator
from ..solvers.threads import thread_count
from ..terms.term import Lattice
from .mapping import Output, on_mesh

if TYPE_CHECKING:
    from ..model import Model


def _random_panel(operator: Operator, seed: int, draw: int, shares: Array) -> Array:
    """Random signs, or phases, on the electron orbitals, so that <v v†> is each site's share."""
    panel = operator.noise(np.float32, [seed, draw])
    np.copysign(np.float32(1 if operator.real else math.sqrt(0.5)), panel[:-1], out=panel[:-1])
    panel[:-1] *= np.sqrt(shares, dtype=np.float32)[:, None, None]
    panel[:, 4 * operator.rows // operator.orbitals :] = 0
    return panel


def beyond_window(model: Model, energy: float) -> list[str]:
    """A warning if `energy`, in lattice units, is not to be trusted."""
    if energy <= WINDOW * (1 + 1e-9):
        return []
    spacing = rounded(model.spacing * WINDOW / energy)
    return [f"These energies reach outside the trusted window. A spacing of {spacing:g} would do."]


def dos(
    model: Model,
    energies: Any = None,
    resolution: float | None = None,
    moments: int | None = None,
    vectors: int = 32,
    seed: int = 0,
    region: Any = None,
) -> Output:
    """The density of states of the surface, or the local one of a region.

    Each level is broadened to a standard deviation of `resolution`, or as `moments` allows.
    """
    unit, vectors, seed = (
        model._unit,
        whole("number of vectors", vectors, 2),
        whole("seed", seed, 0),
    )
    grid = (
        np.linspace(-WINDOW, WINDOW, 201)
        if energies is None
        else np.atleast_1d(energies).astype(float) / unit
    )
    operator = Operator(model._lattice, real_form=model.orbitals == 4)
    norm = operator.norm()
    if grid.ndim != 1 or not (np.abs(grid) < norm).all():
        raise InputError(f"Give energies as a list of numbers within ±{norm * unit:.3g}.")
    if moments is None:
        moments = math.ceil(
            math.pi
            * norm
            / (0.025 if resolution is None else positive("resolution", resolution) / unit)
        )
    elif resolution is not None:
        raise InputError("Give either a resolution or a number of moments, not both.")
    shares = Lattice(model.shell, model.units).share(region)
    draws = math.ceil(vectors / operator.lanes)
    samples = []
    for start in range(0, draws, thread_count()):
        progress.report("Chebyshev moments", start / draws)
        panels = [
            _random_panel(operator, seed, k, shares)
            for k in range(start, min(draws, start + thread_count()))
        ]
        mu = expansion.moments(operator, panels, norm, whole("number of moments", moments, 2))
        samples.append(expansion.spectral_density(mu, grid, norm) / unit)
    values = np.concatenate(samples)[:vectors]
    return {
        "energy": ("energy", grid * unit, "{energy}"),
        "dos": ("energy", values.mean(axis=0), "1/({energy})"),
        "dos_error": ("energy", values.std(axis=0, ddof=1) / math.sqrt(vectors), "1/({energy})"),
        "resolution": ((), math.pi * norm / moments * unit, "{energy}"),
        "warnings": beyond_window(model, float(np.abs(grid).max())),
    }


def ldos(
    model: Model,
    energy: float,
    resolution: float | None = None,
    vectors: int = 64,
    seed: int = 0,
    on: str = "both",
) -> Output:
    """A map of the local density of states at one energy, with a Gaussian `resolution`.

    It is the mean of |g(H) v|² over random v, where g² is that Gaussian. Unlike <v| g² |v> on
    each site, this is positive, and its relative error is under 1/√vectors everywhere.
    """
    centre = finite("energy", energy) / model._unit
    width = 0.025 if resolution is None else positive("resolution", resolution) / model._unit
    operator = Operator(model._lattice, real_form=False)
    norm = operator.norm()
    if abs(centre) >= norm:
        raise InputError(f"Give an energy within ±{norm * model._unit:.3g}.")
    series = expansion.coefficients(
        lambda e: np.exp(-((e - centre) ** 2) / (4 * width**2)), norm, 1e-5
    )
    draws, weights = math.ceil(whole("number of vectors", vectors, 2) / operator.lanes), []
    for draw in range(draws):
        progress.report("Filtering", draw / draws)
        panel = operator.noise(np.float32, [whole("seed", seed, 0), draw])
        np.copysign(np.float32(math.sqrt(0.5)), panel[:-1], out=panel[:-1])
        filtered = expansion.apply_series(operator, panel, norm, series)[:-1, :8]
        weights.append(np.einsum("iov,iov->vi", filtered, filtered))
    samples = np.concatenate(weights)[:vectors] / (math.sqrt(2 * math.pi) * width * model._unit)
    output = on_mesh(model.shell, "ldos", ("vector", "site"), samples, "1/({energy})", on)
    for name in [name for name in output if name.endswith("ldos")]:
        dims, values, unit = output[name]
        output[name] = (dims[1:], values.mean(axis=0), unit)
        output[f"{name}_error"] = (dims[1:], values.std(axis=0, ddof=1) / math.sqrt(vectors), unit)
    return output | {"warnings": beyond_window(model, abs(centre))}

"""Where the carriers sit that a chemical potential brings onto the surface.

Their density is the diagonal of g(H), where g(E) = f(E - μ) - f(E) and f is Fermi's function. The
filled bands of the lattice cancel in that difference. g has the sign of μ at every energy, so
the diagonal is the mean of |√|g|(H) v|² over random vectors v, and no state has to be solved for.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import diracshell as ds
from diracshell import toolkit

ACCURACY = 1e-5  # of the series: far under the statistical error, and above single precision
TAIL = 3  # k_B T beyond μ, within which lie most of the carriers that the heat lifts


def root_of_filling(energy: np.ndarray, mu: float, heat: float) -> np.ndarray:
    """√|g|, by f(a) - f(b) = f(a) (1 - f(b)) (1 - exp(a - b)), in which nothing cancels."""
    low, high = sorted((0.0, mu))
    below_high = np.logaddexp(0, (energy - high) / heat)
    above_low = np.logaddexp(0, (low - energy) / heat)
    return math.sqrt(-math.expm1((low - high) / heat)) * np.exp(-(below_high + above_low) / 2)


@toolkit.sample_options(mu=0.1, temperature=0.1, vectors=4)
def charge_density(
    model: ds.Model,
    mu: float,
    temperature: float,
    vectors: int = 32,
    seed: int = 0,
    on: str = "vertices",
) -> dict[str, Any]:
    """The carriers that a chemical potential adds, counted from μ = 0 at the same temperature.

    Args:
        mu: the chemical potential, as an energy.
        temperature: in kelvin with physical units, and otherwise k_B T as an energy. The cost
            grows as its inverse.
        vectors: how many random vectors. The error falls as the root of their number.
        seed: of those.
        on: "sites", "vertices" or "both".

    Returns:
        `surface_charge` (vertices,) in electrons per area, negative for holes, and their total
        number `carriers`. Each has its standard error, under its name and `_error`.
    """
    mu = toolkit.finite("chemical potential", mu)
    heat = toolkit.positive("temperature", temperature) * model.units.energy
    heat /= model.units.temperature
    vectors = toolkit.whole("number of vectors", vectors, least=2)
    if model.superconducting:
        raise ds.InputError("A superconductor's μ is part of its Hamiltonian. Remove the pairing.")

    kernel = toolkit.Kernel(model)
    samples: list[np.ndarray] = []
    for batch in kernel.random_vectors(vectors, seed):
        toolkit.progress("Filling", len(samples) / vectors)
        filtered = kernel.apply(lambda energy: root_of_filling(energy, mu, heat), batch, ACCURACY)
        samples.extend(np.sign(mu) * (np.abs(filtered[:, :4]) ** 2).sum(axis=1).T)

    charges = np.array(samples)
    found = toolkit.on_mesh(model, "charge", ("vector", "site"), charges, on=on, label="carriers")
    found["carriers"] = toolkit.Variable(("vector",), charges.sum(axis=1))
    output: dict[str, Any] = {"warnings": toolkit.window_warnings(model, abs(mu) + TAIL * heat)}
    for name, variable in found.items():
        if variable.dims[0] != "vector":
            output[name] = variable
            continue
        error = variable.values.std(axis=0, ddof=1) / math.sqrt(vectors)
        output[name] = replace(
            variable, dims=variable.dims[1:], values=variable.values.mean(axis=0)
        )
        output[f"{name}_error"] = replace(output[name], values=error)
    return output


@ds.hookimpl
def diracshell_observables() -> dict[str, Callable[..., Any]]:
    return {"charge_density": charge_density}

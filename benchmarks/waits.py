"""The cases that time whole jobs of a user. Some can run the same job on another checkout too."""

from __future__ import annotations

import math
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import trimesh
from harness import NEAR_EXACT, SAME_ENERGY, Figures, Wrong, disagreement, job, show, tenfold

import diracshell as ds

SCHEMES = ("high-order", "calibrated")
SPARSE = "10:100:40"  # the points of a sweep that are also solved one by one

# In steps: a fit to the default shell's thickness on a large sphere, against log(sites).
THINNEST = 2.4
THICKER = 0.61

user_job = partial(job, script="user_jobs.py")
_folder = tempfile.TemporaryDirectory()


@cache
def mesh(name: str) -> str:
    """The path of a mesh file that is made here."""
    if name == "prism":
        made = trimesh.creation.cylinder(10, 40, sections=6)
        made.apply_transform(trimesh.transformations.rotation_matrix(0.5, (1, 2, 3)))
    else:
        made = trimesh.creation.icosphere(6 if name == "ball" else 4)
    if name == "blob":
        x, y, z = made.vertices.T
        made.vertices *= 16 * (1 + 0.15 * np.sin(2 * x + y) + 0.1 * np.cos(3 * z - y))[:, None]
    path = Path(_folder.name, f"{name}.stl")
    made.export(path)
    return str(path)


def beside(own: Figures, other: Figures, points: float = 1.0) -> None:
    """The same job on the other checkout. `points` is how many times more of them we did."""
    ratio = points * other["seconds"] / own["seconds"]
    show("the other checkout", other, f"{other['sites']:,} sites, ratio {ratio:.1f}")


def sweep(against: str | None) -> None:
    for scheme in SCHEMES:
        whole = user_job("sweep", mesh("blob"), scheme, "0:100")
        single = user_job("sweep", mesh("blob"), scheme, SPARSE)
        same_points = whole["energies"][slice(*map(int, SPARSE.split(":")))]
        apart = disagreement(same_points, single["energies"])
        if apart > SAME_ENERGY:
            raise Wrong(f"The sweep's levels differ from those of single solves by {apart:.0e}.")
        points = len(whole["energies"]) / len(single["energies"])
        ratio = points * single["seconds"] / whole["seconds"]
        show(f"100 points, {scheme}", whole, f"{whole['sites']:,} sites")
        show("three, one by one", single, f"energies differ by {apart:.0e}, ratio {ratio:.1f}")
        if against:
            beside(whole, user_job("sweep", mesh("blob"), scheme, SPARSE, checkout=against), points)


def on_ball(sites: float, scheme: str, checkout: str | None = None) -> Figures:
    """Six levels of a sphere with about so many sites, checked against the exact ones."""
    thickness = THINNEST + THICKER * math.log(sites)
    spacing = math.sqrt(4 * math.pi * thickness / sites)
    figures = user_job("levels", mesh("ball"), scheme, str(spacing), checkout=checkout)
    error = np.abs(figures["energies"] / ds.exact.sphere(6, 1.0) - 1).max()
    if error > NEAR_EXACT:
        raise Wrong(f"The levels on {figures['sites']:,} sites are {error:.2%} off.")
    return figures


def large_lattice(against: str | None) -> None:
    for scheme in SCHEMES:
        print(f"  {scheme}")
        small, large = (on_ball(sites, scheme) for sites in (80_000, 800_000))
        tenfold(small, large, "gb")
        print(f"  the solves alone: {small['solving']:.1f} s and {large['solving']:.1f} s")
        if against:
            other = on_ball(800_000, scheme, against)
            beside(large, other)
            print(f"  the solves alone: ratio {other['solving'] / large['solving']:.1f}")


def five_million() -> None:
    figures = on_ball(5e6, SCHEMES[0])
    show("six levels", figures, f"{figures['sites']:,} sites, the solve {figures['solving']:.0f} s")


def error_of(figures: Figures, name: str) -> float:
    """The worst relative error, by the finite elements."""
    exact = user_job("elements", mesh(name))["energies"]
    return float(np.abs(np.divide(figures["energies"], exact) - 1).max())


def to_tolerance(name: str, tolerance: float, checkout: str | None = None) -> Figures:
    figures = user_job("converged", mesh(name), str(tolerance), checkout=checkout)
    error = error_of(figures, name)
    bar = np.divide(figures["errors"], figures["energies"]).max()
    if max(error, bar) > tolerance:
        raise Wrong(f"On the {name}, the error is {error:.2%} and the bar {bar:.2%}.")
    return figures | {"remark": f"{figures['sites']:,} sites, error {error:.3%}, bar {bar:.3%}"}


def tolerance(against: str | None) -> None:
    figures = to_tolerance("blob", 0.01)
    show("blob, to 1%", figures, figures["remark"])
    if against:
        beside(figures, to_tolerance("blob", 0.01, against))


def continuum() -> None:
    """The way to 0.1%, by the lattice with and without an error bar, and by finite elements."""
    for name in ("blob", "prism"):
        figures = to_tolerance(name, 0.001)
        show(f"{name}, with bars", figures, figures["remark"])
        single = user_job("levels", mesh(name), SCHEMES[0])
        error = error_of(single, name)
        show("one lattice", single, f"{single['sites']:,} sites, error {error:.3%}")
        show("finite elements", user_job("elements", mesh(name)))


COMPARED = {"sweep": sweep, "tolerance": tolerance, "large-lattice": large_lattice}

"""Redraw the pictures in this folder: python docs/pictures/draw.py [strip] [shell] [PAGE.md]"""

from __future__ import annotations

import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import diracshell as ds

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
sys.path.append(str(ROOT / "tests" / "support"))
from pages import run_page  # noqa: E402


def keep(source: Any, name: str) -> None:
    """With 256 colours, which takes a third of the space."""
    Image.open(source).convert("RGB").quantize(dither=Image.Dither.NONE).save(HERE / name)


def of_page(name: str) -> None:
    """Those that a page shows and its own code writes."""
    page = HERE.parent / name
    with tempfile.TemporaryDirectory() as folder:
        print(run_page(page, Path(folder)))
        for picture in re.findall(r"\(pictures/(\w+\.png)\)", page.read_text("utf-8")):
            keep(Path(folder, picture), picture)


def knot() -> ds.Result:
    field = ds.term("magnetic_field", field=(0, 0, 0.03))
    model = ds.Model(ROOT / "meshes/trefoil.stl", 1.1, terms=[field])
    return model.observe("current", levels=3, by="total")


def junction() -> ds.Result:
    shape = ds.shapes.junction([90, 210, 330], radius=6, length=30, sides=6)
    gate = ds.term("potential", value=0.15, region="13 < hypot(x, y) < 22 and x < 0 and y < 0")
    model = ds.Model(shape, 1, terms=[gate])
    ends = ["end1", "end2", "end3"]
    return model.observe("conductance", terminals=ends, energies=0.15, currents=True)


def vortex() -> ds.Result:
    pairing = ds.term("pairing", value=0.06, winding=1)
    terms = [pairing, ds.term("chemical_potential", value=0.3)]
    model = ds.Model(ds.shapes.cone(24, 12, top_radius=19, sides=6), 1, terms=terms)
    return model.observe("density", levels=1, by="state")


def gyroid() -> ds.Result:
    def level(points: np.ndarray) -> np.ndarray:
        angles = 2 * np.pi * points / 26
        return (np.sin(angles) * np.cos(np.roll(angles, -1, axis=1))).sum(axis=1)

    model = ds.Model(level, 1, periods=26 * np.eye(3)).at_momentum((0.1, 0.06, 0))
    return model.observe("density", levels=2, by="state")


def strip() -> None:
    panels = {
        "Currents on any mesh": (knot, "surface_current", (0, -0.3, 1)),
        "Leads at any angle": (junction, "surface_current", (0, -0.35, 1)),
        "Majorana modes": (vortex, "surface_density", (0.3, -0.7, 1.1)),
        "Endless surfaces": (gyroid, "surface_density", None),
    }
    figure = plt.figure(figsize=(12, 3.2), layout="constrained")
    row = figure.subfigures(1, len(panels), wspace=0.05)
    for cell, (title, (solve, name, view)) in zip(row, panels.items(), strict=True):
        axes = cell.subplots()
        solve().plot(ax=axes, show=name, view=view)
        cell.axes[-1].remove()  # the colour bar
        for part in [*axes.artists, *axes.texts]:
            part.remove()
        axes.set_title("")
        axes.set_anchor("C")
        cell.supxlabel(title, fontsize=14)
    figure.savefig(HERE / "strip.png", dpi=150)
    keep(HERE / "strip.png", "strip.png")


def shell() -> None:
    model = ds.Model(ds.shapes.wire(14, 30, sides=6), 1, thickness=9)
    sites = model.shell
    weights = model.observe("density", levels=2, by="total", on="sites")["density"]
    cut = sites.cells[:, 2] == 0
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.7), layout="constrained")

    places = sites.positions[cut, :2]
    left.scatter(*places.T, 22, weights[cut], cmap="Oranges", edgecolors="0.7", linewidths=0.4)
    left.scatter(*places[sites.gapped[cut]].T, 22, "#1f5fa8")
    corners = np.arange(7) * np.pi / 3
    left.plot(14 * np.cos(corners), 14 * np.sin(corners), "k", linewidth=1.2)
    arrow = {"arrowprops": {"arrowstyle": "-", "linewidth": 0.8}, "ha": "center"}
    left.annotate("your surface", (10.5, 6.1), (15, 14.5), **arrow)
    left.annotate("gapped\ninner face", (0, -6), (0, -1), color="#1f5fa8", **arrow)
    left.set_aspect("equal")
    left.set_axis_off()

    depth = np.linspace(-sites.inner, sites.outer, 200)
    right.plot(depth, -np.tanh(depth), "k", label="the mass M")
    right.fill_between(depth, np.cosh(depth) ** -2, color="#d9730d", alpha=0.7, label="the state")
    right.axvspan(-sites.inner, 1 - sites.inner, color="#1f5fa8", alpha=0.7, label="the gapping")
    right.axhline(0, color="0.6", linewidth=0.6)
    right.set(xlabel="distance ϕ from the surface, in lattice steps", xlim=depth[[0, -1]])
    right.legend(loc=(0.15, 0.05), frameon=False)
    right.spines[["top", "right"]].set_visible(False)
    figure.savefig(HERE / "shell.png", dpi=150)
    keep(HERE / "shell.png", "shell.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ds.AccuracyWarning)  # no number is read from these two
    drawings = {"strip": strip, "shell": shell}
    for name in sys.argv[1:] or [*drawings, "tutorial.md", "figures.md"]:
        if name in drawings:
            drawings[name]()
        else:
            of_page(name)

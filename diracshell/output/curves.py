"""Panels with two axes: a spectrum, and a variable against a coordinate."""

from __future__ import annotations

from typing import Any

import numpy as np

from voxelize.base.arrays import Array

from ..results.labelled import Labelled
from ..results.variable import Curves, Plane
from ..results.vocabulary import ERROR, FAILED
from .canvas import BLUE, ORANGE, labelled, literal

_IN_SPACE = ("site", "vertex", "face", "link")  # a dimension with one of these in its name
_MOST_MARKERS = 8  # a curve of more points is a plain line
_HEADROOM = 1.08


def draw_levels(result: Labelled, marked: int | None, axes: Any) -> None:
    """Each state's energy. The level `marked` is the one that another panel shows."""
    energies = result["energies"]
    number = np.arange(1, len(energies) + 1)
    errors = result["errors"] if "errors" in result else None
    axes.errorbar(number, energies, errors, fmt="o", color=BLUE, markersize=4, capsize=2)
    if marked is not None:
        here = result["level_of_state"] == marked
        style = {"color": ORANGE, "markersize": 6, "zorder": 3}
        axes.plot(number[here], energies[here], "o", label="drawn on the surface", **style)
        axes.legend(loc="lower right")
    axes.set(xlabel="state", ylabel=labelled("energies", result.variables["energies"]))
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    if energies.min() > 0:
        axes.set_ylim(0, _HEADROOM * energies.max())


def abscissa(result: Labelled, name: str) -> str | None:
    """The dimension that a variable is drawn against, if it is drawn as curves."""
    variable = result.variables[name]
    if not variable.draw or isinstance(variable.draw, Plane) or name.endswith(ERROR):
        return None
    if variable.values.dtype.kind not in "iufc":
        return None
    if any(word in dim for dim in variable.dims for word in _IN_SPACE):
        return None
    swept = [dim for dim in variable.dims if dim != name and dim in result and len(result[dim]) > 1]

    # The longest sweep, but meshes and seeds only if there is nothing else.
    return max(swept, key=lambda dim: (dim not in ("mesh", "seed"), len(result[dim])), default=None)


def draw_curves(result: Labelled, name: str, along: str, axes: Any) -> None:
    """Lines against one dimension: a colour for each mesh, and a line for each other index."""
    variable = result.variables[name]
    how = variable.draw if isinstance(variable.draw, Curves) else Curves()
    x = result[along]
    named = x.dtype.kind in "UO"
    ticks = [literal(item) for item in x] if named else x
    by_mesh = "mesh" in variable.dims and along != "mesh"
    meshes = list(result["mesh"]) if by_mesh else [""]

    whole = [slice(None)] * (len(variable.dims) - len(how.part))
    part = (*whole, *(slice(*span) for span in how.part))

    def lines(array: Array, mesh: int) -> Array:
        """(points, lines)"""
        array = how.factor * array.real[part]
        if by_mesh:
            array = array[mesh : mesh + 1]
        return np.moveaxis(array, variable.dims.index(along), 0).reshape(len(x), -1)

    style = "-" if len(x) > _MOST_MARKERS else "o-"
    for k, mesh in enumerate(meshes):
        colour = f"C{k}"
        means = lines(variable.values, k)
        drawn = axes.plot(ticks, means, style, color=colour, linewidth=1.2, markersize=3)
        drawn[0].set_label(literal(mesh))
        if name + ERROR in result:
            errors = lines(result[name + ERROR], k)
            for low, high in zip((means - errors).T, (means + errors).T, strict=True):
                axes.fill_between(ticks, low, high, color=colour, alpha=0.25, linewidth=0)
    if not named:
        axes.locator_params(axis="x", nbins=5, min_n_ticks=3)
    if len(meshes) > 1:
        axes.legend(
            frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize="small"
        )
    axes.set(xlabel=labelled(along, result.variables[along]), ylabel=labelled(name, variable))
    if how.ticks and along not in _study_axes(result):
        places, names = zip(*how.ticks, strict=True)
        axes.set_xticks(places, map(literal, names))
        axes.set(xlabel="", xlim=(x.min(), x.max()))
        axes.grid(axis="x")


def _study_axes(result: Labelled) -> tuple[str, ...]:
    return result.variables[FAILED].dims if FAILED in result else ()

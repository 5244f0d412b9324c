"""One figure for a result: a panel for each kind of thing that it holds."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from voxelize import InputError
from voxelize.base.arrays import Array

from ..results.result import Result, Variable
from ..results.surfaces import Painted, frames, painted
from .canvas import BLUE, ORANGE, finish, labelled, literal, new_figure
from .surface import paint, section

Panel = Callable[[Any], None]
_NOT_CURVES = {
    "residual", "surface_weight", "on_surface", "kramers_splitting", "leak", "trusted",
    "level_of_state", "level_energies", "degeneracy", "errors", "order", "failed", "failure",
    "transmission", "transmission_eigenvalues", "channels", "unitarity", "resolution", "norm",
    "centre", "section_axis",
}  # fmt: skip


def _levels(result: Result, marked: int | None, axes: Any) -> None:
    energies = result._variables["energies"]
    number = np.arange(1, len(energies.values) + 1)
    errors = result["errors"] if "errors" in result else None
    axes.errorbar(number, energies.values, errors, fmt="o", color=BLUE, markersize=4, capsize=2)
    if marked is not None:
        here = result["level_of_state"] == marked
        axes.plot(
            number[here],
            energies.values[here],
            "o",
            color=ORANGE,
            markersize=6,
            zorder=3,
            label="drawn on the surface",
        )
        axes.legend(loc="lower right")
    axes.set(xlabel="state", ylabel=labelled("energies", energies.units))
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    if energies.values.min() > 0:
        axes.set_ylim(0, 1.08 * energies.values.max())


def _curves(result: Result, name: str, along: str, axes: Any) -> None:
    """Lines against one dimension: a colour for each mesh, and a line for each other index."""
    held = result._variables
    dims, values, unit = held[name]
    if name == "conductance":  # from the first terminal into the others
        values = -values[..., 1:, 0] if values.shape[-1] > 1 else values[..., 0]
    x = held[along].values
    meshes = list(held["mesh"].values) if "mesh" in dims and along != "mesh" else [None]
    style = "-" if len(x) > 8 else "o-"
    ticks = [literal(item) for item in x] if x.dtype.kind in "UO" else x

    def lines(array: Array, mesh: int) -> Array:
        array = array if meshes == [None] else array[mesh : mesh + 1]
        return np.moveaxis(array, dims.index(along), 0).reshape(len(x), -1)

    for k, mesh in enumerate(meshes):
        drawn = axes.plot(
            ticks, lines(values.real, k), style, color=f"C{k}", linewidth=1.2, markersize=3
        )
        drawn[0].set_label(literal(mesh))
        if f"{name}_error" in held:
            for mean, error in zip(
                lines(values, k).T, lines(held[f"{name}_error"].values, k).T, strict=True
            ):
                axes.fill_between(
                    ticks, mean - error, mean + error, color=f"C{k}", alpha=0.25, linewidth=0
                )
    if ticks is x:
        axes.locator_params(axis="x", nbins=5)
    if len(meshes) > 1:
        axes.legend(
            frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize="small"
        )
    axes.set(xlabel=labelled(along, held[along].units), ylabel=labelled(name, unit))


def _picked(name: str, variable: Variable, index: int) -> tuple[str, Array]:
    options = list(frames(name, variable).items())
    if not -len(options) <= index < len(options):
        raise InputError(
            f"There is no picture number {index}. Give an index from 0 to {len(options) - 1}."
        )
    return options[index]


def _surface(result: Result, mesh: Painted, name: str, index: int, axes: Any) -> None:
    field = mesh.fields[name]
    title, values = _picked(name, field, index)
    paint(axes, mesh.vertices, mesh.faces, np.nan_to_num(values), labelled(name, field.units))
    axes.set_title(literal(caption(result, title.removeprefix(name))), fontsize="medium")


def panels(result: Result, index: int, *, surfaces: bool = True) -> list[Panel]:
    """A function that draws on a pair of axes, for each thing worth drawing."""
    held = result._variables
    found: list[Panel] = []
    mesh = painted(result, fine=True) if surfaces else None
    if "energies" in held and held["energies"].dims == ("state",):
        by_level = mesh is not None and any(
            field.dims[0] == "level" for field in mesh.fields.values()
        )
        found.append(
            partial(
                _levels, result, index % (result["level_of_state"].max() + 1) if by_level else None
            )
        )
    for name, (dims, values, _) in held.items():
        axes = [d for d in dims if d in held and d != name and len(held[d].values) > 1]
        spatial = any(part in dim for dim in dims for part in ("site", "vertex", "face", "link"))
        if (
            axes
            and not spatial
            and name not in _NOT_CURVES
            and not name.endswith("_error")
            and values.dtype.kind in "iufc"
        ):
            along = max(axes, key=lambda d: (d not in ("mesh", "seed"), len(held[d].values)))
            found.append(partial(_curves, result, name, along))
    if mesh is not None:
        names = [name for name in mesh.fields if not name.endswith("_error")]
        found += [partial(_surface, result, mesh, name, index) for name in names]
    if "section_density" in held and held["section_positions"].values.ndim == 2:
        plane = "xyz".replace("xyz"[int(result["section_axis"])], "")
        density = _picked("", held["section_density"], index)[1]
        places = (
            result["section_positions"],
            density,
            result["section_distance"],
            result["section_gapped"],
        )
        found.append(lambda axes: section(axes, *places, plane, held["section_positions"].units))
    return found


def caption(result: Result, suffix: str) -> str:
    """'_level2_time0' as words, with the coordinates' values."""
    words = []
    for dim, variable in result._variables.items():
        coordinate = {"level_energies": "level", "energies": "state"}.get(dim, dim)
        for k, value in enumerate(variable.values if variable.dims == (coordinate,) else ()):
            if f"_{coordinate}{k}_" in suffix + "_":
                number = f"{value:.4g}" if isinstance(value, float) else value
                words.append(
                    f"{'E' if coordinate != dim else dim} = {number} {variable.units}".strip()
                )
                suffix = (suffix + "_").replace(f"_{coordinate}{k}_", "_").rstrip("_")
    return ", ".join(words + [" ".join(pair) for pair in re.findall(r"_(.+?)(\d+)(?=_|$)", suffix)])


def arranged(found: list[Panel], path: str | os.PathLike[str] | None) -> Any:
    columns = min(len(found), 2 if len(found) == 4 else 3)
    rows = -(-len(found) // columns)
    figure = new_figure(4.9 * columns, 3.8 * rows)
    for k, panel in enumerate(found):
        panel(figure.add_subplot(rows, columns, k + 1))
    return finish(figure, path)


def draw(result: Result, path: str | os.PathLike[str] | None, index: int) -> Any:
    if not (found := panels(result, index)):
        raise InputError("This result holds nothing to draw. Print it, or save it as .csv.")
    return arranged(found, path)

"""One figure for a result: a panel for each variable that wants one."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from voxelize import InputError
from voxelize.base.arrays import Array

from ..results.labelled import Labelled
from ..results.painted import Painted, frames, painted
from ..results.variable import Plane, Variable
from ..results.vocabulary import ENERGY_OF
from .canvas import finish, labelled, literal, new_figure
from .curves import abscissa, draw_curves, draw_levels
from .diagram import draw_diagram, plane_of
from .painting import paint, section

Panel = Callable[[Any], None]  # draws on a pair of axes
_PANEL_INCHES = (4.9, 3.8)


def _picked(name: str, variable: Variable, index: int) -> tuple[str, Array]:
    options = list(frames(name, variable).items())
    if not -len(options) <= index < len(options):
        raise InputError(
            f"There is no picture number {index}. Give an index from 0 to {len(options) - 1}."
        )
    return options[index]


def _draw_surface(result: Labelled, mesh: Painted, name: str, index: int, axes: Any) -> None:
    field = mesh.fields[name]
    title, values = _picked(name, field, index)
    paint(axes, mesh.vertices, mesh.faces, np.nan_to_num(values), labelled(name, field))
    axes.set_title(literal(caption(result, title.removeprefix(name))), fontsize="medium")


def _draw_plane(result: Labelled, variable: Variable, plane: Plane, index: int, axes: Any) -> None:
    positions = result.variables[plane.positions]
    _, values = _picked("", variable, index)
    outline = result[plane.outline]
    section(
        axes, positions.values, values, outline, result[plane.marks], plane.axes, positions.units
    )


def _is_one_plane(result: Labelled, plane: Plane) -> bool:
    """It is not in a study, which has one for each of its points."""
    if not {plane.positions, plane.outline, plane.marks} <= result.variables.keys():
        return False
    return result[plane.positions].ndim == 2


def has_spectrum(result: Labelled) -> bool:
    """Whether the result holds the energies of one set of states. They get the first panel."""
    return "energies" in result and result.variables["energies"].dims == ("state",)


def panels(result: Labelled, index: int, *, surfaces: bool = True) -> list[Panel]:
    """The spectrum, then curves, surfaces and planes. `index` picks what the last two show."""
    found: list[Panel] = []
    mesh = painted(result, fine=True) if surfaces else None
    if has_spectrum(result):
        marked = None
        if mesh and any(field.dims[0] == "level" for field in mesh.pictures.values()):
            marked = index % (result["level_of_state"].max() + 1)
        found.append(partial(draw_levels, result, marked))
    for name in result:
        if plane := plane_of(result, name):
            found.append(partial(draw_diagram, result, name, plane))
        elif along := abscissa(result, name):
            found.append(partial(draw_curves, result, name, along))
    if mesh:
        found += [partial(_draw_surface, result, mesh, name, index) for name in mesh.pictures]
    for variable in result.variables.values():
        if isinstance(variable.draw, Plane) and _is_one_plane(result, variable.draw):
            found.append(partial(_draw_plane, result, variable, variable.draw, index))
    return found


def caption(result: Labelled, suffix: str) -> str:
    """'_level2_time0' as words, with the coordinates' values."""
    dimension_of = {name: dim for dim, name in ENERGY_OF.items()}
    words = []
    for name, variable in result.variables.items():
        dim = dimension_of.get(name, name)
        if variable.dims != (dim,):
            continue
        symbol = "E" if name in dimension_of else name
        for k, value in enumerate(variable.values):
            place = f"_{dim}{k}_"
            if place in suffix + "_":
                number = f"{value:.4g}" if isinstance(value, float) else value
                words.append(f"{symbol} = {number} {variable.units}".strip())
                suffix = (suffix + "_").replace(place, "_").rstrip("_")

    # A dimension with no coordinate is named with its index.
    words += [f"{dim} {k}" for dim, k in re.findall(r"_(.+?)(\d+)(?=_|$)", suffix)]
    return ", ".join(words)


def arranged(found: list[Panel], path: str | os.PathLike[str] | None) -> Any:
    columns = 2 if len(found) == 4 else min(len(found), 3)
    rows = math.ceil(len(found) / columns)
    width, height = _PANEL_INCHES
    figure = new_figure(width * columns, height * rows)
    for k, panel in enumerate(found):
        panel(figure.add_subplot(rows, columns, k + 1))
    return finish(figure, path)


def draw(result: Labelled, path: str | os.PathLike[str] | None, index: int) -> Any:
    found = panels(result, index)
    if not found:
        raise InputError("This result holds nothing to draw. Print it, or save it as .csv.")
    return arranged(found, path)

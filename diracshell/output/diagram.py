"""A study's one number a point, as a colour map over two of its parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..results.labelled import Labelled
from ..results.vocabulary import ERROR, FAILED
from .canvas import labelled

_FEWEST = 3  # values of each parameter. With fewer, curves show more


def plane_of(result: Labelled, name: str) -> tuple[str, str] | None:
    """The two parameters that a variable is drawn over, if it is drawn so."""
    variable = result.variables[name]
    if FAILED not in result or variable.dims != result.variables[FAILED].dims:
        return None
    if variable.draw is not True or name.endswith(ERROR) or variable.values.dtype.kind not in "iuf":
        return None
    swept = [dim for dim in variable.dims if len(result[dim]) > 1]
    if len(swept) != 2 or "seed" in swept:
        return None
    if any(result[dim].dtype.kind not in "iuf" or len(result[dim]) < _FEWEST for dim in swept):
        return None
    return swept[0], swept[1]


def draw_diagram(result: Labelled, name: str, plane: tuple[str, str], axes: Any) -> None:
    """A quantity of either sign gets two hues, with white at zero. A failed point is grey."""
    variable = result.variables[name]
    x, y = (result[dim] for dim in plane)
    values = variable.values.reshape(len(x), len(y))[np.ix_(np.argsort(x), np.argsort(y))]
    known = values[np.isfinite(values)]
    colours: dict[str, Any] = {"cmap": "viridis"}
    if (known < 0).any():
        colours = {"cmap": "RdBu", "vmin": -np.abs(known).max(), "vmax": np.abs(known).max()}
    image = axes.pcolormesh(np.sort(x), np.sort(y), values.T, shading="nearest", **colours)
    axes.figure.colorbar(image, ax=axes, label=labelled(name, variable))
    xlabel, ylabel = (labelled(dim, result.variables[dim]) for dim in plane)
    axes.set(xlabel=xlabel, ylabel=ylabel, facecolor="0.6")

"""Figures that need no display and leave Matplotlib's global state alone."""

from __future__ import annotations

import os
import sys
from typing import Any

from voxelize.base.atomic import check_writable, replacing

from ..results.variable import Variable

PICTURES = (".png", ".pdf", ".svg")

BLUE = "#1f5fa8"
ORANGE = "#d9730d"
GREEN = "#2a8a4a"
RED = "#c23030"
GREY = "#666666"


def new_figure(width: float, height: float) -> Any:
    """A figure in inches. If the user works with pyplot, `plt.show()` shows it."""
    if "matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def literal(text: object) -> str:
    """A user's text, safe from Matplotlib's mathematics."""
    return str(text).replace("$", r"\$")


def labelled(name: str, variable: Variable) -> str:
    """What an axis or a colour bar calls a variable."""
    words = variable.label or name.replace("_", " ")
    return literal(f"{words} [{variable.units}]" if variable.units else words)


def finish(figure: Any, path: str | os.PathLike[str] | None) -> Any:
    """Tidy the axes, and write the figure if a path is given."""
    for axes in figure.axes:
        if axes.name == "rectilinear" and axes.get_label() != "<colorbar>":
            axes.spines[["top", "right"]].set_visible(False)
    if path is not None:
        with replacing(check_writable(path, PICTURES)) as scratch:
            figure.savefig(scratch, dpi=170)
    return figure

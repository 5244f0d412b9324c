"""A plane cut through the stack: its materials and the potential, on a raster of pixels."""

from __future__ import annotations

from typing import Any

import numpy as np

from voxelize.base.arrays import Array, frame
from voxelize.base.checks import direction, point

from ..results.variable import Equipotentials, Variable
from ..results.vocabulary import COLUMN, ROW
from .solution import Solution
from .space import Space

_PIXELS = 60_000
_TRIAL_PIXELS = 4_000  # of each window that is tried
_MARGINS = np.geomspace(0.3, 30, 15)  # of those, in the cut sample's sizes
_BEYOND = 1.3  # the margin, over the least that shows every electrode


def _raster(low: Array, high: Array, pixels: int) -> list[Array]:
    """The middles of square pixels along each axis."""
    counts = np.ceil((high - low) * np.sqrt(pixels / np.prod(high - low))).astype(int).clip(8)
    return [
        a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True)
    ]


def _places(origin: Array, axes: Array, raster: list[Array]) -> Array:
    """(rows · columns, 3)"""
    return np.asarray(origin + np.stack(np.meshgrid(*raster), axis=-1).reshape(-1, 2) @ axes)


def _axes(solution: Solution, normal: Any) -> Array:
    """(3, 3) across, up and the normal. Up is the grid's axis that lies nearest to z, or to y."""
    set_up = solution.set_up
    own = np.vstack([set_up.grid.dropped, set_up.grid.basis])
    if normal is None:
        spans = np.ptp(set_up.space.sample.corners @ own.T, axis=0)
        normal = own[0 if len(set_up.grid.dropped) else spans.round(6).argmax()]
    normal = direction("normal", normal)
    candidates = own - np.outer(own @ normal, normal)
    up = frame(candidates[np.abs(candidates @ (0.01, 0.1, 1)).argmax()])[2]
    axes = np.array([np.cross(up, normal), up, normal])
    return np.asarray(axes * np.sign(axes @ (1, 1.1, 1.2))[:, None])


def _margin(space: Space, origin: Array, axes: Array, low: Array, high: Array) -> float:
    """That around the sample within which each electrode in the plane shows."""
    size = max(float((high - low).max()), space.sample.thickness)
    seen: set[int] = set()
    margin = _MARGINS[0] * size
    for trial in _MARGINS * size:
        places = _places(origin, axes, _raster(low - trial, high + trial, _TRIAL_PIXELS))
        electrodes = set(space.electrodes_of(space.materials_at(places)).tolist()) - {-1}
        if not electrodes <= seen:
            seen, margin = seen | electrodes, trial
    return float(_BEYOND * margin)


def _name(axis: Array) -> str:
    return "xyz"[axis.argmax()] if np.isclose(axis.max(), 1) else f"r·{axis.round(2).tolist()}"


def section_variables(
    solution: Solution, normal: Any, centre: Any, width: float | None
) -> dict[str, Variable]:
    """With the options of the observable."""
    set_up = solution.set_up
    space, axes = set_up.space, _axes(solution, normal)
    local = space.sample.corners @ axes.T
    low, high = local.min(axis=0), local.max(axis=0)
    middle = (low + high) / 2 if centre is None else axes @ point("centre", centre)
    origin, axes = middle[2] * axes[2], axes[:2]
    halves = np.full(2, (width or 0) / 2)
    if not width:
        halves = (high - low)[:2] / 2 + _margin(space, origin, axes, low[:2], high[:2])

    raster = _raster(middle[:2] - halves, middle[:2] + halves, _PIXELS)
    places = _places(origin, axes, raster)
    shape = len(raster[1]), len(raster[0])
    potential = (set_up.elements.at(places) @ solution.nodal).reshape(shape)
    materials = space.materials_at(places).reshape(shape).astype(np.int16)
    stack = space.stack
    names = ["", *(f"ε = {each.permittivity:g}" for each in stack.dielectrics), *stack.names]
    drawing = Equipotentials("cut_material", (*names, "sample"), space.first_electrode)
    return {
        "cut_potential": Variable(
            (ROW, COLUMN), potential, "V", label="electrostatic potential", draw=drawing
        ),
        "cut_material": Variable((ROW, COLUMN), materials, draw=False),
        COLUMN: Variable((COLUMN,), raster[0], "{length}", label=_name(axes[0]), draw=False),
        ROW: Variable((ROW,), raster[1], "{length}", label=_name(axes[1]), draw=False),
    }

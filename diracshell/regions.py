"""Parts of a surface. Combine them with &, | and ~.

Wherever a region is asked for, these also do: a function of position or a formula that is true
inside, the name of a group in the mesh's file, or a closed `Surface`.
"""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxelize import InputError, Surface, load
from voxelize.base.arrays import Array, length
from voxelize.base.errors import finite, positive, unknown

from .expressions import Expression
from .footprints import Places, Test
from .functions import direction, evaluate, point

__all__ = ["Region", "ball", "box", "cylinder", "group", "half_space", "inside", "where"]


@dataclass(frozen=True, repr=False)
class Region:
    """A test of the points of a surface. Make one with the functions here."""

    _test: Test
    _text: str

    def _joined(self, other: Any, join: Callable[[Array, Array], Array], sign: str) -> Region:
        return Region(
            lambda at: join(self._test(at), test_of(other, at.surface)(at)),
            f"({self} {sign} {other!r})",
        )

    def __and__(self, other: Any) -> Region:
        return self._joined(other, operator.and_, "&")

    def __or__(self, other: Any) -> Region:
        return self._joined(other, operator.or_, "|")

    def __invert__(self) -> Region:
        return Region(lambda at: ~self._test(at), f"~{self}")

    def __repr__(self) -> str:
        return self._text


def ball(centre: Any, radius: float) -> Region:
    """Within `radius` of a point."""
    middle, radius = point("centre", centre), positive("radius", radius)
    return Region(
        lambda at: length(at.points - middle) <= radius, f"ball({middle.tolist()}, {radius})"
    )


def box(lower: Any, upper: Any) -> Region:
    """Between two corners."""
    low, high = point("lower", lower), point("upper", upper)
    return Region(
        lambda at: np.asarray(((at.points >= low) & (at.points <= high)).all(axis=1)),
        f"box({low.tolist()}, {high.tolist()})",
    )


def cylinder(centre: Any, axis: Any, radius: float) -> Region:
    """Within `radius` of the line through `centre` along `axis`."""
    middle, along, radius = (
        point("centre", centre),
        direction("axis", axis),
        positive("radius", radius),
    )
    return Region(
        lambda at: length(np.cross(at.points - middle, along)) <= radius,
        f"cylinder({middle.tolist()}, {along.tolist()}, {radius})",
    )


def half_space(normal: Any, offset: float = 0.0) -> Region:
    """Where the position along the unit `normal` is over `offset`."""
    along, offset = direction("normal", normal), finite("offset", offset)
    return Region(lambda at: at.points @ along > offset, f"half_space({along.tolist()}, {offset})")


def where(condition: Any) -> Region:
    """Where a function of position, or a formula such as "z > 0", is true."""

    def test(at: Places) -> Array:
        values = evaluate(condition, at.points)
        if (values != np.abs(np.round(values))).any():  # a sum of conditions means "or"
            raise InputError("A region must give true or false. Compare its value, as in 'z > 0'.")
        return values != 0

    return Region(test, f"where({getattr(condition, '__name__', condition)!r})")


def inside(mesh: Any) -> Region:
    """Inside a second, closed mesh: anything that `load` takes."""
    solid = load(mesh)
    if not solid.closed:
        raise InputError(f"The region {solid.name} is open. Close it with load(..., open='fill').")
    return Region(
        lambda at: solid.distance(at.points) <= 0, f"inside({solid.name}, {solid.sha256[:16]})"
    )


def group(name: str) -> Region:
    """The faces that the mesh's file names so: an OBJ's `g`, `o` or `usemtl`, or a scene's part."""

    def test(at: Places) -> Array:
        if name not in at.surface.groups:
            raise unknown(f"group of {at.surface.name}:", name, at.surface.groups)
        return np.isin(at.faces, at.surface.groups[name])

    return Region(test, f"group({name!r})")


def _from_table(table: Mapping[str, Any]) -> Region:
    """A region as a study file writes it: {ball = {centre = [0, 0, 1], radius = 2}}."""
    makers: dict[str, Callable[..., Region]] = {n: globals()[n] for n in __all__ if n != "Region"}
    if len(table) != 1:
        raise InputError(f"A region's table must have one key, from: {', '.join(makers)}.")
    ((name, options),) = table.items()
    if name not in makers:
        raise unknown("kind of region", name, makers)
    names = list(inspect.signature(makers[name]).parameters)
    options = options if isinstance(options, Mapping) else {names[0]: options}
    for option in set(options) - set(names):
        raise unknown(f"option of the region {name!r}:", option, names)
    try:
        return makers[name](**options)
    except TypeError:
        raise InputError(f"The region {name!r} needs: {', '.join(names)}.") from None


def test_of(region: Any, surface: Surface) -> Test:
    """The test of a region, in any of the forms that a user may give it."""
    if isinstance(region, Mapping):
        region = _from_table(region)
    elif isinstance(region, Surface):
        region = inside(region)
    elif isinstance(region, str) and (region in surface.groups or region.isidentifier()):
        region = group(region)
    elif isinstance(region, str | Expression) or callable(region):
        region = where(region)
    elif not isinstance(region, Region):
        raise InputError(f"{region!r} is no region. See diracshell.regions for the choices.")
    return region._test

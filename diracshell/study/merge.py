"""Joining results: the observables of one point, and the points of one study."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np

from voxelize.base.arrays import Array

from ..results.result import Result, Variable

_GEOMETRY = re.compile(r"(fine_)?(vertices|faces|vertex_area)|positions|links")


def _same(first: Variable, second: Variable) -> bool:
    return first.dims == second.dims and np.array_equal(first.values, second.values, equal_nan=True)


def side_by_side(results: list[tuple[str, Result]], axes: list[str]) -> Result:
    """One result from several observables. A name that is taken gets its observable's in front."""
    variables: dict[str, Variable] = {}
    reserved, seen = {*axes, "failed", "failure"}, Counter[str]()
    for name, result in results:
        seen[name] += 1
        prefix = re.sub(r"\W", "_", name) + (str(seen[name]) if seen[name] > 1 else "")
        own = result._variables
        sizes = {
            d: n for v in variables.values() for d, n in zip(v.dims, v.values.shape, strict=True)
        }
        clashes = reserved | {
            k for k, v in own.items() if k in variables and not _same(v, variables[k])
        }
        clashes |= {
            d
            for v in own.values()
            for d, n in zip(v.dims, v.values.shape, strict=True)
            if sizes.get(d, n) != n
        }
        if seen[name] > 1:  # whatever its values, so that every point gets the same names
            clashes |= {key for key in own if not _GEOMETRY.fullmatch(key)}
        renamed = {key: f"{prefix}_{key}" for key in clashes}
        for key, (dims, values, units) in own.items():
            taken = key in variables and clashes & set(dims)
            new = f"{prefix}_{key}" if taken else renamed.get(key, key)
            variables[new] = Variable(tuple(renamed.get(dim, dim) for dim in dims), values, units)
    warnings = dict.fromkeys(message for _, result in results for message in result.warnings)
    versions = {
        key: value for _, result in results for key, value in result.record["versions"].items()
    }
    return Result(variables, results[0][1].record | {"versions": versions}, list(warnings))


def _padded(arrays: list[Array | None], shape: tuple[int, ...]) -> Array:
    """The arrays stacked, with NaN where one is missing or short."""
    present = [array for array in arrays if array is not None]
    if len(present) == len(arrays) and all(array.shape == shape for array in present):
        return np.array(present)
    stacked = np.full(
        (len(arrays), *shape), np.nan, np.result_type(float, *(array.dtype for array in present))
    )
    for k, array in enumerate(arrays):
        if array is not None:
            stacked[k : k + 1][(slice(None), *(slice(size) for size in array.shape))] = array
    return stacked


def stacked(
    axes: dict[str, list[Any]], outcomes: list[Result | str], record: dict[str, Any]
) -> Result:
    """The study's result: each variable of the points, with the study's axes in front."""
    lead, shape = tuple(axes), tuple(map(len, axes.values()))
    points = [outcome._variables if isinstance(outcome, Result) else {} for outcome in outcomes]
    sizes: dict[str, int] = {}
    for variable in (variable for point in points for variable in point.values()):
        for dim, size in zip(variable.dims, variable.values.shape, strict=True):
            sizes[dim] = max(size, sizes.get(dim, 0))
    variables = {name: Variable((name,), np.array(values)) for name, values in axes.items()}
    for name in dict.fromkeys(name for point in points for name in point):
        found = [point.get(name) for point in points]
        first = next(variable for variable in found if variable is not None)
        own = tuple(sizes[dim] for dim in first.dims)
        if first.dims == (name,) and all(v is None or _same(v, first) for v in found):
            variables[name] = first
            continue
        front, layout = lead, shape
        if _GEOMETRY.fullmatch(name):  # stored once for each mesh, unless a parameter changes it
            each = len(found) // shape[0]
            groups = [
                [v for v in found[k : k + each] if v is not None]
                for k in range(0, len(found), each)
            ]
            if all(_same(v, group[0]) for group in groups for v in group):
                found, front, layout = (
                    [group[0] if group else None for group in groups],
                    lead[:1],
                    shape[:1],
                )
        values = _padded([None if v is None else v.values for v in found], own).reshape(
            layout + own
        )
        variables[f"{name}_values" if name in first.dims else name] = Variable(
            front + first.dims, values, first.units
        )
    messages = np.array(
        [outcome if isinstance(outcome, str) else "" for outcome in outcomes]
    ).reshape(shape)
    variables |= {"failed": Variable(lead, messages != ""), "failure": Variable(lead, messages)}
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    versions = {
        key: value for result in results for key, value in result.record["versions"].items()
    }
    lattices = [
        [outcome.record[key] for key in ("spacing", "sites")]
        if isinstance(outcome, Result)
        else None
        for outcome in outcomes
    ]
    return Result(
        variables,
        record | {"versions": versions, "spacing_and_sites": lattices},
        _warnings(axes, outcomes),
    )


def _warnings(axes: dict[str, list[Any]], outcomes: list[Result | str]) -> list[str]:
    """Each distinct message once, with the first point that gave it."""
    places: dict[str, list[str]] = {}
    for index, outcome in zip(np.ndindex(*map(len, axes.values())), outcomes, strict=True):
        place = ", ".join(
            f"{name} = {values[k]}" for (name, values), k in zip(axes.items(), index, strict=True)
        )
        for message in outcome.warnings if isinstance(outcome, Result) else [f"Failed. {outcome}"]:
            places.setdefault(message, []).append(place)
    return [
        f"At {at[0]}{f' and {len(at) - 1} more' if len(at) > 1 else ''}: {text}"
        for text, at in places.items()
    ]

"""Joining the results of several observables on one model."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..output.result import Result
from ..results.slices import sizes_of
from ..results.variable import Variable
from ..results.vocabulary import FAILED, FAILURE, GEOMETRY


def same(first: Variable, second: Variable) -> bool:
    return first.dims == second.dims and np.array_equal(first.values, second.values, equal_nan=True)


def largest_sizes(variables: Iterable[Variable]) -> dict[str, int]:
    """The most that each dimension has in any of the variables."""
    sizes: dict[str, int] = {}
    for variable in variables:
        for dim, size in sizes_of(variable).items():
            sizes[dim] = max(size, sizes.get(dim, 0))
    return sizes


def all_versions(results: Iterable[Result]) -> dict[str, str]:
    """Of every package and plugin that any of the results has used."""
    versions: dict[str, str] = {}
    for result in results:
        versions |= result.record["versions"]
    return versions


def side_by_side(results: list[tuple[str, Result]], axes: list[str]) -> Result:
    """One result from some, each with its observable's name, in a study with those `axes`.

    A variable or a dimension whose name is taken gets its observable's name in front.
    """
    variables: dict[str, Variable] = {}
    seen = Counter[str]()
    for observable, result in results:
        seen[observable] += 1
        prefix = re.sub(r"\W", "_", observable)
        taken = {*axes, FAILED, FAILURE} | _clashes(result.variables, variables)
        if seen[observable] > 1:
            # A repeat is renamed whatever its values, so that every point gets the same names.
            prefix += str(seen[observable])
            taken |= result.variables.keys() - GEOMETRY

        for name, variable in result.variables.items():
            dims = tuple(f"{prefix}_{dim}" if dim in taken else dim for dim in variable.dims)
            if name in taken or (name in variables and dims != variable.dims):
                name = f"{prefix}_{name}"
                variable = replace(variable, label=variable.label and f"{prefix} {variable.label}")
            variables[name] = replace(variable, dims=dims)

    parts = [result for _, result in results]
    warnings = dict.fromkeys(message for result in parts for message in result.warnings)
    return Result(variables, parts[0].record | {"versions": all_versions(parts)}, list(warnings))


def _clashes(new: dict[str, Variable], held: dict[str, Variable]) -> set[str]:
    """The names of variables and dimensions that mean one thing in `new` and another in `held`."""
    held_sizes = largest_sizes(held.values())
    new_sizes = largest_sizes(new.values())
    names = {name for name in new.keys() & held.keys() if not same(new[name], held[name])}
    dims = {
        dim for dim in new_sizes.keys() & held_sizes.keys() if new_sizes[dim] != held_sizes[dim]
    }
    return names | dims

"""From what an observable returns to a `Result`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from voxelize import InputError

from ..methods.base import Discretisation
from ..methods.eigenstates import ENERGY_CHECKS, Eigenstates, origin_of
from ..output.result import Result
from ..physics.marks import drawn_mesh, mark_variables
from ..results.record import plain
from ..results.slices import sizes_of
from ..results.variable import Curves, Equipotentials, Plane, Variable
from ..runtime.notices import Warned, notice
from .provenance import describe

# Keys of an observable's output that can be no variable's name.
RECORD = "@record"  # what it adds to the record
USED = "@model"  # the model that it has solved instead. `result_of` does the same with no key


def _state_variables(states: Eigenstates, unit: str) -> dict[str, Variable]:
    """The energies and checks that go with every result about states."""
    variables = {"energies": Variable(("state",), states.energies, unit, label="energy")}
    for name, values in states.checks.items():
        check_unit = unit if name in ENERGY_CHECKS else ""
        variables[name] = Variable(("state",), values, check_unit, draw=False)
    variables["level_of_state"] = Variable(("state",), states.levels, draw=False)
    return variables


def result_of(solved: Any, output: Mapping[str, Any]) -> Result:
    """Label what was computed on something else than the model that an observable was given.

    Args:
        solved: a device, a discretisation or a model. The result gets its record, its warnings and
            its regions.
        output: the dict that an observable would otherwise return.

    Returns:
        The `Result`, for the observable to return.

    Example:
        >>> def finer_sites(model):
        ...     finer = model.discretisation.refined(model.spacing / 2)
        ...     return ds.toolkit.result_of(finer, {"count": len(finer.points)})
        >>> ds.Model("sphere(11)", spacing=1.5).observe(finer_sites).record["spacing"]
        0.75
    """
    discretisation = getattr(solved, "discretisation", None)
    if not isinstance(discretisation, Discretisation) or not isinstance(output, Mapping):
        raise InputError("Give result_of a device, a discretisation or a model, and then a dict.")
    result = labelled_result(solved, dict(output), describe(discretisation), None, "observable")
    count = len(discretisation.points)
    if any(
        sizes_of(variable).get("site", count) != count for variable in result.variables.values()
    ):
        raise InputError(f"These values are not on the {count} sites of what was solved.")
    return result


def labelled_result(
    solved: Any,
    entries: dict[str, Any],
    record: dict[str, Any],
    states: Eigenstates | None,
    label: str,
) -> Result:
    """The variables of the observable with that label, after those of its states."""
    discretisation: Discretisation = solved.discretisation
    units = discretisation.physics.units
    points = discretisation.points
    dims_by_size = {len(points): "site", len(points.surface.vertices): "vertex"}
    variables = {}
    sizes = {}
    # A model lists its discretisation's warnings itself, and a device only those that it adds.
    messages = (
        solved.notices if isinstance(solved, Warned) else discretisation.warnings + solved.warnings
    )
    warnings: list[str] = list(dict.fromkeys(messages))
    if states is not None:
        variables = _state_variables(states, units.label("{energy}"))
        dims_by_size[len(states)] = "state"
        sizes["state"] = len(states)
        warnings += [message for message in states.notices if message not in warnings]
        record = record | {"seed": origin_of(states).seed, "last_level_cut": states.last_level_cut}
    try:
        added = entries.pop("warnings", ())
        warnings += [added] if isinstance(added, str) else added
        record = record | entries.pop(RECORD, {})
    except TypeError:
        raise InputError(
            f"The {label} must give its warnings as a list, and its record as a dict."
        ) from None
    whole_zone = points.surface.periods is not None and discretisation.momentum is None
    if whole_zone and states is None and "zone" not in record:
        warnings.append(
            notice(
                "zone_centre",
                f"The {label} holds only the centre of this periodic model's zone, and is no "
                "average over it. Choose a wave vector with Model.at_momentum.",
            )
        )

    for name, item in entries.items():
        variable = _variable(name, item, dims_by_size)
        if variable is None:
            raise InputError(
                f"The {label} gave a bad entry {name!r}. Return {{name: numbers}} or "
                "{name: (dimensions, numbers, unit)}, with names that are Python identifiers."
            )
        for dim, size in zip(variable.dims, variable.values.shape, strict=True):
            if sizes.setdefault(dim, size) != size:
                raise InputError(f"The {label} gave the dimension {dim!r} two sizes. Rename one.")
        if not _can_be_drawn(variable):
            raise InputError(
                f"The {label} gave {name!r} a bad way to be drawn. Give True, False, a "
                "Plane, or Curves whose parts and names fit its last dimensions."
            )
        variables[name] = replace(variable, units=units.label(str(variable.units)))
    if not discretisation.is_trusted:
        variables.setdefault("trusted", Variable((), np.array(False), draw=False))
    if (prefix := drawn_mesh(variables)) is not None:
        variables |= mark_variables(points, discretisation.marks(), variables, prefix)
    return Result(variables, plain(record), list(dict.fromkeys(warnings)))


def _variable(name: Any, item: Any, dims_by_size: dict[int, str]) -> Variable | None:
    """An entry in any of its three forms; None if it is unsound."""
    if isinstance(item, tuple) and len(item) in (2, 3) and _are_names(item[0]):
        item = Variable(*item)
    try:
        values = np.asarray(item.values if isinstance(item, Variable) else item)
    except ValueError:  # its rows are of unequal length
        return None
    if not isinstance(item, Variable):
        item = Variable(_guessed_dims(name, values.shape, dims_by_size), values)
    if not _are_names(item.dims):
        return None
    dims = (item.dims,) if isinstance(item.dims, str) else tuple(item.dims)
    sound = values.dtype.kind in "biufc" and len(dims) == values.ndim and str(name).isidentifier()
    return replace(item, dims=dims, values=values) if sound else None


def _guessed_dims(name: Any, shape: tuple[int, ...], known: dict[int, str]) -> tuple[str, ...]:
    """A bare array's dimensions are named by their sizes, but no name is used twice."""
    return tuple(
        known[size] if size in known and size not in shape[:k] else f"{name}_{k}"
        for k, size in enumerate(shape)
    )


def _are_names(dims: Any) -> bool:
    if isinstance(dims, tuple | list):
        return all(isinstance(dim, str) for dim in dims)
    return isinstance(dims, str)


def _can_be_drawn(variable: Variable) -> bool:
    if isinstance(variable.draw, Curves):
        sizes = tuple(map(len, variable.draw.names))
        are_named = variable.values.shape[variable.values.ndim - len(sizes) :] == sizes
        return len(variable.draw.part) <= len(variable.dims) and len(sizes) <= 2 and are_named
    return isinstance(variable.draw, bool | Plane | Equipotentials)

"""A result: arrays with named dimensions and units, its warnings, and how it was made."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from voxelize.base.arrays import Array
from voxelize.base.atomic import check_writable
from voxelize.base.errors import InputError, unknown

from .provenance import plain, summary_html

if TYPE_CHECKING:
    from ..model import Model
    from ..states import Eigenstates

SUFFIXES = (".nc", ".csv", ".vtk", ".ply", ".html")
PICTURES = (".png", ".pdf", ".svg")
RECORD = "@record"  # the key under which an observable corrects the record; no variable's name
_ENERGY_CHECKS = ("residual", "leak", "kramers_splitting")


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: Array
    units: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Arrays by name: `result["energies"]`.

    Attributes:
        record: the mesh's hash, all parameters, and the versions of packages and plugins.
        warnings: what limits the accuracy.
    """

    _variables: dict[str, Variable]
    record: dict[str, Any]
    warnings: list[str]

    def __getitem__(self, name: str) -> Array:
        if name not in self._variables:
            raise KeyError(str(unknown("variable", name, self._variables)))
        return self._variables[name].values

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def to_xarray(self) -> Any:
        """The result as an `xarray.Dataset`, just as `save` writes it to NetCDF."""
        from .netcdf import to_dataset

        return to_dataset(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .nc (everything), .csv (tables), .vtk or .ply (surface data), or .html (a report).

        The file is replaced only once the new one is whole.
        """
        from ..plots.report import write_report
        from .netcdf import write_netcdf
        from .surfaces import write_surface
        from .tables import write_csv

        target = check_writable(path, SUFFIXES)
        writers = {".nc": write_netcdf, ".csv": write_csv, ".html": write_report}
        writers.get(target.suffix.lower(), write_surface)(self, target)

    @staticmethod
    def open(path: str | os.PathLike[str]) -> Result:
        """Read a .nc file that `save` wrote."""
        from .netcdf import read_netcdf

        return read_netcdf(path)

    def plot(self, path: str | os.PathLike[str] | None = None, *, index: int = 0) -> Any:
        """A Matplotlib figure of what the result holds, also written to a .png, .pdf or .svg.

        `index` picks the level, state or time that is drawn on the surface.
        """
        from ..plots.figure import draw

        return draw(self, path, index)

    def _shapes(self) -> dict[str, str]:
        def shape(variable: Variable) -> str:
            sizes = ", ".join(map("{}: {}".format, variable.dims, variable.values.shape))
            return f"({sizes})" if sizes else str(variable.values)

        return {name: f"{shape(v)} {v.units}" for name, v in self._variables.items()}

    def __repr__(self) -> str:
        return "\n".join(
            ["<Result>", *(f"  {name} {shape}" for name, shape in self._shapes().items())]
        )

    def _repr_html_(self) -> str:
        return summary_html("Result", self._shapes(), self.warnings)


def state_variables(states: Eigenstates, unit: str) -> dict[str, Variable]:
    """The energies and checks that go with every result about states."""
    variables = {"energies": Variable(("state",), states.energies, unit)}
    for name, values in states.checks.items():
        variables[name] = Variable(("state",), values, unit if name in _ENERGY_CHECKS else "")
    return variables | {"level_of_state": Variable(("state",), states.levels)}


def from_observable(
    owner: str, output: Any, model: Model, states: Eigenstates | None, record: dict[str, Any]
) -> Result:
    """Label what an observable returned. A bare array's dimensions are named by their sizes."""
    if not isinstance(output, Mapping):
        output = {record["observable"]["name"]: output}
    known = {model.sites: "site", len(model.surface.vertices): "vertex"}
    variables, warnings, sizes = {}, list(model.warnings), {}
    if states is not None:
        variables = state_variables(states, model.units.label("{energy}"))
        known[len(states)] = "state"
        sizes["state"] = len(states)
        warnings += states.warnings
    for name, item in output.items():
        if name == "warnings":
            warnings += map(str, item)
            continue
        if name == RECORD:
            record = record | item
            continue
        labelled = isinstance(item, tuple) and len(item) in (2, 3) and _are_names(item[0])
        try:
            values = np.asarray(item[1] if labelled else item)
        except ValueError:
            values = np.array(None)
        dims = tuple(
            f"{name}_{k}" if n not in known or n in values.shape[:k] else known[n]
            for k, n in enumerate(values.shape)
        )
        if labelled:
            dims = (item[0],) if isinstance(item[0], str) else tuple(item[0])
        if (
            values.dtype.kind not in "biufc"
            or len(dims) != values.ndim
            or not str(name).isidentifier()
        ):
            raise InputError(
                f"The {owner} gave a bad entry {name!r}. Return {{name: numbers}} or "
                "{name: (dimensions, numbers, unit)}, with names that are Python identifiers."
            )
        for dim, size in zip(dims, values.shape, strict=True):
            if sizes.setdefault(dim, size) != size:
                raise InputError(f"The {owner} gave the dimension {dim!r} two sizes. Rename one.")
        unit = str(item[2]) if labelled and len(item) == 3 else ""
        variables[name] = Variable(dims, values, model.units.label(unit))
    return Result(variables, plain(record), warnings)


def _are_names(dims: Any) -> bool:
    return isinstance(dims, str) or (
        isinstance(dims, tuple | list) and all(isinstance(d, str) for d in dims)
    )

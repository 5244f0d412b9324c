"""The stored format: NetCDF-4 that plain xarray opens. docs/results.md describes it."""

from __future__ import annotations

import json
import os
from typing import Any

import numpy as np

from voxelize import InputError
from voxelize.base.atomic import replacing

from .result import Result, Variable

FORMAT_VERSION = 1


def to_dataset(result: Result) -> Any:
    import xarray

    variables: dict[str, Any] = {}
    for name, (dims, values, units) in result._variables.items():
        attributes = {"units": units} if units else {}
        if np.iscomplexobj(values):  # NetCDF has no complex numbers
            dims, values = (*dims, "re_im"), np.stack([values.real, values.imag], axis=-1)
        variables[name] = (dims, values, attributes)
    attributes = {
        "format": "diracshell",
        "record": json.dumps(result.record),
        "warnings": json.dumps(result.warnings),
    }
    return xarray.Dataset(variables, attrs={"format_version": FORMAT_VERSION, **attributes})


def write_netcdf(result: Result, path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch:
        to_dataset(result).to_netcdf(scratch, engine="h5netcdf")


def read_netcdf(path: str | os.PathLike[str]) -> Result:
    import xarray

    if not os.path.isfile(path):
        raise InputError(f"There is no result file {os.fspath(path)}. Check the path.")
    foreign = (
        f"{os.fspath(path)} is damaged or is no diracshell result. Give a .nc file that diracshell "
        "wrote."
    )
    try:
        dataset = xarray.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
        version = int(dataset.attrs["format_version"])
        if version <= FORMAT_VERSION:
            record, warnings = (json.loads(dataset.attrs[name]) for name in ("record", "warnings"))
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(foreign) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{os.fspath(path)} has format version {version}, and this diracshell reads up to "
            f"version {FORMAT_VERSION}. Upgrade diracshell to open it."
        )
    variables = {}
    for name, stored in dataset.variables.items():
        dims, values = tuple(map(str, stored.dims)), stored.values
        if dims[-1:] == ("re_im",):
            dims, values = dims[:-1], values[..., 0] + 1j * values[..., 1]
        variables[str(name)] = Variable(dims, values, stored.attrs.get("units", ""))
    return Result(variables, record, warnings)

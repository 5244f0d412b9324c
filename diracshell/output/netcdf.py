"""The stored format: NetCDF-4 that plain xarray opens. docs/results.md describes it."""

from __future__ import annotations

import dataclasses
import io
import json
import os
from typing import Any

import numpy as np

from voxelize import InputError
from voxelize.base.atomic import replacing

from ..results.labelled import Labelled
from ..results.variable import Curves, Drawing, Mark, Plane, Variable
from .migrations import with_drawing

FORMAT_VERSION = 1
_COMPLEX = "re_im"  # NetCDF has no complex numbers, so their parts get this last dimension


def _encoded(draw: Drawing) -> str:
    if isinstance(draw, bool):
        return json.dumps(draw)
    return json.dumps({type(draw).__name__.lower(): dataclasses.asdict(draw)})


def _rows(lists: Any) -> tuple[Any, ...]:
    return tuple(map(tuple, lists))


def _decoded(text: str) -> Drawing:
    match json.loads(text):
        case {"curves": {"part": part, "factor": factor, **others}}:
            ticks: Any = others.get("ticks", ())
            names: Any = others.get("names", ())
            return Curves(_rows(part), factor, _rows(ticks), _rows(names))
        case {"mark": {"kind": kind}}:
            return Mark(kind)
        case {"plane": {"positions": positions, "outline": outline, "marks": marks, "axes": axes}}:
            return Plane(positions, outline, marks, axes)
        case other:  # a way of drawing from a later release gets the default one
            return bool(other)


def _stored(variable: Variable) -> tuple[Any, ...]:
    stated = {"units": variable.units, "long_name": variable.label, "noise": variable.noise}
    attributes = {name: value for name, value in stated.items() if value}
    attributes["draw"] = _encoded(variable.draw)
    values = variable.values
    if np.iscomplexobj(values):
        parts = np.stack([values.real, values.imag], axis=-1)
        return (*variable.dims, _COMPLEX), parts, attributes
    return variable.dims, values, attributes


def _restored(stored: Any) -> Variable:
    dims = tuple(map(str, stored.dims))
    values = stored.values
    if dims[-1:] == (_COMPLEX,):
        dims = dims[:-1]
        values = values[..., 0] + 1j * values[..., 1]
    return Variable(
        dims,
        values,
        stored.attrs.get("units", ""),
        label=stored.attrs.get("long_name", ""),
        draw=_decoded(stored.attrs.get("draw", "true")),
        noise=float(stored.attrs.get("noise", 0.0)),
    )


def to_dataset(result: Labelled) -> Any:
    import xarray

    attributes = {
        "format_version": FORMAT_VERSION,
        "format": "diracshell",
        "record": json.dumps(result.record),
        "warnings": json.dumps(result.warnings),
    }
    variables = {name: _stored(variable) for name, variable in result.variables.items()}
    return xarray.Dataset(variables, attrs=attributes)


def write_netcdf(result: Labelled, path: str | os.PathLike[str]) -> None:
    """HDF5 crashes when a write fails, so it writes to memory, and never to the disk."""
    image = io.BytesIO()
    to_dataset(result).to_netcdf(image, engine="h5netcdf")
    with replacing(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def read_netcdf(path: str | os.PathLike[str]) -> Labelled:
    import xarray

    name = os.fspath(path)
    if not os.path.isfile(path):
        raise InputError(f"There is no result file {name}. Check the path.")
    try:
        dataset = xarray.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
        version = int(dataset.attrs["format_version"])
        if version <= FORMAT_VERSION:
            record = json.loads(dataset.attrs["record"])
            warnings = json.loads(dataset.attrs["warnings"])
            variables = {str(key): _restored(held) for key, held in dataset.variables.items()}
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{name} is damaged or is no diracshell result. Give a .nc file that diracshell wrote."
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this diracshell reads up to version "
            f"{FORMAT_VERSION}. Upgrade diracshell to open it."
        )
    if not any("draw" in held.attrs for held in dataset.variables.values()):
        variables = with_drawing(variables)
    return Labelled(variables, record, warnings)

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
from ..results.variable import Curves, Drawing, Equipotentials, Mark, Plane, Variable
from ..results.vocabulary import WARNING_DATA
from ..runtime.notices import data_of, from_data
from .migrations import with_drawing

FORMAT_VERSION = 1  # a file of a higher version is refused
_COMPLEX = "re_im"  # NetCDF has no complex numbers, so their parts get this last dimension
_OTHER_COMPLEX = "complex_dimension"  # the attribute that names it, where the result uses "re_im"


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
        case {"equipotentials": {"materials": materials, "names": names, "first_conductor": first}}:
            return Equipotentials(materials, tuple(names), first)
        case other:  # a way of drawing from a later release gets the default one
            return bool(other)


def _complex_dimension(result: Labelled) -> str:
    taken = {name for key, variable in result.variables.items() for name in (key, *variable.dims)}
    name = _COMPLEX
    while name in taken:
        name += "_"
    return name


def _storable(text: str) -> str:
    """HDF5 holds neither NUL nor the undecodable bytes of a file name that is not UTF-8."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def _stored(variable: Variable, complex_dimension: str) -> tuple[Any, ...]:
    optional = {
        "units": _storable(variable.units),
        "long_name": _storable(variable.label),
        "noise": variable.noise,
    }
    attributes = {name: value for name, value in optional.items() if value}
    attributes["draw"] = _encoded(variable.draw)
    values = variable.values
    if values.dtype.kind == "U":
        values = np.array([_storable(text) for text in values.flat], str).reshape(values.shape)
    if np.iscomplexobj(values):
        parts = np.stack([values.real, values.imag], axis=-1)
        return (*variable.dims, complex_dimension), parts, attributes
    return variable.dims, values, attributes


def _restored(stored: Any, complex_dimension: str | None) -> Variable:
    dims = tuple(map(str, stored.dims))
    values = stored.values
    if dims[-1:] == (complex_dimension,):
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
        WARNING_DATA: json.dumps(data_of(result.notices)),
    }
    if (parts := _complex_dimension(result)) != _COMPLEX:
        attributes[_OTHER_COMPLEX] = parts
    variables = {name: _stored(variable, parts) for name, variable in result.variables.items()}
    return xarray.Dataset(variables, attrs=attributes)


def write_netcdf(result: Labelled, path: str | os.PathLike[str]) -> None:
    """HDF5 crashes when a write fails, so it writes to memory, and never to the disk."""
    image = io.BytesIO()
    to_dataset(result).to_netcdf(image, engine="h5netcdf")
    with replacing(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def record_of(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A stored result's record, without its variables. Any other file has an empty one."""
    import h5netcdf

    try:
        with h5netcdf.File(path, "r") as file:
            return dict(json.loads(file.attrs["record"]))
    except (OSError, ValueError, TypeError, KeyError, RuntimeError):
        return {}


def read_netcdf(path: str | os.PathLike[str]) -> Labelled:
    import xarray

    name = os.fspath(path)
    if not os.path.isfile(path):
        raise InputError(f"There is no result file {name}. Check the path.")
    try:
        open(path, "rb").close()  # a study sees what Python opens, but not what HDF5 does
        dataset = xarray.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
        version = int(dataset.attrs["format_version"])
        if version <= FORMAT_VERSION:
            record = json.loads(dataset.attrs["record"])
            data = json.loads(dataset.attrs.get(WARNING_DATA, "null"))
            warnings = from_data(json.loads(dataset.attrs["warnings"]), data)
            parts = dataset.attrs.get(_OTHER_COMPLEX, None if _COMPLEX in dataset else _COMPLEX)
            variables = {str(key): _restored(var, parts) for key, var in dataset.variables.items()}
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{name} is damaged or is no diracshell result. Give a .nc file that diracshell wrote."
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this diracshell reads up to version "
            f"{FORMAT_VERSION}. Upgrade diracshell to open it."
        )
    if not any("draw" in stored.attrs for stored in dataset.variables.values()):
        variables = with_drawing(variables)
    return Labelled(variables, record, warnings)

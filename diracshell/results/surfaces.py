"""The values that a result holds on a mesh, and their export for ParaView."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from voxelize import InputError
from voxelize.base.arrays import Array
from voxelize.base.atomic import replacing
from voxelize.base.vtk import write_vtk

from .result import Result, Variable


@dataclass(frozen=True)
class Painted:
    """A mesh, and variables whose last dimensions are (vertex,) or (vertex, xyz)."""

    vertices: Array
    faces: Array
    fields: dict[str, Variable]


def painted(result: Result, *, fine: bool, mesh: int = 0) -> Painted | None:
    """The result's mesh; with `fine`, the finer one that stands in for a coarse mesh."""

    def of_mesh(variable: Variable) -> Variable:
        if variable.dims[:1] != ("mesh",):
            return variable
        return Variable(variable.dims[1:], variable.values[mesh], variable.units)

    held = {name: of_mesh(variable) for name, variable in result._variables.items()}
    for prefix in ("fine_", "") if fine else ("",):
        if f"{prefix}vertices" not in held:
            continue
        vertices, faces = (held[prefix + name].values for name in ("vertices", "faces"))
        # A study repeats the mesh along its parameters, and pads it with NaN.
        vertices, faces = (_first_whole(part) for part in (vertices, faces))
        if len(faces):
            dim, fields = f"{prefix}vertex", {}
            for name, (dims, values, units) in held.items():
                if dim in dims and name not in (f"{prefix}vertices", f"{prefix}vertex_area"):
                    cut = values.take(np.arange(len(vertices)), axis=dims.index(dim))
                    fields[name.removeprefix(prefix)] = Variable(dims, cut, units)
            return Painted(vertices, faces.astype(np.int64), fields)
    return None


def _first_whole(rows: Array) -> Array:
    copies = rows.reshape(-1, *rows.shape[-2:])
    first = copies[np.argmax(np.isfinite(copies[:, 0, 0]))]
    return first[np.isfinite(first).all(axis=1)]


def frames(name: str, variable: Variable) -> dict[str, Array]:
    """A variable's arrays (vertices,) or (vertices, 3), one for each level, time or parameter."""
    lead = variable.values.ndim - (2 if variable.dims[-1] == "xyz" else 1)
    return {
        "_".join(
            [name, *(f"{dim}{k}" for dim, k in zip(variable.dims, index, strict=False))]
        ): variable.values[index]
        for index in np.ndindex(variable.values.shape[:lead])
    }


def write_surface(result: Result, path: Path) -> None:
    """Write legacy VTK or binary PLY, by the suffix."""
    if "mesh" in result and len(result["mesh"]) > 1:
        raise InputError(
            "A VTK or PLY file holds one mesh, and this study has several. Save it as .nc."
        )
    if (mesh := painted(result, fine=False)) is None:
        raise InputError(
            "This result holds nothing on the surface. Observe 'density', or save it as .nc."
        )
    data = {
        key: values
        for name, field in mesh.fields.items()
        for key, values in frames(name, field).items()
    }
    if path.suffix.lower() == ".vtk":
        write_vtk(path, mesh.vertices, mesh.faces, data)
        return
    columns = dict(zip("xyz", mesh.vertices.T, strict=True))
    for name, values in data.items():
        columns |= (
            {name: values}
            if values.ndim == 1
            else {f"{name}_{a}": v for a, v in zip("xyz", values.T, strict=True)}
        )
    header = [
        "ply", "format binary_little_endian 1.0", f"element vertex {len(mesh.vertices)}",
        *(f"property double {name}" for name in columns),
        f"element face {len(mesh.faces)}", "property list uchar int vertex_indices", "end_header\n",
    ]  # fmt: skip
    faces = np.empty(len(mesh.faces), [("size", "u1"), ("corners", "<i4", 3)])
    faces["size"], faces["corners"] = 3, mesh.faces
    with replacing(path) as scratch:
        table = np.column_stack(list(columns.values())).astype("<f8")
        scratch.write_bytes("\n".join(header).encode() + table.tobytes() + faces.tobytes())

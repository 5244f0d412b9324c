"""A mesh with its values, for ParaView."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from voxelize import InputError
from voxelize.base.atomic import replacing
from voxelize.base.vtk import write_vtk

from ..results.labelled import Labelled
from ..results.painted import frames, painted


def write_surface(result: Labelled, path: Path) -> None:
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
        if values.ndim == 1:
            columns[name] = values
        else:
            columns |= {f"{name}_{axis}": part for axis, part in zip("xyz", values.T, strict=True)}
    header = [
        "ply", "format binary_little_endian 1.0", f"element vertex {len(mesh.vertices)}",
        *(f"property double {name}" for name in columns),
        f"element face {len(mesh.faces)}", "property list uchar int vertex_indices", "end_header\n",
    ]  # fmt: skip
    faces = np.empty(len(mesh.faces), [("size", "u1"), ("corners", "<i4", 3)])
    faces["size"] = 3
    faces["corners"] = mesh.faces
    with replacing(path) as scratch:
        table = np.column_stack(list(columns.values())).astype("<f8")
        scratch.write_bytes("\n".join(header).encode() + table.tobytes() + faces.tobytes())

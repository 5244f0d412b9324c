"""The values that a result holds on a mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from voxelize.base.arrays import Array

from .labelled import Labelled
from .variable import Variable
from .vocabulary import ERROR, FAILED, FINE, GEOMETRY


@dataclass(frozen=True)
class Painted:
    """A mesh, and variables whose last dimensions are (vertex,) or (vertex, xyz)."""

    vertices: Array
    faces: Array
    fields: dict[str, Variable]

    @property
    def pictures(self) -> dict[str, Variable]:
        """The fields that want to be drawn."""
        return {
            name: field
            for name, field in self.fields.items()
            if field.draw and not name.endswith(ERROR)
        }


def is_swept(result: Labelled) -> bool:
    """Whether the mesh's own shape changes along a parameter of a study."""
    if "vertices" not in result or len(result.variables["vertices"].dims) <= 3:
        return False
    return any(isinstance(own, list) for own in result.record.get("meshes", {}).values())


def painted(result: Labelled, *, fine: bool, mesh: int = 0) -> Painted | None:
    """The result's mesh; with `fine`, the finer one that stands in for a coarse mesh."""
    held = {name: _of_mesh(variable, mesh) for name, variable in result.variables.items()}
    if is_swept(result):
        held = _at_first_shape(held)
    for prefix in (FINE, "") if fine else ("",):
        if f"{prefix}vertices" not in held:
            continue
        vertices = _first_whole(held[f"{prefix}vertices"].values)
        faces = _first_whole(held[f"{prefix}faces"].values)
        if not len(faces):
            continue
        dim = f"{prefix}vertex"
        fields = {}
        for name, variable in held.items():
            if dim in variable.dims and name not in GEOMETRY:
                unpadded = variable.values.take(range(len(vertices)), axis=variable.dims.index(dim))
                fields[name.removeprefix(prefix)] = replace(variable, values=unpadded)
        return Painted(vertices, faces.astype(np.int64), fields)
    return None


def _of_mesh(variable: Variable, mesh: int) -> Variable:
    if variable.dims[:1] != ("mesh",):
        return variable
    return replace(variable, dims=variable.dims[1:], values=variable.values[mesh])


def _at_first_shape(held: dict[str, Variable]) -> dict[str, Variable]:
    """The first point that did not fail. The values of the others lie on other meshes."""
    failed = held[FAILED]
    first = tuple(
        slice(k, k + 1) for k in np.unravel_index(failed.values.argmin(), failed.values.shape)
    )
    return {
        name: replace(own, values=own.values[first])
        if own.dims[: len(first)] == failed.dims
        else own
        for name, own in held.items()
    }


def _first_whole(rows: Array) -> Array:
    """A study repeats the mesh along its parameters, and pads it with NaN."""
    copies = rows.reshape(-1, *rows.shape[-2:])
    first = copies[np.argmax(np.isfinite(copies[:, 0, 0]))]
    return first[np.isfinite(first).all(axis=1)]


def frames(name: str, variable: Variable) -> dict[str, Array]:
    """A variable's arrays (vertices,) or (vertices, 3), one for each level, time or parameter."""
    leading = variable.values.ndim - (2 if variable.dims[-1] == "xyz" else 1)
    found = {}
    for index in np.ndindex(variable.values.shape[:leading]):
        places = [f"{dim}{k}" for dim, k in zip(variable.dims, index, strict=False)]
        found["_".join([name, *places])] = variable.values[index]
    return found

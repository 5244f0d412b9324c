"""The clean surface, and `load`, which makes one from whatever the user has."""

from __future__ import annotations

import dataclasses
import hashlib
import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .base.arrays import Array, area_vectors, dot, length
from .base.errors import InputError, unknown
from .base.limits import check_faces
from .base.topology import Edges, bodies_and_genus
from .distance.field import DistanceFunction, Field, FunctionField, SheetField, SolidField
from .distance.implicit import contour, mesh_of
from .distance.queries import Nearest
from .readers import read_file
from .readers.scene import flatten
from .readers.soup import Soup, check_arrays, triangulate
from .repair.holes import cap, holes
from .repair.orient import orient
from .repair.union import unite
from .repair.weld import Draft, weld


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """A clean, outward-wound triangle mesh. Make one with `load`.

    Attributes:
        vertices: (v, 3) positions, in the file's order, with copies merged.
        faces: (f, 3) vertex indices.
        closed: whether it bounds a solid.
        bodies: the number of connected surfaces; a cavity counts as one.
        genus: the number of handles of all bodies together.
        repairs: what was changed on the way in, one sentence each.
        groups: for each name in the file, the indices of its faces.
        name: the file's name, if there was a file.
        is_sheet: whether an open surface stands for the sheet itself, as `open="edge"` says.
    """

    vertices: Array
    faces: Array
    closed: bool
    bodies: int
    genus: int
    repairs: tuple[str, ...] = ()
    groups: dict[str, Array] = dataclasses.field(default_factory=dict)
    name: str = "surface"
    is_sheet: bool = False
    _function: DistanceFunction | None = None

    @cached_property
    def area(self) -> float:
        """In the mesh's unit, squared."""
        return float(length(area_vectors(self.vertices[self.faces])).sum())

    @cached_property
    def volume(self) -> float | None:
        """The enclosed volume, or None for an open surface."""
        if not self.closed:
            return None
        triangles = self.vertices[self.faces] - self.vertices.mean(axis=0)
        return float(dot(triangles[:, 0], area_vectors(triangles)).sum() / 3)

    @cached_property
    def sha256(self) -> str:
        """A hash of the cleaned geometry."""
        data = self.vertices.astype("<f8").tobytes() + self.faces.astype("<i8").tobytes()
        return hashlib.sha256(data).hexdigest()

    def distance(self, points: Any) -> Array:
        """The signed distance from the surface.

        Args:
            points: (n, 3) in the mesh's unit.

        Returns:
            (n,) in the same unit, negative inside.
        """
        return field_of(self).sample(np.asarray(points, float).reshape(-1, 3)).distance

    def __getstate__(self) -> dict[str, Any]:
        return {part.name: getattr(self, part.name) for part in dataclasses.fields(self)}

    def __repr__(self) -> str:
        return (
            f"<Surface {self.name!r}: {'closed' if self.closed else 'open'}, {len(self.faces):,} "
            f"faces, {self.bodies} bodies, genus {self.genus}, area {self.area:.6g}>"
        )


def _mesh_field(surface: Surface) -> SolidField | SheetField:
    if "_mesh_field" not in vars(surface):
        kind = SolidField if surface.closed else SheetField
        vars(surface)["_mesh_field"] = kind(surface.vertices, surface.faces)
    return vars(surface)["_mesh_field"]


def nearest_of(surface: Surface) -> Nearest:
    """The search tree of the surface's faces, built once."""
    return _mesh_field(surface).nearest


def field_of(surface: Surface) -> Field:
    """The surface's signed distance field, built once."""
    if surface._function is None:
        return _mesh_field(surface)
    return FunctionField(surface._function, surface.area**0.5)


def load(source: Any, *, open: str | None = None, bounds: Any = None) -> Surface:
    """Read and clean a surface.

    Args:
        source: the path of an STL, OBJ, PLY, OFF, 3MF or GLB file; a `trimesh.Trimesh` or
            `Scene`; a pair (vertices, faces); or a function that maps points (n, 3) to signed
            distances (n,), negative inside.
        open: what an open mesh means. "edge" is the sheet itself, with a wall at its rim.
            "fill" closes its holes.
        bounds: for a function, the two corners of a box that holds the surface. A true distance
            function needs none.

    Returns:
        The surface, in the coordinates of its source, with a list of its `repairs`.

    Example:
        >>> surface = voxelize.load("meshes/torus.stl")
        >>> surface.closed, surface.bodies, surface.genus
        (True, 1, 1)
    """
    if open not in (None, "edge", "fill"):
        raise unknown("choice for an open mesh", open, ("edge", "fill"))
    if isinstance(source, Surface):
        surface = source
    elif isinstance(source, str | os.PathLike):
        try:
            surface = _clean(read_file(Path(source)), Path(source).name)
        except InputError as error:
            raise InputError(f"Cannot use {os.fspath(source)}. {error}") from error.__cause__
    elif callable(source):
        surface = _from_function(source, bounds)
    else:
        surface = _clean(_soup_of(source), "surface")
    if surface.closed or open is None:
        return surface
    if open == "edge":
        return surface if surface.is_sheet else replace(surface, is_sheet=True)
    rings = [ring for ring, _ in holes(surface.vertices, surface.faces)]
    return _capped(surface, rings, "filled {} holes")


class StillOpen(InputError):
    """An open mesh of which the user has not said what it means."""


def sealed(surface: Surface, spacing: float) -> Surface:
    """The surface with each hole narrower than `spacing` closed. Others need a choice made."""
    if surface.closed:
        return surface
    found = holes(surface.vertices, surface.faces)
    small = [ring for ring, width in found if width < spacing]
    if len(small) < len(found) and not surface.is_sheet:
        raise StillOpen(
            f"{surface.name} is open: it has {len(found) - len(small)} rim(s), the widest "
            f"{max(width for _, width in found):.3g} across. Use --open edge to simulate the sheet "
            "itself, with a hard wall at its rim, or --open fill to close the holes. In Python, "
            "pass open='edge' or open='fill'."
        )
    return _capped(surface, small, "sealed {} holes smaller than the spacing") if small else surface


def _soup_of(source: Any) -> Soup:
    if hasattr(source, "graph") and hasattr(source, "geometry"):
        return flatten(source)
    try:
        pair = (source.vertices, source.faces) if hasattr(source, "faces") else source
        vertices = np.array(pair[0], float)
        faces = np.array(pair[1])
        sound = len(pair) == 2 and vertices.shape[1:] == (3,) and faces.ndim == 2
        sound = sound and bool((faces == faces.astype(np.int64)).all())
    except (TypeError, ValueError, IndexError, KeyError):
        sound = False
    if not sound:
        raise InputError(
            f"Cannot make a surface from this {type(source).__name__}. Give a file's path, a "
            "trimesh object, a distance function, or (vertices, faces) of shapes (v, 3) and (f, 3)."
        )
    sizes = np.full(len(faces), faces.shape[1])
    return Soup(vertices, triangulate(vertices, faces.astype(np.int64).ravel(), sizes)[0])


def _from_function(function: DistanceFunction, bounds: Any) -> Surface:
    vertices, faces, exact = mesh_of(function, bounds)
    name = getattr(function, "__name__", "function")
    if exact:
        return Surface(
            vertices, faces, True, *bodies_and_genus(faces), name=name, _function=function
        )
    note = "meshed the function's zero set, because its gradient is not of unit length"
    return _clean(Soup(vertices, faces, notes=(note,)), name)


def _clean(soup: Soup, name: str) -> Surface:
    check_arrays(soup.vertices, soup.faces)
    check_faces(len(soup.faces))
    draft = weld(Draft(soup.vertices, soup.faces, np.arange(len(soup.faces)), soup.notes))
    surface = _finish(draft, soup.groups, name)
    if soup.doubt and not surface.closed:
        raise InputError(f"{soup.doubt} Copy or export it again.")
    return surface


def _capped(surface: Surface, rings: list[Array], repair: str) -> Surface:
    draft = Draft(surface.vertices, surface.faces, np.arange(len(surface.faces)), surface.repairs)
    draft = cap(draft, rings).noting(len(rings), repair)
    return replace(_finish(draft, surface.groups, surface.name), is_sheet=surface.is_sheet)


def _finish(draft: Draft, groups: dict[str, Array], name: str) -> Surface:
    draft, body = orient(draft)
    draft = draft.compacted()
    closed = not len(Edges.of(draft.faces).unmatched(body))
    united = unite(draft, body) if closed else None
    if united is None:
        bodies, genus = bodies_and_genus(draft.faces)
    else:  # the pieces of its skin share no edges, so a field must tell the genus
        draft, bodies = united
        area = float(length(area_vectors(draft.triangles)).sum())
        genus = bodies_and_genus(
            contour(SolidField(draft.vertices, draft.faces), draft.vertices, area)[1]
        )[1]
    groups = {key: np.flatnonzero(np.isin(draft.source, held)) for key, held in groups.items()}
    return Surface(draft.vertices, draft.faces, closed, bodies, genus, draft.repairs, groups, name)

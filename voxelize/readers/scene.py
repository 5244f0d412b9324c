"""3MF and GLB through trimesh, from memory, so that no file beside them is ever opened."""

from __future__ import annotations

import io
import zipfile
from typing import Any

import numpy as np

from ..base import limits
from ..base.errors import InputError
from .soup import Soup, check_arrays


def read_3mf(data: bytes) -> Soup:
    """The build items of a 3MF archive, each in its place."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError("It is cut short, or is no 3MF archive. Export it again.") from None
    if unpacked > limits.UNPACKED_BYTES:
        raise InputError(
            f"It unpacks to {unpacked:,} bytes, and the limit is {limits.UNPACKED_BYTES:,}. "
            "Decimate the mesh."
        )
    return _read(data, "3mf")


def read_glb(data: bytes) -> Soup:
    """The meshes of a binary glTF scene, each in its place."""
    description = data[20 : 20 + int.from_bytes(data[12:16], "little")]
    if b"KHR_draco_mesh_compression" in description or b"_meshopt_compression" in description:
        raise InputError("Its geometry is compressed. Export it without Draco or meshopt.")
    return _read(data, "glb")


def _read(data: bytes, kind: str) -> Soup:
    import trimesh

    try:
        scene = trimesh.load_scene(
            io.BytesIO(data), file_type=kind, process=False, skip_materials=True
        )
        return flatten(scene)
    except InputError:
        raise
    except Exception as error:  # trimesh reports damage through any exception at all
        raise InputError(
            f"It is damaged or is no {kind.upper()} file ({type(error).__name__}: "
            f"{str(error)[:100]}). Export it again."
        ) from error


def flatten(scene: Any) -> Soup:
    """All instances in a `trimesh.Scene`, moved by their transforms and grouped by name."""
    placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
    placed = [(move, name) for move, name in placed if hasattr(scene.geometry[name], "faces")]
    limits.check_faces(sum(len(scene.geometry[name].faces) for _, name in placed))
    vertices = [np.empty((0, 3))]
    faces = [np.empty((0, 3), int)]
    names = []
    base = 0
    for move, name in placed:
        points, triangles = map(
            np.asarray, (scene.geometry[name].vertices, scene.geometry[name].faces)
        )
        if len(triangles):
            check_arrays(points, triangles)
            mirrored = np.linalg.det(move[:3, :3]) < 0
            vertices.append(points @ move[:3, :3].T + move[:3, 3])
            faces.append(base + (triangles[:, ::-1] if mirrored else triangles))
            names.append(str(name))
            base += len(points)
    owner = np.repeat(names, [len(part) for part in faces[1:]]) if names else np.array([])
    groups = {name: np.flatnonzero(owner == name) for name in set(names)}
    return Soup(np.concatenate(vertices), np.concatenate(faces), groups)

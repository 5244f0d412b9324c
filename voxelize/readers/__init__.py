"""Mesh file -> triangles as stated. One module a format."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..base import limits
from ..base.errors import InputError
from . import obj, off, ply, scene, stl
from .soup import Soup

READERS = {
    ".stl": stl.read,
    ".obj": obj.read,
    ".ply": ply.read,
    ".off": off.read,
    ".3mf": scene.read_3mf,
    ".glb": scene.read_glb,
}


def read_file(path: Path) -> Soup:
    """Read a mesh file by its suffix."""
    try:
        if not path.exists():
            raise InputError("There is no such file. Check the path.")
        if not path.is_file():
            raise InputError("It is not a file. Give the path of one mesh file.")
        if path.suffix.lower() not in READERS:
            raise InputError(f"Its suffix names no known format. Export as {', '.join(READERS)}.")
        if (size := path.stat().st_size) > limits.FILE_BYTES:
            raise InputError(
                f"It has {size:,} bytes, and the limit is {limits.FILE_BYTES:,}. Decimate the mesh."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check its permissions.") from error
    if not data.strip():
        raise InputError("The file is empty. Copy or export it again.")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("It is a Git LFS pointer, not the mesh. Run 'git lfs pull'.")
    with np.errstate(invalid="ignore", over="ignore"):  # damaged numbers are refused by value
        return READERS[path.suffix.lower()](data)
